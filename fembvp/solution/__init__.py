"""The solver, the solution it returns, and its checks on that solution."""

"""Solving to a tolerance: solve, estimate, mark, refine."""

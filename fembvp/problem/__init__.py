"""The equation, its boundary conditions, and the functions that users give for them."""

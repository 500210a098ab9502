"""Time stepping: the Radau IIA method, its error control, and the times at which it must stop."""

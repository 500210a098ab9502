"""Nonlinear steady problems: where to start, the path from there, and Newton's method."""

"""Checks on a computed solution, each with its own warning."""

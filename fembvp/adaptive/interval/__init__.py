"""Refinement on an interval: where to cut, and how to check."""

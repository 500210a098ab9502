"""Refinement on triangles: where to cut, and how to check."""

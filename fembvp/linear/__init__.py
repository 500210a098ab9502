"""Sparse matrices and their solution, to full accuracy or not at all."""

"""Meshes from other programs, and solutions for them."""

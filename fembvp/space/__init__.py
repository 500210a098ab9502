"""Nodes and shape functions on a mesh, and their tables at quadrature points."""

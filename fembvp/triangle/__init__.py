"""What is particular to two dimensions: triangles, and mesh files."""

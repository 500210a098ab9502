"""The reference triangle, and meshes of triangles."""

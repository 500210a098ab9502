"""The mesher: from shapes to triangles. It starts at ``generate``."""

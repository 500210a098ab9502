"""The reference interval, and meshes of intervals."""

"""Meshes from other programs, and solutions for them.

``reader`` finds a file's format. Each format's module turns the file into a ``record.Record`` of
points, cells and labels, and ``build`` makes a Mesh of that. ``export`` writes solutions.
"""

"""Meshes from other programs, and solutions for them.

``reader`` finds the format of a ``source.Source``. That format's module turns it into a
``record.Record`` of points, cells and labels, and ``build`` makes a Mesh of that. ``export``
writes solutions.
"""

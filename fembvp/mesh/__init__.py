"""Meshes in any dimension, and the choice of a part of their boundary."""

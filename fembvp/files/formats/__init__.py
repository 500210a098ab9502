"""A reader for each format of mesh file, and what the readers share."""

"""What users get back from a solver."""

"""The sections of the analysis, a file for each."""

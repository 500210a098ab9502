"""Time-dependent problems."""

"""From a problem and a space to a linear system."""

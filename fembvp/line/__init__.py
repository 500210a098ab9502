"""What is particular to one dimension: intervals, and adaptive refinement."""

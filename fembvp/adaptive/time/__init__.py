"""Error control in time: where steps stop, how long they are, and the checks of a run."""

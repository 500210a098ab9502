"""A line of progress on a terminal, for runs that take a while."""

import sys
import time

QUIET_SECONDS = 1  # a shorter run shows nothing


def show_progress(start: float, text: str) -> None:
    """Rewrite the line, if the run that began at ``start`` is long. An empty text clears it."""
    if time.monotonic() - start > QUIET_SECONDS and sys.stderr and sys.stderr.isatty():
        print(f"\r{text:60}\r", end="", file=sys.stderr, flush=True)

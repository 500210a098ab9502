"""Colours, dashes and markers that all pictures share."""

from typing import Any

# Okabe and Ito's colours, told apart with any colour vision; dashes and markers do it in grey.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#000000", "#E69F00", "#56B4E9"]
DASHES = ["-", "--", "-.", ":", (0, (6, 1.5, 1, 1.5, 1, 1.5))]
MARKERS = "os^Dv<>"
MAX_MARKED_CELLS = 200  # the points of a finer 1D mesh cannot be told apart
ROUND = [1, 2, 5, 10]  # steps between ticks, times a power of ten
BESIDE: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.02, 1), "frameon": False}


def line_style(index: int) -> dict[str, Any]:
    """Return the colour, dashes and marker of one series among several."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "linestyle": DASHES[index % len(DASHES)],
        "marker": MARKERS[index % len(MARKERS)],
        "markersize": 4,
        "linewidth": 1.2,
    }


def label_plane(ax: Any) -> None:
    """Give x and y one scale. Ticks at steps of 2.5 need a digit more, and would overlap."""
    ax.set(xlabel="$x$", ylabel="$y$", aspect="equal")
    ax.locator_params(steps=ROUND)

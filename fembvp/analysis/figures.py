"""Tables and axes that several studies share."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.ticker import LogLocator, NullLocator

from fembvp.analysis.cases import Case
from fembvp.analysis.errors import Error
from fembvp.base.tables import Column, Table, cells_of
from fembvp.report.blocks import Numbers, Picture

MARGINS = 52, 66, 30, 16  # of a picture, in points: left, right for a legend, bottom, top

picture = partial(Picture, margins=MARGINS)


def error_column(title: str, error: Error) -> tuple[str, Any, str]:
    """Give errors three digits, but only one to those that may be mere noise."""
    pairs = zip(error.value, error.is_noise, strict=True)
    return title, [f"{value:.0e}" if is_noise else value for value, is_noise in pairs], ".2e"


def numbers(name: str, caption: str, *columns: tuple[str, Any, str]) -> Numbers:
    """Make a table of (title, values, format) triples. Its caption explains any dash."""
    table = Table([Column(*column) for column in columns])
    if any("" in row for row in cells_of(table, blank="")):
        caption += " A dash means that these meshes show no such value."
    return Numbers(name, caption, table)


def k_column(cases: Sequence[Case]) -> list[tuple[str, Any, str]]:
    """Return the first column of a table with a row for each case, if they have a k."""
    return [] if cases[0].k is None else [("k", [case.k for case in cases], "g")]


def add_legend(axes: Any) -> None:
    """Put the legend in the picture's right margin."""
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, handletextpad=0.4)


def label_log_axes(axes: Any, x_label: str, y_label: str) -> None:
    """Label log-log axes. One whose values span less than a factor of ten stays linear."""
    points = np.concatenate([line.get_xydata() for line in axes.lines])
    axes.set(xlabel=x_label, ylabel=y_label)
    for name, values in zip("xy", points.T, strict=True):
        positive = values[values > 0]
        if positive.size and positive.max() > 10 * positive.min():
            getattr(axes, f"set_{name}scale")("log", nonpositive="mask")
            axis = getattr(axes, f"{name}axis")
            axis.set_major_locator(LogLocator(numticks=6))
            axis.set_minor_locator(NullLocator())
    axes.grid(alpha=0.3)

"""Phrases, tables and axes that several studies share."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.ticker import LogLocator, NullLocator

from fembvp.analysis.cases import Case
from fembvp.analysis.settings import Settings, rule_error
from fembvp.base.tables import Column, Table, cells_of
from fembvp.report.blocks import Block, Numbers, Picture

MARGINS = 52, 66, 30, 16  # of a picture, in points: left, right for a legend, bottom, top
SHORT_TABLE = 1e-9  # a Gauss rule with a larger error limits the accuracy before round-off does


class Omission(NamedTuple):
    """A study that does not apply, and the clause that says why."""

    study: str
    reason: str


Section = Iterator[Block | Omission]


def for_cases(*cases: Case) -> str:
    """Return " for k = 2 and 4" to end a clause, or nothing if f is not studied over k."""
    values = [f"{case.k:g}" for case in cases if case.k is not None]
    return f" for $k$ = {join(values)}" if values else ""


def label(case: Case, otherwise: str = "") -> str:
    """Name a case in a table or a legend."""
    return otherwise if case.k is None else f"k = {case.k:g}"


def name_floor(settings: Settings, *orders: int) -> str:
    """Name what keeps an error from falling further, with Gauss rules of these orders."""
    error = max(rule_error(settings.course, order) for order in orders)
    if error <= SHORT_TABLE:
        return "round-off"
    return f"the error of the {math.floor(-math.log10(error))}-digit Gauss table"


def join(words: Iterable[object], last: str = "and") -> str:
    """List words as in a sentence.

    >>> join([1, 2, 3])
    '1, 2 and 3'
    """
    *others, final = map(str, words)
    return f"{', '.join(others)} {last} {final}" if others else final


def counted(number: int, noun: str) -> str:
    """Return "1 element" or "2,560 elements"."""
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"


def name_degrees(degrees: Sequence[int]) -> str:
    """Return "degree 1" or "degrees 1 and 2"."""
    return f"degree {degrees[0]}" if len(degrees) == 1 else f"degrees {join(degrees)}"


def span(values: Any, form: str) -> str:
    """Write the range of some numbers."""
    low, high = format(min(values), form), format(max(values), form)
    return low if low == high else f"{low} to {high}"


def plain(text: str) -> str:
    """Make a message safe in a paragraph, where $ and [@ have a meaning."""
    return " ".join(text.split()).replace("$", "USD").replace("[@", "[ @").rstrip(".")


def numbers(name: str, caption: str, *columns: tuple[str, Any, str]) -> Numbers:
    """Make a table of (title, values, format) triples. Its caption explains any dash."""
    table = Table([Column(*column) for column in columns])
    if any("" in row for row in cells_of(table, blank="")):
        caption += " A dash means that these meshes show no such value."
    return Numbers(name, caption, table)


def k_column(cases: Sequence[Case]) -> list[tuple[str, Any, str]]:
    """Return the first column of a table with a row for each case, if they have a k."""
    return [] if cases[0].k is None else [("k", [case.k for case in cases], "g")]


def picture(name: str, caption: str, draw: Callable[[Any], None], height: float) -> Picture:
    """Make a picture with the margins that all of this report share."""
    return Picture(name, caption, draw, height, MARGINS)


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
            axis.set_major_formatter("{x:.0e}")  # as in the tables, and quicker than a formula
    axes.grid(alpha=0.3)

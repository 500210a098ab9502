"""Phrases, tables and axes that several studies share."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from fembvp.analysis.cases import Case
from fembvp.analysis.errors import Error, Errors
from fembvp.base.tables import Column, Table, cells_of
from fembvp.report.blocks import Block

NO_RATE = "no steady range above rounding error"
AGREES = 0.05  # a fitted rate within this fraction of the theory's confirms it


class Omission(NamedTuple):
    """A study that does not apply, and the clause that says why."""

    study: str
    reason: str


Section = Iterator[Block | Omission]


def label(case: Case) -> str:
    """Name a case in a table or a legend."""
    return "this f" if case.k is None else f"k = {case.k:g}"


def for_cases(*cases: Case) -> str:
    """Return " for k = 2 and 4" to end a clause, or nothing if f is not studied over k."""
    values = [f"{case.k:g}" for case in cases if case.k is not None]
    return f" for $k$ = {join(values)}" if values else ""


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


def finite(values: Iterable[float]) -> list[float]:
    """Leave out the values that could not be measured."""
    return [value for value in values if math.isfinite(value)]


def confirms(rates: Iterable[float], theory: float) -> bool:
    """Say whether some rates were fitted, and all of them are the theory's."""
    fitted = finite(rates)
    return bool(fitted) and all(abs(rate - theory) < AGREES * theory for rate in fitted)


def where_only_noise(errors: Errors, error: Error) -> str:
    """Return "on every mesh" or "from 10 elements on" if that is where an error is only noise."""
    if not error.is_noise[1:].all():
        return ""
    return "on every mesh" if error.is_noise[0] else f"from {errors.elements[1]} elements on"


def plain(text: str) -> str:
    """Make a message safe in a paragraph, where $ and [@ have a meaning."""
    return " ".join(text.split()).replace("$", "USD").replace("[@", "[ @").rstrip(".")


def sentences(parts: Sequence[str]) -> str:
    """Join sentences, of which those that the measurements do not support are empty."""
    return " ".join(part for part in parts if part)


def make_table(*columns: tuple[str, Any, str]) -> Table:
    """Make a table of (title, values, format) triples."""
    return Table([Column(*column) for column in columns])


def explain_dashes(table: Table, meaning: str) -> str:
    """Return a sentence for the caption if the table has a value that could not be measured."""
    has_dash = any("" in row for row in cells_of(table, blank=""))
    return f" A dash means {meaning}." if has_dash else ""


def label_log_axes(axes: Any, x_label: str, y_label: str) -> None:
    """Label log-log axes. Without a positive value to show, y stays linear."""
    if any((np.asarray(line.get_ydata()) > 0).any() for line in axes.lines):
        axes.set_yscale("log", nonpositive="mask")
    axes.set(xscale="log", xlabel=x_label, ylabel=y_label)
    axes.tick_params(which="minor", bottom=False, left=False)
    axes.grid(alpha=0.3)

"""Phrases that several studies share, and what a study gives beside its blocks."""

import math
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from fembvp.analysis.cases import Case
from fembvp.analysis.settings import Settings, rule_error
from fembvp.report.blocks import Block

SHORT_TABLE = 1e-9  # a Gauss rule with a larger error limits the accuracy before round-off does


class Omission(NamedTuple):
    """A study that does not apply, and the clause that says why."""

    study: str
    reason: str


class Finding(NamedTuple):
    """What a study adds to the conclusion."""

    text: str


Section = Iterator[Block | Omission | Finding]


def for_cases(*cases: Case) -> str:
    """Return " for k = 2 and 4" to end a clause, or nothing if f is not studied over k."""
    values = [f"{case.k:g}" for case in cases if case.k is not None]
    return f" for $k$ = {join(values)}" if values else ""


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


def about(value: float, digits: int = 3) -> str:
    """Round a measurement for a sentence, where a number near 1 needs no power of ten.

    >>> about(11.126), about(1.828e-7, 2)
    ('11.1', '1.8e-07')
    """
    text = f"{value:.{digits - 1}e}"
    return f"{Decimal(text):f}" if 0.01 <= abs(value) < 1000 else text


def span(values: Any, form: str) -> str:
    """Write the range of some numbers."""
    low, high = format(min(values), form), format(max(values), form)
    return low if low == high else f"{low} to {high}"


def plain(text: str) -> str:
    """Make a message safe in a paragraph, where $ and [@ have a meaning."""
    return " ".join(text.split()).replace("$", "USD").replace("[@", "[ @").rstrip(".")

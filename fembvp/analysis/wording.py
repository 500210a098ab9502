"""Phrases that several studies share, and what a study gives beside its blocks."""

from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from fembvp.report.blocks import Block


class Omission(NamedTuple):
    """A study that does not apply, and the clause that says why."""

    study: str
    reason: str


class Finding(NamedTuple):
    """What a study adds to the conclusion."""

    text: str


Section = Iterator[Block | Omission | Finding]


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

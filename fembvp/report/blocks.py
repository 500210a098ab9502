"""What a report is made of. A report is a list of these; pages.py lays it out."""

from collections.abc import Callable
from typing import Any, NamedTuple

from fembvp.base.tables import Table


class Heading(NamedTuple):
    """The title of a section. Sections are numbered."""

    text: str


class Paragraph(NamedTuple):
    """Our own prose: $…$ is mathematics, and [@name] refers to a picture or a table."""

    text: str
    label: str = ""  # such as "1.", which makes it an item of a list


class Verbatim(NamedTuple):
    """Text set just as it is typed, line breaks included: a user's notes, or code."""

    text: str
    is_code: bool = False


class Formula(NamedTuple):
    """A centred line of Matplotlib's mathtext."""

    text: str


class Picture(NamedTuple):
    """``draw`` is given a Figure, and adds its axes with ``figure.subplots``."""

    name: str
    caption: str
    draw: Callable[[Any], object]
    height: float = 210  # in points


class Numbers(NamedTuple):
    """A table with its caption."""

    name: str
    caption: str
    table: Table


Block = Heading | Paragraph | Verbatim | Formula | Picture | Numbers

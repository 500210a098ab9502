"""The blocks that a report is a list of."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from fembvp.base.tables import Table


class Heading(NamedTuple):
    """The title of a section. Sections are numbered, and appendices lettered."""

    text: str
    is_appendix: bool = False


class Paragraph(NamedTuple):
    """Our own prose: $…$ is mathematics, [@name] a picture or a table, and 1e-07 a power."""

    text: str
    label: str = ""  # such as "1." or "a.", which makes it an item of a list


class Verbatim(NamedTuple):
    """Text set just as it is typed, line breaks included: a user's notes, or code."""

    text: str
    is_code: bool = False


class Formula(NamedTuple):
    """A centred line of mathematics, in the LaTeX that Matplotlib's mathtext also reads.

    That cannot set matrices, so for the PDF they come again as cells, by their symbols.
    """

    text: str
    matrices: Mapping[str, list[list[str]]] = {}


class Picture(NamedTuple):
    """``draw`` is given a Figure, and adds its axes with ``figure.subplots``.

    Without ``margins``, Matplotlib finds the room that the labels need, which takes it far longer
    than the drawing.
    """

    name: str
    caption: str
    draw: Callable[[Any], object]
    height: float = 210  # in points
    margins: tuple[float, float, float, float] | None = None  # left, right, bottom, top; in points


class Numbers(NamedTuple):
    """A table with its caption."""

    name: str
    caption: str
    table: Table


Block = Heading | Paragraph | Verbatim | Formula | Picture | Numbers

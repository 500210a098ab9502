"""The blocks that a report is a list of, and the numbering that all its writers share."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from fembvp.base.tables import Table


class Heading(NamedTuple):
    """The title of a section. Sections are numbered, and appendices lettered."""

    text: str
    is_appendix: bool = False


class Paragraph(NamedTuple):
    """Our own prose: $…$ is mathematics, and [@name] refers to a picture or a table."""

    text: str
    label: str = ""  # such as "1." or "a.", which makes it an item of a list


class Verbatim(NamedTuple):
    """Text set just as it is typed, line breaks included: a user's notes, or code."""

    text: str
    is_code: bool = False


class Formula(NamedTuple):
    """A centred line of mathematics, in the LaTeX that Matplotlib's mathtext also reads."""

    text: str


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

MAX_ROWS = 36  # of a table on one page
REFERENCE = re.compile(r"\[@(\w+)\]")


def number_blocks(blocks: Sequence[Block]) -> tuple[list[str], dict[str, str]]:
    """Return the label of each block, and the labels of the pictures and tables by name.

    >>> number_blocks([Heading("Method"), Formula("x"), Heading("Errata", is_appendix=True)])
    (['1', '', 'Appendix A'], {})
    """
    counts: Counter[str] = Counter()
    labels, by_name = [], {}
    for block in blocks:
        label = ""
        if isinstance(block, Heading) and block.is_appendix:
            label = f"Appendix {chr(ord('A') + counts['appendix'])}"
            counts["appendix"] += 1
        elif isinstance(block, Heading):
            counts["section"] += 1
            label = str(counts["section"])
        elif isinstance(block, Picture | Numbers):
            word = "Figure" if isinstance(block, Picture) else "Table"
            counts[word] += 1
            label = by_name[block.name] = f"{word}\N{NO-BREAK SPACE}{counts[word]}"
        labels.append(label)
    return labels, by_name


def resolve_references(text: str, labels: Mapping[str, str]) -> str:
    """Replace each [@name] by its label."""
    return REFERENCE.sub(lambda found: labels[found[1]], text)


def escape_prose(text: str, escape: Callable[[str], str]) -> str:
    """Escape the words of a paragraph, and leave its mathematics and references as they are.

    >>> escape_prose("see [@l2] for $h$", str.upper)
    'SEE [@l2] FOR $h$'
    """
    pieces = re.split(r"(\$[^$]*\$|\[@\w+\])", text)
    pieces[::2] = map(escape, pieces[::2])
    return "".join(pieces)

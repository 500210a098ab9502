"""Blocks turned into boxes: strips of a known height that can draw themselves on a page.

Lengths are in points, and y runs down from the top of the page.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import accumulate, count
from typing import NamedTuple

from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D

from fembvp.base.tables import Table, cells_of
from fembvp.report.blocks import Block, Formula, Heading, Numbers, Paragraph, Picture, Verbatim
from fembvp.report.text import (
    MONO,
    Font,
    Run,
    markup,
    measure,
    printable,
    properties,
    width_of,
    wrap,
)

PAGE_WIDTH, PAGE_HEIGHT, MARGIN = 595.28, 841.89, 64.0  # A4
WIDTH, HEIGHT = PAGE_WIDTH - 2 * MARGIN, PAGE_HEIGHT - 2 * MARGIN
BODY, SMALL, CODE = Font(11), Font(9.5), Font(8.5, families=MONO)
TITLE, HEADING = Font(19, "bold"), Font(13, "bold")
MAX_ROWS = 40  # of a table on one page


class Box(NamedTuple):
    """A line of text, a formula, or a whole picture or table."""

    height: float
    draw: Callable[[Figure, float], None]  # given the page and the box's top
    gap: float = 0.0  # above it, except at the top of a page
    sticks: bool = False  # to the next box: no page may end here
    floats: bool = False  # it may wait for the next page, while text fills this one
    opens: bool = False  # a section
    resize: Callable[[float], "Box"] | None = None  # a picture, with its height scaled


def make_boxes(title: str, author: str, blocks: Sequence[Block]) -> Iterator[Box]:
    """Number the sections, pictures and tables, and set every block."""
    sections, counters = count(1), {"Figure": count(1), "Table": count(1)}
    labels = {}
    for block in blocks:
        if isinstance(block, Picture | Numbers):
            word = "Figure" if isinstance(block, Picture) else "Table"
            labels[block.name] = f"{word}\u00a0{next(counters[word])}"

    def prose(text: str, font: Font, width: float = WIDTH) -> list[list[Run]]:
        text = re.sub(r"\[@(\w+)\]", lambda found: labels[found[1]], text)
        return wrap(text, font, width, has_math=True)

    yield from _lines(_typed(title, TITLE), TITLE, centred=True)
    yield from _lines(_typed(author, Font(12)), Font(12), centred=True)
    for block in blocks:
        match block:
            case Heading(text):
                for box in _lines(_typed(f"{next(sections)}  {text}", HEADING), HEADING, gap=15):
                    yield box._replace(sticks=True, opens=True)
            case Paragraph(text, label):
                indent = 18 * bool(label)
                first, *rest = _lines(prose(text, BODY, WIDTH - indent), BODY, indent=indent)
                boxes = [_overlay(first, _line([Run(label)], BODY, 0)) if label else first, *rest]
                yield from boxes[:-1]
                yield boxes[-1]._replace(sticks=text.endswith(":"))
            case Verbatim(text, is_code):
                font = CODE if is_code else BODY
                boxes = _lines(_typed(text, font), font)
                if is_code and len(boxes) <= 20:  # a short listing stays whole
                    boxes[:-1] = [box._replace(sticks=True) for box in boxes[:-1]]
                yield from boxes
            case Formula(text):
                yield _formula(text)
            case Picture(name, caption, _, _):
                below = _lines(prose(f"[@{name}]. {caption}", SMALL), SMALL, 3, centred=None)
                yield _picture(block, below, 1)
            case Numbers(name, caption, table):
                caption = " ".join([f"[@{name}]. {caption}", *table.notes])
                for index, rows in enumerate(_table(table)):
                    text = f"[@{name}], continued." if index else caption
                    yield _stack([*_lines(prose(text, SMALL), SMALL, 0, centred=None), *rows])


def write(page: Figure, x: float, y: float, run: Run, font: Font, align: str = "left") -> None:
    """Put a run on the baseline y."""
    text = markup(run)
    place = x / PAGE_WIDTH, 1 - y / PAGE_HEIGHT
    page.text(*place, text, fontproperties=properties(font), parse_math=run.is_math, ha=align)


def _typed(text: str, font: Font) -> list[list[Run]]:
    return [line for row in printable(text, font).splitlines() for line in wrap(row, font, WIDTH)]


def _lines(
    lines: list[list[Run]],
    font: Font,
    gap: float = 6,
    indent: float = 0,
    centred: bool | None = False,
) -> list[Box]:
    """No page ends after a first line or before a last. ``centred=None`` centres a lone line."""
    centred = len(lines) == 1 if centred is None else centred
    boxes = []
    for i, runs in enumerate(lines):
        box = _line(runs, font, (WIDTH - width_of(runs, font)) / 2 if centred else indent)
        sticks = i in (0, len(lines) - 2) and len(lines) > 1
        boxes.append(box._replace(gap=0 if i else gap, sticks=sticks))
    return boxes


def _line(runs: list[Run], font: Font, indent: float) -> Box:
    def draw(page: Figure, top: float) -> None:
        starts = accumulate((measure(run, font)[0] for run in runs), initial=MARGIN + indent)
        for x, run in zip(starts, runs, strict=False):
            write(page, x, top + font.size, run, font)

    return Box(1.33 * font.size, draw)


def _formula(text: str) -> Box:
    run = Run(text, is_math=True)
    font = Font(min(12, 12 * WIDTH / measure(run, Font(12))[0]))
    _, height, depth = measure(run, font)

    def draw(page: Figure, top: float) -> None:
        write(page, PAGE_WIDTH / 2, top + height - depth, run, font, "center")

    return Box(height + 1, draw, gap=7)


def _table(table: Table) -> Iterator[list[Box]]:
    """Yield the boxes of each page's share of a table. A wide one is set smaller."""
    titles, *rows = [
        [re.sub(r"^-(?=\d)", "−", cell) for cell in row] for row in cells_of(table, "–")
    ]
    widths = [
        max(measure(Run(cell), SMALL)[0] for cell in column) + 14
        for column in zip(titles, *rows, strict=True)
    ]
    scale = min(1, WIDTH / sum(widths))
    font, left = Font(SMALL.size * scale), (PAGE_WIDTH - scale * sum(widths)) / 2
    rights = [left + scale * (end - 7) for end in accumulate(widths)]

    def draw_row(cells: list[str], page: Figure, top: float) -> None:
        for right, cell in zip(rights, cells, strict=True):
            write(page, right, top + font.size, Run(cell), font, "right")

    def draw_rule(page: Figure, top: float) -> None:
        ends = [left / PAGE_WIDTH, 1 - left / PAGE_WIDTH]
        page.add_artist(Line2D(ends, [1 - (top + 2) / PAGE_HEIGHT] * 2, color="k", linewidth=0.5))

    rule = Box(4, draw_rule)
    head, *body = [Box(1.33 * font.size, partial(draw_row, row)) for row in (titles, *rows)]
    for first in range(0, len(body), MAX_ROWS):
        yield [rule._replace(gap=2), head, rule, *body[first : first + MAX_ROWS], rule]


def _picture(picture: Picture, caption: list[Box], scale: float) -> Box:
    scaled = picture._replace(height=scale * picture.height)
    box = _stack([Box(scaled.height, partial(_draw_picture, scaled)), *caption])
    return box._replace(resize=partial(_picture, picture, caption))


def _draw_picture(picture: Picture, page: Figure, top: float) -> None:
    """Let Matplotlib fit the new axes into their strip of the page, then pin them there."""
    picture.draw(page)
    bottom = 1 - (top + picture.height) / PAGE_HEIGHT
    strip = MARGIN / PAGE_WIDTH, bottom, WIDTH / PAGE_WIDTH, picture.height / PAGE_HEIGHT
    engine = ConstrainedLayoutEngine(rect=strip, hspace=0.005)
    for _ in range(3):  # axes of a fixed aspect need more than one pass
        engine.execute(page)
    for axes in page.axes:
        axes.set_in_layout(False)


def _overlay(box: Box, other: Box) -> Box:
    def draw(page: Figure, top: float) -> None:
        other.draw(page, top)
        box.draw(page, top)

    return box._replace(draw=draw)


def _stack(boxes: list[Box]) -> Box:
    def draw(page: Figure, top: float) -> None:
        for box in boxes:
            box.draw(page, top + box.gap)
            top += box.gap + box.height

    return Box(sum(box.gap + box.height for box in boxes) + 4, draw, gap=10, floats=True)

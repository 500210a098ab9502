"""Boxes: strips of a known height that can draw themselves on a page of the PDF.

Lengths are in points, and y runs down from the top of the page.
"""

import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import accumulate
from typing import Any, NamedTuple

from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fembvp.base.tables import Table, cells_of
from fembvp.report.blocks import MAX_ROWS, Picture
from fembvp.report.pictures import WIDTH, draw_picture
from fembvp.report.text import Font, Run, markup, measure, printable, properties, width_of, wrap

PAGE_WIDTH, PAGE_HEIGHT = 595.28, 841.89  # A4
MARGIN = (PAGE_WIDTH - WIDTH) / 2
HEIGHT = PAGE_HEIGHT - 2 * MARGIN
SMALL = Font(9.5)  # of tables, captions and page numbers
LINE_SPACING = 1.33  # times the font's size
COLUMN_GAP = 14


class Box(NamedTuple):
    """A line of text, a formula, or a whole picture or table."""

    height: float
    draw: Callable[[Figure, float], None]  # given the page and the box's top
    gap: float = 0.0  # above it, except at the top of a page
    keep_with_next: bool = False  # no page may end here
    floats: bool = False  # it may wait for the next page, while text fills this one
    opens_section: bool = False  # the floats of the section before it come first


class _Written(Artist):
    """A run whose place is known. Matplotlib's own Text would measure it again, slowly."""

    def __init__(self, x: float, y: float, run: Run, font: Font) -> None:
        super().__init__()
        self.place, self.run, self.font = (x, PAGE_HEIGHT - y), run, font

    def draw(self, renderer: Any) -> None:
        text, font = markup(self.run), properties(self.font)
        renderer.draw_text(renderer.new_gc(), *self.place, text, font, 0, self.run.is_math)


def write(page: Figure, x: float, y: float, run: Run, font: Font, align: float = 0) -> None:
    """Put a run on the baseline y, with the fraction ``align`` of its width left of x."""
    left = x - align * measure(run, font)[0] if align else x
    page.add_artist(_Written(left, y, run, font))


def typed_lines(text: str, font: Font) -> list[list[Run]]:
    """Break a user's text into lines, keeping its own line breaks."""
    return [line for row in printable(text, font).splitlines() for line in wrap(row, font, WIDTH)]


def text_boxes(
    lines: list[list[Run]], font: Font, gap: float = 7, indent: float = 0, centred: bool = False
) -> list[Box]:
    """Make a box of each line. No page ends after the first line or before the last."""
    boxes = []
    for i, runs in enumerate(lines):
        box = line_box(runs, font, (WIDTH - width_of(runs, font)) / 2 if centred else indent)
        keep = i in (0, len(lines) - 2) and len(lines) > 1
        boxes.append(box._replace(gap=0 if i else gap, keep_with_next=keep))
    return boxes


def line_box(runs: list[Run], font: Font, indent: float) -> Box:
    """Set runs side by side."""

    def draw(page: Figure, top: float) -> None:
        starts = accumulate((measure(run, font)[0] for run in runs[:-1]), initial=MARGIN + indent)
        for x, run in zip(starts, runs, strict=False):
            write(page, x, top + font.size, run, font)

    return Box(LINE_SPACING * font.size, draw)


def formula_box(text: str) -> Box:
    """Centre a formula, and set it smaller if it is wider than the page."""
    run = Run(text, is_math=True)
    font = Font(min(12, 12 * WIDTH / measure(run, Font(12))[0]))
    _, height, depth = measure(run, font)

    def draw(page: Figure, top: float) -> None:
        write(page, PAGE_WIDTH / 2, top + height - depth, run, font, align=0.5)

    return Box(height + 1, draw, gap=7)


def table_boxes(table: Table) -> Iterator[list[Box]]:
    """Yield the boxes of each page's share of a table. A wide one is set smaller."""
    titles, *body_cells = cells_of(table, blank="\N{EN DASH}")
    titles = [printable(title, SMALL).replace("\n", " ") for title in titles]  # users' names
    rows = [[re.sub(r"^-(?=\d)", "\N{MINUS SIGN}", cell) for cell in row] for row in body_cells]
    widths = [
        max(measure(Run(cell), SMALL)[0] for cell in column) + COLUMN_GAP
        for column in zip(titles, *rows, strict=True)
    ]
    scale = min(1, WIDTH / sum(widths))
    font, left = Font(SMALL.size * scale), (PAGE_WIDTH - scale * sum(widths)) / 2
    rights = [left + scale * (end - COLUMN_GAP / 2) for end in accumulate(widths)]

    def draw_row(cells: list[str], page: Figure, top: float) -> None:
        for right, cell in zip(rights, cells, strict=True):
            write(page, right, top + font.size, Run(cell), font, align=1)

    def draw_rule(page: Figure, top: float) -> None:
        ends = [left / PAGE_WIDTH, 1 - left / PAGE_WIDTH]
        page.add_artist(Line2D(ends, [1 - (top + 2) / PAGE_HEIGHT] * 2, color="k", linewidth=0.5))

    rule = Box(4, draw_rule)
    head, *body = [Box(LINE_SPACING * font.size, partial(draw_row, row)) for row in (titles, *rows)]
    for first in range(0, len(body), MAX_ROWS):
        yield [rule._replace(gap=2), head, rule, *body[first : first + MAX_ROWS], rule]


def picture_box(picture: Picture) -> Box:
    """Give a picture its strip of the page."""

    def draw(page: Figure, top: float) -> None:
        draw_picture(picture, page, MARGIN, PAGE_HEIGHT - top - picture.height)

    return Box(picture.height, draw)


def overlay(box: Box, other: Box) -> Box:
    """Draw another box in the same strip."""

    def draw(page: Figure, top: float) -> None:
        other.draw(page, top)
        box.draw(page, top)

    return box._replace(draw=draw)


def stack(boxes: list[Box]) -> Box:
    """Join boxes into one that floats."""

    def draw(page: Figure, top: float) -> None:
        for box in boxes:
            box.draw(page, top + box.gap)
            top += box.gap + box.height

    return Box(sum(box.gap + box.height for box in boxes) + 4, draw, gap=12, floats=True)

"""A report's blocks as boxes: strips of a known height that can draw themselves on a PDF page.

Lengths are in points, and y runs down from the top of the page.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import accumulate
from typing import NamedTuple

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fembvp.base.markup import latex_powers
from fembvp.base.tables import Table, cells_of
from fembvp.report.blocks import Block, Formula, Heading, Numbers, Paragraph, Picture, Verbatim
from fembvp.report.pictures import WIDTH, draw_picture
from fembvp.report.references import MAX_ROWS, number_blocks, set_prose
from fembvp.report.text import Font, Run, Written, formula_run, measure, printable, width_of, wrap

PAGE_WIDTH, PAGE_HEIGHT = 595.28, 841.89  # A4
MARGIN = (PAGE_WIDTH - WIDTH) / 2
SMALL = Font(9.5)  # of tables, captions and page numbers
TITLE, AUTHOR, HEADING = Font(19, "bold"), Font(12), Font(13, "bold")
BODY, CODE = Font(11), Font(8.5, families=("DejaVu Sans Mono", "DejaVu Sans", "STIXGeneral"))
LIST_INDENT = 18  # points
SHORT_LISTING = 20  # lines of code that stay on one page
LINE_SPACING = 1.33  # times the font's size
COLUMN_GAP, MATRIX_GAP = 14, 7


class Box(NamedTuple):
    """A line of text, a formula, or a whole picture or table."""

    height: float
    draw: Callable[[Figure, float], None]  # given the page and the box's top
    gap: float = 0.0  # above it, except at the top of a page
    keep_with_next: bool = False  # no page may end here
    floats: bool = False  # it may wait for the next page, while text fills this one
    opens_section: bool = False  # one float of earlier sections may still wait, but not more


def make_boxes(title: str, author: str, blocks: Sequence[Block]) -> Iterator[Box]:
    """Set the title, the author and every block."""
    labels, by_name = number_blocks(blocks)

    def prose(text: str, font: Font, width: float = WIDTH) -> list[list[Run]]:
        return wrap(set_prose(text, by_name), font, width, has_math=True)

    def caption_of(text: str, gap: float) -> list[Box]:
        lines = prose(text, SMALL)
        return text_boxes(lines, SMALL, gap, centred=len(lines) == 1)

    yield from text_boxes(typed_lines(title, TITLE), TITLE, centred=True)
    yield from text_boxes(typed_lines(author, AUTHOR), AUTHOR, centred=True)
    for label, block in zip(labels, blocks, strict=True):
        match block:
            case Heading(text, _):
                for box in text_boxes(typed_lines(f"{label}  {text}", HEADING), HEADING, gap=18):
                    yield box._replace(keep_with_next=True, opens_section=True)
            case Paragraph(text, item):
                indent = LIST_INDENT if item else 0
                boxes = text_boxes(prose(text, BODY, WIDTH - indent), BODY, indent=indent)
                if item:  # its label hangs beside the first line
                    boxes[0] = boxes[0]._replace(gap=0)
                    yield Box(0, line_box([Run(item)], BODY, 0).draw, gap=7, keep_with_next=True)
                boxes[-1] = boxes[-1]._replace(keep_with_next=text.endswith(":"))
                yield from boxes
            case Verbatim(text, is_code):
                font = CODE if is_code else BODY
                boxes = text_boxes(typed_lines(text, font), font)
                if is_code and len(boxes) <= SHORT_LISTING:
                    boxes[:-1] = [box._replace(keep_with_next=True) for box in boxes[:-1]]
                yield from boxes
            case Formula(text, matrices):
                yield matrices_box(matrices) if matrices else formula_box(text)
            case Picture(_, caption, _, _):
                yield stack([picture_box(block), *caption_of(f"{label}. {caption}", gap=3)])
            case Numbers(_, caption, table):
                caption = " ".join([f"{label}. {caption}", *table.notes])
                for index, rows in enumerate(table_boxes(table)):
                    text = f"{label}, continued." if index else caption
                    yield stack([*caption_of(text, gap=0), *rows])


def draw_page(boxes: list[Box], footer: str) -> Figure:
    """Draw the boxes from the top of a new page."""
    page = Figure((PAGE_WIDTH / 72, PAGE_HEIGHT / 72))
    stack(boxes).draw(page, MARGIN - boxes[0].gap)
    write(page, PAGE_WIDTH / 2, PAGE_HEIGHT - MARGIN / 2, Run(footer), SMALL, align=0.5)
    return page


def write(page: Figure, x: float, y: float, run: Run, font: Font, align: float = 0) -> None:
    """Put a run on the baseline y, with the fraction ``align`` of its width left of x."""
    left = x - align * measure(run, font)[0] if align else x
    page.add_artist(Written(left, PAGE_HEIGHT - y, run, font))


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
    rows = [list(map(Run, titles)), *(list(map(_cell, row)) for row in body_cells)]
    widths = [_widest(column) + COLUMN_GAP for column in zip(*rows, strict=True)]
    scale = min(1, WIDTH / sum(widths))
    font, left = Font(SMALL.size * scale), (PAGE_WIDTH - scale * sum(widths)) / 2
    rights = [left + scale * (end - COLUMN_GAP / 2) for end in accumulate(widths)]

    def draw_row(cells: list[Run], page: Figure, top: float) -> None:
        for right, cell in zip(rights, cells, strict=True):
            write(page, right, top + font.size, cell, font, align=1)

    def draw_rule(page: Figure, top: float) -> None:
        _draw_line(page, [left, PAGE_WIDTH - left], [top + 2] * 2)

    rule = Box(4, draw_rule)
    head, *body = [Box(LINE_SPACING * font.size, partial(draw_row, row)) for row in rows]
    for first in range(0, len(body), MAX_ROWS):
        yield [rule._replace(gap=2), head, rule, *body[first : first + MAX_ROWS], rule]


def matrices_box(matrices: Mapping[str, list[list[str]]]) -> Box:
    """Centre the matrices, which have equally many rows, each between its brackets."""
    placed, brackets, x = [], [], 0.0  # each run with its right edge and its row
    for symbol, rows in matrices.items():
        label = Run(f"{symbol} =", is_math=True)
        x += _widest([label])
        placed.append((label, x, (len(rows) - 1) / 2))
        brackets.append((x := x + MATRIX_GAP / 2, 3))
        for column in zip(*(map(_cell, row) for row in rows), strict=True):
            x += _widest(column) + MATRIX_GAP
            placed += [(cell, x, row) for row, cell in enumerate(column)]
        brackets.append((x + MATRIX_GAP, -3))
        x += 3 * MATRIX_GAP
    left, step = (PAGE_WIDTH - brackets[-1][0]) / 2, LINE_SPACING * SMALL.size
    height = step * len(rows)

    def draw(page: Figure, top: float) -> None:
        for run, right, row in placed:
            write(page, left + right, top + SMALL.size + step * row, run, SMALL, align=1)
        for place, serif in brackets:
            xs = [left + place + offset for offset in (serif, 0, 0, serif)]
            _draw_line(page, xs, [top, top, top + height, top + height])

    return Box(height + 2, draw, gap=7)


def _cell(cell: str) -> Run:
    """Set a number with a true minus sign, and with its power of ten."""
    if re.fullmatch(r"-?[\d.]+e[-+]\d+", cell):
        run = formula_run(latex_powers(cell).strip("$"))
        return run._replace(exponent=run.exponent.ljust(3, "\N{FIGURE SPACE}"))  # to align them
    return Run(re.sub(r"^-(?=\d)", "\N{MINUS SIGN}", cell))


def _widest(runs: Iterable[Run]) -> float:
    return max(measure(run, SMALL)[0] for run in runs)


def _draw_line(page: Figure, xs: list[float], ys: list[float]) -> None:
    fractions = [x / PAGE_WIDTH for x in xs], [1 - y / PAGE_HEIGHT for y in ys]
    page.add_artist(Line2D(*fractions, color="k", linewidth=0.5))


def picture_box(picture: Picture) -> Box:
    """Give a picture its strip of the page."""

    def draw(page: Figure, top: float) -> None:
        draw_picture(picture, page, MARGIN, PAGE_HEIGHT - top - picture.height)

    return Box(picture.height, draw)


def stack(boxes: list[Box]) -> Box:
    """Join boxes into one that floats."""

    def draw(page: Figure, top: float) -> None:
        for box in boxes:
            box.draw(page, top + box.gap)
            top += box.gap + box.height

    return Box(sum(box.gap + box.height for box in boxes) + 4, draw, gap=12, floats=True)

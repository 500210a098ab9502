"""A report as a PDF: its blocks become boxes, and the boxes fill pages."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from fembvp.base.paths import write_whole
from fembvp.report.blocks import (
    Block,
    Formula,
    Heading,
    Numbers,
    Paragraph,
    Picture,
    Verbatim,
    number_blocks,
    resolve_references,
)
from fembvp.report.boxes import (
    HEIGHT,
    MARGIN,
    PAGE_HEIGHT,
    PAGE_WIDTH,
    SMALL,
    Box,
    formula_box,
    line_box,
    overlay,
    picture_box,
    stack,
    table_boxes,
    text_boxes,
    typed_lines,
    write,
)
from fembvp.report.pictures import WIDTH, report_style
from fembvp.report.text import MONO, Font, Run, wrap

TITLE, AUTHOR, HEADING = Font(19, "bold"), Font(12), Font(13, "bold")
BODY, CODE = Font(11), Font(8.5, families=MONO)
LIST_INDENT = 18  # points
SHORT_LISTING = 20  # lines of code that stay on one page


def write_pdf(path: Path, title: str, author: str, blocks: Sequence[Block]) -> int:
    """Write the report, whole or not at all, and return its number of pages."""
    about = {"Title": title, "Author": author, "Creator": "fembvp"}
    about = {key: text.encode(errors="replace").decode() for key, text in about.items()}
    with report_style():
        pages = list(_paginate(_make_boxes(title, author, blocks)))
        with write_whole(path) as file, PdfPages(file, metadata=about) as pdf:
            for number, boxes in enumerate(pages, start=1):
                page = Figure((PAGE_WIDTH / 72, PAGE_HEIGHT / 72))
                _fill(page, boxes)
                footer = Run(f"Page {number} of {len(pages)}")
                write(page, PAGE_WIDTH / 2, PAGE_HEIGHT - MARGIN / 2, footer, SMALL, align=0.5)
                pdf.savefig(page)
    return len(pages)


def _make_boxes(title: str, author: str, blocks: Sequence[Block]) -> Iterator[Box]:
    """Set the title, the author and every block."""
    labels, by_name = number_blocks(blocks)

    def prose(text: str, font: Font, width: float = WIDTH) -> list[list[Run]]:
        return wrap(resolve_references(text, by_name), font, width, has_math=True)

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
                if item:
                    boxes[0] = overlay(boxes[0], line_box([Run(item)], BODY, 0))
                boxes[-1] = boxes[-1]._replace(keep_with_next=text.endswith(":"))
                yield from boxes
            case Verbatim(text, is_code):
                font = CODE if is_code else BODY
                boxes = text_boxes(typed_lines(text, font), font)
                if is_code and len(boxes) <= SHORT_LISTING:
                    boxes[:-1] = [box._replace(keep_with_next=True) for box in boxes[:-1]]
                yield from boxes
            case Formula(text):
                yield formula_box(text)
            case Picture(_, caption, _, _):
                yield stack([picture_box(block), *caption_of(f"{label}. {caption}", gap=3)])
            case Numbers(_, caption, table):
                caption = " ".join([f"{label}. {caption}", *table.notes])
                for index, rows in enumerate(table_boxes(table)):
                    text = f"{label}, continued." if index else caption
                    yield stack([*caption_of(text, gap=0), *rows])


def _paginate(boxes: Iterable[Box]) -> Iterator[list[Box]]:
    """Fill each page in order. Floats that do not fit wait, and the text after them moves up."""
    groups = _keep_together(boxes)
    while groups:
        page: list[Box] = []
        waiting: list[list[Box]] = []
        while groups:
            fits = not page or _height(page + groups[0]) <= HEIGHT
            if groups[0][0].floats and (waiting or not fits):
                waiting.append(groups.popleft())
            elif fits and not (waiting and groups[0][0].opens_section):
                page += groups.popleft()
            else:
                break
        groups.extendleft(reversed(waiting))
        yield page


def _keep_together(boxes: Iterable[Box]) -> deque[list[Box]]:
    """Group the boxes between which no page may end."""
    groups: deque[list[Box]] = deque()
    for box in boxes:
        if groups and groups[-1][-1].keep_with_next and _height([*groups[-1], box]) <= HEIGHT:
            groups[-1].append(box)
        else:
            groups.append([box])
    return groups


def _height(boxes: list[Box]) -> float:
    return sum(box.gap + box.height for box in boxes) - boxes[0].gap


def _fill(page: Figure, boxes: list[Box]) -> None:
    """Draw the boxes from the top of the page."""
    top = MARGIN - boxes[0].gap
    for box in boxes:
        box.draw(page, top + box.gap)
        top += box.gap + box.height

"""Filling pages with boxes, and writing them as a PDF."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from fembvp.base.paths import write_whole
from fembvp.report.blocks import Block
from fembvp.report.boxes import (
    HEIGHT,
    MARGIN,
    PAGE_HEIGHT,
    PAGE_WIDTH,
    SMALL,
    Box,
    write,
)
from fembvp.report.pictures import report_style
from fembvp.report.text import Run
from fembvp.report.typesetting import make_boxes

# The factors by which all pictures may be scaled to fill the pages, the best first.
PICTURE_SCALES = [1, 1.05, 1.1, 0.95, 1.15, 1.2, 0.9, 1.25, 1.3, 0.85, 0.8, 0.75]
FULL_ENOUGH = 0.7 * HEIGHT  # a page this full does not look cut short
NEARLY_FULL = 0.75 * HEIGHT  # below here, a new section waits for the last one's floats


def write_pdf(path: Path, title: str, author: str, blocks: Sequence[Block]) -> int:
    """Write the report, whole or not at all, and return its number of pages."""
    about = {"Title": title, "Author": author, "Creator": "fembvp"}
    about = {key: text.encode(errors="replace").decode() for key, text in about.items()}
    with report_style():
        pages = _fullest_pages(list(make_boxes(title, author, blocks)))
        with write_whole(path) as file, PdfPages(file, metadata=about) as pdf:
            for number, boxes in enumerate(pages, start=1):
                page = Figure((PAGE_WIDTH / 72, PAGE_HEIGHT / 72))
                _fill(page, boxes, stretch=number < len(pages))
                footer = Run(f"Page {number} of {len(pages)}")
                write(page, PAGE_WIDTH / 2, PAGE_HEIGHT - MARGIN / 2, footer, SMALL, "center")
                pdf.savefig(page)
    return len(pages)


def _fullest_pages(boxes: list[Box]) -> list[list[Box]]:
    """Let the pictures grow or shrink a little, so that the emptiest page is as full as can be."""

    def layout(scale: float) -> list[list[Box]]:
        return list(_paginate(box.resize(scale) if box.resize else box for box in boxes))

    def fullness(pages: list[list[Box]]) -> float:
        return min(*map(_height, pages), FULL_ENOUGH)

    return max(map(layout, PICTURE_SCALES), key=fullness)


def _paginate(boxes: Iterable[Box]) -> Iterator[list[Box]]:
    """Fill each page in order. Floats that do not fit wait, and the text after them moves up."""
    groups = _keep_together(boxes)
    while groups:
        page: list[Box] = []
        waiting: list[list[Box]] = []
        while groups:
            first = groups[0][0]
            fits = not page or _height(page + groups[0]) <= HEIGHT
            must_wait = first.opens_section and waiting and _height(page) > NEARLY_FULL
            if first.floats and (waiting or not fits):
                waiting.append(groups.popleft())
            elif fits and not must_wait:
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


def _fill(page: Figure, boxes: list[Box], stretch: bool) -> None:
    """Draw the boxes from the top. Spare room goes into the gaps, which may double."""
    gaps = sum(box.gap for box in boxes[1:])
    factor = 1 + min((HEIGHT - _height(boxes)) / gaps, 1.0) if stretch and gaps else 1
    top = MARGIN - factor * boxes[0].gap
    for box in boxes:
        box.draw(page, top + factor * box.gap)
        top += factor * box.gap + box.height

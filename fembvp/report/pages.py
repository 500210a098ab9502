"""A report as a PDF: its blocks become boxes, and the boxes fill pages."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from matplotlib.backends.backend_pdf import PdfPages

from fembvp.base.paths import write_whole
from fembvp.report.blocks import Block
from fembvp.report.boxes import MARGIN, PAGE_HEIGHT, Box, draw_page, make_boxes
from fembvp.report.pictures import UNDATED, report_style

HEIGHT = PAGE_HEIGHT - 2 * MARGIN


def write_pdf(path: Path, title: str, author: str, blocks: Sequence[Block]) -> int:
    """Write the report, whole or not at all, and return its number of pages."""
    about = {"Title": title, "Author": author, "Creator": "fembvp"}
    about = {key: text.encode(errors="replace").decode() for key, text in about.items()}
    with report_style():
        pages = list(_paginate(make_boxes(title, author, blocks)))
        with write_whole(path) as file, PdfPages(file, metadata=about | UNDATED) as pdf:
            for number, boxes in enumerate(pages, start=1):
                pdf.savefig(draw_page(boxes, f"Page {number} of {len(pages)}"))
    return len(pages)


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
            elif fits and not (len(waiting) > 1 and groups[0][0].opens_section):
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

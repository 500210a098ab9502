"""Filling pages with boxes, and writing them as a PDF."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from matplotlib import style
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from fembvp.base.paths import write_whole
from fembvp.base.tables import save_table
from fembvp.report.blocks import Block, Numbers, Picture
from fembvp.report.boxes import (
    HEIGHT,
    MARGIN,
    PAGE_HEIGHT,
    PAGE_WIDTH,
    SMALL,
    WIDTH,
    Box,
    make_boxes,
    write,
)
from fembvp.report.text import SERIF, Run

STYLE = {
    "font.family": list(SERIF),
    "font.size": 9.5,
    "mathtext.fontset": "stix",
    "axes.titlesize": "medium",
    "legend.fontsize": "small",
    "pdf.fonttype": 42,  # TrueType, so that text can be selected and searched
    "savefig.dpi": 200,
}


def write_pdf(path: Path, title: str, author: str, blocks: Sequence[Block]) -> int:
    """Write the report, whole or not at all, and return its number of pages."""
    about = {"Title": title, "Author": author, "Creator": "fembvp"}
    about = {key: text.encode(errors="replace").decode() for key, text in about.items()}
    with _own_style():
        pages = _fullest_pages(list(make_boxes(title, author, blocks)))
        with write_whole(path) as file, PdfPages(file, metadata=about) as pdf:
            for number, boxes in enumerate(pages, start=1):
                page = Figure((PAGE_WIDTH / 72, PAGE_HEIGHT / 72))
                _fill(page, boxes, stretch=number < len(pages))
                footer = Run(f"Page {number} of {len(pages)}")
                write(page, PAGE_WIDTH / 2, PAGE_HEIGHT - MARGIN / 2, footer, SMALL, "center")
                pdf.savefig(page)
    return len(pages)


def save_parts(folder: Path, blocks: Sequence[Block]) -> None:
    """Save each picture as PDF and PNG, and each table as CSV and LaTeX."""
    for block in blocks:
        if isinstance(block, Numbers):
            for suffix in ("csv", "tex"):
                save_table(folder / f"table_{block.name}.{suffix}", block.table)
        elif isinstance(block, Picture):
            with _own_style():
                figure = Figure((WIDTH / 72, block.height / 72), layout="constrained")
                block.draw(figure)
                for suffix in ("pdf", "png"):
                    with write_whole(folder / f"figure_{block.name}.{suffix}") as file:
                        figure.savefig(file, format=suffix)
                    figure.set_layout_engine("none")  # once is enough


def _own_style() -> AbstractContextManager[Any]:
    return style.context(["default", STYLE])


def _fullest_pages(boxes: list[Box]) -> list[list[Box]]:
    """Let the pictures grow or shrink a little, so that the emptiest page is as full as can be."""

    def layout(scale: float) -> list[list[Box]]:
        return list(_paginate(box.resize(scale) if box.resize else box for box in boxes))

    def fullness(pages: list[list[Box]]) -> float:
        return min(*map(_height, pages), 0.7 * HEIGHT)

    scales = [1, 1.05, 1.1, 0.95, 1.15, 1.2, 0.9, 1.25, 1.3, 0.85, 0.8, 0.75]  # best first
    return max(map(layout, scales), key=fullness)


def _paginate(boxes: Iterable[Box]) -> Iterator[list[Box]]:
    """Fill each page in order. Floats that do not fit wait, and the text after them moves up."""
    groups: deque[list[Box]] = deque()
    for box in boxes:
        if groups and groups[-1][-1].sticks and _height([*groups[-1], box]) <= HEIGHT:
            groups[-1].append(box)
        else:
            groups.append([box])
    while groups:
        page: list[Box] = []
        waiting: list[list[Box]] = []
        while groups:
            floats, fits = groups[0][0].floats, not page or _height(page + groups[0]) <= HEIGHT
            early = waiting and groups[0][0].opens and _height(page) > 0.75 * HEIGHT
            if floats and (waiting or not fits):
                waiting.append(groups.popleft())
            elif fits and not early:  # a new section does not overtake floats just to fill a little
                page += groups.popleft()
            else:
                break
        groups.extendleft(reversed(waiting))
        yield page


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

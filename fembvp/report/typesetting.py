"""Blocks turned into boxes, for the PDF."""

from collections.abc import Iterator, Sequence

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
    SMALL,
    WIDTH,
    Box,
    formula_box,
    line_box,
    overlay,
    picture_box,
    stack,
    table_boxes,
    text_boxes,
    typed_lines,
)
from fembvp.report.text import MONO, Font, Run, wrap

TITLE, AUTHOR, HEADING = Font(19, "bold"), Font(12), Font(13, "bold")
BODY, CODE = Font(11), Font(8.5, families=MONO)
LIST_INDENT = 18  # points
SHORT_LISTING = 20  # lines of code that stay on one page


def make_boxes(title: str, author: str, blocks: Sequence[Block]) -> Iterator[Box]:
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
                for box in text_boxes(typed_lines(f"{label}  {text}", HEADING), HEADING, gap=15):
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
                yield picture_box(block, caption_of(f"{label}. {caption}", gap=3), 1)
            case Numbers(_, caption, table):
                caption = " ".join([f"{label}. {caption}", *table.notes])
                for index, rows in enumerate(table_boxes(table)):
                    text = f"{label}, continued." if index else caption
                    yield stack([*caption_of(text, gap=0), *rows])

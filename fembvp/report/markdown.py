"""A report as Markdown: CommonMark, with pipe tables and $…$ for mathematics."""

import re
from collections.abc import Sequence
from functools import partial

from fembvp.base.markup import escape_markdown, latex_powers, plain_text
from fembvp.base.tables import as_markdown
from fembvp.report.blocks import Block, Formula, Heading, Numbers, Paragraph, Picture, Verbatim
from fembvp.report.references import number_blocks, set_prose


def markdown_source(title: str, author: str, blocks: Sequence[Block], figures: str) -> str:
    """Return the document. Its pictures are PNG files in the folder ``figures``."""
    labels, by_name = number_blocks(blocks)
    prose = partial(set_prose, labels=by_name, escape=escape_markdown)
    pieces = [f"# {escape_markdown(plain_text(title))}", _typed(author)]
    for label, block in zip(labels, blocks, strict=True):
        match block:
            case Heading(text, _):
                pieces.append(f"## {label}. {escape_markdown(text)}")
            case Paragraph(text, item):
                pieces.append(f"{item} {prose(text)}".strip())
            case Verbatim(text, is_code):
                pieces.append(_listing(text) if is_code else _typed(text))
            case Formula(text):
                pieces.append(f"$$\n{text}\n$$")
            case Picture(name, caption, _, _):
                pieces += [f"![{label}]({figures}/{name}.png)", f"**{label}.** {prose(caption)}"]
            case Numbers(_, caption, table):
                titles, rows = as_markdown(table).rstrip("\n").split("\n", 1)
                pieces += [f"**{label}.** {prose(caption)}", f"{titles}\n{latex_powers(rows)}"]
    return "\n\n".join(piece for piece in pieces if piece) + "\n"


def _typed(text: str) -> str:
    """Keep a user's paragraphs and line breaks: two spaces end a line within a paragraph."""
    lines = [_typed_line(line.rstrip()) for line in plain_text(text).splitlines()]
    return re.sub(r"(?<=.)\n(?=.)", "  \n", "\n".join(lines))


def _typed_line(line: str) -> str:
    """Also escape what would open a list, underline a heading or indent a block of code."""
    words = line.lstrip(" ")
    indent = "&nbsp;" * (len(line) - len(words))
    words = re.sub(r"^[-+=:]", r"\\\g<0>", escape_markdown(words))
    words = re.sub(r"^(\d+)([.)])(?= |$)", r"\1\\\2", words)
    return indent + words


def _listing(code: str) -> str:
    """Fence the code with more backticks than any run of them inside it."""
    longest = max(map(len, re.findall(r"`+", code)), default=0)
    fence = "`" * max(3, longest + 1)
    return f"{fence}text\n{plain_text(code)}\n{fence}"

"""One table, in any format: plain text, HTML, CSV, Markdown or LaTeX."""

import csv
import html
import io
import math
import re
from collections.abc import Sequence
from os import PathLike
from typing import Any, NamedTuple

from fembvp.base.paths import check_path, write_whole


class Column(NamedTuple):
    """A title over numbers or text. ``form`` formats the numbers; NaN is an empty cell."""

    title: str
    values: Any
    form: str = "g"


class Table(NamedTuple):
    """Columns of one length, and notes to go below them."""

    columns: Sequence[Column]
    notes: Sequence[str] = ()


def cells_of(table: Table, blank: str = "-", exact: bool = False) -> list[list[str]]:
    """Return the rows as text, titles first. ``exact`` keeps every digit."""

    def show(value: Any, form: str) -> str:
        if isinstance(value, str):
            return value
        return blank if math.isnan(value) else str(value) if exact else format(value, form)

    columns = [[title, *(show(v, form) for v in values)] for title, values, form in table.columns]
    return [list(row) for row in zip(*columns, strict=True)]


def as_text(table: Table) -> str:
    """Align the table for a terminal."""
    rows = cells_of(table)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.rjust, row, widths)) for row in rows]
    return "\n".join([*lines, *table.notes])


def as_html(table: Table) -> str:
    """Return the table as Jupyter shows it."""
    lines = [
        "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row)
        for i, row in enumerate(cells_of(table))
        for tag in ["td" if i else "th"]
    ]
    notes = "".join(f"<p>{html.escape(note)}</p>" for note in table.notes)
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>" + notes


def as_csv(table: Table) -> str:
    """Return the titles and the numbers in full, without the notes."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(cells_of(table, blank="", exact=True))
    return text.getvalue()


def as_markdown(table: Table) -> str:
    """Return a pipe table."""
    rows = [[cell.replace("|", r"\|") for cell in row] for row in cells_of(table)]
    rows.insert(1, ["---:"] * len(rows[0]))
    lines = [f"| {' | '.join(row)} |" for row in rows]
    return "\n".join([*lines, *(f"\n{note}" for note in table.notes)]) + "\n"


def as_latex(table: Table) -> str:
    """Return a tabular environment that needs no package."""
    titles, *rows = [" & ".join(map(_latex, row)) + r" \\" for row in cells_of(table, blank="--")]
    lines = [rf"\begin{{tabular}}{{{'r' * len(table.columns)}}}", r"\hline", titles, r"\hline"]
    lines += [*rows, r"\hline", r"\end{tabular}", *(f"\n{_latex(note)}" for note in table.notes)]
    return "\n".join(lines) + "\n"


def save_table(path: str | PathLike[str], table: Table) -> None:
    """Write the table in the format that the suffix names."""
    formats = {".csv": as_csv, ".md": as_markdown, ".tex": as_latex}
    path = check_path(path, formats)
    with write_whole(path) as file:
        file.write(formats[path.suffix.lower()](table).encode())


def _latex(text: str) -> str:
    if number := re.fullmatch(r"(-?[\d.]+)e([-+]\d+)", text):
        return rf"${number[1]} \times 10^{{{int(number[2])}}}$"
    names = {"\\": "backslash", "~": "asciitilde", "^": "asciicircum"}
    names |= {"<": "less", ">": "greater", "|": "bar"}
    return "".join(
        rf"\text{names[c]}{{}}" if c in names else "\\" + c if c in "&%$#_{}" else c for c in text
    )

"""One table, in any format: plain text, HTML, CSV, Markdown or LaTeX."""

import csv
import html
import io
import math
import re
from collections.abc import Iterable, Sequence
from os import PathLike
from typing import Any, NamedTuple

from fembvp.base.markup import escape_latex, escape_markdown, latex_powers
from fembvp.base.paths import check_path, write_whole

# Widths in LaTeX are in ems of the document's font, and estimated from above.
ARTICLE_WIDTH = 32.0  # of the text in the article class, at 10, 11 or 12 points
WIDEST_COLUMN = 15.0  # longer text is wrapped, so that any two columns fit side by side
# From large to small: the command, the width of its letters, and the space around a column.
LATEX_SIZES = [
    ("", 1.0, 1.2),
    (r"\small\setlength{\tabcolsep}{4pt}", 0.93, 0.8),
    (r"\footnotesize\setlength{\tabcolsep}{3pt}", 0.86, 0.6),
]


class Column(NamedTuple):
    """A title over numbers or text. ``form`` formats the numbers; NaN is an empty cell."""

    title: str
    values: Any
    form: str = "g"


class Table(NamedTuple):
    """Columns of one length, and notes to go below them."""

    columns: Sequence[Column]
    notes: Sequence[str] = ()


def format_times(times: Iterable[float]) -> list[str]:
    """Write each time with six digits, or with more where they tell it from its neighbours.

    >>> format_times([0, 1 / 3, 1.7e9, 1.7e9 + 0.6])
    ['0', '0.333333', '1700000000', '1700000000.6']
    """
    times = [float(t) for t in times]
    texts = []
    for t in times:
        gap = min((abs(t - other) for other in times if other != t), default=math.inf)
        shared = math.ceil(math.log10(abs(t) / gap)) if abs(t) > gap else 0  # leading digits
        digits = max(6, shared + 3)  # which gives the gap itself to three digits
        texts.append(f"{t:.{digits}g}" if digits <= 15 else repr(t))
    return texts


def cells_of(table: Table, blank: str = "-", exact: bool = False) -> list[list[str]]:
    """Return the rows as text, titles first. ``exact`` keeps every digit."""

    def show(value: Any, form: str) -> str:
        if isinstance(value, str):
            return value
        if math.isnan(value):
            return blank
        return str(value) if exact else format(value, form)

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
    lines = []
    for index, row in enumerate(cells_of(table)):
        tag = "td" if index else "th"
        lines.append("".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row))
    notes = "".join(f"<p>{html.escape(note)}</p>" for note in table.notes)
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>" + notes


def as_csv(table: Table) -> str:
    """Return the titles and the numbers in full, without the notes."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(cells_of(table, blank="", exact=True))
    return text.getvalue()


def as_markdown(table: Table) -> str:
    """Return a pipe table."""
    rows = [[escape_markdown(cell) for cell in row] for row in cells_of(table)]
    rows.insert(1, ["---:"] * len(rows[0]))
    lines = [f"| {' | '.join(row)} |" for row in rows]
    notes = [f"\n{escape_markdown(note)}" for note in table.notes]
    return "\n".join(lines + notes) + "\n"


def as_latex(table: Table, width: float = ARTICLE_WIDTH) -> str:
    """Return a tabular environment that needs no package, and is at most ``width`` ems wide.

    A wide table is set smaller. If that is not enough, its last columns go below the others.
    """
    columns = list(zip(*cells_of(table, blank="\N{EN DASH}"), strict=True))
    for command, scale, padding in LATEX_SIZES:
        widths = [scale * min(_latex_width(column), WIDEST_COLUMN) + padding for column in columns]
        size = command
        if sum(widths) <= width:
            break
    groups = _group_columns(widths, width)
    tabulars = [_tabular([columns[index] for index in group]) for group in groups]
    text = "\n\\par\\medskip\\noindent\n".join(tabulars)
    if size:
        text = f"{{{size}\\noindent\n{text}}}"
    notes = [f"\n{escape_latex(note)}" for note in table.notes]
    return "\n".join([text, *notes]) + "\n"


def save_table(path: str | PathLike[str], table: Table) -> None:
    """Write the table in the format that the suffix names."""
    formats: dict[str, Any] = {".csv": as_csv, ".md": as_markdown, ".tex": as_latex}
    path = check_path(path, formats)
    with write_whole(path) as file:
        file.write(formats[path.suffix.lower()](table).encode())


def _group_columns(widths: list[float], limit: float) -> list[list[int]]:
    """Share the columns evenly among the fewest tables that fit; each repeats the first column."""
    others = range(1, len(widths))
    for count in others:
        share = math.ceil(len(others) / count)
        groups = [[0, *others[start : start + share]] for start in range(0, len(others), share)]
        if all(sum(widths[index] for index in group) <= limit for group in groups):
            return groups
    return [list(range(len(widths)))]


def _latex_width(column: Sequence[str]) -> float:
    """Estimate the width of the widest cell, from the widths of Computer Modern's letters."""

    def width_of(cell: str) -> float:
        if number := re.fullmatch(r"(-?)([\d.]+)e([-+])0*(\d+)", cell):  # set as a power of ten
            signs = 0.8 * len(number[1]) + 0.65 * (number[3] == "-")
            return signs + width_of(number[2]) + 2.3 + 0.42 * len(number[4])
        narrow = len(re.findall(r"[ .,:;iljft()]", cell))
        medium = len(re.findall(r"[0-9acegorsz]", cell))
        broad = len(re.findall(r"[bdhknpquvxy]", cell))
        rest = len(cell) - narrow - medium - broad
        return 0.36 * narrow + 0.5 * medium + 0.56 * broad + 1.03 * rest

    return max(map(width_of, column))


def _latex_cell(cell: str) -> str:
    is_negative = re.fullmatch(r"-[\d.]+", cell)  # outside mathematics, its sign is a hyphen
    return f"${cell}$" if is_negative else latex_powers(escape_latex(cell))


def _tabular(columns: list[tuple[str, ...]]) -> str:
    wrapped = f"p{{{WIDEST_COLUMN:g}em}}"
    layout = "".join("r" if _latex_width(each) <= WIDEST_COLUMN else wrapped for each in columns)
    lines = []
    for row in zip(*columns, strict=True):
        lines.append(" & ".join(map(_latex_cell, row)) + r" \\")
    titles, *body = lines
    head = [rf"\begin{{tabular}}{{{layout}}}", r"\hline", titles, r"\hline"]
    return "\n".join([*head, *body, r"\hline", r"\end{tabular}"])

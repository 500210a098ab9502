"""Numbers and tables out of a file's text or bytes. All the readers share these."""

import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from fembvp.base.arrays import Array
from fembvp.files.record import FormatError

CHUNK = 2**20  # characters parsed at a time, since a list of words takes ten times their memory
CUT_OFF = "it is cut off, or a count in it is wrong"


def read_numbers(text: str) -> Array:
    """Return all the numbers in a text. Fortran's 1.5D+03 is one.

    >>> read_numbers("1 -2.5\\n 1.5D+01")
    array([ 1. , -2.5, 15. ])
    """
    parts, start, space = [np.empty(0)], 0, re.compile(r"\s|\Z")
    while start < len(text):
        gap = space.search(text, min(start + CHUNK, len(text)))
        end = gap.end() if gap else len(text)
        words = text[start:end].split()
        try:
            parts.append(np.array(words, float))
        except ValueError:
            parts.append(np.array([_read_number(word) for word in words]))
        start = end
    return np.concatenate(parts)


def _read_number(word: str) -> float:
    number = re.sub(r"^np\.\w+\((.*)\)$", r"\1", word)  # meshio 5.3 may write np.int32(7)
    try:
        return float(number.lower().replace("d", "e"))
    except ValueError:
        raise FormatError(f"it has {word!r:.40} where a number belongs") from None


def is_whole(values: Array) -> Array:
    """Say which values are whole numbers, and small enough to be exact."""
    return np.asarray((values == np.round(values)) & (abs(values) < 2**53))


def whole(values: Array) -> Array:
    """Return as integers what must be whole numbers."""
    if values.dtype.kind == "f" and (others := values[~is_whole(values)]).size:
        raise FormatError(f"it has {others[0]:g} where a whole number belongs")
    return values.astype(np.intp)


def read_rows(text: str, count: int | None = None, what: str = "rows") -> list[Array]:
    """Return the lines of numbers, as a table for each run of lines of one length.

    >>> [table.shape for table in read_rows("1 2\\n3 4\\n\\n5 6 7")]
    [(2, 2), (1, 3)]
    """
    widths = np.fromiter((len(line.split()) for line in text.split("\n")), np.intp)
    widths = widths[widths > 0]
    if count is not None and len(widths) != count:
        raise FormatError(f"it announces {count:,} {what} and lists {len(widths):,}: {CUT_OFF}")
    return split_by_width(read_numbers(text), widths)


def split_by_width(values: Array, widths: Array) -> list[Array]:
    """Cut values into rows of these widths, and return a table for each run of one width."""
    if widths.sum() != len(values) or (widths < 1).any():
        raise FormatError(CUT_OFF)
    firsts = np.flatnonzero(np.diff(widths, prepend=0))
    offsets = np.cumsum(widths) - widths
    runs = np.split(values, offsets[firsts[1:]])
    return [run.reshape(-1, width) for run, width in zip(runs, widths[firsts], strict=False)]


def first_columns(tables: list[Array], width: int) -> Array:
    """Stack tables of at least this width, without their further columns."""
    for table in tables:
        if table.shape[1] < width:
            line = " ".join(f"{value:g}" for value in table[0])
            raise FormatError(f"the line '{line}' has too few numbers, as {width} are needed")
    return np.vstack([np.empty((0, width)), *(table[:, :width] for table in tables)])


def read_table(text: str, count: int, width: int, what: str) -> Array:
    """Return the first ``width`` numbers of each of ``count`` lines."""
    return first_columns(read_rows(text, count, what), width)


def split_records(values: Array, head: slice, width_of: Callable[..., int]) -> Iterator[Array]:
    """Yield a table for each run of records with the same head, from which their width follows.

    >>> [*split_records(np.array([1, 7, 1, 8, 2, 7, 8]), slice(0, 1), lambda count: 1 + count)]
    [array([[1, 7],
           [1, 8]]), array([[2, 7, 8]])]
    """
    while len(values):
        if len(values) < head.stop:
            raise FormatError(CUT_OFF)
        width = width_of(*values[head].tolist())
        if not head.stop <= width <= len(values):
            raise FormatError(CUT_OFF)
        rows = values[: len(values) // width * width].reshape(-1, width)
        count = 1
        while count < len(rows):  # doubling keeps the cost linear, however short the runs are
            differs = (rows[count : 2 * count, head] != values[head]).any(axis=1)
            if differs.any():
                count += int(differs.argmax())
                break
            count += len(differs)
        yield rows[:count]
        values = values[count * width :]


class Stream:
    """Numbers taken in turn: from text, or from bytes in the given order, "<" or ">"."""

    def __init__(self, source: bytes, byte_order: str | None = None) -> None:
        self.byte_order, self.position = byte_order, 0
        self.source: Any = source if byte_order else read_numbers(source.decode(errors="replace"))

    def cut(self, size: int) -> Any:
        """Return the next bytes; of a text, the next numbers."""
        if not 0 <= size <= len(self.source) - self.position:
            raise FormatError(CUT_OFF)
        self.position += size
        return self.source[self.position - size : self.position]

    def take(self, kind: str, count: int) -> Array:
        """Return the next numbers, whose NumPy type in a binary file is ``kind``."""
        if self.byte_order:
            dtype = np.dtype(self.byte_order + kind)
            values = np.frombuffer(self.cut(count * dtype.itemsize), dtype)
        else:
            values = self.cut(count)
        return values.astype(float) if kind.startswith("f") else whole(values)

    def one(self, kind: str) -> int:
        """Return the next whole number."""
        return int(self.take(kind, 1)[0])

    def table(self, count: int, *columns: tuple[str, int]) -> list[Array]:
        """Take ``count`` rows, and return an array for each (kind, width) of columns."""
        if self.byte_order:
            layout = np.dtype([("", self.byte_order + kind, (width,)) for kind, width in columns])
            records = np.frombuffer(self.cut(count * layout.itemsize), layout)
            parts = [records[name] for name in layout.names or ()]
        else:
            ends = np.cumsum([width for _, width in columns])
            rows = self.take("f8", count * int(ends[-1])).reshape(count, ends[-1])
            parts = np.split(rows, ends[:-1], axis=1)
        return [
            part.astype(float) if kind.startswith("f") else whole(part)
            for part, (kind, _) in zip(parts, columns, strict=True)
        ]

    def finish(self) -> None:
        """Refuse numbers that are left over, as they may be part of the mesh."""
        rest = self.source[self.position :]
        if len(rest.strip() if self.byte_order else rest):
            raise FormatError("it lists more than its counts announce")

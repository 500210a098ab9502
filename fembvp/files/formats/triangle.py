"""The files of Shewchuk's Triangle: .node and .ele, with boundary markers from .edge or .poly."""

import re

import numpy as np

from fembvp.base.arrays import Array
from fembvp.files.parsing import CUT_OFF, read_numbers, read_table, whole
from fembvp.files.record import (
    FROM_OPPOSITE_MIDPOINTS,
    Block,
    FormatError,
    Record,
    group_rows,
    renumber,
)
from fembvp.files.source import Source


def read_triangle(source: Source) -> Record:
    """Read the mesh that any one of its files belongs to."""
    lines = {suffix: _read_lines(source, suffix) for suffix in (".node", ".ele", ".edge", ".poly")}
    stem = source.plain_path.stem
    if not lines[".ele"]:
        raise FormatError(
            f"the triangles belong in '{stem}.ele' beside it, which is missing or empty. If this "
            "is Triangle's input, run triangle on it and read the .ele file that it writes"
        )
    if not lines[".node"]:
        raise FormatError(
            f"the points belong in '{stem}.node' beside it, which is missing or empty"
        )

    count, dimension, attributes, has_markers = _take_head(lines[".node"], [0, 2, 0, 0])
    nodes = _take_table(lines[".node"], count, 1 + dimension + attributes + has_markers, "points")
    points = nodes[:, 1 : 1 + dimension]
    count, width, attributes = _take_head(lines[".ele"], [0, 3, 0])
    if width in (4, 10):  # TetGen writes the same files
        return Record(
            points, [Block.unusable("tetrahedron" if dimension == 3 else "quadrilateral")]
        )
    table = _take_table(lines[".ele"], count, 1 + width + attributes, "triangles")
    if lines[".node"] or lines[".ele"]:
        raise FormatError("it lists more than its counts announce")
    cells = whole(table[:, 1 : 1 + width])
    if width == 6:
        cells = cells[:, FROM_OPPOSITE_MIDPOINTS]

    blocks = [Block("triangle", cells, group_rows(_regions(table[:, 1 + width :], source)))]
    if lines[".poly"] and not lines[".edge"]:
        # The .poly of a finished mesh lists no points. One that does is input, numbered otherwise.
        own_points, *_ = _take_head(lines[".poly"], [0])
        lines[".edge"] = [] if own_points else lines[".poly"]
    if lines[".edge"]:
        count, is_marked = _take_head(lines[".edge"], [0, 0])
        edges = whole(_take_table(lines[".edge"], count, 3 + is_marked, "edges"))
        blocks.append(Block("line", edges[:, 1:3], group_rows(edges[:, 3]) if is_marked else {}))
    markers = whole(nodes[:, -1]) if has_markers else None
    return Record(points, renumber(blocks, whole(nodes[:, 0])), markers=markers)


def _read_lines(source: Source, suffix: str) -> list[str]:
    """Return the lines of data in one of the mesh's files; none if there is no such file."""
    file = source.companion(suffix)
    text = re.sub(r"#.*", "", file.text()).replace(",", " ") if file else ""
    return [line for line in text.split("\n") if line.strip()]


def _take_head(lines: list[str], defaults: list[int]) -> list[int]:
    """Remove a line of counts, of which the later ones may be left out."""
    if not lines:
        raise FormatError(CUT_OFF)
    given = whole(read_numbers(lines.pop(0))).tolist()
    return given[: len(defaults)] + defaults[len(given) :]


def _take_table(lines: list[str], count: int, width: int, what: str) -> Array:
    table = read_table("\n".join(lines[:count]), count, width, what)
    del lines[:count]
    return table


def _regions(attributes: Array, source: Source) -> Array:
    """The regional attribute is the last. It is any real number."""
    if not attributes.size:
        return np.empty(0)
    if attributes.shape[1] > 1:
        source.warn(
            f"has {attributes.shape[1]} attributes for each triangle. Only the last one, "
            "where Triangle puts the region, is read."
        )
    values = attributes[:, -1]
    return whole(values) if (values == np.round(values)).all() else np.char.mod("%.15g", values)

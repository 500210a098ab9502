"""Medit's .mesh and .meshb, also written by Mmg and BAMG, and FreeFEM's .msh.

All three list vertices, triangles and edges, of which each ends in a label.
"""

import re

import numpy as np

from fembvp.base.arrays import Array
from fembvp.files.parsing import CUT_OFF, Stream, read_numbers, whole
from fembvp.files.record import Block, FormatError, Record, group_rows, shape_named
from fembvp.files.source import Source

# The keywords of a text file that list cells. An order may follow, as in TrianglesP2.
CELL_KEYWORDS = r"(edges|triangles|quadrilaterals|quadrangles|\w+edra|prisms|pyramids)([pq]\d)?"

# The keywords of a binary file, and the shape and number of nodes that each stands for.
DIMENSION, VERTICES, END = 3, 4, 54
BINARY_CELLS = {
    5: ("line", 2),
    6: ("triangle", 3),
    7: ("quadrilateral", 4),
    8: ("tetrahedron", 4),
    9: ("prism", 6),
    10: ("hexahedron", 8),
    24: ("triangle", 6),
    25: ("line", 3),
    27: ("quadrilateral", 9),
    30: ("tetrahedron", 10),
    33: ("hexahedron", 27),
    49: ("pyramid", 5),
}


def read_medit(source: Source) -> Record:
    """Read the text form, where line ends mean nothing and unknown sections are skipped."""
    text = re.sub(r'"[^"]*"', "", source.text())
    text = re.sub(r"#.*", "", text)
    _, *parts = re.split(r"(?<!\S)([A-Za-z]\w+)", text)
    vertices, blocks = None, []
    for keyword, body in zip(parts[::2], parts[1::2], strict=True):
        if keyword.lower() in ("nan", "inf"):
            raise FormatError(f"it has {keyword!r} where a number belongs")
        shape = shape_named(keyword) if re.fullmatch(CELL_KEYWORDS, keyword.lower()) else None
        if keyword.lower() == "vertices":
            vertices = _read_table(keyword, body, (3, 4))
        elif shape in ("line", "triangle"):
            widths = (3, 4, 5, 6) if shape == "line" else (4, 7, 11, 16)  # orders 1 to 4
            table = whole(_read_table(keyword, body, widths))
            blocks.append(Block(shape, table[:, :-1] - 1, group_rows(table[:, -1])))
        elif shape and body.split(maxsplit=1)[:1] != ["0"]:
            blocks.append(Block.unusable(shape))
    return _record(vertices, blocks)


def _read_table(keyword: str, body: str, widths: tuple[int, ...]) -> Array:
    values = read_numbers(body)
    for width in widths:
        if len(values) and len(values) - 1 == values[0] * width:
            return values[1:].reshape(-1, width)
    raise FormatError(f"its {keyword} section does not match its count: {CUT_OFF}")


def read_binary_medit(source: Source) -> Record:
    """Read the binary form, where each section gives the position of the next."""
    stream = Stream(source.raw, "<" if source.raw.startswith(b"\1") else ">")
    _, version = stream.take("i4", 2)
    real = "f4" if version == 1 else "f8"
    integer = "i8" if version == 4 else "i4"
    dimension, vertices, blocks = 3, None, []
    while (keyword := stream.one("i4")) != END:
        following = stream.one("i8" if version >= 3 else "i4")
        if keyword == DIMENSION:
            dimension = stream.one("i4")
        elif keyword == VERTICES:
            vertices = np.hstack(stream.table(stream.one(integer), (real, dimension), (integer, 1)))
        elif keyword in BINARY_CELLS:
            shape, width = BINARY_CELLS[keyword]
            nodes, labels = stream.table(stream.one(integer), (integer, width), (integer, 1))
            blocks.append(Block(shape, nodes - 1, group_rows(labels.ravel())))
        elif following >= stream.position:
            stream.position = following
        else:
            raise FormatError(CUT_OFF)
    return _record(vertices, blocks)


def _record(vertices: Array | None, blocks: list[Block]) -> Record:
    """Where every vertex has a label, as from Gmsh, those are entities and mark no boundary."""
    if vertices is None:
        raise FormatError("it has no Vertices section")
    markers = whole(vertices[:, -1])
    return Record(vertices[:, :-1], blocks, markers=None if markers.all() else markers)


def read_freefem(source: Source) -> Record:
    """The file does not state its dimension; the amount of numbers in it does."""
    stream = Stream(source.text().encode())
    point_count, cell_count, side_count = stream.take("i4", 3).tolist()
    layouts = [(2, "triangle", 3), (3, "triangle", 3), (3, "tetrahedron", 4), (3, "line", 2)]
    for dimension, shape, corners in layouts:
        expected = point_count * (dimension + 1) + cell_count * (corners + 1) + side_count * corners
        if len(stream.source) != 3 + expected:
            continue
        points, _ = stream.table(point_count, ("f8", dimension), ("i4", 1))
        cells, regions = stream.table(cell_count, ("i4", corners), ("i4", 1))
        blocks = [Block(shape, cells - 1, group_rows(regions.ravel()))]
        if shape == "triangle":
            edges, labels = stream.table(side_count, ("i4", 2), ("i4", 1))
            blocks.append(Block("line", edges - 1, group_rows(labels.ravel())))
        return Record(points, blocks)
    raise FormatError(
        f"it does not hold the {point_count:,} vertices, {cell_count:,} triangles and "
        f"{side_count:,} edges that its first line announces: {CUT_OFF}"
    )

"""VTK's cells and data as a record, for both its legacy and its XML files."""

from collections.abc import Mapping

import numpy as np

from fembvp.base.arrays import Array
from fembvp.files.cell_data import label_blocks, names_from_fields, point_markers
from fembvp.files.parsing import CUT_OFF
from fembvp.files.record import Block, FormatError, Record

POLY_VERTEX, POLY_LINE, STRIP, POLYGON = 2, 4, 6, 7
CELL_TYPES = {
    "point": (0, 1, POLY_VERTEX),
    "line": (3, POLY_LINE, 21, 35, 68),
    "triangle": (5, STRIP, 22, 34, 69),
    "polygon": (POLYGON, 36),
    "quadrilateral": (8, 9, 23, 28, 30, 70, 77),
    "tetrahedron": (10, 24, 71, 78),
    "hexahedron": (11, 12, 25, 29, 33, 72, 79),
    "prism": (13, 15, 16, 26, 31, 32, 73, 80),
    "pyramid": (14, 27, 37, 74, 81),
    "solid": (41, 42),
}

# The four lists of a PolyData, in the order in which its cells are numbered.
POLYDATA_TYPES = {"verts": POLY_VERTEX, "lines": POLY_LINE, "polys": POLYGON, "strips": STRIP}

STRUCTURED = (
    "it is a structured grid ({}), whose cells are boxes, not triangles. Use rectangle_mesh, or "
    "apply Tetrahedralize in ParaView and save the result as .vtu"
)


def shape_of(cell_type: int) -> str:
    """Return the shape of one of VTK's cell types."""
    for shape, cell_types in CELL_TYPES.items():
        if cell_type in cell_types:
            return shape
    raise FormatError(
        f"it has cells of VTK's type {cell_type}, and only triangles of 3 or 6 nodes can be used"
    )


def vtk_record(
    points: Array, tables: list[Array], types: Array, data: Mapping[str, Mapping[str, Array]]
) -> Record:
    """Make a record of tables of cells, their types, and "cell", "point" and "field" data."""
    if sum(map(len, tables)) != len(types):
        raise FormatError(CUT_OFF)
    blocks, origins, start = [], [np.empty(0, np.intp)], 0
    for table in tables:
        changes = np.flatnonzero(np.diff(types[start : start + len(table)])) + 1
        for nodes in np.split(table, changes):
            block = _block(int(types[start]), nodes)
            blocks.append(block)
            origins.append(start + np.arange(len(nodes)).repeat(len(block.nodes) // len(nodes)))
            start += len(nodes)
    if any(len(values) != len(types) for values in data["cell"].values()):
        raise FormatError(f"its cell data do not match its cells: {CUT_OFF}")
    origin = np.concatenate(origins)  # the file's cell that each of ours is, or is part of
    arrays = {name: values[origin] for name, values in data["cell"].items()}
    blocks = label_blocks(blocks, arrays, names_from_fields(data["field"]))
    return Record(points, blocks, markers=point_markers(data["point"]))


def _block(cell_type: int, nodes: Array) -> Block:
    """Split chains of lines or triangles, and give polygons of 3 or 4 corners their names."""
    shape = shape_of(cell_type)
    if cell_type in (POLY_LINE, STRIP):
        width = 2 if cell_type == POLY_LINE else 3
        nodes = np.lib.stride_tricks.sliding_window_view(nodes, width, axis=1).reshape(-1, width)
    elif cell_type == POLYGON:
        shape = {3: "triangle", 4: "quadrilateral"}.get(nodes.shape[1], shape)
    return Block(shape, nodes)

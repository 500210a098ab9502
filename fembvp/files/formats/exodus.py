"""Exodus II, a netCDF file. meshio 5.3 drops its side sets and the names of its blocks."""

from pathlib import Path
from typing import Any

import numpy as np

from fembvp.base.arrays import Array
from fembvp.files.formats.parsing import whole
from fembvp.files.formats.sources import require, temporary_copy
from fembvp.files.record import Block, FormatError, Label, Record, unusable

# By the first three letters of the element type.
SHAPES = {"TRI": "triangle", "QUA": "quadrilateral", "SHE": "quadrilateral", "NSI": "polygon"}
SHAPES |= {"TET": "tetrahedron", "HEX": "hexahedron", "WED": "prism", "PYR": "pyramid"}
SHAPES |= {"BAR": "line", "BEA": "line", "TRU": "line", "EDG": "line", "SPH": "point"}


def read_exodus(raw: bytes, path: Path) -> Record:
    """Element blocks become regions, and side sets and node sets boundaries."""
    netcdf = require("netCDF4", path)
    with temporary_copy(raw, path) as copy, netcdf.Dataset(copy) as file:
        file.set_auto_mask(False)
        file.set_auto_chartostring(False)
        variables = file.variables
        axes = [variables[name][:] for name in ("coordx", "coordy", "coordz") if name in variables]
        if not axes and "coord" not in variables:
            raise FormatError("it has no coordinates")
        points = np.transpose(axes or variables["coord"][:])

        blocks = []
        for label, key in _entries(variables, "eb", "connect"):
            element_type = variables[key].elem_type.upper()
            if element_type[:3] not in SHAPES:
                raise FormatError(f"it has {element_type} elements, and only triangles can be used")
            shape, nodes = SHAPES[element_type[:3]], whole(variables[key][:]) - 1
            if shape == "polygon":
                return Record(points, [unusable(shape)])
            if element_type.startswith("SHELL") and nodes.shape[1] in (3, 6):
                shape = "triangle"
            blocks.append(Block(shape, nodes, {label: np.arange(len(nodes))}))
        if any(block.shape not in ("point", "line", "triangle") for block in blocks):
            return Record(points, blocks)

        lines = []
        for label, key in _entries(variables, "ss", "elem_ss"):
            elements, sides = variables[key][:], variables[key.replace("elem", "side")][:]
            edges = _side_edges(blocks, whole(elements) - 1, whole(sides) - 1, points.shape[1])
            lines.append(Block("line", edges, {label: np.arange(len(edges))}))
        point_sets = {
            str(label): whole(variables[key][:]) - 1
            for label, key in _entries(variables, "ns", "node_ns")
        }
    return Record(points, blocks + lines, point_sets)


def _entries(variables: Any, kind: str, prefix: str) -> list[tuple[Label, str]]:
    """Return the name or number of each block or set, and the variable that holds its members."""
    numbers = variables[f"{kind}_prop1"][:].tolist() if f"{kind}_prop1" in variables else []
    names = variables[f"{kind}_names"][:] if f"{kind}_names" in variables else []
    entries = []
    for index, number in enumerate(numbers):
        letters = names[index].tobytes() if index < len(names) else b""
        name = letters.partition(b"\0")[0].decode(errors="replace").strip()
        if f"{prefix}{index + 1}" in variables:  # an empty one has no variable
            entries.append((name or number, f"{prefix}{index + 1}"))
    return entries


def _side_edges(blocks: list[Block], elements: Array, sides: Array, dimension: int) -> Array:
    """Side i runs from corner i. In 3D a triangle is a shell, whose two faces come first."""
    corners = np.vstack([block.nodes.take(range(3), axis=1, mode="clip") for block in blocks])
    if dimension == 3:
        sides = sides - 2
    cells, sides = corners[elements[sides >= 0]], sides[sides >= 0]
    return np.take_along_axis(cells, np.column_stack([sides, (sides + 1) % 3]), axis=1)

"""Exodus II, a netCDF file. meshio 5.3 drops its side sets and the names of its blocks."""

from typing import Any

import numpy as np

from fembvp.base.arrays import Array
from fembvp.files.labels import is_outer_side
from fembvp.files.parsing import whole
from fembvp.files.record import Block, FormatError, Label, Record, shape_named
from fembvp.files.source import Source

# Exodus's own element types, by their first three letters.
OWN_TYPES = {"NSI": "polygon", "SPH": "point", "CIR": "point"}
OWN_TYPES |= dict.fromkeys(["BAR", "BEA", "ROD", "TRU"], "line")
SHELL_FACES = 2  # a shell's sides 1 and 2 are its faces, and its edges follow

SideSets = list[tuple[Label, Array, Array]]  # with its elements and sides, counted from 0


def read_exodus(source: Source) -> Record:
    """Element blocks become regions, and side sets and node sets boundaries."""
    netcdf = source.require("netCDF4")
    with source.temporary_copy() as copy, netcdf.Dataset(copy) as file:
        file.set_auto_mask(False)
        file.set_auto_chartostring(False)
        variables = file.variables
        axes = [variables[name][:] for name in ("coordx", "coordy", "coordz") if name in variables]
        if not axes and "coord" not in variables:
            raise FormatError("it has no coordinates")
        points = np.transpose(axes or variables["coord"][:])

        blocks, types = [], []
        for label, key in _entries(variables, "eb", "connect"):
            element_type, nodes = variables[key].elem_type.upper(), whole(variables[key][:]) - 1
            shape = _shape_of(element_type, nodes.shape[1], points.shape[1])
            blocks.append(
                Block(shape, nodes.reshape(len(nodes), -1), {label: np.arange(len(nodes))})
            )
            types.append(element_type)
        side_sets = [
            (label, whole(variables[key][:]) - 1, whole(variables["side" + key[4:]][:]) - 1)
            for label, key in _entries(variables, "ss", "elem_ss")
        ]
        point_sets = {
            str(label): whole(variables[key][:]) - 1
            for label, key in _entries(variables, "ns", "node_ns")
        }
    if side_sets and all(block.shape in ("point", "line", "triangle") for block in blocks):
        blocks += _side_blocks(blocks, types, side_sets, points, source)
    return Record(points, blocks, point_sets)


def _shape_of(element_type: str, nodes: int, axes: int) -> str:
    """A SHELL has one dimension less than its space, so in the plane it is a line."""
    if element_type.startswith("SHE"):
        in_space = {2: "line", 3: "triangle", 6: "triangle"}.get(nodes, "quadrilateral")
        return "line" if (nodes, axes) == (3, 2) else in_space
    if shape := OWN_TYPES.get(element_type[:3]) or shape_named(element_type):
        return shape
    raise FormatError(f"it has {element_type} elements, and only triangles can be used")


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


def _side_blocks(
    blocks: list[Block], types: list[str], side_sets: SideSets, points: Array, source: Source
) -> list[Block]:
    """Return the side sets' edges, of which edge i runs from corner i, and their faces."""
    corners = np.vstack([block.nodes.take(range(3), axis=1, mode="clip") for block in blocks])
    counts = [len(block.nodes) for block in blocks]
    is_triangle = np.repeat([block.shape == "triangle" for block in blocks], counts)
    is_shell = np.repeat(["SHELL" in name and points.shape[1] == 3 for name in types], counts)
    is_plain = is_triangle & ~is_shell
    plain = [(label, cells, sides) for label, cells, sides in side_sets if is_plain[cells].all()]
    if any(sides.max() > 2 for _, _, sides in plain):
        is_shell[:] = True
    elif plain and points.shape[1] == 3:
        is_shell |= _are_shells(blocks, corners, plain, source)

    found = []
    for label, elements, sides in side_sets:
        cells, edges = corners[elements], sides - SHELL_FACES * is_shell[elements]
        edges[~is_triangle[elements]] = 0  # either side of a line is that line
        if sides.min() < 0 or edges.max() > 2:
            raise FormatError(f"its side set {label!r} has a side that no triangle has")
        ends = np.take_along_axis(cells, np.column_stack([edges, edges + 1]) % 3, axis=1)
        found.append(Block("line", ends, {label: np.flatnonzero(edges >= 0)}))
        if (edges < 0).any():
            found.append(Block("triangle", cells[edges < 0], {label: np.arange(sum(edges < 0))}))
            source.warn(f"has faces of shells in the side set {label!r}: they are a region.")
    return found


def _are_shells(blocks: list[Block], corners: Array, side_sets: SideSets, source: Source) -> bool:
    """With three coordinates a triangle should be a shell, but some programs number it 1 to 3.

    Each set votes for the numbering that puts it on the borders of blocks, and does not mix
    faces with edges.
    """
    triangles = [block.nodes[:, :3] for block in blocks if block.shape == "triangle"]
    votes = 0
    for _, elements, sides in side_sets:
        is_border = np.any([is_outer_side(corners[elements], each) for each in triangles], axis=0)
        is_edge = sides >= SHELL_FACES
        votes += int(is_edge.all() and is_border[:, 0].all())
        votes -= int(is_border[range(len(sides)), sides].all() or is_edge.any() != is_edge.all())
    if votes == 0 and any(sides.max() == SHELL_FACES for _, _, sides in side_sets):
        source.warn(
            "does not show whether side 3 is a triangle's third edge or, as it is taken "
            "here, a shell's first. Check with plot(mesh), or save it with two coordinates."
        )
    return votes >= 0

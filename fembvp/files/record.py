"""What every reader returns: points, cells and labels, as the file has them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fembvp.base.arrays import Array

# A name, or the number of a part that has none. The number 0 stands for "not marked".
Label = str | int
Parts = dict[Label, Array]

DIMENSIONS = {"point": 0, "line": 1, "triangle": 2, "quadrilateral": 2, "polygon": 2}
DIMENSIONS |= dict.fromkeys(["tetrahedron", "pyramid", "prism", "hexahedron", "solid"], 3)

# How the formats' names for their types of cell begin.
SHAPES = {"tri": "triangle", "qua": "quadrilateral", "tet": "tetrahedron", "pyr": "pyramid"}
SHAPES |= {"hex": "hexahedron", "polyh": "solid", "vertex": "point", "line": "line", "edg": "line"}
SHAPES |= dict.fromkeys(["prism", "pentahedra", "wed"], "prism")

# Reorders a six-node triangle whose fourth, fifth and sixth nodes lie opposite its corners.
FROM_OPPOSITE_MIDPOINTS = [0, 1, 2, 5, 3, 4]


class FormatError(Exception):
    """Why a file cannot be read, as a clause. ``read_mesh`` adds the file's name and format."""


@dataclass(frozen=True)
class Block:
    """Cells of one shape: a row of point numbers for each, and the rows that carry each label.

    A six-node triangle lists its corners, and then the middles of sides 0→1, 1→2 and 2→0.
    """

    shape: str
    nodes: Array
    labels: Mapping[Label, Array] = field(default_factory=dict)

    @property
    def dimension(self) -> int:
        """That of the shape."""
        return DIMENSIONS[self.shape]

    @staticmethod
    def unusable(shape: str) -> "Block":
        """Stand for cells that will be refused by their shape, so that they need not be parsed."""
        return Block(shape, np.zeros((1, 1), np.intp))


@dataclass(frozen=True)
class Record:
    """A mesh before any check. Points are counted from 0.

    ``point_sets`` are named lists of points, and ``markers`` holds a number for every point.
    """

    points: Array
    blocks: list[Block]
    point_sets: Mapping[str, Array] = field(default_factory=dict)
    markers: Array | None = None

    @property
    def cells(self) -> Array:
        """The corners of the triangles in all the blocks."""
        return np.vstack([block.nodes[:, :3] for block in self.blocks if block.shape == "triangle"])


def shape_named(cell_type: str) -> str | None:
    """Return the shape that a format's name for a type of cell stands for, if it is known."""
    return next((SHAPES[start] for start in SHAPES if cell_type.lower().startswith(start)), None)


def group_rows(values: Array, names: Mapping[int, str] | None = None) -> Parts:
    """Return the rows that hold each value, under the value's name if it has one.

    >>> group_rows(np.array([7, 2, 7]), {7: "steel"})
    {2: array([1]), 'steel': array([0, 2])}
    """
    order = np.argsort(values, kind="stable")
    distinct, starts = np.unique(values[order], return_index=True)
    groups: Parts = {}
    for value, rows in zip(distinct.tolist(), np.split(order, starts[1:]), strict=False):
        add_rows(groups, (names or {}).get(value, value), rows)
    return groups


def add_rows(groups: dict[Any, Array], label: Label, rows: Array) -> None:
    """Add rows to a label, which may have some already."""
    groups[label] = np.concatenate([groups[label], rows]) if label in groups else rows


def renumber(blocks: list[Block], numbers: Array) -> list[Block]:
    """Turn the file's own node numbers into rows, given the number of each row of points."""
    wanted = [block.nodes.ravel() for block in blocks]
    if not wanted:
        return []
    rows = find_rows(numbers, np.concatenate(wanted), "node")
    parts = np.split(rows, np.cumsum([len(each) for each in wanted]))
    return [
        replace(block, nodes=part.reshape(block.nodes.shape))
        for block, part in zip(blocks, parts, strict=False)
    ]


def find_rows(numbers: Array, wanted: Array, what: str) -> Array:
    """Return where each wanted number stands in ``numbers``; if in several rows, the last.

    >>> find_rows(np.array([30, 10, 20]), np.array([10, 30]), "node")
    array([1, 0])
    """
    order = np.argsort(numbers, kind="stable")
    is_listed = np.isin(wanted, numbers)
    if not is_listed.all():
        raise FormatError(f"it refers to {what} {wanted[~is_listed][0]}, which it does not list")
    return order[numbers[order].searchsorted(wanted, side="right") - 1]


def join(records: list[Record]) -> Record:
    """Put several meshes into one record, each with its own points."""
    if len(records) == 1:
        return records[0]
    blocks, start = [], 0
    point_sets: dict[str, Array] = {}
    for record in records:
        check_nodes(record)
        blocks += [replace(block, nodes=block.nodes + start) for block in record.blocks]
        for name, members in record.point_sets.items():
            add_rows(point_sets, name, members + start)
        start += len(record.points)
    markers = [record.markers for record in records if record.markers is not None]
    points = np.vstack([in_space(record.points) for record in records])
    all_marked = len(markers) == len(records)
    return Record(points, blocks, point_sets, np.concatenate(markers) if all_marked else None)


def weld(records: list[Record]) -> Record:
    """Join the pieces of one mesh at the points that they have in common."""
    return records[0] if len(records) == 1 else merge_points(join(records))


def merge_points(record: Record) -> Record:
    """Make cells share the points that are at exactly the same place."""
    check_nodes(record)
    _, first, place = np.unique(record.points, axis=0, return_index=True, return_inverse=True)
    same = first[place.ravel()]
    blocks = [replace(block, nodes=same[block.nodes]) for block in record.blocks]
    point_sets = {name: same[members] for name, members in record.point_sets.items()}
    return replace(record, blocks=blocks, point_sets=point_sets)


def check_nodes(record: Record) -> None:
    """Refuse a cell with a point that the record does not have."""
    count = len(record.points)
    for block in record.blocks:
        if block.nodes.size and not 0 <= block.nodes.min() <= block.nodes.max() < count:
            raise FormatError(f"a {block.shape} has a node that is not among the {count:,} listed")


def in_space(points: Array) -> Array:
    """Give points three coordinates, adding zeros."""
    return np.pad(points.astype(float), [(0, 0), (0, 3 - points.shape[1])])

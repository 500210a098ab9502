"""The mesh: points, cells, and names for parts of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fembvp.base.arrays import Array, batches
from fembvp.base.checks import check_type, check_whole
from fembvp.base.exceptions import ProblemError
from fembvp.mesh.kind import CellKind

Cells = slice | Array


@dataclass(frozen=True, eq=False, repr=False)
class Mesh:
    """Intervals or triangles. ``points`` is (n,) or (n, 2); ``cells`` has a row of points a cell.

    ``boundaries`` and ``regions`` give the points of each named edge and the cells of each region.

    Inside the library a piece of boundary is a *facet*: side s of cell c, kept as the one number
    c * (sides of a cell) + s. A line inside the mesh has a facet on either side.
    """

    kind: CellKind
    points: Array
    cells: Array
    outer_facets: Array
    named_facets: Mapping[str, Array]
    regions: Mapping[str, Array] = field(default_factory=dict)
    edges: Array | None = None  # triangles: the edge number of [cell, side]
    # If any side is curved: the middle of each side less that of its chord, as [axis, side, cell].
    midside_offsets: Array | None = None
    # If the curves are circular arcs, not parabolas: the angle from chord to tangent, [side, cell].
    arc_angles: Array | None = None
    pieces: Array | None = None  # if the mesh falls apart: the piece that each cell is in
    # If it is refined: the first mesh, and which of its outer facets each of these lies in.
    ancestry: "tuple[Mesh, Array] | None" = None
    grid: tuple[int, int] | None = None  # if the points lie in even rows: how many along x and y
    cache: dict[str, Any] = field(default_factory=dict)  # search trees, built when first needed

    def __post_init__(self) -> None:
        for array in (self.points, self.cells, *self.regions.values()):
            array.flags.writeable = False

    def __repr__(self) -> str:
        return (
            f"<Mesh in {self.dimension}D: {len(self.cells):,} cells, {len(self.points):,} points, "
            f"boundaries {list(self.named_facets)}, regions {list(self.regions)}>"
        )

    @property
    def dimension(self) -> int:
        """1 or 2."""
        return self.kind.dimension

    @property
    def size(self) -> float:
        """The mesh size h: the length of the longest edge."""
        return float(cell_sizes(self).max())

    @property
    def boundaries(self) -> dict[str, Array]:
        """For each name, a row of point numbers for each edge (in 1D, each end)."""
        rows = {}
        for name, facets in self.named_facets.items():
            points = facet_points(self, facets)
            _, each_edge_once = np.unique(np.sort(points), axis=0, return_index=True)
            rows[name] = points[each_edge_once]
        return rows


def refine(mesh: Mesh, times: int = 1) -> Mesh:
    """Halve every edge, ``times`` times over. Names and curved sides are kept.

    >>> from fembvp import interval_mesh
    >>> refine(interval_mesh(0, 1, elements=1), 2).points
    array([0.  , 0.25, 0.5 , 0.75, 1.  ])
    """
    check_mesh(mesh)
    times = check_whole(times, "times", 0, 64)
    check_cell_count(mesh.kind, len(mesh.cells) * 2 ** (mesh.dimension * times), f"times = {times}")
    for _ in range(times):
        mesh = mesh.kind.halve(mesh)
    return mesh


def check_mesh(mesh: Any) -> None:
    """Refuse anything but a Mesh."""
    makers = "interval_mesh, rectangle_mesh, generate_mesh, triangle_mesh or read_mesh"
    check_type(mesh, Mesh, "mesh", makers)


def check_cell_count(kind: CellKind, count: int, cause: str) -> None:
    """Refuse a mesh too large to hold, before it is built."""
    if count > kind.max_cells:
        raise ProblemError(
            f"{cause} makes the mesh too large: {count:,} cells, where the limit is "
            f"{kind.max_cells:,}. Use fewer, larger cells, perhaps of a higher degree."
        )


def coordinates(points: Array) -> Array:
    """View points of shape (n,) or (n, 2) as x[axis, point]."""
    return points.reshape(len(points), -1).T


def split_facets(mesh: Mesh, facets: Array) -> tuple[Array, Array]:
    """Return the cell and the side of each facet."""
    return np.divmod(facets, mesh.dimension + 1)


def facet_points(mesh: Mesh, facets: Array) -> Array:
    """Return the point numbers of each facet, a row each."""
    cells, sides = split_facets(mesh, facets)
    corners = (sides[:, None] + np.arange(mesh.dimension)) % (mesh.dimension + 1)
    return mesh.cells[cells[:, None], corners]


def cell_corners(mesh: Mesh, cells: Cells = slice(None)) -> Array:
    """Return x[axis, corner, cell]."""
    return np.array([axis[mesh.cells[cells].T] for axis in coordinates(mesh.points)])


def cell_sizes(mesh: Mesh) -> Array:
    """Return each cell's longest edge."""
    parts = batches(len(mesh.cells), mesh.cells.shape[1] * mesh.dimension)
    return np.concatenate([side_lengths(mesh, cells).max(axis=0) for cells in parts])


def side_lengths(mesh: Mesh, cells: Cells = slice(None)) -> Array:
    """Return the distance from each corner to the next, as [side, cell]."""
    corners = cell_corners(mesh, cells)
    return np.linalg.norm(corners - np.roll(corners, -1, axis=1), axis=0)

"""Continuous piecewise polynomials on a mesh."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fembvp.base.arrays import Array
from fembvp.base.checks import check_reals, check_whole, format_point
from fembvp.base.exceptions import ProblemError
from fembvp.mesh.mesh import Mesh, check_mesh, coordinates, split_facets
from fembvp.mesh.selection import select_facets

MAX_ENTRIES = 150_000_000  # in all element matrices together: about 6 GB while they are summed


@dataclass(frozen=True, eq=False, repr=False)
class FunctionSpace:
    """The Lagrange basis: one function for each node, 1 there and 0 at all other nodes.

    ``nodes`` is (n,) or (n, 2). ``connectivity`` has a row of node numbers for each cell.
    """

    mesh: Mesh
    degree: int
    nodes: Array
    connectivity: Array
    symmetry: str | None = None  # that of the problem, which gives every integral a weight

    def __repr__(self) -> str:
        return f"<FunctionSpace of degree {self.degree}: {len(self.nodes):,} nodes>"

    def boundary_edges(self, boundary: Any = None) -> Array:
        """Return a row of nodes for each edge (in 1D, end) of a boundary; by default all of it."""
        rows = facet_nodes(self, select_facets(self.mesh, boundary))
        return rows[np.unique(np.sort(rows), axis=0, return_index=True)[1]]

    def boundary_nodes(self, boundary: Any = None) -> Array:
        """Return the numbers of the nodes on a boundary; by default on all of it."""
        return np.unique(self.boundary_edges(boundary))

    def shape_values(self, *reference: ArrayLike) -> Array:
        """Return N[node, …] at points of the reference cell: [−1, 1], or (0, 0), (1, 0), (0, 1)."""
        return self.mesh.kind.shapes(self.degree, stack_points(self.mesh, reference))[0]


def function_space(mesh: Mesh, degree: int = 1) -> FunctionSpace:
    """Number the nodes of the Lagrange elements of this degree.

    >>> from fembvp import interval_mesh
    >>> function_space(interval_mesh(0, 1, elements=2), 2).nodes
    array([0.  , 0.25, 0.5 , 0.75, 1.  ])
    """
    check_mesh(mesh)
    degree = check_whole(degree, "degree", 1, mesh.kind.max_degree)
    width = mesh.kind.nodes(degree).shape[1]
    if (entries := len(mesh.cells) * width**2) > MAX_ENTRIES:
        raise ProblemError(
            f"The mesh is too large for this degree: {len(mesh.cells):,} elements of {width} "
            f"nodes give {entries:,} matrix entries, and the limit is {MAX_ENTRIES:,}. "
            "Use fewer elements or a lower degree."
        )
    if degree == 1:
        return FunctionSpace(mesh, degree, mesh.points, mesh.cells)
    nodes, connectivity = mesh.kind.number(mesh, degree)
    nodes.flags.writeable = connectivity.flags.writeable = False
    return FunctionSpace(mesh, degree, nodes, connectivity)


def facet_nodes(space: FunctionSpace, facets: Array) -> Array:
    """Return the nodes along each facet, a row each."""
    cells, sides = split_facets(space.mesh, facets)
    return space.connectivity[cells[:, None], space.mesh.kind.side_nodes(space.degree)[sides]]


def stack_points(mesh: Mesh, axes: tuple[ArrayLike, ...]) -> Array:
    """Turn the arguments (x) or (x, y) into one array, x[axis, …]."""
    names = "xy"[: mesh.dimension]
    if len(axes) != len(names):
        raise ProblemError(
            f"Got {len(axes)} coordinate argument(s) on a {mesh.dimension}D mesh: "
            f"pass ({', '.join(names)}), each a number or an array."
        )
    arrays = [check_reals(axis, name) for axis, name in zip(axes, names, strict=True)]
    try:
        return np.array(np.broadcast_arrays(*arrays))
    except ValueError:
        shapes = " and ".join(str(array.shape) for array in arrays)
        raise ProblemError(f"x and y have shapes {shapes}: give arrays of one shape.") from None


def locate(mesh: Mesh, x: Array, name: str) -> tuple[Array, Array]:
    """Return the cell of each point x[axis, point] and its ξ there; refuse a point outside."""
    cells, reference, inside = mesh.kind.locate(mesh, x)
    if not inside.all():
        point = x[:, inside.argmin()]
        nearest = ((coordinates(mesh.points).T - point) ** 2).sum(axis=1).argmin()
        raise ProblemError(
            f"{name} {format_point(point)} is outside the mesh, whose nearest point is "
            f"{format_point(mesh.points[nearest])}. Use points that a cell covers: nothing is "
            "extrapolated."
        )
    return cells, reference

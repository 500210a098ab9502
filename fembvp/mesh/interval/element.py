"""The reference interval [−1, 1] and its map."""

import numpy as np

from fembvp.base.arrays import Array
from fembvp.base.exceptions import ProblemError
from fembvp.base.polynomials import gauss_rule, lagrange_tables, lobatto_points
from fembvp.mesh.kind import Placement
from fembvp.mesh.mesh import Cells, Mesh

MAX_NODES = 20_000_001  # a solve of this size takes about 2 GB


def lobatto_nodes(degree: int) -> Array:
    """Return ξ[0, node]."""
    return lobatto_points(degree)[None]


def lattice(steps: int) -> Array:
    """Return the barycentric counts of equally spaced points, from left to right."""
    return np.array([range(steps, -1, -1), range(steps + 1)])


def quadrature(order: int) -> tuple[Array, Array]:
    """Return the Gauss rule with this many points."""
    points, weights = gauss_rule(order)
    return points[None], weights


def side_quadrature(order: int) -> tuple[Array, Array]:
    """Integrate over an end point: take the value there."""
    return np.ones((1, 1)), np.ones(1)


def side_nodes(degree: int) -> Array:
    """Return the first node and the last."""
    return np.array([[0], [degree]])


def shapes(degree: int, reference: Array) -> tuple[Array, Array]:
    """Return the Lagrange polynomials and their derivatives."""
    values, slopes = lagrange_tables(reference[0], lobatto_points(degree))
    return values, slopes[None]


def place(mesh: Mesh, cells: Cells, reference: Array) -> Placement:
    """Map ξ into the cells: x = left + (1 + ξ) h / 2."""
    left = mesh.points[:-1][cells]
    half = (mesh.points[1:][cells] - left) / 2
    return Placement(left + (1 + reference) * half, half[None], (1 / half)[None, None, None])


def locate(mesh: Mesh, x: Array) -> tuple[Array, Array, Array]:
    """Find each point's cell by bisection. A mesh point belongs to the cell on its right."""
    points, first, last = mesh.points, mesh.points[0], mesh.points[-1]
    slack = 1e-12 * (last - first) + 4 * np.spacing(max(abs(first), abs(last)))  # round-off
    cells = points[1:-1].searchsorted(x[0], side="right")
    reference = 2 * (x.clip(first, last) - points[cells]) / (points[cells + 1] - points[cells]) - 1
    return cells, reference, (x[0] >= first - slack) & (x[0] <= last + slack)


def number(mesh: Mesh, degree: int) -> tuple[Array, Array]:
    """Number the nodes from left to right, which makes the matrix a band."""
    count = len(mesh.cells) * degree + 1
    if count > MAX_NODES:
        raise ProblemError(
            f"The mesh is too large: {len(mesh.cells):,} elements of degree {degree} have "
            f"{count:,} nodes, and the limit is {MAX_NODES:,}. Use fewer, larger elements."
        )
    nodes = np.empty(count)
    nodes[::degree], sizes = mesh.points, np.diff(mesh.points)
    inner = nodes[:-1].reshape(-1, degree).T[1:]  # a view, as [local node, cell]
    inner[:] = mesh.points[:-1] + (1 + lobatto_points(degree)[1:-1, None]) / 2 * sizes
    return nodes, connectivity(len(mesh.cells), degree)


def connectivity(count: int, degree: int) -> Array:
    """Local node i of element e is node e p + i. Assembly reads columns, so they are contiguous."""
    first_nodes = np.arange(0, count * degree, degree)
    return np.add.outer(np.arange(degree + 1), first_nodes).T

"""The reference interval [−1, 1] and its map. The mathematics is the course modules'."""

from functools import cache

import numpy as np
from scipy.special import roots_jacobi

from fembvp.course import (
    Array,
    count_nodes,
    gauss_points,
    gauss_weights,
    lagrange_tables,
    line_connectivity,
)
from fembvp.mesh.kind import Placement
from fembvp.mesh.mesh import Cells, Mesh


@cache
def lobatto_nodes(degree: int) -> Array:
    """Return ξ[0, node]: the two ends and the extrema of the Legendre polynomial.

    Unlike equally spaced nodes, these keep a high degree well conditioned.

    >>> lobatto_nodes(3) ** 2
    array([[1. , 0.2, 0.2, 1. ]])
    """
    inner = roots_jacobi(degree - 1, 1, 1)[0] if degree > 1 else []
    return np.array([[-1.0, *inner, 1.0]])


def lattice(steps: int) -> Array:
    """Return the barycentric counts of equally spaced points, from left to right."""
    return np.array([range(steps, -1, -1), range(steps + 1)])


def quadrature(order: int) -> tuple[Array, Array]:
    """Return the Gauss rule with this many points."""
    return gauss_points(order)[None], gauss_weights(order)


def side_quadrature(order: int) -> tuple[Array, Array]:
    """Integrate over an end point: take the value there."""
    return np.ones((1, 1)), np.ones(1)


def side_nodes(degree: int) -> Array:
    """Return the first node and the last."""
    return np.array([[0], [degree]])


def shapes(degree: int, reference: Array) -> tuple[Array, Array]:
    """Return the Lagrange polynomials and their derivatives."""
    values, slopes = lagrange_tables(reference[0], lobatto_nodes(degree)[0])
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
    nodes = np.empty(count_nodes(len(mesh.cells), degree))
    nodes[::degree], sizes = mesh.points, np.diff(mesh.points)
    for local, reference in enumerate(lobatto_nodes(degree)[0, 1:-1], start=1):
        nodes[local::degree] = mesh.points[:-1] + (1 + reference) / 2 * sizes
    return nodes, line_connectivity(len(mesh.cells), degree)

"""The reference triangle (0, 0), (1, 0), (0, 1), its shape functions and the numbering of nodes.

A point's barycentric coordinates are λ = (1 − ξ − η, ξ, η). Nodes are listed as in VTK: the three
corners, then the inner nodes of sides 0→1, 1→2 and 2→0, then the same again for the inside.
"""

from functools import cache

import numpy as np
from scipy.special import factorial, roots_jacobi

from fembvp.base.arrays import Array, batches
from fembvp.mesh.interval import element as line
from fembvp.mesh.mesh import Mesh, split_facets
from fembvp.mesh.triangle.mapping import barycentric, map_points


@cache
def lattice(steps: int) -> Array:
    """Return all whole counts[corner, point] that add up to ``steps``, in the order of the nodes.

    >>> lattice(2)
    array([[2, 0, 0, 1, 0, 1],
           [0, 2, 0, 1, 1, 0],
           [0, 0, 2, 0, 1, 1]])
    """
    if steps <= 0:
        return np.zeros((3, int(steps == 0)), int)
    along = np.arange(1, steps)
    sides = [np.roll([steps - along, along, 0 * along], side, axis=0) for side in range(3)]
    return np.hstack([steps * np.eye(3, dtype=int), *sides, 1 + lattice(steps - 3)])


@cache
def nodes(degree: int) -> Array:
    """Return ξ[axis, node]: Blyth and Pozrikidis's grid, whose sides carry the 1D Lobatto nodes."""
    counts = lattice(degree)
    weights = _lobatto_fractions(degree)[counts]
    weights += (1 - weights.sum(axis=0)) / 3  # so that they add up to 1
    weights[counts == 0] = 0  # exactly on the sides
    return weights[1:]


def _lobatto_fractions(degree: int) -> Array:
    """Return the 1D nodes, moved to [0, 1]."""
    return (1 + line.lobatto_nodes(degree)[0]) / 2


def side_nodes(degree: int) -> Array:
    """Return the nodes along each side, from its first corner to its second."""
    inner = 3 + np.arange(3 * (degree - 1)).reshape(3, -1)
    return np.column_stack([[0, 1, 2], inner, [1, 2, 0]])


@cache
def quadrature(order: int) -> tuple[Array, Array]:
    """Collapse a square's product rule onto the triangle: η = (1 − ξ) t.

    Gauss–Jacobi points in ξ absorb the factor 1 − ξ, so order² points are exact to degree
    2 order − 1.
    """
    (_, t), t_weights = side_quadrature(order)
    s, s_weights = roots_jacobi(order, 1, 0)
    xi = (1 + s) / 2
    points = np.array([xi.repeat(order), np.outer(1 - xi, t).ravel()])
    return points, np.outer(s_weights / 4, t_weights).ravel()


def side_quadrature(order: int) -> tuple[Array, Array]:
    """Return the 1D Gauss rule, as mixtures of a side's two corners."""
    (eta,), weights = line.quadrature(order)
    return np.array([1 - eta, 1 + eta]) / 2, weights / 2


def shapes(degree: int, reference: Array) -> tuple[Array, Array]:
    """Return the Lagrange polynomials and their gradients, as combinations of Bernstein's."""
    values, gradients = _bernstein(degree, reference)
    mix = _lagrange_mix(degree)
    return np.tensordot(mix, values, 1), np.array([np.tensordot(mix, g, 1) for g in gradients])


@cache
def _lagrange_mix(degree: int) -> Array:
    return np.linalg.inv(_bernstein(degree, nodes(degree))[0])


def _bernstein(degree: int, reference: Array) -> tuple[Array, Array]:
    """Return p! / (i! j! k!) λ0^i λ1^j λ2^k: a far better conditioned basis than ξ^i η^j."""
    counts, weights = lattice(degree), barycentric(reference)
    powers = np.zeros((degree + 2, *weights.shape))  # λ^n / n!, and a last row of 0 for n = −1
    powers[0] = 1
    for n in range(1, degree + 1):
        powers[n] = powers[n - 1] * weights / n
    a, b, c = (powers[counts[k], k] for k in range(3))
    da, db, dc = (powers[counts[k] - 1, k] for k in range(3))
    first, scale = da * b * c, factorial(degree)
    return scale * a * b * c, scale * np.array([a * db * c - first, a * b * dc - first])


def number(mesh: Mesh, degree: int) -> tuple[Array, Array]:
    """Number the mesh's points first, then the nodes inside edges, then those inside cells.

    An edge's nodes run from its lower-numbered end, so that both of its cells agree on them.
    """
    assert mesh.edges is not None
    count, width = len(mesh.cells), nodes(degree).shape[1]
    along, inside = np.arange(degree - 1), width - 3 * degree
    first_inside = len(mesh.points) + (mesh.edges.max() + 1) * (degree - 1)

    connectivity = np.empty((width, count), dtype=np.intp).T  # columns are what assembly reads
    connectivity[:, :3] = mesh.cells
    for side, local in enumerate(side_nodes(degree)[:, 1:-1]):
        forward = mesh.cells[:, side] < mesh.cells[:, (side + 1) % 3]
        first = len(mesh.points) + mesh.edges[:, side] * (degree - 1)
        connectivity.T[local] = first + np.where(forward, along[:, None], along[::-1, None])
    connectivity[:, 3 * degree :] = first_inside + np.arange(count * inside).reshape(count, inside)

    positions = np.empty((2, first_inside + count * inside))
    positions[:, : len(mesh.points)] = mesh.points.T
    for cells in batches(count, width):
        x = map_points(mesh, cells, nodes(degree)[:, 3:, None])[0]
        for axis, values in zip(positions, x, strict=True):
            axis[connectivity[cells, 3:].T] = values
    _align_sides(positions, connectivity, mesh, degree)
    return positions.T, connectivity


def _align_sides(positions: Array, connectivity: Array, mesh: Mesh, degree: int) -> None:
    """Put nodes exactly on the straight boundaries, where rounding may have moved them outside."""
    cells, sides = split_facets(mesh, mesh.outer_facets)
    if mesh.midside_offsets is not None:
        is_straight = ~mesh.midside_offsets[:, sides, cells].any(axis=0)
        cells, sides = cells[is_straight], sides[is_straight]
    rows = connectivity[cells[:, None], side_nodes(degree)[sides]]
    start, end = positions[:, rows[:, :1]], positions[:, rows[:, -1:]]
    positions[:, rows[:, 1:-1]] = start + (end - start) * _lobatto_fractions(degree)[1:-1]

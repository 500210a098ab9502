"""Two measures of the error of a 1D solution: a cheap one to steer by, and one to trust."""

from functools import cache

import numpy as np
from numpy.polynomial.legendre import legvander

from fembvp.course import Array
from fembvp.line.element import lobatto_nodes
from fembvp.solution.solution import Solution

SLOWEST = 0.97  # the error ratio of successive meshes at worst: that of u = x^0.05


def tails(u: Solution) -> Array:
    """Return the size of each element's last two Legendre coefficients, relative to max |u|."""
    local = u.values[u.space.connectivity.T]
    return abs(_to_legendre(u.degree)[-2:] @ (local - local[0])).sum(axis=0) / _size(u)


def compare(u: Solution, finer: Solution, finest: Solution) -> tuple[float, Array]:
    """Estimate max |error| / max |u| from solutions on a mesh split once, and split again.

    The error is the sum of all the differences that further splitting would show. The first two
    are measured; the rest are taken as a geometric series. Also return each element's own part
    of the first difference: what is left without the straight line through its ends.
    """
    x = finest.nodes
    first, second, third = u(x), finer(x), finest(x)
    change = (second - first) / _size(finest)
    near, far = abs(change).max(), abs(third - second).max() / _size(finest)
    ratio = far / near if far < SLOWEST * near else SLOWEST
    estimate = 1.25 * (near + far / (1 - ratio))  # the margin is for the gaps between samples

    step = (len(x) - 1) // len(u.mesh.cells)
    own = abs(change - np.interp(x, x[::step], change[::step]))
    return float(estimate), own[:-1].reshape(-1, step).max(axis=1)


@cache
def _to_legendre(degree: int) -> Array:
    return np.linalg.inv(legvander(lobatto_nodes(degree)[0], degree))


def _size(u: Solution) -> float:
    return float(abs(u.values).max()) or 1.0

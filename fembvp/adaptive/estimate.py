"""Two measures of the error of a 1D solution: a cheap one to steer by, and one to trust."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial.legendre import legvander

from fembvp.base.arrays import Array, largest
from fembvp.base.polynomials import lobatto_points
from fembvp.solution.solution import Solution
from fembvp.space.fields import evaluate_at

SLOWEST = 0.97  # the error ratio of successive meshes at worst: that of u = x^0.05
MARGIN = 1.25  # for the gaps between samples
SMOOTH_GAIN = 10  # where u is smooth, cutting the elements shrinks the tails far more than this


def tails(u: Solution) -> Array:
    """Return the size of each element's last two Legendre coefficients, relative to max |u|."""
    return abs(legendre_coefficients(u)[-2:]).sum(axis=0) / _size(u)


def check(u: Solution, split: Callable[[Solution], Solution], goal: float) -> tuple[float, Array]:
    """Estimate max |error| / max |u| by solving again with every element ``split``, and again.

    The error is the sum of all the differences that further splitting would show. Two are
    measured, and the rest taken as a geometric series. One is enough if even the slowest series
    would meet the goal. Also return each element's own part of the first difference: what is left
    once the line between its ends, which other elements cause, is taken out.
    """
    finer = split(u)
    change = _difference(finer, u)
    first = largest(change)
    ends, x = u.mesh.points, finer.nodes
    line = np.interp(x, ends, np.interp(ends, x, change))
    own = np.maximum.reduceat(abs(change - line), x.searchsorted(ends[:-1]))

    is_smooth = tails(finer).max() <= tails(u).max() / SMOOTH_GAIN
    if is_smooth and MARGIN * first / (1 - SLOWEST) <= goal:
        return 2 * first, own
    second = largest(_difference(split(finer), finer))
    return series_estimate(first, second), own


def series_estimate(first: float, second: float) -> float:
    """Sum the geometric series that begins with these two differences."""
    ratio = second / first if second < SLOWEST * first else SLOWEST
    return MARGIN * (first + second / (1 - ratio))


def legendre_coefficients(u: Solution) -> Array:
    """Return the coefficients as [order, element]."""
    local = u.values[u.space.connectivity.T]
    coefficients = to_legendre(u.degree) @ (local - local[0])  # differences keep the digits
    coefficients[0] += local[0]
    return coefficients


def _difference(fine: Solution, coarse: Solution) -> Array:
    """Return (fine − coarse) / max |fine| at the nodes of the fine one.

    In a thin layer the rounding of a node's x would show, so nodes are placed by their offsets.
    """
    ends, starts = coarse.mesh.points, fine.mesh.points
    along = (1 + lobatto_points(fine.degree)[:-1]) / 2
    offsets = np.append(np.outer(np.diff(starts), along), 0)
    cells = ends[1:-1].searchsorted(fine.nodes, side="right")
    from_left = starts.repeat(fine.degree)[: len(offsets)] - ends[cells] + offsets
    reference = 2 * from_left / np.diff(ends)[cells] - 1
    coarse_values = evaluate_at(coarse.space, coarse.values, cells, reference[None], False)[0]
    return (fine.values - coarse_values) / _size(fine)


@cache
def to_legendre(degree: int) -> Array:
    """Return the matrix from an element's nodal values to its Legendre coefficients."""
    return np.linalg.inv(legvander(lobatto_points(degree), degree))


def _size(u: Solution) -> float:
    return largest(u.values) or 1.0

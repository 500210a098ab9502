"""Two measures of the error of a 1D solution: a cheap one to steer by, and one to trust."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial.legendre import legval, legvander

from fembvp.base.arrays import Array
from fembvp.line.element import lobatto_nodes
from fembvp.solution.solution import Solution

SLOWEST = 0.97  # the error ratio of successive meshes at worst: that of u = x^0.05
MARGIN = 1.25  # for the gaps between samples


def tails(u: Solution) -> Array:
    """Return the size of each element's last two Legendre coefficients, relative to max |u|."""
    return abs(_legendre(u)[-2:]).sum(axis=0) / _size(u)


def check(u: Solution, split: Callable[[Solution], Solution], goal: float) -> tuple[float, Array]:
    """Estimate max |error| / max |u| by solving again with every element ``split``, and again.

    The error is the sum of all the differences that further splitting would show. Two are
    measured, and the rest taken as a geometric series. One is enough if even the slowest series
    would meet the goal. Also return each element's own part of the first difference.
    """
    finer = split(u)
    reference, change = _difference(finer, u)
    first = abs(change).max()
    own = abs(change - (change[0] * (1 - reference) + change[-1] * (1 + reference)) / 2).max(axis=0)
    if MARGIN * first / (1 - SLOWEST) <= goal and tails(finer).max() <= tails(u).max() / 10:
        return float(2 * first), own
    second = abs(_difference(split(finer), finer)[1]).max()
    ratio = second / first if second < SLOWEST * first else SLOWEST
    return float(MARGIN * (first + second / (1 - ratio))), own


def _difference(fine: Solution, coarse: Solution) -> tuple[Array, Array]:
    """Return ξ and (fine − coarse) / max |fine| as [node of its two halves, coarse element]."""
    ends, halves = coarse.mesh.points, fine.mesh.points
    first = (halves[1::2] - ends[:-1]) / np.diff(ends)  # exact, however the split was rounded
    along = 1 + lobatto_nodes(fine.degree).T
    reference = np.vstack([along * first, 2 - along[::-1] * (1 - first)]) - 1
    values = fine.values[fine.space.connectivity.reshape(len(first), -1).T]
    return reference, (values - legval(reference, _legendre(coarse), tensor=False)) / _size(fine)


def _legendre(u: Solution) -> Array:
    """Return the coefficients as [order, element]."""
    local = u.values[u.space.connectivity.T]
    coefficients = _to_legendre(u.degree) @ (local - local[0])
    coefficients[0] += local[0]
    return coefficients


@cache
def _to_legendre(degree: int) -> Array:
    return np.linalg.inv(legvander(lobatto_nodes(degree)[0], degree))


def _size(u: Solution) -> float:
    return float(abs(u.values).max()) or 1.0

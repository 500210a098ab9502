"""Two measures of the error of a 1D solution: a cheap one to steer by, and one to trust."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial.legendre import legval, legvander

from fembvp.base.arrays import Array, largest
from fembvp.base.polynomials import lobatto_points
from fembvp.solution.solution import Solution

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
    reference, change = _difference(finer, u)
    first = largest(change)
    line = (change[0] * (1 - reference) + change[-1] * (1 + reference)) / 2
    own = abs(change - line).max(axis=0)

    is_smooth = tails(finer).max() <= tails(u).max() / SMOOTH_GAIN
    if is_smooth and MARGIN * first / (1 - SLOWEST) <= goal:
        return 2 * first, own
    second = largest(_difference(split(finer), finer)[1])
    return series_estimate(first, second), own


def series_estimate(first: float, second: float) -> float:
    """Sum the geometric series that begins with these two differences."""
    ratio = second / first if second < SLOWEST * first else SLOWEST
    return MARGIN * (first + second / (1 - ratio))


def legendre_coefficients(u: Solution) -> Array:
    """Return the coefficients as [order, element]."""
    local = u.values[u.space.connectivity.T]
    coefficients = _to_legendre(u.degree) @ (local - local[0])  # differences keep the digits
    coefficients[0] += local[0]
    return coefficients


def _difference(fine: Solution, coarse: Solution) -> tuple[Array, Array]:
    """Return ξ and (fine − coarse) / max |fine| as [node of its two parts, coarse element]."""
    ends, cuts = coarse.mesh.points, fine.mesh.points[1::2]
    fractions = (cuts - ends[:-1]) / np.diff(ends)  # exact, however the cuts were rounded
    along = 1 + lobatto_points(fine.degree)[:, None]
    in_left_part = along * fractions - 1
    in_right_part = 1 - along[::-1] * (1 - fractions)
    reference = np.vstack([in_left_part, in_right_part])

    fine_values = fine.values[fine.space.connectivity.reshape(len(cuts), -1).T]
    coarse_values = legval(reference, legendre_coefficients(coarse), tensor=False)
    return reference, (fine_values - coarse_values) / _size(fine)


@cache
def _to_legendre(degree: int) -> Array:
    return np.linalg.inv(legvander(lobatto_points(degree), degree))


def _size(u: Solution) -> float:
    return largest(u.values) or 1.0

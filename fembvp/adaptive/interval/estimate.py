"""Two measures of the error of a 1D solution: a cheap one to steer by, and one to trust."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial.legendre import legvander

from fembvp.adaptive.loop import MARGIN, SLOWEST, series_estimate
from fembvp.base.arrays import Array, largest
from fembvp.base.polynomials import lobatto_points
from fembvp.solvers.answer import Answer
from fembvp.space.fields import Fields, interpolate, values_at
from fembvp.space.space import function_space

SMOOTH_GAIN = 10  # where u is smooth, cutting the elements shrinks the tails far more than this


def tails(fields: Fields) -> Array:
    """Return the size of the last two Legendre coefficients, as [function, element]."""
    local = fields.values.take(fields.space.connectivity.T, axis=1)
    steps = local - local[:, :1]  # differences keep the digits
    return abs(to_legendre(fields.space.degree)[-2:] @ steps).sum(axis=1)


def relative_tails(answer: Answer) -> Array:
    """Return each element's largest tail, each unknown's against its own size."""
    return (tails(answer.fields) / answer.tail_sizes).max(axis=0)


def compare(answer: Answer, split: Callable[[Answer], Answer], goal: float) -> tuple[float, Array]:
    """Estimate max |error| / max |u| by solving again with every element ``split``, and again.

    The error is the sum of all the differences that further splitting would show. Two are
    measured, and the rest taken as a geometric series. One is enough if even the slowest series
    would meet the goal. Also return each element's own part of the first difference: what is left
    once the line between its ends, which other elements cause, is taken out.
    """
    finer = split(answer)
    changes = _difference(finer, answer)
    first = largest(changes)
    ends, x = answer.space.mesh.points, finer.space.nodes
    linear = function_space(answer.space.mesh)
    lines = interpolate(
        Fields(linear, interpolate(Fields(finer.space, changes), linear)), finer.space
    )
    own = np.maximum.reduceat(abs(changes - lines).max(axis=0), x.searchsorted(ends[:-1]))

    is_smooth = relative_tails(finer).max() <= relative_tails(answer).max() / SMOOTH_GAIN
    if is_smooth and MARGIN * first / (1 - SLOWEST) <= goal:
        return 2 * first, own
    second = largest(_difference(split(finer), finer))
    return series_estimate(first, second), own


@cache
def to_legendre(degree: int) -> Array:
    """Return the matrix from an element's nodal values to its Legendre coefficients."""
    return np.linalg.inv(legvander(lobatto_points(degree), degree))


def _difference(fine: Answer, coarse: Answer) -> Array:
    """Return (fine − coarse) / max |fine| at the nodes of the fine one, as [component, node].

    In a thin layer the rounding of a node's x would show, so nodes are placed by their offsets.
    """
    space, ends, starts = fine.space, coarse.space.mesh.points, fine.space.mesh.points
    along = (1 + lobatto_points(space.degree)[:-1]) / 2
    offsets = np.append(np.outer(np.diff(starts), along), 0)
    cells = ends[1:-1].searchsorted(space.nodes, side="right")
    from_left = starts.repeat(space.degree)[: len(offsets)] - ends[cells] + offsets
    reference = 2 * from_left / np.diff(ends)[cells] - 1
    return (fine.fields.values - values_at(coarse.fields, cells, reference[None])) / fine.sizes

"""Gauss rules and Lagrange polynomials on [−1, 1]."""

from functools import cache

import numpy as np
from scipy.special import legendre_p, roots_jacobi, roots_legendre

from fembvp.base.arrays import Array


@cache
def gauss_rule(count: int) -> tuple[Array, Array]:
    """Return the points and weights of the rule that is exact to degree 2 count − 1.

    SciPy's weights lose digits as the count grows, so they come from w = 2 / ((1 − ξ²) P'(ξ)²).

    >>> 9 * gauss_rule(3)[1]
    array([5., 8., 5.])
    """
    points, _ = roots_legendre(count)
    _, slopes = legendre_p(count, points, diff_n=1)
    weights = 2 / ((1 - points) * (1 + points) * slopes**2)
    return points, weights * (2 / weights.sum())


@cache
def lobatto_points(degree: int) -> Array:
    """Return the two ends and the extrema of the Legendre polynomial of this degree.

    Unlike equally spaced nodes, these keep a high degree well conditioned.

    >>> lobatto_points(3) ** 2
    array([1. , 0.2, 0.2, 1. ])
    """
    inner = roots_jacobi(degree - 1, 1, 1)[0] if degree > 1 else []
    return np.array([-1.0, *inner, 1.0])


def lagrange_tables(points: Array, nodes: Array) -> tuple[Array, Array]:
    """Return N[node, …] and N'[node, …] at the points.

    N_i = Π (ξ − ξ_j) / (ξ_i − ξ_j) over j ≠ i is built one factor g at a time, and its derivative
    beside it: (N g)' = N' g + N g'.

    >>> values, slopes = lagrange_tables(np.array(0.5), np.array([-1.0, 1.0]))
    >>> print(values, slopes)
    [0.25 0.75] [-0.5  0.5]
    """
    nodes = nodes.reshape((-1,) + (1,) * points.ndim)
    values = np.ones((len(nodes), *points.shape))
    slopes = np.zeros_like(values)
    for j, node in enumerate(nodes):
        others = np.arange(len(nodes)) != j
        gap = nodes[others] - node
        factor = (points - node) / gap
        slopes[others] = slopes[others] * factor + values[others] / gap
        values[others] *= factor
    return values, slopes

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
    """Return N[node, …] and N'[node, …] at the points, where N_i = Π (ξ − ξ_j) / (ξ_i − ξ_j).

    A derivative is a polynomial too, so N_i'(ξ) = Σ_j N_i'(ξ_j) N_j(ξ).

    >>> values, slopes = lagrange_tables(np.array(0.5), np.array([-1.0, 1.0]))
    >>> print(values, slopes)
    [0.25 0.75] [-0.5  0.5]
    """
    denominators, slopes_at_nodes = _lagrange_constants(tuple(nodes.tolist()))
    values = _products_of_others(points.ravel(), nodes) / denominators[:, None]
    shape = len(nodes), *points.shape
    return values.reshape(shape), (slopes_at_nodes @ values).reshape(shape)


def _products_of_others(points: Array, nodes: Array) -> Array:
    """Return Π (ξ − ξ_j) over j ≠ i as [i, point]: the product of all, over the factor i."""
    factors = points - nodes[:, None]
    is_node = factors == 0
    factors[is_node] = 1
    products = factors.prod(axis=0) / factors
    return products * (is_node == is_node.any(axis=0))  # at a node, only its own is not 0


@cache
def _lagrange_constants(listed: tuple[float, ...]) -> tuple[Array, Array]:
    """Return the denominators d_i of N_i, and N_i'(ξ_j) = d_j / (d_i (ξ_j − ξ_i)) as [i, j]."""
    nodes = np.array(listed)
    denominators = _products_of_others(nodes, nodes).diagonal()
    gaps = nodes - nodes[:, None]
    np.fill_diagonal(gaps, np.inf)
    slopes = denominators / (denominators[:, None] * gaps)
    np.fill_diagonal(slopes, -slopes.sum(axis=0))  # the N_i add up to 1, so their slopes to 0
    return denominators, slopes

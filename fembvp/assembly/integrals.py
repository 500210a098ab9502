"""Element integrals for a batch of cells, in any dimension.

The tables of shape functions are the same in every cell. Only a factor, which holds the data and
the geometry, differs. So each integral is one matrix product for the whole batch. Results are
[test node, cell] or [test node, trial node, cell].
"""

from collections.abc import Sequence
from functools import lru_cache, reduce
from itertools import combinations_with_replacement
from operator import iadd
from typing import Any

import numpy as np

from fembvp.base.arrays import Array
from fembvp.mesh.kind import Placement
from fembvp.space.rules import Rule

# A shape function or one of its derivatives: a sum of scale[point, cell] * table[node, point].
Terms = Sequence[tuple[Any, Array]]


def plain(rule: Rule) -> Terms:
    """Stand for φ."""
    return [(None, rule.values)]


def along(direction: Sequence[Any], rule: Rule, place: Placement) -> Terms:
    """Stand for b·∇φ. By the chain rule it is Σ_i (Σ_j b_j ∂ξ_i/∂x_j) ∂φ/∂ξ_i."""
    return [
        (dot(direction, row), table)
        for row, table in zip(place.inverse, rule.gradients, strict=True)
    ]


def linear_form(density: Array, rule: Rule, test: Terms) -> Array:
    """Return ∫ density · test. The density includes the cell's volume factor."""
    parts = (integrate_shapes(_product(density, a), rule.weights, table) for a, table in test)
    return reduce(iadd, parts)


def bilinear_form(density: Array, rule: Rule, test: Terms, trial: Terms) -> Array:
    """Return ∫ density · test · trial."""
    parts = (
        integrate_shape_pairs(_product(density, a, b), rule.weights, rows, columns)
        for a, rows in test
        for b, columns in trial
    )
    return reduce(iadd, parts)


def stiffness(diffusion: Any, rule: Rule, place: Placement) -> Array:
    """Return ∫ c ∇φ_i·∇φ_j = Σ_kl ∫ c (∇ξ_k·∇ξ_l) ∂φ_i/∂ξ_k ∂φ_j/∂ξ_l."""
    axes = combinations_with_replacement(place.inverse, 2)  # the factor is symmetric in k and l
    factors = np.array([diffusion * dot(place.volume * a, b) for a, b in axes])
    is_uniform = factors.shape[1] == 1  # in each cell, as for a constant c on straight cells
    width, count = len(rule.values), factors.shape[-1]
    products = _gradient_products(rule, is_uniform).reshape(width**2, -1)
    return (products @ factors.reshape(-1, count)).reshape(width, width, count)


@lru_cache(maxsize=4)
def _gradient_products(rule: Rule, summed: bool) -> Array:
    """Return weight · ∂φ_i/∂ξ_k ∂φ_j/∂ξ_l as [i, j, k ≤ l, point], or its sum over the points."""
    terms = []
    for first, second in combinations_with_replacement(range(len(rule.gradients)), 2):
        products = rule.weights * rule.gradients[first, :, None] * rule.gradients[second]
        if first != second:
            products = products + products.swapaxes(0, 1)
        terms.append(products.sum(axis=-1, keepdims=True) if summed else products)
    return np.stack(terms, axis=2)


def integrate_shapes(factor: Array, weights: Array, table: Array) -> Array:
    """Return Σ_q weights[q] table[i, q] factor[q, cell]."""
    if len(factor) == 1:  # it is the same at all points
        return (table @ weights)[:, None] * factor
    return (weights * table) @ factor


def integrate_shape_pairs(factor: Array, weights: Array, test: Array, trial: Array) -> Array:
    """Return Σ_q weights[q] test[i, q] trial[j, q] factor[q, cell]."""
    pairs = (test[:, None] * trial).reshape(-1, len(weights))
    return integrate_shapes(factor, weights, pairs).reshape(len(test), len(trial), -1)


def dot(first: Any, second: Any) -> Any:
    """Return the scalar product of two vectors, each with an entry for each axis."""
    return reduce(np.add, (a * b for a, b in zip(first, second, strict=True)))


def _product(*factors: Any) -> Array:
    return reduce(np.multiply, (factor for factor in factors if factor is not None))

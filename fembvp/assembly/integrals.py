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
from fembvp.problem.pointwise import dot, plus
from fembvp.space.rules import Rule

# A shape function or one of its derivatives: a sum of scale[point, cell] * table[node, point].
Shape = Sequence[tuple[Any, Array]]


def plain(rule: Rule) -> Shape:
    """Stand for φ."""
    return [(None, rule.values)]


def along(direction: Sequence[Any], rule: Rule, place: Placement) -> Shape:
    """Stand for b·∇φ. By the chain rule it is Σ_i (Σ_j b_j ∂ξ_i/∂x_j) ∂φ/∂ξ_i."""
    return [
        (dot(direction, row), table)
        for row, table in zip(place.inverse, rule.gradients, strict=True)
    ]


def linear_form(density: Array, rule: Rule, test: Shape) -> Array:
    """Return ∫ density · test. The density includes the cell's volume factor."""
    parts = (_sum_over_points(rule.weights * table, _product(density, a)) for a, table in test)
    return reduce(iadd, parts)


def bilinear_form(density: Array, rule: Rule, test: Shape, trial: Shape) -> Array:
    """Return ∫ density · test · trial."""
    parts = (
        _sum_pairs(_product(density, a, b), rule.weights, rows, columns)
        for a, rows in test
        for b, columns in trial
    )
    return reduce(iadd, parts)


def weak_form(flux: Any, sink: Any, rule: Rule, place: Placement) -> Array:
    """Return ∫ F·∇φ_i + s φ_i. One of F and s may be None, and they may have a first axis more."""
    total = None if sink is None else _sum_over_points(rule.weighted_values, sink * place.volume)
    for i in range(len(flux or ())):
        factor = dot(flux, place.inverse[i]) * place.volume
        total = plus(total, _sum_over_points(rule.weighted_gradients[i], factor))
    assert total is not None
    return total


def stiffness(diffusion: Any, rule: Rule, place: Placement) -> Array:
    """Return ∫ c ∇φ_i·∇φ_j = Σ_kl ∫ (∇ξ_k·c ∇ξ_l) ∂φ_i/∂ξ_k ∂φ_j/∂ξ_l."""
    axes = combinations_with_replacement(place.inverse, 2)  # the factor is symmetric in k and l
    if isinstance(diffusion, list):
        listed = [place.volume * dot(a, [dot(row, b) for row in diffusion]) for a, b in axes]
        factors = np.array(np.broadcast_arrays(*listed))
    else:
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


def _sum_over_points(table: Array, factor: Array) -> Array:
    """Return Σ_q table[i, q] factor[…, q, cell]."""
    if factor.shape[-2] == 1:  # it is the same at all points
        return table.sum(axis=1, keepdims=True) * factor
    return table @ factor


def _sum_pairs(factor: Array, weights: Array, test: Array, trial: Array) -> Array:
    """Return Σ_q weights[q] test[i, q] trial[j, q] factor[q, cell]."""
    pairs = ((weights * test)[:, None] * trial).reshape(-1, len(weights))
    return _sum_over_points(pairs, factor).reshape(len(test), len(trial), -1)


def _product(*factors: Any) -> Array:
    return reduce(np.multiply, (factor for factor in factors if factor is not None))

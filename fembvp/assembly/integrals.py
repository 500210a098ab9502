"""Element integrals for a batch of cells, in any dimension.

The tables of shape functions are the same in every cell. Only a factor, which holds the data and
the geometry, differs. So each integral is one matrix product for the whole batch. Results are
[test node, cell] or [test node, trial node, cell].
"""

from collections.abc import Sequence
from functools import reduce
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
    parts = (integrate_shapes(_full(rule, density, a), rule.weights, table) for a, table in test)
    return reduce(iadd, parts)


def bilinear_form(density: Array, rule: Rule, test: Terms, trial: Terms) -> Array:
    """Return ∫ density · test · trial."""
    parts = (
        integrate_shape_pairs(_full(rule, density, a, b), rule.weights, rows, columns)
        for a, rows in test
        for b, columns in trial
    )
    return reduce(iadd, parts)


def stiffness(diffusion: Any, rule: Rule, place: Placement) -> Array:
    """Return ∫ c ∇φ_i·∇φ_j = Σ_kl ∫ c (∇ξ_k·∇ξ_l) ∂φ_i/∂ξ_k ∂φ_j/∂ξ_l."""
    axes = list(zip(place.inverse, rule.gradients, strict=True))
    parts = (
        integrate_shape_pairs(
            _full(rule, dot(place.volume * a, b), diffusion), rule.weights, rows, columns
        )
        for a, rows in axes
        for b, columns in axes
    )
    return reduce(iadd, parts)


def integrate_shapes(factor: Array, weights: Array, table: Array) -> Array:
    """Return Σ_q weights[q] table[i, q] factor[q, cell]."""
    return (weights * table) @ factor


def integrate_shape_pairs(factor: Array, weights: Array, test: Array, trial: Array) -> Array:
    """Return Σ_q weights[q] test[i, q] trial[j, q] factor[q, cell]."""
    pairs = (test[:, None] * trial).reshape(-1, len(weights))
    return integrate_shapes(factor, weights, pairs).reshape(len(test), len(trial), -1)


def dot(first: Any, second: Any) -> Any:
    """Return the scalar product of two vectors, each with an entry for each axis."""
    return reduce(np.add, (a * b for a, b in zip(first, second, strict=True)))


def _full(rule: Rule, *factors: Any) -> Array:
    """Multiply the factors, and give the result a row for each point of the rule."""
    product = reduce(np.multiply, (factor for factor in factors if factor is not None))
    return product if len(product) > 1 else product.repeat(len(rule.weights), axis=0)

"""The function u = Σ values[i] φ_i and its gradient, inside given cells."""

import numpy as np

from fembvp.base.arrays import Array, batches
from fembvp.mesh.kind import Placement
from fembvp.mesh.mesh import Cells
from fembvp.space.rules import Rule
from fembvp.space.space import FunctionSpace


def evaluate_at(
    space: FunctionSpace, values: Array, cells: Array, reference: Array, gradient: bool
) -> Array:
    """Return u[0, point] or ∇u[axis, point], each point with its own cell and ξ[axis, point]."""
    kind = space.mesh.kind
    result = np.empty((kind.dimension if gradient else 1, len(cells)))
    for part in batches(len(cells), space.connectivity.shape[1]):
        local = values[space.connectivity[cells[part]].T]
        shapes, slopes = kind.shapes(space.degree, reference[:, part])
        if gradient:
            place = kind.place(space.mesh, cells[part], reference[:, None, part])
            by_reference = (slopes * (local - local[0])).sum(axis=1)
            result[:, part] = _chain(by_reference[:, None], place)[:, 0]
        else:
            result[0, part] = (shapes * local).sum(axis=0)
    return result


def values_on(space: FunctionSpace, values: Array, cells: Cells, rule: Rule) -> Array:
    """Return u[point, cell] at a rule's points."""
    return rule.values.T @ values[space.connectivity[cells].T]


def gradients_on(
    space: FunctionSpace, values: Array, cells: Cells, rule: Rule, place: Placement
) -> Array:
    """Return ∇u[axis, point, cell] at a rule's points; differences keep the digits."""
    local = values[space.connectivity[cells].T]
    return _chain(rule.gradients.swapaxes(1, 2) @ (local - local[0]), place)


def _chain(slopes: Array, place: Placement) -> Array:
    """Turn ∂u/∂ξ into ∂u/∂x."""
    return (slopes[:, None] * place.inverse).sum(axis=0)

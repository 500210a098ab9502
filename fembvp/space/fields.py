"""Functions u = Σ values[i] φ_i and their gradients, inside given cells."""

from typing import Any, NamedTuple

import numpy as np

from fembvp.base.arrays import Array, batches
from fembvp.mesh.kind import Placement
from fembvp.mesh.mesh import Cells, Mesh, coordinates
from fembvp.space.pieces import Pieces, shrink
from fembvp.space.rules import Rule
from fembvp.space.space import FunctionSpace


class Fields(NamedTuple):
    """Some functions on one space: the unknowns of a system, or modes, or instants."""

    space: FunctionSpace
    values: Array  # [function, node]

    @property
    def mesh(self) -> Mesh:
        """That of the space."""
        return self.space.mesh

    @property
    def sizes(self) -> Array:
        """A column with max |u| of each function, or 1 for one that is 0."""
        sizes = abs(self.values).max(axis=1, keepdims=True)
        return np.where(sizes > 0, sizes, 1.0)


def interpolate(fields: Fields, space: FunctionSpace) -> Array:
    """Return values at the nodes of another space. Where a curved rim differs, a cell extends."""
    is_same = space.mesh is fields.mesh or np.array_equal(space.nodes, fields.space.nodes)
    if is_same and space.degree == fields.space.degree:
        return fields.values.copy()
    cells, reference, _ = fields.mesh.kind.locate(fields.mesh, coordinates(space.nodes))
    return values_at(fields, cells, reference)


def values_at(fields: Fields, cells: Array, reference: Array) -> Array:
    """Return u[function, point], each point with its own cell and ξ[axis, point]."""
    space, result = fields.space, np.empty((len(fields.values), len(cells)))
    for part in batches(len(cells), space.connectivity.shape[1]):
        nodes = space.connectivity[cells[part]].T
        shapes, _ = space.mesh.kind.shapes(space.degree, reference[:, part])
        for rows in batches(len(result), nodes.size, shortest=1):
            local = fields.values[rows].take(nodes, axis=1)
            steps = local - local[:, :1]  # differences keep the digits
            result[rows, part] = local[:, 0] + np.einsum("np,fnp->fp", shapes, steps)
    return result


def gradient_at(space: FunctionSpace, values: Array, cells: Array, reference: Array) -> Array:
    """Return ∇u[axis, point] of one function, likewise."""
    kind = space.mesh.kind
    result = np.empty((kind.dimension, len(cells)))
    for part in batches(len(cells), space.connectivity.shape[1]):
        local = values[space.connectivity[cells[part]].T]
        _, slopes = kind.shapes(space.degree, reference[:, part])
        place = kind.place(space.mesh, cells[part], reference[:, None, part])
        by_reference = (slopes * (local - local[0])).sum(axis=1)
        result[:, part] = np.array(_chain(by_reference[:, None], place))[:, 0]
    return result


def in_pieces(
    fields: Fields, pieces: Pieces, rule: Rule, with_gradients: bool = False
) -> tuple[Array, list[Array], Placement]:
    """Return u[function, point, piece] at a rule's points; perhaps ∇u by axis; and the points."""
    space, kind = fields.space, fields.mesh.kind
    local = fields.values.take(space.connectivity[pieces.cells].T, axis=1)
    first, steps = local[:, :1], local - local[:, :1]  # differences keep the digits
    if pieces.corners is None:
        place = kind.place(space.mesh, pieces.cells, rule.points)
        gradients = gradients_of(steps, rule, place) if with_gradients else []
        return first + values_of(steps, rule), gradients, place
    reference = shrink(kind, pieces.corners, rule.points[..., 0])
    place, (shapes, slopes) = (
        kind.place(space.mesh, pieces.cells, reference),
        kind.shapes(space.degree, reference),
    )
    gradients = _chain(np.einsum("anqp,fnp->afqp", slopes, steps), place) if with_gradients else []
    return first + np.einsum("nqp,fnp->fqp", shapes, steps), gradients, place


def values_on(space: FunctionSpace, values: Array, cells: Cells, rule: Rule) -> Array:
    """Return u[point, cell] at a rule's points."""
    return values_of(values[space.connectivity[cells].T], rule)


def gradients_on(
    space: FunctionSpace, values: Array, cells: Cells, rule: Rule, place: Placement
) -> Array:
    """Return ∇u[axis, point, cell] at a rule's points; differences keep the digits."""
    local = values[space.connectivity[cells].T]
    return np.array(gradients_of(local - local[0], rule, place))


def values_of(local: Array, rule: Rule) -> Array:
    """Return u[…, point, cell] from the values local[…, node, cell]."""
    return rule.values.T @ local


def gradients_of(local: Array, rule: Rule, place: Placement) -> list[Array]:
    """Return ∂u/∂x[…, point, cell] for each axis, likewise."""
    return _chain([table @ local for table in rule.slopes], place)


def _chain(slopes: Any, place: Placement) -> list[Array]:
    """Turn ∂u/∂ξ into ∂u/∂x."""
    if len(slopes) == 1:
        return [slopes[0] * place.inverse[0, 0]]
    return [
        slopes[0] * first + slopes[1] * second for first, second in zip(*place.inverse, strict=True)
    ]

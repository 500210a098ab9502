"""Quadrature rules with the shape functions tabulated at their points, on cells and on sides."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from fembvp.base.arrays import Array, batches
from fembvp.base.checks import check_whole
from fembvp.mesh.kind import CellKind, Placement
from fembvp.mesh.mesh import split_facets
from fembvp.space.pieces import Pieces, shrink, split
from fembvp.space.space import FunctionSpace
from fembvp.space.symmetry import weighted

MAX_ORDER = 100
INSET = 1e-10  # of a cell: the data may jump at its ends


@dataclass(frozen=True, eq=False)
class Rule:
    """A rule on the reference cell."""

    points: Array  # ξ[axis, point, 1], ready for CellKind.place
    weights: Array
    values: Array  # N[node, point]
    gradients: Array  # ∂N/∂ξ as [axis, node, point]
    is_nodal: bool = False  # its points are the nodes

    @cached_property
    def slopes(self) -> list[Array]:
        """For each axis, the matrix from nodal values to ∂u/∂ξ at the points."""
        return [table.T.copy() for table in self.gradients]

    @cached_property
    def weighted_values(self) -> Array:
        """The values times the weights."""
        return self.values * self.weights

    @cached_property
    def weighted_gradients(self) -> Array:
        """The gradients times the weights."""
        return self.gradients * self.weights


class Sides(NamedTuple):
    """Facets that are the same side of their cells, and so share a rule."""

    facets: Array
    cells: Array
    rule: Rule
    place: Placement
    normal: Array  # [axis, point, facet]: outward, and as long as ds is for a unit of weight


def check_order(quadrature: Any, default: int) -> int:
    """Return the order n of a rule exact to degree 2n − 1."""
    return default if quadrature is None else check_whole(quadrature, "quadrature", 1, MAX_ORDER)


def tabulate(kind: CellKind, degree: int, points: Array, weights: Array) -> Rule:
    """Make a rule of any reference points."""
    return Rule(points[..., None], weights, *kind.shapes(degree, points))


@lru_cache(maxsize=64)
def cell_rule(kind: CellKind, degree: int, order: int) -> Rule:
    """Return the rule of this order on the reference cell."""
    return tabulate(kind, degree, *kind.quadrature(order))


@lru_cache(maxsize=64)
def nodal_rule(kind: CellKind, degree: int) -> Rule:
    """Return the rule at the nodes: on an interval, Lobatto's. Data are taken from just inside."""
    gauss = cell_rule(kind, degree, degree + 1)
    rule = tabulate(kind, degree, kind.nodes(degree), gauss.values @ gauss.weights)
    centre = kind.corners.mean(axis=1)[:, None, None]
    points = rule.points + INSET * (centre - rule.points) * (
        kind.dimension > 1 or abs(rule.points) == 1
    )
    return replace(rule, points=points, values=np.eye(len(rule.weights)), is_nodal=True)


@lru_cache(maxsize=64)
def lattice_rule(kind: CellKind, degree: int, steps: int) -> Rule:
    """Return evenly spaced points, with no weights."""
    return tabulate(kind, degree, kind.corners @ kind.lattice(steps) / steps, np.empty(0))


@lru_cache(maxsize=64)
def composite_rule(kind: CellKind, degree: int, order: int, halvings: int) -> Rule:
    """Return the rule of this order in each piece of the reference cell, halved so many times."""
    points, weights = kind.quadrature(order)
    pieces = Pieces(np.zeros(1, dtype=int))
    for _ in range(halvings):
        pieces = split(kind, pieces)
    assert pieces.corners is not None
    everywhere = shrink(kind, pieces.corners, points).reshape(len(points), -1)
    return tabulate(kind, degree, everywhere, weights.repeat(len(pieces.cells)) / len(pieces.cells))


@lru_cache(maxsize=64)
def side_rule(kind: CellKind, degree: int, order: int, side: int) -> Rule:
    """Return the rule of this order on one side of the reference cell."""
    mix, weights = kind.side_quadrature(order)
    ends = np.roll(kind.corners, -side, axis=1)[:, : kind.dimension]
    rule = tabulate(kind, degree, ends @ mix, weights)
    # The other shape functions vanish on this side. A stiff Robin term would feel their round-off.
    elsewhere = np.setdiff1d(np.arange(len(rule.values)), kind.side_nodes(degree)[side])
    rule.values[elsewhere] = 0
    return rule


def walk_cells(space: FunctionSpace, rule: Rule) -> Iterator[tuple[slice, Placement]]:
    """Place the rule's points in the cells, a batch at a time."""
    mesh = space.mesh
    for cells in batches(len(mesh.cells), len(rule.weights) + len(rule.values)):
        yield cells, weighted(space, mesh.kind.place(mesh, cells, rule.points))


def walk_sides(space: FunctionSpace, facets: Array, order: int) -> Iterator[Sides]:
    """Place a rule on the facets. By Nanson's formula, n ds = det(J) J⁻ᵀ n̂ dŝ."""
    mesh, kind = space.mesh, space.mesh.kind
    cells, sides = split_facets(mesh, facets)
    for side in sorted(set(sides.tolist())):
        rule, chosen = side_rule(kind, space.degree, order, side), sides == side
        place = weighted(space, kind.place(mesh, cells[chosen], rule.points))
        normal = place.volume * np.einsum("i,ij...->j...", kind.normals[side], place.inverse)
        yield Sides(facets[chosen], cells[chosen], rule, place, normal)

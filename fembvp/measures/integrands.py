"""Integrating u, or a user's function of it, at all the times of a block at once."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fembvp.base.arrays import Array, batches
from fembvp.base.exceptions import warn
from fembvp.mesh.mesh import facet_points
from fembvp.problem.data import Datum, check_data, functions_in, make_datum
from fembvp.problem.model import Kind, check_signature
from fembvp.solution.transient import Block
from fembvp.space.fields import Fields, in_pieces
from fembvp.space.pieces import Pieces, split, take
from fembvp.space.rules import Rule, cell_rule, nodal_rule, tabulate, walk_sides
from fembvp.space.space import FunctionSpace
from fembvp.space.symmetry import on_axis, weighted

PRECISION, WARNING_LEVEL = 1e-10, 1e-3  # of an integral: that aimed at, and that warned of
FEWEST_PIECES = 200  # fewer would step over narrow features
MOST_DEPTH = 40  # halvings of a cell
MOST_SAMPLES = 1_000_000  # points at one depth, shared among the times of a history
FEWEST_SAMPLES = 200_000  # that a share may be; the times are parted if together they need more
SIDE_ORDER = 40  # of the rule along an edge


class Integrand(NamedTuple):
    """A function of some unknowns, at some times. Without a ``datum`` it is u itself."""

    space: FunctionSpace
    values: Array  # [unknown, time, node]
    times: Array
    names: list[str]
    datum: Datum | None

    def at(self, pieces: Pieces, rule: Rule) -> tuple[Array, Array]:
        """Return its values [time, point, piece] at a rule's points, and the volume factor."""
        fields = Fields(self.space, self.values.reshape(-1, len(self.space.nodes)))
        u, du, place = in_pieces(fields, pieces, rule, with_gradients=self.datum is not None)
        if self.datum is None:
            return u, weighted(self.space, place).volume
        state: dict[str, Any] = {"t": self.times[:, None, None]}
        for k, name in enumerate(self.names):
            own = slice(k * len(self.times), (k + 1) * len(self.times))
            for key in {name, "u"} if len(self.names) == 1 else {name}:
                state |= {key: u[own], f"d{key}": tuple(slope[own] for slope in du)}
        values = self.datum.at(place.x, self.space.mesh, pieces.cells)(state)
        return values + np.zeros(u[own].shape), weighted(self.space, place).volume

    def integrals(self, pieces: Pieces, rule: Rule, depth: int) -> Array:
        """Return ∫ 1 and then its integrals, as [1 + time, piece], on pieces halved so often."""
        found = np.empty((1 + len(self.times), len(pieces.cells)))
        for part in batches(len(pieces.cells), len(rule.weights) * len(self.times), shortest=1):
            values, volume = self.at(take(pieces, part), rule)
            weights = rule.weights[:, None] * volume / 2 ** (self.space.mesh.dimension * depth)
            found[0, part], found[1:, part] = weights.sum(axis=0), (weights * values).sum(axis=1)
        return found

    def halves(self) -> list["Integrand"]:
        """Return it at the earlier and at the later times."""
        both = np.array_split(np.arange(len(self.times)), 2)
        return [self._replace(values=self.values[:, own], times=self.times[own]) for own in both]


def integrand_of(of: object, names: list[str], blocks: Sequence[Block]) -> Integrand:
    """Check the user's ``of``, and tie it to a block of each unknown."""
    space, times, datum = blocks[0].space, blocks[0].data_times, None
    if of is not None:
        of, dimension = check_data(of, "of"), space.mesh.dimension
        known = sorted({*names, "u"}) if len(names) == 1 else names
        for function in functions_in(of):
            check_signature(function, "of", Kind.TERM, known, dimension, not np.isnan(times[0]))
        datum = make_datum(of, "of", dimension, (), frozenset(f"d{name}" for name in known))
    return Integrand(space, np.array([block.values for block in blocks]), times, names, datum)


def over_cells(
    integrand: Integrand, cells: Array, most: int = MOST_SAMPLES, size: float = 0.0
) -> tuple[Array, float]:
    """Return the integral at each time, and the volume.

    One Gauss rule is exact for u. Any other function may bend or jump, so pieces of cells are split
    until that rule agrees with one that has points on their sides. Errors count against the
    largest integral so far, ``size``.
    """
    kind, degree = integrand.space.mesh.kind, integrand.space.degree
    pieces, depth = Pieces(cells), 0
    if integrand.datum is None:
        total = integrand.integrals(pieces, cell_rule(kind, degree, degree + 1), 0).sum(axis=1)
        return total[1:], total[0]
    gauss = cell_rule(kind, degree, degree + 3)
    nodal = nodal_rule(kind, min(2 * degree + 2, kind.max_degree))
    other = tabulate(kind, degree, nodal.points[..., 0], nodal.weights)
    while len(pieces.cells) * len(integrand.times) < FEWEST_PIECES:
        pieces, depth = split(kind, pieces), depth + 1
    total = doubt = 0.0
    while len(pieces.cells):
        found = integrand.integrals(pieces, gauss, depth)
        gaps = abs(found - integrand.integrals(pieces, other, depth))[1:].max(axis=0)
        size = max(size, abs(found[1:]).sum(axis=1).max())
        is_rough = (gaps > PRECISION * size / len(gaps)) & (gaps.sum() > PRECISION * size)
        samples = is_rough.sum() * 2**kind.dimension * len(other.weights) * len(integrand.times)
        if samples > FEWEST_SAMPLES and len(integrand.times) > 1:  # each is rough in other places
            share = max(most // 2, FEWEST_SAMPLES)
            early, late = (over_cells(half, cells, share, size) for half in integrand.halves())
            return np.append(early[0], late[0]), early[1]
        is_rough &= samples <= most and depth < MOST_DEPTH
        total, doubt = total + found[:, ~is_rough].sum(axis=1), doubt + gaps[~is_rough].sum()
        pieces, depth = split(kind, take(pieces, is_rough)), depth + 1
    if doubt > WARNING_LEVEL * size:
        warn(f"The integral may be off by {doubt / size:.0e} of its size: `of` is too rough.")
    return total[1:], total[0]


def over_facets(integrand: Integrand, facets: Array, is_mean: bool) -> tuple[Array, float]:
    """Return the same over some facets. A line inside the mesh counts once."""
    space, total = integrand.space, np.zeros(1 + len(integrand.times))
    _, once = np.unique(np.sort(facet_points(space.mesh, facets)), axis=0, return_index=True)
    if is_mean and space.symmetry and on_axis(space.mesh, facets).all():  # which has no area
        space = replace(space, symmetry=None)
    order = space.degree + 1 if integrand.datum is None else SIDE_ORDER
    for _, cells, rule, _, normal in walk_sides(space, facets[once], order):
        weights = rule.weights[:, None] * np.linalg.norm(normal, axis=0)
        total[0] += weights.sum()
        total[1:] += (weights * integrand.at(Pieces(cells), rule)[0]).sum(axis=(1, 2))
    return total[1:], total[0]

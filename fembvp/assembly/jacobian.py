"""The derivatives of the weak form: the Jacobian ∂R/∂u, and the mass matrix ∫ m φ_i φ_j.

A change δ in one unknown changes an equation's residual by

    ∫ ((c + cross) ∇δ + drift δ)·∇φ_i + (b·∇δ + r δ) φ_i,

with the pointwise derivatives of problem/pointwise.py. A linear problem is J u = −R(0).
"""

from collections.abc import Iterator
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from fembvp.assembly.builder import (
    MatrixSum,
    add_symmetric,
    add_unsymmetric,
    add_vector,
    finish,
    mass_blocks,
    new_matrix,
)
from fembvp.assembly.form import (
    Batch,
    Form,
    add_integrals,
    all_batches,
    batch_at,
    data_in,
    point_loads,
    state_in,
)
from fembvp.assembly.integrals import along, bilinear_form, linear_form, plain, stiffness
from fembvp.assembly.signs import span
from fembvp.base.arrays import Array
from fembvp.base.functions import State
from fembvp.linear.blocks import of_grid
from fembvp.mesh.mesh import Cells
from fembvp.problem.pointwise import Tangent, Values, least_diffusion, plus, tangent
from fembvp.space.rules import Rule, nodal_rule


class Coefficients(NamedTuple):
    """The c, b and r that a small change in an equation's own unknown feels, with c positive."""

    diffusion: Any
    convection: list[Any]  # empty if there is none
    reaction: Any


class Bounds(NamedTuple):
    """The range of those coefficients."""

    least_diffusion: float = np.inf
    most_diffusion: float = 0.0
    most_convection: float = 0.0
    least_reaction: float = 0.0
    most_reaction: float = 0.0
    least_robin: float = 0.0


class Linearised(NamedTuple):
    """A form's Jacobian at some values, and what is known of it."""

    matrix: Any
    bounds: list[Bounds]  # of each equation
    load: Any  # −R(0), if the problem is linear and no values were given
    has_sink: list[bool]  # of each equation: whether any s or boundary flux changes with an unknown

    @property
    def can_resonate(self) -> bool:
        """Whether a negative reaction or Robin coefficient may cancel the diffusion."""
        return any(min(each.least_reaction, each.least_robin) < 0 for each in self.bounds)

    @property
    def definite(self) -> bool:
        """Whether J is sure to be symmetric and positive definite, once something holds u."""
        is_symmetric = len(self.bounds) == 1 and self.matrix.unsymmetric is None
        return is_symmetric and self.bounds[0].most_diffusion > 0 and not self.can_resonate


def linearise(
    form: Form, values: Array | None = None, t: float | None = None, lagged: bool = False
) -> Linearised:
    """Assemble J at these values. A linear problem needs none, and then gets its load too.

    ``lagged`` leaves out the change in the flux's coefficients, as Picard's iteration does.
    """
    space, count = form.space, form.unknowns.count
    totals = {(k, k): new_matrix(space) for k in range(count)}
    bounds, has_sink = [Bounds()] * count, [False] * count
    load = None if values is not None else form.unknowns.by_component(point_loads(form, t))
    for batch in all_batches(form):
        needs_state = values is not None and not form.model.is_linear
        state = state_in(form, batch, values, t) if needs_state else {"t": t}  # type: ignore[arg-type]
        for k in batch.terms:
            data = data_in(form, batch, k, state)
            if values is not None and batch.facets is None and (potential := form.table(k, "c")):
                data = {symbol: each for symbol, each in data.items() if symbol != "c"}
                c = form.signs[k] * potential(form.unknowns.by_component(values)[k], 1)
                _add_potential(totals[k, k], batch, c)
            for j, change in tangents(form, batch, k, data, state):
                if lagged:
                    change = change._replace(cross=None, drift=None)
                if (k, j) not in totals:
                    totals[k, j] = new_matrix(space)
                _add_block(totals[k, j], batch, change)
                has_sink[k] = has_sink[k] or _is_present(change.r, *change.b or ())
                if j == k:
                    bounds[k] = _widen(bounds[k], _coefficients(form, k, batch, change), batch)
            if load is not None:
                drive = [-data[key] for key in ("gx", "gy") if key in data] or None
                add_integrals(load[k], space, batch, drive, data.get("f"))
    if load is not None:
        load = (load * form.signs if min(form.model.signs) < 0 else load).ravel()
    return Linearised(_finish(form, totals), bounds, load, has_sink)


def mass_matrix(form: Form, values: Array | None = None, t: float | None = None) -> Any:
    """Return M: the derivative of what is stored. Only an m that varies needs the values."""
    totals = {(k, k): new_matrix(form.space) for k in range(form.unknowns.count)}
    for batch in form.mass_batches():
        masses = {k: terms["m"] for k, terms in batch.terms.items() if "m" in terms}
        varies = any(m.takes for m in masses.values())
        state = state_in(form, batch, values, t) if varies else {}  # type: ignore[arg-type]
        for k, m in masses.items():
            density = m.at(state)
            if batch.rule.is_nodal:  # the blocks are diagonal, so the row sums are all there is
                add_integrals(totals[k, k].row_sums, form.space, batch, None, density)
            else:
                _add_block(totals[k, k], batch, Tangent(r=density))
    return _finish(form, totals)


def uniform_mass(form: Form, masses: Array) -> Any:
    """Return a diagonal mass matrix, for one positive m in each equation.

    So the inverse is positive, however coarse the mesh. A cell's nodes share its mass by Lobatto's
    weights; or evenly on a triangle, where the nodal weights are not all positive.
    """
    space, count = form.space, form.unknowns.count
    totals = {(k, k): new_matrix(space) for k in range(count)}
    shares = nodal_rule(space.mesh.kind, space.degree).weights ** (space.mesh.dimension == 1)
    for batch in form.cell_batches():
        volumes = batch.rule.weights @ (batch.place.volume + 0 * batch.place.x[0])
        lumps = np.outer(shares / shares.sum(), volumes)
        for k, m in enumerate(masses * form.signs[:, 0]):
            np.add.at(totals[k, k].row_sums, batch.nodes, m * lumps)
    return _finish(form, totals)


def tangents(
    form: Form, batch: Batch, k: int, data: Values, state: State
) -> Iterator[tuple[int, Tangent]]:
    """Yield the derivatives of equation k, with the number of the unknown that each is for."""
    names, terms = (
        form.model.names,
        {key: own for key, own in batch.terms[k].items() if key in data},
    )
    taken = frozenset().union(*(term.takes for term in terms.values()))
    for j, (name, size) in enumerate(zip(names, form.unknowns.scales.tolist(), strict=True)):
        if j != k and name not in taken and f"d{name}" not in taken:
            continue
        sizes = {} if form.model.is_linear else {name: size, f"d{name}": size / form.extent}
        if change := tangent(terms, data, state, names[k], name, sizes):
            yield j, change


def tangents_at(
    form: Form, k: int, values: Array, t: Any, cells: Cells, rule: Rule, x: Array | None = None
) -> tuple[Batch, dict[int, Tangent]]:
    """Differentiate equation k at a rule's points. With x, the data are taken at those instead."""
    place = form.space.mesh.kind.place(form.space.mesh, cells, rule.points)
    batch = batch_at(form, cells, rule, place if x is None else place._replace(x=x), strict=False)
    state = {"t": t} if form.model.is_linear else state_in(form, batch, values, t)
    return batch, dict(tangents(form, batch, k, data_in(form, batch, k, state), state))


def coefficients_at(
    form: Form, k: int, values: Array, t: Any, cells: Cells, rule: Rule, x: Array | None = None
) -> Coefficients:
    """Return the coefficients that equation k's own unknown feels there, as arrays."""
    batch, changes = tangents_at(form, k, values, t, cells, rule, x)
    c, b, r = _coefficients(form, k, batch, changes[k])
    zero = np.zeros(batch.place.x.shape[1:])
    return Coefficients(c + zero, [each + zero for each in b], r + zero)


def _coefficients(form: Form, k: int, batch: Batch, change: Tangent) -> Coefficients:
    c = 0.0 if change.c is None else least_diffusion(change.c, batch.place.x)
    b = plus(change.b, change.drift and [-each for each in change.drift]) or []
    r = 0.0 if change.r is None else change.r
    if form.model.signs[k] < 0:
        return Coefficients(-c, [-each for each in b], -r)
    return Coefficients(c, b, r)


def _widen(bounds: Bounds, coefficients: Coefficients, batch: Batch) -> Bounds:
    """Extend the bounds to cover these values."""
    c, r = span(coefficients.diffusion), span(coefficients.reaction)
    if batch.facets is not None:
        return bounds._replace(least_robin=min(bounds.least_robin, r[0]))
    b = sum(max(map(abs, span(component))) for component in coefficients.convection)
    return Bounds(
        min(bounds.least_diffusion, c[0]),
        max(bounds.most_diffusion, c[1]),
        max(bounds.most_convection, b),
        min(bounds.least_reaction, r[0]),
        max(bounds.most_reaction, r[1]),
    )


def _add_block(total: MatrixSum, batch: Batch, change: Tangent) -> None:
    cells, rule, place = batch.cells, batch.rule, batch.place
    blocks = None if change.c is None else stiffness(change.c, rule, place)
    if change.r is not None and batch.end is not None:
        total.row_sums[batch.end] += (change.r * place.volume).item()
    elif change.r is not None:
        reaction = mass_blocks(total, cells, change.r * place.volume, rule)
        blocks = reaction if blocks is None else np.add(blocks, reaction, out=blocks)
    if blocks is not None:
        add_symmetric(total, cells, blocks)

    pairs = []  # of a test function and a trial function
    if change.b is not None and _is_present(*change.b):
        pairs.append((plain(rule), along(change.b, rule, place)))
    if change.drift is not None:
        test = along(change.drift, rule, place)
        pairs.append((test, plain(rule)))
        add_vector(total.row_sums, total.space, cells, linear_form(place.volume, rule, test))
    for i, column in enumerate(change.cross or ()):
        axis = np.eye(len(place.x))[i].tolist()
        pairs.append((along(column or [], rule, place), along(axis, rule, place)))
    if pairs:
        parts = (bilinear_form(place.volume, rule, test, trial) for test, trial in pairs)
        add_unsymmetric(total, cells, reduce(np.add, parts))


def _add_potential(total: MatrixSum, batch: Batch, c: Array) -> None:
    """Add the derivative of ∫ ∇Φ·∇φ_i. A change δ at a node changes Φ there by c δ."""
    blocks, local = stiffness(1.0, batch.rule, batch.place), c[batch.nodes]
    add_unsymmetric(total, batch.cells, blocks * local)
    add_vector(total.row_sums, total.space, batch.cells, (blocks * (local - local[0])).sum(axis=1))


def _is_present(*parts: Any) -> bool:
    return any(part.any() if isinstance(part, np.ndarray) else part for part in parts)


def _finish(form: Form, totals: dict[tuple[int, int], MatrixSum]) -> Any:
    count = form.unknowns.count
    grid: list[list[Any]] = [[None] * count for _ in range(count)]
    for (k, j), total in totals.items():
        grid[k][j] = finish(total, form.model.signs[k])
    return of_grid(grid)

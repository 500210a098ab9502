"""The flux through each facet, from the residual, so that fluxes and sources balance.

Where u is fixed or periodic, the flux follows from the weak form: the residual there is
∮ (F·n) φ_i. Elsewhere the condition itself gives it. A stiff Robin side is the exception:
flux − coefficient · u cancels there, so it counts as fixed.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import LinAlgError
from scipy.spatial import KDTree

from fembvp.assembly.form import Batch, Form, add_integrals, batch_at, data_in, residual, state_in
from fembvp.assembly.integrals import weak_form
from fembvp.assembly.jacobian import linearise, tangents
from fembvp.base.arrays import EPSILON, Array
from fembvp.linear.matrix import LinearSolver
from fembvp.mesh.mesh import cell_corners, coordinates, facet_points
from fembvp.problem.conditions import Dirichlet
from fembvp.problem.pointwise import diffusion_of, dot, flux_and_sink, least_diffusion
from fembvp.solution.solution import Fluxes
from fembvp.space.fields import values_of
from fembvp.space.rules import walk_sides
from fembvp.space.space import facet_nodes

STIFF_BIOT = 100  # coefficient · (cell height) / c, above which a Robin facet acts as a fixed one
WORST_CANCELLATION = 1e6  # of coefficient · u against the flux: ten digits are left
MAX_CORRECTIONS = 2  # each gains ten digits or more
INSET = 1e-10  # of the way from a facet to the centre of its cell


class Inflow(NamedTuple):
    """What a flux condition gives at the points of its batch."""

    batch: Batch
    component: int
    density: Array  # F·n
    coefficient: Any  # −∂(F·n)/∂u, or None
    is_stiff: Array  # of each facet
    cancels: bool


def facet_fluxes(
    form: Form,
    values: Array,
    reactions: Array | None = None,
    t: Any = None,
    stored: Any = 0.0,
    solver: LinearSolver | None = None,
) -> list[Fluxes]:
    """Return ∫ F·n for every facet with a condition, for each component.

    ``reactions`` is the residual at the fixed entries, if that is at hand. ``stored`` is the
    residual's part ∫ m (∂u/∂t) φ_i. A ``solver`` of the Jacobian may be asked for further digits.
    Values [instant, entry] give fluxes [instant, facet].
    """
    unknowns, inflows = form.unknowns, [_inflow(form, batch, values, t) for batch in form.sides]
    if any(inflow.is_stiff.any() or inflow.cancels for inflow in inflows):
        unbalanced = _without_cancellation(form, values, inflows, t, stored, solver)
    elif reactions is not None and unknowns.originals is None:
        unbalanced = np.zeros(unknowns.size)
        unbalanced[unknowns.fixed] = reactions
    elif all(part.gives_flux for part in form.parts):
        unbalanced = np.zeros(values.shape)
    else:
        unbalanced = residual(form, values, t) + stored

    result = []
    for k, own in enumerate(np.moveaxis(form.signs * unknowns.by_component(unbalanced), -2, 0)):
        fixed = [part.facets for part in form.parts if part.component == k and not part.gives_flux]
        facets, fluxes = [], []
        for batch, component, density, _, is_stiff, _ in inflows:
            if component == k and batch.facets is not None:
                fixed.append(batch.facets[is_stiff])
                facets.append(batch.facets[~is_stiff])
                fluxes.append((batch.rule.weights @ (density * batch.place.volume))[..., ~is_stiff])
        facets.append(np.array(sorted({i for part in fixed for i in part.tolist()}), dtype=int))
        fluxes.append(_share_reactions(form, k, values, t, facets[-1], own))
        order = np.concatenate(facets).argsort()
        result.append(Fluxes(np.concatenate(facets)[order], np.concatenate(fluxes, -1)[..., order]))
    return result


def with_noise(form: Form, matrix: Any, values: Array, fluxes: list[Fluxes]) -> list[Fluxes]:
    """Note the round-off in each reaction of an equation with a drift: ε |J| |u| at its nodes."""
    drifts = [k for k, own in enumerate(form.model.equations) if "gx" in own.terms]
    if form.model.is_linear or not drifts:
        return fluxes
    noise, fixed = np.zeros(len(values)), form.unknowns.fixed
    noise[fixed] = EPSILON * abs(matrix.to_csr()[fixed]) @ abs(values)
    for k in drifts:
        at_nodes = form.unknowns.by_component(noise)[k][facet_nodes(form.space, fluxes[k].facets)]
        fluxes[k] = fluxes[k]._replace(noise=at_nodes.sum(axis=1))
    return fluxes


def inflows_at_once(form: Form, gains: Array) -> list[Array]:
    """Return the heat that a jump in the Dirichlet values lets in, for the facets of each unknown.

    It is stored in the cells beside them, as gains[entry]. On triangles each gain counts for the
    nearest facet. An element of an interval may reach two, so there they share by the lever rule.
    """
    mesh, result = form.space.mesh, []
    for k, own in enumerate(form.unknowns.by_component(gains)):
        parts = [part for part in form.parts if part.component == k]
        listed = [part.facets for part in parts if not part.gives_flux]
        listed += [batch.facets for batch in form.sides if k in batch.terms]  # type: ignore[misc]
        facets = np.unique(np.concatenate([np.empty(0, dtype=int), *listed]))
        result.append(np.zeros(len(facets)))
        if sides := [part.facets for part in parts if isinstance(part.condition, Dirichlet)]:
            held = np.unique(np.concatenate(sides))
            middles = coordinates(mesh.points)[:, facet_points(mesh, held)].mean(axis=2)
            if mesh.dimension == 1:
                places = np.interp(form.space.nodes, middles[0], np.arange(len(held)))
                before, after = np.floor(places).astype(int), np.ceil(places).astype(int)
                heats = np.bincount(before, (1 - places % 1) * own, len(held))
                heats += np.bincount(after, places % 1 * own, len(held))
            else:
                nodes = np.flatnonzero(own)
                _, nearest = KDTree(middles.T).query(form.space.nodes[nodes])
                heats = np.bincount(nearest, own[nodes], len(held))
            result[k][facets.searchsorted(held)] = form.signs[k, 0] * heats
    return result


def _inflow(form: Form, batch: Batch, values: Array, t: float | None) -> Inflow:
    (k,), state = batch.terms, state_in(form, batch, values, t)
    data, u = data_in(form, batch, k, state), state[form.model.names[k]]
    density = -flux_and_sink(data, u, None)[1] + 0 * u if data else 0 * u
    coefficient = dict(tangents(form, batch, k, data, state))[k].r
    is_stiff = np.zeros(u.shape[-1], dtype=bool)
    if coefficient is None:
        return Inflow(batch, k, density, None, is_stiff, False)
    weights = batch.place.volume
    held, left = (abs(each * weights).sum(axis=(-2, -1)) for each in (coefficient * u, density))
    cancels = bool((held > WORST_CANCELLATION * left).any())
    if form.model.equations[k].has_diffusion and (cancels or form.space.mesh.dimension > 1):
        c = least_diffusion(diffusion_of(_just_inside(form, k, values, t, batch)[0]))
        steepness = np.linalg.norm(batch.place.inverse, axis=(0, 1))  # about 1 / (cell height)
        excess = abs(coefficient) - STIFF_BIOT * abs(c) * steepness + 0 * u
        is_stiff = excess.reshape(-1, u.shape[-1]).mean(axis=0) > 0
    return Inflow(batch, k, density, coefficient, is_stiff, cancels)


def _without_cancellation(
    form: Form, values: Array, inflows: list[Inflow], t: Any, stored: Any, solver: Any
) -> Array:
    """Return the residual less the stiff facets' terms, which have rounded the rest of their rows.

    A flux may hang on digits of u that ``values`` cannot hold. Iterative refinement finds those,
    and they go into the fluxes and not into u.
    """
    unknowns, interior = form.unknowns, replace(form, sides=[])
    unbalanced = residual(interior, values, t) + stored
    if solver is not None and unknowns.count == 1:
        matrix = linearise(interior, values).matrix
        with suppress(LinAlgError):  # as at a fold: keep the digits there are
            for _ in range(MAX_CORRECTIONS):
                load = _boundary_load(form, inflows, values) - unbalanced
                correction = solver.solve(load, np.zeros(len(unknowns.fixed))).values
                unbalanced += matrix.times(correction)
                for batch, _, density, coefficient, _, _ in inflows:
                    if coefficient is not None:
                        density -= coefficient * values_of(correction[batch.nodes], batch.rule)
    for inflow in inflows:
        inflow.density[..., inflow.is_stiff] = 0
    return unbalanced - _boundary_load(form, inflows, values)


def _boundary_load(form: Form, inflows: list[Inflow], values: Array) -> Array:
    """Return ∮ (F·n) φ_i over the facets that have a flux condition."""
    load = form.unknowns.by_component(np.zeros(values.shape))
    for inflow in inflows:
        add_integrals(
            load[..., inflow.component, :], form.space, inflow.batch, None, inflow.density
        )
    return (form.signs * load).reshape(values.shape)


def _share_reactions(
    form: Form, k: int, values: Array, t: float | None, facets: Array, reactions: Array
) -> Array:
    """Turn the reactions at the nodes of these facets into a flux for each facet.

    Where facets share a node, each takes what the gradient of u says, and they divide the small
    remainder by length. So the shares are exact when u is, and always add up to the reaction.
    """
    space = form.space
    if space.mesh.dimension == 1 or not facets.size:
        nodes = facet_nodes(space, facets)[:, 0]  # an inner point has a facet on either side
        return reactions[..., nodes] / (nodes == nodes[:, None]).sum(axis=1)
    side_nodes = space.mesh.kind.side_nodes(space.degree)
    shares = np.zeros((*values.shape[:-1], len(facets), side_nodes.shape[1]))
    lengths = np.empty(len(facets))
    for chosen, cells, rule, place, normal in walk_sides(space, facets, form.order):
        unit = place._replace(volume=np.ones((1, 1)))
        batch = Batch(cells, space.connectivity[cells].T, rule, unit, {}, True)
        flux = _just_inside(form, k, values, t, batch)[1]
        rows, side = facets.searchsorted(chosen), chosen[0] % len(side_nodes)
        if flux is not None:
            along = weak_form(None, dot(flux, normal), rule, unit)
            shares[..., rows, :] = along[..., side_nodes[side], :].mT
        lengths[rows] = np.linalg.norm(normal, axis=0).mean(axis=0)
    nodes, slots = np.unique(facet_nodes(space, facets), return_inverse=True)
    remainder = reactions[..., nodes]
    np.subtract.at(remainder.T, slots.T, shares.T)
    lengths = lengths.clip(np.finfo(float).tiny)  # the axis has none
    portions = lengths[:, None] / np.bincount(slots.ravel(), lengths.repeat(slots.shape[1]))[slots]
    return (shares + portions * remainder[..., slots]).sum(axis=-1)


def _just_inside(
    form: Form, k: int, values: Array, t: float | None, side: Batch
) -> tuple[Any, Any]:
    """Return c and g, and F, just inside the cells: on a facet itself they may jump or blow up."""
    x = side.place.x
    inward = cell_corners(form.space.mesh, side.cells).mean(axis=1)[:, None] - x
    moved = x + np.sign(inward) * np.maximum(INSET * abs(inward), 2 * np.spacing(abs(x)))
    batch = batch_at(
        form, side.cells, side.rule, side.place._replace(x=moved), strict=False, only="cg"
    )
    state, name = state_in(form, batch, values, t), form.model.names[k]
    data = data_in(form, batch, k, state)
    return data, flux_and_sink(data, state[name], state[f"d{name}"])[0]

"""The flux through each facet, from the residual, so that fluxes and sources balance.

Where u is prescribed, the flux follows from the weak form: with A and F holding the integrals over
the cells alone, (A u − F)_i = ∮ (c ∂u/∂n) φ_i. Elsewhere the condition itself gives it. A stiff
Robin side is the exception: flux − coefficient · u cancels there, so it counts as prescribed.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import LinAlgError

from fembvp.assembly.boundary import Exchange
from fembvp.assembly.integrals import linear_form, plain
from fembvp.assembly.system import System, assemble
from fembvp.base.arrays import Array
from fembvp.linear.matrix import LinearSolution
from fembvp.linear.solvers import prepare
from fembvp.mesh.mesh import cell_corners
from fembvp.problem.data import sample
from fembvp.solution.solution import Fluxes
from fembvp.space.fields import gradients_on, values_on
from fembvp.space.rules import walk_sides
from fembvp.space.space import facet_nodes

STIFF_BIOT = 100  # coefficient · (cell height) / c, above which a Robin facet acts as a fixed one
WORST_CANCELLATION = 1e6  # of coefficient · u against the flux: ten digits are left
MAX_CORRECTIONS = 2  # each gains ten digits or more
INSET = 1e-10  # of the way from a facet to the centre of its cell


def facet_fluxes(system: System, answer: LinearSolution, stored: Array | None = None) -> Fluxes:
    """Return ∫ c ∂u/∂n for every facet with a condition.

    ``stored`` is ∫ m (∂u/∂t) φ_i, if u solves the problem only with that taken from its source.
    """
    exchanges, fixed = system.exchanges, system.fixed
    terms = [_robin_term(system, exchange, answer.values) for exchange in exchanges]
    densities = [exchange.flux - term for exchange, term in zip(exchanges, terms, strict=True)]
    stiff = [_is_stiff(system, exchange) for exchange in exchanges]
    if any(map(np.any, stiff)) or any(map(_cancels, terms, densities)):
        return _corrected_fluxes(system, answer.values, densities, stiff, stored)
    reactions = system.sign * answer.reactions
    facets = [fixed.facets]
    fluxes = [_share_reactions(system, answer.values, fixed.facets, fixed.nodes, reactions)]
    for (sides, _, _), density in zip(exchanges, densities, strict=True):
        facets.append(sides.facets)
        fluxes.append(sides.rule.weights @ density)
    return Fluxes(np.concatenate(facets), np.concatenate(fluxes))


def _robin_term(system: System, exchange: Exchange, values: Array) -> Array:
    """Return coefficient · u as [point, facet]."""
    sides = exchange.sides
    return exchange.coefficient * values_on(system.space, values, sides.cells, sides.rule)


def _cancels(term: Array, density: Array) -> bool:
    return abs(term).sum() > WORST_CANCELLATION * abs(density).sum()


def _is_stiff(system: System, exchange: Exchange) -> Array:
    """Say which facets have a cell Biot number above STIFF_BIOT."""
    sides = exchange.sides
    if not exchange.coefficient.any():
        return np.zeros(len(sides.facets), dtype=bool)
    diffusion = _diffusion_inside(system, sides.cells, sides.place.x)
    steepness = np.linalg.norm(sides.place.inverse, axis=(0, 1))  # about 1 / (cell height)
    conductance = abs(diffusion) * steepness * np.linalg.norm(sides.normal, axis=0)
    return abs(exchange.coefficient).mean(axis=0) > STIFF_BIOT * conductance.mean(axis=0)


def _corrected_fluxes(
    system: System, values: Array, densities: list[Array], stiff: list[Array], stored: Array | None
) -> Fluxes:
    """Return the fluxes where they hang on digits of u that ``values`` cannot hold.

    The Robin terms have rounded the rest of their rows, so the cells are assembled again alone.
    Iterative refinement then finds the missing digits, which go into the fluxes and not into u.
    """
    space, fixed, sign = system.space, system.fixed, system.sign
    interior = assemble(replace(system.problem, boundary=None), space, system.order)
    residual = sign * (interior.matrix.times(values) - interior.load)
    if stored is not None:
        residual += stored
    try:
        solver = prepare(system.matrix, fixed.nodes, system.definite)
        for _ in range(MAX_CORRECTIONS):
            unbalanced = sign * (_boundary_load(system, densities) - residual)
            correction = solver.solve(unbalanced, np.zeros(len(fixed.nodes))).values
            residual += sign * interior.matrix.times(correction)
            for exchange, density in zip(system.exchanges, densities, strict=True):
                density -= _robin_term(system, exchange, correction)
    except LinAlgError:  # as for a nonlinear problem frozen at a fold: keep the digits there are
        pass

    held, facets, fluxes = [fixed.facets], [], []
    for (sides, _, _), density, is_stiff in zip(system.exchanges, densities, stiff, strict=True):
        density[:, is_stiff] = 0
        held.append(sides.facets[is_stiff])
        facets.append(sides.facets[~is_stiff])
        fluxes.append(sides.rule.weights @ density[:, ~is_stiff])
    residual -= _boundary_load(system, densities)
    held_facets = np.sort(np.concatenate(held))
    nodes = np.unique(facet_nodes(space, held_facets))
    facets.append(held_facets)
    fluxes.append(_share_reactions(system, values, held_facets, nodes, residual[nodes]))
    return Fluxes(np.concatenate(facets), np.concatenate(fluxes))


def _boundary_load(system: System, densities: list[Array]) -> Array:
    """Return ∮ density φ_i over the facets that have a flux condition."""
    space, load = system.space, np.zeros(len(system.load))
    side_nodes = space.mesh.kind.side_nodes(space.degree)
    for (sides, _, _), density in zip(system.exchanges, densities, strict=True):
        along = side_nodes[sides.facets[0] % len(side_nodes)]
        integrals = linear_form(density, sides.rule, plain(sides.rule))[along]
        np.add.at(load, facet_nodes(space, sides.facets).T, integrals)
    return load


def _share_reactions(
    system: System, values: Array, facets: Array, nodes: Array, reactions: Array
) -> Array:
    """Turn the reactions at the nodes of these facets into a flux for each facet.

    Where facets share a node, each takes what the gradient of u says, and they divide the small
    remainder by length. So the shares are exact when u is, and always add up to the reaction.
    """
    slots = nodes.searchsorted(facet_nodes(system.space, facets))
    if slots.size == nodes.size:  # no node is shared
        return reactions[slots].sum(axis=1)
    shares, lengths = _estimate_shares(system, values, facets)
    remainder = reactions - np.bincount(slots.ravel(), shares.ravel())
    per_length = remainder / np.bincount(slots.ravel(), lengths.repeat(slots.shape[1]))
    return shares.sum(axis=1) + lengths * per_length[slots].sum(axis=1)


def _estimate_shares(system: System, values: Array, facets: Array) -> tuple[Array, Array]:
    """Return ∫ (c ∇u·n) φ_i as [facet, node along it], and the facets' lengths."""
    space, mesh = system.space, system.space.mesh
    side_nodes = mesh.kind.side_nodes(space.degree)
    shares, lengths = np.empty((len(facets), side_nodes.shape[1])), np.empty(len(facets))
    for chosen, cells, rule, place, normal in walk_sides(space, facets, system.order):
        diffusion = _diffusion_inside(system, cells, place.x)
        gradient = gradients_on(space, values, cells, rule, place)
        flux = diffusion * (gradient * normal).sum(axis=0)
        rows, side = facets.searchsorted(chosen), chosen[0] % len(side_nodes)
        shares[rows] = linear_form(flux, rule, plain(rule))[side_nodes[side]].T
        lengths[rows] = np.linalg.norm(normal, axis=0).mean(axis=0)
    return shares, lengths


def _diffusion_inside(system: System, cells: Array, x: Array) -> Any:
    """Return c just inside the cells, since on a facet itself it may jump or blow up."""
    mesh = system.space.mesh
    inward = cell_corners(mesh, cells).mean(axis=1)[:, None] - x
    step = np.maximum(INSET * abs(inward), 2 * np.spacing(abs(x)))
    return sample(system.problem.diffusion, "diffusion", x + np.sign(inward) * step, mesh, cells)

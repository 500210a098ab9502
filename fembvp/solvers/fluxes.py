"""The flux through each facet, from the residual, so that fluxes and sources balance."""

import numpy as np

from fembvp.assembly.integrals import linear_form, plain
from fembvp.assembly.system import System
from fembvp.base.arrays import Array
from fembvp.linear.matrix import LinearSolution
from fembvp.mesh.mesh import cell_corners
from fembvp.problem.data import sample
from fembvp.solution.solution import Fluxes, gradients_on, values_on
from fembvp.space.rules import walk_sides
from fembvp.space.space import facet_nodes


def facet_fluxes(system: System, answer: LinearSolution) -> Fluxes:
    """Return ∫ c ∂u/∂n for every facet with a condition."""
    facets, fluxes = [system.fixed.facets], [_dirichlet_fluxes(system, answer)]
    for sides, coefficient, flux in system.exchanges:
        u = values_on(system.space, answer.values, sides.cells, sides.rule)
        facets.append(sides.facets)
        fluxes.append(sides.rule.weights @ (flux - coefficient * u))
    return Fluxes(np.concatenate(facets), np.concatenate(fluxes))


def _dirichlet_fluxes(system: System, answer: LinearSolution) -> Array:
    """Share out the reactions: at a fixed node i, (A u − F)_i = ∮ (c ∂u/∂n) φ_i.

    Where facets share a node, each takes what the gradient of u says, and they divide the small
    remainder by length. So the shares are exact when u is, and always add up to the reaction.
    """
    fixed, reactions = system.fixed, system.sign * answer.reactions
    slots = fixed.nodes.searchsorted(facet_nodes(system.space, fixed.facets))
    if slots.size == fixed.nodes.size:  # no node is shared
        return reactions[slots].sum(axis=1)
    shares, lengths = _estimate_shares(system, answer.values)
    remainder = reactions - np.bincount(slots.ravel(), shares.ravel())
    remainder /= np.bincount(slots.ravel(), lengths.repeat(slots.shape[1]))
    return shares.sum(axis=1) + lengths * remainder[slots].sum(axis=1)


def _estimate_shares(system: System, values: Array) -> tuple[Array, Array]:
    """Return ∫ (c ∇u·n) φ_i as [facet, node along it], and the facets' lengths."""
    space, mesh, facets = system.space, system.space.mesh, system.fixed.facets
    side_nodes = mesh.kind.side_nodes(space.degree)
    shares, lengths = np.empty((len(facets), side_nodes.shape[1])), np.empty(len(facets))
    for chosen, cells, rule, place, normal in walk_sides(space, facets, system.order):
        # c may jump or blow up on the facet itself: take it from just inside the cell.
        inside = place.x + 1e-10 * (cell_corners(mesh, cells).mean(axis=1)[:, None] - place.x)
        diffusion = sample(system.problem.diffusion, "diffusion", inside, mesh, cells)
        flux = diffusion * (gradients_on(space, values, cells, rule, place) * normal).sum(axis=0)
        rows, side = facets.searchsorted(chosen), chosen[0] % len(side_nodes)
        shares[rows] = linear_form(flux, rule, plain(rule))[side_nodes[side]].T
        lengths[rows] = np.linalg.norm(normal, axis=0).mean(axis=0)
    return shares, lengths

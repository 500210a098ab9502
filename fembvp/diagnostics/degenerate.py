"""The warning that a condition stands on a boundary where the diffusion vanishes.

If c falls to 0 as fast as the distance s from the boundary, the resistance ∫ ds / c is infinite,
and a bounded u has no flux there. No value or flux can be imposed. A mesh has a finite resistance,
so it lets some flux through, and u drifts as the mesh is refined.
"""

import numpy as np
from scipy.special import exprel

from fembvp.assembly.boundary import Part
from fembvp.assembly.coefficients import sample_coefficients
from fembvp.assembly.system import System
from fembvp.base.arrays import Array
from fembvp.base.checks import format_point
from fembvp.base.exceptions import warn
from fembvp.diagnostics.layers import SMOOTH_CURVATURE
from fembvp.mesh.mesh import cell_corners, coordinates, facet_points, split_facets
from fembvp.problem.conditions import Dirichlet, Robin
from fembvp.solution.solution import Solution
from fembvp.space.rules import walk_sides

NEAR = 1e-7  # of a cell: c is compared there and FARTHER times as far from the boundary
FARTHER = 16
CRITICAL_POWER = 0.98  # c ~ s^power has infinite resistance from 1 on; the margin is for round-off
ALLOWED_SHIFT = (0.01, 0.1)  # of the range of u: on a fine mesh, and on the coarsest


def warn_of_degenerate_boundaries(system: System, u: Solution) -> None:
    """Warn if the flux through such a boundary moves u by more than the mesh's own error would.

    So a Dirichlet value that u takes anyway, or a zero flux, passes.
    """
    if system.bounds.least_diffusion > system.bounds.most_diffusion / 3:
        return
    for part in system.parts:
        facets = part.facets[_is_degenerate(system, part.facets)]
        if facets.size and _shift(system, u, facets) > _allowed_shift(u, part):
            point = u.mesh.points[facet_points(u.mesh, facets)[0]].mean(axis=0)
            warn(
                f"The diffusion vanishes at {format_point(point)}, so the "
                f"{type(part.condition).__name__} condition on {part.name} cannot hold for a "
                "bounded u, and u depends on the mesh. Leave that boundary without a condition, "
                "as on the axis of a cylinder."
            )


def _is_degenerate(system: System, facets: Array) -> Array:
    """Say on which facets the resistance is infinite at every corner.

    Flow into the domain lowers the power by the Péclet number b s / c, and so lets a condition
    hold after all (Fichera's rule).
    """
    mesh = system.space.mesh
    cells = split_facets(mesh, facets)[0]
    ends = coordinates(mesh.points)[:, facet_points(mesh, facets).T]  # [axis, end, facet]
    inward = cell_corners(mesh, cells).mean(axis=1)[:, None] - ends
    round_off = 4 * np.spacing(abs(ends).max(axis=0)) / np.linalg.norm(inward, axis=0)
    step = inward * np.clip(round_off, NEAR, 1 / FARTHER)
    near, far = (
        sample_coefficients(system.problem, ends + times * step, mesh, cells)
        for times in (1, FARTHER)
    )
    normal = _inward_normals(ends, inward)
    inflow = sum(b * n for b, n in zip(near.convection, normal, strict=False))
    with np.errstate(all="ignore"):  # c may underflow to 0
        power = np.log(abs(np.divide(far.diffusion, near.diffusion))) / np.log(FARTHER)
        peclet = np.nan_to_num(inflow * (step * normal).sum(axis=0) / near.diffusion)
    is_finite = (power < CRITICAL_POWER) | (power - peclet < CRITICAL_POWER)
    return ~is_finite.any(axis=0)


def _inward_normals(ends: Array, inward: Array) -> Array:
    """Return unit normals as [axis, 1, facet]."""
    normal = inward[:, :1]
    if len(ends) == 2:
        tangent = ends[:, 1:] - ends[:, :1]
        normal = normal - tangent * (normal * tangent).sum(axis=0) / (tangent**2).sum(axis=0)
    return normal / np.linalg.norm(normal, axis=0)


def _shift(system: System, u: Solution, facets: Array) -> float:
    """Estimate how far the flux through these facets moves u: its density times the resistance.

    The mesh feels c down to a depth d of about h / p². With c = c(d) (s / d)^power beyond that,
    the resistance up to the domain's extent L is (d / c(d)) (1 + ∫ t^−power dt from 1 to L / d).
    """
    mesh, order = u.mesh, np.argsort(u.fluxes.facets)
    extent = np.ptp(coordinates(mesh.points), axis=1).max()
    shift = area = 0.0
    for chosen, cells, rule, _, normal in walk_sides(u.space, facets, 1):
        ends = coordinates(mesh.points)[:, facet_points(mesh, chosen).T]
        middle = ends.mean(axis=1, keepdims=True)
        step = (cell_corners(mesh, cells).mean(axis=1)[:, None] - middle) / u.degree**2
        depth = (step * _inward_normals(ends, step)).sum(axis=0)
        near, far = (
            abs(sample_coefficients(system.problem, middle + times * step, mesh, cells).diffusion)
            for times in (0.5, 1)
        )
        with np.errstate(all="ignore"):
            power, span = np.log2(far / near).clip(1), np.log(extent / depth)
            resistance = depth / far * (2 + span * exprel((1 - power) * span))
        fluxes = u.fluxes.values[order[u.fluxes.facets.searchsorted(chosen, sorter=order)]]
        shift += np.nansum(abs(fluxes) * resistance)
        area += (rule.weights @ np.linalg.norm(normal, axis=0)).sum()
    return shift / area if area else 0.0


def _allowed_shift(u: Solution, part: Part) -> float:
    """A flux that is given outright has no discretisation error, so only round-off is allowed."""
    round_off = 1e-9 * abs(u.values).max()
    if not isinstance(part.condition, Dirichlet | Robin):
        return round_off
    extent = np.linalg.norm(np.ptp(coordinates(u.mesh.points), axis=1))
    share = np.clip(SMOOTH_CURVATURE * (u.mesh.size / extent) ** 2, *ALLOWED_SHIFT)
    return share * np.ptp(u.values) + round_off

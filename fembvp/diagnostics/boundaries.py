"""Conditions on a boundary where the diffusion vanishes, or on the axis.

If c falls to 0 as fast as the distance s from the boundary, the resistance ∫ ds / c is infinite,
and a bounded u has no flux there. No value or flux can be imposed. A mesh has a finite resistance,
so it lets some flux through, and u drifts as the mesh is refined.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from fembvp.assembly.boundary import Part, axis_error, name_facet
from fembvp.assembly.form import Form
from fembvp.assembly.jacobian import Bounds, Coefficients, coefficients_at
from fembvp.base.arrays import Array
from fembvp.base.exceptions import IllPosedError, warn
from fembvp.diagnostics.layers import SMOOTH_CURVATURE
from fembvp.mesh.mesh import cell_corners, coordinates
from fembvp.problem.conditions import Dirichlet, Periodic, Robin, Slope
from fembvp.problem.pointwise import dot
from fembvp.solution.solution import Fluxes
from fembvp.space.rules import Sides, walk_sides
from fembvp.space.space import FunctionSpace
from fembvp.space.symmetry import on_axis

NEAR = 1e-7  # of a cell: c is compared there and FARTHER times as far from the boundary
FARTHER = 16
CRITICAL_POWER = 0.98  # c ~ s^power has infinite resistance from 1 on; the margin is for round-off
VANISHING_POWER = 0.05  # c vanishes at all if the power is above this
PINNING = 1e-12  # r s² / c that stays above this as s → 0 makes u vanish on the axis
ALLOWED_SHIFT = (0.01, 0.1)  # of the range of u: on a fine mesh, and on the coarsest


class Approach(NamedTuple):
    """The coefficients at two distances from some facets, as [point, facet]."""

    near: Coefficients
    far: Coefficients
    depth: Array  # the nearer distance
    normal: Array  # of length 1, inward

    def power(self, ratio: float) -> Array:
        """Return that of c ~ s^power, if the distances have this ratio."""
        with np.errstate(all="ignore"):  # c may underflow to 0
            return np.log(abs(self.far.diffusion / self.near.diffusion)) / np.log(ratio)


def check_sides(form: Form, values: Array, t: float | None) -> None:
    """Refuse a Slope where c vanishes, and a value on the axis that nothing makes u take."""
    for part in form.parts:
        is_slope = isinstance(part.condition, Slope) and part.terms
        is_on_axis = form.space.symmetry and on_axis(form.space.mesh, part.facets).all()
        if not (is_slope or is_on_axis):
            continue
        for sides in _unweighted_sides(form.space, part.facets, 1):
            approach = _approach(form, part.component, values, t, sides, NEAR, FARTHER)
            if is_slope and not (approach.power(FARTHER) <= VANISHING_POWER).all():
                raise IllPosedError(
                    f"The diffusion is 0 at {part.name}, so a Slope cannot be imposed there. "
                    "Leave that end without a condition."
                )
            if is_on_axis and not _is_pinned(form, part, approach, t):
                raise axis_error(part)


def warn_of_degenerate_sides(
    form: Form, k: int, bounds: Bounds, values: Array, t: float | None, fluxes: Fluxes
) -> None:
    """Warn if the flux through such a boundary moves u by more than the mesh's own error would.

    So a Dirichlet value that u takes anyway, or a zero flux, passes.
    """
    if bounds.least_diffusion >= bounds.most_diffusion / 3:
        return
    for part in form.parts:
        if part.component != k or isinstance(part.condition, Periodic):
            continue
        walked = _unweighted_sides(form.space, part.facets, 2)
        facets = np.concatenate(
            [each.facets[_is_degenerate(form, k, values, t, each)] for each in walked]
        )
        own = form.unknowns.by_component(values)[k]
        if not facets.size:
            continue
        if _shift(form, k, values, t, facets, fluxes) > _allowed_shift(form.space, own, part):
            name = form.model.names[k]
            warn(
                f"The diffusion vanishes at {name_facet(form.space.mesh, facets[0])}, so the "
                f"{type(part.condition).__name__} condition on {part.name} cannot hold for a "
                f"bounded {name}, and {name} depends on the mesh. Leave that boundary without a "
                "condition, as on the axis of a cylinder."
            )


def _unweighted_sides(space: FunctionSpace, facets: Array, order: int) -> list[Sides]:
    plain = FunctionSpace(space.mesh, space.degree, space.nodes, space.connectivity)
    return list(walk_sides(plain, facets, order))


def _approach(
    form: Form, k: int, values: Array, t: float | None, sides: Sides, share: float, ratio: float
) -> Approach:
    """Look at a share of the way to the cells' centres, and at a ratio of that."""
    x, normal = sides.place.x, -sides.normal / np.linalg.norm(sides.normal, axis=0)
    inward = cell_corners(form.space.mesh, sides.cells).mean(axis=1)[:, None] - x
    round_off = 4 * np.spacing(abs(x).max(axis=0)) / np.linalg.norm(inward, axis=0)
    step = inward * np.clip(round_off, share, 1 / ratio)
    near, far = (
        coefficients_at(form, k, values, t, sides.cells, sides.rule, x + times * step)
        for times in (1, ratio)
    )
    return Approach(near, far, dot(step, normal), normal)


def _is_pinned(form: Form, part: Part, approach: Approach, t: float | None) -> bool:
    """Say whether the value on the axis is 0, and a reaction like 1 / s² holds u there."""
    near, far, depth, _ = approach
    is_infinite = near.reaction > np.maximum(
        FARTHER**1.9 * far.reaction, PINNING * near.diffusion / depth**2
    )
    known = [value({"t": t}) for each, _, value in form.prescribed.given if each is part]
    return bool(is_infinite.all()) and not np.any(known)


def _is_degenerate(form: Form, k: int, values: Array, t: float | None, sides: Sides) -> Array:
    """Say on which facets the resistance is infinite throughout.

    Flow into the domain lowers the power by the Péclet number b s / c, and so lets a condition
    hold after all (Fichera's rule).
    """
    approach = _approach(form, k, values, t, sides, NEAR, FARTHER)
    c, b, _ = approach.near
    with np.errstate(all="ignore"):
        peclet = np.nan_to_num(dot(b, approach.normal) * approach.depth / c) if b else 0
    power = approach.power(FARTHER)
    is_finite = (power < CRITICAL_POWER) | (power - peclet < CRITICAL_POWER)
    return is_finite.sum(axis=0) == 0


def _shift(
    form: Form, k: int, values: Array, t: float | None, facets: Array, fluxes: Fluxes
) -> float:
    """Estimate how far the flux through these facets moves u: its density times the resistance.

    The mesh feels c down to a depth d of about h / p². With c = c(d) (s / d)^power beyond that,
    the resistance up to the domain's extent L is (d / c(d)) (1 + ∫ t^−power dt from 1 to L / d).
    """
    by_facet = np.bincount(fluxes.facets, fluxes.values, form.space.mesh.cells.size)
    shift = area = 0.0
    for sides in walk_sides(form.space, facets, 1):
        if not sides.normal.any():  # the axis
            continue
        approach = _approach(form, k, values, t, sides, 0.5 / form.space.degree**2, 2)
        depth = 2 * approach.depth
        with np.errstate(all="ignore"):
            power, span = approach.power(2).clip(1), np.log(form.extent / depth)
            resistance = depth / approach.far.diffusion * (2 + span * exprel((1 - power) * span))
            resistance = np.where(resistance < np.inf, resistance, 0)
            shift += np.nansum(abs(by_facet[sides.facets]) * resistance)
        area += (sides.rule.weights @ np.linalg.norm(sides.normal, axis=0)).sum()
    return shift / area if area else 0.0


def _allowed_shift(space: FunctionSpace, values: Array, part: Part) -> float:
    """A flux that is given outright has no discretisation error, so only round-off is allowed."""
    round_off = 1e-9 * abs(values).max()
    if not isinstance(part.condition, Dirichlet | Robin):
        return round_off
    extent = np.linalg.norm(np.ptp(coordinates(space.mesh.points), axis=1))
    share = np.clip(SMOOTH_CURVATURE * (space.mesh.size / extent) ** 2, *ALLOWED_SHIFT)
    return share * np.ptp(values) + round_off

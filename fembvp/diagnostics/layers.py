"""The warning that a mesh is too coarse for a boundary layer."""

import numpy as np

from fembvp.assembly.form import Form
from fembvp.assembly.jacobian import Bounds, coefficients_at
from fembvp.base.arrays import Array, batches
from fembvp.base.checks import format_point
from fembvp.base.exceptions import warn
from fembvp.mesh.mesh import cell_corners, cell_sizes, coordinates
from fembvp.space.fields import gradients_on
from fembvp.space.rules import cell_rule, tabulate, walk_cells
from fembvp.space.space import FunctionSpace

# A smooth u has kinks of about h² u''. This bound on u'' L² / (range of u) allows it one full wave
# across the domain: (2π)² ≈ 40.
SMOOTH_CURVATURE = 40
ALLOWED_KINK = (1e-6, 0.15)  # of the range of u: on the finest mesh, and on the coarsest
LEAST_KINK = 1e-9  # of max |u|: less is round-off


def decay_rate(diffusion: Array | float, speed: Array | float, reaction: Array | float) -> Array:
    """Return the larger root of c λ² − |b| λ − r = 0. A layer decays as exp(−λ distance)."""
    half = np.divide(speed, 2 * diffusion)
    return half + np.sqrt(half**2 + np.maximum(reaction, 0) / diffusion)


def cell_coefficients(form: Form, k: int, values: Array, t: float | None = None) -> Array:
    """Return the means over each cell of the c, |b| and r that equation k's own unknown feels."""
    mesh = form.space.mesh
    rule = cell_rule(mesh.kind, form.space.degree, form.order)
    means = np.zeros((3, len(mesh.cells)))
    for cells in batches(len(mesh.cells), len(rule.weights) + len(rule.values)):
        c, b, r = coefficients_at(form, k, values, t, cells, rule)
        speed = np.sqrt(sum(component**2 for component in b) + 0 * c)
        means[:, cells] = rule.weights @ np.array([c, speed, r])
    return means / rule.weights.sum()


def warn_of_layers(form: Form, k: int, bounds: Bounds, vector: Array, t: float | None) -> None:
    """Warn if some cell is too large for the layer it could hold, and u shows that it holds one.

    Linear elements start to oscillate at λ h = 2 (a cell Péclet number of 1). Degree p reaches
    2 p, and p² / 3 once its nodes crowd at the ends: the Legendre coefficients of the layer fall
    as exp(−p² / λ h), so a few per cent are then left.
    """
    mesh, degree, values = form.space.mesh, form.space.degree, form.unknowns.by_component(vector)[k]
    reach = max(2 * degree, degree**2 / 3)
    if not (bounds.most_diffusion and (bounds.most_convection or bounds.most_reaction)):
        return
    extent = np.linalg.norm(np.ptp(coordinates(mesh.points), axis=1))
    if bounds.least_diffusion > 0:
        fastest = decay_rate(bounds.least_diffusion, bounds.most_convection, bounds.most_reaction)
        if fastest * extent <= reach or fastest * mesh.size <= reach:
            return
    c, b, r = cell_coefficients(form, k, vector, t)
    rates, sizes = decay_rate(np.where(c > 0, c, np.inf), b, r), cell_sizes(mesh)
    is_coarse = rates * sizes > reach * (1 + 1e-9)
    if not is_coarse.any():
        return

    share = np.clip(SMOOTH_CURVATURE * (sizes / extent) ** 2, *ALLOWED_KINK)
    allowed = share * np.ptp(values) + LEAST_KINK * (abs(values).max() or 1.0)
    excess = is_coarse * _kinks(form.space, values) / allowed
    if excess.max() <= 1:
        return
    cell = excess.argmax()
    centre = mesh.points[mesh.cells[cell]].mean(axis=0)
    longest_edge = 0.9 * reach / rates[excess > 1].max()
    size = longest_edge / np.sqrt(mesh.dimension)  # a box's diagonal is its longest edge
    warn(
        f"A layer about {1 / rates[cell]:.2g} wide is unresolved near {format_point(centre)}, "
        f"where the element size is {sizes[cell]:.2g}: {form.model.names[k]} oscillates. "
        f"Use size {size:.2g} or less there, or call solve_adaptive."
    )


def _kinks(space: FunctionSpace, values: Array) -> Array:
    """Return, for each cell, the largest jump of the gradient at its corners times its width."""
    mesh = space.mesh
    if len(mesh.cells) == 1:  # no neighbour to compare with
        return np.array([np.ptp(values)])
    rule = tabulate(mesh.kind, space.degree, mesh.kind.corners, np.ones(mesh.dimension + 1))
    parts = [gradients_on(space, values, cells, rule, at) for cells, at in walk_cells(space, rule)]
    gradients = np.concatenate(parts, axis=2)  # [axis, corner, cell]
    widths = np.ptp(cell_corners(mesh), axis=1)  # [axis, cell]
    corners = mesh.cells.T
    kinks = np.zeros(len(mesh.cells))
    for slopes, width in zip(gradients, widths, strict=True):
        highest, lowest = np.full(len(mesh.points), -np.inf), np.full(len(mesh.points), np.inf)
        np.maximum.at(highest, corners.ravel(), slopes.ravel())
        np.minimum.at(lowest, corners.ravel(), slopes.ravel())
        jumps = (highest - lowest)[corners].max(axis=0)
        kinks = np.maximum(kinks, jumps * width)
    return kinks

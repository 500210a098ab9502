"""The warning that a mesh is too coarse for a boundary layer."""

import numpy as np

from fembvp.assembly.coefficients import sample_coefficients
from fembvp.assembly.system import System
from fembvp.base.arrays import Array
from fembvp.base.checks import format_point
from fembvp.base.exceptions import warn
from fembvp.mesh.mesh import cell_corners, cell_sizes, coordinates
from fembvp.solution.solution import gradients_on
from fembvp.space.rules import cell_rule, tabulate, walk_cells


def decay_rate(diffusion: Array | float, speed: Array | float, reaction: Array | float) -> Array:
    """Return the larger root of c λ² − |b| λ − r = 0. A layer decays as exp(−λ distance)."""
    half = np.divide(speed, 2 * diffusion)
    return half + np.sqrt(half**2 + np.maximum(reaction, 0) / diffusion)


def cell_coefficients(system: System) -> Array:
    """Return the means over each cell of c, |b| and r, scaled so that c is positive."""
    mesh = system.space.mesh
    rule, means = cell_rule(mesh.kind, 1, system.order), np.empty((3, len(mesh.cells)))
    for cells, place in walk_cells(system.space, rule):
        c, b, r = sample_coefficients(system.problem, place.x, mesh, cells)
        speed = np.sqrt(sum(component**2 for component in b))
        for row, values in zip(means, (system.sign * c, speed, system.sign * r), strict=True):
            row[cells] = rule.weights @ np.broadcast_to(values, place.x.shape[1:])
    return means / rule.weights.sum()


def warn_of_layers(system: System, values: Array) -> None:
    """Warn if some cell is too large for the layer it could hold, and u shows that it holds one.

    Linear elements start to oscillate at λ h = 2 (a cell Péclet number of 1). Degree p reaches
    2 p, and p² / 3 once its nodes crowd at the ends: the Legendre coefficients of the layer fall
    as exp(−p² / λ h), so a few per cent are then left.
    """
    mesh, degree, bounds = system.space.mesh, system.space.degree, system.bounds
    reach = max(2 * degree, degree**2 / 3)
    if not (bounds.most_convection or bounds.most_reaction):
        return
    extent = np.linalg.norm(np.ptp(coordinates(mesh.points), axis=1))
    if bounds.least_diffusion > 0:
        fastest = decay_rate(bounds.least_diffusion, bounds.most_convection, bounds.most_reaction)
        if fastest * extent <= reach or fastest * mesh.size <= reach:
            return
    rates, sizes = decay_rate(*cell_coefficients(system)), cell_sizes(mesh)
    coarse = rates * sizes > reach * (1 + 1e-9)
    if not coarse.any():
        return
    # A smooth u has kinks of about h² u''; 40 allows it one full wave across the domain.
    allowed = np.clip(40 * (sizes / extent) ** 2, 1e-6, 0.15) * np.ptp(values)
    kinks = coarse * _kinks(system, values) / (allowed + 1e-9 * (abs(values).max() or 1.0))
    if kinks.max() > 1:
        cell = kinks.argmax()
        size = 0.9 * reach / rates[kinks > 1].max() / np.sqrt(mesh.dimension)
        warn(
            f"A layer about {1 / rates[cell]:.2g} wide is unresolved near "
            f"{format_point(mesh.points[mesh.cells[cell]].mean(axis=0))}, where the element size "
            f"is {sizes[cell]:.2g}: u oscillates. Use size {size:.2g} or less there"
            + (", or call solve_adaptive." if mesh.dimension == 1 else ".")
        )


def _kinks(system: System, values: Array) -> Array:
    """Return, for each cell, the largest jump of the gradient at its corners times its width."""
    space, mesh = system.space, system.space.mesh
    if len(mesh.cells) == 1:  # no neighbour to compare with
        return np.array([np.ptp(values)])
    rule = tabulate(mesh.kind, space.degree, mesh.kind.corners, np.ones(mesh.dimension + 1))
    parts = [gradients_on(space, values, cells, rule, at) for cells, at in walk_cells(space, rule)]
    kinks, points = np.zeros(len(mesh.cells)), mesh.cells.T.ravel()
    for slopes, corners in zip(np.concatenate(parts, axis=2), cell_corners(mesh), strict=True):
        high, low = np.full(len(mesh.points), -np.inf), np.full(len(mesh.points), np.inf)
        np.maximum.at(high, points, slopes.ravel())
        np.minimum.at(low, points, slopes.ravel())
        kinks = np.maximum(kinks, (high - low)[mesh.cells.T].max(axis=0) * np.ptp(corners, axis=0))
    return kinks

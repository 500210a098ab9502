"""The error that a step may make in each cell: less where errors grow, more where they fade.

These are guesses, which save work. If one is wrong, two runs disagree and a tighter one follows.
"""

from typing import NamedTuple

import numpy as np

from fembvp.assembly.form import data_in, state_in
from fembvp.assembly.jacobian import tangents
from fembvp.base.arrays import TINY, Array
from fembvp.mesh.mesh import Mesh
from fembvp.problem.pointwise import diffusion_of, least_diffusion
from fembvp.solvers.transient.lines import Lines

# A step's estimate has the order of its stages, and its end nearly twice that. Less of that gain is
# left at kinks: at a material's fronts, or in data of t where a step to the next stop begins.
END_SLACK, KINK_SLACK = 10, 2.5
NEAR = 1 / 50  # of an interval: see _largest_nearby
CORE = 0.1  # of the distance that diffusion covers: see share_near_axis
MOST_GROWTH = 230  # e^230 is 1e100
EARLY = 0.2  # of the time from a jump to the next stop
SETTLED = 1e-3  # of the time from a jump to the next stop; before that, u may overshoot widely


class Rates(NamedTuple):
    """How fast things happen, as [component, cell]."""

    diffusivity: Array  # the largest c / m nearby
    growth: Array  # the largest rate at which a small change in u grows, diffusion aside; or 0


def local_rates(lines: Lines, values: Array, t: float) -> Rates:
    """Return the rates in this state."""
    form = lines.form
    diffusivity, growth = np.zeros((2, form.unknowns.count, len(form.space.mesh.cells)))
    may_grow = lines.linearised is None or lines.linearised.can_resonate
    for batch in form.cell_batches():
        state = state_in(form, batch, values, t)
        zero = np.zeros(batch.place.x.shape[1:])
        for k, terms in batch.terms.items():
            if "m" not in terms:
                continue
            data, m = data_in(form, batch, k, state), abs(terms["m"].at(state)) + zero + 1e-150
            if (c := diffusion_of(data)) is not None:
                diffusivity[k, batch.cells] = (abs(least_diffusion(c)) / m).max(axis=0)
            if may_grow and (r := dict(tangents(form, batch, k, data, state))[k].r) is not None:
                growth[k, batch.cells] = (-form.signs[k, 0] * r / m).max(axis=0, initial=0)
    return Rates(_largest_nearby(form.space.mesh, diffusivity), growth)


def allowed_in_cells(lines: Lines, values: Array, rates: Rates, remaining: float) -> Array:
    """Return the error allowed, as [component, cell], or as a column if it is the same in all.

    That is a share of the unknown's size, except where it is small and unstable, as ahead of a
    flame. An error there grows as u does, for the ``remaining`` time or until u reaches its size.
    """
    unknowns, scales = lines.form.unknowns, lines.scales
    sizes = np.maximum(scales.sizes, unknowns.sizes(values))[:, None]
    if not rates.growth.any():
        return scales.tolerance * sizes
    damping = np.exp(-np.minimum(rates.growth * remaining, MOST_GROWTH))
    local = abs(unknowns.by_component(values).take(unknowns.space.connectivity.T, axis=1))
    nearby = _largest_nearby(unknowns.space.mesh, local.max(axis=1))
    return scales.tolerance * np.maximum(nearby, sizes * damping)


def at_entries(lines: Lines, in_cells: Array) -> Array:
    """Give each node the largest value of its cells."""
    unknowns = lines.form.unknowns
    if in_cells.shape[1] == 1:
        return unknowns.at_entries(in_cells[:, 0])
    values = np.zeros((unknowns.count, len(unknowns.space.nodes)))
    for own, cells in zip(values, in_cells, strict=True):
        np.maximum.at(own, unknowns.space.connectivity, cells[:, None])
    return values.ravel()


def surviving_share(lines: Lines, lifetime: Array | float, horizon: Array | float) -> Array:
    """Return how much is left, after the time ``horizon``, of an error with this ``lifetime``.

    A jump starts a layer that is at first too thin for any mesh and too fast for any step. What
    they miss of it is on its own small scale, and diffusion soon wipes that out: faster than any
    power, if each mode decays on its own. Otherwise a little stays, the layer's width squared.
    """
    power = 3 if _has_modes(lines) and not lines.form.model.takes else 1
    return np.maximum(np.minimum(lifetime / horizon, 1) ** power, TINY**0.5)


def weight_of_step(lines: Lines, age: float, horizon: float) -> float:
    """Return how much the error of a step counts, at this ``age`` since the last jump.

    In a nonlinear problem a quick reaction may decide the whole run, so every step counts a little.
    """
    if _has_modes(lines):
        return float(surviving_share(lines, age, horizon))
    if not is_diffusive(lines):
        return 1.0
    return min(max(age / (EARLY * horizon), lines.scales.tolerance**0.5), 1.0)


def share_near_axis(radii: Array, diffusivity: Array, time_left: float, symmetry: str) -> Array:
    """Return how much an error counts in each element of a body of revolution.

    The core around the axis holds little heat, which diffusion spreads thin in the time left. A
    front that closes on the axis gets ever thinner, and would otherwise be followed without end.
    """
    core = CORE * np.minimum(np.sqrt(diffusivity * time_left), radii[-1])
    power = 2 if symmetry == "spherical" else 1
    return (radii[1:] / np.maximum(core, radii[1:])) ** power


def is_diffusive(lines: Lines) -> bool:
    """Say whether some diffusion acts on an unknown that evolves."""
    return any(own.has_diffusion and "m" in own.terms for own in lines.form.model.equations)


def _largest_nearby(mesh: Mesh, in_cells: Array) -> Array:
    """On an interval, return the largest value near each cell: a front will soon bring it there."""
    if mesh.dimension > 1:
        return in_cells
    points = mesh.points
    bins = ((points - points[0]) / (NEAR * (points[-1] - points[0]))).astype(int) + 1
    peaks = np.zeros((len(in_cells), bins[-1] + 2))
    for ends in (bins[:-1], bins[1:]):
        np.maximum.at(peaks.T, ends, in_cells.T)
    peaks[:, 1:-1] = np.maximum(np.maximum(peaks[:, :-2], peaks[:, 2:]), peaks[:, 1:-1])
    # A long cell does not count as near for what only touches its end.
    is_short = bins[1:] - bins[:-1] <= 2
    return np.where(is_short, np.maximum(peaks[:, bins[:-1]], peaks[:, bins[1:]]), in_cells)


def _has_modes(lines: Lines) -> bool:
    """Say whether M and J are constant and symmetric."""
    (first, *others) = lines.form.model.equations
    return lines.is_constant and not others and first.has_diffusion and "bx" not in first.terms

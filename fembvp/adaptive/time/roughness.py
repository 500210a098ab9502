"""How rough u may be in each element of an interval, by the tail of its Legendre series.

At a requested time a tail counts in full. Before that it counts by how much of its harm would
last: diffusion soon wipes out what is wrong within a short element.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fembvp.adaptive.interval.bisection import can_split
from fembvp.adaptive.interval.estimate import tails
from fembvp.adaptive.interval.moving import SOON_ROUGH, Needs, cut_marked
from fembvp.adaptive.time.schedule import Leg
from fembvp.adaptive.time.state import State, allowed_in_cells
from fembvp.base.arrays import TINY, Array, with_neighbours
from fembvp.solvers.transient.stepper import Step
from fembvp.space.fields import Fields
from fembvp.space.space import FunctionSpace

# What a polynomial of the degree in use cannot follow has a wavelength below h / 2, and so decays
# at a rate above (4π / h)² c / m.
DECAY = (4 * np.pi) ** 2
LIFETIMES = 30  # after which a tail is gone: e⁻³⁰ is round-off
NOISE = 3  # times the tolerance: by so much a step may err at a kink in the data
STEPS = 3  # for which a tail lasts at a front that moves, until the mesh has followed


class Roughness(NamedTuple):
    """How well a mesh suits the end of a step."""

    excess: Array  # each element's largest tail, over the one allowed
    allowed: Array  # as [component, element]


def graded_points(
    state: State, leg: Leg, needs: Needs, values_on: Callable[[FunctionSpace], Array]
) -> Array:
    """Cut elements until what they miss of a jump would be gone by the next stop."""
    form, space, rows = state.form, state.form.space, state.fields(state.values).values
    components, nodes = np.divmod(form.unknowns.fixed, len(space.nodes))
    held, known = space.nodes[nodes], state.values[form.unknowns.fixed]
    diffusivity = state.rates.diffusivity
    diffusivity = np.where(diffusivity > 0, diffusivity, diffusivity.max())
    allowed = allowed_in_cells(state, 0.0, leg) + TINY + 0 * diffusivity
    allowed[["m" not in equation.terms for equation in form.model.equations]] = np.inf
    while True:
        points = space.mesh.points
        homes = form.space.mesh.points.searchsorted(points[:-1], "right") - 1
        survives = np.minimum(_lifetimes(points, diffusivity[:, homes]) / leg.horizon, 1)
        is_rough = survives * tails(Fields(space, rows)) > allowed[:, homes]
        finer = cut_marked(points, is_rough.any(axis=0), needs.start.breaks)
        if len(finer) == len(points):
            return points
        space = needs.space(finer, space.degree)
        rows = values_on(space)
        rows[components, space.nodes.searchsorted(held)] = known


def judge_mesh(state: State, leg: Leg, step: Step, needs: Needs) -> Roughness:
    """Compare the tails after a trial step with those allowed.

    Where c takes u, the form interpolates Φ = ∫ c du. If Φ is smooth and only u is rough, the harm
    is local, and fades far sooner: as the cube of the share that lasts.
    """
    fields = state.fields(step.values)
    of_u = tails(fields)
    of_potential = of_u.copy()
    for k, u in enumerate(fields.values):
        if potential := state.form.table(k, "c"):
            values = potential(u)
            rough = tails(Fields(fields.space, values[None]))[0]
            of_potential[k] = rough * np.ptp(u) / (np.ptp(values) + TINY)

    survives, lasts = _shares_that_last(state, leg)
    in_full = allowed_in_cells(state, step.changes[-1], leg) + TINY + 0 * of_u
    allowed = in_full / (survives * lasts)
    if not leg.is_last:  # where nothing diffuses, the steps' errors stay as noise: no cut helps
        allowed = np.where(state.rates.diffusivity > 0, allowed, NOISE * in_full)
    excess = (np.maximum(of_potential, lasts**2 * of_u) / allowed).max(axis=0)
    if excess.max() > SOON_ROUGH:
        excess *= can_split(fields.mesh.points, needs.start.breaks)
    return Roughness(excess, allowed)


def _shares_that_last(state: State, leg: Leg) -> tuple[Array | float, Array | float]:
    """Return how much of any error survives; and how much of the time to the stop a tail lasts."""
    if leg.is_last or not state.form.model.is_diffusive:
        return 1.0, 1.0
    lifetimes = _lifetimes(state.form.space.mesh.points, state.rates.diffusivity)
    # Soon after a jump little survives, as in `surviving_share`. But where u is unstable, what is
    # left after one e-folding time may decide the run.
    to_fade = leg.horizon / np.maximum(with_neighbours(state.rates.growth) * leg.horizon, 1)
    survives = np.maximum(leg.age, lifetimes) / to_fade
    lasts = np.maximum(LIFETIMES * lifetimes, STEPS * leg.length)
    return np.minimum(survives, 1), np.minimum(lasts / (leg.horizon - leg.age + leg.length), 1)


def _lifetimes(points: Array, diffusivity: Array) -> Array:
    return (points[1:] - points[:-1]) ** 2 / (DECAY * diffusivity + 1e-150)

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
from fembvp.adaptive.time.state import Run
from fembvp.adaptive.time.tolerances import SETTLED, is_diffusive, share_near_axis, surviving_share
from fembvp.base.arrays import TINY, Array, with_neighbours
from fembvp.mesh.interval.mesh import mesh_of
from fembvp.solvers.transient.stepper import Step
from fembvp.space.fields import Fields
from fembvp.space.space import FunctionSpace, function_space

# What a polynomial of the degree in use cannot follow has a wavelength below h / 2, and so decays
# at a rate above (4π / h)² c / m.
DECAY = (4 * np.pi) ** 2
# A tail counts in full within so many lifetimes of a stop, or so many steps of a front that moves.
# Earlier it counts less, down to a least share: Galerkin's error in the slow modes is far smaller.
LIFETIMES, STEPS, LEAST_SHARE = 30, 3, 0.005
# As a share of the range of u, that error is the tail's square. At a front it may be so many times
# larger.
AT_A_FRONT = 100
# Where Φ is smooth and only u is rough, the harm is local. It fades as this power of the time.
FADING = 3
# Of the range of u: with a larger tail, the data meet values that u never takes. A material's
# data are asked only at the nodes, where u overshoots far less than between them.
ROUGHEST, ROUGHEST_MATERIAL = 0.01, 0.05
MISPLACED = 0.5  # of an element, times E's relative tail: so far may the stored heat be off
LOCAL = 3  # times the lasting tail: only what the tail of u has beyond that is local
FIRST_MARGIN = 3  # on the first mesh after a jump, whose elements are few and cheap


class Roughness(NamedTuple):
    """How well a mesh suits the end of a step."""

    excess: Array  # each element's largest tail, over the one allowed
    allowed: Array  # as [component, element]
    slack: Array  # likewise: by this factor a step may err more, as the mesh errs as much


def graded_space(
    run: Run, needs: Needs, values_on: Callable[[FunctionSpace], Array], t: float, horizon: float
) -> FunctionSpace:
    """Cut elements until what they miss of a jump would be gone after the time ``horizon``."""
    form, space = run.form, run.form.space
    values, known = form.unknowns.by_component(run.stepper.values), form.prescribed.at(t)
    components, nodes = np.divmod(form.unknowns.fixed, len(space.nodes))
    diffusivity = run.rates.diffusivity
    diffusivity = np.where(diffusivity > 0, diffusivity, diffusivity.max())
    allowed = run.allowed_errors(run.stepper.values) + TINY + 0 * diffusivity
    allowed[["m" not in equation.terms for equation in form.model.equations]] = np.inf
    while True:
        points = space.mesh.points
        homes = form.space.mesh.points.searchsorted(points[:-1], "right") - 1
        lifetimes = _lifetimes(points, diffusivity[:, homes])
        left = tails(Fields(space, values)) * surviving_share(run.stepper.lines, lifetimes, horizon)
        excess = (FIRST_MARGIN * left / allowed[:, homes]).max(axis=0)
        finer = cut_marked(points, excess > 1, needs.start.breaks)
        if len(finer) == len(points):
            return space
        space = function_space(mesh_of(finer), space.degree)
        values = values_on(space)
        values[components, np.where(nodes > 0, -1, 0)] = known


def judge_mesh(run: Run, needs: Needs, step: Step, is_last: bool) -> Roughness:
    """Compare the tails after a trial step with those allowed. ``is_last``: it ends at a stop."""
    fields = run.fields(step.values)
    found = tails(fields)
    lasting = _lasting_tails(run, fields, found)
    allowed = allowed_locally = in_full = run.allowed_errors(step.values) + TINY + 0 * found
    counted = np.ones((len(found), 1))
    if not is_last and is_diffusive(run.stepper.lines):
        allowed, allowed_locally = _allowed_on_the_way(run, step, in_full)
        if run.plan.materials and (symmetry := fields.space.symmetry):
            left = run.plan.schedule.stops[run.stop + 1] - run.time
            counted = share_near_axis(fields.mesh.points, run.rates.diffusivity, left, symmetry)
            allowed, allowed_locally = allowed / counted, allowed_locally / counted
    excess = np.maximum(lasting / allowed, found / allowed_locally).max(axis=0)
    if excess.max() > SOON_ROUGH:
        excess *= can_split(fields.mesh.points, needs.start.breaks)

    slack = 1 / counted
    if run.plan.materials:  # otherwise all of a tail lasts
        local = (np.minimum(found, allowed_locally) - LOCAL * lasting) / in_full
        slack = np.maximum(slack, with_neighbours(local))
    return Roughness(excess, allowed, slack)


def _lasting_tails(run: Run, fields: Fields, found: Array) -> Array:
    """Return the tails that do lasting harm: those of what the form interpolates, in units of u.

    That is u itself, or a material's Φ; and its E, which places the stored heat in the element.
    """
    lasting = found.copy()
    for k in run.plan.materials:
        u = fields.values[k]
        if potential := run.form.table(k, "c"):
            lasting[k] = _relative_tails(fields.space, potential(u)) * (u.max() - u.min())
        if stored := run.form.table(k, "m"):
            rises = abs(np.diff(u[:: fields.space.degree]))
            lasting[k] += MISPLACED * _relative_tails(fields.space, stored(u)) * rises
    return lasting


def _allowed_on_the_way(run: Run, step: Step, in_full: Array) -> tuple[Array, Array]:
    """Return the tails that are allowed before a stop: the lasting ones, and the local ones."""
    age, horizon = run.age_and_horizon(step.length)
    lifetimes = _lifetimes(run.form.space.mesh.points, run.rates.diffusivity)

    # Soon after a jump, little of any error survives. But where u is unstable, what is left after
    # one e-folding time may decide the run.
    to_fade = horizon / np.maximum(with_neighbours(run.rates.growth) * horizon, 1)
    survives = surviving_share(run.stepper.lines, np.maximum(age, lifetimes), to_fade)

    # A tail counts by the share of the time to the next stop for which it lasts.
    lasts = np.maximum(LIFETIMES * lifetimes, STEPS * step.length)
    share = np.minimum(lasts / (horizon - age + step.length), 1)
    lasting = in_full / (survives * np.maximum(share, LEAST_SHARE))
    local = in_full / (survives * share**FADING + TINY**0.5)
    if run.plan.model.is_linear or age <= SETTLED * horizon:
        return lasting, local

    # Nonlinear data turn a tail into an error that stays, so no tail may be a large part of u.
    ranges = run.scales.ranges[:, None]
    lasting = np.minimum(lasting, np.sqrt(in_full * ranges / (AT_A_FRONT * survives)))
    most = (ROUGHEST_MATERIAL if run.plan.materials else ROUGHEST) * ranges
    lasting, local = np.maximum(np.minimum([lasting, local], most), in_full)
    return lasting, local


def _relative_tails(space: FunctionSpace, values: Array) -> Array:
    return tails(Fields(space, values[None]))[0] / (values.max() - values.min() + TINY)


def _lifetimes(points: Array, diffusivity: Array) -> Array:
    return (points[1:] - points[:-1]) ** 2 / (DECAY * diffusivity + 1e-150)

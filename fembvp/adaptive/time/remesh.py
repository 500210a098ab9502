"""When and where a run on an interval changes its mesh."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError

from fembvp.adaptive.interval.bisection import can_split
from fembvp.adaptive.interval.estimate import tails
from fembvp.adaptive.interval.moving import SOON_ROUGH, Needs, cut_rough, spare_points
from fembvp.adaptive.interval.survey import look_closer
from fembvp.adaptive.sampling import dense_form, shares_by_cell, state_of_cell
from fembvp.adaptive.time.checks import missed_in_space
from fembvp.adaptive.time.state import Run
from fembvp.adaptive.time.tolerances import (
    END_SLACK,
    SETTLED,
    is_diffusive,
    surviving_share,
    weight_of_step,
)
from fembvp.assembly.limits import find_excess
from fembvp.base.arrays import TINY, Array
from fembvp.base.exceptions import UndefinedError
from fembvp.mesh.interval.mesh import mesh_of
from fembvp.solvers.transient.start import initial_values
from fembvp.solvers.transient.stepper import Step
from fembvp.space.fields import Fields, interpolate
from fembvp.space.space import FunctionSpace, function_space

# What a polynomial of the degree in use cannot follow has a wavelength below h / 2, and so decays
# at a rate above (4π / h)² c / m.
DECAY = (4 * np.pi) ** 2
# A tail counts in full within so many lifetimes of a stop, or so many steps of a front that moves.
# Earlier it counts less, down to a least share: Galerkin's error in the slow modes is far smaller.
LIFETIMES, STEPS, LEAST_SHARE = 30, 3, 0.005
ROUGHEST = 0.01  # of the range of u: with a larger tail, the data meet values that u never takes
REDO = 3  # times the tail allowed: a step that leaves u so rough is taken again on a finer mesh
HIDDEN = 100  # times the error allowed: so large a fault of the rule shows a feature in x
AGEING = 100  # a mesh is looked at again when the time since the last jump has grown by this
LOOKS = 256, 32, 4  # at the quadrature in a run: for data of x and t, of x and u, and of u alone


class Roughness(NamedTuple):
    """How well a mesh suits the end of a step."""

    excess: Array  # each element's largest tail, over the one allowed
    allowed: Array  # as [component, element]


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
        shares = surviving_share(
            run.stepper.lines, _lifetimes(points, diffusivity[:, homes]), horizon
        )
        excess = (tails(Fields(space, values)) * shares / allowed[:, homes]).max(axis=0)
        finer = cut_rough(points, 1.0 * (excess > 1), needs.start.breaks)
        if len(finer) == len(points):
            return space
        space = function_space(mesh_of(finer), space.degree)
        values = values_on(space)
        values[components, np.where(nodes > 0, -1, 0)] = known


def judge_mesh(run: Run, needs: Needs, step: Step, is_last: bool) -> Roughness:
    """Compare the tails after a trial step with those allowed. ``is_last``: it ends at a stop."""
    lines, points = run.stepper.lines, run.form.space.mesh.points
    found = tails(run.fields(step.values))
    in_full = run.allowed_errors(step.values) + TINY + 0 * found
    allowed = in_full.copy()
    if not is_last and is_diffusive(lines):
        age, horizon = run.age_and_horizon(step)
        lifetimes = _lifetimes(points, run.rates.diffusivity)
        allowed /= surviving_share(lines, np.maximum(age, lifetimes), horizon)
        lasts = np.maximum(LIFETIMES * lifetimes, STEPS * step.length)
        allowed /= np.clip(lasts / (horizon - age + step.length), LEAST_SHARE, 1)
        if age > SETTLED * horizon and not run.plan.model.is_linear:
            allowed = np.minimum(
                allowed, np.maximum(in_full, ROUGHEST * run.scales.ranges[:, None])
            )
    excess = (found / allowed).max(axis=0)
    if excess.max() > SOON_ROUGH:
        excess *= can_split(points, needs.start.breaks)
    return Roughness(excess, allowed)


def go_back_if_unresolved(
    run: Run, needs: Needs, step: Step, found: Roughness, is_last: bool
) -> bool:
    """If a trial step left u or the data unresolved, return to its start on a finer mesh."""
    if found.excess.max() <= (1 if is_last else REDO):
        faults = _look_at_quadrature(run, needs, step, found)
        if faults is None:
            return False
        found = found._replace(excess=faults)
    return _remesh(run, needs, found, step.clock(np.zeros(1)).item(), step.start, step.values)


def follow(run: Run, needs: Needs, step: Step, found: Roughness) -> None:
    """After a step, change the mesh before the next needs it; or join what a jump has left."""
    if found.excess.max() > 1 or run.time - run.last_jump > AGEING * run.meshed_at:
        _remesh(run, needs, found, step.clock(np.ones(1)).item(), step.values)


def _lifetimes(points: Array, diffusivity: Array) -> Array:
    return np.diff(points) ** 2 / (DECAY * diffusivity + 1e-150)


def _remesh(run: Run, needs: Needs, found: Roughness, t: float, *states: Array) -> bool:
    """Move to a better mesh, if there is one. None of the states may lose by joining elements."""
    space, last = run.form.space, run.stepper.last
    points, kept = space.mesh.points, needs.kept_points(run.settings.number)
    finer = np.union1d(cut_rough(points, found.excess, needs.start.breaks), kept)
    is_refined = len(finer) > len(points)
    run.meshed_at = run.time - run.last_jump + run.next_length
    is_repeated, run.meshed_step = run.meshed_step == len(run.steps), len(run.steps)
    if last is not None and not is_repeated:  # which could undo the cuts of the last try
        allowed = np.tile(found.allowed * (found.excess <= SOON_ROUGH), (len(states), 1))
        finer = np.setdiff1d(finer, spare_points(run.fields(*states), allowed, kept))
    if not is_refined and len(finer) == len(points):
        return False

    space = function_space(mesh_of(finer), space.degree)
    if not run.steps:
        run.move_to(space, initial_values(run.plan.model, run.plan.starts, space), t, None)
        run.meet_constraints(t)
        return True
    carried = interpolate(run.fields(run.stepper.values, *([last.changes] if last else [])), space)
    carried = carried.reshape(-1, run.form.unknowns.count * len(space.nodes))
    run.move_to(space, carried[0], t, last and last._replace(changes=carried[1:]))
    # Between its old nodes, a rough u may have swung past a pole, from where no step leads back.
    scales, rows = run.scales, run.form.unknowns.by_component(run.stepper.values)
    if find_excess(run.form, run.stepper.values, ROUGHEST * scales.ranges):
        rows.clip(scales.lows[:, None], scales.highs[:, None], out=rows)
    return True


def _look_at_quadrature(run: Run, needs: Needs, step: Step, found: Roughness) -> Array | None:
    """Now and then, sample the data densely in space. Say which elements to cut, if any."""
    form, dependence, stops = run.form, run.plan.dependence, run.plan.schedule.stops
    age, horizon = run.age_and_horizon(step)
    if not (run.settings.number and dependence.in_cells) or age < SETTLED * horizon:
        return None
    looks = LOOKS[0 if dependence.on_both else 1 if dependence.on_position else 2]
    rows, end = form.unknowns.by_component(step.values), run.time + step.length
    levels = np.array([rows.min(axis=1), rows.mean(axis=1), rows.max(axis=1)])
    then, old_levels, dense = run.last_look or (stops[0], np.inf, None)
    has_moved = (abs(levels - old_levels) > run.scales.ranges / min(looks, LOOKS[1])).any()
    spacing = (stops[-1] - stops[0]) / looks
    if end - then < spacing and end < stops[-1] and not has_moved:
        return None

    count = math.ceil(step.length / spacing) if dependence.on_both else 1
    with suppress(UndefinedError, LinAlgError), np.errstate(all="ignore"):
        dense = dense if dense and dense.space is form.space else dense_form(form)
        missed = missed_in_space(form, dense, step, count)
        change = run.stepper.response(missed, max(end - then, step.length))
        weight = weight_of_step(run.stepper.lines, age, horizon) / END_SLACK
        errors = weight * form.unknowns.sizes(change / step.allowed)
        faults = errors[:, None] * shares_by_cell(form, missed)
        # Where u itself is rough, so are the data, and their error fades as its own does.
        is_rough = np.convolve(found.excess, np.ones(3))[1:-1] > SOON_ROUGH / 10
        discounts = run.allowed_errors(step.values) / found.allowed
        faults = (faults * np.where(is_rough, discounts, 1)).max(axis=0)
        is_faulty = (faults > max(1, faults.max() / 3)) & can_split(
            form.space.mesh.points, needs.start.breaks
        )
        if is_faulty.any():
            if dependence.on_position and faults.max() > HIDDEN and not is_rough[faults.argmax()]:
                times = step.clock(np.linspace(0, 1, min(count, 16) + 1)[1:]).ravel()
                cell, point = int(faults.argmax()), form.order // 2
                states = [state_of_cell(form, step.values, t, cell, point) for t in times]
                needs.add(look_closer(form.model, form.space.mesh, cell, states))
            return 1.0 * is_faulty
    run.last_look = end, levels, dense
    return None

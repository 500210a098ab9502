"""When and where a run on an interval changes its mesh."""

import math
from contextlib import suppress

import numpy as np
from scipy.linalg import LinAlgError

from fembvp.adaptive.interval.bisection import can_split
from fembvp.adaptive.interval.moving import (
    NEARLY_ROUGH,
    SOON_ROUGH,
    Needs,
    are_still,
    cut_to_sizes,
    largest_sizes,
    spare_points,
)
from fembvp.adaptive.interval.survey import look_closer
from fembvp.adaptive.sampling import dense_form, shares_by_cell, state_of_cell
from fembvp.adaptive.time.checks import missed_in_space
from fembvp.adaptive.time.roughness import Roughness
from fembvp.adaptive.time.state import Run
from fembvp.adaptive.time.tolerances import END_SLACK, SETTLED, weight_of_step
from fembvp.adaptive.time.transfer import with_stored_kept
from fembvp.assembly.form import Form
from fembvp.base.arrays import TINY, Array
from fembvp.base.exceptions import UndefinedError
from fembvp.mesh.interval.mesh import mesh_of
from fembvp.solvers.transient.start import initial_values
from fembvp.solvers.transient.stepper import Step
from fembvp.space.fields import interpolate
from fembvp.space.space import function_space

# Where the data take u, a fault of the rule counts so many times. It may move a steep front, which
# is a large error in u; and two runs may share it.
STEEP = 20
REDO = 3  # times the tail allowed: a step that leaves u so rough is taken again on a finer mesh
HIDDEN = 100  # times the error allowed: so large a fault of the rule shows a feature in x
AGEING = 100  # a mesh is looked at again when the time since the last jump has grown by this
# Looks at the quadrature in a run. A kink in data of x and u soon leaves the cells cut for it.
LOOKS, LOOKS_IF_UNIFORM = 256, 4  # the second is for data that ignore the position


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


def _remesh(run: Run, needs: Needs, found: Roughness, t: float, *states: Array) -> bool:
    """Move to a better mesh, if there is one. None of the states may lose by joining elements."""
    space, last = run.form.space, run.stepper.last
    points, kept = space.mesh.points, needs.kept_points(run.settings.number)
    sizes = largest_sizes(points, found.excess)
    finer = np.union1d(cut_to_sizes(points, sizes, needs.start.breaks), kept)
    is_refined = len(finer) > len(points)
    run.meshed_at = run.time - run.last_jump + run.next_length
    is_repeated, run.meshed_step = run.meshed_step == len(run.steps), len(run.steps)
    if last is not None and not is_repeated:  # which could undo the cuts of the last try
        allowed = np.tile(found.allowed * (found.excess <= SOON_ROUGH), (len(states), 1))
        finer = np.setdiff1d(finer, spare_points(run.fields(*states), allowed, sizes, kept))
    if not is_refined and len(finer) == len(points):
        return False

    space = function_space(mesh_of(finer), space.degree)
    if not run.steps:
        run.move_to(space, initial_values(run.plan.model, run.plan.starts, space), t, None)
        run.meet_constraints(t)
        return True
    carried = interpolate(run.fields(run.stepper.values, *([last.changes] if last else [])), space)
    carried = carried.reshape(-1, run.form.unknowns.count * len(space.nodes))
    old, before = run.form, run.stepper.values
    run.move_to(space, carried[0], t, last and last._replace(changes=carried[1:]))
    run.stepper.values = with_stored_kept(old, before, run.form, run.stepper.values)
    return True


def _look_at_quadrature(run: Run, needs: Needs, step: Step, found: Roughness) -> Array | None:
    """Now and then, sample the data densely in space. Say which elements to cut, if any."""
    form, dependence, stops = run.form, run.plan.dependence, run.plan.schedule.stops
    age, horizon = run.age_and_horizon(step.length)
    if not dependence.in_cells or age < SETTLED * horizon:
        return None
    looks = LOOKS if dependence.on_position else LOOKS_IF_UNIFORM
    rows, end = form.unknowns.by_component(step.values), run.time + step.length
    levels = np.array([rows.min(axis=1), rows.mean(axis=1), rows.max(axis=1)])
    then, old_levels, dense = run.last_look or (stops[0], np.inf, None)
    has_moved = (abs(levels - old_levels) > run.scales.ranges / looks).any()
    spacing = (stops[-1] - stops[0]) / looks
    if end - then < spacing and end < stops[-1] and not has_moved:
        return None

    count = math.ceil(step.length / spacing) if dependence.on_both else 1
    # Over more than an e-folding time, the response to a load would resonate with a growing mode.
    duration = min(end - then, 0.5 / (run.rates.growth.max() + TINY))
    with suppress(UndefinedError, LinAlgError), np.errstate(all="ignore"):
        dense = dense if dense and dense.space is form.space else dense_form(form)
        missed = missed_in_space(form, dense, step, count)
        change = run.stepper.response(missed, max(duration, step.length))
        weight = weight_of_step(run.stepper.lines, age, horizon)
        weight *= STEEP if dependence.on_unknowns else 1 / END_SLACK
        errors = weight * form.unknowns.sizes(change / step.allowed)
        faults = (errors[:, None] * shares_by_cell(form, missed)).max(axis=0)
        is_faulty = (faults > max(1, faults.max() / 3)) & can_split(
            form.space.mesh.points, needs.start.breaks
        )
        if is_faulty.any():
            # Where u itself is rough, so are the data: that shows no feature of their own.
            is_rough = np.convolve(found.excess, np.ones(3))[1:-1] > NEARLY_ROUGH / 3
            if dependence.on_position and faults.max() > HIDDEN and not is_rough[faults.argmax()]:
                _keep_hidden_feature(form, needs, step, int(faults.argmax()), min(count, 16))
            return 1.0 * is_faulty
    run.last_look = end, levels, dense
    return None


def _keep_hidden_feature(form: Form, needs: Needs, step: Step, cell: int, count: int) -> None:
    """Have every later mesh resolve the data in this cell, unless their feature moves with u."""
    times = step.clock(np.linspace(0, 1, count + 1)[1:]).ravel()
    found = []
    for point in form.order // 2, form.order // 2 + 1:
        states = [state_of_cell(form, step.values, t, cell, point) for t in times]
        found.append(look_closer(form.model, form.space.mesh, cell, states))
    if are_still(found[0].points, found[1].points, form.space.mesh):
        needs.add(found[0])

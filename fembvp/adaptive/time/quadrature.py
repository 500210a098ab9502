"""What the quadrature misses of the data, along a run on an interval.

Data that take u or t may show a feature in x that no survey saw. So now and then a step is
integrated again by a far denser rule, and the elements in which the two differ are cut.
"""

import math
from contextlib import suppress

import numpy as np
from scipy.linalg import LinAlgError

from fembvp.adaptive.interval.bisection import can_split
from fembvp.adaptive.interval.moving import NEARLY_ROUGH, Needs, are_still
from fembvp.adaptive.interval.survey import look_closer
from fembvp.adaptive.sampling import dense_form, shares_by_cell, state_of_cell
from fembvp.adaptive.time.checks import missed_in_space
from fembvp.adaptive.time.roughness import Roughness
from fembvp.adaptive.time.state import Look, Run
from fembvp.adaptive.time.tolerances import END_SLACK, SETTLED, weight_of_step
from fembvp.assembly.form import Form
from fembvp.base.arrays import TINY, Array
from fembvp.base.exceptions import UndefinedError
from fembvp.solvers.transient.stepper import Step

# Looks in a run. A kink in data of x and u soon leaves the cells that were cut for it.
LOOKS, LOOKS_IF_UNIFORM = 256, 4  # the second is for data that ignore the position
# Where the data take u, a fault of the rule counts so many times. It may move a steep front, which
# is a large error in u; and two runs may share it.
STEEP = 20
NEARLY_WORST = 1 / 3  # of the largest fault: elements with less wait for the next look
HIDDEN = 100  # times the error allowed: so large a fault of the rule shows a feature in x
MOST_SURVEYED = 16  # instants of a step, at which such a feature is looked for


def faulty_elements(run: Run, needs: Needs, step: Step, found: Roughness) -> Array | None:
    """Say which elements to cut before this step is tried again, if any."""
    if not _is_look_due(run, step):
        return None
    form, dense = run.form, run.last_look and run.last_look.dense
    with suppress(UndefinedError, LinAlgError), np.errstate(all="ignore"):
        if dense is None or dense.space is not form.space:
            dense = dense_form(form)
        faults = _faults(run, step, dense)
        if not run.plan.dependence.on_position:  # then they vary only as u does
            faults *= _varies_beyond_error(form, step)
        is_faulty = faults > max(1, NEARLY_WORST * faults.max())
        is_faulty &= can_split(form.space.mesh.points, needs.start.breaks)
        if is_faulty.any():
            # Where u itself is rough, so are the data: that shows no feature of their own.
            is_rough = np.convolve(found.excess, np.ones(3))[1:-1] > NEARLY_ROUGH / 3
            worst = int(faults.argmax())
            if run.plan.dependence.on_position and faults[worst] > HIDDEN and not is_rough[worst]:
                _keep_hidden_feature(run, needs, step, worst)
            return is_faulty
    run.last_look = Look(run.time + step.length, _levels(form, step.values), dense)
    return None


def _is_look_due(run: Run, step: Step) -> bool:
    """Say whether t or u has moved far enough since the last look, or the run is at its end."""
    age, horizon = run.age_and_horizon(step.length)
    if not run.plan.dependence.in_cells or age < SETTLED * horizon:
        return False
    last, stops, end = run.last_look, run.plan.schedule.stops, run.time + step.length
    if last is None or end >= stops[-1]:
        return True
    moves = abs(_levels(run.form, step.values) - last.levels)
    has_moved = (moves > run.scales.ranges / _looks(run)).any()
    return bool(has_moved or end - last.time >= _time_between_looks(run))


def _faults(run: Run, step: Step, dense: Form) -> Array:
    """Return each element's part in the error since the last look, over the error allowed."""
    form, stepper = run.form, run.stepper
    missed = missed_in_space(form, dense, step, _instants(run, step))

    # Over more than an e-folding time, the response to a load would resonate with a growing mode.
    then = run.last_look.time if run.last_look else run.plan.schedule.stops[0]
    duration = min(run.time + step.length - then, 0.5 / (run.rates.growth.max() + TINY))
    change = stepper.response(missed, max(duration, step.length))

    weight = weight_of_step(stepper.lines, *run.age_and_horizon(step.length))
    weight *= STEEP if run.plan.dependence.on_unknowns else 1 / END_SLACK
    errors = weight * form.unknowns.sizes(change / step.allowed)
    return (errors[:, None] * shares_by_cell(form, missed)).max(axis=0)


def _varies_beyond_error(form: Form, step: Step) -> Array:
    """Say in which elements an unknown varies by more than a step may err. Less may be noise."""
    nodes, rows = form.space.connectivity, form.unknowns.by_component
    variations = np.ptp(rows(step.values)[:, nodes], axis=2)
    return (variations > END_SLACK * rows(step.allowed)[:, nodes].min(axis=2)).any(axis=0)


def _keep_hidden_feature(run: Run, needs: Needs, step: Step, cell: int) -> None:
    """Have every later mesh resolve the data in this cell, unless their feature moves with u."""
    form, count = run.form, min(_instants(run, step), MOST_SURVEYED)
    times = step.clock(np.linspace(0, 1, count + 1)[1:]).ravel()
    found = []
    for point in form.order // 2, form.order // 2 + 1:
        states = [state_of_cell(form, step.values, t, cell, point) for t in times]
        found.append(look_closer(form.model, form.space.mesh, cell, states))
    if are_still(found[0].points, found[1].points, form.space.mesh):
        needs.add(found[0])


def _levels(form: Form, values: Array) -> Array:
    """Return the least, the mean and the largest value, as [which, unknown]."""
    rows = form.unknowns.by_component(values)
    return np.array([rows.min(axis=1), rows.mean(axis=1), rows.max(axis=1)])


def _looks(run: Run) -> int:
    return LOOKS if run.plan.dependence.on_position else LOOKS_IF_UNIFORM


def _time_between_looks(run: Run) -> float:
    stops = run.plan.schedule.stops
    return (stops[-1] - stops[0]) / _looks(run)


def _instants(run: Run, step: Step) -> int:
    """Return at how many instants of a step to look: its end will do, unless data take x and t."""
    return math.ceil(step.length / _time_between_looks(run)) if run.plan.dependence.on_both else 1

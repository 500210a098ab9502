"""The error of a trial step, as a multiple of what is allowed.

It has two sources: the defect of the step's polynomial, and the data that lie between its stages.
"""

import numpy as np

from fembvp.adaptive.time.checks import missed_in_time
from fembvp.adaptive.time.growth import outruns_growth
from fembvp.adaptive.time.roughness import Roughness
from fembvp.adaptive.time.state import Run
from fembvp.adaptive.time.tolerances import (
    END_SLACK,
    KINK_SLACK,
    SETTLED,
    at_entries,
    weight_of_step,
)
from fembvp.base.arrays import TINY, largest
from fembvp.base.exceptions import UndefinedError
from fembvp.solvers.transient.radau import polynomial
from fembvp.solvers.transient.stepper import Step

# Of the error allowed, for the heat that a step's stages miss. A step may cross a switch too early,
# by the very source that it switches on. Then only its first sample, of weight 0.007, shows that.
MISSED_SHARE = 0.02


def judge_step(
    run: Run, step: Step, target: int, is_last: bool, roughness: Roughness | None
) -> float:
    """Return the error of a step towards the stop ``target``. ``is_last``: it ends there."""
    if outruns_growth(run, step):
        return np.inf
    lines, dependence = run.stepper.lines, run.plan.dependence
    weight = weight_of_step(lines, *run.age_and_horizon(step.length))
    if target > run.stop + 1:  # snapshots are read from within this step
        error = max(step.inner_error, _error_against_stored(run, step))
    else:
        errors = step.errors / at_entries(lines, roughness.slack) if roughness else step.errors
        error = weight * largest(errors) / _slack(run, is_last)

    is_first_run = run.settings.number == 0  # which serves only for comparison
    if error > 1 or is_first_run or not (dependence.on_unknowns or dependence.on_time):
        return error
    unseen = _unseen_error(run, step, target, weight)
    return error if unseen <= 1 else unseen


def _slack(run: Run, is_last: bool) -> float:
    """Return by how much the error at the end of a step should fall below its estimate."""
    plan = run.plan
    is_from_kink = is_last and not run.elapsed and plan.schedule.is_needed[run.stop]
    return KINK_SLACK if is_from_kink or plan.materials or plan.model.conserved else END_SLACK


def _error_against_stored(run: Run, step: Step) -> float:
    """Return how far u between the stages is from storing what the polynomial in ∫ m du says."""
    if not run.plan.model.conserved:
        return 0.0
    points = step.method.points
    shapes, _ = polynomial(points, points - np.diff(points, prepend=0) / 2)
    storage = run.stepper.lines.storage_from(step.start)
    at_stages, between = storage.gains(step.changes), storage.gains(shapes @ step.changes)
    loads = (between - shapes @ at_stages) / step.length
    return max(largest(run.stepper.response(load) / step.allowed) for load in loads)


def _unseen_error(run: Run, step: Step, target: int, weight: float) -> float:
    """Return the error from the data between the stages.

    The error at a point may fade, and counts by the step's ``weight``. Heat made or lost does not.
    """
    plan, stepper = run.plan, run.stepper
    pulse = plan.schedule.shortest_pulse(target) if plan.dependence.on_time else np.inf
    try:
        with np.errstate(all="ignore"):
            change = stepper.response(missed_in_time(stepper.lines, step, pulse))
    except UndefinedError as undefined:
        stepper.undefined = undefined
        return np.inf
    at_a_point = largest(change / step.allowed) * max(weight, SETTLED) / END_SLACK
    in_all = largest(stepper.stored(change) / (abs(stepper.stored(step.allowed)) + TINY))
    return max(at_a_point, in_all / MISSED_SHARE)

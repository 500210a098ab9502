"""One run through time: try a step, judge it, and choose the length of the next."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from fembvp.adaptive.time.checks import DIP, PASSING_DIP, check_forward
from fembvp.adaptive.time.failures import WINDOW, check_domain, check_length, check_progress
from fembvp.adaptive.time.growth import longest_after
from fembvp.adaptive.time.judge import judge_step
from fembvp.adaptive.time.remesh import follow, go_back_if_unresolved
from fembvp.adaptive.time.roughness import graded_space, judge_mesh
from fembvp.adaptive.time.state import Instant, Run
from fembvp.adaptive.time.tolerances import (
    SETTLED,
    at_entries,
    local_rates,
    weight_of_step,
)
from fembvp.base.arrays import Array
from fembvp.base.exceptions import ToleranceError
from fembvp.base.progress import show_progress
from fembvp.mesh.interval.mesh import mesh_of
from fembvp.solvers.transient.radau import radau_method
from fembvp.solvers.transient.start import initial_values
from fembvp.solvers.transient.stepper import Step, try_step
from fembvp.space.fields import interpolate
from fembvp.space.space import FunctionSpace, function_space

FIRST_STEP = 0.01  # of the time from a jump to the next stop
SAFETY, LEAST_FACTOR, MOST_FACTOR = 0.85, 0.1, 5.0  # for the change in the length of a step
WORTH_FACTORING = 1.3  # a step is not lengthened by less
# A step is lengthened less if Newton's method took many iterations, and shortened beyond so many.
EASY_ITERATIONS, LEAST_AFTER_MANY = 9, 0.8
MOST_NEWTON_SLACK = 30  # in a step that counts little
FEWEST_PASSED = 3  # requested times; a step passes over so many, or none
MAX_TRIALS = 20_000  # between two stops


def march(run: Run) -> Iterator[Instant]:
    """Yield the state at each requested time after the first."""
    schedule = run.plan.schedule
    while run.stop + 1 < len(schedule.stops):
        if schedule.is_jump[run.stop]:
            _restart(run)
        step, target = _cross(run)
        form, times = run.form, schedule.stops[run.stop + 1 : target]
        if times.size:  # these were passed over, and are read from the step's polynomial
            values, stored = step.at(1 - (schedule.stops[target] - times) / step.length)
            values[:, form.unknowns.fixed] = form.prescribed.at(times[:, None, None])
            yield from map(partial(Instant, form), values, stored, times)
        if schedule.is_requested[target]:
            stored = step.method.slopes[-1] @ step.gains / step.length
            yield Instant(form, step.values, stored, step.clock(np.ones(1)).item())
        run.stop, run.elapsed = target, 0.0


def _restart(run: Run) -> None:
    """Prepare for the first step after a jump, at which u may differ from its Dirichlet values."""
    plan, settings, needs = run.plan, run.settings, run.plan.needs
    run.last_jump, t = run.time, run.time + plan.schedule.margin
    horizon = plan.schedule.stops[run.stop + 1] - run.time
    run.next_length = run.meshed_at = FIRST_STEP * horizon / (1 + settings.number / 2)
    values_on: Callable[[FunctionSpace], Array]
    if run.stop:
        run.stepper.restart()
        space, values_on = run.form.space, partial(interpolate, run.fields(run.stepper.values))
    else:
        space, values_on = plan.space, partial(initial_values, plan.model, plan.starts)
        if needs:
            space = function_space(mesh_of(needs.first_points(settings.number)), settings.degree)
    run.move_to(space, values_on(space), t, None)
    if needs and (graded := graded_space(run, needs, values_on, t, horizon)) is not run.form.space:
        run.move_to(graded, values_on(graded), t, None)
    run.make_consistent(t)
    run.note_sizes()


def _cross(run: Run) -> tuple[Step, int]:
    """Step to the next stop, or past some to a later one. Return the last step, and that stop."""
    needs, was_rejected, mark, failures = run.plan.needs, False, 0.0, 0
    for trial in range(1, MAX_TRIALS + 1):
        if trial % WINDOW == 0:
            check_progress(run, run.elapsed - mark, failures)
            mark, failures = run.elapsed, 0
        target, length, is_last = _aim(run)
        step = _try(run, target, length)
        roughness = judge_mesh(run, needs, step, is_last) if step and needs else None
        error = np.inf if step is None else judge_step(run, step, target, is_last, roughness)
        if step is None or error > 1:
            run.next_length = length * _factor(run, step, error)
            was_rejected, failures = True, failures + 1
            continue
        if needs and roughness and go_back_if_unresolved(run, needs, step, roughness, is_last):
            continue

        _advance(run, step, is_last)
        factor = _factor(run, step, error)
        is_free = run.stepper.is_stale  # the factors are to be made anew in any case
        if factor < (1 if is_free else SAFETY):
            run.next_length = length * factor
        elif factor > (1 if is_free else WORTH_FACTORING) and not was_rejected:
            run.next_length = max(run.next_length, length * factor)
        if is_last:
            return step, target
        was_rejected = False
        if needs and roughness:
            follow(run, needs, step, roughness)
    raise ToleranceError(
        f"It took {MAX_TRIALS:,} steps from t = {run.plan.schedule.stops[run.stop]:.12g}. If so "
        "many are to be expected, ask for more times."
    )


def _aim(run: Run) -> tuple[int, float, bool]:
    """Return the stop to aim at, the length of the step, and whether it gets there."""
    schedule, settings, wanted, now = run.plan.schedule, run.settings, run.next_length, run.time
    show_progress(run.plan.clock, f"solve_transient: run {settings.number + 1}, t = {now:.9g}")
    if settings.longest is not None:
        wanted = min(wanted, settings.longest[settings.looser_ends[:-1].searchsorted(now, "right")])
    stops, target = schedule.stops, run.stop + 1
    duration = stops[target] - stops[run.stop]
    check_length(run, wanted, duration)
    if wanted > FEWEST_PASSED * duration:
        within = schedule.is_needed[target : stops.searchsorted(now + wanted, "right")]
        passed = int(within.argmax()) if within.any() else len(within) - 1
        if passed >= FEWEST_PASSED:
            return target + passed, stops[target + passed] - stops[run.stop] - run.elapsed, True
    steps_left = math.ceil((duration - run.elapsed) / wanted - 1e-9) or 1
    return target, (duration - run.elapsed) / steps_left, steps_left == 1


def _try(run: Run, target: int, length: float) -> Step | None:
    schedule, start, elapsed = run.plan.schedule, run.plan.schedule.stops[run.stop], run.elapsed
    earliest = start + schedule.margin * schedule.is_jump[run.stop]
    latest = schedule.stops[target] - schedule.margin * schedule.is_jump[target]

    def clock(fractions: Array) -> Array:
        times = np.minimum(np.maximum(start + (elapsed + length * fractions), earliest), latest)
        return times[:, None, None]

    def allowed(values: Array) -> Array:
        return at_entries(run.stepper.lines, run.allowed_errors(values))

    weight = weight_of_step(run.stepper.lines, *run.age_and_horizon(length))
    slack = 1.0 if run.stepper.lines.is_constant else min(1 / weight, MOST_NEWTON_SLACK)
    return try_step(run.stepper, radau_method(run.settings.stages), clock, length, allowed, slack)


def _factor(run: Run, step: Step | None, error: float) -> float:
    """The error estimate of s stages grows as the step's length to the power s + 1."""
    if step is None:
        return 0.5 if run.stepper.last else LEAST_FACTOR
    if error > 1 and run.stepper.last is None and not run.stepper.lines.is_constant:
        return max(0.5 / error, LEAST_FACTOR**2)  # after a jump, only the step's weight shrinks
    factor = SAFETY * (error + 1e-30) ** (-1 / (run.settings.stages + 1))
    most = min(max((EASY_ITERATIONS / step.iterations) ** 1.3, LEAST_AFTER_MANY), MOST_FACTOR)
    return min(max(factor, LEAST_FACTOR), most, longest_after(run, step))


def _advance(run: Run, step: Step, is_last: bool) -> None:
    stepper, (age, horizon) = run.stepper, run.age_and_horizon(step.length)
    stepper.values, stepper.last = step.values, step
    run.elapsed += step.length
    run.steps.append((run.time, step.length))
    run.note_sizes()
    if stepper.lines.is_constant:
        return
    t, linearised = step.clock(np.ones(1)).item(), stepper.lines.linearised
    if (linearised and linearised.can_resonate) or run.rates.growth.any():
        run.rates = local_rates(stepper.lines, stepper.values, t)
    if age > SETTLED * horizon:
        if run.plan.model.met_wrong_sign or is_last:
            check_forward(run.form, stepper.values, t, dip=DIP if is_last else PASSING_DIP)
        check_domain(run, is_resolved=is_last and run.plan.needs is not None)

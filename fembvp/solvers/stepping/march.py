"""One run through time: try a step, judge it, and choose the length of the next."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fembvp.assembly.rates import Rates, check_forward, local_rates
from fembvp.assembly.semidiscrete import discretise
from fembvp.base.arrays import Array, largest
from fembvp.base.exceptions import ConvergenceError, ToleranceError
from fembvp.base.progress import show_progress
from fembvp.problem.equation import Problem
from fembvp.solution.solution import NO_FLUXES, Solution
from fembvp.solvers.stepping.radau import radau_method
from fembvp.solvers.stepping.schedule import Interval
from fembvp.solvers.stepping.snapshots import snapshot
from fembvp.solvers.stepping.start import initial_values
from fembvp.solvers.stepping.stepper import (
    SLOW_NEWTON,
    Step,
    Stepper,
    forget_the_past,
    try_step,
    with_fixed_values,
)
from fembvp.solvers.stepping.tolerances import (
    at_nodes,
    sizes_in_cells,
    weight_of_step,
)
from fembvp.space.space import FunctionSpace

STAGES = {1: 7, 2: 5}  # by dimension: each pair of stages costs a solve, which is dear in 2D
MANY_STOPS = 40  # these keep the steps short anyway, so two stages fewer do
FIRST_STEP = 0.01  # of the time from a jump to the next stop
SAFETY, LEAST_FACTOR, MOST_FACTOR = 0.9, 0.1, 4.0  # for the change in the length of a step
WORTH_FACTORING = 1.3  # a step is not lengthened by less
SHORTEST_STEP = 1e-14  # of the time since the last jump: a few ulps
SHORTEST_FIRST_STEP = 1e-40  # of the time to the next stop
MAX_TRIALS = 20_000  # between two stops
SETTLED = 1e-3  # of the time from a jump to the next stop; before that, u may overshoot widely
OVERFLOW = 1e140  # of |u|, whose square must be finite

# (stepper, u after the step, the error allowed in each cell, rates, the time since the last jump,
# and the time from that to the next stop) -> a better space, or None if this one will do.
Remesh = Callable[[Stepper, Array, Array, Rates, float, float], FunctionSpace | None]


class Plan(NamedTuple):
    """What a run is asked to do."""

    problem: Problem
    initial: Any
    intervals: list[Interval]
    quadrature: int | None
    tolerance: float  # of each step, relative to the size of u
    clock: float  # when the user's wait began
    least_size: float = 0.0  # that u is expected to reach
    number: int = 0  # of the run
    remesh: Remesh | None = None


@dataclass(eq=False)
class Run:
    """How far a run has come."""

    plan: Plan
    stepper: Stepper
    origin: Any  # u now, if the stepper's values only interpolate it: a function or a solution
    rates: Rates
    time: float
    size: float  # the largest |u| so far
    next_length: float = 0.0


def begin(plan: Plan, space: FunctionSpace) -> Run:
    """Set up a run on this space."""
    t = plan.intervals[0].earliest
    stepper, rates = _stepper_on(plan, space, plan.initial, t)
    return Run(plan, stepper, plan.initial, rates, plan.intervals[0].start, largest(stepper.values))


def march(run: Run) -> Iterator[Solution]:
    """Yield u at each requested time after the first."""
    for interval in run.plan.intervals:
        if interval.start == interval.last_jump:
            _restart(run, interval)
        step = _cross(run, interval)
        if interval.is_requested:
            yield snapshot(run.stepper.equations, step.values, step.rate, interval.latest)


def _restart(run: Run, interval: Interval) -> None:
    """Prepare for the first step after a jump, at which u may differ from its Dirichlet values."""
    forget_the_past(run.stepper)
    run.next_length = FIRST_STEP * (interval.end - interval.start)
    while True:
        values = with_fixed_values(run.stepper, interval.earliest)
        run.size = max(run.size, largest(values))
        run.rates = local_rates(
            run.stepper.equations, run.stepper.values, interval.earliest, run.size
        )
        if not _remeshed(run, interval, values, 0.0):
            return


def _cross(run: Run, interval: Interval) -> Step:
    """Step to the end of the interval, and return the last step.

    Time is counted from its start, since the first steps may be shorter than an ulp of t itself.
    """
    duration, elapsed, was_rejected = interval.end - interval.start, 0.0, False
    for _ in range(MAX_TRIALS):
        show_progress(run.plan.clock, _progress(run))
        _check_progress(run, elapsed + SHORTEST_FIRST_STEP / SHORTEST_STEP * duration)
        steps_left = math.ceil((duration - elapsed) / run.next_length - 1e-9) or 1
        length = (duration - elapsed) / steps_left
        step = _try(run, interval, elapsed, length)
        if step is None or step.error > 1:
            run.next_length, was_rejected = length * _factor(run, step), True
            continue
        if _remeshed(run, interval, step.values, elapsed + length):
            continue

        elapsed += length
        _advance(run, interval, step, elapsed)
        factor = _factor(run, step)
        if factor < SAFETY:
            run.next_length = length * factor
        elif factor > WORTH_FACTORING and not was_rejected:
            run.next_length = max(run.next_length, length * factor)
        if steps_left == 1:
            return step
        was_rejected = False
    raise ToleranceError(
        f"It took {MAX_TRIALS:,} steps from t = {interval.start:g}. The data may switch back and "
        "forth with u: smooth them. If so many steps are to be expected, ask for more times."
    )


def _try(run: Run, interval: Interval, elapsed: float, length: float) -> Step | None:
    stepper = run.stepper
    offsets = elapsed + length * np.append(0, stepper.method.points)
    times = np.clip(interval.start + offsets, interval.earliest, interval.latest)
    tolerance = at_nodes(stepper.equations.space, _allowed_errors(run, stepper.values))
    step = try_step(stepper, times, length, tolerance)
    if step is None:
        return None
    age, horizon = _age_and_horizon(interval, elapsed + length)
    weight = weight_of_step(stepper.equations, age, horizon, run.plan.tolerance)
    return step._replace(error=weight * step.error)


def _allowed_errors(run: Run, values: Array) -> Array:
    plan, space = run.plan, run.stepper.equations.space
    size = max(run.size, largest(values), plan.least_size)
    remaining = plan.intervals[-1].end - run.time
    return plan.tolerance * sizes_in_cells(space, values, run.rates, size, remaining)


def _age_and_horizon(interval: Interval, elapsed: float) -> tuple[float, float]:
    return interval.start - interval.last_jump + elapsed, interval.end - interval.last_jump


def _factor(run: Run, step: Step | None) -> float:
    """The error estimate of s stages grows as the step's length to the power s + 1."""
    if step is None:
        return 0.5 if run.stepper.last else LEAST_FACTOR
    power = len(run.stepper.method.points) + 1
    factor = SAFETY * (step.error + 1e-30) ** (-1 / power)
    # A step that Newton's method found hard is not lengthened much.
    most = max(MOST_FACTOR / 1.5 ** max(step.iterations - SLOW_NEWTON, 0), 1.0)
    return min(max(factor, LEAST_FACTOR), most)


def _advance(run: Run, interval: Interval, step: Step, elapsed: float) -> None:
    run.stepper.values, run.stepper.last = step.values, step
    run.origin, run.time = None, interval.start + elapsed
    run.size = max(run.size, largest(step.values))
    if run.stepper.equations.system is None:
        t = min(max(run.time, interval.earliest), interval.latest)
        run.rates = local_rates(run.stepper.equations, step.values, t, run.size)
        age, horizon = _age_and_horizon(interval, elapsed)
        if age > SETTLED * horizon:
            check_forward(run.stepper.equations, step.values, t)


def _remeshed(run: Run, interval: Interval, values: Array, elapsed: float) -> bool:
    """Move to a better space if this one does not resolve the values, and say whether it did."""
    plan, stepper = run.plan, run.stepper
    if plan.remesh is None:
        return False
    allowed = _allowed_errors(run, values)
    space = plan.remesh(stepper, values, allowed, run.rates, *_age_and_horizon(interval, elapsed))
    if space is None:
        return False
    if run.origin is None:
        run.origin = Solution(plan.problem, stepper.equations.space, stepper.values, NO_FLUXES)
    t = min(max(run.time, interval.earliest), interval.latest)
    run.stepper, run.rates = _stepper_on(plan, space, run.origin, t)
    return True


def _stepper_on(plan: Plan, space: FunctionSpace, origin: Any, t: float) -> tuple[Stepper, Rates]:
    values = initial_values(plan.problem, origin, space)
    equations = discretise(plan.problem, space, plan.quadrature, values, t)
    stages = STAGES[space.mesh.dimension] - 2 * (len(plan.intervals) >= MANY_STOPS)
    stepper = Stepper(equations, radau_method(stages), values)
    return stepper, local_rates(equations, values, t, largest(values))


def _progress(run: Run) -> str:
    end = run.plan.intervals[-1].end
    return f"solve_transient: run {run.plan.number + 1}, t = {run.time:.4g} of {end:.4g}"


def _check_progress(run: Run, elapsed: float) -> None:
    """Raise ConvergenceError if u overflows, or the steps are too short to move the time."""
    if run.next_length > SHORTEST_STEP * elapsed and run.size < OVERFLOW:
        return
    size = largest(run.stepper.values)
    raise ConvergenceError(
        f"The time stepping stopped at t = {run.time:.9g}, where max |u| = {size:.3g}. "
        + str(run.stepper.undefined or "The solution seems to blow up there.")
    )

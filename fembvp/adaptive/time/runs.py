"""Run again with tighter tolerances until two runs agree.

The error control of a run sees only what each step adds. How those errors add up and grow shows in
the difference between two runs. That is about the error of the looser, and the tighter is returned.
"""

from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from fembvp.adaptive.interval.bisection import can_split
from fembvp.adaptive.interval.estimate import tails
from fembvp.adaptive.loop import MARGIN, PRECISION, SLOWEST
from fembvp.adaptive.time.march import march
from fembvp.adaptive.time.state import Instant, Plan, Run, Settings
from fembvp.assembly.fluxes import facet_fluxes
from fembvp.base.arrays import Array, with_neighbours
from fembvp.base.exceptions import ConvergenceError, ProblemError, ToleranceError
from fembvp.problem.equation import at_time
from fembvp.solution.system import as_result
from fembvp.solution.transient import Snapshot, TransientSolution
from fembvp.solvers.transient.lines import Scales
from fembvp.space.fields import Fields, interpolate

LOOSEST = 1e-3  # tolerance of a step: a rougher run says little of its own error
TIGHTEST = 3e-14  # and below this, the estimates are round-off
FIRST_ON_INTERVAL, FIRST_ON_MESH = 0.2, 2  # times tol, for the first run: errors in space lag
TIGHTER = 4, 100  # the least and the most, from one run to the next
TIGHTER_STORED = 8  # the least if m takes u: the error in the place of a front falls slowly
MORE_STAGES = 5.6, 9  # digits, from which a step has five stages, and seven
MOST_STAGES = {1: 9, 2: 5}  # by dimension: each pair of stages costs a solve, which is dear in 2D
DEGREES = 4, 14  # the lowest and the highest
# Two runs must not agree by taking the same steps. So these are at most so much of the last run's:
SHORTER, WHEN_TIGHTER_BY = (0.7, 0.5), (4, 16)
MAX_RUNS = 7
PATIENCE = 3  # runs, after which each must halve the estimate
SHORT_RUN = 300  # steps; such runs go on regardless, as across a switch the estimate is erratic
# Errors are measured against the snapshots, unless u between them is larger by more than this.
HIDDEN_PEAK = 1e3
MAX_VALUES = 100_000_000  # in the snapshots of one run; two runs are held, in 1.6 GB


class Record(NamedTuple):
    """What a run leaves."""

    instants: list[Instant]
    sizes: Array  # against which each unknown's errors count
    run: Run


def check_storage(count: int, unknowns: int) -> None:
    """Refuse more snapshots than can be held."""
    if count * unknowns > MAX_VALUES:
        raise ProblemError(
            f"times has {count:,} entries, each a solution with {unknowns:,} values. That is "
            f"{count * unknowns:,} in all, and the limit is {MAX_VALUES:,}. Ask for fewer times: "
            "the solver chooses its own steps."
        )


def run_until_agreed(
    plan: Plan, first: Instant, expected: Array, tol: float
) -> tuple[Record, float]:
    """Return a run within ``tol`` and its estimate, or raise. Some sizes may be ``expected``."""
    share = FIRST_ON_INTERVAL if plan.needs else FIRST_ON_MESH
    tolerance = float(np.clip(share * tol, 30 * TIGHTEST, LOOSEST))
    rows = first.form.unknowns.by_component(first.values)
    scales = Scales(expected, rows.min(axis=1), rows.max(axis=1), tolerance)
    try:
        looser = _run(plan, _settings(plan, tolerance, 0, None), scales, first)
    except ToleranceError as error:  # a looser pair of runs may at least get to the end
        if tol >= LOOSEST:
            raise
        try:
            best, estimate = run_until_agreed(plan, first, expected, LOOSEST)
        except (ConvergenceError, ToleranceError):
            raise error from None
        if estimate <= tol:
            return best, estimate
        raise _not_reached(plan, tol, best, estimate, str(error)) from None
    least = TIGHTER_STORED if plan.model.conserved else TIGHTER[0]
    best_estimate, tighter_by = np.inf, float(least)
    cause = "Tighter steps no longer help: u may be unstable or singular, or the data noisy."
    for number in range(1, MAX_RUNS):
        tolerance = max(tolerance / tighter_by, TIGHTEST)
        scales = Scales(looser.sizes, scales.lows, scales.highs, tolerance)
        try:
            tighter = _run(plan, _settings(plan, tolerance, number, looser.run), scales, first)
        except ToleranceError as error:
            cause = str(error)
            break
        estimate = _estimate(plan, looser, tighter)
        if plan.materials:  # at fronts the errors are erratic, and two runs may be close by chance
            estimate = max(estimate, min(tolerance, tol))
        # Runs that are far apart may still be on their way, as in chaos: they get one more try.
        is_late = number >= PATIENCE + (estimate > LOOSEST) and len(tighter.run.steps) > SHORT_RUN
        has_stalled = (is_late or tolerance < 2 * TIGHTEST) and estimate > best_estimate / 2
        if estimate <= tol:
            return tighter, estimate
        looser, best_estimate = tighter, estimate
        if has_stalled:
            cause = "That is the limit of double precision." if estimate < 1e-11 else cause
            break
        # The estimate was the looser run's error. The next must be well within tol.
        tighter_by = np.clip(2 * estimate / tighter_by / tol, least, TIGHTER[1])
    raise _not_reached(plan, tol, looser, best_estimate, cause)


def _not_reached(plan: Plan, tol: float, best: Record, estimate: float, cause: str) -> Exception:
    reached = f"has an estimated error of {estimate:.2e}"
    return ToleranceError(
        f"tol = {tol:g} was not reached: the best run "
        f"{reached if np.isfinite(estimate) else 'could not be checked'}. {cause} "
        "Ask for a larger tol, or take the error's .solution.",
        as_history(plan, best.instants, estimate),
    )


def as_history(plan: Plan, instants: list[Instant], estimate: float) -> Any:
    """Return the user's result, with fluxes that balance the sources and what is stored."""
    model, schedule = plan.model, plan.schedule
    times = schedule.stops[schedule.is_requested][: len(instants)]
    snapshots: list[list[Snapshot]] = [[] for _ in model.equations]
    for (form, values, stored, t), time in zip(instants, times.tolist(), strict=True):
        fluxes = facet_fluxes(form, values, t=t, stored=stored)
        rows = zip(
            snapshots, model.equations, form.unknowns.by_component(values), fluxes, strict=True
        )
        for own, equation, u, flux in rows:
            problem = at_time(equation.problem, t) if "t" in model.takes else equation.problem
            own.append(Snapshot(problem, form.space, u, flux, time, name=equation.name))
    histories = [
        TransientSolution(
            equation.problem, times, tuple(own), float(estimate), plan.needs is not None
        )
        for equation, own in zip(model.equations, snapshots, strict=True)
    ]
    return as_result(model.problem, histories)


def _settings(plan: Plan, tolerance: float, number: int, last: Run | None) -> Settings:
    """Take more stages and a higher degree for more digits."""
    digits = -np.log10(tolerance)
    stages = _stages(plan, digits, last)
    ends, lengths = np.reshape(last.steps if last else [], (-1, 2)).T
    longest = None
    if last and last.settings.stages >= stages:
        shorter = np.interp(last.scales.tolerance / tolerance, WHEN_TIGHTER_BY, SHORTER)
        longest = shorter * with_neighbours(lengths)
    if plan.needs is None:
        return Settings(number, stages, plan.space.degree, None, False, ends, longest)

    degree = int(np.clip(digits + 1.5, *DEGREES))
    if last and degree == last.settings.degree:  # two runs must not agree by sharing a space
        degree += 1
    # A peak in an m(x, u) is a narrow feature in space, which takes many points to integrate.
    conserved = plan.model.conserved
    is_lumped = all(k in plan.materials and "m" in plan.materials[k].symbols for k in conserved)
    order = degree + 2 if is_lumped else degree + max(degree // 2, 3)
    if len(plan.needs.data.points) > 2 or plan.dependence.is_uneven:
        order = max(order, 8 + degree // 2)  # the survey matched the data to degree 15
    return Settings(number, stages, degree, order, is_lumped, ends, longest)


def _stages(plan: Plan, digits: float, last: Run | None) -> int:
    """Where only accuracy limits a step, more stages pay: in 1D, two more for each run."""
    model = plan.model
    stages = 3 + 2 * int(np.searchsorted(MORE_STAGES, digits))
    if model.is_linear and not plan.dependence.on_both:
        stages = last.settings.stages if last else max(stages, 5)
        if model.dimension == 1 and (last or digits > 6):
            stages += 2
    return min(stages, MOST_STAGES[model.dimension])


def _run(plan: Plan, settings: Settings, scales: Scales, first: Instant) -> Record:
    """Make one run. If it fails, the error holds the snapshots so far."""
    run, instants, stored = Run(plan, settings, scales), [first], 0
    try:
        for instant in march(run):
            instants.append(instant)
            stored += len(instant.values)
            if stored > MAX_VALUES:
                raise ToleranceError(f"The snapshots outgrow {MAX_VALUES:,} values: ask for fewer.")
    except ConvergenceError as error:
        vars(error).update(time=run.time, solution=as_history(plan, instants, np.inf))
        raise
    except ToleranceError as error:
        message = f"The run stopped at t = {run.time:.12g}. {error}"
        raise ToleranceError(message, as_history(plan, instants, np.inf)) from None
    sizes = np.max([each.form.unknowns.sizes(each.values) for each in instants], axis=0)
    return Record(instants, np.maximum(sizes, run.peaks / HIDDEN_PEAK), run)


def _estimate(plan: Plan, looser: Record, tighter: Record) -> float:
    """Return the largest error at the times after the first, each unknown's against its size."""
    differences = unresolved = np.zeros(len(tighter.sizes))
    pairs = zip(looser.instants[1:], tighter.instants[1:], strict=True)
    for _, group in groupby(pairs, key=lambda pair: (pair[0].form, pair[1].form)):
        first, second = (_as_fields(each) for each in zip(*group, strict=True))
        for own, other in [(first, second), (second, first)]:
            gaps = abs(interpolate(other, own.space) - own.values)
            differences = np.maximum(
                differences, gaps.max(axis=1).reshape(-1, len(differences)).max(axis=0)
            )
        if plan.needs:  # where an element is too short to cut, the runs converge slowly
            is_shortest = ~can_split(second.mesh.points, plan.needs.start.breaks)
            left = (tails(second) * is_shortest).max(axis=1).reshape(-1, len(differences))
            unresolved = np.maximum(unresolved, left.max(axis=0))
    errors = MARGIN * differences
    if plan.needs:  # as they do where the data are singular
        slow = np.maximum(unresolved, differences * bool(plan.needs.data.singular.size))
        errors += slow / (1 - SLOWEST) + plan.needs.start.unresolved * tighter.sizes
    is_sized = tighter.sizes > 0
    return float((errors[is_sized] / tighter.sizes[is_sized] + PRECISION).max(initial=0))


def _as_fields(instants: tuple[Instant, ...]) -> Fields:
    space = instants[0].form.space
    return Fields(space, np.reshape([each.values for each in instants], (-1, len(space.nodes))))

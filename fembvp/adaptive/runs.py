"""Run again with tighter tolerances until two runs agree.

The error control of a run sees only what each step adds. How those errors add up and grow shows in
the difference between two runs. That is about the error of the looser, and the tighter is returned.
"""

from typing import NamedTuple

import numpy as np

from fembvp.adaptive.estimate import MARGIN
from fembvp.adaptive.run_meshes import Meshes, first_space, hidden_error, remesher
from fembvp.base.arrays import Array, largest
from fembvp.base.exceptions import ConvergenceError, ProblemError, ToleranceError
from fembvp.solution.solution import Solution, interpolate
from fembvp.solution.transient import Snapshot, TransientSolution
from fembvp.solvers.stepping.march import Plan, begin, march

LOOSEST = 1e-4  # tolerance of a step: a rougher run says little of its own error
TIGHTEST = 3e-14  # and below this, the estimates are round-off
# From one run to the next. Errors in time fall faster than the tolerance; those in space may lag.
TIGHTER_ON_MESH, TIGHTER_ON_INTERVAL = 10, 30
FIRST_ON_MESH = 3  # times tol: the steps' estimates have a lower order than the method
MAX_RUNS = 6
ROUND_OFF = 1e-14  # no estimate claims less than this
# Errors are measured against the snapshots, unless u between them is larger by more than this.
HIDDEN_PEAK = 1e3
MAX_VALUES = 100_000_000  # in the snapshots of one run; two runs are held, in 1.6 GB


class Outcome(NamedTuple):
    """What a run leaves."""

    snapshots: list[Solution]
    size: float  # against which its errors count


def first_tolerance(tol: float, has_mesh: bool) -> float:
    """Return the tolerance for the steps of the first run, which leaves room for a tighter one."""
    tolerance = FIRST_ON_MESH * tol if has_mesh else tol
    return min(max(tolerance, TIGHTER_ON_INTERVAL * TIGHTEST), LOOSEST)


def check_storage(count: int, unknowns: int) -> None:
    """Refuse more snapshots than can be held."""
    if count * unknowns > MAX_VALUES:
        raise ProblemError(
            f"times has {count:,} entries, each a solution with {unknowns:,} values. That is "
            f"{count * unknowns:,} in all, and the limit is {MAX_VALUES:,}. Ask for fewer times: "
            "the solver chooses its own steps."
        )


def run_until_agreed(
    plan: Plan, meshes: Meshes | None, first: Solution, times: Array, tol: float
) -> TransientSolution:
    """Return a result within ``tol``, or raise. With no ``meshes``, the first space stays."""
    looser = _run(plan, meshes, first, times, 0)
    best = _result(plan, times, looser.snapshots, np.inf)
    cause = "Tighter steps no longer help: u may be unstable or singular, or the data noisy."
    tighter_by = TIGHTER_ON_MESH if meshes is None else TIGHTER_ON_INTERVAL
    for number in range(1, MAX_RUNS):
        tolerance = max(plan.tolerance / tighter_by, TIGHTEST)
        plan = plan._replace(tolerance=tolerance, least_size=min(plan.least_size, looser.size))
        try:
            tighter = _run(plan, meshes, first, times, number)
        except ToleranceError as error:
            cause = str(error)
            break
        estimate = _estimate(looser, tighter, meshes)
        has_stalled = number > 2 and estimate > best.error_estimate / 2
        best = _result(plan, times, tighter.snapshots, estimate)
        if estimate <= tol:
            return best
        if tolerance < 2 * TIGHTEST or has_stalled:
            cause = "That is the limit of double precision." if estimate < 1e-11 else cause
            break
        looser = tighter
    reached = f"has an estimated error of {best.error_estimate:.1e}"
    raise ToleranceError(
        f"tol = {tol:g} was not reached: the best run "
        f"{reached if np.isfinite(best.error_estimate) else 'could not be checked'}. {cause} "
        "Ask for a larger tol, or take the error's .solution.",
        best,
    )


def _run(plan: Plan, meshes: Meshes | None, first: Solution, times: Array, number: int) -> Outcome:
    """Make one run. If it fails, the error holds the snapshots so far."""
    space = first.space if meshes is None else first_space(meshes, number)
    remesh = None if meshes is None else remesher(meshes, number)
    run = begin(plan._replace(remesh=remesh, number=number), space)
    snapshots, stored = [first], 0
    try:
        for u in march(run):
            snapshots.append(u)
            stored += len(u.values)
            if stored > MAX_VALUES:
                raise ToleranceError(f"The snapshots outgrow {MAX_VALUES:,} values: ask for fewer.")
    except ConvergenceError as error:
        vars(error).update(time=run.time, solution=_result(plan, times, snapshots, np.inf))
        raise
    except ToleranceError as error:
        message = f"The run stopped at t = {run.time:.6g}. {error}"
        raise ToleranceError(message, _result(plan, times, snapshots, np.inf)) from None
    size = max(largest(u.values) for u in snapshots)
    return Outcome(snapshots, max(size, run.size / HIDDEN_PEAK))


def _estimate(looser: Outcome, tighter: Outcome, meshes: Meshes | None) -> float:
    """Return the error at the times after the first, relative to the size of u."""
    if not tighter.size:
        return 0.0
    difference = max(map(_distance, looser.snapshots[1:], tighter.snapshots[1:]))
    error = MARGIN * difference
    if meshes is not None:
        error += hidden_error(meshes, tighter.snapshots[1:], difference, tighter.size)
    return error / tighter.size + ROUND_OFF


def _distance(first: Solution, second: Solution) -> float:
    """Return the largest difference at the nodes of either."""
    at_first = interpolate(second, first.space) - first.values
    at_second = interpolate(first, second.space) - second.values
    return max(largest(at_first), largest(at_second))


def _result(plan: Plan, times: Array, snapshots: list[Solution], error: float) -> TransientSolution:
    reached = times[: len(snapshots)]
    with_times = tuple(
        Snapshot(u.problem, u.space, u.values, u.fluxes, t)
        for u, t in zip(snapshots, reached.tolist(), strict=True)
    )
    return TransientSolution(plan.problem, reached, with_times, float(error))

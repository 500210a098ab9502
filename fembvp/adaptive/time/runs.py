"""Run again with tighter tolerances until two runs agree.

The error control of a run sees only what each step adds. How those errors add up and grow shows in
the difference between two runs. That is about the error of the looser, and the tighter is returned.
"""

from typing import NamedTuple

import numpy as np

from fembvp.adaptive.interval.bisection import can_split
from fembvp.adaptive.interval.estimate import tails
from fembvp.adaptive.loop import MARGIN, PRECISION, SLOWEST
from fembvp.adaptive.time.march import Settings, march
from fembvp.adaptive.time.meshes import FixedMesh, MovingMesh
from fembvp.adaptive.time.plan import Plan, Solved
from fembvp.adaptive.time.quadrature import Watch
from fembvp.adaptive.time.record import Event, Record, matched
from fembvp.adaptive.time.state import Scales, State
from fembvp.assembly.jacobian import linearise
from fembvp.base.arrays import Array, largest, with_neighbours
from fembvp.base.exceptions import ConvergenceError, ToleranceError
from fembvp.base.progress import show_progress
from fembvp.solvers.transient.radau import radau_method
from fembvp.space.fields import interpolate

# The tolerance of a step. A rougher run says little of its own error, and a finer is round-off.
LOOSEST, TIGHTEST = 1e-3, 3e-14
FIRST_ON_INTERVAL, FIRST_ON_MESH = 0.2, 2  # times tol, for the first run: errors in space lag
TIGHTER = 4, 100  # the least and the most, from one run to the next
MORE_STAGES = 5.6, 9  # digits, from which a step has five stages, and seven
DEGREES = 4, 14  # the lowest and the highest
FIRST_STEP = 0.01  # of the time from a jump to the next stop
MAX_RUNS = 8
PATIENCE = 3  # runs, after which each must halve the estimate
SHORT_RUN = 300  # steps; such runs go on regardless, as across a switch the estimate is erratic
# Errors are measured against the snapshots, unless u between them is larger by more than this.
HIDDEN_PEAK = 1e3


class Run(NamedTuple):
    """What a run leaves."""

    record: Record
    state: State  # at its end
    sizes: Array  # against which each unknown's errors count
    tolerance: float  # that was asked of it
    stages: int
    degree: int


def by_steps(plan: Plan, times: Array, tol: float) -> Solved:
    """Solve on the plan's mesh, whatever its event. The times follow the start."""
    schedule = plan.schedule.with_stops(times)
    aimed = schedule._replace(times=np.append(schedule.times[0], times), watched_from=np.inf)
    run, error = run_until_agreed(plan._replace(schedule=aimed, event=None), tol)
    form, t = run.state.form, schedule.clear_of_jumps(times[-1:]).item()
    values = np.vstack([np.hstack([own.values for own in part]) for part in run.record.parts[1:]])

    def record(event: Event | None) -> Record:
        return run_until_agreed(plan, tol)[0].record if event else run.record

    return Solved(form, values, t, error, linearise(form, values[-1], t), record)


def run_until_agreed(plan: Plan, tol: float) -> tuple[Run, float]:
    """Return a run within ``tol`` and its estimate, or raise."""
    share = FIRST_ON_INTERVAL if plan.needs else FIRST_ON_MESH
    tolerance = float(np.clip(share * tol, 30 * TIGHTEST, LOOSEST))
    looser = _run(plan, 0, tolerance, None)
    best_estimate, tighter_by = np.inf, float(TIGHTER[0])
    cause = "Tighter steps no longer help: u may be unstable or singular, or the data noisy."
    for number in range(1, MAX_RUNS):
        tolerance /= tighter_by
        try:
            tighter = _run(plan, number, tolerance, looser)
        except ToleranceError as error:
            cause = str(error)
            break
        estimate = _estimate(plan, looser, tighter)
        if plan.form.materials:  # at fronts errors are erratic, and two runs may be close by chance
            estimate = max(estimate, min(tolerance, tol))
        if estimate <= tol:
            return tighter, estimate
        # Runs that are far apart may still be on their way, as in chaos: they get one more try.
        is_long = len(tighter.record.stretches) > SHORT_RUN
        is_late = is_long and number >= PATIENCE + (estimate > LOOSEST)
        has_stalled = (is_late or tolerance < 2 * TIGHTEST) and estimate > best_estimate / 2
        looser, best_estimate = tighter, estimate
        if has_stalled:
            cause = "That is the limit of double precision." if estimate < 1e-11 else cause
            break
        # The estimate was the looser run's error. The next must be well within tol.
        tighter_by = np.clip(2 * estimate / tighter_by / tol, *TIGHTER)
    reached = f"has an estimated error of {best_estimate:.2e}"
    raise ToleranceError(
        f"tol = {tol:g} was not reached: the best run "
        f"{reached if best_estimate < np.inf else 'could not be checked'}. {cause} "
        "Ask for a larger tol, or take the error's .solution.",
        looser.record.history(best_estimate),
    )


def _run(plan: Plan, number: int, wanted: float, looser: Run | None) -> Run:
    """Make one run, with more stages and a higher degree for more digits."""
    form, schedule, tolerance = plan.form, plan.schedule, max(wanted, TIGHTEST)
    digits = -np.log10(tolerance)
    stages = 3 + 2 * int(np.searchsorted(MORE_STAGES, digits))
    stages = min(stages, 5) if form.model.dimension == 2 else stages  # each pair costs a solve
    degree = int(np.clip(digits + 1.5, *DEGREES))
    scales = _first_scales(plan, tolerance)
    ends, longest = np.empty(0), np.array([np.inf])
    if looser:
        degree += degree == looser.degree  # two runs must not agree by sharing a space
        form = form.knowing(looser.state.form)
        sizes = looser.sizes
        scales = looser.state.scales._replace(tolerance=tolerance, sizes=sizes, is_open=sizes == 0)
        if looser.record.rates:  # the event will come about then, and u must meet tol there
            schedule = schedule.with_stop(looser.record.end)
    if looser and stages == looser.stages:
        # Every step shrinks as it would if its own estimate had set it.
        ends, lengths = np.transpose(looser.record.stretches)
        shorter = (wanted / looser.tolerance) ** (1 / (stages + 1))
        longest = np.append(shorter * with_neighbours(lengths), np.inf)

    mesh = FixedMesh(plan.starts, plan.projects)
    if plan.needs:
        watch = Watch(schedule.stops[0])
        mesh = MovingMesh(plan.starts, plan.projects, plan.needs, number, degree, watch)
    first = FIRST_STEP / (1 + number / 2)
    settings = Settings(radau_method(stages), looser is not None, first, ends, longest)
    record = plan.new_record(schedule.times)
    state, peaks = State(form, plan.values, scales, plan.inflows), np.zeros(len(scales.sizes))
    try:
        for state, stretch in march(state, schedule, mesh, settings):  # noqa: B020
            peaks = np.maximum(peaks, state.form.unknowns.sizes(state.values))
            show_progress(plan.clock, f"solve_transient: run {number + 1}, t = {stretch.end:.9g}")
            if record.add(stretch) or stretch.end >= schedule.times[-1]:
                break
    except (ConvergenceError, ToleranceError) as error:
        reached = schedule.stops[state.stop] + state.elapsed
        vars(error).update(time=reached, solution=record.history(np.inf))
        raise
    sizes = np.maximum(record.sizes, np.maximum(peaks / HIDDEN_PEAK, state.form.unknowns.floors))
    return Run(record, state, sizes, wanted, stages, degree)


def _first_scales(plan: Plan, tolerance: float) -> Scales:
    """Before any run, the start and the Dirichlet values show each unknown's size."""
    unknowns, schedule = plan.form.unknowns, plan.schedule
    times = np.append(schedule.instants, schedule.clear_of_jumps(schedule.stops[[0, -1]]))
    imposed = unknowns.constrained(np.tile(plan.values, (len(times), 1)), times[:, None, None])
    rows, sizes = unknowns.by_component(plan.values), unknowns.sizes(imposed).max(axis=0)
    return Scales(tolerance, sizes, rows.min(axis=1), rows.max(axis=1), sizes == 0).including(rows)


def _estimate(plan: Plan, looser: Run, tighter: Run) -> float:
    """Return the largest error at the times after the first, each unknown's against its size."""
    needs, errors = plan.needs, [0.0]
    for k in np.flatnonzero(tighter.sizes).tolist():
        difference = unresolved = 0.0
        for first, second in matched(looser.record, tighter.record, k):
            for own, other in [(first, second), (second, first)]:
                difference = max(difference, largest(interpolate(other, own.space) - own.values))
            if needs:  # where an element is too short to cut, the runs converge slowly
                is_shortest = ~can_split(second.mesh.points, needs.start.breaks)
                unresolved = max(unresolved, (tails(second) * is_shortest).max())
        if needs and needs.data.singular.size:  # as they do where the data are singular
            unresolved = max(unresolved, difference)
        error = (MARGIN * difference + unresolved / (1 - SLOWEST)) / tighter.sizes[k]
        errors.append(error + PRECISION + (needs.start.unresolved if needs else 0))
    return float(max(errors))

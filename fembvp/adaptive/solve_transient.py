"""Solve a time-dependent problem to a tolerance: survey the data, then run until two runs agree."""

import time
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import LinAlgError

from fembvp.adaptive.interval.bisection import can_split, first_mesh, split
from fembvp.adaptive.interval.estimate import tails
from fembvp.adaptive.interval.moving import find_needs, resolved_start, warn_of_moving_breaks
from fembvp.adaptive.sampling import OFF_CENTRE, state_among
from fembvp.adaptive.time.checks import check_forward, find_dependence
from fembvp.adaptive.time.runs import as_history, check_storage, run_until_agreed
from fembvp.adaptive.time.schedule import make_schedule
from fembvp.adaptive.time.state import Instant, Plan
from fembvp.assembly.boundary import warn_of_clashes
from fembvp.assembly.form import Form, make_form, residual
from fembvp.assembly.limits import explore
from fembvp.base.arrays import Array
from fembvp.base.checks import check_positive, check_reals
from fembvp.base.exceptions import ProblemError, UndefinedError
from fembvp.base.functions import State
from fembvp.base.progress import show_progress
from fembvp.base.tables import format_times
from fembvp.diagnostics.guards import check_conditions, warn_of_mesh
from fembvp.diagnostics.size import check_size
from fembvp.mesh.mesh import Mesh
from fembvp.problem.equation import Problem, System
from fembvp.problem.model import make_model
from fembvp.solvers.transient.lines import Lines, Scales
from fembvp.solvers.transient.start import check_initial, initial_values, with_constraints_met
from fembvp.space.fields import Fields
from fembvp.space.space import function_space

MAX_TIMES = 100_000
SURVEY_DEGREE = 8  # at whose nodes the start shows its range, before there is a mesh
INSTANT = 1e-7  # of the time to the first stop: near √ε, as for any forward difference
SHORT_TIME = 1e-3  # of the run
MOST_HALVINGS = 30  # of the first snapshot's elements, for an unknown without mass


def solve_transient(
    problem: Problem | System,
    domain: Any,
    initial: Any,
    times: ArrayLike,
    *,
    degree: int = 1,
    tol: float = 1e-6,
) -> Any:
    """Solve m ∂u/∂t − ∇·(c ∇u + g) + b·∇u + r u = f, from u = ``initial`` at ``times[0]``.

    ``initial`` is a number, a function or a solution. At each later time the error is within
    ``tol`` times the largest |u| of the run, or ToleranceError is raised. With ``domain`` = (a, b)
    that is the whole error. A mesh is used as it is, with this ``degree``, and ``tol`` then covers
    the error in time alone. ConvergenceError is raised if u blows up.

    For a System, ``initial`` is a dict by unknown, and one whose mass is 0 needs no entry.

    >>> from fembvp import Dirichlet, Problem
    >>> rod = Problem(boundary=Dirichlet(0))
    >>> result = solve_transient(rod, (0, np.pi), np.sin, [0, 0.5, 1])
    >>> print(round(result.at(1)(np.pi / 2), 6))  # 1 / e
    0.367879
    """
    clock = time.monotonic()
    times, tol = _check_times(times), check_positive(tol, "tol")
    has_mesh = isinstance(domain, Mesh)
    model = make_model(problem, domain.dimension if has_mesh else 1, transient=True)
    model.start = float(times[0])
    mesh = domain if has_mesh else first_mesh(model, domain)
    space = function_space(mesh, degree if has_mesh else SURVEY_DEGREE)
    check_storage(len(times), len(model.names) * len(space.nodes))
    check_size(model, space)
    starts = check_initial(initial, model, mesh)

    # The survey in time: where must the steps stop? And in space: which points do the data need?
    form = make_form(model, space, keep=has_mesh)
    fields = Fields(space, initial_values(model, starts, space))
    state = state_among(model, fields.values, form.extent)
    accuracy = float(np.clip(tol / 100, 1e-12, 1e-8))
    schedule, needs = make_schedule(form, state, times, 100 * accuracy), None
    dependence = find_dependence(model, state)
    if not has_mesh:
        states: list[State] = [{**state, "t": t} for t in schedule.instants.tolist()]
        needs = find_needs(model, mesh, starts, states, accuracy)
        if needs.data.breaks.size and dependence.on_both:
            close = times[0] + np.ptp(times) * (OFF_CENTRE + np.array([-1e-4, 1e-4]))
            warn_of_moving_breaks(needs, mesh, [{**state, "t": t} for t in close.tolist()])
    plan = Plan(model, starts, schedule, dependence, form.space, needs, clock)

    first, expected = _first_instant(plan, form, fields, tol)
    try:
        record, estimate = run_until_agreed(plan, first, expected, tol)
    finally:
        show_progress(clock, "")
    result = as_history(plan, record.instants, estimate)
    form, values, _, t = record.instants[-1]
    check_conditions(form, values, t)
    if has_mesh and (linearised := record.run.stepper.lines.linearised):
        last = result[-1].values() if model.is_system else [result[-1]]
        warn_of_mesh(form, linearised, values, [u.fluxes for u in last], t)
    return result


def _first_instant(plan: Plan, form: Form, fields: Fields, tol: float) -> tuple[Instant, Array]:
    """Return the start, once it has passed the guards; and the sizes that may be expected."""
    schedule, t = plan.schedule, plan.schedule.stops[0] + plan.schedule.margin
    form, values = _start_with_constraints(plan, form, fields, t, tol)
    explore(form, values, values, t)
    check_forward(form, values, t, in_cell=np.mean)
    rows, unknowns = form.unknowns.by_component(values), form.unknowns
    warn_of_clashes(form.space, form.prescribed, rows, t)
    lines = Lines(form, Scales(unknowns.sizes(values), rows.min(axis=1), rows.max(axis=1), tol))
    pencil, sizes = lines.pencil(values, t), lines.scales.sizes
    prescribed = values.copy()
    prescribed[unknowns.fixed] = form.prescribed.at(t)
    check_conditions(form, prescribed, t)

    # Its ∂u/∂t is that of a backward Euler step, an instant long.
    stored = np.zeros(unknowns.size)
    with suppress(LinAlgError):
        if not all(part.gives_flux and "r" not in part.terms for part in form.parts):
            instant = INSTANT * (schedule.stops[1] - schedule.stops[0]) + 4 * np.spacing(t)
            stored[unknowns.fixed] = (
                form.prescribed.at(t + instant) - prescribed[unknowns.fixed]
            ) / instant
            imbalance = pencil.mass.times(stored) + residual(form, values, t)
            stored = pencil.mass.times(
                stored - pencil.inverses([1 / instant])[0](imbalance) / instant
            )

    # An unknown that starts from 0 has no other size to measure its first errors against.
    if "t" in form.model.takes or not sizes.all():
        with suppress(LinAlgError, UndefinedError), np.errstate(all="ignore"):
            solve = pencil.inverses([1 / (SHORT_TIME * np.ptp(schedule.stops))])[0]
            for later in schedule.instants.tolist():
                moved = values.copy()
                moved[unknowns.fixed] = form.prescribed.at(later)
                sizes = np.maximum(sizes, unknowns.sizes(moved))
                for _ in form.model.names:  # one unknown may wake the next
                    moved -= solve(residual(form, moved, later))
                sizes = (
                    np.where(sizes > 0, sizes, np.nan_to_num(unknowns.sizes(moved), posinf=0))
                    if not form.model.is_linear
                    else np.maximum(sizes, unknowns.sizes(moved))
                )
    return Instant(form, values, stored, t), sizes


def _start_with_constraints(
    plan: Plan, form: Form, fields: Fields, t: float, tol: float
) -> tuple[Form, Array]:
    """On an interval, return a start whose mesh resolves the unknowns without mass too."""
    model, needs = plan.model, plan.needs
    if needs is None:
        return form, with_constraints_met(form, fields.values.ravel(), t, plan.starts)
    is_constraint = ["m" not in equation.terms for equation in model.equations]
    points = needs.start.points
    for _ in range(MOST_HALVINGS):
        space, values = resolved_start(needs, plan.starts, points)
        form = make_form(model, space, space.degree + 4)
        values = with_constraints_met(form, values.ravel(), t, plan.starts)
        if not any(is_constraint):
            break
        solved = Fields(space, form.unknowns.by_component(values)[is_constraint])
        rough = space.mesh.points[:-1][(tails(solved) > tol * solved.sizes).any(axis=0)]
        marked = np.isin(np.arange(len(points) - 1), points.searchsorted(rough, "right") - 1)
        if not marked.any() or len(points) > 1000:
            break
        points = split(points, marked & can_split(points, needs.start.breaks))
    return form, values


def _check_times(given: Any) -> Array:
    """Return the times as an array of our own, if there are two or more and they increase."""
    if isinstance(given, range):
        _check_count(len(given))  # a range takes its memory only as it becomes an array
    times = check_reals(given, "times")
    if times.ndim != 1 or len(times) < 2:
        raise ProblemError(
            f"times = {' '.join(repr(given).split()):.60}: give the start and then each time at "
            "which u is wanted, as in [0, 0.5, 1] or np.linspace(0, 1, 11)."
        )
    _check_count(len(times))
    is_later = np.diff(times) > 0
    if not is_later.all():
        k = int(is_later.argmin())
        earlier, later = format_times(times[k : k + 2])
        raise ProblemError(
            f"times must increase, but times[{k + 1}] = {later} follows {earlier}. "
            "Diffusion cannot be run backward: sort the times, and give each once."
        )
    return times.copy()


def _check_count(count: int) -> None:
    if count > MAX_TIMES:
        raise ProblemError(
            f"times has {count:,} entries, and the limit is {MAX_TIMES:,}. Give only the times at "
            "which u is wanted: the solver chooses its own steps."
        )

"""Solve a time-dependent problem to a tolerance: survey the data, then run until two runs agree."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fembvp.adaptive.interval.bisection import first_mesh
from fembvp.adaptive.interval.moving import find_needs, warn_of_moving_breaks
from fembvp.adaptive.sampling import state_among
from fembvp.adaptive.time.first import checked_start, first_snapshot, start_on_interval
from fembvp.adaptive.time.histories import histories_of, spots_of
from fembvp.adaptive.time.loads import find_mix
from fembvp.adaptive.time.modal import NoModesError, by_modes, has_modes
from fembvp.adaptive.time.one_mesh import adapt_one_mesh, to_event
from fembvp.adaptive.time.plan import Plan
from fembvp.adaptive.time.record import Record, check_storage
from fembvp.adaptive.time.runs import run_until_agreed
from fembvp.adaptive.time.schedule import make_schedule
from fembvp.adaptive.time.until import solve_until
from fembvp.adaptive.triangle.predicates import name_predicates, with_names_of
from fembvp.assembly.form import make_form
from fembvp.assembly.jacobian import linearise
from fembvp.assembly.material import find_materials
from fembvp.base.arrays import Array
from fembvp.base.checks import check_flag, check_positive, check_reals
from fembvp.base.exceptions import ProblemError
from fembvp.base.functions import State
from fembvp.base.progress import show_progress
from fembvp.base.signatures import parameters_of
from fembvp.base.tables import format_times
from fembvp.diagnostics.guards import check_conditions, warn_of_mesh
from fembvp.diagnostics.size import check_size
from fembvp.mesh.mesh import Mesh
from fembvp.problem.data import PositionMattersError
from fembvp.problem.equation import Problem, System
from fembvp.problem.model import Model, make_model
from fembvp.solution.solution import Fluxes
from fembvp.solvers.transient.start import check_initial, initial_values, with_constraints_met
from fembvp.space.space import function_space

MAX_TIMES = 100_000
SURVEY_DEGREE = {1: 8, 2: 3}  # by dimension: at its nodes the start shows its range


def solve_transient(
    problem: Problem | System,
    domain: Any,
    initial: Any,
    times: ArrayLike,
    *,
    degree: int = 1,
    tol: float = 1e-6,
    adapt: bool = False,
    until: Callable[[Any], Any] | None = None,
) -> Any:
    """Solve m ∂u/∂t − ∇·(c ∇u + g) + b·∇u + r u = f, from u = ``initial`` at ``times[0]``.

    ``initial`` is a number, a function or a solution. At each later time the error is within
    ``tol`` times the largest |u| of the run, or ToleranceError is raised. With ``domain`` = (a, b),
    or a mesh to start from and ``adapt=True``, that is the whole error. Otherwise a mesh is used as
    it is, with this ``degree``, and ``tol`` covers the error in time alone. ConvergenceError is
    raised if u blows up.

    ``until`` is a function of a snapshot. The run ends where it first changes sign, or turns true.
    For a System, ``initial`` is a dict by unknown, and one whose mass is 0 needs no entry.

    >>> from fembvp import Dirichlet, Problem
    >>> rod = Problem(boundary=Dirichlet(0))
    >>> result = solve_transient(rod, (0, np.pi), np.sin, [0, 0.5, 1])
    >>> result(np.pi / 2).round(6)  # 1, 1 / √e, 1 / e
    array([1.      , 0.606531, 0.367879])
    >>> half = solve_transient(rod, (0, np.pi), np.sin, [0, 9], until=lambda u: u(np.pi / 2) - 0.5)
    >>> print(half.stopped, round(half.times[-1], 5))  # ln 2
    True 0.69315
    """
    clock = time.monotonic()
    times, tol = _check_times(times), check_positive(tol, "tol")
    if until is not None and not (callable(until) and _takes_one(until)):
        raise ProblemError(
            f"until = {until!r:.60}: give a function of one snapshot, such as lambda u: u(0) - 70. "
            "Its time is u.time."
        )
    dimension = domain.dimension if isinstance(domain, Mesh) else 1
    adapt = check_flag(adapt, "adapt") or not isinstance(domain, Mesh)
    uneven: frozenset[str] = frozenset()  # the functions that have been seen to use the position
    while True:
        model = make_model(problem, dimension, float(times[0]), uneven=uneven)
        try:
            plan, states = _make_plan(model, domain, initial, times, None if adapt else degree, tol)
            solve = partial(_solve, states=states, tol=tol)
            record, estimate = solve_until(plan._replace(clock=clock), until, solve)
            break
        except PositionMattersError as error:
            uneven |= set(error.args)
        finally:
            show_progress(clock, "")
    if adapt and dimension == 2:
        space = record.parts[-1][0].space
        space = replace(space, mesh=with_names_of(domain, space.mesh))
        record.parts = [[block._replace(space=space) for block in part] for part in record.parts]
    return record.history(estimate)


def _make_plan(
    model: Model, domain: Any, initial: Any, times: Array, degree: int | None, tol: float
) -> tuple[Plan, list[State]]:
    """Survey the data, and check the start. With no ``degree``, the solver chooses the mesh.

    Return also some states that between them show the data.
    """
    mesh, needs, is_interval = domain, None, degree is None and model.dimension == 1
    if is_interval:
        mesh = first_mesh(model, domain)
    elif degree is None:
        model, mesh = name_predicates(model, domain)
    space = function_space(mesh, SURVEY_DEGREE[model.dimension] if degree is None else degree)
    check_storage(len(times), len(model.names) * len(space.nodes))
    check_size(model, space)
    starts = check_initial(initial, model, mesh)

    # The survey in time: where must the steps stop, and do the loads keep their shapes?
    form = make_form(model, space, keep=not is_interval)
    values = initial_values(model, starts, space)
    state = state_among(model, values, form.extent)
    histories = histories_of(form, state)
    if degree is None and not is_interval:
        histories += spots_of(form, state, times)
    schedule = make_schedule(histories, times, float(np.clip(tol / 100, 1e-13, 1e-6)))
    mix, t = find_mix(form, schedule) if has_modes(model) else None, times[0] + schedule.margin
    instants = mix.instants if mix else schedule.instants
    states: list[State] = [{**state, "t": each} for each in instants.tolist()]

    # And in space: which points do the data need?
    if is_interval:
        needs = find_needs(model, mesh, starts, states, float(np.clip(tol / 100, 1e-12, 1e-8)))
        if not mix:
            warn_of_moving_breaks(needs, state, times)
        form, values = start_on_interval(model, starts, needs, t, tol)
    else:
        values = with_constraints_met(form, values.ravel(), t, starts)
    form = checked_start(form, values, starts, t)
    first, inflows = first_snapshot(form, values, schedule), [0.0] * len(starts)
    form = replace(form, materials=find_materials(model, "mc" if is_interval else "m", tol))
    return Plan(form, values, inflows, first, starts, schedule, needs, mix, degree is None), states


def _solve(plan: Plan, states: list[State], tol: float) -> tuple[Record, float]:
    """Go by modes if they serve, and otherwise by steps. Return the snapshots and their error."""
    if plan.mix or (plan.adapts and not plan.needs):
        try:
            if plan.adapts:
                solved, record = adapt_one_mesh(plan, states, tol)
            else:
                end = plan.schedule.times[-1]
                solved, record = to_event(plan, partial(by_modes, plan, tol=tol), end)
        except NoModesError:
            return _solve(plan._replace(mix=None), states, tol)
        form, estimate, linearised = solved.form, solved.error, solved.linearised
    else:
        run, estimate = run_until_agreed(plan, tol)
        form, record, linearised = run.state.form, run.record, None

    last = record.parts[-1]
    values, t = np.hstack([own.values[-1] for own in last]), last[0].data_times[-1]
    check_conditions(form, values, t)
    if not plan.adapts:
        fluxes = [Fluxes(own.facets, own.fluxes[-1]) for own in last]
        warn_of_mesh(form, linearised or linearise(form, values, t), values, fluxes, t)
    return record, float(estimate)


def _takes_one(function: Callable[..., Any]) -> bool:
    required, _, keywords = parameters_of(function)
    return len(required) <= 1 and not keywords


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

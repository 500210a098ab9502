"""Solve a time-dependent problem to a tolerance: survey the data, then run until two runs agree."""

import time
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fembvp.adaptive.interval.bisection import first_mesh
from fembvp.adaptive.interval.moving import find_needs, warn_of_moving_breaks
from fembvp.adaptive.sampling import OFF_CENTRE, state_among
from fembvp.adaptive.time.checks import find_dependence
from fembvp.adaptive.time.first import first_instant
from fembvp.adaptive.time.runs import as_history, check_storage, run_until_agreed
from fembvp.adaptive.time.schedule import make_schedule
from fembvp.adaptive.time.state import Plan
from fembvp.assembly.form import make_form
from fembvp.assembly.material import PositionMattersError, find_materials
from fembvp.base.arrays import Array
from fembvp.base.checks import check_positive, check_reals
from fembvp.base.exceptions import ProblemError
from fembvp.base.functions import State
from fembvp.base.progress import show_progress
from fembvp.base.tables import format_times
from fembvp.diagnostics.guards import check_conditions, warn_of_mesh
from fembvp.diagnostics.size import check_size
from fembvp.mesh.mesh import Mesh
from fembvp.problem.equation import Problem, System
from fembvp.problem.model import make_model
from fembvp.solvers.transient.start import check_initial, initial_values
from fembvp.space.fields import Fields
from fembvp.space.space import function_space

MAX_TIMES = 100_000
SURVEY_DEGREE = 8  # at whose nodes the start shows its range, before there is a mesh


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
    materials = find_materials(model, mesh, state, "m" if has_mesh else "mc", tol)
    dependence = find_dependence(model, state, materials)
    if not has_mesh:
        states: list[State] = [{**state, "t": t} for t in schedule.instants.tolist()]
        needs = find_needs(model, mesh, starts, states, accuracy)
        if needs.data.breaks.size and dependence.on_both:
            close = times[0] + np.ptp(times) * (OFF_CENTRE + np.array([-1e-4, 1e-4]))
            warn_of_moving_breaks(needs, mesh, [{**state, "t": t} for t in close.tolist()])
    plan = Plan(model, starts, schedule, dependence, materials, form.space, needs, clock)

    first, expected = first_instant(plan, form, fields, tol)
    try:
        record, estimate = run_until_agreed(plan, first, expected, tol)
    except PositionMattersError:
        plan = plan._replace(dependence=find_dependence(model, state, {}), materials={})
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

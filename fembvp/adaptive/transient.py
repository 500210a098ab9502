"""Solve a time-dependent problem to a tolerance: survey the data, then run until two runs agree."""

import time
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fembvp.adaptive.bisection import first_mesh
from fembvp.adaptive.run_meshes import DEGREE, QUADRATURE, meshes_for, resolved_start
from fembvp.adaptive.runs import check_storage, first_tolerance, run_until_agreed
from fembvp.adaptive.survey_run import expected_size, telling_times
from fembvp.assembly.boundary import warn_of_clashes
from fembvp.assembly.rates import check_forward
from fembvp.base.arrays import Array
from fembvp.base.checks import check_positive, check_reals
from fembvp.base.exceptions import ProblemError
from fembvp.base.progress import show_progress
from fembvp.mesh.mesh import Mesh
from fembvp.problem.dependence import check_dependence
from fembvp.problem.equation import Problem
from fembvp.solution.transient import TransientSolution
from fembvp.solvers.stepping.march import Plan, begin
from fembvp.solvers.stepping.schedule import schedule
from fembvp.solvers.stepping.signals import as_signal, watch_data
from fembvp.solvers.stepping.snapshots import first_snapshot
from fembvp.solvers.stepping.start import check_initial, initial_values
from fembvp.space.space import function_space

MAX_TIMES = 100_000


def solve_transient(
    problem: Problem,
    domain: Any,
    initial: Any,
    times: ArrayLike,
    *,
    degree: int = 1,
    tol: float = 1e-6,
) -> TransientSolution:
    """Solve m ∂u/∂t − ∇·(c ∇u) + b·∇u + r u = f, from u = ``initial`` at ``times[0]``.

    ``initial`` is a number, a function or a solution. At each later time the error is within
    ``tol`` times the largest |u| of the run, or ToleranceError is raised. With ``domain`` = (a, b)
    that is the whole error. A mesh is used as it is, with this ``degree``, and ``tol`` then covers
    the error in time alone. ConvergenceError is raised if u blows up.

    >>> from fembvp import Dirichlet, Problem
    >>> rod = Problem(boundary=Dirichlet(0))
    >>> result = solve_transient(rod, (0, np.pi), np.sin, [0, 0.5, 1])
    >>> print(round(result.at(1)(np.pi / 2), 6))  # 1 / e
    0.367879
    """
    clock = time.monotonic()
    times, tol = _check_times(times), check_positive(tol, "tol")
    has_mesh = isinstance(domain, Mesh)
    check_dependence(problem, domain.dimension if has_mesh else 1, transient=True)
    mesh = domain if has_mesh else first_mesh(problem, domain)
    space = function_space(mesh, degree if has_mesh else DEGREE)
    check_storage(len(times), len(space.nodes))
    initial = check_initial(initial, mesh, float(times[0]))

    # The survey in time: where must the steps stop?
    tolerance = first_tolerance(tol, has_mesh)
    values = initial_values(problem, initial, space)
    watches = watch_data(problem, space, values)
    signals = [as_signal(watch, float(times[-1])) for watch in watches]
    intervals = schedule(times, signals, tolerance)
    instants = telling_times(watches, intervals)
    plan = Plan(problem, initial, intervals, None if has_mesh else QUADRATURE, tolerance, clock)

    # The survey in space: which mesh points do the data need?
    meshes, shown = None, initial
    if not has_mesh:
        meshes = meshes_for(plan, mesh, instants, values)
        shown = resolved_start(plan, meshes)
        space = shown.space

    stepper = begin(plan._replace(initial=shown), space).stepper
    equations = stepper.equations
    check_forward(equations, stepper.values, intervals[0].earliest, in_cell=np.mean)
    warn_of_clashes(equations.space, equations.fixed, equations.form.parts, stepper.values)
    first = first_snapshot(stepper, intervals[0])
    if watches or not values.any():
        plan = plan._replace(least_size=expected_size(stepper, instants, times[-1] - times[0]))
    try:
        return run_until_agreed(plan, meshes, first, times, tol)
    finally:
        show_progress(clock, "")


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
        raise ProblemError(
            f"times must increase, but times[{k + 1}] = {times[k + 1]:g} follows {times[k]:g}. "
            "Diffusion cannot be run backward: sort the times, and give each once."
        )
    return times.copy()


def _check_count(count: int) -> None:
    if count > MAX_TIMES:
        raise ProblemError(
            f"times has {count:,} entries, and the limit is {MAX_TIMES:,}. Give only the times at "
            "which u is wanted: the solver chooses its own steps."
        )

"""Solve to a tolerance, on an interval or on triangles."""

from typing import Any

from fembvp.adaptive.attempt import Task
from fembvp.adaptive.bisection import first_mesh
from fembvp.adaptive.interval import ROUND_OFF, adapt_interval
from fembvp.adaptive.triangles import adapt_triangles
from fembvp.base.checks import check_number
from fembvp.base.exceptions import ProblemError, ToleranceError
from fembvp.mesh.mesh import Mesh
from fembvp.problem.dependence import is_nonlinear
from fembvp.problem.equation import Problem
from fembvp.solution.solution import AdaptiveSolution
from fembvp.solvers.starts import check_guess

FINEST_GOAL = 30 * ROUND_OFF  # aiming lower only refines in vain
ROUGHEST_GOAL = 1e-3  # a rougher solution says little of its own error


def solve_adaptive(
    problem: Problem,
    domain: Any,
    tol: float = 1e-8,
    *,
    mean: float | None = None,
    guess: Any = None,
) -> AdaptiveSolution:
    """Solve so that max |error| ≤ tol · max |u|, or raise ToleranceError.

    ``domain`` is (a, b), or a mesh of intervals or triangles, which is refined. The solution
    also has ``error_estimate`` and ``history``. ``mean`` and ``guess`` are as in ``solve``.

    >>> from fembvp import Dirichlet, Problem
    >>> layers = Problem(diffusion=1e-8, reaction=1, source=1, boundary=Dirichlet(0))
    >>> print(round(solve_adaptive(layers, (0, 1))(1e-4), 7))  # 1 − 1/e
    0.6321206
    """
    dimension = domain.dimension if isinstance(domain, Mesh) else 1
    nonlinear = is_nonlinear(problem, dimension)
    if not (tol := check_number(tol, "tol")) > 0:
        raise ProblemError(f"tol = {tol:g}: give a positive number, such as 1e-8.")
    mean = None if mean is None else check_number(mean, "mean")
    task = Task(problem, nonlinear, mean, goal=min(max(tol, FINEST_GOAL), ROUGHEST_GOAL))

    if dimension == 1:
        mesh = first_mesh(problem, domain)
        best, remedy = adapt_interval(task, mesh, check_guess(guess, mesh))
    else:
        best, remedy = adapt_triangles(task, domain, check_guess(guess, domain))

    if best.error_estimate > min(tol, task.goal):
        raise ToleranceError(
            f"tol = {tol:g} was not reached: the best solution, with {len(best.values):,} "
            f"unknowns, has an estimated error of {best.error_estimate:.1e}. {remedy} Ask for a "
            "larger tol, or take the error's .solution.",
            best,
        )
    return best

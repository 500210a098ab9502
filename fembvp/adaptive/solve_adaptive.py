"""Solve a steady problem to a tolerance, on an interval or on triangles."""

from dataclasses import replace
from typing import Any

import numpy as np

from fembvp.adaptive.interval.bisection import first_mesh
from fembvp.adaptive.interval.steady import adapt_interval
from fembvp.adaptive.loop import Outcome, check_reached
from fembvp.adaptive.task import Task, goal_for
from fembvp.adaptive.triangle.predicates import name_predicates, with_names_of
from fembvp.adaptive.triangle.steady import adapt_triangles
from fembvp.base.checks import check_number
from fembvp.base.exceptions import NoSolutionError, ProblemError, SingularError
from fembvp.mesh.mesh import Mesh
from fembvp.problem.equation import Problem, System
from fembvp.problem.model import make_model
from fembvp.solution.solution import AdaptiveSolution
from fembvp.solution.system import as_result
from fembvp.solvers.nonlinear.starts import check_guess
from fembvp.solvers.solve import check_limits, check_means, conclude


def solve_adaptive(
    problem: Problem | System,
    domain: Any,
    tol: float = 1e-8,
    *,
    mean: Any = None,
    guess: Any = None,
) -> Any:
    """Solve so that max |error| ≤ tol · max |u|, or raise ToleranceError.

    ``domain`` is (a, b), or a mesh of intervals or triangles, which is refined. The solution
    also has ``error_estimate`` and ``history``. ``mean`` and ``guess`` are as in ``solve``. In a
    System, each unknown is measured against its own size.

    >>> from fembvp import Dirichlet, Problem
    >>> layers = Problem(diffusion=1e-8, reaction=1, source=1, boundary=Dirichlet(0))
    >>> print(round(solve_adaptive(layers, (0, 1))(1e-4), 7))  # 1 − 1/e
    0.6321206
    """
    model = make_model(problem, domain.dimension if isinstance(domain, Mesh) else 1)
    if not (tol := check_number(tol, "tol")) > 0:
        raise ProblemError(f"tol = {tol:g}: give a positive number, such as 1e-8.")
    goal = goal_for(tol, model.dimension)
    task = Task(model, check_means(mean, model), goal)
    guess = check_guess(guess, model)
    try:
        if model.dimension == 1:
            outcome, cause = adapt_interval(task, first_mesh(model, domain), guess)
        else:
            model, mesh = name_predicates(model, domain)
            outcome, cause = adapt_triangles(task._replace(model=model), mesh, guess)
    except SingularError as error:
        raise NoSolutionError(f"No tolerance can be met. {error}") from None

    result = _result(task, outcome, domain)
    check_reached(outcome, cause, tol, lambda: result)
    return result


def _result(task: Task, outcome: Outcome, domain: Any) -> Any:
    answer, estimate = outcome.best.result, float(outcome.best.estimate)
    check_limits(answer, max(estimate, task.goal))
    fluxes, space = conclude(answer, task.means, is_quiet=estimate == np.inf), answer.space
    if task.model.dimension == 2:
        space = replace(space, mesh=with_names_of(domain, space.mesh))
    solutions = [
        AdaptiveSolution(own.problem, space, u, flux, estimate, outcome.history, name=own.name)
        for own, u, flux in zip(task.model.equations, answer.fields.values, fluxes, strict=True)
    ]
    return as_result(task.model.problem, solutions)

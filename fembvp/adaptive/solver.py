"""Solve to a tolerance: survey the data, bisect where u is rough, and check the result."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fembvp.adaptive.bisection import (
    MAX_ELEMENTS,
    bisect_worst,
    can_split,
    check_points,
    first_mesh,
    split,
)
from fembvp.adaptive.estimate import check, tails
from fembvp.adaptive.survey import Survey, survey
from fembvp.assembly.boundary import warn_of_clashes
from fembvp.assembly.system import assemble
from fembvp.base.arrays import Array
from fembvp.base.checks import check_number
from fembvp.base.exceptions import NoSolutionError, ProblemError, SingularError, ToleranceError
from fembvp.line.mesh import mesh_of
from fembvp.problem.equation import Problem, check_problem
from fembvp.solution.solution import AdaptiveSolution, Solution, Step
from fembvp.solvers.fluxes import facet_fluxes
from fembvp.solvers.steady import solve_system
from fembvp.space.space import function_space

DEGREE = 16
MAX_WORK = 2_000_000  # unknowns in all solves together, each counting at least 4,000
ROUND_OFF = 1e-14  # no estimate claims less than this

# Mesh points -> the solution there, and how far round-off may have moved it.
Attempt = Callable[[Array], tuple[Solution, float]]


def solve_adaptive(
    problem: Problem, domain: Any, tol: float = 1e-8, *, mean: float | None = None
) -> AdaptiveSolution:
    """Solve a 1D problem so that max |error| ≤ tol · max |u|, or raise ToleranceError.

    ``domain`` is (a, b), or a mesh whose points are kept. The solution also has
    ``error_estimate`` and ``history``. ``mean`` is as in ``solve``.

    >>> from fembvp import Dirichlet, Problem
    >>> layers = Problem(diffusion=1e-8, reaction=1, source=1, boundary=Dirichlet(0))
    >>> print(round(solve_adaptive(layers, (0, 1))(1e-4), 7))  # 1 − 1/e
    0.6321206
    """
    check_problem(problem)
    if not (tol := check_number(tol, "tol")) > 0:
        raise ProblemError(f"tol = {tol:g}: give a positive number, such as 1e-8.")
    goal = min(max(tol, 30 * ROUND_OFF), 1e-3)  # a rougher solution says little of its own error
    found = survey(problem, first_mesh(problem, domain), min(max(goal / 100, 1e-12), 1e-8))

    if len(found.points) > MAX_ELEMENTS + 1:
        raise ToleranceError(
            f"The data alone need {len(found.points) - 1:,} elements, and the limit is "
            f"{MAX_ELEMENTS:,}. Smooth them, or choose a mesh and call solve."
        )

    def attempt(points: Array) -> tuple[Solution, float]:
        space = function_space(mesh_of(points), DEGREE)
        try:
            system = assemble(problem, space, DEGREE + 2)
        except ProblemError:  # a Gauss point may have hit the very point where the data blow up
            system = assemble(problem, space, DEGREE + 4)
        answer, mode = solve_system(system, mean)
        warn_of_clashes(system.space, system.fixed, system.parts, answer.values)
        u = Solution(problem, system.space, answer.values, facet_fluxes(system, answer))
        return u, answer.round_off + (4e-16 / mode.gap if mode else 0)

    best, remedy = _refine(attempt, found, goal)
    if best.error_estimate > min(tol, goal):
        raise ToleranceError(
            f"tol = {tol:g} was not reached: the best solution, with {len(best.values):,} "
            f"unknowns, has an estimated error of {best.error_estimate:.1e}. {remedy}",
            best,
        )
    return best


def _refine(attempt: Attempt, found: Survey, goal: float) -> tuple[AdaptiveSolution, str]:
    """Return the best checked solution, and what to do if that is not good enough."""

    def split_all(u: Solution) -> Solution:
        return attempt(check_points(u.mesh.points, found.breaks))[0]

    points, threshold, work, failures = found.points, goal / 2, 0, 0
    history: list[Step] = []
    checked: list[tuple[float, Solution]] = []
    while True:
        work += max(len(points) * DEGREE, 4000)
        try:
            u, doubt = attempt(points)
            roughness = tails(u)
            history.append(Step(len(points) - 1, len(u.values), float(roughness.max())))
            refined = bisect_worst(
                points, np.where(roughness > threshold, roughness, 0), found.breaks
            )
            if len(points) < len(refined) <= MAX_ELEMENTS + 1 and work < MAX_WORK:
                points = refined
                continue
            estimate, own = check(u, split_all, 0 if found.singular.size else goal)
        except SingularError as error:  # a coarse mesh may be singular by accident
            points, failures = split(points, can_split(points, found.breaks)), failures + 1
            if failures <= 3 and len(points) <= MAX_ELEMENTS:
                continue
            best = _best(checked, history) if checked else None
            raise NoSolutionError(f"No tolerance can be met. {error}", best) from None

        estimate += doubt + (ROUND_OFF + found.doubt) * u.values.any()
        history[-1] = history[-1]._replace(error_estimate=float(estimate))
        checked.append((estimate, u))
        if estimate <= goal:
            return _best(checked, history), _remedy(estimate, False)
        work += 6 * len(u.values)
        # The tails were too hopeful: ask more of them, and refine where the check objects. If no
        # element owns the error, it comes from quadrature at a singularity, and spreads from there.
        if own.max() > estimate / 100 or not found.singular.size:
            stricter = min(threshold, roughness.max()) * max(goal / estimate / 2, 1e-3)
            threshold, points = max(stricter, ROUND_OFF), bisect_worst(points, own, found.breaks)
        for _ in range(8):
            beside = np.isin(points, found.singular)
            points = split(points, can_split(points, found.breaks) & (beside[:-1] | beside[1:]))

        capped = work >= MAX_WORK or max(len(points), len(refined)) > MAX_ELEMENTS + 1
        stalled = len(checked) > 3 and min(e for e, _ in checked[-3:]) > 0.7 * checked[-4][0]
        if stalled or capped or found.doubt > max(goal, estimate / 2):
            best = _best(checked, history)
            return best, _remedy(best.error_estimate, capped)


def _best(checked: list[tuple[float, Solution]], history: list[Step]) -> AdaptiveSolution:
    estimate, u = min(checked, key=lambda pair: pair[0])
    return AdaptiveSolution(u.problem, u.space, u.values, u.fluxes, float(estimate), tuple(history))


def _remedy(estimate: float, capped: bool) -> str:
    accept = "Ask for a larger tol, or take the error's .solution."
    if capped:
        return (
            f"Refinement stops at {MAX_ELEMENTS * DEGREE + 1:,} unknowns or {MAX_WORK // 4000} "
            f"steps: u may be unbounded or oscillate too fast, or the data may be noisy. {accept}"
        )
    if estimate < 1e-12:
        return f"That is the limit of double precision. {accept}"
    return (
        "Refinement no longer helps. The cause may be a near resonance, noisy data, a condition at "
        f"an end where c vanishes, or a singularity, which is best placed at x = 0. {accept}"
    )

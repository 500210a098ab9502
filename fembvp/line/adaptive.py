"""Solve to a tolerance: survey the data, bisect where u is rough, and check the result."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fembvp.assembly.boundary import warn_of_clashes
from fembvp.assembly.system import assemble, locate_loads
from fembvp.checks import check_number
from fembvp.course import Array, check_domain
from fembvp.exceptions import NoSolutionError, ProblemError, SingularError, ToleranceError
from fembvp.line.estimate import compare, tails
from fembvp.line.mesh import mesh_of
from fembvp.line.survey import Survey, survey
from fembvp.mesh.mesh import Mesh
from fembvp.problem.equation import Problem, check_problem
from fembvp.solution.fluxes import facet_fluxes
from fembvp.solution.solution import AdaptiveSolution, Solution, Step
from fembvp.solution.solver import solve_system
from fembvp.space.space import function_space

DEGREE = 16
MAX_UNKNOWNS = 200_000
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
    found = survey(problem, _first_mesh(problem, domain), min(max(goal / 100, 1e-12), 1e-8))

    def attempt(points: Array) -> tuple[Solution, float]:
        system = assemble(problem, function_space(mesh_of(points), DEGREE), DEGREE + 2)
        answer, mode = solve_system(system, mean)
        warn_of_clashes(system.space, system.fixed, system.parts, answer.values)
        u = Solution(problem, system.space, answer.values, facet_fluxes(system, answer))
        return u, answer.doubt + (4e-16 / mode.gap if mode else 0)

    best, remedy = _refine(attempt, found, goal)
    if best.error_estimate > min(tol, goal):
        raise ToleranceError(
            f"tol = {tol:g} was not reached: the best solution, with {len(best.values):,} unknowns, "
            f"has an estimated error of {best.error_estimate:.1e}. {remedy}",
            best,
        )
    return best


def _first_mesh(problem: Problem, domain: Any) -> Mesh:
    """Return the given points and the positions of point loads."""
    mesh = domain if isinstance(domain, Mesh) else mesh_of(np.array(check_domain(domain, "domain")))
    if mesh.dimension != 1:
        raise ProblemError(f"domain = {mesh}: solve_adaptive is for 1D. Use solve and refine.")
    if (len(mesh.cells) + len(problem.point_loads or ())) * DEGREE > MAX_UNKNOWNS:
        raise ProblemError(
            f"domain = {mesh}: with its point loads, that is over the limit of "
            f"{MAX_UNKNOWNS // DEGREE:,} elements. Give only the points that must be kept."
        )
    if not problem.point_loads:
        return mesh
    (x,), cells, _ = locate_loads(problem, mesh)
    gaps = np.minimum(x - mesh.points[cells], mesh.points[cells + 1] - x)
    apart = gaps > 8 * np.spacing(abs(mesh.points).max())  # 0.3 is at the mesh point 0.1 + 0.2
    return mesh_of(np.union1d(mesh.points, x[apart]))


def _refine(attempt: Attempt, found: Survey, goal: float) -> tuple[AdaptiveSolution, str]:
    """Return the best checked solution, and what to do if that is not good enough."""
    points, threshold, history, checked = found.points, goal / 2, [], []
    work, failures, last_round = 0, 0, False
    while True:
        work += max(len(points) * DEGREE, 4000)
        try:
            u, doubt = attempt(points)
            roughness = tails(u)
            history.append(Step(len(points) - 1, len(u.values), float(roughness.max())))
            # A layer that is not yet resolved spoils its neighbours too: start with the worst.
            marked = _can_split(points) & (roughness > threshold)
            marked &= roughness >= 0.01 * roughness[marked].max(initial=0)
            last_round = work > MAX_WORK or (len(points) + marked.sum()) * DEGREE > MAX_UNKNOWNS
            if marked.any() and not last_round:
                points = _split(points, marked)
                continue
            finer = _split(points, fraction=0.46)  # off centre, so that no symmetry is shared
            estimate, own = compare(u, attempt(finer)[0], attempt(_split(finer, fraction=0.46))[0])
        except SingularError as error:  # a coarse mesh may be singular by accident
            failures += 1
            if failures > 3 or 2 * len(points) * DEGREE > MAX_UNKNOWNS:
                best = _best(checked, history) if checked else None
                raise NoSolutionError(f"No tolerance can be met. {error}", best) from None
            points = _split(points, _can_split(points))
            continue

        work += 6 * len(u.values)
        estimate += doubt + _floor(found) * u.values.any()
        history[-1] = history[-1]._replace(error_estimate=estimate)
        checked.append((estimate, u))
        stalled = len(checked) > 4 and min(e for e, _ in checked[-4:]) > 0.7 * checked[-5][0]
        if estimate <= goal or stalled or last_round:
            return _best(checked, history), _remedy(_best(checked, history), last_round)

        # The tails were too hopeful. Ask more of them, and refine where the check objects.
        threshold = max(min(threshold, roughness.max()) * max(goal / estimate / 2, 1e-3), ROUND_OFF)
        refined = _split(points, _can_split(points) & (own >= 0.1 * own.max()))
        for _ in range(4):  # there, quadrature errors can spoil all of u and show in no tail
            beside = np.isin(refined[:-1], found.singular) | np.isin(refined[1:], found.singular)
            refined = _split(refined, _can_split(refined) & beside)
        if len(refined) * DEGREE > MAX_UNKNOWNS:
            return _best(checked, history), _remedy(_best(checked, history), True)
        points = refined


def _can_split(points: Array) -> Array:
    """Leave room for the check's two splits, with quadrature points clear of the ends."""
    return np.diff(points) > 4000 * np.spacing(
        np.maximum(abs(points[:-1]), abs(points[1:]))
    ) + 1e-100 * np.ptp(points)


def _split(points: Array, marked: Array | slice = slice(None), fraction: float = 0.5) -> Array:
    return np.union1d(points, (points[:-1] + fraction * np.diff(points))[marked])


def _floor(found: Survey) -> float:
    """Return the error that all meshes share: round-off, and that in the places of the breaks."""
    if not found.breaks.size:
        return ROUND_OFF
    gap = np.diff(found.breaks).min(initial=np.ptp(found.points))
    return ROUND_OFF + 4 * np.spacing(abs(found.points).max()) / gap


def _best(checked: list[tuple[float, Solution]], history: list[Step]) -> AdaptiveSolution:
    estimate, u = min(checked, key=lambda pair: pair[0])
    return AdaptiveSolution(u.problem, u.space, u.values, u.fluxes, float(estimate), tuple(history))


def _remedy(best: AdaptiveSolution, capped: bool) -> str:
    accept = "Ask for a larger tol, or take the error's .solution."
    if capped:
        return (
            f"Refinement stops at {MAX_UNKNOWNS:,} unknowns or {MAX_WORK // 4000} steps: u may be "
            f"unbounded or oscillate too fast, or the data may be noisy. {accept}"
        )
    if best.error_estimate < 1e-12:
        return f"That is the limit of double precision. {accept}"
    return (
        "Refinement no longer helps, because of round-off or a singularity. If u is singular or "
        f"very steep at some point, shift x so that this point is 0. {accept}"
    )

"""The adaptive loop on triangles: survey the data, refine where u is rough, and check."""

import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fembvp.adaptive.attempt import (
    EXTRA_POINTS,
    Log,
    Task,
    attempt,
    best_solution,
    has_stalled,
    note_check,
    note_mesh,
)
from fembvp.adaptive.first_solution import GOLDEN_SECTION
from fembvp.adaptive.interval import MOST_TIGHTENING, ROUND_OFF
from fembvp.adaptive.triangle_boundary import survey_fluxes, survey_values
from fembvp.adaptive.triangle_conditions import name_predicates
from fembvp.adaptive.triangle_estimate import DEGREE_STEP, NOISE, TAIL_PER_ERROR, check, tails
from fembvp.adaptive.triangle_marking import (
    NO_POINTS,
    Plan,
    bisect_cells,
    carry_out,
    plan_refinement,
)
from fembvp.adaptive.triangle_survey import survey
from fembvp.assembly.boundary import find_parts, fix_nodes
from fembvp.base.arrays import Array, largest
from fembvp.base.checks import format_point
from fembvp.base.exceptions import (
    AccuracyWarning,
    ConvergenceError,
    NoSolutionError,
    SingularError,
    ToleranceError,
)
from fembvp.mesh.mesh import Mesh
from fembvp.solution.solution import AdaptiveSolution, Solution
from fembvp.solvers.starts import values_of
from fembvp.space.space import function_space

LOWEST_DEGREE, HIGHEST_DEGREE = 3, 8  # the check adds two
ROUGH_POINTS = 6  # of the quadrature rule beyond the degree, where data jump inside cells
FEWEST_CELLS = 16

# The work allowed, in unknowns of all solves together. A small solve costs about as much as one of
# 10,000 unknowns. MAX_UNKNOWNS is that of a mesh at the check's degree.
MAX_UNKNOWNS = 1_000_000
MAX_WORK = 3_000_000
LEAST_WORK = 10_000

FIRST_RETRIES = 2  # on finer meshes, if the first is singular by accident, or Newton's method fails


class Method(NamedTuple):
    """The discretisation of one run."""

    degree: int
    is_rough: bool  # the data jump or bend inside cells
    level: float  # a typical value of u, at which data that depend on it are surveyed

    @property
    def extra_points(self) -> int:
        return ROUGH_POINTS if self.is_rough else EXTRA_POINTS


def adapt_triangles(task: Task, mesh: Mesh, guess: Any) -> tuple[AdaptiveSolution, str]:
    """Return the best checked solution, and why it is no better."""
    named_problem, named_mesh = name_predicates(task.problem, mesh)
    try:
        best, cause = _adapt(task._replace(problem=named_problem), named_mesh, guess)
    except SingularError as error:
        raise NoSolutionError(f"No tolerance can be met. {error}") from None
    own_names = {name: best.mesh.named_facets[name] for name in mesh.named_facets}
    space = replace(best.space, mesh=replace(best.mesh, named_facets=own_names))
    best = replace(best, problem=task.problem, space=space)
    if best.error_estimate == np.inf:
        raise ToleranceError(f"No tolerance can be met: {cause}", best)
    return best, cause


def _adapt(task: Task, mesh: Mesh, guess: Any) -> tuple[AdaptiveSolution, str]:
    problem, log = task.problem, Log()
    degree, level = _choose_degree(mesh, task.goal), _typical_level(task, mesh, guess)
    while len(mesh.cells) < FEWEST_CELLS:
        mesh, _ = bisect_cells(mesh, np.ones(len(mesh.cells)))
    mesh, _, is_rough = survey(problem, mesh, level, degree + EXTRA_POINTS, task.goal)
    if task.mean is not None:  # a missed flux would be taken for an imbalance
        mesh = survey_fluxes(problem, mesh, level, 0.0, task.goal)
    method = Method(min(degree, _choose_degree(mesh, task.goal)), is_rough, level)

    u = _first_solution(task, method, mesh, guess)
    roughness = _note_tails(log, u)
    mesh, jump = survey_values(problem, u.mesh, largest(u.values), task.goal)
    if obstacle := _find_obstacle(task, jump):
        note_check(log, u, np.inf)
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
            return best_solution(task, log), obstacle
    mesh = survey_fluxes(problem, mesh, level, abs(u.fluxes.values).sum(), task.goal)
    if mesh is not u.mesh:
        u = _solve(task, method, mesh, u)
        roughness = _note_tails(log, u)
    try:
        is_capped = _refine_until_checked(task, method, log, u, roughness)
    except (ConvergenceError, SingularError) as error:
        if not log.checked:
            raise
        return best_solution(task, log), f"On a finer mesh: {error}"
    best = best_solution(task, log)
    return best, _cause(best, is_capped)


def _refine_until_checked(
    task: Task, method: Method, log: Log, u: Solution, roughness: Array
) -> bool:
    """Estimate, mark, refine, solve. Return whether the limit on size or work ended that."""
    threshold, hidden, graded = max(task.goal / 2, NOISE), 0.0, NO_POINTS
    while True:
        plan = plan_refinement(u.mesh, roughness / threshold, u.degree, TAIL_PER_ERROR, graded)
        graded = np.union1d(graded, np.flatnonzero(plan.gradings))
        mesh = _within_limit(u, plan)
        if mesh is u.mesh and method.is_rough:  # a jump may have come to lie along a cell's side
            order = u.degree + method.extra_points
            mesh, hidden, _ = survey(task.problem, mesh, method.level, order, task.goal)
        is_capped = not _is_affordable(log, mesh, u.degree)
        if mesh is u.mesh or is_capped:
            finer, estimate, own_errors = check(
                task, u, roughness, method.is_rough, method.extra_points
            )
            estimate += (ROUND_OFF + hidden) * finer.values.any()
            note_mesh(log, finer, estimate)
            note_check(log, finer, estimate)
            if estimate <= task.goal or is_capped or has_stalled(log):
                return is_capped
            excess, threshold = _ask_more(task.goal, estimate, own_errors, roughness, threshold)
            mesh, _ = carry_out(u.mesh, plan_refinement(u.mesh, excess, u.degree))
            if mesh is u.mesh or not _is_affordable(log, mesh, u.degree):
                return mesh is not u.mesh
        u = _solve(task, method, mesh, u)
        roughness = _note_tails(log, u)


def _note_tails(log: Log, u: Solution) -> Array:
    """Record a mesh with its largest tail, and return the tails."""
    roughness = tails(u)
    note_mesh(log, u, roughness.max())
    return roughness


def _ask_more(
    goal: float, estimate: float, own_errors: Array, roughness: Array, threshold: float
) -> tuple[Array, float]:
    """After a failed check, return the factor that each cell must gain, and the tails' threshold.

    The cells that the check objects to must gain. If no cell owns the error, it is the sum of many
    small ones, so more is asked of all tails.
    """
    excess = own_errors / max(goal / 3, NOISE)
    if own_errors.max() >= estimate / 3:
        return excess, threshold
    smooth_errors = roughness / TAIL_PER_ERROR
    tightening = max(goal / estimate / 2, MOST_TIGHTENING)
    threshold = tightening * min(threshold, smooth_errors.max())
    threshold = max(threshold, NOISE / TAIL_PER_ERROR)
    return np.maximum(excess, smooth_errors / threshold), threshold


def _within_limit(u: Solution, plan: Plan) -> Mesh:
    """Carry out the plan. If that gives too large a mesh, bisect each cell less often."""
    while True:
        mesh, _ = carry_out(u.mesh, plan)
        if _unknowns(mesh, u.degree + DEGREE_STEP) <= MAX_UNKNOWNS or plan.bisections.max() <= 1:
            return mesh
        plan = plan._replace(bisections=(plan.bisections - 1).clip(0))


def _solve(task: Task, method: Method, mesh: Mesh, guess: Any) -> Solution:
    """Solve on a mesh on the way. What it would warn of, the check's solve warns of if it lasts."""
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        return attempt(task, function_space(mesh, method.degree), guess, method.extra_points).u


def _first_solution(task: Task, method: Method, mesh: Mesh, guess: Any) -> Solution:
    for _ in range(FIRST_RETRIES):
        try:
            return _solve(task, method, mesh, guess)
        except (ConvergenceError, SingularError):
            if 4 * _unknowns(mesh, method.degree) > MAX_UNKNOWNS / 20:
                raise
            mesh, _ = bisect_cells(mesh, np.full(len(mesh.cells), 2))
    return _solve(task, method, mesh, guess)


def _choose_degree(mesh: Mesh, goal: float) -> int:
    """Take about one degree for each digit, or less if the mesh is large already."""
    wanted = int(np.clip(round(-np.log10(goal)), LOWEST_DEGREE + 1, HIGHEST_DEGREE))
    for degree in range(wanted, LOWEST_DEGREE, -1):
        if _unknowns(mesh, degree + DEGREE_STEP) <= MAX_UNKNOWNS / 3:
            return degree
    if _unknowns(mesh, LOWEST_DEGREE + DEGREE_STEP) > MAX_UNKNOWNS:
        most = 2 * MAX_UNKNOWNS // (LOWEST_DEGREE + DEGREE_STEP) ** 2
        raise ToleranceError(
            f"The mesh has {len(mesh.cells):,} cells, and solve_adaptive takes {most:,} at most. "
            "Start from a coarse mesh, which it refines where that is needed, or call solve."
        )
    return LOWEST_DEGREE


def _typical_level(task: Task, mesh: Mesh, guess: Any) -> float:
    """Return a value that u may take. It is not 0, at which u · peak(x, y) would vanish."""
    if not task.is_nonlinear:
        return 0.0
    space = function_space(mesh)
    fixed = fix_nodes(space, find_parts(task.problem, mesh))
    given = fixed.values if guess is None else values_of(guess, space)
    level = given.min() + GOLDEN_SECTION * np.ptp(given) if given.size else 0.0
    return float(level or GOLDEN_SECTION)


def _find_obstacle(task: Task, jump: str) -> str:
    """Say why no continuous function is near u everywhere, if so."""
    loads = [position for position, load in (task.problem.point_loads or {}).items() if load]
    if loads:
        return (
            f"in 2D, u is infinite at a point load, as at {format_point(loads[0])}. Spread the "
            "load over a small region as a source, or call solve, which is right away from it."
        )
    if jump:
        return (
            f"the Dirichlet values jump {jump}, and a solution on a mesh is continuous. Smooth the "
            "jump over a short distance, or call solve, which is right away from it."
        )
    return ""


def _unknowns(mesh: Mesh, degree: int) -> int:
    return len(mesh.cells) * degree**2 // 2


def _is_affordable(log: Log, mesh: Mesh, degree: int) -> bool:
    work = sum(max(step.unknowns, LEAST_WORK) for step in log.history)
    return work < MAX_WORK and _unknowns(mesh, degree + DEGREE_STEP) <= MAX_UNKNOWNS


def _cause(best: AdaptiveSolution, is_capped: bool) -> str:
    if best.error_estimate < 100 * NOISE:
        return "That is the limit of double precision."
    worst = best.mesh.points[best.mesh.cells[tails(best).argmax()]].mean(axis=0)
    where = f"u is roughest near {format_point(worst)}."
    jumps = "If data jump along a line, make the mesh follow it, with regions."
    if is_capped:
        return (
            f"Refinement stops at about {MAX_UNKNOWNS:,} unknowns, or {MAX_WORK:,} in all solves "
            f"together; {where} A layer may be too thin, or a singularity too strong. {jumps}"
        )
    return (
        f"Refinement no longer helps; {where} The cause may be a near resonance, noisy data, a "
        "condition where c vanishes, or a singular point, which is best placed at the origin. "
        f"{jumps}"
    )

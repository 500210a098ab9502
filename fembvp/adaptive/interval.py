"""The adaptive loop on an interval: survey the data, bisect where u is rough, and check."""

from typing import Any

import numpy as np

from fembvp.adaptive.attempt import (
    Attempt,
    Log,
    Task,
    attempt,
    best_solution,
    has_stalled,
    note_check,
    note_mesh,
)
from fembvp.adaptive.bisection import (
    MAX_ELEMENTS,
    bisect_towards,
    bisect_worst,
    can_split,
    check_points,
    shift,
    split,
)
from fembvp.adaptive.estimate import check, tails
from fembvp.adaptive.first_solution import first_solution, survey_nonlinear
from fembvp.adaptive.survey import Survey, survey
from fembvp.base.arrays import Array
from fembvp.base.exceptions import (
    ConvergenceError,
    NoSolutionError,
    SingularError,
    ToleranceError,
)
from fembvp.mesh.interval.mesh import mesh_of
from fembvp.mesh.mesh import Mesh
from fembvp.solution.solution import AdaptiveSolution, Solution
from fembvp.space.space import function_space

DEGREE = 16
ROUND_OFF = 1e-14  # no estimate claims less than this

# The work allowed, in unknowns of all solves together. A small solve costs about as much as one of
# 4,000 unknowns, and a check solves for twice and for four times as many as it checks.
MAX_WORK = 2_000_000
LEAST_WORK = 4_000
CHECK_WORK = 6

SINGULAR_MESHES = 3  # a coarse mesh may be singular by accident, but not so many in a row
HALVINGS_AT_SINGULARITY = 8  # after each failed check: the error there falls slowly
KINK_MARGIN = 2  # no mesh point follows a kink in data of u, so errors there fall erratically
LEAST_OWN_SHARE = 0.01  # of the estimate, for an element to count as its cause
MOST_TIGHTENING = 1e-3  # of the threshold for the tails, after one failed check


def adapt_interval(task: Task, mesh: Mesh, guess: Any) -> tuple[AdaptiveSolution, str]:
    """Return the best checked solution, and why it is no better."""
    found, log = _survey(task, mesh, guess), Log()
    points = found.points
    if task.is_nonlinear:
        guess, points = first_solution(task, points, found.breaks, DEGREE, guess)
    try:
        is_capped = _refine_until_checked(task, found, log, mesh.points, points, guess)
    except SingularError as error:
        best = best_solution(task, log) if log.checked else None
        raise NoSolutionError(f"No tolerance can be met. {error}", best) from None
    except ConvergenceError as error:
        if not log.checked:
            raise
        return best_solution(task, log), f"On a finer mesh, {error}"
    best = best_solution(task, log)
    return best, _cause(best.error_estimate, is_capped)


def _refine_until_checked(
    task: Task, found: Survey, log: Log, given: Array, points: Array, guess: Any
) -> bool:
    """Solve, estimate, mark, refine. Return whether the limit on size or work ended that.

    ``given`` are the points that the user asked for, and ``points`` those to begin with.
    """
    threshold, accidents = task.goal / 2, 0
    while True:
        try:
            (u, algebraic_error), is_capped = _resolve(task, found, log, points, guess, threshold)
            estimate, own_errors = _check(task, found, given, u)
        except SingularError:
            accidents += 1
            points = split(points, can_split(points, found.breaks))
            if accidents > SINGULAR_MESHES or len(points) > MAX_ELEMENTS:
                raise
            continue
        estimate += algebraic_error + (ROUND_OFF + found.unresolved) * u.values.any()
        note_check(log, u, estimate)
        if estimate <= task.goal:
            return False

        # The tails were too hopeful: ask more of them, and refine where the check objects. If no
        # element owns the error, it comes from quadrature at a singularity, and spreads from there.
        points, guess = u.mesh.points, u
        if own_errors.max() > LEAST_OWN_SHARE * estimate or not found.singular.size:
            tightening = max(task.goal / estimate / 2, MOST_TIGHTENING)
            threshold = max(min(threshold, tails(u).max()) * tightening, ROUND_OFF)
            points = bisect_worst(points, own_errors, found.breaks)
        points = bisect_towards(points, found.singular, found.breaks, HALVINGS_AT_SINGULARITY)

        is_capped = is_capped or not _is_affordable(log, points)
        data_are_to_blame = found.unresolved > max(task.goal, estimate / 2)
        if is_capped or data_are_to_blame or has_stalled(log):
            return is_capped


def _resolve(
    task: Task, found: Survey, log: Log, points: Array, guess: Any, threshold: float
) -> tuple[Attempt, bool]:
    """Bisect until no Legendre tail is above the threshold. Also say if a limit came first."""
    while True:
        solved = attempt(task, function_space(mesh_of(points), DEGREE), guess)
        roughness = tails(solved.u)
        note_mesh(log, solved.u, roughness.max())
        finer = bisect_worst(points, np.where(roughness > threshold, roughness, 0), found.breaks)
        if len(finer) == len(points) or not _is_affordable(log, finer):
            return solved, len(finer) > len(points)
        points, guess = finer, solved.u


def _check(task: Task, found: Survey, given: Array, u: Solution) -> tuple[float, Array]:
    def split_all(coarse: Solution) -> Solution:
        points = check_points(coarse.mesh.points, found.breaks)
        if task.is_nonlinear:
            points = shift(points, kept=np.append(given, found.breaks))
        return attempt(task, function_space(mesh_of(points), DEGREE), coarse).u

    estimate, own_errors = check(u, split_all, 0 if found.singular.size else task.goal)
    return estimate * (KINK_MARGIN if task.is_nonlinear else 1), own_errors


def _survey(task: Task, mesh: Mesh, guess: Any) -> Survey:
    """Match the data a hundred times better than u, within what the survey can tell."""
    accuracy = min(max(task.goal / 100, 1e-12), 1e-8)
    if task.is_nonlinear:
        found = survey_nonlinear(task.problem, mesh, accuracy, guess)
    else:
        found = survey(task.problem, mesh, accuracy)
    if len(found.points) > MAX_ELEMENTS + 1:
        raise ToleranceError(
            f"The data alone need {len(found.points) - 1:,} elements, and the limit is "
            f"{MAX_ELEMENTS:,}. If they interpolate a table, pass its points as the domain, "
            "interval_mesh(points=...), or call solve on that mesh. If they are noisy, smooth them."
        )
    return found


def _is_affordable(log: Log, points: Array) -> bool:
    work = sum(max(step.unknowns, LEAST_WORK) for step in log.history)
    work += CHECK_WORK * sum(len(u.values) for _, u in log.checked)
    return work < MAX_WORK and len(points) <= MAX_ELEMENTS + 1


def _cause(estimate: float, is_capped: bool) -> str:
    if is_capped:
        return (
            f"Refinement stops at {MAX_ELEMENTS * DEGREE + 1:,} unknowns or "
            f"{MAX_WORK // LEAST_WORK} steps: u may be unbounded or oscillate too fast, or the "
            "data may be noisy. If they interpolate a table, pass its points as the domain."
        )
    if estimate < 100 * ROUND_OFF:
        return "That is the limit of double precision."
    return (
        "Refinement no longer helps. The cause may be a near resonance, noisy data, a condition at "
        "an end where c vanishes, or a singularity, which is best placed at x = 0."
    )

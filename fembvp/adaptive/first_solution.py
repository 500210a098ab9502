"""A rough solution of a nonlinear 1D problem, on a mesh that resolves it.

Newton's method on a mesh too coarse for a layer fails, or finds oscillations that are no solution.
So here each stage of continuation adapts the mesh too, to a loose tolerance.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fembvp.adaptive.attempt import EXTRA_POINTS, Task
from fembvp.adaptive.bisection import bisect_worst, can_split, split
from fembvp.adaptive.estimate import tails
from fembvp.adaptive.survey import Survey, survey
from fembvp.assembly.boundary import find_parts, fix_nodes
from fembvp.base.arrays import Array, largest
from fembvp.base.checks import check_number
from fembvp.base.exceptions import UndefinedError
from fembvp.base.signatures import further_parameters
from fembvp.mesh.interval.mesh import mesh_of
from fembvp.mesh.mesh import Mesh
from fembvp.problem.dependence import map_functions, parameters_of
from fembvp.problem.equation import Problem
from fembvp.solution.solution import NO_FLUXES, Solution, interpolate
from fembvp.solvers.newton import Converged, Equations, NewtonError, spread
from fembvp.solvers.nonlinear import STAGE_TOLERANCE, equations_of, search, solve_stage
from fembvp.solvers.starts import values_of
from fembvp.space.space import function_space


class Roughness(NamedTuple):
    """Each element's Legendre tail over the spread of u, and that tail's slope over the steepest.

    Only the second shows a sharp corner that is tiny in u itself.
    """

    values: Any
    slopes: Any


SMOOTH = Roughness(1e-5, 1e-3)  # a rougher element is halved before the next stage sharpens u
ROUGH = 1e-4  # and one this rough is quartered, as a stage sharpens u several times over
RESOLVED = Roughness(3e-3, 0.1)  # if any is rougher, the stage is solved again on a finer mesh
SPURIOUS = 0.2  # so rough a u is not even a good start for that

FIRST_HALVINGS = 3  # of the domain: a solve on eight elements costs no more than on one
MAX_SOLVES = 15  # in one stage
MAX_GUESS_HALVINGS = 40
GOLDEN_SECTION = 0.382  # a fraction at which no data are likely to be special
MAX_ELEMENTS = 500  # that a rough solution may add to the mesh


def first_solution(
    task: Task, points: Array, breaks: Array, degree: int, guess: Any
) -> tuple[Solution, Array]:
    """Return a rough solution and the points of a better mesh, or raise ConvergenceError."""
    most_points = len(points) + MAX_ELEMENTS
    for _ in range(FIRST_HALVINGS):
        points = split(points, np.diff(points) > 1.01 * np.ptp(points) / 2**FIRST_HALVINGS)
    if callable(guess):
        points = _follow_guess(task.problem, guess, points, breaks, degree, most_points)
    latest = _equations(task, points, degree)

    def equations_on(points: Array) -> Equations:
        nonlocal latest
        if not np.array_equal(points, latest.form.space.mesh.points):
            latest = _equations(task, points, degree)
        return latest

    def refined(points: Array, roughness: Roughness) -> Array:
        marked = (roughness.values > SMOOTH.values) | (roughness.slopes > SMOOTH.slopes)
        marked &= can_split(points, breaks)
        if len(points) >= most_points:
            return points
        halved = split(points, marked)
        twice = np.repeat(marked & (roughness.values > ROUGH), 1 + marked)
        return split(halved, twice & can_split(halved, breaks))

    def stage(start: Solution, added: float) -> Converged:
        points, corrections = refined(start.mesh.points, _roughness(start)), []
        for _ in range(MAX_SOLVES):
            equations = equations_on(points)
            values = interpolate(start, equations.form.space)
            found = solve_stage(equations, values, added, STAGE_TOLERANCE)
            corrections += found.corrections
            roughness = _roughness(found.u)
            worst = Roughness(roughness.values.max(), roughness.slopes.max())
            if worst.values <= RESOLVED.values and worst.slopes <= RESOLVED.slopes:
                break
            if worst.values <= SPURIOUS:
                start = found.u
            elif guess is None:  # a shorter stage is quicker; but a guess must keep its branch
                break
            points = refined(points, roughness)
        if worst.values > RESOLVED.values:  # at a singularity the slope is never resolved
            raise NewtonError("u is too steep for the mesh")
        return found._replace(corrections=corrections)

    u = search(stage, latest, guess, "give more points as the domain").u
    return u, refined(u.mesh.points, _roughness(u))


def survey_nonlinear(problem: Problem, mesh: Mesh, accuracy: float, guess: Any) -> Survey:
    """Survey the data with u and du held constant, which shows how they depend on x.

    The constant is not 0, at which a narrow feature such as u · peak(x) would vanish.
    """
    space = function_space(mesh)
    given = (
        fix_nodes(space, find_parts(problem, mesh)).values
        if guess is None
        else values_of(guess, space)
    )
    low, high = (given.min(), given.max()) if given.any() else (0.0, 1e-3)
    between = low + GOLDEN_SECTION * (high - low)
    for level in (between, GOLDEN_SECTION, -GOLDEN_SECTION):
        slope = GOLDEN_SECTION * (high - low or level) / np.ptp(mesh.points)
        held = map_functions(problem, partial(_hold, state={"u": level, "du": slope}))
        with suppress(UndefinedError):
            return survey(held, mesh, accuracy)
    linear_part = map_functions(problem, lambda each: 1.0 if parameters_of(each, 1) else each)
    return survey(linear_part, mesh, accuracy)


def _hold(function: Callable[..., Any], state: dict[str, float]) -> Any:
    """Give a function these numbers for u and du. If it ignores x too, it is just a number."""
    names = further_parameters(function, 1)

    def held(x: Any) -> Any:
        return function(x, **{name: np.full(np.shape(x), state[name])[()] for name in names})

    with suppress(Exception), np.errstate(all="ignore"):
        return check_number(held(object()), "a constant")
    return held if names else function


def _equations(task: Task, points: Array, degree: int) -> Equations:
    space = function_space(mesh_of(points), degree)
    try:
        return equations_of(task.problem, space, degree + EXTRA_POINTS, task.mean)
    except UndefinedError:  # a Gauss point has hit the very point where the data blow up
        return equations_of(task.problem, space, degree + EXTRA_POINTS + 2, task.mean)


def _follow_guess(
    problem: Problem, guess: Any, points: Array, breaks: Array, degree: int, most_points: int
) -> Array:
    """Refine the mesh until it resolves the guess. That takes no solve."""
    for _ in range(MAX_GUESS_HALVINGS):
        space = function_space(mesh_of(points), degree)
        roughness = _roughness(Solution(problem, space, values_of(guess, space), NO_FLUXES)).values
        finer = bisect_worst(points, roughness * (roughness > RESOLVED.values / 10), breaks)
        if not len(points) < len(finer) <= most_points:
            break
        points = finer
    return points


def _roughness(u: Solution) -> Roughness:
    sizes, variation = np.diff(u.mesh.points), spread(u.values) or 1.0
    tail = tails(u) * largest(u.values)
    rises = np.ptp(u.values[u.space.connectivity.T], axis=0)
    steepest = max((rises / sizes).max(), variation / sizes.sum())
    return Roughness(tail / variation, tail * u.degree / sizes / steepest)

"""A rough solution of a nonlinear 1D problem, on a mesh that resolves it.

Newton's method on a mesh too coarse for a layer fails, or finds oscillations that are no solution.
So here each stage of continuation adapts the mesh too, to a loose tolerance.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fembvp.adaptive.interval.bisection import bisect_worst, can_split, split
from fembvp.adaptive.interval.estimate import tails
from fembvp.adaptive.task import Task, form_on
from fembvp.base.arrays import TINY, Array
from fembvp.mesh.interval.mesh import mesh_of, remeshed
from fembvp.mesh.mesh import Mesh
from fembvp.problem.model import Model
from fembvp.solvers.answer import Answer
from fembvp.solvers.mean import Means
from fembvp.solvers.nonlinear.equations import Easing, solve_eased
from fembvp.solvers.nonlinear.newton import NewtonError, spreads
from fembvp.solvers.nonlinear.starts import nodal_values, with_loners_solved
from fembvp.solvers.solve import STAGE_TOLERANCE, solve_nonlinear
from fembvp.space.fields import Fields, interpolate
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
ADDED_ELEMENTS = 500  # that a rough solution may add to the mesh


def first_solution(
    task: Task, mesh: Mesh, breaks: Array, degree: int, guess: Any
) -> tuple[Answer, Mesh]:
    """Return a rough solution and a better mesh, or raise ConvergenceError."""

    def alone(model: Model, means: Means, guess: Any) -> Answer:
        nonlocal mesh
        own = task._replace(model=model, means=means)
        answer, mesh = first_solution(own, mesh, breaks, degree, guess)
        return answer

    is_guessed, guess = guess is not None, with_loners_solved(task.model, task.means, guess, alone)
    points = mesh.points
    most_points = len(points) + ADDED_ELEMENTS
    for _ in range(FIRST_HALVINGS):
        points = split(points, np.diff(points) > 1.01 * np.ptp(points) / 2**FIRST_HALVINGS)
    for each in filter(callable, guess or ()):
        points = _follow_guess(each, points, breaks, degree, most_points)
    form = form_on(task.model, function_space(remeshed(mesh, points), degree))

    def refined(points: Array, roughness: Roughness) -> Array:
        marked = (roughness.values > SMOOTH.values) | (roughness.slopes > SMOOTH.slopes)
        if len(points) >= most_points or not marked.any():
            return points
        marked &= can_split(points, breaks)
        halved = split(points, marked)
        twice = np.repeat(marked & (roughness.values > ROUGH), 1 + marked)
        return split(halved, twice & can_split(halved, breaks))

    def stage(start: Fields, easing: Easing) -> Answer:
        nonlocal form
        points, roots = refined(start.mesh.points, _roughness(start)), []
        for _ in range(MAX_SOLVES):
            if not np.array_equal(points, form.space.mesh.points):
                form = form_on(form.model, function_space(remeshed(mesh, points), degree))
            values = interpolate(start, form.space)
            found = solve_eased(form, task.means, values, easing, STAGE_TOLERANCE)
            form = replace(form, model=found.form.model)
            roots.append(found.root)
            roughness = _roughness(found.fields, found.form.unknowns.floors)
            worst = Roughness(roughness.values.max(), roughness.slopes.max())
            if worst.values <= RESOLVED.values and worst.slopes <= RESOLVED.slopes:
                break
            if worst.values <= SPURIOUS:
                start = found.fields
            elif not is_guessed:  # a shorter stage is quicker; but a guess must keep its branch
                break
            points = refined(points, roughness)
        if worst.values > RESOLVED.values:  # at a singularity the slope is never resolved
            raise NewtonError("u is too steep for the mesh")
        corrections = [size for root in roots for size in root.corrections]
        return found._replace(root=roots[0]._replace(corrections=corrections))

    answer = solve_nonlinear(stage, form, task.means, guess, "give more points as the domain")
    roughness = _roughness(answer.fields, answer.form.unknowns.floors)
    return answer, remeshed(mesh, refined(answer.space.mesh.points, roughness))


def _follow_guess(guess: Any, points: Array, breaks: Array, degree: int, most_points: int) -> Array:
    """Refine the mesh until it resolves the guess. That takes no solve."""
    for _ in range(MAX_GUESS_HALVINGS):
        space = function_space(mesh_of(points), degree)
        roughness = _roughness(Fields(space, nodal_values(guess, space)[None])).values
        finer = bisect_worst(points, roughness * (roughness > RESOLVED.values / 10), breaks)
        if not len(points) < len(finer) <= most_points:
            break
        points = finer
    return points


def _roughness(fields: Fields, floors: Any = 0.0) -> Roughness:
    sizes, tail = np.diff(fields.mesh.points), tails(fields)
    variations = np.maximum(spreads(fields.values), floors)[:, None] + TINY
    rises = np.ptp(fields.values.take(fields.space.connectivity.T, axis=1), axis=1)
    steepest = np.maximum((rises / sizes).max(axis=1, keepdims=True), variations / sizes.sum())
    slopes = tail * fields.space.degree / sizes / steepest
    return Roughness((tail / variations).max(axis=0), slopes.max(axis=0))

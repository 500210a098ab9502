"""The steps of the refinement loop for a steady problem on an interval."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fembvp.adaptive.interval.bisection import (
    MAX_ELEMENTS,
    bisect_towards,
    bisect_worst,
    can_split,
    check_points,
    split,
)
from fembvp.adaptive.interval.estimate import compare, relative_tails
from fembvp.adaptive.interval.stages import first_solution
from fembvp.adaptive.interval.survey import Survey, look_closer, survey
from fembvp.adaptive.loop import PRECISION, Budget, Check, Outcome, Steps, refine_until_checked
from fembvp.adaptive.sampling import missed_by_quadrature, state_of_cell, typical_state
from fembvp.adaptive.task import Task, solve_on
from fembvp.base.arrays import Array
from fembvp.base.exceptions import SingularError, ToleranceError
from fembvp.mesh.interval.mesh import remeshed
from fembvp.mesh.mesh import Mesh
from fembvp.solvers.answer import Answer
from fembvp.solvers.nonlinear.equations import round_off
from fembvp.space.space import function_space

DEGREE = 16
# A small solve costs about as much as one of 4,000 unknowns, and a check solves for twice and for
# four times as many as it checks.
BUDGET = Budget(MAX_ELEMENTS, 2_000_000, 4_000, check_work=6, least_threshold=PRECISION)

SINGULAR_MESHES = 3  # a coarse mesh may be singular by accident, but not so many
HALVINGS_AT_SINGULARITY = 8  # after each failed check: the error there falls slowly
KINK_MARGIN = 2  # no mesh point follows a kink in data of u, so errors there fall erratically


@dataclass(eq=False)
class IntervalRun:
    """One run, and what it has learnt of the data."""

    task: Task
    found: Survey
    accidents: int = 0

    def solve(self, mesh: Mesh, guess: Any) -> Answer:
        """Solve on this mesh; if it is singular, perhaps by accident, on a finer one."""
        try:
            return solve_on(self.task, function_space(mesh, DEGREE), guess)
        except SingularError:
            self.accidents += 1
            points = split(mesh.points, can_split(mesh.points, self.found.breaks))
            if self.accidents > SINGULAR_MESHES or len(points) > MAX_ELEMENTS:
                raise
            return self.solve(remeshed(mesh, points), guess)

    def refine(self, answer: Answer, excess: Array, is_checked: bool) -> Mesh:
        """Halve the worst elements. What a rule misses at a singularity shows only in a check."""
        mesh, found = answer.space.mesh, self.found
        least = min(1, excess.max() / 2) if is_checked and not found.singular.size else 1
        points = bisect_worst(mesh.points, np.where(excess > least, excess, 0), found.breaks)
        if is_checked:
            points = bisect_towards(points, found.singular, found.breaks, HALVINGS_AT_SINGULARITY)
            points = np.union1d(points, found.points)
        return mesh if len(points) == len(mesh.points) else remeshed(mesh, points)

    def check(self, answer: Answer, indicators: Array) -> Check:
        """Compare with finer meshes; and if the data take u, sample them along the solution."""
        task, found = self.task, self.found
        estimate, own = compare(answer, self._solve_split, 0 if found.singular.size else task.goal)
        if not task.model.is_linear:
            missed = missed_by_quadrature(answer, task.means)
            estimate, own = KINK_MARGIN * max(estimate, missed.max()), np.maximum(own, missed)
            if missed.max() > task.goal:
                self._look_closer(answer, int(missed.argmax()))
        floor = found.unresolved * answer.fields.values.any()
        estimate += answer.error + round_off(answer) + PRECISION * answer.values.any()
        return Check(answer, estimate + floor, own, floor)

    def _solve_split(self, coarse: Answer) -> Answer:
        kept = None if self.task.model.is_linear else self.found.points
        points = check_points(coarse.space.mesh.points, self.found.breaks, kept)
        return self.solve(remeshed(coarse.space.mesh, points), coarse)

    def _look_closer(self, answer: Answer, cell: int) -> None:
        form = answer.form
        points = 0, form.order // 2, form.order - 1
        states = [state_of_cell(form, answer.values, None, cell, point) for point in points]
        self.found = self.found.joined(look_closer(form.model, form.space.mesh, cell, states))


def adapt_interval(task: Task, mesh: Mesh, guess: Any) -> tuple[Outcome, str]:
    """Return the outcome, and why its estimate is no better."""
    return adapt_surveyed(task, mesh, _survey(task, mesh, guess), guess)


def adapt_surveyed(task: Task, mesh: Mesh, found: Survey, guess: Any = None) -> tuple[Outcome, str]:
    """The same, given what the data ask of the mesh."""
    run, first = IntervalRun(task, found), remeshed(mesh, found.points)
    if not task.model.is_linear:
        guess, first = first_solution(task, first, found.breaks, DEGREE, guess)
    steps = Steps(run.solve, relative_tails, run.refine, run.check)
    outcome = refine_until_checked(steps, run.solve(first, guess), task.goal, BUDGET)
    return outcome, _cause(outcome)


def _survey(task: Task, mesh: Mesh, guess: Any) -> Survey:
    """Match the data a hundred times better than u, within what the survey can tell."""
    state = typical_state(task.model, mesh, task.means, guess)
    found = survey(task.model, mesh, min(max(task.goal / 100, 1e-12), 1e-8), [state])
    if len(found.points) > MAX_ELEMENTS + 1:
        raise ToleranceError(
            f"The data alone need {len(found.points) - 1:,} elements, and the limit is "
            f"{MAX_ELEMENTS:,}. If they interpolate a table, pass its points as the domain, "
            "interval_mesh(points=...), or call solve on that mesh. If they are noisy, smooth them."
        )
    return found


def _cause(outcome: Outcome) -> str:
    if outcome.is_capped:
        return (
            f"Refinement stops at {MAX_ELEMENTS * DEGREE + 1:,} unknowns or "
            f"{BUDGET.most_work // BUDGET.least_work} steps: u may be unbounded or oscillate too "
            "fast, or the data may be noisy. If they interpolate a table, pass its points as the "
            "domain."
        )
    if outcome.best.estimate < 100 * PRECISION:
        return "That is the limit of double precision."
    return (
        "Refinement no longer helps. The cause may be a near resonance, data that are noisy or "
        "jump with u, a condition at an end where c vanishes, or a singularity, which is best "
        "placed at x = 0."
    )

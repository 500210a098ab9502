"""The steps of the refinement loop for a steady problem on triangles."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fembvp.adaptive.loop import Budget, Check, Outcome, Steps, refine_until_checked
from fembvp.adaptive.sampling import state_of_cell, typical_state
from fembvp.adaptive.task import EXTRA_POINTS, Task, solve_on
from fembvp.adaptive.triangle.boundary import survey_fluxes, survey_values
from fembvp.adaptive.triangle.estimate import DEGREE_STEP, NOISE, TAIL_PER_ERROR, check, tails
from fembvp.adaptive.triangle.marking import (
    NO_POINTS,
    Plan,
    bisect_cells,
    can_split,
    carry_out,
    cell_areas,
    plan_refinement,
)
from fembvp.adaptive.triangle.survey import close_in, survey
from fembvp.base.arrays import Array
from fembvp.base.checks import format_point
from fembvp.base.exceptions import ConvergenceError, SingularError, ToleranceError
from fembvp.base.functions import State
from fembvp.mesh.mesh import Mesh
from fembvp.solution.solution import MeshTried
from fembvp.solvers.answer import Answer
from fembvp.space.space import function_space

LOWEST_DEGREE, HIGHEST_DEGREE = 3, 8  # the check adds two
ROUGH_POINTS = 6  # of the quadrature rule beyond the degree, where data jump inside cells
FEWEST_CELLS = 16

# The work allowed, in unknowns of all solves together. A small solve costs about as much as one of
# 10,000 unknowns. MAX_UNKNOWNS is that of a mesh at the check's degree.
MAX_UNKNOWNS = 1_000_000
MAX_WORK = 3_000_000
LEAST_WORK = 10_000

# Between two checks, cells at rough data shrink by this factor at most, and the mesh grows by that.
MOST_GAIN, MOST_GROWTH = 100, 3
CELLS_ACROSS_LAYER = 10  # at least, for each length of a layer that is as long as it is wide
SPARSE_FLOATS = 10**6  # with fewer across it, a cell is near the end of its refinement
FIRST_RETRIES = 2  # on finer meshes, if the first is singular by accident, or Newton's method fails


@dataclass(eq=False)
class TriangleRun:
    """The discretisation of one run, and what it has learnt."""

    task: Task
    degree: int
    is_rough: bool  # the data jump or bend inside cells
    states: list[State]  # in which data that depend on the unknowns or on t are surveyed
    graded: Array = field(default_factory=NO_POINTS.copy)  # the points taken as singular so far

    @property
    def extra_points(self) -> int:
        """Those of the quadrature rule, beyond the degree."""
        return ROUGH_POINTS if self.is_rough else EXTRA_POINTS

    @property
    def most_cells(self) -> int:
        """The number at which the check would reach the limit on unknowns."""
        count = len(self.task.model.names)
        return 2 * MAX_UNKNOWNS // self.task.effort // (count * (self.degree + DEGREE_STEP)) ** 2

    def solve(self, mesh: Mesh, guess: Any) -> Answer:
        """Solve on this mesh. In time, refuse at once a layer that would take too many cells."""
        answer = solve_on(self.task, function_space(mesh, self.degree), guess, self.extra_points)
        # A tail above 1 is the width of a cell over that of a layer in it, divided by degree².
        hidden = tails(answer) if answer.run else np.zeros(1)
        if CELLS_ACROSS_LAYER * self.degree**2 * hidden[hidden > 1].sum() > self.most_cells:
            place = format_point(mesh.points[mesh.cells[hidden.argmax()]].mean(axis=0))
            raise ToleranceError(
                f"One mesh for all times would need over {self.most_cells:,} cells: soon after a "
                f"jump, u has a very thin layer near {place}. Leave out the earliest times after "
                "the start or the jump, or use a mesh as it is."
            )
        return answer

    def refine(self, answer: Answer, excess: Array, is_checked: bool) -> Mesh:
        """Bisect cells, and grade the mesh towards singular points."""
        if is_checked:
            return self._refine_blamed(answer, excess)
        mesh, model, goal = answer.space.mesh, self.task.surveyed or self.task.model, self.task.goal
        plan = plan_refinement(mesh, excess, self.degree, TAIL_PER_ERROR, self.graded)
        self.graded = np.union1d(self.graded, np.flatnonzero(plan.gradings))
        finer = _within_limit(mesh, plan, self.most_cells)
        # Before a check, look again: a jump may now lie beside a cell's side, and u has changed.
        if finer is mesh and self.is_rough:
            finer, _ = survey(model, mesh, self.states, goal)
        if finer is mesh and not model.is_linear:
            finer = survey_fluxes(model, mesh, answer, goal)
        return finer

    def check(self, answer: Answer, indicators: Array) -> Check:
        """Compare with a richer space."""
        return check(self.task, answer, indicators, self.is_rough, self.extra_points)

    def _refine_blamed(self, answer: Answer, excess: Array) -> Mesh:
        """Refine after a failed check. Where data are not smooth, errors fall only like widths."""
        mesh, model = answer.space.mesh, self.task.surveyed or self.task.model
        finer, parents = carry_out(mesh, plan_refinement(mesh, excess, self.degree))
        if not model.is_linear:  # the data may have a feature only at the level that u has here
            cell, middle = int(excess.argmax()), answer.form.order**2 // 2
            here = state_of_cell(answer.form, answer.values, answer.t, cell, middle)
            self.states = [*(self.task.states or ()), here]
        areas = np.where(excess > 1, cell_areas(mesh) / excess.clip(1, MOST_GAIN) ** 2, np.inf)
        most_cells = min(MOST_GROWTH * len(mesh.cells), self.most_cells // 2)
        finer = close_in(model, finer, self.states, areas[parents], most_cells)
        if not (model.is_linear or self.is_rough):
            finer, self.is_rough = survey(model, finer, self.states, self.task.goal)
        return finer


def adapt_triangles(task: Task, mesh: Mesh, guess: Any) -> tuple[Outcome, str]:
    """Return the outcome, and why its estimate is no better."""
    model, goal = task.model, task.goal
    degree = _choose_degree(mesh, task)
    states = task.states or [typical_state(model, mesh, task.means, guess)]
    while len(mesh.cells) < FEWEST_CELLS:
        mesh, _ = bisect_cells(mesh, np.ones(len(mesh.cells)))
    mesh, is_rough = survey(task.surveyed or model, mesh, states, goal)
    for state in states if task.means or task.run else ():  # an answer would not show all of them
        mesh = survey_fluxes(model, mesh, state, goal)
    run = TriangleRun(task, min(degree, _choose_degree(mesh, task)), is_rough, states)

    answer = _first_answer(run, mesh, guess)
    mesh = answer.space.mesh
    for state in states:
        mesh, jump = survey_values(model, mesh, state, answer.sizes[:, 0], goal)
        if obstacle := _find_obstacle(task, jump):
            tried = MeshTried(len(answer.space.mesh.cells), len(answer.space.nodes), np.inf)
            return Outcome(Check(answer, np.inf, NO_POINTS), (tried,)), obstacle
    mesh = survey_fluxes(model, mesh, answer, goal)
    if mesh is not answer.space.mesh:
        answer = run.solve(mesh, answer)

    check_work = (1 + DEGREE_STEP / run.degree) ** 2
    budget = Budget(
        run.most_cells,
        MAX_WORK // task.effort,
        LEAST_WORK // task.effort,
        check_work,
        NOISE,
        TAIL_PER_ERROR,
    )
    outcome = refine_until_checked(
        Steps(run.solve, tails, run.refine, run.check), answer, goal, budget
    )
    return outcome, _cause(outcome, run.is_rough, task.effort)


def _within_limit(mesh: Mesh, plan: Plan, most_cells: int) -> Mesh:
    """Carry out the plan. If that gives too large a mesh, bisect each cell less often."""
    while True:
        finer, _ = carry_out(mesh, plan)
        if len(finer.cells) <= most_cells or plan.bisections.max() <= 1:
            return finer
        plan = plan._replace(bisections=(plan.bisections - 1).clip(0))


def _first_answer(run: TriangleRun, mesh: Mesh, guess: Any) -> Answer:
    for _ in range(FIRST_RETRIES):
        try:
            return run.solve(mesh, guess)
        except (ConvergenceError, SingularError):
            if 4 * _unknowns(mesh, run.degree) > MAX_UNKNOWNS / 20:
                raise
            mesh, _ = bisect_cells(mesh, np.full(len(mesh.cells), 2))
    return run.solve(mesh, guess)


def _choose_degree(mesh: Mesh, task: Task) -> int:
    """Take about one degree for each digit, or less if the mesh is large already."""
    wanted = int(np.clip(round(-np.log10(task.goal)), LOWEST_DEGREE + 1, HIGHEST_DEGREE))
    limit = MAX_UNKNOWNS // task.effort
    for degree in range(wanted, LOWEST_DEGREE, -1):
        if _unknowns(mesh, degree + DEGREE_STEP) <= limit / 3:
            return degree
    if _unknowns(mesh, LOWEST_DEGREE + DEGREE_STEP) > limit:
        most = 2 * limit // (LOWEST_DEGREE + DEGREE_STEP) ** 2
        raise ToleranceError(
            f"The mesh has {len(mesh.cells):,} cells, and refinement takes {most:,} at most. Start "
            "from a coarse mesh, which is refined where that is needed, or use this one as it is."
        )
    return LOWEST_DEGREE


def _find_obstacle(task: Task, jump: str) -> str:
    """Say why no continuous function is near u everywhere, if so."""
    loads = [at for own in task.model.equations for at, load in own.loads.items() if load.data]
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


def _cause(outcome: Outcome, is_rough: bool, effort: int) -> str:
    best = outcome.best
    if best.estimate < 100 * NOISE:
        return "That is the limit of double precision."
    if best.result.error > best.estimate / 3:
        return "That is round-off, which a nearly singular problem magnifies, as near a resonance."
    mesh, worst = best.result.space.mesh, tails(best.result).argmax()
    where = f"u is roughest near {format_point(mesh.points[mesh.cells[worst]].mean(axis=0))}."
    stop = "Refinement no longer helps"
    if outcome.is_capped:
        most, in_all = MAX_UNKNOWNS // effort, MAX_WORK // effort
        stop = f"Refinement stops at about {most:,} unknowns, or {in_all:,} in all solves"
    if not can_split(mesh, SPARSE_FLOATS)[worst]:
        cause = "Floats are too sparse there for smaller cells: shift that point to the origin."
    elif is_rough:
        cause = "The data are rough: if they jump, use regions, and if they are noisy, smooth them."
    else:
        cause = "The cause may be a thin layer, a strong singularity, or a condition where c is 0."
    return f"{stop}; {where} {cause}"

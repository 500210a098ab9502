"""The steps of the refinement loop for a steady problem on triangles."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fembvp.adaptive.loop import PRECISION, Budget, Check, Outcome, Steps, refine_until_checked
from fembvp.adaptive.sampling import typical_state
from fembvp.adaptive.task import EXTRA_POINTS, Task, solve_on
from fembvp.adaptive.triangle.boundary import survey_fluxes, survey_values
from fembvp.adaptive.triangle.estimate import DEGREE_STEP, NOISE, TAIL_PER_ERROR, check, tails
from fembvp.adaptive.triangle.marking import (
    NO_POINTS,
    Plan,
    bisect_cells,
    carry_out,
    plan_refinement,
)
from fembvp.adaptive.triangle.survey import survey
from fembvp.assembly.fluxes import facet_fluxes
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

FIRST_RETRIES = 2  # on finer meshes, if the first is singular by accident, or Newton's method fails


@dataclass(eq=False)
class TriangleRun:
    """The discretisation of one run, and what it has learnt."""

    task: Task
    degree: int
    is_rough: bool  # the data jump or bend inside cells
    state: State  # in which data that depend on the unknowns are surveyed
    hidden: float = 0.0  # the data's misfit that no solve would see
    graded: Array = field(default_factory=NO_POINTS.copy)  # the points taken as singular so far

    @property
    def extra_points(self) -> int:
        """Those of the quadrature rule, beyond the degree."""
        return ROUGH_POINTS if self.is_rough else EXTRA_POINTS

    @property
    def most_cells(self) -> int:
        """The number at which the check would reach the limit on unknowns."""
        count = len(self.task.model.names)
        return 2 * MAX_UNKNOWNS // (count * (self.degree + DEGREE_STEP)) ** 2

    def solve(self, mesh: Mesh, guess: Any) -> Answer:
        """Solve on this mesh."""
        return solve_on(self.task, function_space(mesh, self.degree), guess, self.extra_points)

    def refine(self, answer: Answer, excess: Array, is_checked: bool) -> Mesh:
        """Bisect cells, and grade the mesh towards singular points."""
        mesh, task = answer.space.mesh, self.task
        if is_checked:
            return carry_out(mesh, plan_refinement(mesh, excess, self.degree))[0]
        plan = plan_refinement(mesh, excess, self.degree, TAIL_PER_ERROR, self.graded)
        self.graded = np.union1d(self.graded, np.flatnonzero(plan.gradings))
        finer = _within_limit(mesh, plan, self.most_cells)
        if finer is mesh and self.is_rough:  # a jump may have come to lie along a cell's side
            order = self.degree + self.extra_points
            finer, self.hidden, _ = survey(task.model, mesh, self.state, order, task.goal)
        return finer

    def check(self, answer: Answer, indicators: Array) -> Check:
        """Compare with a richer space."""
        found = check(self.task, answer, indicators, self.is_rough, self.extra_points)
        unseen = (PRECISION + self.hidden) * found.result.values.any()
        return found._replace(estimate=found.estimate + unseen)


def adapt_triangles(task: Task, mesh: Mesh, guess: Any) -> tuple[Outcome, str]:
    """Return the outcome, and why its estimate is no better."""
    model, goal = task.model, task.goal
    degree, state = _choose_degree(mesh, goal), typical_state(model, mesh, task.means, guess)
    while len(mesh.cells) < FEWEST_CELLS:
        mesh, _ = bisect_cells(mesh, np.ones(len(mesh.cells)))
    mesh, _, is_rough = survey(model, mesh, state, degree + EXTRA_POINTS, goal)
    if task.means:  # a missed flux would be taken for an imbalance
        mesh = survey_fluxes(model, mesh, state, np.zeros(len(model.names)), goal)
    run = TriangleRun(task, min(degree, _choose_degree(mesh, goal)), is_rough, state)

    answer = _first_answer(run, mesh, guess)
    mesh, jump = survey_values(model, answer.space.mesh, answer.sizes[:, 0], goal)
    if obstacle := _find_obstacle(task, jump):
        tried = MeshTried(len(answer.space.mesh.cells), len(answer.space.nodes), np.inf)
        return Outcome(Check(answer, np.inf, NO_POINTS), (tried,)), obstacle
    if any(
        datum.has_function
        for part in answer.form.parts
        if part.gives_flux
        for datum in part.terms.values()
    ):
        fluxes = facet_fluxes(answer.form, answer.values, answer.reactions)
        totals = np.array([abs(own.values).sum() for own in fluxes])
        mesh = survey_fluxes(model, mesh, state, totals, goal)
    if mesh is not answer.space.mesh:
        answer = run.solve(mesh, answer)

    check_work = (1 + DEGREE_STEP / run.degree) ** 2
    budget = Budget(run.most_cells, MAX_WORK, LEAST_WORK, check_work, NOISE, TAIL_PER_ERROR)
    outcome = refine_until_checked(
        Steps(run.solve, tails, run.refine, run.check), answer, goal, budget
    )
    return outcome, _cause(outcome.best, outcome.is_capped)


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


def _cause(best: Check, is_capped: bool) -> str:
    if best.estimate < 100 * NOISE:
        return "That is the limit of double precision."
    mesh = best.result.space.mesh
    worst = mesh.points[mesh.cells[tails(best.result).argmax()]].mean(axis=0)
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

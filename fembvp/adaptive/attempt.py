"""One solve of an adaptive run, linear or not, in any dimension; and the run's log."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from fembvp.assembly.boundary import warn_of_clashes
from fembvp.assembly.system import assemble
from fembvp.assembly.weak_form import weak_form
from fembvp.base.exceptions import UndefinedError
from fembvp.problem.equation import Problem
from fembvp.solution.solution import AdaptiveSolution, Solution, Step
from fembvp.solvers.fluxes import facet_fluxes
from fembvp.solvers.nonlinear import equations_of, frozen_solution, solve_nonlinear
from fembvp.solvers.steady import solve_system
from fembvp.space.space import FunctionSpace

EXTRA_POINTS = 2  # of the quadrature rule, beyond the degree
NEWTON_SHARE = 1e-2  # of the goal: a check must not mistake Newton's error for the mesh's
RESONANCE_ROUND_OFF = 4e-16  # in the coefficients; the response to it grows as 1 / gap
PATIENCE = 3  # checks in a row that gain too little, after which refinement has stalled
LEAST_GAIN = 0.7  # the ratio of estimates that still counts as progress


class Task(NamedTuple):
    """What all the solves of one run share. ``goal`` is the relative error aimed at."""

    problem: Problem
    is_nonlinear: bool
    mean: float | None
    goal: float


class Attempt(NamedTuple):
    """A solution, and how far round-off or Newton's method leaves it from the discrete one."""

    u: Solution
    algebraic_error: float


@dataclass(eq=False)
class Log:
    """The meshes tried, and the solutions whose error has been checked."""

    history: list[Step] = field(default_factory=list)
    checked: list[tuple[float, Solution]] = field(default_factory=list)


def attempt(
    task: Task, space: FunctionSpace, guess: Any = None, extra_points: int = EXTRA_POINTS
) -> Attempt:
    """Solve on this space. A nonlinear problem starts from the guess, and gets no fluxes yet."""
    order = space.degree + extra_points
    try:
        return _attempt(task, space, order, guess)
    except UndefinedError:  # a Gauss point may have hit the very point where the data blow up
        return _attempt(task, space, order + 2, guess)


def _attempt(task: Task, space: FunctionSpace, order: int, guess: Any) -> Attempt:
    if task.is_nonlinear:
        equations = equations_of(task.problem, space, order, task.mean)
        found = solve_nonlinear(equations, guess, NEWTON_SHARE * task.goal)
        return Attempt(found.u, found.error)
    system = assemble(task.problem, space, order)
    answer, mode = solve_system(system, task.mean)
    warn_of_clashes(system.space, system.fixed, system.parts, answer.values)
    u = Solution(task.problem, system.space, answer.values, facet_fluxes(system, answer))
    return Attempt(u, answer.round_off + (RESONANCE_ROUND_OFF / mode.gap if mode else 0))


def note_mesh(log: Log, u: Solution, indicator: float) -> None:
    """Record a mesh, with a cheap indicator of its error."""
    log.history.append(Step(len(u.mesh.cells), len(u.values), float(indicator)))


def note_check(log: Log, u: Solution, estimate: float) -> None:
    """Record the checked error of the last mesh."""
    log.history[-1] = log.history[-1]._replace(error_estimate=float(estimate))
    log.checked.append((float(estimate), u))


def has_stalled(log: Log) -> bool:
    """Say whether the last few checks have hardly improved on the one before them."""
    estimates = [estimate for estimate, _ in log.checked]
    if len(estimates) <= PATIENCE:
        return False
    return min(estimates[-PATIENCE:]) > LEAST_GAIN * estimates[-PATIENCE - 1]


def best_solution(task: Task, log: Log) -> AdaptiveSolution:
    """Return the checked solution with the least error, complete with its fluxes."""
    estimate, u = min(log.checked, key=lambda pair: pair[0])
    if task.is_nonlinear:
        form = weak_form(task.problem, u.space, u.degree + EXTRA_POINTS)
        u = replace(u, fluxes=frozen_solution(form, u.values, task.mean)[1].fluxes)
    return AdaptiveSolution(u.problem, u.space, u.values, u.fluxes, estimate, tuple(log.history))

"""One steady solve of an adaptive run, linear or not, in any dimension."""

from collections.abc import Callable
from typing import Any, NamedTuple

from fembvp.adaptive.loop import PRECISION, TRUSTED
from fembvp.assembly.form import Form, make_form
from fembvp.base.exceptions import UndefinedError
from fembvp.base.functions import State
from fembvp.problem.model import Model
from fembvp.solvers.answer import Answer
from fembvp.solvers.mean import Means
from fembvp.solvers.solve import nearest_resonance, solve_form
from fembvp.space.space import FunctionSpace

FINEST_GOAL = 30 * PRECISION  # aiming lower only refines in vain
ROUGHEST_GOAL = {1: 1e-3, 2: TRUSTED}  # by dimension: on an interval, more digits cost nothing
EXTRA_POINTS = 2  # of the quadrature rule, beyond the degree
NEWTON_SHARE = 1e-2  # of the goal: a check must not mistake Newton's error for the mesh's
RESONANCE_ROUND_OFF = 4e-16  # in the coefficients; the response to it grows as 1 / gap


class Task(NamedTuple):
    """What all the solves of one run share. ``goal`` is the relative error aimed at."""

    model: Model
    means: Means
    goal: float
    # In time, the solve is a run, which costs as much as so many steady solves. The data, with the
    # start among them, are surveyed in some states.
    run: Callable[[Form], Answer] | None = None
    states: list[State] | None = None
    surveyed: Model | None = None
    effort: int = 1


def goal_for(tol: float, dimension: int) -> float:
    """Return the error to aim at."""
    return min(max(tol, FINEST_GOAL), ROUGHEST_GOAL[dimension])


def form_on(model: Model, space: FunctionSpace, extra_points: int = EXTRA_POINTS) -> Form:
    """Return the form. If a Gauss point hits the very point where the data blow up, take others."""
    try:
        return make_form(model, space, space.degree + extra_points)
    except UndefinedError:
        return make_form(model, space, space.degree + extra_points + 2)


def solve_on(
    task: Task, space: FunctionSpace, guess: Any, extra_points: int = EXTRA_POINTS
) -> Answer:
    """Solve on this space. A nonlinear problem starts from the guess, or from an earlier answer."""
    model = task.model
    if isinstance(guess, Answer):
        model, guess = guess.form.model, guess.fields
    form = form_on(model, space, extra_points)
    if task.run:
        return task.run(form)
    answer = solve_form(form, task.means, guess, NEWTON_SHARE * task.goal)
    if task.model.is_linear and (resonance := nearest_resonance(answer)):
        return answer._replace(error=answer.error + RESONANCE_ROUND_OFF / resonance.gap)
    return answer

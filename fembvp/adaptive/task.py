"""One steady solve of an adaptive run, linear or not, in any dimension."""

from typing import Any, NamedTuple

from fembvp.assembly.form import Form, make_form
from fembvp.base.exceptions import UndefinedError
from fembvp.problem.model import Model
from fembvp.solvers.answer import Answer
from fembvp.solvers.mean import Means
from fembvp.solvers.solve import nearest_resonance, solve_form
from fembvp.space.space import FunctionSpace

EXTRA_POINTS = 2  # of the quadrature rule, beyond the degree
NEWTON_SHARE = 1e-2  # of the goal: a check must not mistake Newton's error for the mesh's
RESONANCE_ROUND_OFF = 4e-16  # in the coefficients; the response to it grows as 1 / gap


class Task(NamedTuple):
    """What all the solves of one run share. ``goal`` is the relative error aimed at."""

    model: Model
    means: Means
    goal: float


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
    guess = guess.fields if isinstance(guess, Answer) else guess
    answer = solve_form(
        form_on(task.model, space, extra_points), task.means, guess, NEWTON_SHARE * task.goal
    )
    if task.model.is_linear and (resonance := nearest_resonance(answer)):
        return answer._replace(error=answer.error + RESONANCE_ROUND_OFF / resonance.gap)
    return answer

"""The solution of a nonlinear problem that is reached continuously from the problem's own levels.

The attempts are made in order, quickest first, until one ends in a solution that stands.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from fembvp.assembly.form import Form, residual
from fembvp.base.arrays import batches, largest
from fembvp.base.exceptions import ConvergenceError, UndefinedError
from fembvp.diagnostics.order import check_orders
from fembvp.solvers.answer import Answer
from fembvp.solvers.mean import Means
from fembvp.solvers.nonlinear.continuation import (
    THICK_LAYER,
    StalledError,
    ample_diffusion,
    is_stable,
    remove_diffusion,
    settle,
)
from fembvp.solvers.nonlinear.equations import Easing, Stage, linearise_at
from fembvp.solvers.nonlinear.newton import NewtonError
from fembvp.solvers.nonlinear.starts import balanced, guessed_starts, of_loners, own_levels
from fembvp.space.fields import Fields, interpolate

MILD = 0.05  # a first Newton step that contracts so has no other solution within its reach
WAYPOINTS = (np.arange(1, 25) / 25) ** 2  # between the start and a solution; closer at the start
RUNAWAY = 1e4  # times an unstable solution's size: u is then taken not to settle


def search(stage: Stage, form: Form, means: Means, guess: Any, remedy: str) -> Answer:
    """Find the solution, or raise ConvergenceError.

    A guess, or the solution on another mesh, is first tried by Newton's method alone, which keeps
    to its branch. If the levels lead nowhere, the search begins again from that guess.
    """
    starts, causes = [], []
    for values in guessed_starts(form, means, guess):
        starts.append(values)
        with suppress(NewtonError):
            return stage(Fields(form.space, values), Easing())
    levels = own_levels(form, means, of_loners(form, guess), remedy="guess=")
    for values in levels, *starts[:1]:
        start, found = Fields(form.space, values), None
        for outcome in _attempts(stage, form, start, may_balance=values is levels and not means):
            if isinstance(outcome, NewtonError):
                causes += [outcome] * (values is levels)
            elif _stands(start, outcome):
                return outcome
            else:
                found = outcome
        if found:  # no better one is within reach
            return found
    raise ConvergenceError(
        f"Newton's method found no solution: {causes[-1]}. There may be none, or none that the "
        f"conditions hold firmly. Check the signs and sizes of the data, pass guess=, or {remedy}."
    )


def _attempts(
    stage: Stage, form: Form, start: Fields, may_balance: bool
) -> Iterator[Answer | NewtonError]:
    """Yield what each attempt finds, or why it fails."""
    # 1. Newton's method.
    yield (last := _outcome(stage, start, Easing()))

    # 2. The same from where the loads balance, if the start is no place to linearise; or if no
    # Dirichlet value holds u, as diffusion then does not help to find its level.
    is_loose = not form.unknowns.fixed.size
    if isinstance(last, NewtonError) and may_balance and (is_loose or _is_degenerate(form, start)):
        start = Fields(form.space, balanced(form, start.values))
        yield (last := _outcome(stage, start, Easing()))

    # 3. Continuation from ample diffusion.
    try:
        ample = ample_diffusion(form, start.values)
    except UndefinedError:
        return
    if isinstance(last, NewtonError) and ample.any():
        yield (last := _outcome(remove_diffusion, stage, start, ample))

    # 4. Steps in time: from the fold at which continuation has stalled, if it has. A drift
    # into a closed side would pile up for ever, so that is refused first.
    drifts = any("gx" in own.terms and not own.has_diffusion for own in form.model.equations)
    if isinstance(last, NewtonError) and drifts:
        check_orders(form, start.values.ravel(), None, has_failed=True)
    if isinstance(last, StalledError) and not is_loose:
        start = last.last.fields
    bound = np.inf if isinstance(last, NewtonError) else RUNAWAY * largest(last.values)
    with suppress(NewtonError):
        yield settle(stage, start, ample / (THICK_LAYER * form.extent) ** 2, bound)


def _outcome(attempt: Callable[..., Answer], *arguments: Any) -> Answer | NewtonError:
    try:
        return attempt(*arguments)
    except NewtonError as error:
        return error


def _stands(start: Fields, found: Answer) -> bool:
    """Say whether u would settle there: it is stable, and no other solution lies on the way."""
    return is_stable(found) and not _passes_another(start, found)


def _is_degenerate(form: Form, start: Fields) -> bool:
    """Say whether the data are undefined at these values, or a diffusion is 0 throughout."""
    try:
        bounds = linearise_at(form, start.values)[1].bounds
    except UndefinedError:
        return True
    equations = zip(form.model.equations, bounds, strict=True)
    return any(equation.has_diffusion and not own.most_diffusion for equation, own in equations)


def _passes_another(start: Fields, found: Answer) -> bool:
    """Say whether the loads, on the straight way to a solution, ever push u back to the start."""
    form, (equation, *others) = found.form, found.form.model.equations
    sinks = [equation.terms.get("r"), equation.terms.get("f")]
    sinks += [datum for side in equation.sides for datum in side.terms.values()]
    has_feedback = any(datum and equation.name in datum.takes for datum in sinks)
    takes_gradient = f"d{equation.name}" in form.model.takes
    if others or takes_gradient or not has_feedback or found.root.nonlinearity <= MILD:
        return False
    first = form.unknowns.constrained(interpolate(start, form.space)[0], None)
    way = found.values - first
    try:
        with np.errstate(all="ignore"):
            parts = batches(len(WAYPOINTS), len(way), shortest=1)
            pushes = (residual(form, first + WAYPOINTS[part, None] * way) @ way for part in parts)
            return any((each > 0).any() for each in pushes)
    except UndefinedError:
        return True

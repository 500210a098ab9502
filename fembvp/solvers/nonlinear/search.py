"""The solution of a nonlinear problem that is reached continuously from the problem's own levels.

Newton's method from there is the quick way to it, and stands if it ends in a stable state and has
passed no other on its way. Otherwise one of the paths of continuation.py is followed.
"""

from contextlib import suppress
from typing import Any

import numpy as np

from fembvp.assembly.form import Form, residual
from fembvp.assembly.jacobian import Linearised, linearise
from fembvp.assembly.limits import explore
from fembvp.base.arrays import Array, largest
from fembvp.base.exceptions import ConvergenceError, UndefinedError
from fembvp.solvers.answer import Answer
from fembvp.solvers.mean import Means
from fembvp.solvers.nonlinear.continuation import (
    StalledError,
    is_stable,
    remove_diffusion,
    settle,
)
from fembvp.solvers.nonlinear.equations import Easing, Stage, typical_sizes
from fembvp.solvers.nonlinear.newton import NewtonError
from fembvp.solvers.nonlinear.starts import balanced, guessed_starts, own_levels
from fembvp.space.fields import Fields, interpolate

MILD = 0.05  # a first Newton step that contracts so has no other solution within its reach
WAYPOINTS = (np.arange(1, 25) / 25) ** 2  # between the start and a solution; closer at the start
RUNAWAY = 1e4  # times an unstable solution's size: u is then taken not to settle


def search(stage: Stage, form: Form, means: Means, guess: Any, remedy: str) -> Answer:
    """Find the solution, or raise ConvergenceError.

    A guess, or the solution on another mesh, is first tried by Newton's method alone, which keeps
    to its branch.
    """
    if isinstance(guess, Fields):
        guessed: Any = [interpolate(guess, form.space)]
    else:
        guessed = [] if guess is None else guessed_starts(form, means, guess)
    starts: list[Array] = []
    for values in guessed:
        with suppress(NewtonError):
            return stage(Fields(form.space, values), Easing())
        starts = starts or [values]
    try:
        return _from_levels(stage, form, own_levels(form, means), not means)
    except NewtonError as error:
        cause = error
    for values in starts:
        with suppress(NewtonError):
            return _from_levels(stage, form, values, False)
    raise ConvergenceError(
        f"Newton's method found no solution: {cause}. There may be none, or none that the "
        f"conditions hold firmly. Check the signs and sizes of the data, pass guess=, or {remedy}."
    )


def linearise_at(form: Form, values: Array) -> tuple[Form, Linearised]:
    """Return the form with the sizes of these values, and its Jacobian there."""
    values = values.ravel()
    with np.errstate(all="ignore"):
        form = explore(form, values, values)
        sizes = typical_sizes(form, values, form.prescribed.at(), residual(form, values))
        form = form.with_scales(sizes)
        return form, linearise(form, values)


def _from_levels(stage: Stage, form: Form, levels: Array, may_balance: bool) -> Answer:
    """Return a stable solution that is reached from the levels; failing that, any that is found."""
    start, found = Fields(form.space, levels), None
    try:
        found = stage(start, Easing())
    except NewtonError as error:
        cause = error
    if found and is_stable(found) and not _passes_another(start, found):
        return found

    # The levels may be no place to linearise. With no Dirichlet value, diffusion does not help to
    # find the level that the loads lead to.
    is_loose = not form.unknowns.fixed.size
    if not found and may_balance and (is_loose or _is_degenerate(form, levels)):
        with suppress(NewtonError):
            return _from_levels(stage, form, balanced(form, levels), False)
    try:
        form, linearised = linearise_at(form, levels)
    except UndefinedError:
        if found:
            return found
        raise cause from None

    if not found:
        try:
            found = remove_diffusion(stage, start, form, linearised)
        except NewtonError as error:
            cause = error
            start = error.last.fields if isinstance(error, StalledError) and not is_loose else start
        if found and is_stable(found):
            return found
    with suppress(NewtonError):
        return settle(
            stage, start, form, linearised, RUNAWAY * largest(found.values) if found else np.inf
        )
    if found:
        return found
    raise cause


def _is_degenerate(form: Form, levels: Array) -> bool:
    """Say whether the data are undefined at these values, or a diffusion is 0 throughout."""
    try:
        bounds = linearise_at(form, levels)[1].bounds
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
    first = interpolate(start, form.space)[0]
    first[form.unknowns.fixed] = found.values[form.unknowns.fixed]
    way = found.values - first
    try:
        with np.errstate(all="ignore"):
            pushes = [
                residual(form, first + fractions[:, None] * way) @ way
                for fractions in np.array_split(
                    WAYPOINTS, 1 if len(way) < 10_000 else len(WAYPOINTS)
                )
            ]
    except UndefinedError:
        return True
    return bool((np.concatenate(pushes) > 0).any())

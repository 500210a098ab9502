"""The refinement loop: solve, indicate, refine, and at last check. It serves every kind of mesh.

An *indicator* is a cheap measure of each cell's error, to steer by. A *check* is a dearer estimate
of the whole error, to trust. The mesh is refined until no indicator is above a threshold. If the
check then objects, the cells that it blames are refined, or the threshold is lowered.
"""

from collections.abc import Callable
from decimal import ROUND_CEILING, Context
from typing import Any, NamedTuple

import numpy as np

from fembvp.base.arrays import TINY, Array
from fembvp.base.exceptions import ConvergenceError, NoSolutionError, SingularError, ToleranceError
from fembvp.mesh.mesh import Mesh
from fembvp.solution.solution import MeshTried
from fembvp.space.space import FunctionSpace

PRECISION = 1e-14  # no estimate claims less than this
TRUSTED = 0.1  # a rougher solution says little of its own error
MARGIN = 1.25  # of an estimate, for the gaps between its samples
SLOWEST = 0.97  # the error ratio of successive meshes at worst: that of u = x^0.05
# Refinement has stalled after so many checks that gain too little, as the mesh grew by so much.
PATIENCE = (3, 2), (8, 1)
LEAST_GAIN = 0.7  # the ratio of estimates that still counts as progress
MOST_TIGHTENING = 1e-3  # of the threshold, after one failed check


class Check(NamedTuple):
    """A result with an estimate of its error, and each cell's own part of that."""

    result: Any  # the one that was checked, or a better one that the check found
    estimate: float
    own_errors: Array  # in the cells of the result that was checked
    floor: float = 0.0  # the part of the estimate that no refinement can lower


class Steps(NamedTuple):
    """What the loop needs to know of a problem. A result is anything with a ``space``."""

    solve: Callable[[Mesh, Any], Any]  # on this mesh, from the last result
    indicate: Callable[[Any], Array]
    # Given the factor by which each cell must gain, and whether a check says so: a finer mesh.
    refine: Callable[[Any, Array, bool], Mesh]
    check: Callable[[Any, Array], Check]  # given the indicators


class Budget(NamedTuple):
    """The limits of one run. Work is counted in unknowns of all solves together."""

    most_cells: int
    most_work: int
    least_work: int  # that a solve counts for, however small
    check_work: float  # of a check, over that of the solve it checks
    least_threshold: float  # below this, indicators are round-off
    leeway: float = 1.0  # an indicator over the error, where the solution is smooth


class Outcome(NamedTuple):
    """The best result that was checked, and how the run ended."""

    best: Check
    history: tuple[MeshTried, ...]
    is_capped: bool = False
    failure: Exception | None = None  # of a solve on a later mesh


def refine_until_checked(steps: Steps, result: Any, goal: float, budget: Budget) -> Outcome:
    """Refine from this first result, until a check meets the goal or no longer improves."""
    threshold, work = max(goal / 2, budget.least_threshold), 0.0
    history: list[MeshTried] = []
    checked: list[MeshTried] = []
    best = None
    try:
        while True:
            space, indicators = result.space, steps.indicate(result)
            history.append(_tried(space, indicators.max()))
            work += max(len(space.nodes), budget.least_work)
            mesh = steps.refine(result, indicators / threshold, False)

            is_capped = work > budget.most_work or len(mesh.cells) > budget.most_cells
            if mesh is space.mesh or is_capped:
                check = steps.check(result, indicators)
                work += budget.check_work * len(space.nodes)
                if check.result is result:
                    history.pop()
                history.append(_tried(check.result.space, check.estimate))
                checked.append(_tried(space, check.estimate))
                best = check if best is None or check.estimate < best.estimate else best
                if (
                    check.estimate <= max(goal, 2 * check.floor)
                    or is_capped
                    or _has_stalled(checked)
                ):
                    return Outcome(best, tuple(history), is_capped)

                excess, threshold = _ask_more(check, indicators, goal, threshold, budget)
                mesh = steps.refine(result, excess, True)
                if mesh is space.mesh or len(mesh.cells) > budget.most_cells:
                    return Outcome(best, tuple(history), mesh is not space.mesh)
            result = steps.solve(mesh, result)
    except (ConvergenceError, SingularError) as error:
        if best is None:
            raise
        return Outcome(best, tuple(history), failure=error)


def check_reached(outcome: Outcome, cause: str, tol: float, result: Callable[[], Any]) -> None:
    """Raise ToleranceError, with the user's ``result``, unless the outcome is within ``tol``."""
    estimate = float(outcome.best.estimate)
    is_trusted = estimate <= TRUSTED and not outcome.failure
    if is_trusted and estimate <= tol:
        return
    if isinstance(outcome.failure, SingularError):
        raise NoSolutionError(f"No tolerance can be met. {outcome.failure}", result())
    if estimate == np.inf:
        raise ToleranceError(f"No tolerance can be met: {cause}", result())
    if outcome.failure:
        cause = f"On a finer mesh: {outcome.failure}"
    shown = Context(prec=2, rounding=ROUND_CEILING).create_decimal(estimate)  # never down to tol
    doubt, remedy = ("", "Ask for a larger tol, or take") if is_trusted else (" or more", "See")
    raise ToleranceError(
        f"tol = {tol:g} was not reached: the best solution, with "
        f"{len(outcome.best.result.values):,} unknowns, has an estimated error of "
        f"{float(shown):.1e}{doubt}. {cause} {remedy} the error's .solution.",
        result(),
    )


def series_estimate(first: float, second: float) -> float:
    """Sum the geometric series that begins with these two differences between meshes."""
    ratio = second / first if second < SLOWEST * first else SLOWEST
    return MARGIN * (first + second / (1 - ratio))


def _ask_more(
    check: Check, indicators: Array, goal: float, threshold: float, budget: Budget
) -> tuple[Array, float]:
    """After a failed check, return the factor that each cell must gain, and the new threshold.

    If no cell owns the error, it is the sum of many small ones, so more is asked of them all.
    """
    excess = check.own_errors / max(goal / 3, budget.least_threshold)
    if check.own_errors.max() >= check.estimate / 3:
        return excess, threshold
    errors = indicators / budget.leeway
    tightening = max(goal / check.estimate / 2, MOST_TIGHTENING)
    threshold = tightening * min(threshold, errors.max())
    threshold = max(threshold, budget.least_threshold / budget.leeway)
    return np.maximum(excess, errors / (threshold + TINY)), threshold


def _has_stalled(checked: list[MeshTried]) -> bool:
    """Say whether the last few checks have hardly improved on the one before them.

    While the mesh grows by only a few cells at a time, the error may wait longer to fall.
    """
    for patience, growth in PATIENCE:
        if len(checked) > patience:
            before, *since = checked[-patience - 1 :]
            best = min(each.error_estimate for each in since)
            if (
                best > LEAST_GAIN * before.error_estimate
                and since[-1].elements >= growth * before.elements
            ):
                return True
    return False


def _tried(space: FunctionSpace, error: float) -> MeshTried:
    return MeshTried(len(space.mesh.cells), len(space.nodes), float(error))

"""One trial step from the state of a run. Matrices and factors are kept while they serve."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError

from fembvp.assembly.semidiscrete import Equations
from fembvp.assembly.step_terms import Matrices, linearise, step_residual
from fembvp.base.arrays import Array, largest
from fembvp.base.exceptions import UndefinedError
from fembvp.solvers.stepping.radau import Method, estimate_error, extrapolate, solve_stages
from fembvp.solvers.stepping.shifted import Shifted, prepare_shifts

SAME_STEP = 1e-10  # steps that differ by less, as between evenly spaced times, share their factors
SLOW_NEWTON = 3  # iterations; after more than these, M and J are assembled again
UNKNOWN_CONTRACTION = 0.5


class Step(NamedTuple):
    """A step that has been computed, and may yet be rejected."""

    length: float
    changes: Array  # Z[node, stage]
    values: Array  # u at its end
    rate: Array  # u' at its end
    error: float  # the estimate, as a multiple of the tolerance
    iterations: int  # of Newton's method


@dataclass(eq=False)
class Stepper:
    """u on one space, and what the last steps leave for the next."""

    equations: Equations
    method: Method
    values: Array
    last: Step | None = None  # the step that led here, unless the data have jumped since
    matrices: Matrices | None = None
    are_stale: bool = False  # they are to be assembled again
    shifted: Shifted | None = None
    factored_length: float = 0.0  # the step length for which they are factored, if any
    contraction: float = UNKNOWN_CONTRACTION
    undefined: UndefinedError | None = None  # why the last trial failed, if it was for the data


def try_step(stepper: Stepper, times: Array, length: float, tolerance: Array) -> Step | None:
    """Step from times[0], with stages at the other times. Return None if that fails.

    ``tolerance`` is the error allowed at each node.
    """
    stepper.undefined = None
    try:
        with np.errstate(all="ignore"):  # a step that is too long may overflow
            step = _step(stepper, times, length, tolerance)
    except LinAlgError:
        step = None
    except UndefinedError as error:
        step, stepper.undefined = None, error
    is_slow = step is None or step.iterations > SLOW_NEWTON
    stepper.are_stale = is_slow and stepper.equations.system is None
    return step


def forget_the_past(stepper: Stepper) -> None:
    """Start afresh, after a jump in the data."""
    stepper.last, stepper.contraction = None, UNKNOWN_CONTRACTION
    stepper.are_stale = stepper.equations.system is None


def with_fixed_values(stepper: Stepper, t: float) -> Array:
    """Return u with the Dirichlet values of the time t, from which it may differ after a jump."""
    values = stepper.values.copy()
    values[stepper.equations.fixed.nodes] = stepper.equations.fixed_values(t)
    return values


def current_matrices(stepper: Stepper, values: Array, t: float) -> Matrices:
    """Return M and J. If they are missing or stale, assemble them at this state."""
    if stepper.matrices is None or stepper.are_stale:
        stepper.matrices = linearise(stepper.equations, values, t, stepper.matrices)
        stepper.are_stale, stepper.factored_length = False, 0.0
    return stepper.matrices


def _step(stepper: Stepper, times: Array, h: float, tolerance: Array) -> Step | None:
    equations, method = stepper.equations, stepper.method
    start = stepper.values if stepper.last else with_fixed_values(stepper, times[0])
    guess = _guess(stepper, start, times[1:], h)
    middle = len(method.points) // 2  # the matrices of this stage are nearest to all the others
    matrices = current_matrices(stepper, start + guess[:, middle], times[1 + middle])
    shifted = _factors(stepper, matrices, h)

    residual = step_residual(equations, matrices, start, times[1:])
    stages = solve_stages(
        method, residual, shifted.solvers, h, guess, tolerance, stepper.contraction
    )
    if stages is None:
        stepper.contraction = UNKNOWN_CONTRACTION
        return None
    changes, iterations, contraction = stages
    # As in Hairer and Wanner's code, a contraction that is not measured again is trusted ever less.
    stepper.contraction = max(contraction, 1e-16) ** 0.8
    if equations.system is None:
        stepper.contraction = UNKNOWN_CONTRACTION

    solve = shifted.solvers[0]
    residual_at_start = step_residual(equations, matrices, start, times[:1])
    error = estimate_error(method, residual_at_start, solve, h, changes)
    if stepper.last is None and largest(error / tolerance) > 1:
        # After a jump, the estimate holds what is too fast for this step, and which the step has
        # rightly damped. One step of Euler's backward method damps it in the estimate too.
        error = solve(method.eigenvalues[0].real / h * (matrices.mass_array @ error))
    rate = changes @ method.slopes[:, -1] / h
    step = Step(h, changes, start + changes[:, -1], rate, largest(error / tolerance), iterations)
    return step if np.isfinite(step.error) else None


def _guess(stepper: Stepper, start: Array, times: Array, h: float) -> Array:
    """Return Z as the last step suggests it, but exact at the fixed nodes."""
    equations, last = stepper.equations, stepper.last
    if last is None:
        guess = np.zeros((len(start), len(times)))
    else:
        guess = extrapolate(stepper.method, last.changes, h / last.length)
    fixed = equations.fixed.nodes
    known = np.column_stack([equations.fixed_values(t) for t in times.tolist()])
    guess[fixed] = known - start[fixed, None]
    return guess


def _factors(stepper: Stepper, matrices: Matrices, h: float) -> Shifted:
    if stepper.shifted is None or abs(h - stepper.factored_length) > SAME_STEP * h:
        shifts = list(stepper.method.eigenvalues / h)
        stepper.shifted = prepare_shifts(stepper.equations, matrices, shifts, stepper.shifted)
        stepper.factored_length = h
    return stepper.shifted

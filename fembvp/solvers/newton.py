"""Damped Newton's method for R(u) = 0.

A step u + λ δ is accepted if the next correction, computed with the same Jacobian, is smaller than
δ. This is Deuflhard's natural monotonicity test. Unlike a test of the residual, it does not depend
on how the equations are scaled, so neither units nor a graded mesh mislead it.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError

from fembvp.assembly.boundary import Fixed
from fembvp.assembly.coefficients import Bounds
from fembvp.assembly.forms import assemble_vector
from fembvp.assembly.jacobian import Jacobian, extent_of, jacobian
from fembvp.assembly.weak_form import Residual, WeakForm, residual
from fembvp.base.arrays import Array, largest
from fembvp.base.exceptions import UndefinedError
from fembvp.linear.solvers import LinearSolver, prepare
from fembvp.solution.solution import NO_FLUXES, Solution
from fembvp.solvers.poles import crosses_pole

MAX_STEPS = 60  # down a steep exponential, each step gains only a factor of e
PICARD_STEPS = 15
LEAST_DAMPING = 1e-3  # if so short a step is needed, continuation is quicker
NOISE = 1e-7  # a correction this small that will not shrink is round-off, or noise in the data
VANISHED = 1e-14  # of its first size: u is converging to 0, which no relative test would show
LEAST_SPREAD = 1e-4  # of max |u|; a smaller variation of u is measured against this
SHORT_STEP = 1e-5  # of max |u|; so short a step is not searched for a pole
DATA_ROUND_OFF = 1e-15  # relative, in the values of the user's functions
STEP_ACCURACY = 1e-5  # of the linear solves that give a Newton step
TEST_ACCURACY = 1e-2  # of those that only test one
EXACT_ENOUGH = 3 * STEP_ACCURACY  # after a step that contracts so, a new Jacobian gains nothing

# Nodal values, their residual, and a relative accuracy -> the correction.
Corrector = Callable[[Array, Residual, float], Array]


class NewtonError(Exception):
    """Newton's method failed from this start. The message gives the cause as a clause."""


@dataclass(frozen=True, eq=False)
class Equations:
    """R(u) = 0 at the free nodes, and the Dirichlet values or else the mean of u, if one is set."""

    form: WeakForm
    fixed: Fixed
    mean: float | None


class Converged(NamedTuple):
    """What Newton's method found."""

    u: Solution  # without fluxes
    error: float  # that of the iteration and of round-off, relative to max |u|
    corrections: list[float]  # the size of each step's
    bounds: Bounds  # of the last Jacobian's coefficients


class Step(NamedTuple):
    """An accepted step."""

    values: Array
    residual: Residual
    damping: float  # λ
    next_correction: Array
    contraction: float  # its size over that of δ


def newton(equations: Equations, start: Array, tolerance: float) -> Converged:
    """Iterate to an error of ``tolerance`` times the spread of u, or raise NewtonError."""
    with _failing_plainly():
        return _iterate(equations, start, tolerance)


def picard(equations: Equations, values: Array) -> Array:
    """Take some half steps with c held at its last value, to make a better start.

    They converge slowly, but a sharp change of c with u, which misleads Newton's method, does not
    affect them.
    """
    form, solver = equations.form, None
    with _failing_plainly():
        for _ in range(PICARD_STEPS):
            current = checked_residual(form, values)
            size = size_of(equations, values, current)
            tangent = jacobian(form, values, size=size, lagged=True)
            correct, solver = _corrector(equations, tangent, solver)
            values = values + correct(values, current, TEST_ACCURACY) / 2
    return values


@contextmanager
def _failing_plainly() -> Iterator[None]:
    """Turn every kind of breakdown into a NewtonError. An overflow only shortens a step."""
    try:
        with np.errstate(all="ignore"):
            yield
    except UndefinedError as error:
        raise NewtonError(_first_sentence(error)) from None
    except LinAlgError:
        raise NewtonError("the linearised problem is singular") from None


def _first_sentence(error: Exception) -> str:
    return str(error).partition(". ")[0]


def _iterate(equations: Equations, values: Array, tolerance: float) -> Converged:
    form, first_size = equations.form, largest(values)
    current, solver, damping = checked_residual(form, values), None, 1.0
    corrections: list[float] = []
    contraction = 1.0

    def converged(values: Array, error: float) -> Converged:
        values[equations.fixed.nodes] = equations.fixed.values
        if error and not tangent.definite and tolerance < NOISE:
            error += _round_off(tangent, correct, values, current)
        u = Solution(form.problem, form.space, values, NO_FLUXES)
        return Converged(u, error / (largest(values) or 1.0), corrections, tangent.bounds)

    for _ in range(MAX_STEPS):
        if contraction > EXACT_ENOUGH:
            tangent = jacobian(form, values, size=size_of(equations, values, current))
            if _is_exact(equations, values, current):
                return converged(values.copy(), 0.0)
            correct, solver = _corrector(equations, tangent, solver)
        correction = correct(values, current, STEP_ACCURACY)
        corrections.append(size := largest(correction))
        if size <= tolerance * spread(values):
            return converged(values + correction, size)

        is_noise = size <= NOISE * largest(values)
        try:
            step = _damped_step(form, correct, values, correction, damping, is_noise)
        except NewtonError:
            if is_noise:
                return converged(values.copy(), size)
            raise
        values, current, contraction = step.values, step.residual, step.contraction
        damping = min(4 * step.damping, 1.0)

        # After one more correction, the error is about twice the contraction times its size.
        error = largest(step.next_correction) * min(10 * contraction + TEST_ACCURACY, 2)
        if step.damping == 1 and error <= tolerance * spread(values):
            return converged(values + step.next_correction, error)
        if largest(values) <= VANISHED * first_size:
            values, first_size, contraction = np.zeros_like(values), 0.0, 1.0
            current = checked_residual(form, values)
    raise NewtonError(f"{MAX_STEPS} steps were not enough")


def _damped_step(
    form: WeakForm,
    correct: Corrector,
    values: Array,
    correction: Array,
    damping: float,
    whole_only: bool,
) -> Step:
    """Shorten the step until the data are defined at its end and the next correction is less."""
    length = np.linalg.norm(correction / (unit := largest(correction)))
    is_long = unit > SHORT_STEP * largest(values)
    cause = "the corrections do not shrink"
    while damping >= LEAST_DAMPING:
        trial = values + damping * correction
        try:
            at_trial = checked_residual(form, trial)
            if is_long and crosses_pole(form, values, damping * correction):
                raise UndefinedError("the data have a pole")
            following = correct(trial, at_trial, TEST_ACCURACY)
        except (UndefinedError, LinAlgError) as error:
            cause, shorter = _first_sentence(error), damping / 2
        else:
            contraction = float(np.linalg.norm(following / unit) / length)
            if contraction <= 1 - damping / 4:
                return Step(trial, at_trial, damping, following, contraction)
            # A linear R would leave (1 − λ) δ. The departure from that measures its curvature.
            departure = np.linalg.norm((following - (1 - damping) * correction) / unit) / length
            best = np.nan_to_num(damping**2 / (2 * departure))
            shorter = min(max(best, damping / 10), damping / 2)
        if whole_only:
            break
        damping = shorter
    raise NewtonError(cause)


def _round_off(tangent: Jacobian, correct: Corrector, values: Array, current: Residual) -> float:
    """Return how far u moves if the data are off by their round-off, as near a fold it may.

    The change has one sign, to reach smooth modes, and varies, to reach modes of any symmetry.
    """
    variation = 1 + np.cos(np.arange(len(values), dtype=float) ** 2)
    change = DATA_ROUND_OFF * variation * abs(tangent.matrix.row_sums * values)
    return largest(correct(values, current._replace(vector=change), TEST_ACCURACY))


def checked_residual(form: WeakForm, values: Array) -> Residual:
    """Return R(u), or raise UndefinedError if u is outside the problem's domain."""
    found = residual(form, values)
    if not np.isfinite(found.vector).all():
        raise UndefinedError("the residual overflows")
    if found.least_diffusion < 0:
        raise UndefinedError("the diffusion changes sign")
    return found


def spread(values: Array) -> float:
    """Return the variation of u, so that an offset such as 300 K hides no error."""
    low, high = values.min(), values.max()
    return max(high - low, LEAST_SPREAD * max(high, -low))


def size_of(equations: Equations, values: Array, current: Residual) -> float:
    """Return the size of u. If it is all 0, estimate it from the loads: f L² / c."""
    if size := largest(values) or abs(equations.fixed.values).max(initial=0):
        return size
    form = equations.form
    mean_load = abs(current.vector).sum() / assemble_vector(form.space).sum()
    return mean_load * extent_of(form) ** 2 / (current.most_diffusion or 1.0) or 1.0


def _is_exact(equations: Equations, values: Array, current: Residual) -> bool:
    """A trivial solution needs no step, and its Jacobian may well be singular."""
    fixed = equations.fixed
    at_free_nodes = np.count_nonzero(current.vector) - np.count_nonzero(current.vector[fixed.nodes])
    fits = equations.mean is None and np.array_equal(values[fixed.nodes], fixed.values)
    return at_free_nodes == 0 and fits


def _corrector(
    equations: Equations, tangent: Jacobian, previous: LinearSolver | None
) -> tuple[Corrector, LinearSolver]:
    """Prepare to solve J δ = −R. The correction also brings u to its Dirichlet values."""
    fixed = equations.fixed
    held = fixed.nodes if equations.mean is None else np.array([0])
    in_1d = equations.form.space.mesh.dimension == 1  # where factors pay from the second load on
    solver = prepare(tangent.matrix, held, tangent.definite, previous=previous, repeated=in_1d)
    if equations.mean is not None:
        return _corrector_with_mean(equations.form, solver, equations.mean), solver

    def correct(values: Array, current: Residual, accuracy: float) -> Array:
        return solver.solve(-current.vector, fixed.values - values[held], accuracy).values

    return correct, solver


def _corrector_with_mean(form: WeakForm, solver: LinearSolver, mean: float) -> Corrector:
    """With only fluxes, J is singular. Hold node 0, and add two more unknowns: its value, and a
    constant source. They are set so that node 0 bears no reaction, and u has its mean.
    """
    volumes, zero = assemble_vector(form.space), np.zeros(1)
    responses = solver.solve(0 * volumes, np.ones(1)), solver.solve(volumes, zero)
    border = np.array([[each.reactions[0], volumes @ each.values] for each in responses]).T

    def correct(values: Array, current: Residual, accuracy: float) -> Array:
        held = solver.solve(-current.vector, zero)
        missing = mean * volumes.sum() - volumes @ (values + held.values)
        shift, source = np.linalg.solve(border, [-held.reactions[0], missing])
        return held.values + shift * responses[0].values + source * responses[1].values

    return correct

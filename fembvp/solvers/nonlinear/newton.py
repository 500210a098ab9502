"""Damped Newton's method for R(u) = 0. It sees a residual, a linearisation and a norm.

A step u + λ δ is accepted if the next correction, computed with the same Jacobian, is smaller than
δ. This is Deuflhard's natural monotonicity test. Unlike a test of the residual, it does not depend
on how the equations are scaled, so neither units nor a graded mesh mislead it.

Values are arrays [component, node]. Each component is measured against its own spread.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError

from fembvp.base.arrays import TINY, Array
from fembvp.base.exceptions import UndefinedError

MAX_STEPS = 60  # down a steep exponential, each step gains only a factor of e
LEAST_DAMPING = 1e-3  # if so short a step is needed, continuation is quicker
NOISE = 1e-7  # a correction this small that will not shrink is noise in the data
ROUND_OFF = 1e-11  # and one this small is not worth shortening
VANISHED = 1e-14  # of its first size: u is converging to 0, which no relative test would show
LEAST_SPREAD = 1e-4  # of max |u|; a smaller variation of u is measured against this
STEP_ACCURACY = 1e-5  # of the linear solves that give a Newton step
TEST_ACCURACY = 1e-2  # of those that only test one
EXACT_ENOUGH = 3 * STEP_ACCURACY  # after a step that contracts so, a new Jacobian gains nothing
AWAKENING = 1e3  # a component whose next correction is this many times its size has no scale yet

Residual = Callable[[Array], Array]  # it raises UndefinedError outside the problem's domain
Corrector = Callable[[Array, Array, float], Array]  # values, their residual, an accuracy -> δ


class NewtonError(Exception):
    """Newton's method failed from this start. The message gives the cause as a clause."""


class Root(NamedTuple):
    """What Newton's method found."""

    values: Array
    error: float  # relative to max |u|
    corrections: list[float]  # the size of each step's
    nonlinearity: float  # the first step's contraction, or 1 if it had to be shortened


class DampedStep(NamedTuple):
    """An accepted step."""

    values: Array
    residual: Array
    damping: float  # λ
    next_correction: Array
    contraction: float  # its size over that of δ


def newton(
    residual: Residual,
    linearise: Callable[[Array, Array], Corrector],
    start: Array,
    tolerance: float,
    floors: Callable[[], Array | float] = float,
) -> Root:
    """Iterate to an error of ``tolerance`` times the spread of u, or raise NewtonError.

    ``floors`` gives the sizes below which the components hold only each other's round-off.
    """
    try:
        with np.errstate(all="ignore"):  # an overflow only shortens a step
            return _iterate(residual, linearise, start, tolerance, floors)
    except UndefinedError as error:
        raise NewtonError(first_sentence(error)) from None
    except LinAlgError:
        raise NewtonError("the linearised problem is singular") from None


def spreads(values: Array) -> Array:
    """Return the variation of each component, so that an offset such as 300 K hides no error."""
    low, high = values.min(axis=1), values.max(axis=1)
    return np.maximum(high - low, LEAST_SPREAD * np.maximum(high, -low))


def first_sentence(error: Exception) -> str:
    """Return a message's first sentence, as a clause."""
    return str(error).partition(". ")[0]


def _iterate(
    residual: Residual,
    linearise: Callable[[Array, Array], Corrector],
    values: Array,
    tolerance: float,
    floors: Callable[[], Array | float],
) -> Root:
    first_sizes, current = _sizes(values), residual(values)
    corrections: list[float] = []
    damping = contraction = nonlinearity = 1.0

    def root(values: Array, errors: Array) -> Root:
        error = (errors / (np.maximum(_sizes(values), floors()) + TINY)).max()
        return Root(values, float(error), corrections, nonlinearity)

    while True:
        if contraction > EXACT_ENOUGH:
            correct = linearise(values, current)
        correction = correct(values, current, STEP_ACCURACY)
        sizes = _sizes(correction)
        corrections.append(float(sizes.max()))
        if (sizes <= tolerance * np.maximum(spreads(values), floors())).all():
            nonlinearity *= len(corrections) > 1
            return root(values + correction, sizes)

        smallness = (sizes / (np.maximum(_sizes(values), floors()) + TINY)).max()
        scales = np.maximum(np.maximum(spreads(values), sizes), floors())
        least = 1.0 if smallness <= ROUND_OFF else LEAST_DAMPING
        try:
            if len(corrections) == MAX_STEPS:
                raise NewtonError(f"{MAX_STEPS} steps were not enough")
            step = _damped_step(
                residual, correct, values, correction, scales, max(damping, least), least
            )
        except NewtonError:
            if smallness <= NOISE:
                return root(values.copy(), sizes)
            raise
        values, current, contraction = step.values, step.residual, step.contraction
        damping = min(4 * step.damping, 1.0)
        if len(corrections) == 1 and step.damping == 1:
            nonlinearity = contraction

        # After one more correction, the error is about twice the contraction times its size.
        errors = _sizes(step.next_correction) * min(10 * contraction + TEST_ACCURACY, 2)
        is_within = errors <= tolerance * np.maximum(spreads(values), floors())
        if step.damping == 1 and is_within.all():
            return root(values + step.next_correction, errors)
        if (has_vanished := _sizes(values) < VANISHED * first_sizes).any():
            values[has_vanished] = first_sizes[has_vanished] = 0
            current, contraction = residual(values), 1.0


def _damped_step(
    residual: Residual,
    correct: Corrector,
    values: Array,
    correction: Array,
    scales: Array,
    damping: float,
    least: float,
) -> DampedStep:
    """Shorten the step until the data are defined at its end and the next correction is less."""
    cause = "the corrections do not shrink"
    while damping >= least:
        trial = values + damping * correction
        try:
            at_trial = residual(trial)
            following = correct(trial, at_trial, TEST_ACCURACY)
        except (UndefinedError, LinAlgError) as error:
            cause, shorter = first_sentence(error), damping / 2
        else:
            weights = 1 / (scales[:, None] + TINY)
            if len(values) > 1:
                is_awakening = _sizes(following) > AWAKENING * scales
                weights[is_awakening & (_sizes(values) + _sizes(correction) == 0)] = 0
            length = np.linalg.norm(weights * correction)
            contraction = float(np.linalg.norm(weights * following) / length)
            if contraction <= 1 - damping / 4:
                contraction = contraction if weights.all() else 1.0
                return DampedStep(trial, at_trial, damping, following, contraction)
            # A linear R would leave (1 − λ) δ. The departure from that measures its curvature.
            departure = np.linalg.norm(weights * (following - (1 - damping) * correction)) / length
            best = np.nan_to_num(damping**2 / (2 * departure))
            shorter = min(max(best, damping / 10), damping / 2)
        damping = shorter
    raise NewtonError(cause)


def _sizes(values: Array) -> Array:
    return abs(values).max(axis=1)

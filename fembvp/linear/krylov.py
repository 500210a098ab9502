"""Preconditioned Krylov methods, with a stopping rule that watches the error too.

SciPy's stop on the residual alone. Where the diffusion varies, a small residual can hide a large
error in the soft parts.

All vector operations go to SciPy's BLAS. NumPy may bring its own, and where calls alternate between
the two, their threads fight for the cores: a step then takes several times as long.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.linalg import LinAlgError
from scipy.linalg.blas import dasum, daxpy, ddot, idamax

from fembvp.base.arrays import Array
from fembvp.linear.matrix import Inverse

SLOW_START = 30  # the factor by which a run may lag behind a steady rate of convergence

# A method yields steps u ← u + length · direction, each for one use of the preconditioner.
# It is given the residual, and keeps that up to date in place.
Steps = Iterator[tuple[float, Array]]
Method = Callable[[Any, Inverse, Array], Steps]


def iterate(
    method: Method,
    matrix: Any,
    precondition: Inverse,
    load: Array,
    reduction: float,
    steps_a_digit: int,
) -> Array:
    """Solve A u = F until both Σ |residual| and the steps have fallen by the factor ``reduction``.

    Raise LinAlgError as soon as the run needs more than ``steps_a_digit`` to gain each digit.
    """
    values = np.zeros(len(load))
    scale = _largest(load)
    if scale == 0:
        return values
    residual = load / scale  # so that no product overflows or underflows
    first_norm = dasum(residual)
    for count, (length, direction) in enumerate(method(matrix, precondition, residual)):
        values = daxpy(direction, values, a=length)
        change = abs(length) * _largest(direction) / _largest(values)
        remaining = dasum(residual) / first_norm
        if remaining == 0 or (remaining <= reduction and change <= reduction):
            return scale * values
        # The residual of a smooth load first grows, so it gets three digits' grace.
        expected = SLOW_START * 0.1 ** (count / steps_a_digit)
        if not (change <= expected and remaining <= 1e3 * expected):
            break
    raise LinAlgError("the iteration converges too slowly")


def conjugate_gradients(matrix: Any, precondition: Inverse, residual: Array) -> Steps:
    """Hestenes and Stiefel's method, for a symmetric positive definite matrix."""
    direction = precondition(residual)
    energy = ddot(residual, direction)
    while energy > 0:
        image = matrix @ direction
        length = np.divide(energy, ddot(direction, image))
        daxpy(image, residual, a=-length)
        yield length, direction

        preconditioned = precondition(residual)
        previous_energy, energy = energy, ddot(residual, preconditioned)
        direction = daxpy(direction, preconditioned, a=energy / previous_energy)


def bicgstab(matrix: Any, precondition: Inverse, residual: Array) -> Steps:
    """Van der Vorst's method, for any matrix, in the notation of his paper."""
    shadow, p = residual.copy(), residual.copy()
    rho = ddot(shadow, residual)
    while True:
        direction = precondition(p)
        v = matrix @ direction
        alpha = np.divide(rho, ddot(shadow, v))
        daxpy(v, residual, a=-alpha)
        yield alpha, direction

        direction = precondition(residual)
        t = matrix @ direction
        omega = np.divide(ddot(t, residual), ddot(t, t))
        daxpy(t, residual, a=-omega)
        yield omega, direction

        previous_rho, rho = rho, ddot(shadow, residual)
        beta = np.divide(rho, previous_rho) * (alpha / omega)
        p = residual + beta * daxpy(v, p, a=-omega)


def _largest(vector: Array) -> float:
    """Return max |vector| in one pass."""
    return abs(vector[idamax(vector)])

"""Preconditioned Krylov methods, with a stopping rule that watches the error too.

SciPy's stop on the residual alone. Where the diffusion varies, a small residual can hide a large
error in the soft parts.

Vector operations stay with NumPy. SciPy brings a BLAS of its own, and where calls alternate between
the two, their threads fight for the cores: a step then takes several times as long.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.linalg import LinAlgError

from fembvp.base.arrays import Array, largest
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
    gain: float,
    steps_a_digit: int,
) -> Array:
    """Solve A u = F until both Σ |residual| and the steps have fallen by the factor ``gain``.

    Raise LinAlgError as soon as the run needs more than ``steps_a_digit`` to gain each digit.
    """
    values = np.zeros(len(load), np.result_type(load, float))
    scale = largest(load)
    if scale == 0:
        return values
    residual = load / scale  # so that no product overflows or underflows
    first_norm = abs(residual).sum()
    for count, (length, direction) in enumerate(method(matrix, precondition, residual)):
        values += length * direction
        change = abs(length) * largest(direction) / largest(values)
        remaining = abs(residual).sum() / first_norm
        if remaining == 0 or (remaining <= gain and change <= gain):
            return scale * values
        # The residual of a smooth load first grows, so it gets three digits' grace.
        expected = SLOW_START * 0.1 ** (count / steps_a_digit)
        if not (change <= expected and remaining <= 1e3 * expected):
            break
    raise LinAlgError("the iteration converges too slowly")


def conjugate_gradients(matrix: Any, precondition: Inverse, residual: Array) -> Steps:
    """Hestenes and Stiefel's method, for a symmetric positive definite matrix."""
    direction = precondition(residual)
    energy = residual @ direction
    while energy > 0:
        image = matrix @ direction
        length = energy / (direction @ image)
        residual -= length * image
        yield length, direction

        preconditioned = precondition(residual)
        previous_energy, energy = energy, residual @ preconditioned
        direction *= energy / previous_energy
        direction += preconditioned


def bicgstab(matrix: Any, precondition: Inverse, residual: Array) -> Steps:
    """Van der Vorst's method, for any matrix, complex too, in the notation of his paper."""
    shadow, p = residual.conj().copy(), residual.copy()
    rho = shadow @ residual
    while True:
        direction = precondition(p)
        v = matrix @ direction
        alpha = rho / (shadow @ v)
        residual -= alpha * v
        yield alpha, direction

        direction = precondition(residual)
        t = matrix @ direction
        omega = np.vdot(t, residual) / np.vdot(t, t)
        residual -= omega * t
        yield omega, direction

        previous_rho, rho = rho, shadow @ residual
        p -= omega * v
        p *= (rho / previous_rho) * (alpha / omega)
        p += residual

"""One step of the Radau IIA method, after Hairer and Wanner, *Solving ODEs II*, section IV.8.

Over a step of length h, u is the polynomial of degree s that starts from u₀ and satisfies
F(t, u, u') = 0 at the s Radau points, the last of which is the end of the step. The method has
order 2s − 1 and is L-stable: what is too fast for the step is damped, and does not ring.

Let Z[node, stage] be the changes in u at those points. Then u' = Z D / h, where D differentiates
the polynomial, and Newton's method solves M ΔZ D / h + J ΔZ = −F. With D = V Λ V⁻¹ it decouples:

    (λ_k M / h + J) W_k = −(F V)_k,      ΔZ = W V⁻¹.

One λ is real. The others come in conjugate pairs, and one of each pair is enough.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import roots_jacobi

from fembvp.assembly.step_terms import StepResidual
from fembvp.base.arrays import Array, largest
from fembvp.base.polynomials import lagrange_tables

MAX_ITERATIONS = 10
# The error estimate has order s only, so the true error is far below it. Newton's must be too.
NEWTON_SHARE = 0.02

Solve = Callable[[Array], Array]


class Method(NamedTuple):
    """The constants of the method with s stages."""

    points: Array  # the Radau points in (0, 1]
    slopes: Array  # D
    first_slopes: Array  # u' = Z · first_slopes / h at the start of the step
    eigenvalues: Array  # the real λ first, then one of each pair
    to_modes: Array  # their columns of V
    from_modes: Array  # their rows of V⁻¹, those of a pair doubled


class Stages(NamedTuple):
    """Z, and how readily Newton's method found it."""

    changes: Array
    iterations: int
    contraction: float  # the ratio of successive corrections


@cache
def radau_method(stages: int) -> Method:
    """Derive the method with this odd number of stages.

    >>> radau_method(3).points  # (4 ∓ √6) / 10 and 1
    array([0.15505103, 0.64494897, 1.        ])
    """
    points = np.append((1 + roots_jacobi(stages - 1, 1, 0)[0]) / 2, 1)
    with_start = np.append(0, points)
    slopes = lagrange_tables(with_start, with_start)[1][1:]
    eigenvalues, vectors = np.linalg.eig(slopes[:, 1:])
    kept = np.argsort(eigenvalues.imag)[stages // 2 :]
    doubled = np.where(eigenvalues[kept].imag > 0, 2, 1)
    from_modes = doubled[:, None] * np.linalg.inv(vectors)[kept]
    return Method(
        points, slopes[:, 1:], slopes[:, 0], eigenvalues[kept], vectors[:, kept], from_modes
    )


def solve_stages(
    method: Method,
    residual: StepResidual,
    solvers: Sequence[Solve],
    h: float,
    guess: Array,
    tolerance: Array,
    contraction: float,
) -> Stages | None:
    """Find Z by the simplified Newton method, or return None if that does not converge.

    ``solvers`` invert λ_k M / h + J, and leave the fixed nodes as they are in the guess.
    ``tolerance`` is the step's, at each node. ``contraction`` is the one to expect.
    """
    changes, last_size = guess, np.inf
    for iteration in range(1, MAX_ITERATIONS + 1):
        loads = residual(changes, changes @ method.slopes / h) @ method.to_modes
        real_mode = solvers[0](loads[:, 0].real)
        pairs = [solve(load) for solve, load in zip(solvers[1:], loads.T[1:], strict=True)]
        correction = (np.column_stack([real_mode, *pairs]) @ method.from_modes).real
        changes = changes - correction

        size = largest(correction / tolerance[:, None])
        if iteration > 1:
            contraction = size / last_size
        if size <= NEWTON_SHARE / 10 or size * contraction <= NEWTON_SHARE * (1 - contraction):
            return Stages(changes, iteration, contraction)
        if not np.isfinite(size) or (iteration > 1 and contraction >= 1):
            # A correction that no longer shrinks, yet is within the tolerance, is round-off.
            return Stages(changes, iteration, 1.0) if size < 1 else None
        last_size = size
    return None


def estimate_error(
    method: Method, residual_at_start: StepResidual, solve: Solve, h: float, changes: Array
) -> Array:
    """Return the error that the step may have made, at each node.

    The polynomial does not satisfy the equation at the start of the step. This defect, F there,
    is turned into a change in u by the real one of the matrices, λ M / h + J.
    """
    first_rate = changes @ method.first_slopes[:, None] / h
    defect = residual_at_start(np.zeros_like(first_rate), first_rate)
    return solve(defect[:, 0])


def extrapolate(method: Method, changes: Array, ratio: float) -> Array:
    """Guess Z for the next step, ``ratio`` times as long, by continuing the last polynomial."""
    shapes = lagrange_tables(1 + ratio * method.points, np.append(0, method.points))[0]
    return changes @ shapes[1:] - changes[:, -1:]

"""The Radau IIA method, after Hairer and Wanner, *Solving ODEs II*, section IV.8.

The equations are dE/dt + R(u, t) = 0, where E is what is stored, and M = ∂E/∂u. Over a step of
length h, E is the polynomial of degree s that satisfies them at the s Radau points, the last of
which is the end of the step. The method has order 2s − 1 and is L-stable: what is too fast for the
step is damped, and does not ring.

Let Z[stage, entry] be the changes in u at those points, and G the gains in E. Then dE/dt = D G / h,
where D differentiates the polynomial, and Newton's method solves D ΔZ M / h + ΔZ J = −F for the
defect F. With D = V Λ V⁻¹ it decouples:

    (λ_k M / h + J) W_k = −(V⁻¹ F)_k,      ΔZ = V W.

One λ is real. The others come in conjugate pairs, and one of each pair is enough.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import roots_jacobi

from fembvp.base.arrays import Array
from fembvp.base.polynomials import lagrange_tables

# Of the two probes' weight. A switch gives them defects of opposite signs, which a positive share
# would cancel. With this one, its error is under 9 times the estimate, wherever it falls.
START_SHARE = -0.5


class Probes(NamedTuple):
    """Two fractions of a step, at which its defect is measured.

    One is amid the widest gap between the stages, where a smooth defect is largest. The other is
    the start, which shows a switch in the data that all the stages have passed.
    """

    fractions: Array
    shapes: Array  # see ``polynomial``
    slopes: Array
    weights: Array  # with which a smooth defect sums to its value at the first


class Radau(NamedTuple):
    """The constants of the method with s stages."""

    points: Array  # the Radau points in (0, 1]
    weights: Array  # of their quadrature rule
    slopes: Array  # D
    integrals: Array  # D⁻¹
    eigenvalues: Array  # the real λ first, then one of each pair
    to_modes: Array  # their rows of V⁻¹
    from_modes: Array  # their columns of V, those of a pair doubled
    to_powers: Array  # from changes at the stages to the factors of θ, θ², … with θ in (0, 1)
    probes: Probes


@cache
def radau_method(stages: int) -> Radau:
    """Derive the method with this odd number of stages.

    >>> radau_method(3).points  # (4 ∓ √6) / 10 and 1
    array([0.15505103, 0.64494897, 1.        ])
    """
    points = np.append((1 + roots_jacobi(stages - 1, 1, 0)[0]) / 2, 1)
    slopes = polynomial(points, points)[1]
    integrals = np.linalg.inv(slopes)
    eigenvalues, vectors = np.linalg.eig(slopes)
    kept = np.argsort(eigenvalues.imag)[stages // 2 :]
    from_modes = vectors[:, kept] * np.where(eigenvalues[kept].imag > 0, 2, 1)
    modes = eigenvalues[kept], np.linalg.inv(vectors)[kept], from_modes
    to_powers = np.linalg.inv(points[:, None] ** np.arange(1, stages + 1))
    return Radau(points, integrals[-1], slopes, integrals, *modes, to_powers, _probes(points))


def _probes(points: Array) -> Probes:
    widest = np.diff(points).argmax()
    fractions = np.array([points[widest : widest + 2].mean(), 0])
    smooth_defects = (fractions[:, None] - points).prod(axis=1)
    weights = np.array([1 - START_SHARE, START_SHARE]) * smooth_defects[0] / smooth_defects
    return Probes(fractions, *polynomial(points, fractions), weights)


def polynomial(points: Array, fractions: Array) -> tuple[Array, Array]:
    """Return the matrices from changes at the stages to values and slopes at these fractions."""
    values, slopes = lagrange_tables(fractions, np.append(0, points))
    return values[1:].T, slopes[1:].T

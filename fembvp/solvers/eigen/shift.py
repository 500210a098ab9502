"""The operator (K − σ M)⁻¹, with the shift σ below every eigenvalue of K v = λ M v.

The lowest λ then give the largest eigenvalues μ = 1 / (λ − σ) of (K − σ M)⁻¹ M, which are the ones
that LAPACK finds most accurately and ARPACK soonest. Vectors here hold the free nodes only.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import LinAlgError

from fembvp.base.arrays import TINY, Array
from fembvp.linear import superlu
from fembvp.linear.blocks import combine
from fembvp.linear.factor import factor
from fembvp.linear.matrix import Matrix
from fembvp.space.unknowns import Unknowns

ACCURATE_DEFECT = 1e-7  # the relative error of plain factors; eigenvalues get its square
DEFINITE_DEFECT = 0.1  # up to here, positive pivots do show that the matrix is definite
SHIFT_STEP = 30  # between trial shifts: a few serve, and the one taken is not much too low
MAX_TRIALS = 40
MOST_COUNTED = superlu.MAX_UNKNOWNS // 2  # pivots: to read them, SciPy copies the factors
COLUMNS_AT_ONCE = 24  # more would wake the threads of SciPy's BLAS, which then fight NumPy's


class Pencil(NamedTuple):
    """The matrices K and M, and what is known of the spectrum beforehand."""

    unknowns: Unknowns
    stiffness: Matrix
    mass: Matrix
    upper_stiffness: Any  # the entries of K above its diagonal, in COO form
    stiffness_csr: Any  # K and M of the free nodes
    mass_csr: Any
    lower_bound: float  # of the eigenvalues: min r / m, or −∞ under a negative Robin coefficient
    spacing: float  # the order of magnitude of the gaps between the lowest ones

    @property
    def free(self) -> Array:
        """The entries that the vectors here hold."""
        return self.unknowns.free

    @property
    def rank(self) -> int:
        """The number of those that have a mass, and so of eigenvalues."""
        return int(np.count_nonzero(self.mass_csr.diagonal()))


class ShiftInvert(NamedTuple):
    """(K − σ M)⁻¹, for one vector or for columns."""

    shift: float
    solve: Callable[[Array], Array]
    is_plain: bool  # whether plain factors are accurate, so that their pivots can be counted


def first_shift(pencil: Pencil, guess: float | None = None) -> ShiftInvert:
    """Find a shift below the spectrum, and not needlessly far below.

    Where the pivots cannot tell, the maximum principle does: only below the spectrum does a
    positive load give a positive u.
    """
    safe = pencil.lower_bound - pencil.spacing
    for shift in _trial_shifts(pencil, guess):
        if shift <= safe:
            break
        factors, defect = _factor_and_try(pencil, shift)
        inverse = _operator(pencil, shift, factors, defect)
        with suppress(LinAlgError):
            if defect < DEFINITE_DEFECT and len(pencil.free) <= MOST_COUNTED:
                is_below = _negative_pivots(factors) == 0
            else:
                is_below = inverse.solve(_even_load(pencil)).min() > 0
            if is_below:
                return inverse
    if np.isfinite(safe):
        return shift_invert(pencil, safe)
    raise LinAlgError("no shift makes the matrix definite")


def shift_invert(pencil: Pencil, shift: float) -> ShiftInvert:
    """Return the operator for a shift that is known to be below the spectrum."""
    return _operator(pencil, shift, *_factor_and_try(pencil, shift))


def count_below(pencil: Pencil, level: float) -> int | None:
    """Count the eigenvalues below a level, or return None if the factors cannot tell.

    By Sylvester's law of inertia, they are as many as the negative pivots of K − level · M.
    """
    factors = len(pencil.free) <= MOST_COUNTED and _factor(pencil, level)
    return _negative_pivots(factors) if factors else None


def _trial_shifts(pencil: Pencil, guess: float | None) -> Iterator[float]:
    """Step down from 0, since a deep and narrow well puts the lower bound far too low."""
    if guess is not None:
        yield guess
    for power in range(MAX_TRIALS):
        yield -pencil.spacing * float(SHIFT_STEP) ** power


def _factor(pencil: Pencil, shift: float) -> Any:
    """Return SuperLU's L D Lᵀ factors of K − σ M, or None if it met a zero pivot."""
    matrix = (pencil.stiffness_csr - shift * pencil.mass_csr).T  # symmetric, and so now CSC
    unknowns = pencil.unknowns
    try:
        factors = superlu.factors(matrix, is_band=unknowns.space.mesh.dimension == 1)
    except LinAlgError:
        return None
    return factors if np.array_equal(factors.perm_r, factors.perm_c) else None


def _negative_pivots(factors: Any) -> int:
    return int((factors.U.diagonal() < 0).sum())


def _even_load(pencil: Pencil) -> Array:
    return pencil.unknowns.restrict(pencil.mass.row_sums)


def _factor_and_try(pencil: Pencil, shift: float) -> tuple[Any, float]:
    """Return the plain factors, and their error as one step of iterative refinement shows it.

    Rounding may pin u to 0 in tiny or stiff cells, so each cell is judged by its own values.
    """
    if not (factors := _factor(pencil, shift)):
        return None, np.inf
    unknowns, load = pencil.unknowns, _even_load(pencil)
    u = unknowns.extend(factors.solve(load))
    product = unknowns.restrict(pencil.stiffness.times(u))
    product -= shift * (pencil.mass_csr @ u[pencil.free])
    correction = unknowns.extend(factors.solve(load - product))
    errors, sizes = abs(np.array([correction, u]))[:, unknowns.space.connectivity.T].max(axis=1)
    return factors, float((errors / (sizes + TINY)).max())


def _operator(pencil: Pencil, shift: float, factors: Any, defect: float) -> ShiftInvert:
    """Use the plain factors if they are accurate. Tiny elements or a high contrast spoil them."""
    if defect < ACCURATE_DEFECT:
        return ShiftInvert(shift, partial(_substitute, factors), True)
    unknowns, matrix = pencil.unknowns, combine(1.0, pencil.stiffness, -shift, pencil.mass)
    solver = factor(matrix, unknowns, True, repeated=unknowns.space.mesh.dimension > 1)

    def solve_one(load: Array) -> Array:
        whole = np.zeros(unknowns.size)
        whole[pencil.free] = load
        with np.errstate(all="ignore"):
            values = solver.solve(whole, np.zeros(len(unknowns.fixed))).values
        if not np.isfinite(values).all():
            raise LinAlgError("a pivot is 0")
        return values[pencil.free]

    return ShiftInvert(shift, lambda loads: np.apply_along_axis(solve_one, 0, loads), False)


def _substitute(factors: Any, loads: Array) -> Array:
    if loads.ndim == 1:
        return factors.solve(loads)
    cuts = range(COLUMNS_AT_ONCE, loads.shape[1], COLUMNS_AT_ONCE)
    return np.hstack([factors.solve(part) for part in np.split(loads, cuts, axis=1)])

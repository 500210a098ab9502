"""The lowest eigenpairs of K v = λ M v: by LAPACK if there are few unknowns, else by ARPACK.

Dense algebra goes through NumPy alone: see linear/krylov.py on mixing its BLAS with SciPy's.
"""

from typing import NamedTuple

import numpy as np
from numpy.linalg import LinAlgError, cholesky, eigh
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

from fembvp.base.arrays import EPSILON, Array, batches
from fembvp.solvers.eigen.shift import (
    Pencil,
    ShiftInvert,
    count_below,
    first_shift,
    shift_invert,
)

EXTRA = 3  # eigenvalues past those asked for: they show the spacing, and a gap to count up to
DENSE_UNKNOWNS = 150  # LAPACK is quicker up to here, and up to so many times ARPACK's basis:
DENSE_PER_BASIS = 3.5
MAX_BASIS_NUMBERS = 250_000_000  # 2 GB of Lanczos vectors
LANCZOS_TOLERANCE = 1e-11  # on the modes' residuals; eigenvalues get its square
MAX_RESTARTS = 12  # after these, a nearer shift and a larger basis help more
MAX_SHIFTS = 10
MOST_BASIS_GROWTH = 16
WIDEST_RANGE = 1e6  # of μ: round-off is relative to the largest
FARTHEST = 1e3  # the distance of the shift from the eigenvalues, over their size
CLEAR_GAP = 1e-5  # relative, in μ: round-off moves no eigenvalue across the middle of such a gap
IMPROVING_STEPS = 3  # of inverse iteration; modes that need more are no better than a fresh start
IMPROVED_ERROR = 1e-14  # relative, in an eigenvalue
SINGULAR_MASS = 1e-14  # of its diagonal: with this added, M has factors if m is 0 in part of a cell
WORST_RESIDUAL = 1e-4  # relative to its eigenvalue, whose error is about the square


class Pairs(NamedTuple):
    """Eigenvalues in ascending order, and M-orthonormal modes."""

    eigenvalues: Array
    vectors: Array  # [node, mode]


def lowest_pairs(pencil: Pencil, count: int, start: Pairs | None = None) -> Pairs:
    """Return ``count`` pairs or a few more. ``start`` approximates them, from a coarser mesh."""
    if start is None:
        return _search(pencil, first_shift(pencil), count)
    just_below = start.eigenvalues[0] - np.ptp(start.eigenvalues) / 10
    inverse = first_shift(pencil, just_below)
    return _improve(pencil, inverse, count, start) or _search(pencil, inverse, count)


def _improve(pencil: Pencil, inverse: ShiftInvert, count: int, start: Pairs) -> Pairs | None:
    """Polish good pairs by inverse iteration. Return None if they are rough, or one is missing.

    By the Kato–Temple bound, an eigenvalue's error is at most the squared residual over the gap to
    the eigenvalues outside the block.
    """
    distances = start.eigenvalues - inverse.shift
    gaps = 1 - distances[:count] / distances[-1]
    sizes = np.maximum(abs(start.eigenvalues[:count]), pencil.spacing)
    if not (inverse.is_plain and distances[0] > 0):
        return None
    vectors = start.vectors[pencil.free]
    for _ in range(IMPROVING_STEPS):
        sources = vectors * distances
        previous, vectors = vectors, inverse.solve(pencil.mass_csr @ sources)
        squares = _squared_norms(pencil, (vectors - previous)[:, :count])
        if (squares * distances[:count] <= IMPROVED_ERROR * sizes * gaps).all():
            pairs = _rayleigh_ritz(pencil, inverse.shift, sources, vectors, count)
            mu = 1 / (pairs.eigenvalues - inverse.shift)
            return pairs if _is_complete(pencil, inverse, mu, count) else None
    return None


def _search(pencil: Pencil, inverse: ShiftInvert, count: int) -> Pairs:
    """Find the pairs from nothing, moving the shift if it is too near to them or too far."""
    wanted = min(count + EXTRA, pencil.rank)
    basis_size = max(2 * wanted + 1, 20)
    largest_basis = min(MOST_BASIS_GROWTH * basis_size, MAX_BASIS_NUMBERS // len(pencil.free))
    was_lowered = False
    for _ in range(MAX_SHIFTS):
        try:
            mu, vectors = _largest_pairs(pencil, inverse, count, wanted, basis_size)
        except ArpackError:  # seen from this shift, the eigenvalues crowd together
            basis_size = min(2 * basis_size, largest_basis)
            if not was_lowered:
                inverse = _nearer_shift(pencil, inverse)
            continue
        distance = 1 / mu[0]
        lowest = inverse.shift + distance
        if mu[count - 1] < mu[0] / WIDEST_RANGE:
            inverse, was_lowered = shift_invert(pencil, lowest - FARTHEST * distance), True
            continue
        is_sound = mu > mu[0] / (10 * WIDEST_RANGE)
        size = max(abs(lowest), 1 / mu[is_sound][-1] - distance, pencil.spacing)
        if distance > FARTHEST * size and not was_lowered:
            inverse = shift_invert(pencil, lowest - distance / FARTHEST)
            continue
        # One step of inverse iteration damps the noise in tiny elements, which has a high energy.
        sources = vectors[:, is_sound] / mu[is_sound]
        smoothed = inverse.solve(pencil.mass_csr @ sources)
        return _rayleigh_ritz(pencil, inverse.shift, sources, smoothed, count)
    raise LinAlgError("the Lanczos iteration does not converge")


def _largest_pairs(
    pencil: Pencil, inverse: ShiftInvert, count: int, wanted: int, basis_size: int
) -> tuple[Array, Array]:
    """Return the largest μ in descending order, none missed among the first ``count``.

    Lanczos iteration can pass over a multiple eigenvalue. So unless the inertia confirms the
    count, it starts afresh in the complement of the modes found, until nothing larger is left.
    """
    if pencil.rank <= max(DENSE_UNKNOWNS, DENSE_PER_BASIS * basis_size):
        return _dense_pairs(pencil, inverse, wanted)
    mu, vectors = _lanczos(pencil, inverse, wanted, basis_size)
    while not _is_complete(pencil, inverse, mu, count):
        new_mu, new_vectors = _lanczos(pencil, inverse, EXTRA, basis_size, vectors)
        if new_mu[0] <= mu[count - 1] * (1 + LANCZOS_TOLERANCE / 100):
            break
        mu, vectors = _descending(np.append(mu, new_mu), np.hstack([vectors, new_vectors]))
    return mu[:wanted], vectors[:, :wanted]


def _dense_pairs(pencil: Pencil, inverse: ShiftInvert, wanted: int) -> tuple[Array, Array]:
    """With M = L Lᵀ, solve the symmetric problem Lᵀ (K − σ M)⁻¹ L y = μ y.

    Then v = L⁻ᵀ y, which is (K − σ M)⁻¹ L y / μ.
    """
    massive = np.flatnonzero(pencil.mass_csr.diagonal())
    mass = pencil.mass_csr[massive][:, massive].toarray()
    lower = np.zeros((len(pencil.free), len(massive)))
    lower[massive] = cholesky(mass + np.diag(SINGULAR_MASS * mass.diagonal()))
    solved = inverse.solve(lower)
    mu, rotated = eigh(lower.T @ solved)
    vectors = solved @ rotated[:, -wanted:] / mu[-wanted:].clip(np.spacing(mu[-1]))
    return _descending(mu[-wanted:], vectors)


def _lanczos(
    pencil: Pencil,
    inverse: ShiftInvert,
    wanted: int,
    basis_size: int,
    known: Array | None = None,
    tolerance: float = LANCZOS_TOLERANCE,
) -> tuple[Array, Array]:
    """Run ARPACK in the M-orthogonal complement of the known modes.

    Its test of convergence is absolute for small μ, so the operator is freed of its units.
    """
    mass = pencil.mass_csr
    seed = 0 if known is None else known.shape[1]
    start = np.random.default_rng(seed).standard_normal(len(pencil.free))
    if known is not None:
        # As much of a mode in light cells as in heavy ones. A first run does without this, as
        # traces of so large a start would stay in the modes where m is tiny.
        start /= np.sqrt(np.where(mass.diagonal() > 0, mass.diagonal(), np.inf))
        weighted_known = mass @ known
    unit = max(abs(inverse.shift), pencil.spacing)

    def solve(load: Array) -> Array:
        if known is None:
            return unit * inverse.solve(load)
        answer = unit * inverse.solve(load - weighted_known @ (known.T @ load))
        return answer - known @ (weighted_known.T @ answer)

    operator = LinearOperator(mass.shape, solve, dtype=float)
    distances, vectors = eigsh(
        operator,  # in shift-invert mode, only its shape is read
        wanted,
        LinearOperator(mass.shape, mass.dot, dtype=float),
        sigma=0,
        OPinv=operator,
        v0=start,
        ncv=basis_size,
        maxiter=MAX_RESTARTS,
        tol=tolerance,
    )
    if distances.min() <= 0:
        raise LinAlgError("the shift is not below the spectrum")
    return _descending(1 / (unit * distances), vectors)


def _is_complete(pencil: Pencil, inverse: ShiftInvert, mu: Array, count: int) -> bool:
    """Say whether the inertia, in the first clear gap past ``count``, equals the number found."""
    is_clear = mu[count:] < (1 - CLEAR_GAP) * mu[count - 1 : -1]
    if not (inverse.is_plain and is_clear.any()):
        return False
    found = count + is_clear.argmax()
    level = inverse.shift + 2 / (mu[found - 1] + mu[found])
    return count_below(pencil, level) == found


def _nearer_shift(pencil: Pencil, inverse: ShiftInvert) -> ShiftInvert:
    """Find the lowest eigenvalue to a thousandth of its distance, and go most of the way there."""
    mu, _ = _lanczos(pencil, inverse, 1, 40, np.empty((len(pencil.free), 0)), tolerance=1e-3)
    return shift_invert(pencil, inverse.shift + (1 - 1 / 50) / mu[0])


def _rayleigh_ritz(
    pencil: Pencil, shift: float, sources: Array, vectors: Array, count: int
) -> Pairs:
    """Solve the problem in the span of the vectors (K − σ M)⁻¹ M sources, and check the residuals.

    In a tiny cell the mere rounding of a vector has a large energy. Then the energy is taken from
    the sources, without K.
    """
    weighted = pencil.mass_csr @ vectors
    gram = vectors.T @ weighted
    shifted_energy = weighted.T @ sources
    noise = EPSILON**2 * (abs(pencil.stiffness_csr.diagonal()) @ vectors**2)
    if (noise > EPSILON * shifted_energy.diagonal()).any():
        energy = (shifted_energy + shifted_energy.T) / 2 + shift * gram
    else:
        energy = _energy(pencil, pencil.unknowns.extend(vectors))
    to_orthonormal = np.linalg.inv(cholesky(gram)).T
    rotation = to_orthonormal @ eigh(to_orthonormal.T @ energy @ to_orthonormal).eigenvectors
    # LAPACK's eigenvalues are accurate only relative to the largest; Rayleigh quotients do better.
    quotients = (rotation * (energy @ rotation)).sum(axis=0)
    order = np.argsort(quotients, kind="stable")
    eigenvalues, rotation = quotients[order], rotation[:, order]
    modes = vectors @ rotation

    # Some true eigenvalue lies within about the norm of this residual.
    residuals = sources @ rotation
    residuals -= (eigenvalues - shift) * modes
    sizes = np.maximum(abs(eigenvalues), eigenvalues[-1] - eigenvalues).clip(pencil.spacing)
    if not (np.sqrt(_squared_norms(pencil, residuals)) <= WORST_RESIDUAL * sizes)[:count].all():
        raise LinAlgError("a computed pair does not satisfy the equation")
    return Pairs(eigenvalues, pencil.unknowns.extend(modes))


def _energy(pencil: Pencil, vectors: Array) -> Array:
    """Return vᵀ K w for whole vectors, free of cancellation: see linear/matrix.py.

    vᵀ K w = Σ_i (row sum)_i v_i w_i − Σ_{i<j} K_ij (v_i − v_j) (w_i − w_j).
    """
    upper = pencil.upper_stiffness
    energy = (vectors.T * pencil.stiffness.row_sums) @ vectors
    for part in batches(upper.nnz, vectors.shape[1]):
        differences = vectors.take(upper.row[part], axis=0)
        differences -= vectors.take(upper.col[part], axis=0)
        energy -= (differences.T * upper.data[part]) @ differences
    return energy


def _squared_norms(pencil: Pencil, vectors: Array) -> Array:
    return np.einsum("nk,nk->k", vectors, pencil.mass_csr @ vectors)


def _descending(mu: Array, vectors: Array) -> tuple[Array, Array]:
    order = np.argsort(-mu, kind="stable")
    return mu[order], vectors[:, order]

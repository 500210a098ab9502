"""M u' + J u = Σ_j a_j(t) F_j with constant matrices, solved exactly in time by its modes.

Take a shift σ > 0, and the eigenvectors v of A = (J + σ M)⁻¹ M, with their eigenvalues μ. The slow
modes have the largest μ, and so are the most accurate. With u = Σ y v, each y obeys

    μ y' + (1 − σ μ) y = Σ_j a_j(t) b_j,

where b_j is that mode's part in (J + σ M)⁻¹ F_j. It decays at the rate λ = 1 / μ − σ.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import eigh
from scipy.special import ive

from fembvp.base.arrays import EPSILON, TINY, Array
from fembvp.linear.blocks import combine
from fembvp.linear.factor import factor
from fembvp.space.unknowns import Unknowns

MOST_VECTORS, MOST_NUMBERS = 200, 100_000_000  # of a projection: in all, 0.8 GB of them
# The shift of a projection is so many times the rate midway between the shortest time and the
# longest. That counts as at most so much longer: the few slowest modes are found with any shift.
SHIFT, WIDEST_RANGE = 5, 1e3
GROWTH = 1.2  # of the number of vectors, from one projection to the next
DEPENDENT = 1e-12  # of its length: a vector that adds less to the others is round-off


class Modes(NamedTuple):
    """Some modes, or all."""

    vectors: Array  # [mode, entry], with 0 at the fixed entries
    masses: Array  # μ
    rates: Array  # λ
    start: Array  # y
    loads: Array  # b, as [load, mode]
    round_off: float  # relative, in u


class Linear(NamedTuple):
    """The problem, and the range of times over which u is wanted."""

    jacobian: Any
    mass: Any
    unknowns: Unknowns
    start: Array  # with 0 at the fixed entries
    loads: Array  # [load, entry]
    shortest: float  # from a jump or kink to a snapshot
    longest: float


def all_modes(problem: Linear) -> Modes:
    """Solve a small eigenvalue problem, with a shift midway between the fastest and the slowest."""
    jacobian, mass, unknowns, start, loads, shortest, longest = problem
    shift = 1 / np.sqrt(shortest * longest)
    matrix = combine(1.0, jacobian, shift, mass)
    extension = unknowns.extend(np.eye(len(unknowns.free)))
    shifted, masses = (extension.T @ each.to_csr() @ extension for each in (matrix, mass))
    mu, columns = eigh(masses, shifted, check_finite=False)  # so that vᵀ (J + σ M) v = 1
    vectors = (extension @ columns).T
    # The dense matrix has a rounded diagonal. A product in difference form shows the harm.
    even = unknowns.extend(np.ones(len(mu)))
    round_off = abs(vectors @ matrix.times(even) @ vectors - even).max(initial=0)
    parts = np.vstack([matrix.times(start), loads]) @ vectors.T
    return _with_rates(vectors, mu, shift, parts, round_off + EPSILON, longest)


def projected_modes(problem: Linear, tol: float) -> Iterator[tuple[Modes, bool]]:
    """Yield ever more modes, and whether they are all that matter.

    A is projected on the start, on the loads' responses, and on A times all these, again and again.
    This is Lanczos's method with a shift, as in van den Eshof and Hochbruck (2006).
    """
    jacobian, mass, unknowns, start, loads, shortest, longest = problem
    shift = SHIFT / np.sqrt(shortest * min(longest, WIDEST_RANGE * shortest))
    solver = factor(combine(1.0, jacobian, shift, mass), unknowns, True, repeated=True)
    mass, at_rest = mass.to_csr(), np.zeros(len(unknowns.fixed))
    tol /= shift * longest  # for each solve: an error in a rate adds up all through the run
    most = min(MOST_VECTORS, MOST_NUMBERS // len(start))
    basis, projected = np.empty((most, len(start))), np.zeros((most, most))
    sources = np.array([start, *(solver.solve(load, at_rest, tol).values for load in loads)])
    waiting, count, due = list(sources), 0, 4 * len(sources)
    while waiting and count < most:
        vector = waiting.pop(0)
        length = np.sqrt(vector @ (mass @ vector))
        for _ in range(2):  # twice is enough (Kahan and Parlett)
            vector = vector - basis[:count] @ (mass @ vector) @ basis[:count]
        weighted = mass @ vector
        if (left := np.sqrt(vector @ weighted)) > DEPENDENT * length:
            basis[count] = vector / left
            waiting.append(solver.solve(weighted / left, at_rest, tol).values)
            projected[count, : count + 1] = basis[: count + 1] @ (mass @ waiting[-1])
            count += 1
        if count >= due or not waiting:
            mu, rotation = np.linalg.eigh(projected[:count, :count])
            vectors = rotation.T @ basis[:count]
            parts = (mass @ sources.T).T @ vectors.T
            # M does not see what happens where m is 0, or nearly.
            misfits = abs(parts @ vectors - sources).max(axis=1) / (abs(sources).max(axis=1) + TINY)
            yield _with_rates(vectors, mu, shift, parts, misfits.max(), 0), not waiting
            due = max(round(GROWTH * count), count + 2 * len(waiting))


def _with_rates(
    vectors: Array, mu: Array, shift: float, parts: Array, round_off: float, longest: float
) -> Modes:
    """Below round-off, a mode that has no mass is very fast, and one that is steady very slow."""
    mu = mu.clip(EPSILON * mu.max(initial=0))
    rates = (1 / mu - shift).clip(EPSILON * shift)
    # The round-off in a rate adds up for as long as its mode lasts.
    lasts = min(longest, 1 / rates.min(initial=np.inf))
    return Modes(vectors, mu, rates, parts[0], parts[1:], float(round_off * max(shift * lasts, 1)))


def responses(modes: Modes, lengths: Array, series: Array) -> tuple[Array, Array]:
    """Return how much of each y is left after pieces of time, and what their loads add to it.

    ``series`` has the Legendre coefficients of the a_j, as [piece, degree, load]. With z = λ h / 2,

        ∫ exp(−λ (h − t)) P_n(2 t / h − 1) dt = h exp(−z) i_n(z),

    over a piece of length h, where i_n is the modified spherical Bessel function.
    """
    rounded = np.round(np.log(lengths + TINY) * 2**44)  # most pieces are equally long
    _, firsts, kinds = np.unique(rounded, return_index=True, return_inverse=True)
    z = (lengths[firsts, None] * modes.rates / 2).clip(1e-18)
    near = z.clip(max=1e8)  # beyond which SciPy gives up, and two terms of a series are exact
    gains = np.zeros((len(lengths), len(modes.rates)))
    for n in range(series.shape[1]):
        scaled = np.sqrt(np.pi / (2 * near)) * ive(n + 0.5, near)
        scaled = np.where(z > near, (1 - n * (n + 1) / (2 * z)) / (2 * z), scaled)
        gains += scaled[kinds] * (series[:, n] @ modes.loads)
    return np.exp(-2 * z)[kinds], gains * (lengths[:, None] / modes.masses)

"""SuperLU's factors of a sparse matrix, and two ways to use them that only one equation allows."""

from typing import Any

from scipy.linalg import LinAlgError
from scipy.sparse.linalg import LinearOperator, cg, splu

from fembvp.base.arrays import Array
from fembvp.base.exceptions import ProblemError
from fembvp.linear.direct import without_fixed
from fembvp.linear.matrix import Inverse, Matrix
from fembvp.linear.reduced import reduce_system

MAX_UNKNOWNS = 3_000_000  # the factors then take about 6 GB
MAX_NONZEROS = 2**31 // 30  # SuperLU first asks for 30 times as many, counted in a 32-bit integer
DIAGONAL_SHIFT = 1e-14  # relative; more than the rounding error in a diagonal entry


def condensed_inverse(matrix: Matrix, fixed: Array) -> Inverse:
    """Eliminate the nodes inside cells, and factor the rest with pivots from the diagonal.

    That is stable for a definite matrix, and nearly always close enough for refinement with others.
    """
    check_unknowns(len(matrix.row_sums) - len(fixed))
    reduced, reduction = reduce_system(matrix, fixed)
    solve = factors(reduced).solve
    return lambda load: reduction.extend(solve(reduction.restrict(load)), load)


def shifted_inverse(matrix: Matrix, fixed: Array) -> Inverse:
    """Precondition conjugate gradients with the factors of a definite matrix, slightly shifted.

    Such a matrix is never singular, but rounding can hide a few of its modes from the factors
    (a stiff island in a soft material, say). Conjugate gradients find those in a few steps.
    """
    reduced, reduction = reduce_system(matrix, fixed, condense=False)
    reduced.setdiag((1 + DIAGONAL_SHIFT) * reduced.diagonal())
    solve, shape = factors(reduced).solve, (len(matrix.row_sums),) * 2

    def precondition(load: Array) -> Array:
        return reduction.extend(solve(reduction.restrict(load)), load)

    product = LinearOperator(shape, lambda u: without_fixed(matrix.times(u), fixed), dtype=float)
    preconditioner = LinearOperator(shape, precondition, dtype=float)
    return lambda load: cg(product, load, M=preconditioner, rtol=1e-9, maxiter=30)[0]


def factors(matrix: Any, pivoting: bool = False, is_band: bool = False) -> Any:
    """Return SuperLU's factors of a SciPy array, or raise LinAlgError at a zero pivot.

    Minimum degree on A + Aᵀ gives the smallest factors, but a few row exchanges can make them a
    hundred times larger. So pivoting goes with COLAMD, an ordering that allows for any exchange.
    """
    if matrix.nnz > MAX_NONZEROS:
        raise _too_large(
            f"its matrix has {matrix.nnz:,} entries, and the limit is {MAX_NONZEROS:,}"
        )
    try:
        if pivoting:
            return splu(matrix.tocsc(), "COLAMD")
        ordering = "NATURAL" if is_band else "MMD_AT_PLUS_A"
        return splu(matrix.tocsc(), ordering, 0.0, options={"SymmetricMode": True})
    except (RuntimeError, MemoryError, SystemError) as error:  # past 2 GiB, it raises the last
        if "singular" in str(error):
            raise LinAlgError(str(error)) from None
        reason = f"the factors of {matrix.shape[0]:,} unknowns do not fit in memory"
        raise _too_large(reason) from None


def check_unknowns(count: int) -> None:
    """Refuse more unknowns than SuperLU can take."""
    if count > MAX_UNKNOWNS:
        raise _too_large(f"{count:,} unknowns are too many, as the limit is {MAX_UNKNOWNS:,}")


def _too_large(reason: str) -> ProblemError:
    return ProblemError(
        f"The system is too large for the direct solver: {reason}. Use a coarser mesh or a lower "
        "degree. Larger systems need multigrid (pip install pyamg), which fails where convection "
        "or a negative reaction dominates, on strongly stretched cells, and at extreme contrasts."
    )

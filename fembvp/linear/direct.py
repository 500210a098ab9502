"""Direct solution without a round-off floor: factor once, then refine with exact residuals."""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import LinAlgError
from scipy.sparse.linalg import LinearOperator, cg, splu

from fembvp.base.arrays import Array, largest
from fembvp.linear.matrix import LinearSolution, Matrix, Solver

TARGET = 1e-13  # the relative error at which refinement stops
WORST_DEFECT = 0.1  # a solver this far off still gains a digit with each step
WORST_DOUBT = 1e-5  # an answer that round-off moves by more than this is no answer


class Factored(NamedTuple):
    """A solver, and the relative error it made on a problem with a known answer."""

    solve: Solver
    defect: float


def factor(matrix: Matrix, fixed: Array) -> Factored:
    """Return a solver that is good enough to refine with, or raise LinAlgError."""
    return verify(matrix, fixed, matrix.factor(fixed))


def accelerate(matrix: Matrix, fixed: Array, rough: Solver) -> Factored:
    """Make a good solver for a definite matrix out of factors that failed the proof.

    Such a matrix is never singular, but rounding can hide a few of its modes from the factors
    (a stiff island in a soft material, say). Conjugate gradients find those in a few steps.
    """
    shape = (len(matrix.row_sums),) * 2
    exact = LinearOperator(shape, lambda u: _free(matrix.times(u), fixed), dtype=float)
    inverse = LinearOperator(shape, lambda load: rough(load.copy()), dtype=float)
    return verify(matrix, fixed, lambda load: cg(exact, load, M=inverse, rtol=1e-9, maxiter=30)[0])


def refine(
    matrix: Matrix, factored: Factored, load: Array, fixed: Array, known: Array
) -> LinearSolution:
    """Solve A u = F with u[fixed] = known, by correcting u until it stops changing."""
    values = np.zeros(len(load))
    values[fixed] = known
    change = np.inf
    for step in range(40):
        residual = matrix.times(values)
        np.subtract(load, residual, out=residual)
        unbalanced = residual[fixed]
        correction = factored.solve(_free(residual, fixed))
        values += correction
        last, change = change, largest(correction) / (largest(values) or 1.0)
        rate = max(change / last, factored.defect) if step else 1.0
        if not change * rate > TARGET or change > last / 2:
            break
    doubt = change * min(rate, 1.0)
    if not doubt <= WORST_DOUBT:
        raise LinAlgError("iterative refinement does not converge")
    # The last correction is finer than the values can hold, so take the reactions from it.
    return LinearSolution(values, matrix.rows_times(fixed, correction) - unbalanced, doubt)


def verify(matrix: Matrix, fixed: Array, solve: Solver) -> Factored:
    """Try the solver on the problem whose answer is 1 at every free node.

    The modes that rounding hides are flat over whole regions, so this answer contains them.
    """
    ones = _free(np.ones(len(matrix.row_sums)), fixed)
    answer = solve(_free(matrix.times(ones), fixed))
    answer -= ones
    if not (defect := largest(answer)) <= WORST_DEFECT:
        raise LinAlgError("the factors do not reproduce a known answer")
    return Factored(solve, defect)


def _free(vector: Array, fixed: Array) -> Array:
    vector[fixed] = 0
    return vector


def superlu(matrix: Any, pivoting: float) -> Solver:
    """Order by minimum degree on A + Aᵀ, and keep to the diagonal unless it is too small."""
    try:
        return splu(matrix, "MMD_AT_PLUS_A", pivoting, options={"SymmetricMode": True}).solve
    except RuntimeError as error:
        raise LinAlgError(str(error)) from None

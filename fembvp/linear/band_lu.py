"""LAPACK's LU factors of a band matrix, with partial pivoting."""

import numpy as np
from scipy.linalg import LinAlgError, lapack

from fembvp.base.arrays import Array
from fembvp.linear.banded import strided
from fembvp.linear.direct import DirectSolver, measure_defect
from fembvp.linear.matrix import Matrix, off_diagonal


def band_lu(matrix: Matrix, fixed: Array) -> DirectSolver:
    """Factor a BandMatrix, with the identity's rows and columns at the fixed nodes."""
    above, below = off_diagonal(matrix)
    width, count = above.shape

    # LAPACK wants A[i, j] in columns[j, 2 width + i − j]; the first entries are for the pivoting.
    # Spare columns at both ends make room for the view rows[i, width + j − i] of the same numbers.
    height = 3 * width + 1
    storage = np.zeros((count + 2 * width, height))
    columns = storage[width:-width]
    rows = strided(storage, (count, 2 * width + 1), 3 * width, (height, height - 1))
    rows[:, width + 1 :] = above.T
    columns[:, 2 * width + 1 :] = below.T
    rows[:, width] = matrix.row_sums - np.einsum("ij->i", rows)

    # The load for which u is 1 at every free node: the row sums, less the fixed columns.
    padded_load = np.zeros(count + 2 * width)
    test_load = padded_load[width:-width]
    test_load[:] = matrix.row_sums
    for node in fixed.tolist():
        padded_load[node : node + 2 * width + 1] -= columns[node, width:]
        rows[node] = columns[node] = 0
        rows[node, width] = 1
    test_load[fixed] = 1

    lu, pivots, info = lapack.dgbtrf(columns.T, width, width, overwrite_ab=True)
    if info:
        raise LinAlgError(f"LAPACK met a zero pivot in row {info}")

    def inverse(load: Array) -> Array:
        return lapack.dgbtrs(lu, width, width, load, pivots)[0]

    return DirectSolver(matrix, fixed, inverse, measure_defect(inverse(test_load), 1.0))

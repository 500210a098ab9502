"""LU factors of any matrix, real or complex: LAPACK's for a band, and otherwise SuperLU's.

An inverse takes a load on all entries, and returns values that meet the constraints, with 0 at the
fixed ones. Coupled equations may have any units, so their rows and columns are first scaled.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import LinAlgError, lapack

from fembvp.base.arrays import TINY, Array
from fembvp.linear import superlu
from fembvp.linear.banded import strided
from fembvp.linear.matrix import Inverse
from fembvp.space.unknowns import Unknowns

WEAK_DIAGONAL = 1e-3  # of the largest entry in its row: such a system is factored with pivoting
MOST_BANDED = 8  # coupled unknowns. A band holds every pair of them, and its work grows as the cube


def summed(matrix: Any, unknowns: Unknowns) -> Any:
    """Return the entries as ``lu`` takes them. Two such arrays can be scaled and added."""
    is_interval = unknowns.space.mesh.dimension == 1 and unknowns.originals is None
    if is_interval and unknowns.count <= MOST_BANDED:
        return matrix.to_band()
    superlu.check_unknowns(unknowns.size - len(unknowns.fixed))
    return unknowns.reduce(matrix.to_csr())


def lu(entries: Any, unknowns: Unknowns, pivoting: bool = False) -> Inverse:
    """Factor the result of ``summed``, or raise LinAlgError. A band is always pivoted."""
    if isinstance(entries, np.ndarray):
        return _band_lu(entries, unknowns)
    if not unknowns.free.size:
        return np.zeros_like
    column_scales = row_scales = np.ones(1)
    if unknowns.count > 1:
        column_scales = unknowns.at_entries(unknowns.scales)[unknowns.free]
        entries = entries @ sparse.diags_array(column_scales)
        row_scales = 1 / (abs(entries).max(axis=1).toarray().ravel() + TINY)
        entries = sparse.diags_array(row_scales) @ entries
        pivoting = pivoting or abs(entries.diagonal()).min() < WEAK_DIAGONAL
    solve = superlu.factors(entries, pivoting or unknowns.space.mesh.dimension == 1).solve
    return lambda load: unknowns.extend(column_scales * solve(row_scales * unknowns.restrict(load)))


def _band_lu(band: Array, unknowns: Unknowns) -> Inverse:
    """A[i, j] is band[width + i − j, j], with the components at each node next to each other."""
    width, size, count = len(band) // 2, band.shape[1], unknowns.count

    # LAPACK wants A[i, j] in columns[j, 2 width + i − j]; the first entries are for the pivoting.
    # Spare columns at both ends make room for the view rows[i, width + j − i] of the same numbers.
    height = 3 * width + 1
    storage = np.zeros((size + 2 * width, height), band.dtype)
    columns = storage[width:-width]
    rows = strided(storage, (size, 2 * width + 1), 3 * width, (height, height - 1))
    columns[:, width:] = band.T

    components, nodes = np.divmod(unknowns.fixed, size // count)
    fixed = nodes * count + components
    rows[fixed] = columns[fixed] = 0
    columns[fixed, 2 * width] = 1
    row_scales = np.ones(size)
    if count > 1:
        columns *= np.tile(unknowns.scales, size // count)[:, None]
        row_scales = 1 / (abs(rows).max(axis=1) + TINY)
        rows *= row_scales[:, None]
    row_scales[fixed] = 0

    is_complex = band.dtype.kind == "c"
    factor, substitute = (
        (lapack.zgbtrf, lapack.zgbtrs) if is_complex else (lapack.dgbtrf, lapack.dgbtrs)
    )
    factors, pivots, info = factor(columns.T, width, width, overwrite_ab=True)
    if info:
        raise LinAlgError(f"LAPACK met a zero pivot in row {info}")

    scales = unknowns.scales.copy()

    def inverse(load: Array) -> Array:
        if count == 1:
            return substitute(factors, width, width, row_scales * load, pivots, overwrite_b=True)[0]
        by_node = row_scales * load.reshape(count, -1).T.ravel()
        values = substitute(factors, width, width, by_node, pivots, overwrite_b=True)[0]
        return (values.reshape(-1, count) * scales).T.ravel()

    return inverse

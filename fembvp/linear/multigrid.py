"""The multigrid V-cycle, an approximate inverse whose cost is linear in the unknowns.

Algebraic multigrid stalls on high-degree elements, so the first coarse level is the space of
degree 1 on the same mesh. Below that come classical (Ruge–Stüben) levels.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.lib import NumpyVersion
from scipy import sparse
from scipy.linalg import LinAlgError

from fembvp.base.arrays import Array, largest
from fembvp.linear.coarsening import csr_arrays, ruge_stuben
from fembvp.linear.matrix import Inverse
from fembvp.linear.superlu import factors

COARSEST = 2_000  # unknowns, left to SuperLU
MAX_COMPLEXITY = 6  # entries on all levels over those on the finest; 2 to 3 is usual


class Level(NamedTuple):
    """A matrix, with the maps from and to the next coarser level."""

    matrix: Any
    prolongation: Any
    restriction: Any


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """The levels from fine to coarse, and the inverse of the matrix below the last."""

    levels: list[Level]
    coarsest: Inverse
    precision: type = np.float64

    def cycle(self, load: Array) -> Array:
        """Return an approximation to A⁻¹ F."""
        values = self._cycle(0, load.astype(self.precision, copy=False))
        return values.astype(float, copy=False)

    def condition(self, diagonal: Array) -> float:
        """Estimate max A⁻¹ diag(A), the factor by which errors in the diagonal grow in u.

        It is large through smooth modes only, so the coarse levels are enough to find it.
        """
        response = self._cycle(1, self.levels[0].restriction @ diagonal)
        return 1 + (largest(response) if response.size else 0)

    def in_single_precision(self) -> "Hierarchy":
        """Return a copy that moves a third fewer bytes in a cycle."""
        levels = [Level(*map(_single, level)) for level in self.levels]
        return replace(self, levels=levels, precision=np.float32)

    def _cycle(self, depth: int, load: Array) -> Array:
        """Smooth by Gauss–Seidel, correct from the coarser levels, and smooth again."""
        from pyamg.amg_core import gauss_seidel

        if depth == len(self.levels):
            return self.coarsest(load.astype(float)).astype(self.precision)
        matrix, prolongation, restriction = self.levels[depth]
        count = len(load)
        values = np.zeros_like(load)
        gauss_seidel(*csr_arrays(matrix), values, load, 0, count, 1)
        residual = matrix @ values
        np.subtract(load, residual, out=residual)
        values += prolongation @ self._cycle(depth + 1, restriction @ residual)
        # The second sweep runs backward, so that the cycle is symmetric if A is.
        gauss_seidel(*csr_arrays(matrix), values, load, count - 1, -1, -1)
        return values


def is_available() -> bool:
    """Say whether pyamg is installed. We call its kernels, which a new major release may change."""
    try:
        import pyamg
    except ImportError:
        return False
    return "5.3.0" <= NumpyVersion(pyamg.__version__) < "6.0.0"


def build_hierarchy(matrix: Any, prolongations: Sequence[Any]) -> Hierarchy:
    """Form the coarse matrices Pᵀ A P, with the given prolongations and then algebraic ones."""
    levels: list[Level] = []
    entries_left = MAX_COMPLEXITY * matrix.nnz
    while not levels or matrix.shape[0] > COARSEST:
        entries_left -= matrix.nnz
        if entries_left < 0 or not np.isfinite(matrix.data.sum()):
            raise LinAlgError("the coarsening breaks down")
        is_given = len(levels) < len(prolongations)
        prolongation = prolongations[len(levels)] if is_given else ruge_stuben(matrix)
        restriction = prolongation.T.tocsr()
        levels.append(Level(matrix, prolongation, restriction))
        matrix = restriction @ (matrix @ prolongation)
    return Hierarchy(levels, factors(matrix).solve)


def _single(matrix: Any) -> Any:
    """Unlike SciPy's astype, share the indices, and leave them unsorted."""
    data = matrix.data.astype(np.float32)
    return sparse.csr_array((data, matrix.indices, matrix.indptr), matrix.shape)

"""The general sparse matrix of a 2D problem. See matrix.py for the idea."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import LinAlgError

from fembvp.base.arrays import Array, batches
from fembvp.base.exceptions import ProblemError
from fembvp.linear import direct, interior, iterative, multigrid
from fembvp.linear.matrix import LinearSolution, Solver
from fembvp.mesh.mesh import Cells
from fembvp.space.space import FunctionSpace

MULTIGRID_FROM = 10_000  # unknowns; below this, SuperLU is as quick
MAX_DIRECT = 3_000_000  # unknowns; the factors then take about 6 GB


@dataclass(frozen=True, eq=False)
class SparseMatrix:
    """Couplings as [pair of local nodes, cell]. They are summed only when a solver needs it."""

    space: FunctionSpace
    symmetric: Array
    unsymmetric: tuple[Array, Array] | None  # above and below each element's diagonal
    row_sums: Array

    @staticmethod
    def new_off_diagonal(space: FunctionSpace) -> Array:
        return np.zeros((len(_pairs(space)[0]), len(space.connectivity)), order="F")

    @staticmethod
    def add_off_diagonal(couplings: Array, cells: Cells, blocks: Array) -> None:
        couplings[:, cells] += blocks[np.triu_indices(len(blocks), 1)]

    @staticmethod
    def add_vector(vector: Array, space: FunctionSpace, cells: Cells, blocks: Array) -> None:
        np.add.at(vector, space.connectivity[cells].T.ravel(), blocks.ravel())

    def times(self, values: Array) -> Array:
        return self._cells_times(batches(*self.symmetric.T.shape), values)

    def rows_times(self, rows: Array, values: Array) -> Array:
        wanted = np.zeros(len(values), dtype=bool)
        wanted[rows] = True
        cells = np.flatnonzero(wanted[self.space.connectivity.T].any(axis=0))
        return self._cells_times([cells], values)[rows]

    def _cells_times(self, groups: Any, values: Array) -> Array:
        first, second = _pairs(self.space)
        to_first, to_second = (np.eye(second[-1] + 1)[:, nodes] for nodes in (first, second))
        product = np.zeros(len(values))
        for cells in groups:
            local = values[self.space.connectivity[cells].T]
            steps = local[second] - local[first]
            flows = (to_first - to_second) @ (self.symmetric[:, cells] * steps)
            if self.unsymmetric:
                above, below = (couplings[:, cells] * steps for couplings in self.unsymmetric)
                flows += to_first @ above - to_second @ below
            self.add_vector(product, self.space, cells, flows)
        product += self.row_sums * values
        return product

    def solve_definite(self, load: Array, fixed: Array, known: Array) -> LinearSolution:
        """Use multigrid if the system is large; SuperLU if not, or if multigrid fails."""
        if len(load) - len(fixed) >= MULTIGRID_FROM and multigrid.is_available():
            with suppress(LinAlgError), np.errstate(all="ignore"):
                sides, side_load, expand = interior.condense(self, load)
                values = expand(iterative.solve(sides, side_load, fixed, known))
                return LinearSolution(values, self.rows_times(fixed, values) - load[fixed], 0.0)
        free = self.free_nodes(fixed)
        matrix = self._for_superlu(free)
        try:
            factored = direct.verify(self, fixed, _superlu(matrix, free, 0.0))
        except LinAlgError:
            matrix.setdiag((1 + 1e-14) * matrix.diagonal())
            factored = direct.accelerate(self, fixed, _superlu(matrix, free, 0.0))
        return direct.refine(self, factored, load, fixed, known)

    def factor(self, fixed: Array) -> Solver:
        free = self.free_nodes(fixed)
        return _superlu(self._for_superlu(free), free, 0.01)

    def to_csr(self) -> Any:
        return self.submatrix(np.arange(len(self.row_sums)))

    def free_nodes(self, fixed: Array) -> Array:
        """Return the numbers of the other nodes."""
        return np.delete(np.arange(len(self.row_sums)), fixed)

    def _for_superlu(self, free: Array) -> Any:
        if len(free) > MAX_DIRECT:
            raise ProblemError(
                f"{len(free):,} unknowns are too many for the direct solver, whose limit is "
                f"{MAX_DIRECT:,}. Use a coarser mesh. Larger systems need pyamg (pip install "
                "pyamg), no convection and no negative reaction."
            )
        return self.submatrix(free).tocsc()

    def submatrix(self, free: Array) -> Any:
        """Return the CSR matrix of these rows and columns, in this order."""
        if self.unsymmetric:
            above, right, _ = self._gather(self.symmetric + self.unsymmetric[0], free)
            below, _, left = self._gather(self.symmetric + self.unsymmetric[1], free)
            return above + sparse.diags_array(self.row_sums[free] - right - left) + below.T
        half, right, left = self._gather(self.symmetric, free)
        half += sparse.diags_array((self.row_sums[free] - right - left) / 2, format="csr")
        return half + half.T

    def _gather(self, couplings: Array, free: Array) -> tuple[Any, Array, Array]:
        """Sum the couplings among the free nodes. Also return whole row and column sums."""
        count, ones = len(free), np.ones(len(free) + 1)
        numbers = np.full(len(self.row_sums), count, dtype=np.int32)  # one spare for all the rest
        numbers[free] = np.arange(count, dtype=np.int32)
        nodes = numbers[self.space.connectivity]
        places = tuple(nodes.take(local, axis=1).ravel() for local in _pairs(self.space))
        summed = sparse.csr_array((couplings.ravel("F"), places), (count + 1,) * 2)
        sums = (summed @ ones)[:count], (ones @ summed)[:count]
        summed.data[summed.indices == count] = 0  # drop the spare column and row, without a copy
        summed.eliminate_zeros()
        arrays = summed.data, summed.indices, summed.indptr[:-1]
        return sparse.csr_array(arrays, (count, count)), *sums


def _pairs(space: FunctionSpace) -> tuple[Array, ...]:
    return np.triu_indices(space.connectivity.shape[1], 1)


def _superlu(matrix: Any, free: Array, pivoting: float) -> Solver:
    inverse = direct.superlu(matrix, pivoting)

    def solve(load: Array) -> Array:
        load[free] = inverse(load[free])
        return load

    return solve

"""The general sparse matrix of a 2D problem, in the difference form of matrix.py."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse

from fembvp.base.arrays import Array, batches
from fembvp.linear.matrix import off_diagonal
from fembvp.mesh.mesh import Cells
from fembvp.space.space import FunctionSpace


@dataclass(frozen=True, eq=False)
class SparseMatrix:
    """The element matrices' off-diagonal entries, as [pair of local nodes i < j, cell].

    They are summed only when a solver needs it.
    """

    space: FunctionSpace
    symmetric: Array
    unsymmetric: tuple[Array, Array] | None  # each element's A[i, j] and A[j, i]
    row_sums: Array

    @staticmethod
    def new_off_diagonal(space: FunctionSpace) -> Array:
        """Return zeros, with each cell's entries together in memory."""
        count, width = space.connectivity.shape
        return np.zeros((width * (width - 1) // 2, count), order="F")

    @staticmethod
    def add_off_diagonal(entries: Array, cells: Cells, blocks: Array) -> None:
        """Add the entries above the diagonal of the element matrices blocks[i, j, cell]."""
        entries[:, cells] += blocks[local_pairs(len(blocks))]

    @staticmethod
    def add_vector(vector: Array, space: FunctionSpace, cells: Cells, blocks: Array) -> None:
        """Add the element vectors blocks[…, i, cell] to vector[…, node]."""
        nodes = space.connectivity[cells].T.ravel()
        for index in np.ndindex(vector.shape[:-1]):
            np.add.at(vector[index], nodes, blocks[index].ravel())

    def times(self, values: Array) -> Array:
        """Return A u."""
        pairs, count = self.symmetric.shape
        return self._differences(batches(count, pairs), values) + self.row_sums * values

    def rows_times(self, rows: Array, values: Array) -> Array:
        """Return a few entries of A u, from the cells around those nodes."""
        wanted = np.zeros(len(values), dtype=bool)
        wanted[rows] = True
        touches = np.zeros(len(self.space.connectivity), dtype=bool)
        for nodes in self.space.connectivity.T:
            touches |= wanted[nodes]
        differences = self._differences([np.flatnonzero(touches)], values)
        return differences[rows] + self.row_sums[rows] * values[rows]

    def to_csr(self) -> Any:
        """Return A as a SciPy array."""
        everything = np.arange(len(self.row_sums))
        return sum_elements(self.space, *off_diagonal(self), self.row_sums, everything)

    def _differences(self, groups: Iterable[Cells], values: Array) -> Array:
        """Return Σ_j A_ij (u_j − u_i), over these groups of cells."""
        width = self.space.connectivity.shape[1]
        first, second = local_pairs(width)
        # These matrices of 0 and 1 add each pair's term to its first or its second node.
        to_first, to_second = np.eye(width)[:, first], np.eye(width)[:, second]
        product = np.zeros(len(values))
        for cells in groups:
            local = values[self.space.connectivity[cells].T]
            steps = local[second] - local[first]
            terms = (to_first - to_second) @ (self.symmetric[:, cells] * steps)
            if self.unsymmetric:
                above, below = self.unsymmetric
                terms += to_first @ (above[:, cells] * steps)
                terms -= to_second @ (below[:, cells] * steps)
            self.add_vector(product, self.space, cells, terms)
        return product


@cache
def local_pairs(width: int) -> tuple[Array, ...]:
    """Return the local nodes i and j of every pair i < j in a cell of this many nodes."""
    return np.triu_indices(width, 1)


def sum_elements(
    space: FunctionSpace, above: Array, below: Array, row_sums: Array, nodes: Array
) -> Any:
    """Assemble the CSR matrix of the rows and columns ``nodes``, in that order."""
    # A = U + Lᵀ + diagonal. Both U and L have a pair's entry at (first node, second node).
    upper, upper_rows, upper_columns = _sum_pairs(space, above, nodes)
    if below is above:
        upper += _diagonal_matrix((row_sums[nodes] - upper_rows - upper_columns) / 2)
        return upper + upper.T
    lower, _, lower_columns = _sum_pairs(space, below, nodes)
    upper += _diagonal_matrix(row_sums[nodes] - upper_rows - lower_columns)
    return upper + lower.T


def _sum_pairs(space: FunctionSpace, entries: Array, nodes: Array) -> tuple[Any, Array, Array]:
    """Return the entries among these nodes, and their whole rows' and columns' sums."""
    count = len(nodes)
    numbers = np.full(len(space.nodes), count, dtype=np.int32)  # the others share a spare number
    numbers[nodes] = np.arange(count, dtype=np.int32)
    cell_numbers = numbers[space.connectivity]
    first, second = local_pairs(space.connectivity.shape[1])
    places = cell_numbers.take(first, axis=1).ravel(), cell_numbers.take(second, axis=1).ravel()
    whole = sparse.csr_array((entries.ravel("F"), places), (count + 1, count + 1))
    ones = np.ones(count + 1)
    row_sums, column_sums = whole @ ones, ones @ whole

    # Drop the spare row and column in place: slicing would copy the matrix.
    whole.data[whole.indices == count] = 0
    whole.eliminate_zeros()
    trimmed = sparse.csr_array((whole.data, whole.indices, whole.indptr[:-1]), (count, count))
    return trimmed, row_sums[:count], column_sums[:count]


def _diagonal_matrix(diagonal: Array) -> Any:
    count = len(diagonal)
    numbers = np.arange(count + 1, dtype=np.int32)
    return sparse.csr_array((diagonal, numbers[:-1], numbers), (count, count))

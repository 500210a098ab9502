"""The matrix of coupled equations: a grid of scalar matrices, each with its exact row sums."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from fembvp.base.arrays import Array
from fembvp.space.space import FunctionSpace


@dataclass(frozen=True, eq=False)
class BlockMatrix:
    """``grid[i][j]`` acts on component j in equation i. Off the diagonal, None stands for 0."""

    space: FunctionSpace
    grid: list[list[Any]]

    def blocks(self) -> Iterator[tuple[int, int, Any]]:
        """Yield the blocks that there are, with their places."""
        for i, row in enumerate(self.grid):
            yield from ((i, j, block) for j, block in enumerate(row) if block is not None)

    def times(self, values: Array) -> Array:
        """Return A u, in difference form."""
        components = values.reshape(len(self.grid), -1)
        product = np.zeros(components.shape)
        for i, j, block in self.blocks():
            product[i] += block.times(components[j])
        return product.ravel()

    def rows_times(self, rows: Array, values: Array) -> Array:
        """Return a few entries of A u."""
        components = values.reshape(len(self.grid), -1)
        equations, nodes = np.divmod(rows, components.shape[1])
        product = np.zeros(len(rows))
        for i, j, block in self.blocks():
            product[equations == i] += block.rows_times(nodes[equations == i], components[j])
        return product

    def to_csr(self) -> Any:
        """Return A as a SciPy array."""
        rows = [[block and block.to_csr() for block in row] for row in self.grid]
        return sparse.block_array(rows, format="csr")

    def to_band(self) -> Array:
        """Return A in band storage, with the components at each node next to each other."""
        count, degree = len(self.grid), self.space.degree
        width = count * (degree + 1) - 1
        band = np.zeros((2 * width + 1, count * len(self.space.nodes)))
        for i, j, block in self.blocks():
            first = width + i - j - count * degree
            band[first : first + 2 * count * degree + 1 : count, j::count] = block.to_band()
        return band


def of_grid(grid: list[list[Any]]) -> Any:
    """Return the matrix with these blocks. A single block stands for itself."""
    return grid[0][0] if len(grid) == 1 else BlockMatrix(grid[0][0].space, grid)


def grid_of(matrix: Any) -> list[list[Any]]:
    """Return any matrix's blocks."""
    return matrix.grid if isinstance(matrix, BlockMatrix) else [[matrix]]


def row_sums_of(matrix: Any) -> Array:
    """Return those of the blocks on the diagonal, one after another."""
    return np.concatenate([row[k].row_sums for k, row in enumerate(grid_of(matrix))])


def combine(a: float, first: Any, b: float, second: Any) -> Any:
    """Return a · first + b · second, for two matrices on one space. One may be None."""
    if isinstance(first, BlockMatrix):
        rows = zip(first.grid, second.grid, strict=True)
        return of_grid([[combine(a, x, b, y) for x, y in zip(*row, strict=True)] for row in rows])
    if first is None:
        return second and combine(0.0, second, b, second)
    if second is None:
        return combine(a, first, 0.0, first)
    symmetric = a * first.symmetric + b * second.symmetric
    row_sums = a * first.row_sums + b * second.row_sums
    unsymmetric = None
    if first.unsymmetric or second.unsymmetric:
        first_above, first_below = first.unsymmetric or (0.0, 0.0)
        second_above, second_below = second.unsymmetric or (0.0, 0.0)
        unsymmetric = a * first_above + b * second_above, a * first_below + b * second_below
    return type(first)(first.space, symmetric, unsymmetric, row_sums)

"""The band matrix of a 1D problem, in the difference form of matrix.py."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse

from fembvp.base.arrays import Array, batches
from fembvp.linear.matrix import off_diagonal
from fembvp.mesh.mesh import Cells
from fembvp.space.space import FunctionSpace

FEW_CELLS = 100  # on so few, a loop over many local nodes costs more than the additions


@dataclass(frozen=True, eq=False)
class BandMatrix:
    """Off-diagonal entries as band[k − 1, i], for the nodes i and i + k; 0 past the last node."""

    space: FunctionSpace
    symmetric: Array
    unsymmetric: tuple[Array, Array] | None  # A[i, i + k] and A[i + k, i]
    row_sums: Array

    @staticmethod
    def new_off_diagonal(space: FunctionSpace) -> Array:
        """Return a band of zeros."""
        return np.zeros((space.degree, len(space.nodes)))

    @staticmethod
    def add_off_diagonal(band: Array, cells: Cells, blocks: Array) -> None:
        """Add the entries above the diagonal of the element matrices blocks[i, j, cell]."""
        degree = len(band)
        if isinstance(cells, slice) and degree > 3 and blocks.shape[-1] <= FEW_CELLS:
            rows, columns = _pairs(degree)
            by_cell = band[:, :-1].reshape(degree, -1, degree).swapaxes(1, 2)  # a view
            by_cell[columns - rows - 1, rows, cells] += blocks[rows, columns]
            return
        for i in range(degree):
            band[: degree - i, i::degree][:, cells] += blocks[i, i + 1 :]

    @staticmethod
    def add_vector(vector: Array, space: FunctionSpace, cells: Cells, blocks: Array) -> None:
        """Add the element vectors blocks[…, i, cell] to vector[…, node]."""
        degree = space.degree
        if blocks.shape[-1] <= FEW_CELLS:
            by_cell = vector[..., :-1].reshape(*vector.shape[:-1], -1, degree)  # a view
            by_cell[..., cells, :] += blocks[..., :-1, :].mT
            vector[..., degree::degree][..., cells] += blocks[..., -1, :]
            return
        for i in range(degree + 1):
            vector[..., i : vector.shape[-1] - degree + i : degree][..., cells] += blocks[..., i, :]

    def times(self, values: Array) -> Array:
        """Return A u."""
        product = np.zeros(len(values))
        # The large terms go first, so that they cancel before the small ones are added.
        parts = [(self.symmetric, self.symmetric), *filter(None, [self.unsymmetric])]
        _add_differences(product, values, parts)
        for part in batches(len(values), 2):
            product[part] += self.row_sums[part] * values[part]
        return product

    def rows_times(self, rows: Array, values: Array) -> Array:
        """Return a few entries of A u."""
        width = len(self.symmetric)
        parts = [(self.symmetric, self.symmetric)]
        if self.unsymmetric:
            parts.append(self.unsymmetric)
        product = self.row_sums[rows] * values[rows]
        for slot, i in enumerate(rows.tolist()):
            if i < len(values) - 1:
                steps = values[i + 1 : i + 1 + width] - values[i]
                for above, _ in parts:
                    product[slot] += above[: len(steps), i].dot(steps)
            if i > 0:
                steps = values[i - 1 :: -1][:width] - values[i]
                for _, below in parts:  # A[i, i − k] is below[k − 1, i − k]
                    product[slot] += below[:, i - 1 :: -1].diagonal().dot(steps)
        return product

    def to_csr(self) -> Any:
        """Return A as a SciPy array."""
        width, count = self.symmetric.shape
        offsets = np.arange(width, -width - 1, -1)
        return sparse.dia_array((self.to_band(), offsets), shape=(count, count)).tocsr()

    def to_band(self) -> Array:
        """Return A in LAPACK's band storage: A[i, j] is band[width + i − j, j]."""
        above, below = off_diagonal(self)
        width, count = above.shape
        band = np.empty((2 * width + 1, count))
        moved_above = _at_right_nodes(above)[:, :count]
        moved_below = moved_above if below is above else _at_right_nodes(below)[:, :count]
        band[:width], band[width + 1 :] = moved_above[::-1], below
        band[width] = self.row_sums - (above + moved_below).sum(axis=0)
        return band


def strided(array: Array, shape: tuple[int, int], start: int, steps: tuple[int, int]) -> Array:
    """Return the view v[i, j] = array.flat[start + i · steps[0] + j · steps[1]].

    Unlike NumPy's as_strided, this checks its bounds, and takes under a microsecond.

    >>> strided(np.arange(4), (2, 3), 0, (1, 1))
    array([[0, 1, 2],
           [1, 2, 3]])
    """
    size = array.itemsize
    return np.ndarray(shape, array.dtype, array, start * size, (steps[0] * size, steps[1] * size))


@cache
def _pairs(degree: int) -> tuple[Array, ...]:
    return np.triu_indices(degree + 1, 1)


def _add_differences(product: Array, values: Array, parts: list[tuple[Array, Array]]) -> None:
    """Add Σ_j A_ij (u_j − u_i) to the product, for each part's entries above and below."""
    width, count = parts[0][0].shape
    for batch in batches(count, 2 * width):
        length = batch.stop - batch.start
        reach = slice(batch.start, min(batch.stop + width, count))
        padded = np.zeros(length + width)
        padded[: reach.stop - reach.start] = values[reach]
        steps = strided(padded, (width, length), 1, (1, 1)) - values[batch]  # u[i + k] − u[i]
        # Row k − 1 of this view is moved right by k, which brings each term to its other node.
        moved = np.zeros((width, length + width))
        at_other_nodes = strided(moved, steps.shape, 1, (length + width + 1, 1))
        for above, below in parts:
            product[batch] += np.multiply(above[:, batch], steps, out=at_other_nodes).sum(axis=0)
            if below is not above:
                np.multiply(below[:, batch], steps, out=at_other_nodes)
            product[reach] -= moved.sum(axis=0)[: reach.stop - reach.start]


def _at_right_nodes(band: Array) -> Array:
    """Move each band[k − 1, i] to the column i + k."""
    width, count = band.shape
    shifted = np.zeros((width, count + width))
    strided(shifted, band.shape, 1, (count + width + 1, 1))[:] = band
    return shifted

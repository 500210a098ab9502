"""The band matrix of a 1D problem. See matrix.py for the idea."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse
from scipy.linalg import LinAlgError, lapack

from fembvp.base.arrays import Array, batches
from fembvp.linear.condensation import solve_by_condensation
from fembvp.linear.matrix import LinearSolution, Solver
from fembvp.mesh.mesh import Cells
from fembvp.space.space import FunctionSpace


@dataclass(frozen=True, eq=False)
class BandMatrix:
    """Couplings as band[k − 1, i], for the nodes i and i + k."""

    space: FunctionSpace
    symmetric: Array
    unsymmetric: tuple[Array, Array] | None  # above and below the diagonal
    row_sums: Array

    @staticmethod
    def new_off_diagonal(space: FunctionSpace) -> Array:
        return np.zeros((space.degree, len(space.nodes)))

    @staticmethod
    def add_off_diagonal(band: Array, cells: Cells, blocks: Array) -> None:
        degree = len(band)
        for i in range(degree):
            band[: degree - i, i::degree][:, cells] += blocks[i, i + 1 :]

    @staticmethod
    def add_vector(vector: Array, space: FunctionSpace, cells: Cells, blocks: Array) -> None:
        for i, entries in enumerate(blocks):
            vector[i :: space.degree][cells] += entries

    def times(self, values: Array) -> Array:
        return self._window_times(slice(None), values)

    def rows_times(self, rows: Array, values: Array) -> Array:
        width = len(self.symmetric)
        if len(values) * width < 2**13:  # then the whole product is quicker
            return self.times(values)[rows]
        windows = [(slice(max(i - width, 0), i + width + 1), min(i, width)) for i in rows.tolist()]
        return np.array([self._window_times(nodes, values[nodes])[i] for nodes, i in windows])

    def _window_times(self, nodes: slice, values: Array) -> Array:
        product = np.zeros(len(values))
        # The large terms go first, so that they cancel before the small ones are added.
        _add_differences(product, values, self.symmetric[:, nodes], None)
        if self.unsymmetric:
            _add_differences(product, values, *(band[:, nodes] for band in self.unsymmetric))
        for part in batches(len(values), 2):
            product[part] += self.row_sums[nodes][part] * values[part]
        return product

    def solve_definite(self, load: Array, fixed: Array, known: Array) -> LinearSolution:
        return solve_by_condensation(self.symmetric, self.row_sums, load, fixed, known)

    def factor(self, fixed: Array) -> Solver:
        diagonal, above, below = self._diagonals()
        width, count = above.shape
        diagonal[fixed] = 1
        # The fixed nodes' couplings: (k − 1, i) and (k − 1, i − k). A negative column wraps round
        # to the band's unused tail.
        k = np.arange(1, width + 1)[:, None]
        cut = k - 1, np.hstack([fixed + 0 * k, fixed - k])

        above, below = above.copy(), below.copy()
        above[cut] = below[cut] = 0
        band = np.zeros((3 * width + 1, count), order="F")  # the first rows are for the pivoting
        band[2 * width], band[2 * width + 1 :] = diagonal, below
        for gap, couplings in enumerate(above, start=1):
            band[2 * width - gap, gap:] = couplings[:-gap]
        lu, pivots, info = lapack.dgbtrf(band, width, width, overwrite_ab=True)
        if info:
            raise LinAlgError(f"LAPACK met a zero pivot in row {info}")
        return lambda load: lapack.dgbtrs(lu, width, width, load, pivots, overwrite_b=True)[0]

    def to_csr(self) -> Any:
        diagonal, above, below = self._diagonals()
        gaps = np.arange(1, len(above) + 1)
        bands = [band[gap - 1, :-gap] for band in (above, below) for gap in gaps]
        return sparse.diags_array([diagonal, *bands], offsets=[0, *gaps, *-gaps], format="csr")

    def _diagonals(self) -> tuple[Array, Array, Array]:
        above = below = self.symmetric
        if self.unsymmetric:
            above, below = above + self.unsymmetric[0], below + self.unsymmetric[1]
        diagonal = -above.sum(axis=0)
        _add_at_partners(diagonal, -below)
        diagonal += self.row_sums
        return diagonal, above, below


def _add_differences(product: Array, values: Array, above: Array, below: Array | None) -> None:
    """Add Σ_j A_ij (u_j − u_i) to the product; ``below`` is None where A is symmetric."""
    width, count = above.shape
    for part in batches(count, 2 * width):
        window = np.zeros(part.stop - part.start + width)  # past the end, the couplings are 0
        window[: count - part.start] = values[part.start : part.stop + width]
        steps = sliding_window_view(window, part.stop - part.start)[1:] - values[part]
        flows = above[:, part] * steps
        product[part] += flows.sum(axis=0)
        _add_at_partners(
            product[part.start :], -(flows if below is None else below[:, part] * steps)
        )


def _add_at_partners(vector: Array, band: Array) -> None:
    """Add band[k − 1, i] to vector[i + k]. Reading the rows one short shifts each by one more."""
    width, count = band.shape
    padded = np.zeros((width, count + width + 1))
    padded[:, 1 : count + 1] = band
    sums = padded.ravel()[: width * (count + width)].reshape(width, -1).sum(axis=0)
    vector[: len(sums)] += sums[: len(vector)]

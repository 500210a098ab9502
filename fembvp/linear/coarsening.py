"""Prolongations: the matrices that interpolate from each multigrid level to the next finer one."""

from typing import Any

import numpy as np
from scipy import sparse

from fembvp.base.arrays import Array, largest
from fembvp.linear.matrix import Matrix
from fembvp.space.space import FunctionSpace

STRENGTH = 0.25  # Ruge and Stüben's θ: A_ij is strong if −A_ij ≥ θ max_k (−A_ik)
# Past these ratios, of a box's sides and of cells' entries, algebraic levels converge faster.
GRID_ASPECT, GRID_CONTRAST = 1.5, 10
SAMPLING = 7  # one cell in this many is enough to judge that by


def from_degree_one(space: FunctionSpace, nodes: Array) -> Any:
    """Return the linear interpolation to these nodes from those of them that are mesh points."""
    mesh = space.mesh
    count, width = space.connectivity.shape
    local_nodes = mesh.kind.nodes(space.degree)[:, :width]
    local_weights = mesh.kind.shapes(1, local_nodes)[0].T  # [local node, corner]
    local_weights[local_weights < 1e-12] = 0  # round-off at the corner opposite a side

    # Any one of the cells around a node will do.
    listed_at = np.empty(len(space.nodes), dtype=np.int32)
    listed_at[space.connectivity.T.ravel()] = np.arange(count * width, dtype=np.int32)
    local, cells = np.divmod(listed_at[nodes], count)
    weights = local_weights.take(local, axis=0)
    corners = mesh.cells.astype(np.int32, order="C").take(cells, axis=0)

    starts = np.arange(0, corners.size + 1, corners.shape[1], dtype=np.int32)
    shape = len(nodes), len(mesh.points)
    prolongation = sparse.csr_array((weights.ravel(), corners.ravel(), starts), shape)
    prolongation.eliminate_zeros()
    return prolongation[:, nodes[nodes < len(mesh.points)]]


def suits_grid_levels(matrix: Matrix, coarsest: int) -> bool:
    """Say whether the mesh is a grid of nearly square boxes, with even and mild coefficients."""
    mesh = matrix.space.mesh
    if mesh.grid is None:
        return False
    box = mesh.points[mesh.grid[0] + 1] - mesh.points[0]
    entries = abs(matrix.symmetric[:, ::SAMPLING]).max(axis=0)
    is_even = entries.max() <= GRID_CONTRAST * entries.min()
    # The Péclet number |b| h / 2c grows with h, and must stay below 1 on every level.
    drift = max((largest(part[:, ::SAMPLING]) for part in matrix.unsymmetric or ()), default=0)
    is_mild = 2 * drift * np.sqrt(len(matrix.row_sums) / coarsest) <= entries.min()
    return bool(is_even and is_mild and box.max() <= GRID_ASPECT * box.min())


def grid_levels(grid: tuple[int, int], points: Array, coarsest: int) -> list[Any]:
    """Return the bilinear interpolations to these points of a grid from ever coarser grids.

    They cost a fraction of the algebraic ones, and leave a quarter of the unknowns, not half.
    """
    prolongations, (nx, ny) = [], grid
    while len(points) > coarsest and min(nx, ny) > 2:
        (along_x, kept_x), (along_y, kept_y) = _halve_line(nx), _halve_line(ny)
        is_unknown = np.zeros(nx * ny, dtype=bool)
        is_unknown[points] = True
        coarse_points = np.flatnonzero(is_unknown[kept_y[:, None] * nx + kept_x])
        prolongations.append(sparse.kron(along_y, along_x, "csr")[points][:, coarse_points])
        points, nx, ny = coarse_points, len(kept_x), len(kept_y)
    return prolongations


def _halve_line(count: int) -> tuple[Any, Array]:
    """Keep every other point of a line, and the last. Return the interpolation, and those kept."""
    points = np.arange(count, dtype=np.int32)
    kept = np.union1d(points[::2], points[-1:])
    before, after = kept.searchsorted(points, "right") - 1, kept.searchsorted(points)
    places = np.tile(points, 2), np.append(before, after).astype(np.int32)
    return sparse.csr_array((np.full(2 * count, 0.5), places)), kept


def ruge_stuben(matrix: Any) -> Any:
    """Choose coarse unknowns by classical algebraic multigrid; return the direct interpolation.

    This calls pyamg's compiled kernels. Its Python wrappers copy and rescale the matrix several
    times over, which doubles the time.
    """
    from pyamg import amg_core

    count = matrix.shape[0]
    strong = _strong_entries(matrix)
    transposed = strong.T.tocsr()
    pattern = strong.indptr, strong.indices

    is_coarse = np.empty(count, dtype=np.int32)
    no_bias = np.zeros(count, dtype=np.int32)
    amg_core.rs_cf_splitting(
        count, *pattern, transposed.indptr, transposed.indices, no_bias, is_coarse
    )
    amg_core.rs_cf_splitting_pass2(count, *pattern, is_coarse)

    starts = np.empty(count + 1, dtype=np.int32)
    amg_core.rs_direct_interpolation_pass1(count, *pattern, is_coarse, starts)
    columns, weights = np.empty(starts[-1], dtype=np.int32), np.empty(starts[-1])
    amg_core.rs_direct_interpolation_pass2(
        count, *csr_arrays(matrix), *csr_arrays(strong), is_coarse, starts, columns, weights
    )
    return sparse.csr_array((weights, columns, starts), (count, np.count_nonzero(is_coarse)))


def csr_arrays(matrix: Any) -> tuple[Array, Array, Array]:
    """Return a CSR matrix in the form that pyamg's kernels take."""
    return matrix.indptr, matrix.indices, matrix.data


def _strong_entries(matrix: Any) -> Any:
    from pyamg import amg_core

    starts, columns, entries = map(np.empty_like, csr_arrays(matrix))
    amg_core.classical_strength_of_connection_min(
        matrix.shape[0], STRENGTH, *csr_arrays(matrix), starts, columns, entries
    )
    used = starts[-1]
    strong = sparse.csr_array((entries[:used], columns[:used], starts), matrix.shape)
    np.minimum(strong.data, 0, out=strong.data)  # the kernel keeps the diagonal too
    strong.eliminate_zeros()
    return strong

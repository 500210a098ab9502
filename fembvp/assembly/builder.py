"""Adding element matrices up into a global one."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fembvp.assembly.integrals import bilinear_form, linear_form, plain
from fembvp.base.arrays import Array
from fembvp.linear.banded import BandMatrix
from fembvp.linear.matrix import Matrix
from fembvp.linear.sparse import SparseMatrix
from fembvp.mesh.mesh import Cells, Mesh
from fembvp.space.rules import Rule
from fembvp.space.space import FunctionSpace


@dataclass(eq=False)
class MatrixSum:
    """A matrix under assembly. Its row sums stand in for the diagonal: see linear/matrix.py.

    A term with ∇u in it has row sums of 0, since the shape functions add up to a constant.
    """

    space: FunctionSpace
    symmetric: Array
    unsymmetric: tuple[Array, Array] | None  # above and below the diagonal
    row_sums: Array


def storage_for(mesh: Mesh) -> Any:
    """Return the matrix type: nodes numbered from left to right make a band."""
    return BandMatrix if mesh.dimension == 1 else SparseMatrix


def new_matrix(space: FunctionSpace) -> MatrixSum:
    """Start from the zero matrix."""
    off_diagonal = storage_for(space.mesh).new_off_diagonal(space)
    return MatrixSum(space, off_diagonal, None, np.zeros(len(space.nodes)))


def add_symmetric(total: MatrixSum, cells: Cells, blocks: Array) -> None:
    """Add the off-diagonal entries of symmetric blocks[test node, trial node, cell]."""
    storage_for(total.space.mesh).add_off_diagonal(total.symmetric, cells, blocks)


def add_unsymmetric(total: MatrixSum, cells: Cells, blocks: Array) -> None:
    """Add the off-diagonal entries of any blocks[test node, trial node, cell]."""
    storage: Any = storage_for(total.space.mesh)
    if total.unsymmetric is None:
        total.unsymmetric = np.zeros_like(total.symmetric), np.zeros_like(total.symmetric)
    above, below = total.unsymmetric
    storage.add_off_diagonal(above, cells, blocks)
    storage.add_off_diagonal(below, cells, blocks.swapaxes(0, 1))


def add_vector(vector: Array, space: FunctionSpace, cells: Cells, blocks: Array) -> None:
    """Add blocks[…, node, cell] to a global vector, or to several."""
    storage_for(space.mesh).add_vector(vector, space, cells, blocks)


def mass_blocks(total: MatrixSum, cells: Cells, density: Array, rule: Rule) -> Array:
    """Return the blocks ∫ density φ_i φ_j, and add their row sums, ∫ density φ_i, to the total."""
    add_vector(total.row_sums, total.space, cells, linear_form(density, rule, plain(rule)))
    return bilinear_form(density, rule, plain(rule), plain(rule))


def finish(total: MatrixSum, sign: float = 1.0) -> Matrix:
    """Return the matrix, times ±1."""
    if sign < 0:
        for array in (total.symmetric, *(total.unsymmetric or ()), total.row_sums):
            array *= -1
    storage = storage_for(total.space.mesh)
    return storage(total.space, total.symmetric, total.unsymmetric, total.row_sums)

"""Static condensation on triangles: a node inside a cell is eliminated in that cell alone.

With i the inner nodes and s those on the sides, u_i = A_ii⁻¹ (F_i − A_is u_s). Row sums change
just as a load does. Inner nodes come last, both in a cell and in the global numbering.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from fembvp.base.arrays import Array, batches

if TYPE_CHECKING:
    from fembvp.linear.sparse import SparseMatrix


def condense(
    matrix: "SparseMatrix", load: Array
) -> tuple["SparseMatrix", Array, Callable[[Array], Array]]:
    """Return the symmetric system of the side nodes, and a function that restores the others."""
    space = matrix.space
    (count, width), kept = space.connectivity.shape, 3 * space.degree
    if width == kept:
        return matrix, load, lambda values: values
    split = len(load) - count * (width - kept)
    sides = replace(space, nodes=space.nodes[:split], connectivity=space.connectivity[:, :kept])
    couplings, vectors = matrix.new_off_diagonal(sides), np.array([matrix.row_sums, load])
    inner = vectors[:, split:].reshape(2, count, -1).transpose(1, 2, 0)  # [cell, node, which]

    pairs, diagonal = np.zeros((width, width), dtype=int), np.arange(width - kept)
    pairs[np.triu_indices(width, 1)] = range(len(matrix.symmetric))
    pairs, side_pairs = pairs + pairs.T, np.triu_indices(kept, 1)
    recipes = np.empty((count, width - kept, kept + 2))  # A_ii⁻¹ [A_is, row sums, load]
    for cells in batches(count, width**2):
        local = matrix.symmetric.T[cells]
        rows = local[:, pairs[kept:]]
        rows[:, diagonal, kept + diagonal] = 0
        rows[:, diagonal, kept + diagonal] = inner[cells, :, 0] - rows.sum(axis=2)
        right = np.concatenate([rows[..., :kept], inner[cells]], axis=2)
        recipes[cells] = np.linalg.inv(rows[..., kept:]) @ right
        change = rows[..., :kept].swapaxes(1, 2) @ recipes[cells]
        couplings.T[cells] = local[:, pairs[side_pairs]] - change[:, *side_pairs]
        for vector, share in zip(vectors, change.T[kept:], strict=True):
            matrix.add_vector(vector, sides, cells, -share)

    def expand(values: Array) -> Array:
        local = values[sides.connectivity]
        base = local[:, :1]  # differences from it keep the digits
        pull = (recipes[..., :kept] @ (local - base)[..., None])[..., 0]
        return np.append(values, base + (recipes[..., -1] - recipes[..., -2] * base - pull))

    row_sums, load = vectors[:, :split]
    return replace(matrix, space=sides, symmetric=couplings, row_sums=row_sums), load, expand

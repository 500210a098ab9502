"""Static condensation on triangles: a node inside a cell is eliminated in that cell alone.

With i the inner nodes and s those on the sides,

    (A_ss − A_si A_ii⁻¹ A_is) u_s = F_s − A_si A_ii⁻¹ F_i,     u_i = A_ii⁻¹ (F_i − A_is u_s).

Row sums change just as a load does. Inner nodes come last, in a cell and in the global numbering.
"""

from dataclasses import dataclass, replace

import numpy as np

from fembvp.base.arrays import Array, batches
from fembvp.linear.matrix import Matrix, off_diagonal
from fembvp.linear.sparse import SparseMatrix, local_pairs
from fembvp.space.space import FunctionSpace


@dataclass(frozen=True, eq=False)
class Interior:
    """What it takes to eliminate the inner nodes from a load, and to recover their values."""

    sides: FunctionSpace  # the space without its inner nodes
    inverse: Array  # A_ii⁻¹, a matrix for each cell
    extension: Array  # A_ii⁻¹ A_is
    restriction: Array  # (A_si A_ii⁻¹)ᵀ, which is the extension if A is symmetric

    def condense(self, load: Array) -> Array:
        """Return F_s − A_si A_ii⁻¹ F_i."""
        count = len(self.sides.nodes)
        inner_load = load[count:].reshape(len(self.inverse), -1)
        shares = np.einsum("cis,ci->sc", self.restriction, inner_load)
        side_load = load[:count].copy()
        SparseMatrix.add_vector(side_load, self.sides, slice(None), -shares)
        return side_load

    def recover(self, side_values: Array, load: Array) -> Array:
        """Return u at all nodes."""
        inner_load = load[len(side_values) :].reshape(len(self.inverse), -1)
        inner = np.einsum("cij,cj->ci", self.inverse, inner_load)
        inner -= np.einsum("cis,cs->ci", self.extension, side_values[self.sides.connectivity])
        return np.append(side_values, inner)


def has_interior(space: FunctionSpace) -> bool:
    """Say whether cells have inner nodes, as they do from degree 3."""
    return space.connectivity.shape[1] > 3 * space.degree


def eliminate_interior(matrix: Matrix) -> tuple[Interior, Array, Array]:
    """Return the elimination, and the side nodes' matrix entries above and below the diagonal."""
    space, is_symmetric = matrix.space, matrix.unsymmetric is None
    count, width = space.connectivity.shape
    on_sides = 3 * space.degree
    inside = width - on_sides
    first_inner = len(space.nodes) - count * inside
    sides = replace(
        space, nodes=space.nodes[:first_inner], connectivity=space.connectivity[:, :on_sides]
    )
    inner_sums = matrix.row_sums[first_inner:].reshape(count, inside)

    inverse = np.empty((count, inside, inside))
    extension = np.empty((count, inside, on_sides))
    restriction = extension if is_symmetric else np.empty_like(extension)
    side_above = SparseMatrix.new_off_diagonal(sides)
    side_below = side_above if is_symmetric else np.empty_like(side_above)

    above, below = off_diagonal(matrix)
    place = _entry_places(width, is_symmetric)
    first, second = local_pairs(on_sides)
    own = np.arange(inside)
    for cells in batches(count, width**2):
        entries = above.T[cells] if is_symmetric else np.hstack([above.T[cells], below.T[cells]])
        rows = entries[:, place[on_sides:]]  # [cell, inner node, node]
        a_is, a_ii = rows[..., :on_sides], rows[..., on_sides:]
        a_ii[:, own, own] = 0
        a_ii[:, own, own] = inner_sums[cells] - rows.sum(axis=2)
        a_si = a_is.mT if is_symmetric else entries[:, place[:on_sides, on_sides:]]

        inverse[cells] = np.linalg.inv(a_ii)
        extension[cells] = inverse[cells] @ a_is
        change = a_si @ extension[cells]
        side_above.T[cells] = entries[:, place[first, second]] - change[:, first, second]
        if not is_symmetric:
            side_below.T[cells] = entries[:, place[second, first]] - change[:, second, first]
            restriction[cells] = (a_si @ inverse[cells]).mT
    return Interior(sides, inverse, extension, restriction), side_above, side_below


def _entry_places(width: int, is_symmetric: bool) -> Array:
    """Return where A[i, j] stands among a cell's entries: those above, then any below."""
    first, second = local_pairs(width)
    place = np.zeros((width, width), dtype=int)
    place[first, second] = np.arange(len(first))
    place[second, first] = place[first, second] + (0 if is_symmetric else len(first))
    return place

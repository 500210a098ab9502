"""The CSR system that SuperLU and multigrid work on: without fixed nodes and cells' inner nodes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fembvp.base.arrays import Array
from fembvp.linear.interior import Interior, eliminate_interior, has_interior
from fembvp.linear.matrix import Matrix, off_diagonal
from fembvp.linear.sparse import sum_elements
from fembvp.space.space import FunctionSpace

SAMPLING = 16  # one cell in this many is enough to judge a numbering by


@dataclass(frozen=True, eq=False)
class Reduction:
    """The nodes that the reduced system solves for, and the maps to and from all nodes."""

    space: FunctionSpace  # without the inner nodes, if those are eliminated
    nodes: Array
    interior: Interior | None

    def restrict(self, load: Array) -> Array:
        """Return the reduced system's load."""
        if self.interior:
            load = self.interior.condense(load)
        return load[self.nodes]

    def extend(self, solution: Array, load: Array) -> Array:
        """Return u at all nodes, with 0 at the fixed ones."""
        values = np.zeros(len(self.space.nodes))
        values[self.nodes] = solution
        return self.interior.recover(values, load) if self.interior else values


def reduce_system(matrix: Matrix, fixed: Array, condense: bool = True) -> tuple[Any, Reduction]:
    """Return the reduced form of a SparseMatrix, and its unknowns."""
    space, row_sums, interior = matrix.space, matrix.row_sums, None
    if condense and has_interior(space):
        interior, above, below = eliminate_interior(matrix)
        space, row_sums = interior.sides, interior.condense(row_sums)
    else:
        above, below = off_diagonal(matrix)
    nodes = np.delete(np.arange(len(row_sums)), fixed)
    if nodes.size and _is_scattered(space):
        nodes = _in_strips(space, nodes)
    return sum_elements(space, above, below, row_sums, nodes), Reduction(space, nodes, interior)


def _is_scattered(space: FunctionSpace) -> bool:
    """Say whether neighbours are numbered far apart, as mesh generators leave them.

    On a square numbered row by row, the numbers in a cell differ by √(points).
    """
    spreads = np.ptp(space.mesh.cells[::SAMPLING], axis=1)
    return np.median(spreads) > 4 * np.sqrt(len(space.mesh.points))


def _in_strips(space: FunctionSpace, nodes: Array) -> Array:
    """Order the nodes from left to right within horizontal strips, about two cells high.

    Neighbours are then near each other in the processor's cache, which halves multigrid's time.
    """
    column = _rounded(space.nodes[:, 0][nodes])
    row = _rounded(space.nodes[:, 1][nodes])
    nodes_in_strip = 2 * space.degree * np.sqrt(len(nodes))
    strip_of_row = np.bincount(row).cumsum() / nodes_in_strip
    strip = strip_of_row.astype(np.uint16)[row]
    return nodes[np.lexsort((column, strip))]


def _rounded(coordinates: Array) -> Array:
    """Spread the coordinates over the 16-bit integers, which NumPy sorts in linear time."""
    fractions = (coordinates - coordinates.min()) / (np.ptp(coordinates) or 1)
    return (fractions * np.iinfo(np.uint16).max).astype(np.uint16)

"""What a matrix and a solver offer.

On a fine mesh the entries of a row are large, of size c/h, and nearly cancel. Their sum ∫ r φ_i is
what matters, and rounding the diagonal loses it: that is the round-off floor of the usual solvers.
So we keep the off-diagonal entries and the exact row sums, and multiply in *difference form*:

    (A u)_i = Σ_j A_ij (u_j − u_i) + (row sum)_i u_i.

The unsymmetric part, from convection say, is kept apart from the symmetric part, since adding the
two would round the smaller one as well.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from fembvp.base.arrays import Array
from fembvp.space.space import FunctionSpace

TOLERANCE = 1e-10  # the default error of a solve, relative to max |u|

Inverse = Callable[[Array], Array]  # takes F, and returns A⁻¹ F or an approximation to it


class Matrix(Protocol):
    """A BandMatrix or a SparseMatrix.

    To build one: ``new_off_diagonal`` makes room for the entries on one side of the diagonal,
    ``add_off_diagonal`` and ``add_vector`` add a batch of element arrays, and the constructor
    takes the four fields below.
    """

    @property
    def space(self) -> FunctionSpace:
        """The space whose nodes are the rows and columns."""

    @property
    def symmetric(self) -> Array:
        """The symmetric part's entries above the diagonal."""

    @property
    def unsymmetric(self) -> tuple[Array, Array] | None:
        """The other part's entries above the diagonal, and their mirror images below it."""

    @property
    def row_sums(self) -> Array:
        """The product with a vector of ones."""

    def times(self, values: Array) -> Array:
        """Return A u, in difference form."""

    def rows_times(self, rows: Array, values: Array) -> Array:
        """Return a few entries of A u."""

    def to_csr(self) -> Any:
        """Return A as a SciPy array."""


class LinearSolution(NamedTuple):
    """The solution of a linear system."""

    values: Array
    reactions: Array  # A u − F at the fixed nodes
    round_off: float  # how much round-off may have moved the values, relative to the largest


class LinearSolver(Protocol):
    """A matrix and its fixed nodes, made ready for any number of loads."""

    def solve(self, load: Array, known: Array, tolerance: float = TOLERANCE) -> LinearSolution:
        """Solve A u = F with u[fixed] = known, or raise LinAlgError.

        ``tolerance`` is the error allowed, relative to max |u|. With one looser than the default,
        the reactions are not to be used.
        """


def off_diagonal(matrix: Matrix) -> tuple[Array, Array]:
    """Return the entries above and below the diagonal: one array twice, if A is symmetric."""
    if matrix.unsymmetric is None:
        return matrix.symmetric, matrix.symmetric
    above, below = matrix.unsymmetric
    return matrix.symmetric + above, matrix.symmetric + below

"""What the solver asks of a matrix.

On a fine mesh the entries of a row are large, of size c/h, and nearly cancel. Their sum ∫ r φ_i is
what matters, and rounding the diagonal loses it: that is the round-off floor of the usual solvers.
So we keep the entries off the diagonal (the *couplings*) and the exact row sums, and multiply as

    (A u)_i = Σ_j A_ij (u_j − u_i) + (row sum)_i u_i.

Convection's couplings are kept apart, since adding them to diffusion's would round them as well.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from fembvp.base.arrays import Array

Solver = Callable[[Array], Array]


class LinearSolution(NamedTuple):
    """The solution of a linear system."""

    values: Array
    reactions: Array  # A u − F at the fixed nodes
    round_off: float  # how much round-off may have moved the values, relative to the largest


class Matrix(Protocol):
    """A BandMatrix or a SparseMatrix.

    To build one: ``new_off_diagonal`` makes room for the entries above the diagonal, ``add_off_diagonal``
    and ``add_vector`` take a batch of element arrays, and the constructor takes the sums.
    """

    @property
    def row_sums(self) -> Array:
        """The product with a vector of ones."""

    def times(self, values: Array) -> Array:
        """Return A u, free of cancellation."""

    def rows_times(self, rows: Array, values: Array) -> Array:
        """Return a few entries of A u."""

    def solve_definite(self, load: Array, fixed: Array, known: Array) -> LinearSolution:
        """Solve A u = F with u[fixed] = known, where A is symmetric and positive definite."""

    def factor(self, fixed: Array) -> Solver:
        """Factor any A, with pivoting, leaving out its fixed rows and columns.

        The solver wants zeros at the fixed nodes, returns zeros there, and may overwrite its
        argument. A zero pivot raises LinAlgError.
        """

    def to_csr(self) -> Any:
        """Return A as a SciPy array."""

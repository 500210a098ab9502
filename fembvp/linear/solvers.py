"""Choose a solver for a matrix, and prepare it for many loads."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from scipy.linalg import LinAlgError

from fembvp.base.arrays import Array
from fembvp.linear import multigrid, superlu
from fembvp.linear.band_lu import band_lu
from fembvp.linear.coarsening import suits_grid_levels
from fembvp.linear.condensation import CondensationSolver
from fembvp.linear.iterative import MultigridSolver, multigrid_solver
from fembvp.linear.matrix import TOLERANCE, LinearSolution, LinearSolver, Matrix
from fembvp.linear.storage import storage_for

# Numbers of unknowns at which two solvers take about the same time.
MULTIGRID_FROM = 10_000  # against SuperLU, for one load
MULTIGRID_FROM_INDEFINITE = 30_000  # the same, where multigrid must first pass a trial
MULTIGRID_FROM_REPEATED = 300_000  # the same, for some tens of loads
BAND_LU_UP_TO = 3_000  # against condensation, for many loads

Method = Callable[[Matrix, Array], LinearSolver]  # takes the matrix and its fixed nodes


@dataclass(eq=False)
class FallbackSolver:
    """A LinearSolver that uses the first of some methods that works, and stays with it."""

    matrix: Matrix
    fixed: Array
    untried: list[Method]
    current: LinearSolver | None = None

    def solve(self, load: Array, known: Array, tolerance: float = TOLERANCE) -> LinearSolution:
        """Solve A u = F with u[fixed] = known, or raise LinAlgError."""
        while True:
            try:
                return self.ready().solve(load, known, tolerance)
            except LinAlgError:
                if not self.untried:
                    raise
                self.current = None

    def ready(self) -> LinearSolver:
        """Return the solver in use; if there is none, set up the next that accepts the matrix."""
        while self.current is None:
            if not self.untried:
                raise LinAlgError("the matrix is singular to working precision")
            method = self.untried.pop(0)
            with suppress(LinAlgError):
                self.current = method(self.matrix, self.fixed)
        return self.current


def prepare(
    matrix: Matrix,
    fixed: Array,
    definite: bool,
    *,
    previous: LinearSolver | None = None,
    repeated: bool = False,
) -> LinearSolver:
    """Return a solver of A u = F in which the nodes ``fixed``, in rising order, have known values.

    ``definite`` promises that A is symmetric and positive definite on the other nodes.
    ``previous`` is the solver of a similar matrix with the same space and fixed nodes.
    ``repeated`` says that many loads will follow.
    A singular matrix raises LinAlgError, here or in a solve.

    >>> import numpy as np
    >>> from fembvp import function_space, interval_mesh
    >>> from fembvp.linear.banded import BandMatrix
    >>> space = function_space(interval_mesh(0, 2, elements=2))
    >>> matrix = BandMatrix(space, np.array([[-1.0, -1.0, 0.0]]), None, np.zeros(3))  # −u''
    >>> solver = prepare(matrix, np.array([0, 2]), definite=True)
    >>> solver.solve(np.zeros(3), known=np.array([1.0, 5.0])).values
    array([1., 3., 5.])
    """
    if matrix.space.mesh.dimension == 1:
        methods = _band_methods(matrix, fixed, definite, repeated or previous is not None)
    else:
        methods = _multigrid_methods(matrix, fixed, definite, previous, repeated)
        methods += [superlu.diagonal_lu, superlu.shifted_lu if definite else superlu.pivoted_lu]
    solver = FallbackSolver(matrix, fixed, methods)
    solver.ready()
    return solver


def combine(a: float, first: Matrix, b: float, second: Matrix) -> Matrix:
    """Return a · first + b · second, for two matrices on one space."""
    symmetric = a * first.symmetric + b * second.symmetric
    row_sums = a * first.row_sums + b * second.row_sums
    unsymmetric = None
    if first.unsymmetric or second.unsymmetric:
        first_above, first_below = first.unsymmetric or (0.0, 0.0)
        second_above, second_below = second.unsymmetric or (0.0, 0.0)
        unsymmetric = a * first_above + b * second_above, a * first_below + b * second_below
    return storage_for(first.space.mesh)(first.space, symmetric, unsymmetric, row_sums)


def _band_methods(matrix: Matrix, fixed: Array, definite: bool, repeated: bool) -> list[Method]:
    count = len(matrix.row_sums)
    if not definite or not set(fixed.tolist()) <= {0, count - 1}:
        return [band_lu]
    if repeated and count <= BAND_LU_UP_TO:
        return [band_lu, CondensationSolver]
    return [CondensationSolver]


def _multigrid_methods(
    matrix: Matrix, fixed: Array, definite: bool, previous: LinearSolver | None, repeated: bool
) -> list[Method]:
    smallest = MULTIGRID_FROM if definite else MULTIGRID_FROM_INDEFINITE
    if repeated:
        smallest = MULTIGRID_FROM_REPEATED
    if len(matrix.row_sums) - len(fixed) < smallest or not multigrid.is_available():
        return []
    fresh = partial(multigrid_solver, definite=definite)
    methods: list[Method] = [fresh]
    if suits_grid_levels(matrix, multigrid.COARSEST):
        methods.insert(0, partial(fresh, on_grid=True))
    earlier = previous.current if isinstance(previous, FallbackSolver) else None
    if isinstance(earlier, MultigridSolver):
        prolongations = [level.prolongation for level in earlier.hierarchy.levels]
        methods.insert(0, partial(fresh, prolongations=prolongations))
    return methods

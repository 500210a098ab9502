"""Choose a solver for a matrix and its constraints, and make it ready for many loads."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import LinAlgError

from fembvp.base.arrays import Array
from fembvp.linear import multigrid, superlu
from fembvp.linear.coarsening import suits_grid_levels
from fembvp.linear.condensation import CondensationSolver
from fembvp.linear.coupled import coupled_solver
from fembvp.linear.direct import DirectSolver
from fembvp.linear.iterative import LOOSEST_GAIN, MultigridSolver, multigrid_solver
from fembvp.linear.lu import lu, summed
from fembvp.linear.matrix import TOLERANCE, LinearSolution, LinearSolver, Matrix
from fembvp.space.unknowns import Unknowns

# Numbers of unknowns at which two solvers take about the same time.
MULTIGRID_FROM = 10_000  # against SuperLU, for one load
MULTIGRID_FROM_INDEFINITE = 30_000  # the same, where multigrid must first pass a trial
MULTIGRID_FROM_REPEATED = 300_000  # the same, for some tens of loads
BAND_LU_UP_TO = 3_000  # against condensation, for many loads

SetUp = Callable[[], LinearSolver]  # it may raise LinAlgError


@dataclass(eq=False)
class FallbackSolver:
    """A LinearSolver that uses the first of some methods that works, and stays with it."""

    untried: list[SetUp]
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

    def roughly(self, load: Array, fixed: int) -> Array:
        """Precondition a load, with so many ``fixed`` entries at 0: as cheaply as is trusted."""
        method = self.ready()
        if isinstance(method, MultigridSolver) and method.min_passes == 1:
            return method.cycle(load)
        if isinstance(method, DirectSolver) and method.defect is not None:
            return method.inverse(load)
        return self.solve(load, np.zeros(fixed), LOOSEST_GAIN).values

    def ready(self) -> LinearSolver:
        """Return the solver in use; if there is none, set up the next that accepts the matrix."""
        while self.current is None:
            if not self.untried:
                raise LinAlgError("the matrix is singular to working precision")
            with suppress(LinAlgError):
                self.current = self.untried.pop(0)()
        return self.current


def is_cheap_to_factor(unknowns: Unknowns) -> bool:
    """Say whether factors beat multigrid even for a few loads."""
    return unknowns.space.mesh.dimension == 1 or unknowns.size < MULTIGRID_FROM


def factor(
    matrix: Any,
    unknowns: Unknowns,
    definite: bool,
    *,
    previous: LinearSolver | None = None,
    repeated: bool = False,
) -> FallbackSolver:
    """Return a solver of A u = F under the constraints. If A is singular, it raises LinAlgError.

    ``definite`` promises that A is symmetric and positive definite on the free entries.
    ``previous`` is the solver of a similar matrix with the same unknowns.
    ``repeated`` says that many loads will follow.
    """

    def general(pivoting: bool) -> LinearSolver:
        return DirectSolver(matrix, unknowns, lu(summed(matrix, unknowns), unknowns, pivoting))

    def sparse(invert: Callable[[Matrix, Array], Any]) -> LinearSolver:
        return DirectSolver(matrix, unknowns, invert(matrix, unknowns.fixed))

    plain, pivoted = partial(general, False), partial(general, True)
    if unknowns.space.mesh.dimension == 1:
        at_ends = set(unknowns.fixed.tolist()) <= {0, unknowns.size - 1}
        if not (definite and unknowns.is_plain and at_ends):
            return FallbackSolver([pivoted])
        is_small = (repeated or previous is not None) and unknowns.size <= BAND_LU_UP_TO
        condensation = partial(CondensationSolver, matrix, unknowns.fixed)
        return FallbackSolver([pivoted, condensation] if is_small else [condensation])
    if not unknowns.is_plain:
        is_large = unknowns.size >= MULTIGRID_FROM_INDEFINITE and not repeated
        if is_large and unknowns.originals is None and multigrid.is_available():
            coupled = partial(coupled_solver, matrix, unknowns, _multigrid_for_block)
            return FallbackSolver([coupled, plain, pivoted])
        return FallbackSolver([plain, pivoted])
    methods = _multigrid_methods(matrix, unknowns, definite, previous, repeated)
    methods.append(partial(sparse, superlu.condensed_inverse))
    methods.append(partial(sparse, superlu.shifted_inverse) if definite else pivoted)
    return FallbackSolver(methods)


def _multigrid_for_block(block: Matrix, unknowns: Unknowns) -> MultigridSolver:
    on_grid = suits_grid_levels(block, multigrid.COARSEST)
    return multigrid_solver(block, unknowns, block.unsymmetric is None, on_grid=on_grid)


def _multigrid_methods(
    matrix: Matrix, unknowns: Unknowns, definite: bool, previous: Any, repeated: bool
) -> list[SetUp]:
    smallest = MULTIGRID_FROM if definite else MULTIGRID_FROM_INDEFINITE
    if repeated:
        smallest = MULTIGRID_FROM_REPEATED
    if unknowns.size - len(unknowns.fixed) < smallest or not multigrid.is_available():
        return []
    fresh = partial(multigrid_solver, matrix, unknowns, definite)
    methods: list[SetUp] = [fresh]
    if suits_grid_levels(matrix, multigrid.COARSEST):
        methods.insert(0, partial(fresh, on_grid=True))
    earlier = previous.current if isinstance(previous, FallbackSolver) else None
    if isinstance(earlier, MultigridSolver):
        prolongations = [level.prolongation for level in earlier.hierarchy.levels]
        methods.insert(0, partial(fresh, prolongations=prolongations))
    return methods

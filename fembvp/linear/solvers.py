"""Choose a solver for a matrix, and prepare it for many right-hand sides."""

from dataclasses import dataclass
from typing import Any, Protocol

from fembvp.base.arrays import Array
from fembvp.linear import direct
from fembvp.linear.matrix import LinearSolution, Matrix
from fembvp.space.space import FunctionSpace


class LinearSolver(Protocol):
    """What ``prepare`` returns."""

    def solve(self, load: Array, known: Array, tolerance: float = 1e-10) -> LinearSolution:
        """Solve A u = F with u[fixed] = known, to this error relative to max |u|."""


@dataclass(frozen=True, eq=False)
class _Prepared:
    matrix: Matrix
    fixed: Array
    factored: direct.Factored | None

    def solve(self, load: Array, known: Array, tolerance: float = 1e-10) -> LinearSolution:
        if self.factored is None:
            return self.matrix.solve_definite(load, self.fixed, known)
        return direct.refine(self.matrix, self.factored, load, self.fixed, known)


def prepare(
    matrix: Matrix,
    fixed: Array,
    definite: bool,
    *,
    previous: LinearSolver | None = None,
    repeated: bool = False,
) -> LinearSolver:
    """Return a solver of A u = F in which the nodes ``fixed`` have known values."""
    if definite and not repeated:
        return _Prepared(matrix, fixed, None)
    return _Prepared(matrix, fixed, direct.factor(matrix, fixed))


def combine(a: float, first: Any, b: float, second: Any) -> Matrix:
    """Return a · first + b · second, for two matrices on one space."""
    terms = [(a, first), (b, second)]
    parts = [(scale, matrix.unsymmetric) for scale, matrix in terms if matrix.unsymmetric]
    above = sum(scale * part[0] for scale, part in parts)
    below = sum(scale * part[1] for scale, part in parts)
    symmetric = a * first.symmetric + b * second.symmetric
    row_sums = a * first.row_sums + b * second.row_sums
    return type(first)(first.space, symmetric, (above, below) if parts else None, row_sums)


def check_size(space: FunctionSpace, definite: bool) -> None:
    """Refuse a system too large for any solver that could take it."""

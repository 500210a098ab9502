"""Inverses of σ M + J, for the shifts σ of a time step. They may be complex.

Bands and small sparse matrices are factored for each shift. Large ones share one real solver as
their preconditioner, which is kept from step to step while its own shift is near enough.
"""

from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from fembvp.base.arrays import TINY, Array
from fembvp.linear import krylov
from fembvp.linear.blocks import combine
from fembvp.linear.factor import FallbackSolver, factor, is_cheap_to_factor
from fembvp.linear.iterative import STEPS_A_DIGIT
from fembvp.linear.lu import lu, summed
from fembvp.linear.matrix import Inverse
from fembvp.space.unknowns import Unknowns

SAME_SHIFT = 1e-10  # steps that differ by less, as between evenly spaced times, share their factors
NEAR_SHIFT = 2.0  # the largest ratio between a step's shift and that of its preconditioner
GAIN = 0.1  # of an iterative solve: Newton's method corrects what it leaves


@dataclass(eq=False)
class Pencil:
    """The matrices M and J, with the solvers that were last made for them."""

    mass: Any
    jacobian: Any
    unknowns: Unknowns
    definite: bool  # J is symmetric, and no u makes uᵀ J u negative
    may_grow: bool  # it has a negative reaction or Robin coefficient
    solver: FallbackSolver | None = None
    solver_shift: float = 0.0
    last_shift: float = 0.0
    last_inverses: list[Inverse] = field(default_factory=list)

    def inverses(self, shifts: Any) -> list[Inverse]:
        """Return one for each shift, of which the first is real. May raise LinAlgError."""
        unknowns, shift = self.unknowns, shifts[0].real
        is_same = abs(shift - self.last_shift) <= SAME_SHIFT * shift
        if is_same and len(shifts) == len(self.last_inverses):
            return self.last_inverses
        mass, jacobian = self._entries
        matrices = [each * mass + jacobian for each in (shift, *shifts[1:])]
        if is_cheap_to_factor(unknowns):
            inverses = [lu(matrix, unknowns) for matrix in matrices]
        else:
            inverses = self._iterative(matrices, shift)
        self.last_shift, self.last_inverses = shift, inverses
        return inverses

    @cached_property
    def _entries(self) -> tuple[Any, Any]:
        return summed(self.mass, self.unknowns), summed(self.jacobian, self.unknowns)

    def _iterative(self, matrices: list[Any], shift: float) -> list[Inverse]:
        unknowns = self.unknowns
        if not (self.solver and 1 / NEAR_SHIFT < self.solver_shift / shift < NEAR_SHIFT):
            matrix = combine(shift, self.mass, 1.0, self.jacobian)
            self.solver = factor(matrix, unknowns, self.definite, previous=self.solver)
            self.solver_shift = shift
        # Unknowns and equations of any units must count alike.
        columns = unknowns.at_entries(unknowns.scales)[unknowns.free]
        rows = abs(matrices[0]) @ columns + TINY
        solver, left, right = self.solver, sparse.diags_array(1 / rows), sparse.diags_array(columns)

        def precondition(load: Array) -> Array:
            if np.iscomplexobj(load):
                return precondition(load.real) + 1j * precondition(load.imag)
            whole = np.zeros(unknowns.size)
            whole[unknowns.free] = rows * load
            return solver.roughly(whole, len(unknowns.fixed))[unknowns.free] / columns

        def solve(matrix: Any, load: Array) -> Array:
            load = unknowns.restrict(load) / rows
            found = krylov.iterate(krylov.bicgstab, matrix, precondition, load, GAIN, STEPS_A_DIGIT)
            return unknowns.extend(columns * found)

        return [partial(solve, left @ matrix @ right) for matrix in matrices]

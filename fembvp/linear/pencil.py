"""Inverses of σ M + J, for the shifts σ of a time step. They may be complex.

Bands and small sparse matrices are factored for each shift. Large ones share one real
preconditioner, which is kept from step to step while its own shift is near enough.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.linalg import blas

from fembvp.base.arrays import TINY, Array
from fembvp.linear.blocks import combine
from fembvp.linear.direct import DirectSolver
from fembvp.linear.factor import FallbackSolver, factor
from fembvp.linear.iterative import MultigridSolver
from fembvp.linear.lu import lu, summed
from fembvp.linear.matrix import Inverse
from fembvp.space.unknowns import Unknowns

ITERATE_FROM = 10_000  # unknowns on triangles; below this, complex factors are cheap
NEAR_SHIFT = 2.0  # the largest ratio between a step's shift and that of its preconditioner
INNER_TOLERANCE = 3e-2  # Newton's method corrects what these solves leave
MAX_INNER_ITERATIONS = 20


@dataclass(eq=False)
class Pencil:
    """The matrices M and J, with the real solver that was last made for them, if any."""

    mass: Any
    jacobian: Any
    unknowns: Unknowns
    definite: bool  # J is symmetric, and no u makes uᵀ J u negative
    solver: FallbackSolver | None = None
    solver_shift: float = 0.0

    def inverses(self, shifts: Sequence[complex]) -> list[Inverse]:
        """Return one for each shift, of which the first is real. May raise LinAlgError."""
        unknowns, shift = self.unknowns, shifts[0].real
        mass, jacobian = self._entries
        matrices = [each * mass + jacobian for each in (shift, *shifts[1:])]
        if unknowns.space.mesh.dimension == 1 or unknowns.size < ITERATE_FROM:
            return [lu(matrix, unknowns) for matrix in matrices]
        if not self.solver_shift / NEAR_SHIFT < shift < self.solver_shift * NEAR_SHIFT:
            matrix = combine(shift, self.mass, 1.0, self.jacobian)
            self.solver = factor(matrix, unknowns, self.definite, previous=self.solver)
            self.solver_shift = shift
        weights = np.ones(1)
        if unknowns.count > 1:  # equations of any units must count alike
            weights = 1 / (
                abs(matrices[0]) @ unknowns.at_entries(unknowns.scales)[unknowns.free] + TINY
            )
        return [partial(self._solve, matrix, weights) for matrix in matrices]

    def mass_times(self, values: Array) -> Array:
        """Return M u at the free entries, if u is 0 at the fixed ones."""
        mass, unknowns = self._entries[0], self.unknowns
        if isinstance(mass, np.ndarray):  # a band, with each node's components next to each other
            width, by_node = len(mass) // 2, unknowns.by_component(values).T.ravel()
            product = blas.dsbmv(width, 1.0, mass[: width + 1], by_node)
            return product.reshape(-1, unknowns.count).T.ravel()
        product = np.zeros(unknowns.size)
        product[unknowns.free] = mass @ values[unknowns.free]
        return product

    @cached_property
    def _entries(self) -> tuple[Any, Any]:
        return summed(self.mass, self.unknowns), summed(self.jacobian, self.unknowns)

    def _solve(self, matrix: Any, weights: Array, load: Array) -> Array:
        values = _iterate(
            lambda u: weights * (matrix @ u),
            lambda remainder: self._solve_roughly(remainder / weights),
            weights * self.unknowns.restrict(load),
        )
        return self.unknowns.extend(values)

    def _solve_roughly(self, load: Array) -> Array:
        """Use the factors, or one multigrid cycle where that can be trusted; else solve loosely."""
        if np.iscomplexobj(load):
            return self._solve_roughly(load.real) + 1j * self._solve_roughly(load.imag)
        assert self.solver is not None
        free, method = self.unknowns.free, self.solver.ready()
        whole = np.zeros(self.unknowns.size)
        whole[free] = load
        if isinstance(method, MultigridSolver) and method.min_passes == 1:
            return method.cycle(whole)[free]
        if isinstance(method, DirectSolver) and method.defect is not None:
            return method.inverse(whole)[free]
        known = np.zeros(len(self.unknowns.fixed))
        return self.solver.solve(whole, known, INNER_TOLERANCE).values[free]


def _iterate(product: Inverse, precondition: Inverse, load: Array) -> Array:
    """Solve by the generalised conjugate residual method, which allows any rough preconditioner."""
    scale = np.linalg.norm(load)  # a cycle in single precision needs numbers near 1
    values, remainder = np.zeros_like(load), load / (scale or 1.0)
    earlier: list[tuple[Array, Array]] = []
    while np.linalg.norm(remainder) > INNER_TOLERANCE and len(earlier) < MAX_INNER_ITERATIONS:
        direction = precondition(remainder)
        image = product(direction)
        for old_direction, old_image in earlier:
            overlap = np.vdot(old_image, image)
            direction -= overlap * old_direction
            image -= overlap * old_image
        inverse_length = 1 / np.linalg.norm(image)
        direction *= inverse_length
        image *= inverse_length
        earlier.append((direction, image))
        amount = np.vdot(image, remainder)
        values += amount * direction
        remainder -= amount * image
    return scale * values

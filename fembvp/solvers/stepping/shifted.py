"""Solvers for (σ M + J) w = load, with w = 0 at the fixed nodes. The shift σ may be complex.

Bands and small sparse matrices are factored for each shift. Large ones share one real
preconditioner, which is kept from step to step while its own shift is near enough.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, get_lapack_funcs

from fembvp.assembly.semidiscrete import Equations
from fembvp.assembly.step_terms import Matrices
from fembvp.base.arrays import Array
from fembvp.linear import superlu
from fembvp.linear.iterative import MultigridSolver
from fembvp.linear.solvers import FallbackSolver, LinearSolver, combine, prepare
from fembvp.solvers.stepping.radau import Solve

ITERATE_FROM = 10_000  # unknowns on triangles; below this, complex factors are cheap
NEAR_SHIFT = 2.0  # the largest ratio between a step's shift and that of its preconditioner
INNER_TOLERANCE = 3e-2  # Newton's method corrects what these solves leave
MAX_INNER_ITERATIONS = 20


class Preconditioner(NamedTuple):
    """A solver of the real system with this shift."""

    shift: float
    matrices: Matrices
    solver: LinearSolver


class Shifted(NamedTuple):
    """A solver for each shift."""

    solvers: list[Solve]
    preconditioner: Preconditioner | None = None  # if they iterate


def prepare_shifts(
    equations: Equations, matrices: Matrices, shifts: Sequence[complex], previous: Shifted | None
) -> Shifted:
    """Return the solvers for these shifts, of which the first is real. May raise LinAlgError."""
    space, fixed = equations.space, equations.fixed.nodes
    mass, jacobian = matrices.mass_array, matrices.jacobian_array
    shifts = [shifts[0].real, *shifts[1:]]
    if space.mesh.dimension == 1:
        return Shifted([_factor_band(each * mass.data + jacobian.data, fixed) for each in shifts])
    if len(space.nodes) < ITERATE_FROM:
        free = np.delete(np.arange(len(space.nodes)), fixed)
        mass, jacobian = mass[free][:, free], jacobian[free][:, free]
        return Shifted([_factor_sparse(each * mass + jacobian, free) for each in shifts])

    last = previous.preconditioner if previous else None
    preconditioner = _preconditioner(matrices, fixed, shifts[0].real, last)
    roughly = partial(_solve_roughly, preconditioner.solver, fixed)
    solvers = [partial(_iterate, each * mass + jacobian, fixed, roughly) for each in shifts]
    return Shifted(list(solvers), preconditioner)


def _factor_band(band: Array, fixed: Array) -> Solve:
    width, count = len(band) // 2, band.shape[1]
    for node in fixed.tolist():  # its row and column become those of the identity
        columns = np.arange(max(node - width, 0), min(node + width + 1, count))
        band[width + node - columns, columns] = band[:, node] = 0
        band[width, node] = 1
    padded = np.zeros((3 * width + 1, count), band.dtype, order="F")  # with room for the pivoting
    padded[width:] = band
    factor, substitute = get_lapack_funcs(("gbtrf", "gbtrs"), (padded,))
    factors, pivots, info = factor(padded, width, width, overwrite_ab=True)
    if info:
        raise LinAlgError(f"LAPACK met a zero pivot in row {info}")

    def solve(load: Array) -> Array:
        load = load.copy()
        load[fixed] = 0
        return substitute(factors, width, width, load, pivots, overwrite_b=True)[0]

    return solve


def _factor_sparse(matrix: Any, free: Array) -> Solve:
    inverse = superlu.factor(matrix) if free.size else np.copy

    def solve(load: Array) -> Array:
        values = np.zeros_like(load)
        values[free] = inverse(load[free])
        return values

    return solve


def _preconditioner(
    matrices: Matrices, fixed: Array, shift: float, last: Preconditioner | None
) -> Preconditioner:
    if last and last.matrices is matrices and 1 / NEAR_SHIFT < shift / last.shift < NEAR_SHIFT:
        return last
    matrix = combine(shift, matrices.mass, 1.0, matrices.jacobian)
    solver = prepare(matrix, fixed, matrices.definite, previous=last.solver if last else None)
    return Preconditioner(shift, matrices, solver)


def _solve_roughly(solver: LinearSolver, fixed: Array, load: Array) -> Array:
    """Apply one multigrid cycle where that can be trusted, and otherwise solve loosely."""
    if np.iscomplexobj(load):
        real, imaginary = (_solve_roughly(solver, fixed, part) for part in (load.real, load.imag))
        return real + 1j * imaginary
    method = solver.ready() if isinstance(solver, FallbackSolver) else solver
    if isinstance(method, MultigridSolver) and method.min_passes == 1:
        unknowns = method.unknowns
        return unknowns.extend(method.hierarchy.cycle(unknowns.restrict(load) / method.unit), load)
    return solver.solve(load.copy(), np.zeros(len(fixed)), INNER_TOLERANCE).values


def _iterate(matrix: Any, fixed: Array, precondition: Solve, load: Array) -> Array:
    """Solve by the generalised conjugate residual method, which allows any rough preconditioner."""
    values, remainder = np.zeros_like(load), load.copy()
    remainder[fixed] = 0
    scale = np.linalg.norm(remainder)  # a cycle in single precision needs numbers near 1
    remainder /= scale or 1.0
    earlier: list[tuple[Array, Array]] = []
    while np.linalg.norm(remainder) > INNER_TOLERANCE and len(earlier) < MAX_INNER_ITERATIONS:
        direction = precondition(remainder)
        image = matrix @ direction
        image[fixed] = 0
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

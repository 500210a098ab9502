"""Solvers for (σ M + J) w = load, with w = 0 at the fixed nodes. The shift σ may be complex."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, get_lapack_funcs
from scipy.sparse.linalg import splu

from fembvp.assembly.semidiscrete import Equations, Matrices
from fembvp.base.arrays import Array
from fembvp.linear.solvers import LinearSolver, combine, prepare
from fembvp.solvers.stepping.radau import Solve

ITERATE_FROM = 10_000  # unknowns on triangles; below this, complex factors are cheap
INNER_TOLERANCE = 1e-2  # Newton's method corrects what these solves leave
MAX_INNER_ITERATIONS = 20


class Shifted(NamedTuple):
    """A solver for each shift."""

    solvers: list[Solve]
    real_solver: LinearSolver | None = None  # if they iterate, the one that they all build on


def prepare_shifts(
    equations: Equations, matrices: Matrices, shifts: Sequence[complex], previous: Shifted | None
) -> Shifted:
    """Return the solvers for these shifts, of which the first is real. May raise LinAlgError."""
    space, fixed = equations.space, equations.fixed.nodes
    shifts = [shifts[0].real, *shifts[1:]]
    if space.mesh.dimension == 1:
        mass, jacobian = (_band(each, space.degree, fixed) for each in matrices[2:4])
        return Shifted([_factor_band(shift * mass + jacobian, fixed) for shift in shifts])
    if len(space.nodes) < ITERATE_FROM:
        free = np.delete(np.arange(len(space.nodes)), fixed)
        mass, jacobian = (each[free][:, free].tocsc() for each in matrices[2:4])
        return Shifted([_factor_sparse(shift * mass + jacobian, free) for shift in shifts])

    matrix = combine(shifts[0].real, matrices.mass, 1.0, matrices.jacobian)
    last = previous.real_solver if previous else None
    solver = prepare(matrix, fixed, matrices.definite, previous=last, repeated=True)

    def solve_real(load: Array) -> Array:
        return solver.solve(load, np.zeros(len(fixed)), INNER_TOLERANCE).values

    pairs = [partial(_iterate, matrices, fixed, solve_real, shift) for shift in shifts[1:]]
    return Shifted([solve_real, *pairs], solver)


def _band(matrix: Any, width: int, fixed: Array) -> Array:
    """Return a CSR matrix in LAPACK's band storage, without its fixed rows and columns."""
    count = matrix.shape[0]
    rows, columns = np.arange(count).repeat(np.diff(matrix.indptr)), matrix.indices
    is_free = np.ones(count, dtype=bool)
    is_free[fixed] = False
    band = np.zeros((3 * width + 1, count), order="F")  # the first rows are for the pivoting
    band[2 * width + rows - columns, columns] = matrix.data * (is_free[rows] & is_free[columns])
    return band


def _factor_band(band: Array, fixed: Array) -> Solve:
    width = len(band) // 3
    band[2 * width, fixed] = 1
    factor, substitute = get_lapack_funcs(("gbtrf", "gbtrs"), (band,))
    factors, pivots, info = factor(band, width, width, overwrite_ab=True)
    if info:
        raise LinAlgError(f"LAPACK met a zero pivot in row {info}")

    def solve(load: Array) -> Array:
        load = load.copy()
        load[fixed] = 0
        return substitute(factors, width, width, load, pivots, overwrite_b=True)[0]

    return solve


def _factor_sparse(matrix: Any, free: Array) -> Solve:
    try:
        factors = splu(matrix, "MMD_AT_PLUS_A", 0.01, options={"SymmetricMode": True})
    except RuntimeError as error:
        raise LinAlgError(str(error)) from None

    def solve(load: Array) -> Array:
        values = np.zeros_like(load)
        values[free] = factors.solve(load[free])
        return values

    return solve


def _iterate(
    matrices: Matrices, fixed: Array, solve_real: Solve, shift: complex, load: Array
) -> Array:
    """Solve for a complex shift with a real solver: the generalised conjugate residual method."""
    values, remainder = np.zeros_like(load), load.copy()
    remainder[fixed] = 0
    goal = INNER_TOLERANCE * np.linalg.norm(remainder)
    earlier: list[tuple[Array, Array]] = []
    while np.linalg.norm(remainder) > goal and len(earlier) < MAX_INNER_ITERATIONS:
        direction = solve_real(remainder.real.copy()) + 1j * solve_real(remainder.imag.copy())
        image = shift * (matrices.mass_csr @ direction) + matrices.jacobian_csr @ direction
        image[fixed] = 0
        for old_direction, old_image in earlier:
            overlap = np.vdot(old_image, image)
            direction, image = direction - overlap * old_direction, image - overlap * old_image
        length = np.linalg.norm(image)
        direction, image = direction / length, image / length
        earlier.append((direction, image))
        amount = np.vdot(image, remainder)
        values, remainder = values + amount * direction, remainder - amount * image
    return values

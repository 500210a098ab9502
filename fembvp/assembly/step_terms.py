"""What a time step needs of F(t, u, u') = M u' + R(u, t): its values and its derivatives.

Several instants are handled at once, as arrays [node, instant].
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from fembvp.assembly.builder import add_symmetric, add_vector, finish, mass_blocks, new_matrix
from fembvp.assembly.integrals import linear_form, plain
from fembvp.assembly.jacobian import jacobian
from fembvp.assembly.semidiscrete import Equations
from fembvp.assembly.weak_form import residual, state_on
from fembvp.base.arrays import Array
from fembvp.linear.banded import main_diagonal
from fembvp.linear.matrix import Matrix, off_diagonal
from fembvp.space.fields import values_on

# The changes in u since the start of a step, and u', both as [node, instant] -> F there.
StepResidual = Callable[[Array, Array], Array]


class Matrices(NamedTuple):
    """M = ∂F/∂u' and J = ∂F/∂u, each also as a SciPy array, to multiply many vectors at once."""

    mass: Matrix
    jacobian: Matrix
    mass_array: Any
    jacobian_array: Any
    definite: bool  # J is symmetric, and no u makes uᵀ J u negative


def linearise(equations: Equations, values: Array, t: float, last: Matrices | None) -> Matrices:
    """Return M and J at this state. J leaves out ∂m/∂u, which only slows Newton's method."""
    if last is not None and not equations.masses[0].takes:
        mass, mass_array = last.mass, last.mass_array
    else:
        mass = _mass_matrix(equations, values, t)
        mass_array = _as_array(mass)
    steady = equations.system or jacobian(equations.form, values, t)
    return Matrices(mass, steady.matrix, mass_array, _as_array(steady.matrix), steady.definite)


def step_residual(
    equations: Equations, matrices: Matrices, start: Array, times: Array
) -> StepResidual:
    """Return F at these times, as a function of the changes in u since ``start``, and of u'."""
    if equations.system is None:
        return partial(_residual, equations, matrices, start, times)

    # R(start + change, t) = R(start, t) + J change, so the data are needed only once.
    if equations.loads_vary:
        at_start = np.column_stack([residual(equations.form, start, t).vector for t in times])
    else:
        at_start = (equations.system.matrix.times(start) - equations.system.load)[:, None]
    mass, stiffness = matrices.mass_array, matrices.jacobian_array
    return lambda changes, rates: at_start + stiffness @ changes + mass @ rates


def storage(equations: Equations, values: Array, rate: Array, t: float) -> Array:
    """Return M u', that is ∫ m (∂u/∂t) φ_i. For heat, its sum is the rate at which it is stored."""
    space, rule = equations.space, equations.form.rule
    vector = np.zeros(len(values))
    for (cells, place, *_), m in zip(equations.form.cell_terms, equations.masses, strict=True):
        state = state_on(space, values, cells, rule, place, t) if m.takes else {}
        density = m.at(state) * values_on(space, rate, cells, rule) * place.volume
        add_vector(vector, space, cells, linear_form(density, rule, plain(rule)))
    return equations.form.sign * vector


def _residual(
    equations: Equations,
    matrices: Matrices,
    start: Array,
    times: Array,
    changes: Array,
    rates: Array,
) -> Array:
    mass_varies = equations.masses[0].takes
    total = np.zeros_like(rates) if mass_varies else matrices.mass_array @ rates
    for k, t in enumerate(times.tolist()):
        values = start + changes[:, k]
        total[:, k] += residual(equations.form, values, t).vector
        if mass_varies:
            total[:, k] += storage(equations, values, rates[:, k], t)
    return total


def _mass_matrix(equations: Equations, values: Array, t: float) -> Matrix:
    form = equations.form
    total = new_matrix(form.space)
    for (cells, place, *_), m in zip(form.cell_terms, equations.masses, strict=True):
        state = state_on(form.space, values, cells, form.rule, place, t) if m.takes else {}
        density = m.at(state) * place.volume
        add_symmetric(total, cells, mass_blocks(total, cells, density, form.rule))
    return finish(total, form.sign)


def _as_array(matrix: Matrix) -> Any:
    """Return a CSR array, or in 1D one of diagonals, whose ``data`` is LAPACK's band storage."""
    if matrix.space.mesh.dimension > 1:
        return matrix.to_csr()
    above, below = off_diagonal(matrix)
    width, count = above.shape
    band = np.zeros((2 * width + 1, count))  # A[i, j] is band[width + i − j, j]
    band[width], band[width + 1 :] = main_diagonal(above, below, matrix.row_sums), below
    for gap, entries in enumerate(above, start=1):
        band[width - gap, gap:] = entries[:-gap]
    return sparse.dia_array((band, np.arange(width, -width - 1, -1)), shape=(count, count))

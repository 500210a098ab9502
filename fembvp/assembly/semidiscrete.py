"""The method of lines. Discrete in space, the problem is a system of differential equations in t,

    F(t, u, u') = M u' + R(u, t) = 0,      M_ij = ∫ m φ_i φ_j,

at the free nodes, where R is the residual of the steady problem. At the fixed nodes u is
prescribed, and F is the reaction. Several instants are handled at once, as arrays [node, instant].
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from fembvp.assembly.boundary import Fixed, fix_nodes
from fembvp.assembly.builder import add_symmetric, add_vector, finish, mass_blocks, new_matrix
from fembvp.assembly.integrals import linear_form, plain
from fembvp.assembly.jacobian import jacobian
from fembvp.assembly.system import System, assemble
from fembvp.assembly.weak_form import Datum, WeakForm, datum, residual, state_on, weak_form
from fembvp.base.arrays import Array
from fembvp.linear.matrix import Matrix
from fembvp.problem.conditions import Dirichlet
from fembvp.problem.dependence import UNKNOWN, at_time, parameters_of
from fembvp.problem.equation import Problem
from fembvp.space.fields import values_on
from fembvp.space.space import FunctionSpace

TINY = 1e-150  # stands for a c or m of 0

# The changes in u since the start of a step, and u', both as [node, instant] -> F there.
StepResidual = Callable[[Array, Array], Array]


class Matrices(NamedTuple):
    """M = ∂F/∂u' and J = ∂F/∂u, each also as a CSR array, which multiplies many vectors at once."""

    mass: Matrix
    jacobian: Matrix
    mass_csr: Any
    jacobian_csr: Any
    definite: bool  # J is symmetric, and no u makes uᵀ J u negative


@dataclass(frozen=True, eq=False)
class Equations:
    """A time-dependent problem on a space, times ``form.sign`` so that m counts as positive."""

    form: WeakForm
    masses: list[Datum]  # m in each batch of cells
    as_given: list[tuple[Datum, Datum]]  # c and m in each batch, even where they are negative
    fixed: Fixed  # at the time when the equations were made
    fixed_values_vary: bool
    loads_vary: bool  # the source or a prescribed flux takes t
    system: System | None  # at that time too, and only if M and J never change

    @property
    def space(self) -> FunctionSpace:
        """The space, with the problem's symmetry."""
        return self.form.space


def discretise(
    problem: Problem, space: FunctionSpace, order: int | None, values: Array, t: float
) -> Equations:
    """Set up the equations. ``values`` is u at the time t."""
    form = weak_form(problem, space, order)
    space, mesh = form.space, space.mesh
    masses = [
        datum(problem.mass, "mass", each.place.x, mesh, each.cells) for each in form.cell_terms
    ]
    first = form.cell_terms[0]
    mass = masses[0].at(state_on(space, values, first.cells, form.rule, first.place, t))
    sign = -1.0 if np.max(mass) <= 0 and np.min(mass) < 0 else 1.0
    as_given = [(terms.c, m) for terms, m in zip(form.cell_terms, masses, strict=True)]
    cell_terms = [terms._replace(c=_kept_positive(terms.c, sign)) for terms in form.cell_terms]
    form = replace(form, cell_terms=cell_terms, sign=sign)

    coefficients = [masses[0], first.c, *first.b, first.r]
    coefficients += [side.coefficient for side in form.side_terms]
    loads = [first.f, *(side.value for side in form.side_terms)]
    varies = any(each.takes for each in coefficients) or any(each.takes & UNKNOWN for each in loads)
    system = None if varies else assemble(at_time(problem, t), space, form.order)

    prescribed = [part.condition for part in form.parts if isinstance(part.condition, Dirichlet)]
    return Equations(
        form,
        [_kept_positive(m, sign) for m in masses],
        as_given,
        fixed=fix_nodes(space, form.parts, {"t": t}),
        fixed_values_vary=any(parameters_of(each.value, mesh.dimension) for each in prescribed),
        loads_vary=any(each.takes for each in loads),
        system=system,
    )


def _kept_positive(given: Datum, sign: float) -> Datum:
    """Beside a steep front the discrete u overshoots, and may take c(u) or m(u) below 0."""
    if not given.takes:
        return given
    bound = np.maximum if sign > 0 else np.minimum
    return Datum(given.takes, lambda state: bound(given.at(state), sign * TINY))


def fixed_values(equations: Equations, t: float) -> Array:
    """Return the Dirichlet values at the time t."""
    if not equations.fixed_values_vary:
        return equations.fixed.values
    return fix_nodes(equations.space, equations.form.parts, {"t": t}).values


def linearise(equations: Equations, values: Array, t: float) -> Matrices:
    """Return M and J at this state. J leaves out ∂m/∂u, which only slows Newton's method."""
    form = equations.form
    total = new_matrix(form.space)
    for (cells, place, *_), m in zip(form.cell_terms, equations.masses, strict=True):
        state = state_on(form.space, values, cells, form.rule, place, t) if m.takes else {}
        add_symmetric(
            total, cells, mass_blocks(total, cells, m.at(state) * place.volume, form.rule)
        )
    mass = finish(total, form.sign)
    steady = equations.system or jacobian(form, values, t)
    return Matrices(mass, steady.matrix, mass.to_csr(), steady.matrix.to_csr(), steady.definite)


def step_residual(
    equations: Equations, matrices: Matrices, start: Array, times: Array
) -> StepResidual:
    """Return F at these times, as a function of the changes in u since ``start``, and of u'."""
    if equations.system is None:
        return lambda changes, rates: _residual(equations, matrices, start, times, changes, rates)

    # R(start + change, t) = R(start, t) + J change, so the data are needed only once.
    if equations.loads_vary:
        at_start = np.column_stack([residual(equations.form, start, t).vector for t in times])
    else:
        at_start = (equations.system.matrix.times(start) - equations.system.load)[:, None]
    mass, stiffness = matrices.mass_csr, matrices.jacobian_csr
    return lambda changes, rates: at_start + stiffness @ changes + mass @ rates


def _residual(
    equations: Equations,
    matrices: Matrices,
    start: Array,
    times: Array,
    changes: Array,
    rates: Array,
) -> Array:
    mass_varies = equations.masses[0].takes
    total = np.zeros_like(rates) if mass_varies else matrices.mass_csr @ rates
    for k, t in enumerate(times.tolist()):
        values = start + changes[:, k]
        total[:, k] += residual(equations.form, values, t).vector
        if mass_varies:
            total[:, k] += storage(equations, values, rates[:, k], t)
    return total


def storage(equations: Equations, values: Array, rate: Array, t: float) -> Array:
    """Return M u', that is ∫ m (∂u/∂t) φ_i. For heat, its sum is the rate at which it is stored."""
    space, rule = equations.space, equations.form.rule
    vector = np.zeros(len(values))
    for (cells, place, *_), m in zip(equations.form.cell_terms, equations.masses, strict=True):
        state = state_on(space, values, cells, rule, place, t) if m.takes else {}
        density = m.at(state) * values_on(space, rate, cells, rule) * place.volume
        add_vector(vector, space, cells, linear_form(density, rule, plain(rule)))
    return equations.form.sign * vector

"""The method of lines. Discrete in space, the problem is a system of differential equations in t,

    F(t, u, u') = M u' + R(u, t) = 0,      M_ij = ∫ m φ_i φ_j,

at the free nodes, where R is the residual of the steady problem. At the fixed nodes u is
prescribed, and F is the reaction.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fembvp.assembly.boundary import Fixed, Part, fix_nodes
from fembvp.assembly.system import System, assemble
from fembvp.assembly.weak_form import Datum, WeakForm, datum, state_on, weak_form
from fembvp.base.arrays import Array
from fembvp.mesh.mesh import coordinates, split_facets
from fembvp.problem.conditions import Dirichlet
from fembvp.problem.dependence import UNKNOWN, at_time, parameters_of
from fembvp.problem.equation import Problem
from fembvp.space.space import FunctionSpace, facet_nodes

TINY = 1e-150  # stands for a c or m of 0


@dataclass(frozen=True, eq=False)
class Equations:
    """A time-dependent problem on a space, times ``form.sign`` so that m counts as positive."""

    form: WeakForm
    masses: list[Datum]  # m in each batch of cells
    as_given: list[tuple[Datum, Datum]]  # c and m in each batch, even where they are negative
    fixed: Fixed  # at the time when the equations were made
    fixed_values: Callable[[float], Array]  # at any time
    loads_vary: bool  # the source or a prescribed flux takes something
    system: System | None  # when the equations were made, and only if M and ∂R/∂u never change

    @property
    def space(self) -> FunctionSpace:
        """The space, with the problem's symmetry."""
        return self.form.space


def discretise(
    problem: Problem, space: FunctionSpace, order: int | None, values: Array, t: float
) -> Equations:
    """Set up the equations. ``values`` is u at the time t."""
    form = weak_form(problem, space, order)
    space, batches = form.space, form.cell_terms
    masses = [datum(problem.mass, "mass", each.place.x, space.mesh, each.cells) for each in batches]
    as_given = [(terms.c, m) for terms, m in zip(batches, masses, strict=True)]

    first = batches[0]
    mass = masses[0].at(state_on(space, values, first.cells, form.rule, first.place, t))
    sign = -1.0 if np.max(mass) <= 0 and np.min(mass) < 0 else 1.0
    masses = [_kept_positive(m, sign) for m in masses]
    batches = [terms._replace(c=_kept_positive(terms.c, sign)) for terms in batches]
    form = replace(form, cell_terms=batches, sign=sign)

    coefficients = [masses[0], first.c, *first.b, first.r]
    coefficients += [side.coefficient for side in form.side_terms]
    loads = [first.f, *(side.value for side in form.side_terms)]
    varies = any(each.takes for each in coefficients) or any(each.takes & UNKNOWN for each in loads)
    system = None if varies else assemble(at_time(problem, t), space, form.order)

    fixed = fix_nodes(space, form.parts, {"t": t})
    fixed_values = _fixed_values(space, form.parts, fixed)
    strengths_vary = "t" in parameters_of(problem.point_loads, space.mesh.dimension)
    loads_vary = strengths_vary or any(each.takes for each in loads)
    return Equations(form, masses, as_given, fixed, fixed_values, loads_vary, system)


def _kept_positive(given: Datum, sign: float) -> Datum:
    """Beside a steep front the discrete u overshoots, and may take c(u) or m(u) below 0.

    With |c| the overshoot diffuses away. A c that is truly negative is refused: see rates.py.
    """
    if not given.takes:
        return given
    return Datum(given.takes, lambda state: sign * (abs(given.at(state)) + TINY))


def _fixed_values(
    space: FunctionSpace, parts: list[Part], fixed: Fixed
) -> Callable[[float], Array]:
    """Tie the Dirichlet values to their nodes. Where two meet, the later one wins."""
    prescribed = []
    for name, facets, condition in parts:
        if isinstance(condition, Dirichlet):
            nodes, cells = facet_nodes(space, facets).T, split_facets(space.mesh, facets)[0]
            x = coordinates(space.nodes)[:, nodes]
            value = datum(condition.value, f"The Dirichlet value on {name}", x, space.mesh, cells)
            prescribed.append((fixed.nodes.searchsorted(nodes), value))
    if not any(value.takes for _, value in prescribed):
        return lambda t: fixed.values

    def at(t: float) -> Array:
        known = np.empty(len(fixed.nodes))
        for slots, value in prescribed:
            known[slots] = value.at({"t": t})
        return known

    return at

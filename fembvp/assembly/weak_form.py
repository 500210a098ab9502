"""The weak form of a problem whose data take u, du or t, and its residual

    R_i(u) = ∫ c ∇u·∇φ_i + (b·∇u + r u − f) φ_i  −  ∮ (c ∂u/∂n) φ_i  −  point loads.

A residual is evaluated many times on one mesh. So the quadrature points are placed, and the data
of the coordinates alone are sampled, only once.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from fembvp.assembly.boundary import Exchange, Part, find_parts
from fembvp.assembly.builder import add_vector
from fembvp.assembly.coefficients import diffusion_sign, span
from fembvp.assembly.integrals import along, dot, linear_form, plain
from fembvp.assembly.loads import point_load_vector
from fembvp.assembly.system import quadrature_order
from fembvp.base.arrays import Array
from fembvp.base.exceptions import UndefinedError
from fembvp.base.functions import State
from fembvp.mesh.kind import Placement
from fembvp.mesh.mesh import Cells, Mesh
from fembvp.problem.conditions import Dirichlet, Neumann, Robin
from fembvp.problem.data import components, is_zero, sampler
from fembvp.problem.dependence import parameters_of
from fembvp.problem.equation import Problem
from fembvp.space.fields import gradients_on, values_on
from fembvp.space.rules import Rule, Sides, cell_rule, walk_cells, walk_sides
from fembvp.space.space import FunctionSpace
from fembvp.space.symmetry import with_symmetry


class Datum(NamedTuple):
    """A coefficient or a boundary value at some quadrature points."""

    takes: frozenset[str]  # of u, du and t
    at: Callable[[State], Any]  # a number, or an array [point, cell]


class CellTerms(NamedTuple):
    """The equation's data in a batch of cells."""

    cells: Cells
    place: Placement
    c: Datum
    b: list[Datum]  # one for each axis, or none
    r: Datum
    f: Datum


class SideTerms(NamedTuple):
    """A flux condition, as c ∂u/∂n ds = factor · (value − coefficient · u).

    The factor is ds for a Neumann or Robin condition. For a Slope it is c n, and only then is c
    given.
    """

    sides: Sides
    value: Datum
    coefficient: Datum
    c: Datum | None


@dataclass(frozen=True, eq=False)
class WeakForm:
    """A problem on a space. The equation is multiplied by ``sign``, so that c counts as positive.

    ``added_diffusion`` makes it an easier problem, from which to continue.
    """

    problem: Problem
    space: FunctionSpace
    order: int
    rule: Rule
    parts: list[Part]
    cell_terms: list[CellTerms]
    side_terms: list[SideTerms]
    point_loads: Callable[[float | None], Array]  # at a time
    sign: float = 1.0
    added_diffusion: float = 0.0


class Residual(NamedTuple):
    """R(u) at all nodes, the fixed ones too, and the range of c that was met."""

    vector: Array
    least_diffusion: float
    most_diffusion: float


def weak_form(problem: Problem, space: FunctionSpace, quadrature: int | None = None) -> WeakForm:
    """Prepare all that does not depend on u or t."""
    space = with_symmetry(space, problem.symmetry)
    mesh, order = space.mesh, quadrature_order(space, quadrature)
    rule = cell_rule(mesh.kind, space.degree, order)
    parts = find_parts(problem, mesh)
    inside = [cell_terms(problem, mesh, cells, place) for cells, place in walk_cells(space, rule)]
    on_sides = [
        _side_terms(problem, mesh, part, sides)
        for part in parts
        if not isinstance(part.condition, Dirichlet)
        for sides in walk_sides(space, part.facets, order)
    ]
    loads = point_load_vector(problem, space)
    return WeakForm(problem, space, order, rule, parts, inside, on_sides, loads)


def signed(form: WeakForm, values: Array) -> WeakForm:
    """Take the sign of c at these nodal values. A c of the coordinates alone must keep one sign."""
    sign = 0.0
    for terms in form.cell_terms:
        if not terms.c.takes:
            sign = diffusion_sign(terms.c.at({}), terms.place.x, sign)
    if not sign:
        terms = form.cell_terms[0]
        with suppress(UndefinedError):
            c = terms.c.at(state_on(form.space, values, terms.cells, form.rule, terms.place))
            sign = -1.0 if c.sum() < 0 else 1.0
    return replace(form, sign=sign or 1.0)


def residual(form: WeakForm, values: Array, t: float | None = None) -> Residual:
    """Return R(u), where u has these nodal values."""
    space, rule = form.space, form.rule
    vector, least, most = -form.point_loads(t), np.inf, -np.inf
    for terms in form.cell_terms:
        cells, place = terms.cells, terms.place
        state = state_on(space, values, cells, rule, place, t)
        u, du = state["u"], state["du"]
        c = terms.c.at(state) + form.sign * form.added_diffusion
        lower_order = terms.r.at(state) * u - terms.f.at(state)
        if terms.b:
            lower_order += dot([b.at(state) for b in terms.b], du)
        blocks = linear_form(c * place.volume, rule, along(du, rule, place))
        blocks += linear_form(lower_order * place.volume, rule, plain(rule))
        add_vector(vector, space, cells, blocks)
        low, high = span(form.sign * c)
        least, most = min(least, low), max(most, high)

    for side in form.side_terms:
        _, cells, side_rule, place, _ = side.sides
        flux = side_flux(form, side, state_on(space, values, cells, side_rule, place, t))
        add_vector(vector, space, cells, linear_form(-flux, side_rule, plain(side_rule)))
    return Residual(form.sign * vector, least, most)


def side_flux(form: WeakForm, side: SideTerms, state: State) -> Array:
    """Return c ∂u/∂n ds as the condition prescribes it."""
    _, coefficient, flux = exchange_at(form, side, state)
    return flux - coefficient * state["u"]


def exchange_at(form: WeakForm, side: SideTerms, state: State) -> Exchange:
    """Return a flux condition with its data evaluated."""
    if side.c is None:
        factor = np.linalg.norm(side.sides.normal, axis=0)
    else:
        factor = (side.c.at(state) + form.sign * form.added_diffusion) * side.sides.normal[0]
    return Exchange(side.sides, side.coefficient.at(state) * factor, side.value.at(state) * factor)


def state_on(
    space: FunctionSpace,
    values: Array,
    cells: Cells,
    rule: Rule,
    place: Placement,
    t: float | None = None,
) -> State:
    """Return what users' functions take at a rule's points."""
    u = values_on(space, values, cells, rule)
    du = gradients_on(space, values, cells, rule, place)
    return {"u": u, "du": du, "t": t}


def datum(
    data: Any, name: str, x: Array, mesh: Mesh, cells: Cells, component: int | None = None
) -> Datum:
    """Tie the data to the points x[axis, point, cell]."""
    takes = parameters_of(data, mesh.dimension)
    at = sampler(data, name, x, mesh, cells, component)
    if takes:
        return Datum(takes, at)
    values = at({})
    return Datum(takes, lambda state: values)


def cell_terms(problem: Problem, mesh: Mesh, cells: Cells, place: Placement) -> CellTerms:
    """Tie c, b, r and f to the placed points."""
    where = place.x, mesh, cells
    b = []
    if not is_zero(problem.convection):
        b = [datum(problem.convection, "convection", *where, each) for each in components(mesh)]
    c = datum(problem.diffusion, "diffusion", *where)
    r = datum(problem.reaction, "reaction", *where)
    f = datum(problem.source, "source", *where)
    return CellTerms(cells, place, c, b, r, f)


def _side_terms(problem: Problem, mesh: Mesh, part: Part, sides: Sides) -> SideTerms:
    def field(name: str) -> Datum:
        label = f"The {type(part.condition).__name__} {name} on {part.name}"
        return datum(getattr(part.condition, name, 0.0), label, sides.place.x, mesh, sides.cells)

    if isinstance(part.condition, Neumann | Robin):
        return SideTerms(sides, field("flux"), field("coefficient"), None)
    # The value of c at the very end may belong to what lies beyond, so take it from just inside.
    ends = mesh.points[[0, -1]]
    inside = sides.place.x - 2 * np.sign(sides.normal) * np.spacing(abs(ends).max())
    c = datum(problem.diffusion, "diffusion", inside, mesh, sides.cells)
    return SideTerms(sides, field("value"), field("coefficient"), c)

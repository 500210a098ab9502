"""The weak form of a model on a space, and its residual. For each equation and shape function,

    R_i(u) = ∫ F·∇φ_i + s φ_i  +  ∮ (coefficient · u − flux) φ_i  −  point loads.

Both integrals are sums over *batches* of cells or facets, each with its terms tied to its
quadrature points. A form that is evaluated many times keeps its batches, so the data of the
coordinates alone are sampled only once.
"""

from collections.abc import Callable, Container, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from fembvp.assembly.boundary import Part, Prescribed, find_parts, join_sides, prescribe
from fembvp.assembly.builder import add_vector
from fembvp.assembly.integrals import weak_form
from fembvp.assembly.material import Material
from fembvp.assembly.signs import check_between_points, keep_sign, with_signs
from fembvp.base.arrays import Array
from fembvp.base.exceptions import IllPosedError, ProblemError
from fembvp.base.functions import State
from fembvp.mesh.kind import Placement
from fembvp.mesh.mesh import Cells, Mesh, coordinates
from fembvp.problem.conditions import Slope
from fembvp.problem.data import MODEL
from fembvp.problem.model import Equation, Model, Terms
from fembvp.problem.pointwise import Tied, Values, flux_and_sink, plus
from fembvp.space.fields import gradients_of, values_of
from fembvp.space.rules import (
    Rule,
    Sides,
    cell_rule,
    check_order,
    nodal_rule,
    walk_cells,
    walk_sides,
)
from fembvp.space.space import FunctionSpace, locate
from fembvp.space.symmetry import starts_on_axis, weighted, with_symmetry
from fembvp.space.unknowns import Unknowns


class Batch(NamedTuple):
    """Quadrature points in some cells, or on some facets, with each equation's terms there."""

    cells: Cells
    nodes: Array  # [local node, cell]
    rule: Rule
    place: Placement  # on facets, its volume is the length ds
    terms: dict[int, dict[str, Tied]]  # by component
    needs_gradients: bool
    facets: Array | None = None
    part: Part | None = None
    end: int | None = None  # at an end of an interval, its node: all other φ_i are 0 there


@dataclass(frozen=True, eq=False)
class Form:
    """A model on a space. Each equation is multiplied by its sign, so that c counts as positive."""

    model: Model
    space: FunctionSpace
    order: int
    parts: list[Part]
    prescribed: Prescribed
    unknowns: Unknowns
    sides: list[Batch]
    loads: list[tuple[Array, Array, Callable[[State], Any]]]  # entries, shapes there, strength
    kept: list[Batch] | None = None
    lumped: list[Batch] | None = None  # for the mass, if it is integrated at the nodes
    added_diffusion: Array | None = None  # to each equation; it makes the problem easier
    materials: dict[int, Material] = field(default_factory=dict)  # by equation, in time

    def table(self, k: int, symbol: str) -> Any:
        """Return ∫ m du or ∫ c du of equation k as a function of u, if that is tabulated."""
        return self.materials[k].tables.get(symbol) if k in self.materials else None

    def is_tabulated(self, k: int, symbol: str) -> bool:
        """Say whether it is, or will be once the range of u is known."""
        return k in self.materials and symbol in self.materials[k].tables

    def knowing(self, other: "Form") -> "Form":
        """Return this form with all that another, on any mesh, has learnt of the data."""
        return replace(self, model=other.model, materials=other.materials)

    def with_scales(self, scales: Array, **more: Any) -> "Form":
        """Return the form whose unknowns have these scales."""
        return replace(self, unknowns=replace(self.unknowns, scales=scales, **more))

    def cell_batches(self) -> Iterable[Batch]:
        """Return the batches that are kept, or else make them one at a time."""
        if self.kept is not None:
            return self.kept
        rule = cell_rule(self.space.mesh.kind, self.space.degree, self.order)
        return (batch_at(self, cells, rule, place) for cells, place in walk_cells(self.space, rule))

    def mass_batches(self) -> Iterable[Batch]:
        """Return the batches over which the mass is integrated."""
        return self.lumped or self.cell_batches()

    @property
    def mass_is_diagonal(self) -> bool:
        """Whether the mass is integrated at the nodes in every cell."""
        return self.lumped is not None and self.lumped[0].rule.is_nodal

    @property
    def signs(self) -> Array:
        """A column with the sign of each equation."""
        return np.array([[sign or 1.0] for sign in self.model.signs])

    @cached_property
    def extent(self) -> float:
        """The longer side of the box around the domain."""
        x = coordinates(self.space.mesh.points)
        return float(x[0, -1] - x[0, 0] if len(x) == 1 else np.ptp(x, axis=1).max())


def make_form(
    model: Model, space: FunctionSpace, quadrature: int | None = None, keep: bool = True
) -> Form:
    """Prepare all that does not depend on the unknowns or t. To save memory, do not ``keep`` it."""
    space = with_symmetry(space, model.problem.symmetry)
    order, count = _quadrature_order(space, quadrature), len(model.equations)
    parts = find_parts(model, space.mesh)
    originals = join_sides(space, parts, count)
    prescribed = prescribe(space, parts, originals)
    unknowns = Unknowns(space, prescribed.entries, np.ones(count), originals, prescribed.at)
    model = with_signs(model, space, order)
    check_between_points(model, space, order)
    sides = [
        _side_batch(model, space, part, each)
        for part in parts
        if part.gives_flux and (part.terms or isinstance(part.condition, Slope))
        for each in walk_sides(space, part.facets, order)
    ]
    form = Form(model, space, order, parts, prescribed, unknowns, sides, list(_loads(model, space)))
    return replace(form, kept=list(form.cell_batches())) if keep else form


def with_lumped_mass(form: Form, on_axis_too: bool) -> Form:
    """Integrate the mass of an interval by Lobatto's rule, which makes its matrix diagonal.

    That keeps the order. A front then leaves the u ahead of it alone, and does not undershoot.
    A node on the axis gets no mass, and only diffusion can set its value. So its element keeps
    Gauss's rule, unless ``on_axis_too``.
    """
    space, mesh = form.space, form.space.mesh
    count, first = len(mesh.cells), 1 if starts_on_axis(space) and not on_axis_too else 0
    rules = [(slice(0, 1), cell_rule(mesh.kind, space.degree, form.order))] if first else []
    if first < count:
        rules.append((slice(first, count), nodal_rule(mesh.kind, space.degree)))
    places = [weighted(space, mesh.kind.place(mesh, cells, rule.points)) for cells, rule in rules]
    lumped = [batch_at(form, *own, at, only="m") for own, at in zip(rules, places, strict=True)]
    return replace(form, lumped=lumped)


def batch_at(
    form: Form,
    cells: Cells,
    rule: Rule,
    place: Placement,
    strict: bool = True,
    only: str = "mcgbrf",
) -> Batch:
    """Tie the equations' terms, or ``only`` some, to these points. If ``strict``, check signs."""
    model, terms = form.model, {}
    for k, equation in enumerate(model.equations):
        chosen = {symbol: datum for symbol, datum in equation.terms.items() if symbol[0] in only}
        tied = tie(chosen, place.x, form.space.mesh, cells)
        terms[k] = keep_sign(model, k, tied, place.x) if strict else tied
    return Batch(cells, form.space.connectivity[cells].T, rule, place, terms, True)


def tie(terms: Terms, x: Array, mesh: Mesh, cells: Cells) -> dict[str, Tied]:
    """Tie data to the points x[axis, point, cell]."""
    return {symbol: Tied(datum.takes, datum.at(x, mesh, cells)) for symbol, datum in terms.items()}


def state_in(form: Form, batch: Batch, values: Array, t: Any = None) -> State:
    """Return what functions take at a batch's points. ``values`` may be [instant, entry]."""
    rows = form.unknowns.by_component(values)
    if batch.end is not None and not batch.needs_gradients:
        u, du = rows[..., batch.end, None, None], []
    else:
        local = rows.take(batch.nodes, axis=-1)
        first = local[..., :1, :]
        steps = local - first  # differences keep the digits, and a constant exact
        u = first + values_of(steps, batch.rule)
        is_needed = batch.needs_gradients or form.added_diffusion is not None
        du = gradients_of(steps, batch.rule, batch.place) if is_needed else []
    state = {"t": t, MODEL: form.model}
    for k, name in enumerate(form.model.names):
        state[name] = u[..., k, :, :]
        state[f"d{name}"] = tuple([slope[..., k, :, :] for slope in du])
    return state


def data_in(
    form: Form, batch: Batch, k: int, state: State, left_out: Container[str] = ("m",)
) -> Values:
    """Evaluate the terms of equation k, but for those with these symbols."""
    data = {
        symbol: term.at(state) for symbol, term in batch.terms[k].items() if symbol not in left_out
    }
    if form.added_diffusion is not None and form.added_diffusion[k] and batch.facets is None:
        for symbol in data.keys() & {"cxx", "cyy"} or {"c"}:
            data[symbol] = data.get(symbol, 0.0) + form.signs[k, 0] * form.added_diffusion[k]
    return data


def residual(form: Form, values: Array, t: Any = None) -> Array:
    """Return R(u) at all entries, the fixed ones too; or as [instant, entry] for several u."""
    vector = np.zeros(values.shape)
    if form.loads:
        vector -= point_loads(form, t)
    vector = form.unknowns.by_component(vector)
    for batch in all_batches(form):
        state = None
        for k, terms in batch.terms.items():
            flux = sink = None
            if potential := batch.facets is None and form.table(k, "c"):
                flux = _flux_of(potential, form, batch, k, values)
            left_out = {"m", "c"} if potential else {"m"}
            if not left_out.issuperset(terms):
                state, name = state or state_in(form, batch, values, t), form.model.names[k]
                data = data_in(form, batch, k, state, left_out)
                others, sink = flux_and_sink(data, state[name], state[f"d{name}"])
                flux = plus(flux, others)
            add_integrals(vector[..., k, :], form.space, batch, flux, sink)
    if min(form.model.signs) < 0:
        vector *= form.signs
    return vector.reshape(values.shape)


def add_integrals(vector: Array, space: FunctionSpace, batch: Batch, flux: Any, sink: Any) -> None:
    """Add ∫ F·∇φ_i + s φ_i over a batch to one component's vector."""
    if batch.end is not None and flux is None and sink is not None:
        vector[..., batch.end] += (sink * batch.place.volume)[..., 0, 0]
    elif flux is not None or sink is not None:
        blocks = weak_form(flux, sink, batch.rule, batch.place)
        if blocks.ndim <= vector.ndim:  # it is the same at all instants
            blocks = np.broadcast_to(blocks, (*vector.shape[:-1], *blocks.shape))
        add_vector(vector, space, batch.cells, blocks)


def point_loads(form: Form, t: Any = None) -> Array:
    """Return Σ strength · φ_i(position). Under symmetry, a strength is that of the whole ring."""
    vector = np.zeros((*np.shape(t)[:1], form.unknowns.size))
    for entries, shapes, strength in form.loads:
        amount = strength({"t": t})
        vector[..., entries] += shapes * np.reshape(amount, (*np.shape(amount)[:-2], 1))
    return vector


def locate_loads(equation: Equation, mesh: Mesh) -> tuple[Array, Array, Array]:
    """Return the point loads' positions x[axis, load], their cells, and their ξ there."""
    for position in equation.loads:
        if np.size(position) != mesh.dimension:
            shape = "x" if mesh.dimension == 1 else "(x, y)"
            raise ProblemError(f"point_loads has the position {position!r}: give it as {shape}.")
    x = np.array([np.ravel(position) for position in equation.loads], dtype=float).T
    return x, *locate(mesh, x, "In point_loads, the position")


def all_batches(form: Form) -> Iterator[Batch]:
    """Yield the batches of cells, and then those of facets."""
    yield from form.cell_batches()
    yield from form.sides


def _flux_of(potential: Any, form: Form, batch: Batch, k: int, values: Array) -> list[Array]:
    """Return c ∇u as ∇Φ, with Kirchhoff's potential Φ interpolated between the nodes."""
    local = potential(form.unknowns.by_component(values)[..., k, :]).take(batch.nodes, axis=-1)
    steps = local - local[..., :1, :]
    return gradients_of(-steps if form.model.signs[k] < 0 else steps, batch.rule, batch.place)


def _loads(model: Model, space: FunctionSpace) -> Iterator[Any]:
    for k, equation in enumerate(model.equations):
        if equation.loads:
            x, cells, reference = locate_loads(equation, space.mesh)
            entries = space.connectivity[cells] + k * len(space.nodes)
            shapes = space.mesh.kind.shapes(space.degree, reference)[0].T
            for i, strength in enumerate(equation.loads.values()):
                yield (
                    entries[i],
                    shapes[i],
                    strength.at(x[:, i, None, None], space.mesh, cells[[i]]),
                )


def _quadrature_order(space: FunctionSpace, quadrature: int | None) -> int:
    """Return the order to use. The default integrates ∫ φ_i φ_j exactly, with a sphere's r² too."""
    order = check_order(quadrature, space.degree + 1 + (space.symmetry == "spherical"))
    if order < space.degree:
        raise IllPosedError(
            f"quadrature = {order} is too few points for degree {space.degree}: "
            f"the system would be singular. Use at least {space.degree}."
        )
    return order


def _side_batch(model: Model, space: FunctionSpace, part: Part, sides: Sides) -> Batch:
    facets, cells, rule, place, normal = sides
    terms = tie(part.terms, place.x, space.mesh, cells)
    if isinstance(part.condition, Slope):
        terms = _slope_terms(model.equations[part.component], space.mesh, sides, terms)
    place = place._replace(volume=np.linalg.norm(normal, axis=0))
    gradients = {f"d{name}" for name in model.names}
    needs_gradients = any(term.takes & gradients for term in terms.values())
    nodes = space.connectivity[cells].T
    end = None if space.mesh.dimension > 1 else len(space.nodes) - 1 if facets[0] else 0
    own = {part.component: terms}
    return Batch(cells, nodes, rule, place, own, needs_gradients, facets, part, end)


def _slope_terms(
    equation: Equation, mesh: Mesh, sides: Sides, given: dict[str, Tied]
) -> dict[str, Tied]:
    """Multiply du/dx + coefficient · u = value by c n, and add g n to the flux.

    The value of c at the very end may belong to what lies beyond, so it is taken from just inside.
    """
    outward = 1.0 if sides.facets[0] else -1.0
    inside = sides.place.x - 2 * outward * np.spacing(abs(mesh.points[[0, -1]]).max())
    own = {symbol: equation.terms[symbol] for symbol in equation.terms.keys() & {"c", "gx"}}
    if "c" not in own:
        raise IllPosedError(
            f"The diffusion of {equation.name} is 0, so a Slope cannot be imposed. Use Neumann "
            "for its extra_flux, or leave the condition out."
        )
    c, *g = (tie(own, inside, mesh, sides.cells)[symbol] for symbol in sorted(own))

    def total(factor: Tied | None, extra: list[Tied], state: State) -> Any:
        diffusive = factor and c.at(state) * factor.at(state)
        return outward * plus(diffusive, extra[0].at(state) if extra else None)

    terms = {}
    for symbol, extra in [("r", []), ("f", g)]:
        if used := [each for each in (given.get(symbol), *extra) if each]:
            takes = c.takes.union(*(each.takes for each in used))
            terms[symbol] = Tied(takes, partial(total, given.get(symbol), extra))
    return terms

"""Checks along a run: of what its steps and its quadrature miss of the data, and of their signs.

Two runs that miss the same thing agree. So the data are sampled densely along each step's own
polynomial, and the difference from what the step saw is turned into an error in u.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fembvp.assembly.form import Batch, Form, batch_at, residual, state_in, tie
from fembvp.assembly.limits import explore
from fembvp.assembly.material import Material
from fembvp.assembly.signs import check_sign
from fembvp.assembly.storage import free_mass_terms, has_free_mass
from fembvp.base.arrays import TINY, Array
from fembvp.base.functions import State
from fembvp.base.polynomials import lobatto_points
from fembvp.mesh.interval.mesh import LINE
from fembvp.problem.conditions import Dirichlet
from fembvp.problem.model import Model
from fembvp.solvers.transient.lines import Lines
from fembvp.solvers.transient.radau import polynomial
from fembvp.solvers.transient.stepper import Step
from fembvp.space.rules import cell_rule, lobatto_rule, walk_cells, walk_sides

# A step is sampled in panels, by Lobatto's rule, whose ends show a switch that all stages passed.
PANEL_DEGREE, WIDEST_GAP = 8, 0.182  # the second is the most of a panel between two points
FEWEST_PANELS = 2  # in one, the rule would err at a switch just as seven stages do
MOST_RANGES = 3  # that one step is taken to cross; its first stage may seem to move far faster
BAND = 1 / 250  # of an unknown's range. 1/200 is promised, but missing a band may widen the range
MOST_POINTS = 50_000  # of a rule; on a larger mesh, one point in each cell is followed
# Where the discrete u overshoots, a c(u) or m(u) may dip below 0. Such a dip passes if it is
# narrower than a cell, or smaller than this share of the largest value.
DIP, PASSING_DIP = 1e-3, 0.03  # at a stop, and on the way


class Dependence(NamedTuple):
    """Which ways the data vary that neither the schedule nor the first mesh can have shown."""

    on_unknowns: bool  # as f(u) or a flux g(u); not m(u) or c(u), if those are integrated
    on_time: bool  # as f(u, t) or f(x, t), but not f(t), which the schedule has seen
    in_cells: bool  # as f(u) or f(x, t), but not a flux: the quadrature must be watched
    on_position: bool  # as f(x, u) or f(x, t)
    on_both: bool  # as f(x, t)
    is_uneven: bool  # as any of the last two, or f(x)


def find_dependence(model: Model, state: State, materials: dict[int, Material]) -> Dependence:
    """Sort out the data that take anything."""
    terms = [
        datum
        for k, equation in enumerate(model.equations)
        for symbol, datum in equation.terms.items()
        if datum.takes and not (symbol == "m" and equation.is_conserved)
        if not (k in materials and symbol in materials[k].symbols)
    ]
    fluxes = [
        datum
        for equation in model.equations
        for side in equation.sides
        for datum in side.terms.values()
    ]
    nonlinear = [datum for datum in terms + fluxes if datum.takes - {"t"}]
    placed = [datum for datum in terms if not datum.ignores_position(state)]
    on_time = any("t" in datum.takes for datum in nonlinear + placed)
    in_cells = bool(placed) or any(datum in nonlinear for datum in terms)
    is_uneven = not all(
        datum.ignores_position(state) for own in model.equations for datum in own.terms.values()
    )
    return Dependence(
        bool(nonlinear),
        on_time,
        in_cells,
        bool(placed),
        any("t" in datum.takes for datum in placed),
        is_uneven,
    )


def missed_in_time(lines: Lines, step: Step, pulse: float) -> Array:
    """Return the mean load that the stages missed.

    The samples miss no band of an unknown, and no ``pulse`` of this length.
    """
    form, method = lines.form, step.method
    moves = (
        abs(np.diff(step.changes, axis=0, prepend=0)) / np.diff(method.points, prepend=0)[:, None]
    )
    speeds = form.unknowns.sizes(moves.max(axis=0)) / (lines.scales.ranges + TINY)
    bands = min(speeds.max(), MOST_RANGES) / BAND
    gaps = max(bands, step.length / pulse)  # that the step should be cut into
    panels = max(int(np.ceil(gaps * WIDEST_GAP)), FEWEST_PANELS)
    points, weights = lobatto_points(PANEL_DEGREE), lobatto_rule(LINE, PANEL_DEGREE).weights
    fractions = np.append((np.arange(panels)[:, None] + (1 + points) / 2) / panels, method.points)
    weights = np.append(np.tile(weights, panels) / (2 * panels), -method.weights)
    if len(form.space.mesh.cells) * form.order**form.space.mesh.dimension > MOST_POINTS:
        rule = cell_rule(form.space.mesh.kind, form.space.degree, 1)
        form = replace(
            form,
            kept=[batch_at(form, cells, rule, at) for cells, at in walk_cells(form.space, rule)],
        )
    return _weighted_residual(form, step, fractions, weights, with_free_mass=True)


def missed_in_space(form: Form, dense: Form, step: Step, count: int) -> Array:
    """Return the mean load that the quadrature missed, over this many instants of the step."""
    fractions, weights = np.arange(1, count + 1) / count, np.full(count, 1 / count)
    missed = _weighted_residual(dense, step, fractions, weights, points=10_000)
    return missed - _weighted_residual(form, step, fractions, weights)


def check_forward(
    form: Form,
    values: Array,
    t: float,
    in_cell: Callable[..., Array] = np.max,
    dip: float = DIP,
) -> None:
    """Refuse a c or m of the wrong sign: by its ``in_cell`` value, or at a Dirichlet value."""
    model, space, when = form.model, form.space, f" and t = {t:.12g}"
    before, values = values, values.copy()
    values[form.unknowns.fixed] = form.prescribed.at(t)
    explore(form, before, values, t)
    for k, equation in enumerate(model.equations):
        varying = {
            key: datum for key, datum in equation.terms.items() if key in ("m", "c") and datum.takes
        }
        places = list(form.cell_batches()) if varying else []
        for part in form.parts if varying else ():
            if part.component == k and isinstance(part.condition, Dirichlet):
                for facets, cells, rule, place, _ in walk_sides(space, part.facets, 1):
                    places.append(
                        Batch(cells, space.connectivity[cells].T, rule, place, {}, True, facets)
                    )
        largest = dict.fromkeys(varying, 0.0)
        for batch in places:
            state = state_in(form, batch, values, t)
            for symbol, datum in varying.items():
                if batch.facets is not None and equation.name not in datum.takes:
                    continue
                try:
                    given = tie({symbol: datum}, batch.place.x, space.mesh, batch.cells)[symbol].at(
                        state
                    )
                except ValueError:
                    if batch.facets is None:
                        raise
                    continue  # it may be infinite on the boundary itself
                largest[symbol] = max(largest[symbol], abs(given).max())
                signed = form.signs[k, 0] * given
                if datum.takes - {"t"}:
                    is_dip = in_cell(signed, axis=0) >= -dip * largest[symbol]
                    given = np.where(is_dip, 0, given)
                check_sign(model, k, symbol, given, batch.place.x, when)
    model.met_wrong_sign = False


def _weighted_residual(
    form: Form,
    step: Step,
    fractions: Array,
    weights: Array,
    with_free_mass: bool = False,
    points: int = 0,
) -> Array:
    """Return the weighted sum of the residuals along the step's polynomial."""
    shapes, slopes = polynomial(step.method.points, fractions)
    is_free = with_free_mass and any(map(has_free_mass, form.model.equations))
    total, each = np.zeros(form.unknowns.size), max(2**16 // max(points, form.unknowns.size), 1)
    for first in range(0, len(fractions), each):
        part = slice(first, first + each)
        values, times = step.start + shapes[part] @ step.changes, step.clock(fractions[part])
        total += weights[part] @ residual(form, values, times)
        if is_free:
            rates = slopes[part] @ step.changes / step.length
            total += weights[part] @ free_mass_terms(form, values, rates, times)
    return total

"""Checks along a run: of what its steps miss of the data, of unstable states, and of signs.

Two runs that miss the same thing agree, and so do two that settle on the same unstable state.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from fembvp.adaptive.sampling import Samples, missed_load
from fembvp.adaptive.time.histories import MOST_POINTS
from fembvp.adaptive.time.schedule import Leg
from fembvp.adaptive.time.state import State
from fembvp.assembly.form import Batch, Form, batch_at, state_in
from fembvp.assembly.limits import find_excess
from fembvp.assembly.signs import check_sign
from fembvp.base.arrays import TINY, Array, largest
from fembvp.base.exceptions import ConvergenceError, UndefinedError
from fembvp.base.polynomials import lobatto_points
from fembvp.mesh.interval.mesh import LINE
from fembvp.problem.model import Model
from fembvp.solvers.nonlinear.continuation import is_positive
from fembvp.solvers.transient.radau import polynomial
from fembvp.solvers.transient.stepper import Step
from fembvp.space.rules import cell_rule, nodal_rule, walk_cells

# A step is sampled in panels, by Lobatto's rule, whose ends show a switch that all stages passed.
PANEL_DEGREE, WIDEST_GAP = 8, 0.182  # the second is the most of a panel between two points
FEWEST_PANELS = 2  # in one, the rule would err at a switch just as seven stages do
MOST_RANGES = 3  # that one step is taken to cross; its first stage may seem to move far faster
BAND = 1 / 250  # of an unknown's range. 1/200 is promised, but missing a band may widen the range
# Of the error allowed, for the heat that a step's stages miss. A step may cross a switch too early,
# by the very source that it switches on. Then only its first sample, of weight 0.007, shows that.
MISSED_SHARE = 0.02
FOLDINGS = 2.0  # of a growing mode in one step: three stages follow that to 1 %
# Where the discrete u overshoots, a c(u) or m(u) may dip below 0. Such a dip passes if it is
# narrower than a cell, or smaller than this share of the largest value.
DIP, PASSING_DIP = 1e-3, 0.03  # at a stop, and on the way
PAST_THE_EDGE = 0.05  # of its range: u may overshoot the edge of a table by this


def samples_of(form: Form, leg: Leg, step: Step, fractions: Array, weights: Array) -> Samples:
    """Return u along a step's polynomial, with weights for a mean over the step."""
    shapes, slopes = polynomial(step.method.points, fractions)
    return Samples(
        form,
        weights,
        lambda part: (step.start + shapes[part] @ step.changes, leg.times(fractions[part])),
        lambda part: slopes[part] @ step.changes / step.length,
    )


def unseen_error(state: State, leg: Leg, step: Step, survives: float) -> tuple[Step, float]:
    """Return the error from the data between the stages.

    The samples miss no band of an unknown, and no pulse, that the manual promises to see. The
    error at a point counts by the share that ``survives``. Heat made or lost counts in full.
    """
    form, method = state.form, step.method
    varying = sampled_data(form.model, form.materials)
    if not varying:
        return step, 0.0
    moves = abs(np.diff(step.changes, axis=0, prepend=0)).T / np.diff(method.points, prepend=0)
    speeds = form.unknowns.sizes(moves.max(axis=1)) / (state.scales.ranges + TINY)
    gaps = min(speeds.max(), MOST_RANGES) / BAND  # that the step should be cut into
    if any("t" in datum.takes for datum in varying):
        gaps = max(gaps, step.length / leg.pulse)
    panels = max(int(np.ceil(gaps * WIDEST_GAP)), FEWEST_PANELS)
    points, weights = lobatto_points(PANEL_DEGREE), nodal_rule(LINE, PANEL_DEGREE).weights
    fractions = ((np.arange(panels)[:, None] + (1 + points) / 2) / panels).ravel()

    mesh = form.space.mesh
    if len(mesh.cells) * form.order**mesh.dimension > MOST_POINTS:
        rule = cell_rule(mesh.kind, form.space.degree, 1)
        places = walk_cells(form.space, rule)
        form = replace(form, kept=[batch_at(form, cells, rule, at) for cells, at in places])
    dense = samples_of(form, leg, step, fractions, np.tile(weights, panels) / (2 * panels))
    try:
        missed = missed_load(dense, samples_of(form, leg, step, method.points, method.weights))
    except UndefinedError as undefined:
        return step._replace(undefined=undefined), np.inf
    change = step.response(missed)
    weighted = step.factors.capacities * [change, step.allowed]
    heats, most = form.unknowns.by_component(weighted).sum(axis=2)
    in_all = largest(heats / (abs(most) + TINY)) / MISSED_SHARE
    return step, max(survives * largest(change / step.allowed), in_all)


def sampled_data(model: Model, materials: dict, in_cells: bool = False) -> list:
    """Return the data that may vary in ways that neither the schedule nor a table has shown."""
    found = []
    for k, equation in enumerate(model.equations):
        integrated = {*(materials[k].tables if k in materials else ()), "m" * equation.is_conserved}
        terms = [datum for symbol, datum in equation.terms.items() if symbol not in integrated]
        found += [d for d in terms if d.takes - {"t"} or (d.takes and not d.is_uniform)]
        for side in () if in_cells else equation.sides:
            found += [datum for datum in side.terms.values() if datum.takes - {"t"}]
    return found


def outruns_growth(state: State, step: Step) -> bool:
    """Say whether a trial is too long for a mode that may grow: an implicit step would damp it.

    For one unknown, λ M / h + J has a positive inverse just if no mode grows faster than λ / h.
    A system has no such test. Its steps begin short, and lengthen as `longest_after` allows.
    """
    if state.rates.growth.max() * step.length <= FOLDINGS or not step.changes.any():
        return False
    if state.form.unknowns.count > 1:
        return state.last is None
    return not is_positive(step.response(abs(step.factors.capacities)))


def longest_after(state: State, step: Step) -> float:
    """Return by how much the next step may be longer, if u has sped up during this one."""
    if step.gains is None or not state.rates.growth.any():
        return np.inf
    changes = step.changes / step.allowed
    at_first, on_average = largest(changes[0]) / step.method.points[0], largest(changes[-1])
    foldings = 2 * np.log(max(on_average / (at_first + TINY), 1.001))
    return max(FOLDINGS / foldings, 1.0)


def check_state(state: State, leg: Leg, is_resolved: bool = False) -> None:
    """Refuse a u at which c or m has the wrong sign, or that has left the domain of a datum."""
    if leg.is_early:
        return
    form, scales, t = state.form, state.scales, leg.times(np.ones(1)).item()
    check_forward(form, state.values, t, DIP if leg.is_last else PASSING_DIP, form.unknowns.fixed)
    overshoot = 0 if is_resolved else PAST_THE_EDGE * scales.ranges
    allowed = 10 * scales.tolerance * scales.sizes + overshoot
    if form.model.limits and (cause := find_excess(form, state.values, allowed)):
        raise ConvergenceError(
            f"The time stepping stopped at t = {t:.12g}: {cause}. Extend that function, or check "
            "the signs and sizes of the data."
        )


def check_forward(form: Form, values: Array, t: float, dip: float, exact: Any) -> None:
    """Refuse a c or m of the wrong sign: all over a cell, or at any of the ``exact`` entries."""
    model, space = form.model, form.space
    is_exact = np.zeros(len(values), dtype=bool)
    is_exact[exact] = True
    rule = nodal_rule(space.mesh.kind, space.degree)
    for k, equation in enumerate(model.equations):
        varying = {key: d for key, d in equation.terms.items() if key in ("m", "c") and d.takes}
        for cells, place in walk_cells(space, rule) if varying else ():
            batch = Batch(cells, space.connectivity[cells].T, rule, place, {}, True)
            for symbol, datum in varying.items():
                try:
                    given = datum.at(place.x, space.mesh, cells)(state_in(form, batch, values, t))
                except UndefinedError:  # it may be infinite at a node, and right between them
                    continue
                is_wrong = form.signs[k] * given < -dip * largest(given) * (datum.takes != {"t"})
                is_sure = form.unknowns.by_component(is_exact)[k][batch.nodes]
                is_sure &= datum.takes <= {equation.name, "t"}
                if (is_wrong := is_wrong & (is_sure | is_wrong.all(axis=0))).any():
                    check_sign(model, k, symbol, is_wrong * given, place.x, f" and t = {t:.12g}")

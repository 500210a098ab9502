"""How far a run has come, and the error that its next step may make."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fembvp.adaptive.time.schedule import Leg
from fembvp.assembly.fluxes import inflows_at_once
from fembvp.assembly.form import Form, data_in, state_in
from fembvp.assembly.jacobian import tangents
from fembvp.assembly.limits import explore
from fembvp.assembly.material import covering
from fembvp.assembly.storage import Storage, mass_terms
from fembvp.base.arrays import Array
from fembvp.mesh.mesh import Mesh
from fembvp.problem.model import takes_of
from fembvp.problem.pointwise import diffusion_of, least_diffusion
from fembvp.solvers.nonlinear.newton import LEAST_SPREAD
from fembvp.solvers.transient.start import Start, projected_start, with_constraints_met
from fembvp.solvers.transient.stepper import Step
from fembvp.space.fields import Fields

STORAGE_SHARE = 0.1  # of the error allowed in u, for the integral of m over one panel
MOST_ERROR = 0.01  # of an unknown's present size, whatever size it may reach
EARLY = 0.2  # of the time from a jump to the next stop: see surviving_share
NEAR = 1 / 50  # of an interval: see _largest_nearby
MOST_FOLDINGS = 230  # e^230 is 1e100


class Scales(NamedTuple):
    """What a run knows of each unknown."""

    tolerance: float  # of a step, relative to the size
    sizes: Array  # the largest |u| so far, or in the last run
    lows: Array
    highs: Array
    is_open: Array  # it began as 0, and no earlier run has shown its size

    @property
    def ranges(self) -> Array:
        """The variation so far."""
        return np.maximum(self.highs - self.lows, LEAST_SPREAD * self.sizes)

    def including(self, rows: Array) -> "Scales":
        """Take in the values[component, node]."""
        lows = np.minimum(self.lows, rows.min(axis=1))
        highs = np.maximum(self.highs, rows.max(axis=1))
        sizes = np.maximum(self.sizes, abs(rows).max(axis=1))
        return self._replace(sizes=sizes, lows=lows, highs=highs)


class Rates(NamedTuple):
    """How fast things happen, as [component, cell]."""

    diffusivity: Array  # c / m
    growth: Array  # the largest rate at which a small change in u grows, diffusion aside; or 0


class State(NamedTuple):
    """u at the time ``elapsed`` after a stop. The first steps may be shorter than an ulp of t."""

    form: Form
    values: Array
    scales: Scales
    inflows: list[Any]  # of each unknown through each facet, since the start
    stop: int = 0
    elapsed: float = 0.0
    rates: Any = None
    last: Step | None = None  # the step that led here, unless the data have jumped since

    @property
    def storage(self) -> Storage:
        """The means to integrate m from here, within the tolerance."""
        allowed = STORAGE_SHARE * self.scales.tolerance * self.scales.sizes
        return Storage(self.form, self.values, self.scales.ranges, allowed)

    def fields(self, *vectors: Array) -> Fields:
        """Return these vectors' components as functions on the present mesh."""
        space = self.form.space
        return Fields(space, np.concatenate(vectors, axis=None).reshape(-1, len(space.nodes)))


def after_jump(state: State, t: float, starts: list[Start] | None, projects: bool) -> State:
    """Bring u to its Dirichlet values, and solve for any unknowns without mass."""
    values = state.form.unknowns.constrained(state.values, t)
    if projects and (values != state.values).any():
        no_starts: list[Start] = [None] * state.form.unknowns.count
        values, _ = projected_start(state.form, no_starts, state.values, values, t)
    state = state._replace(scales=state.scales.including(state.fields(values).values), last=None)
    state = prepared(state, values, t)
    form, inflows = state.form, state.inflows
    if (jump := values - state.values).any():
        gains = mass_terms(form, values - jump / 2, jump, t, form.model.free_masses)
        gains += state.storage.gains(jump[None])[0]
        inflows = [a + b for a, b in zip(inflows, inflows_at_once(form, gains), strict=True)]
    values = with_constraints_met(form, values, t, starts)
    scales = state.scales.including(state.fields(values).values)
    state = state._replace(values=values, scales=scales, inflows=inflows)
    return with_rates(prepared(state, values, t), t)


def prepared(state: State, wanted: Array, t: float, tables: bool = True) -> State:
    """Scan the data for edges as far as these values, and extend their ``tables``.

    If that is all done already, return this very state.
    """
    form, scales = explore(state.form, state.values, wanted, t), state.scales
    for k, material in form.materials.items() if tables else ():
        own = form.unknowns.by_component(wanted)[..., k, :]
        low, high = min(own.min(), scales.lows[k]), max(own.max(), scales.highs[k])
        span = max(high - low, LEAST_SPREAD * scales.sizes[k]) or 1.0
        if (wider := covering(material, form.model, k, low, high, span)) is not material:
            form = replace(form, materials={**form.materials, k: wider})
    return state if form is state.form else state._replace(form=form)


def with_rates(state: State, t: float, may_grow: bool = True) -> State:
    """Return the state with its rates found anew."""
    form = state.form.with_scales(state.form.unknowns.magnitudes(state.scales.sizes))
    return state._replace(form=form, rates=rates_at(form, state.values, t, may_grow))


def rates_at(form: Form, values: Array, t: float, may_grow: bool) -> Rates:
    """Return the rates at these values. A change in b only moves u, and is no growth."""
    diffusivity, growth = np.zeros((2, form.unknowns.count, len(form.space.mesh.cells)))
    for batch in form.cell_batches():
        at_points, zero = state_in(form, batch, values, t), 0 * batch.place.x[0]
        for k, terms in batch.terms.items():
            if "m" not in terms:
                continue
            data = data_in(form, batch, k, at_points, ("m", "bx", "by"))
            m = abs(terms["m"].at(at_points)) + zero + 1e-150
            if (c := diffusion_of(data)) is not None:
                diffusivity[k, batch.cells] = (abs(least_diffusion(c)) / m).max(axis=0)
            if may_grow and (r := dict(tangents(form, batch, k, data, at_points))[k].r) is not None:
                growth[k, batch.cells] = (-form.signs[k, 0] * r / m).max(axis=0, initial=0)
    return Rates(_after_fronts(form, diffusivity), growth)


def _after_fronts(form: Form, diffusivity: Array) -> Array:
    """Where c / m varies with u, a front soon brings the largest nearby: of the same material."""
    mesh = form.space.mesh
    if mesh.dimension > 1:
        return diffusivity
    result = diffusivity.copy()
    for k, equation in enumerate(form.model.equations):
        if takes_of(datum for key, datum in equation.terms.items() if key in ("c", "m")) - {"t"}:
            for cells in mesh.regions.values() or [slice(None)]:
                own = np.zeros((1, len(mesh.cells)))
                own[0, cells] = diffusivity[k, cells]
                result[k, cells] = _largest_nearby(mesh, own)[0, cells]
    return result


def allowed_in_cells(state: State, change: Array | float, leg: Leg) -> Array:
    """Return the error allowed in a step, as [component, cell], or as a column if it is even.

    That is a share of the unknown's size. One that began as 0 has only its rate to tell its size.
    Where u is small and unstable, as ahead of a flame, less is allowed: an error there grows as u
    does, for the rest of the run or until u has its size.
    """
    unknowns, scales, values = state.form.unknowns, state.scales, state.values + change
    sizes = np.maximum(scales.sizes, unknowns.sizes(values))
    if scales.is_open.any():
        rates = (unknowns.sizes(values) - unknowns.sizes(state.values)) / leg.length
        forecast = scales.is_open * rates * leg.remaining
        sizes = np.clip(forecast, sizes, sizes * MOST_ERROR / scales.tolerance)
    if not state.rates.growth.any():
        return scales.tolerance * sizes[:, None]
    damping = np.exp(-np.minimum(state.rates.growth * leg.remaining, MOST_FOLDINGS))
    local = abs(unknowns.by_component(values).take(unknowns.space.connectivity.T, axis=1))
    nearby = _largest_nearby(unknowns.space.mesh, local.max(axis=1))
    return scales.tolerance * np.maximum(nearby, sizes[:, None] * damping)


def surviving_share(state: State, leg: Leg) -> float:
    """Return how much of an error that is made now lasts until the next stop.

    A jump starts a layer that is at first too fast for any step. What a step misses of it has the
    layer's own width, √age, and diffusion spreads that thin: by age / horizon, as no heat is lost.
    But a quick reaction may decide the whole run, so every step counts a little.
    """
    if not state.form.model.is_diffusive:
        return 1.0
    return min(max(leg.age / (EARLY * leg.horizon), state.scales.tolerance**0.5), 1.0)


def at_entries(form: Form, in_cells: Array) -> Array:
    """Give each node the largest value of its cells."""
    if in_cells.shape[1] == 1:
        return form.unknowns.at_entries(in_cells[:, 0])
    values = np.zeros((len(in_cells), len(form.space.nodes)))
    for own, cells in zip(values, in_cells, strict=True):
        np.maximum.at(own, form.space.connectivity, cells[:, None])
    return values.ravel()


def _largest_nearby(mesh: Mesh, in_cells: Array) -> Array:
    """On an interval, return the largest value near each cell."""
    if mesh.dimension > 1:
        return in_cells
    points = mesh.points
    bins = ((points - points[0]) / (NEAR * (points[-1] - points[0]))).astype(int) + 1
    peaks = np.zeros((len(in_cells), bins[-1] + 2))
    for ends in (bins[:-1], bins[1:]):
        np.maximum.at(peaks.T, ends, in_cells.T)
    peaks[:, 1:-1] = np.maximum(np.maximum(peaks[:, :-2], peaks[:, 2:]), peaks[:, 1:-1])
    # A long cell does not count as near for what only touches its end.
    is_short = bins[1:] - bins[:-1] <= 2
    return np.where(is_short, np.maximum(peaks[:, bins[:-1]], peaks[:, bins[1:]]), in_cells)

"""A run by modes, on one mesh. With the Dirichlet values g_j at the instants of the mix,

    u = Σ y v + Σ_j w_j(t) g_j.

So each instant gives two loads: −R(g_j) with the amplitude w_j, and −M g_j with its rate.
"""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.linalg import LinAlgError

from fembvp.adaptive.loop import MARGIN, PRECISION
from fembvp.adaptive.time.loads import Mix
from fembvp.adaptive.time.plan import Plan, Solved
from fembvp.adaptive.time.record import Event, Record, Stretch, blocks_of, check_storage
from fembvp.adaptive.time.schedule import Schedule
from fembvp.assembly.fluxes import facet_fluxes, inflows_at_once
from fembvp.assembly.form import Form, residual
from fembvp.assembly.jacobian import linearise, mass_matrix
from fembvp.base.arrays import Array, largest
from fembvp.base.exceptions import ToleranceError
from fembvp.problem.model import Model
from fembvp.solution.solution import Fluxes
from fembvp.solution.transient import Block
from fembvp.solvers.transient.modes import Linear, Modes, all_modes, projected_modes, responses

MOST_DENSE = 400  # unknowns, up to which all the modes are found
ROUGH_SHARE = 0.01  # of tol: the error of a projection is rough in space, and misleads refinement
STRETCH_VALUES = 2**16  # in the snapshots of one stretch; their fluxes take some copies


class NoModesError(Exception):
    """Modes do not serve after all, and steps must."""


def has_modes(model: Model) -> bool:
    """Say whether this is one equation with a constant M, and a constant and symmetric J."""
    (equation, *others), is_constant = model.equations, model.has_constant_jacobian
    is_symmetric = model.is_diffusive and "bx" not in equation.terms
    return not others and is_constant and is_symmetric and model.has_constant_mass


@dataclass(frozen=True, eq=False)
class ModalRun:
    """u at any time."""

    form: Form
    mass: Any
    schedule: Schedule
    mix: Mix
    series: Array  # of the amplitudes, between the stops
    lifts: Array  # g_j, as [instant, entry]
    modes: Modes
    impulses: Array  # of the amplitudes, as [piece, load]: a jump in w_j is one in its rate

    def kicks(self, pieces: Array | slice) -> Array:
        """Return what the impulses add to y, at the start of these pieces."""
        return self.impulses[pieces] @ self.modes.loads / self.modes.masses

    @cached_property
    def at_stops(self) -> Array:
        """y, as [stop, mode], before any kick there."""
        kept, gains = responses(self.modes, np.diff(self.schedule.stops), self.series)
        y = np.vstack([self.modes.start, gains + kept * self.kicks(slice(None))])
        for before, after, share in zip(y, y[1:], kept, strict=False):
            after += share * before
        return y

    def values(self, times: Array) -> Array:
        """Return u[time, entry] at some of the stops, the first aside."""
        stops = self.schedule.stops.searchsorted(times - 4 * self.schedule.margin)
        weights = self.series[stops - 1, :, : len(self.lifts)].sum(axis=1)
        return self.at_stops[stops] @ self.modes.vectors + weights @ self.lifts

    def record(self, plan: Plan, inflow: Any, event: Event | None) -> Record:
        """Return the snapshots, given what flowed in at once after the first."""
        stops, times = self.schedule.stops, self.schedule.times
        record = plan._replace(event=event).new_record(times)
        each = max(STRETCH_VALUES // self.form.unknowns.size, 1)
        for end in np.append(times[each:-1:each], times[-1]).tolist():
            if record.add(Stretch(end, end - stops[0], lambda times: self._at(times, inflow))):
                break
        return record

    def _at(self, times: Array, inflow: Any) -> list[Block]:
        """The problem is linear, so the mean flux since the start is that of the mean state."""
        form, modes, schedule, count = self.form, self.modes, self.schedule, len(self.lifts)
        pieces = (schedule.stops.searchsorted(times) - 1).clip(0)
        lengths = times - schedule.stops[pieces]
        series = self.mix.series(schedule.stops[pieces], times)
        kept, gains = responses(modes, lengths, series)
        y = kept * (self.at_stops[pieces] + self.kicks(pieces)) + gains
        amplitudes = series.sum(axis=1)
        rates = amplitudes @ modes.loads / modes.masses - modes.rates * y

        elapsed = (times - schedule.stops[0]).clip(schedule.margin)[:, None]
        means = (self._integrals[pieces] + lengths[:, None] * series[:, 0]) / elapsed
        mean_rates = (y - modes.start) / elapsed
        mean_y = (means @ modes.loads / modes.masses - mean_rates) / modes.rates

        weights, slopes = np.split(np.vstack([amplitudes, means]), 2, axis=1)
        values = np.vstack([y, mean_y]) @ modes.vectors + weights @ self.lifts
        stored = np.hstack([np.vstack([rates, mean_rates]), slopes]) @ self._stored
        at = schedule.clear_of_jumps(times)
        # The mean state gets the data of one instant, and u = 0 shows what the others' would add.
        # All go through one call, which takes each Robin side either as stiff or not.
        instants = self.mix.instants
        when = np.concatenate([at, np.full(len(at), instants[0]), instants])[:, None, None]
        values, stored = (np.vstack([each, 0 * self.lifts]) for each in (values, stored))
        (fluxes,) = facet_fluxes(form, values, None, when, stored)
        now, mean, of_data = np.split(fluxes.values, [len(at), 2 * len(at)])
        mean += means[:, :count] @ (of_data - of_data[0])

        # What the rates of the w_j leave of their change is jumps, which let heat in at once.
        at_first = _at_starts(self.series[0])
        jumps = (amplitudes - at_first)[:, :count] - elapsed * means[:, count:]
        inflows = inflow + elapsed * mean + jumps @ self._of_jumps
        u = form.unknowns.constrained(values[: len(at)], at[:, None, None])
        return blocks_of(form, times, at, u, [Fluxes(fluxes.facets, now)], [inflows])

    @cached_property
    def _integrals(self) -> Array:
        """Of the amplitudes, up to the start of each piece, and with its impulse."""
        pieces = np.diff(self.schedule.stops)[:, None] * self.series[:, 0]
        return (np.vstack([0 * pieces[0], pieces[:-1]]) + self.impulses).cumsum(axis=0)

    @cached_property
    def _stored(self) -> Array:
        """M v for each mode, and then M g_j."""
        return (self.mass.to_csr() @ np.vstack([self.modes.vectors, self.lifts]).T).T

    @cached_property
    def _of_jumps(self) -> Array:
        """The heat that each g_j lets in at once."""
        gains = self._stored[len(self.modes.rates) :]
        return np.array([inflows_at_once(self.form, each)[0] for each in gains])


def by_modes(plan: Plan, times: Array, tol: float) -> Solved:
    """Solve on the plan's mesh, or raise NoModesError. The times follow the start.

    A projection is enlarged until u no longer changes within ``tol``.
    """
    form, mix, unknowns = plan.form, plan.mix, plan.form.unknowns
    schedule = plan.schedule.with_stops(times)
    assert mix is not None
    stops, instants = schedule.stops, mix.instants[:, None, None]
    check_storage(len(times) + 1, unknowns.size, NoModesError if plan.needs else ToleranceError)
    start = unknowns.constrained(plan.values, stops[0] + schedule.margin)
    linearised, mass = linearise(form, start, stops[0] + schedule.margin), mass_matrix(form)
    if not (linearised.definite and unknowns.free.size):
        raise NoModesError
    lifts = unknowns.constrained(np.zeros((len(instants), unknowns.size)), instants)
    coupling = [mass.times(g) if np.ptp(lifts, axis=0).any() else 0 * g for g in lifts]
    loads = -np.vstack([residual(form, lifts, instants), coupling])
    span = schedule.since_break(times).min(), times[-1] - stops[0]
    free = unknowns.extend(start[unknowns.free])
    problem = Linear(linearised.matrix, mass, unknowns, free, loads, *span)
    series, earlier = mix.series(stops[:-1], stops[1:]), np.array(np.inf)
    impulses = _impulses(series, schedule) * plan.projects

    with suppress(LinAlgError):
        is_small = len(unknowns.free) <= MOST_DENSE
        found = [(all_modes(problem), True)] if is_small else projected_modes(problem, tol)
        for modes, are_all in found:
            run = ModalRun(form, mass, schedule, mix, series, lifts, modes, impulses)
            values = run.values(times)
            size = max(largest(values), largest(start)) or 1.0
            change = 0.0 if are_all else MARGIN * largest(values - earlier) / size
            floor = modes.round_off + PRECISION + schedule.accuracy * bool(mix.histories)
            is_smooth = not plan.adapts or change <= max(ROUGH_SHARE * tol, floor)
            if change + floor <= tol and is_smooth:
                inflow = plan.inflows[0] + inflows_at_once(form, mass.times(start - plan.values))[0]
                t = schedule.clear_of_jumps(times[-1:]).item()
                record = partial(run.record, plan, inflow)
                return Solved(form, values, t, change + floor, linearised, record)
            if floor > tol / 2:
                break
            earlier = values
    raise NoModesError


def _impulses(series: Array, schedule: Schedule) -> Array:
    """Return the jumps in the w_j at the start of each piece, in the places of their rates."""
    weights, _ = np.split(series, 2, axis=2)
    firsts, lasts = _at_starts(weights), weights.sum(axis=1)
    jumps = firsts - np.vstack([firsts[0], lasts[:-1]])
    return np.hstack([0 * jumps, jumps]) * schedule.is_jump(np.arange(len(jumps)))[:, None]


def _at_starts(series: Array) -> Array:
    """Sum Legendre series[…, degree, load] at the starts of their pieces, where P_n is (−1)ⁿ."""
    return (-1.0) ** np.arange(series.shape[-2]) @ series

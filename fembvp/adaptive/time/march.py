"""One run through time: aim, try a step, judge it, and let the mesh follow."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from fembvp.adaptive.time.budget import Budget
from fembvp.adaptive.time.checks import check_state, longest_after, outruns_growth, unseen_error
from fembvp.adaptive.time.meshes import FixedMesh
from fembvp.adaptive.time.record import Stretch, blocks_of
from fembvp.adaptive.time.schedule import Leg, Schedule
from fembvp.adaptive.time.state import (
    State,
    allowed_in_cells,
    at_entries,
    prepared,
    surviving_share,
    with_rates,
)
from fembvp.assembly.fluxes import facet_fluxes
from fembvp.base.arrays import Array, largest
from fembvp.solution.transient import Block
from fembvp.solvers.nonlinear.equations import shaken_load, with_floors
from fembvp.solvers.transient.controller import Controller, decide
from fembvp.solvers.transient.lines import equations_of_step
from fembvp.solvers.transient.radau import Radau, polynomial
from fembvp.solvers.transient.stepper import Step, try_step

# The estimate of a step's error has a lower order than the step. RADAU5 allows for that by the
# factor 10 ∛tol. Half as much will do here, where a second run checks each. A stiff mode errs by
# the whole estimate (Prothero and Robinson): the next step damps that, but a snapshot shows it.
OVERESTIMATE = 5


class Settings(NamedTuple):
    """What sets one run's steps apart."""

    method: Radau
    is_checked: bool  # the first run serves only for comparison, and needs no look between stages
    # Two runs must not agree by taking the same steps.
    first: float  # the first after a jump, as a share of the time to the next stop
    ends: Array  # up to each of these times,
    longest: Array  # a step is no longer than this


def march(
    state: State, schedule: Schedule, mesh: FixedMesh, settings: Settings
) -> Iterator[tuple[State, Stretch]]:
    """Yield each step that is accepted, with the state at its end."""
    budget, controller, has_jumped = Budget(), Controller(0.0), True
    while state.stop + 1 < len(schedule.stops):
        if has_jumped:
            controller = Controller(settings.first * schedule.gap_after(state.stop))
            state = mesh.restart(state, schedule.aim(state.stop, 0.0, controller.length))
            has_jumped = False
        now = schedule.stops[state.stop] + state.elapsed
        wanted = min(controller.length, settings.longest[settings.ends.searchsorted(now, "right")])
        leg = schedule.aim(state.stop, state.elapsed, wanted)

        step = _try(state, leg, settings.method)
        step, error = _judged(state, leg, step, settings.is_checked)
        budget = budget.spent(state, leg, step, error, mesh.cost(state))
        state = _informed(state, leg, step)
        if error <= 1:  # but it may have gone where the data or the mesh were not ready for it
            ready = prepared(state, step.start + step.changes, leg.end)
            if (ready := mesh.before(ready, leg, step)) is not state:
                state = ready
                continue

        # Just after a jump u looks the same on all scales, and only the step's weight shrinks.
        order = 1 if state.last is None and error > 1 else len(settings.method.points) + 1
        controller = decide(controller, leg.length, error, order, longest_after(state, step))
        if not controller.was_rejected:
            state, stretch = _advanced(state, leg, step, settings.is_checked)
            yield state, stretch
            state = mesh.after(state, leg, step)
            has_jumped = leg.is_last and schedule.is_jump(leg.target)


def _try(state: State, leg: Leg, method: Radau) -> Step:
    def allowed(change: Array) -> Array:
        return at_entries(state.form, allowed_in_cells(state, change, leg))

    earlier = state.last and state.last.factors and state.last.factors.pencil
    equations = equations_of_step(state.storage, method, leg.times, allowed, earlier)
    return try_step(equations, method, state.values, leg.length, state.last)


def _judged(state: State, leg: Leg, step: Step, is_checked: bool) -> tuple[Step, float]:
    """Return the error of a trial, as a multiple of what is allowed."""
    if step.error == np.inf or outruns_growth(state, step):
        return step, np.inf
    survives = surviving_share(state, leg)
    error = survives * step.error
    if not leg.is_last:
        error *= OVERESTIMATE * state.scales.tolerance ** (1 / 3)
    if leg.passes:  # snapshots are read from within this step
        error = max(step.inner_error, _error_against_stored(state, step))
    if error > 1 or not is_checked:
        return step, error
    step, unseen = unseen_error(state, leg, step, survives)
    return step, max(error, unseen)


def _error_against_stored(state: State, step: Step) -> float:
    """Return how far u between the stages is from storing what the polynomial in ∫ m du says."""
    if not state.form.model.conserved:
        return 0.0
    points = step.method.points
    shapes, _ = polynomial(points, points - np.diff(points, prepend=0) / 2)
    gains = state.storage.gains
    loads = (gains(shapes @ step.changes) - shapes @ gains(step.changes)) / step.length
    return max(largest(step.response(load) / step.allowed) for load in loads)


def _informed(state: State, leg: Leg, step: Step) -> State:
    """Learn from any trial, rejected or not: the edges of the data, and the sizes of unknowns."""
    if step.gains is None:
        state = prepared(state, step.start + step.changes, leg.end, tables=False)
    form, scales = state.form, state.scales
    if step.gains is not None and scales.is_open.any():  # or no step could cross a switch from 0
        reached = scales.is_open * form.unknowns.sizes(step.values)
        scales = scales._replace(sizes=np.maximum(scales.sizes, reached))
    if step.factors is not None and form.unknowns.count > 1:
        form = form.with_scales(form.unknowns.magnitudes(scales.sizes))
        values = step.values if step.gains is not None or not scales.sizes.any() else step.start
        load = shaken_load(step.factors.pencil.jacobian, values)
        form = with_floors(form, step.factors.inverses[0](load))
        scales = scales._replace(sizes=np.maximum(scales.sizes, form.unknowns.floors))
    return state._replace(form=form, scales=scales)


def _advanced(state: State, leg: Leg, step: Step, is_checked: bool) -> tuple[State, Stretch]:
    """Go to the end of a step. What has flowed in is integrated by the same rule as u."""
    form, method = state.form, step.method
    gained = [np.full((len(method.points), 1), np.nan)] * form.unknowns.count
    if is_checked:
        rates, times = method.slopes @ step.gains / step.length, leg.times(method.points)
        fluxes = facet_fluxes(form, step.start + step.changes, None, times, rates)
        gained = [step.length * method.integrals @ own.values for own in fluxes]
    stretch = Stretch(leg.end, leg.length, partial(_within, state, leg, step, gained))

    state = state._replace(
        values=step.values,
        scales=state.scales.including(state.fields(step.values).values),
        inflows=[before + own[-1] for before, own in zip(state.inflows, gained, strict=True)],
        stop=leg.target if leg.is_last else state.stop,
        elapsed=0.0 if leg.is_last else state.elapsed + leg.length,
        last=step,
    )
    t = leg.times(np.ones(1)).item()
    is_constant = form.model.has_constant_jacobian and form.model.has_constant_mass
    if (step.factors.pencil.may_grow or state.rates.growth.any()) and not is_constant:
        state = with_rates(state, t)
    check_state(state, leg)
    return state, stretch


def _within(state: State, leg: Leg, step: Step, gained: list[Array], times: Array) -> list[Block]:
    """Read u from the polynomial of the step that began in this state."""
    fractions = np.clip(1 - (leg.end - times) / leg.length, 0, 1)
    (values, stored), at = step.at(fractions), leg.times(fractions)
    shapes, _ = polynomial(step.method.points, fractions)
    inflows = [before + shapes @ own for before, own in zip(state.inflows, gained, strict=True)]
    values = state.form.unknowns.constrained(values, at)
    fluxes = facet_fluxes(state.form, values, None, at, stored)
    return blocks_of(state.form, times, at.ravel(), values, fluxes, inflows)

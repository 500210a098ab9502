"""The first snapshot of a time-dependent problem: the start as given, once it passes the guards."""

import numpy as np

from fembvp.adaptive.interval.bisection import can_split, split
from fembvp.adaptive.interval.estimate import tails
from fembvp.adaptive.interval.moving import Needs, resolved_start
from fembvp.adaptive.time.checks import DIP, PAST_THE_EDGE, check_forward
from fembvp.adaptive.time.plan import Plan
from fembvp.adaptive.time.record import blocks_of
from fembvp.adaptive.time.schedule import Schedule
from fembvp.assembly.boundary import warn_of_clashes
from fembvp.assembly.fluxes import facet_fluxes, inflows_at_once
from fembvp.assembly.form import Form, make_form
from fembvp.assembly.limits import explore, find_excess
from fembvp.assembly.storage import mass_terms
from fembvp.base.arrays import Array
from fembvp.base.exceptions import IllPosedError
from fembvp.diagnostics.guards import check_conditions
from fembvp.problem.data import Datum
from fembvp.problem.model import Model
from fembvp.solution.transient import Block
from fembvp.solvers.transient.start import (
    Start,
    initial_values,
    projected_start,
    with_constraints_met,
)
from fembvp.space.fields import Fields

INSTANT = 1e-7  # of the time to the first stop: near √ε, as for any forward difference
MOST_HALVINGS = 30  # of the first snapshot's elements, for an unknown without mass
MOST_POINTS = 1000  # likewise


def checked_start(form: Form, values: Array, starts: list[Start], t: float) -> Form:
    """Refuse a start at which the problem is ill posed. Return the form with its data explored."""
    imposed = form.unknowns.constrained(values, t)
    form = explore(form, values, np.array([values, imposed]), t)
    form = form.with_scales(form.unknowns.magnitudes(imposed))
    if cause := find_excess(form, values, PAST_THE_EDGE * form.unknowns.scales):
        raise IllPosedError(
            f"At the start, {cause}. Begin on one side of that, or extend the function."
        )
    # An earlier solution may overshoot at its nodes.
    is_given = np.array([isinstance(start, Datum) for start in starts])
    check_forward(form, values, t, DIP, form.unknowns.at_entries(is_given))
    check_forward(form, imposed, t, DIP, form.unknowns.fixed)
    warn_of_clashes(form.space, form.prescribed, form.unknowns.by_component(values), t)
    check_conditions(form, imposed, t)
    return form


def first_snapshot(form: Form, values: Array, schedule: Schedule) -> list[Block]:
    """Return these values with their fluxes.

    Away from a side ∂u/∂t may be infinite, as the start may jump. So what a node on a Dirichlet
    side stores is reckoned from its own rate alone, as with a lumped mass.
    """
    t, unknowns, stored = schedule.stops[:1] + schedule.margin, form.unknowns, 0 * values
    instant = INSTANT * schedule.gap_after(0) + 4 * np.spacing(t)
    now, soon = (unknowns.constrained(0 * values, each.item()) for each in (t, t + instant))
    if (soon != now).any():
        everywhere = range(unknowns.count)
        stored = mass_terms(form, values, np.ones(len(values)), t.item(), everywhere)
        stored *= (soon - now) / instant
    fluxes = facet_fluxes(form, values[None], None, t[:, None, None], stored)
    return blocks_of(form, schedule.stops[:1], t, values[None], fluxes, [0.0] * unknowns.count)


def with_start_on(plan: Plan, form: Form) -> Plan:
    """Return the plan for another mesh."""
    form, t = form.knowing(plan.form), plan.schedule.stops[0] + plan.schedule.margin
    values = initial_values(form.model, plan.starts, form.space).ravel()
    if not plan.projects:
        return plan._replace(form=form, values=values)
    values = with_constraints_met(form, values, t, plan.starts)
    first = first_snapshot(form, values, plan.schedule)
    # Steps meet the Dirichlet values as at any later jump, with the heat that m(u) then stores.
    imposed = form.unknowns.constrained(values, t) if plan.mix else values
    values, gains = projected_start(form, plan.starts, values, imposed, t)
    inflows = inflows_at_once(form, gains)
    return plan._replace(form=form, values=values, inflows=inflows, first=first)


def start_on_interval(
    model: Model, starts: list[Start], needs: Needs, t: float, tol: float
) -> tuple[Form, Array]:
    """Return the start on a mesh that resolves it, and any unknowns without mass too."""
    is_constraint = ["m" not in equation.terms for equation in model.equations]
    points = needs.start.points
    for _ in range(MOST_HALVINGS):
        space, values = resolved_start(needs, starts, points)
        form = make_form(model, space, space.degree + 4)
        values = with_constraints_met(form, values.ravel(), t, starts)
        if not any(is_constraint):
            break
        solved = Fields(space, form.unknowns.by_component(values)[is_constraint])
        rough = space.mesh.points[:-1][(tails(solved) > tol * solved.sizes).any(axis=0)]
        marked = np.isin(np.arange(len(points) - 1), points.searchsorted(rough, "right") - 1)
        if not marked.any() or len(points) > MOST_POINTS:
            break
        points = split(points, marked & can_split(points, needs.start.breaks))
    return form, values

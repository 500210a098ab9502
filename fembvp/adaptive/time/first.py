"""The first snapshot of a time-dependent problem, and what it says of the sizes to come."""

from contextlib import suppress

import numpy as np
from scipy.linalg import LinAlgError

from fembvp.adaptive.interval.bisection import can_split, split
from fembvp.adaptive.interval.estimate import tails
from fembvp.adaptive.interval.moving import resolved_start
from fembvp.adaptive.time.checks import check_forward
from fembvp.adaptive.time.state import Instant, Plan
from fembvp.assembly.boundary import warn_of_clashes
from fembvp.assembly.form import Form, make_form, residual
from fembvp.assembly.limits import explore
from fembvp.base.arrays import Array
from fembvp.base.exceptions import UndefinedError
from fembvp.diagnostics.guards import check_conditions
from fembvp.linear.pencil import Pencil
from fembvp.solvers.transient.lines import Lines, Scales
from fembvp.solvers.transient.start import with_constraints_met
from fembvp.space.fields import Fields

INSTANT = 1e-7  # of the time to the first stop: near √ε, as for any forward difference
SHORT_TIME = 1e-3  # of the run
MOST_HALVINGS = 30  # of the first snapshot's elements, for an unknown without mass
MOST_POINTS = 1000  # likewise


def first_instant(plan: Plan, form: Form, fields: Fields, tol: float) -> tuple[Instant, Array]:
    """Return the start, once it has passed the guards; and the sizes that may be expected."""
    t = plan.schedule.stops[0] + plan.schedule.margin
    form, values = _start_with_constraints(plan, form, fields, t, tol)
    rows, unknowns = form.unknowns.by_component(values), form.unknowns
    explore(form, values, values, t)
    check_forward(form, values, t, in_cell=np.mean)
    warn_of_clashes(form.space, form.prescribed, rows, t)
    scales = Scales(unknowns.sizes(values), rows.min(axis=1), rows.max(axis=1), tol)
    pencil = Lines(form, scales).pencil(values, t)
    check_conditions(form, _with_dirichlet_values(form, values, t), t)

    stored = _rate_of_storage(plan, form, pencil, values, t)
    return Instant(form, values, stored, t), _expected_sizes(plan, form, pencil, values)


def _rate_of_storage(plan: Plan, form: Form, pencil: Pencil, values: Array, t: float) -> Array:
    """Return M ∂u/∂t, for the fluxes, from a backward Euler step that is an instant long."""
    rates = np.zeros(form.unknowns.size)
    if all(part.gives_flux and "r" not in part.terms for part in form.parts):
        return rates  # the fluxes are given
    stops = plan.schedule.stops
    instant = INSTANT * (stops[1] - stops[0]) + 4 * np.spacing(t)
    rates[form.unknowns.fixed] = (form.prescribed.at(t + instant) - form.prescribed.at(t)) / instant
    imbalance = pencil.mass.times(rates) + residual(form, values, t)
    try:
        return pencil.mass.times(rates - pencil.inverses([1 / instant])[0](imbalance) / instant)
    except LinAlgError:
        return 0 * rates


def _expected_sizes(plan: Plan, form: Form, pencil: Pencil, values: Array) -> Array:
    """Take a short step with the data of some later times, to see how large each unknown gets.

    One that starts from 0 has no other size to measure its first errors against.
    """
    model, schedule, sizes = form.model, plan.schedule, form.unknowns.sizes(values)
    if sizes.all() and "t" not in model.takes:
        return sizes
    with suppress(LinAlgError, UndefinedError), np.errstate(all="ignore"):
        solve = pencil.inverses([1 / (SHORT_TIME * np.ptp(schedule.stops))])[0]
        for later in schedule.instants.tolist():
            moved = _with_dirichlet_values(form, values, later)
            sizes = np.maximum(sizes, form.unknowns.sizes(moved))
            for _ in model.names:  # one unknown may wake the next
                moved -= solve(residual(form, moved, later))
            reached = np.nan_to_num(form.unknowns.sizes(moved), posinf=0)
            # A linearised step may go far astray, so it is then only the last resort.
            is_trusted = model.is_linear | (sizes == 0)
            sizes = np.maximum(sizes, reached * is_trusted)
    return sizes


def _with_dirichlet_values(form: Form, values: Array, t: float) -> Array:
    values = values.copy()
    values[form.unknowns.fixed] = form.prescribed.at(t)
    return values


def _start_with_constraints(
    plan: Plan, form: Form, fields: Fields, t: float, tol: float
) -> tuple[Form, Array]:
    """On an interval, return a start whose mesh resolves the unknowns without mass too."""
    model, needs = plan.model, plan.needs
    if needs is None:
        return form, with_constraints_met(form, fields.values.ravel(), t, plan.starts)
    is_constraint = ["m" not in equation.terms for equation in model.equations]
    points = needs.start.points
    for _ in range(MOST_HALVINGS):
        space, values = resolved_start(needs, plan.starts, points)
        form = make_form(model, space, space.degree + 4)
        values = with_constraints_met(form, values.ravel(), t, plan.starts)
        if not any(is_constraint):
            break
        solved = Fields(space, form.unknowns.by_component(values)[is_constraint])
        rough = space.mesh.points[:-1][(tails(solved) > tol * solved.sizes).any(axis=0)]
        marked = np.isin(np.arange(len(points) - 1), points.searchsorted(rough, "right") - 1)
        if not marked.any() or len(points) > MOST_POINTS:
            break
        points = split(points, marked & can_split(points, needs.start.breaks))
    return form, values

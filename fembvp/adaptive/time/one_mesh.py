"""One mesh for a whole run: the user's, or one that the refinement loop finds, run by run."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from fembvp.adaptive.interval.steady import adapt_surveyed
from fembvp.adaptive.loop import check_reached
from fembvp.adaptive.task import Task, goal_for
from fembvp.adaptive.time.first import with_start_on
from fembvp.adaptive.time.modal import NoModesError, by_modes
from fembvp.adaptive.time.plan import Plan, Solved
from fembvp.adaptive.time.record import Record
from fembvp.adaptive.time.runs import LOOSEST, by_steps, run_until_agreed
from fembvp.adaptive.time.state import rates_at
from fembvp.adaptive.triangle.steady import adapt_triangles
from fembvp.assembly.form import Form
from fembvp.assembly.jacobian import mass_matrix
from fembvp.base.arrays import TINY, Array, largest
from fembvp.base.exceptions import SingularError, ToleranceError
from fembvp.base.functions import State
from fembvp.linear.blocks import combine
from fembvp.linear.factor import factor
from fembvp.mesh.mesh import cell_sizes
from fembvp.problem.data import Datum
from fembvp.solvers.answer import Answer, Snapshots

TIME_SHARE = 0.25  # of tol, for the error in time, where tol covers space too
MOST_AIMS, NEAR_AIM = 8, 0.02  # see `to_event`; the second is of the time since the last jump
MOST_HIDING = 1e4  # more would make much of round-off
# A run costs as much as this many steady solves, by modes and by steps. Its mesh must be smaller.
EFFORT_OF_MODES, EFFORT_OF_STEPS = 4, 25


def to_event(plan: Plan, solve: Callable[[Array], Solved], aim: float) -> tuple[Solved, Record]:
    """Solve up to the time ``aim``. u must meet tol at any event, so aim at that until it stays."""
    schedule, later = plan.schedule, plan.schedule.times[1:]
    for _ in range(MOST_AIMS):
        later = np.union1d(later, aim)  # u stays resolved where an event has seemed to come
        solved = solve(later[later <= aim])
        record, last_aim = solved.record(plan.event), aim
        aim = record.end
        if abs(aim - last_aim) <= NEAR_AIM * schedule.since_break(np.array([aim]))[0]:
            return solved, record
    raise ToleranceError(
        f"The event of until comes at t = {last_aim:.6g} on one mesh, and at {aim:.6g} on the "
        "next. It may only just be reached: move its level a little.",
        record.history(np.inf),
    )


def adapt_one_mesh(plan: Plan, states: list[State], tol: float) -> tuple[Solved, Record]:
    """Refine until ``tol`` covers space too. On an interval, steps have a better way."""
    model, needs, mesh = plan.form.model, plan.needs, plan.form.space.mesh
    goal, effort = goal_for(tol, model.dimension), EFFORT_OF_MODES if plan.mix else EFFORT_OF_STEPS
    # The survey takes a start for one more datum.
    equations = [
        own._replace(terms={**own.terms, "start": start}) if isinstance(start, Datum) else own
        for own, start in zip(model.equations, plan.starts, strict=True)
    ]
    surveyed = replace(model, equations=equations)

    def run(times: Array, form: Form) -> Answer:
        solver = by_modes if plan.mix else by_steps
        return _as_answer(plan, solver(with_start_on(plan, form), times, TIME_SHARE * goal), times)

    def solve(times: Array) -> Solved:
        task = Task(model, {}, goal, partial(run, times), states, surveyed, effort)
        try:
            if needs:
                outcome, cause = adapt_surveyed(task, mesh, needs.start)
            else:
                outcome, cause = adapt_triangles(task, mesh, None)
        except SingularError:
            raise NoModesError from None
        if needs and not outcome.best.estimate <= tol:
            raise NoModesError
        solved = outcome.best.result.run.solved._replace(error=outcome.best.estimate)
        check_reached(outcome, cause, tol, lambda: solved.record(None).history(solved.error))
        return solved

    aim = plan.schedule.times[-1]
    if plan.event and plan.event.latest < aim:
        aim = plan.event.latest
    elif plan.event and not plan.mix:  # beyond the event, steps may fail
        aim = run_until_agreed(plan, LOOSEST)[0].record.end
    return to_event(plan, solve, aim)


def _as_answer(plan: Plan, solved: Solved, times: Array) -> Answer:
    """Dress a run as the refinement loop wants it: as its last state, with all its snapshots.

    A layer of width √(c t / m) is hidden from a cell whose nodes are further apart than that.
    """
    form, values, t, space = solved.form, solved.values, solved.t, solved.form.space
    rows = form.unknowns.by_component(values)
    at_first = [largest(block.values) for block in plan.first]
    sizes = np.maximum(np.maximum(abs(rows).max(axis=(0, 2)), at_first), form.unknowns.floors)
    form = form.with_scales(form.unknowns.magnitudes(sizes), floors=sizes)

    diffusivity = rates_at(form, values[-1], t, may_grow=False).diffusivity
    widths = np.sqrt(plan.schedule.since_break(times)[:, None, None] * diffusivity)
    hiding = (widths > 0) * cell_sizes(space.mesh) / space.degree**2 / (widths + TINY)
    hiding = hiding.reshape(-1, hiding.shape[2]).clip(1, MOST_HIDING)
    snapshots, solver = Snapshots(rows.reshape(-1, len(space.nodes)), hiding, solved), None
    if space.mesh.dimension > 1:  # what the quadrature misses is a load that acts throughout
        shift, mass = 1 / (times[-1] - plan.schedule.times[0]), mass_matrix(form, values[-1], t)
        matrix = combine(shift, mass, 1.0, solved.linearised.matrix)
        solver = factor(matrix, form.unknowns, solved.linearised.definite)
    return Answer(form, values[-1], solved.error, solved.linearised, solver, t=t, run=snapshots)

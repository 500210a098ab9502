"""A run that ends at an event, however soon after the start or a jump that comes."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from fembvp.adaptive.time.first import first_snapshot
from fembvp.adaptive.time.plan import Plan
from fembvp.adaptive.time.record import LOOKS, Event, Record
from fembvp.base.exceptions import ProblemError

SOONER = 16  # from one first look to the next: a layer is then a quarter as wide
SOONEST = 1e-9  # of the run: an event that has come by then came with the jump


def solve_until(
    plan: Plan, until: Any, solve: Callable[[Plan], tuple[Record, float]]
) -> tuple[Record, float]:
    """Solve; and if the event has come by the first look after a jump, do so with a sooner one."""
    if until is None:
        return solve(plan)
    schedule, duration = plan.schedule, np.ptp(plan.schedule.times)
    jumps = np.unique(schedule.last_jumps)
    wanted = np.union1d(schedule.times, jumps)
    following = wanted[wanted.searchsorted(jumps, "right")]
    event, wait = _with_sign(plan, Event(until, plan.form.model, jumps=jumps)), duration / LOOKS
    while True:
        event = replace(event, firsts=np.minimum(jumps + wait, following))
        watched = schedule._replace(watched_from=wait)
        record, estimate = solve(plan._replace(schedule=watched, event=event))
        wait = (record.end - jumps[jumps < record.end][-1]) / SOONER
        is_soonest = wait < max(SOONEST * duration, SOONER * schedule.margin)
        if is_soonest or not (record.rates and record.end in event.firsts):
            return record, estimate
        event = replace(event, latest=record.end)


def _with_sign(plan: Plan, event: Event) -> Event:
    """Try it on the start as given, but with the fluxes that the Dirichlet values cause at once."""
    form = replace(plan.form, materials={})
    imposed = form.unknowns.constrained(plan.values, plan.first[0].data_times.item())
    blocks = zip(first_snapshot(form, imposed, plan.schedule), plan.first, strict=True)
    first = event.value([new._replace(values=given.values) for new, given in blocks], 0)
    if first is not False and (first is True or first == 0):
        raise ProblemError(
            f"until is {first} at the start, so the run would end at once. Give a function that "
            "is False at first, or clear of 0."
        )
    return replace(event, sign=float(np.sign(float(first))))

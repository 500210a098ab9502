"""What the quadrature misses of the data, along a run on an interval.

Data that take u or t may show a feature in x that no survey saw. So now and then a step is
integrated again by a far denser rule, and the elements in which the two differ are cut.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import LinAlgError

from fembvp.adaptive.interval.bisection import can_split
from fembvp.adaptive.interval.moving import NEARLY_ROUGH, Needs, are_still
from fembvp.adaptive.interval.survey import look_closer
from fembvp.adaptive.sampling import dense_form, missed_load, shares_by_cell, state_of_cell
from fembvp.adaptive.time.checks import sampled_data, samples_of
from fembvp.adaptive.time.roughness import Roughness
from fembvp.adaptive.time.schedule import Leg
from fembvp.adaptive.time.state import State, surviving_share
from fembvp.assembly.form import Form
from fembvp.base.arrays import TINY, Array
from fembvp.base.exceptions import UndefinedError
from fembvp.solvers.transient.stepper import Step

# Looks in a run. A kink in data of x and u soon leaves the cells that were cut for it.
LOOKS, LOOKS_IF_UNIFORM = 256, 4  # the second is for data that ignore the position
# Where the data take u, a fault of the rule counts so many times. It may move a steep front, which
# is a large error in u; and two runs may share it.
STEEP = 20
NEARLY_WORST = 1 / 3  # of the largest fault: elements with less wait for the next look
HIDDEN = 100  # times the error allowed: so large a fault of the rule shows a feature in x


@dataclass(eq=False)
class Watch:
    """The last look that found no fault."""

    time: float
    levels: Any = np.inf  # the least, the mean and the largest value of each unknown then
    dense: Any = None  # the batches of the dense rule, and the space that they serve

    def faulty_elements(
        self, state: State, leg: Leg, step: Step, found: Roughness, needs: Needs
    ) -> Array | None:
        """Say which elements to cut before this step is tried again, if any."""
        form, rows = state.form, state.fields(step.values).values
        data = sampled_data(form.model, form.materials, in_cells=True)
        if not data or leg.is_early:
            return None
        uneven = [datum for datum in data if not datum.is_uniform]
        looks = LOOKS if uneven else LOOKS_IF_UNIFORM
        levels = np.array([rows.min(1), rows.mean(1), rows.max(1)])
        has_moved = (abs(levels - self.levels) > state.scales.ranges / looks).any()
        if not (has_moved or leg.end - self.time >= leg.duration / looks or leg.is_final):
            return None

        # The end of the step will do, unless data take both x and t.
        has_spots = any("t" in datum.takes for datum in uneven)
        instants = math.ceil(leg.length * looks / leg.duration) if has_spots else 1
        fractions = np.arange(1, instants + 1) / instants
        weight = STEEP if any(datum.takes - {"t"} for datum in data) else 1
        faults = weight * self._faults(state, leg, step, fractions)
        if not uneven:  # then they vary only as u does, and within its error that may be noise
            variations = np.ptp(rows[:, form.space.connectivity], axis=2)
            noise = 10 * state.fields(step.allowed).values[:, form.space.connectivity].min(axis=2)
            faults *= (variations > noise).any(axis=0)
        is_faulty = faults > max(1, NEARLY_WORST * faults.max())
        is_faulty &= can_split(form.space.mesh.points, needs.start.breaks)
        if not is_faulty.any():
            self.time, self.levels = leg.end, levels
            return None
        # Where u itself is rough, so are the data: that shows no feature of their own.
        worst = int(faults.argmax())
        is_rough = found.excess[max(worst - 1, 0) : worst + 2].sum() > NEARLY_ROUGH / 3
        if uneven and faults[worst] > HIDDEN and not is_rough:
            when = max(fractions[:, None], key=lambda at: self._faults(state, leg, step, at)[worst])
            _keep_hidden_feature(form, step.values, leg.times(when).item(), worst, needs)
        return is_faulty

    def _faults(self, state: State, leg: Leg, step: Step, fractions: Array) -> Array:
        """Return each element's part in the error since the last look, over the error allowed."""
        form = state.form
        own = samples_of(form, leg, step, fractions, np.full(len(fractions), 1 / len(fractions)))
        own = own._replace(rates=None)
        # Over more than an e-folding time, the response to a load would resonate with a mode.
        folding = 0.5 / (state.rates.growth.max() + TINY)
        duration = max(min(leg.end - self.time, folding), leg.length)
        try:
            if self.dense is None or self.dense[1] is not form.space:
                self.dense = dense_form(form).kept, form.space
            missed = missed_load(own._replace(form=replace(form, kept=self.dense[0])), own)
            change = step.factors.pencil.inverses([1 / duration])[0](missed)
        except (UndefinedError, LinAlgError):  # a point of the dense rule has hit a singularity
            return np.zeros(len(form.space.mesh.cells))
        errors = surviving_share(state, leg) * form.unknowns.sizes(change / step.allowed)
        return (errors[:, None] * shares_by_cell(form, missed)).max(axis=0)


def _keep_hidden_feature(form: Form, values: Array, t: float, cell: int, needs: Needs) -> None:
    """Have every later mesh resolve the data in this cell, unless their feature moves with u."""
    found = []
    for point in form.order // 2, form.order // 2 + 1:
        states = [state_of_cell(form, values, t, cell, point)]
        found.append(look_closer(form.model, form.space.mesh, cell, states))
    if are_still(found[0].points, found[1].points, form.space.mesh):
        needs.add(found[0])

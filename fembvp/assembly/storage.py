"""What is stored: the term ∫ m (∂u/∂t) φ_i, as the gain ∫ (∫ m du) φ_i since the start of a step.

Where m takes u, a step that took m at a few instants could jump over a peak in it, such as a latent
heat. So ∫ m du is found to full accuracy at each quadrature point, and the step is one in that
integral. This is the mixed form of Celia, Bouloutas and Zarba (1990). No step of any length then
loses anything. An m that takes more than its own unknown stores no such quantity.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fembvp.assembly.form import Batch, Form, add_integrals, state_in
from fembvp.base.arrays import TINY, Array, batches
from fembvp.base.polynomials import lobatto_points
from fembvp.problem.model import Equation
from fembvp.space.fields import values_of

PANELS = 128  # in the range of u. No gap between their points is wider than a 390th of that range
POINTS = (1 + lobatto_points(4))[:, None] / 2  # in a panel
# Lobatto's rule, and its difference from Simpson's, which shows a jump anywhere in the panel.
RULES = np.array([[9, 49, 64, 49, 9], [-21, 49, -56, 49, -21]]) / 180
CUTS = 16  # of a panel on which they differ
MOST_CUTTINGS = 12
MOST_ROUGH = 100_000  # panels; more show a noisy m, or an iterate that has run away


def is_conserved(equation: Equation) -> bool:
    """Say whether m takes its own unknown and nothing else."""
    return "m" in equation.terms and equation.terms["m"].takes == {equation.name}


def has_free_mass(equation: Equation) -> bool:
    """Say whether m takes t, a gradient or another unknown."""
    return "m" in equation.terms and bool(equation.terms["m"].takes - {equation.name})


@dataclass(eq=False)
class Storage:
    """The gains of one step from ``start``. Each call goes on from the values of the last."""

    form: Form
    start: Array
    ranges: Array  # of each unknown over the run
    allowed: Array  # error in each unknown
    reached: dict[Any, Any] = field(default_factory=dict)  # u at the start, its changes, ∫ m du

    def gains(self, changes: Array) -> Array:
        """Return the gains for the changes[instant, entry], but for those of any free mass."""
        form = self.form
        vector = form.unknowns.by_component(np.zeros(changes.shape))
        for index, batch in enumerate(form.mass_batches()):
            local = form.unknowns.by_component(changes).take(batch.nodes, axis=-1)
            moved = values_of(local, batch.rule)
            for k, equation in enumerate(form.model.equations):
                if is_conserved(equation):
                    gain = self._integral(index, batch, k, moved[:, k])
                elif "m" in equation.terms and not has_free_mass(equation):
                    gain = batch.terms[k]["m"].at({}) * moved[:, k]
                    gain = -gain if form.model.signs[k] < 0 else gain
                else:
                    continue
                add_integrals(vector[:, k], form.space, batch, None, gain)
        return vector.reshape(changes.shape)

    def _integral(self, index: int, batch: Batch, k: int, moved: Array) -> Array:
        """Return ∫ |m| du from the start, as [instant, point, cell]."""
        form, is_first = self.form, (index, k) not in self.reached
        if is_first:  # from each instant to the next
            local = form.unknowns.by_component(self.start)[k].take(batch.nodes)
            first = local[0] + values_of(local - local[0], batch.rule)
            before, integral = np.concatenate([0 * moved[:1], moved[:-1]]), np.zeros(1)
        else:
            first, before, integral = self.reached[index, k]
        added = self._between(batch, k, (first + before).ravel(), (moved - before).ravel())
        added = added.reshape(moved.shape)
        integral = added.cumsum(axis=0) if is_first else integral + added
        self.reached[index, k] = first, moved, integral
        return integral

    def _between(self, batch: Batch, k: int, lows: Array, widths: Array) -> Array:
        """Integrate |m| over an interval of u at each instant and point, by adaptive quadrature."""
        equation, mesh = self.form.model.equations[k], self.form.space.mesh
        x = batch.place.x.reshape(len(batch.place.x), 1, -1)
        cells = np.arange(len(mesh.cells))[batch.cells] if mesh.regions else None
        total, owners = np.zeros(len(lows)), np.arange(len(lows))
        counts = np.ceil(abs(widths) * (PANELS / (self.ranges[k] + TINY))).clip(1, 2 * PANELS)
        counts = np.nan_to_num(counts, nan=1) if np.isnan(counts.sum()) else counts
        for cutting in range(MOST_CUTTINGS):
            owners, lows, widths = _cut(owners, lows, widths, counts.astype(int))
            means, errors, least = np.empty((3, len(owners)))
            for part in batches(len(owners), len(POINTS)):
                points = owners[part] % x.shape[-1]
                homes = points if cells is None else cells[points % len(cells)]
                m = equation.terms["m"].at(x.take(points, axis=2), mesh, homes)
                masses = abs(m({equation.name: lows[part] + POINTS * widths[part]}))
                means[part], errors[part] = RULES @ masses
                least[part] = masses.min(axis=0)
            is_rough = abs(errors * widths) > self.allowed[k] * np.maximum(least, means / 100)
            rough = np.flatnonzero(is_rough)
            if cutting + 1 == MOST_CUTTINGS or len(rough) > MOST_ROUGH:
                rough = rough[:0]
            means[rough] = 0
            total += np.bincount(owners, means * widths, len(total))
            if not rough.size:
                break
            owners, lows, widths = owners[rough], lows[rough], widths[rough]
            counts = np.full(len(rough), CUTS)
        return total


def free_mass_terms(form: Form, values: Array, rates: Array, t: Any) -> Array:
    """Return ∫ m (∂u/∂t) φ_i for the equations with a free mass, as [instant, entry]."""
    vector = form.unknowns.by_component(np.zeros(values.shape))
    for batch in form.mass_batches():
        state = state_in(form, batch, values, t)
        for k, equation in enumerate(form.model.equations):
            if has_free_mass(equation):
                local = form.unknowns.by_component(rates)[:, k].take(batch.nodes, axis=-1)
                density = abs(batch.terms[k]["m"].at(state)) * values_of(local, batch.rule)
                add_integrals(vector[:, k], form.space, batch, None, density)
    return vector.reshape(values.shape)


def _cut(owners: Array, lows: Array, widths: Array, counts: Array) -> tuple[Array, Array, Array]:
    """Cut each interval into so many equal panels."""
    ends = counts.cumsum()
    if ends[-1] == len(counts):
        return owners, lows, widths
    parents = np.arange(len(counts)).repeat(counts)
    numbers = np.arange(ends[-1]) - (ends - counts)[parents]
    widths = (widths / counts)[parents]
    return owners[parents], lows[parents] + numbers * widths, widths

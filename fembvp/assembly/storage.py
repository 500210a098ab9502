"""What is stored: the term ∫ m (∂u/∂t) φ_i, as the gain ∫ (∫ m du) φ_i since the start of a step.

Where m takes u, a step that took m at a few instants could jump over a peak in it, such as a latent
heat. So ∫ m du is found to full accuracy at each quadrature point, and the step is one in that
integral. This is the mixed form of Celia, Bouloutas and Zarba (1990). No step of any length then
loses anything. An m that takes more than its own unknown is *free*, and stores no such quantity.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from fembvp.assembly.antiderivative import Integrand, integrals
from fembvp.assembly.form import Batch, Form, add_integrals, state_in
from fembvp.base.arrays import TINY, Array
from fembvp.mesh.mesh import Cells
from fembvp.problem.data import MODEL
from fembvp.space.fields import values_of


class Storage(NamedTuple):
    """The gains from the values ``start``."""

    form: Form
    start: Array
    ranges: Array  # of each unknown over the run
    allowed: Array  # error in each unknown

    def gains(self, changes: Array) -> Array:
        """Return the gains for the changes[instant, entry], but for those of any free mass."""
        form, rows = self.form, self.form.unknowns.by_component
        vector, starts, changes = rows(np.zeros(changes.shape)), rows(self.start), rows(changes)
        for batch in form.mass_batches():
            moved = _at_points(changes, batch)
            for k, terms in batch.terms.items():
                if k in form.model.conserved:
                    first = _at_points(starts[k : k + 1], batch)
                    gain = self.gains_at(k, batch.place.x, batch.cells, first, moved[:, k])
                elif "m" in terms and not terms["m"].takes:
                    gain = abs(terms["m"].at({})) * moved[:, k]
                else:
                    continue
                add_integrals(vector[:, k], form.space, batch, None, gain)
        return vector.reshape(len(vector), -1)

    def gains_in_cells(self, k: int, firsts: Array, changes: Array) -> Array:
        """Return each cell's gain from firsts[node, cell], for the changes[instant, node, cell]."""
        gains = []
        for batch in self.form.mass_batches():
            first = values_of(firsts[:, batch.cells], batch.rule)[None]
            moved = values_of(changes[..., batch.cells], batch.rule)
            at_points = self.gains_at(k, batch.place.x, batch.cells, first, moved)
            gains.append(batch.rule.weights @ (at_points * batch.place.volume))
        return np.concatenate(gains, axis=-1)

    def gains_at(self, k: int, x: Array, cells: Cells, first: Array, moved: Array) -> Array:
        """Return ∫ |m| du at x[axis, point, cell], from first by moved[instant, point, cell]."""
        levels = np.concatenate([first, first + moved])
        if table := self.form.table(k, "m"):
            stored = table(levels)
            return stored[1:] - stored[0]
        # m varies with the position, so there is no table. Integrate from each instant to the next.
        widths, span = np.diff(moved, axis=0, prepend=0).ravel(), self.ranges[k] + TINY
        found = integrals(
            self._mass(k, x, cells), levels[:-1].ravel(), widths, span, self.allowed[k]
        )
        return found.reshape(moved.shape).cumsum(axis=0)

    def _mass(self, k: int, x: Array, cells: Cells) -> Integrand:
        """Return m for intervals of u that are numbered as [instant, point, cell]."""
        model, mesh = self.form.model, self.form.space.mesh
        x, numbers = x.reshape(len(x), 1, -1), np.arange(len(mesh.cells))[cells]

        def mass(levels: Array, owners: Array) -> Array:
            points = owners % x.shape[-1]
            homes = numbers[points % len(numbers)]
            sampler = model.equations[k].terms["m"].at(x.take(points, axis=2), mesh, homes)
            return sampler({model.names[k]: levels, MODEL: model})

        return mass


def mass_terms(form: Form, values: Array, rates: Array, t: Any, chosen: Iterable[int]) -> Array:
    """Return ∫ m (∂u/∂t) φ_i for the chosen equations, at one instant or as [instant, entry]."""
    vector, rates = form.unknowns.by_component(np.array([np.zeros(values.shape), rates]))
    for batch in form.mass_batches():
        state = state_in(form, batch, values, t)
        for k in (each for each in chosen if "m" in batch.terms[each]):
            density = abs(batch.terms[k]["m"].at(state)) * _at_points(rates[..., k, :], batch)
            add_integrals(vector[..., k, :], form.space, batch, None, density)
    return vector.reshape(values.shape)


def _at_points(values: Array, batch: Batch) -> Array:
    local = values.take(batch.nodes, axis=-1)
    return local if batch.rule.is_nodal else values_of(local, batch.rule)

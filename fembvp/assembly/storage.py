"""What is stored: the term ∫ m (∂u/∂t) φ_i, as the gain ∫ (∫ m du) φ_i since the start of a step.

Where m takes u, a step that took m at a few instants could jump over a peak in it, such as a latent
heat. So ∫ m du is found to full accuracy at each quadrature point, and the step is one in that
integral. This is the mixed form of Celia, Bouloutas and Zarba (1990). No step of any length then
loses anything. An m that takes more than its own unknown stores no such quantity.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fembvp.assembly.antiderivative import Integrand, integrals
from fembvp.assembly.form import Batch, Form, add_integrals, state_in
from fembvp.base.arrays import TINY, Array
from fembvp.mesh.mesh import Cells
from fembvp.problem.model import Equation
from fembvp.space.fields import values_of


def has_free_mass(equation: Equation) -> bool:
    """Say whether m takes t, a gradient or another unknown."""
    return "m" in equation.terms and bool(equation.terms["m"].takes - {equation.name})


@dataclass(eq=False)
class Storage:
    """The gains of one step from ``start``."""

    form: Form
    start: Array
    ranges: Array  # of each unknown over the run
    allowed: Array  # error in each unknown
    firsts: dict[Any, Array] = field(default_factory=dict)  # by batch and unknown
    reached: dict[Any, Any] = field(default_factory=dict)  # the last changes, and ∫ m du for them

    def gains(self, changes: Array) -> Array:
        """Return the gains for the changes[instant, entry], but for those of any free mass."""
        form = self.form
        vector = form.unknowns.by_component(np.zeros(changes.shape))
        for index, batch in enumerate(form.mass_batches()):
            local = form.unknowns.by_component(changes).take(batch.nodes, axis=-1)
            moved = values_of(local, batch.rule)
            for k, equation in enumerate(form.model.equations):
                if equation.is_conserved:
                    gain = self._since_start(index, batch, k, moved[:, k])
                elif "m" in equation.terms and not has_free_mass(equation):
                    gain = abs(batch.terms[k]["m"].at({})) * moved[:, k]
                else:
                    continue
                add_integrals(vector[:, k], form.space, batch, None, gain)
        return vector.reshape(changes.shape)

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
        if table := self.form.table(k, "m"):
            return gain_from_table(table, first, moved)
        lows, span = np.broadcast_to(first, moved.shape).ravel(), self.ranges[k] + TINY
        found = integrals(self._mass(k, x, cells), lows, moved.ravel(), span, self.allowed[k])
        return found.reshape(moved.shape)

    def _since_start(self, index: int, batch: Batch, k: int, moved: Array) -> Array:
        """Return ∫ |m| du from the start, as [instant, point, cell]."""
        if (index, k) not in self.firsts:
            local = self.form.unknowns.by_component(self.start)[k].take(batch.nodes)
            self.firsts[index, k] = local[0] + values_of(local - local[0], batch.rule)[None]
        first = self.firsts[index, k]
        if table := self.form.table(k, "m"):
            return gain_from_table(table, first, moved)

        # m varies with the position, so there is no table.
        # Go on from the last call; or in the first, from each instant to the next.
        is_first = (index, k) not in self.reached
        if is_first:
            before, integral = np.concatenate([0 * moved[:1], moved[:-1]]), np.zeros(1)
        else:
            before, integral = self.reached[index, k]
        added = self.gains_at(k, batch.place.x, batch.cells, first + before, moved - before)
        integral = added.cumsum(axis=0) if is_first else integral + added
        self.reached[index, k] = moved, integral
        return integral

    def _mass(self, k: int, x: Array, cells: Cells) -> Integrand:
        """Return m for intervals of u that are numbered as [instant, point, cell]."""
        equation, mesh = self.form.model.equations[k], self.form.space.mesh
        x = x.reshape(len(x), 1, -1)
        numbers = np.arange(len(mesh.cells))[cells] if mesh.regions else None

        def mass(levels: Array, owners: Array) -> Array:
            points = owners % x.shape[-1]
            homes = points if numbers is None else numbers[points % len(numbers)]
            sampler = equation.terms["m"].at(x.take(points, axis=2), mesh, homes)
            return sampler({equation.name: levels})

        return mass


def gain_from_table(table: Any, first: Array, moved: Array) -> Array:
    """Return E(first + moved) − E(first), for first[1, …] and moved[instant, …]."""
    stored = table(np.concatenate([first, first + moved]))
    return stored[1:] - stored[0]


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

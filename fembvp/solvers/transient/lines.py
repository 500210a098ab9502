"""The method of lines. Discrete in space, a problem is the system dE/dt + R(u, t) = 0.

E is what is stored, and R the residual of the steady problem. At the fixed entries u is prescribed,
and the left side is the reaction. Several instants are handled at once, as arrays [instant, entry].
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from fembvp.assembly.form import Form, residual
from fembvp.assembly.jacobian import Linearised, linearise, mass_matrix
from fembvp.assembly.limits import explore
from fembvp.assembly.storage import Storage, free_mass_terms, gain_from_table, has_free_mass
from fembvp.base.arrays import Array
from fembvp.linear.pencil import Pencil
from fembvp.linear.sparse import edge_product
from fembvp.solvers.transient.blend import Blend, make_blends
from fembvp.solvers.transient.radau import Radau

LEAST_RANGE = 1e-4  # of an unknown's size: a smaller variation counts as round-off
STORAGE_SHARE = 0.1  # of the error allowed in u, for the integral of m over one panel

OfChanges = Callable[[Array], Array]  # of u since the start of a step, as [instant, entry]


@dataclass(eq=False)
class Scales:
    """What a run knows of each unknown."""

    sizes: Array  # the largest |u| so far, or that it is expected to reach
    lows: Array
    highs: Array
    tolerance: float  # of a step, relative to the size

    @property
    def ranges(self) -> Array:
        """The variation so far."""
        return np.maximum(self.highs - self.lows, LEAST_RANGE * self.sizes)


@dataclass(eq=False)
class Lines:
    """A form, as the time stepper sees it."""

    form: Form
    scales: Scales
    linearised: Linearised | None = None  # the last Jacobian
    assembled_at: Array | None = None  # the values for it

    @cached_property
    def is_constant(self) -> bool:
        """Whether M and J never change."""
        return self._has_constant_jacobian and not self._varying_masses

    def prescribe(self, changes: Array, start: Array, times: Array) -> None:
        """Set the changes at the fixed entries to what the Dirichlet values ask; join the sides."""
        fixed, originals = self.form.unknowns.fixed, self.form.unknowns.originals
        if originals is not None:
            changes[:] = changes[:, originals]
        if fixed.size:
            changes[:, fixed] = self.form.prescribed.at(times) - start[fixed]

    def residual_from(self, start: Array, times: Array) -> OfChanges:
        """Return R at these times."""
        form = self.form
        if self._jacobian:  # R(start + change, t) = R(start, t) + J change
            by_jacobian, load = self._jacobian
            at_start = by_jacobian(start[None]) - load
            if form.model.takes:
                at_start = residual(form, np.tile(start, (len(times), 1)), times)
            return lambda changes: at_start + by_jacobian(changes)

        def of_changes(changes: Array) -> Array:
            values = start + changes
            self.reach(start, values, times.item(0))
            return residual(form, values, times)

        return of_changes

    def gains_from(self, start: Array, method: Radau, times: Array) -> OfChanges:
        """Return the gains in E at the stages of a step, for changes that R has been asked for."""
        form = self.form
        if self._by_mass:
            return self._nodal_gains(start, self._by_mass)
        storage = self.storage_from(start)
        if not any(map(has_free_mass, form.model.equations)):
            return storage.gains

        def of_changes(changes: Array) -> Array:
            terms = free_mass_terms(form, start + changes, method.slopes @ changes, times)
            return storage.gains(changes) + method.integrals @ terms

        return of_changes

    def storage_from(self, start: Array) -> Storage:
        """Return the means to integrate m from these values, within the tolerance."""
        allowed = STORAGE_SHARE * self.scales.tolerance * self.scales.sizes
        return Storage(self.form, start, self.scales.ranges, allowed)

    def reach(self, known: Array, wanted: Array, t: float) -> None:
        """Prepare the data for these values: scan them for edges, and extend their tables."""
        form, scales = self.form, self.scales
        extremes = explore(form, known, wanted, t)
        for k, material in form.materials.items():
            low = min(extremes[k][0], scales.lows.item(k))
            high = max(extremes[k][1], scales.highs.item(k))
            span = max(high - low, LEAST_RANGE * scales.sizes.item(k)) or 1.0
            material.cover(low, high, span, form.model)

    def blends(self, shift: float) -> list[Blend]:
        """Return the variables in which to apply Newton's corrections, for σ M + J."""
        if not self.form.lumped:
            return []
        assert self.assembled_at is not None
        return make_blends(self.form, self.assembled_at, shift)

    def set_scales(self, values: Array) -> None:
        """Give the form's unknowns the sizes of the run, with these values."""
        sizes = np.maximum(self.scales.sizes, self.form.unknowns.sizes(values))
        self.form.unknowns.scales[:] = np.where(sizes > 0, sizes, 1.0)

    def pencil(self, values: Array, t: float, last: Pencil | None = None) -> Pencil:
        """Return M and J in this state. The last pair's solver may lend its multigrid levels."""
        form = self.form
        self.set_scales(values)
        self.reach(values, values, t)
        self.assembled_at = values
        if not (self.linearised and self._has_constant_jacobian):
            self.linearised = linearise(form, values, t)
        found = self.linearised
        mass = mass_matrix(form, values, t) if self._varying_masses else self._mass
        return Pencil(
            mass, found.matrix, form.unknowns, found.definite, last.solver if last else None
        )

    def _nodal_gains(self, start: Array, by_mass: OfChanges) -> OfChanges:
        """Multiply M by the changes at the nodes: those in u, or in a material's E."""
        form, rows = self.form, self.form.unknowns.by_component

        def of_changes(changes: Array) -> Array:
            gains = changes.copy()
            for k in self._varying_masses:
                own, first = rows(gains)[:, k], rows(start)[k : k + 1]
                own[:] = gain_from_table(form.table(k, "m"), first, own)
            return by_mass(gains)

        return of_changes

    @cached_property
    def _has_constant_jacobian(self) -> bool:
        """Whether, m aside, only the loads vary, and only with t."""
        terms: list[Any] = [own.terms for own in self.form.model.equations]
        terms += [each for batch in self.form.sides for each in batch.terms.values()]
        return all(
            symbol == "m" or term.takes <= ({"t"} if symbol[0] in "fg" else set())
            for each in terms
            for symbol, term in each.items()
        )

    @cached_property
    def _varying_masses(self) -> list[int]:
        masses = [own.terms.get("m") for own in self.form.model.equations]
        return [k for k, m in enumerate(masses) if m and m.takes]

    @cached_property
    def _mass(self) -> Any:
        return mass_matrix(self.form)

    @cached_property
    def _by_mass(self) -> OfChanges | None:
        """The product with the M for `_nodal_gains`, if the gains can be had from the nodes."""
        form = self.form
        if not all(form.mass_is_diagonal and form.table(k, "m") for k in self._varying_masses):
            return None
        if form.mass_is_diagonal:
            return partial(np.multiply, self._mass.times(np.ones(form.unknowns.size)))
        entries = self._mass.to_csr()
        return lambda changes: (entries @ changes.T).T

    @cached_property
    def _jacobian(self) -> tuple[OfChanges, Array] | None:
        """On triangles a constant J is quicker to multiply by than to integrate. With it, −R(0)."""
        form = self.form
        if not (self.is_constant and form.space.mesh.dimension == 2 and form.unknowns.count == 1):
            return None
        found = linearise(form, t=form.model.start)
        return edge_product(found.matrix), found.load

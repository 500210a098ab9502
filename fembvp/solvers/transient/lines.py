"""The method of lines. Discrete in space, a problem is the system dE/dt + R(u, t) = 0.

E is what is stored, and R the residual of the steady problem. At the fixed entries u is prescribed,
and the left side is the reaction. Several instants are handled at once, as arrays [instant, entry].
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from fembvp.assembly.form import Form, residual
from fembvp.assembly.jacobian import linearise, mass_matrix
from fembvp.assembly.storage import Storage, mass_terms
from fembvp.base.arrays import Array
from fembvp.linear.blocks import row_sums_of
from fembvp.linear.pencil import Pencil
from fembvp.solvers.transient.blend import bent, make_blends
from fembvp.solvers.transient.radau import Radau
from fembvp.solvers.transient.stepper import Equations, Factors

Clock = Callable[[Array], Array]  # fractions of a step -> times, as [instant, 1, 1]


def equations_of_step(
    storage: Storage,
    method: Radau,
    clock: Clock,
    allowed: Callable[[Array], Array],
    earlier: Pencil | None,
) -> Equations:
    """Return a form as the stepper sees it. The ``earlier`` matrices are of the same space."""
    form, start, unknowns = storage.form, storage.start, storage.form.unknowns

    def stored(changes: Array) -> Array:
        gains = storage.gains(changes)
        if form.model.free_masses:  # m ∂u/∂t is then no derivative, and is integrated as it is
            rates, times = method.slopes @ changes, clock(method.points)
            terms = mass_terms(form, start + changes, rates, times, form.model.free_masses)
            gains += method.integrals @ terms
        return gains

    def factor(change: Array, fraction: Array, shifts: Array) -> Factors:
        values = start + change
        pencil = pencil_at(form, values, clock(np.array([fraction])).item(), earlier)
        bend = partial(bent, make_blends(form, values, shifts[0].real), start)
        capacities = row_sums_of(pencil.mass)
        return Factors(pencil.inverses(shifts), pencil.mass.times, capacities, bend, pencil)

    return Equations(
        residual=lambda changes, fractions: residual(form, start + changes, clock(fractions)),
        stored=stored,
        factor=factor,
        constrain=lambda changes, fractions: unknowns.constrained(changes, clock(fractions), start),
        allowed=allowed,
        totals=lambda vector: unknowns.by_component(vector).sum(axis=1),
    )


def pencil_at(form: Form, values: Array, t: float, earlier: Pencil | None = None) -> Pencil:
    """Return M and J in this state. What is constant is kept, and so are multigrid's levels."""
    model = form.model
    if earlier and model.has_constant_mass and model.has_constant_jacobian:
        return earlier
    is_kept = earlier and model.has_constant_mass
    mass = earlier.mass if earlier and is_kept else mass_matrix(form, values, t)
    found = linearise(form, values, t)
    solver = earlier.solver if earlier else None
    return Pencil(mass, found.matrix, form.unknowns, found.definite, found.can_resonate, solver)

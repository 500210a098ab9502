"""How fast things happen in each cell, and whether time runs forward."""

from typing import Any, NamedTuple

import numpy as np

from fembvp.assembly.jacobian import linearise_terms, typical_sizes
from fembvp.assembly.semidiscrete import TINY, Equations
from fembvp.assembly.weak_form import state_on
from fembvp.base.arrays import Array
from fembvp.base.checks import format_point
from fembvp.base.exceptions import IllPosedError
from fembvp.problem.dependence import UNKNOWN

# Where the discrete u overshoots, a c(u) or m(u) may dip below 0. Such a dip passes if it is
# narrower than a cell, or smaller than this share of the largest value.
OVERSHOOT = 1e-3


class Rates(NamedTuple):
    """One value for each cell."""

    diffusivity: Array  # the least c / m
    growth: Array  # the largest rate at which a small change in u grows, diffusion aside; or 0


def local_rates(equations: Equations, values: Array, t: float, size: float) -> Rates:
    """Return the rates at this state, where u has about this size."""
    form = equations.form
    sizes = typical_sizes(form, size or 1.0)
    diffusivity, growth = [], []
    for terms, mass in zip(form.cell_terms, equations.masses, strict=True):
        state = state_on(form.space, values, terms.cells, form.rule, terms.place, t)
        diffusion, lower_order = linearise_terms(terms, state, sizes)
        m = abs(mass.at(state)) + np.full(state["u"].shape, TINY)
        diffusivity.append((abs(diffusion.value) / m).min(axis=0))
        growth.append((-form.sign * lower_order.by_u / m).max(axis=0, initial=0))
    return Rates(np.concatenate(diffusivity), np.concatenate(growth))


def check_forward(equations: Equations, values: Array, t: float, in_cell: Any = np.max) -> None:
    """Refuse a c or m of the wrong sign. One that takes u is judged by its ``in_cell`` value."""
    form, has_mass = equations.form, False
    for (cells, place, *_), (c, m) in zip(form.cell_terms, equations.as_given, strict=True):
        takes_any = c.takes or m.takes
        state = state_on(form.space, values, cells, form.rule, place, t) if takes_any else {}
        mass, diffusion = (form.sign * each.at(state) + 0 * place.x[0] for each in (m, c))
        for name, datum, signed in [("mass", m, mass), ("diffusion", c, diffusion)]:
            least = signed.min()
            if least < 0 and datum.takes & UNKNOWN:
                least = in_cell(signed, axis=0).min() + OVERSHOOT * abs(signed).max()
            if least < 0:
                raise _backward_error(name, signed, place.x, t, form.sign)
        has_mass = has_mass or bool(m.takes) or mass.any()
    if not has_mass:
        raise IllPosedError(
            "The mass is 0 everywhere, so the equation has no time derivative. Give a positive "
            "mass, or call solve for the steady problem."
        )


def _backward_error(name: str, values: Array, x: Array, t: float, sign: float) -> IllPosedError:
    point, cell = np.unravel_index(values.argmin(), values.shape)
    other = "elsewhere it" if name == "mass" else "the mass"
    other += " is positive" if sign > 0 else " is negative"
    return IllPosedError(
        f"The {name} is {sign * values.min():g} at {format_point(x[:, point, cell])} and "
        f"t = {t:g}, while {other}. That makes time run backward, which has no stable solution. "
        "Keep the diffusion and the mass positive."
    )

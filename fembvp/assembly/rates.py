"""How fast things happen in each cell, and whether time runs forward."""

from typing import Any, NamedTuple

import numpy as np

from fembvp.assembly.jacobian import linearise_terms, typical_sizes
from fembvp.assembly.semidiscrete import Equations
from fembvp.assembly.weak_form import Datum, state_on
from fembvp.base.arrays import Array
from fembvp.base.checks import format_point
from fembvp.base.exceptions import IllPosedError
from fembvp.problem.dependence import UNKNOWN

# Beside a steep front the discrete u overshoots, and a c(u) or m(u) that should vanish may dip
# below 0. That is let pass up to this share of its largest value, on average over a cell.
OVERSHOOT = 1e-2
TINY = 1e-150


class Rates(NamedTuple):
    """One value for each cell."""

    diffusivity: Array  # the least c / m
    growth: Array  # the largest rate at which a small change in u grows, diffusion aside; or 0


def local_rates(equations: Equations, values: Array, t: float, size: float) -> Rates:
    """Return the rates at this state. Refuse a c or m of the wrong sign."""
    form = equations.form
    sizes = typical_sizes(form, size or 1.0)
    diffusivity, growth, has_mass = [], [], False
    for terms, mass in zip(form.cell_terms, equations.masses, strict=True):
        x = terms.place.x
        state = state_on(form.space, values, terms.cells, form.rule, terms.place, t)
        diffusion, lower_order = linearise_terms(terms, state, sizes)
        c, m = np.zeros((2, *x.shape[1:]))
        c += form.sign * diffusion.value
        m += form.sign * mass.at(state)
        _check_sign("mass", mass, m, x, t, form.sign)
        _check_sign("diffusion", terms.c, c, x, t, form.sign)
        has_mass = has_mass or bool(mass.takes) or m.any()

        m = np.maximum(m, TINY)
        diffusivity.append((np.maximum(c, 0) / m).min(axis=0))
        growth.append((-form.sign * lower_order.by_u / m).max(axis=0, initial=0))
    if not has_mass:
        raise IllPosedError(
            "The mass is 0 everywhere, so the equation has no time derivative. Give a positive "
            "mass, or call solve for the steady problem."
        )
    return Rates(np.concatenate(diffusivity), np.concatenate(growth))


def _check_sign(name: str, datum: Datum, values: Any, x: Array, t: float, sign: float) -> None:
    if values.min() >= 0:
        return
    if datum.takes & UNKNOWN and values.mean(axis=0).min() >= -OVERSHOOT * values.max():
        return
    point, cell = np.unravel_index(values.argmin(), values.shape)
    other = "elsewhere it" if name == "mass" else "the mass"
    other += " is positive" if sign > 0 else " is negative"
    raise IllPosedError(
        f"The {name} is {sign * values.min():g} at {format_point(x[:, point, cell])} and "
        f"t = {t:g}, while {other}. That makes time run backward, which has no stable solution. "
        "Keep the diffusion and the mass positive."
    )

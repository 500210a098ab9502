"""How fast things happen in each cell, and whether time runs forward."""

from typing import Any, NamedTuple

import numpy as np

from fembvp.assembly.jacobian import linearise_terms, typical_sizes
from fembvp.assembly.semidiscrete import TINY, Equations
from fembvp.assembly.weak_form import Datum, state_on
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


def local_rates(
    equations: Equations, values: Array, t: float, size: float, is_initial: bool = False
) -> Rates:
    """Return the rates at this state. Refuse a c or m of the wrong sign."""
    form = equations.form
    sizes = typical_sizes(form, size or 1.0)
    diffusivity, growth, has_mass = [], [], False
    for terms, (diffusion, mass) in zip(form.cell_terms, equations.as_given, strict=True):
        x = terms.place.x
        state = state_on(form.space, values, terms.cells, form.rule, terms.place, t)
        c, m = np.zeros((2, *x.shape[1:]))
        c += form.sign * diffusion.at(state)
        m += form.sign * mass.at(state)
        for name, datum, signed in [("mass", mass, m), ("diffusion", diffusion, c)]:
            if _is_negative(datum, signed, is_initial):
                raise _backward_error(name, signed, x, t, form.sign)
        has_mass = has_mass or bool(mass.takes) or m.any()

        m = np.maximum(m, TINY)
        lower_order = linearise_terms(terms, state, sizes)[1]
        diffusivity.append((np.maximum(c, 0) / m).min(axis=0))
        growth.append((-form.sign * lower_order.by_u / m).max(axis=0, initial=0))
    if not has_mass:
        raise IllPosedError(
            "The mass is 0 everywhere, so the equation has no time derivative. Give a positive "
            "mass, or call solve for the steady problem."
        )
    return Rates(np.concatenate(diffusivity), np.concatenate(growth))


def _is_negative(datum: Datum, values: Array, is_initial: bool) -> bool:
    if not datum.takes & UNKNOWN:
        return values.min() < 0
    in_cells = values.mean(axis=0) if is_initial else values.max(axis=0)
    return in_cells.min() < min(-OVERSHOOT * values.max(), 0)


def _backward_error(name: str, values: Array, x: Array, t: float, sign: float) -> IllPosedError:
    point, cell = np.unravel_index(values.argmin(), values.shape)
    other = "elsewhere it" if name == "mass" else "the mass"
    other += " is positive" if sign > 0 else " is negative"
    return IllPosedError(
        f"The {name} is {sign * values.min():g} at {format_point(x[:, point, cell])} and "
        f"t = {t:g}, while {other}. That makes time run backward, which has no stable solution. "
        "Keep the diffusion and the mass positive."
    )

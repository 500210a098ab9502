"""Noticing that a Newton step has jumped over a pole of the data.

Michaelis and Menten's rate u / (K + u) is finite on both sides of u = −K. A step across that pole
can converge, to a solution without meaning. It shows as a datum that rises with u at both ends of
the step, and yet ends lower than it began.
"""

import numpy as np

from fembvp.assembly.weak_form import Datum, WeakForm, state_on
from fembvp.base.arrays import Array
from fembvp.base.functions import State
from fembvp.space.fields import values_on

NEAR_END = 1e-6  # of the step: where the datum's trend at an end is taken
ROUND_OFF = 1e-13  # of a datum: a smaller change shows no trend


def crosses_pole(form: WeakForm, values: Array, step: Array) -> bool:
    """Say whether any coefficient has a pole between u and u + step, at any quadrature point."""
    for terms in form.cell_terms:
        state = state_on(form.space, values, terms.cells, form.rule, terms.place)
        change = values_on(form.space, step, terms.cells, form.rule)
        data = (terms.c, terms.r, terms.f, *terms.b)
        if any(_turns_back(datum, state, change) for datum in data if "u" in datum.takes):
            return True
    return False


def _turns_back(datum: Datum, state: State, change: Array) -> bool:
    def at(fraction: float) -> Array:
        return datum.at({**state, "u": state["u"] + fraction * change})

    def trend(before: Array, after: Array) -> Array:
        return np.sign(after - before) * (abs(after - before) > ROUND_OFF * abs(after))

    first, last = at(0), at(1)
    overall = trend(first, last)
    starts_against = trend(first, at(NEAR_END)) * overall < 0
    if not starts_against.any():
        return False
    ends_against = trend(at(1 - NEAR_END), last) * overall < 0
    return bool((starts_against & ends_against).any())

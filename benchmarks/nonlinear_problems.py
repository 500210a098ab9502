"""Nonlinear problems on (0, 1) from Cash and Mazzia's test set, by their numbers there.

Each is ε u'' = F(x, u, u') with given end values. The reference values were computed by two
independent methods, and are good to their last digit or so.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy import exp, pi, sin, sinh

import fembvp as fb


class Case(NamedTuple):
    epsilon: float
    force: Callable[..., Any]  # F(x, u, du)
    slopes: Callable[..., Any]  # ∂F/∂u and ∂F/∂u', for a peer that wants them
    ends: tuple[float, float]
    x: Any
    u: Any  # the reference values at x

    @property
    def problem(self) -> fb.Problem:
        left, right = map(fb.Dirichlet, self.ends)
        return fb.Problem(-self.epsilon, source=self.force, boundary={"left": left, "right": right})

    def error(self, u: Callable[[Any], Any]) -> float:
        return float(np.max(abs(u(self.x) - self.u)))


# The parameter of the moderate and of the hard case: ε, or Troesch's λ.
PARAMETERS = {
    "T19": (0.05, 1e-4),
    "T20": (0.05, 1e-4),
    "T21": (0.01, 1e-6),
    "T25": (0.05, 1e-4),
    "T26": (0.05, 1e-4),
    "T28": (0.05, 1e-4),
    "Troesch": (5, 20),
}
REFERENCES = {  # x, then u(x) in the moderate and in the hard case
    "T19": (0.5, -0.48669580862, -0.53470078935),
    "T25": (1 / 3, -0.088710470231, -0.0054508118296),
    "T26": (0.02, 0.79179967994, 0.0038244026844),
    "T28": (0.02, 0.88441739305, 0.52),
    "Troesch": (0.9, 0.45506002730, 0.027231643470),
}
SHOCK_ENDS = {"T25": (-1 / 3, 1 / 3), "T26": (1, -1 / 3), "T28": (1, 1.5)}


def nonlinear_problem(name: str, e: float) -> Case:
    """Return a problem with this parameter. Its reference is NaN where none is known."""
    x, *known = REFERENCES.get(name, (0, np.nan, np.nan))
    u = dict(zip(PARAMETERS[name], known, strict=True)).get(e, np.nan)
    near = np.geomspace(1e-8, 0.25, 300)
    dense = np.concatenate([np.linspace(0, 1, 501), near, 0.745 - near, 0.745 + near])
    if name == "T19":
        return Case(
            e,
            lambda x, u, du: pi / 2 * sin(pi * x / 2) * exp(2 * u) - exp(u) * du,
            lambda x, u, du: (pi * sin(pi * x / 2) * exp(2 * u) - exp(u) * du, -exp(u)),
            (0, 0),
            x,
            u,
        )
    if name == "T20":

        def corner(x: Any) -> Any:
            s = (x - 0.745) / e
            return 1 + e * (np.logaddexp(s, -s) - np.log(2))

        ends = corner(0), corner(1)
        slopes = lambda x, u, du: (0 * u, -2 * du)  # noqa: E731
        return Case(e, lambda x, du: 1 - du**2, slopes, ends, dense, corner(dense))
    if name == "T21":
        return Case(
            e,
            lambda x, u: u + u**2 - exp(-2 * x / e**0.5),
            lambda x, u, du: (1 + 2 * u, 0 * u),
            (1, exp(-1 / e**0.5)),
            dense,
            exp(-dense / e**0.5),
        )
    if name == "Troesch":
        slopes = lambda x, u, du: (e**2 * np.cosh(e * u), 0 * u)  # noqa: E731
        return Case(1, lambda x, u: e * sinh(e * u), slopes, (0, 1), x, u)
    return Case(
        e, lambda x, u, du: u - u * du, lambda x, u, du: (1 - du, -u), SHOCK_ENDS[name], x, u
    )

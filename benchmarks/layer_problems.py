"""Seven layer problems of Cash and Mazzia's test set, by their numbers there."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy import cos, exp, pi, sin
from scipy.special import erf

import fembvp as fb

NUMBERS = (1, 2, 4, 6, 9, 10, 14)


class Case(NamedTuple):
    problem: fb.Problem
    domain: tuple[float, float]
    exact: Callable[[Any], Any]

    def error(self, u: Callable[[Any], Any]) -> float:
        """Return max |u − exact| / max |exact|, sampled inside every layer too."""
        (a, b), near = self.domain, np.geomspace(1e-10, 0.5, 2000)
        x = np.concatenate([np.linspace(a, b, 2001), a + near, b - near, near, -near]).clip(a, b)
        return abs(u(x) - self.exact(x)).max() / abs(self.exact(x)).max()


def layer_problem(number: int, e: float) -> Case:
    s, q = np.sqrt(e), np.sqrt(2 * e)

    def step(x: Any) -> Any:
        return erf(x / q) / erf(1 / q)

    cases: dict[int, tuple[Any, ...]] = {  # c, b, r, f, the left end, u
        1: (e, 0, 1, 0, 0, lambda x: (exp(-x / s) - exp((x - 2) / s)) / (1 - exp(-2 / s))),
        2: (e, 1, 0, 0, 0, lambda x: (1 - exp((x - 1) / e)) / (1 - exp(-1 / e))),
        4: (e, -1, 1 + e, 0, -1, lambda x: exp(x - 1) + exp(-(1 + e) * (1 + x) / e)),
        6: (
            e,
            np.negative,
            0,
            lambda x: e * pi**2 * cos(pi * x) + pi * x * sin(pi * x),
            -1,
            lambda x: cos(pi * x) + step(x),
        ),
        9: (lambda x: e + x**2, lambda x: -2 * x, -2, 0, -1, lambda x: 1 / (e + x**2)),
        10: (e, np.negative, 0, 0, -1, lambda x: 1 + step(x)),
        14: (
            e,
            0,
            1,
            lambda x: (1 + e * pi**2) * cos(pi * x),
            -1,
            lambda x: cos(pi * x) + exp((x - 1) / s) + exp(-(x + 1) / s),
        ),
    }
    *data, left, exact = cases[number]
    return Case(fb.Problem(*data, boundary=fb.Dirichlet(exact)), (left, 1), exact)

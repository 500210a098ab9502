"""Coupled problems in 1D, with reference values.

Each value is a closed form, or agrees between two methods: solve_bvp and Chebyshev collocation, or
in time a spectral method and extrapolated differences.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import exp, pi

from fembvp import Dirichlet, Periodic, Problem, Robin, System


class Case(NamedTuple):
    problem: Any
    domain: tuple[float, float]
    values: list[tuple[str, float, float]]  # an unknown (or "d" and one, for its slope), x, value
    initial: Any = None
    end: float = 0.0


def ends(left: Any, right: Any) -> dict[str, Dirichlet]:
    sides = {"left": left, "right": right}
    return {side: Dirichlet(value) for side, value in sides.items() if value is not None}


def rate(x: Any, c: Any, T: Any) -> Any:
    return 4 * c * exp(20 * (1 - 1 / T))


def joule(mass: float) -> System:
    return System(
        V=Problem(lambda x, T: 1 / (1 + T), boundary=ends(0, 3), mass=mass),
        T=Problem(source=lambda x, T, dV: dV**2 / (1 + T), boundary=Dirichlet(0)),
    )


def by_zone(core: float, reflector: float) -> Any:
    return lambda x: np.where(x < 20, core, reflector)


def exchange(x: Any, u: Any, v: Any) -> Any:
    return exp(5.73 * (u - v)) - exp(-11.46 * (u - v))


def patch(inside: float, outside: float) -> Any:
    return lambda x: np.where((x >= 0.3) & (x <= 0.6), inside, outside)


STEADY = {
    "pellet": Case(
        System(
            c=Problem(
                source=lambda x, c, T: -rate(x, c, T),
                boundary=Robin(100, 100),
                symmetry="spherical",
            ),
            T=Problem(
                source=lambda x, c, T: 0.05 * rate(x, c, T),
                boundary=Robin(5, 5),
                symmetry="spherical",
            ),
        ),
        (0, 1),
        [("c", 0, 0.2990162843), ("T", 0, 1.0503598268)],
    ),
    "Joule": Case(joule(1), (0, 1), [("T", 0.5, 0.8027756377), ("V", 0.25, 0.6493460274)]),
    "beam": Case(
        System(
            w=Problem(source=lambda x, M: M / (1 + x), boundary=Dirichlet(0)),
            M=Problem(source=1, boundary=Dirichlet(0)),
        ),
        (0, 1),
        [("w", 0.5, 0.008800481602)],
    ),
    "cantilever": Case(
        System(
            w=Problem(0, extra_flux=lambda x, dM: dM, source=1, boundary=ends(0, None)),
            M=Problem(
                0,
                extra_flux=lambda x, dw: dw,
                source=lambda x, M: M / (1 + x),
                boundary=ends(None, 0),
            ),
        ),
        (0, 1),
        [("w", 1, 0.1059220556)],
    ),
    "ions": Case(
        System(
            phi=Problem(1e-6, source=lambda x, p, n: (p - n) / 2, boundary=ends(-4, 0)),
            p=Problem(extra_flux=lambda x, p, dphi: p * dphi, boundary=ends(None, 1)),
            n=Problem(extra_flux=lambda x, n, dphi: -n * dphi, boundary=ends(None, 1)),
        ),
        (0, 1),
        [("p", 0, exp(4)), ("phi", 0.001, -1.1514871517)],
    ),
    "Blasius": Case(
        System(
            f=Problem(0, convection=1, source=lambda x, u: u, boundary=ends(0, None)),
            u=Problem(convection=lambda x, f: -f, boundary=ends(0, 1)),
        ),
        (0, 10),
        [("du", 0, 0.4695999884)],
    ),
    "neutrons": Case(
        System(
            u=Problem(
                by_zone(1.5, 2),
                reaction=by_zone(0.03, 0.04),
                source=lambda x, v: (x < 20) * (0.135 * v + 1),
                boundary=ends(None, 0),
            ),
            v=Problem(
                by_zone(0.4, 0.3),
                reaction=by_zone(0.08, 0.01),
                source=lambda x, u: by_zone(0.02, 0.04)(x) * u,
                boundary=ends(None, 0),
            ),
        ),
        (0, 40),
        [("u", 0, 3293.667608), ("v", 25, 1771.593081)],
    ),
    "channel": Case(
        System(
            y=Problem(
                0,
                extra_flux=lambda x, dw: dw,
                source=lambda x, y, dy, w, dw: -100 * (dy * w - y * dw),
                boundary=ends(0, 1),
            ),
            w=Problem(0, extra_flux=lambda x, dy: dy, reaction=1),
        ),
        (0, 1),
        [("y", 0.5, 0.6758097985), ("w", 0, 26.23718467)],
    ),
}

IN_TIME = {
    "kinetics": Case(
        System(
            u=Problem(0.024, source=lambda x, u, v: -exchange(x, u, v), boundary=ends(None, 1)),
            v=Problem(0.17, source=exchange, boundary=ends(0, None)),
        ),
        (0, 1),
        [("u", 0, 0.22042269), ("v", 1, 0.61390433)],
        {"u": 1, "v": 0},
        0.1,
    ),
    "chemotaxis": Case(
        System(
            n=Problem(
                0.001,
                extra_flux=lambda x, n, dc: -3.8 * n * dc,
                source=lambda x, n: 2.64 * n * (1 - n),
            ),
            c=Problem(reaction=3, source=lambda x, n: 3 * n / (n + 1)),
        ),
        (0, 1),
        [("n", 0.5, 1.01360995), ("c", 0, 0.49989996)],
        {"n": patch(1.05, 1), "c": patch(0.50025, 0.5)},
        20,
    ),
    "nerve": Case(
        System(
            u=Problem(source=lambda x, u, v: u * (1 - u) * (u - 0.1) - v),
            v=Problem(0, reaction=0.01, source=lambda x, u: 0.005 * u),
        ),
        (0, 100),
        [("u", 40, 0.77377840), ("v", 40, 0.12142396)],
        {"u": lambda x: exp(-(x**2) / 25), "v": 0},
        100,
    ),
    "thermistor": Case(
        joule(0), (0, 1), [("T", 0.5, 0.5797135816), ("V", 0.25, 0.6720779426)], {"T": 0}, 0.1
    ),
    "wave": Case(
        System(
            u=Problem(0, source=lambda x, v: v, boundary=Dirichlet(0)),
            v=Problem(0, extra_flux=lambda x, du: du, boundary=Dirichlet(0)),
        ),
        (0, 1),
        [("u", 0.25, -0.3032653299), ("v", 0.25, 6.0653065971)],
        {"u": lambda x: exp(-200 * (x - 0.4) ** 2), "v": 0},
        0.7,
    ),
    "ring": Case(
        System(u=Problem(0.01, lambda x, u: u, boundary={"left": Periodic("right")})),
        (0, 1),
        [("u", 0.02, 0.3463294192), ("u", 0.95, 0.7922688917)],
        {"u": lambda x: 0.5 + np.sin(2 * pi * x)},
        1,
    ),
}


def error_of(case: Case, result: Any) -> float:
    """Return the largest error among the values, each against its unknown's size."""
    errors = []
    for name, x, value in case.values:
        if name in result:
            errors.append(abs(result[name](x) - value) / abs(result[name].values).max())
        else:
            errors.append(abs(result[name[1:]].gradient(x) / value - 1))
    return float(max(errors))

"""Time-dependent problems with real materials and data, and their values at the last time.

The values are from finite volumes on up to 3,200 cells, extrapolated, and from Lobatto elements.
"""

from typing import Any, NamedTuple

import numpy as np

import fembvp as fb


class Case(NamedTuple):
    problem: fb.Problem
    domain: tuple[float, float]
    initial: Any
    times: Any
    x: Any
    u: Any
    size: float  # max |u| of the run
    uncertainty: float  # of the values, relative to that

    def error(self, u: Any) -> float:
        return float(abs(u(np.array(self.x)) - self.u).max() / self.size)


def latent_heat(x: Any, u: Any) -> Any:
    return 4e6 + 3.34e8 * np.exp(-(((u - 273.15) / 0.5) ** 2)) / (0.5 * np.sqrt(np.pi))


HOURS = np.arange(169)
AIR = np.round(5 + 6 * np.sin(2 * np.pi * HOURS / 24) + np.sin(HOURS**2), 1)
RADIUS, FULL = 5.86e-6, 29583
DISCHARGE = -0.8 * FULL * RADIUS / 10800


def lithium(x: Any, u: Any) -> Any:
    s = u / FULL
    bumps = [(-1.553, 0.2031, 6.091e-4), (-6.136, 0.5375, 0.06438), (-9.725, 0.9144, 0.0578)]
    bumps.append((1.85, 0.5953, 0.001356))
    power = 11.17 * s - 15.11 + sum(a * np.exp(-((s - b) ** 2) / w) for a, b, w in bumps)
    return 3.0321 * 10**power


N = 1 - 1 / 1.56  # van Genuchten's exponent


def conductivity(x: Any, u: Any) -> Any:
    s = (1 + (3.6 * np.maximum(-u - x, 0)) ** 1.56) ** -N
    return 0.2496 * np.sqrt(s) * (1 - (1 - s ** (1 / N)) ** N) ** 2


def capacity(x: Any, u: Any) -> Any:
    a = 3.6 * np.maximum(-u - x, 0)
    return 0.709632 * a**0.56 * (1 + a**1.56) ** (-N - 1) + 1e-4


def drainage(x: Any, u: Any) -> Any:
    return -conductivity(x, u)


def front(x: Any, t: float = 0) -> Any:
    return np.maximum(0, 1 - np.exp((x - t) / 2))


BEHIND = np.linspace(-10, 4, 15)
CASES = {
    "capacity": Case(
        fb.Problem(mass=lambda x, u: 1 + 9 * u, boundary={"left": fb.Dirichlet(1)}),
        (0, 1), 0, [0, 0.5], [0.1, 1], [0.8394484, 0.2106051], 1, 1e-7,
    ),
    "ice": Case(
        fb.Problem(mass=latent_heat, boundary={"left": fb.Dirichlet(263)}),
        (0, 0.1), 278, [0, 3600], [0.01, 0.03], [270.73544, 275.14688], 278, 4e-8,
    ),
    "weather": Case(
        fb.Problem(
            1.5,
            mass=2e6,
            boundary={
                "left": fb.Robin(8, 160),
                "right": fb.Robin(25, lambda x, t: 25 * np.interp(t, 3600 * HOURS, AIR)),
            },
        ),
        (0, 0.2), 20, 3600 * HOURS, [0, 0.2], [12.206468, 5.481544], 20, 5e-8,
    ),
    "porous": Case(
        fb.Problem(lambda x, u: 2 * u, source=lambda x, u: u * (1 - u)),
        (-30, 10), front, [0, 5], BEHIND, front(BEHIND, 5), 1, 0,
    ),
    "particle": Case(
        fb.Problem(lithium, boundary=fb.Neumann(DISCHARGE), symmetry="spherical"),
        (0, RADIUS), 0.9 * FULL, [0, 3600], [0, RADIUS], [4089.438, 1827.700], 0.9 * FULL, 4e-8,
    ),
    "soil": Case(
        fb.Problem(
            conductivity,
            mass=capacity,
            boundary={"left": fb.Dirichlet(0.01), "right": fb.Neumann(drainage)},
        ),
        (0, 1), lambda x: -1 - x, [0, 0.25], [0.1, 0.3], [-0.09358, -0.30255], 2, 1e-5,
    ),
}  # fmt: skip


# Heavier runs. Each is judged by a closed form or a balance.


class Heavy(NamedTuple):
    problem: Any
    domain: Any
    initial: Any
    times: Any
    error: Any  # of a result, relative
    degree: int = 1


def uptake(x: Any, c: Any, q: Any) -> Any:
    return 0.05 * (6 * c / (1 + 2 * c) - q)


BED = fb.System(
    c=fb.Problem(
        1e-4,
        0.1,
        source=lambda x, c, q: -1800 * uptake(x, c, q),
        boundary={"left": fb.Robin(0.1, 0.4)},
    ),
    q=fb.Problem(0, source=uptake),
)


def bed_error(result: Any) -> float:
    """Until the front breaks through, the bed holds all that the feed has brought."""
    held = fb.integrate(result["c"][1]) + 1800 * fb.integrate(result["q"][1])
    return abs(held / (0.4 * result.times[1]) - 1)


KELVIN = [293, 473, 673, 873, 973, 1008, 1073, 1173, 1473]
STEEL_K = [53, 47, 41, 34, 31, 30, 27, 27, 27]  # W/(m K)
STEEL_CP = [440, 530, 606, 760, 1008, 5000, 803, 650, 650]  # J/(kg K)
FURNACE = 1250
SHAFT = fb.Problem(
    lambda r, z, u: np.interp(u, KELVIN, STEEL_K),
    mass=lambda r, z, u: 7850 * np.interp(u, KELVIN, STEEL_CP),
    boundary=dict.fromkeys(
        ["right", "top"],
        fb.Neumann(lambda r, z, u: 4.5e-8 * (FURNACE**4 - u**4) + 20 * (FURNACE - u)),
    ),
    symmetry="cylindrical",
)


def shaft_error(result: Any) -> float:
    """It ends at the temperature of the furnace."""
    return float(abs(result[-1].values / FURNACE - 1).max())


def shock(x: Any, t: float = 0) -> Any:
    return 0.5 - 0.5 * np.tanh((x - t / 2 - 0.25) / 4e-4)


def shock_error(result: Any) -> float:
    return float(abs(result[-1].values - shock(result[-1].nodes, 1)).max())


HEAVY = {
    "bed": Heavy(BED, (0, 0.3), {"c": 0, "q": 0}, [0, 1801.5, 3603, 5404.5], bed_error),
    "shaft": Heavy(
        SHAFT,
        fb.rectangle_mesh((0, 0.05), (0, 0.15), (4, 11)),
        293,
        [0, 300, 600, 900, 1200, 1800, 7200],
        shaft_error,
        degree=2,
    ),
    "front": Heavy(
        fb.Problem(1e-4, lambda x, u: u, boundary=fb.Dirichlet(shock)),
        (0, 1),
        shock,
        [0, 1],
        shock_error,
    ),
}

"""The error that a step may make in each cell: less where errors grow, more where they fade.

These are guesses, which save work. If one is wrong, two runs disagree and a tighter one follows.
"""

import numpy as np

from fembvp.assembly.rates import Rates
from fembvp.assembly.semidiscrete import Equations
from fembvp.base.arrays import Array
from fembvp.space.space import FunctionSpace

SMALLEST = 1e-280  # keeps a tolerance above 0 where u is 0
MOST_GROWTH = 230  # e^230 is 1e100
EARLY = 0.01  # of the time from a jump to the next stop


def sizes_in_cells(
    space: FunctionSpace, values: Array, rates: Rates, size: float, remaining: float
) -> Array:
    """Return the size against which an error in each cell counts.

    That is the ``size`` of u, except where u is small and unstable, as ahead of a flame. An error
    there grows as u does, until the run ends after the ``remaining`` time or u reaches its size.
    """
    if not rates.growth.any():
        return np.full(len(rates.growth), max(size, SMALLEST))
    damping = np.exp(-np.minimum(rates.growth * remaining, MOST_GROWTH))
    local = abs(values[space.connectivity]).max(axis=1)
    return np.maximum(np.maximum(local, size * damping), SMALLEST)


def at_nodes(space: FunctionSpace, in_cells: Array) -> Array:
    """Give each node the largest value of its cells."""
    if in_cells.min() == in_cells.max():
        return np.full(len(space.nodes), in_cells[0])
    values = np.zeros(len(space.nodes))
    np.maximum.at(values, space.connectivity, in_cells[:, None])
    return values


def surviving_share(equations: Equations, lifetime: Array | float, horizon: float) -> Array:
    """Return how much is left, after the time ``horizon``, of an error with this ``lifetime``.

    A jump starts a layer that is at first too thin for any mesh and too fast for any step. What
    they miss of it is on its own small scale, and diffusion soon wipes that out: faster than any
    power, if each mode decays on its own. Otherwise a little stays, the layer's width squared.
    """
    power = 3 if _has_modes(equations) and not equations.loads_vary else 1
    return np.maximum(np.minimum(lifetime / horizon, 1) ** power, 1e-100)


def weight_of_step(equations: Equations, age: float, horizon: float, tolerance: float) -> float:
    """Return how much the error of a step counts, at this ``age`` since the last jump.

    In a nonlinear problem a quick reaction may decide the whole run, so every step counts a little.
    """
    if _has_modes(equations):
        return float(surviving_share(equations, age, horizon))
    return min(max(age / (EARLY * horizon), tolerance**0.5), 1.0)


def _has_modes(equations: Equations) -> bool:
    """Say whether M and J are constant and symmetric."""
    return equations.system is not None and not equations.system.bounds.most_convection

"""A 1D mesh that follows u through time: cut where u is rough, joined where it is not."""

import numpy as np

from fembvp.adaptive.bisection import MAX_ELEMENTS, can_split, split
from fembvp.adaptive.estimate import legendre_coefficients
from fembvp.assembly.rates import Rates
from fembvp.base.arrays import Array
from fembvp.base.exceptions import ToleranceError
from fembvp.mesh.interval.mesh import mesh_of
from fembvp.solution.solution import NO_FLUXES, Solution, interpolate
from fembvp.solvers.stepping.stepper import Stepper
from fembvp.solvers.stepping.tolerances import surviving_share
from fembvp.space.space import FunctionSpace, function_space

# Shares of the error that an element is allowed. Changing the mesh costs a step, so when one
# element must be cut, those that soon will be are cut with it.
SOON_ROUGH = 0.03
SMOOTH = 0.001  # two elements are joined if one does this well
# What a polynomial of the degree in use cannot follow has a wavelength below h / 2, and so decays
# at a rate above (4π / h)² c / m.
DECAY = (4 * np.pi) ** 2


def remesh(
    kept: Array,
    breaks: Array,
    stepper: Stepper,
    after: Array,
    allowed: Array,
    rates: Rates,
    age: float,
    horizon: float,
) -> FunctionSpace | None:
    """Return a better space, or None if this one resolves u ``after`` a step.

    The ``kept`` points stay. ``age`` is the time since the data last jumped, and
    ``horizon`` the time from then until u is next wanted.
    """
    equations = stepper.equations
    space, points = equations.space, equations.space.mesh.points
    u = Solution(equations.form.problem, space, after, NO_FLUXES)
    with np.errstate(divide="ignore", over="ignore"):
        lifetimes = np.maximum(age, np.diff(points) ** 2 / (DECAY * rates.diffusivity))
    roughness = absolute_tails(u) * surviving_share(equations, lifetimes, horizon) / allowed
    roughness *= can_split(points, breaks)
    if roughness.max() <= 1:
        return None

    finer = split(points, roughness > SOON_ROUGH)
    if stepper.last is not None:
        before = Solution(u.problem, space, stepper.values, NO_FLUXES)
        finer = np.setdiff1d(finer, _spare_points([before, u], allowed, kept))
    if len(finer) > MAX_ELEMENTS + 1:
        raise ToleranceError(
            f"u needs more than {MAX_ELEMENTS:,} elements: it may oscillate too fast, or the data "
            "may be noisy. Ask for a larger tol, or choose a mesh yourself."
        )
    return function_space(mesh_of(finer), space.degree)


def absolute_tails(u: Solution) -> Array:
    """Return the size of each element's last two Legendre coefficients."""
    return abs(legendre_coefficients(u)[-2:]).sum(axis=0)


def _spare_points(states: list[Solution], allowed: Array, kept: Array) -> Array:
    """Return mesh points without which these states hardly change. No two are neighbours."""
    space, points = states[0].space, states[0].mesh.points
    is_smooth = np.all([absolute_tails(u) < SMOOTH * allowed for u in states], axis=0)
    is_candidate = is_smooth[:-1] & is_smooth[1:] & ~np.isin(points[1:-1], kept)
    candidates = _shortest_first(np.flatnonzero(is_candidate) + 1, points)
    if not candidates.size:
        return np.empty(0)

    coarser = function_space(mesh_of(np.delete(points, candidates)), space.degree)
    for u in states:
        joined = Solution(u.problem, coarser, interpolate(u, coarser), NO_FLUXES)
        misfit = abs(interpolate(joined, space) - u.values)[space.connectivity].max(axis=1)
        is_smooth &= misfit < SMOOTH * allowed
    return points[candidates[is_smooth[candidates - 1] & is_smooth[candidates]]]


def _shortest_first(candidates: Array, points: Array) -> Array:
    """Thin out the candidates until no two are neighbours. Short elements are joined first."""
    chosen: set[int] = set()
    for index in candidates[np.argsort(points[candidates + 1] - points[candidates - 1])].tolist():
        if index - 1 not in chosen and index + 1 not in chosen:
            chosen.add(index)
    return np.array(sorted(chosen), dtype=int)

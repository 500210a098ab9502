"""Where Newton's method starts: at the user's guess, or else at a fit to the boundary values."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import brentq

from fembvp.assembly.system import assemble
from fembvp.assembly.weak_form import WeakForm, residual, signed, weak_form
from fembvp.base.arrays import Array
from fembvp.base.checks import check_number, is_number
from fembvp.base.exceptions import ProblemError, UndefinedError
from fembvp.base.functions import evaluate
from fembvp.linear.solvers import prepare
from fembvp.mesh.mesh import Mesh, coordinates
from fembvp.problem.equation import Problem
from fembvp.solution.solution import Solution, interpolate
from fembvp.solvers.newton import Equations, size_of
from fembvp.space.space import FunctionSpace

ROUGH = 1e-6  # the relative accuracy of anything computed for a start
# The amplitudes among which a balance is sought: multiples of f L² / c, or where the data are
# undefined at the base and so give no scale, anything that a choice of units could ask for.
SCALED_AMPLITUDES = 10.0 ** np.arange(-6, 19)
ANY_AMPLITUDES = 10.0 ** np.arange(-30, 31)
FARTHER_AMPLITUDES = 1.5 ** np.arange(14)  # of the change in u up to a fold
JUMPS = (3, 10, 30)  # likewise; one shape fits another branch badly, so these are tried too
NEARBY_AMPLITUDES = 1.25 ** np.arange(8)  # of a guess, and their reciprocals


def check_guess(guess: Any, mesh: Mesh) -> Any:
    """Return the guess, if it is None, a number, a function or a solution of this dimension."""
    if is_number(guess):
        return check_number(guess, "guess")
    if guess is not None and not callable(guess):
        raise ProblemError(
            f"guess = {guess!r:.60}: give a number, a function of the coordinates, or an earlier "
            "solution."
        )
    if isinstance(guess, Solution) and guess.mesh.dimension != mesh.dimension:
        raise ProblemError(f"guess = {guess}: give a solution in {mesh.dimension}D.")
    return guess


def guessed_starts(equations: Equations, guess: Any) -> Iterator[Array]:
    """Yield nodal values for a guess, and then its shape scaled to balance the loads.

    A number is first taken as the peak of a smooth hump.
    """
    values = values_of(guess, equations.form.space)
    if isinstance(guess, float) and equations.fixed.nodes.size:
        base = _harmonic(equations)
        flat, values = values, base + (guess - base) * _hump(equations)
        yield from (values, flat)
    else:
        yield values
    base = _harmonic(equations)
    shape = values - base
    shape[equations.fixed.nodes] = 0
    imbalance = partial(_imbalance, equations.form, base, shape)
    scales = [_first_root(imbalance, NEARBY_AMPLITUDES**power) for power in (1, -1)]
    for scale in sorted(filter(None, scales), key=lambda scale: abs(np.log(scale))):
        yield base + scale * shape


def values_of(guess: Any, space: FunctionSpace) -> Array:
    """Return a number, a function or a solution at the nodes."""
    if isinstance(guess, float):
        return np.full(len(space.nodes), guess)
    if isinstance(guess, Solution):
        return interpolate(guess, space)
    return evaluate(guess, list(coordinates(space.nodes)), "guess")


def default_starts(equations: Equations) -> Iterator[Array]:
    """Yield the smoothest fit to the Dirichlet values, then that plus a hump that fits the loads.

    The second serves where the first is singular or undefined, as with c = u or f = 1 / u between
    zero ends. With no Dirichlet value the hump is a constant, and is tried first.
    """
    base, is_held = _harmonic(equations), equations.fixed.nodes.size > 0
    if is_held or equations.mean is not None:
        yield base
    if equations.mean is None:
        hump = _hump(equations)
        amplitude = _balancing_amplitude(equations, base, hump)
        if amplitude is not None:
            yield base + amplitude * hump
        if not is_held:
            yield base


def starts_past_fold(first: Solution, last: Solution, added: float) -> Iterator[Solution]:
    """Go on along the way from ``first`` to ``last``, if the loads ever balance again there."""
    form = signed(weak_form(last.problem, last.space), last.values)
    way = last.values - interpolate(first, last.space)
    imbalance = partial(_imbalance, replace(form, added_diffusion=added), last.values, way)
    if balanced := _first_root(imbalance, FARTHER_AMPLITUDES):
        for length in (*JUMPS, balanced):
            yield replace(last, values=last.values + length * way)


def _harmonic(equations: Equations) -> Array:
    """Solve Δu = 0 with the Dirichlet values."""
    space, known = equations.form.space, equations.fixed.values
    if not known.size or known.min() == known.max():
        return np.full(len(space.nodes), known[0] if known.size else equations.mean or 0.0)
    if space.mesh.dimension == 1:
        return np.interp(space.nodes, space.mesh.points[[0, -1]], known)
    return _solve_poisson(equations, 0.0, known)


def _hump(equations: Equations) -> Array:
    """Solve −Δw = constant with w = 0 at the fixed nodes, and a peak of 1."""
    if not equations.fixed.nodes.size:
        return np.ones(len(equations.form.space.nodes))
    hump = _solve_poisson(equations, 1.0, 0 * equations.fixed.values)
    return hump / (hump.max() or 1.0)


def _solve_poisson(equations: Equations, source: float, known: Array) -> Array:
    system = assemble(Problem(source=source), equations.form.space)
    solver = prepare(system.matrix, equations.fixed.nodes, definite=True)
    return solver.solve(system.load, known, ROUGH).values


def _balancing_amplitude(equations: Equations, base: Array, hump: Array) -> float | None:
    """Solve hump · R(base + A hump) = 0: Galerkin's method with one unknown. Prefer A > 0."""
    try:
        at_base = residual(equations.form, base)
        amplitudes = np.append(0, size_of(equations, base, at_base) * SCALED_AMPLITUDES)
    except UndefinedError:
        amplitudes = ANY_AMPLITUDES
    imbalance = partial(_imbalance, equations.form, base, hump)
    root = _first_root(imbalance, amplitudes)
    return _first_root(imbalance, -amplitudes) if root is None else root


def _imbalance(form: WeakForm, base: Array, shape: Array, amplitude: float) -> float:
    try:
        with np.errstate(all="ignore"):
            return float(shape @ residual(form, base + amplitude * shape).vector)
    except UndefinedError:
        return np.nan


def _first_root(function: Callable[[float], float], points: Array) -> float | None:
    """Walk along the points until the sign changes. The function is NaN where it is undefined."""
    previous = np.nan
    for index, point in enumerate(points):
        value = function(point)
        if value == 0 and point == 0:
            return 0.0
        if np.sign(value) * np.sign(previous) < 0:
            try:
                return brentq(function, points[index - 1], point, xtol=ROUGH * abs(point) / 10)
            except ValueError:  # it is undefined in between
                return point
        previous = value or previous
    return None

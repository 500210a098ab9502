"""Where the search for a solution starts: at the user's guess, or at the problem's own levels.

Those are the Dirichlet values; with none, the ambient level, at which no flux crosses the sides;
and with none of that either, the level at which the sources balance.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import brentq

from fembvp.assembly.form import Batch, Form, data_in, make_form, point_loads, residual, state_in
from fembvp.assembly.jacobian import linearise
from fembvp.base.arrays import Array
from fembvp.base.checks import check_number, is_number
from fembvp.base.exceptions import ProblemError, UndefinedError
from fembvp.base.functions import evaluate
from fembvp.linear.factor import factor
from fembvp.mesh.mesh import coordinates
from fembvp.problem.equation import Problem
from fembvp.problem.model import Model, by_unknown, make_model
from fembvp.problem.pointwise import flux_and_sink
from fembvp.solution.solution import Solution
from fembvp.solvers.mean import Means
from fembvp.solvers.nonlinear.newton import NewtonError
from fembvp.space.fields import interpolate
from fembvp.space.space import FunctionSpace
from fembvp.space.unknowns import Unknowns

ROUGH = 1e-6  # the relative accuracy of anything computed for a start
FIRST_STRIDE, LAST_STRIDE = 1e-30, 1e40  # of a walk: anything that a choice of units could ask for
JUST_PAST = 1.05  # times the way to the secant's root: a longer stride could pass a pair of roots
MAX_STRIDES = 2000
# Where a walk looks for a footing, if the data are undefined at 0: a table in kelvin, say.
FOOTINGS = 10 ** np.array(sorted(np.arange(-600, 601) / 40, key=lambda power: abs(power - 2.5)))
NEARBY_AMPLITUDES = 1.25 ** np.arange(8)  # of a guess, and their reciprocals

Imbalance = Callable[[float], float]  # of an amplitude; NaN where the data are undefined


def check_guess(guess: Any, model: Model) -> list[Any] | None:
    """Return a number, a function, a solution or None for each unknown; or None if all are."""
    guesses = by_unknown(guess, model, "guess")
    for k, each in enumerate(guesses):
        label = f"guess[{model.names[k]!r}]" if model.is_system else "guess"
        if is_number(each):
            guesses[k] = check_number(each, label)
        elif each is not None and not callable(each):
            raise ProblemError(
                f"{label} = {each!r:.60}: give a number, a function of the coordinates, or an "
                "earlier solution."
            )
        elif isinstance(each, Solution) and each.mesh.dimension != model.dimension:
            raise ProblemError(f"{label} = {each}: give a solution in {model.dimension}D.")
    return guesses if any(each is not None for each in guesses) else None


def nodal_values(given: Any, space: FunctionSpace) -> Array:
    """Return a number, a function or a solution at the nodes."""
    if isinstance(given, float | np.ndarray):
        return np.full(len(space.nodes), given)
    if isinstance(given, Solution):
        return interpolate(given.fields, space)[0]
    return evaluate(given, list(coordinates(space.nodes)), "guess")


def own_levels(form: Form, means: Means, guesses: list[Any] | None = None) -> Array:
    """Return the start [component, node]: any guesses, and for the rest their own levels."""
    values = np.zeros((form.unknowns.count, len(form.space.nodes)))
    floating = []
    for k, guess in enumerate(guesses or [None] * len(values)):
        nodes, known = _dirichlet_values(form, k)
        if guess is not None:
            values[k] = nodal_values(guess, form.space)
        elif nodes.size:
            values[k] = _harmonic(form.space, nodes, known)
        elif k in means:
            values[k] = means[k]
        else:
            floating.append(k)
    sweeps = 2 if len(floating) > 1 else 1  # one level may depend on another
    for k in floating * sweeps:
        name, shape = form.model.names[k], np.zeros(values.shape)
        shape[k] = 1
        sides = [
            batch for batch in form.sides if k in batch.terms and _follows(batch.terms[k], name)
        ]
        if sides or _follows(form.model.equations[k].terms, name):
            values[k] = 0
            values[k] = _first_balance(partial(_outflow, form, k, sides, values, shape)) or 0.0
    return values


def balanced(form: Form, base: Array) -> Array:
    """Add to each component the smoothest shape, as high as balances the loads on that shape.

    That serves where the base is singular or undefined, as with c = u or f = 1 / u between zero
    ends, or where the level that the loads reach is far from it.
    """
    values = base.copy()
    for k in range(len(values)):
        shape = np.zeros(values.shape)
        shape[k] = _bubble(form, k)
        values += (_first_balance(partial(imbalance, form, values, shape)) or 0.0) * shape
    if (values == base).all():
        raise NewtonError("the loads balance nowhere")
    return values


def guessed_starts(form: Form, means: Means, guesses: list[Any]) -> Iterator[Array]:
    """Yield the guess, and then its shape scaled to balance the loads.

    Between Dirichlet values, a number is first taken as the peak of a smooth bubble.
    """
    values = flat = own_levels(form, means, guesses)
    peaked = [
        k
        for k, guess in enumerate(guesses)
        if isinstance(guess, float) and _dirichlet_values(form, k)[0].size
    ]
    if peaked:
        values, base = flat.copy(), own_levels(form, means)
        for k in peaked:
            values[k] = base[k] + (guesses[k] - base[k]) * _bubble(form, k)
        yield values
    yield flat
    base = own_levels(form, means) * bool(form.unknowns.fixed.size)
    shape = values - base
    shape.ravel()[form.unknowns.fixed] = 0
    along = partial(imbalance, form, base, shape)
    scales = [_first_root(along, NEARBY_AMPLITUDES**power) for power in (1, -1)]
    for scale in sorted(filter(None, scales), key=lambda scale: abs(np.log(scale))):
        yield base + scale * shape


def imbalance(form: Form, base: Array, shape: Array, amplitude: float) -> float:
    """Return shape · R(base + amplitude · shape): Galerkin's method with one unknown."""
    values = (base + amplitude * shape).ravel()
    try:
        with np.errstate(all="ignore"):
            return float(shape.ravel() @ residual(form, values))
    except UndefinedError:
        return np.nan


def _follows(terms: dict[str, Any], name: str) -> bool:
    """Say whether the sink or the outflow may change with the level of this unknown."""
    return "r" in terms or ("f" in terms and name in terms["f"].takes)


def _outflow(
    form: Form, k: int, sides: list[Batch], base: Array, shape: Array, level: float
) -> float:
    """Return what leaves through these sides at a level; with none, through the sinks too."""
    name, total, values = form.model.names[k], 0.0, (base + level * shape).ravel()
    t = form.model.start
    try:
        with np.errstate(all="ignore"):
            for batch in sides or [*form.cell_batches(), *form.sides]:
                sinks = {key: term for key, term in batch.terms.get(k, {}).items() if key in "rf"}
                if sinks:
                    state = state_in(form, batch, values, t)
                    data = data_in(form, batch._replace(terms={k: sinks}), k, state)
                    sink = flux_and_sink(data, state[name], None)[1] + 0 * state[name]
                    total += (batch.rule.weights @ (sink * batch.place.volume)).sum()
    except UndefinedError:
        return np.nan
    if not sides:
        total -= form.unknowns.by_component(point_loads(form, t))[k].sum()
    return total * form.signs[k, 0]


def _first_balance(imbalance: Imbalance) -> float | None:
    """Walk from 0 the way that the loads push, to the first root; failing that, the other way."""
    start, value = 0.0, imbalance(0.0)
    if not np.isfinite(value):
        footings = ((each, imbalance(each)) for each in FOOTINGS)
        start, value = next((each for each in footings if np.isfinite(each[1])), (0.0, np.nan))
    if not abs(value) > 0:
        return start if value == 0 else None
    root = _walk(imbalance, start, value, -np.sign(value))
    return _walk(imbalance, start, value, np.sign(value)) if root is None else root


def _walk(imbalance: Imbalance, point: float, value: float, direction: float) -> float | None:
    """Stride on until the sign changes. No stride goes far past where the last two point to."""
    stride = max(FIRST_STRIDE, ROUGH * abs(point))
    for _ in range(MAX_STRIDES):
        if direction * point < 0:  # it began at a footing, as the data are undefined at 0
            stride = min(stride, abs(point) / 2)
        ahead = point + direction * stride
        found = imbalance(ahead)
        if not np.isfinite(found):  # the edge of the data's domain
            stride /= 4
            if stride < max(FIRST_STRIDE, ROUGH * abs(point)):
                return None
            continue
        if np.sign(found) != np.sign(value):
            root = _root_between(imbalance, point, ahead)
            return root if abs(imbalance(root)) <= abs(value) else None  # or it is a pole
        fall = 1 - found / value
        growth = 1e4 if abs(fall) < 1e-9 else 10 if abs(fall) < 1e-3 else 2  # faster where flat
        strides_to_root = (1 - fall) / fall if fall > 0 else np.inf  # by the secant
        stride *= min(growth, JUST_PAST * strides_to_root)
        point, value = ahead, found
        stride = max(stride, ROUGH * abs(point))
        if stride > LAST_STRIDE:
            break
    return None


def _first_root(function: Imbalance, points: Array) -> float | None:
    """Walk along the points until the sign changes."""
    previous = np.nan
    for index, point in enumerate(points):
        value = function(point)
        if np.sign(value) * np.sign(previous) < 0:
            return _root_between(function, points[index - 1], point)
        previous = value or previous
    return None


def _root_between(function: Imbalance, first: float, second: float) -> float:
    with suppress(ValueError, RuntimeError):  # it is undefined in between
        return brentq(function, first, second, xtol=1e-14 * abs(second - first))
    return first


def _dirichlet_values(form: Form, k: int) -> tuple[Array, Array]:
    """Return the fixed nodes of one component, and its values there."""
    components, nodes = np.divmod(form.unknowns.fixed, len(form.space.nodes))
    return nodes[components == k], form.unknowns.known(form.model.start)[components == k]


def _harmonic(space: FunctionSpace, nodes: Array, known: Array) -> Array:
    """Solve Δu = 0 with the Dirichlet values."""
    if known.min() == known.max():
        return np.full(len(space.nodes), known[0])
    if space.mesh.dimension == 1:
        return np.interp(space.nodes, space.nodes[nodes], known)
    return _solve_poisson(space, nodes, known, 0.0)


def _bubble(form: Form, k: int) -> Array:
    """Solve −Δw = constant with w = 0 at the fixed nodes, and a peak of 1."""
    nodes, known = _dirichlet_values(form, k)
    if not nodes.size:
        return np.ones(len(form.space.nodes))
    bubble = _solve_poisson(form.space, nodes, 0 * known, 1.0)
    return bubble / (bubble.max() or 1.0)


def _solve_poisson(space: FunctionSpace, nodes: Array, known: Array, source: float) -> Array:
    """A slight reaction holds any piece of the mesh that has no fixed node."""
    extent = np.ptp(space.mesh.points, axis=0).max()
    model = make_model(Problem(reaction=1e-9 / extent**2, source=source), space.mesh.dimension)
    matrix, _, load, _ = linearise(make_form(model, space, keep=False))
    return factor(matrix, Unknowns(space, nodes, np.ones(1)), True).solve(load, known, ROUGH).values

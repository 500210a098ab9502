"""Where the search for a solution starts: at the user's guess, or at the problem's own levels.

Those are the Dirichlet values; with none, the ambient level, at which no flux crosses the sides;
and with none of that either, the level at which the sources balance.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from fembvp.assembly.form import Batch, Form, data_in, make_form, point_loads, residual, state_in
from fembvp.assembly.jacobian import linearise
from fembvp.base.arrays import Array
from fembvp.base.checks import check_number, is_number
from fembvp.base.exceptions import ProblemError, warn
from fembvp.base.functions import evaluate
from fembvp.linear.factor import factor
from fembvp.mesh.mesh import coordinates
from fembvp.problem.equation import Problem
from fembvp.problem.model import Model, by_unknown, make_model, takes_of
from fembvp.problem.pointwise import flux_and_sink
from fembvp.solution.solution import Solution
from fembvp.solvers.answer import Answer
from fembvp.solvers.mean import Means
from fembvp.solvers.nonlinear.walk import ROUGH, balances, downhill, walk
from fembvp.space.fields import Fields, interpolate
from fembvp.space.space import FunctionSpace
from fembvp.space.unknowns import Unknowns

NEARBY = 5.0  # a guess is scaled up or down by at most this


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
    if isinstance(given, Solution | Fields):
        return interpolate(given if isinstance(given, Fields) else given.fields, space)[0]
    return evaluate(given, list(coordinates(space.nodes)), "guess")


def with_loners_solved(
    model: Model, means: Means, guesses: Any, solve: Callable[[Model, Means, Any], Answer]
) -> Any:
    """Give each equation that takes no other unknown, as its guess, what it has alone."""
    if isinstance(guesses, Fields) or not model.loners:
        return guesses
    guesses = list(guesses or [None] * len(model.names))
    for k in model.loners:
        alone = Model(model.problem, model.dimension, [model.equations[k]], (model.signs[k],))
        mean, guess = {0: means[k]} if k in means else {}, guesses[k]
        guesses[k] = solve(alone, mean, None if guess is None else [guess]).fields
    return guesses


def of_loners(form: Form, guesses: Any) -> list[Any] | None:
    """Keep only the guesses that are solutions already."""
    if isinstance(guesses, Fields):
        guesses = list(interpolate(guesses, form.space))
    return guesses and [own if k in form.model.loners else None for k, own in enumerate(guesses)]


def own_levels(form: Form, means: Means, guesses: Any = None, remedy: str = "") -> Array:
    """Return the start [component, node]: any guesses, and for the rest their own levels.

    With a ``remedy``, warn of an unknown that has several.
    """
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
    for k in floating if len(floating) > 1 else ():  # one level may depend on another
        values[k] = _ambient_level(form, k, values, "")
    for k in floating:
        values[k] = _ambient_level(form, k, values, remedy)
    return values


def balanced(form: Form, base: Array) -> Array:
    """Add to each component the smoothest shape, as high as balances the loads on that shape.

    That serves where the base is singular or undefined, as with c = u or f = 1 / u between zero
    ends, or where the level that the loads reach is far from it.
    """
    values = base.copy()
    for k in sorted({*range(len(values))} - {*form.model.loners}):
        shape = np.zeros(values.shape)
        shape[k] = _bubble(form, k)
        values += next(balances(partial(_imbalance, form, values, shape)), (0.0,))[0] * shape
    return values


def guessed_starts(form: Form, means: Means, guesses: Any) -> Iterator[Array]:
    """Yield the guess, and then its shape scaled to balance the loads.

    Between Dirichlet values, a number is first taken as the peak of a smooth bubble.
    """
    if isinstance(guesses, Fields):  # the solution on another mesh
        yield interpolate(guesses, form.space)
    if not isinstance(guesses, list):
        return
    values = flat = own_levels(form, means, guesses, remedy="guess=")
    base = partial(own_levels, form, means, of_loners(form, guesses))
    is_held = [_dirichlet_values(form, k)[0].size for k in range(len(flat))]
    if peaked := [k for k, guess in enumerate(guesses) if isinstance(guess, float) and is_held[k]]:
        values, levels = flat.copy(), base()
        for k in peaked:
            values[k] = levels[k] + (guesses[k] - levels[k]) * _bubble(form, k)
        yield values
    yield flat
    levels = base() * (any(is_held) or bool(form.model.loners))
    shape = values - levels
    shape.ravel()[form.unknowns.fixed] = 0
    along = partial(_imbalance, form, levels, shape)
    scales = [root for end in (NEARBY, 1 / NEARBY) for root, _ in islice(walk(along, 1.0, end), 1)]
    for scale in sorted(scales, key=lambda scale: abs(np.log(scale))):
        yield levels + scale * shape


def _imbalance(form: Form, base: Array, shape: Array, amplitude: float) -> float:
    """Return shape · R(base + amplitude · shape): Galerkin's method with one unknown."""
    return float(shape.ravel() @ residual(form, (base + amplitude * shape).ravel()))


def _ambient_level(form: Form, k: int, values: Array, remedy: str) -> float:
    """Return the level at which nothing leaves by the sides; or with no such sides, in all.

    A term that is linear in u, as on a Robin side, names a level. The search begins there.
    """
    name, everywhere = form.model.names[k], [*form.sides, *form.cell_batches()]
    own = [batch for batch in everywhere if k in batch.terms]
    nonlinear, linear = [], []
    for batch in own:
        if name in takes_of(term for key, term in batch.terms[k].items() if key in "rf"):
            nonlinear.append(batch)
        elif "r" in batch.terms[k]:
            linear.append(batch)
    sides = [batch for batch in linear + nonlinear if batch.facets is not None]
    outflow = partial(_outflow, form, k, values, sides or own, not sides)
    if not (linear or nonlinear):
        return 0.0
    for named in balances(partial(_outflow, form, k, values, linear, False)) if linear else ():
        return next(downhill(outflow, named[0]), named)[0]

    found = balances(outflow)
    first, _ = next(found, (0.0, False))
    if others := [level for level, is_stable in (found if remedy else ()) if is_stable]:
        listed = ", ".join(f"{level:.6g}" for level in sorted([first, *others]))
        warn(
            f"Nothing names the level of {name}, and its loads balance at {listed}. The search "
            f"starts from {first:.6g}. To choose, give {remedy} near the level that you mean."
        )
    return first


def _outflow(
    form: Form, k: int, base: Array, batches: list[Batch], has_loads: bool, level: float
) -> float:
    """Return what leaves by these sides or cells, with one unknown at a level."""
    name, values, t = form.model.names[k], base.copy(), form.model.start
    values[k] = level
    total = -form.unknowns.by_component(point_loads(form, t))[k].sum() if has_loads else 0.0
    for batch in batches:
        if sinks := {key: term for key, term in batch.terms[k].items() if key in "rf"}:
            state = state_in(form, batch, values.ravel(), t)
            data = data_in(form, batch._replace(terms={k: sinks}), k, state)
            sink = flux_and_sink(data, state[name], None)[1] + 0 * state[name]
            total += (batch.rule.weights @ (sink * batch.place.volume)).sum()
    return total * form.signs[k, 0]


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

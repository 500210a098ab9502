"""Sampling the data more densely than a solve does, since two solves can miss the same thing.

Before a solve, the data are sampled with the unknowns *held* at some level. That shows how they
depend on the position, and helps to choose the first mesh. After it, they are sampled along the
computed solution, by a dense rule. The change in the residual is what the solve's own rule missed.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import LinAlgError

from fembvp.assembly.form import Form, batch_at, make_form, residual, state_in
from fembvp.assembly.storage import mass_terms
from fembvp.base.arrays import TINY, Array, batches
from fembvp.base.exceptions import UndefinedError
from fembvp.base.functions import State
from fembvp.mesh.mesh import Mesh
from fembvp.problem.data import Datum
from fembvp.problem.model import Model
from fembvp.solvers.answer import Answer
from fembvp.solvers.mean import Means, mean_solver
from fembvp.solvers.nonlinear.starts import own_levels
from fembvp.space.rules import cell_rule, composite_rule
from fembvp.space.space import function_space
from fembvp.space.symmetry import weighted

OFF_CENTRE = 0.382  # a fraction at which no data are likely to be special
SAMPLES = {1: 2**13, 2: 2**18}  # over the domain, by dimension
MOST_HALVINGS = {1: 9, 2: 3}  # of a cell, for its dense rule
ROUND_OFF = 1e-11  # of a load that is summed over many points; where u is 0, it is all there is
ROUGH = 1e-2  # the accuracy of the solve that turns a residual into an error

Held = Callable[[Array, Mesh, Array], Array]  # x[axis, point, cell], mesh, cells -> a datum there


class Samples(NamedTuple):
    """A quadrature of the residual: by a form's rule in space, and with weights over instants."""

    form: Form
    weights: Array
    states: Callable[[slice], tuple[Array, Any]]  # some instants -> u[instant, entry], and t
    rates: Callable[[slice], Array] | None = None  # ∂u/∂t there, for any free mass


def missed_load(dense: Samples, own: Samples) -> Array:
    """Return the load that a solver's own quadrature has missed, as a denser one shows it."""
    missed, sizes = np.zeros((2, own.form.unknowns.size))
    for sign, (form, weights, states, rates) in (1, dense), (-1, own):
        points = form.unknowns.count * sum(batch.place.x[0].size for batch in form.cell_batches())
        for part in batches(len(weights), points, shortest=1):
            with np.errstate(all="ignore"):
                values, t = states(part)
                loads = residual(form, values, t)
                if rates and form.model.free_masses:
                    loads += mass_terms(form, values, rates(part), t, form.model.free_masses)
            missed += sign * weights[part] @ loads
            sizes += weights[part] @ abs(loads)
    return missed * (abs(missed) > ROUND_OFF * sizes)


def typical_state(model: Model, mesh: Mesh, means: Means, guesses: Any) -> State:
    """Return numbers for the unknowns and their gradients, among the problem's own levels."""
    if model.is_linear:
        return {"t": model.start}
    form = make_form(model, function_space(mesh), keep=False)
    return state_among(model, own_levels(form, means, guesses), form.extent)


def state_among(model: Model, values: Array, extent: float) -> State:
    """Return numbers within the range of values[component, node].

    None is 0, at which a narrow feature such as u · peak(x) would vanish.
    """
    state: dict[str, Any] = {"t": model.start}
    for name, low, high in zip(model.names, values.min(axis=1), values.max(axis=1), strict=True):
        state[name] = low + OFF_CENTRE * (high - low) or np.float64(OFF_CENTRE / 1000)
        state[f"d{name}"] = (OFF_CENTRE * (high - low or state[name]) / extent,) * model.dimension
    return state


def state_of_cell(form: Form, values: Array, t: float | None, cell: int, point: int) -> State:
    """Return the numbers that the solution has at one of a cell's quadrature points."""
    mesh, cells = form.space.mesh, np.array([cell])
    rule = cell_rule(mesh.kind, form.space.degree, form.order)
    batch = batch_at(form, cells, rule, mesh.kind.place(mesh, cells, rule.points), only="")
    state = dict(state_in(form, batch, values, t))
    for name in form.model.names:
        state[name] = np.asarray(state[name])[point, 0]
        state[f"d{name}"] = tuple(np.asarray(slope)[point, 0] for slope in state[f"d{name}"])
    return state  # fmt: skip


def held_data(data: Iterable[Datum], states: list[State]) -> Iterator[Held]:
    """Yield each datum that varies with the position, in each of these states that it feels."""
    for datum in data:
        for state in states if datum.takes else states[:1]:
            if not datum.ignores_position(state):
                yield partial(sample_held, datum, state)


def sample_held(datum: Datum, state: State, x: Array, mesh: Mesh, cells: Array) -> Array:
    """Return a datum in a state of numbers. That state may be outside its domain: then 0."""
    try:
        return datum.at(x, mesh, cells)(state) + np.zeros(x.shape[1:])
    except UndefinedError:
        if datum.takes <= {"t"}:
            raise
        return np.zeros(x.shape[1:])


def dense_form(form: Form) -> Form:
    """Return the form with SAMPLES quadrature points over the domain, and more in every cell."""
    space, mesh, dimension = form.space, form.space.mesh, form.space.mesh.dimension
    volumes = mesh.kind.place(mesh, slice(None), cell_rule(mesh.kind, 1, 1).points).volume[0]
    order = form.order + 1
    parts = SAMPLES[dimension] * volumes / volumes.sum() / order**dimension
    halvings = np.ceil(np.log2(parts.clip(2)) / dimension).clip(max=MOST_HALVINGS[dimension])
    kept = []
    for count in np.unique(halvings):
        rule = composite_rule(mesh.kind, space.degree, order, int(count))
        members = np.flatnonzero(halvings == count)
        for part in batches(len(members), len(rule.weights)):
            place = weighted(space, mesh.kind.place(mesh, members[part], rule.points))
            kept.append(batch_at(form, members[part], rule, place, only="cgbrf"))
    return replace(form, kept=kept)


def missed_by_quadrature(answer: Answer, means: Means) -> Array:
    """Return each cell's part in the relative error from what the rule missed along the solution.

    The largest of them is the whole error.
    """
    form, unknowns = answer.form, answer.form.unknowns
    at_rest = np.zeros(len(unknowns.fixed))
    try:
        own = Samples(form, np.ones(1), lambda _: (answer.values[None], answer.t))
        missed = missed_load(own._replace(form=dense_form(form)), own)
        if means:
            change, _ = mean_solver(form, answer.linearised, means)(answer.values, missed, at_rest)
        elif answer.solver is not None:
            change = answer.solver.solve(missed, at_rest, ROUGH).values
        else:  # the start was exact, and its Jacobian may be singular: any load counts in full
            change = np.sign(unknowns.extend(unknowns.restrict(missed)))
    except (UndefinedError, LinAlgError):  # a point of the dense rule has hit a singularity
        return np.zeros(len(form.space.mesh.cells))
    # An unknown that is 0 throughout has no size, so whatever was missed is all of it.
    moved, sizes = (
        unknowns.sizes(change),
        np.maximum(unknowns.sizes(answer.values), unknowns.floors),
    )
    errors = moved / (np.maximum(sizes, moved) + TINY)
    return (errors[:, None] * shares_by_cell(form, missed)).max(axis=0)


def shares_by_cell(form: Form, load: Array) -> Array:
    """Return a load's size on each cell's free nodes, over the largest, as [component, cell]."""
    load = abs(load)
    load[form.unknowns.fixed] = 0
    in_cells = form.unknowns.by_component(load)[:, form.space.connectivity].sum(axis=2)
    return in_cells / (in_cells.max(axis=1, keepdims=True) + TINY)

"""The data that take t, watched at fixed points so that they become functions of t alone."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from fembvp.assembly.boundary import find_parts
from fembvp.assembly.loads import load_strengths
from fembvp.assembly.weak_form import datum
from fembvp.base.arrays import Array, largest
from fembvp.base.exceptions import UndefinedError
from fembvp.mesh.mesh import Mesh
from fembvp.problem.dependence import UNKNOWN, parameters_of
from fembvp.problem.equation import TERMS, Problem
from fembvp.space.fields import gradients_on, values_on
from fembvp.space.rules import cell_rule, tabulate, walk_sides
from fembvp.space.space import FunctionSpace

FEWEST_POINTS = 500  # in the domain; in 1D two of them miss no feature a 250th as wide
MOST_CELLS = 10_000  # of a larger mesh, so many are drawn at random
SIDE_ORDER = 3

Watch = Callable[[float], Array]  # t -> a datum at its points


def watch_data(problem: Problem, space: FunctionSpace, values: Array) -> list[Watch]:
    """Return a watch for each datum that takes t. ``values`` is the initial state."""
    watches: list[Watch] = []
    for data, name, cells, rule, place, component in _data_with_places(problem, space):
        tied = datum(data, name, place.x, space.mesh, cells, component)
        states: list[dict[str, Array]] = [{}]
        if tied.takes & UNKNOWN:
            u = values_on(space, values, cells, rule)
            du = gradients_on(space, values, cells, rule, place)
            states = [_disturbed(u, du, place.x, largest(values) or 1.0), {"u": u, "du": du}]
        watches.append(partial(_observe, tied.at, states, place.x[0].size))
    if "t" in parameters_of(problem.point_loads, space.mesh.dimension):
        watches.append(load_strengths(problem, space.mesh))
    return watches


def as_signal(watch: Watch, t: float) -> Callable[[float], float]:
    """Reduce a watch to one number. The weights are random, so that no two changes cancel."""
    weights = np.random.default_rng(0).uniform(1, 2, len(watch(t)))
    return lambda t: float(weights @ watch(t))


def _data_with_places(problem: Problem, space: FunctionSpace) -> Iterator[tuple[Any, ...]]:
    mesh = space.mesh
    terms = [name for name in TERMS if "t" in parameters_of(getattr(problem, name), mesh.dimension)]
    if terms:
        cells, rule = _watched_cells(mesh, space.degree)
        place = mesh.kind.place(mesh, cells, rule.points)
        for name in terms:
            is_pair = name == "convection" and mesh.dimension == 2
            for component in (0, 1) if is_pair else (None,):
                yield getattr(problem, name), name, cells, rule, place, component
    for part in find_parts(problem, mesh):
        for field, data in vars(part.condition).items():
            if "t" in parameters_of(data, mesh.dimension):
                name = f"The {type(part.condition).__name__} {field} on {part.name}"
                for _, cells, rule, place, _ in walk_sides(space, part.facets, SIDE_ORDER):
                    yield data, name, cells, rule, place, None


def _watched_cells(mesh: Mesh, degree: int) -> tuple[Array, Any]:
    """Return the cells, and a rule whose points are spread over each."""
    cells = np.arange(len(mesh.cells))
    if len(cells) > MOST_CELLS:
        cells = np.sort(np.random.default_rng(0).choice(cells, MOST_CELLS, replace=False))
    each = -(-FEWEST_POINTS // len(cells))
    if mesh.dimension == 2:
        return cells, cell_rule(mesh.kind, degree, int(np.ceil(np.sqrt(each))))
    evenly = 2 * (np.arange(each) + 0.382) / each - 1  # off centre, to share no symmetry
    return cells, tabulate(mesh.kind, degree, evenly[None], np.empty(0))


def _disturbed(u: Array, du: Array, x: Array, size: float) -> dict[str, Array]:
    """Return a state near the initial one, in which a term such as pulse(t) · u does not vanish."""
    random = np.random.default_rng(0)
    extent = np.ptp(x) or 1.0
    return {
        "u": u + size * random.uniform(0, 0.5, u.shape),
        "du": du + size / extent * random.uniform(0, 0.5, du.shape),
    }


def _observe(at: Any, states: list[dict[str, Array]], count: int, t: float) -> Array:
    """Evaluate in the first state where the datum is defined. If in none, leave it to the steps."""
    for state in states:
        try:
            values = np.ravel(at({**state, "t": t}))
        except UndefinedError:
            continue
        return values if len(values) == count else values.repeat(count)
    return np.zeros(count)

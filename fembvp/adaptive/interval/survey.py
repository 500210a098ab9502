"""A first mesh from the data alone: one that sees narrow features and has a point at each jump."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fembvp.adaptive.interval.bisection import MAX_ELEMENTS, held_points
from fembvp.adaptive.interval.breaks import NARROW, Sampler, bisect_rough, find_breaks, nearest
from fembvp.adaptive.interval.layers import grade_for_layers, grade_for_shocks
from fembvp.adaptive.sampling import SAMPLES, Held, held_data, sample_held
from fembvp.base.arrays import TINY, Array
from fembvp.base.exceptions import ProblemError
from fembvp.base.functions import State
from fembvp.mesh.interval.mesh import remeshed
from fembvp.mesh.mesh import Mesh
from fembvp.problem.data import Datum
from fembvp.problem.model import Model, Terms

MAX_PASSES = 5  # new breaks move the bisection points, which may have hidden another break
LATE_ACCURACY, MOST_LATE_POINTS = 1e-4, 30  # a closer look is for a plain feature, not for noise
NOWHERE = np.empty(0)


class Survey(NamedTuple):
    """What some functions ask of a mesh."""

    points: Array
    breaks: Array = NOWHERE  # the jumps, kinks and singularities found, each placed to a few ulps
    singular: Array = NOWHERE  # the points beside which they stay rough however close one looks
    unresolved: float = 0.0  # the relative error that no comparison of meshes can show

    def joined(self, other: "Survey") -> "Survey":
        """Return what both ask."""
        points, breaks, singular = map(np.union1d, self[:3], other[:3])
        return Survey(points, breaks, singular, max(self.unresolved, other.unresolved))


def survey(model: Model, mesh: Mesh, accuracy: float, states: list[State]) -> Survey:
    """Add points to the mesh until polynomials match the data in these states; grade for layers."""
    found = _resolve_terms(model, mesh, accuracy, states)
    kept, points = np.union1d(mesh.points, found.breaks), found.points
    loads = held_points(model)
    for terms in (equation.terms for equation in model.equations):
        if "c" in terms and terms.keys() & {"bx", "r"}:
            coefficients = partial(_stack, _coefficients(terms, states[0]), mesh)
            points = grade_for_layers(points, coefficients, kept, loads)
            if "bx" in terms and not terms["bx"].ignores_position(states[0]):
                points = grade_for_shocks(points, coefficients)
    return found._replace(points=points)


def look_closer(model: Model, mesh: Mesh, cell: int, states: list[State]) -> Survey:
    """Survey one element, in states that the solution has there.

    The data may have a feature in those, and in none that was tried before the solve.
    """
    found = _resolve_terms(
        model, remeshed(mesh, mesh.points[cell : cell + 2]), LATE_ACCURACY, states
    )
    is_noise = len(found.points) > MOST_LATE_POINTS
    return Survey(NOWHERE) if is_noise else Survey(found.points[1:-1], found.breaks)


def resolve(
    sampler: Sampler,
    given: Array,
    accuracy: float,
    logarithms: int = 0,
    spacing: Callable[[Array], Any] | None = None,
    most_rough: int = MAX_ELEMENTS,
) -> Survey:
    """Bisect where the functions are rough, and start again from the breaks that this closes in on.

    The first few may be ``logarithms``. ``spacing`` is that of the probes to the right of a point.
    A table has a rough element for each of its points, and noise is rough at any width: so only
    the ``most_rough`` are followed.
    """
    kept, spacing = given, spacing or (lambda _: np.ptp(given) / SAMPLES[1])
    for _ in range(MAX_PASSES):
        known = np.setdiff1d(kept, given)
        points, unresolved = bisect_rough(
            sampler, kept, known, accuracy, logarithms, spacing, most_rough
        )
        breaks = find_breaks(points, kept)
        if not breaks.size:
            break
        kept = np.union1d(kept, breaks)
    # Points that crowd at a kept one show a singularity there. The solver grades the mesh for it.
    neighbours = nearest(kept, points)
    crowds = abs(points - neighbours) < 10 * NARROW * np.ptp(given)
    singular = np.unique(neighbours[crowds & (points != neighbours)])
    points = np.union1d(kept, points[~crowds])
    return Survey(points, np.setdiff1d(kept, given), singular, unresolved)


def resolve_held(datum: Datum, mesh: Mesh, accuracy: float) -> Survey:
    """Survey one datum of the coordinates."""
    return resolve(partial(_stack, [partial(sample_held, datum, {})], mesh), mesh.points, accuracy)


def _resolve_terms(model: Model, mesh: Mesh, accuracy: float, states: list[State]) -> Survey:
    terms = [item for equation in model.equations for item in equation.terms.items()]
    diffusions = list(held_data((datum for symbol, datum in terms if symbol == "c"), states))
    others = held_data((datum for symbol, datum in terms if symbol != "c"), states)
    fields = [*(partial(_logarithm, each) for each in diffusions), *others]
    if not fields:
        return Survey(mesh.points)
    return resolve(partial(_stack, fields, mesh), mesh.points, accuracy, len(diffusions))


def _coefficients(terms: Terms, state: State) -> list[Held | None]:
    """Return c, b, r and f; None for one that is 0."""
    return [
        partial(sample_held, terms[key], state) if key in terms else None
        for key in ("c", "bx", "r", "f")
    ]


def _logarithm(diffusion: Held, x: Array, mesh: Mesh, cells: Array) -> Array:
    """Only ratios of c matter."""
    return np.log(np.maximum(abs(diffusion(x, mesh, cells)), TINY))


def _stack(fields: list, mesh: Mesh, x: Array) -> Array:
    """Return the fields at a 2D array of points."""
    cells = mesh.points[1:-1].searchsorted(x.ravel(), "right") if mesh.regions else np.zeros(1, int)

    def sample_at(points: Array) -> Array:
        flat = points.reshape(1, 1, -1)
        values = [field(flat, mesh, cells)[0] if field else 0 * x.ravel() for field in fields]
        return np.reshape(values, (-1, *x.shape))

    try:
        return sample_at(x)
    except ProblemError:  # perhaps only because one sample hit a singularity exactly
        return sample_at(np.nextafter(x, np.inf))

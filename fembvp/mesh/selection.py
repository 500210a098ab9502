"""Choosing a part of the boundary, by name or by a predicate."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fembvp.base.arrays import Array
from fembvp.base.checks import list_names
from fembvp.base.exceptions import ProblemError
from fembvp.base.functions import evaluate
from fembvp.mesh.mesh import Mesh, coordinates, facet_points
from fembvp.mesh.outline import is_chord


def select_facets(mesh: Mesh, where: Any) -> Array:
    """Return the facets that a name or a predicate stands for; None is the whole boundary."""
    if where is None:
        return mesh.outer_facets
    if callable(where):
        chosen = np.logical_or(*_matches(mesh, where, mesh.outer_facets))
        if mesh.ancestry:  # new points on a chord are off the curve, so ask the chord
            first, origins = mesh.ancestry
            chosen |= (_matches(first, where, first.outer_facets)[1] & is_chord(first))[origins]
        facets = mesh.outer_facets[chosen]
        if not facets.size:
            raise ProblemError(
                f"The predicate {describe(where)} selects no part of the boundary. Compare "
                f"with np.isclose rather than ==, or use a name: {list_names(mesh.named_facets)}."
            )
        return facets
    name = str(where) if isinstance(where, str | int | np.integer) else None  # Gmsh's numbers
    if name is None or name not in mesh.named_facets:
        raise ProblemError(
            f"The mesh has no boundary named {where!r:.60}. Its boundaries are: "
            f"{list_names(mesh.named_facets, where)}. Use one of those, or a predicate."
        )
    return mesh.named_facets[name]


def matching_facets(mesh: Mesh, predicate: Callable[..., Any], facets: Array) -> Array:
    """Keep the facets where the predicate holds at the midpoint, or else at both ends."""
    return facets[np.logical_or(*_matches(mesh, predicate, facets))]


def _matches(mesh: Mesh, predicate: Callable[..., Any], facets: Array) -> tuple[Array, Array]:
    """Say where the predicate holds at the midpoint, and where only at both ends.

    The second rule finds the chords of a circle, whose midpoints are off it. It leaves out an edge
    that merely bridges two parts chosen by the first, as across a strip one cell wide.
    """
    points = facet_points(mesh, facets)
    ends = coordinates(mesh.points)[:, points]
    at_middle = holds(predicate, ends.mean(axis=2))
    at_ends = holds(predicate, ends).all(axis=1)
    bridges = np.isin(points, points[at_middle]).all(axis=1)
    return at_middle, np.asarray(at_ends & ~bridges)


def holds(predicate: Callable[..., Any], x: Array) -> Array:
    """Evaluate a predicate at the points x[axis, …]."""
    name = f"The predicate {describe(predicate)}"
    answers = evaluate(predicate, list(x), name)
    for odd in answers[(answers != 0) & (answers != 1)][:1]:
        raise ProblemError(f"{name} returned {odd:g}: it must return True or False.")
    return answers == 1


def describe(where: Any) -> str:
    """Name a part of the boundary in a message."""
    if where is None:
        return "the whole boundary"
    return getattr(where, "__name__", "<function>") if callable(where) else repr(where)

"""Boundary predicates, turned into names before a mesh is refined.

Names pass on to an edge's parts. Predicates cannot be asked again on every mesh: beside a corner,
edges become shorter than a tolerance such as np.isclose's, and the next side would be taken in.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from fembvp.base.arrays import Array
from fembvp.mesh.mesh import Mesh, coordinates, facet_points, side_lengths, split_facets
from fembvp.mesh.outline import is_chord
from fembvp.mesh.selection import OnLine, describe, holds, select_facets
from fembvp.problem.equation import Problem, conditions_of
from fembvp.triangle.bisection import bisect
from fembvp.triangle.mapping import along_facets

SAMPLES = 2**14  # along the boundary, at least
# A change this close to a point of the mesh is taken for the predicate's own tolerance. It is
# relative to the coordinates, and a little above np.isclose's.
TOLERANCE = 2e-5
CHORD_TOLERANCE = 1 / 32  # of an edge that stands for a curve, which it leaves only slowly
MOST_PASSES = 30


def name_predicates(problem: Problem, mesh: Mesh) -> tuple[Problem, Mesh]:
    """Put a mesh point wherever a predicate changes, and give each one's edges a name."""
    conditions = conditions_of(problem)
    predicates = [where for where in conditions if callable(where)]
    if not predicates:
        return problem, mesh
    for predicate in predicates:
        if not isinstance(predicate, OnLine):
            mesh = _cut_at_changes(mesh, predicate)
    named, renamed = dict(mesh.named_facets), {}
    for where, condition in conditions.items():
        name = where
        if callable(where):
            name = describe(where)
            while name in named:
                name += "′"
            named[name] = select_facets(mesh, where)
        else:
            select_facets(mesh, where)  # a misspelt name is refused with the user's names only
        renamed[name] = condition
    return replace(problem, boundary=renamed), replace(mesh, named_facets=named, cache={})


def _cut_at_changes(mesh: Mesh, predicate: Callable[..., Any]) -> Mesh:
    """Halve an edge until the change is in its middle third, where a cut spoils no angle."""
    for _ in range(MOST_PASSES):
        facets, fractions = _find_changes(mesh, predicate)
        if not facets.size:
            break
        mesh, _ = bisect(mesh, facets, np.where(abs(fractions - 0.5) < 0.17, fractions, 0.5))
    return mesh


def _find_changes(mesh: Mesh, predicate: Callable[..., Any]) -> tuple[Array, Array]:
    """Return the outer facets along which the predicate changes, and where, as fractions."""
    facets = mesh.outer_facets
    cells, sides = split_facets(mesh, facets)
    lengths = side_lengths(mesh)[sides, cells]
    ends = coordinates(mesh.points)[:, facet_points(mesh, facets)]
    directions = abs(ends[..., 1] - ends[..., 0]) / lengths
    # Far from the origin that tolerance would cover whole edges, so no predicate can rely on it.
    reach = np.minimum(abs(mesh.points).max(axis=0), 4 * np.ptp(mesh.points, axis=0).max())
    margins = TOLERANCE * (reach @ directions) / lengths

    first, origins = mesh.ancestry or (mesh, np.arange(len(facets)))
    first_ends = coordinates(first.points)[:, facet_points(first, first.outer_facets)]
    is_whole_chord = is_chord(first) & holds(predicate, first_ends).all(axis=1)
    margins = np.where(is_chord(first)[origins], np.maximum(margins, CHORD_TOLERANCE), margins)
    is_open = ~is_whole_chord[origins] & (margins < 0.5)
    facets, margins, lengths = facets[is_open], margins[is_open], lengths[is_open]
    if not facets.size:
        return facets, margins

    count = int(np.clip(SAMPLES * lengths.max() / lengths.sum(), 8, 2**22 // len(facets) + 8))
    fractions = margins + np.linspace(0, 1, count)[:, None] * (1 - 2 * margins)
    answers = holds(predicate, along_facets(mesh, facets, fractions))
    changes = answers[1:] != answers[:-1]
    columns = np.flatnonzero(changes.any(axis=0))
    rows, facets = changes[:, columns].argmax(axis=0), facets[columns]
    low, high = fractions[rows, columns], fractions[rows + 1, columns]
    for _ in range(53 if facets.size else 0):  # one for each bit of a float
        middle = (low + high) / 2
        is_as_low = (
            holds(predicate, along_facets(mesh, facets, middle[None]))[0] == answers[rows, columns]
        )
        low, high = np.where(is_as_low, middle, low), np.where(is_as_low, high, middle)
    return facets, high

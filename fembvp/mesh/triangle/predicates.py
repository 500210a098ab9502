"""Where, between the points of a mesh, a boundary predicate changes its answer."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fembvp.base.arrays import Array
from fembvp.mesh.mesh import Mesh, coordinates, facet_points, side_lengths, split_facets
from fembvp.mesh.outline import is_chord
from fembvp.mesh.selection import holds
from fembvp.mesh.triangle.mapping import along_facets

BOUNDARY_SAMPLES = 2**14  # along the boundary, at least
# A change this close to a point of the mesh is taken for the predicate's own tolerance. It is
# relative to the coordinates, and a little above np.isclose's.
PREDICATE_TOLERANCE = 2e-5
CHORD_TOLERANCE = 1 / 32  # of an edge that stands for a curve, which it leaves only slowly


def find_changes(mesh: Mesh, predicate: Callable[..., Any]) -> tuple[Array, Array]:
    """Return the outer facets along which the predicate changes, and where, as fractions."""
    facets = mesh.outer_facets
    cells, sides = split_facets(mesh, facets)
    lengths = side_lengths(mesh)[sides, cells]
    ends = coordinates(mesh.points)[:, facet_points(mesh, facets)]
    directions = abs(ends[..., 1] - ends[..., 0]) / lengths
    # Far from the origin that tolerance would cover whole edges, so no predicate can rely on it.
    reach = np.minimum(abs(mesh.points).max(axis=0), 4 * np.ptp(mesh.points, axis=0).max())
    margins = PREDICATE_TOLERANCE * (reach @ directions) / lengths

    first, origins = mesh.ancestry or (mesh, np.arange(len(facets)))
    first_ends = coordinates(first.points)[:, facet_points(first, first.outer_facets)]
    is_whole_chord = is_chord(first) & holds(predicate, first_ends).all(axis=1)
    margins = np.where(is_chord(first)[origins], np.maximum(margins, CHORD_TOLERANCE), margins)
    is_open = ~is_whole_chord[origins] & (margins < 0.5)
    facets, margins, lengths = facets[is_open], margins[is_open], lengths[is_open]
    if not facets.size:
        return facets, margins

    wanted = BOUNDARY_SAMPLES * lengths.max() / lengths.sum()
    count = int(np.clip(wanted, 8, 2**22 // len(facets) + 8))
    fractions = margins + np.linspace(0, 1, count)[:, None] * (1 - 2 * margins)
    answers = holds(predicate, along_facets(mesh, facets, fractions))
    changes = answers[1:] != answers[:-1]
    columns = np.flatnonzero(changes.any(axis=0))
    rows, facets = changes[:, columns].argmax(axis=0), facets[columns]
    low, high = fractions[rows, columns], fractions[rows + 1, columns]
    for _ in range(53 if facets.size else 0):  # one for each bit of a float
        middle = (low + high) / 2
        (at_middle,) = holds(predicate, along_facets(mesh, facets, middle[None]))
        is_as_low = at_middle == answers[rows, columns]
        low, high = np.where(is_as_low, middle, low), np.where(is_as_low, high, middle)
    return facets, high

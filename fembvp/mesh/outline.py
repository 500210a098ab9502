"""How far a mesh's outline may be from the curved boundary that it stands for."""

import numpy as np

from fembvp.base.arrays import Array
from fembvp.mesh.mesh import Mesh, facet_points, split_facets

CORNER = 1.0  # radians; a sharper turn is meant. Gmsh gives a circle seven chords or more
STRAIGHT = 1e-6  # radians; a slighter turn is round-off in the points


def shape_error(mesh: Mesh) -> float:
    """Estimate the relative error in area and perimeter.

    Chords that turn by θ lose θ² / 6 of a disc, and parabolas far less than its square.
    """
    mesh = mesh.ancestry[0] if mesh.ancestry else mesh  # refining keeps the outline
    if mesh.dimension == 1:
        return 0.0
    lengths, (_, turns) = _turns(mesh)
    error = float(np.average(turns**2 * (turns < CORNER), weights=lengths)) / 4
    return error if mesh.midside_offsets is None else error**2


def is_chord(mesh: Mesh) -> Array:
    """Say which outer facets of a 2D mesh may stand for a curve: the outline bends at an end."""
    turns = _turns(mesh)[1]
    bends = (turns > STRAIGHT) & (turns < CORNER)
    return np.asarray(bends.any(axis=0))


def _turns(mesh: Mesh) -> tuple[Array, Array]:
    """Return the outer facets' lengths, and the angles by which the outline turns at their ends."""
    start, end = facet_points(mesh, mesh.outer_facets).T
    chords = (mesh.points[end] - mesh.points[start]) @ [1, 1j]
    cells, sides = split_facets(mesh, mesh.outer_facets)
    to_tangent = 1 if mesh.arc_angles is None else np.exp(1j * mesh.arc_angles[sides, cells])
    at_start, at_end = chords / to_tangent, chords * to_tangent
    arriving, leaving = np.ones((2, len(mesh.points)), dtype=complex)
    arriving[end], leaving[start] = at_end, at_start
    return abs(chords), abs(np.angle([arriving[start] / at_start, leaving[end] / at_end]))

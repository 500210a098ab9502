"""Cutting triangles into children at points on their edges. Uniform refinement makes four.

A child's corners are among its parent's six points: the corners 0, 1 and 2, and the cuts 3, 4 and
5 in the sides 0, 1 and 2.
"""

import numpy as np

from fembvp.base.arrays import Array
from fembvp.mesh.mesh import Mesh
from fembvp.mesh.triangle.element import lattice, side_nodes
from fembvp.mesh.triangle.mapping import along_facets, map_points
from fembvp.mesh.triangle.plane import corner_angles, to_complex
from fembvp.mesh.triangle.topology import arc_offsets, check_curves, edge_keys, parabola_offsets

QUARTERS = np.array([[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]])
CHILD_WEIGHTS = lattice(2)[:, QUARTERS.T] / 2  # [parent's corner, child's corner, child]
CUSP = 1.75  # arc angles; a generated cell has a smaller angle only where two curves meet sharply


def halve(mesh: Mesh) -> Mesh:
    """Join the midpoints of the edges. Cell c becomes the cells 4c … 4c + 3.

    The old points keep their numbers, and curved sides their shape.
    """
    # As in ``connect``, each child begins at its leftmost corner. The middle one is its parent
    # turned round, so that is the cut opposite the parent's rightmost corner.
    z = to_complex(mesh.points)[mesh.cells]
    corners = np.tile(QUARTERS, (len(z), 1))
    corners[3::4] = 3 + (z.argmax(axis=1)[:, None] + [1, 2, 3]) % 3
    assert mesh.edges is not None
    is_cut, cut_at = np.ones(mesh.edges.max() + 1, dtype=bool), np.full(z.shape, 0.5)
    fine = subdivide(mesh, is_cut, cut_at, np.arange(len(z)).repeat(4), corners)
    check_curves(fine)
    return fine


def subdivide(mesh: Mesh, is_cut: Array, cut_at: Array, parents: Array, corners: Array) -> Mesh:
    """Cut some edges at the fractions cut_at[cell, side], and make children with these corners."""
    assert mesh.edges is not None
    facet_of_edge = np.empty(len(is_cut), dtype=np.intp)
    facet_of_edge[mesh.edges.ravel()] = np.arange(mesh.cells.size)
    facets = facet_of_edge[is_cut]
    cuts = along_facets(mesh, facets, cut_at.ravel()[None, facets])[:, 0]
    points = np.concatenate([mesh.points, cuts.T])
    cut_numbers = len(mesh.points) + np.cumsum(is_cut) - 1
    cells = np.hstack([mesh.cells, cut_numbers[mesh.edges]])[parents[:, None], corners]

    # Each side of a child lies on a side of its parent, and has that facet for its origin; or −1.
    side_through = np.full((6, 6), -1)
    for side, along in enumerate(side_nodes(2)):
        side_through[np.ix_(along, along)] = side
    sides = side_through[corners, np.roll(corners, -1, axis=1)]
    origins = np.where(sides >= 0, 3 * parents[:, None] + sides, -1).ravel()

    offsets, arc_angles = None, None
    if mesh.arc_angles is not None:
        arc_angles = np.zeros(cells.shape)
        curved = np.flatnonzero(mesh.arc_angles[:, parents].any(axis=0))
        weights = _child_weights(cut_at[parents[curved]], corners[curved])
        arc_angles[curved] = _child_arcs(mesh, parents[curved], weights, sides[curved])
        offsets = arc_offsets(points, cells, arc_angles)
    elif mesh.midside_offsets is not None:
        midpoints = _side_middles(mesh, parents, _child_weights(cut_at[parents], corners))
        offsets = parabola_offsets(points, cells, midpoints)

    def descendants(members: Array, ancestors: Array) -> Array:
        is_member = np.zeros(mesh.cells.size + 1, dtype=bool)
        is_member[members] = True
        return np.flatnonzero(is_member[ancestors])

    outer = descendants(mesh.outer_facets, origins)
    first, first_facets = mesh.ancestry or (mesh, np.arange(len(mesh.outer_facets)))
    keys = edge_keys(cells, np.roll(cells, -1, axis=1), len(points))
    return Mesh(
        mesh.kind,
        np.asfortranarray(points),
        np.asfortranarray(cells),
        outer,
        {name: descendants(facets, origins) for name, facets in mesh.named_facets.items()},
        {name: descendants(members, parents) for name, members in mesh.regions.items()},
        edges=np.unique(keys, return_inverse=True)[1].reshape(-1, 3),
        midside_offsets=offsets,
        arc_angles=None if arc_angles is None else arc_angles.T.copy(),
        pieces=None if mesh.pieces is None else mesh.pieces[parents],
        ancestry=(first, first_facets[mesh.outer_facets.searchsorted(origins[outer])]),
    )


def _child_weights(cut_at: Array, corners: Array) -> Array:
    """Return the children's corners as mixtures, weights[parent's corner, corner, child]."""
    starts, ends = np.eye(3)[corners % 3], np.eye(3)[(corners + 1) % 3]
    fractions = np.take_along_axis(cut_at, corners % 3, axis=1) * (corners >= 3)
    return (starts + fractions[..., None] * (ends - starts)).T


def _side_middles(mesh: Mesh, parents: Array, weights: Array) -> Array:
    """Return the middles of the children's sides, as [child, side, axis]."""
    middles = (weights + np.roll(weights, -1, axis=1)) / 2
    return map_points(mesh, parents, middles[1:])[0].T


def _child_arcs(mesh: Mesh, parents: Array, weights: Array, sides: Array) -> Array:
    """Return the arc angles as [child, side]. A part of an arc has its share of the angle."""
    assert mesh.arc_angles is not None
    parent_angles = mesh.arc_angles[:, parents]
    shares = abs(np.roll(weights, -1, axis=1) - weights).max(axis=0).T
    inherited = np.take_along_axis(parent_angles.T, sides, axis=1) * shares

    # New sides are straight. But in a cusp that would fold the cells, so there they bend along.
    least_angles = corner_angles(to_complex(mesh.points[mesh.cells[parents]])).min(axis=1)
    is_cusp = least_angles < CUSP * abs(parent_angles).max(axis=0)
    starts = to_complex(map_points(mesh, parents, weights[1:])[0].T)
    middles = to_complex(_side_middles(mesh, parents, weights))
    bends = np.angle((np.roll(starts, -1, axis=1) - middles) / (middles - starts))
    return np.where(sides >= 0, inherited, np.where(is_cusp[:, None], bends, 0))

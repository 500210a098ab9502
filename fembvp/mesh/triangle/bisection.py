"""Local refinement by Rivara's longest-edge bisection.

A cell with any marked edge has its longest edge cut first, and then the others. The mesh stays
conforming, and no angle ever falls below half the least angle of the first mesh.
"""

import numpy as np

from fembvp.base.arrays import Array
from fembvp.mesh.mesh import Mesh, side_lengths
from fembvp.mesh.triangle.mapping import along_facets
from fembvp.mesh.triangle.refinement import child_curves
from fembvp.mesh.triangle.topology import arc_offsets, edge_keys, parabola_offsets

# The children that a cell can have. Its longest side counts as side 0, and the cuts in the sides
# 0, 1 and 2 as the points 3, 4 and 5.
CHILDREN = np.array([[0, 1, 2], [0, 3, 2], [0, 3, 5], [5, 3, 2], [3, 1, 2], [3, 1, 4], [3, 4, 2]])
# For each side of those, the parent's side that it lies on, or −1.
ON_SIDE = np.array(
    [[0, 1, 2], [0, -1, 2], [0, -1, 2], [-1, -1, 2], [0, 1, -1], [0, 1, -1], [-1, 1, -1]]
)


def bisect(mesh: Mesh, facets: Array, fractions: Array | float = 0.5) -> tuple[Mesh, Array]:
    """Cut these facets at fractions of their length; return the mesh, and each cell's parent.

    Names and curved sides are kept, and so are the numbers of the old points.

    >>> from fembvp import rectangle_mesh
    >>> bisect(rectangle_mesh((0, 1), (0, 1), 1), np.array([0]))[1]
    array([0, 0, 0, 1, 1])
    """
    assert mesh.edges is not None
    longest = side_lengths(mesh).argmax(axis=0)
    is_cut = _close(mesh.edges, longest, facets)
    cut_at = np.full(mesh.cells.size, 0.5)
    cut_at[facets] = fractions
    points = np.concatenate([mesh.points, _cut_points(mesh, is_cut, cut_at)])

    # Turn each cell that is cut, so that its longest side comes first.
    rows = np.arange(len(mesh.cells))[:, None]
    turned = (np.arange(3) + (longest * is_cut[mesh.edges].any(axis=1))[:, None]) % 3
    edges = mesh.edges[rows, turned]
    first, second, third = is_cut[edges].T
    exists = [~first, first & ~third, third, third, first & ~second, second, second]
    parents, kinds = np.nonzero(np.column_stack(exists))
    cut_numbers = len(mesh.points) + np.cumsum(is_cut) - 1
    six_points = np.hstack([mesh.cells[rows, turned], cut_numbers[edges]])
    cells = six_points[parents[:, None], CHILDREN[kinds]]

    sides = ON_SIDE[kinds]
    origins = np.where(sides >= 0, (3 * rows + turned)[parents[:, None], sides], -1).ravel()
    offsets, arc_angles = None, None
    if mesh.midside_offsets is not None:
        weights = _child_weights(turned[parents], cut_at.reshape(-1, 3)[parents], CHILDREN[kinds])
        midpoints, angles = child_curves(mesh, parents, weights, np.arange(len(parents)))
        if angles is not None:
            offsets, arc_angles = arc_offsets(points, cells, angles), angles.T.copy()
        elif midpoints is not None:
            offsets = parabola_offsets(points, cells, midpoints)
    return _inherit(mesh, points, cells, parents, origins, offsets, arc_angles), parents


def _close(edges: Array, longest: Array, facets: Array) -> Array:
    """Say which edges are cut: those of the facets, and the longest of any cell that has one."""
    is_cut = np.zeros(edges.max() + 1, dtype=bool)
    longest_edges = edges[np.arange(len(edges)), longest]
    wanted = edges.ravel()[facets]
    while not is_cut[wanted].all():
        is_cut[wanted] = True
        wanted = longest_edges[is_cut[edges].any(axis=1)]
    return is_cut


def _cut_points(mesh: Mesh, is_cut: Array, cut_at: Array) -> Array:
    """Return the new points, in the order of their edges."""
    assert mesh.edges is not None
    facet_of_edge = np.empty(len(is_cut), dtype=np.intp)
    facet_of_edge[mesh.edges.ravel()] = np.arange(mesh.cells.size)
    facets = facet_of_edge[is_cut]
    return along_facets(mesh, facets, cut_at[None, facets])[:, 0].T


def _child_weights(turned: Array, cut_at: Array, corners: Array) -> Array:
    """Return the children's corners as mixtures, weights[parent's corner, corner, child]."""
    rows = np.arange(len(turned))[:, None]
    old = np.eye(3)[turned]
    cuts = old + cut_at[rows, turned, None] * (np.roll(old, -1, axis=1) - old)
    return np.hstack([old, cuts])[rows, corners].T


def _inherit(
    mesh: Mesh,
    points: Array,
    cells: Array,
    parents: Array,
    origins: Array,
    offsets: Array | None,
    arc_angles: Array | None,
) -> Mesh:
    """Make the new mesh. ``origins`` has, for each facet, the old one that it lies on, or −1."""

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
        arc_angles=arc_angles,
        pieces=None if mesh.pieces is None else mesh.pieces[parents],
        ancestry=(first, first_facets[mesh.outer_facets.searchsorted(origins[outer])]),
    )

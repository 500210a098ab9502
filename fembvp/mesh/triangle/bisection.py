"""Local refinement by Rivara's longest-edge bisection.

A cell with any marked edge has its longest edge cut first, and then the others. The mesh stays
conforming, and no angle ever falls below half the least angle of the first mesh.
"""

import numpy as np

from fembvp.base.arrays import Array
from fembvp.mesh.mesh import Mesh, side_lengths
from fembvp.mesh.triangle.refinement import subdivide

# The children that a cell can have, if its longest side is side 0.
CHILDREN = np.array([[0, 1, 2], [0, 3, 2], [0, 3, 5], [5, 3, 2], [3, 1, 2], [3, 1, 4], [3, 4, 2]])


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

    # Turn each cell that is cut, so that its longest side comes first.
    rows = np.arange(len(mesh.cells))[:, None]
    turned = (np.arange(3) + (longest * is_cut[mesh.edges].any(axis=1))[:, None]) % 3
    first, second, third = is_cut[mesh.edges[rows, turned]].T
    exists = [~first, first & ~third, third, third, first & ~second, second, second]
    parents, kinds = np.nonzero(np.column_stack(exists))
    corners = np.hstack([turned, turned + 3])[parents[:, None], CHILDREN[kinds]]
    return subdivide(mesh, is_cut, cut_at.reshape(-1, 3), parents, corners), parents


def _close(edges: Array, longest: Array, facets: Array) -> Array:
    """Say which edges are cut: those of the facets, and the longest of any cell that has one."""
    is_cut = np.zeros(edges.max() + 1, dtype=bool)
    longest_edges = edges[np.arange(len(edges)), longest]
    wanted = edges.ravel()[facets]
    while not is_cut[wanted].all():
        is_cut[wanted] = True
        wanted = longest_edges[is_cut[edges].any(axis=1)]
    return is_cut

"""Uniform refinement: each triangle becomes four."""

from dataclasses import replace

import numpy as np

from fembvp.mesh.mesh import Mesh, facet_points
from fembvp.space.space import facet_nodes, function_space
from fembvp.triangle.element import lattice, map_points
from fembvp.triangle.topology import connect

# The children's corners among the six nodes of a quadratic element.
CHILDREN = np.array([[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]])
CHILD_WEIGHTS = lattice(2)[:, CHILDREN.T] / 2  # [parent's corner, child's corner, child]


def halve(mesh: Mesh) -> Mesh:
    """Join the midpoints of the edges. Curved cells keep their shape exactly."""
    space = function_space(mesh, 2)
    boundaries = {
        name: space.boundary_edges(name)[:, [0, 1, 1, 2]].reshape(-1, 2)
        for name in mesh.named_facets
    }
    regions = {
        name: (4 * cells[:, None] + range(4)).ravel() for name, cells in mesh.regions.items()
    }
    midpoints = None
    if mesh.midside_offsets is not None:
        middles = (CHILD_WEIGHTS + np.roll(CHILD_WEIGHTS, -1, axis=1))[1:].swapaxes(1, 2) / 2
        midpoints = map_points(mesh, slice(None), middles.reshape(2, -1, 1))[0].T.reshape(-1, 3, 2)
    cells = space.connectivity[:, CHILDREN].reshape(-1, 3)
    fine = connect(mesh.kind, space.nodes, cells, boundaries, regions, midpoints)

    # Each new outer facet ends at the midpoint of an old one, which is its higher-numbered point.
    first, origins = mesh.ancestry or (mesh, np.arange(len(mesh.outer_facets)))
    by_midpoint = np.empty(len(fine.points), dtype=int)
    by_midpoint[facet_nodes(space, mesh.outer_facets)[:, 1]] = origins
    return replace(
        fine, ancestry=(first, by_midpoint[facet_points(fine, fine.outer_facets).max(axis=1)])
    )

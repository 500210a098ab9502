"""Uniform refinement: each triangle becomes four."""

from dataclasses import replace

import numpy as np

from fembvp.base.arrays import Array
from fembvp.mesh.mesh import Mesh, facet_points
from fembvp.mesh.triangle.element import lattice, number
from fembvp.mesh.triangle.mapping import map_points
from fembvp.mesh.triangle.plane import corner_angles, to_complex
from fembvp.mesh.triangle.topology import connect

# The children's corners among the six nodes of a quadratic element.
QUARTERS = np.array([[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]])
CHILD_WEIGHTS = lattice(2)[:, QUARTERS.T] / 2  # [parent's corner, child's corner, child]
CUSP = 1.75  # arc angles; a generated cell has a smaller angle only where two curves meet sharply


def halve(mesh: Mesh) -> Mesh:
    """Join the midpoints of the edges. Cell c becomes the cells 4c … 4c + 3.

    The old points keep their numbers, and curved sides their shape.
    """
    points, connectivity = number(mesh, 2)
    cells = connectivity[:, QUARTERS].reshape(-1, 3)
    midpoint_of_facet = connectivity[:, 3:].ravel()
    boundaries = {}
    for name, facets in mesh.named_facets.items():
        starts, ends = facet_points(mesh, facets).T
        middles = midpoint_of_facet[facets]
        boundaries[name] = np.column_stack([starts, middles, middles, ends]).reshape(-1, 2)
    regions = {
        name: (4 * members[:, None] + range(4)).ravel() for name, members in mesh.regions.items()
    }
    parents, children = np.divmod(np.arange(len(cells)), 4)
    curves = child_curves(mesh, parents, CHILD_WEIGHTS, children)
    fine = connect(mesh.kind, points, cells, boundaries, regions, *curves)

    # Each new outer facet ends at the midpoint of an old one, which is its higher-numbered point.
    first, origins = mesh.ancestry or (mesh, np.arange(len(mesh.outer_facets)))
    origin_of_midpoint = np.empty(len(fine.points), dtype=int)
    origin_of_midpoint[midpoint_of_facet[mesh.outer_facets]] = origins
    midpoints = facet_points(fine, fine.outer_facets).max(axis=1)
    return replace(fine, ancestry=(first, origin_of_midpoint[midpoints]))


def child_curves(
    mesh: Mesh, parents: Array, patterns: Array, children: Array
) -> tuple[Array | None, Array | None]:
    """Return the midpoints and the arc angles of the children's sides, as ``connect`` takes them.

    A child's corners are mixtures of its parent's: patterns[parent's corner, corner, children[i]].
    """
    if mesh.midside_offsets is None:
        return None, None
    if mesh.arc_angles is None:
        return _side_middles(mesh, parents, patterns[..., children]), None
    angles = np.zeros((len(parents), 3))
    curved = np.flatnonzero(mesh.arc_angles[:, parents].any(axis=0))
    angles[curved] = _child_arcs(mesh, parents[curved], patterns[..., children[curved]])
    return None, angles


def _side_middles(mesh: Mesh, parents: Array, weights: Array) -> Array:
    """Return the middles of the children's sides, as [child, side, axis]."""
    middles = (weights + np.roll(weights, -1, axis=1)) / 2
    return map_points(mesh, parents, middles[1:])[0].T


def _child_arcs(mesh: Mesh, parents: Array, weights: Array) -> Array:
    """Return the arc angles as [child, side]. A part of an arc has its share of the angle."""
    assert mesh.arc_angles is not None
    parent_angles, following = mesh.arc_angles[:, parents], np.roll(weights, -1, axis=1)
    # A part of the parent's side s has no weight from the opposite corner, s + 2.
    lies_on = np.roll(weights + following == 0, 1, axis=0)  # [parent's side, side, child]
    shares = abs(following - weights).max(axis=0)
    inherited = (lies_on * parent_angles[:, None]).sum(axis=0) * shares

    # New sides are straight. But in a cusp that would fold the cells, so there they bend along.
    least_angles = corner_angles(to_complex(mesh.points[mesh.cells[parents]])).min(axis=1)
    is_cusp = least_angles < CUSP * abs(parent_angles).max(axis=0)
    starts = to_complex(map_points(mesh, parents, weights[1:])[0].T)
    middles = to_complex(_side_middles(mesh, parents, weights))
    bends = np.angle((np.roll(starts, -1, axis=1) - middles) / (middles - starts))
    is_bent = is_cusp & (lies_on.sum(axis=0) == 0)
    return np.where(is_bent, bends.T, inherited).T

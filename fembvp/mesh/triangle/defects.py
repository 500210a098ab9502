"""Defects that a mesh's numbering does not show: folded cells, hanging points and open seams."""

import numpy as np
from scipy.spatial import KDTree

from fembvp.base.arrays import batches
from fembvp.base.checks import format_point
from fembvp.base.exceptions import ProblemError, warn
from fembvp.mesh.mesh import Mesh, facet_points
from fembvp.mesh.triangle.element import lattice
from fembvp.mesh.triangle.mapping import map_points
from fembvp.mesh.triangle.search import find_overlaps

SAME_POINT = 1e-6  # of an edge's length; files often keep only single precision
FOLD_STEPS = 8  # the Jacobian of a curved cell is checked on a lattice with this many steps
ZERO_JACOBIAN = 1e-3  # of its largest; it is 0 where two curves are tangent, but for round-off


def check_curves(mesh: Mesh) -> None:
    """Refuse a curved cell whose Jacobian turns negative."""
    if mesh.midside_offsets is None:
        return
    curved = np.flatnonzero(mesh.midside_offsets.any(axis=(0, 1)))
    reference = lattice(FOLD_STEPS)[1:, :, None] / FOLD_STEPS
    for part in batches(len(curved), reference.size):
        x, (a, c), (b, d) = map_points(mesh, curved[part], reference)
        jacobians = a * d - b * c
        is_folded = jacobians < -ZERO_JACOBIAN * jacobians.max(axis=0)
        if is_folded.any():
            raise ProblemError(
                f"A curved cell folds over itself at {format_point(x[:, is_folded][:, 0])}. Use "
                "smaller cells there, or let the mesher optimise its curved cells."
            )


def check_seams(mesh: Mesh) -> None:
    """Catch boundaries that are only there because neighbouring cells do not share their points."""
    starts, ends = mesh.points[facet_points(mesh, mesh.outer_facets).T]
    middles = (starts + ends) / 2
    reach = SAME_POINT * np.linalg.norm(ends - starts, axis=1)
    is_hanging = KDTree(starts).query(middles)[0] < reach
    if is_hanging.any():
        raise ProblemError(
            f"The point at {format_point(middles[is_hanging][0])} hangs in the middle of another "
            "cell's side. Split that cell too, so that neighbours share whole edges."
        )
    if mesh.pieces is None:  # within one piece, a doubled edge is a slit, and meant
        return

    overlap = next(find_overlaps(mesh, mesh.pieces), None)
    if overlap is not None:
        raise ProblemError(
            f"Two pieces of the mesh overlap at {format_point(overlap)}. Mesh each part of the "
            "domain once: join the surfaces before meshing them."
        )
    distances, nearest = KDTree(middles).query(middles, 2)
    owners = mesh.pieces[mesh.outer_facets // 3][nearest]
    is_seam = (distances[:, 1] < reach) & (owners[:, 0] != owners[:, 1])
    if is_seam.any():
        warn(
            f"Two pieces of the mesh touch at {format_point(middles[is_seam][0])} without sharing "
            "points, so nothing flows between them. Merge the points that coincide, or join the "
            "surfaces before meshing them."
        )

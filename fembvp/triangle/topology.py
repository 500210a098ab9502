"""From raw points and triangles to a clean, checked mesh that knows its edges."""

from collections.abc import Mapping

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from fembvp.base.arrays import Array, batches
from fembvp.base.checks import format_point
from fembvp.base.exceptions import ProblemError, warn
from fembvp.mesh.kind import CellKind
from fembvp.mesh.mesh import Mesh, facet_points
from fembvp.triangle.element import lattice, map_points
from fembvp.triangle.search import find_overlaps


def connect(
    kind: CellKind,
    points: Array,
    cells: Array,
    boundaries: Mapping[str, Array],
    regions: Mapping[str, Array],
    midpoints: Array | None = None,
) -> Mesh:
    """Build a mesh of cells that are each listed once.

    ``boundaries`` holds pairs of point numbers, ``regions`` cell numbers, and ``midpoints`` the
    middles of curved sides as [cell, side, axis]. Points that no cell uses are dropped.
    """
    cells, midpoints = _orient(points, cells, midpoints)
    keys = _edge_keys(cells, np.roll(cells, -1, axis=1), len(points)).ravel()  # one for each facet
    order = np.argsort(keys)
    keys = keys[order]
    repeats = keys[1:] == keys[:-1]
    edges = np.empty(len(keys), dtype=np.intp)
    edges[order] = np.concatenate([[0], np.cumsum(~repeats)])
    first, second = order[:-1][repeats], order[1:][repeats]  # the two facets of each inner edge
    _check_overlap(points, cells, first, second, repeats, order)
    outer = np.flatnonzero(np.bincount(edges)[edges] == 1)
    named = {
        name: _find_facets(name, pairs, keys, order, points) for name, pairs in boundaries.items()
    }

    neighbours = sparse.coo_array(
        (np.ones(len(first), bool), (first // 3, second // 3)), (len(cells),) * 2
    )
    count, pieces = connected_components(neighbours, directed=False)
    used = np.bincount(cells.ravel(), minlength=len(points)) > 0
    mesh = Mesh(
        kind,
        np.asfortranarray(points[used]),  # columns are what assembly reads
        np.asfortranarray((np.cumsum(used) - 1)[cells]),
        outer,
        named,
        {name: np.flatnonzero(np.bincount(members)) for name, members in regions.items()},
        edges.reshape(-1, 3),
        None if midpoints is None else _midside_offsets(points, cells, midpoints),
        pieces if count > 1 else None,
    )
    _check_curves(mesh)
    _check_seams(mesh, pieces)
    return mesh


def _edge_keys(start: Array, end: Array, count: int) -> Array:
    """Give an edge one number, whichever way round it is listed."""
    return np.minimum(start, end) * count + np.maximum(start, end)


def _orient(points: Array, cells: Array, midpoints: Array | None) -> tuple[Array, Array | None]:
    """List each cell anticlockwise from its leftmost (then lowest) corner.

    The quadrature rule is not symmetric, so this makes results independent of the user's listing.
    """
    x, y = points[:, 0][cells.T], points[:, 1][cells.T]
    dx, dy = x[1:] - x[0], y[1:] - y[0]
    area = dx[0] * dy[1] - dx[1] * dy[0]
    noise = abs(x).max(axis=0) * abs(dy).max(axis=0) + abs(y).max(axis=0) * abs(dx).max(axis=0)
    for cell in np.flatnonzero(abs(area) <= 4 * np.finfo(float).eps * noise)[:1]:
        raise ProblemError(
            f"The cell with points {cells[cell].tolist()}, at {points[cells[cell]].tolist()}, has "
            "zero area. Remove it, or merge the points that coincide."
        )
    start = np.where(x == x.min(axis=0), y, np.inf).argmin(axis=0)[:, None]
    turn = np.where(area > 0, 1, -1)[:, None]
    corners = (start + turn * np.arange(3)) % 3
    if midpoints is not None:
        sides = (corners - (turn < 0)) % 3
        midpoints = np.take_along_axis(midpoints, sides[..., None], axis=1)
    return np.take_along_axis(cells, corners, axis=1), midpoints


def _midside_offsets(points: Array, cells: Array, midpoints: Array) -> Array | None:
    midside_offsets = midpoints - (points[cells] + points[np.roll(cells, -1, axis=1)]) / 2
    midside_offsets[abs(midside_offsets).max(axis=2) <= 4 * np.spacing(abs(midpoints).max())] = 0
    return np.ascontiguousarray(midside_offsets.T) if midside_offsets.any() else None


def _find_facets(name: str, pairs: Array, keys: Array, order: Array, points: Array) -> Array:
    wanted = _edge_keys(pairs[:, 0], pairs[:, 1], len(points))
    low, high = keys.searchsorted(wanted), keys.searchsorted(wanted, side="right")
    for pair in pairs[low == high][:1]:
        raise ProblemError(
            f"The boundary {name!r} has the edge {pair.tolist()}, at {points[pair].tolist()}, "
            "which is no side of any cell. In Gmsh, a line inside a surface must be embedded in it."
        )
    return np.union1d(order[low], order[high - 1])


def _check_overlap(
    points: Array, cells: Array, first: Array, second: Array, repeats: Array, order: Array
) -> None:
    """Two anticlockwise neighbours run along their edge in opposite directions, and no third."""
    starts = cells.ravel()
    for facet in [
        *first[starts[first] == starts[second]][:1],
        *order[2:][repeats[1:] & repeats[:-1]][:1],
    ]:
        raise ProblemError(
            f"Cells overlap at {format_point(points[starts[facet]])} (point {starts[facet]}): two "
            "lie on the same side of one edge. Mesh each part of the domain once."
        )


def _check_curves(mesh: Mesh) -> None:
    if mesh.midside_offsets is None:
        return
    curved, reference = (
        np.flatnonzero(mesh.midside_offsets.any(axis=(0, 1))),
        lattice(8)[1:, :, None] / 8,
    )
    for part in batches(len(curved), reference.size):
        x, (a, c), (b, d) = map_points(mesh, curved[part], reference)
        for point, cell in np.argwhere(a * d - b * c < -1e-9 * (abs(a * d) + abs(b * c)))[:1]:
            raise ProblemError(
                f"A curved cell folds over itself at {format_point(x[:, point, cell])}. "
                "In Gmsh, use smaller elements there, or set Mesh.HighOrderOptimize = 2."
            )


def _check_seams(mesh: Mesh, pieces: Array) -> None:
    """Catch boundaries that are only there because neighbouring cells do not share their points."""
    ends = mesh.points[facet_points(mesh, mesh.outer_facets)]
    middles, reach = ends.mean(axis=1), 1e-6 * np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
    for hanging in middles[KDTree(ends[:, 0]).query(middles)[0] < reach][:1]:
        raise ProblemError(
            f"The point at {format_point(hanging)} hangs in the middle of another cell's side. "
            "Split that cell too, so that neighbours share whole edges."
        )
    if mesh.pieces is not None:  # within one piece, a doubled edge is a slit, and meant
        for point in find_overlaps(mesh, pieces):
            raise ProblemError(
                f"Two pieces of the mesh overlap at {format_point(point)}. Mesh each part of the "
                "domain once; in Gmsh, join the surfaces with BooleanFragments."
            )
        distances, nearest = KDTree(middles).query(middles, 2)
        owners = pieces[mesh.outer_facets // 3][nearest]
        for seam in middles[(distances[:, 1] < reach) & (owners[:, 0] != owners[:, 1])][:1]:
            warn(
                f"Two pieces of the mesh touch at {format_point(seam)} without sharing points, so "
                "nothing flows between them. Merge the points; in Gmsh, use Coherence or "
                "BooleanFragments."
            )

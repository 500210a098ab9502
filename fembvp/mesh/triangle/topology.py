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
from fembvp.mesh.triangle.element import lattice
from fembvp.mesh.triangle.mapping import map_points
from fembvp.mesh.triangle.plane import to_complex, to_pairs
from fembvp.mesh.triangle.search import find_overlaps

SEAM_WIDTH = 1e-6  # of an edge's length; files often keep only single precision
FOLD_STEPS = 8  # the Jacobian of a curved cell is checked on a lattice with this many steps
ZERO_JACOBIAN = 1e-3  # of its largest; it is 0 where two curves are tangent, but for round-off


def connect(
    kind: CellKind,
    points: Array,
    cells: Array,
    boundaries: Mapping[str, Array],
    regions: Mapping[str, Array],
    midpoints: Array | None = None,
    arc_angles: Array | None = None,
) -> Mesh:
    """Build a mesh of cells that are each listed once. Points that no cell uses are dropped.

    ``boundaries`` holds pairs of point numbers, and ``regions`` cell numbers. Curved sides are
    parabolas through ``midpoints[cell, side, axis]``, or arcs with ``arc_angles[cell, side]``.
    """
    corners, is_reversed = _orient(points, cells)
    cells = np.take_along_axis(cells, corners, axis=1)
    offsets = None
    if midpoints is not None:
        sides = (corners - is_reversed) % 3
        midpoints = np.take_along_axis(midpoints, sides[..., None], axis=1)
        offsets = parabola_offsets(points, cells, midpoints)
    if arc_angles is not None:
        sides = (corners - is_reversed) % 3
        arc_angles = np.take_along_axis(np.where(is_reversed, -arc_angles, arc_angles), sides, 1)
        offsets = arc_offsets(points, cells, arc_angles)

    facets, keys = sort_facets(cells, len(points))
    repeats = keys[1:] == keys[:-1]
    edges = np.empty(cells.size, dtype=np.intp)
    edges[facets] = np.concatenate([[0], np.cumsum(~repeats)])
    first, second = facets[:-1][repeats], facets[1:][repeats]
    _check_overlap(points, cells, first, second)
    count, pieces = label_components(len(cells), first // 3, second // 3)

    used = np.bincount(cells.ravel(), minlength=len(points)) > 0
    mesh = Mesh(
        kind,
        np.asfortranarray(points[used]),  # columns are what assembly reads
        np.asfortranarray((np.cumsum(used) - 1)[cells]),
        outer_facets=np.flatnonzero(np.bincount(edges)[edges] == 1),
        named_facets={
            name: find_facets(name, ends, facets, keys, points) for name, ends in boundaries.items()
        },
        regions={name: np.flatnonzero(np.bincount(members)) for name, members in regions.items()},
        edges=edges.reshape(-1, 3),
        midside_offsets=offsets,
        arc_angles=None if arc_angles is None or offsets is None else arc_angles.T.copy(),
        pieces=pieces if count > 1 else None,
    )
    check_curves(mesh)
    _check_seams(mesh)
    return mesh


def edge_keys(start: Array, end: Array, count: int) -> Array:
    """Give an edge between two of ``count`` points one number, whichever way round it is listed."""
    return np.minimum(start, end) * count + np.maximum(start, end)


def sort_facets(cells: Array, count: int) -> tuple[Array, Array]:
    """Return all facets and their edges' keys, sorted so that those of an inner edge are a pair."""
    keys = edge_keys(cells, np.roll(cells, -1, axis=1), count).ravel()
    order = np.argsort(keys)
    return order, keys[order]


def find_facets(name: str, pairs: Array, facets: Array, keys: Array, points: Array) -> Array:
    """Return the facets on either side of the edges of a named boundary, among sorted ones."""
    wanted = edge_keys(pairs[:, 0], pairs[:, 1], len(points))
    low, high = keys.searchsorted(wanted), keys.searchsorted(wanted, side="right")
    if (low == high).any():
        pair = pairs[np.argmax(low == high)]
        raise ProblemError(
            f"The boundary {name!r} has the edge {pair.tolist()}, at {points[pair].tolist()}, "
            "which is no side of any cell. Make the cells follow that line: a line inside a "
            "surface must be embedded in it before meshing."
        )
    return np.union1d(facets[low], facets[high - 1])


def label_components(count: int, first: Array, second: Array) -> tuple[int, Array]:
    """Group ``count`` things, of which first[i] and second[i] are joined; count the groups too."""
    links = sparse.coo_array((np.ones(len(first), bool), (first, second)), (count, count))
    return connected_components(links, directed=False)


def _orient(points: Array, cells: Array) -> tuple[Array, Array]:
    """Order each cell's corners anticlockwise from the leftmost (then lowest); say which turned.

    The quadrature rule is not symmetric, so this makes results independent of the user's listing.
    """
    x, y = points[:, 0][cells.T], points[:, 1][cells.T]
    dx, dy = x[1:] - x[0], y[1:] - y[0]
    area = dx[0] * dy[1] - dx[1] * dy[0]
    noise = abs(x).max(axis=0) * abs(dy).max(axis=0) + abs(y).max(axis=0) * abs(dx).max(axis=0)
    is_flat = abs(area) <= 4 * np.finfo(float).eps * noise
    if is_flat.any():
        cell = cells[is_flat.argmax()]
        raise ProblemError(
            f"The cell with points {cell.tolist()}, at {points[cell].tolist()}, has "
            "zero area. Remove it, or merge the points that coincide."
        )
    start = np.where(x == x.min(axis=0), y, np.inf).argmin(axis=0)[:, None]
    is_reversed = area[:, None] < 0
    return (start + np.where(is_reversed, -1, 1) * np.arange(3)) % 3, is_reversed


def parabola_offsets(points: Array, cells: Array, midpoints: Array) -> Array | None:
    """Return the midside offsets of sides with these midpoints, or None if all are straight."""
    offsets = midpoints - (points[cells] + points[np.roll(cells, -1, axis=1)]) / 2
    is_round_off = abs(offsets).max(axis=2) <= 4 * np.spacing(abs(midpoints).max())
    offsets[is_round_off] = 0
    return np.ascontiguousarray(offsets.T) if offsets.any() else None


def arc_offsets(points: Array, cells: Array, angles: Array) -> Array | None:
    """Return the midside offsets of arcs: tan(α / 2) times half the chord, to its right."""
    if not angles.any():
        return None
    corners = to_complex(points)[cells]
    chords = np.roll(corners, -1, axis=1) - corners
    return np.ascontiguousarray(to_pairs(-0.5j * chords * np.tan(angles / 2)).T)


def _check_overlap(points: Array, cells: Array, first: Array, second: Array) -> None:
    """Two anticlockwise neighbours run along their edge in opposite directions, and no third."""
    starts = cells.ravel()
    is_wrong = starts[first] == starts[second]
    is_wrong[1:] |= first[1:] == second[:-1]
    if is_wrong.any():
        point = starts[first[is_wrong.argmax()]]
        raise ProblemError(
            f"Cells overlap at {format_point(points[point])} (point {point}): two "
            "lie on the same side of one edge. Mesh each part of the domain once."
        )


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


def _check_seams(mesh: Mesh) -> None:
    """Catch boundaries that are only there because neighbouring cells do not share their points."""
    starts, ends = mesh.points[facet_points(mesh, mesh.outer_facets).T]
    middles = (starts + ends) / 2
    reach = SEAM_WIDTH * np.linalg.norm(ends - starts, axis=1)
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

"""Finding the triangle that holds a point, on any mesh: graded, curved, or with holes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fembvp.base.arrays import Array, batches
from fembvp.mesh.mesh import Mesh, cell_corners, side_lengths
from fembvp.mesh.triangle.mapping import barycentric, map_points

NEAREST_CELLS = [range(1, 2), range(2, 5), range(5, 17)]  # tried in turn, by rank of distance
NEWTON_STEPS = 12  # to invert the map of a curved cell
NEAR_CELL = 1e-3  # of its radius: a point further outside may lie in another
REFERENCE_RANGE = (-2, 3)  # of ξ; further out, such a map may overflow


class Discs(NamedTuple):
    """Each cell as a disc that covers it."""

    centres: KDTree
    radii: Array
    slack: float  # a point this far outside is inside, but for round-off


def locate(mesh: Mesh, x: Array) -> tuple[Array, Array, Array]:
    """Return each point's cell, its ξ there, and whether it is inside (else the cell is close by).

    Nearly every point lies in one of the cells with the nearest centres. For the rest, every cell
    whose disc could cover the point is tried, one class of disc sizes at a time, so none is missed.
    """
    discs, count = _discs(mesh), x.shape[1]
    cells, reference, gaps = np.zeros(count, int), np.zeros((2, count)), np.full(count, np.inf)

    def attempt(points: Array, candidates: Array) -> None:
        """Keep, for each point, the candidate that it is least far outside of."""
        trial, gap = invert(mesh, candidates, x[:, points])
        np.minimum.at(gaps, points, gap)
        best = gap == gaps[points]
        cells[points[best]], reference[:, points[best]] = candidates[best], trial[:, best]

    for group in NEAREST_CELLS:
        ranks = [rank for rank in group if rank <= len(mesh.cells)]
        if not ranks:
            break
        lost = np.flatnonzero(gaps > 0)
        for part in batches(len(lost), len(ranks)):
            distances, nearest = discs.centres.query(x.T[lost[part]], ranks)
            # Only a cell whose disc covers a point can hold it; but each point needs some cell.
            is_tried = (distances <= discs.radii[nearest]) | (ranks == [1])
            attempt(lost[part][is_tried.nonzero()[0]], nearest[is_tried])

    # The slack can exceed whole cells of a graded mesh, and then the right one must still be found.
    radii = discs.radii[cells] - discs.slack
    lost = np.flatnonzero(gaps > np.minimum(discs.slack, NEAR_CELL * radii))
    if lost.size:
        for points, candidates in _covering_cells(mesh, x[:, lost]):
            attempt(lost[points], candidates)
    return cells, reference, gaps <= discs.slack + _parabola_error(mesh, cells)


def find_overlaps(mesh: Mesh, pieces: Array) -> Iterator[Array]:
    """Yield the centres of cells on the outline of one piece that lie in a cell of another."""
    outer_cells = np.unique(mesh.outer_facets // 3)
    centres = map_points(mesh, outer_cells, np.full((2, 1, 1), 1 / 3))[0][:, 0]
    for points, cells in _covering_cells(mesh, centres):
        is_other = pieces[outer_cells[points]] != pieces[cells]
        x = centres[:, points[is_other]]
        _, gaps = invert(mesh, cells[is_other], x)
        yield from x.T[gaps == 0]


def _covering_cells(mesh: Mesh, x: Array) -> Iterator[tuple[Array, Array]]:
    """Pair the points with all cells whose discs could cover them, in batches."""
    for members, tree, radius in _size_classes(mesh):
        for part in batches(x.shape[1], 256):
            pairs = KDTree(x.T[part]).sparse_distance_matrix(tree, radius, output_type="ndarray")
            yield part.start + pairs["i"], members[pairs["j"]]


def _parabola_error(mesh: Mesh, cells: Array) -> Array | float:
    """A parabola is within 2 offset³ / length² of the circle that it may stand for."""
    if mesh.midside_offsets is None or mesh.arc_angles is not None:
        return 0.0
    offsets = np.linalg.norm(mesh.midside_offsets[..., cells], axis=0)
    return 2 * (offsets**3 / side_lengths(mesh, cells) ** 2).max(axis=0)


def _discs(mesh: Mesh) -> Discs:
    if "discs" not in mesh.cache:
        corners = cell_corners(mesh)
        centres = corners.mean(axis=1)
        radii = np.linalg.norm(corners - centres[:, None], axis=0).max(axis=0)
        if mesh.midside_offsets is not None:
            radii += np.linalg.norm(mesh.midside_offsets, axis=0).sum(axis=0)
        slack = 1e-12 * np.ptp(mesh.points, axis=0).max() + 8 * np.spacing(abs(mesh.points).max())
        mesh.cache["discs"] = Discs(KDTree(centres.T, balanced_tree=False), radii + slack, slack)
    return mesh.cache["discs"]


def _size_classes(mesh: Mesh) -> list[tuple[Array, KDTree, float]]:
    """Group the cells by the power of two of their radius; return each group's largest too."""
    if "classes" not in mesh.cache:
        discs, classes = _discs(mesh), []
        _, powers = np.frexp(discs.radii)
        for power in np.unique(powers)[::-1]:
            cells = np.flatnonzero(powers == power)
            tree = KDTree(discs.centres.data[cells], balanced_tree=False)
            classes.append((cells, tree, discs.radii[cells].max()))
        mesh.cache["classes"] = classes
    return mesh.cache["classes"]


def invert(mesh: Mesh, cells: Array, x: Array) -> tuple[Array, Array]:
    """Solve x(ξ) = x by Newton's method; return ξ, and how far the point is outside the cell."""
    is_straight = mesh.midside_offsets is None or not mesh.midside_offsets[..., cells].any()
    reference = np.full((2, 1, len(cells)), 1 / 3)
    round_off = (
        0 if is_straight else 4 * np.spacing(abs(cell_corners(mesh, cells)).max(axis=(0, 1)))
    )
    with np.errstate(all="ignore"):  # far outside a curved cell, its map may be singular
        for _ in range(1 if is_straight else NEWTON_STEPS):
            mapped, (a, c), (b, d) = map_points(mesh, cells, reference)
            dx, dy = x[:, None] - mapped
            step = np.array([d * dx - b * dy, a * dy - c * dx]) / (a * d - b * c)
            if not is_straight:  # in a cusp, a further step would only magnify round-off
                step[:, np.hypot(dx, dy) <= round_off] = 0
            reference = np.nan_to_num(reference + step).clip(*REFERENCE_RANGE)
            if not step.any():
                break
    weights = barycentric(reference)
    if is_straight and weights.min(initial=0) >= 0:
        return reference[:, 0], np.zeros(len(cells))
    # Each λ times the height over the opposite side is the distance from that side.
    heights = abs(a * d - b * c) / np.hypot([a - b, b, a], [c - d, d, c])
    gaps = (-weights * heights).max(axis=0).clip(0)
    # ξ misses the point if it was clipped, or if Newton's method has not settled.
    is_clipped = np.isin(reference, REFERENCE_RANGE).any(axis=0)
    if is_clipped.any() or not is_straight:
        miss = np.linalg.norm(x[:, None] - map_points(mesh, cells, reference)[0], axis=0)
        gaps = np.where(is_clipped | (miss > _discs(mesh).slack), np.fmax(miss, gaps), gaps)
    return reference[:, 0], gaps[0]

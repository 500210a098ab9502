"""Finding the triangle that holds a point, on any mesh: graded, curved, or with holes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fembvp.base.arrays import Array, batches
from fembvp.mesh.mesh import Mesh, cell_corners
from fembvp.triangle.element import map_points


class Index(NamedTuple):
    """Each cell as a disc that covers it."""

    centres: KDTree
    radii: Array
    slack: float  # a point this far outside is inside, but for round-off


def locate(mesh: Mesh, x: Array) -> tuple[Array, Array, Array]:
    """Return each point's cell, its ξ there, and whether it is inside (else the cell is close by).

    Nearly every point lies in one of the cells with the nearest centres. For the rest, every cell
    whose disc could cover the point is tried, one class of disc sizes at a time, so none is missed.
    """
    index, count = _index(mesh), x.shape[1]
    cells, reference, gaps = np.zeros(count, int), np.zeros((2, count)), np.full(count, np.inf)

    def attempt(points: Array, candidates: Array) -> None:
        """Keep, for each point, the candidate that it is least far outside of."""
        trial, gap = _invert(mesh, candidates, x[:, points])
        np.minimum.at(gaps, points, gap)
        best = gap == gaps[points]
        cells[points[best]], reference[:, points[best]] = candidates[best], trial[:, best]

    for ranks in ([1], [2, 3, 4], [*range(5, 17)]):
        ranks, lost = ranks[: max(len(mesh.cells) + 1 - ranks[0], 0)], np.flatnonzero(gaps > 0)
        for part in batches(len(lost) if ranks else 0, len(ranks) or 1):
            attempt(
                lost[part].repeat(len(ranks)),
                index.centres.query(x.T[lost[part]], ranks)[1].ravel(),
            )

    if len(lost := np.flatnonzero(gaps > index.slack)):
        for points, candidates in _covering_cells(mesh, x[:, lost]):
            attempt(lost[points], candidates)
    return cells, reference, gaps <= index.slack + _rim(mesh, cells)


def find_overlaps(mesh: Mesh, pieces: Array) -> Iterator[Array]:
    """Yield the centres of cells on the outline of one piece that lie in a cell of another."""
    rim = np.unique(mesh.outer_facets // 3)
    x = map_points(mesh, rim, np.full((2, 1, 1), 1 / 3))[0][:, 0]
    for points, cells in _covering_cells(mesh, x):
        other = pieces[rim[points]] != pieces[cells]
        yield from x.T[points[other]][_invert(mesh, cells[other], x[:, points[other]])[1] == 0]


def _covering_cells(mesh: Mesh, x: Array) -> Iterator[tuple[Array, Array]]:
    """Pair the points with all cells whose discs could cover them, in batches."""
    for members, tree, radius in _size_classes(mesh, _index(mesh)):
        for part in batches(x.shape[1], 256):
            pairs = KDTree(x.T[part]).sparse_distance_matrix(tree, radius, output_type="ndarray")
            yield part.start + pairs["i"], members[pairs["j"]]


def _rim(mesh: Mesh, cells: Array) -> Array | float:
    """Let a curved side reach the circle through its nodes, which is bulge³ / length² from it."""
    if mesh.midside_offsets is None:
        return 0.0
    corners = cell_corners(mesh, cells)
    squares = ((corners - np.roll(corners, -1, axis=1)) ** 2).sum(axis=0)
    return 2 * (np.linalg.norm(mesh.midside_offsets[..., cells], axis=0) ** 3 / squares).max(axis=0)


def _index(mesh: Mesh) -> Index:
    if "index" not in mesh.cache:
        corners = cell_corners(mesh)
        centres = corners.mean(axis=1)
        radii = np.linalg.norm(corners - centres[:, None], axis=0).max(axis=0)
        if mesh.midside_offsets is not None:
            radii += np.linalg.norm(mesh.midside_offsets, axis=0).sum(axis=0)
        slack = 1e-12 * np.ptp(mesh.points, axis=0).max() + 8 * np.spacing(abs(mesh.points).max())
        mesh.cache["index"] = Index(KDTree(centres.T, balanced_tree=False), radii + slack, slack)
    return mesh.cache["index"]


def _size_classes(mesh: Mesh, index: Index) -> list[tuple[Array, KDTree, float]]:
    """Group the cells by the power of two of their radius."""
    if "classes" not in mesh.cache:
        powers = np.frexp(index.radii)[1]
        groups = [np.flatnonzero(powers == power) for power in np.unique(powers)[::-1]]
        mesh.cache["classes"] = [
            (
                cells,
                KDTree(index.centres.data[cells], balanced_tree=False),
                index.radii[cells].max(),
            )
            for cells in groups
        ]
    return mesh.cache["classes"]


def _invert(mesh: Mesh, cells: Array, x: Array) -> tuple[Array, Array]:
    """Solve x(ξ) = x by Newton's method; return ξ, and how far the point is outside the cell."""
    reference = np.full((2, 1, len(cells)), 1 / 3)
    with np.errstate(all="ignore"):  # far outside a curved cell, its map may be singular
        for _ in range(1 if mesh.midside_offsets is None else 10):
            mapped, (a, c), (b, d) = map_points(mesh, cells, reference)
            dx, dy = x[:, None] - mapped
            step = np.array([d * dx - b * dy, a * dy - c * dx]) / (a * d - b * c)
            reference = np.nan_to_num(reference + step).clip(-2, 3)
    inside = np.array([1 - reference.sum(axis=0), *reference])
    if mesh.midside_offsets is None and inside.min(initial=0) >= 0:
        return reference[:, 0], np.zeros(len(cells))
    # Each λ over the length of its gradient is the distance from one side.
    lengths = np.hypot([a - b, b, a], [c - d, d, c])
    gaps = (-inside * abs(a * d - b * c) / lengths).max(axis=0).clip(0)
    if mesh.midside_offsets is not None:  # Newton's method may not have settled
        miss = np.linalg.norm(x[:, None] - map_points(mesh, cells, reference)[0], axis=0)
        gaps = np.where(miss > _index(mesh).slack, np.fmax(miss, gaps), gaps)
    return reference[:, 0], gaps[0]

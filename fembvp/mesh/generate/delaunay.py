"""A Delaunay triangulation that takes more points, many at a time.

SciPy makes the first one. Points are then added by Bowyer and Watson's method: the triangles whose
circumcircles hold the point, its *cavity*, give way to a fan of triangles around it. That costs
only as much as it changes, and stays exact enough on meshes graded far beyond Qhull's reach.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import Delaunay, KDTree

from fembvp.base.arrays import Array
from fembvp.base.exceptions import ProblemError
from fembvp.mesh.triangle.plane import cross, dot, name_point, to_pairs
from fembvp.mesh.triangle.topology import sort_facets

# Symmetric shapes put four points on a circle, and round-off would choose the diagonal. Circles are
# therefore tested in a plane that is stretched slightly, in a direction that no shape favours.
STRETCH = 1e-3 * np.exp(1j)
# Qhull squares the coordinates, so it cannot be trusted with closer points than this, of the width.
QHULL_SPACING = 1e-6


class Triangulation(NamedTuple):
    """Anticlockwise triangles. As in a mesh, side s of cell c is the facet 3c + s."""

    points: Array  # x + iy
    cells: Array
    twins: Array  # for each facet, the neighbour's facet on the same edge, or −1


class Cavities(NamedTuple):
    """The cavities of several points, as pairs of a point and a cell, or a facet on the rim."""

    cell_owners: Array
    cells: Array
    rim_owners: Array
    rim: Array
    is_cut_short: Array  # for each facet on the rim: the cavity would go on, but for a segment


def triangulate(points: Array) -> Triangulation:
    """Triangulate points, of which those on the convex hull are well apart."""
    scaled = to_pairs(_stretch(points - points.mean()))
    scaled /= np.ptp(scaled)
    is_crowded = KDTree(scaled).query(scaled, [2])[0][:, 0] < QHULL_SPACING
    numbers, waiting = np.flatnonzero(~is_crowded), np.flatnonzero(is_crowded)
    cells = Delaunay(scaled[numbers]).simplices.astype(np.intp)
    # Qhull's order depends on round-off. This one does not, and keeps neighbours close in memory.
    corners = (cells.argmin(axis=1)[:, None] + np.arange(3)) % 3
    cells = np.take_along_axis(cells, corners, axis=1)
    cells = cells[np.argsort(cells[:, 0] * len(points) + cells[:, 1])]
    result = Triangulation(points[numbers], cells, _find_twins(cells, len(numbers)))

    waiting = np.random.default_rng(0).permutation(waiting)  # a random order keeps cavities small
    while waiting.size:
        batch = waiting[: len(numbers)]
        _, nearest = KDTree(scaled[numbers]).query(scaled[batch])
        result, added, _ = insert(result, points[batch], cells_at_points(result)[nearest])
        numbers, waiting = np.append(numbers, batch[added]), np.delete(waiting, added)
    return Triangulation(points, numbers[result.cells], result.twins)


def cells_at_points(old: Triangulation) -> Array:
    """Return one of the cells at each point."""
    cells = np.empty(len(old.points), dtype=np.intp)
    cells[old.cells] = np.arange(len(old.cells))[:, None]
    return cells


def facet_ends(old: Triangulation, facets: Array) -> tuple[Array, Array]:
    """Return the point numbers at which the facets start and end."""
    corners = old.cells.ravel()
    return corners[facets], corners[_next_facet(facets)]


def insert(old: Triangulation, points: Array, near: Array) -> tuple[Triangulation, Array, Array]:
    """Add those of the points that do not get in each other's way; the first listed go first.

    ``near`` has a cell close to each. Return the result, the points taken, and the new cells.
    """
    cell_owners, cavity, owners, rim, _ = find_cavities(old, points, _walk(old, points, near))
    starts, ends = facet_ends(old, rim)
    outside = old.twins[rim]
    is_free = np.ones(len(points), dtype=bool)
    is_folded = cross(old.points[starts] - points[owners], old.points[ends] - points[owners]) <= 0
    is_free[owners[is_folded]] = False
    taken = _independent(is_free, cell_owners, cavity, owners, outside // 3, len(old.cells))
    if not taken.any():
        raise too_fine(points[0])

    # Each point replaces the cells of its cavity with two more than that.
    added, kept = np.flatnonzero(taken), taken[owners]
    starts, ends, outside = starts[kept], ends[kept], outside[kept]
    centres = len(old.points) + added.searchsorted(owners[kept])
    fans = np.append(cavity[taken[cell_owners]], len(old.cells) + np.arange(2 * len(added)))
    cells = np.concatenate([old.cells, np.empty((2 * len(added), 3), dtype=np.intp)])
    cells[fans] = np.column_stack([starts, ends, centres])

    twins = np.concatenate([old.twins, np.empty(6 * len(added), dtype=np.intp)])
    twins[3 * fans] = outside
    twins[outside[outside >= 0]] = 3 * fans[outside >= 0]
    inward = 3 * fans[np.lexsort((ends, centres))] + 1
    outward = 3 * fans[np.lexsort((starts, centres))] + 2
    twins[inward], twins[outward] = outward, inward
    return Triangulation(np.append(old.points, points[added]), cells, twins), added, fans


def find_cavities(
    old: Triangulation, points: Array, seeds: Array, is_segment: Array | None = None
) -> Cavities:
    """Grow each point's cavity from a cell of it, but not through a facet that is a segment.

    A cavity has no point inside, so no cell is reached by two ways.
    """
    owners = np.arange(len(points))
    members, rims = [(owners, seeds)], []
    owners, facets = owners.repeat(3), (3 * seeds[:, None] + np.arange(3)).ravel()
    for _ in range(len(old.cells)):
        twins = old.twins[facets]
        conflicts = (twins >= 0) & _in_circle(old, twins // 3, points[owners])
        grows = conflicts if is_segment is None else conflicts & ~is_segment[facets]
        rims.append((owners[~grows], facets[~grows], conflicts[~grows]))
        owners, entries = owners[grows], twins[grows]
        if not owners.size:
            columns = [*zip(*members, strict=True), *zip(*rims, strict=True)]
            return Cavities(*map(np.concatenate, columns))
        members.append((owners, entries // 3))
        exits = _next_facet(entries)
        owners, facets = np.append(owners, owners), np.append(exits, _next_facet(exits))
    raise too_fine(points[owners[0]])


def too_fine(point: complex) -> ProblemError:
    """Make the error for a mesh that round-off cannot hold."""
    return ProblemError(
        f"The shapes have a gap or a detail at {name_point(point)} that is too fine to mesh in "
        "double precision. Close the gap or widen it; moving the shapes to the origin may help."
    )


def _stretch(z: Array) -> Array:
    return z + STRETCH * z.conj()


def _next_facet(facets: Array) -> Array:
    return np.where(facets % 3 == 2, facets - 2, facets + 1)


def _find_twins(cells: Array, count: int) -> Array:
    facets, keys = sort_facets(cells, count)
    pairs = np.flatnonzero(keys[1:] == keys[:-1])
    twins = np.full(cells.size, -1)
    twins[facets[pairs]], twins[facets[pairs + 1]] = facets[pairs + 1], facets[pairs]
    return twins


def _in_circle(old: Triangulation, cells: Array, points: Array) -> Array:
    """Say whether each point is inside the circumcircle of its cell."""
    a, b, c = _stretch(old.points[old.cells[cells].T] - points)
    return dot(a, a) * cross(b, c) + dot(b, b) * cross(c, a) + dot(c, c) * cross(a, b) > 0


def _walk(old: Triangulation, points: Array, cells: Array) -> Array:
    """Step from cell to cell towards each point, until a cell of its cavity is reached."""
    cells, walking = cells.copy(), np.arange(len(points))
    for _ in range(len(old.cells)):
        walking = walking[~_in_circle(old, cells[walking], points[walking])]
        if not walking.size:
            return cells
        spokes = old.points[old.cells[cells[walking]]] - points[walking, None]
        sides = cross(spokes, spokes[:, [1, 2, 0]]).argmin(axis=1)
        cells[walking] = old.twins[3 * cells[walking] + sides] // 3
    raise too_fine(points[walking[0]])


def _independent(
    is_free: Array, owners: Array, cavity: Array, rim_owners: Array, beyond: Array, cells: int
) -> Array:
    """Choose points whose cavities neither overlap nor share an edge (Luby's method).

    In each pass, a point is taken unless a cell in or beside its cavity is in an earlier point's.
    """
    count = len(is_free)
    neighbours, nearby = np.append(owners, rim_owners), np.append(cavity, beyond)
    taken = np.zeros(count, dtype=bool)
    claims = np.full(cells + 1, count)  # the last entry stands for "no cell", −1
    while is_free.any():
        owners, cavity = owners[is_free[owners]], cavity[is_free[owners]]
        neighbours, nearby = neighbours[is_free[neighbours]], nearby[is_free[neighbours]]
        np.minimum.at(claims, cavity, owners)
        wins = is_free.copy()
        wins[neighbours[claims[nearby] < neighbours]] = False
        taken |= wins
        claims[cavity] = count
        claims[cavity[wins[owners]]] = -1
        is_free[neighbours[claims[nearby] < 0]] = False
    return taken

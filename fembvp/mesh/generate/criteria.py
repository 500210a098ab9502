"""Which triangles of a generated mesh are good enough."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fembvp.base.arrays import Array
from fembvp.base.exceptions import ProblemError
from fembvp.base.functions import evaluate
from fembvp.mesh.generate.delaunay import Triangulation, facet_ends
from fembvp.mesh.generate.segments import Segments
from fembvp.mesh.mesh import check_cell_count
from fembvp.mesh.triangle.mesh import TRIANGLE
from fembvp.mesh.triangle.plane import corner_angles, count_up, cross, name_point, to_pairs

LONGEST_EDGE = 1.3  # times the size; between the lattice and the boundary, edges must stretch
GOOD_ANGLE = np.radians(25)  # Delaunay refinement is known to reach about 30° in practice
LEAST_ANGLE = np.radians(20.01)  # the promise; enough for a triangle wedged between two segments
SHARP = np.radians(20.02)  # in a sharper corner, the promise cannot be kept
# Around a sharp corner, mending one thin triangle can make a smaller one, for ever (Shewchuk).
# They are left alone within this share of the corner's shortest segment.
SHARP_REACH = 0.3
CUSP_REACH = 1.1  # if one is an arc: a gap between tangent curves opens far more slowly
MANY_SLIVERS = 1000  # so many across gaps are taken for a long gap, not for narrow spots
SIZE_SAMPLES = 2**15  # over the domain, at least, so that a small spot of fine cells is found
# A cell's centre, and points near its corners: on the boundary itself a size may be undefined.
FIXED_SAMPLES = np.vstack([np.ones(3) / 3, 0.97 * np.eye(3) + 0.01])
CELL_AREA = 0.3  # times the size squared: the mean of the cells that refinement alone makes
OUTLIERS = 10  # samples left out of a count of cells, as each may have hit a single fine point

# corners[cell, corner], arc_angles[cell, side] -> the size that each cell should have
LocalSizes = Callable[[Array, Array], Array]


class Criteria(NamedTuple):
    """The size, and what is known of the first points."""

    size: float
    local_sizes: LocalSizes | None
    resolution: float  # no segment may be much shorter
    corner_angles: Array  # the least angle between the segments at each point
    sharp_corners: KDTree
    reaches: Array  # of each sharp corner


def set_criteria(
    points: Array,
    segments: Segments,
    size: float,
    local_sizes: LocalSizes | None,
    resolution: float,
) -> Criteria:
    """Measure the angles at which the segments meet, between their tangents."""
    chords = points[segments.ends] - points[segments.starts]
    to_tangent = np.exp(1j * segments.arc_angles)
    origins = np.append(segments.starts, segments.ends)
    tangents = np.append(chords / to_tangent, -chords * to_tangent)
    order = np.lexsort((np.angle(tangents), origins))
    origins, tangents = origins[order], tangents[order]
    is_last = np.diff(origins, append=-1) != 0
    following = np.where(is_last, tangents[origins.searchsorted(origins)], np.roll(tangents, -1))

    angles, shortest = np.full((2, len(points)), np.inf)
    np.minimum.at(angles, origins, abs(np.angle(following / tangents)))
    np.minimum.at(shortest, origins, abs(tangents))
    reaches = np.full(len(points), SHARP_REACH)
    arcs = segments.take(segments.arc_angles != 0)
    reaches[arcs.starts] = reaches[arcs.ends] = CUSP_REACH
    is_sharp = angles < SHARP
    tree = KDTree(to_pairs(points[is_sharp]))
    return Criteria(size, local_sizes, resolution, angles, tree, (reaches * shortest)[is_sharp])


def find_bad_cells(
    mesh: Triangulation, cells: Array, is_segment: Array, arc_angles: Array, criteria: Criteria
) -> tuple[Array, Array]:
    """Return the cells that are too large or too thin, and the arcs that bend too far into theirs.

    ``is_segment`` says which facets are segments, and ``arc_angles`` how they bend.
    """
    corners = mesh.points[mesh.cells[cells]]
    angles = corner_angles(corners)
    facets = 3 * cells[:, None] + np.arange(3)
    local_sizes = criteria.local_sizes
    sizes = local_sizes(corners, arc_angles[facets]) if local_sizes else criteria.size
    is_large = abs(corners - corners[:, [1, 2, 0]]).max(axis=1) > LONGEST_EDGE * sizes

    # At the tip of a sharp corner, a cell's angle is the corner's own.
    is_tip = is_segment[facets] & is_segment[facets[:, [2, 0, 1]]]
    sharp = np.flatnonzero(criteria.corner_angles < SHARP)
    is_tip[is_tip] = np.isin(mesh.cells[cells][is_tip], sharp)
    angles[is_tip] = np.pi

    least = angles.min(axis=1)
    is_thin = least < GOOD_ANGLE
    opposite = 3 * cells[is_thin] + (angles[is_thin].argmin(axis=1) + 1) % 3
    required = _required_angles(mesh, opposite, is_segment, arc_angles, criteria)
    in_gap = required == LEAST_ANGLE
    _check_gaps(least[is_thin][in_gap], corners[is_thin][in_gap, 0], len(mesh.cells))
    is_thin[is_thin] = least[is_thin] < required

    room = np.minimum(angles, angles[:, [1, 2, 0]])  # the lesser angle at the ends of each side
    is_tight = -2 * arc_angles[facets] > room
    return cells[is_large | is_thin], facets[is_tight]


def sample_sizes(
    size: Callable[..., Any], area: float, resolution: float, corners: Array, arc_angles: Array
) -> Array:
    """Return the least size in each cell: at fixed points, and at random ones by its area.

    The random points also integrate the number of cells to come, so too many are refused early.
    """
    areas = cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2
    counts = np.ceil(SIZE_SAMPLES * areas / area).astype(int)
    cells, steps = count_up(len(FIXED_SAMPLES) + counts)
    is_fixed = steps < len(FIXED_SAMPLES)
    weights = np.random.default_rng(0).dirichlet(np.ones(3), len(cells))
    weights[is_fixed] = FIXED_SAMPLES[steps[is_fixed]]
    points = (weights * corners[cells]).sum(axis=1)
    # A point between a side and its arc sees the side at more than π − |α|, and may be outside.
    is_inside = np.ones(len(cells), dtype=bool)
    curved = np.flatnonzero(arc_angles[cells].any(axis=1))
    spokes = corners[cells[curved]] - points[curved, None]
    views = np.angle(spokes[:, [1, 2, 0]] * spokes.conj())
    is_inside[curved] = (views < np.pi + arc_angles[cells[curved]]).all(axis=1)

    sizes = np.full(len(cells), np.inf)
    sizes[is_inside] = evaluate(size, list(to_pairs(points[is_inside]).T), "size")
    if (sizes <= resolution).any():
        raise ProblemError(
            f"size is {sizes.min():g} at {name_point(points[sizes.argmin()])}. It must be positive "
            f"all over the domain, and above {resolution:.1g}: give it a floor with np.maximum."
        )
    shares = ((areas / counts)[cells] / sizes / sizes / CELL_AREA)[~is_fixed]
    check_cell_count(TRIANGLE, int(np.sort(shares)[:-OUTLIERS].sum()), "The function size")
    return np.minimum.reduceat(sizes, np.flatnonzero(steps == 0))


def _check_gaps(angles: Array, places: Array, count: int) -> None:
    """Refuse a long, narrow gap early: a sliver across it with the angle θ needs 1 / 2θ cells.

    A few slivers may only lead to one narrow spot, which takes far fewer.
    """
    is_long = len(angles) >= MANY_SLIVERS
    needed = count + (len(angles) / (2 * np.median(angles)) if is_long else 0)
    if is_long and needed > TRIANGLE.max_cells:
        raise ProblemError(
            f"The narrow gap at {name_point(places[angles.argmin()])} makes the mesh too large: "
            f"over {TRIANGLE.max_cells:,} cells, which is the limit. Widen the gap, or close it: "
            "if it comes from rounding, give the corners more digits."
        )


def _required_angles(
    mesh: Triangulation, facets: Array, is_segment: Array, arc_angles: Array, criteria: Criteria
) -> Array:
    """Return the least angle allowed opposite each facet: less across a gap, or in a cusp."""
    on_segment = np.zeros(len(mesh.points), dtype=bool)
    on_segment[mesh.cells.ravel()[is_segment]] = True
    starts, ends = facet_ends(mesh, facets)
    spans_gap = on_segment[starts] & on_segment[ends] & ~is_segment[facets]
    required = np.full(len(facets), GOOD_ANGLE)
    required[spans_gap] = LEAST_ANGLE
    if criteria.reaches.size:
        distances, nearest = criteria.sharp_corners.query(to_pairs(mesh.points[starts]))
        is_near = distances < criteria.reaches[nearest]
        required[is_near & (spans_gap | (arc_angles[facets] != 0))] = 0
    return required

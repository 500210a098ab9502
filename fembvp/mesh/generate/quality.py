"""Ruppert's Delaunay refinement, for triangles that follow the segments and have good angles.

A segment that is not an edge is split. A bad triangle gets a new point at its circumcentre, unless
that *encroaches* on a segment (lies in the circle of which it is a diameter), which is then split.
"""

import numpy as np

from fembvp.base.arrays import Array
from fembvp.base.exceptions import ProblemError
from fembvp.mesh.generate import delaunay
from fembvp.mesh.generate.criteria import Criteria, find_bad_cells
from fembvp.mesh.generate.delaunay import Triangulation, facet_ends
from fembvp.mesh.generate.segments import Segments, split_segments
from fembvp.mesh.triangle.mesh import TRIANGLE
from fembvp.mesh.triangle.plane import circumcentres, corner_angles, dot, name_point
from fembvp.mesh.triangle.topology import edge_keys

FRAME = 3 * np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j])  # in widths, around everything
ACUTE = np.radians(80)  # two segments at a smaller angle could split each other for ever
UNEVEN = 0.4713  # added before rounding, so that round-off cannot tip the values of round inputs


def mesh_segments(
    points: Array, segments: Segments, criteria: Criteria
) -> tuple[Triangulation, Segments, Array, Array, Array]:
    """Triangulate the points, and add more until every cell in the domain is good.

    Return also the segments, which facets are segments, their arc angles, and the domain's cells.
    """
    width = abs(points - points[0]).max()
    frame = len(points) + np.arange(len(FRAME))
    mesh = delaunay.triangulate(np.append(points, points[0] + width * FRAME))
    is_settled = np.zeros(len(mesh.cells), dtype=bool)
    random = np.random.default_rng(0)
    while True:
        on_facets, arc_angles = _match_segments(mesh, segments)
        to_split = _missing_segments(mesh, segments, on_facets, arc_angles)
        centres, seeds = np.empty(0, dtype=complex), np.empty(0, dtype=int)
        if not to_split.size:
            cells = _in_domain(mesh, segments, frame, np.flatnonzero(~is_settled))
            bad, tight = find_bad_cells(mesh, cells, on_facets >= 0, arc_angles, criteria)
            if not (bad.size or tight.size):
                cells = _in_domain(mesh, segments, frame, np.arange(len(mesh.cells)))
                return mesh, segments, on_facets >= 0, arc_angles, cells
            is_settled[:] = True
            is_settled[bad] = is_settled[tight // 3] = False
            centres, seeds, encroached = _propose_centres(mesh, random.permutation(bad), on_facets)
            to_split = np.unique(on_facets[np.append(encroached, tight)])

        to_split = random.permutation(to_split)
        splitting = segments.take(to_split)
        fractions, cuts = _propose_cuts(mesh.points, splitting, criteria)
        near = np.append(delaunay.cells_at_points(mesh)[splitting.starts], seeds)
        count = len(mesh.points)
        mesh, added, new_cells = delaunay.insert(mesh, np.append(cuts, centres), near)
        done = added[added < len(cuts)]
        numbers = count + np.arange(len(done))
        segments = split_segments(segments, to_split[done], fractions[done], numbers)
        is_settled = np.append(is_settled, np.zeros(2 * len(added), dtype=bool))
        is_settled[new_cells] = False
        if len(mesh.cells) > TRIANGLE.max_cells:
            raise ProblemError(
                f"The mesh would be too large: over {TRIANGLE.max_cells:,} cells. It is still "
                f"being refined at {name_point(mesh.points[-1])}: widen the gap there, or raise "
                "size."
            )


def _match_segments(mesh: Triangulation, segments: Segments) -> tuple[Array, Array]:
    """Return for each facet its segment (or −1), and its arc angle."""
    count = len(mesh.points)
    on_segment = np.zeros(count, dtype=bool)
    on_segment[segments.starts] = on_segment[segments.ends] = True
    corners = on_segment[mesh.cells]
    facets = np.flatnonzero(corners & corners[:, [1, 2, 0]])
    starts, ends = facet_ends(mesh, facets)

    keys, wanted = edge_keys(segments.starts, segments.ends, count), edge_keys(starts, ends, count)
    order = np.argsort(keys)
    found = order[keys[order].searchsorted(wanted).clip(max=len(keys) - 1)]
    matches = keys[found] == wanted
    facets, found, starts = facets[matches], found[matches], starts[matches]
    on_facets, arc_angles = np.full(mesh.cells.size, -1), np.zeros(mesh.cells.size)
    on_facets[facets] = found
    directions = np.where(starts == segments.starts[found], 1, -1)
    arc_angles[facets] = directions * segments.arc_angles[found]
    return on_facets, arc_angles


def _missing_segments(
    mesh: Triangulation, segments: Segments, on_facets: Array, arc_angles: Array
) -> Array:
    """Return the segments that are no edges, and the arcs with a point too close to their chord."""
    is_missing = np.ones(len(segments.starts), dtype=bool)
    is_missing[on_facets[on_facets >= 0]] = False
    facets = np.flatnonzero(arc_angles < 0)  # these bend into their cells
    angles = corner_angles(mesh.points[mesh.cells[facets // 3]])
    opposite = angles[np.arange(len(facets)), (facets + 2) % 3]
    # From a point on the arc, the chord is seen at the angle π − |α|.
    is_missing[on_facets[facets[opposite > np.pi + 2 * arc_angles[facets]]]] = True
    return np.flatnonzero(is_missing)


def _in_domain(mesh: Triangulation, segments: Segments, frame: Array, cells: Array) -> Array:
    """Keep the cells in the domain. At a boundary point, it lies between the two segments."""
    boundary = segments.take(segments.on_boundary)
    forward, backward = np.zeros((2, len(mesh.points)), dtype=complex)
    forward[boundary.starts] = mesh.points[boundary.ends] - mesh.points[boundary.starts]
    backward[boundary.ends] = -forward[boundary.starts]

    first, second, third = mesh.cells[cells].T
    inward = (mesh.points[second] - mesh.points[first]) + (mesh.points[third] - mesh.points[first])
    turns = np.angle([inward, backward[first]] * forward[first].conj())
    to_cell, to_other_segment = turns % (2 * np.pi)
    is_inside = np.where(forward[first] == 0, ~np.isin(first, frame), to_cell < to_other_segment)
    return cells[is_inside]


def _propose_centres(
    mesh: Triangulation, cells: Array, on_facets: Array
) -> tuple[Array, Array, Array]:
    """Return circumcentres to insert, largest first, their cells, and the facets encroached on."""
    corners = mesh.points[mesh.cells[cells]]
    centres = circumcentres(corners)
    # Centres within a radius of each other exclude each other: keep one in each box of a grid.
    unit = mesh.points[1] - mesh.points[0]
    levels = np.floor(np.log2(abs((centres - corners[:, 0]) / unit)) + UNEVEN)
    boxes = (centres - mesh.points[0]) / unit / 2 ** (levels - 1) + UNEVEN * (1 + 1j)
    keys = np.array([np.floor(boxes.real), np.floor(boxes.imag), levels])
    order = np.lexsort(keys)
    kept = np.sort(order[np.diff(keys[:, order], prepend=np.inf).any(axis=0)])
    kept = kept[np.argsort(-levels[kept], kind="stable")]
    centres, cells = centres[kept], cells[kept]

    is_segment = on_facets >= 0
    _, _, owners, rim, is_cut_short = delaunay.find_cavities(mesh, centres, cells, is_segment)
    starts, ends = mesh.points[np.array(facet_ends(mesh, rim))] - centres[owners]
    encroaches = dot(starts, ends) < -1e-3 * abs(starts * ends)  # a right angle does not
    blocks = is_segment[rim] & (encroaches | is_cut_short)
    is_clear = np.ones(len(cells), dtype=bool)
    is_clear[owners[blocks]] = False
    return centres[is_clear], cells[is_clear], rim[blocks]


def _propose_cuts(points: Array, segments: Segments, criteria: Criteria) -> tuple[Array, Array]:
    """Return where to split segments, as fractions and as points.

    That is the middle. But at an acute corner it is a power of two from the corner, so that the
    segments there come to have equal lengths (Ruppert's concentric shells).
    """
    curves = segments.between(points)
    lengths = abs(curves.ends - curves.starts)
    if (lengths < criteria.resolution / 10).any():
        raise delaunay.too_fine(curves.starts[lengths.argmin()])
    acute = np.flatnonzero(criteria.corner_angles < ACUTE)
    from_start, from_end = np.isin(segments.starts, acute), np.isin(segments.ends, acute)
    shells = criteria.size * 2 ** np.floor(np.log2(lengths / criteria.size / 2) + UNEVEN)
    fractions = np.select(
        [from_start == from_end, from_start], [0.5, shells / lengths], 1 - shells / lengths
    )
    return fractions, curves.along(fractions)

"""Where the curves of several shapes meet. Things closer than a tolerance touch."""

import numpy as np
from scipy.spatial import KDTree

from fembvp.base.arrays import Array
from fembvp.mesh.generate.shapes import Curves
from fembvp.mesh.triangle.plane import cross, dot, to_pairs
from fembvp.mesh.triangle.topology import edge_keys, label_components


def find_vertices(curves: Curves, tolerance: float) -> Array:
    """Return the corners, then the points where curves cross or touch, each once."""
    vertices = np.append(curves.starts[~curves.is_circle], _find_crossings(curves, tolerance))
    # A circle that meets nothing needs a vertex to start from.
    circles = curves.take(curves.is_circle)
    met, *_ = vertices_on_curves(circles, vertices, tolerance)
    vertices = np.append(vertices, np.delete(circles.starts, met))

    _, groups = label_components(len(vertices), *close_pairs(vertices, tolerance))
    _, first_of_group = np.unique(groups, return_index=True)
    return vertices[np.sort(first_of_group)]


def vertices_on_curves(curves: Curves, vertices: Array, tolerance: float) -> tuple[Array, ...]:
    """Return pairs of a curve and a vertex on it, with the curve's own point and fraction there."""
    curve, vertex = _points_in_discs(vertices, *_covering_discs(curves, tolerance))
    nearest, fractions = curves.take(curve).project(vertices[vertex])
    is_on = abs(nearest - vertices[vertex]) <= tolerance
    return curve[is_on], vertex[is_on], nearest[is_on], fractions[is_on]


def close_pairs(points: Array, distance: float) -> Array:
    """Return the pairs of points within a distance, as rows of the earlier and of the later."""
    return KDTree(to_pairs(points)).query_pairs(distance, output_type="ndarray").T


def _covering_discs(curves: Curves, tolerance: float) -> tuple[Array, Array]:
    middles = np.where(curves.is_circle, curves.centres, curves.along(0.5))
    return middles, abs(curves.starts - middles) + 2 * tolerance


def _points_in_discs(points: Array, centres: Array, radii: Array) -> tuple[Array, Array]:
    """Return pairs of a disc and a point in it, in the order of the discs."""
    members = KDTree(to_pairs(points)).query_ball_point(to_pairs(centres), radii)
    discs = np.arange(len(centres)).repeat(list(map(len, members)))
    return discs, np.concatenate([[], *members]).astype(int)


def _find_crossings(curves: Curves, tolerance: float) -> Array:
    """Return the points where two curves cross or touch, other than at a corner."""
    middles, reaches = _covering_discs(curves, tolerance)
    # Two discs that overlap have their centres within twice the larger radius.
    keys = edge_keys(*_points_in_discs(middles, middles, 2 * reaches), len(middles))
    pairs = np.array(np.divmod(np.unique(keys), len(middles)))
    pairs = pairs[:, pairs[0] != pairs[1]]
    pairs = np.where(curves.arc_angles[pairs[0]] == 0, pairs[::-1], pairs)  # an arc comes first
    first, second = curves.take(pairs[0]), curves.take(pairs[1])

    def is_on_both(points: Array) -> Array:
        distances = [abs(each.project(points)[0] - points) for each in (first, second)]
        return np.asarray(np.maximum(*distances) <= tolerance)

    with np.errstate(all="ignore"):  # parallel lines and concentric circles give no finite point
        on_circle = _cross_circles(first, second, tolerance)
        crossings = np.where(first.arc_angles == 0, _cross_lines(first, second), on_circle)
        is_new = is_on_both(crossings)
    # A corner on both curves stands for the nearer crossing, which at a tangent may be far off.
    met = np.flatnonzero(is_new.any(axis=0))
    first, second = first.take(met), second.take(met)
    crossings, is_new = crossings[:, met], is_new[:, met]
    for curve in (first, second):
        for corners in (curve.starts, curve.ends):
            distances = abs(crossings - corners)
            is_nearer = distances == distances.min(axis=0)
            is_new &= ~(is_nearer & is_on_both(corners) & ~curve.is_circle)
    return crossings[is_new]


def _cross_lines(first: Curves, second: Curves) -> Array:
    """Return where the lines through the curves' ends cross."""
    chords, others = first.ends - first.starts, second.ends - second.starts
    fractions = cross(second.starts - first.starts, others) / cross(chords, others)
    return first.starts + fractions * chords


def _cross_circles(arcs: Curves, others: Curves, tolerance: float) -> Array:
    """Return the two points where each arc's circle crosses the other curve's line or circle.

    They end a chord, which lies at a height h from the centre. If the two overlap by a depth
    within the tolerance, or not at all, both points are the one where they would touch.
    """
    is_line, r, s = others.arc_angles == 0, arcs.radii, others.radii
    normals = np.where(is_line, 1j * (others.ends - others.starts), others.centres - arcs.centres)
    d = abs(normals)
    normals = np.where(is_line | (d > tolerance), normals / d, np.nan)
    to_line, to_chord = dot(normals, others.starts - arcs.centres), (d + (r - s) * (r + s) / d) / 2
    h = np.where(is_line, to_line, to_chord)
    depths = np.where(is_line, r - abs(h), np.minimum(r + s - d, d - abs(r - s)))
    half_chords = np.where(depths > tolerance, np.sqrt((r - h) * (r + h)), 0)
    h = np.where(is_line | (depths > tolerance), h, r * np.sign(h))
    return arcs.centres + normals * (h + 1j * np.array([-half_chords, half_chords]))

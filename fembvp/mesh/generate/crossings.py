"""Where the sides and circles of several shapes meet.

Each side of a polygon, and each circle, is a *curve*. Things closer than a tolerance touch.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fembvp.base.arrays import Array
from fembvp.mesh.generate.shapes import Circle, Shape
from fembvp.mesh.triangle.plane import cross, dot, to_pairs
from fembvp.mesh.triangle.topology import label_components


class Curves(NamedTuple):
    """Sides and circles. A circle starts and ends at its centre; a side has the radius 0."""

    starts: Array
    ends: Array
    radii: Array
    shapes: Array  # the number of the shape that it belongs to


def list_curves(shapes: list[Shape]) -> Curves:
    """List the curves of all the shapes, in their order."""
    columns = []
    for number, shape in enumerate(shapes):
        if isinstance(shape, Circle):
            starts, radius = np.array([complex(*shape.center)]), shape.radius
        else:
            starts, radius = shape, 0.0
        count = len(starts)
        columns.append((starts, np.roll(starts, -1), [radius] * count, [number] * count))
    return Curves(*map(np.concatenate, zip(*columns, strict=True)))


def find_vertices(curves: Curves, tolerance: float) -> Array:
    """Return the corners, then the points where curves cross or touch, each once."""
    middles, reaches = _covering_discs(curves, tolerance)
    # Two discs that overlap have their centres within twice the larger radius.
    pairs = np.array(_points_in_discs(middles, middles, 2 * reaches))
    first, second = np.sort(pairs[:, pairs[0] != pairs[1]], axis=0)
    first, second = np.divmod(np.unique(first * len(middles) + second), len(middles))

    is_circle = curves.radii > 0
    circles = is_circle[first].astype(int) + is_circle[second]
    side = np.where(is_circle[first], second, first)
    circle = np.where(is_circle[first], first, second)
    found = [
        curves.starts[~is_circle],
        _cross_sides(curves, first[circles == 0], second[circles == 0], tolerance),
        _cross_side_and_circle(curves, side[circles == 1], circle[circles == 1], tolerance),
        _cross_circles(curves, first[circles == 2], second[circles == 2], tolerance),
    ]
    vertices = np.concatenate(found)
    # A circle that meets nothing needs a vertex to start from.
    met, _ = vertices_on_curves(curves, vertices, tolerance)
    is_alone = is_circle & (np.bincount(met, minlength=len(is_circle)) == 0)
    vertices = np.append(vertices, (curves.starts + curves.radii)[is_alone])

    close = KDTree(to_pairs(vertices)).query_pairs(tolerance, output_type="ndarray")
    _, groups = label_components(len(vertices), *close.T)
    _, first_of_group = np.unique(groups, return_index=True)
    return vertices[np.sort(first_of_group)]


def vertices_on_curves(curves: Curves, vertices: Array, tolerance: float) -> tuple[Array, Array]:
    """Return pairs of a curve and a vertex on it, by curve, and in order along each."""
    curve, vertex = _points_in_discs(vertices, *_covering_discs(curves, tolerance))
    spokes, radii = vertices[vertex] - curves.starts[curve], curves.radii[curve]
    chords = (curves.ends - curves.starts)[curve]
    directions = np.exp(1j * np.angle(chords))
    along = dot(directions, spokes)
    off_side = abs(spokes - along.clip(0, abs(chords)) * directions)
    distances = np.where(radii > 0, abs(abs(spokes) - radii), off_side)
    # Angles count from a direction where symmetry puts no vertex, so round-off has no say.
    positions = np.where(radii > 0, np.angle(spokes * np.exp(1j)), along)
    order = np.lexsort((positions, curve))
    order = order[distances[order] <= tolerance]
    return curve[order], vertex[order]


def _covering_discs(curves: Curves, tolerance: float) -> tuple[Array, Array]:
    reaches = abs(curves.ends - curves.starts) / 2 + curves.radii + 2 * tolerance
    return (curves.starts + curves.ends) / 2, reaches


def _points_in_discs(points: Array, centres: Array, radii: Array) -> tuple[Array, Array]:
    """Return pairs of a disc and a point in it."""
    members = KDTree(to_pairs(points)).query_ball_point(to_pairs(centres), radii)
    discs = np.arange(len(centres)).repeat(list(map(len, members)))
    return discs, np.concatenate(members).astype(int)


def _cross_sides(curves: Curves, first: Array, second: Array, tolerance: float) -> Array:
    """Two sides cross if each has its ends on either side of the other."""

    def heights(line: Array, other: Array) -> tuple[Array, Array, Array]:
        direction = np.exp(1j * np.angle(curves.ends[line] - curves.starts[line]))
        at_start = cross(direction, curves.starts[other] - curves.starts[line])
        at_end = cross(direction, curves.ends[other] - curves.starts[line])
        is_clear = np.minimum(abs(at_start), abs(at_end)) > tolerance
        return at_start, at_end, is_clear & ((at_start > 0) != (at_end > 0))

    at_start, at_end, straddles = heights(second, first)
    crosses = straddles & heights(first, second)[2]
    fractions = at_start[crosses] / (at_start - at_end)[crosses]
    starts, ends = curves.starts[first[crosses]], curves.ends[first[crosses]]
    return starts + fractions * (ends - starts)


def _cross_side_and_circle(curves: Curves, side: Array, circle: Array, tolerance: float) -> Array:
    chords = curves.ends[side] - curves.starts[side]
    directions = chords / np.maximum(abs(chords), tolerance)
    to_centre, radii = curves.starts[circle] - curves.starts[side], curves.radii[circle]
    heights = abs(cross(directions, to_centre))
    depths = radii - heights
    half_chords = np.sqrt(np.where(depths > tolerance, depths * (radii + heights), 0))
    along = dot(directions, to_centre) + np.array([-half_chords, half_chords])
    meets = (depths >= -tolerance) & (along > 0) & (along < abs(chords))
    return (curves.starts[side] + along * directions)[meets]


def _cross_circles(curves: Curves, first: Array, second: Array, tolerance: float) -> Array:
    between = curves.starts[second] - curves.starts[first]
    d, r, s = abs(between), curves.radii[first], curves.radii[second]
    depths = np.minimum(r + s - d, d - abs(r - s))
    meets = (depths >= -tolerance) & (d > tolerance)
    d, r, s = d[meets], r[meets], s[meets]
    cosines = (d**2 + r**2 - s**2) / (2 * d * r)
    angles = np.arccos(np.where(depths[meets] > tolerance, cosines.clip(-1, 1), np.sign(cosines)))
    spokes = r * between[meets] / d * np.exp(1j * np.array([-angles, angles]))
    return (curves.starts[first[meets]] + spokes).ravel()

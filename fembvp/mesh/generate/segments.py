"""The shapes as *segments*: short lines and arcs that meet only at their ends, and become edges."""

from typing import NamedTuple

import numpy as np

from fembvp.base.arrays import Array
from fembvp.base.exceptions import ProblemError
from fembvp.mesh.generate.crossings import Curves, find_vertices, vertices_on_curves
from fembvp.mesh.generate.shapes import Shape, contains, outermost_points, signed_area
from fembvp.mesh.triangle.plane import count_up, name_point
from fembvp.mesh.triangle.topology import edge_keys

# A circle has 16 arcs or more. They leave their chords by 11°, well within a cell's least angle.
MAX_TURN = 2 * np.pi / 16
WHOLE = 1e-4  # a count this far above a whole number is that number, but for round-off


class Segments(NamedTuple):
    """A row for each segment. Those on the boundary have the domain on their left."""

    starts: Array  # point numbers
    ends: Array
    arc_angles: Array
    curves: Array  # the side or circle that it lies on
    on_boundary: Array  # if not, it only parts two regions

    def take(self, chosen: Array) -> "Segments":
        """Return some of the rows."""
        return Segments(*(column[chosen] for column in self))


class Drawing(NamedTuple):
    """The outline, then the holes, then the regions."""

    shapes: list[Shape]
    names: list[str]  # as messages call them
    holes: int
    curves: Curves
    tolerance: float  # points this close are one


def cut_into_segments(drawing: Drawing, size: float) -> tuple[Array, Segments]:
    """Return points, and segments between them that are no longer than ``size``."""
    vertices = find_vertices(drawing.curves, drawing.tolerance)
    parts = _cut_at_vertices(drawing, vertices)
    _check_contacts(drawing, vertices, parts)
    _check_holes(drawing)
    parts = _keep_in_domain(drawing, vertices, parts)
    points, segments = _subdivide(drawing.curves, vertices, parts, size)

    # Turn the outline anticlockwise, and the holes clockwise.
    is_reversed = np.array([signed_area(shape) > 0 for shape in drawing.shapes])
    is_reversed[0] = not is_reversed[0]
    flip = is_reversed[drawing.curves.shapes[segments.curves]]
    pairs = np.array([segments.starts, segments.ends])
    used, pairs = np.unique(np.where(flip, pairs[::-1], pairs), return_inverse=True)
    starts, ends = pairs.reshape(2, -1)
    angles = np.where(flip, -segments.arc_angles, segments.arc_angles)
    return points[used], segments._replace(starts=starts, ends=ends, arc_angles=angles)


def split_segments(segments: Segments, chosen: Array, fractions: Array, points: Array) -> Segments:
    """Cut the chosen segments in two at new points, at these fractions of their length."""
    parents = segments.take(chosen)
    tails = parents._replace(starts=points, arc_angles=parents.arc_angles * (1 - fractions))
    result = Segments(*map(np.concatenate, zip(segments, tails, strict=True)))
    result.ends[chosen] = points
    result.arc_angles[chosen] *= fractions
    return result


def _cut_at_vertices(drawing: Drawing, vertices: Array) -> Segments:
    """Join each vertex on a curve to the next; on a circle, the last is joined to the first."""
    curves = drawing.curves
    curve, starts = vertices_on_curves(curves, vertices, drawing.tolerance)
    is_last = np.diff(curve, append=-1) != 0
    ends = np.where(is_last, starts[curve.searchsorted(curve)], np.roll(starts, -1))
    is_arc, centres = curves.radii[curve] > 0, curves.starts[curve]
    turns = np.angle((vertices[ends] - centres) * (vertices[starts] - centres).conj())
    turns = np.where(starts == ends, 2 * np.pi, turns % (2 * np.pi))
    on_boundary = curves.shapes[curve] <= drawing.holes
    parts = Segments(starts, ends, np.where(is_arc, turns / 2, 0), curve, on_boundary)
    return parts.take(is_arc | ~is_last)


def _check_contacts(drawing: Drawing, vertices: Array, parts: Segments) -> None:
    """No shape may pass through a vertex twice, and nor may two parts of the boundary."""
    shapes = drawing.curves.shapes[parts.curves]
    for number, shape in enumerate(drawing.shapes):
        points = outermost_points(shape)
        if abs(points - points[0]).max() <= 10 * drawing.tolerance:
            raise ProblemError(
                f"{drawing.names[number]}, at {name_point(points[0])}, is too small to tell from a "
                "point at these coordinates. Enlarge it, move it to the origin, or leave it out."
            )
    visits, counts = np.unique([shapes, parts.starts], axis=1, return_counts=True)
    is_doubled_back = np.bincount(shapes[parts.arc_angles == 0], minlength=len(drawing.shapes)) == 2
    counts[is_doubled_back[visits[0]]] = 2
    if counts.max() > 1:
        shape, vertex = visits[:, counts.argmax()].tolist()
        raise ProblemError(
            f"{drawing.names[shape]} crosses or touches itself at {name_point(vertices[vertex])}. "
            "List its corners in order, once round the shape."
        )
    counts = np.bincount(parts.starts[parts.on_boundary])
    if counts.max() > 1:
        vertex = counts.argmax()
        first, second = shapes[parts.starts == vertex][:2]
        raise ProblemError(
            f"{drawing.names[second]} crosses or touches {drawing.names[first]} at "
            f"{name_point(vertices[vertex])}. A hole must lie inside the outline, clear of it and "
            "of the other holes. Draw a notch as part of the outline."
        )


def _check_holes(drawing: Drawing) -> None:
    """As no two boundaries cross, one point of a hole tells where all of it lies."""
    outline, *holes = drawing.shapes[: drawing.holes + 1]
    probes = np.array([outermost_points(hole)[0] for hole in holes])
    is_outside = ~contains(outline, probes)
    if is_outside.any():
        number = int(is_outside.argmax())
        raise ProblemError(
            f"holes[{number}], through {name_point(probes[number])}, lies outside the outline. "
            "Move it inside, or leave it out."
        )
    for number, hole in enumerate(holes):
        is_within = contains(hole, probes)
        is_within[number] = False
        if is_within.any():
            inner = is_within.argmax()
            raise ProblemError(
                f"holes[{inner}], through {name_point(probes[inner])}, lies inside "
                f"holes[{number}], where there is no domain. Leave it out."
            )


def _keep_in_domain(drawing: Drawing, vertices: Array, parts: Segments) -> Segments:
    """Keep a part that shapes share only once, and drop the parts of regions that stick out."""
    curves, is_arc = drawing.curves, parts.arc_angles > 0
    starts, ends, centres = (
        vertices[parts.starts],
        vertices[parts.ends],
        curves.starts[parts.curves],
    )
    on_arc = centres + (starts - centres) * np.exp(1j * parts.arc_angles)
    middles = np.where(is_arc, on_arc, (starts + ends) / 2)

    keys = edge_keys(parts.starts, parts.ends, len(vertices))
    order = np.lexsort((parts.starts * is_arc, parts.arc_angles.round(6), keys))  # stable
    is_repeat = (np.diff(keys[order]) == 0) & (abs(np.diff(middles[order])) <= drawing.tolerance)
    kept = np.ones(len(keys), dtype=bool)
    kept[order[1:][is_repeat]] = False

    inner = np.flatnonzero(kept & ~parts.on_boundary)
    kept[inner] = contains(drawing.shapes[0], middles[inner])
    for hole in drawing.shapes[1 : drawing.holes + 1]:
        kept[inner] &= ~contains(hole, middles[inner])
    return parts.take(kept)


def _subdivide(
    curves: Curves, vertices: Array, parts: Segments, size: float
) -> tuple[Array, Segments]:
    """Cut each part into equal segments. The new points are numbered after the vertices."""
    turns, radii = 2 * parts.arc_angles, curves.radii[parts.curves]
    lengths = np.where(turns > 0, turns * radii, abs(vertices[parts.ends] - vertices[parts.starts]))
    counts = np.ceil(np.maximum(lengths / size, turns / MAX_TURN) - WHOLE).astype(int).clip(1)
    # An arc and a line, or two arcs, may have the same ends. Their segments must not.
    counts[turns > 0] = counts[turns > 0].clip(2)
    owners, steps = count_up(counts)
    whole, fractions = parts.take(owners), steps / counts[owners]

    first, last, centres = vertices[whole.starts], vertices[whole.ends], curves.starts[whole.curves]
    on_arc = centres + (first - centres) * np.exp(1j * turns[owners] * fractions)
    points = np.where(turns[owners] > 0, on_arc, first + (last - first) * fractions)
    is_new = steps > 0
    starts = np.where(is_new, len(vertices) + np.cumsum(is_new) - 1, whole.starts)
    ends = np.where(np.roll(is_new, -1), np.roll(starts, -1), whole.ends)
    angles = whole.arc_angles / counts[owners]
    segments = whole._replace(starts=starts, ends=ends, arc_angles=angles)
    return np.append(vertices, points[is_new]), segments

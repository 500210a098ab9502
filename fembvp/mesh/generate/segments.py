"""The shapes as *segments*: short lines and arcs that meet only at their ends, and become edges."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from fembvp.base.arrays import Array
from fembvp.base.exceptions import ProblemError
from fembvp.mesh.generate.crossings import close_pairs, find_vertices, vertices_on_curves
from fembvp.mesh.generate.shapes import Curves, contains, signed_area
from fembvp.mesh.triangle.plane import count_up, name_point
from fembvp.mesh.triangle.topology import edge_keys

# A circle has 16 arcs or more. They leave their chords by 11°, well within a cell's least angle.
MAX_TURN = 2 * np.pi / 16
COUNT_SLACK = 1e-4  # a count this far above a whole number is that number, but for round-off
# A circle's vertices are listed from this fraction of it, where symmetry puts none.
CIRCLE_SEAM = (np.pi - 1) / (2 * np.pi)


class Segments(NamedTuple):
    """A row for each segment. Those on the boundary have the domain on their left."""

    starts: Array  # point numbers
    ends: Array
    arc_angles: Array
    centres: Array
    curves: Array  # the number of the curve that it lies on
    on_boundary: Array  # if not, it only parts two regions

    def take(self, chosen: Array) -> "Segments":
        """Return some of the rows."""
        return Segments(*(column[chosen] for column in self))

    def between(self, points: Array) -> Curves:
        """Return the segments as curves between these points."""
        return Curves(points[self.starts], points[self.ends], self.arc_angles, self.centres)


class Drawing(NamedTuple):
    """The outline, then the holes, then the regions."""

    shapes: list[Curves]
    names: list[str]  # as messages call them
    holes: int
    owners: Array  # for the curves of all the shapes in turn, the number of the shape
    input_error: float  # points this close are meant to be one
    resolution: float  # points this close cannot be told apart


def cut_into_segments(drawing: Drawing, size: float) -> tuple[Array, Segments]:
    """Return points, and segments between them that are no longer than ``size``."""
    vertices, parts = _join_shapes(drawing)
    _check_holes(drawing)
    points, segments = _subdivide(vertices, _keep_in_domain(drawing, vertices, parts), size)

    # Turn the outline anticlockwise, and the holes clockwise.
    is_reversed = np.array([signed_area(shape) > 0 for shape in drawing.shapes])
    is_reversed[0] = not is_reversed[0]
    flip = is_reversed[drawing.owners[segments.curves]]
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


def _join_shapes(drawing: Drawing) -> tuple[Array, Segments]:
    """Cut the curves into parts where they meet, to within the error of the input.

    If that flattens a shape or closes a gap in the boundary, the input has finer digits.
    """
    tolerance = drawing.input_error
    while tolerance > drawing.resolution:
        with suppress(ProblemError):
            return _cut_at_vertices(drawing, tolerance)
        tolerance /= 10
    return _cut_at_vertices(drawing, drawing.resolution)


def _cut_at_vertices(drawing: Drawing, tolerance: float) -> tuple[Array, Segments]:
    """Join each vertex on a curve to the next; on a circle, the last is joined to the first."""
    curves = Curves(*map(np.concatenate, zip(*drawing.shapes, strict=True)))
    vertices = find_vertices(curves, tolerance)
    curve, vertex, nearest, fractions = vertices_on_curves(curves, vertices, tolerance)
    # A vertex moves onto the first curve that it is near, so the outline and holes stay as given.
    moving, first = np.unique(vertex, return_index=True)
    is_off = abs(nearest[first] - vertices[moving]) > drawing.resolution
    vertices[moving[is_off]] = nearest[first[is_off]]

    is_circle = curves.is_circle[curve]
    fractions = np.where(is_circle, (fractions - CIRCLE_SEAM) % 1, fractions)
    order = np.lexsort((fractions, curve))
    starts, fractions = vertex[order], fractions[order]
    is_last = np.diff(curve, append=-1) != 0
    following = np.where(is_last, curve.searchsorted(curve), np.arange(len(curve)) + 1)
    angles = curves.arc_angles[curve] * (fractions[following] - fractions + is_last)
    on_boundary = drawing.owners[curve] <= drawing.holes
    parts = Segments(starts, starts[following], angles, curves.centres[curve], curve, on_boundary)
    parts = parts.take(is_circle | ~is_last)
    _check_contacts(drawing, vertices, parts, tolerance)

    # A part that several shapes share is kept once. Two arcs may have the same ends, yet differ.
    keys = edge_keys(parts.starts, parts.ends, len(vertices))
    earlier, later = close_pairs(parts.between(vertices).along(0.5), 2 * tolerance)
    repeats = later[keys[earlier] == keys[later]]
    return vertices, parts.take(np.delete(np.arange(len(keys)), repeats))


def _check_contacts(drawing: Drawing, vertices: Array, parts: Segments, tolerance: float) -> None:
    """Each shape must be one loop around an area, and no two of the boundary's may meet."""
    shapes, curves = drawing.owners[parts.curves], parts.between(vertices)
    visits = shapes * len(vertices) + np.array([parts.starts, parts.ends])
    visits, counts = np.unique(visits, return_counts=True)
    if (counts != 2).any():
        number, vertex = divmod(int(visits[np.argmax(counts != 2)]), len(vertices))
        _check_slits(drawing.names[number], curves.take(shapes == number), tolerance)
        raise ProblemError(
            f"{drawing.names[number]} crosses or touches itself at {name_point(vertices[vertex])}. "
            "List its corners in order, once round the shape."
        )
    ends = shapes.searchsorted(np.arange(len(drawing.shapes) + 1))
    for number, name in enumerate(drawing.names):
        loop = curves.take(slice(ends[number], ends[number + 1]))
        if abs(signed_area(loop)) <= tolerance * loop.lengths.sum():
            raise ProblemError(
                f"{name}, at {name_point(drawing.shapes[number].starts[0])}, runs back along "
                "itself, or is too small to tell from a point at these coordinates. Enlarge it, "
                "move it to the origin, or leave it out."
            )
    counts = np.bincount(parts.starts[parts.on_boundary], minlength=1)
    if counts.max() > 1:
        vertex = int(counts.argmax())
        first, second = shapes[parts.starts == vertex][:2]
        raise ProblemError(
            f"{drawing.names[second]} crosses or touches {drawing.names[first]} at "
            f"{name_point(vertices[vertex])}. A hole must lie inside the outline, clear of it and "
            "of the other holes. Draw a notch as part of the outline, with an Arc if it is round."
        )


def _check_slits(name: str, loop: Curves, tolerance: float) -> None:
    """Name a part that a loop around some area runs along, and later back along."""
    out, back = close_pairs(loop.along(0.5), 2 * tolerance)
    slits = out[loop.starts[out] == loop.ends[back]]
    if len(slits) and abs(signed_area(loop)) > tolerance * loop.lengths.sum():
        raise ProblemError(
            f"{name} has a slit or a spike from {name_point(loop.starts[slits[0]])} to "
            f"{name_point(loop.ends[slits[0]])}, where it runs back along itself. Draw it as a "
            "thin wedge: part its two sides by about a thousandth of its length."
        )


def _check_holes(drawing: Drawing) -> None:
    """As no two boundaries cross, one point of a hole tells where all of it lies."""
    boundary = drawing.shapes[: drawing.holes + 1]
    probes = np.array([shape.starts[0] for shape in boundary])
    for number, shape in enumerate(boundary):
        is_astray = contains(shape, probes) == (number > 0)
        is_astray[[0, number]] = False
        if is_astray.any():
            hole = is_astray.argmax()
            raise ProblemError(
                f"{drawing.names[hole]}, through {name_point(probes[hole])}, lies "
                f"{f'inside {drawing.names[number]}' if number else 'outside the outline'}, where "
                "there is no domain. Move it, or leave it out."
            )


def _keep_in_domain(drawing: Drawing, vertices: Array, parts: Segments) -> Segments:
    """Drop the parts of regions that stick out."""
    kept, inner = parts.on_boundary.copy(), ~parts.on_boundary
    middles = parts.take(inner).between(vertices).along(0.5)
    kept[inner] = contains(drawing.shapes[0], middles)
    for hole in drawing.shapes[1 : drawing.holes + 1]:
        kept[inner] &= ~contains(hole, middles)
    return parts.take(kept)


def _subdivide(vertices: Array, parts: Segments, size: float) -> tuple[Array, Segments]:
    """Cut each part into equal segments. The new points are numbered after the vertices."""
    turns, lengths = 2 * abs(parts.arc_angles), parts.between(vertices).lengths
    counts = np.ceil(np.maximum(lengths / size, turns / MAX_TURN) - COUNT_SLACK).astype(int)
    # An arc and a line, or two arcs, may have the same ends. Their segments must not.
    counts = counts.clip(np.where(turns > 0, 2, 1))
    owners, steps = count_up(counts)
    whole = parts.take(owners)
    points = whole.between(vertices).along(steps / counts[owners])
    is_new = steps > 0
    starts = np.where(is_new, len(vertices) + np.cumsum(is_new) - 1, whole.starts)
    ends = np.where(np.roll(is_new, -1), np.roll(starts, -1), whole.ends)
    angles = whole.arc_angles / counts[owners]
    segments = whole._replace(starts=starts, ends=ends, arc_angles=angles)
    return np.append(vertices, points[is_new]), segments

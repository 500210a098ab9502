"""Choosing a part of the boundary: by name, by a predicate, or by the line that it lies on."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fembvp.base.arrays import Array
from fembvp.base.checks import check_number, format_point, list_names
from fembvp.base.exceptions import ProblemError, warn
from fembvp.base.functions import evaluate
from fembvp.mesh.isclose import find_loose_match
from fembvp.mesh.mesh import Mesh, cell_corners, coordinates, facet_points, split_facets
from fembvp.mesh.outline import is_chord

# A point is on a line if it is off by less than this part of its cell's width across the line.
# That forgives coordinates saved in single precision, and takes in no neighbouring side.
LINE_TOLERANCE = 1e-4
COORDINATE_ERROR = 8 * np.finfo(float).eps  # of a computed coordinate, relative to the largest


@dataclass(frozen=True, repr=False)
class OnLine:
    """The line on which coordinate ``axis`` equals ``position``. ``on_line`` makes one."""

    axis: int
    position: float

    def __repr__(self) -> str:
        return f"on_line({'xy'[self.axis]}={self.position:.12g})"

    def __call__(self, *point: Any) -> Any:
        """Test points without a mesh, as inside another predicate: allow for round-off only."""
        x = np.array(np.broadcast_arrays(*point), dtype=float)
        return _distances(self, x) <= COORDINATE_ERROR * abs(x).max(axis=0)


def on_line(*, x: float | None = None, y: float | None = None) -> OnLine:
    """Select the boundary on the line x = constant or y = constant, wherever a predicate can.

    In 1D it may also be a mesh point inside the interval. The tolerance follows the mesh, so the
    units and the origin do not matter.

    >>> from fembvp import function_space, rectangle_mesh
    >>> mesh = rectangle_mesh((0, 1e-9), (0, 1e-9), elements=2)
    >>> function_space(mesh).boundary_nodes(on_line(y=0)).tolist()
    [0, 1, 2]
    """
    if (x is None) == (y is None):
        raise ProblemError(f"on_line got x = {x!r:.60} and y = {y!r:.60}: give exactly one.")
    return OnLine(0, check_number(x, "x")) if y is None else OnLine(1, check_number(y, "y"))


def members(where: Any) -> tuple[Any, ...]:
    """Return the names and predicates in a key, which may be a tuple of them."""
    return where if isinstance(where, tuple) else (where,)


def select_facets(mesh: Mesh, where: Any) -> Array:
    """Return the facets of a name, a predicate or a tuple of those; None is the whole boundary."""
    if where is None:
        return mesh.outer_facets
    if isinstance(where, tuple) and where:
        return np.unique(np.concatenate([select_facets(mesh, each) for each in where]))
    if isinstance(where, OnLine) and mesh.dimension == 1 and (point := _inner_point(mesh, where)):
        return np.array([2 * point - 1, 2 * point])
    if callable(where):
        return _select_by_predicate(mesh, where)
    name = str(where) if isinstance(where, str | int | np.integer) else None  # Gmsh's numbers
    if name is None or name not in mesh.named_facets:
        raise ProblemError(
            f"The mesh has no boundary named {where!r:.60}. Its boundaries are: "
            f"{list_names(mesh.named_facets, where)}. Use one of those, a tuple of them, or a "
            "predicate."
        )
    return mesh.named_facets[name]


def matching_facets(mesh: Mesh, predicate: Callable[..., Any], facets: Array) -> Array:
    """Keep the facets where the predicate holds at the midpoint, or else at both ends."""
    if isinstance(predicate, OnLine):
        return facets[_lies_on(mesh, predicate, facets)]
    at_middle, at_ends = _matches(mesh, predicate, facets)
    chosen = facets[at_middle | at_ends]
    point = find_loose_match(mesh, predicate, chosen)
    if point is not None:
        warn(
            f"The predicate {describe(predicate)} takes in the boundary at {format_point(point)} "
            "only because np.isclose's default tolerance, 1e-8 + 1e-5 |value|, is as large as the "
            "edges of this mesh. Use on_line(x=...) or on_line(y=...), or give rtol and atol."
        )
    return chosen


def holds(predicate: Callable[..., Any], x: Array) -> Array:
    """Evaluate a predicate at the points x[axis, …]. They count as one cell for ``on_line``."""
    if isinstance(predicate, OnLine):
        distances = _distances(predicate, x)
        return distances <= _line_tolerance(x[predicate.axis], np.ptp(x[predicate.axis]))
    name = f"The predicate {describe(predicate)}"
    answers = evaluate(predicate, list(x), name)
    others = answers[(answers != 0) & (answers != 1)]
    if others.size:
        raise ProblemError(f"{name} returned {others[0]:g}: it must return True or False.")
    return answers == 1


def describe(where: Any) -> str:
    """Name a part of the boundary in a message."""
    if where is None:
        return "the whole boundary"
    if isinstance(where, tuple):
        return " and ".join(map(describe, where))
    if callable(where) and not isinstance(where, OnLine):
        return getattr(where, "__name__", "<function>")
    return repr(where)


def explain_no_match(mesh: Mesh, predicate: Callable[..., Any]) -> str:
    """Say why a predicate selects no facet, and what to do."""
    x = coordinates(mesh.points)[:, np.unique(facet_points(mesh, mesh.outer_facets))]
    if isinstance(predicate, OnLine):
        along, name = x[predicate.axis], "xy"[predicate.axis]
        return (
            f"No {'outer edge' if mesh.dimension > 1 else 'mesh point'} lies on that line: the "
            f"mesh spans {name} = {along.min():.12g} to {along.max():.12g}."
        )
    picked = x[:, holds(predicate, x)]
    if picked.size:
        return (
            f"It holds at single points only, such as {format_point(picked[:, 0])}, and a part of "
            "the boundary is made of whole edges. To fix the constant of a pure flux problem, "
            "pass mean=; for a source at a point, use point_loads."
        )
    return "For a straight side use on_line(x=...) or on_line(y=...); on a curve, np.isclose."


def _select_by_predicate(mesh: Mesh, predicate: Callable[..., Any]) -> Array:
    facets = matching_facets(mesh, predicate, mesh.outer_facets)
    if mesh.ancestry and not isinstance(predicate, OnLine):
        # Refining puts new points on the chords of a curve, where the predicate fails. So the
        # chords of the first mesh pass their selection on to their parts.
        first, origins = mesh.ancestry
        _, at_ends = _matches(first, predicate, first.outer_facets)
        inherited = (at_ends & is_chord(first))[origins]
        facets = mesh.outer_facets[inherited | np.isin(mesh.outer_facets, facets)]
    if not facets.size:
        raise ProblemError(
            f"The predicate {describe(predicate)} selects no part of the boundary. "
            f"{explain_no_match(mesh, predicate)} "
            f"The named boundaries are: {list_names(mesh.named_facets)}."
        )
    return facets


def _matches(mesh: Mesh, predicate: Callable[..., Any], facets: Array) -> tuple[Array, Array]:
    """Say where the predicate holds at the midpoint, and where only at both ends.

    The second rule finds the chords of a circle, whose midpoints are off it. It leaves out an edge
    that merely bridges two parts chosen by the first, as across a strip one cell wide.
    """
    points = facet_points(mesh, facets)
    ends = coordinates(mesh.points)[:, points]
    middles = ends.mean(axis=2)
    if mesh.arc_angles is not None and mesh.midside_offsets is not None:  # true arcs of circles
        cells, sides = split_facets(mesh, facets)
        middles += mesh.midside_offsets[:, sides, cells]
    at_middle = holds(predicate, middles)
    at_ends = holds(predicate, ends).all(axis=1)
    bridges = np.isin(points, points[at_middle]).all(axis=1)
    return at_middle, np.asarray(at_ends & ~bridges)


def _inner_point(mesh: Mesh, line: OnLine) -> int:
    """Return the number of the point inside an interval that lies on the line, or else 0."""
    distances = _distances(line, mesh.points[None])
    point = int(distances.argmin())
    is_near = distances[point] <= _line_tolerance(mesh.points, LINE_TOLERANCE * np.ptp(mesh.points))
    return point if is_near and point < len(mesh.cells) else 0


def _lies_on(mesh: Mesh, line: OnLine, facets: Array) -> Array:
    """Say which facets have both ends on the line, and do not curve away from it."""
    x = coordinates(mesh.points)
    distances = _distances(line, x[:, facet_points(mesh, facets)]).max(axis=1)
    cells, sides = split_facets(mesh, facets)
    if mesh.midside_offsets is not None:
        distances += abs(mesh.midside_offsets[line.axis, sides, cells])
    widths = np.ptp(cell_corners(mesh, cells)[line.axis], axis=0)
    if mesh.dimension == 1:  # an end has only the other end to be told from
        widths = np.ptp(x)
    return distances <= _line_tolerance(x[line.axis], widths)


def _line_tolerance(along: Array, widths: Any) -> Any:
    return LINE_TOLERANCE * widths + COORDINATE_ERROR * abs(along).max()


def _distances(line: OnLine, x: Array) -> Array:
    if line.axis >= len(x):
        raise ProblemError(f"{line!r} is for 2D, but this mesh is 1D: use on_line(x=...).")
    return abs(x[line.axis] - line.position)

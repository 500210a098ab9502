"""Choosing and cutting the elements of an interval. A mesh is just its ascending points here."""

from typing import Any

import numpy as np

from fembvp.assembly.form import locate_loads
from fembvp.base.arrays import Array, is_among
from fembvp.base.checks import check_domain
from fembvp.base.exceptions import ProblemError, ToleranceError
from fembvp.mesh.interval.mesh import mesh_of, remeshed
from fembvp.mesh.mesh import Mesh
from fembvp.mesh.selection import OnLine, members
from fembvp.problem.model import Model

MAX_ELEMENTS = 10_000
WORST_SHARE = 0.01  # of the largest error; lesser ones may only echo an unresolved layer
CHECK_FRACTION = 0.46  # where a check cuts an element, so as to share no symmetry with it
SHIFT = 0.03  # of an element: several times the gap from its end to the nearest Gauss point
ROUNDING_ULPS = 8  # how far apart two computations of one point may come out

# The shortest element that may be cut, in ulps. A check cuts it twice more, and Gauss points come
# within a thousandth of its ends: they must stay clear of a singularity there. A break that the
# survey found may be a hundred ulps off, so it needs more room.
SHORTEST_ULPS = 4e4
SHORTEST_ULPS_AT_BREAK = 2e6
SHORTEST_SHARE = 1e-100  # of the domain; at x = 0 an ulp sets no limit


def first_mesh(model: Model, domain: Any) -> Mesh:
    """Return the mesh of (a, b), or the given one, with a point at each load and support."""
    mesh = domain if isinstance(domain, Mesh) else _interval(domain)
    strengths = [datum.data for equation in model.equations for datum in equation.loads.values()]
    if len(mesh.cells) + len(strengths) > MAX_ELEMENTS:
        raise ProblemError(
            f"domain = {mesh}: with its point loads, that is over the limit of "
            f"{MAX_ELEMENTS:,} elements. Give only the points that must be kept."
        )
    loads = np.hstack(
        [[], *(locate_loads(own, mesh)[0][0] for own in model.equations if own.loads)]
    )
    loads = loads.clip(mesh.points[0], mesh.points[-1])
    if model.problem.symmetry and any(
        x == 0 and each for x, each in zip(loads, strengths, strict=True)
    ):
        raise ToleranceError(
            "No tolerance can be met: u is infinite at a point load at the radius 0. Spread the "
            "load over a small radius as a source, or solve on a mesh, which is right away from it."
        )
    if not (held := held_points(model)):
        return mesh
    points = np.union1d(mesh.points, np.clip(held, mesh.points[0], mesh.points[-1]))
    # A load at 0.3 needs no point of its own beside one at 0.1 + 0.2.
    is_given = is_among(points, mesh.points)
    close = np.diff(points) <= ROUNDING_ULPS * np.spacing(abs(points).max())
    repeats_previous = np.append(False, close)
    precedes_given = np.append(close & is_given[1:], False)
    return remeshed(mesh, points[is_given | ~(repeats_previous | precedes_given)])


def held_points(model: Model) -> list[float]:
    """Return the places of the point loads, and of the conditions given by ``on_line``."""
    places = [np.ravel(position)[0] for own in model.equations for position in own.loads]
    lines = [each for own in model.equations for side in own.sides for each in members(side.where)]
    return places + [each.position for each in lines if isinstance(each, OnLine)]


def _interval(domain: Any) -> Mesh:
    try:
        return mesh_of(np.array(check_domain(domain, "domain")))
    except ProblemError as error:
        raise ProblemError(
            f"{error} Or give a mesh: from interval_mesh, rectangle_mesh or generate_mesh."
        ) from None


def split(points: Array, marked: Array | slice = slice(None), fraction: float = 0.5) -> Array:
    """Cut the marked elements at this fraction of their length."""
    cuts = points[:-1] + fraction * np.diff(points)
    return np.sort(np.append(points, cuts[marked]))


def can_split(points: Array, breaks: Array) -> Array:
    """Say which elements are long enough to be cut. ``breaks`` are the survey's."""
    ulps = np.where(is_among(points, breaks), SHORTEST_ULPS_AT_BREAK, SHORTEST_ULPS)
    room = ulps * np.spacing(abs(points))
    shortest = np.maximum(room[:-1], room[1:]) + SHORTEST_SHARE * (points[-1] - points[0])
    return np.diff(points) > shortest


def bisect_worst(points: Array, errors: Array, breaks: Array) -> Array:
    """Halve the elements with the largest errors, and leave the others for later."""
    if not errors.any():
        return points
    errors = errors * can_split(points, breaks)
    return split(points, errors > WORST_SHARE * errors.max())


def bisect_towards(points: Array, targets: Array, breaks: Array, times: int) -> Array:
    """Halve the elements beside these points, again and again, which grades the mesh there."""
    for _ in range(times):
        is_target = is_among(points, targets)
        points = split(points, can_split(points, breaks) & (is_target[:-1] | is_target[1:]))
    return points


def check_points(points: Array, breaks: Array, kept: Array | None = None) -> Array:
    """Cut every element off centre. Move the breaks as far as they may be off, to test that too.

    If some points are ``kept``, move all others but the breaks by a small part of an element. Data
    of u may have a kink anywhere, and one between a mesh point and the nearest Gauss point is
    invisible, on that mesh and on the next finer ones.
    """
    points = split(points, fraction=CHECK_FRACTION)
    sizes = np.diff(points)
    room = np.concatenate([[0], np.minimum(sizes[:-1], sizes[1:]), [0]])
    slack = ROUNDING_ULPS * np.spacing(abs(points).max())
    is_break = is_among(points, breaks)
    moves = np.zeros(len(points))
    if kept is not None:  # an earlier check has moved the breaks a little
        is_kept = kept.searchsorted(points - 2 * slack) < kept.searchsorted(points + 2 * slack)
        moves = SHIFT * room * ~is_kept
    moves[is_break] = slack * (-1) ** np.arange(is_break.sum()) * (room[is_break] > 1000 * slack)
    return points + moves

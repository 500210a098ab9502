"""The shapes that ``generate_mesh`` takes. Each becomes a loop of *curves*: lines and arcs."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fembvp.base.arrays import Array, batches
from fembvp.base.checks import check_positive, check_reals
from fembvp.base.exceptions import ProblemError
from fembvp.mesh.triangle.plane import cross, dot, name_point, to_complex, to_pairs

SIX_DIGITS = 5e-6  # of a shape's width: the most that rounding to six digits moves a coordinate


@dataclass(frozen=True)
class Circle:
    """A circle, as an outline, a hole or a region of ``generate_mesh``.

    >>> Circle((0, 0), 2)
    Circle(center=(0.0, 0.0), radius=2.0)
    """

    center: tuple[float, float]
    radius: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "center", _check_point(self.center, "center"))
        object.__setattr__(self, "radius", check_positive(self.radius, "radius"))


@dataclass(frozen=True, kw_only=True)
class Arc:
    """In a list of corners, this makes the side between its two neighbours a circular arc.

    That is the shorter arc about ``center``, or the arc ``through`` a point.

    >>> quarter_disk = [(0, 0), (1, 0), Arc(center=(0, 0)), (0, 1)]
    >>> half_disk = [(-1, 0), (1, 0), Arc(through=(0, 1))]
    """

    center: tuple[float, float] | None = None
    through: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        if (self.center is None) == (self.through is None):
            raise ProblemError(f"{self!r:.90}: give exactly one of center and through.")
        name = "through" if self.center is None else "center"
        object.__setattr__(self, name, _check_point(getattr(self, name), name))


def _check_point(point: Any, name: str) -> tuple[float, ...]:
    coordinates = check_reals(point, name)
    if coordinates.shape != (2,):
        raise ProblemError(f"{name} = {point!r:.60}: give a point (x, y).")
    return tuple(coordinates.tolist())


class Curves(NamedTuple):
    """A row for each line or arc. A circle is an arc that ends where it starts."""

    starts: Array
    ends: Array
    arc_angles: Array  # 0 for a line, and π for a circle
    centres: Array  # of no meaning for a line

    def take(self, chosen: Array | slice) -> "Curves":
        """Return some of the rows."""
        return Curves(*(column[chosen] for column in self))

    @property
    def is_circle(self) -> Array:
        return np.asarray(self.arc_angles == np.pi)

    @property
    def radii(self) -> Array:
        return np.where(self.arc_angles == 0, 0, abs(self.starts - self.centres))

    @property
    def lengths(self) -> Array:
        chords = abs(self.ends - self.starts)
        return np.where(self.arc_angles == 0, chords, 2 * abs(self.arc_angles) * self.radii)

    def along(self, fractions: Array | float) -> Array:
        """Return the points at fractions of the lengths.

        The start turns about the centre. What then remains to the end is covered at an even pace:
        all of a line, and of an arc only the rounding of its ends.
        """
        spokes, turns = self.starts - self.centres, 2j * self.arc_angles
        remainders = self.ends - self.starts - spokes * np.expm1(turns)
        return self.starts + spokes * np.expm1(turns * fractions) + remainders * fractions

    def project(self, points: Array) -> tuple[Array, Array]:
        """Return each curve's nearest point to its one of the points, and the fraction there."""
        chords = self.ends - self.starts
        from_middle = np.angle((points - self.centres) * (self.along(0.5) - self.centres).conj())
        with np.errstate(divide="ignore", invalid="ignore"):
            on_line = dot(chords, points - self.starts) / dot(chords, chords)
            on_arc = 0.5 + from_middle / (2 * self.arc_angles)
        fractions = np.nan_to_num(np.where(self.arc_angles == 0, on_line, on_arc)).clip(0, 1)
        return self.along(fractions), fractions


def check_shape(shape: Any, name: str, outline_width: float = 0) -> tuple[Curves, float]:
    """Return a shape's curves, and the spacing of the floats that its corners are given in."""
    if isinstance(shape, Circle):
        centre = np.array([complex(*shape.center)])
        start = centre + shape.radius
        return Curves(start, start, np.array([np.pi]), centre), 0.0

    given, arcs = _split_entries(shape, name)
    corners = to_complex(check_reals(given, f"The corners of {name}"))
    curves = Curves(corners, np.roll(corners, -1), np.zeros(len(corners)), corners.copy())
    for side, arc in arcs.items():
        start, end = corners[side], curves.ends[side]
        angle = _arc_angle(arc, start, end)
        if abs(np.sin(angle)) < SIX_DIGITS / 10:
            raise ProblemError(
                f"{_name_arc(name, start, end)} is no arc: its three points lie on a line. Leave "
                "it out for a straight side, and use Circle for a whole circle."
            )
        curves.arc_angles[side] = angle
        curves.centres[side] = (start + end) / 2 + 0.5j * (end - start) / np.tan(angle)

    spacing = float(np.spacing(abs(given).max())) if given.dtype.kind == "f" else 0.0
    error = SIX_DIGITS * max(width(curves), outline_width) + spacing
    for side, arc in arcs.items():
        if arc.center is not None:
            _check_centre(complex(*arc.center), corners[side], curves.ends[side], name, error)
    return curves, spacing


def _split_entries(shape: Any, name: str) -> tuple[Array, dict[int, Arc]]:
    """Return the corners as they are given, and the Arc of each side that has one."""
    corners, arcs = shape, {}
    if isinstance(shape, list | tuple):
        corners = [entry for entry in shape if not isinstance(entry, Arc)]
        places = [place for place, entry in enumerate(shape) if isinstance(entry, Arc)]
        for earlier_arcs, place in enumerate(places):
            if isinstance(shape[place - 1], Arc):
                raise ProblemError(f"{name}[{place}] is an Arc with no corner before it. Add one.")
            arcs[(place - earlier_arcs - 1) % len(corners)] = shape[place]
    try:
        given = np.asarray(corners)
    except ValueError:  # rows of different lengths
        given = np.empty(0)
    if given.shape[1:] != (2,) or len(given) < (2 if arcs else 3):
        raise ProblemError(
            f"{name} = {shape!r:.60} is not a shape: give a Circle, or a list of three or more "
            "corners (x, y). With an Arc between them, two are enough."
        )
    return given, arcs


def _arc_angle(arc: Arc, start: complex, end: complex) -> float:
    """An arc angle is half the angle at the centre, and all of the turn at a point on the arc."""
    if arc.center is not None:
        centre = complex(*arc.center)
        return float(np.angle((end - centre) * np.conj(start - centre))) / 2
    point = complex(*arc.through or ())
    return float(np.angle((end - point) * np.conj(point - start)))


def _check_centre(centre: complex, start: complex, end: complex, name: str, error: float) -> None:
    first, second = abs(start - centre), abs(end - centre)
    if abs(first - second) > 2 * error:
        raise ProblemError(
            f"{_name_arc(name, start, end)} has its ends {first:.7g} and {second:.7g} from its "
            "center. Make the distances agree to six digits, or use Arc(through=(x, y))."
        )
    if abs((start + end) / 2 - centre) <= min(2 * error, first / 10):
        raise ProblemError(
            f"{_name_arc(name, start, end)} is a half circle, so its center does not say on which "
            "side it runs. Use Arc(through=(x, y)), with any point on it."
        )


def _name_arc(name: str, start: complex, end: complex) -> str:
    return f"In {name}, the Arc from {name_point(start)} to {name_point(end)}"


def width(shape: Curves) -> float:
    """Return about the longer side of the box around a shape."""
    points = shape.along(np.arange(4)[:, None] / 4)
    return float(np.ptp(to_pairs(points.ravel()), axis=0).max())


def signed_area(shape: Curves) -> float:
    """Return the area, negative if the shape runs clockwise: its polygon's, and its arcs' caps."""
    triangles = cross(shape.starts - shape.starts[:1], shape.ends - shape.starts[:1])
    turns = 2 * shape.arc_angles
    return float((triangles + shape.radii**2 * (turns - np.sin(turns))).sum() / 2)


def contains(shape: Curves, points: Array) -> Array:
    """Say which points are inside: a ray from them to the right crosses an odd number of chords.

    In the cap between an arc and its chord, it is the other way round.
    """
    arcs = np.flatnonzero(shape.arc_angles)
    centres, radii, turns_left = shape.centres[arcs], shape.radii[arcs], shape.arc_angles[arcs] > 0
    inside = np.empty(len(points), dtype=bool)
    for part in batches(len(points), len(shape.starts)):
        starts = shape.starts - points[part, None]
        ends = np.roll(starts, -1, axis=1)
        rises, is_left = ends.imag > 0, cross(starts, ends) > 0
        crosses = ((starts.imag > 0) != rises) & (is_left == rises)
        # For the ray, a point on a level chord is above it. So it must be for the cap.
        start, end = starts[:, arcs], ends[:, arcs]
        is_on_level = (start.imag == 0) & (end.imag == 0)
        is_left = np.where(is_on_level, start.real < end.real, is_left[:, arcs])
        in_cap = (is_left != turns_left) & (abs(points[part, None] - centres) < radii)
        inside[part] = (crosses.sum(axis=1) + in_cap.sum(axis=1)) % 2 == 1
    return inside

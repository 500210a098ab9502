"""The shapes that ``generate_mesh`` takes: circles, and polygons as arrays of corners x + iy."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fembvp.base.arrays import Array, batches
from fembvp.base.checks import check_positive, check_reals
from fembvp.base.exceptions import ProblemError
from fembvp.mesh.triangle.plane import cross, to_complex


@dataclass(frozen=True)
class Circle:
    """A circle, as an outline, a hole or a region of ``generate_mesh``.

    >>> Circle((0, 0), 2)
    Circle(center=(0.0, 0.0), radius=2.0)
    """

    center: tuple[float, float]
    radius: float

    def __post_init__(self) -> None:
        center = check_reals(self.center, "center")
        if center.shape != (2,):
            raise ProblemError(f"center = {self.center!r:.60}: give a point (x, y).")
        object.__setattr__(self, "center", tuple(center.tolist()))
        object.__setattr__(self, "radius", check_positive(self.radius, "radius"))


Shape = Circle | Array


def check_shape(shape: Any, name: str) -> Shape:
    """Return a circle as it is, and a polygon's corners as complex numbers."""
    if isinstance(shape, Circle):
        return shape
    try:
        is_polygon = np.ndim(shape) == 2 and np.shape(shape)[1] == 2 and len(shape) >= 3
    except ValueError:  # rows of different lengths
        is_polygon = False
    if not is_polygon:
        raise ProblemError(
            f"{name} = {shape!r:.60} is not a shape: give a Circle, or a list of three or more "
            "corners (x, y)."
        )
    return to_complex(check_reals(shape, f"The corners of {name}"))


def outermost_points(shape: Shape) -> Array:
    """Return points of the shape that span its bounding box."""
    if isinstance(shape, Circle):
        return complex(*shape.center) + shape.radius * np.array([1, 1j, -1, -1j])
    return shape


def signed_area(shape: Shape) -> float:
    """Return the area, negative for a polygon that is listed clockwise."""
    if isinstance(shape, Circle):
        return np.pi * shape.radius**2
    spokes = shape - shape[0]
    return float(cross(spokes[:-1], spokes[1:]).sum() / 2)


def perimeter(shape: Shape) -> float:
    """Return the length of the way round."""
    if isinstance(shape, Circle):
        return 2 * np.pi * shape.radius
    return float(abs(shape - np.roll(shape, 1)).sum())


def contains(shape: Shape, points: Array) -> Array:
    """Say which points are inside: a ray from them to the right crosses an odd number of sides."""
    if isinstance(shape, Circle):
        return abs(points - complex(*shape.center)) < shape.radius
    inside = np.empty(len(points), dtype=bool)
    for part in batches(len(points), len(shape)):
        starts = shape - points[part, None]
        ends = np.roll(starts, -1, axis=1)
        rises = ends.imag > 0
        crosses = ((starts.imag > 0) != rises) & ((cross(starts, ends) > 0) == rises)
        inside[part] = crosses.sum(axis=1) % 2 == 1
    return inside

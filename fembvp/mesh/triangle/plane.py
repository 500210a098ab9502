"""Plane geometry, with a point as the complex number x + iy.

An arc is given by its two ends and its *arc angle* α: the angle between its chord and its tangents,
which is half the angle at the centre. It is positive if the arc turns left, and 0 for a line.
"""

import numpy as np

from fembvp.base.arrays import Array
from fembvp.base.checks import format_point


def to_complex(points: Array) -> Array:
    """Turn points[…, axis] into x + iy."""
    return points[..., 0] + 1j * points[..., 1]


def to_pairs(z: Array) -> Array:
    """Turn x + iy into points[…, axis]."""
    return np.stack([z.real, z.imag], axis=-1)


def name_point(z: complex) -> str:
    """Name a point in a message."""
    return format_point([z.real, z.imag])


def cross(a: Array, b: Array) -> Array:
    """Return a × b, which is positive if b points to the left of a."""
    return a.real * b.imag - a.imag * b.real


def dot(a: Array, b: Array) -> Array:
    """Return a · b."""
    return a.real * b.real + a.imag * b.imag


def corner_angles(corners: Array) -> Array:
    """Return the angles of anticlockwise triangles, given and returned as [cell, corner]."""
    to_next = corners[:, [1, 2, 0]] - corners
    to_previous = corners[:, [2, 0, 1]] - corners
    return np.angle(to_previous * to_next.conj())


def circumcentres(corners: Array) -> Array:
    """Return the centre of the circle through each triangle's corners[cell, corner]."""
    a, b = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
    return corners[:, 0] + 1j * (a * dot(b, b) - b * dot(a, a)) / (2 * cross(a, b))


def count_up(counts: Array) -> tuple[Array, Array]:
    """Return the pairs (i, k) for k = 0 … counts[i] − 1.

    >>> count_up(np.array([2, 0, 1]))
    (array([0, 0, 2]), array([0, 1, 0]))
    """
    owners = np.arange(len(counts)).repeat(counts)
    firsts = np.cumsum(counts) - counts
    return owners, np.arange(len(owners)) - firsts[owners]

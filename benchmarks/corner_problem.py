"""Laplace's equation on an L, whose solution r^(2/3) sin(2θ/3) is singular at the inner corner."""

from typing import Any

import numpy as np

import fembvp as fb

POINTS = [(0, 0), (1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1)]
L_SHAPE = fb.triangle_mesh(POINTS, [(0, k, k + 1) for k in range(1, 7)])
LARGEST = 2 ** (1 / 3)  # of u, at (−1, 1)


def corner(x: Any, y: Any) -> Any:
    angle = np.arctan2(-x - y, y - x) + 3 * np.pi / 4  # its branch cut lies outside the L
    return np.hypot(x, y) ** (2 / 3) * np.sin(2 * angle / 3)


def samples() -> Any:
    """Return x and y: points all over the L, and on rays far into its corner."""
    radii = np.append(np.geomspace(1e-14, 0.1, 300), np.linspace(0.1, 0.9999, 100))[:, None]
    angles = np.linspace(1e-9, 3 * np.pi / 2 - 1e-9, 61)
    x, y = np.cos(angles), np.sin(angles)
    reach = np.maximum(abs(x), abs(y))
    return (radii * x / reach).ravel(), (radii * y / reach).ravel()

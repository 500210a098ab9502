"""The map from the reference triangle to a cell, whose sides may be parabolas or circular arcs.

The map is affine, plus a term λ_a λ_b g(λ_b − λ_a) for each curved side from corner a to corner b
(Szabó and Babuška's blending). That term vanishes on the other two sides. As g is a polynomial,
the map is smooth up to the corners, and elements of any degree keep their order of convergence.
"""

import numpy as np
from scipy.special import factorial

from fembvp.base.arrays import Array
from fembvp.mesh.kind import Placement
from fembvp.mesh.mesh import Cells, Mesh, cell_corners, coordinates, facet_points, split_facets

ARC_TERMS = 12  # of an arc's Taylor series: exact to round-off for arcs of up to 45°
BARYCENTRIC_SLOPES = np.array([[-1, -1], [1, 0], [0, 1]])  # ∂λ/∂ξ and ∂λ/∂η


def barycentric(reference: Array) -> Array:
    """Return λ = (1 − ξ − η, ξ, η)."""
    return np.array([1 - reference[0] - reference[1], *reference])


def place(mesh: Mesh, cells: Cells, reference: Array) -> Placement:
    """Map ξ into the cells, and invert the 2 × 2 Jacobian."""
    x, (a, c), (b, d) = map_points(mesh, cells, reference)
    volume = a * d - b * c
    return Placement(x, volume, np.array([[d, -b], [-c, a]]) / volume)


def map_points(mesh: Mesh, cells: Cells, reference: Array) -> tuple[Array, Array, Array]:
    """Return x, ∂x/∂ξ and ∂x/∂η as [axis, point, cell], for ξ[axis, point, cell or 1]."""
    corners = cell_corners(mesh, cells)
    origin = corners[:, :1]
    by_xi, by_eta = corners[:, 1:2] - origin, corners[:, 2:] - origin
    x = by_xi * reference[0]
    x += by_eta * reference[1]
    x += origin
    if mesh.midside_offsets is None:
        return x, by_xi, by_eta

    by_xi, by_eta = by_xi.repeat(x.shape[1], axis=1), by_eta.repeat(x.shape[1], axis=1)
    weights = barycentric(reference)
    for a, b in [(0, 1), (1, 2), (2, 0)]:
        offsets = mesh.midside_offsets[:, a][:, cells]
        curved = np.flatnonzero(offsets.any(axis=0))
        if not curved.size:
            continue
        if mesh.arc_angles is None:
            coefficients = 4 * offsets[None, :, curved]  # g is constant for a parabola
        else:
            chords = corners[:, b, curved] - corners[:, a, curved]
            coefficients = _arc_coefficients(chords, mesh.arc_angles[a][cells][curved])
        own = weights if weights.shape[2] == 1 else weights[..., curved]
        g, slope = _horner(coefficients[:, :, None], own[b] - own[a])
        by_a = own[b] * (g - own[a] * slope)
        by_b = own[a] * (g + own[b] * slope)
        x[..., curved] += own[a] * own[b] * g
        for axis, derivative in enumerate([by_xi, by_eta]):
            slope_a, slope_b = BARYCENTRIC_SLOPES[[a, b], axis]
            derivative[..., curved] += slope_a * by_a + slope_b * by_b
    return x, by_xi, by_eta


def along_facets(mesh: Mesh, facets: Array, fractions: Array) -> Array:
    """Return x[axis, point, facet] at fractions[point] or fractions[point, facet] of the facets.

    The ends are exact, and so is the other coordinate of a side that runs along an axis.
    """
    shape = len(fractions), len(facets)
    fractions = np.broadcast_to(fractions.reshape(len(fractions), -1), shape)
    first_points, last_points = facet_points(mesh, facets).T
    starts = coordinates(mesh.points)[:, None, first_points]
    ends = coordinates(mesh.points)[:, None, last_points]
    x = starts + fractions * (ends - starts)
    if mesh.midside_offsets is not None:
        cells, sides = split_facets(mesh, facets)
        curved = np.flatnonzero(mesh.midside_offsets[:, sides, cells].any(axis=0))
        start = mesh.kind.corners[:, None, sides[curved]]
        end = mesh.kind.corners[:, None, (sides[curved] + 1) % 3]
        reference = start + fractions[:, curved] * (end - start)
        x[..., curved] = map_points(mesh, cells[curved], reference)[0]
    return np.where(fractions == 1, ends, x)


def _arc_coefficients(chords: Array, angles: Array) -> Array:
    """Return the coefficients of g for arcs, as [power, axis, arc].

    In complex numbers, an arc with the chord d and the arc angle α lies off its chord by
    d (exp(iαt) − cos α − it sin α) / (2i sin α) for −1 ≤ t ≤ 1. That is (1 − t²) g(t) / 4, so the
    coefficient of t^j in g is 2i d / sin α times the sum of (iα)^k / k! over k = j + 2, j + 4, …
    """
    k = np.arange(2, ARC_TERMS + 2)[:, None]
    sums = 1j**k * angles**k / factorial(k)
    for power in reversed(range(ARC_TERMS - 2)):
        sums[power] += sums[power + 2]
    coefficients = 2j * (chords[0] + 1j * chords[1]) / np.sin(angles) * sums
    return np.stack([coefficients.real, coefficients.imag], axis=1)


def _horner(coefficients: Array, t: Array) -> tuple[Array, Array]:
    """Return a polynomial and its derivative."""
    value, slope = coefficients[-1], np.zeros(1)
    for coefficient in coefficients[-2::-1]:
        slope = slope * t + value
        value = value * t + coefficient
    return value, slope

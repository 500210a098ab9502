"""The integrals of e² and |∇e|² over pieces of cells, and how far they can be trusted."""

from typing import Any, NamedTuple

import numpy as np

from fembvp.base.arrays import Array, batches
from fembvp.mesh.kind import CellKind, Placement
from fembvp.problem.data import Data, sample, sample_vector
from fembvp.solution.solution import Solution
from fembvp.space.fields import in_pieces
from fembvp.space.pieces import Pieces, take
from fembvp.space.rules import Rule, tabulate
from fembvp.space.symmetry import weighted

# The corners are sampled this far toward the centre, since the exact gradient may be infinite on
# them. From DEEP halvings on, the smaller inset would be lost to round-off.
INSET, DEEP_INSET, DEEP = 1e-7, 0.02, 20
CORNER_EXCESS = 30  # an integrand this many times larger at a corner has a layer there
ROUND_OFF = 2e-15  # relative, in evaluating u or x


class ErrorIntegrals(NamedTuple):
    """What the samples say of each piece."""

    integrals: Array  # ∫ e² and ∫ |∇e|² as [norm, piece]
    uncertainties: Array  # estimates of their quadrature errors
    peaks: Array  # the largest |e| seen


def integrate_errors(
    u: Solution, exact: Data, gradient: Any, pieces: Pieces, depth: int, order: int | None = None
) -> ErrorIntegrals:
    """Integrate over pieces that are cells halved ``depth`` times.

    Without ``order``, a second rule and the corners give the uncertainty.
    """
    kind = u.mesh.kind
    points, weights = kind.quadrature(order or u.degree + 3)
    main = slice(len(weights))
    if order is None:
        second_points, second_weights = kind.quadrature(u.degree + 2)
        second = slice(main.stop, main.stop + len(second_weights))
        points = np.hstack([points, second_points, _near_corners(kind, depth)])
    rule = tabulate(kind, u.degree, points, weights)

    shape = 1 if gradient is None else 2, len(pieces.cells)
    found = ErrorIntegrals(np.empty(shape), np.zeros(shape), np.empty(len(pieces.cells)))
    for part in batches(len(pieces.cells), points.shape[1]):
        batch = take(pieces, part)
        squares, place = _squared_errors(u, exact, gradient, batch, rule)
        volume = weighted(u.space, place).volume / 2 ** (kind.dimension * depth)
        densities = squares * volume
        integrals = weights @ densities[:, main]
        found.integrals[:, part] = integrals
        found.peaks[part] = np.sqrt(squares[0].max(axis=0))
        if order is None:
            between_rules = abs(second_weights @ densities[:, second] - integrals)
            at_corners = densities[:, second.stop :].max(axis=1)
            in_layers = (at_corners - CORNER_EXCESS * densities[:, main].max(axis=1)).clip(0)
            # Noise η in e changes ∫ e² by up to 2 (∫ e² ∫ η²)^½ + ∫ η². Splitting does not help.
            noise = _noise(u, batch.cells, place)[: shape[0]] ** 2 * volume[0] * weights.sum()
            from_noise = 2 * np.sqrt(integrals * noise) + noise
            uncertainty = between_rules + weights.min() * in_layers - from_noise
            found.uncertainties[:, part] = uncertainty.clip(0)
    return found


def _near_corners(kind: CellKind, depth: int) -> Array:
    """Return points at which a layer thinner than the gaps between Gauss points would show."""
    centre = kind.corners.mean(axis=1, keepdims=True)
    return kind.corners + (INSET if depth < DEEP else DEEP_INSET) * (centre - kind.corners)


def _squared_errors(
    u: Solution, exact: Data, gradient: Any, pieces: Pieces, rule: Rule
) -> tuple[Array, Placement]:
    """Return e² and, given a gradient, |∇e|² as [norm, point, piece]; and the points."""
    mesh, cells = u.mesh, pieces.cells
    (values,), own, place = in_pieces(u.fields, pieces, rule, with_gradients=gradient is not None)
    squares = [(values - sample(exact, "exact", place.x, mesh, cells)) ** 2]
    if gradient is not None:
        wanted = sample_vector(gradient, "gradient", place.x, mesh, cells)
        squares.append(sum((a[0] - b) ** 2 for a, b in zip(own, wanted, strict=True)))
    return np.array(squares), place


def _noise(u: Solution, cells: Array, place: Placement) -> Array:
    """Return the round-off in e and in ∇e as [norm, piece]: that of u, and of x times the slope."""
    local = u.values[u.space.connectivity[cells].T]
    steepness = abs(place.inverse[:, :, 0]).sum(axis=(0, 1))  # about 1 / (cell size)
    slope = steepness * np.ptp(local, axis=0)
    in_value = ROUND_OFF * (abs(local).max(axis=0) + abs(place.x[:, 0]).max(axis=0) * slope)
    return np.array([in_value, in_value * steepness * u.degree**2])

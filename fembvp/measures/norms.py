"""The error of a solution against an exact one."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fembvp.base.arrays import Array, batches
from fembvp.base.exceptions import warn
from fembvp.measures.pieces import Pieces, shrink, split, take
from fembvp.problem.data import Data, check_data, sample, sample_vector
from fembvp.solution.solution import Solution, check_solution, evaluate_at, gradients_on, values_on
from fembvp.space.rules import check_order, tabulate

PRECISION = 1e-4  # of a squared norm: three right digits, with a margin
MAX_DEPTH = 44  # halvings of a cell; ξ cannot resolve many more
MAX_PIECES = 200_000  # at one depth


@dataclass(frozen=True)
class Errors:
    """Norms of e = u − exact: (∫ e²)^½, (∫ |∇e|²)^½ (None without a gradient), and max |e|."""

    l2: float
    h1_seminorm: float | None
    max: float


class Findings(NamedTuple):
    """What the samples say of each piece."""

    squares: Array  # ∫ e² and ∫ |∇e|² as [norm, piece]
    doubts: Array  # how wrong those may be
    peaks: Array  # the largest |e| seen


def errors(u: Solution, exact: Data, gradient: Any = None, quadrature: int | None = None) -> Errors:
    """Measure u − exact. ``gradient`` is the exact solution's, a pair in 2D.

    By default, cells are subdivided until the results have three right digits. With
    ``quadrature=n``, just that rule is used, and ``max`` is the largest error at its points.

    >>> from fembvp import Dirichlet, Problem, interval_mesh, solve
    >>> u = solve(Problem(source=2, boundary=Dirichlet(0)), interval_mesh(0, 1, elements=1))
    >>> round(errors(u, lambda x: x * (1 - x)).max, 6)
    0.25
    """
    check_solution(u)
    exact = check_data(exact, "exact")
    gradient = None if gradient is None else check_data(gradient, "gradient", pairs=True)
    examine = partial(_examine, u, exact, gradient)
    cells = Pieces(np.arange(len(u.mesh.cells)))
    if quadrature is None:
        squares, peak = _subdivide(u, examine, cells)
    else:
        found = examine(cells, 0, check_order(quadrature, 0))
        squares, peak = found.squares.sum(axis=1), found.peaks.max()
    norms = np.sqrt(squares).tolist()
    return Errors(norms[0], None if gradient is None else norms[1], float(peak))


def _subdivide(
    u: Solution, examine: Callable[..., Findings], pieces: Pieces
) -> tuple[Array, float]:
    """Split the pieces whose integrals are in doubt, and those where the error peaks."""
    kind, depth = u.mesh.kind, 0
    while len(pieces.cells) < 200:  # a coarse mesh would step over narrow features
        pieces, depth = split(kind, pieces), depth + 1
    last_zoom, total, doubt, peak = depth + 8, np.zeros(1), np.zeros(1), 0.0
    while True:
        found = examine(pieces, depth)
        peak = max(peak, found.peaks.max())
        allowed = PRECISION * (total + found.squares.sum(axis=1))
        again = (found.doubts > allowed[:, None] / (4 * len(pieces.cells))).any(axis=0)
        again &= (found.doubts.sum(axis=1) > allowed / 4).any() and depth < MAX_DEPTH
        again[np.flatnonzero(again)[MAX_PIECES // 4 :]] = False
        if depth < last_zoom:
            again[np.argsort(found.peaks)[-32:]] = True
        total = total + found.squares[:, ~again].sum(axis=1)
        doubt = doubt + found.doubts[:, ~again].sum(axis=1)
        if not again.any():
            break
        pieces, depth = split(kind, take(pieces, again)), depth + 1
    if (doubt > 100 * PRECISION * total).any():
        warn(
            "The error norms may be off by over 1 %: the exact solution is too rough to integrate."
        )
    return total, peak


def _examine(
    u: Solution, exact: Data, gradient: Any, pieces: Pieces, depth: int, order: int | None = None
) -> Findings:
    """Integrate over each piece. Without ``order``, check by a second rule and the corners."""
    kind, norms = u.mesh.kind, 1 if gradient is None else 2
    points, weights = kind.quadrature(order or u.degree + 3)
    main = slice(len(weights))
    if order is None:
        other_points, other_weights = kind.quadrature(u.degree + 2)
        other = slice(len(weights), len(weights) + len(other_weights))
        # Just inside the corners, where a layer thinner than the gaps between points would show.
        inset = 1e-7 if depth < 20 else 0.02
        corners = kind.corners + inset * (kind.corners.mean(axis=1, keepdims=True) - kind.corners)
        points = np.hstack([points, other_points, corners])
    rule = tabulate(kind, u.degree, points, weights)

    count = len(pieces.cells)
    found = Findings(np.empty((norms, count)), np.zeros((norms, count)), np.empty(count))
    for part in batches(count, points.shape[1]):
        densities, volume, noise = _squared_errors(u, exact, gradient, take(pieces, part), rule)
        found.peaks[part] = np.sqrt(densities[0].max(axis=0))
        densities *= volume / 2 ** (kind.dimension * depth)
        found.squares[:, part] = squares = weights @ densities[:, main]
        if order is None:
            at_corners = densities[:, other.stop :].max(axis=1) - 30 * densities[:, main].max(
                axis=1
            )
            doubts = abs(other_weights @ densities[:, other] - squares)
            doubts += weights.min() * at_corners.clip(0)
            noise = noise**2 * volume[0] * weights.sum() / 2 ** (kind.dimension * depth)
            found.doubts[:, part] = (doubts - 2 * np.sqrt(squares * noise) - noise).clip(0)
    return found


def _squared_errors(
    u: Solution, exact: Data, gradient: Any, pieces: Pieces, rule: Any
) -> tuple[Array, Array, Array]:
    """Return e² and |∇e|² as [norm, point, piece], the volume factor, and the round-off in each."""
    mesh, cells, shape = u.mesh, pieces.cells, (-1, rule.points.shape[1], len(pieces.cells))
    if pieces.corners is None:
        place = mesh.kind.place(mesh, cells, rule.points)
        values = values_on(u.space, u.values, cells, rule)
        slopes = None if gradient is None else gradients_on(u.space, u.values, cells, rule, place)
    else:
        reference = shrink(mesh.kind, pieces.corners, rule.points[..., 0])
        place = mesh.kind.place(mesh, cells, reference)
        flat = np.tile(cells, shape[1]), reference.reshape(mesh.dimension, -1)
        values = evaluate_at(u.space, u.values, *flat, False).reshape(shape)[0]
        slopes = None if gradient is None else evaluate_at(u.space, u.values, *flat, True)

    densities = [(values - sample(exact, "exact", place.x, mesh, cells)) ** 2]
    steepness = abs(place.inverse[:, :, 0]).sum(axis=(0, 1))
    local = u.values[u.space.connectivity[cells].T]
    # Round-off in u, and in x times the slope of u.
    noise = [
        2e-15
        * (
            abs(local).max(axis=0)
            + abs(place.x[:, 0]).max(axis=0) * steepness * np.ptp(local, axis=0)
        )
    ]
    if slopes is not None:
        wanted = sample_vector(gradient, "gradient", place.x, mesh, cells)
        densities.append(
            sum((a - b) ** 2 for a, b in zip(slopes.reshape(shape), wanted, strict=True))
        )
        noise.append(noise[0] * steepness * u.degree**2)
    return np.array(densities), place.volume, np.array(noise)

"""The error of a solution against an exact one, by adaptive quadrature."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from fembvp.base.arrays import Array
from fembvp.base.exceptions import warn
from fembvp.measures.error_integrals import ErrorIntegrals, integrate_errors
from fembvp.problem.data import Data, check_data, fix_time
from fembvp.solution.solution import Solution, check_solution
from fembvp.solution.transient import Snapshot
from fembvp.space.pieces import Pieces, split, take
from fembvp.space.rules import check_order

PRECISION = 1e-4  # of a squared norm: three right digits, with a margin
WARNING_LEVEL = 1e-2  # the same, above which the user is told
FEWEST_PIECES = 200  # fewer would step over narrow features
MAX_DEPTH = 44  # halvings of a cell; ξ cannot resolve many more
MAX_SPLITS = 50_000  # at one depth
PEAK_PIECES = 32  # those with the largest errors are split, to close in on max |e|
PEAK_DEPTH = 8  # how often: each time gains a factor of 4 at a smooth peak


@dataclass(frozen=True)
class Errors:
    """Norms of e = u − exact: (∫ e²)^½, (∫ |∇e|²)^½ (None without a gradient), and max |e|."""

    l2: float
    h1_seminorm: float | None
    max: float


def errors(u: Solution, exact: Data, gradient: Any = None, quadrature: int | None = None) -> Errors:
    """Measure u − exact. ``gradient`` is the exact solution's, a pair in 2D.

    By default, cells are subdivided until the results have three right digits. With
    ``quadrature=n``, just that rule is used, and ``max`` is the largest error at its points.
    Under symmetry, the integrals are over the real body. For a snapshot, both may take t.

    >>> from fembvp import Dirichlet, Problem, interval_mesh, solve
    >>> u = solve(Problem(source=2, boundary=Dirichlet(0)), interval_mesh(0, 1, elements=1))
    >>> round(errors(u, lambda x: x * (1 - x)).max, 6)
    0.25
    """
    check_solution(u)
    exact = check_data(exact, "exact")
    gradient = None if gradient is None else check_data(gradient, "gradient", pairs=True)
    if isinstance(u, Snapshot):
        exact, gradient = fix_time(exact, u.time), fix_time(gradient, u.time)
    examine = partial(integrate_errors, u, exact, gradient)
    cells = Pieces(np.arange(len(u.mesh.cells)))
    if quadrature is None:
        squares, peak = _subdivide(u, examine, cells)
    else:
        found = examine(cells, 0, check_order(quadrature, 0))
        squares, peak = found.integrals.sum(axis=1), found.peaks.max()
    norms = np.sqrt(squares).tolist()
    return Errors(norms[0], None if gradient is None else norms[1], float(peak))


def _subdivide(
    u: Solution, examine: Callable[..., ErrorIntegrals], pieces: Pieces
) -> tuple[Array, float]:
    """Return the squared norms and max |e|, splitting pieces until both are settled."""
    kind, depth = u.mesh.kind, 0
    while len(pieces.cells) < FEWEST_PIECES:
        pieces, depth = split(kind, pieces), depth + 1
    last_peak_depth = depth + PEAK_DEPTH
    total, uncertainty, peak = np.zeros(1), np.zeros(1), 0.0
    while True:
        found = examine(pieces, depth)
        peak = max(peak, found.peaks.max())
        marked = _mark_uncertain(found, total) & (depth < MAX_DEPTH)
        if depth < last_peak_depth:
            marked[np.argsort(found.peaks)[-PEAK_PIECES:]] = True
        total = total + found.integrals[:, ~marked].sum(axis=1)
        uncertainty = uncertainty + found.uncertainties[:, ~marked].sum(axis=1)
        if not marked.any():
            break
        pieces, depth = split(kind, take(pieces, marked)), depth + 1
    if (uncertainty > WARNING_LEVEL * total).any():
        warn(
            "The error norms may be off by over 1 %: the exact solution is too rough to integrate."
        )
    return total, peak


def _mark_uncertain(found: ErrorIntegrals, settled: Array) -> Array:
    """Mark the pieces above their share of the allowed uncertainty, if all together exceed it.

    One depth is allowed a quarter of PRECISION, which leaves room for the others.
    """
    count = len(found.peaks)
    allowed = PRECISION / 4 * (settled + found.integrals.sum(axis=1))
    if (found.uncertainties.sum(axis=1) <= allowed).all():
        return np.zeros(count, dtype=bool)
    marked = (found.uncertainties > allowed[:, None] / count).any(axis=0)
    marked[np.flatnonzero(marked)[MAX_SPLITS:]] = False
    return marked

"""Where a solution is least and greatest, and where it passes a level: between the nodes too."""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize.elementwise import find_root

from fembvp.base.arrays import Array, batches, largest
from fembvp.base.checks import check_number
from fembvp.base.exceptions import ProblemError
from fembvp.solution.solution import Solution, check_solution, resample
from fembvp.solution.transient import TransientSolution
from fembvp.space.fields import in_pieces
from fembvp.space.pieces import Pieces, split, take
from fembvp.space.rules import lattice_rule

STEPS_A_DEGREE = 4  # of the lattice on which a cell is sampled
# Between those samples u rises by less than this share of its range in the cell. Even half a wave
# for each degree would rise by only 1 − cos(π / 8), against a range of 2.
OVERSHOOT = 0.05
MOST_PIECES = 64  # followed at a time: along a ridge, any one will do
ROUND_OFF = 1e-14  # of max |u|
MOST_DEPTH = 30


class Extremes(NamedTuple):
    """The least and the greatest u, and their places: x, or (x, y)."""

    min: Any
    max: Any
    at_min: Any
    at_max: Any


def extremes(u: Solution | TransientSolution) -> Extremes:
    """Return ``.min``, ``.max``, ``.at_min`` and ``.at_max``; for a history, arrays of them.

    >>> from fembvp import Dirichlet, Problem, interval_mesh, solve
    >>> problem = Problem(source=lambda x: 6 * x, boundary=Dirichlet(0))  # u = x − x³
    >>> found = extremes(solve(problem, interval_mesh(0, 1, elements=1), 3))
    >>> round(found.max, 6), round(found.at_max, 6)  # at 1 / √3
    (0.3849, 0.57735)
    """
    if isinstance(u, TransientSolution):
        return Extremes(*map(np.array, zip(*map(extremes, u), strict=True)))
    check_solution(u)
    (low, at_low), (high, at_high) = _peak(u, -1), _peak(u, 1)
    return Extremes(low, high, at_low, at_high)


def crossings(u: Solution, level: float) -> Array:
    """Return each x at which u passes the level, in rising order. A mere touch is no crossing.

    >>> from fembvp import Dirichlet, Problem, interval_mesh, solve
    >>> u = solve(Problem(source=2, boundary=Dirichlet(0)), interval_mesh(0, 1, elements=1), 2)
    >>> crossings(u, 0.16)  # of x (1 − x)
    array([0.2, 0.8])
    """
    check_solution(u)
    if u.mesh.dimension != 1:
        raise ProblemError("crossings is for 1D. In 2D, draw the line with plot(u, levels=[…]).")
    level = check_number(level, "level")
    (x,), _ = resample(u, STEPS_A_DEGREE * u.degree if u.degree > 1 else 1)
    x = np.unique(x)
    if u.degree > 1:  # between its turning points u is monotonic, and crosses at most once
        x = np.union1d(x, _roots(u.gradient, x, 0.0))
    return _roots(lambda x: u(x) - level, x, 10 * ROUND_OFF * largest(u.values))


def _roots(function: Any, x: Array, noise: float) -> Array:
    """Return a root wherever the sign changes between these points."""
    values = function(x)
    x, signs = x[abs(values) > noise], np.sign(values[abs(values) > noise])
    before = np.flatnonzero(signs[:-1] != signs[1:])
    return find_root(function, (x[before], x[before + 1])).x if before.size else np.empty(0)


def _peak(u: Solution, sign: int) -> tuple[float, Any]:
    """Sample the cells, and split again and again the pieces in which the peak may lie."""
    kind, node = u.mesh.kind, (sign * u.values).argmax()
    best, where = sign * u.values[node], u.nodes[node]
    rule = lattice_rule(kind, u.degree, STEPS_A_DEGREE * u.degree // kind.dimension)
    pieces = Pieces(np.arange(len(u.mesh.cells) if u.degree > 1 else 0))
    for _ in range(MOST_DEPTH):
        bounds = np.empty(len(pieces.cells))
        for part in batches(len(bounds), rule.values.shape[1]):
            (values,), _, place = in_pieces(u.fields, take(pieces, part), rule)
            values = sign * values
            if values.max() > best:
                best, where = values.max(), place.x.reshape(kind.dimension, -1)[:, values.argmax()]
            bounds[part] = values.max(axis=0) + OVERSHOOT * np.ptp(values, axis=0)
        chosen = np.argsort(bounds)[-MOST_PIECES:]
        chosen = chosen[bounds[chosen] > best + ROUND_OFF * abs(best) / 100]
        if not chosen.size:
            break
        pieces = split(kind, take(pieces, chosen))
    place = np.ravel(where).tolist()
    return float(sign * best), place[0] if len(place) == 1 else tuple(place)

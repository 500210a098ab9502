"""Where a solution is least and greatest, and where it passes a level: between the nodes too."""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize.elementwise import find_root

from fembvp.base.arrays import EPSILON, Array, batches, largest
from fembvp.base.checks import check_number
from fembvp.base.exceptions import ProblemError
from fembvp.solution.solution import Solution, check_solution, resample
from fembvp.solution.transient import TransientSolution, blocks_in
from fembvp.space.pieces import Pieces, shrink, split, take
from fembvp.space.rules import lattice_rule
from fembvp.space.space import FunctionSpace

STEPS_A_DEGREE = 4  # of the lattice on which a cell is sampled
# Between those samples u rises by less than this share of its range in the cell. Even half a wave
# for each degree would rise by only 1 − cos(π / 8), against a range of 2.
OVERSHOOT = 0.05
MOST_PIECES = 64  # followed for each time: along a ridge, any one will do
ROUND_OFF = 1e-13  # of max |u|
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
    found = []
    for block in blocks_in(u):
        for part in batches(len(block.times), block.space.connectivity.size, shortest=1):
            depth, at_min = _peaks(block.space, -block.values[part])
            height, at_max = _peaks(block.space, block.values[part])
            found.append((0 - depth, height, at_min, at_max))
    arrays = [np.concatenate(each) for each in zip(*found, strict=True)]
    if isinstance(u, TransientSolution):
        return Extremes(*arrays)
    return Extremes(
        *(each.item() if each.size == 1 else tuple(each[0].tolist()) for each in arrays)
    )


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
    return _roots(lambda x: u(x) - level, x, ROUND_OFF * largest(u.values))


def _roots(function: Any, x: Array, noise: float) -> Array:
    """Return a root wherever the sign changes between these points."""
    values = function(x)
    x, signs = x[abs(values) > noise], np.sign(values[abs(values) > noise])
    before = np.flatnonzero(signs[:-1] != signs[1:])
    return find_root(function, (x[before], x[before + 1])).x if before.size else np.empty(0)


def _peaks(space: FunctionSpace, values: Array) -> tuple[Array, Array]:
    """Return the peak of each row of values[row, node], and its place.

    The cells are sampled, and the pieces in which a peak may lie are split again and again. Each
    piece belongs to one row, and has nodal values of its own.
    """
    kind, degree = space.mesh.kind, space.degree
    tops, places = values.max(axis=1), space.nodes[values.argmax(axis=1)]
    if degree == 1:
        return tops, places
    rule = lattice_rule(kind, degree, STEPS_A_DEGREE * degree // kind.dimension)
    children = np.tensordot(kind.corners, kind.children, 1)
    to_children, _ = kind.shapes(degree, shrink(kind, children, kind.nodes(degree)))
    rows, cells = np.indices((len(values), len(space.connectivity))).reshape(2, -1)
    pieces = Pieces(cells, kind.corners[..., None].repeat(len(cells), axis=2))
    local = (values - tops[:, None])[:, space.connectivity].reshape(len(cells), -1)
    rises = np.zeros(len(values))  # above the highest node: differences keep the digits
    for _ in range(MOST_DEPTH):
        highs, bounds = np.empty((2, len(rows)))
        for part in batches(len(rows), rule.values.shape[1]):
            samples = local[part] @ rule.values
            highs[part] = samples.max(axis=1)
            bounds[part] = highs[part] + OVERSHOOT * np.ptp(samples, axis=1)
        best = _leading(rows, highs - rises[rows], 1)
        assert pieces.corners is not None
        points = shrink(kind, pieces.corners[..., best], rule.points[..., 0])
        highest = points[:, (local[best] @ rule.values).argmax(axis=1), np.arange(len(best))]
        x = kind.place(space.mesh, pieces.cells[best], highest[:, None]).x
        rises[rows[best]], places[rows[best]] = highs[best], x.T.reshape(-1, *places.shape[1:])

        chosen = _leading(rows, bounds - (rises + EPSILON * abs(tops))[rows], MOST_PIECES)
        if not chosen.size:
            break
        rows, pieces = rows[chosen].repeat(children.shape[2]), split(kind, take(pieces, chosen))
        local = np.tensordot(local[chosen], to_children, 1).swapaxes(1, 2).reshape(len(rows), -1)
    return tops + rises, places


def _leading(rows: Array, scores: Array, most: int) -> Array:
    """Return the pieces of each row that have the highest positive scores, ``most`` at most."""
    positive = np.flatnonzero(scores > 0)
    order = positive[np.lexsort((-scores[positive], rows[positive]))]
    ranks = np.arange(len(order)) - rows[order].searchsorted(rows[order])
    return order[ranks < most]

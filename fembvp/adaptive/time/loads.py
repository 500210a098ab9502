"""Loads that keep their shape: the data at any time as a mix of the data at a few instants."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legder, legvander
from scipy.linalg import qr

from fembvp.adaptive.interval.breaks import NODES
from fembvp.adaptive.time.histories import History, histories_of
from fembvp.adaptive.time.schedule import Schedule
from fembvp.assembly.form import Form
from fembvp.base.arrays import TINY, Array
from fembvp.base.polynomials import gauss_rule

MOST_SHAPES = 6  # of one datum; with more, the load moves
LOOKS = {1: 256, 2: 1024}  # instants, by dimension, at which the mix is checked at many more points

POINTS, WEIGHTS = gauss_rule(NODES)
TO_LEGENDRE = (np.arange(NODES) + 0.5)[:, None] * legvander(POINTS, NODES - 1).T * WEIGHTS
DERIVATIVE = np.vstack([legder(np.eye(NODES)), np.zeros(NODES)])


class Mix(NamedTuple):
    """The data at the time t are Σ_j w_j(t) times those at ``instants``, and Σ_j w_j = 1."""

    instants: Array
    histories: list[History]
    to_weights: Array  # from what `_sketch` gives
    accuracy: float

    def series(self, starts: Array, ends: Array) -> Array:
        """Return the Legendre series of the w_j, then of their rates, as [piece, degree, load]."""
        times = _nodes(starts, ends)
        weights = _sketch(self.histories, times.ravel()) @ self.to_weights
        weights = weights.reshape(*times.shape, -1)
        series = TO_LEGENDRE @ (weights - weights[:, :1])  # differences keep a constant exact
        series[:, 0] += weights[:, 0]
        is_needed = abs(series).max(axis=(0, 2)) > self.accuracy / NODES
        count = np.flatnonzero(is_needed).max() + 1
        series, halves = series[:, :count], (ends - starts)[:, None, None] / 2
        rates = DERIVATIVE[:count, :count] @ series / (halves + TINY)
        return np.concatenate([series, rates], axis=2)


def find_mix(form: Form, schedule: Schedule) -> Mix | None:
    """Return the mix, unless a load moves, or the schedule's polynomials do not match the data."""
    if not schedule.is_matched:
        return None
    histories, stops = schedule.histories, schedule.stops
    times = _nodes(stops[:-1], stops[1:]).ravel()
    sketch = _sketch(histories, times)
    scales = abs(sketch).max(axis=0) + TINY
    # QR with column pivoting picks the instants, each time the one that adds most.
    triangle, order = qr((sketch / scales).T, mode="r", pivoting=True, check_finite=False)
    chosen = order[: np.count_nonzero(abs(triangle.diagonal()) > schedule.accuracy)]
    to_weights = np.linalg.pinv(sketch[chosen] / scales, rtol=0) / scales[:, None]
    mix = Mix(times[chosen], histories, to_weights, schedule.accuracy)

    # What the sketch or its points have missed of the data shows in another, at many more.
    dense = [each for each in histories_of(form, {}, is_dense=True) if each.points > 1]
    if dense:
        count = LOOKS[form.model.dimension]
        even = stops[0] + np.ptp(stops) * (np.arange(count) + 0.382) / count
        looks = np.concatenate([mix.instants, even, times[:: len(times) // count + 1]])
        found, weights = _sketch(dense, looks, 2), _sketch(histories, looks) @ to_weights
        misfits = abs(weights @ found[: len(chosen)] - found).max(axis=0)
        if (misfits > 10 * schedule.accuracy * abs(found).max(axis=0)).any():
            return None
    return mix


def _nodes(starts: Array, ends: Array) -> Array:
    return starts[:, None] + (ends - starts)[:, None] * (1 + POINTS) / 2


def _sketch(histories: list[History], times: Array, count: int = MOST_SHAPES) -> Array:
    """Return 1, and some means of each datum, as [instant, column]."""
    return np.hstack([np.ones((len(times), 1)), *(each.means(times, count) for each in histories)])

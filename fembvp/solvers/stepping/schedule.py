"""Where the steps must stop: at the requested times, and wherever the data change abruptly.

Error control is blind to a pulse that falls between the stages of a step. So the data that take t
are first sampled over the whole run, which is then cut into pieces where polynomials match them.
"""

from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from fembvp.base.arrays import Array

SAMPLES = 2048  # gaps between samples: two fall on a pulse that lasts a thousandth of the run
CLOSE_SAMPLES = 128  # within one such gap, if a requested time shows that it hides something
FEWEST_SAMPLES = 16  # gaps in a piece, for a fit of this degree to say anything:
FIT_DEGREE = 10
ROUGH_STRIDE = 4  # gaps between stops in a piece that is still rough; a step has 3 stages or more
NOISE = 1e-13  # of a signal's size
MARGIN_ULPS = 16  # the data are never asked for closer to a jump, which rounding may have moved

Signal = Callable[[float], float]  # one datum, averaged over the domain, as a function of t


class Interval(NamedTuple):
    """The time from one stop to the next."""

    start: float
    end: float
    last_jump: float  # of the data; the start of the run counts as one
    earliest: float  # the first and last time at which the data are evaluated
    latest: float
    is_requested: bool  # its end


def schedule(times: Array, signals: list[Signal], accuracy: float) -> list[Interval]:
    """Cut the run at the requested times, and so that no interval hides a change in the data."""
    margin = min(MARGIN_ULPS * np.spacing(abs(times).max()), np.diff(times).min() / 4)
    grid = np.linspace(times[0] + margin, times[-1], SAMPLES + 1)
    stops: list[float] = []
    found: list[float] = []
    close_stops: list[float] = []
    beside_times = np.concatenate([times[:-1] + 2 * margin, times[1:] - 2 * margin])
    for signal in signals:
        samples = _sample(signal, grid)
        own_stops, own_jumps = _survey(signal, grid, samples, accuracy)
        stops += own_stops
        found += own_jumps
        for close_grid in _around_surprises(signal, grid, samples, beside_times, accuracy):
            own_stops, own_jumps = _survey(
                signal, close_grid, _sample(signal, close_grid), accuracy
            )
            close_stops += own_stops
            found += own_jumps

    jumps = _merge(found, times, margin / 2)
    exact, reach = np.union1d(times, jumps), (grid[1] - grid[0]) / 4
    ends = np.union1d(exact, _merge(close_stops, exact, reach / CLOSE_SAMPLES**2))
    ends = np.union1d(ends, _merge(stops, ends, reach))
    is_jump, is_requested = np.isin(ends, [times[0], *jumps]), np.isin(ends, times)
    last_jumps = np.maximum.accumulate(np.where(is_jump, ends, -np.inf))
    earliest, latest = ends + margin * is_jump, ends - margin * is_jump
    columns = ends[:-1], ends[1:], last_jumps[:-1], earliest[:-1], latest[1:], is_requested[1:]
    return list(map(Interval, *(column.tolist() for column in columns)))


def _sample(signal: Signal, times: Array) -> Array:
    return np.array([signal(t) for t in times.tolist()])


def _around_surprises(
    signal: Signal, grid: Array, samples: Array, times: Array, accuracy: float
) -> Iterator[Array]:
    """Yield close grids to either side of each time at which the samples mispredict the signal."""
    values = _sample(signal, times)
    gaps = (grid.searchsorted(times) - 1).clip(0, SAMPLES - 1)
    changes = np.pad(abs(np.diff(samples)), 1)
    usual = changes[gaps] + changes[gaps + 1] + changes[gaps + 2]
    least = accuracy * np.ptp(samples) + NOISE * abs(samples).max()
    is_surprise = abs(values - samples[gaps]) > 2 * usual + least
    is_surprise &= (times > grid[gaps]) & (times < grid[gaps + 1])
    for t, gap in zip(times[is_surprise], gaps[is_surprise], strict=True):
        yield np.linspace(grid[gap], t, CLOSE_SAMPLES + 1)
        yield np.linspace(t, grid[gap + 1], CLOSE_SAMPLES + 1)


def _survey(
    signal: Signal, grid: Array, samples: Array, accuracy: float
) -> tuple[list[float], list[float]]:
    """Halve the grid until a polynomial matches the samples. Return the cuts, and the jumps."""
    rounding = np.spacing(abs(grid).max()) / (grid[1] - grid[0]) * np.median(abs(np.diff(samples)))
    allowed = accuracy * np.ptp(samples) + NOISE * abs(samples).max() + 10 * rounding
    stops, jumps, waiting = [], [], [(0, len(grid) - 1)]
    while waiting:
        first, last = waiting.pop()
        piece = slice(first, last + 1)
        basis = _orthonormal_polynomials(last - first + 1)
        misfit = samples[piece] - basis @ (samples[piece] @ basis)
        if abs(misfit).max() <= allowed:
            continue
        if last - first > FEWEST_SAMPLES:
            middle = (first + last) // 2
            stops.append(grid[middle])
            waiting += [(first, middle), (middle, last)]
        elif own_jumps := _find_jumps(signal, grid[piece], samples[piece], allowed):
            jumps += own_jumps
        else:
            stops += grid[first:last:ROUGH_STRIDE].tolist()
    return stops, jumps


@cache
def _orthonormal_polynomials(count: int) -> Array:
    return np.linalg.qr(legvander(np.linspace(-1, 1, count), FIT_DEGREE))[0]


def _find_jumps(signal: Signal, times: Array, samples: Array, least: float) -> list[float]:
    """Bisect each gap between samples. Across a jump the change stays; elsewhere it soon fades."""
    trend = np.median(np.diff(samples) / np.diff(times))
    shortest = np.spacing(abs(times).max())
    jumps = []
    for k in range(len(times) - 1):
        (early, late), (before, after) = times[k : k + 2].tolist(), samples[k : k + 2]
        change = abs(after - before - trend * (late - early))
        enough = max(change / 4, least)
        while change > enough and late - early > shortest:
            middle = (early + late) / 2
            value = signal(middle)
            first_half = abs(value - before - trend * (middle - early))
            second_half = abs(after - value - trend * (late - middle))
            if first_half > second_half:
                late, after, change = middle, value, first_half
            else:
                early, before, change = middle, value, second_half
        if change > enough:
            jumps.append(late)
    return jumps


def _merge(new: list[float], kept: Array, reach: float) -> Array:
    """Move each new time that is within reach of a kept one onto it, and drop near repeats."""
    times = np.unique(new)
    nearest = kept[((kept[:-1] + kept[1:]) / 2).searchsorted(times)]
    times = np.where(abs(times - nearest) <= reach, nearest, times)
    return times[np.diff(times, prepend=-np.inf) > reach]

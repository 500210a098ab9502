"""Where the steps must stop: wherever the data change abruptly.

Error control is blind to a pulse that falls between the stages of a step. So the data that take t
are first surveyed over the whole run, just as data are over an interval.
"""

import math
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import qr

from fembvp.adaptive.interval.breaks import Sampler as Sampled
from fembvp.adaptive.interval.survey import resolve
from fembvp.adaptive.sampling import OFF_CENTRE
from fembvp.adaptive.time.histories import History
from fembvp.base.arrays import Array

PROBES = 1024  # over the run, so that one falls on any pulse that lasts a thousandth of it
PROBES_BETWEEN = 128  # between two requested times, while there are no more of those than this:
MOST_GAPS = 2000
MOST_KINKS = 100_000  # between the requested times: over ten years of hourly values
FEWEST_PASSED = 3  # requested times; a step passes over so many, or none
SETTLED = 1e-3  # of the time from a jump to the next stop
WATCHED_AHEAD = 5  # times the age of a jump: for an event, u counts as wanted so soon
MARGIN_ULPS = 32  # the data are never asked for closer to a jump, which rounding may have moved
JUMP_RATIO = 30  # of the change across a stop to that over as long a time beside it
MOST_CANDIDATES = 200  # among the instants at which data may show new features in space
MOST_INSTANTS = 8  # of those, for each datum
INDEPENDENT = 1e-6  # of a datum's largest profile: less than this adds no new feature


class Leg(NamedTuple):
    """A trial step's place in the run."""

    origin: float  # the last stop
    elapsed: float  # since then
    length: float
    end: float
    earliest: float  # the data are asked for between these two times, clear of any jump
    latest: float
    target: int  # the stop that it aims at
    is_last: bool  # it ends there
    passes: bool  # over other stops
    age: float  # at its end, since the last jump
    horizon: float  # the time from that jump until u is next wanted
    remaining: float  # of the run
    duration: float  # of the whole run
    pulse: float  # the shortest that must be seen

    def times(self, fractions: Array) -> Array:
        """Return the times at these fractions of the step, as [instant, 1, 1]."""
        times = self.origin + (self.elapsed + self.length * fractions)
        return np.minimum(np.maximum(times, self.earliest), self.latest)[:, None, None]

    @property
    def is_early(self) -> bool:
        """Whether a jump has only just happened, so that u may still overshoot widely."""
        return self.age <= SETTLED * self.horizon

    @property
    def is_final(self) -> bool:
        """Whether it ends the run."""
        return self.is_last and self.length > self.remaining * (1 - 1e-9)


class Schedule(NamedTuple):
    """The stops of a run, from its start to its end."""

    times: Array  # those requested
    stops: Array
    is_needed: Array  # by the data, or as the end. A step may pass over any other stop
    last_jumps: Array  # the time of the last jump in the data, at each stop; the start is one
    margin: float  # of a jump
    accuracy: float  # to which polynomials match the data between the stops, if ``is_matched``
    is_matched: bool
    instants: Array  # a few times that between them show every profile of the data in space
    histories: list[History]  # the data that take t
    watched_from: float = np.inf  # after a jump; from then on, an event may need u at any time

    def is_jump(self, stop: Any) -> Any:
        """Say whether the data jump at a stop."""
        return self.last_jumps[stop] == self.stops[stop]

    def gap_after(self, stop: int) -> float:
        """Return the time from a stop to the next."""
        return self.stops.item(stop + 1) - self.stops.item(stop)

    def aim(self, stop: int, elapsed: float, wanted: float) -> Leg:
        """Return the next step, of at most this length. Equal steps lead to the next stop."""
        stops, times, origin, target = self.stops, self.times, self.stops.item(stop), stop + 1
        if wanted > FEWEST_PASSED * self.gap_after(stop):
            within = self.is_needed[target : stops.searchsorted(origin + elapsed + wanted, "right")]
            passed = int(within.argmax()) if within.any() else len(within) - 1
            target += passed if passed >= FEWEST_PASSED else 0
        left = stops.item(target) - origin - elapsed
        count = math.ceil(left / wanted - 1e-9) or 1
        length = left / count
        duration, since = times.item(-1) - times.item(0), origin - self.last_jumps.item(stop)
        watched = max(self.watched_from, WATCHED_AHEAD * (since + elapsed + length))
        return Leg(
            origin=origin,
            elapsed=elapsed,
            length=length,
            end=stops.item(target) if count == 1 else origin + (elapsed + length),
            earliest=origin + self.margin * self.is_jump(stop),
            latest=stops[target] - self.margin * self.is_jump(target),
            target=target,
            is_last=count == 1,
            passes=target > stop + 1,
            age=since + elapsed + length,
            horizon=min(since + self.gap_after(stop), watched),
            remaining=times.item(-1) - origin - elapsed,
            duration=duration,
            pulse=_spacing(times, stops[stop:target]).min(),
        )

    def clear_of_jumps(self, times: Array) -> Array:
        """Return the times at which the data count: just before any jump, or after the start."""
        after = self.stops.searchsorted(times).clip(1)
        earliest = self.stops[after - 1] + self.margin * self.is_jump(after - 1)
        return times.clip(earliest, self.stops[after] - self.margin * self.is_jump(after))

    def since_break(self, times: Array) -> Array:
        """Return how long before each time the data last jumped or bent, or the run began."""
        breaks = np.append(self.stops[0], self.stops[self.is_needed])
        last = (breaks.searchsorted(times - 4 * self.margin) - 1).clip(0)
        return (times - breaks[last]).clip(self.margin)

    def with_stops(self, times: Array) -> "Schedule":
        """Return the schedule that has a stop at each of these times, and needs the last."""
        return reduce(Schedule.with_stop, [*np.setdiff1d(times, self.times), times[-1]], self)

    def with_stop(self, t: float) -> "Schedule":
        """Return the schedule in which a step ends at this time too."""
        at, is_needed = int(self.stops.searchsorted(t - 4 * self.margin)), self.is_needed.copy()
        if self.stops[at] <= t + 4 * self.margin:
            is_needed[at] = True
            return self._replace(is_needed=is_needed)
        return self._replace(
            stops=np.insert(self.stops, at, t),
            is_needed=np.insert(is_needed, at, True),
            last_jumps=np.insert(self.last_jumps, at, self.last_jumps[at - 1]),
        )


def make_schedule(histories: list[History], times: Array, accuracy: float) -> Schedule:
    """Cut the run at the requested times, and so that no piece hides a change in the data."""
    margin = MARGIN_ULPS * np.spacing(abs(times).max()) + 1e-13 * np.ptp(times)
    margin = min(margin, np.diff(times).min() / 8)
    stops, (is_jump, is_kink) = times, np.zeros((2, len(times)), dtype=bool)
    instants, is_matched = times[:1] + OFF_CENTRE * np.ptp(times), True
    if histories:

        def means(at: Array) -> Array:
            return np.array([each.means(at.ravel(), 1).reshape(at.shape) for each in histories])

        found = resolve(means, times, accuracy, 0, partial(_spacing, times), MOST_KINKS)
        is_matched = not (found.unresolved or found.singular.size)
        points = found.breaks if found.unresolved else found.points  # noise is left to the steps
        needed = _apart(np.setdiff1d(points, times), times, 4 * margin)
        stops = np.union1d(times, needed)
        is_jump, is_kink = _breaks_among(means, stops, margin, accuracy)
        is_kink |= np.isin(stops, needed)
        instants = np.union1d(instants, _varied_instants(histories, stops))
    is_needed = is_jump | is_kink
    is_jump[0] = is_needed[-1] = True
    last_jumps = np.maximum.accumulate(np.where(is_jump, stops, -np.inf))
    facts = margin, accuracy, is_matched, instants, histories
    return Schedule(times, stops, is_needed, last_jumps, *facts)


def _spacing(times: Array, t: Any) -> Any:
    """Return how far apart the data may be sampled just after the time t."""
    duration, after = times[-1] - times[0], times[:-1].searchsorted(t, "right")
    gap = times[after] - times[after - 1]
    if len(times) > MOST_GAPS + 1:
        gap = np.maximum(gap, duration / MOST_GAPS)
    return np.minimum(duration / PROBES, gap / PROBES_BETWEEN)


def _apart(new: Array, kept: Array, reach: float) -> Array:
    """Move each new time that is within reach of a kept one onto it, and drop near repeats."""
    nearest = kept[((kept[:-1] + kept[1:]) / 2).searchsorted(new)]
    times = np.where(abs(new - nearest) <= reach, nearest, new)
    return times[np.diff(times, prepend=-np.inf) > reach]


def _breaks_among(
    means: Sampled, stops: Array, margin: float, accuracy: float
) -> tuple[Array, Array]:
    """Say at which stops the data jump, and at which their slope does."""
    inner = stops[1:-1]
    reach = np.minimum(np.diff(stops)[:-1], np.diff(stops)[1:]) / 1000
    is_break = np.zeros((2, len(stops)), dtype=bool)
    for order, step in enumerate([margin + 0 * inner, reach] if inner.size else []):
        values = means(inner + np.array([-5, -3, -1, 1, 3, 5])[:, None] * step)
        changes = abs(np.diff(values, order + 1, axis=1))
        noise = (accuracy if order == 0 else 1e-13) * abs(values).max(axis=(1, 2))[:, None]
        beside = JUMP_RATIO * (changes[:, 0] + changes[:, -1])
        is_break[order, 1:-1] = (changes[:, 2] > beside + noise).any(axis=0)
    return is_break[0], is_break[1]


def _varied_instants(histories: list[History], stops: Array) -> Array:
    """QR with column pivoting picks them, each time the one that adds most to those before it."""
    middles = (stops[:-1] + stops[1:]) / 2
    briefest = middles[np.argsort(np.diff(stops))[:MOST_CANDIDATES]]
    candidates = np.append(stops[0] + np.ptp(stops) * (OFF_CENTRE + np.arange(4)) / 4, briefest)
    chosen = []
    for history in histories:
        triangle, order = qr(history.profiles(candidates).T, mode="r", pivoting=True)
        new = abs(triangle.diagonal()[:MOST_INSTANTS])
        chosen += order[: np.count_nonzero(new > INDEPENDENT * new[0])].tolist()
    return candidates[chosen]

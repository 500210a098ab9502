"""Where the steps must stop: wherever the data change abruptly.

Error control is blind to a pulse that falls between the stages of a step. So the data that take t
are first surveyed over the whole run, just as data are over an interval.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from fembvp.adaptive.interval.breaks import Sampler as Sampled
from fembvp.adaptive.interval.survey import resolve
from fembvp.adaptive.sampling import OFF_CENTRE
from fembvp.assembly.form import Form, locate_loads
from fembvp.base.arrays import Array, batches
from fembvp.base.exceptions import UndefinedError
from fembvp.base.functions import State
from fembvp.mesh.mesh import Mesh
from fembvp.problem.data import Datum, Sampler
from fembvp.space.rules import cell_rule, walk_sides

PROBES = 2048  # over the run: two fall on a pulse that lasts a thousandth of it
PROBES_BETWEEN = 128  # between two requested times, while there are no more of those than this:
MOST_GAPS = 2000
POINTS = 512  # in the domain, at which a datum is followed; in 1D they miss no 250th of it
MARGIN_ULPS = 32  # the data are never asked for closer to a jump, which rounding may have moved
JUMP_RATIO = 30  # of the change across a stop to that over as long a time beside it
MOST_CANDIDATES = 200  # among the instants at which data may show new features in space
MOST_INSTANTS = 8  # of those, for each datum
INDEPENDENT = 1e-6  # of a datum's largest profile: less than this adds no new feature


class Schedule(NamedTuple):
    """The stops of a run, from its start to its end."""

    stops: Array
    is_requested: Array
    is_needed: Array  # by the data, or as the end. A step may pass over any other stop
    is_jump: Array  # of the data; the start counts as one
    margin: float  # of a jump
    instants: Array  # a few times that between them show every profile of the data in space

    def shortest_pulse(self, stop: int) -> float:
        """Return the length of the shortest pulse that must be seen on the way to this stop."""
        times = self.stops[self.is_requested]
        after, duration = times.searchsorted(self.stops[stop]), times[-1] - times[0]
        gap = max(times[after] - times[after - 1], duration / MOST_GAPS)
        return min(2 * duration / PROBES, gap / PROBES_BETWEEN)


class History(NamedTuple):
    """A datum at some points, in a fixed state of the unknowns."""

    sampler: Sampler
    state: State
    points: int

    def profiles(self, times: Array) -> Array:
        """Return it as [instant, point]. If undefined in this state, it is left to the steps."""
        with suppress(UndefinedError):
            return self.sampler({**self.state, "t": times.reshape(-1, 1, 1)}).reshape(
                len(times), -1
            )
        return np.zeros((len(times), self.points))

    def mean(self, times: Array) -> Array:
        """Return a mean over the points, with uneven weights so that no two changes cancel."""
        weights, flat = 1.5 + np.cos(np.arange(self.points) ** 2.0) / 2, times.ravel()
        means = [self.profiles(flat[part]) @ weights for part in batches(flat.size, self.points)]
        return np.concatenate(means).reshape(times.shape)


def make_schedule(form: Form, state: State, times: Array, accuracy: float) -> Schedule:
    """Cut the run at the requested times, and so that no piece hides a change in the data."""
    histories = list(_histories(form, state))
    margin = MARGIN_ULPS * np.spacing(abs(times).max()) + 1e-13 * np.ptp(times)
    margin = min(margin, np.diff(times).min() / 8)
    stops, (is_jump, is_kink) = times, np.zeros((2, len(times)), dtype=bool)
    instants = times[:1] + OFF_CENTRE * np.ptp(times)
    if histories:

        def means(at: Array) -> Array:
            return np.array([history.mean(at) for history in histories])

        is_dense = len(times) > MOST_GAPS
        given = times[[0, -1]] if is_dense else times
        probes = PROBES_BETWEEN * MOST_GAPS if is_dense else PROBES
        found = resolve(means, given, accuracy, fewest=PROBES_BETWEEN, probes=probes)
        needed = _apart(np.setdiff1d(found.points, given), times, 4 * margin)
        stops = np.union1d(times, needed)
        is_jump, is_kink = _breaks_among(means, stops, margin, accuracy)
        is_kink |= np.isin(stops, needed)
        instants = np.union1d(instants, _varied_instants(histories, stops))
    is_needed = is_jump | is_kink
    is_jump[0] = is_needed[-1] = True
    return Schedule(stops, np.isin(stops, times), is_needed, is_jump, margin, instants)


def _histories(form: Form, state: State) -> Iterator[History]:
    """Yield each datum that takes t: in the domain, on its side, or at its point."""
    mesh = form.space.mesh

    def history(datum: Datum, x: Array, cells: Array) -> History:
        if datum.ignores_position(state):
            x, cells = x[:, :1, :1], cells[:1]
        return History(datum.at(x, mesh, cells), state, x[0].size)

    for equation in form.model.equations:
        for datum in equation.terms.values():
            if "t" in datum.takes:
                yield history(datum, *_spread_points(mesh))
        for i, datum in enumerate(equation.loads.values()):
            if "t" in datum.takes:
                x, cells, _ = locate_loads(equation, mesh)
                yield history(datum, x[:, None, [i]], cells[[i]])
    for part in form.parts:
        for datum in part.terms.values():
            for sides in walk_sides(form.space, part.facets, 3) if "t" in datum.takes else ():
                yield history(datum, sides.place.x, sides.cells)


def _spread_points(mesh: Mesh) -> tuple[Array, Array]:
    """Return points x[axis, point, cell] all over the domain, and their cells."""
    if mesh.dimension == 1:
        x = mesh.points[0] + np.ptp(mesh.points) * (np.arange(POINTS) + OFF_CENTRE) / POINTS
        return x[None, None], mesh.points.searchsorted(x) - 1
    cells = np.arange(0, len(mesh.cells), len(mesh.cells) // (8 * POINTS) + 1)
    rule = cell_rule(mesh.kind, 1, int(np.ceil(np.sqrt(POINTS / len(cells)))))
    return mesh.kind.place(mesh, cells, rule.points).x, cells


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
        is_break[order, 1:-1] = (
            changes[:, 2] > JUMP_RATIO * (changes[:, 0] + changes[:, -1]) + noise
        ).any(axis=0)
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

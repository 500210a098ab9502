"""Keeping u at the requested times, from steps or from modes, until the end or an event."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from fembvp.assembly.form import Form
from fembvp.base.arrays import Array, batches, largest
from fembvp.base.checks import is_number
from fembvp.base.exceptions import ProblemError, ToleranceError
from fembvp.problem.model import Model
from fembvp.solution.solution import Fluxes
from fembvp.solution.system import as_result
from fembvp.solution.transient import Block, TransientSolution
from fembvp.space.fields import Fields

MAX_VALUES = 100_000_000  # in the snapshots of one run; two runs are held, in 1.6 GB
LOOKS = 256  # for an event, spread evenly over the run; and one at each requested time and step
HALVINGS = 40  # of the gap between two looks, which place the event to 1e-12 of that
SAME_TIME = 1e-11  # of the run so far: an event so soon after a snapshot gets none of its own
NEAR = 1e-3  # of the gap between two looks, for a difference quotient


class Stretch(NamedTuple):
    """A part of a run, within which u is known at any time."""

    end: float
    length: float
    at: Callable[[Array], list[Block]]  # times -> a block for each unknown


@dataclass(frozen=True)
class Event:
    """The user's ``until``, and the sign that it has at the start.

    Just after a jump no mesh resolves u, and its wiggles would pass for an event. So the first look
    comes a while later.
    """

    function: Callable[[Any], Any]
    model: Model
    sign: float = 0.0
    jumps: Any = None  # their times; the start is one
    firsts: Any = None  # the first look after each
    latest: float = np.inf  # it is known to have come by then

    def value(self, blocks: list[Block], row: int) -> Any:
        """Return what the function says of one instant: a truth value or a number."""
        pairs = zip(blocks, self.model.equations, strict=True)
        snapshots = [block.snapshot(row, own.problem, own.name) for block, own in pairs]
        value = self.function(as_result(self.model.problem, snapshots))
        if np.ndim(value) == 0 and np.asarray(value).dtype == bool:
            return bool(value)
        if not is_number(value) or np.isnan(float(value)):
            raise ProblemError(
                f"until returned {value!r:.60} at t = {snapshots[0].time:.12g}. It must return one "
                "number or truth value, as lambda u: u(0) - 70 does."
            )
        return float(value)

    def has_come(self, blocks: list[Block], row: int) -> bool:
        """Say whether the function is true, or has lost its first sign."""
        value = self.value(blocks, row)
        return value if isinstance(value, bool) else self.sign * value <= 0

    def looks(self, times: Array, start: float, end: float) -> Array:
        """Return the times at which to try it in a stretch of a run."""
        even = np.linspace(times[0], times[-1], LOOKS + 1)
        inside = [_between(each, start, end) for each in (even, times, self.firsts)]
        looks = np.union1d(np.concatenate(inside), end)
        return looks[looks >= self.firsts[self.jumps.searchsorted(looks) - 1]]


@dataclass(eq=False)
class Record:
    """The snapshots of one run so far."""

    model: Model
    covers_space: bool  # its error estimate does
    times: Array  # those requested
    parts: list[list[Block]]  # each has a block for each unknown; the first is the start
    event: Event | None = None
    rates: list[Array] | None = None  # ∂u/∂t of each unknown, if the event has ended the run
    stretches: list[tuple[float, float]] = field(default_factory=list)  # their ends and lengths
    held: int = 0  # values

    def add(self, stretch: Stretch) -> bool:
        """Keep what is wanted of the next stretch. Say whether the event has ended the run."""
        start = self.stretches[-1][0] if self.stretches else self.times[0]
        self.stretches.append((stretch.end, stretch.length))
        wanted = _between(self.times, start, stretch.end)
        bracket = self.event and self._bracket(self.event, stretch, start)
        if self.event and bracket:
            end = bracket[1]
            if end not in self.event.firsts:
                end = _bisect(self.event, stretch, *bracket)
            wanted = wanted[wanted < end]
            if end - wanted.max(initial=self.end) > SAME_TIME * (end - self.times[0]):
                wanted = np.append(wanted, end)
            self.rates = _rates(stretch, end, *bracket)
        if wanted.size:
            self.parts.append(stretch.at(wanted))
            self.held += sum(block.values.size for block in self.parts[-1])
        if self.held > MAX_VALUES:
            raise ToleranceError(f"The snapshots outgrow {MAX_VALUES:,} values: ask for fewer.")
        return bool(bracket)

    @property
    def end(self) -> float:
        """The time of the last snapshot."""
        return self.parts[-1][0].times.item(-1)

    @property
    def sizes(self) -> Array:
        """The largest |u| of each unknown in the snapshots."""
        return np.max([[largest(block.values) for block in part] for part in self.parts], axis=0)

    def blocks(self, k: int) -> list[Block]:
        """Return those of one unknown, with one for all the successive times on a space."""
        joined = []
        for space, group in groupby((part[k] for part in self.parts), lambda block: block.space):
            _, facets, *rows = zip(*group, strict=True)
            joined.append(Block(space, facets[0], *map(np.concatenate, rows)))
        return joined

    def history(self, estimate: float) -> Any:
        """Return the user's result."""
        count = range(sum(len(part[0].times) for part in self.parts))
        facts = count, float(estimate), self.covers_space, bool(self.rates)
        histories = [
            TransientSolution(own.problem, own.name, tuple(self.blocks(k)), *facts)
            for k, own in enumerate(self.model.equations)
        ]
        return as_result(self.model.problem, histories)

    def _bracket(self, event: Event, stretch: Stretch, start: float) -> Any:
        """Return the two looks between which the event first comes, if it does in this stretch."""
        looks = event.looks(self.times, start, stretch.end)
        for part in batches(len(looks), self.parts[0][0].values.size):
            blocks = stretch.at(looks[part])
            for row, t in enumerate(looks[part].tolist()):
                if event.has_come(blocks, row):
                    return start, t
                start = t
        return None


def check_storage(count: int, unknowns: int, error: type[Exception] = ProblemError) -> None:
    """Refuse more snapshots than can be held."""
    if count * unknowns > MAX_VALUES:
        raise error(
            f"times has {count:,} entries, each a solution with {unknowns:,} values. That is "
            f"{count * unknowns:,} in all, and the limit is {MAX_VALUES:,}. Ask for fewer times: "
            "the solver chooses its own steps."
        )


def blocks_of(
    form: Form, times: Array, at: Array, values: Array, fluxes: list[Fluxes], inflows: list[Any]
) -> list[Block]:
    """Split values[instant, entry] by unknown. The data count ``at`` those times."""
    rows = form.unknowns.by_component(values).swapaxes(0, 1)
    return [
        Block(form.space, own.facets, times, at, u, own.values, inflow + 0 * own.values)
        for u, own, inflow in zip(rows, fluxes, inflows, strict=True)
    ]


def matched(first: Record, second: Record, k: int) -> list[tuple[Fields, ...]]:
    """Pair one unknown of two runs, at the times after the start. No pair spans a change of mesh.

    If an event has ended a run, its last u is carried to the other's time by its rate.
    """
    runs = [[part[k] for part in record.parts[1:]] for record in (first, second)]
    rows = [[(block.space, u) for block in blocks for u in block.values] for blocks in runs]
    pairs = [*zip(rows[0][:-1], rows[1][:-1], strict=False), (rows[0][-1], rows[1][-1])]
    if first.rates or second.rates:
        (space, u), other = pairs[-1][:: 1 if first.rates else -1]
        gap = (second.end - first.end) * (1 if first.rates else -1)
        moved = space, u + gap * (first.rates or second.rates or [])[k]
        pairs[-1] = (moved, other) if first.rates else (other, moved)
    found = []
    for spaces, group in groupby(pairs, lambda pair: (pair[0][0], pair[1][0])):
        values = zip(*((a[1], b[1]) for a, b in group), strict=True)
        found.append(tuple(map(Fields, spaces, map(np.array, values))))
    return found


def _between(times: Array, start: float, end: float) -> Array:
    return times[slice(*times.searchsorted([start, end], "right"))]


def _bisect(event: Event, stretch: Stretch, before: float, after: float) -> float:
    for _ in range(HALVINGS):
        middle = (before + after) / 2
        if before < middle < after:
            has_come = event.has_come(stretch.at(np.array([middle])), 0)
            before, after = (before, middle) if has_come else (middle, after)
    return after


def _rates(stretch: Stretch, t: float, before: float, after: float) -> list[Array]:
    """Return ∂u/∂t of each unknown, at a time between two looks."""
    gap = NEAR * (after - before) + np.spacing(abs(t))
    times = np.clip([t - gap, t + gap], before, after)
    return [np.diff(own.values, axis=0)[0] / np.ptp(times) for own in stretch.at(times)]

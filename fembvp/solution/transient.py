"""The result of a time-dependent problem: u at each requested time."""

import operator
from collections.abc import Callable, Iterator, MutableMapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import ArrayLike

from fembvp.base.arrays import Array
from fembvp.base.checks import check_number
from fembvp.base.exceptions import ProblemError
from fembvp.base.tables import format_times
from fembvp.problem.equation import Problem, at_time
from fembvp.solution.solution import Fluxes, Solution, check_solution, evaluate_fields
from fembvp.space.fields import Fields
from fembvp.space.space import FunctionSpace

SAME_TIME = 1e-9  # of the least gap between two times: it lets 0.3 stand for 0.1 + 0.2


@dataclass(frozen=True, eq=False, repr=False)
class Snapshot(Solution):
    """u at one ``time``. Its ``problem`` has the data of that instant."""

    time: float


class Block(NamedTuple):
    """One unknown at some successive times, on one space. Each array has a row for each time."""

    space: FunctionSpace
    facets: Array  # those that have a condition
    times: Array
    data_times: Array  # at which the data count: just before any jump in them
    values: Array
    fluxes: Array  # through each of the facets
    inflows: Array  # their integrals since the start

    @property
    def fields(self) -> Fields:
        """The bare functions."""
        return Fields(self.space, self.values)

    def snapshot(self, row: int, problem: Problem, name: str) -> Snapshot:
        """Return u at one of the times, as an ordinary solution."""
        problem = at_time(problem, self.data_times.item(row))
        fluxes, time = Fluxes(self.facets, self.fluxes[row]), self.times.item(row)
        return Snapshot(problem, self.space, self.values[row], fluxes, time, name=name)


@dataclass(frozen=True, eq=False, repr=False)
class TransientSolution:
    """A history: ``result[k]`` is u at ``times[k]``, and ``result(x)`` is u there at all times.

    ``error_estimate`` is relative to the largest |u| of the run. Where the solver chose the mesh,
    each snapshot may have its own. ``stopped`` says whether ``until`` ended the run.
    """

    problem: Problem
    name: str  # of the unknown
    blocks: tuple[Block, ...]
    chosen: range  # among all their rows; a slice has fewer
    error_estimate: float
    covers_space: bool = False  # the solver chose the meshes, so the estimate holds their error too
    stopped: bool = False
    _made: MutableMapping[int, Snapshot] = field(default_factory=WeakValueDictionary)

    def __repr__(self) -> str:
        low = self.gather(lambda block: block.values.min(axis=1)).min()
        high = self.gather(lambda block: block.values.max(axis=1)).max()
        first, last = format_times(self.times[[0, -1]])
        return (
            f"<TransientSolution at {len(self):,} times from {first} to {last}: "
            f"values from {low:g} to {high:g}>"
        )

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_made": {}}

    @cached_property
    def times(self) -> Array:
        """Those of the snapshots."""
        times = self.gather(lambda block: block.times)
        times.flags.writeable = False
        return times

    def gather(self, measure: Callable[[Block], Array]) -> Array:
        """Return an array with a row for each time, given how to find those of a block."""
        return np.concatenate([measure(block) for block in blocks_in(self)])

    def __call__(self, *point: ArrayLike, outside: float | None = None) -> Array:
        """Return u at these points, as [time, …]. For ``outside``, see a solution."""
        return self.gather(lambda block: evaluate_fields(block.fields, point, outside))

    def __len__(self) -> int:
        return len(self.chosen)

    def __iter__(self) -> Iterator[Snapshot]:
        return map(self._snapshot, self.chosen)

    def __getitem__(self, index: Any) -> Any:
        """Return a snapshot by its number, or for a slice a result with fewer times."""
        if isinstance(index, slice):
            if not self.chosen[index]:
                raise IndexError(f"That slice holds none of the snapshots, 0 to {len(self) - 1}.")
            return replace(self, chosen=self.chosen[index])
        if not hasattr(index, "__index__") or np.ndim(index):
            raise TypeError(
                f"[{index!r:.60}]: snapshots are numbered 0 to {len(self) - 1}. "
                "Give one number or a slice; to choose by time, use .at(t)."
            )
        if not -len(self) <= operator.index(index) < len(self):
            raise IndexError(f"[{index}]: snapshots are numbered 0 to {len(self) - 1}.")
        return self._snapshot(self.chosen[index])

    def at(self, t: float) -> Snapshot:
        """Return the snapshot at one of the requested times."""
        t = check_number(t, "t")
        distances = abs(self.times - t)
        nearest = int(distances.argmin())
        gap = abs(np.diff(self.times)).min() if len(self) > 1 else 0
        if distances[nearest] > SAME_TIME * gap + 1e-15 * abs(t):
            asked, kept = format_times([t, self.times[nearest]])
            raise ProblemError(
                f"t = {asked} is not among the times that were kept; the nearest is {kept}. "
                "Nothing is interpolated: add it to `times`."
            )
        return self[nearest]

    @cached_property
    def _firsts(self) -> Array:
        return np.cumsum([0, *(len(block.times) for block in self.blocks)])

    def _chosen_blocks(self) -> Iterator[Block]:
        """Yield the blocks of a slice, each cut down to its rows."""
        numbers = np.array(self.chosen)
        homes = self._firsts.searchsorted(numbers, "right") - 1
        for home in dict.fromkeys(homes.tolist()):
            space, facets, *arrays = self.blocks[home]
            rows = numbers[homes == home] - self._firsts[home]
            yield Block(space, facets, *(np.take(array, rows, axis=0) for array in arrays))

    def _snapshot(self, number: int) -> Snapshot:
        if (snapshot := self._made.get(number)) is None:
            home = self._firsts.searchsorted(number, "right") - 1
            row = number - self._firsts[home]
            snapshot = self._made[number] = self.blocks[home].snapshot(row, self.problem, self.name)
        return snapshot


def blocks_in(result: Any) -> tuple[Block, ...]:
    """Return those of a history. A solution makes one, with a time of NaN if it is steady."""
    if isinstance(result, TransientSolution):
        is_whole = result.chosen == range(result._firsts[-1])
        return result.blocks if is_whole else tuple(result._chosen_blocks())
    check_solution(result)
    time, fluxes = np.array([getattr(result, "time", np.nan)]), result.fluxes.values[None]
    return (
        Block(result.space, result.fluxes.facets, time, time, result.values[None], fluxes, fluxes),
    )

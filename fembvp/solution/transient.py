"""The result of a time-dependent problem: a solution for each requested time."""

import operator
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fembvp.base.arrays import Array
from fembvp.base.checks import check_number
from fembvp.base.exceptions import ProblemError
from fembvp.base.tables import format_times
from fembvp.problem.equation import Problem
from fembvp.solution.solution import Solution

SAME_TIME = 1e-9  # of the least gap between two times: it lets 0.3 stand for 0.1 + 0.2


@dataclass(frozen=True, eq=False, repr=False)
class Snapshot(Solution):
    """u at one ``time``. Its ``problem`` has the data of that instant."""

    time: float


@dataclass(frozen=True, eq=False, repr=False)
class TransientSolution:
    """A sequence of snapshots: ``result[k]`` is u at ``times[k]``, as an ordinary solution.

    ``error_estimate`` is relative to the largest |u| of the run. Where the solver chose the mesh,
    each snapshot may have its own.
    """

    problem: Problem
    times: Array
    snapshots: tuple[Snapshot, ...]
    error_estimate: float
    covers_space: bool = False  # the solver chose the meshes, so the estimate holds their error too

    def __post_init__(self) -> None:
        self.times.flags.writeable = False

    def __repr__(self) -> str:
        low = min(u.values.min() for u in self)
        high = max(u.values.max() for u in self)
        first, last = format_times(self.times[[0, -1]])
        return (
            f"<TransientSolution at {len(self):,} times from {first} to {last}: "
            f"values from {low:g} to {high:g}>"
        )

    @property
    def name(self) -> str:
        """That of the unknown."""
        return self.snapshots[0].name

    def __len__(self) -> int:
        return len(self.snapshots)

    def __iter__(self) -> Iterator[Snapshot]:
        return iter(self.snapshots)

    def __getitem__(self, index: Any) -> Any:
        """Return a snapshot by its number, or for a slice a result with fewer times."""
        if isinstance(index, slice):
            if not self.snapshots[index]:
                raise IndexError(f"That slice holds none of the snapshots, 0 to {len(self) - 1}.")
            return replace(self, times=self.times[index], snapshots=self.snapshots[index])
        if not hasattr(index, "__index__"):
            raise TypeError(
                f"[{index!r:.60}]: snapshots are numbered 0 to {len(self) - 1}. "
                "To choose one by its time, use .at(t)."
            )
        if not -len(self) <= operator.index(index) < len(self):
            raise IndexError(f"[{index}]: snapshots are numbered 0 to {len(self) - 1}.")
        return self.snapshots[index]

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
        return self.snapshots[nearest]

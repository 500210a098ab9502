"""What a run through time is asked to do, and what it gives back, by steps or by modes."""

from collections.abc import Callable
from typing import Any, NamedTuple

from fembvp.adaptive.interval.moving import Needs
from fembvp.adaptive.time.loads import Mix
from fembvp.adaptive.time.record import Event, Record
from fembvp.adaptive.time.schedule import Schedule
from fembvp.assembly.form import Form
from fembvp.assembly.jacobian import Linearised
from fembvp.base.arrays import Array
from fembvp.solution.transient import Block
from fembvp.solvers.transient.start import Start


class Plan(NamedTuple):
    """What all runs of one call share."""

    form: Form
    values: Array  # the start there
    inflows: list[Any]  # that it has had, if it meets its Dirichlet values already
    first: list[Block]  # the start as given, which is the first snapshot
    starts: list[Start]
    schedule: Schedule
    needs: Needs | None  # of the meshes of an interval, if the solver chooses them
    mix: Mix | None  # of the loads, if modes serve
    adapts: bool  # tol covers space too
    event: Event | None = None
    clock: float = 0.0  # when the user's wait began

    @property
    def projects(self) -> bool:
        """Whether u meets a jump by a projection, which keeps the heat beside it.

        An interval's nodes do that by themselves, and those of triangles do not. On the user's mesh
        u is left free of the projection's wiggles.
        """
        return self.adapts and not self.needs

    def new_record(self, times: Array) -> Record:
        """Return one that has the first snapshot."""
        return Record(self.form.model, self.adapts, times, [self.first], self.event)


class Solved(NamedTuple):
    """u at some times, on one mesh."""

    form: Form
    values: Array  # [time, entry]
    t: float  # at which the data count for the last
    error: float
    linearised: Linearised  # about the last
    record: Callable[[Event | None], Record]  # makes the snapshots, up to any event

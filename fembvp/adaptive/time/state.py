"""What a run through time is asked to do, and how far it has come."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from fembvp.adaptive.interval.moving import Needs
from fembvp.adaptive.time.checks import Dependence
from fembvp.adaptive.time.schedule import Schedule
from fembvp.adaptive.time.tolerances import Rates, allowed_in_cells, local_rates
from fembvp.adaptive.time.transfer import with_start_stored
from fembvp.assembly.form import Form, make_form, with_lumped_mass
from fembvp.assembly.limits import explore
from fembvp.assembly.material import Material
from fembvp.base.arrays import Array
from fembvp.base.exceptions import UndefinedError
from fembvp.problem.model import Model
from fembvp.solvers.transient.lines import Lines, Scales
from fembvp.solvers.transient.start import Start, with_constraints_met
from fembvp.solvers.transient.stepper import Step, Stepper
from fembvp.space.fields import Fields
from fembvp.space.space import FunctionSpace

LEAST_REACH = 1e-3  # of diffusion over the run, as a share of the element on the axis


class Plan(NamedTuple):
    """What all runs of one call share."""

    model: Model
    starts: list[Start]
    schedule: Schedule
    dependence: Dependence
    materials: dict[int, Material]
    space: FunctionSpace  # the user's, if there are no ``needs``
    needs: Needs | None
    clock: float  # when the user's wait began


class Settings(NamedTuple):
    """What sets one run apart."""

    number: int
    stages: int
    degree: int
    order: int | None
    is_lumped: bool  # the mass
    looser_ends: Array  # of the last run's steps
    longest: Array | None  # a limit on the steps up to each of those


class Instant(NamedTuple):
    """The state at a requested time."""

    form: Form
    values: Array
    stored: Array  # ∫ m (∂u/∂t) φ_i
    t: float  # at which the data count


class Look(NamedTuple):
    """A check of the quadrature, which found no fault."""

    time: float
    levels: Array  # of the unknowns then
    dense: Form | None  # with the dense rule, which serves again on the same mesh


@dataclass(eq=False)
class Run:
    """How far a run has come."""

    plan: Plan
    settings: Settings
    scales: Scales
    stepper: Stepper = field(init=False)
    rates: Rates = field(init=False)
    stop: int = 0  # the last one reached
    elapsed: float = 0.0  # since then. The first steps may be shorter than an ulp of t itself
    last_jump: float = 0.0
    next_length: float = 0.0
    steps: list[tuple[float, float]] = field(default_factory=list)  # each one's end and length
    peaks: Any = 0.0  # the largest |u| of each unknown
    last_look: Look | None = None
    meshed_at: float = 0.0  # the time from the last jump to the last change of mesh
    meshed_step: int = -1  # the number of steps taken by then

    @property
    def time(self) -> float:
        """The time reached."""
        return self.plan.schedule.stops[self.stop] + self.elapsed

    @property
    def form(self) -> Form:
        """That of the present mesh."""
        return self.stepper.lines.form

    def fields(self, *vectors: Array) -> Fields:
        """Return these vectors' components as functions on the present mesh."""
        space = self.form.space
        return Fields(space, np.concatenate(vectors, axis=None).reshape(-1, len(space.nodes)))

    def move_to(self, space: FunctionSpace, values: Array, t: float, last: Step | None) -> None:
        """Go on from these values, with the Dirichlet values of the time t."""
        if not hasattr(self, "stepper") or space is not self.form.space:
            form = make_form(self.plan.model, space, self.settings.order)
            form = replace(form, materials=self.plan.materials)
            if self.settings.is_lumped:
                # Newton's method follows a latent heat well only with a diagonal mass.
                may_melt = bool(self.plan.model.conserved)
                form = with_lumped_mass(form, may_melt and self._diffuses_at_axis(space))
            self.stepper = Stepper(Lines(form, self.scales), values, last)
        unknowns, before = self.form.unknowns, values.ravel()
        values = self.stepper.values = unknowns.joined(before)
        values[unknowns.fixed] = self.form.prescribed.at(t)
        explore(self.form, before, values, t)
        self.stepper.lines.set_scales(values)
        try:
            self.rates = local_rates(self.stepper.lines, values, t)
        except UndefinedError:  # the constraints are not yet met
            self.rates = Rates(*np.zeros((2, unknowns.count, len(space.mesh.cells))))

    def make_consistent(self, t: float) -> None:
        """Give the start its stored heat, if this is the start; solve for unknowns without mass."""
        starts = self.plan.starts if not self.steps else None
        if starts and self.plan.needs:
            self.stepper.values = with_start_stored(
                self.stepper.lines, starts, self.stepper.values, t
            )
        self.stepper.values = with_constraints_met(self.form, self.stepper.values, t, starts)

    def note_sizes(self) -> None:
        """Take the present values into the scales."""
        scales, rows = self.scales, self.form.unknowns.by_component(self.stepper.values)
        lows, highs = rows.min(axis=1), rows.max(axis=1)
        scales.lows, scales.highs = np.minimum(scales.lows, lows), np.maximum(scales.highs, highs)
        self.peaks = np.maximum(self.peaks, np.maximum(highs, -lows))
        scales.sizes = np.maximum(scales.sizes, self.peaks)

    def allowed_errors(self, values: Array) -> Array:
        """Return those of a step that ends with these values, as [component, cell]."""
        remaining = self.plan.schedule.stops[-1] - self.time
        return allowed_in_cells(self.stepper.lines, values, self.rates, remaining)

    def age_and_horizon(self, length: float) -> tuple[float, float]:
        """Return the times from the last jump to the end of a trial step, and to the next stop."""
        reached, following = self.plan.schedule.stops[self.stop : self.stop + 2] - self.last_jump
        return reached + self.elapsed + length, following

    def _diffuses_at_axis(self, space: FunctionSpace) -> bool:
        """Say whether diffusion, as last seen, would set the value of a node without mass there."""
        if not hasattr(self, "rates"):
            return False
        duration = self.plan.schedule.stops[-1] - self.plan.schedule.stops[0]
        reach = np.sqrt(self.rates.diffusivity[:, 0].min() * duration)
        return bool(reach > LEAST_REACH * space.mesh.points[1])

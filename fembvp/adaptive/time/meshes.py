"""The two policies for the mesh of a run: it is kept as it is, or it follows u on an interval."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fembvp.adaptive.interval.moving import (
    SOON_ROUGH,
    Needs,
    cut_to_sizes,
    largest_sizes,
    spare_points,
)
from fembvp.adaptive.time.checks import check_state
from fembvp.adaptive.time.quadrature import Watch
from fembvp.adaptive.time.roughness import Roughness, graded_points, judge_mesh
from fembvp.adaptive.time.schedule import Leg
from fembvp.adaptive.time.state import State, after_jump, prepared, with_rates
from fembvp.adaptive.time.transfer import with_start_stored, with_stored_kept
from fembvp.assembly.form import Form, make_form, with_lumped_mass
from fembvp.base.arrays import Array
from fembvp.solvers.transient.start import Start, initial_values
from fembvp.solvers.transient.stepper import Step
from fembvp.space.fields import interpolate
from fembvp.space.space import FunctionSpace

REDO = 3  # times the tail allowed: a step that leaves u so rough is taken again on a finer mesh
AGEING = 100  # a mesh is looked at again when the time since the last jump has grown by this
NODES_OF_OVERHEAD = 500  # on so many, a trial takes twice as long as on a few
LEAST_REACH = 1e-3  # of diffusion over the run, as a share of the element on the axis


@dataclass(eq=False)
class FixedMesh:
    """The user's mesh. A policy returns the state to go on from: this one, if nothing changes."""

    starts: list[Start]
    projects: bool  # see plan.py

    def cost(self, state: State) -> float:
        """Return the work that a trial counts for. The size of this mesh is the user's choice."""
        return 1.0

    def restart(self, state: State, leg: Leg) -> State:
        """Prepare for the first step after a jump, or the start."""
        return after_jump(state, leg.earliest, None if state.stop else self.starts, self.projects)

    def before(self, state: State, leg: Leg, step: Step) -> State:
        """Return another state, if this trial is to be taken again from there."""
        return state

    def after(self, state: State, leg: Leg, step: Step) -> State:
        """Prepare for the step after this one."""
        return state


@dataclass(eq=False)
class MovingMesh(FixedMesh):
    """Elements are cut where u or the data are unresolved, and joined where u is smooth."""

    needs: Needs
    number: int  # of the run
    degree: int
    watch: Watch
    origin: Any = None  # the state at the last jump, before u met its Dirichlet values
    found: Any = None  # the roughness after the last trial
    meshed_at: float = 0.0  # the time from the last jump to the last change of mesh
    may_join: bool = False  # not until a step has been accepted, or that could undo the last cuts

    def cost(self, state: State) -> float:
        """A mesh that grows without end must use up the budget."""
        return 1 + len(state.form.space.nodes) / NODES_OF_OVERHEAD

    def restart(self, state: State, leg: Leg) -> State:
        """Grade the mesh for any layer that the jump starts."""
        self.origin, self.meshed_at, self.may_join = state, leg.length, False
        points = state.form.space.mesh.points
        if not state.stop:
            points = self.needs.first_points(self.number)
        coarse = self._from_origin(points, state, leg)
        finer = graded_points(coarse, leg, self.needs, self._values_at_jump)
        return coarse if len(finer) == len(points) else self._from_origin(finer, coarse, leg)

    def before(self, state: State, leg: Leg, step: Step) -> State:
        """Go back to a finer mesh, if the trial left u or the data unresolved."""
        self.found = found = judge_mesh(state, leg, step, self.needs)
        if found.excess.max() <= (1 if leg.is_last else REDO):
            is_faulty = self.watch.faulty_elements(state, leg, step, found, self.needs)
            if is_faulty is None:
                return state
            found = found._replace(excess=1.0 * is_faulty)
        return self._remeshed(state, leg, found, 0.0, step.start, step.values)

    def after(self, state: State, leg: Leg, step: Step) -> State:
        """Change the mesh before the next step needs it; or join what a jump has left."""
        self.may_join = True
        if leg.is_last:
            check_state(state, leg, is_resolved=True)
        elif self.found.excess.max() > 1 or leg.age > AGEING * self.meshed_at:
            return self._remeshed(state, leg, self.found, 1.0, step.values)
        return state

    def _remeshed(
        self, state: State, leg: Leg, found: Roughness, fraction: float, *vectors: Array
    ) -> State:
        """Move to a better mesh, if there is one. None of the vectors may lose by a join."""
        points, kept = state.form.space.mesh.points, self.needs.kept_points(self.number)
        sizes = largest_sizes(points, found.excess)
        better = np.union1d(cut_to_sizes(points, sizes, self.needs.start.breaks), kept)
        if self.may_join:
            allowed = np.tile(found.allowed * (found.excess <= SOON_ROUGH), (len(vectors), 1))
            spare = spare_points(state.fields(*vectors), allowed, sizes, kept)
            better = np.setdiff1d(better, spare)
        self.meshed_at, self.may_join = leg.age + fraction * leg.length, False
        if np.array_equal(better, points):
            return state
        if state.last is None:
            return self._from_origin(better, state, leg)

        form, t = self._form(better, state, leg), leg.times(np.array([fraction])).item()
        carried = interpolate(state.fields(state.values, state.last.changes), form.space)
        values, *changes = carried.reshape(-1, form.unknowns.size)
        last = state.last._replace(changes=np.array(changes), factors=None)
        moved = state._replace(form=form, values=form.unknowns.constrained(values, t), last=last)
        moved = prepared(moved, moved.values, t)
        moved = moved._replace(values=with_stored_kept(state, moved))
        may_grow = state.last.factors is None or state.last.factors.pencil.may_grow
        return with_rates(moved, t, may_grow)

    def _from_origin(self, points: Array, latest: State, leg: Leg) -> State:
        """Begin again at the last jump, on these points, with the heat that was stored then."""
        form = self._form(points, latest, leg)
        values = self._values_at_jump(form.space).ravel()
        state = self.origin._replace(form=form, values=values, scales=latest.scales)
        state = prepared(state, values, leg.earliest)
        if state.stop:
            values = with_stored_kept(self.origin._replace(scales=state.scales), state)
        else:
            values = with_start_stored(state, self.starts)
        return super().restart(state._replace(values=values), leg)

    def _values_at_jump(self, space: FunctionSpace) -> Array:
        if self.origin.stop:
            return interpolate(self.origin.fields(self.origin.values), space)
        return initial_values(self.origin.form.model, self.starts, space)

    def _form(self, points: Array, state: State, leg: Leg) -> Form:
        """Return the form on these points, with all that is known of the data in this state."""
        model, materials, degree = state.form.model, state.form.materials, self.degree
        # A peak in an m(x, u) is a narrow feature in space, which takes many points to integrate.
        is_lumped = all(state.form.is_tabulated(k, "m") for k in model.conserved)
        order = degree + 2 if is_lumped else degree + max(degree // 2, 3)
        if not all(datum.is_uniform for own in model.equations for datum in own.terms.values()):
            order = max(order, 8 + degree // 2)  # the survey matched the data to degree 15
        form = make_form(model, self.needs.space(points, degree), order)
        scales, floors = state.form.unknowns.scales, state.form.unknowns.floors
        form = replace(form, materials=materials).with_scales(scales, floors=floors)
        if not is_lumped:
            return form
        # Newton's method follows a latent heat well only with a diagonal mass. That leaves a node
        # on the axis none, so diffusion must set its value.
        reach = np.sqrt(state.rates.diffusivity[:, 0].min() * leg.duration) if state.rates else 0
        return with_lumped_mass(form, bool(model.conserved and reach > LEAST_REACH * points[1]))

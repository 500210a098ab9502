"""When and where a run on an interval changes its mesh."""

import numpy as np

from fembvp.adaptive.interval.moving import (
    SOON_ROUGH,
    Needs,
    cut_to_sizes,
    largest_sizes,
    spare_points,
)
from fembvp.adaptive.time.quadrature import faulty_elements
from fembvp.adaptive.time.roughness import Roughness
from fembvp.adaptive.time.state import Run
from fembvp.adaptive.time.transfer import with_stored_kept
from fembvp.base.arrays import Array
from fembvp.mesh.interval.mesh import mesh_of
from fembvp.solvers.transient.start import initial_values
from fembvp.solvers.transient.stepper import Step
from fembvp.space.fields import interpolate
from fembvp.space.space import function_space

REDO = 3  # times the tail allowed: a step that leaves u so rough is taken again on a finer mesh
AGEING = 100  # a mesh is looked at again when the time since the last jump has grown by this


def go_back_if_unresolved(
    run: Run, needs: Needs, step: Step, found: Roughness, is_last: bool
) -> bool:
    """If a trial step left u or the data unresolved, return to its start on a finer mesh."""
    if found.excess.max() <= (1 if is_last else REDO):
        is_faulty = faulty_elements(run, needs, step, found)
        if is_faulty is None:
            return False
        found = found._replace(excess=1.0 * is_faulty)
    return _remesh(run, needs, found, step.clock(np.zeros(1)).item(), step.start, step.values)


def follow(run: Run, needs: Needs, step: Step, found: Roughness) -> None:
    """After a step, change the mesh before the next needs it; or join what a jump has left."""
    if found.excess.max() > 1 or run.time - run.last_jump > AGEING * run.meshed_at:
        _remesh(run, needs, found, step.clock(np.ones(1)).item(), step.values)


def _remesh(run: Run, needs: Needs, found: Roughness, t: float, *states: Array) -> bool:
    """Move to a better mesh, if there is one. None of the states may lose by joining elements."""
    space, last = run.form.space, run.stepper.last
    points, kept = space.mesh.points, needs.kept_points(run.settings.number)
    sizes = largest_sizes(points, found.excess)
    finer = np.union1d(cut_to_sizes(points, sizes, needs.start.breaks), kept)
    is_refined = len(finer) > len(points)
    run.meshed_at = run.time - run.last_jump + run.next_length
    is_repeated, run.meshed_step = run.meshed_step == len(run.steps), len(run.steps)
    if last is not None and not is_repeated:  # which could undo the cuts of the last try
        allowed = np.tile(found.allowed * (found.excess <= SOON_ROUGH), (len(states), 1))
        finer = np.setdiff1d(finer, spare_points(run.fields(*states), allowed, sizes, kept))
    if not is_refined and len(finer) == len(points):
        return False

    space = function_space(mesh_of(finer), space.degree)
    if not run.steps:
        run.move_to(space, initial_values(run.plan.model, run.plan.starts, space), t, None)
        run.make_consistent(t)
        return True
    carried = interpolate(run.fields(run.stepper.values, *([last.changes] if last else [])), space)
    carried = carried.reshape(-1, run.form.unknowns.count * len(space.nodes))
    old, before = run.stepper.lines, run.stepper.values
    run.move_to(space, carried[0], t, last and last._replace(changes=carried[1:]))
    run.stepper.values = with_stored_kept(old, before, run.stepper.lines, run.stepper.values)
    return True

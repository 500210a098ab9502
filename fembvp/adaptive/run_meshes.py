"""The meshes with which the runs on an interval begin, and the errors that no mesh can show."""

from functools import partial
from typing import NamedTuple

import numpy as np

from fembvp.adaptive.bisection import MAX_ELEMENTS, OFF_CENTRE, bisect_towards, can_split, split
from fembvp.adaptive.estimate import SLOWEST
from fembvp.adaptive.moving_mesh import absolute_tails, remesh
from fembvp.adaptive.survey import Survey
from fembvp.adaptive.survey_run import survey_data, survey_initial
from fembvp.base.arrays import Array
from fembvp.base.exceptions import ToleranceError, warn
from fembvp.mesh.interval.mesh import mesh_of
from fembvp.mesh.mesh import Mesh
from fembvp.solution.solution import NO_FLUXES, Solution
from fembvp.solvers.stepping.march import Plan, Remesh
from fembvp.solvers.stepping.start import initial_values
from fembvp.space.space import FunctionSpace, function_space

DEGREE = 12
QUADRATURE = 16  # Gauss points: as many as the survey matches the data with
SINGULAR_HALVINGS = 16  # that each further run adds beside a singularity of the data
CLOSE_INSTANTS = (0.3819, 0.3821)  # shares of the run
STILL = 1e-9  # of the domain: a break that moves less between those has only been rounded
RAMP = 1e-8  # of an element: the width over which the first snapshot shows a jump


class Meshes(NamedTuple):
    """What the data need throughout, and what they and the initial state need at the start."""

    data: Survey
    start: Survey


def meshes_for(plan: Plan, mesh: Mesh, instants: list[float], values: Array) -> Meshes:
    """Survey the data at these instants, and the initial state, which has about these values."""
    accuracy = min(max(plan.tolerance / 100, 1e-12), 1e-8)
    data = survey_data(plan.problem, mesh, instants, values, accuracy)
    if data.breaks.size and len(instants) > 1:
        _warn_of_moving_breaks(plan, mesh, values, accuracy)
    start = survey_initial(plan.initial, data, accuracy)
    if 2 * len(start.points) > MAX_ELEMENTS:
        raise ToleranceError(
            f"The data and the start alone need {len(start.points) - 1:,} elements, and the "
            f"limit is {MAX_ELEMENTS // 2:,}. Smooth them, or give a mesh as the domain."
        )
    return Meshes(data, start)


def _warn_of_moving_breaks(plan: Plan, mesh: Mesh, values: Array, accuracy: float) -> None:
    """No mesh point follows them, so the data jolt each time that one passes a Gauss point."""
    start, end = plan.intervals[0].start, plan.intervals[-1].end
    before, after = (
        survey_data(plan.problem, mesh, [start + share * (end - start)], values, accuracy).breaks
        for share in CLOSE_INSTANTS
    )
    if len(before) == len(after) and (abs(after - before) > STILL * np.ptp(mesh.points)).any():
        warn(
            f"The data have a jump or a kink that moves, near x = {before[0]:.3g}. The run will be "
            "slow, and may miss tol. Smooth it, with a tanh or a Gaussian.",
            RuntimeWarning,
        )


def first_space(meshes: Meshes, number: int) -> FunctionSpace:
    """Return the space on which a run begins.

    Every other run cuts each element off centre. So two runs in a row share no elements, and no
    error that comes of where their ends and Gauss points lie.
    """
    points = np.union1d(_kept_points(meshes, number), meshes.start.points)
    if number % 2:
        points = split(points, can_split(points, meshes.start.breaks), OFF_CENTRE)
    return function_space(mesh_of(points), DEGREE)


def remesher(meshes: Meshes, number: int) -> Remesh:
    """Return what adapts the mesh in the course of a run."""
    return partial(remesh, _kept_points(meshes, number), meshes.start.breaks)


def _kept_points(meshes: Meshes, number: int) -> Array:
    """At a singularity the error comes from quadrature, which u does not show. So it is graded."""
    points, breaks, singular, _ = meshes.data
    return bisect_towards(
        points, singular, breaks, SINGULAR_HALVINGS * number * bool(singular.size)
    )


def resolved_start(plan: Plan, meshes: Meshes) -> Solution:
    """Return the initial state for the first snapshot. A jump is shown as a thin ramp."""
    points = meshes.start.points
    points = split(points, can_split(points, meshes.start.breaks))
    at_breaks = points.searchsorted(np.setdiff1d(meshes.start.breaks, meshes.data.singular))
    sizes = np.diff(points)
    room = np.minimum(sizes[at_breaks - 1], sizes[at_breaks])
    widths = np.minimum(RAMP * room + 1e4 * np.spacing(abs(points).max()), room / 4)
    lefts, rights = points[at_breaks] - widths, points[at_breaks] + widths
    points = np.union1d(np.delete(points, at_breaks), [lefts, rights])

    space = function_space(mesh_of(points), DEGREE)
    values = initial_values(plan.problem, plan.initial, space)
    ramps = space.connectivity[points.searchsorted(lefts)]
    values[ramps] = np.interp(space.nodes[ramps], points, values[::DEGREE])
    return Solution(plan.problem, space, values, NO_FLUXES)


def hidden_error(
    meshes: Meshes, snapshots: list[Solution], difference: float, size: float
) -> float:
    """Return the error that the ``difference`` of two runs may not show.

    Where an element is too short to cut, or the data are singular, the runs converge slowly.
    """
    slow = difference if meshes.data.singular.size else 0.0
    for u in snapshots:
        is_shortest = ~can_split(u.mesh.points, meshes.start.breaks)
        if is_shortest.any():
            slow = max(slow, absolute_tails(u)[is_shortest].max())
    return slow / (1 - SLOWEST) + meshes.start.unresolved * size

"""A 1D mesh that follows u through time: cut where u is rough, joined where it is not."""

from dataclasses import dataclass

import numpy as np

from fembvp.adaptive.interval.bisection import MAX_ELEMENTS, bisect_towards, can_split, split
from fembvp.adaptive.interval.estimate import tails
from fembvp.adaptive.interval.survey import Survey, resolve_held, survey
from fembvp.adaptive.sampling import OFF_CENTRE
from fembvp.base.arrays import TINY, Array, is_among
from fembvp.base.exceptions import ToleranceError, warn
from fembvp.base.functions import State
from fembvp.mesh.interval.mesh import mesh_of, remeshed
from fembvp.mesh.mesh import Mesh
from fembvp.problem.data import Datum
from fembvp.problem.model import Model
from fembvp.solution.solution import Solution
from fembvp.solvers.transient.start import Start, initial_values
from fembvp.space.fields import Fields, interpolate
from fembvp.space.space import FunctionSpace, function_space

# Shares of the error that an element is allowed. Changing the mesh is dear, so when one element
# must be cut, those that soon will be are cut with it.
SOON_ROUGH = 0.3
NEARLY_ROUGH = 0.03  # such an element is kept, and so are short ones beside it
VERY_ROUGH = 100  # such an element is quartered
SMOOTH = 0.01  # two elements are joined if one does this well

GRADING = 0.7  # of the distance from a rough element, by which others may be longer than it

FEWEST_ELEMENTS = 4
SINGULAR_HALVINGS = 16  # that each further run adds beside a singularity of the data
STILL = 1e-9  # of the domain: a break that moves less in a short while has only been rounded
START_DEGREE = 12  # of the first snapshot, on half the elements of the survey
RAMP = 1e-8  # of an element: the width over which the first snapshot shows a jump


@dataclass(eq=False)
class Needs:
    """What the data ask of every mesh, and what they and the starts ask of the first."""

    model: Model
    mesh: Mesh  # the user's, with its regions
    accuracy: float
    data: Survey
    start: Survey

    def add(self, more: Survey) -> None:
        """Take in what a run has found of the data."""
        self.data, self.start = self.data.joined(more), self.start.joined(more)

    def space(self, points: Array, degree: int) -> FunctionSpace:
        """Return the space on these points."""
        return function_space(remeshed(self.mesh, points), degree)

    def kept_points(self, run: int) -> Array:
        """At a singularity the error comes from quadrature, which u does not show: so grade it."""
        points, breaks, singular, _ = self.data
        return bisect_towards(
            points, singular, breaks, SINGULAR_HALVINGS * run * bool(singular.size)
        )

    def first_points(self, run: int) -> Array:
        """Return the points with which a run begins. Long elements are cut anew for each run."""
        points = np.union1d(self.kept_points(run), self.start.points)
        while (is_long := np.diff(points) > 1.5 * np.ptp(points) / FEWEST_ELEMENTS).any():
            points = split(points, is_long, 0.5 - 0.04 * (run % 2))
        return points


def find_needs(
    model: Model, mesh: Mesh, starts: list[Start], states: list[State], accuracy: float
) -> Needs:
    """Survey the data in these states, and then the starts."""
    data = start = survey(model, mesh, accuracy, states)
    for each in starts:
        start = _with_start(start, each, mesh, accuracy)
    if 2 * len(start.points) > MAX_ELEMENTS:
        raise ToleranceError(
            f"The data and the start alone need {len(start.points) - 1:,} elements, and the "
            f"limit is {MAX_ELEMENTS // 2:,}. Smooth them, or give a mesh as the domain."
        )
    return Needs(model, mesh, accuracy, data, start)


def warn_of_moving_breaks(needs: Needs, state: State, times: Array) -> None:
    """Compare two close instants. No mesh point follows a break, so u jolts at each Gauss point."""
    data = [datum for own in needs.model.equations for datum in own.terms.values()]
    if not (needs.data.breaks.size and any("t" in each.takes for each in data)):
        return
    close = times[0] + np.ptp(times) * (OFF_CENTRE + np.array([-1e-4, 1e-4]))
    before, after = (
        survey(needs.model, needs.mesh, needs.accuracy, [{**state, "t": t}]).breaks
        for t in close.tolist()
    )
    if len(before) == len(after) and not are_still(before, after, needs.mesh):
        warn(
            f"The data have a jump or a kink that moves, near x = {before[0]:.3g}. The run will be "
            "slow, and may miss tol. Smooth it, with a tanh or a Gaussian.",
            RuntimeWarning,
        )


def are_still(before: Array, after: Array, mesh: Mesh) -> bool:
    """Say whether two surveys found the same places."""
    return len(before) == len(after) and all(abs(after - before) <= STILL * np.ptp(mesh.points))


def resolved_start(needs: Needs, starts: list[Start], points: Array) -> Fields:
    """Return the initial state for the first snapshot. A jump is shown as a thin ramp."""
    jumps = np.setdiff1d(needs.start.breaks, needs.data.singular)
    if any(isinstance(each, Datum) and not isinstance(each.data, float) for each in starts):
        given = needs.mesh.points
        jumps = np.union1d(jumps, given if needs.model.is_periodic else given[1:-1])
    points = split(points, can_split(points, needs.start.breaks))
    at, sizes = points.searchsorted(jumps), np.pad(np.diff(points), 1, "edge")
    room = np.minimum(sizes[at], sizes[at + 1])
    widths = np.minimum(RAMP * room + 1e4 * np.spacing(abs(points).max()), room / 4)
    points = np.union1d(points, np.clip([jumps - widths, jumps + widths], points[0], points[-1]))

    space = needs.space(points, START_DEGREE)
    values = initial_values(needs.model, starts, space)
    ramps = space.connectivity[is_among(points[:-1], jumps) | is_among(points[1:], jumps)]
    for own in values:
        own[ramps] = np.interp(space.nodes[ramps], points, own[::START_DEGREE])
    return Fields(space, values)


def largest_sizes(points: Array, roughness: Array) -> Array:
    """Return how long the elements at each point may be.

    Rough ones are to be halved or quartered, and those beside them too: a front will soon be there.
    """
    kinds = np.searchsorted([NEARLY_ROUGH, SOON_ROUGH, VERY_ROUGH], roughness)
    factors = np.array([np.inf, 1.4, 0.7, 0.35])[kinds]  # a little above 1, ½ and ¼
    own = np.minimum(factors * np.diff(points), 2 * np.ptp(points))
    sizes = np.minimum(np.append(own, np.inf), np.append(np.inf, own))
    rise = GRADING * points
    from_left = np.minimum.accumulate(sizes - rise) + rise
    from_right = np.minimum.accumulate((sizes + rise)[::-1])[::-1] - rise
    return np.minimum(from_left, from_right)


def cut_to_sizes(points: Array, sizes: Array, breaks: Array) -> Array:
    """Halve elements until none is longer than these sizes, which are given at the points."""
    finer = points
    while True:
        limits = np.interp(finer, points, sizes)
        is_long = np.diff(finer) > np.minimum(limits[:-1], limits[1:])
        if not (is_long.any() and (is_long & can_split(finer, breaks)).any()):
            return finer
        finer = cut_marked(finer, is_long, breaks)


def cut_marked(points: Array, marked: Array, breaks: Array) -> Array:
    """Halve these elements, if they are long enough."""
    finer = split(points, marked & can_split(points, breaks))
    if len(finer) > MAX_ELEMENTS + 1:
        raise ToleranceError(
            f"u needs more than {MAX_ELEMENTS:,} elements: it may have a shock or oscillate too "
            "fast, or the data may be noisy. Ask for a larger tol, or choose a mesh yourself."
        )
    return finer


def spare_points(fields: Fields, allowed: Array, sizes: Array, kept: Array) -> Array:
    """Return points without which the fields hardly change. No two of them are neighbours.

    ``allowed`` is the error for each function in each element; ``sizes`` are the largest.
    """
    space, points = fields.space, fields.mesh.points
    is_smooth = (tails(fields) - SMOOTH * allowed).max(axis=0) <= 0
    is_candidate = is_smooth[:-1] & is_smooth[1:] & ~is_among(points[1:-1], kept)
    is_candidate &= points[2:] - points[:-2] <= np.minimum(sizes[2:], sizes[:-2])
    candidates = _shortest_first(np.flatnonzero(is_candidate) + 1, points)
    if not candidates.size:
        return np.empty(0)
    coarser = function_space(mesh_of(np.delete(points, candidates)), space.degree)
    joined = Fields(coarser, interpolate(fields, coarser))
    misfit = abs(interpolate(joined, space) - fields.values).take(space.connectivity.T, axis=1)
    is_smooth &= (misfit.max(axis=1) <= SMOOTH * allowed + TINY).all(axis=0)
    return points[candidates[is_smooth[candidates - 1] & is_smooth[candidates]]]


def _with_start(found: Survey, start: Start, mesh: Mesh, accuracy: float) -> Survey:
    """Add the points that a start needs, with one at each of its jumps and kinks."""
    points = found.points
    if isinstance(start, Solution):
        own = start.mesh.points
        gaps = abs(own - points[((points[:-1] + points[1:]) / 2).searchsorted(own)])
        is_new = (own > points[0]) & (own < points[-1]) & (gaps > 1e-12 * np.ptp(points))
        return found._replace(points=np.union1d(points, own[is_new]))
    if start is None or not start.has_function:
        return found
    return found.joined(resolve_held(start, remeshed(mesh, points), accuracy))


def _shortest_first(candidates: Array, points: Array) -> Array:
    """Thin out the candidates until no two are neighbours. Short elements are joined first."""
    chosen: set[int] = set()
    for index in candidates[np.argsort(points[candidates + 1] - points[candidates - 1])].tolist():
        if index - 1 not in chosen and index + 1 not in chosen:
            chosen.add(index)
    return np.array(sorted(chosen), dtype=int)

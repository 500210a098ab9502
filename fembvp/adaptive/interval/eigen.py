"""How an interval is cut for its eigenvalues."""

import numpy as np

from fembvp.adaptive.interval.bisection import (
    MAX_ELEMENTS,
    bisect_towards,
    bisect_worst,
    check_points,
)
from fembvp.adaptive.interval.breaks import NARROW, nearest
from fembvp.adaptive.interval.estimate import tails
from fembvp.adaptive.interval.survey import survey
from fembvp.adaptive.interval.waves import mesh_for_waves
from fembvp.base.arrays import Array
from fembvp.mesh.interval.mesh import remeshed
from fembvp.mesh.mesh import Mesh
from fembvp.problem.model import Model
from fembvp.solvers.eigen.pairs import EXTRA
from fembvp.solvers.eigen.spectrum import MAX_MODE_NUMBERS, Spectrum
from fembvp.space.space import FunctionSpace, function_space

DEGREE = 16
PHASE = 8.0  # radians of a wave that one such element follows, to an energy of about 1e-13
GRADING = (6, 24)  # the fewest and the most halvings at a time towards a singular point


class IntervalCutter:
    """The Cutter of adaptive/eigen.py, for an interval."""

    tails = staticmethod(tails)

    def __init__(self, model: Model, mesh: Mesh, count: int, goal: float) -> None:
        self.found = found = survey(model, mesh, max(goal / 100, 1e-12), [{}])
        points = found.points
        if found.singular.size:  # what the survey took for a layer there would spoil the grading
            is_crowded = abs(points - nearest(found.singular, points)) < 10 * NARROW * np.ptp(
                points
            )
            points = points[~is_crowded | np.isin(points, np.append(mesh.points, found.breaks))]
        points = mesh_for_waves(model, remeshed(mesh, points), count, PHASE)
        self.first = function_space(remeshed(mesh, points), DEGREE)
        self.most_cells = min(MAX_ELEMENTS, MAX_MODE_NUMBERS // (5 * DEGREE * (count + EXTRA)))
        self.is_singular = bool(found.singular.size)

    def unresolved(self, mesh: Mesh, potentials: Array) -> float:
        """Return the share of the data that the survey left unmatched."""
        return self.found.unresolved

    def refine(self, spectrum: Spectrum, excess: Array, is_checked: bool) -> Mesh:
        """Halve the worst elements. At a singular point one halving gains little, so do several."""
        mesh, found = spectrum.space.mesh, self.found
        points = mesh.points
        refined = bisect_worst(points, np.where(excess > 1, excess, 0), found.breaks)
        is_cut = np.diff(refined.searchsorted(points)) > 1
        ends_of_cut = np.append(points[:-1][is_cut], points[1:][is_cut])
        targets = found.singular if is_checked else np.intersect1d(ends_of_cut, found.singular)
        if targets.size:
            halvings = int(np.clip(np.log2(1 + excess.max()), *GRADING)) * (1 + is_checked)
            refined = bisect_towards(refined, targets, found.breaks, halvings)
        return mesh if len(refined) == len(points) else remeshed(mesh, refined)

    def enrich(self, space: FunctionSpace, errors: Array) -> FunctionSpace:
        """Cut every element."""
        points = check_points(space.mesh.points, self.found.breaks)
        return function_space(remeshed(space.mesh, points), DEGREE)

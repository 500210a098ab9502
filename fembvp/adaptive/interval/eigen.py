"""The steps of the refinement loop for eigenvalues on an interval."""

from dataclasses import dataclass

import numpy as np

from fembvp.adaptive.interval.bisection import (
    MAX_ELEMENTS,
    bisect_towards,
    bisect_worst,
    can_split,
    check_points,
    split,
)
from fembvp.adaptive.interval.survey import Survey, survey
from fembvp.adaptive.interval.waves import indicators, mesh_for_waves
from fembvp.adaptive.loop import (
    Budget,
    Check,
    Outcome,
    Steps,
    refine_until_checked,
    series_estimate,
)
from fembvp.base.arrays import Array
from fembvp.base.exceptions import SingularError, ToleranceError, UndefinedError
from fembvp.base.progress import show_progress
from fembvp.mesh.interval.mesh import mesh_of
from fembvp.mesh.mesh import Mesh
from fembvp.problem.model import Model
from fembvp.solvers.eigen.pairs import EXTRA, Pairs
from fembvp.solvers.eigen.spectrum import MAX_MODE_NUMBERS, Spectrum, find_spectrum
from fembvp.space.fields import Fields, interpolate
from fembvp.space.space import function_space

DEGREE = 16
PHASE = 8.0  # radians of a wave that one such element follows, to an energy of about 1e-13
ENERGY_ROUND_OFF = 2e-14  # of the energies that add up to an eigenvalue; no estimate claims less
NEAR_ZERO = 0.01  # of the spacing: a smaller eigenvalue is measured against that instead
GRADING = 6  # halvings at a time towards a singular point
MAX_STEPS = 40
FIRST_RETRIES = 4  # on finer meshes, if c or m varies too much within an element
# An eigenvalue that still falls by a tenth, as elements shrink past this share of the domain, has
# no limit. For the potential −k / x², that is the "fall to the centre" of k > ¼.
COLLAPSED_SHARE, COLLAPSING_FALL = 1e-9, 0.1


@dataclass(eq=False)
class SpectrumRun:
    """One run."""

    model: Model
    count: int
    goal: float
    found: Survey
    clock: float

    def solve(self, mesh: Mesh, previous: Spectrum | None) -> Spectrum:
        """Find the pairs on this mesh, from those of the last."""
        show_progress(self.clock, f"solve_eigen: {len(mesh.cells):,} elements")
        space, start = function_space(mesh, DEGREE), None
        if previous:
            start = Pairs(
                previous.eigenvalues,
                interpolate(Fields(previous.space, previous.vectors.T), space).T,
            )
        try:
            spectrum = find_spectrum(self.model, space, self.count, DEGREE + 4, start)
        except UndefinedError:  # a Gauss point may have hit the very point where the data blow up
            spectrum = find_spectrum(self.model, space, self.count, DEGREE + 6, start)
        if previous:
            _check_bounded(mesh.points, previous.eigenvalues[0], spectrum.eigenvalues[0])
        return spectrum

    def indicate(self, spectrum: Spectrum) -> Array:
        """Return each element's largest share in the relative error of an eigenvalue."""
        sizes = _sizes(spectrum.eigenvalues)[: self.count]
        return (indicators(spectrum, self.count).tails / sizes).max(axis=1) / 2

    def refine(self, spectrum: Spectrum, excess: Array, is_checked: bool) -> Mesh:
        """Halve the worst elements. At a singular point one halving gains little, so do several."""
        mesh, found = spectrum.space.mesh, self.found
        points = mesh.points
        refined = bisect_worst(
            points, excess if is_checked else np.where(excess > 1, excess, 0), found.breaks
        )
        is_cut = np.diff(refined.searchsorted(points)) > 1
        ends_of_cut = np.append(points[:-1][is_cut], points[1:][is_cut])
        targets = found.singular if is_checked else np.intersect1d(ends_of_cut, found.singular)
        if targets.size:
            refined = bisect_towards(refined, targets, found.breaks, GRADING * (1 + is_checked))
        return mesh if len(refined) == len(points) else mesh_of(refined)

    def check(self, coarse: Spectrum, errors: Array) -> Check:
        """Split every element and solve again; twice, unless the slowest series meets the goal.

        The estimate is that of the coarse eigenvalues, but the finest are returned.
        """
        sizes = _sizes(coarse.eigenvalues)[: self.count]
        potential = indicators(coarse, self.count).potential
        floor = ENERGY_ROUND_OFF * max(1, (potential / sizes).max()) + self.found.unresolved

        def split_and_compare(spectrum: Spectrum) -> tuple[Spectrum, float]:
            points = check_points(spectrum.space.mesh.points, self.found.breaks)
            finer = self.solve(mesh_of(points), spectrum)
            changes = finer.eigenvalues[: len(sizes)] - spectrum.eigenvalues[: len(sizes)]
            return finer, float(abs(changes / sizes).max())

        fine, first = split_and_compare(coarse)
        if series_estimate(first, first) + floor <= self.goal or first <= floor:
            return Check(fine, 2 * first + floor, 0 * errors, floor)
        finest, second = split_and_compare(fine)
        estimate = series_estimate(first, second) if second > floor else first + second
        return Check(finest, estimate + floor, 0 * errors, floor)


def adapt_spectrum(model: Model, mesh: Mesh, count: int, goal: float, clock: float) -> Outcome:
    """Refine from a mesh that follows the data, and the waves of the highest mode."""
    most_elements = min(MAX_ELEMENTS, MAX_MODE_NUMBERS // (5 * DEGREE * (count + EXTRA)))
    found = survey(model, mesh, max(goal / 100, 1e-12), [{}])
    points = mesh_for_waves(model, found.points, count, PHASE)
    if len(points) > most_elements:
        raise ToleranceError(
            f"The data alone need {len(points) - 1:,} elements, and the limit for {count} modes is "
            f"{most_elements:,}. Ask for fewer modes, or pass a mesh as the domain."
        )
    run = SpectrumRun(model, count, goal, found, clock)
    solve_work = DEGREE * most_elements  # so that each solve counts alike
    budget = Budget(most_elements, MAX_STEPS * solve_work, solve_work, 0, 1e-30)
    steps = Steps(run.solve, run.indicate, run.refine, run.check)
    return refine_until_checked(steps, _first_spectrum(run, points, most_elements), goal, budget)


def _first_spectrum(run: SpectrumRun, points: Array, most_elements: int) -> Spectrum:
    for _ in range(FIRST_RETRIES):
        try:
            return run.solve(mesh_of(points), None)
        except SingularError:
            if 2 * len(points) > most_elements:
                raise
            points = split(points, can_split(points, run.found.breaks))
    return run.solve(mesh_of(points), None)


def _check_bounded(points: Array, before: float, after: float) -> None:
    """Raise if the lowest eigenvalue, before and after a refinement, is on its way to −∞."""
    sizes = np.diff(points)
    is_falling = after < (1 + COLLAPSING_FALL) * before < 0
    if is_falling and sizes.min() < COLLAPSED_SHARE * sizes.sum():
        raise ToleranceError(
            f"There seems to be no lowest eigenvalue: it is {after:.3g}, and still falling as the "
            f"elements shrink at x = {points[sizes.argmin()]:.6g}. Soften the reaction there, or "
            "end the domain a little short of that point."
        )


def _sizes(eigenvalues: Array) -> Array:
    """Return what each error is measured against: |λ|, or a part of the mean gap near it."""
    numbers = np.arange(len(eigenvalues))
    below, above = (numbers - EXTRA).clip(0), (numbers + EXTRA).clip(max=numbers[-1])
    spacings = (eigenvalues[above] - eigenvalues[below]) / (above - below).clip(1)
    return np.maximum(abs(eigenvalues), NEAR_ZERO * spacings).clip(np.finfo(float).tiny)

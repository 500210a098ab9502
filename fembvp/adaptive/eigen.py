"""The lowest eigenvalues: on a given mesh, or on an interval to a tolerance."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fembvp.adaptive.bisection import (
    MAX_ELEMENTS,
    bisect_towards,
    bisect_worst,
    can_split,
    check_points,
    first_mesh,
    split,
)
from fembvp.adaptive.eigen_mesh import carry_over, indicators, mesh_for_waves
from fembvp.adaptive.estimate import series_estimate
from fembvp.adaptive.survey import Survey, survey
from fembvp.base.arrays import Array
from fembvp.base.checks import check_positive, check_whole
from fembvp.base.exceptions import SingularError, ToleranceError, UndefinedError
from fembvp.base.progress import show_progress
from fembvp.mesh.interval.mesh import mesh_of
from fembvp.mesh.mesh import Mesh
from fembvp.problem.equation import Problem, check_problem
from fembvp.solution.modes import Modes
from fembvp.solvers.eigen import MAX_MODE_NUMBERS, Spectrum, as_modes, find_spectrum
from fembvp.solvers.eigen_checks import check_eigenproblem
from fembvp.solvers.eigen_pairs import EXTRA
from fembvp.space.space import function_space

MAX_COUNT = 1000  # the work grows with its cube
DEGREE = 16
PHASE = 8.0  # radians of a wave that one such element follows, to an energy of about 1e-13
LOOSEST_GOAL = 1e-7  # rougher eigenvalues say little of their own error
TRUSTED = 1e-3  # an estimate above this, where that goal was missed, is no bound
ROUND_OFF = 2e-14  # of the energies that add up to an eigenvalue; no estimate claims less
NEAR_ZERO = 0.01  # of the spacing: a smaller eigenvalue is measured against that instead
GRADING = 6  # halvings at a time towards a singular point
MAX_STEPS = 40
MAX_CHECKS = 8
FIRST_RETRIES = 4  # on finer meshes, if c or m varies too much within an element
# An eigenvalue that still falls by a tenth, as elements shrink past this share of the domain, has
# no limit. For the potential −k / x², that is the "fall to the centre" of k > ¼.
COLLAPSED_SHARE, COLLAPSING_FALL = 1e-9, 0.1


class Checked(NamedTuple):
    """Eigenpairs, and an estimate of the largest relative error of their eigenvalues."""

    spectrum: Spectrum
    estimate: float


def solve_eigen(
    problem: Problem, domain: Any, count: int = 6, *, degree: int = 1, tol: float = 1e-10
) -> Modes:
    """Return the ``count`` lowest λ of −∇·(c ∇u) + r u = λ m u, with their modes.

    A mesh as ``domain`` is used as it is, with ``degree``. With (a, b), each eigenvalue is within
    ``tol`` of its size (near 0, of the spectrum's spacing), or ToleranceError is raised.

    >>> from fembvp import Dirichlet, Problem
    >>> modes = solve_eigen(Problem(boundary=Dirichlet(0)), (0, np.pi), count=3)
    >>> modes.eigenvalues.round(9)
    array([1., 4., 9.])
    >>> print(round(modes[0](np.pi / 2) ** 2 * np.pi, 9))  # the mode is √(2 / π) sin x
    2.0
    """
    check_problem(problem)
    count = check_whole(count, "count", 1, MAX_COUNT)
    tol = check_positive(tol, "tol")
    mesh = domain if isinstance(domain, Mesh) else first_mesh(Problem(), domain)
    degree = check_whole(degree, "degree", 1, mesh.kind.max_degree)
    check_eigenproblem(problem, mesh)
    if isinstance(domain, Mesh):
        return as_modes(find_spectrum(problem, function_space(mesh, degree), count), count)

    start, goal = time.monotonic(), float(np.clip(tol, 5 * ROUND_OFF, LOOSEST_GOAL))
    try:
        best = _refine(problem, mesh, count, goal, start)
    except SingularError as error:
        raise ToleranceError(f"No tolerance can be met. {error}") from None
    finally:
        show_progress(start, "")
    modes = as_modes(best.spectrum, count, best.estimate)
    if best.estimate > min(tol, TRUSTED):
        raise ToleranceError(
            f"tol = {tol:g} was not reached: the best eigenvalues, with {len(modes.space.nodes):,} "
            f"unknowns, have an estimated error of {best.estimate:.1e}. {_cause(best.estimate)} "
            "Ask for a larger tol, or take the error's .solution.",
            modes,
        )
    return modes


def _refine(problem: Problem, mesh: Mesh, count: int, goal: float, start: float) -> Checked:
    """Solve, bisect where the modes are rough, and check; return the best that was checked."""
    most_elements = min(MAX_ELEMENTS, MAX_MODE_NUMBERS // (5 * DEGREE * (count + EXTRA)))
    found = _survey(problem, mesh, count, goal, most_elements)

    def attempt(points: Array, previous: Spectrum) -> Spectrum:
        show_progress(start, f"solve_eigen: {len(points) - 1:,} elements")
        spectrum = _solve(problem, points, count, previous)
        _check_bounded(points, previous.eigenvalues[0], spectrum.eigenvalues[0])
        return spectrum

    spectrum, threshold = _first_spectrum(problem, found, count, most_elements), goal
    checks: list[Checked] = []
    for step in range(1, MAX_STEPS + 1):
        points = spectrum.system.space.mesh.points
        sizes = _sizes(spectrum.eigenvalues)[:count]
        tails, potential = indicators(spectrum, count)
        errors = (tails / sizes).max(axis=1)
        refined = _bisect(points, np.where(errors > threshold, errors, 0), found)
        if len(points) < len(refined) <= most_elements and step < MAX_STEPS:
            spectrum = attempt(refined, spectrum)
            continue

        floor = ROUND_OFF * max(1, (potential / sizes).max()) + found.unresolved
        checks.append(_check(attempt, spectrum, sizes, found, goal, floor))
        is_stalled = len(checks) > 2 and checks[-1].estimate > checks[-3].estimate / 2
        if checks[-1].estimate <= max(goal, 2 * floor) or is_stalled or len(checks) == MAX_CHECKS:
            break
        # The tails were too hopeful, as they are beside a singular point. Ask more of them.
        threshold = min(threshold, errors.max()) / 100
        points = bisect_worst(points, errors, found.breaks)
        points = bisect_towards(points, found.singular, found.breaks, 2 * GRADING)
        if len(points) > most_elements or step == MAX_STEPS:
            break
        spectrum = attempt(points, spectrum)
    return min(checks, key=lambda checked: checked.estimate)


def _survey(problem: Problem, mesh: Mesh, count: int, goal: float, most_elements: int) -> Survey:
    """Return a first mesh that follows the data, and the waves of the highest mode."""
    mesh_for_waves(problem, mesh.points, 1, PHASE)  # so that an error in the mass is named for it
    with_mass = replace(problem, source=problem.mass, point_loads=None)
    found = survey(with_mass, mesh, max(goal / 100, 1e-12))
    points = mesh_for_waves(problem, found.points, count, PHASE)
    if len(points) > most_elements:
        raise ToleranceError(
            f"The data alone need {len(points) - 1:,} elements, and the limit for {count} modes is "
            f"{most_elements:,}. Ask for fewer modes, or pass a mesh as the domain."
        )
    return found._replace(points=points)


def _solve(problem: Problem, points: Array, count: int, previous: Spectrum | None) -> Spectrum:
    space = function_space(mesh_of(points), DEGREE)
    start = carry_over(previous, space) if previous else None
    try:
        return find_spectrum(problem, space, count, DEGREE + 4, start)
    except UndefinedError:  # a Gauss point may have hit the very point where the data blow up
        return find_spectrum(problem, space, count, DEGREE + 6, start)


def _first_spectrum(problem: Problem, found: Survey, count: int, most_elements: int) -> Spectrum:
    points = found.points
    for _ in range(FIRST_RETRIES):
        try:
            return _solve(problem, points, count, None)
        except SingularError:
            if 2 * len(points) > most_elements:
                raise
            points = split(points, can_split(points, found.breaks))
    return _solve(problem, points, count, None)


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


def _bisect(points: Array, errors: Array, found: Survey) -> Array:
    """Halve the worst elements. At a singular point one halving gains little, so do several."""
    refined = bisect_worst(points, errors, found.breaks)
    is_cut = np.diff(refined.searchsorted(points)) > 1
    ends_of_cut = np.append(points[:-1][is_cut], points[1:][is_cut])
    targets = np.intersect1d(ends_of_cut, found.singular)
    return bisect_towards(refined, targets, found.breaks, GRADING) if targets.size else refined


def _check(
    attempt: Callable[[Array, Spectrum], Spectrum],
    coarse: Spectrum,
    sizes: Array,
    found: Survey,
    goal: float,
    floor: float,
) -> Checked:
    """Split every element and solve again; twice, unless the slowest series would meet the goal.

    The estimate is that of the coarse eigenvalues, but the finest are returned.
    """

    def split_and_compare(spectrum: Spectrum) -> tuple[Spectrum, float]:
        finer = attempt(check_points(spectrum.system.space.mesh.points, found.breaks), spectrum)
        changes = finer.eigenvalues[: len(sizes)] - spectrum.eigenvalues[: len(sizes)]
        return finer, float(abs(changes / sizes).max())

    fine, first = split_and_compare(coarse)
    if series_estimate(first, first) + floor <= goal or first <= floor:
        return Checked(fine, 2 * first + floor)
    finest, second = split_and_compare(fine)
    estimate = series_estimate(first, second) if second > floor else first + second
    return Checked(finest, estimate + floor)


def _sizes(eigenvalues: Array) -> Array:
    """Return what each error is measured against: |λ|, or a part of the mean gap near it."""
    numbers = np.arange(len(eigenvalues))
    below, above = (numbers - EXTRA).clip(0), (numbers + EXTRA).clip(max=numbers[-1])
    spacings = (eigenvalues[above] - eigenvalues[below]) / (above - below).clip(1)
    return np.maximum(abs(eigenvalues), NEAR_ZERO * spacings).clip(np.finfo(float).tiny)


def _cause(estimate: float) -> str:
    if estimate < 1e-11:
        return "That is the limit of double precision."
    return (
        "The cause may be a condition at an end where c vanishes, noisy data, a spectrum that is "
        "continuous or has no lowest value, or a singularity, which is best placed at x = 0."
    )

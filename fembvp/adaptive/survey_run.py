"""What the data of a time-dependent problem ask of a run, found before the first step."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import LinAlgError, qr

from fembvp.adaptive.survey import Survey, survey
from fembvp.assembly.weak_form import residual
from fembvp.base.arrays import Array, largest
from fembvp.base.exceptions import UndefinedError
from fembvp.base.functions import evaluate
from fembvp.base.signatures import further_parameters
from fembvp.mesh.interval.mesh import mesh_of
from fembvp.mesh.mesh import Mesh
from fembvp.problem.dependence import frozen, map_functions, parameters_of
from fembvp.problem.equation import Problem
from fembvp.solution.solution import Solution
from fembvp.solvers.stepping.schedule import Interval
from fembvp.solvers.stepping.shifted import prepare_shifts
from fembvp.solvers.stepping.signals import Watch
from fembvp.solvers.stepping.stepper import Stepper, current_matrices

MOST_CANDIDATES = 200
MOST_TIMES = 8  # for each datum
INDEPENDENT = 1e-6  # of a datum's largest profile: less than this adds no new feature
GENERIC = np.array(
    [0.118, 0.382, 0.618, 0.854]
)  # fractions at which no data are likely to be special
SHORT_TIME = 1e-3  # of the run


def telling_times(watches: list[Watch], intervals: list[Interval]) -> list[float]:
    """Return a few times that between them show every profile that the data take in space.

    QR with column pivoting picks them, each time the one that adds most to those before it.
    """
    start, end = intervals[0].start, intervals[-1].end
    middles = np.array([(each.start + each.end) / 2 for each in intervals])
    durations = [each.end - each.start for each in intervals]
    briefest = middles[np.argsort(durations)[:MOST_CANDIDATES]]
    candidates = np.append(start + GENERIC * (end - start), briefest)
    chosen = [1]
    for watch in watches:
        profiles = np.column_stack([watch(t) for t in candidates.tolist()])
        triangle, order = qr(profiles, mode="r", pivoting=True)
        new = abs(triangle.diagonal()[:MOST_TIMES])
        chosen += order[: np.count_nonzero(new > INDEPENDENT * new[0])].tolist()
    return np.unique(candidates[chosen]).tolist()


def expected_size(stepper: Stepper, times: list[float], duration: float) -> float:
    """Return about how far the data of these times would move u in a short while.

    A run that starts from 0 has no other size to measure its first errors against.
    """
    equations, values, size = stepper.equations, stepper.values, 0.0
    with suppress(LinAlgError, UndefinedError):
        matrices = current_matrices(stepper, values, times[0])
        shift = 1 / (SHORT_TIME * duration)
        solve = prepare_shifts(equations, matrices, [shift], None).solvers[0]
        for t in times:
            change = solve(residual(equations.form, values, t).vector)  # of a backward Euler step
            size = max(size, largest(np.append(change, equations.fixed_values(t))))
    return size


def survey_data(
    problem: Problem, mesh: Mesh, times: list[float], values: Array, accuracy: float
) -> Survey:
    """Return the points that the data need throughout the run. ``values`` show the range of u."""
    problem = map_functions(replace(problem, boundary=None), lambda each: _blend(each, times))
    low, high = values.min(), values.max()
    level = low + GENERIC[1] * (high - low) or GENERIC[1]  # at 0, u · peak(x) would vanish
    state = {"u": lambda x: level + 0 * x, "du": lambda x: level / np.ptp(mesh.points) + 0 * x}
    try:
        return _survey_terms(frozen(problem, 1, state), mesh, accuracy)
    except UndefinedError:  # at that level; what depends on u is then left to the steps
        linear_part = map_functions(problem, lambda each: 1.0 if parameters_of(each, 1) else each)
        return _survey_terms(linear_part, mesh, accuracy)


def survey_initial(initial: Any, needs: Survey, accuracy: float) -> Survey:
    """Add the points that the initial state needs, with one at each of its jumps and kinks."""
    points = needs.points
    if isinstance(initial, Solution):
        own = initial.mesh.points
        gaps = abs(own - points[((points[:-1] + points[1:]) / 2).searchsorted(own)])
        is_new = (own > points[0]) & (own < points[-1]) & (gaps > 1e-12 * np.ptp(points))
        return needs._replace(points=np.union1d(points, own[is_new]))
    if not callable(initial):
        return needs
    evaluate(initial, [points[:-1] + GENERIC[:, None] * np.diff(points)], "initial")
    return _and_source(needs, initial, accuracy)


def _survey_terms(problem: Problem, mesh: Mesh, accuracy: float) -> Survey:
    found = survey(problem, mesh, accuracy)
    return _and_source(found, problem.mass, accuracy) if callable(problem.mass) else found


def _and_source(found: Survey, function: Any, accuracy: float) -> Survey:
    """Extend a survey to one more function of x."""
    more = survey(Problem(source=function), mesh_of(found.points), accuracy)
    return Survey(
        more.points,
        np.union1d(found.breaks, more.breaks),
        np.union1d(found.singular, more.singular),
        found.unresolved + more.unresolved,
    )


def _blend(function: Callable[..., Any], times: list[float]) -> Callable[..., Any]:
    """Return a mean over these times, with unequal weights: it has the features of them all."""
    takes = further_parameters(function, 1)
    if "t" not in takes:
        return function
    weights = np.random.default_rng(0).uniform(1, 2, len(times))
    terms = list(zip((weights / weights.sum()).tolist(), times, strict=True))

    def blended(x: Any, u: Any, du: Any) -> Any:
        state = {name: value for name, value in [("u", u), ("du", du)] if name in takes}
        return sum(weight * function(x, t=t, **state) for weight, t in terms)

    return blended if len(takes) > 1 else lambda x: blended(x, None, None)

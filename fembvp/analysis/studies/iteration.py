"""Conjugate gradients at SciPy's default tolerance, beside the direct solver."""

import inspect
from collections import deque
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from fembvp.analysis.cases import Case
from fembvp.analysis.course import sparse_option
from fembvp.analysis.errors import Errors, Method, doublings, is_defined, measure, solve_chain
from fembvp.analysis.settings import Settings
from fembvp.analysis.wording import Omission, Section, for_cases, join, make_table, sentences
from fembvp.base.arrays import Array
from fembvp.report.blocks import Heading, Numbers, Paragraph

DEFAULT_TOLERANCE = inspect.signature(cg).parameters["rtol"].default
FIRST = 20  # elements
STEEP = 100  # a last step that cuts the residual this much has finished the solve


class Trial(NamedTuple):
    """Both solvers on one mesh."""

    direct: Errors
    iterated: Errors
    steps: int
    residuals: tuple[float, float]  # |F − K u| / |F|, before and after the last step
    end_error: float  # the larger error in the two given end values
    is_worst_at_end: bool  # whether cg is furthest from the direct solution at one of them

    @property
    def fails(self) -> bool:
        """Whether cg more than doubles the summed error, beyond any noise."""
        direct = self.direct.nodal
        return bool(self.iterated.nodal.value > 2 * max(direct.value, direct.floor))


@dataclass(frozen=True)
class Iteration:
    """The main case on ever finer meshes."""

    case: Case
    trials: list[Trial]


def measure_iteration(settings: Settings, case: Case) -> Iteration:
    """Run cg as the handout does, with no tolerance given."""
    method = Method(settings.degree, settings.order)
    trials = []
    for count in doublings(settings, method.degree, settings.finest / method.degree, FIRST):
        if not is_defined(settings, case, method, count):
            continue
        matrix, load = _assemble(settings, case, count)
        solution = solve_chain(settings, case, method, count)[2]
        direct = measure(settings, case, method, count, solution)
        u, steps, residuals = _iterate(matrix, load)
        difference = abs(u - solution)
        end_error = difference[[0, -1]].max()
        iterated = measure(settings, case, method, count, u)
        is_worst = bool(end_error >= difference.max())
        trials.append(Trial(direct, iterated, steps, residuals, end_error, is_worst))
    return Iteration(case, trials)


def _assemble(settings: Settings, case: Case, count: int) -> tuple[Any, Array]:
    """Follow the course's chain up to the solve, which SolverMain does not let us watch."""
    fem, bvp, p = settings.course.fem, settings.course.bvp, settings.degree
    _, _, nodes = fem.generateMeshNodes(list(settings.domain), p, settings.length / count)
    mesh = nodes, fem.generateMeshConnectivity(count, p), settings.order, p
    f = case.load if callable(case.load) else lambda x: case.load
    matrix = bvp.assembleGlobalStiffness(*mesh, **sparse_option(settings.course))
    load = -np.asarray(bvp.assembleGlobalLoading(f, *mesh))
    matrix, load = bvp.applyDirichlet(matrix, load, [0, len(nodes) - 1], list(settings.end_values))
    return sparse.csr_array(matrix), np.ravel(load)


def _iterate(matrix: Any, load: Array) -> tuple[Array, int, tuple[float, float]]:
    """Return cg's solution, its number of steps, and its last two relative residuals."""
    last = deque([np.zeros(len(load))] * 2, maxlen=2)
    steps = 0

    def watch(u: Array) -> None:
        nonlocal steps
        steps += 1
        last.append(u.copy())

    u, _ = cg(matrix, load, callback=watch)
    size = np.linalg.norm(load) or 1.0
    before, after = (float(np.linalg.norm(load - matrix @ each) / size) for each in last)
    return u, steps, (before, after)


def describe_iteration(settings: Settings, found: Iteration) -> Section:
    """Say on which meshes cg spoils the result, and why on those."""
    trials = found.trials
    if not any(trial.steps for trial in trials):
        yield Omission("Conjugate gradients", "the right-hand side is zero, so cg takes no step")
        return
    failed = [trial for trial in trials if trial.fails]
    opening = (
        f"SciPy's cg stops by default when the residual is {DEFAULT_TOLERANCE:g} of the right-hand "
        f"side. [@cg] sets it beside the direct solver{for_cases(found.case)}."
    )
    outcome = "On none of these meshes does it double the summed nodal error, rounding error aside."
    if failed:
        worst = max(failed, key=lambda trial: trial.iterated.nodal.value)
        counts = join(f"{trial.direct.elements:,}" for trial in failed)
        outcome = (
            f"With {counts} elements it more than doubles the summed nodal error: at worst to "
            f"{worst.iterated.nodal.value:.1e}, from {worst.direct.nodal.value:.1e}. "
            f"SolverMain therefore asks cg for {settings.course.main.CG_TOLERANCE:g}."
        )
    yield Heading("Conjugate gradients at the default tolerance")
    yield Paragraph(f"{opening} {outcome}")
    if failed:
        yield Paragraph(sentences([_why_not_the_next(trials), _why_so_wrong(failed)]))
    table = make_table(
        ("elements", [trial.direct.elements for trial in trials], "d"),
        ("steps", [trial.steps for trial in trials], "d"),
        ("r before", [trial.residuals[0] for trial in trials], ".1e"),
        ("r at stop", [trial.residuals[1] for trial in trials], ".1e"),
        ("E, direct", [trial.direct.nodal.value for trial in trials], ".2e"),
        ("E, cg", [trial.iterated.nodal.value for trial in trials], ".2e"),
        ("L2, direct", [trial.direct.l2.value for trial in trials], ".2e"),
        ("L2, cg", [trial.iterated.l2.value for trial in trials], ".2e"),
    )
    caption = "The two solvers, with cg's relative residual $r$ before and after its last step."
    yield Numbers("cg", caption, table)


def _why_not_the_next(trials: list[Trial]) -> str:
    """Set a mesh on which cg fails beside a finer one that a steep last step saves."""
    for bad, good in pairwise(trials):
        before, after = good.residuals
        if bad.fails and not good.fails and before > STEEP * after:
            return (
                "Why one mesh and not the next? In exact arithmetic cg ends after at most one step "
                "per unknown, and here its last step gains many digits at once. With "
                f"{good.direct.elements:,} elements the residual before that step is {before:.1e}, "
                f"still above the tolerance, so cg takes the step and reaches {after:.1e}. With "
                f"{bad.direct.elements:,} elements the residual has already slipped under the "
                f"tolerance, to {bad.residuals[1]:.1e}, and cg stops short of the solution."
            )
    return ""


def _why_so_wrong(failed: list[Trial]) -> str:
    worst = max(failed, key=lambda trial: trial.iterated.nodal.value)
    if worst.is_worst_at_end:
        return (
            f"With {worst.direct.elements:,} elements, cg is furthest off in a given end value, by "
            f"{worst.end_error:.1e}. That node's row of $K$ holds a 1 where the others hold "
            "multiples of $1/h$, so the residual hardly shows an error there."
        )
    return (
        "A small residual does not bound the error tightly, because the condition number of $K$ "
        "grows as the square of the number of nodes."
    )

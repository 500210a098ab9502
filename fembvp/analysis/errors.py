"""The errors of the course's chain, each with the level below which it means nothing."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from fembvp import ProblemError, interval_mesh, solve
from fembvp.analysis.cases import Case
from fembvp.analysis.features import blows_up_at
from fembvp.analysis.settings import Method, Settings
from fembvp.base.arrays import Array
from fembvp.base.polynomials import gauss_rule, lagrange_tables
from fembvp.base.progress import show_progress

MARGIN = 3  # an error this far above its noise still shows its rate
ROUND_OFF = 5e-15  # in an exact solution's values, relative to the largest
MOST_NOISE_AT_A_BREAK = 1e-9  # relative; more comes from a Gauss point on either side of a jump
PER_WAVELENGTH = 32  # elements on the finest mesh, so that several meshes resolve a wave
COARSEST = 5  # elements, unless the block's own mesh has fewer


class Error(NamedTuple):
    """An error on one mesh or, as arrays, on several. Below its floor it may be only noise."""

    value: Any
    floor: Any

    @property
    def is_noise(self) -> Any:
        """Whether it cannot be told from round-off."""
        return self.value <= self.floor


class Errors(NamedTuple):
    """The measurements on one mesh or, as arrays, on several."""

    elements: Any
    h: Any
    unknowns: Any
    nodal: Error  # summed over all nodes
    ends: Error  # summed over the element ends
    l2: Error
    h1: Error


@lru_cache(maxsize=16)
def solve_chain(settings: Settings, case: Case, method: Method, elements: int) -> Array:
    """Solve through SolverMain, and return u at the nodes."""
    problem = case.load, list(settings.domain), list(settings.end_values)
    mesh = method.degree, settings.length / elements, method.order
    options = {"a_Tolerance": method.tolerance} if method.tolerance else {}
    _, _, u = settings.course.main.solveBVP(*problem, *mesh, a_Solver=method.solver, **options)
    if np.size(u) != method.degree * elements + 1:
        raise ProblemError(
            f"generateMeshNodes does not give {elements} elements for the size {mesh[1]!r}. "
            "Run project_part_1.py to find the fault."
        )
    return np.ravel(u)


def solve_twin(settings: Settings, case: Case, method: Method, elements: int) -> Array:
    """Solve the same discrete problem by the library, and return u at the same nodes."""
    mesh = interval_mesh(*settings.domain, elements)
    twin = solve(case.reference.problem, mesh, method.degree, method.order)
    return twin(np.linspace(*settings.domain, method.degree * elements + 1))


def interpolate(settings: Settings, degree: int, u: Array, x: Array) -> tuple[Array, Array]:
    """Return the values and the slopes at x of the solution with the nodal values u."""
    elements = (len(u) - 1) // degree
    h = settings.length / elements
    position = (x - settings.domain[0]) / h
    element = position.astype(int).clip(0, elements - 1)
    shapes, slopes = lagrange_tables(2 * (position - element) - 1, np.linspace(-1, 1, degree + 1))
    local = u[np.add.outer(np.arange(degree + 1), degree * element)]
    return (shapes * local).sum(axis=0), (slopes * local).sum(axis=0) * 2 / h


@lru_cache(maxsize=256)  # several studies share a mesh and a rule
def measure(settings: Settings, case: Case, method: Method, elements: int) -> Errors:
    """Solve through the chain, and measure the errors.

    The library solves the same discrete problem with full-precision rules. The difference is the
    noise: the chain's round-off, and the missing digits of a short Gauss table.
    """
    p = method.degree
    nodes = np.linspace(*settings.domain, p * elements + 1)
    size = elements, settings.length / elements, len(nodes)
    if not _is_defined(settings, case, method, elements):
        missing = Error(math.nan, math.nan)
        return Errors(*size, missing, missing, missing, missing)
    u = solve_chain(settings, case, method, elements)

    scale = abs(case.reference.values).max()
    noise = abs(u - solve_twin(settings, case, method, elements))
    if case.breaks.size:
        noise = np.minimum(noise, MOST_NOISE_AT_A_BREAK * scale)
    uncertainty = scale * (case.reference.error_estimate if case.misfit else ROUND_OFF)
    floors = MARGIN * noise + uncertainty
    at_nodes = abs(u - case.exact_at(nodes))
    nodal = Error(at_nodes.sum(), floors.sum())
    ends = Error(at_nodes[::p].sum(), floors[::p].sum())

    l2_norm, h1_norm = _error_norms(settings, case, p, u)
    # The reference's gradient loses a factor of about its node count against its values.
    in_slope = 100 * scale * case.reference.error_estimate * len(case.reference.values)
    slope_floors = MARGIN * abs(np.diff(noise)) / np.diff(nodes) + in_slope / settings.length
    l2 = Error(l2_norm, _norm(floors, settings.length))
    h1 = Error(h1_norm, _norm(slope_floors, settings.length))
    return Errors(*size, nodal, ends, l2, h1)


def own_errors(settings: Settings, case: Case) -> Errors:
    """Measure with the block's own mesh and method."""
    return measure(settings, case, settings.method, settings.elements)


def choose_meshes(
    settings: Settings, degree: int, unknowns: float, cases: Sequence[Case] = ()
) -> list[int]:
    """Return numbers of elements that double from mesh to mesh, in step with the block's own.

    The last has at least these unknowns and resolves the cases' waves, within the limit on nodes.
    """
    waves = [settings.length / case.wavelength for case in cases if case.wavelength]
    enough = max(unknowns / degree, PER_WAVELENGTH * max(waves, default=0))
    halvings = max(0, math.floor(math.log2(settings.elements / COARSEST)))
    counts = [round(settings.elements / 2**halvings)]
    while counts[-1] < enough:
        finer = round(settings.elements * 2.0 ** (len(counts) - halvings))
        if finer * degree >= settings.max_nodes:
            break
        counts.append(finer)
    return counts


def refine(
    settings: Settings, study: str, series: Sequence[tuple[Case, Method]], counts: Sequence[int]
) -> list[Errors]:
    """Measure each series on the meshes with these numbers of elements."""
    rows = []
    for count in counts:
        show_progress(settings.started, f"Studying {study}: {count:,} elements")
        rows.append([measure(settings, case, method, count) for case, method in series])
    return [stack(column) for column in zip(*rows, strict=True)]


def stack(rows: Sequence[Errors]) -> Errors:
    """Join the measurements on single meshes into arrays."""
    elements, h, unknowns, *others = (np.array(column) for column in zip(*rows, strict=True))
    return Errors(elements, h, unknowns, *(Error(*pairs.T) for pairs in others))


def _is_defined(settings: Settings, case: Case, method: Method, elements: int) -> bool:
    """Say whether f has a value at every Gauss point: one may lie on a singularity."""
    within = (case.breaks - settings.domain[0]) / settings.length * elements % 1
    distances = abs(2 * within[:, None] - 1 - gauss_rule(method.order)[0]).min(axis=1)
    return not any(blows_up_at(settings, case.load, x) for x in case.breaks[distances < 1e-9])


def _error_norms(settings: Settings, case: Case, degree: int, u: Array) -> tuple[float, float]:
    """Integrate e² and e'² between the points of both meshes, where the error is smooth."""
    reference = case.reference
    own_ends = np.linspace(*settings.domain, len(u))[::degree]
    ends = np.union1d(own_ends, reference.mesh.points)
    is_resolved = len(own_ends) > len(reference.values)  # then few points are enough
    points, weights = gauss_rule(degree + 2 if is_resolved else max(degree, reference.degree) + 4)
    half = np.diff(ends)[:, None] / 2
    x = ends[:-1, None] + half * (1 + points)
    values, slopes = interpolate(settings, degree, u, x)
    errors = values - case.exact_at(x), slopes - reference.gradient(x)
    l2, h1 = (math.sqrt((half * weights * each**2).sum()) for each in errors)
    return l2, h1


def _norm(values: Array, length: float) -> float:
    """Estimate an L2 norm from evenly spaced values."""
    return math.sqrt(length * np.mean(values**2))

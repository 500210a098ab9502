"""The errors of the course's chain, each with the level below which it means nothing."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fembvp.analysis.cases import Case
from fembvp.analysis.features import blows_up_at, values_of
from fembvp.analysis.settings import Settings
from fembvp.base.arrays import Array
from fembvp.base.polynomials import gauss_rule, lagrange_tables
from fembvp.mesh.interval.mesh import interval_mesh
from fembvp.solution.solution import Solution
from fembvp.solvers.steady import solve

MARGIN = 30  # an error this far above its noise is right to 3 %, as the fit of a rate needs
ROUND_OFF = 5e-15  # in an exact solution's values, relative to the largest
MOST_NOISE_AT_A_BREAK = 1e-9  # relative; more comes from a Gauss point on either side of a jump
PER_WAVELENGTH = 32  # elements on the finest mesh, so that several meshes resolve a wave
COARSEST = 5  # elements. All studies double this mesh, so that their rates can be compared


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


class Method(NamedTuple):
    """The degree of the elements, and the number of Gauss points."""

    degree: int
    order: int


def solve_chain(
    settings: Settings, case: Case, method: Method, elements: int, solver: str = "direct"
) -> tuple[Array, Array, Array]:
    """Solve through SolverMain; return the nodes, the connectivity and u."""
    problem = case.load, list(settings.domain), list(settings.end_values)
    mesh = method.degree, settings.length / elements, method.order
    nodes, connectivity, u = settings.course.main.solveBVP(*problem, *mesh, a_Solver=solver)
    return np.asarray(nodes), np.asarray(connectivity), np.ravel(u)


def measure(
    settings: Settings,
    case: Case,
    method: Method,
    elements: int,
    u: Array | None = None,
    with_norms: bool = True,
) -> Errors:
    """Measure the errors of the nodal values u, by default those of the chain's direct solve.

    The library solves the same discrete problem with full-precision rules. The difference is the
    noise: the chain's round-off, and the missing digits of a short Gauss table.
    """
    p, missing = method.degree, Error(math.nan, math.nan)
    nodes = np.linspace(*settings.domain, p * elements + 1)
    size = elements, settings.length / elements, len(nodes)
    if not is_defined(settings, case, method, elements):
        return Errors(*size, missing, missing, missing, missing)
    twin = solve(case.reference.problem, interval_mesh(*settings.domain, elements), *method)
    if u is None:
        u = solve_chain(settings, case, method, elements)[2]

    scale = abs(case.reference.values).max()
    noise = abs(u - twin(nodes))
    if case.breaks.size:
        noise = np.minimum(noise, MOST_NOISE_AT_A_BREAK * scale)
    uncertainty = scale * (case.reference.error_estimate if case.misfit else ROUND_OFF)
    floors = MARGIN * noise + uncertainty
    at_nodes = abs(u - values_of(case.exact, nodes, "exactSolution"))
    nodal = Error(at_nodes.sum(), floors.sum())
    ends = Error(at_nodes[::p].sum(), floors[::p].sum())
    if not with_norms:
        return Errors(*size, nodal, ends, missing, missing)

    l2_norm, h1_norm = _error_norms(case, _as_solution(twin, u))
    # The reference's gradient loses a factor of about its node count against its values.
    in_slope = 100 * scale * case.reference.error_estimate * len(case.reference.values)
    slope_floors = MARGIN * abs(np.diff(noise)) / np.diff(nodes) + in_slope / settings.length
    l2 = Error(l2_norm, _norm(floors, settings.length))
    h1 = Error(h1_norm, _norm(slope_floors, settings.length))
    return Errors(*size, nodal, ends, l2, h1)


def is_defined(settings: Settings, case: Case, method: Method, elements: int) -> bool:
    """Say whether f has a value at every Gauss point: one may lie on a singularity."""
    within = (case.breaks - settings.domain[0]) / settings.length * elements % 1
    distances = abs(2 * within[:, None] - 1 - gauss_rule(method.order)[0]).min(axis=1)
    return not any(blows_up_at(settings, case.load, x) for x in case.breaks[distances < 1e-9])


def sweep(
    settings: Settings, case: Case, method: Method, counts: Sequence[int], with_norms: bool = True
) -> Errors:
    """Measure on meshes of these numbers of elements."""
    return stack([measure(settings, case, method, n, with_norms=with_norms) for n in counts])


def stack(rows: Sequence[Errors]) -> Errors:
    """Join the measurements on single meshes into arrays."""
    elements, h, unknowns, *others = (np.array(column) for column in zip(*rows, strict=True))
    return Errors(elements, h, unknowns, *(Error(*pairs.T) for pairs in others))


def doublings(settings: Settings, degree: int, at_least: float, first: int = COARSEST) -> list[int]:
    """Double a number of elements until it reaches ``at_least``, or the limit on the nodes."""
    counts = [first]
    while counts[-1] < at_least and 2 * counts[-1] * degree < settings.max_nodes:
        counts.append(2 * counts[-1])
    return counts


def with_meshes_between(counts: Sequence[int]) -> list[int]:
    """Refine in steps of about √2: at a high rate, a few halvings already reach round-off.

    >>> with_meshes_between([5, 10, 20])
    [5, 7, 10, 14, 20]
    """
    return sorted([*counts, *(7 * count // 5 for count in counts[:-1])])


def refinements(settings: Settings, degree: int, cases: Sequence[Case]) -> list[int]:
    """Return the numbers of elements on which the rates of these cases are fitted."""
    for_waves = PER_WAVELENGTH * count_waves(settings, cases)
    return doublings(settings, degree, max(settings.finest / degree, for_waves))


def count_waves(settings: Settings, cases: Sequence[Case]) -> float:
    """Return the most wavelengths that any of the cases has on the domain."""
    return max((settings.length / case.wavelength for case in cases if case.wavelength), default=0)


def _as_solution(twin: Solution, u: Array) -> Solution:
    """Move values at the course's equally spaced nodes to the nodes of the library's elements."""
    p, cells = twin.degree, twin.space.connectivity
    first = twin.nodes[cells[0]]
    eta = 2 * (first - first.min()) / np.ptp(first) - 1
    shapes = lagrange_tables(eta, np.linspace(-1, 1, p + 1))[0]
    local = u[p * np.arange(len(cells))[:, None] + np.arange(p + 1)]
    values = np.empty(len(u))
    values[cells] = local @ shapes
    return replace(twin, values=values)


def _error_norms(case: Case, computed: Solution) -> tuple[float, float]:
    """Integrate e² and e'² between the points of both meshes, where the error is smooth."""
    reference = case.reference
    ends = np.union1d(computed.mesh.points, reference.mesh.points)
    is_resolved = len(computed.mesh.cells) > len(reference.values)  # then few points are enough
    degree = computed.degree if is_resolved else max(computed.degree, reference.degree)
    points, weights = gauss_rule(degree + 4)
    half = np.diff(ends)[:, None] / 2
    x = ends[:-1, None] + half * (1 + points)
    error = computed(x) - values_of(case.exact, x, "exactSolution")
    slope_error = computed.gradient(x) - reference.gradient(x)
    l2, h1 = (math.sqrt((half * weights * each**2).sum()) for each in (error, slope_error))
    return l2, h1


def _norm(values: Array, length: float) -> float:
    """Estimate an L2 norm from evenly spaced values."""
    return math.sqrt(length * np.mean(values**2))

"""The results of parts 1 to 4, computed by the course's modules and checked by the library."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fembvp.analysis.course import RESULT_TOLERANCE, Course, can_solve, choose_order, has_rule
from fembvp.base.arrays import Array
from fembvp.base.exceptions import ProblemError
from fembvp.base.polynomials import gauss_rule, lagrange_tables

DEGREES = [1, 2, 3, 4]
SIZE = 0.1  # of the handout's elements in parts 1 and 3
ASSEMBLED = [(1, 2), (2, 3), (1, 10)]  # the degree and the number of elements in part 4


class System(NamedTuple):
    """K and F for the load g(x) = x. F is given by Gauss order, and the last is exact."""

    degree: int
    stiffness: Array
    loadings: dict[int, Array]


@dataclass(frozen=True)
class Parts:
    """What the modules return, and the largest relative difference from the library's results."""

    degrees: list[int]  # those that the modules can do
    meshes: dict[int, tuple[Array, Array]]  # by degree: the nodes and the connectivity
    elements: list[System]
    assembled: dict[int, System]  # by number of elements
    difference: float


def measure_parts(course: Course) -> Parts:
    """Run the handout's cases, for the degrees that the modules can do."""
    bvp = course.bvp
    degrees = [p for p in DEGREES if can_solve(course, p, choose_order(course, p))]
    meshes: dict[int, Any] = {p: _mesh(course, p, SIZE) for p in (2, 1) if p in degrees}
    differences = [_shape_difference(course, p) for p in degrees]

    elements, assembled = [], {}
    for p in [p for p in degrees if p <= 3]:
        x = np.linspace(0, SIZE, p + 1)
        stiffness = partial(bvp.computeElementStiffness, x)
        loading = partial(bvp.computeElementLoading, lambda x: x, x)
        elements.append(_system(course, p, stiffness, loading))
        differences.append(_system_difference(elements[-1], x))
    for p, count in [(p, count) for p, count in ASSEMBLED if p in degrees]:
        mesh = _mesh(course, p, 1 / count)
        stiffness = partial(bvp.assembleGlobalStiffness, *mesh)
        loading = partial(bvp.assembleGlobalLoading, lambda x: x, *mesh)
        assembled[count] = _system(course, p, stiffness, loading)
        differences.append(_system_difference(assembled[count], np.linspace(0, 1, p * count + 1)))

    if 1 not in degrees or not np.max(differences) <= RESULT_TOLERANCE:
        raise ProblemError("A result of parts 1 to 4 is wrong: run the part scripts to see which.")
    return Parts(degrees, meshes, elements, assembled, max(differences))


def _mesh(course: Course, degree: int, size: float) -> tuple[Any, Any]:
    count, _, nodes = course.fem.generateMeshNodes([0.0, 1.0], degree, size)
    return nodes, course.fem.generateMeshConnectivity(count, degree)


def _system(
    course: Course, degree: int, stiffness: Callable[..., Any], loading: Callable[..., Any]
) -> System:
    """Use p Gauss points, which are exact for K and, from degree 2 on, for F."""
    order = next(n for n in range(degree, degree + 3) if has_rule(course, n))
    orders = [1, 2] if degree == 1 else [order]
    loadings = {n: np.ravel(loading(n, degree)) for n in orders}
    return System(degree, np.asarray(stiffness(order, degree)), loadings)


def _shape_difference(course: Course, degree: int) -> float:
    eta = [-1.0, -0.3, 0.6, 1.0]
    expected = lagrange_tables(np.array(eta), np.linspace(-1, 1, degree + 1))[0]
    shape = course.fem.lineElementShapeFunction
    obtained = [[shape(point, degree, i) for point in eta] for i in range(degree + 1)]
    return _difference(np.array(obtained), expected)


def _system_difference(system: System, nodes: Array) -> float:
    """Assemble K and the exact F again, from the library's polynomials."""
    p = system.degree
    points, weights = gauss_rule(p + 1)
    shapes, slopes = lagrange_tables(points, np.linspace(-1, 1, p + 1))
    jacobian = (nodes[p] - nodes[0]) / 2
    stiffness, loading = np.zeros((len(nodes), len(nodes))), np.zeros(len(nodes))
    for first in range(0, len(nodes) - 1, p):
        local = slice(first, first + p + 1)
        stiffness[local, local] += (weights * slopes) @ slopes.T / jacobian
        loading[local] += (weights * shapes) @ (nodes[local] @ shapes) * jacobian
    exact = system.loadings[max(system.loadings)]
    return max(_difference(system.stiffness, stiffness), _difference(exact, loading))


def _difference(obtained: Array, expected: Array) -> float:
    if obtained.shape != expected.shape or not np.isfinite(obtained).all():
        return np.inf
    return abs(obtained - expected).max() / abs(expected).max()

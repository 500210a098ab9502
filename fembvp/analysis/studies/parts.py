"""The results of parts 1 to 4, computed by the course's modules and checked by the library."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fembvp.analysis.settings import RESULT_TOLERANCE, Course, can_solve, choose_order, has_rule
from fembvp.analysis.wording import (
    Omission,
    Section,
    add_legend,
    counted,
    join,
    name_degrees,
    numbers,
    picture,
)
from fembvp.base.arrays import Array
from fembvp.base.exceptions import ProblemError
from fembvp.base.polynomials import gauss_rule, lagrange_tables
from fembvp.plots.style import line_style
from fembvp.report.blocks import Block, Heading, Paragraph

DEGREES = [1, 2, 3, 4]
SIZE = 0.1  # of the handout's elements in parts 1 and 3
ASSEMBLED = [(1, 2), (2, 3), (1, 10)]  # the degree and the number of elements in part 4
ETA = np.linspace(-1, 1, 49)  # at which the shape functions are drawn and checked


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
    shapes: dict[int, Array]  # by degree: N and dN/dη at ETA, as [function, node, point]
    elements: list[System]
    assembled: dict[int, System]  # by number of elements
    difference: float


def measure_parts(course: Course) -> Parts:
    """Run the handout's cases, for the degrees that the modules can do."""
    bvp = course.bvp
    degrees = [p for p in DEGREES if can_solve(course, p, choose_order(course, p))]
    meshes: dict[int, Any] = {p: _mesh(course, p, SIZE) for p in (2, 1) if p in degrees}
    shapes = {p: _tabulate_shapes(course, p) for p in degrees}
    differences = [
        _difference(shapes[p], np.array(lagrange_tables(ETA, np.linspace(-1, 1, p + 1))))
        for p in degrees
    ]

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
        raise ProblemError("A result of parts 1 to 4 is wrong: run project_part_4.py to see which.")
    return Parts(degrees, meshes, shapes, elements, assembled, max(differences))


def _mesh(course: Course, degree: int, size: float) -> tuple[Any, Any]:
    count, _, nodes = course.fem.generateMeshNodes([0.0, 1.0], degree, size)
    return np.ravel(nodes), course.fem.generateMeshConnectivity(count, degree)


def _system(
    course: Course, degree: int, stiffness: Callable[..., Any], loading: Callable[..., Any]
) -> System:
    """Use p Gauss points, which are exact for K and, from degree 2 on, for F."""
    order = next(n for n in range(degree, degree + 3) if has_rule(course, n))
    orders = [1, 2] if degree == 1 else [order]
    loadings = {n: np.ravel(loading(n, degree)) for n in orders}
    return System(degree, np.asarray(stiffness(order, degree)), loadings)


def _tabulate_shapes(course: Course, degree: int) -> Array:
    fem = course.fem
    slope = getattr(fem, "lineElementShapeDerivatives", None) or fem.lineElementShapeDerivative
    tables = [
        [[function(eta, degree, i) for eta in ETA.tolist()] for i in range(degree + 1)]
        for function in (fem.lineElementShapeFunction, slope)
    ]
    return np.reshape(tables, (2, degree + 1, len(ETA))).astype(float)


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


def describe_parts(parts: Parts) -> Section:
    """Show the meshes, the shape functions, and the element and global systems."""
    yield Heading("Parts 1 to 4")
    yield Paragraph(
        "The building blocks are shown on [0, 1], with the load $g(x) = x$. The shape functions, "
        "matrices and vectors agree with an independent computation to "
        f"{int(-np.log10(max(parts.difference, 1e-15)))} digits."
    )
    sizes = [f"{len(nodes)} nodes at degree {p}" for p, (nodes, _) in parts.meshes.items()]
    yield Paragraph(
        f"Part 1 ([@part1]). Size {SIZE} gives {len(parts.meshes[1][1])} elements, with "
        f"{join(sizes)}. Neighbouring elements share their end node."
    )
    yield numbers("part1", "Part 1: connectivity and coordinates.", *_mesh_columns(parts))

    yield Paragraph(
        "Part 2 ([@shapes]). Each shape function is 1 at its own node and 0 at the others. "
        "Together they add up to 1, so their derivatives add up to 0."
    )
    caption = "Part 2: the shape functions and their derivatives."
    yield picture("shapes", caption, partial(_draw_shapes, parts.shapes), 225)

    tables = join(f"[@part3_degree{system.degree}]" for system in parts.elements)
    yield Paragraph(
        f"Part 3 ({tables}). K0, K1, … are the columns of the stiffness matrix. Its rows add up to "
        "0, since a constant has no slope. For linear elements the loading vector is given both "
        "with the handout's one Gauss point and exactly."
    )
    for system in parts.elements:
        caption = f"Part 3: first element, degree {system.degree}, size {SIZE}."
        yield numbers(f"part3_degree{system.degree}", caption, *_system_columns(system, parts))
    yield Paragraph(
        f"Part 4 ({join(f'[@part4_{count}]' for count in parts.assembled)}). Element matrices "
        "overlap at shared nodes, so the assembled matrix is a symmetric band. It stays singular "
        "until the end values are applied."
    )
    for count, system in parts.assembled.items():
        caption = f"Part 4: {counted(count, 'element')} of degree {system.degree}."
        yield numbers(f"part4_{count}", caption, *_system_columns(system, parts))
    if missing := [p for p in DEGREES if p not in parts.degrees]:
        reason = "the two modules cannot solve with them, or lack the Gauss rule that they need"
        yield Omission(f"Elements of {name_degrees(missing)}", reason)


def _draw_shapes(shapes: dict[int, Array], figure: Any) -> None:
    """Draw a column for each degree, with the shape functions over their derivatives."""
    grid = figure.subplots(2, len(shapes), sharex=True, squeeze=False, gridspec_kw={"wspace": 0.4})
    for (p, tables), column in zip(shapes.items(), grid.T, strict=True):
        for axes, curves in zip(column, tables, strict=True):
            for i, curve in enumerate(curves):
                axes.plot(ETA, curve, label=f"node {i}", **(line_style(i) | {"marker": ""}))
            axes.locator_params(nbins=3)
            axes.grid(alpha=0.3)
        column[0].plot(np.linspace(-1, 1, p + 1), np.zeros(p + 1), "ko", markersize=3)
        column[0].set_title(f"degree {p}", y=1, pad=3)
        column[1].set(xlabel=r"$\eta$", xticks=[-1, 0, 1])
    grid[0, 0].set_ylabel("$N_i$")
    grid[1, 0].set_ylabel(r"$dN_i/d\eta$")
    add_legend(grid[0, -1])


def _mesh_columns(parts: Parts) -> list[tuple[str, Any, str]]:
    columns: list[tuple[str, Any, str]] = [("element", range(len(parts.meshes[1][1])), "d")]
    for p, (nodes, connectivity) in parts.meshes.items():
        rows = np.asarray(connectivity, dtype=int)
        listed = [", ".join(map(str, row)) for row in rows]
        places = [", ".join(f"{nodes[i]:.2f}" for i in row) for row in rows]
        columns += [(f"nodes, degree {p}", listed, ""), (f"x, degree {p}", places, "")]
    return columns


def _system_columns(system: System, parts: Parts) -> list[tuple[str, Any, str]]:
    def cleaned(values: Array) -> Array:
        """Print a true 0 as such, and not as its round-off."""
        noise = max(10 * parts.difference, 1e-13) * abs(values).max()
        return np.where(abs(values) > noise, values, 0.0)

    columns: list[tuple[str, Any, str]] = [("row", range(len(system.stiffness)), "d")]
    columns += [(f"K{j}", column, ".6g") for j, column in enumerate(cleaned(system.stiffness).T)]
    for order, loading in system.loadings.items():
        columns.append(("F, 1 point" if order == 1 else "F, exact", cleaned(loading), ".6g"))
    return columns


def describe_errata() -> Iterator[Block]:
    """List where this report differs from the handout, with the tables that show it."""
    items = [
        "Part 1 prints 10 as the number of nodes. Ten quadratic elements have 21.",
        "The loading vectors of parts 3 and 4 are those of one Gauss point, not the exact "
        "integrals ([@part3_degree1] and [@part4_2]).",
        "Part 4 speaks of three elements and size 0.1. Its numbers are those of two elements of "
        "size 0.5 ([@part4_2]).",
        "The 4-point Gauss table pairs the weights with the wrong points, the 5-point table has "
        f"0.236987 for {gauss_rule(5)[1][0]:.6f}, and the points have six digits at most.",
        "For linear elements, the summed error comes only from the Gauss rule ([@quadrature]). "
        "We give the L2 error beside it.",
        "The handout's cg, at its default tolerance, may stop before the error under study shows. "
        "We refine with a direct solver.",
    ]
    yield Heading("Differences from the handout", is_appendix=True)
    for number, item in enumerate(items, start=1):
        yield Paragraph(item, f"{number}.")

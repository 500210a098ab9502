"""The results of parts 1 to 4, computed by the course's modules, and the handout's errata."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import issparse

from fembvp.analysis.figures import add_legend, numbers, picture
from fembvp.analysis.settings import RESULT_TOLERANCE, Course, has_rule
from fembvp.analysis.wording import Section, counted, join
from fembvp.base.arrays import Array
from fembvp.base.exceptions import ProblemError
from fembvp.base.polynomials import gauss_rule, lagrange_tables
from fembvp.plots.style import line_style
from fembvp.report.blocks import Formula, Heading, Paragraph

SIZE = 0.1  # of the handout's elements in parts 1 and 3
ASSEMBLED = [(1, 2), (2, 3), (1, 10)]  # the degree and the number of elements in part 4
ETA = np.linspace(-1, 1, 49)  # at which the shape functions are drawn and checked


def study_parts(course: Course, degrees: list[int]) -> Section:
    """Show the meshes, the shape functions, and the element and global systems."""
    on_element = course.bvp.computeElementStiffness, course.bvp.computeElementLoading
    on_mesh = course.bvp.assembleGlobalStiffness, course.bvp.assembleGlobalLoading
    meshes: dict[int, Any] = {p: _mesh(course, p, SIZE) for p in (2, 1) if p in degrees}
    sizes = [f"{np.size(nodes)} nodes at degree {p}" for p, (nodes, _) in meshes.items()]
    yield Heading("Parts 1 to 4")
    yield Paragraph("The building blocks are shown on [0, 1], with the load $g(x) = x$.")
    yield Paragraph(
        f"Part 1 ([@part1]). Size {SIZE} gives {len(meshes[1][1])} elements, with {join(sizes)}. "
        "Neighbouring elements share their end node."
    )
    yield numbers("part1", "Part 1: connectivity and coordinates.", *_mesh_columns(meshes))

    yield Paragraph(
        "Part 2 ([@shapes]). Each shape function is 1 at its own node and 0 at the others. "
        "Together they add up to 1, so their derivatives add up to 0."
    )
    draw = partial(_draw_shapes, {p: _tabulate_shapes(course, p) for p in degrees})
    caption = "Part 2: the shape functions and their derivatives."
    yield picture("shapes", caption, draw, 88 * len(degrees))

    yield Paragraph(
        "Part 3. The rows of $K$ add up to 0, since a constant has no slope. $F$ is exact, and "
        "$F_1$ is what the handout's one Gauss point makes of it."
    )
    for p in [p for p in degrees if p <= 3]:
        yield Paragraph(f"The first element of degree {p} and size {SIZE} has:")
        try:
            yield _system(course, p, on_element, np.linspace(0, SIZE, p + 1))
        except (IndexError, ValueError):  # the modules may need the row or column that they make
            yield _system(course, p, on_element, _mesh(course, p, SIZE, length=SIZE)[0])

    yield Paragraph(
        "Part 4. Element matrices overlap at shared nodes, so the assembled matrix is a symmetric "
        "band. It stays singular until the end values are applied."
    )
    for p, count in [(p, count) for p, count in ASSEMBLED if p in degrees]:
        yield Paragraph(f"With {counted(count, 'element')} of degree {p}:")
        yield _system(course, p, on_mesh, *_mesh(course, p, 1 / count))


def _mesh(course: Course, degree: int, size: float, length: float = 1.0) -> tuple[Any, Any]:
    count, _, nodes = course.fem.generateMeshNodes([0.0, length], degree, size)
    return nodes, course.fem.generateMeshConnectivity(count, degree)


def _system(course: Course, p: int, functions: tuple[Any, Any], nodes: Any, *table: Any) -> Formula:
    """Set K and F. From degree 2 on, p Gauss points are exact for both."""
    order = next((n for n in range(max(p, 2), p + 3) if has_rule(course, n)), p + 1)
    stiffness = functions[0](nodes, *table, order, p)
    found = {"K": np.array(stiffness.toarray() if issparse(stiffness) else stiffness, dtype=float)}
    for symbol, n in [("F_1", 1), ("F", order)] if p == 1 else [("F", order)]:
        loading = functions[1](lambda x: x, nodes, *table, n, p)
        found[symbol] = np.array(loading, dtype=float).reshape(-1, 1)

    # The elements contain u = (x / b)^i, so K and F must give its integrals over [0, b].
    x, i = np.ravel(nodes).astype(float), np.arange(p + 1)
    u, slopes = (x[:, None] / x[-1]) ** i, np.outer(i, i) / (i[:, None] + i - 1).clip(1)
    _confirm(u.T @ found["K"] @ u, slopes / x[-1])
    _confirm(found["F"].T @ u, x[-1] ** 2 / (i + 2))

    cells, pieces = {}, []
    for symbol, values in found.items():
        cleaned = np.where(abs(values) > RESULT_TOLERANCE * abs(values).max(), values, 0)
        cells[symbol] = rows = [[f"{value:.4g}" for value in row] for row in cleaned]
        body = " \\\\\n".join(map(" & ".join, rows))
        array = rf"\begin{{array}}{{{'r' * len(rows[0])}}} {body} \end{{array}}"
        pieces.append(rf"{symbol} = \left[{array}\right]")
    return Formula(" \\quad\n".join(pieces), cells)


def _tabulate_shapes(course: Course, degree: int) -> Array:
    fem = course.fem
    slope = getattr(fem, "lineElementShapeDerivatives", None) or fem.lineElementShapeDerivative
    tables = [
        [[function(eta, degree, i) for eta in ETA.tolist()] for i in range(degree + 1)]
        for function in (fem.lineElementShapeFunction, slope)
    ]
    shapes = np.reshape(tables, (2, degree + 1, len(ETA))).astype(float)
    _confirm(shapes, np.array(lagrange_tables(ETA, np.linspace(-1, 1, degree + 1))))
    return shapes


def _confirm(obtained: Array, expected: Array) -> None:
    if not abs(obtained - expected).max() <= RESULT_TOLERANCE * abs(expected).max():
        raise ProblemError("A result of parts 1 to 4 is wrong: run project_part_4.py to see which.")


def _draw_shapes(shapes: dict[int, Array], figure: Any) -> None:
    """Draw a row for each degree, with the shape functions beside their derivatives."""
    grid = figure.subplots(len(shapes), 2, sharex=True, squeeze=False, gridspec_kw={"wspace": 0.3})
    for (p, tables), row in zip(shapes.items(), grid, strict=True):
        for axes, curves, symbol in zip(row, tables, ["N_i", r"dN_i/d\eta"], strict=True):
            for i, curve in enumerate(curves):
                axes.plot(ETA, curve, label=f"node {i}", **(line_style(i) | {"marker": ""}))
            axes.set(ylabel=f"${symbol}$, degree {p}", xticks=[-1, 0, 1])
            axes.locator_params("y", nbins=3)
            axes.grid(alpha=0.3)
        row[0].plot(np.linspace(-1, 1, p + 1), np.zeros(p + 1), "ko", markersize=3)
        add_legend(row[1])
    for axes in grid[-1]:
        axes.set_xlabel(r"$\eta$")


def _mesh_columns(meshes: dict[int, Any]) -> list[tuple[str, Any, str]]:
    columns: list[tuple[str, Any, str]] = [("element", range(len(meshes[1][1])), "d")]
    for p, (nodes, connectivity) in meshes.items():
        rows = np.asarray(connectivity, dtype=int)
        listed = [", ".join(map(str, row)) for row in rows]
        places = [", ".join(f"{float(np.ravel(nodes)[i]):.2f}" for i in row) for row in rows]
        columns += [(f"nodes, degree {p}", listed, ""), (f"x, degree {p}", places, "")]
    return columns


def describe_errata() -> Iterator[Heading | Paragraph]:
    """List where this report differs from the handout."""
    items = [
        "The handout prints 10 as the number of nodes. Ten quadratic elements have 21.",
        "Its loading vectors in parts 3 and 4 are our $F_1$, not the exact integrals $F$.",
        "Its part 4 speaks of three elements of size 0.1, but gives numbers for two of size 0.5.",
        "Its 4-point Gauss table pairs the weights with the wrong points, its 5-point table has "
        f"0.236987 for {gauss_rule(5)[1][0]:.6f}, and the points have six digits at most.",
        "For linear elements, the summed error comes only from the Gauss rule ([@quadrature]). "
        "We give the L2 error beside it.",
        "The handout's cg, at its default tolerance, may stop before the error under study shows. "
        "We refine with a direct solver.",
    ]
    yield Heading("Differences from the handout", is_appendix=True)
    for number, item in enumerate(items, start=1):
        yield Paragraph(item, f"{number}.")

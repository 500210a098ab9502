"""The section on parts 1 to 4."""

from functools import partial
from typing import Any

import numpy as np

from fembvp.analysis.building_blocks import DEGREES, SIZE, Parts, System
from fembvp.analysis.course import Course
from fembvp.analysis.wording import Omission, Section, counted, join, make_table, name_degrees
from fembvp.base.arrays import Array
from fembvp.base.tables import Table
from fembvp.report.blocks import Heading, Numbers, Paragraph, Picture


def describe_parts(course: Course, parts: Parts) -> Section:
    """Show the meshes, the shape functions, and the element and global systems."""
    yield Heading("Parts 1 to 4")
    yield Paragraph(
        "The building blocks are shown on [0, 1], with the load $g(x) = x$. The shape functions, "
        "matrices and vectors agree with an independent computation to a relative "
        f"{max(parts.difference, 1e-16):.0e}."
    )
    sizes = [f"{len(nodes)} nodes at degree {p}" for p, (nodes, _) in parts.meshes.items()]
    yield Paragraph(
        f"Part 1 ([@part1]). Size {SIZE} gives {len(parts.meshes[1][1])} elements, with "
        f"{join(sizes)}. Neighbouring elements share their end node."
    )
    yield Numbers("part1", "Part 1: connectivity and coordinates.", _mesh_table(parts))

    pairs = [parts.degrees[first : first + 2] for first in range(0, len(parts.degrees), 2)]
    names = ["shapes_" + "_".join(map(str, pair)) for pair in pairs]
    yield Paragraph(
        f"Part 2 ({join(f'[@{name}]' for name in names)}). Each shape function is 1 at its own "
        "node and 0 at the others. Together they add up to 1, so their derivatives add up to 0."
    )
    for name, pair in zip(names, pairs, strict=True):
        caption = f"Part 2: the shape functions of {name_degrees(pair)}."
        yield Picture(name, caption, partial(_draw_shapes, course, pair), 125 * len(pair))

    tables = join(f"[@part3_degree{system.degree}]" for system in parts.elements)
    yield Paragraph(
        f"Part 3 ({tables}). K0, K1, … are the columns of the stiffness matrix. Its rows add up to "
        "0, since a constant has no slope. For linear elements the loading vector is given both "
        "with the handout's one Gauss point and exactly."
    )
    for system in parts.elements:
        caption = f"Part 3: first element, degree {system.degree}, size {SIZE}."
        yield Numbers(f"part3_degree{system.degree}", caption, _system_table(system, parts))
    yield Paragraph(
        f"Part 4 ({join(f'[@part4_{count}]' for count in parts.assembled)}). Element matrices "
        "overlap at shared nodes, so the assembled matrix is a symmetric band. It stays singular "
        "until the end values are applied."
    )
    for count, system in parts.assembled.items():
        caption = f"Part 4: {counted(count, 'element')} of degree {system.degree}."
        yield Numbers(f"part4_{count}", caption, _system_table(system, parts))
    if missing := [p for p in DEGREES if p not in parts.degrees]:
        reason = "the two modules cannot solve with them, or lack the Gauss rule that they need"
        yield Omission(f"Elements of {name_degrees(missing)}", reason)


def _draw_shapes(course: Course, degrees: list[int], figure: Any) -> None:
    course.plot_shapes(figure, degrees)


def _mesh_table(parts: Parts) -> Table:
    columns: list[tuple[str, Any, str]] = [("element", range(len(parts.meshes[1][1])), "d")]
    for p, (nodes, connectivity) in parts.meshes.items():
        rows = np.asarray(connectivity, dtype=int)
        numbers = [", ".join(map(str, row)) for row in rows]
        places = [", ".join(f"{nodes[i]:.2f}" for i in row) for row in rows]
        columns += [(f"nodes, degree {p}", numbers, ""), (f"x, degree {p}", places, "")]
    return make_table(*columns)


def _system_table(system: System, parts: Parts) -> Table:
    def cleaned(values: Array) -> Array:
        """Print a true 0 as such, and not as its round-off."""
        noise = max(10 * parts.difference, 1e-13) * abs(values).max()
        return np.where(abs(values) > noise, values, 0.0)

    columns: list[tuple[str, Any, str]] = [("row", range(len(system.stiffness)), "d")]
    columns += [(f"K{j}", column, ".6g") for j, column in enumerate(cleaned(system.stiffness).T)]
    for order, loading in system.loadings.items():
        columns.append(("F, 1 point" if order == 1 else "F, exact", cleaned(loading), ".6g"))
    return make_table(*columns)

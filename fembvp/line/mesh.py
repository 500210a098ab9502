"""Meshes of an interval."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fembvp import course
from fembvp.course import Array
from fembvp.exceptions import ProblemError
from fembvp.line import element
from fembvp.linear.banded import BandMatrix
from fembvp.mesh.kind import CellKind
from fembvp.mesh.mesh import Mesh, check_cell_count


def interval_mesh(
    a: float | None = None,
    b: float | None = None,
    elements: int | None = None,
    *,
    size: float | None = None,
    points: ArrayLike | None = None,
) -> Mesh:
    """Cut [a, b] into equal elements, by their number or size; or at the given ``points``.

    The ends are named "left" and "right".

    >>> interval_mesh(0, 1, size=0.25).points
    array([0.  , 0.25, 0.5 , 0.75, 1.  ])
    """
    if points is None:
        if a is None or b is None:
            raise ProblemError("Give both ends, as in interval_mesh(0, 1, 8), or give points=[…].")
        ends = course.check_domain((a, b), "(a, b)")
        count = count_cells(ends, elements, size)
        return mesh_of(course.spread_nodes(*ends, count + 1))
    if any(other is not None for other in (a, b, elements, size)):
        raise ProblemError("points= fixes the whole mesh: leave out a, b, elements and size.")
    given = course.check_reals(points, "points")
    if given.ndim != 1 or given.size < 2:
        raise ProblemError(f"points has shape {given.shape}: give a flat list of two or more.")
    check_cell_count(LINE, len(given) - 1, "points")
    return mesh_of(given.copy())


def count_cells(ends: tuple[float, float], elements: Any, size: Any) -> int:
    """Return the number of elements along one axis, from ``elements`` or from ``size``."""
    if (elements is None) == (size is None):
        raise ProblemError(f"elements = {elements} and size = {size}: give exactly one of the two.")
    if size is None:
        return course.check_whole(elements, "elements", 1, LINE.max_cells)
    return course.count_elements(ends[1] - ends[0], size, "size")


def mesh_of(points: Array) -> Mesh:
    """Make the mesh whose cells lie between these ascending points."""
    for i in np.flatnonzero(points[1:] <= points[:-1])[:1]:
        raise ProblemError(
            f"points[{i + 1}] = {points[i + 1]} is not above points[{i}] = {points[i]}. "
            "Mesh points must be distinct and increasing: np.unique makes them so."
        )
    count = len(points) - 1
    ends = np.array([0, 2 * count - 1])
    names = {"left": ends[:1], "right": ends[1:]}
    return Mesh(LINE, points, course.line_connectivity(count, 1), ends, names)


def halve(mesh: Mesh) -> Mesh:
    """Cut every cell in two."""
    return mesh_of(element.number(mesh, 2)[0])


LINE = CellKind(
    dimension=1,
    max_degree=64,
    corners=np.array([[-1.0, 1.0]]),
    children=np.array([[[1, 0], [0.5, 0.5]], [[0.5, 0.5], [0, 1]]]).T,
    normals=np.array([[-1.0], [1.0]]),
    quadrature=element.quadrature,
    side_quadrature=element.side_quadrature,
    nodes=element.lobatto_nodes,
    lattice=element.lattice,
    side_nodes=element.side_nodes,
    shapes=element.shapes,
    place=element.place,
    locate=element.locate,
    number=element.number,
    halve=halve,
    max_cells=course.MAX_NODES - 1,
    matrix=BandMatrix,
)

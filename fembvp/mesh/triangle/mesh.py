"""Meshes of triangles: a rectangle, or the user's own arrays."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fembvp.base.arrays import Array
from fembvp.base.checks import check_domain, check_indices, check_reals
from fembvp.base.exceptions import ProblemError
from fembvp.mesh.interval.mesh import count_cells, spread_points
from fembvp.mesh.kind import CellKind
from fembvp.mesh.mesh import Mesh, check_cell_count, coordinates, facet_points
from fembvp.mesh.selection import explain_no_match, holds, matching_facets
from fembvp.mesh.triangle import element, mapping, refinement, search
from fembvp.mesh.triangle.topology import connect

TRIANGLE = CellKind(
    dimension=2,
    max_degree=10,
    corners=np.array([[0.0, 1.0, 0.0], [0.0, 0.0, 1.0]]),
    children=refinement.CHILD_WEIGHTS,
    normals=np.array([[0.0, -1.0], [1.0, 1.0], [-1.0, 0.0]]),
    quadrature=element.quadrature,
    side_quadrature=element.side_quadrature,
    nodes=element.nodes,
    lattice=element.lattice,
    side_nodes=element.side_nodes,
    shapes=element.shapes,
    place=mapping.place,
    locate=search.locate,
    number=element.number,
    halve=refinement.halve,
    max_cells=10_000_000,
)


def rectangle_mesh(
    x_range: ArrayLike,
    y_range: ArrayLike,
    elements: int | tuple[int, int] | None = None,
    *,
    size: float | tuple[float, float] | None = None,
) -> Mesh:
    """Cut a rectangle into nx × ny boxes, and each box from its upper left to its lower right.

    Give ``elements=(nx, ny)`` or ``size``. The sides are "left", "right", "bottom" and "top".

    >>> len(rectangle_mesh((0, 2), (0, 1), size=0.5).cells)
    16
    """
    ranges = check_domain(x_range, "x_range"), check_domain(y_range, "y_range")
    counts, sizes = _for_each_axis(elements, "elements"), _for_each_axis(size, "size")
    nx, ny = map(count_cells, ranges, counts, sizes)
    check_cell_count(TRIANGLE, 2 * nx * ny, f"{nx:,} × {ny:,} elements")
    x, y = np.meshgrid(spread_points(*ranges[0], nx + 1), spread_points(*ranges[1], ny + 1))

    grid = np.arange(x.size).reshape(x.shape)
    sw, se, nw, ne = grid[:-1, :-1], grid[:-1, 1:], grid[1:, :-1], grid[1:, 1:]
    cells = np.stack([sw, se, nw, nw, se, ne], axis=-1).reshape(-1, 3)
    sides = {"left": grid[:, 0], "right": grid[:, -1], "bottom": grid[0], "top": grid[-1]}
    edges = {name: np.column_stack([row[:-1], row[1:]]) for name, row in sides.items()}
    mesh = connect(TRIANGLE, np.column_stack([x.ravel(), y.ravel()]), cells, edges, {})
    return replace(mesh, grid=(nx + 1, ny + 1))


def triangle_mesh(
    points: ArrayLike,
    cells: ArrayLike,
    boundaries: Mapping[str, Any] | None = None,
    regions: Mapping[str, Any] | None = None,
) -> Mesh:
    """Make a mesh of ``points`` (n, 2) and ``cells`` (m, 3), such as a Delaunay triangulation's.

    A boundary is a predicate of (x, y), or rows of two point numbers. A region is a predicate of
    the cell's centre, cell numbers, or a mask. Cells may run either way round; unused points and
    repeated cells are dropped.

    >>> triangle_mesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]], {"base": [[0, 1]]}).boundaries
    {'base': array([[0, 1]])}
    """
    points = check_reals(points, "points")
    if points.ndim != 2 or points.shape[1] != 2:
        raise ProblemError(f"points has shape {points.shape}: give a row (x, y) for each point.")
    cells = check_rows(cells, "cells", 3, len(points))
    boundaries, regions = check_names(boundaries, "boundaries"), check_names(regions, "regions")
    edges = {
        name: check_rows(part, f"boundaries[{name!r}]", 2, len(points))
        for name, part in boundaries.items()
        if not callable(part)
    }
    members = {
        name: _check_region(part, f"regions[{name!r}]", points, cells)
        for name, part in regions.items()
    }
    mesh = clean_mesh(points, cells, edges, members)
    named = {
        name: select_line(mesh, name, part) if callable(part) else mesh.named_facets[name]
        for name, part in boundaries.items()
    }
    return replace(mesh, named_facets=named)


def clean_mesh(
    points: Array,
    cells: Array,
    boundaries: Mapping[str, Array],
    regions: Mapping[str, Array],
    midpoints: Array | None = None,
) -> Mesh:
    """Build a mesh of cells that may be listed more than once; the arguments are ``connect``'s.

    The first listing of a cell is kept, and belongs to the regions of all its listings.
    """
    check_cell_count(TRIANGLE, len(cells), "cells")
    corners = np.sort(cells)
    order = np.lexsort((corners[:, 2], corners[:, 0] * len(points) + corners[:, 1]))  # stable
    is_new = np.concatenate([[True], np.diff(corners[order], axis=0).any(axis=1)])
    first_listing = np.empty_like(order)
    first_listing[order] = order[is_new][np.cumsum(is_new) - 1]
    kept = first_listing == np.arange(len(cells))
    numbers = (np.cumsum(kept) - 1)[first_listing]
    regions = {name: numbers[members] for name, members in regions.items()}
    curves = None if midpoints is None else midpoints[kept]
    return connect(TRIANGLE, points, cells[kept], boundaries, regions, curves)


def _for_each_axis(value: Any, name: str) -> Any:
    if np.shape(value) not in ((), (2,)):
        raise ProblemError(f"{name} = {value!r:.60}: give one number, or a pair for x and y.")
    return value if np.ndim(value) else (value, value)


def check_names(parts: Any, name: str) -> dict[str, Any]:
    """Return the named parts as a dict with text for keys; None stands for no parts."""
    if not isinstance(parts, Mapping | None):
        raise ProblemError(f"{name} = {parts!r:.60}: give a dict by name.")
    return {str(key): part for key, part in (parts or {}).items()}


def check_rows(rows: Any, name: str, width: int, count: int) -> Array:
    """Return rows of ``width`` point numbers, each below ``count``."""
    numbers = check_indices(rows, name, 0, count)
    if numbers.shape[1:] != (width,) or not numbers.size:
        raise ProblemError(f"{name} has shape {numbers.shape}: give rows of {width} point numbers.")
    return numbers


def _check_region(part: Any, name: str, points: Array, cells: Array) -> Array:
    if callable(part):
        part = holds(part, points[cells].mean(axis=1).T)
    if np.asarray(part).dtype == bool:
        if np.shape(part) != (len(cells),):
            raise ProblemError(
                f"{name} is a mask of shape {np.shape(part)}: give one entry a cell."
            )
        part = np.flatnonzero(part)
    members = check_indices(part, name, 0, len(cells)).ravel()
    if not members.size:
        raise ProblemError(f"{name} selects no cell: correct it, or leave it out.")
    return members


def select_line(mesh: Mesh, name: str, predicate: Any) -> Array:
    """Select on the outer boundary; if nothing there matches, look for a line inside."""
    facets = matching_facets(mesh, predicate, mesh.outer_facets)
    if not facets.size:
        everywhere = np.arange(mesh.cells.size)
        on_line = holds(predicate, coordinates(mesh.points))[facet_points(mesh, everywhere)]
        facets = matching_facets(mesh, predicate, everywhere[on_line.all(axis=1)])
    if not facets.size:
        raise ProblemError(
            f"boundaries[{name!r}] selects no edge. {explain_no_match(mesh, predicate)}"
        )
    return facets

"""Meshes of an interval."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fembvp.base.arrays import Array, is_among
from fembvp.base.checks import check_domain, check_number, check_positive, check_reals, check_whole
from fembvp.base.exceptions import ProblemError, warn
from fembvp.mesh.interval import element
from fembvp.mesh.kind import CellKind
from fembvp.mesh.mesh import Mesh, check_cell_count


def interval_mesh(
    a: float | None = None,
    b: float | None = None,
    elements: int | None = None,
    *,
    size: float | None = None,
    points: ArrayLike | None = None,
    layers: Mapping[str, float] | None = None,
) -> Mesh:
    """Cut [a, b] into equal elements, by their number or size; or at the given ``points``.

    The ends are named "left" and "right". ``layers`` is {name: thickness}, from ``a`` (by default
    0) on. Each layer is a region, and one element unless ``elements`` or ``size`` cuts it further.

    >>> interval_mesh(0, 1, size=0.25).points
    array([0.  , 0.25, 0.5 , 0.75, 1.  ])
    >>> interval_mesh(layers={"brick": 0.2, "foam": 0.1}, size=0.1).regions
    {'brick': array([0, 1]), 'foam': array([2])}
    """
    if layers is not None:
        if b is not None or points is not None:
            raise ProblemError("layers= fixes the length: leave out b and points.")
        return _layered(0.0 if a is None else check_number(a, "a"), layers, elements, size)
    if points is None:
        if a is None or b is None:
            raise ProblemError("Give both ends, as in interval_mesh(0, 1, 8), or give points=[…].")
        ends = check_domain((a, b), "(a, b)")
        count = count_cells(ends, elements, size)
        return mesh_of(spread_points(*ends, count + 1))
    if any(other is not None for other in (a, b, elements, size)):
        raise ProblemError("points= fixes the whole mesh: leave out a, b, elements and size.")
    given = check_reals(points, "points")
    if given.ndim != 1 or given.size < 2:
        raise ProblemError(f"points has shape {given.shape}: give a flat list of two or more.")
    check_cell_count(LINE, len(given) - 1, "points")
    return mesh_of(given.copy())


def _layered(start: float, layers: Any, elements: Any, size: Any) -> Mesh:
    if not (isinstance(layers, Mapping) and layers and all(isinstance(key, str) for key in layers)):
        raise ProblemError(f"layers = {layers!r:.60}: give a dict by name, as in {{'brick': 0.2}}.")
    widths = np.array([check_positive(each, f"layers[{name!r}]") for name, each in layers.items()])
    if size is None or elements is not None:
        counts = np.full(
            len(widths), count_cells((0, 1), 1 if elements is None else elements, size)
        )
    else:
        counts = np.ceil(widths / check_positive(size, "size") - 1e-9).clip(1, 1e18)
    check_cell_count(LINE, int(counts.sum()), "size" if elements is None else "elements")
    edges = [math.fsum([start, *widths[:k]]) for k in range(len(widths) + 1)]
    firsts = np.append(0, counts.cumsum()).astype(int)
    points = np.interp(np.arange(firsts[-1] + 1), firsts, edges)
    regions = {name: np.arange(*firsts[k : k + 2]) for k, name in enumerate(layers)}
    for name, cells in regions.items():
        if (points[cells + 1] <= points[cells]).any():
            raise ProblemError(
                f"layers[{name!r}] = {layers[name]} is lost in round-off: thicken it."
            )
    return replace(mesh_of(points), regions=regions)


def count_cells(ends: tuple[float, float], elements: Any, size: Any) -> int:
    """Return the number of elements along one axis, from ``elements`` or from ``size``."""
    if (elements is None) == (size is None):
        raise ProblemError(f"elements = {elements} and size = {size}: give exactly one of the two.")
    if size is None:
        return check_whole(elements, "elements", 1, LINE.max_cells)
    length, size = ends[1] - ends[0], check_positive(size, "size")
    if length / LINE.max_cells > size:
        raise ProblemError(
            f"size = {size:g} makes the mesh too large: the limit is {LINE.max_cells:,} elements. "
            f"Use a size above {length / LINE.max_cells:.2g}."
        )
    count = max(1, int(length / size + 0.5))
    if abs(length / count - size) > 0.01 * size:
        warn(
            f"size = {size:g} does not divide the length {length:g}: "
            f"using {count} element(s) of size {length / count:g}.",
            UserWarning,
        )
    return count


def spread_points(start: float, end: float, count: int) -> Array:
    """Return equally spaced points, unless floating point cannot tell them apart."""
    points = np.linspace(start, end, count)
    if not np.all(points[1:] > points[:-1]):
        raise ProblemError(
            f"The domain [{start!r}, {end!r}] is too short to hold {count:,} distinct points in "
            "double precision. Use larger elements, or move the domain nearer to 0."
        )
    return points


def mesh_of(points: Array) -> Mesh:
    """Make the mesh whose cells lie between these ascending points."""
    out_of_order = points[1:] <= points[:-1]
    if out_of_order.any():
        i = out_of_order.argmax()
        raise ProblemError(
            f"points[{i + 1}] = {points[i + 1]} is not above points[{i}] = {points[i]}. "
            "Mesh points must be distinct and increasing: np.unique makes them so."
        )
    count = len(points) - 1
    ends = np.array([0, 2 * count - 1])
    names = {"left": ends[:1], "right": ends[1:]}
    return Mesh(LINE, points, element.connectivity(count, 1), ends, names)


def remeshed(mesh: Mesh, points: Array) -> Mesh:
    """Make the mesh of these points, whose cells take their regions from another."""
    if not mesh.regions:
        return mesh_of(points)
    parents = mesh.points[1:-1].searchsorted((points[:-1] + points[1:]) / 2)
    regions = {name: np.flatnonzero(is_among(parents, own)) for name, own in mesh.regions.items()}
    return replace(mesh_of(points), regions=regions)


def halve(mesh: Mesh) -> Mesh:
    """Cut every cell in two."""
    return remeshed(mesh, element.number(mesh, 2)[0])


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
    max_cells=element.MAX_NODES - 1,
)

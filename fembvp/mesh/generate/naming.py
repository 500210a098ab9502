"""The names of a generated mesh's boundaries and regions."""

from dataclasses import replace
from typing import Any

import numpy as np

from fembvp.base.arrays import Array
from fembvp.base.exceptions import ProblemError
from fembvp.mesh.generate.delaunay import Triangulation
from fembvp.mesh.generate.segments import Drawing, Segments
from fembvp.mesh.generate.shapes import Circle, contains, outermost_points
from fembvp.mesh.mesh import Mesh
from fembvp.mesh.triangle.mesh import check_rows, select_line
from fembvp.mesh.triangle.plane import name_point
from fembvp.mesh.triangle.topology import find_facets, label_components, sort_facets


def name_boundaries(drawing: Drawing, segments: Segments) -> dict[str, Array]:
    """Return the edges of "outer", "side0"… and "hole0"…, as pairs of point numbers."""
    segments = segments.take(np.argsort(segments.curves, kind="stable"))
    pairs = np.column_stack([segments.starts, segments.ends])
    shapes = drawing.curves.shapes[segments.curves]
    outer, *holes, _ = np.split(pairs, shapes.searchsorted(np.arange(drawing.holes + 1) + 1))
    edges = {"outer": outer}
    if not isinstance(drawing.shapes[0], Circle):
        sides, firsts = np.unique(segments.curves[: len(outer)], return_index=True)
        edges.update(zip([f"side{i}" for i in sides], np.split(outer, firsts[1:]), strict=True))
    return edges | {f"hole{number}": hole for number, hole in enumerate(holes)}


def add_boundaries(mesh: Mesh, boundaries: dict[str, Any]) -> Mesh:
    """Add the user's own boundaries, given as predicates or as rows of two point numbers."""
    named = dict(mesh.named_facets)
    for name, part in boundaries.items():
        if name in named:
            raise ProblemError(
                f"boundaries has the name {name!r}, which is taken already. Choose another."
            )
        if callable(part):
            named[name] = select_line(mesh, name, part)
        else:
            named[name] = _select_rows(mesh, name, part)
    return replace(mesh, named_facets=named)


def _select_rows(mesh: Mesh, name: str, rows: Any) -> Array:
    """The outline's corners are the first points, and two neighbours stand for their whole side."""
    pairs = check_rows(rows, f"boundaries[{name!r}]", 2, len(mesh.points))
    sides = [side for side in mesh.named_facets if side.startswith("side")]
    low, high = np.sort(pairs).T
    is_last = (low == 0) & (high == len(sides) - 1)
    is_side = is_last | ((high == low + 1) & (high < len(sides)))
    facets = [mesh.named_facets[sides[i]] for i in np.where(is_last, high, low)[is_side]]
    listing = sort_facets(mesh.cells, len(mesh.points))
    facets.append(find_facets(name, pairs[~is_side], listing, mesh.points))
    return np.unique(np.concatenate(facets))


def name_regions(
    drawing: Drawing, names: list[str], mesh: Triangulation, cells: Array, is_wall: Array
) -> dict[str, Array]:
    """Give each of the cells to one region; ``is_wall`` says which facets lie on the shapes.

    Where shapes overlap, one that lies within another wins; otherwise the later one does.
    """
    patches, probes = _find_patches(mesh, cells, is_wall)
    shapes = drawing.shapes[drawing.holes + 1 :]
    covers = np.array([contains(shape, probes) for shape in shapes])  # [region, patch]
    shared = covers.astype(float) @ covers.T
    counts = shared.diagonal()
    surrounds = (shared == counts) & (counts[:, None] > counts)  # [outer region, inner region]
    claims = covers & (surrounds.astype(float) @ covers == 0)
    numbers = np.arange(len(shapes))[:, None]
    owners = np.where(claims, numbers, -1).max(axis=0)[patches]

    regions = {name: np.flatnonzero(owners == number) for number, name in enumerate(names)}
    for name, shape, count in zip(names, shapes, counts, strict=True):
        if not regions[name].size:
            cause = "is hidden by other regions" if count else "lies outside the domain"
            raise ProblemError(
                f"regions[{name!r}], through {name_point(outermost_points(shape)[0])}, {cause}, "
                "and so has no cell. Move it, or leave it out."
            )
    if (owners < 0).any():
        regions["rest"] = np.flatnonzero(owners < 0)
    return regions


def _find_patches(mesh: Triangulation, cells: Array, is_wall: Array) -> tuple[Array, Array]:
    """Group the cells that no wall parts; return each cell's patch, and a point in each patch."""
    facets = np.flatnonzero(~is_wall & (mesh.twins >= 0))
    _, groups = label_components(len(mesh.cells), facets // 3, mesh.twins[facets] // 3)
    _, firsts, patches = np.unique(groups[cells], return_index=True, return_inverse=True)
    # A cell's centre may lie between an arc and its chord. The middle of an inner edge does not.
    walls = is_wall.reshape(-1, 3)[cells[firsts]]
    corners = mesh.points[mesh.cells[cells[firsts]]]
    middles = (corners + np.roll(corners, -1, axis=1)) / 2
    on_inner_edge = middles[np.arange(len(firsts)), walls.argmin(axis=1)]
    return patches, np.where(walls.all(axis=1), corners.mean(axis=1), on_inner_edge)

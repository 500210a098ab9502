"""The names of a generated mesh's boundaries and regions."""

from collections.abc import Container, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from fembvp.base.arrays import Array
from fembvp.base.exceptions import ProblemError
from fembvp.mesh.generate.delaunay import Triangulation
from fembvp.mesh.generate.segments import Drawing, Segments
from fembvp.mesh.generate.shapes import contains
from fembvp.mesh.mesh import Mesh
from fembvp.mesh.triangle.mesh import check_rows, select_line
from fembvp.mesh.triangle.plane import cross, name_point
from fembvp.mesh.triangle.topology import find_facets, label_components, sort_facets


def name_boundaries(drawing: Drawing, segments: Segments, holes: list[str]) -> dict[str, Array]:
    """Return the edges of "outer", "side0"… and the holes, as pairs of point numbers."""
    segments = segments.take(np.argsort(segments.curves, kind="stable"))
    pairs = np.column_stack([segments.starts, segments.ends])
    shapes = drawing.owners[segments.curves]
    outer, *rims, _ = np.split(pairs, shapes.searchsorted(np.arange(drawing.holes + 1) + 1))
    edges = {"outer": outer}
    if not drawing.shapes[0].is_circle.any():
        sides, firsts = np.unique(segments.curves[: len(outer)], return_index=True)
        edges.update(zip([f"side{i}" for i in sides], np.split(outer, firsts[1:]), strict=True))
    _check_unused(holes, "holes", edges)
    return edges | dict(zip(holes, rims, strict=True))


def add_boundaries(mesh: Mesh, boundaries: dict[str, Any], holes: list[str]) -> Mesh:
    """Add the user's own boundaries, given as predicates or as rows of two point numbers."""
    _check_unused(boundaries, "boundaries", mesh.named_facets)
    sides = list(mesh.named_facets)[1 : len(mesh.named_facets) - len(holes)]
    named = dict(mesh.named_facets)
    for name, part in boundaries.items():
        if callable(part):
            named[name] = select_line(mesh, name, part)
        else:
            named[name] = _select_rows(mesh, name, part, sides)
    return replace(mesh, named_facets=named)


def _check_unused(names: Iterable[str], argument: str, taken: Container[str]) -> None:
    for name in names:
        if name in taken:
            raise ProblemError(f"{argument} has the name {name!r}, which is taken. Choose another.")


def _select_rows(mesh: Mesh, name: str, rows: Any, sides: list[str]) -> Array:
    """The outline's corners are the first points, and two neighbours stand for their whole side."""
    pairs = check_rows(rows, f"boundaries[{name!r}]", 2, len(mesh.points))
    is_next = (pairs < len(sides)) & (pairs[:, ::-1] == (pairs + 1) % max(len(sides), 1))
    is_side = is_next.any(axis=1)
    facets = [mesh.named_facets[sides[i]] for i in np.where(is_next[:, 0], *pairs.T)[is_side]]
    listing = sort_facets(mesh.cells, len(mesh.points))
    facets.append(find_facets(name, pairs[~is_side], *listing, mesh.points))
    return np.unique(np.concatenate(facets))


def name_regions(
    drawing: Drawing, names: list[str], mesh: Triangulation, cells: Array, is_segment: Array
) -> dict[str, Array]:
    """Give each of the cells to one region; ``is_segment`` says which facets lie on the shapes.

    Where shapes overlap, one that lies within another wins; otherwise the later one does.
    """
    patches, probes = _find_patches(mesh, cells, is_segment)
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
                f"regions[{name!r}], through {name_point(shape.starts[0])}, {cause}, "
                "and so has no cell. Move it, or leave it out."
            )
    if (owners < 0).any():
        regions["rest"] = np.flatnonzero(owners < 0)
    return regions


def _find_patches(mesh: Triangulation, cells: Array, is_segment: Array) -> tuple[Array, Array]:
    """Group the cells that no segment parts; return each cell's patch, and a point in each."""
    facets = np.flatnonzero(~is_segment & (mesh.twins >= 0))
    _, groups = label_components(len(mesh.cells), facets // 3, mesh.twins[facets] // 3)
    _, patches = np.unique(groups[cells], return_inverse=True)
    # Rounding may have moved segments off the shapes. The largest cell reaches furthest in.
    a, b, c = mesh.points[mesh.cells[cells].T]
    areas, largest = cross(b - a, c - a), np.zeros(patches.max() + 1)
    np.maximum.at(largest, patches, areas)
    is_largest = areas == largest[patches]
    firsts = np.empty(len(largest), dtype=int)
    firsts[patches[is_largest]] = cells[is_largest]
    # A cell's centre may lie between an arc and its chord. The middle of an inner edge does not.
    on_segments, corners = is_segment.reshape(-1, 3)[firsts], mesh.points[mesh.cells[firsts]]
    middles = (corners + np.roll(corners, -1, axis=1)) / 2
    on_inner_edge = middles[np.arange(len(firsts)), on_segments.argmin(axis=1)]
    return patches, np.where(on_segments.all(axis=1), corners.mean(axis=1), on_inner_edge)

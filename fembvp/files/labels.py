"""Labels on cells, lines and points become regions and boundaries. A name left out is reported."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fembvp.base.arrays import Array
from fembvp.base.exceptions import warn
from fembvp.files.record import Label, Parts, Record, add_rows, group_rows
from fembvp.mesh.triangle.topology import edge_keys, sort_facets


class Edges(NamedTuple):
    """Each side of the triangles once, in the order of their keys."""

    keys: Array
    ends: Array
    is_outer: Array


def name_parts(
    record: Record, cells: Array, subject: str, drop_loose_lines: bool
) -> tuple[dict[str, Array], dict[str, Array]]:
    """Return the edges of each boundary, and the cells of each region."""
    is_corner = np.bincount(cells.ravel(), minlength=len(record.points)) > 0
    boundaries, regions, single_points = _collect(record, is_corner)
    left_out = [
        label
        for label, points in single_points.items()
        if isinstance(label, str) and is_corner[points].any()
    ]
    if list(regions) == [0]:
        del regions[0]
    if list(boundaries) == [0]:
        del boundaries[0]

    has_markers = record.markers is not None and record.markers.any() and not boundaries
    if record.point_sets or has_markers or (boundaries and drop_loose_lines):
        edges = find_edges(cells, len(record.points))
        if drop_loose_lines:
            boundaries = _on_edges(boundaries, edges, len(record.points), subject)
        if has_markers and record.markers is not None:
            boundaries = _from_markers(record.markers, edges, subject)
        left_out += _add_point_sets(record.point_sets, is_corner, cells, edges, boundaries, regions)
    if left_out:
        warn(
            f"{subject} has named sets that are neither lines nor areas of the mesh, and are left "
            f"out: {_listed(left_out)}. Only edges and cells can have names.",
            UserWarning,
        )
    return _by_name(boundaries), _by_name(regions)


def find_edges(cells: Array, point_count: int) -> Edges:
    """List the sides of the cells. A cell that is listed twice counts once."""
    facets, keys = sort_facets(cells, point_count)
    opposite = np.roll(cells, 1, axis=1).ravel()[facets]
    firsts = np.flatnonzero(np.diff(keys, prepend=-1))
    is_outer = np.minimum.reduceat(opposite, firsts) == np.maximum.reduceat(opposite, firsts)
    return Edges(keys[firsts], np.column_stack(np.divmod(keys[firsts], point_count)), is_outer)


def is_outer_side(cells: Array, among: Array) -> Array:
    """Say for [cell, side] whether it lies on the outline of the cells ``among``."""
    count = max(cells.max(), among.max()) + 1
    edges = find_edges(among, count)
    return np.isin(edge_keys(cells, np.roll(cells, -1, axis=1), count), edges.keys[edges.is_outer])


def _collect(record: Record, is_corner: Array) -> tuple[Parts, Parts, Parts]:
    """Gather each label's lines, cells and points from all the blocks."""
    found: dict[str, dict[Label, list[Array]]] = defaultdict(lambda: defaultdict(list))
    start = 0
    for block in record.blocks:
        members = block.nodes
        if block.shape == "triangle":
            members = start + np.arange(len(block.nodes))
            start += len(block.nodes)
        elif block.shape == "line" and members.shape[1] > 2:
            # Formats differ on whether a line's second end comes second or last.
            second = np.where(is_corner[members[:, 1]], members[:, 1], members[:, -1])
            members = np.column_stack([members[:, 0], second])
        for label, rows in block.labels.items():
            if len(rows):
                found[block.shape][label].append(members[rows])
    lines, cells, points = (
        {label: np.concatenate(parts) for label, parts in found[shape].items()}
        for shape in ("line", "triangle", "point")
    )
    return lines, cells, points


def _on_edges(boundaries: Parts, edges: Edges, point_count: int, subject: str) -> Parts:
    """Keep the lines that are sides of cells; of the unmarked ones, those on the outside."""
    kept, loose = {}, []
    for label, lines in boundaries.items():
        keys = edge_keys(lines[:, 0], lines[:, -1], point_count)
        rows = edges.keys.searchsorted(keys).clip(max=len(edges.keys) - 1)
        is_side = edges.keys[rows] == keys
        if label == 0:
            is_side &= edges.is_outer[rows]
        elif not is_side.all():
            loose.append(label)
        if is_side.any():
            kept[label] = lines[is_side]
    if loose:
        warn(
            f"{subject} has lines in {_listed(loose)} that are no side of any triangle. They are "
            "left out: check with plot(mesh) that no part of the domain is missing.",
            UserWarning,
        )
    return kept


def _from_markers(markers: Array, edges: Edges, subject: str) -> Parts:
    """An outer edge takes the marker that both of its ends have."""
    outer = edges.ends[edges.is_outer]
    first, second = markers[outer.T]
    undecided = (first != second) & (first != 0) & (second != 0)
    if undecided.any():
        warn(
            f"{subject} marks points, not edges, and {undecided.sum()} outer edges join points "
            "of different markers. Those edges are in no boundary: select them by a predicate, "
            "or save the mesh with its edges.",
            UserWarning,
        )
    groups = group_rows(np.where(first == second, first, 0))
    return {label: outer[rows] for label, rows in groups.items() if label != 0}


def _add_point_sets(
    point_sets: Mapping[str, Array],
    is_corner: Array,
    cells: Array,
    edges: Edges,
    boundaries: Parts,
    regions: Parts,
) -> list[str]:
    """Add each set as part of the outer boundary, or else a line inside, or else an area.

    Return the names of those that are none of these.
    """
    left_out = []
    for name, members in point_sets.items():
        inside = np.zeros(len(is_corner), bool)
        inside[members] = True
        inside &= is_corner
        repeats_region = name in regions and inside[cells[regions[name]]].all()
        if name in boundaries or repeats_region:
            continue
        is_joined = inside[edges.ends].all(axis=1)
        outer_edges = edges.ends[is_joined & edges.is_outer]
        whole_cells = np.flatnonzero(inside[cells].all(axis=1))
        if _covers(outer_edges, inside):
            boundaries[name] = outer_edges
        elif not whole_cells.size and _covers(edges.ends[is_joined], inside):
            boundaries[name] = edges.ends[is_joined]
        elif _covers(cells[whole_cells], inside):
            regions.setdefault(name, whole_cells)
        else:
            left_out.append(name)
    return left_out


def _covers(rows: Array, inside: Array) -> bool:
    """Do these edges or cells, all within a set of points, reach every point of it?"""
    return rows.size > 0 and len(np.unique(rows)) == inside.sum()


def _by_name(parts: Parts) -> dict[str, Array]:
    named: dict[str, Array] = {}
    for label, members in parts.items():
        add_rows(named, str(label), members)  # the number 1 and the name "1" are one part
    return named


def _listed(labels: Sequence[Label]) -> str:
    return ", ".join(repr(str(label)) for label in labels)

"""Pictures of a mesh: element sizes in 1D; triangles, regions and boundaries in 2D."""

from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from fembvp.base.arrays import Array
from fembvp.mesh.mesh import Mesh, split_facets
from fembvp.plots.style import BESIDE, COLOURS, MAX_MARKED_CELLS, label_plane, line_style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

REGION_COLOURS = ["#56B4E9", "#F0E442", "#555555", "#009E73", "#CC79A7", "#E69F00"]
MAX_VECTOR_CELLS = 20_000  # a picture of more cells goes into a PDF as pixels
MAX_PATH_EDGES = 50_000  # Matplotlib's Agg renderer refuses much longer paths
MAX_LEGEND = 16


def draw_element_sizes(mesh: Mesh, ax: "Axes") -> None:
    """Draw each element as a bar that stands on it and is as high as it is long."""
    points, sizes = mesh.points, np.diff(mesh.points)
    ax.plot(points.repeat(2)[1:-1], sizes.repeat(2), color=COLOURS[0])
    if len(sizes) <= MAX_MARKED_CELLS:
        ax.bar(points[:-1], sizes, sizes, align="edge", color=(COLOURS[0], 0.2), ec=COLOURS[0])
    if sizes.max() > 10 * sizes.min():
        ax.set_yscale("log")
        ax.margins(y=0.15)
    else:
        ax.set_ylim(0, 1.25 * sizes.max())
    place = ax.get_xaxis_transform()  # x in data, y in fractions of the axes
    for x, name in [(points[0], "left"), (points[-1], "right")]:
        ax.text(x, 0.97, name, transform=place, ha=name, va="top")
    outline_regions(mesh, ax)
    ax.set(xlabel="$x$", ylabel="element size")
    ax.grid(alpha=0.3)


def draw_triangles(mesh: Mesh, ax: "Axes") -> None:
    """Draw the edges, shade the regions and mark the named boundaries."""
    rasterized = len(mesh.cells) > MAX_VECTOR_CELLS
    entries = [
        (name, _shade_cells(mesh, cells, ax, colour, rasterized))
        for (name, cells), colour in zip(mesh.regions.items(), cycle(REGION_COLOURS))
    ]

    assert mesh.edges is not None
    each_edge_once = np.unique(mesh.edges, return_index=True)[1]
    width = np.clip(25 / np.sqrt(len(mesh.cells)), 0.05, 0.6)
    for facets in np.array_split(each_edge_once, len(each_edge_once) // MAX_PATH_EDGES + 1):
        _draw_facets(mesh, facets, ax, color="0.35", linewidth=width, rasterized=rasterized)

    for index, (name, facets) in enumerate(mesh.named_facets.items()):
        style = line_style(index) | {"linestyle": "-", "linewidth": 2.2, "markersize": 6}
        entries.append((name, _draw_facets(mesh, facets, ax, **style)))
    if entries:
        _add_legend(entries, ax)
    label_plane(ax)


def outline_regions(mesh: Mesh, ax: "Axes") -> None:
    """Draw the inner borders of each region: the sides that just one of its cells has."""
    sides = mesh.cells if mesh.edges is None else mesh.edges
    facets = np.arange(sides.size).reshape(sides.shape)
    for cells in mesh.regions.values():
        _, first, counts = np.unique(sides[cells], return_index=True, return_counts=True)
        border = np.setdiff1d(facets[cells].flat[first[counts == 1]], mesh.outer_facets)
        if mesh.dimension == 1:
            joints = mesh.points[sides.flat[border]]
            ax.vlines(joints, 0, 1, "0.4", linewidth=0.8, transform=ax.get_xaxis_transform())
        elif border.size:
            _draw_facets(mesh, border, ax, color="white", linewidth=1.2)


def _shade_cells(mesh: Mesh, cells: Array, ax: "Axes", colour: str, rasterized: bool) -> Any:
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    facets = (3 * cells[:, None] + range(3)).ravel()
    outlines = _trace(mesh, facets)[:, :-1].reshape(len(cells), -1, 2)
    path = Path.make_compound_path_from_polys(outlines)
    patch = PathPatch(path, facecolor=(colour, 0.35), linewidth=0, rasterized=rasterized)
    return ax.add_artist(patch)


def _draw_facets(mesh: Mesh, facets: Array, ax: "Axes", **style: Any) -> Any:
    """Draw the facets as one line, broken by NaNs, with about eight markers if it has any."""
    lines = _trace(mesh, facets)
    breaks = np.full((len(lines), 1, 2), np.nan)
    broken = np.concatenate([lines, breaks], axis=1)
    between_markers = (len(facets) // 8 + 1) * broken.shape[1]
    x, y = broken.reshape(-1, 2).T
    return ax.plot(x, y, markevery=between_markers, **style)[0]


def _trace(mesh: Mesh, facets: Array) -> Array:
    """Return points along each facet, as [facet, point, axis]."""
    cells, sides = split_facets(mesh, facets)
    t = np.linspace(0, 1, 2 if mesh.midside_offsets is None else 9)[:, None]
    start = mesh.kind.corners[:, None, sides]
    end = mesh.kind.corners[:, None, (sides + 1) % 3]
    return mesh.kind.place(mesh, cells, start * (1 - t) + end * t).x.T


def _add_legend(entries: list[tuple[str, Any]], ax: "Axes") -> None:
    title = f"{MAX_LEGEND} of {len(entries)} names" if len(entries) > MAX_LEGEND else None
    names, handles = zip(*entries[-MAX_LEGEND:], strict=True)
    # The names are set afterwards, as Matplotlib would drop one that begins with "_".
    blanks = ["-"] * len(names)
    legend = ax.legend(handles, blanks, title=title, **BESIDE)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name, parse_math=False, usetex=False)

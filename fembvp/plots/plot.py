"""Pictures of meshes, solutions and convergence tables."""

from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.spatial import Delaunay

from fembvp.base.arrays import Array
from fembvp.base.exceptions import ProblemError
from fembvp.measures.study import NORMS, ConvergenceTable
from fembvp.mesh.mesh import Mesh, split_facets
from fembvp.solution.solution import Solution, resample

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, told apart with any colour vision; dashes and markers do it in grey.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#000000", "#E69F00", "#56B4E9"]
DASHES = ["-", "--", "-.", ":", (0, (6, 1.5, 1, 1.5, 1, 1.5))]
MARKERS = "os^Dv<>"
MAX_VECTOR_CELLS = 20_000  # a picture of more cells goes into a PDF as pixels
MAX_LEGEND = 16


def plot(thing: Mesh | Solution | ConvergenceTable, ax: "Axes | None" = None) -> "Axes":
    """Draw a mesh, a solution or a convergence table on ``ax``, or in a new figure.

    Return the axes. Nothing is shown or saved: call ``pyplot.show()`` or ``ax.figure.savefig``.
    """
    from matplotlib.axes import Axes

    draw: Any
    if isinstance(thing, Mesh):
        draw = {1: _element_sizes, 2: _triangles}[thing.dimension]
    elif isinstance(thing, Solution):
        draw = {1: _curve, 2: _contours}[thing.mesh.dimension]
    elif isinstance(thing, ConvergenceTable):
        draw = _errors
    else:
        raise ProblemError(
            f"Cannot plot {thing!r:.60}: give a mesh, solution or convergence table."
        )
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(layout="constrained").subplots()
    elif not isinstance(ax, Axes):
        raise ProblemError(f"ax = {ax!r:.60}: give one Matplotlib Axes, or leave it out.")
    draw(thing, ax)
    return ax


def line_style(index: int) -> dict[str, Any]:
    """Return the colour, dashes and marker of one series among several."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "linestyle": DASHES[index % len(DASHES)],
        "marker": MARKERS[index % len(MARKERS)],
        "markersize": 4,
        "linewidth": 1.2,
    }


def _curve(u: Solution, ax: "Axes") -> None:
    """Draw the polynomials themselves, and mark the mesh points while they can be told apart."""
    count = len(u.mesh.cells)
    steps = 1 if u.degree == 1 else int(np.clip(20_000 // count, u.degree, 16 * u.degree))
    (x,), values = resample(u, steps)
    x, values = (np.append(each[:-1].T, each[-1, -1]) for each in (x, values))
    style = line_style(len(ax.lines)) | ({"markevery": steps} if count <= 200 else {"marker": ""})
    ax.plot(x, values, **style)
    ax.set(xlabel="$x$", ylabel="$u$")
    ax.grid(alpha=0.3)


def _element_sizes(mesh: Mesh, ax: "Axes") -> None:
    points, sizes = mesh.points, np.diff(mesh.points)
    ax.plot(points.repeat(2)[1:-1], sizes.repeat(2), color=COLOURS[0])
    if sizes.max() > 10 * sizes.min():
        ax.set_yscale("log")
        ax.margins(y=0.15)
    else:
        ax.set_ylim(0, 1.25 * sizes.max())
    place = ax.get_xaxis_transform()  # x in data, y in fractions of the axes
    if len(sizes) <= 200:
        ax.plot(points, np.full(len(points), 0.03), "k|", transform=place, scaley=False)
    for x, name in [(points[0], "left"), (points[-1], "right")]:
        ax.text(x, 0.97, name, transform=place, ha=name, va="top")
    ax.set(xlabel="$x$", ylabel="element size")
    ax.grid(alpha=0.3)


def _contours(u: Solution, ax: "Axes") -> None:
    """Cut each cell into small triangles, so that the contours follow the polynomials."""
    from matplotlib.tri import Triangulation

    mesh, count = u.mesh, len(u.mesh.cells)
    is_flat = u.degree == 1 and mesh.midside_offsets is None
    steps = 1 if is_flat else int(np.clip(np.sqrt(60_000 / count), min(u.degree, 4), 40))
    x, values = resample(u, steps)
    nodes, numbers = mesh.kind.number(mesh, steps)
    data = np.empty((3, len(nodes)))
    data[:, numbers.T] = *x, values
    _, a, b = mesh.kind.lattice(steps)
    small = Delaunay(np.column_stack([a + b / 2, 0.75**0.5 * b])).simplices  # equilateral: unique
    small = small[(np.ptp(a[small], axis=1) == 1) & (np.ptp(b[small], axis=1) == 1)]  # no slivers
    levels: Any = 16
    if np.ptp(values) <= 1e-12 * (size := abs(values).max()):  # constant, but for round-off
        levels = values.mean() + (size or 1) * np.array([-0.01, 0.01])
    filled = ax.tricontourf(
        Triangulation(data[0], data[1], numbers[:, small].reshape(-1, 3)), data[2], levels
    )
    filled.set_edgecolor("face")  # else PDF viewers show seams
    filled.set_linewidth(0.2)
    ax.figure.colorbar(filled, cax=ax.inset_axes((1.04, 0, 0.04, 1)), label="$u$")
    ax.set(xlabel="$x$", ylabel="$y$", aspect="equal")


def _triangles(mesh: Mesh, ax: "Axes") -> None:
    from matplotlib.colors import to_rgba
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    rasterized, handles, names = len(mesh.cells) > MAX_VECTOR_CELLS, [], []
    shades = cycle(["#56B4E9", "#F0E442", "#555555", "#009E73", "#CC79A7", "#E69F00"])
    for (name, cells), shade in zip(mesh.regions.items(), shades, strict=False):
        facets = (3 * cells[:, None] + range(3)).ravel()
        outlines = _trace(mesh, facets)[:, :-1].reshape(len(cells), -1, 2)
        patch = PathPatch(
            Path.make_compound_path_from_polys(outlines), fc=to_rgba(shade, 0.35), lw=0
        )
        patch.set_rasterized(rasterized)
        handles.append(ax.add_artist(patch))
        names.append(name)

    def draw(facets: Array, every: int = 1, **style: Any) -> Any:
        lines = _trace(mesh, facets)
        broken = np.concatenate([lines, np.full((len(lines), 1, 2), np.nan)], axis=1)
        return ax.plot(*broken.reshape(-1, 2).T, markevery=every * broken.shape[1], **style)[0]

    assert mesh.edges is not None
    each_once = np.unique(mesh.edges, return_index=True)[1]
    width = np.clip(25 / np.sqrt(len(mesh.cells)), 0.05, 0.6)
    for part in np.array_split(each_once, len(each_once) // 50_000 + 1):  # Agg has a limit
        draw(part, color="0.35", linewidth=width, rasterized=rasterized)
    for index, (name, facets) in enumerate(mesh.named_facets.items()):
        style = line_style(index) | {"linestyle": "-", "linewidth": 2.2, "markersize": 6}
        handles.append(draw(facets, every=len(facets) // 8 + 1, **style))
        names.append(name)
    if handles:
        title = f"{MAX_LEGEND} of {len(names)} names" if len(names) > MAX_LEGEND else None
        shown = handles[-MAX_LEGEND:]
        legend = ax.legend(
            shown,
            ["-"] * len(shown),
            title=title,
            loc="upper left",
            bbox_to_anchor=(1.02, 1),
            frameon=False,
        )
        for text, name in zip(legend.get_texts(), names[-MAX_LEGEND:], strict=True):
            text.set(text=name, parse_math=False, usetex=False)  # "$" and "_" stay as typed
    ax.set(xlabel="$x$", ylabel="$y$", aspect="equal")


def _trace(mesh: Mesh, facets: Array) -> Array:
    """Return points along each facet, as [facet, point, axis]."""
    cells, sides = split_facets(mesh, facets)
    t = np.linspace(0, 1, 2 if mesh.midside_offsets is None else 9)[:, None]
    start, end = (mesh.kind.corners[:, None, corner % 3] for corner in (sides, sides + 1))
    return mesh.kind.place(mesh, cells, start * (1 - t) + end * t).x.T


def _errors(table: ConvergenceTable, ax: "Axes") -> None:
    for index, (norm, values) in enumerate(table.errors.items()):
        rates = table.rates[norm][np.isfinite(table.rates[norm])]
        label = NORMS[norm] + (f", last rate {rates[-1]:.2f}" if len(rates) else "")
        ax.plot(table.h, np.where(values > 0, values, np.nan), label=label, **line_style(index))
    noise = [
        (h, error)
        for norm, marked in table.round_off.items()
        for h, error in zip(table.h[marked], table.errors[norm][marked], strict=True)
        if error > 0
    ]
    if noise:
        ax.plot(*np.transpose(noise), "o", mfc="none", mec="0.4", ms=9, label="round-off")
    if not any((values > 0).any() for values in table.errors.values()):
        ax.set(
            xlim=(table.h.min() / 2, table.h.max() * 2), ylim=(1e-17, 1), title="Every error is 0"
        )
    ax.set(xscale="log", yscale="log", xlabel="$h$")
    ax.set_ylabel("estimated error" if table.estimated else "error")
    ax.legend()
    ax.grid(alpha=0.3)

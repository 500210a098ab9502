"""Pictures of a solution: a curve in 1D, filled contours in 2D."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.spatial import Delaunay

from fembvp.base.arrays import Array
from fembvp.base.exceptions import ProblemError
from fembvp.base.markup import latex_symbol
from fembvp.mesh.mesh import Mesh
from fembvp.plots.meshes import outline_regions
from fembvp.plots.style import MAX_MARKED_CELLS, ROUND, label_plane, line_style
from fembvp.problem.equation import System
from fembvp.problem.model import make_model, takes_of
from fembvp.problem.pointwise import flux_and_sink
from fembvp.solution.solution import Solution, resample

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# More samples than these cannot be seen on a page, and only make the drawing slow.
CURVE_SAMPLES = 20_000
CONTOUR_TRIANGLES = 60_000
MAX_BANDS = 20  # of colour, between contours
SHORTEST_BAR = 0.13  # of the picture's width: a lower colour bar has no room for its numbers
ROUND_OFF = 1e-12  # of max |u|: a solution that varies by less is constant
ARROWS = 20  # along the longer side of the domain


def draw_curve(u: Solution, ax: "Axes", **style: Any) -> Any:
    """Draw the polynomials themselves, and mark the mesh points while they can be told apart."""
    x, values = sample_curve(u)
    count = len(u.mesh.cells)
    marks = {"markevery": (len(x) - 1) // count} if count <= MAX_MARKED_CELLS else {"marker": ""}
    ax.plot(x, values, **(line_style(len(ax.lines)) | marks | style))
    ax.set(xlabel="$x$", ylabel=f"${latex_symbol(u.name)}$")
    ax.grid(alpha=0.3)
    outline_regions(u.mesh, ax)
    return ax.yaxis


def sample_curve(u: Solution) -> tuple[Array, Array]:
    """Return x and u(x) from left to right, with the same number of steps in each cell."""
    affordable = CURVE_SAMPLES // len(u.mesh.cells)
    steps = 1 if u.degree == 1 else int(np.clip(affordable, u.degree, 16 * u.degree))
    (x,), values = resample(u, steps)
    # Each cell's last sample is the first of the next cell.
    return np.append(x[:-1].T, x[-1, -1]), np.append(values[:-1].T, values[-1, -1])


def draw_contours(u: Solution, ax: "Axes", bands: Array | None = None, levels: Any = ()) -> Any:
    """Draw filled contours with a colour bar. By default the bands span the values of u."""
    filled = fill_contours(u, ax, bands, levels)
    outline_regions(u.mesh, ax)
    label_plane(ax)
    width, height = np.ptp(u.mesh.points, axis=0)
    return add_colour_bar(filled, ax, u.name, max(1, SHORTEST_BAR * width / height))


def draw_arrows(u: Solution, ax: "Axes", unknowns: dict[str, Solution]) -> None:
    """Draw the flow −(c ∇u + g) on an even grid. The longest arrow spans a step of the grid."""
    low, sides = u.mesh.points.min(axis=0), np.ptp(u.mesh.points, axis=0)
    counts = np.ceil(ARROWS * sides / sides.max()).astype(int)
    grid = (low + (np.argwhere(np.ones(counts)) + 0.5) * sides / counts).T
    cells, _, is_inside = u.mesh.kind.locate(u.mesh, grid)
    x, cells = grid[:, None, is_inside], cells[is_inside]

    state = {name: each(*x) for name, each in unknowns.items()}
    state |= {f"d{name}": each.gradient(*x) for name, each in unknowns.items()}
    system = System(**{name: each.problem for name, each in unknowns.items()})
    equation = make_model(system, 2, checked=False).equations[list(system).index(u.name)]
    terms = {symbol: datum for symbol, datum in equation.terms.items() if symbol[0] in "cg"}
    if missing := takes_of(terms.values()) - state.keys():
        raise ProblemError(f"arrows = True needs {min(missing)} too: plot the result whole.")
    data = {symbol: datum.at(x, u.mesh, cells)(state) for symbol, datum in terms.items()}
    flux, _ = flux_and_sink(data, state[u.name], state[f"d{u.name}"])
    is_still = "gx" not in terms and np.ptp(u.values) <= ROUND_OFF * abs(u.values).max()
    if flux and not is_still and (longest := np.hypot(*flux).max(initial=0)):
        size = {"units": "xy", "scale": longest * ARROWS / sides.max(), "width": sides.max() / 200}
        ax.quiver(
            *x, *np.negative(flux), angles="xy", pivot="mid", color="w", ec="k", lw=0.4, **size
        )


def fill_contours(u: Solution, ax: "Axes", bands: Any, levels: Any = (), **style: Any) -> Any:
    """Cut each cell into small triangles, so that the contours follow the polynomials."""
    from matplotlib.tri import Triangulation

    mesh = u.mesh
    is_flat = u.degree == 1 and mesh.midside_offsets is None
    affordable = np.sqrt(CONTOUR_TRIANGLES / len(mesh.cells))
    steps = 1 if is_flat else int(np.clip(affordable, min(u.degree, 4), 40))
    nodes, connectivity = mesh.kind.number(mesh, steps)
    x, y, values = np.empty((3, len(nodes)))
    (x[connectivity.T], y[connectivity.T]), values[connectivity.T] = resample(u, steps)
    triangles = connectivity[:, _small_triangles(mesh, steps)].reshape(-1, 3)

    if bands is None:
        bands = round_levels(values.min(), values.max())
    # A value beyond the last band, even by round-off, would be left white.
    margin = 1e-9 * (bands[-1] - bands[0])
    values = values.clip(bands[0] + margin, bands[-1] - margin)
    grid = Triangulation(x, y, triangles)
    filled = ax.tricontourf(grid, values, bands, **style)
    filled.set_edgecolor("face")  # else PDF viewers show seams
    filled.set_linewidth(0.2)
    if len(levels):
        lines = ax.tricontour(grid, values, levels, colors="k", linewidths=0.7, linestyles="-")
        for number in ax.clabel(lines, fmt="%g", fontsize="small", inline=False):
            number.set(rotation=0, bbox={"facecolor": "white", "linewidth": 0, "pad": 1})
    return filled


def round_levels(low: float, high: float) -> Array:
    """Return contour levels that cover the range, in steps of 1, 2 or 5 times a power of ten.

    >>> round_levels(29.3, 150)[[0, 1, -1]]
    array([ 20.,  30., 150.])
    """
    size = max(abs(low), abs(high))
    if high - low <= ROUND_OFF * size:
        low, high = low - 0.01 * (size or 1), high + 0.01 * (size or 1)
    least = (high - low) / MAX_BANDS
    steps = 10 ** np.floor(np.log10(least)) * np.array(ROUND)
    step = steps[steps >= 0.99 * least][0]
    overshoot = 0.01  # of a step: too little to deserve a band of its own
    first, last = np.floor(low / step + overshoot), np.ceil(high / step - overshoot)
    return step * np.arange(first, last + 1)


def add_colour_bar(filled: Any, ax: "Axes", name: str, height: float = 1) -> Any:
    """Hang a colour bar beside the axes, ``height`` times as tall as they are. Return its axis."""
    from matplotlib.ticker import MaxNLocator

    bar = ax.inset_axes((1.04, 1 - height, 0.04, height))
    ticks = MaxNLocator("auto", steps=ROUND)  # as many as there is room for
    ax.figure.colorbar(filled, bar, label=f"${latex_symbol(name)}$", ticks=ticks)
    return bar.yaxis


def _small_triangles(mesh: Mesh, steps: int) -> Array:
    """Join the lattice points of the reference cell into steps² triangles."""
    _, i, j = mesh.kind.lattice(steps)
    equilateral = np.column_stack([i + j / 2, np.sqrt(0.75) * j])  # has one Delaunay triangulation
    triangles = Delaunay(equilateral).simplices
    # Round-off adds slivers along the sides, which span more than one step.
    is_small = (np.ptp(i[triangles], axis=1) == 1) & (np.ptp(j[triangles], axis=1) == 1)
    return triangles[is_small]

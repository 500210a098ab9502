"""Pictures of a solution: a curve in 1D, filled contours in 2D."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.spatial import Delaunay

from fembvp.base.arrays import Array
from fembvp.base.markup import latex_symbol
from fembvp.mesh.mesh import Mesh
from fembvp.plots.style import MAX_MARKED_CELLS, label_plane, line_style
from fembvp.solution.solution import Solution, resample

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# More samples than these cannot be seen on a page, and only make the drawing slow.
CURVE_SAMPLES = 20_000
CONTOUR_TRIANGLES = 60_000
MAX_BANDS = 20  # of colour, between contours
MAX_TICKS = 8  # on a colour bar


def draw_curve(u: Solution, ax: "Axes", **style: Any) -> None:
    """Draw the polynomials themselves, and mark the mesh points while they can be told apart."""
    x, values = sample_curve(u)
    count = len(u.mesh.cells)
    marks = {"markevery": (len(x) - 1) // count} if count <= MAX_MARKED_CELLS else {"marker": ""}
    ax.plot(x, values, **(line_style(len(ax.lines)) | marks | style))
    ax.set(xlabel="$x$", ylabel=f"${latex_symbol(u.name)}$")
    ax.grid(alpha=0.3)


def sample_curve(u: Solution) -> tuple[Array, Array]:
    """Return x and u(x) from left to right, with the same number of steps in each cell."""
    affordable = CURVE_SAMPLES // len(u.mesh.cells)
    steps = 1 if u.degree == 1 else int(np.clip(affordable, u.degree, 16 * u.degree))
    (x,), values = resample(u, steps)
    # Each cell's last sample is the first of the next cell.
    return np.append(x[:-1].T, x[-1, -1]), np.append(values[:-1].T, values[-1, -1])


def draw_contours(u: Solution, ax: "Axes", levels: Array | None = None, **style: Any) -> None:
    """Draw filled contours with a colour bar. By default the levels span the values of u."""
    filled = fill_contours(u, ax, levels, **style)
    add_colour_bar(filled, ax, u.name)
    label_plane(ax)


def fill_contours(u: Solution, ax: "Axes", levels: Array | None = None, **style: Any) -> Any:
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

    if levels is None:
        levels = round_levels(values.min(), values.max())
    # A value beyond the last level, even by round-off, would be left white.
    margin = 1e-9 * (levels[-1] - levels[0])
    values = values.clip(levels[0] + margin, levels[-1] - margin)
    filled = ax.tricontourf(Triangulation(x, y, triangles), values, levels, **style)
    filled.set_edgecolor("face")  # else PDF viewers show seams
    filled.set_linewidth(0.2)
    return filled


def round_levels(low: float, high: float) -> Array:
    """Return contour levels that cover the range, in steps of 1, 2 or 5 times a power of ten.

    >>> round_levels(29.3, 150)[[0, 1, -1]]
    array([ 20.,  30., 150.])
    """
    size = max(abs(low), abs(high))
    if high - low <= 1e-12 * size:  # constant, but for round-off
        low, high = low - 0.01 * (size or 1), high + 0.01 * (size or 1)
    step = _round_step((high - low) / MAX_BANDS)
    overshoot = 0.01  # of a step: too little to deserve a band of its own
    first, last = np.floor(low / step + overshoot), np.ceil(high / step - overshoot)
    return step * np.arange(first, last + 1)


def add_colour_bar(filled: Any, ax: "Axes", name: str) -> None:
    """Put a colour bar beside the axes, as tall as they are, with round ticks."""
    from matplotlib.ticker import MultipleLocator

    ticks = MultipleLocator(_round_step(np.ptp(filled.levels) / MAX_TICKS))
    label = f"${latex_symbol(name)}$"
    ax.figure.colorbar(filled, cax=ax.inset_axes((1.04, 0, 0.04, 1)), label=label, ticks=ticks)


def _round_step(least: float) -> float:
    """Round up to 1, 2 or 5 times a power of ten."""
    steps = 10 ** np.floor(np.log10(least)) * np.array([1, 2, 5, 10])
    return float(steps[steps >= 0.99 * least][0])


def _small_triangles(mesh: Mesh, steps: int) -> Array:
    """Join the lattice points of the reference cell into steps² triangles."""
    _, i, j = mesh.kind.lattice(steps)
    equilateral = np.column_stack([i + j / 2, np.sqrt(0.75) * j])  # has one Delaunay triangulation
    triangles = Delaunay(equilateral).simplices
    # Round-off adds slivers along the sides, which span more than one step.
    is_small = (np.ptp(i[triangles], axis=1) == 1) & (np.ptp(j[triangles], axis=1) == 1)
    return triangles[is_small]

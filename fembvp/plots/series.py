"""Several solutions in one picture: the snapshots of a run, or eigenmodes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fembvp.base.checks import check_reals, format_point
from fembvp.base.exceptions import ProblemError
from fembvp.base.markup import latex_symbol
from fembvp.base.tables import format_times
from fembvp.plots.meshes import outline_regions
from fembvp.plots.solutions import add_colour_bar, draw_curve, fill_contours, round_levels
from fembvp.plots.style import BESIDE, label_plane, line_style
from fembvp.solution.modes import Modes
from fembvp.solution.solution import Solution
from fembvp.solution.transient import Snapshot, TransientSolution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The most that one picture shows, by dimension. Of a longer run it shows an even selection, with
# the first and the last snapshot; of more modes, the lowest.
MAX_SNAPSHOTS = {1: 12, 2: 6}
MAX_MODES = {1: 6, 2: 12}
PANEL_SHARE = 0.86  # of the room for a panel; the rest is for its title


def draw_history(result: TransientSolution, ax: "Axes") -> Any:
    """Draw a curve for each time in 1D, and a panel for each in 2D."""
    from matplotlib import colormaps

    dimension = result[0].mesh.dimension
    snapshots, labels = select_snapshots(result, MAX_SNAPSHOTS[dimension])
    if dimension == 2:
        return _draw_panels(snapshots, labels, ax, round_levels(*range_of(snapshots)))
    shades = np.linspace(0, 0.9, len(snapshots))  # the last tenth is too pale
    styles = [{"color": colour, "linestyle": "-"} for colour in colormaps["viridis"](shades)]
    return _draw_curves(snapshots, labels, ax, styles)


def draw_against_time(result: TransientSolution, ax: "Axes", at: Any) -> Any:
    """Draw a curve for each of the points ``at``."""
    dimension, points = result[0].mesh.dimension, check_reals(at, "at")
    if not points.size or points.ndim > dimension or (dimension == 2 and points.shape[-1:] != (2,)):
        raise ProblemError(f"at = {at!r:.60}: give a point, x or in 2D (x, y), or a list of them.")
    points = points.reshape(-1, dimension)
    for point, values in zip(points, result(*points.T).T, strict=True):
        style: Any = line_style(len(ax.lines)) | {"marker": ""}
        ax.plot(result.times, values, label=format_point(point), **style)
    ax.set(xlabel="$t$", ylabel=f"${latex_symbol(result.name)}$")
    ax.grid(alpha=0.3)
    ax.legend(**BESIDE)
    return ax.yaxis


def draw_modes(result: Modes, ax: "Axes") -> Any:
    """Draw a curve for each mode in 1D, and a panel for each in 2D."""
    modes = result[: MAX_MODES[result.mesh.dimension]]
    labels = [rf"$\lambda_{{{k}}}$ = {mode.eigenvalue:.6g}" for k, mode in enumerate(modes)]
    if result.mesh.dimension == 1:
        return _draw_curves(modes, labels, ax, [line_style(k) for k in range(len(modes))])
    size = max(map(abs, range_of(modes)))
    return _draw_panels(modes, labels, ax, round_levels(-size, size), cmap="RdBu_r")


def select_snapshots(result: TransientSolution, most: int) -> tuple[list[Snapshot], list[str]]:
    """Return the snapshots to show, and labels with enough digits to tell them apart."""
    chosen = np.linspace(0, len(result) - 1, min(len(result), most)).round().astype(int)
    times = format_times(result.times[chosen])
    return [result[k] for k in chosen], [f"$t$ = {t}" for t in times]


def range_of(solutions: Sequence[Solution]) -> tuple[float, float]:
    """Return the least and the greatest nodal value of them all."""
    return min(u.values.min() for u in solutions), max(u.values.max() for u in solutions)


def _draw_curves(
    solutions: Sequence[Solution], labels: list[str], ax: "Axes", styles: list[dict[str, Any]]
) -> Any:
    for u, label, style in zip(solutions, labels, styles, strict=True):
        draw_curve(u, ax, **(style | {"marker": "", "label": label}))
    ax.legend(**BESIDE)
    return ax.yaxis


def _draw_panels(
    solutions: Sequence[Solution], labels: list[str], ax: "Axes", bands: Any, **style: Any
) -> Any:
    """Fill the axes with small ones, in the grid that makes them largest on a 4 by 3 figure."""
    count = len(solutions)
    width, height = np.ptp(solutions[0].mesh.points, axis=0)
    grids = [(-(-count // columns), columns) for columns in range(1, count + 1)]
    rows, columns = max(grids, key=lambda grid: min(4 / grid[1] / width, 3 / grid[0] / height))
    for place, (u, label) in enumerate(zip(solutions, labels, strict=True)):
        row, column = divmod(place, columns)
        corner = column / columns, 1 - (row + 1) / rows
        panel = ax.inset_axes((*corner, 0.95 / columns, PANEL_SHARE / rows))
        filled = fill_contours(u, panel, bands, **style)
        outline_regions(u.mesh, panel)
        label_plane(panel)
        if (row, column) != (rows - 1, 0):  # the axes of that one give the scale of all
            panel.set(xlabel="", ylabel="", xticks=[], yticks=[])
        panel.set_title(label, fontsize="medium", pad=3)
    ax.set_axis_off()
    return add_colour_bar(filled, ax, solutions[0].name)

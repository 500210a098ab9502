"""Pictures of a time-dependent result: its history in one figure, and an animation."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fembvp.base.arrays import Array
from fembvp.base.exceptions import ProblemError
from fembvp.plots.solutions import (
    add_colour_bar,
    draw_curve,
    fill_contours,
    round_levels,
    sample_curve,
)
from fembvp.solution.transient import TransientSolution

if TYPE_CHECKING:
    from matplotlib.animation import FuncAnimation
    from matplotlib.axes import Axes

# Of more snapshots than these, an even selection is shown, the first and the last among it.
MAX_CURVES, MAX_PANELS, MAX_FRAMES = 12, 6, 500
SECONDS = 5  # that an animation lasts, as far as these limits on a frame allow:
SHORTEST_FRAME, LONGEST_FRAME = 40, 500  # milliseconds
PANEL_SHARE = 0.86  # of the room for a panel; the rest is for its title


def draw_history(result: TransientSolution, ax: "Axes") -> None:
    """Draw a curve for each time in 1D, and a panel for each in 2D."""
    draw = _draw_curves if result[0].mesh.dimension == 1 else _draw_panels
    draw(result, ax)


def _draw_curves(result: TransientSolution, ax: "Axes") -> None:
    from matplotlib import colormaps

    chosen, labels = _select(result, MAX_CURVES)
    colours = colormaps["viridis"](np.linspace(0, 0.9, len(chosen)))  # the last tenth is too pale
    for index, label, colour in zip(chosen, labels, colours, strict=True):
        draw_curve(result[index], ax, color=colour, linestyle="-", marker="", label=label)
    ax.legend(loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False)


def _draw_panels(result: TransientSolution, ax: "Axes") -> None:
    """Fill the axes with small ones, in the grid that makes them largest."""
    chosen, labels = _select(result, MAX_PANELS)
    width, height = np.ptp(result[0].mesh.points, axis=0)
    grids = [(-(-len(chosen) // columns), columns) for columns in range(1, len(chosen) + 1)]
    rows, columns = max(grids, key=lambda grid: min(4 / grid[1] / width, 3 / grid[0] / height))
    levels = round_levels(*_range_of(result, chosen))
    for place, (index, label) in enumerate(zip(chosen, labels, strict=True)):
        row, column = divmod(place, columns)
        corner = column / columns, 1 - (row + 1) / rows
        panel = ax.inset_axes((*corner, 0.95 / columns, PANEL_SHARE / rows))
        filled = fill_contours(result[index], panel, levels)
        panel.set(aspect="equal", xticks=[], yticks=[])
        panel.set_title(label, fontsize="medium", pad=3)
    ax.set_axis_off()
    add_colour_bar(filled, ax)


def animate(result: TransientSolution) -> "FuncAnimation":
    """Return a Matplotlib animation with a frame for each time.

    It plays in Jupyter as the last line of a cell, and in a window after ``pyplot.show()``.
    ``animate(result).save("heat.gif")`` writes a GIF.

    >>> from matplotlib import pyplot
    >>> from fembvp import Dirichlet, Problem, solve_transient
    >>> result = solve_transient(Problem(boundary=Dirichlet(0)), (0, np.pi), np.sin, [0, 1])
    >>> "<img" in animate(result)._repr_html_()
    True
    """
    if not isinstance(result, TransientSolution):
        raise ProblemError(f"Cannot animate {result!r:.60}: give the result of solve_transient.")
    from matplotlib import pyplot

    figure = pyplot.figure(layout="compressed")
    ax = figure.subplots()
    chosen, labels = _select(result, MAX_FRAMES)
    prepare = _moving_curve if result[0].mesh.dimension == 1 else _moving_contours
    show = prepare(result, ax, *_range_of(result, chosen))

    def draw_frame(frame: int) -> tuple[()]:
        show(chosen[frame])
        ax.set_title(labels[frame])
        return ()

    draw_frame(0)
    figure.draw_without_rendering()
    figure.set_layout_engine("none")  # so the axes stand still, and frames are drawn faster
    interval = int(np.clip(1000 * SECONDS / len(chosen), SHORTEST_FRAME, LONGEST_FRAME))
    return _animation_type()(figure, draw_frame, len(chosen), interval=interval)


def _moving_curve(
    result: TransientSolution, ax: "Axes", low: float, high: float
) -> Callable[[int], None]:
    draw_curve(result[0], ax, marker="")
    ax.update_datalim([(result[0].nodes[0], low), (result[0].nodes[0], high)])
    ax.autoscale_view()
    return lambda index: ax.lines[0].set_data(*sample_curve(result[index]))


def _moving_contours(
    result: TransientSolution, ax: "Axes", low: float, high: float
) -> Callable[[int], None]:
    levels = round_levels(low, high)
    add_colour_bar(fill_contours(result[0], ax, levels), ax)
    ax.set(xlabel="$x$", ylabel="$y$", aspect="equal")

    def show(index: int) -> None:
        ax.collections[0].remove()
        fill_contours(result[index], ax, levels)

    return show


def _animation_type() -> Any:
    """Return the class, which can be made only once Matplotlib is loaded."""
    from matplotlib import pyplot
    from matplotlib.animation import FuncAnimation

    class Animation(FuncAnimation):
        """One that needs no setting to play in Jupyter, and no other program to write a GIF."""

        def _repr_html_(self) -> str:
            html = self.to_jshtml()
            pyplot.close(self._fig)  # type: ignore[attr-defined]  # or Jupyter shows it too
            return html

        def save(self, filename: Any, writer: Any = None, *args: Any, **options: Any) -> None:
            if writer is None and Path(filename).suffix.lower() == ".gif":
                writer = "pillow"
            super().save(filename, writer, *args, **options)

    return Animation


def _select(result: TransientSolution, most: int) -> tuple[list[int], list[str]]:
    """Return the numbers of the snapshots to show, and labels that tell them apart."""
    chosen = np.linspace(0, len(result) - 1, min(len(result), most)).round().astype(int)
    return chosen.tolist(), _labels(result.times[chosen])


def _labels(times: Array) -> list[str]:
    for digits in range(5, 18):
        texts = [f"{t:.{digits}g}" for t in times]
        if len(set(texts)) == len(texts):
            break
    return [f"$t$ = {text}" for text in texts]


def _range_of(result: TransientSolution, chosen: list[int]) -> tuple[float, float]:
    values = [result[index].values for index in chosen]
    return min(each.min() for each in values), max(each.max() for each in values)

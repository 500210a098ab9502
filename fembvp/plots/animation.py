"""``animate``: a time-dependent result as a film."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fembvp.base.exceptions import ProblemError
from fembvp.plots.plot import new_panels
from fembvp.plots.series import range_of, select_snapshots
from fembvp.plots.solutions import (
    draw_contours,
    draw_curve,
    fill_contours,
    round_levels,
    sample_curve,
)
from fembvp.solution.solution import Solution
from fembvp.solution.system import SystemTransient, parts_of
from fembvp.solution.transient import TransientSolution

if TYPE_CHECKING:
    from matplotlib.animation import FuncAnimation
    from matplotlib.axes import Axes

MAX_FRAMES = 500  # of a longer run, an even selection is shown
SECONDS = 5  # that an animation lasts, as far as these limits on a frame allow:
SHORTEST_FRAME, LONGEST_FRAME = 40, 500  # milliseconds


def animate(result: TransientSolution | SystemTransient) -> "FuncAnimation":
    """Return a Matplotlib animation with a frame for each time, and a panel for each unknown.

    It plays in Jupyter as the last line of a cell, and in a window after ``pyplot.show()``.
    ``animate(result).save("heat.gif")`` writes a GIF.

    >>> from matplotlib import pyplot
    >>> from fembvp import Dirichlet, Problem, solve_transient
    >>> result = solve_transient(Problem(boundary=Dirichlet(0)), (0, np.pi), np.sin, [0, 1])
    >>> "<img" in animate(result)._repr_html_()
    True
    """
    if not isinstance(result, TransientSolution | SystemTransient):
        raise ProblemError(
            f"Cannot animate a {type(result).__name__}: give the result of solve_transient."
        )
    histories = parts_of(result)
    panels = new_panels(len(histories))
    figure: Any = panels[0].figure
    prepare = _moving_curve if histories[0][0].mesh.dimension == 1 else _moving_contours
    films = []
    for history, ax in zip(histories, panels, strict=True):
        snapshots, labels = select_snapshots(history, MAX_FRAMES)
        films.append((ax, snapshots, prepare(snapshots[0], ax, *range_of(snapshots))))

    def draw_frame(frame: int) -> tuple[()]:
        for ax, snapshots, show in films:
            show(snapshots[frame])
            ax.set_title(labels[frame])
        return ()

    draw_frame(0)
    figure.draw_without_rendering()
    figure.set_layout_engine("none")  # so the axes stand still, and frames are drawn faster
    interval = int(np.clip(1000 * SECONDS / len(labels), SHORTEST_FRAME, LONGEST_FRAME))
    return _animation_type()(figure, draw_frame, len(labels), interval=interval)


def _moving_curve(
    first: Solution, ax: "Axes", low: float, high: float
) -> Callable[[Solution], None]:
    draw_curve(first, ax, marker="")
    ax.update_datalim([(first.nodes[0], low), (first.nodes[0], high)])
    ax.autoscale_view()
    return lambda u: ax.lines[0].set_data(*sample_curve(u))


def _moving_contours(
    first: Solution, ax: "Axes", low: float, high: float
) -> Callable[[Solution], None]:
    bands = round_levels(low, high)
    draw_contours(first, ax, bands)

    def show(u: Solution) -> None:
        ax.collections[0].remove()
        fill_contours(u, ax, bands)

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

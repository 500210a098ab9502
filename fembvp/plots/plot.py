"""``plot``: choose the picture that suits a thing, and the axes to draw it on."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from fembvp.base.checks import check_flag, check_reals
from fembvp.base.exceptions import ProblemError
from fembvp.measures.study import NORMS, ConvergenceTable
from fembvp.mesh.mesh import Mesh
from fembvp.plots.meshes import draw_element_sizes, draw_triangles
from fembvp.plots.series import draw_against_time, draw_history, draw_modes
from fembvp.plots.solutions import draw_arrows, draw_contours, draw_curve
from fembvp.plots.style import line_style
from fembvp.solution.modes import Modes
from fembvp.solution.solution import Solution
from fembvp.solution.system import SystemSolution, parts_of
from fembvp.solution.transient import TransientSolution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PANEL_INCHES = 4.8, 3.6  # for each unknown of a system
PANEL_GAP = 0.08  # of a panel's width, so that a label is not taken for its neighbour's
LONGEST_ROW = 3  # of panels; more are set in a square


def plot(
    thing: Mesh | Solution | TransientSolution | SystemSolution | Modes | ConvergenceTable,
    ax: Any = None,
    *,
    at: Any = None,
    label: str | list[str] | None = None,
    levels: Any = None,
    arrows: bool = False,
) -> "Axes":
    """Draw a mesh, a convergence table or any solver's result on ``ax``, or in a new figure.

    Return the axes. Nothing is shown or saved: call ``pyplot.show()`` or ``ax.figure.savefig``.
    Each unknown of a system has a panel: ``ax`` and ``label`` are then lists, and the first panel
    is returned. ``label`` is the name and unit of u. A history is drawn against time ``at`` a point
    or a list of points. A 2D solution takes ``levels``, a list of values at which to draw isolines,
    and ``arrows``, which show the flow −c ∇u.

    >>> from matplotlib.figure import Figure
    >>> from fembvp import interval_mesh
    >>> plot(interval_mesh(0, 1, elements=4), Figure().subplots()).get_ylabel()
    'element size'
    """
    parts = parts_of(thing)
    draw = _choose_drawing(parts[0])
    if (check_flag(arrows, "arrows") or levels is not None) and draw is not draw_contours:
        raise ProblemError("levels and arrows are for one 2D solution, such as history[-1].")
    if levels is not None:
        if check_reals(levels, "levels").ndim != 1:
            raise ProblemError(f"levels = {levels!r:.60}: list the values, as in [20, 40].")
        draw = partial(draw_contours, levels=np.unique(levels))
    if at is not None:
        if draw is not draw_history:
            raise ProblemError(f"at = {at!r:.60} is for the result of solve_transient.")
        draw = partial(draw_against_time, at=at)
    labels = [None] * len(parts) if label is None else _check_labels(label, parts)
    panels = new_panels(len(parts)) if ax is None else _check_axes(ax, len(parts))
    for part, panel, text in zip(parts, panels, labels, strict=True):
        axis_of_u = draw(part, panel)
        if text is not None:
            axis_of_u.set_label_text(text.replace("$", r"\$"), usetex=False)  # text stays text
        if arrows:
            draw_arrows(part, panel, {each.name: each for each in parts})
    return panels[0]


def new_panels(count: int) -> list["Axes"]:
    """Return the axes of a new figure."""
    from matplotlib import pyplot

    columns = count if count <= LONGEST_ROW else int(np.ceil(np.sqrt(count)))
    rows = -(-count // columns)
    size = None if count == 1 else (columns * PANEL_INCHES[0], rows * PANEL_INCHES[1])
    # Unlike "constrained", this layout keeps the labels of equal-aspect axes in the figure.
    figure = pyplot.figure(figsize=size, layout="compressed")
    grid = figure.add_gridspec(rows, columns, wspace=PANEL_GAP)
    return [figure.add_subplot(grid[place]) for place in range(count)]


def _check_axes(ax: Any, count: int) -> list["Axes"]:
    from matplotlib.axes import Axes

    panels = list(np.array(ax, dtype=object).flat)
    if len(panels) != count or not all(isinstance(panel, Axes) for panel in panels):
        wanted = "one Matplotlib Axes" if count == 1 else f"{count} Axes, one for each unknown"
        raise ProblemError(f"ax = {ax!r:.60}: give {wanted}, or leave it out.")
    return panels


def _check_labels(label: Any, parts: list[Any]) -> list[Any]:
    if isinstance(parts[0], Mesh | ConvergenceTable):
        raise ProblemError(f"label = {label!r:.60} names u, which is not drawn here: leave it out.")
    labels = list(label) if isinstance(label, list | tuple) else [label]
    if len(labels) != len(parts) or not all(isinstance(text, str) for text in labels):
        raise ProblemError(f"label = {label!r:.60}: give text, or for a system a list of texts.")
    return labels


def _choose_drawing(thing: Any) -> Callable[[Any, "Axes"], Any]:
    """Return the function that draws the thing. For a result, that returns the axis of u."""
    if isinstance(thing, Mesh):
        return draw_element_sizes if thing.dimension == 1 else draw_triangles
    if isinstance(thing, Solution):
        return draw_curve if thing.mesh.dimension == 1 else draw_contours
    if isinstance(thing, TransientSolution):
        return draw_history
    if isinstance(thing, Modes):
        return draw_modes
    if isinstance(thing, ConvergenceTable):
        return _draw_errors
    raise ProblemError(
        f"Cannot plot {thing!r:.60}: give a mesh, solution or convergence table, or the result of "
        "solve_transient or solve_eigen."
    )


def _draw_errors(table: ConvergenceTable, ax: "Axes") -> None:
    """Draw each norm on logarithmic axes, and ring the errors that are only round-off."""
    ringed: list[tuple[float, float]] = []
    for index, (norm, errors) in enumerate(table.errors.items()):
        rates = table.rates[norm][np.isfinite(table.rates[norm])]
        label = NORMS[norm] + (f", last rate {rates[-1]:.2f}" if len(rates) else "")
        ax.plot(table.h, np.where(errors > 0, errors, np.nan), label=label, **line_style(index))
    for norm, is_round_off in table.round_off.items():
        shown = is_round_off & (table.errors[norm] > 0)
        ringed += zip(table.h[shown], table.errors[norm][shown], strict=True)
    if ringed:
        ax.plot(*np.transpose(ringed), "o", mfc="none", mec="0.4", ms=9, label="round-off")
    if not any((errors > 0).any() for errors in table.errors.values()):
        ax.set_xlim(table.h.min() / 2, table.h.max() * 2)
        ax.set(ylim=(1e-17, 1), title="Every error is 0")
    ax.set(xscale="log", yscale="log", xlabel="$h$")
    ax.set_ylabel("estimated error" if table.estimated else "error")
    ax.legend()
    ax.grid(alpha=0.3)

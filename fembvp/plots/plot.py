"""``plot``: choose the picture that suits a thing, and the axes to draw it on."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from fembvp.base.exceptions import ProblemError
from fembvp.measures.study import ConvergenceTable
from fembvp.mesh.mesh import Mesh
from fembvp.plots.convergence import draw_errors
from fembvp.plots.meshes import draw_element_sizes, draw_triangles
from fembvp.plots.series import draw_history, draw_modes
from fembvp.plots.solutions import draw_contours, draw_curve
from fembvp.solution.modes import Modes
from fembvp.solution.solution import Solution
from fembvp.solution.transient import TransientSolution

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot(
    thing: Mesh | Solution | TransientSolution | Modes | ConvergenceTable, ax: "Axes | None" = None
) -> "Axes":
    """Draw a mesh, a convergence table or any solver's result on ``ax``, or in a new figure.

    Return the axes. Nothing is shown or saved: call ``pyplot.show()`` or ``ax.figure.savefig``.

    >>> from matplotlib.figure import Figure
    >>> from fembvp import interval_mesh
    >>> plot(interval_mesh(0, 1, elements=4), Figure().subplots()).get_ylabel()
    'element size'
    """
    draw = _choose_drawing(thing)
    ax = check_axes(ax)
    draw(thing, ax)
    return ax


def check_axes(ax: Any) -> "Axes":
    """Return the user's axes, or those of a new figure."""
    from matplotlib.axes import Axes

    if ax is None:
        from matplotlib import pyplot

        # Unlike "constrained", this layout keeps the labels of equal-aspect axes in the figure.
        return pyplot.figure(layout="compressed").subplots()
    if not isinstance(ax, Axes):
        raise ProblemError(f"ax = {ax!r:.60}: give one Matplotlib Axes, or leave it out.")
    return ax


def _choose_drawing(thing: Any) -> Callable[[Any, "Axes"], None]:
    if isinstance(thing, Mesh):
        return draw_element_sizes if thing.dimension == 1 else draw_triangles
    if isinstance(thing, Solution):
        return draw_curve if thing.mesh.dimension == 1 else draw_contours
    if isinstance(thing, TransientSolution):
        return draw_history
    if isinstance(thing, Modes):
        return draw_modes
    if isinstance(thing, ConvergenceTable):
        return draw_errors
    raise ProblemError(
        f"Cannot plot {thing!r:.60}: give a mesh, solution or convergence table, or the result of "
        "solve_transient or solve_eigen."
    )

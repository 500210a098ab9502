"""Log-log plots of the errors of several cases against h."""

from typing import Any

import numpy as np

from fembvp.analysis.runs import NAMES, Convergence
from fembvp.analysis.wording import label, label_log_axes
from fembvp.plots.style import line_style


def draw_errors(found: Convergence, names: list[str], figure: Any) -> None:
    """Draw a panel for each of the named errors, with a curve for each case."""
    grid = figure.subplots(1, len(names), squeeze=False)[0]
    for axes, name in zip(grid, names, strict=True):
        for index, run in enumerate(found.runs):
            values = getattr(run.errors, name).value
            axes.plot(run.errors.h, values, label=label(run.case), **line_style(index))
        _draw_slope(axes, found, name)
        label_log_axes(axes, "$h$", NAMES[name])
    if len(found.runs) > 1:
        grid[-1].legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)


def _draw_slope(axes: Any, found: Convergence, name: str) -> None:
    """Draw a line of the fitted slope under the lowest curve that has one."""
    fitted = [run for run in found.runs if run.fits[name].onset is not None]
    if not fitted:
        return
    run = min(fitted, key=lambda run: np.nanmax(getattr(run.errors, name).value))
    rate, onset = run.fits[name]
    h, values = run.errors.h[onset:][:3], getattr(run.errors, name).value[onset:]
    guide = values[1] / 2 ** max(rate, 1.5) * (h / h[1]) ** rate
    axes.plot(h, guide, color="0.45", linewidth=2)
    axes.text(h[-1] * 1.2, guide[-1], f"slope {round(rate, 1):g}", color="0.3", va="top")

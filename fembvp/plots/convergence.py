"""The picture of a convergence table: errors against the mesh size."""

from typing import TYPE_CHECKING

import numpy as np

from fembvp.measures.study import NORMS, ConvergenceTable
from fembvp.plots.style import line_style

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_errors(table: ConvergenceTable, ax: "Axes") -> None:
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

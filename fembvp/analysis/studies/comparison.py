"""The exact and the computed solution, with the settings of the parameter block."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fembvp.analysis.cases import Case, Cases
from fembvp.analysis.errors import Errors, interpolate, measure, solve_chain
from fembvp.analysis.features import values_of
from fembvp.analysis.settings import Settings
from fembvp.analysis.wording import Section, add_legend, for_cases, label, picture
from fembvp.base.arrays import Array
from fembvp.plots.style import COLOURS, MAX_MARKED_CELLS
from fembvp.report.blocks import Formula, Heading, Paragraph, Picture

SAMPLES = 2004  # along a curve. 2003 is prime, so they fall between the nodes
PANEL_HEIGHT = 105  # points


class Solved(NamedTuple):
    """What SolverMain computes for one case, and its errors."""

    case: Case
    u: Array
    errors: Errors


class Comparison(NamedTuple):
    """The main case, and all cases in the order of |k|."""

    main: Solved
    by_k: list[Solved]


def measure_comparison(settings: Settings, cases: Cases) -> Comparison:
    """Solve each case as SolverMain does."""
    solved = []
    for case in cases.by_k:
        u = solve_chain(settings, case, settings.method, settings.elements)
        errors = measure(settings, case, settings.method, settings.elements)
        solved.append(Solved(case, u, errors))
    return Comparison(next(each for each in solved if each.case is cases.main), solved)


def describe_comparison(settings: Settings, found: Comparison) -> Section:
    """Define the three errors, give them, and plot both solutions."""
    errors = found.main.errors
    yield Heading("Exact and computed solution")
    yield Paragraph("We measure the error $e = u_h - u$ in three ways:")
    yield Formula(
        r"E = \sum_i \; |e(x_i)|, \qquad \mathrm{L2} = \left(\int_a^b e^2\,dx\right)^{1/2}, "
        r"\qquad \mathrm{H1} = \left(\int_a^b (e')^2\,dx\right)^{1/2}"
    )
    yield Paragraph(
        f"In [@solution], the summed error is $E$ = {errors.nodal.value:.6e}. The L2 error is "
        f"{errors.l2.value:.6e}, and the H1 error is {errors.h1.value:.6e}."
    )
    if len(found.by_k) > 1:
        text = "[@solutions] shows each $k$ on the same mesh."
        if coarse := [c for c, _, _ in found.by_k if c.wavelength and c.wavelength < errors.h]:
            text += f" An element is longer than a wave of $f${for_cases(*coarse)}."
        yield Paragraph(text)
        caption = f"The exact and the computed solution for each $k$, with $h$ = {errors.h:g}."
        height = PANEL_HEIGHT * math.ceil(len(found.by_k) / 2) + 20
        yield picture("solutions", caption, partial(_draw_each, settings, found.by_k), height)


def main_picture(settings: Settings, main: Solved) -> Picture:
    """Return the figure of the main case, which the summary shows."""

    def draw(figure: Any) -> None:
        top, bottom = figure.subplots(2, sharex=True, height_ratios=[2, 1])
        x, error, style = _draw_both(settings, main, top)
        add_legend(top)
        bottom.plot(x, error, **style)
        top.set_ylabel("$u$")
        bottom.set(xlabel="$x$", ylabel="difference")
        bottom.grid(alpha=0.3)

    caption = (
        f"The exact and the computed solution{for_cases(main.case)} with $h$ = {main.errors.h:g}, "
        "and computed minus exact."
    )
    return picture("solution", caption, draw, 235)


def _draw_each(settings: Settings, solved: list[Solved], figure: Any) -> None:
    grid = figure.add_gridspec(math.ceil(len(solved) / 2), 2, hspace=0.5, wspace=0.25)
    for index, each in enumerate(solved):
        axes = figure.add_subplot(grid[index])
        _draw_both(settings, each, axes)
        axes.set_title(label(each.case), y=1, pad=3)
        axes.locator_params(nbins=3)
        if index % 2 == 0:
            axes.set_ylabel("$u$")
        if index >= len(solved) - 2:
            axes.set_xlabel("$x$", labelpad=0)
        if index == 1:
            add_legend(axes)


def _draw_both(settings: Settings, solved: Solved, axes: Any) -> tuple[Array, Array, Any]:
    """Draw both solutions. Return x, their difference, and the style that marks the nodes."""
    x = np.linspace(*settings.domain, SAMPLES)
    style: dict[str, Any] = {"color": COLOURS[0], "linewidth": 1.1}
    if len(solved.u) <= MAX_MARKED_CELLS:
        nodes = np.linspace(*settings.domain, len(solved.u))
        x = np.union1d(x, nodes)
        style.update(marker="o", markersize=3, markevery=np.searchsorted(x, nodes))
    computed, _ = interpolate(settings, settings.method.degree, solved.u, x)
    exact = values_of(solved.case.exact, x, "exactSolution")
    axes.plot(x, computed, label="computed", **style)
    axes.plot(x, exact, "--", color=COLOURS[1], linewidth=1, label="exact")
    axes.grid(alpha=0.3)
    return x, computed - exact, style

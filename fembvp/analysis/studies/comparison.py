"""The exact and the computed solution, with the settings of the parameter block."""

import math
from functools import partial
from typing import Any

import numpy as np

from fembvp.analysis.cases import Case, Cases, for_cases
from fembvp.analysis.errors import interpolate, own_errors, solve_chain, solve_twin
from fembvp.analysis.figures import add_legend, picture
from fembvp.analysis.settings import MANY_MORE, Method, Settings
from fembvp.analysis.wording import Section, about, counted
from fembvp.base.arrays import Array
from fembvp.plots.style import COLOURS, MAX_MARKED_CELLS
from fembvp.report.blocks import Formula, Heading, Paragraph, Picture

SAMPLES = 2004  # along a curve. 2003 is prime, so they fall between the nodes
PANEL_HEIGHT = 105  # points
VISIBLE = 0.1  # of the range of u: an error at the nodes that strikes the eye

Panels = dict[str, tuple[Case, Array]]  # by title: a case, and u at the nodes


def describe_comparison(settings: Settings, cases: Cases) -> Section:
    """Define the three errors, give them, and plot both solutions."""
    errors = own_errors(settings, cases.main)
    yield Heading("Exact and computed solution")
    yield Paragraph("We measure the error $e = u_h - u$ in three ways:")
    yield Formula(
        r"E = \sum_i \; |e(x_i)|, \qquad \mathrm{L2} = \left(\int_a^b e^2\,dx\right)^{1/2}, "
        r"\qquad \mathrm{H1} = \left(\int_a^b (e')^2\,dx\right)^{1/2}"
    )
    yield Paragraph(
        f"In [@solution], the summed error is $E$ = {about(errors.nodal.value)}. The L2 error is "
        f"{about(errors.l2.value)}, and the H1 error is {about(errors.h1.value)}."
    )
    if len(cases.by_k) > 1:
        panels = {case.label: (case, _solve(settings, case)) for case in cases.by_k}
        text = "[@solutions] shows each $k$ on the same mesh."
        if coarse := [c for c in cases.by_k if c.wavelength and c.wavelength < errors.h]:
            text += f" An element is longer than a wave of $f${for_cases(*coarse)}."
        yield Paragraph(text + _blame_the_rule(settings, cases.by_k[-1], panels))
        caption = f"The exact and the computed solution for each $k$, with $h$ = {errors.h:g}."
        height = PANEL_HEIGHT * math.ceil(len(panels) / 2) + 20
        yield picture("solutions", caption, partial(_draw_each, settings, panels), height)


def _solve(settings: Settings, case: Case) -> Array:
    return solve_chain(settings, case, settings.method, settings.elements)


def _blame_the_rule(settings: Settings, case: Case, panels: Panels) -> str:
    """If many more Gauss points remove a large error at the element ends, say so in a new panel."""
    u, (p, n, *_) = _solve(settings, case), settings.method
    exact = case.exact_at(np.linspace(*settings.domain, len(u)))
    misses = (u - exact)[::p]
    if case.breaks.size or not abs(misses).max() > VISIBLE * np.ptp(case.reference.values):
        return ""
    better = solve_twin(settings, case, Method(p, p + MANY_MORE), settings.elements)
    if (rest := abs(better - exact)[::p].max()) > 0.01 * abs(misses).max():
        return ""
    panels[f"{case.label}, with {p + MANY_MORE} Gauss points"] = case, better
    shape = "zigzag" if np.mean(misses[1:] * misses[:-1] < 0) > 0.5 else "large error"
    return (
        f" The {shape}{for_cases(case)} comes from the Gauss rule: with {counted(n, 'point')} it "
        f"misjudges the load on each element, and the element ends are off by up to "
        f"{about(abs(misses).max(), 2)}. In the last panel, an independent solver uses the same "
        f"mesh with {p + MANY_MORE} points, and they are right to {about(rest, 1)}."
    )


def main_picture(settings: Settings, case: Case) -> Picture:
    """Return the figure of the main case, which the summary shows."""

    def draw(figure: Any) -> None:
        top, bottom = figure.add_gridspec(2, hspace=0.3, height_ratios=[2, 1]).subplots(sharex=True)
        x, error, style = _draw_both(settings, case, _solve(settings, case), top)
        add_legend(top)
        bottom.plot(x, error, **style)
        top.set_ylabel("$u$")
        bottom.set(xlabel="$x$", ylabel="difference")
        bottom.grid(alpha=0.3)

    caption = f"The exact and the computed solution{for_cases(case)}, and computed minus exact."
    return picture("solution", caption, draw, 190)


def _draw_each(settings: Settings, panels: Panels, figure: Any) -> None:
    grid = figure.add_gridspec(math.ceil(len(panels) / 2), 2, hspace=0.5, wspace=0.25)
    for index, (title, each) in enumerate(panels.items()):
        axes = figure.add_subplot(grid[index])
        _draw_both(settings, *each, axes)
        axes.set_title(title, y=1, pad=3)
        axes.locator_params(nbins=3)
        if index % 2 == 0:
            axes.set_ylabel("$u$")
        if index >= len(panels) - 2:
            axes.set_xlabel("$x$", labelpad=0)
        if index == 1:
            add_legend(axes)


def _draw_both(settings: Settings, case: Case, u: Array, axes: Any) -> tuple[Array, Array, Any]:
    """Draw both solutions. Return x, their difference, and the style that marks the nodes."""
    x = np.linspace(*settings.domain, SAMPLES)
    style: dict[str, Any] = {"color": COLOURS[0], "linewidth": 1.1}
    if len(u) <= MAX_MARKED_CELLS:
        nodes = np.linspace(*settings.domain, len(u))
        x = np.union1d(x, nodes)
        style.update(marker="o", markersize=3, markevery=np.searchsorted(x, nodes))
    computed, _ = interpolate(settings, settings.method.degree, u, x)
    exact = case.exact_at(x)
    axes.plot(x, computed, label="computed", **style)
    axes.plot(x, exact, "--", color=COLOURS[1], linewidth=1, label="exact")
    axes.grid(alpha=0.3)
    return x, computed - exact, style

"""What a higher degree gains for each unknown."""

import math
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from fembvp.analysis.cases import Case
from fembvp.analysis.course import choose_order
from fembvp.analysis.errors import Errors, Method, count_waves, refinements, sweep
from fembvp.analysis.rates import fit_rate
from fembvp.analysis.runs import Run
from fembvp.analysis.settings import Settings
from fembvp.analysis.wording import (
    Omission,
    Section,
    confirms,
    explain_dashes,
    finite,
    for_cases,
    join,
    label_log_axes,
    make_table,
    name_degrees,
    sentences,
    span,
    where_only_noise,
)
from fembvp.plots.style import line_style
from fembvp.report.blocks import Heading, Numbers, Paragraph, Picture

COMMON_MESH = 20  # elements, at the least, of the mesh on which the degrees are compared
COMMON_PER_WAVELENGTH = 8


@dataclass(frozen=True)
class Degrees:
    """The main case with each degree, on the meshes of the convergence study."""

    case: Case
    methods: list[Method]
    runs: list[Errors]
    rates: list[float]  # of the L2 error
    common: int  # the index of the mesh on which they are compared
    goal: float  # the L2 error of linear elements on their finest mesh
    unknowns: list[float]  # that each degree needs for that error


def measure_degrees(settings: Settings, main: Run, degrees: list[int]) -> Degrees:
    """Refine with each degree. The block's own degree keeps its run, and so its rate."""
    case, waves = main.case, count_waves(settings, [main.case])
    methods, runs = [], []
    for p in degrees:
        if p == settings.degree:
            methods.append(Method(p, settings.order))
            runs.append(main.errors)
        else:
            methods.append(Method(p, choose_order(settings.course, p) or p))
            counts = refinements(settings, p, [case])
            runs.append(sweep(settings, case, methods[-1], counts))
    rates = [fit_rate(run.h, run.l2).rate for run in runs]

    shared = min((run.elements for run in runs), key=len)
    wanted = max(COMMON_MESH, COMMON_PER_WAVELENGTH * waves)
    common = min(int(np.searchsorted(shared, wanted)), len(shared) - 1)
    goal = math.nan if runs[0].l2.is_noise[-1] else runs[0].l2.value[-1]
    unknowns = [_unknowns_for(goal, run) for run in runs]
    return Degrees(case, methods, runs, rates, common, goal, unknowns)


def _unknowns_for(goal: float, run: Errors) -> float:
    """Interpolate between the meshes on either side of the goal; NaN if there are none."""
    too_large = np.flatnonzero((run.l2.value > goal) & ~run.l2.is_noise)
    if not too_large.size or too_large[-1] + 1 == len(run.h) or run.l2.is_noise[too_large[-1] + 1]:
        return math.nan
    pair = [too_large[-1] + 1, too_large[-1]]
    logarithm = np.interp(np.log(goal), np.log(run.l2.value[pair]), np.log(run.unknowns[pair]))
    return float(np.exp(logarithm))


def describe_degrees(found: Degrees) -> Section:
    """Compare the degrees on one mesh, at one accuracy, and by their rates."""
    degrees = [method.degree for method in found.methods]
    if len(degrees) == 1:
        yield Omission("What a higher degree gains", "the two modules have only linear elements")
        return
    if found.runs[0].l2.is_noise.all():
        yield Omission("What a higher degree gains", "linear elements leave only rounding error")
        return
    elements = found.runs[0].elements[found.common]
    errors = [run.l2.value[found.common] for run in found.runs]
    opening = (
        f"[@degree_error] and [@degrees] compare degrees {join(degrees)}{for_cases(found.case)}. "
        f"With {elements:,} elements, the L2 error is {errors[0]:.1e} at degree 1 and "
        f"{errors[-1]:.1e} at degree {degrees[-1]}."
    )
    cost = ""
    if math.isfinite(found.unknowns[0] + found.unknowns[-1]):
        cost = (
            f"An error of {found.goal:.1e} takes {found.unknowns[0]:,.0f} unknowns at degree 1 and "
            f"about {found.unknowns[-1]:,.0f} at degree {degrees[-1]}."
        )
    yield Heading("What a higher degree gains")
    yield Paragraph(sentences([opening, cost, *_describe_rates(found), _describe_order(found)]))
    caption = f"The L2 error by degree{for_cases(found.case)}."
    yield Picture("degree_error", caption, partial(_draw, found), 175)

    columns = [
        ("degree", degrees, "d"),
        ("Gauss points", [method.order for method in found.methods], "d"),
        ("L2 rate", found.rates, ".2f"),
        (f"L2 error, {elements} elements", errors, ".2e"),
    ]
    if finite(found.unknowns):
        columns.append((f"unknowns for {found.goal:.1e}", found.unknowns, ".0f"))
    table = make_table(*columns)
    dashes = explain_dashes(table, "that these meshes do not show the value")
    yield Numbers("degrees", f"The cost of accuracy at each degree.{dashes}", table)


def _describe_rates(found: Degrees) -> list[str]:
    agreeing, differing, exact = [], {}, []
    for (p, _), run, rate in zip(found.methods, found.runs, found.rates, strict=True):
        if where_only_noise(run, run.l2):
            exact.append(p)
        elif confirms([rate], p + 1):
            agreeing.append(p)
        elif math.isfinite(rate):
            differing[p] = rate
    parts = []
    if agreeing:
        parts.append(f"The L2 rate is $p + 1$, as theory predicts, at {name_degrees(agreeing)}.")
    if differing:
        cause = ", since $f$ is not smooth" if found.case.breaks.size else ""
        rates = span(differing.values(), ".2f")
        parts.append(f"At {name_degrees(list(differing))} the rate is {rates}, not $p + 1${cause}.")
    if exact:
        second = found.runs[0].elements[1]
        parts.append(f"At {name_degrees(exact)}, {second} elements leave only rounding error.")
    elif any(run.l2.is_noise[-1] and run.l2.value[-1] > run.l2.value[-2] / 2 for run in found.runs):
        parts.append("Where a curve stops falling, it has reached rounding error.")
    return parts


def _describe_order(found: Degrees) -> str:
    """Account for a degree that is worse than the one before it."""
    row, worse = found.common, []
    for (low, before), (high, after) in pairwise(zip(found.methods, found.runs, strict=True)):
        if after.l2.value[row] > before.l2.value[row] and not after.l2.is_noise[row]:
            worse.append(f"degree {high.degree} is worse than degree {low.degree}")
    if not worse:
        return ""
    text = f"With {found.runs[0].elements[row]:,} elements, {join(worse)}."
    if found.case.breaks.size:
        text += (
            " The error depends on where the Gauss points fall beside the point at which $f$ is "
            "not smooth, and each degree has its own rule."
        )
    return text


def _draw(found: Degrees, figure: Any) -> None:
    axes = figure.subplots()
    for index, (method, run) in enumerate(zip(found.methods, found.runs, strict=True)):
        axes.plot(run.unknowns, run.l2.value, label=f"degree {method.degree}", **line_style(index))
    label_log_axes(axes, "unknowns", "L2 error")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)

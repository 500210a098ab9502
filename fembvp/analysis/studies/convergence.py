"""The errors against h, and their rates."""

import math
from functools import partial

import numpy as np

from fembvp.analysis.errors import Errors
from fembvp.analysis.rates import SLOWEST, STEADY, step_rates
from fembvp.analysis.runs import NAMES, Convergence, Run
from fembvp.analysis.settings import Settings
from fembvp.analysis.studies.convergence_plots import draw_errors
from fembvp.analysis.wording import (
    NO_RATE,
    Omission,
    Section,
    confirms,
    explain_dashes,
    finite,
    for_cases,
    label,
    make_table,
    sentences,
    span,
    where_only_noise,
)
from fembvp.report.blocks import Heading, Numbers, Paragraph, Picture


def judge_rate(rates: list[float], theory: int) -> str:
    """Say how fitted rates compare with the rate of a smooth solution."""
    if not finite(rates):
        return "cannot be fitted, as no range of these meshes shows a steady one"
    measured = span(finite(rates), ".2f")
    if confirms(rates, theory):
        return f"is {measured}, as theory predicts ({theory})"
    return f"is {measured}, where theory gives {theory} for a smooth solution"


def describe_convergence(settings: Settings, found: Convergence) -> Section:
    """Give the errors and their rates, beside the theory's."""
    p, h = settings.degree, found.main.errors.h
    if found.is_exact:
        reason = f"elements of degree {p} give $u$ to rounding error on every mesh"
        yield Omission("Convergence as the mesh is refined", reason)
        return
    rough = " This $f$ is not smooth: a later section shows what that does."
    if not found.main.case.breaks.size:
        rough = ""
    yield Heading("Convergence as the mesh is refined")
    yield Paragraph(
        f"Elements of degree $p$ = {p} are halved from $h$ = {h[0]:g} to {h[-1]:.3g}, with the "
        f"{settings.order}-point rule and the direct solver. For a smooth solution, theory says "
        "that the L2 error falls as $h^{p+1}$ and the H1 error as $h^p$. We fit each rate by least "
        "squares, but only over the finest meshes whose rates, over one halving or else two, "
        f"agree to {100 * STEADY:g} % and whose errors lie well above rounding error."
    )
    yield Paragraph(
        f"The L2 rate{found.name_fitted('l2')} {judge_rate(found.rates('l2'), p + 1)}. The H1 "
        f"rate{found.name_fitted('h1')} {judge_rate(found.rates('h1'), p)}. See [@norms], [@l2], "
        f"[@h1] and [@rates].{rough}"
    )
    draw = partial(draw_errors, found, ["l2", "h1"])
    yield Picture("norms", "The L2 and H1 errors against $h$.", draw, 205)
    yield Paragraph(_describe_sum(settings, found))
    draw = partial(draw_errors, found, ["nodal"])
    yield Picture("nodal_error", "The summed nodal error against $h$.", draw, 185)

    meshes = [("elements", found.main.errors.elements, "d"), ("h", h, ".4g")]
    for name, title in NAMES.items():
        columns = [(label(run.case), getattr(run.errors, name).value, ".3e") for run in found.runs]
        yield Numbers(name, f"The {title}.", make_table(*meshes, *columns))
    onsets = [run.fits["l2"].onset for run in found.runs]
    table = make_table(
        ("case", [label(run.case) for run in found.runs], ""),
        ("L2 rate", [run.fits["l2"].rate for run in found.runs], ".3f"),
        ("H1 rate", [run.fits["h1"].rate for run in found.runs], ".3f"),
        ("rate of the sum", [run.fits["nodal"].rate for run in found.runs], ".2f"),
        ("L2 rate holds from h", [math.nan if i is None else h[i] for i in onsets], ".4g"),
    )
    caption = "Fitted rates." + explain_dashes(table, NO_RATE)
    yield Numbers("rates", caption, table)


def _describe_sum(settings: Settings, found: Convergence) -> str:
    subject = "The summed nodal error ([@nodal_error] and [@nodal])"
    rates, n = found.rates("nodal"), settings.order
    places = {where_only_noise(run.errors, run.errors.nodal) for run in found.runs}
    if len(places) == 1 and (place := places.pop()):
        return f"{subject} is only rounding error, {place}."
    fall = f"{subject} shows no steady rate."
    if rates:
        which = found.name_fitted("nodal")
        fall = f"{subject} falls at a fitted rate of {span(rates, '.1f')}{which}."
    elif all(_levels_off(run.errors) for run in found.runs):
        fall = f"{subject} does not fall to zero: each node improves, but there are more of them."

    cause = ""
    if settings.degree == 1 and confirms(rates, 2 * n - 1):
        cause = f"That is $2n - 1$ for the rule in use, which has $n$ = {n}."
    elif rates and all(map(_inner_nodes_dominate, found.runs)):
        cause = "Most of it comes from the nodes inside the elements, where $u_h$ is not exact."

    rise = ""
    if rising := [run.case for run in found.runs if _rises_again(run.errors)]:
        rise = (
            f"It turns back up on the finest meshes{for_cases(*rising)}, as rounding error in the "
            "solve grows with the number of nodes."
        )
    return sentences([fall, cause, rise])


def _inner_nodes_dominate(run: Run) -> bool:
    nodal, ends = run.errors.nodal, run.errors.ends
    steady = ~nodal.is_noise & (np.arange(len(nodal.value)) >= (run.fits["nodal"].onset or 0))
    return bool((nodal.value > 2 * ends.value)[steady].all())


def _levels_off(errors: Errors) -> bool:
    rates = step_rates(errors.h, errors.nodal)[-2:]
    return bool((abs(rates) < SLOWEST).all())


def _rises_again(errors: Errors) -> bool:
    nodal = errors.nodal
    return bool(nodal.is_noise[-1] and nodal.value[-1] > 2 * np.nanmin(nodal.value))

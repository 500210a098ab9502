"""The report's first section: the answers to the handout's questions a to e."""

from collections.abc import Iterator

import numpy as np

from fembvp.analysis.closed_form import explicit_solution
from fembvp.analysis.settings import Settings
from fembvp.analysis.studies.comparison import Comparison, main_picture
from fembvp.analysis.studies.convergence import Convergence, describe_trend
from fembvp.analysis.studies.degrees import name_breaks
from fembvp.analysis.wording import Section, counted, for_cases, k_column, name_floor, numbers
from fembvp.report.blocks import Formula, Heading, Paragraph

SAME_ERROR = 1.5  # errors within this factor at equal k h make the error a function of k h


def describe_summary(settings: Settings, solutions: Comparison, found: Convergence) -> Section:
    """Answer each question in a few sentences, from the measurements of the other studies."""
    case, _, errors = solutions.main
    (a, b), (left, right) = settings.domain, settings.end_values
    degree, order, solver, _ = settings.method
    yield Heading("Summary")
    load = "the handout's $f$" if case.template else "the $f$ of section 2"
    yield Paragraph(
        f"We solve $u'' = f$ on [{a:.10g}, {b:.10g}] for {load}, with the end values {left:.10g} "
        f"and {right:.10g}. The handout's questions have these answers."
    )

    if formula := explicit_solution(settings, case):
        yield Paragraph(f"Integrating $f$ twice gives the exact solution{for_cases(case)}:", "a.")
        yield Formula(f"u(x) = {formula}")
    elif case.misfit:
        text = "We have no formula for the exact solution, and use a far more accurate solve."
        yield Paragraph(text, "a.")
    else:
        yield Paragraph("The exact solution is $f$ integrated twice: see section 3.", "a.")
    elements = counted(errors.elements, "linear element" if degree == 1 else "element")
    yield Paragraph(
        f"The computed solution has {elements}{'' if degree == 1 else f' of degree {degree}'} and "
        f"$h$ = {errors.h:g}. It uses {counted(order, 'Gauss point')} in each element and the "
        f"{solver} solver.",
        "b.",
    )
    others = " [@solutions] shows both for each $k$." if len(solutions.by_k) > 1 else ""
    yield Paragraph(f"[@solution] shows both solutions and their difference.{others}", "c.")
    text = f"The error summed over the nodes is {errors.nodal.value:.6e}{for_cases(case)}."
    if errors.nodal.is_noise:
        text += f" That is only {name_floor(settings, order)}."
    elif degree == 1:
        text += " It comes from integrating the load: with exact integrals it would be zero."
    text += f" The L2 error, which also sees between the nodes, is {errors.l2.value:.2e}."
    yield Paragraph(text, "d.")
    yield Paragraph(" ".join(_on_h_and_k(settings, solutions, found)), "e.")

    yield main_picture(settings, solutions.main)
    yield numbers(
        "summary",
        f"The errors at $h$ = {errors.h:g}. A rate is the power of $h$ with which one falls.",
        *k_column([each.case for each in solutions.by_k]),
        ("summed error", [each.errors.nodal.value for each in solutions.by_k], ".3e"),
        ("rate of the sum", [run.fits["nodal"].rate for run in found.runs], ".1f"),
        ("L2 error", [each.errors.l2.value for each in solutions.by_k], ".3e"),
        ("L2 rate", [run.fits["l2"].rate for run in found.runs], ".1f"),
    )


def _on_h_and_k(settings: Settings, solutions: Comparison, found: Convergence) -> Iterator[str]:
    yield f"As $h$ shrinks, the summed error {describe_trend(settings, found, 'nodal')}."
    yield f"The L2 error {describe_trend(settings, found, 'l2')}."
    if found.main.case.breaks.size:
        yield f"Note that {name_breaks(found.main.case)}."
    if len(solutions.by_k) > 1 and not solutions.by_k[-1].errors.nodal.is_noise:
        low, high = solutions.by_k[0], solutions.by_k[-1]
        yield (
            f"At $h$ = {low.errors.h:g}, the summed error goes from {low.errors.nodal.value:.1e} "
            f"at $k$ = {low.case.k:g} to {high.errors.nodal.value:.1e} at $k$ = {high.case.k:g} "
            "([@summary])."
        )
    if _follows_kh(found):
        yield "The L2 error depends mainly on $k h$: to keep it when $k$ doubles, halve $h$."


def _follows_kh(found: Convergence) -> bool:
    """Say whether the L2 error on the finest mesh is about C (k h)^rate, with one C for all k."""
    k = np.abs([run.case.k or 0 for run in found.runs])
    rate = np.median([run.fits["l2"].rate for run in found.runs])
    if not (0 < 4 * k.min() <= k.max() and np.isfinite(rate)):
        return False
    constants = np.array([run.errors.l2.value[-1] for run in found.runs]) / k**rate
    return bool(constants.max() < SAME_ERROR * constants.min())

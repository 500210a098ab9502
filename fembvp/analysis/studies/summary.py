"""The report's first section: the answers to the handout's questions a to e."""

from collections.abc import Iterator

import numpy as np

from fembvp.analysis.cases import Cases, for_cases, name_breaks
from fembvp.analysis.closed_form import explicit_solution
from fembvp.analysis.errors import own_errors, stack
from fembvp.analysis.figures import error_column, k_column, numbers
from fembvp.analysis.rates import step_rates
from fembvp.analysis.settings import Settings, name_floor
from fembvp.analysis.studies.comparison import main_picture
from fembvp.analysis.studies.convergence import Convergence, Run, describe_trend
from fembvp.analysis.wording import Section, about, counted
from fembvp.report.blocks import Formula, Heading, Paragraph

SAME_ERROR = 1.5  # errors within this factor at equal k h make the error a function of k h


def describe_summary(settings: Settings, cases: Cases, found: Convergence) -> Section:
    """Answer each question in a few sentences, from the measurements of the other studies."""
    case, errors = cases.main, own_errors(settings, cases.main)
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
    others = " [@solutions] shows both for each $k$." if len(cases.by_k) > 1 else ""
    yield Paragraph(f"[@solution] shows both solutions and their difference.{others}", "c.")
    summed = about(errors.nodal.value, 1 if errors.nodal.is_noise else 3)
    text = f"The error summed over the nodes is {summed}{for_cases(case)}."
    if errors.nodal.is_noise:
        text += f" That is only {name_floor(settings, order)}."
    elif degree == 1:
        text += " It comes from integrating the load: with exact integrals it would be zero."
    text += f" The L2 error, taken over the whole domain, is {about(errors.l2.value)}."
    yield Paragraph(text, "d.")
    yield Paragraph(" ".join(_on_h_and_k(settings, cases, found)), "e.")

    yield main_picture(settings, case)
    at_h = stack([own_errors(settings, each) for each in cases.by_k])
    yield numbers(
        "summary",
        f"The errors at $h$ = {errors.h:g}. An error that falls as $h^r$ has the rate $r$. The "
        "rate at $h$ comes from halving this $h$, and the steady rate from the finest meshes.",
        *k_column(cases.by_k),
        error_column("summed error", at_h.nodal),
        ("rate at h", [_rate_at(settings, run, "nodal") for run in found.runs], ".1f"),
        ("steady rate", [run.fits["nodal"].rate for run in found.runs], ".1f"),
        error_column("L2 error", at_h.l2),
        ("L2 rate at h", [_rate_at(settings, run, "l2") for run in found.runs], ".1f"),
        ("steady L2 rate", [run.fits["l2"].rate for run in found.runs], ".1f"),
    )


def _rate_at(settings: Settings, run: Run, name: str) -> float:
    rates = step_rates(run.errors.h, getattr(run.errors, name))
    return dict(zip(run.errors.elements, rates, strict=False)).get(settings.elements, np.nan)


def _on_h_and_k(settings: Settings, cases: Cases, found: Convergence) -> Iterator[str]:
    yield f"As $h$ shrinks, the summed error {describe_trend(settings, found, 'nodal')}."
    yield f"The L2 error {describe_trend(settings, found, 'l2')}."
    if found.main.case.breaks.size:
        yield f"Note that {name_breaks(found.main.case)}."
    low, high = cases.by_k[0], cases.by_k[-1]
    first, last = own_errors(settings, low), own_errors(settings, high)
    if low is not high and not last.nodal.is_noise:
        yield (
            f"At $h$ = {first.h:g}, the summed error goes from {about(first.nodal.value, 2)} at "
            f"$k$ = {low.k:g} to {about(last.nodal.value, 2)} at $k$ = {high.k:g} ([@summary])."
        )
        few, many = (first.h / (case.wavelength or np.inf) for case in (low, high))
        if settings.method.degree == 1 and 0 < few < many and last.nodal.value > first.nodal.value:
            yield "It grows because the Gauss rule meets more waves of $f$ in each element:"
            yield f"{many:.2g} in place of {few:.2g}."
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

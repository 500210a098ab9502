"""The answer to the handout's question: how does the error behave as h and k vary?"""

import math
from collections.abc import Iterator

import numpy as np

from fembvp.analysis.rates import SETTLED, SLOWEST
from fembvp.analysis.runs import Convergence, Run
from fembvp.analysis.settings import Settings
from fembvp.analysis.studies.comparison import Comparison
from fembvp.analysis.studies.smoothness import Smoothness, is_restored, name_breaks
from fembvp.analysis.studies.waves import Waves
from fembvp.analysis.wording import confirms, for_cases, sentences, span
from fembvp.report.blocks import Block, Heading, Paragraph

SAME_ERROR = 1.5  # errors within this factor at equal k h make the error a function of k h


def describe_conclusion(
    settings: Settings,
    comparison: Comparison,
    convergence: Convergence,
    waves: Waves,
    smoothness: Smoothness | None,
) -> Iterator[Block]:
    """Sum up the measurements of the other studies."""
    errors = comparison.errors
    yield Heading("Conclusion")
    result = (
        f"With elements of degree {settings.degree} and $h$ = {errors.h:g}, the summed nodal "
        f"error{for_cases(comparison.case)} is {errors.nodal.value:.1e} and the L2 error "
        f"{errors.l2.value:.1e}."
    )
    if convergence.is_exact:
        yield Paragraph(f"{result} The error is only rounding error on every mesh tried.")
        return
    yield Paragraph(sentences([result, *_on_h(settings, convergence, smoothness)]))
    if text := sentences([*_on_k(settings, comparison, convergence), *_on_waves(waves)]):
        yield Paragraph(text)


def _on_h(settings: Settings, found: Convergence, smoothness: Smoothness | None) -> Iterator[str]:
    l2, nodal = found.rates("l2"), found.rates("nodal")
    if l2:
        which = found.name_fitted("l2")
        if not which and len(found.runs) > 1:
            which = " for every $k$ tried"
        yield f"As $h$ shrinks, the L2 error{which} eventually falls {_as_power(l2)}."
    else:
        yield _without_a_rate(found.main)
    if nodal:
        limit = ", until it meets rounding error" if found.main.errors.nodal.is_noise[-1] else ""
        yield f"The summed nodal error{found.name_fitted('nodal')} falls {_as_power(nodal)}{limit}."
    if settings.degree == 1:
        yield "The nodal sum measures only the Gauss rule, so judge a mesh by its L2 error."
    if smoothness and l2 and max(l2) < settings.degree + 0.9:
        yield f"The L2 rate stays below {settings.degree + 1} because {name_breaks(smoothness)}."
        if is_restored(smoothness):
            yield "A mesh with an element end there removes that limit."


def _without_a_rate(run: Run) -> str:
    error = run.errors.l2
    best = np.nanargmin(error.value)
    limit = ", where it meets rounding error" if error.is_noise[best:].any() else ""
    return (
        f"As $h$ shrinks, the L2 error{for_cases(run.case)} changes at no steady rate. It is "
        f"least, {error.value[best]:.1e}, at $h$ = {run.errors.h[best]:.3g}{limit}."
    )


def _as_power(rates: list[float]) -> str:
    whole = round(float(np.median(rates)))
    if whole and confirms(rates, whole):
        power = "h" if whole == 1 else f"h^{{{whole}}}"
        return f"as ${power}$, by a factor of {2**whole} per halving"
    return f"at a rate of {span(rates, '.1f')}"


def _on_k(settings: Settings, comparison: Comparison, found: Convergence) -> Iterator[str]:
    """Compare the smallest and the largest k: near the block's h, and where all have settled."""
    runs = [run for run in found.runs if run.case.k]
    if len({abs(run.case.k or 0) for run in runs}) < 2:
        return
    low, high = runs[0], runs[-1]
    k = np.abs([run.case.k or 0 for run in runs])
    h = low.errors.h
    row = int(np.argmin(abs(np.log(h / comparison.errors.h))))
    sums, norms = (
        [getattr(run.errors, name).value[row] for run in (low, high)] for name in ("nodal", "l2")
    )
    yield (
        f"As $k$ goes from {low.case.k:g} to {high.case.k:g} at $h$ = {h[row]:g}, the summed nodal "
        f"error goes from {sums[0]:.1e} to {sums[1]:.1e}, and the L2 error from {norms[0]:.1e} to "
        f"{norms[1]:.1e}."
    )

    onsets = [run.fits["l2"].onset for run in runs]
    if None in onsets:
        return
    row = max(onset or 0 for onset in onsets) + 1
    if any(run.errors.l2.is_noise[row] for run in runs):
        return
    values = np.array([run.errors.l2.value[row] for run in runs])
    power = math.log(values[-1] / values[0]) / math.log(k[-1] / k[0])
    if not (np.diff(values) > 0).all() or power < SLOWEST:
        return
    yield (
        f"On a mesh fine enough for all of them ($h$ = {h[row]:.3g}), the L2 error grows with $k$, "
        f"on average as $k^{{{power:.1f}}}$."
    )
    rate = np.median(found.rates("l2"))
    at_equal_kh = values / k**rate
    if abs(power / rate - 1) < SETTLED and at_equal_kh.max() < SAME_ERROR * at_equal_kh.min():
        yield "So it is mainly set by the product $k h$: to keep it when $k$ doubles, halve $h$."


def _on_waves(found: Waves) -> Iterator[str]:
    if found.needs:
        need = max(found.needs)
        yield f"The L2 rate holds from about {need:.2g} elements per wavelength on."
        templates = [run.case.template for run in found.runs]
        if all(each and each.sine_amplitude and each.k / each.scale > 0 for each in templates):
            yield f"That asks for $k h / L$ to be at most about {1 / need:.2g}."

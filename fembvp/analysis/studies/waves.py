"""How many elements per wavelength convergence needs."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from fembvp.analysis.rates import SETTLED, step_rates
from fembvp.analysis.runs import Convergence, Run
from fembvp.analysis.wording import (
    Omission,
    Section,
    finite,
    for_cases,
    label,
    label_log_axes,
    sentences,
    span,
)
from fembvp.base.arrays import Array
from fembvp.plots.style import line_style
from fembvp.report.blocks import Heading, Paragraph, Picture


@dataclass(frozen=True)
class Waves:
    """The runs whose load is a wave, and where their L2 rate settles."""

    runs: list[Run]
    needs: list[float]  # elements per wavelength at the onset, where a coarser mesh shows one
    coarse_rates: list[float]  # from meshes with less than one element per wavelength
    is_erratic: bool  # whether some of those are far from the fitted rate


def measure_waves(convergence: Convergence) -> Waves:
    """Read the convergence study by elements per wavelength."""
    runs = [run for run in convergence.runs if run.case.wavelength and not convergence.is_exact]
    needs, coarse_rates, is_erratic = [], [], False
    for run in runs:
        rate, onset = run.fits["l2"]
        if onset:
            needs.append(_per_wavelength(run)[onset])
        coarse = step_rates(run.errors.h, run.errors.l2)[_per_wavelength(run)[:-1] < 1]
        coarse_rates += finite(coarse)
        is_erratic |= bool((abs(coarse / rate - 1) > SETTLED).any())
    return Waves(runs, needs, coarse_rates, is_erratic)


def _per_wavelength(run: Run) -> Array:
    return run.case.wavelength / run.errors.h


def describe_waves(found: Waves) -> Section:
    """Name the wavelength, and the mesh from which the rate holds."""
    if not found.runs:
        yield Omission("The unresolved range", "$f$ is not a regular wave on this domain")
        return
    if not found.needs:
        reason = "no case has both an unsettled range of meshes and a steady rate after it"
        yield Omission("The unresolved range", reason)
        return
    coarse = ""
    if found.is_erratic:
        coarse = (
            "With less than one element per wavelength, halving $h$ gives a rate of "
            f"{span(found.coarse_rates, '.1f')}: the mesh cannot follow the wave."
        )
    plotted = "[@waves] plots the L2 error and its rate against the elements per wavelength."
    yield Heading("The unresolved range")
    yield Paragraph(sentences([_name_wavelength(found), plotted, coarse]))
    yield Paragraph(
        f"The rate settles, to within {100 * SETTLED:g} % and for good, from "
        f"{span(found.needs, '.3g')} elements per wavelength; the range before is shaded. The "
        "meshes differ by factors of 2, so this threshold is known to that factor."
    )
    caption = "The L2 error and its rate, by elements per wavelength."
    yield Picture("waves", caption, partial(_draw, found), 185)


def _name_wavelength(found: Waves) -> str:
    cases = [run.case for run in found.runs]
    if not all(case.template for case in cases):
        lengths = span([case.wavelength for case in cases], ".3g")
        return (
            "We take twice the mean distance between the turning points of $f$ as its wavelength. "
            f"That is {lengths}{for_cases(*cases)}."
        )
    without_sine = [case for case in cases if case.template and not case.template.sine_amplitude]
    is_negative = any(case.template and case.template.k / case.template.scale < 0 for case in cases)
    ratio = "|L/k|" if is_negative else "L/k"
    if len(without_sine) == len(cases):
        return f"The sine term of $f$ vanishes, so the shortest wave has the length $2{ratio}$."
    text = f"The shortest wave has the length ${ratio}$."
    if without_sine:
        text += f" It is $2{ratio}${for_cases(*without_sine)}, where the sine term vanishes."
    return text


def _draw(found: Waves, figure: Any) -> None:
    left, right = figure.subplots(1, 2)
    for index, run in enumerate(found.runs):
        density, style = _per_wavelength(run), line_style(index)
        left.plot(density, run.errors.l2.value, label=label(run.case), **style)
        right.plot(density[:-1], step_rates(run.errors.h, run.errors.l2), **style)
    label_log_axes(left, "elements per wavelength", "L2 error")
    right.set(xscale="log", xlabel="elements per wavelength", ylabel="L2 rate to the next mesh")
    right.tick_params(which="minor", bottom=False)
    right.grid(alpha=0.3)
    coarsest = np.min([_per_wavelength(run) for run in found.runs])
    for axes in (left, right):
        axes.axvspan(coarsest, max(found.needs), color="0.9", zorder=0)
    if len(found.runs) > 1:
        left.legend(loc="lower left")

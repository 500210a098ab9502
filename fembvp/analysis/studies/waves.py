"""How many elements to a wavelength the L2 error needs before it takes up its rate."""

from functools import partial
from typing import Any

from fembvp.analysis.cases import Case
from fembvp.analysis.figures import add_legend, label, label_log_axes, picture
from fembvp.analysis.studies.convergence import Convergence, Run
from fembvp.analysis.wording import Finding, Omission, Section, for_cases, span
from fembvp.base.arrays import Array
from fembvp.plots.style import line_style
from fembvp.report.blocks import Heading, Paragraph

STUDY = "Elements per wavelength"


def describe_waves(found: Convergence) -> Section:
    """Name the wavelength, and the mesh from which the rate holds."""
    runs = [run for run in found.runs if run.case.wavelength]
    needs = [_per_wavelength(run)[onset] for run in runs if (onset := run.fits["l2"].onset)]
    if not runs:
        yield Omission(STUDY, "$f$ is not a regular wave on this domain")
    elif not needs:
        yield Omission(STUDY, "these meshes do not show where the L2 error takes up its rate")
    else:
        yield Heading(STUDY)
        yield Paragraph(
            f"{_name_wavelength([run.case for run in runs])} A mesh that is too coarse cannot "
            "follow that wave. The L2 error needs about "
            f"{max(needs):.2g} elements per wavelength to reach its steady rate ([@waves])."
        )
        caption = "The L2 error by elements per wavelength. Shaded: too few for a steady rate."
        yield picture("waves", caption, partial(_draw, runs, max(needs)), 180)
        last = runs[-1].case
        yield Finding(
            f"The steady rate needs about {max(needs):.2g} elements per wavelength: "
            rf"$h \leq$ {(last.wavelength or 0) / max(needs):.3g}{for_cases(last)}."
        )


def _per_wavelength(run: Run) -> Array:
    return run.case.wavelength / run.errors.h


def _name_wavelength(cases: list[Case]) -> str:
    templates = [case.template for case in cases]
    if all(each and each.wavelength == each.scale / each.k for each in templates):
        return "The shortest wave in $f$ has the length $L/k$."
    lengths = span([case.wavelength for case in cases], ".3g")
    return f"The wavelength of $f$ is {lengths}{for_cases(*cases)}."


def _draw(runs: list[Run], need: float, figure: Any) -> None:
    axes = figure.subplots()
    for index, run in enumerate(runs):
        errors = run.errors.l2.value
        axes.plot(_per_wavelength(run), errors, label=label(run.case), **line_style(index))
    axes.axvspan(min(_per_wavelength(run)[0] for run in runs), need, color="0.9", zorder=0)
    label_log_axes(axes, "elements per wavelength", "L2 error")
    if len(runs) > 1:
        add_legend(axes)

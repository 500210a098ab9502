"""What a higher degree gains, and what a load that is not smooth takes away again."""

from functools import partial
from typing import Any

import numpy as np

from fembvp.analysis.cases import Case, for_cases, name_breaks
from fembvp.analysis.errors import Errors, choose_meshes, refine
from fembvp.analysis.figures import add_legend, label_log_axes, numbers, picture
from fembvp.analysis.rates import confirms, fit_rate
from fembvp.analysis.settings import Method, Settings, name_floor
from fembvp.analysis.wording import Finding, Omission, Section, counted, name_degrees
from fembvp.plots.style import line_style
from fembvp.report.blocks import Heading, Paragraph

STUDY = "What a higher degree gains"
MOST_TO_FIT = 100  # elements of the coarsest mesh that has an element end at each break


def study_degrees(settings: Settings, case: Case, degrees: list[int]) -> Section:
    """Compare the degrees on one mesh, by their rates, and for the same number of unknowns."""
    if len(degrees) == 1:
        yield Omission(STUDY, "the two modules run only at degree 1")
        return
    methods = _methods(settings, degrees)
    counts = choose_meshes(settings, degrees[-1], settings.finest, [case])
    runs = refine(settings, "the degrees", [(case, method) for method in methods], counts)
    linear, highest = runs[0], runs[-1]
    floor = name_floor(settings, *(method.order for method in methods))
    if linear.l2.is_noise.all():
        yield Omission(STUDY, f"linear elements leave only {floor}")
        return

    rates = [fit_rate(run.h, run.l2, case).rate for run in runs]
    text = [f"[@degree_error] and [@degrees] compare {name_degrees(degrees)}{for_cases(case)}."]
    if full := [p for p, rate in zip(degrees, rates, strict=True) if confirms([rate], p + 1)]:
        text.append(f"The L2 error has the theory's rate, $p + 1$, at {name_degrees(full)}.")
    is_better = highest.l2.value < linear.l2.value[-1]
    if (is_better & (highest.unknowns < linear.unknowns[-1])).any():
        text.append(
            f"Degree {degrees[-1]} with {highest.unknowns[is_better.argmax()]:,} unknowns is more "
            f"accurate than degree 1 with {linear.unknowns[-1]:,}."
        )
        yield Finding(f"A higher degree gains more than a finer mesh{for_cases(case)}. {text[-1]}")
    if any(run.l2.is_noise[-1] for run in runs):
        text.append(f"The lowest errors have met {floor}.")
    elif case.breaks.size and full != degrees:
        text.append(f"The gain is limited, because {name_breaks(case)}.")
    yield Heading(STUDY)
    yield Paragraph(" ".join(text))
    caption = f"The L2 error by degree{for_cases(case)}."
    yield picture("degree_error", caption, partial(_draw, degrees, runs), 180)

    row = abs(linear.elements - settings.elements).argmin()
    yield numbers(
        "degrees",
        f"Each degree on {counted(linear.elements[row], 'element')}, and its steady rate.",
        ("degree", degrees, "d"),
        ("Gauss points", [method.order for method in methods], "d"),
        ("unknowns", [run.unknowns[row] for run in runs], "d"),
        ("L2 error", [run.l2.value[row] for run in runs], ".2e"),
        ("L2 rate", [_rate_of(run, case) for run in runs], ".2f"),
    )


def study_smoothness(settings: Settings, case: Case, degrees: list[int]) -> Section:
    """Refine meshes that do and do not have an element end at each of the load's breaks."""
    if not case.breaks.size:
        return
    places = (case.breaks - settings.domain[0]) / settings.length

    def meets_breaks(elements: int) -> bool:
        return bool(np.allclose(places * elements, np.round(places * elements), rtol=0, atol=1e-7))

    yield Heading("Where the load is not smooth")
    yield Paragraph(
        "The theory's rates need an $f$ that is smooth within each element, up to its ends. Here "
        f"{name_breaks(case)}."
    )
    step = next(filter(meets_breaks, range(1, MOST_TO_FIT + 1)), None)
    if step == 1:  # only at the domain's ends
        return
    yield Paragraph(
        "If such a point lies inside an element, the Gauss rule misjudges that element's load, by "
        "an amount that depends on just where it lies. The mesh of [@solution] has "
        f"{'an' if meets_breaks(settings.elements) else 'no'} element end there."
    )
    if step is None:
        reason = f"no mesh of up to {MOST_TO_FIT} equal elements has one at each such point"
        yield Omission("Meshes with an element end where $f$ is not smooth", reason)
        return

    most = min(max(settings.finest // 4, 8 * step), settings.max_nodes // degrees[-1])
    counts = [step * 2**halvings for halvings in range(max(1, most // step).bit_length())]
    series = [(case, method) for method in _methods(settings, degrees)]
    with_end = refine(settings, "meshes that meet the breaks", series, counts)
    without = refine(settings, "meshes that miss them", series, [n + 1 for n in counts])
    yield Paragraph(
        f"Equal elements have an end there if their number is a multiple of {step}. [@breaks] "
        "compares such meshes with those of one element more."
    )
    yield numbers(
        "breaks",
        "The L2 rate on the two kinds of mesh.",
        ("degree", degrees, "d"),
        ("with an end there", [_rate_of(run) for run in with_end], ".2f"),
        ("without one", [_rate_of(run) for run in without], ".2f"),
    )


def _methods(settings: Settings, degrees: list[int]) -> list[Method]:
    """Give each degree its usual Gauss rule, and the block's own degree the block's rule."""
    own, usual = settings.method, settings.course.main.chooseGaussOrder
    return [Method(p, own.order if p == own.degree else usual(p, None)) for p in degrees]


def _rate_of(run: Errors, case: Case | None = None) -> float | str:
    return "exact" if run.l2.is_noise.all() else fit_rate(run.h, run.l2, case).rate


def _draw(degrees: list[int], runs: list[Errors], figure: Any) -> None:
    axes = figure.subplots()
    for index, (degree, run) in enumerate(zip(degrees, runs, strict=True)):
        axes.plot(run.unknowns, run.l2.value, label=f"degree {degree}", **line_style(index))
    label_log_axes(axes, "unknowns", "L2 error")
    add_legend(axes)

"""The whole analysis: measure first, then describe, in the order of the report."""

from collections.abc import Sequence

from fembvp.analysis.building_blocks import measure_parts
from fembvp.analysis.cases import Cases, make_cases
from fembvp.analysis.course import Course
from fembvp.analysis.runs import measure_convergence
from fembvp.analysis.settings import read_settings
from fembvp.analysis.studies.comparison import describe_comparison, measure_comparison
from fembvp.analysis.studies.conclusion import describe_conclusion
from fembvp.analysis.studies.convergence import describe_convergence
from fembvp.analysis.studies.degrees import describe_degrees, measure_degrees
from fembvp.analysis.studies.errata import describe_errata
from fembvp.analysis.studies.iteration import describe_iteration, measure_iteration
from fembvp.analysis.studies.parts import describe_parts
from fembvp.analysis.studies.problem import (
    describe_algorithm,
    describe_exact_solution,
    describe_problem,
)
from fembvp.analysis.studies.quadrature import describe_quadrature, measure_quadrature
from fembvp.analysis.studies.smoothness import describe_smoothness, measure_smoothness
from fembvp.analysis.studies.waves import describe_waves, measure_waves
from fembvp.analysis.wording import Omission, Section, plain
from fembvp.report.blocks import Block, Heading, Paragraph, Verbatim


def analyse(
    course: Course, k: Sequence[float] | None = None, notes: str = "", errata: bool = True
) -> list[Block]:
    """Return the report on the problem of SolverMain's block. ``k`` replaces the block's k."""
    settings = read_settings(course)
    cases = make_cases(settings, k)
    parts = measure_parts(course)
    comparison = measure_comparison(settings, cases.main)
    quadrature = measure_quadrature(settings, cases)
    convergence = measure_convergence(settings, cases)
    waves = measure_waves(convergence)
    degrees = measure_degrees(settings, convergence.main, parts.degrees)
    smoothness = measure_smoothness(settings, degrees)
    iteration = measure_iteration(settings, cases.main)

    studies = [
        *_omitted_cases(cases),
        *describe_problem(settings, cases.main),
        *describe_exact_solution(settings, cases),
        *describe_algorithm(),
        *describe_parts(course, parts),
        *describe_comparison(settings, comparison),
        *describe_quadrature(settings, cases, quadrature),
        *describe_convergence(settings, convergence),
        *describe_waves(waves),
        *describe_degrees(degrees),
        *describe_smoothness(smoothness),
        *describe_iteration(settings, iteration),
    ]
    report = [item for item in studies if not isinstance(item, Omission)]
    if omissions := [item for item in studies if isinstance(item, Omission)]:
        report.append(Heading("What is left out"))
        report += [Paragraph(f"{study}: {reason}.") for study, reason in omissions]
    report += describe_conclusion(settings, comparison, convergence, waves, smoothness)
    if notes.strip():
        report += [Heading("Discussion"), Verbatim(notes)]
    if errata:
        report += describe_errata(any(trial.fails for trial in iteration.trials))
    return report


def _omitted_cases(cases: Cases) -> Section:
    if cases.why_single:
        yield Omission("The comparison over $k$", plain(cases.why_single))
    for k, reason in cases.refused.items():
        yield Omission(f"The case $k$ = {k:g}", plain(reason))

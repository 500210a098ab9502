"""The whole analysis: measure first, then describe, in the order of the report."""

from collections.abc import Sequence

from fembvp.analysis.cases import NONE_GIVEN, Cases, make_cases
from fembvp.analysis.settings import Course, Settings, read_settings
from fembvp.analysis.studies.comparison import describe_comparison, measure_comparison
from fembvp.analysis.studies.convergence import describe_convergence, measure_convergence
from fembvp.analysis.studies.degrees import study_degrees, study_smoothness
from fembvp.analysis.studies.iteration import study_iteration
from fembvp.analysis.studies.parts import describe_errata, describe_parts, measure_parts
from fembvp.analysis.studies.problem import (
    describe_algorithm,
    describe_exact_solution,
    describe_problem,
)
from fembvp.analysis.studies.quadrature import study_quadrature
from fembvp.analysis.studies.summary import describe_summary
from fembvp.analysis.studies.waves import describe_waves
from fembvp.analysis.wording import Omission, Section, for_cases, join, plain
from fembvp.base.exceptions import warn
from fembvp.report.blocks import Block, Heading, Paragraph, Verbatim


def analyse(
    course: Course, k: Sequence[float] | None = None, notes: str = "", errata: bool = True
) -> list[Block]:
    """Return the report on the problem of SolverMain's block. ``k`` replaces the block's k."""
    settings = read_settings(course)
    cases = make_cases(settings, k)
    _warn_of_misfits(cases)
    parts = measure_parts(course)
    solutions = measure_comparison(settings, cases)
    convergence = measure_convergence(settings, cases)

    studies = [
        *describe_summary(settings, solutions, convergence),
        *describe_problem(settings, cases.main),
        *describe_exact_solution(settings, cases),
        *describe_algorithm(),
        *describe_comparison(settings, solutions),
        *describe_convergence(settings, convergence),
        *describe_waves(convergence),
        *study_quadrature(settings, cases),
        *study_degrees(settings, cases.main, parts.degrees),
        *study_smoothness(settings, cases.main, parts.degrees),
        *study_iteration(settings, convergence.main),
        *describe_parts(parts),
        *_other_omissions(settings, cases),
    ]
    report = [item for item in studies if not isinstance(item, Omission)]
    if omissions := [item for item in studies if isinstance(item, Omission)]:
        report.append(Heading("What is left out"))
        report += [Paragraph(f"{study}: {reason}.") for study, reason in omissions]
    if notes.strip():
        report += [Heading("Discussion"), Verbatim(notes)]
    if errata:
        report += describe_errata()
    return report


def _warn_of_misfits(cases: Cases) -> None:
    if misfits := [case for case in cases.by_k if case.misfit not in (None, NONE_GIVEN)]:
        which = for_cases(*misfits).replace("$", "")
        warn(
            f"exactSolution does not fit{which}: {misfits[0].misfit}. The report measures errors "
            "against a computed reference instead."
        )


def _other_omissions(settings: Settings, cases: Cases) -> Section:
    if cases.why_single:
        yield Omission("The comparison over $k$", plain(cases.why_single))
    for k, reason in cases.refused.items():
        yield Omission(f"The case $k$ = {k:g}", plain(reason))
    if settings.out_of_time:
        reason = f"to save time, we stopped the study of {join(settings.out_of_time)}"
        warn(f"Finer meshes would take these modules too long: {reason}.")
        yield Omission("Finer meshes", reason)

"""The whole analysis: measure first, then describe, in the order of the report."""

from collections.abc import Sequence

from fembvp.analysis.cases import NONE_GIVEN, Cases, for_cases, make_cases
from fembvp.analysis.settings import Course, Settings, can_solve, read_settings
from fembvp.analysis.studies.comparison import describe_comparison
from fembvp.analysis.studies.convergence import (
    describe_convergence,
    describe_waves,
    measure_convergence,
)
from fembvp.analysis.studies.degrees import study_degrees, study_smoothness
from fembvp.analysis.studies.iteration import study_iteration
from fembvp.analysis.studies.parts import describe_errata, study_parts
from fembvp.analysis.studies.problem import describe_method
from fembvp.analysis.studies.quadrature import study_quadrature
from fembvp.analysis.studies.summary import describe_summary
from fembvp.analysis.wording import Finding, Omission, Section, name_degrees, plain
from fembvp.base.exceptions import warn
from fembvp.report.blocks import Block, Heading, Paragraph, Verbatim

DEGREES = [1, 2, 3, 4]  # that the handout grades


def analyse(
    course: Course, k: Sequence[float] | None = None, notes: str = "", errata: bool = True
) -> list[Block]:
    """Return the report on the problem of SolverMain's block. ``k`` replaces the block's k."""
    settings = read_settings(course)
    cases = make_cases(settings, k)
    _warn_of_misfits(cases)
    degrees = [1, *(p for p in DEGREES[1:] if can_solve(course, p))]
    parts = list(study_parts(course, degrees))  # first, as it stops at a fault in the modules
    convergence = measure_convergence(settings, cases)

    studies = [
        *describe_summary(settings, cases, convergence),
        *describe_method(settings, cases),
        *describe_comparison(settings, cases),
        *describe_convergence(settings, convergence),
        *describe_waves(convergence),
        *study_quadrature(settings, cases),
        *study_degrees(settings, cases.main, degrees),
        *study_smoothness(settings, cases.main, degrees),
        *study_iteration(settings, convergence.main),
        *parts,
        *_other_omissions(settings, cases, degrees),
    ]
    report = [item for item in studies if not isinstance(item, Omission | Finding)]
    if omissions := [item for item in studies if isinstance(item, Omission)]:
        report.append(Heading("What is left out"))
        report += [Paragraph(f"{study}: {reason}.") for study, reason in omissions]
    findings = [item.text for item in studies if isinstance(item, Finding)]
    report.append(Heading("Conclusion"))
    report += [Paragraph(text, f"{number}.") for number, text in enumerate(findings, start=1)]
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


def _other_omissions(settings: Settings, cases: Cases, degrees: list[int]) -> Section:
    if cases.why_single:
        yield Omission("The comparison over $k$", plain(cases.why_single))
    for k, reason in cases.refused.items():
        yield Omission(f"The case $k$ = {k:g}", plain(reason))
    if missing := [p for p in DEGREES if p not in degrees]:
        reason = "the two modules stop with an error, or lack the Gauss rule that they need"
        warn(f"Elements of {name_degrees(missing)} are left out: {reason}. Run project_part_4.py.")
        yield Omission(f"Elements of {name_degrees(missing)}", reason)
    if settings.is_slow:
        reason = f"these modules are slow, so no mesh has over {settings.max_nodes:,} nodes"
        warn(f"Finer meshes are left out: {reason}.")
        yield Omission("Finer meshes", reason)

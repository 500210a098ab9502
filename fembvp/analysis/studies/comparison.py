"""The exact and the computed solution, with the settings of the parameter block."""

from dataclasses import dataclass
from typing import Any

from fembvp.analysis.cases import Case
from fembvp.analysis.errors import Errors, Method, measure, solve_chain
from fembvp.analysis.settings import Settings
from fembvp.analysis.wording import Section, counted, for_cases
from fembvp.base.arrays import Array
from fembvp.report.blocks import Formula, Heading, Paragraph, Picture


@dataclass(frozen=True)
class Comparison:
    """What SolverMain computes for the main case, and its errors."""

    case: Case
    solved: tuple[Array, Array, Array]  # the nodes, the connectivity and u
    errors: Errors


def measure_comparison(settings: Settings, case: Case) -> Comparison:
    """Solve as SolverMain does."""
    method = Method(settings.degree, settings.order)
    solved = solve_chain(settings, case, method, settings.elements, settings.solver)
    return Comparison(case, solved, measure(settings, case, method, settings.elements, solved[2]))


def describe_comparison(settings: Settings, found: Comparison) -> Section:
    """Define the three errors, give them, and plot both solutions."""
    case, errors = found.case, found.errors

    def draw(figure: Any) -> None:
        settings.course.main.plotSolution(figure, *found.solved, case.exact)

    yield Heading("Exact and computed solution")
    yield Paragraph(
        f"[@solution] compares the two{for_cases(case)}, with "
        f"{counted(errors.elements, 'element')} of degree {settings.degree} and size $h$ = "
        f"{errors.h:g}, a {settings.order}-point Gauss rule and the {settings.solver} solver. "
        "We measure the error $e = u_h - u$ in three ways:"
    )
    yield Formula(
        r"E = \sum_i \; |e(x_i)|, \qquad \mathrm{L2} = \left(\int_a^b e^2\,dx\right)^{1/2}, "
        r"\qquad \mathrm{H1} = \left(\int_a^b (e')^2\,dx\right)^{1/2}"
    )
    yield Paragraph(
        f"The summed nodal error is $E$ = {errors.nodal.value:.6e}. The L2 error is "
        f"{errors.l2.value:.6e}, and the H1 error (a seminorm) is {errors.h1.value:.6e}."
    )
    caption = f"The solution and its error{for_cases(case)}, with $h$ = {errors.h:g}."
    yield Picture("solution", caption, draw, 250)

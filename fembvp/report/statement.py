"""The section of a report that states a Problem."""

from collections.abc import Iterator
from typing import Literal

from fembvp.problem.data import is_zero
from fembvp.problem.display import statements_of
from fembvp.problem.equation import Problem
from fembvp.problem.model import make_model
from fembvp.report.blocks import Block, Formula, Heading, Paragraph, Verbatim

Kind = Literal["steady", "transient", "eigenvalue"]

DIFFUSION_ON_A_LINE = {
    None: r"(c\,u')'",
    "cylindrical": r"\dfrac{1}{x}\,(x\,c\,u')'",
    "spherical": r"\dfrac{1}{x^2}\,(x^2\,c\,u')'",
}
WIDEST_LABEL = 20  # characters; a longer one does not push the other lines to the right


def state_problem(problem: Problem, dimension: int, kind: Kind) -> Iterator[Block]:
    """Give the equation that was solved, then its data and its conditions."""
    statements = statements_of(problem)
    if kind == "steady":
        statements = [(label, text) for label, text in statements if label != "mass"]
    elif problem.mass == 1.0:
        statements.insert(1 if problem.symmetry else 0, ("mass", "m = 1"))
    width = min(max(len(label) for label, _ in statements), WIDEST_LABEL)

    remarks = ["The normal $n$ points outward."]
    if not make_model(problem, dimension, transient=kind == "transient").is_linear:
        remarks.append("The data depend on $u$ or on its gradient du, so the problem is nonlinear.")
    if problem.symmetry:
        remarks.append(f"Integrals and fluxes are those of the {problem.symmetry} body.")
        if problem.symmetry == "cylindrical" and dimension == 1:
            remarks.append("They are given per unit length of its axis.")
    yield Heading("Problem")
    yield Formula(equation_of(problem, dimension, kind))
    yield Verbatim("\n".join(f"{label:{width}}  {text}" for label, text in statements), True)
    yield Paragraph(" ".join(remarks))


def equation_of(problem: Problem, dimension: int, kind: Kind) -> str:
    r"""Return the equation in LaTeX, with only the terms that the problem has.

    >>> print(equation_of(Problem(reaction=1, mass=2), 1, "eigenvalue"))
    -(c\,u')' + r\,u = \lambda\,m\,u
    """
    if dimension == 1:
        diffusion, convection = DIFFUSION_ON_A_LINE[problem.symmetry], r"b\,u'"
    else:
        diffusion, convection = r"\nabla\cdot(c\,\nabla u)", r"b\cdot\nabla u"
    left = f"-{diffusion}"
    if kind == "transient":
        left = rf"m\,\dfrac{{\partial u}}{{\partial t}} - {diffusion}"
    if not is_zero(problem.convection):
        left += f" + {convection}"
    if not is_zero(problem.reaction):
        left += r" + r\,u"
    if kind == "eigenvalue":
        return rf"{left} = \lambda\,m\,u"
    is_loaded = problem.point_loads or not is_zero(problem.source)
    return f"{left} = {'f' if is_loaded else '0'}"

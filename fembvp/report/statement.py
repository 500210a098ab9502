"""The section of a report that states a Problem, or the equations of a System."""

from collections.abc import Iterator, Mapping
from typing import Literal

from fembvp.base.markup import latex_symbol
from fembvp.problem.data import is_tensor, is_zero
from fembvp.problem.display import statements_of
from fembvp.problem.equation import Problem
from fembvp.problem.model import make_model
from fembvp.report.blocks import Block, Formula, Heading, Paragraph, Verbatim

Kind = Literal["steady", "transient", "eigenvalue"]

DIVERGENCE_ON_A_LINE = {
    None: "(%s)'",
    "cylindrical": r"\dfrac{1}{x}\,(x\,%s)'",
    "spherical": r"\dfrac{1}{x^2}\,(x^2\,%s)'",
}
WIDEST_LABEL = 20  # characters; a longer one does not push the other lines to the right


def state_problem(problems: Mapping[str, Problem], dimension: int, kind: Kind) -> Iterator[Block]:
    """Give each equation that was solved, then its data and its conditions.

    The keys are the unknowns of a system; that of a single Problem is "".
    """
    yield Heading("Problem")
    for name, problem in problems.items():
        yield Formula(equation_of(problem, dimension, kind, name))
        yield Verbatim(_listing(problem, kind, name), is_code=True)

    remarks = ["The normal $n$ points outward."]
    if "" not in problems:
        remarks.append("In the data, a d before the name of an unknown means its gradient.")
    elif make_model(problems[""], dimension, checked=False).takes & {"u", "du"}:
        remarks.append("The data depend on $u$ or on its gradient du, so the problem is nonlinear.")
    if symmetry := next(iter(problems.values())).symmetry:
        remarks.append(f"Integrals and fluxes are those of the {symmetry} body.")
        if symmetry == "cylindrical" and dimension == 1:
            remarks.append("They are given per unit length of its axis.")
    yield Paragraph(" ".join(remarks))


def equation_of(problem: Problem, dimension: int, kind: Kind, name: str = "") -> str:
    r"""Return the equation in LaTeX, with only the terms that the problem has.

    >>> print(equation_of(Problem(reaction=1, mass=2), 1, "eigenvalue"))
    -(c\,u')' + r\,u = \lambda\,m\,u
    """
    u, sub = _letters(name)
    terms = []
    if kind == "transient" and not is_zero(problem.mass):
        terms.append(rf"m{sub}\,\dfrac{{\partial {u}}}{{\partial t}}")
    if flux := _flux(problem, dimension, name):
        if dimension == 1 and problem.symmetry and "+" in flux:
            flux = f"({flux})"
        form = DIVERGENCE_ON_A_LINE[problem.symmetry] if dimension == 1 else r"\nabla\cdot(%s)"
        terms.append("-" + form % flux)
    if not is_zero(problem.convection):
        terms.append(rf"b{sub}\,{u}'" if dimension == 1 else rf"b{sub}\cdot\nabla {u}")
    if not is_zero(problem.reaction):
        terms.append(rf"r{sub}\,{u}")
    left = " + ".join(terms).replace("+ -", "- ") or "0"
    if kind == "eigenvalue":
        return rf"{left} = \lambda\,m\,u"
    is_loaded = problem.point_loads or not is_zero(problem.source)
    return f"{left} = {f'f{sub}' if is_loaded else '0'}"


def normal_flux(problem: Problem, name: str) -> str:
    """Return in LaTeX what ``flux`` integrates, or "" if the equation has no flux."""
    u, sub = _letters(name)
    if not (flux := _flux(problem, 2, name)):
        return ""
    if is_zero(problem.extra_flux) and not is_tensor(problem.diffusion):
        return rf"c{sub}\,\partial {u}/\partial n"
    return rf"({flux})\cdot n"


def _letters(name: str) -> tuple[str, str]:
    """Return the unknown, and the subscript of its data."""
    u = latex_symbol(name or "u")
    return u, f"_{{{u}}}" if name else ""


def _flux(problem: Problem, dimension: int, name: str) -> str:
    u, sub = _letters(name)
    gradient = f"{u}'" if dimension == 1 else rf"\nabla {u}"
    parts = [(problem.diffusion, rf"c{sub}\,{gradient}"), (problem.extra_flux, f"g{sub}")]
    return " + ".join(term for data, term in parts if not is_zero(data))


def _listing(problem: Problem, kind: Kind, name: str) -> str:
    statements = statements_of(problem, name, has_mass=kind != "steady")
    width = min(max(len(label) for label, _ in statements), WIDEST_LABEL)
    return "\n".join(f"{label:{width}}  {text}" for label, text in statements)

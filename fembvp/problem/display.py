"""A Problem written out as its equation and conditions, for a terminal and for Jupyter."""

import html
import sys
from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import Any

from fembvp.problem.conditions import Condition, Dirichlet, Neumann, Robin
from fembvp.problem.data import is_zero
from fembvp.problem.formulas import formula_of

__all__ = ["as_html", "as_text", "formula_of", "statements_of"]

ASCII = {"−": "-", "∇·": "div", "∇": "grad ", "∂": "d", "·": "*", "↦": "->"}


def as_text(problem: Any) -> str:
    """Return the equation, its data and its conditions, a line each.

    >>> from fembvp import Dirichlet, Problem
    >>> print(as_text(Problem(source=lambda x: 6 * x, boundary={"left": Dirichlet(1)})))
    −∇·(c ∇u) = f
      diffusion  c = 1
      source     f = 6 * x
      on 'left'  u = 1
      elsewhere  c ∂u/∂n = 0
    """
    statements = statements_of(problem)
    width = max(len(label) for label, _ in statements)
    lines = [f"  {label:{width}}  {statement}" for label, statement in statements]
    return _printable("\n".join([_equation(problem), *lines]))


def as_html(problem: Any) -> str:
    """Return the same as a table under the equation."""
    cell = '<td style="text-align: left">'
    rows = [
        f"<tr>{cell}{html.escape(label)}</td>{cell}<code>{html.escape(statement)}</code></td></tr>"
        for label, statement in statements_of(problem)
    ]
    return f"<p><b>{_equation(problem)}</b></p><table>{''.join(rows)}</table>"


def statements_of(problem: Any) -> list[tuple[str, str]]:
    """Return a label and a statement for each term that is present, and for each condition."""
    return [*_data(problem), *_conditions(problem.boundary)]


def _equation(problem: Any) -> str:
    left = "m ∂u/∂t − ∇·(c ∇u)" if _has_mass(problem) else "−∇·(c ∇u)"
    if not is_zero(problem.convection):
        left += " + b·∇u"
    if not is_zero(problem.reaction):
        left += " + r u"
    is_loaded = problem.point_loads or not is_zero(problem.source)
    return f"{left} = {'f' if is_loaded else '0'}"


def _has_mass(problem: Any) -> bool:
    """Say whether a mass was given. The default does not show that time is meant."""
    return problem.mass != 1.0


def _data(problem: Any) -> Iterator[tuple[str, str]]:
    if problem.symmetry:
        yield "symmetry", f"{problem.symmetry}: the first coordinate is the radius"
    if _has_mass(problem):
        yield "mass", f"m = {formula_of(problem.mass)}"
    yield "diffusion", f"c = {formula_of(problem.diffusion)}"
    for name, letter in [("convection", "b"), ("reaction", "r"), ("source", "f")]:
        if not is_zero(data := getattr(problem, name)):
            yield name, f"{letter} = {formula_of(data)}"
    for position, strength in (problem.point_loads or {}).items():
        yield "point load", f"{formula_of(strength)} at {formula_of(position)}"


def _conditions(boundary: Any) -> Iterator[tuple[str, str]]:
    parts = boundary if isinstance(boundary, Mapping) else {None: boundary or Neumann(0)}
    for where, condition in parts.items():
        if where is None:
            label = "boundary"
        elif callable(where):
            label = f"where {formula_of(where)}"
        else:
            label = f"on {str(where)!r}"
        yield label, _condition(condition)
    if None not in parts:
        yield "elsewhere", _condition(Neumann(0))


def _condition(condition: Condition) -> str:
    shown = {field.name: formula_of(getattr(condition, field.name)) for field in fields(condition)}
    if isinstance(condition, Dirichlet):
        return f"u = {shown['value']}"
    if isinstance(condition, Neumann):
        return f"c ∂u/∂n = {shown['flux']}"
    term = "" if is_zero(condition.coefficient) else f" + {_as_factor(shown['coefficient'])} u"
    if isinstance(condition, Robin):
        return f"c ∂u/∂n{term} = {shown['flux']}"
    return f"du/dx{term} = {shown['value']}"


def _as_factor(formula: str) -> str:
    return f"({formula})" if " " in formula or formula.startswith("-") else formula


def _printable(text: str) -> str:
    """Spell the symbols in ASCII where the output's encoding lacks them."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        for symbol, spelling in ASCII.items():
            text = text.replace(symbol, spelling)
        return text.encode(encoding, "backslashreplace").decode(encoding)
    return text

"""A Problem written out as its equation and conditions, for a terminal and for Jupyter."""

import html
import sys
from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import Any

from fembvp.problem.conditions import Condition, Dirichlet, Neumann, Periodic, Robin
from fembvp.problem.data import is_tensor, is_zero
from fembvp.problem.formulas import formula_of

__all__ = ["as_html", "as_text", "formula_of", "statements_of"]

ASCII = {"−": "-", "∇·": "div", "∇": "grad ", "∂": "d", "·": "*", "↦": "->"}


def as_text(problem: Any, name: str = "") -> str:
    """Return the equation, its data and its conditions, a line each.

    In a system, ``name`` is the unknown. The data carry it as a subscript, as in c_T, since an
    unknown may itself be named c or f.

    >>> from fembvp import Dirichlet, Problem
    >>> print(as_text(Problem(source=lambda x: 6 * x, boundary={"left": Dirichlet(1)})))
    −∇·(c ∇u) = f
      diffusion  c = 1
      source     f = 6 * x
      on 'left'  u = 1
      elsewhere  c ∂u/∂n = 0
    """
    statements = statements_of(problem, name, _has_mass(problem))
    width = max(len(label) for label, _ in statements)
    lines = [f"  {label:{width}}  {statement}" for label, statement in statements]
    return _printable("\n".join([_equation(problem, name), *lines]))


def as_html(problem: Any, name: str = "") -> str:
    """Return the same as a table under the equation."""
    cell = '<td style="text-align: left">'
    rows = [
        f"<tr>{cell}{html.escape(label)}</td>{cell}<code>{html.escape(statement)}</code></td></tr>"
        for label, statement in statements_of(problem, name, _has_mass(problem))
    ]
    return f"<p><b>{_equation(problem, name)}</b></p><table>{''.join(rows)}</table>"


def statements_of(problem: Any, name: str, has_mass: bool) -> list[tuple[str, str]]:
    """Return a label and a statement for each term that is present, and for each condition."""
    return [*_data(problem, name, has_mass), *_conditions(problem, name)]


def _letters(name: str) -> tuple[str, str]:
    """Return the unknown, and the subscript of its data."""
    return (name, f"_{name}") if name else ("u", "")


def _equation(problem: Any, name: str) -> str:
    u, sub = _letters(name)
    terms = [f"m{sub} ∂{u}/∂t"] if _has_mass(problem) and not is_zero(problem.mass) else []
    if flux := _flux(problem, name):
        terms.append(f"− ∇·({flux})" if terms else f"−∇·({flux})")
    for data, term in [(problem.convection, f"b{sub}·∇{u}"), (problem.reaction, f"r{sub} {u}")]:
        if not is_zero(data):
            terms.append(f"+ {term}" if terms else term)
    is_loaded = problem.point_loads or not is_zero(problem.source)
    return f"{' '.join(terms) or 0} = {f'f{sub}' if is_loaded else '0'}"


def _flux(problem: Any, name: str) -> str:
    u, sub = _letters(name)
    parts = [(problem.diffusion, f"c{sub} ∇{u}"), (problem.extra_flux, f"g{sub}")]
    return " + ".join(term for data, term in parts if not is_zero(data))


def _has_mass(problem: Any) -> bool:
    """Say whether a mass was given, or is the only derivative. Otherwise time may not be meant."""
    return problem.mass != 1.0 or is_zero((problem.diffusion, problem.convection))


def _data(problem: Any, name: str, has_mass: bool) -> Iterator[tuple[str, str]]:
    _, sub = _letters(name)
    if problem.symmetry:
        yield "symmetry", f"{problem.symmetry}: the first coordinate is the radius"
    if has_mass:
        yield "mass", f"m{sub} = {formula_of(problem.mass)}"
    yield "diffusion", f"c{sub} = {formula_of(problem.diffusion)}"
    letters = {"extra_flux": "g", "convection": "b", "reaction": "r", "source": "f"}
    for term, letter in letters.items():
        if not is_zero(data := getattr(problem, term)):
            yield term, f"{letter}{sub} = {formula_of(data)}"
    for position, strength in (problem.point_loads or {}).items():
        yield "point load", f"{formula_of(strength)} at {formula_of(position)}"


def _conditions(problem: Any, name: str) -> Iterator[tuple[str, str]]:
    u, sub = _letters(name)
    boundary = problem.boundary or {}
    parts = boundary if isinstance(boundary, Mapping) else {None: boundary}
    is_plain = is_zero(problem.extra_flux) and not is_tensor(problem.diffusion)
    flux = f"c{sub} ∂{u}/∂n" if is_plain else f"({_flux(problem, name)})·n"
    for where, condition in parts.items():
        yield _place(where), _condition(condition, u, flux)
    if not parts.keys() & {None, "rest"} and _flux(problem, name):
        yield "elsewhere" if parts else "boundary", _condition(Neumann(0), u, flux)


def _place(where: Any) -> str:
    if where is None:
        return "boundary"
    if isinstance(where, tuple):
        return " and ".join(map(_place, where))
    return f"where {formula_of(where)}" if callable(where) else f"on {str(where)!r}"


def _condition(condition: Condition, u: str, flux: str) -> str:
    if isinstance(condition, Periodic):
        return f"{u} and its flux are those {_place(condition.other)}"
    shown = {field.name: formula_of(getattr(condition, field.name)) for field in fields(condition)}
    if isinstance(condition, Dirichlet):
        return f"{u} = {shown['value']}"
    if isinstance(condition, Neumann):
        return f"{flux} = {shown['flux']}"
    term = "" if is_zero(condition.coefficient) else f" + {_as_factor(shown['coefficient'])} {u}"
    if isinstance(condition, Robin):
        return f"{flux}{term} = {shown['flux']}"
    return f"d{u}/dx{term} = {shown['value']}"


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

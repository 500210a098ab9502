"""A material whose m or c depends on u and on nothing else, not even on the position.

Such a datum enters the equation only through its integral: m ∂u/∂t = ∂E/∂t and c ∇u = ∇Φ, with the
enthalpy E = ∫ m du and Kirchhoff's potential Φ = ∫ c du. These are tabulated over the values that u
takes. They are continuous however m and c jump, and they hold every peak in full.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fembvp.assembly.antiderivative import PANELS, TABLE_PANELS, tabulate
from fembvp.base.arrays import Array
from fembvp.problem.data import MODEL
from fembvp.problem.model import Equation, Model

SPARE = 2  # times the range of u, by which a new table reaches further on each side
TABLE_SHARE = 1e-4  # of tol: the tables serve all runs, and their digits are cheap


class Curves(NamedTuple):
    """E and Φ at the ends of all their panels."""

    levels: Array
    stored: Array
    potential: Array


class Material(NamedTuple):
    """The tables of one equation, by the symbol of their datum. At first they are None."""

    tables: Mapping[str, Any]
    accuracy: float  # in u, relative to its size
    curves: Curves | None = None  # unless the other of m and c is neither tabulated nor a number
    low: float = np.inf  # while u stays between these two, the tables reach well past it
    high: float = -np.inf
    length: float = 0.0  # of the tables


def find_materials(model: Model, symbols: str, tol: float) -> dict[int, Material]:
    """Return one for each equation in time that has such a datum among these symbols."""
    materials = {}
    for k, equation in enumerate(model.equations):
        terms = equation.terms if "m" in equation.terms else {}
        own = [key for key in symbols if key in terms and terms[key].takes == {equation.name}]
        if uniform := [key for key in own if terms[key].blind]:
            materials[k] = Material(dict.fromkeys(uniform), TABLE_SHARE * max(tol, 1e-10))
    return materials


def covering(
    material: Material, model: Model, k: int, low: float, high: float, span: float
) -> Material:
    """Return tables that hold such values, finely enough for such a range of u: these, if they do.

    New ones reach further, but only as far as the data have been explored.
    """
    is_fine = material.length / TABLE_PANELS <= span / PANELS
    if (material.low <= low and high <= material.high and is_fine) or not span < np.inf:
        return material
    equation = model.equations[k]
    least, most = model.explored.get(equation.name, (low, high))
    start = min(low, max(low - SPARE * span, least))
    end = max(high + span / TABLE_PANELS, min(high + SPARE * span, most))
    allowed = material.accuracy * max(-low, high, span)

    def table(symbol: str) -> Any:
        sampler = equation.terms[symbol].at(np.zeros((model.dimension, 1, 1)), None, slice(1))  # type: ignore[arg-type]
        integrand = lambda u, _: sampler({equation.name: u, MODEL: model})  # noqa: E731
        return tabulate(integrand, start, end, allowed, material.tables[symbol])

    tables = {symbol: table(symbol) for symbol in material.tables}
    halfway = (start + low) / 2, (high + end) / 2
    return Material(tables, material.accuracy, _curves(equation, tables), *halfway, end - start)


def _curves(equation: Equation, tables: dict[str, Any]) -> Curves | None:
    levels = np.unique(np.hstack([table.x for table in tables.values()]))
    integrals = []
    for symbol in "mc":
        datum = equation.terms.get(symbol)
        constant = datum.data if datum else 0.0
        if symbol in tables:
            integrals.append(tables[symbol](levels))
        elif isinstance(constant, float):
            integrals.append(abs(constant) * (levels - levels[1]))
        else:
            return None
    return Curves(levels, *integrals)

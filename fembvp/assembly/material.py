"""A material whose m or c depends on u and on nothing else, not even on the position.

Such a datum enters the equation only through its integral: m ∂u/∂t = ∂E/∂t and c ∇u = ∇Φ, with the
enthalpy E = ∫ m du and Kirchhoff's potential Φ = ∫ c du. These are tabulated over the values that u
takes. They are continuous however m and c jump, and they hold every peak in full.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PPoly

from fembvp.assembly.antiderivative import PANELS, TABLE_PANELS, tabulate
from fembvp.base.arrays import Array
from fembvp.base.functions import State
from fembvp.mesh.mesh import Mesh, coordinates
from fembvp.problem.model import Equation, Model

SPARE = 2  # times the range of u, by which a new table reaches further on each side
TABLE_SHARE = 1e-4  # of tol: the tables serve all runs, and their digits are cheap


class PositionMattersError(Exception):
    """A datum that seemed to ignore the position has used it, at some other value of u."""


class Curves(NamedTuple):
    """E and Φ at the ends of all their panels."""

    levels: Array
    stored: Array
    potential: Array


@dataclass(eq=False)
class Material:
    """The tables of one equation, by the symbol of their datum."""

    equation: Equation
    symbols: list[str]
    mesh: Mesh  # any point of which will do
    accuracy: float  # in u, relative to its size
    tables: dict[str, PPoly] = field(default_factory=dict)
    curves: Curves | None = None  # unless the other of m and c is neither tabulated nor a number
    low: float = np.inf  # while u stays between these two, the tables reach well past it
    high: float = -np.inf
    length: float = 0.0  # of the tables

    def cover(self, low: float, high: float, span: float, model: Model) -> None:
        """Make new tables unless these hold such values, finely enough for such a range of u.

        New ones reach further, but only as far as the data have been explored.
        """
        is_fine = self.length / TABLE_PANELS <= span / PANELS
        if (self.low <= low and high <= self.high and is_fine) or not span < np.inf:
            return
        least, most = model.explored.get(self.equation.name, (low, high))
        start = min(low, max(low - SPARE * span, least))
        end = max(high + span / TABLE_PANELS, min(high + SPARE * span, most))
        allowed = self.accuracy * max(-low, high, span)
        self.tables = {key: self._table(key, start, end, allowed) for key in self.symbols}
        self.curves = self._curves()
        self.low, self.high, self.length = (start + low) / 2, (high + end) / 2, end - start

    def _table(self, symbol: str, start: float, end: float, allowed: float) -> PPoly:
        datum, earlier = self.equation.terms[symbol], self.tables.get(symbol)
        name, levels = self.equation.name, np.linspace(start, end, TABLE_PANELS)
        ignores = datum.ignores_position
        sampler = datum.at(coordinates(self.mesh.points)[:, :1, None], self.mesh, slice(1))
        if not (ignores({name: levels}) or all(ignores({name: u}) for u in levels.tolist())):
            raise PositionMattersError
        return tabulate(lambda u, _: sampler({name: u}), start, end, allowed, earlier)

    def _curves(self) -> Curves | None:
        levels = np.unique(np.hstack([table.x for table in self.tables.values()]))
        integrals = []
        for symbol in "mc":
            datum = self.equation.terms.get(symbol)
            constant = datum.data if datum else 0.0
            if symbol in self.tables:
                integrals.append(self.tables[symbol](levels))
            elif isinstance(constant, float):
                integrals.append(abs(constant) * (levels - levels[1]))
            else:
                return None
        return Curves(levels, *integrals)


def find_materials(
    model: Model, mesh: Mesh, state: State, symbols: str, tol: float
) -> dict[int, Material]:
    """Return one for each equation in time that has such a datum among these symbols."""
    materials = {}
    for k, equation in enumerate(model.equations):
        terms = equation.terms if "m" in equation.terms else {}
        own = [key for key in symbols if key in terms and terms[key].takes == {equation.name}]
        if uniform := [key for key in own if terms[key].ignores_position(state)]:
            materials[k] = Material(equation, uniform, mesh, TABLE_SHARE * max(tol, 1e-10))
    return materials

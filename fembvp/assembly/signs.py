"""The sign of an equation. c keeps one sign, and m the same, or there is no stable solution."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fembvp.base.arrays import Array
from fembvp.base.checks import format_point
from fembvp.base.exceptions import IllPosedError, UndefinedError
from fembvp.base.functions import State
from fembvp.problem.data import MODEL, Sampler
from fembvp.problem.model import Model
from fembvp.problem.pointwise import Tied, diffusion_of, least_diffusion
from fembvp.space.rules import cell_rule, walk_cells
from fembvp.space.space import FunctionSpace

COARSE_CELLS = 100  # on so few cells, a look between the quadrature points costs little
CLOSE_ORDER = 16  # of the rule whose points give that look
NAMES = {"m": "mass", "c": "diffusion", "cxx": "diffusion"}


def with_signs(model: Model, space: FunctionSpace, order: int) -> Model:
    """Give each equation the sign of an m or c that takes nothing, as a few cells show it."""
    mesh, signs = space.mesh, list(model.signs)
    for k, equation in enumerate(model.equations):
        data = [equation.terms[symbol] for symbol in NAMES if symbol in equation.terms]
        signs[k] = signs[k] if data else 1.0
        for datum in data:
            if signs[k] or datum.takes:
                continue
            values = datum.data
            if not isinstance(values, float):
                cells = np.arange(0, len(mesh.cells), len(mesh.cells) // COARSE_CELLS + 1)
                x = mesh.kind.place(mesh, cells, cell_rule(mesh.kind, 1, order).points).x
                values = datum.at(x, mesh, cells)({})
            low, high = span(values)
            signs[k] = float(np.sign(high or low))
    return model if tuple(signs) == model.signs else replace(model, signs=tuple(signs))


def keep_sign(model: Model, k: int, terms: dict[str, Tied], x: Array) -> dict[str, Tied]:
    """Check m and c of equation k at the points x: now, or if they vary whenever they are used."""
    for symbol in NAMES:
        if symbol not in terms:
            continue
        takes, sampler = terms[symbol]
        if takes:
            terms[symbol] = Tied(takes, partial(_signed, k, sampler))
        elif symbol != "cxx":
            check_sign(model, k, symbol, sampler({}), x)
        elif not any(terms[entry].takes for entry in ("cxy", "cyx", "cyy")):
            c = diffusion_of({entry: terms[entry].at({}) for entry in terms if entry[0] == "c"})
            check_sign(model, k, symbol, least_diffusion(c, x), x)
    return terms


def check_between_points(model: Model, space: FunctionSpace, order: int) -> None:
    """On a coarse mesh c could change sign between the quadrature points: look more closely."""
    if len(space.mesh.cells) > COARSE_CELLS or order >= CLOSE_ORDER or model.is_transient:
        return
    for k, equation in enumerate(model.equations):
        c = equation.terms.get("c")
        if c and not c.takes and not isinstance(c.data, float):
            for cells, place in walk_cells(space, cell_rule(space.mesh.kind, 1, CLOSE_ORDER)):
                check_sign(model, k, "c", c.at(place.x, space.mesh, cells)({}), place.x)


def check_sign(model: Model, k: int, symbol: str, values: Any, x: Array, when: str = "") -> None:
    """Refuse values that do not have the equation's sign."""
    (low, high), sign = span(values), model.signs[k] or 1.0
    if min(sign * low, sign * high) > 0:
        return
    name = NAMES[symbol] + (f" of {model.names[k]}" if model.is_system else "")
    values = sign * np.broadcast_to(values, x.shape[1:])
    point, cell = np.unravel_index(values.argmin(), values.shape)
    found = f"{sign * values.min():g} at {format_point(x[:, point, cell])}{when}"
    if values.min() < 0 and "m" in model.equations[k].terms:
        raise IllPosedError(
            f"The {name} is {found}, while the mass and the diffusion are otherwise "
            f"{'positive' if sign > 0 else 'negative'}. That makes time run backward, which has "
            "no stable solution. Keep the diffusion and the mass positive."
        )
    if values.min() < 0:
        raise IllPosedError(
            f"The {name} changes sign: it is {found}, and of the other sign elsewhere. Such a "
            "problem has no stable solution: check the formula and the domain."
        )
    vanishes = ~values.any(axis=0)
    if vanishes.any() and symbol != "m" and not model.is_transient:
        raise IllPosedError(
            f"The {name} is 0 all over the cell at {format_point(x[:, 0, vanishes.argmax()])}, so "
            "the equation changes its order there. Give it a small positive value."
        )


def span(values: Any) -> tuple[float, float]:
    """Return the least and the greatest of a number or an array."""
    return (values, values) if isinstance(values, float) else (values.min(), values.max())


def _signed(k: int, sampler: Sampler, state: State) -> Any:
    """Newton's method must not step to the wrong sign. In time, u may overshoot at a steep front.

    With |c| that overshoot diffuses away. The run refuses a c that is truly negative.
    """
    values, sign = sampler(state), state[MODEL].signs[k] if MODEL in state else 0
    if not sign or (values.min() if sign > 0 else -values.max()) >= 0:
        return values
    if not state[MODEL].is_transient:
        raise UndefinedError("the diffusion changes sign")
    return sign * abs(values)

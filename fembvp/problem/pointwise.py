"""The flux F = c ∇u + g and the sink s = b·∇u + r u − f at points, with their derivatives.

The data are pointwise, so one difference quotient for an unknown, and one for each entry of its
gradient, give their derivatives at all points at once. F and s are linear in the data, so the
same formulas turn those into the derivatives of F and s. A term that is absent is None.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fembvp.base.arrays import Array, largest
from fembvp.base.checks import format_point
from fembvp.base.exceptions import IllPosedError, UndefinedError
from fembvp.base.functions import State
from fembvp.problem.data import Sampler

# A forward difference is best with a step near √ε of its argument. Where that argument is near 0,
# a share of its size over the whole domain stands in.
RELATIVE_STEP = 3e-8
SHARE_OF_SIZE = 3e-3
STEEP_CHANGE = 1e-4  # of a datum's size: few smooth data change so much over such a step
JUMP_RATIO = 100  # of the change over that step to the change over the next
ASYMMETRY = 1e-6  # of a tensor's trace: cxy and cyx may be typed to six digits

Values = Mapping[str, Any]  # the data by symbol: each a number or an array
Vector = list[Any] | None  # an entry for each axis


class Tied(NamedTuple):
    """A datum at some points."""

    takes: frozenset[str]
    at: Sampler


class Tangent(NamedTuple):
    """How a change δ in one unknown changes an equation's F and s.

    dF = (c + cross) ∇δ + drift δ,      ds = b·∇δ + r δ.
    """

    c: Any = None  # the equation's own diffusion: a scalar, or a list of rows
    cross: list[Vector] | None = None  # a column for each axis
    drift: Vector = None
    b: Vector = None
    r: Any = None


def flux_and_sink(data: Values, u: Any, du: Any) -> tuple[Vector, Any]:
    """Return F and s, given the equation's own unknown u and its gradient."""
    flux: Vector = None
    if "c" in data:
        flux = [data["c"] * slope for slope in du]
    elif "cxx" in data:
        flux = [first * du[0] + second * du[1] for first, second in diffusion_of(data)]
    if "gx" in data:
        flux = plus(flux, vector_of(data, "g"))
    sink = -data["f"] if "f" in data else None
    if "r" in data:
        sink = plus(sink, data["r"] * u)
    if "bx" in data:
        sink = plus(sink, dot(vector_of(data, "b"), du))
    return flux, sink


def tangent(
    terms: Mapping[str, Tied],
    data: Values,
    state: State,
    own: str,
    by: str,
    sizes: Mapping[str, float],
) -> Tangent | None:
    """Differentiate the equation of the unknown ``own`` with respect to the unknown ``by``.

    ``data`` are the terms' values in this state; ``sizes`` those of the unknowns and gradients.
    """

    def change(name: str, axis: int | None) -> tuple[Vector, Any]:
        rates = {
            symbol: _difference_quotient(term.at, data[symbol], state, name, axis, sizes[name])
            for symbol, term in terms.items()
            if name in term.takes
        }
        if rates and "cxx" in data:  # entries that do not change must still be there
            rates = dict.fromkeys(("cxx", "cxy", "cyx", "cyy"), 0.0) | rates
        for vector in "bg":
            if f"{vector}y" in data and {f"{vector}x", f"{vector}y"} & rates.keys():
                rates = {f"{vector}x": 0.0, f"{vector}y": 0.0} | rates
        return flux_and_sink(rates, state.get(own), state.get(f"d{own}")) if rates else (None, None)

    drift, r = change(by, None)
    cross = b = None
    if any(f"d{by}" in term.takes for term in terms.values()):
        columns, entries = zip(
            *(change(f"d{by}", k) for k in range(len(state[f"d{by}"]))), strict=True
        )
        cross = None if columns[0] is None else list(columns)
        b = None if entries[0] is None else list(entries)
    if own == by:
        b, r = plus(b, vector_of(data, "b")), plus(r, data.get("r"))
        return Tangent(diffusion_of(data), cross, drift, b, r)
    is_coupled = any(part is not None for part in (cross, drift, b, r))
    return Tangent(None, cross, drift, b, r) if is_coupled else None


def diffusion_of(data: Values) -> Any:
    """Return c: a scalar, a list of rows, or None."""
    if "cxx" in data:
        return [[data["cxx"], data["cxy"]], [data["cyx"], data["cyy"]]]
    return data.get("c")


def vector_of(data: Values, symbol: str) -> Vector:
    """Return b or g."""
    return [data[key] for key in (f"{symbol}x", f"{symbol}y") if key in data] or None


def least_diffusion(c: Any, x: Array | None = None) -> Any:
    """Return a scalar c, or a tensor's eigenvalue of least size.

    If its points x are given, refuse a tensor that is not symmetric and definite.
    """
    if not isinstance(c, list):
        return c
    (xx, xy), (yx, yy) = c
    mean = (xx + yy) / 2
    greatest = mean + np.copysign(np.hypot((xx - yy) / 2, xy), mean)
    determinant = xx * yy - xy * yx
    is_unsymmetric = abs(xy - yx) > ASYMMETRY * abs(mean)
    if x is not None:
        is_singular = np.broadcast_to(determinant <= 0, x.shape[1:]).all(axis=0)
        is_wrong = np.broadcast_to(is_unsymmetric | (determinant < 0) | is_singular, x.shape[1:])
        if is_wrong.any():
            point, cell = np.argwhere(is_wrong)[0]
            rows = [[float(np.broadcast_to(e, is_wrong.shape)[point, cell]) for e in r] for r in c]
            raise IllPosedError(
                f"The diffusion is {rows} at {format_point(x[:, point, cell])}, but a tensor must "
                "be symmetric and definite: cxy = cyx, and cxy² < cxx · cyy."
            )
    return determinant / np.where(greatest == 0, 1, greatest)


def plus(first: Any, second: Any) -> Any:
    """Add two scalars or two vectors, either of which may be None."""
    if first is None or second is None:
        return second if first is None else first
    if isinstance(first, list):
        return [a + b for a, b in zip(first, second, strict=True)]
    return first + second


def dot(first: Any, second: Any) -> Any:
    """Return the scalar product of two vectors, each with an entry for each axis."""
    product = first[0] * second[0]
    return product if len(first) == 1 else product + first[1] * second[1]


def _difference_quotient(
    sampler: Sampler, value: Any, state: State, name: str, axis: int | None, size: float
) -> Any:
    """Step away from 0, where roots and logarithms end; or towards it, if that fails.

    A quotient across a jump is huge, and is no slope. The next step gives the slope beyond it.
    """
    start = state[name] if axis is None else state[name][axis]

    def at(end: Array) -> Any:
        moved = end if axis is None else (*state[name][:axis], end, *state[name][axis + 1 :])
        return sampler({**state, name: moved})

    def quotient(end: Array) -> Any:
        change = at(end) - value
        if largest(change) > STEEP_CHANGE * largest(value):
            beyond = at(2 * end - start) - value - change
            change = np.where(abs(change) > JUMP_RATIO * abs(beyond), beyond, change)
        return change / (end - start)

    step = np.copysign(RELATIVE_STEP * (abs(start) + SHARE_OF_SIZE * size), start + 0.0)
    try:
        return quotient(start + step)
    except UndefinedError:
        return quotient(start - step)

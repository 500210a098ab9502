"""Two experiments on a user's function, which show how it treats an array of points.

A function written for one point may accept an array and return nonsense: np.linalg.norm([x, y])
then sums over all the points. Behind an ``if`` that may show at only a few of them, so comparing
some values is not enough.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from fembvp.base.arrays import Array

BINARY = ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow")
COMPARISONS = ("lt", "le", "gt", "ge", "eq", "ne")


class MixedPointsError(Exception):
    """Numbers that belong to different points met in one operation."""


class Opaque:
    """An argument that cannot be used: it allows no arithmetic, comparison or conversion."""

    __array_ufunc__ = __eq__ = __bool__ = __array__ = None  # type: ignore[assignment]


class Traced:
    """A number that remembers which point it belongs to, through all arithmetic."""

    def __init__(self, value: Any, point: int) -> None:
        self.value, self.point = value, point

    def __getattr__(self, name: str) -> Callable[..., "Traced"]:
        """On an array of objects, np.sin calls the method ``sin`` of each, and so on."""
        ufunc = vars(np).get(name)
        if not isinstance(ufunc, np.ufunc):
            raise AttributeError(name)
        return lambda *others: Traced(ufunc(self.value, *map(self.operand, others)), self.point)

    def __neg__(self) -> "Traced":
        return Traced(-self.value, self.point)

    def __abs__(self) -> "Traced":
        return Traced(abs(self.value), self.point)

    def operand(self, other: Any) -> Any:
        """Return the value of a constant, or of another number of the same point."""
        if not isinstance(other, Traced):
            return other
        if other.point != self.point:
            raise MixedPointsError
        return other.value


def _define_operator(name: str) -> None:
    apply = getattr(operator, name)
    if name in COMPARISONS:
        setattr(Traced, f"__{name}__", lambda a, b: apply(a.value, a.operand(b)))
    else:
        setattr(Traced, f"__{name}__", lambda a, b: Traced(apply(a.value, a.operand(b)), a.point))
        setattr(Traced, f"__r{name}__", lambda a, b: Traced(apply(b, a.value), a.point))


for _name in BINARY + COMPARISONS:
    _define_operator(_name)


def mixes_points(function: Callable[..., Any], arguments: Array) -> bool:
    """Say whether the function combines different points, when given the first and the last.

    >>> x = np.array([[1.0, 2.0]])
    >>> mixes_points(lambda x: x * np.sum([x, 1 + x]), x), mixes_points(np.sin, x)
    (True, False)
    """
    traced = np.empty((len(arguments), 2), dtype=object)
    for row, values in zip(traced, arguments, strict=True):
        row[0], row[1] = Traced(values[0], 0), Traced(values[-1], 1)
    try:
        function(*traced)
    except Exception as error:  # any other error only means that the function needs real floats
        return isinstance(error, MixedPointsError)
    return False


def ignores_arguments(function: Callable[..., Any], count: int, value: Any) -> bool:
    """Say whether the function returns this value for arguments that allow no arithmetic.

    >>> ignores_arguments(lambda x: 3, 1, 3), ignores_arguments(lambda x: 3 + 0 * x, 1, 3)
    (True, False)
    """
    try:
        return bool(function(*(object() for _ in range(count))) == value)
    except Exception:
        return False

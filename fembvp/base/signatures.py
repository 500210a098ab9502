"""What a user's function asks for: the coordinates first, then any of u, du and t by name.

One reading serves plain functions, methods, partials, wrappers and compiled functions.
"""

import inspect
import sys
from collections.abc import Callable, Iterator
from functools import partial
from types import FunctionType, MethodType
from typing import Any, NamedTuple

import numpy as np

from fembvp.base.exceptions import ProblemError


class Parameters(NamedTuple):
    """The names of a function's parameters."""

    required: tuple[str, ...] = ()  # by position
    optional: tuple[str, ...] = ()  # those with a default that follow, also by position
    keywords: tuple[str, ...] = ()  # required, and by name only

    def after(self, dimension: int) -> tuple[str, ...]:
        """Return those without a default that follow the coordinates."""
        return self.required[dimension:] + self.keywords


def parameters_of(function: Callable[..., Any]) -> Parameters:
    """Read the outermost signature that says anything: a wrapper may take whatever it is given.

    >>> parameters_of(np.vectorize(lambda x, u, k=2: x))
    Parameters(required=('x', 'u'), optional=('k',), keywords=())
    """
    if type(function) is FunctionType and not (
        function.__dict__ or function.__code__.co_kwonlyargcount
    ):  # a plain function, for which this is twenty times quicker than inspect
        names = function.__code__.co_varnames[: function.__code__.co_argcount]
        count = len(names) - len(function.__defaults__ or ())
        return Parameters(names[:count], names[count:])
    if isinstance(function, np.ufunc):
        return Parameters()
    listed = _signature(_unwrapped(function))
    positional = [each for each in listed if each.kind <= each.POSITIONAL_OR_KEYWORD]
    by_name = [each for each in listed if each.kind == each.KEYWORD_ONLY]
    return Parameters(
        tuple(each.name for each in positional if each.default is each.empty),
        tuple(each.name for each in positional if each.default is not each.empty),
        tuple(each.name for each in by_name if each.default is each.empty),
    )


def of_coordinates(function: Any, dimension: int, name: str) -> Callable[..., Any]:
    """Return the function as one of (x) or (x, y). Refuse one that would mistake a coordinate."""
    if isinstance(function, np.ufunc) and function.nin != dimension:  # np.exp(x, y) overwrites y
        raise ProblemError(
            f"{name} is {function.__name__}, which takes {function.nin} argument(s), but points "
            f"here have {dimension} coordinate(s). Wrap it in a function of all of them."
        )
    function = _adapt_interpolator(function)
    required, optional, _ = parameters_of(function) if dimension == 2 else Parameters()
    if len(required) == 1 and optional and optional[0] not in ("y", "z"):
        raise ProblemError(
            f"{name} would get y for its argument {optional[0]!r}. In 2D a function takes both "
            "coordinates first: for one of x alone, give lambda x, y: f(x)."
        )
    return function


def is_for_points(function: Any) -> bool:
    """Say whether it goes through np.vectorize, which gives all results the type of the first."""
    return any(isinstance(each, np.vectorize) and not each.otypes for each in _layers(function))


def _layers(function: Any) -> Iterator[Any]:
    """Yield a function, and those that it wraps."""
    while function is not None:
        yield function
        function = getattr(function, "__wrapped__", None) or getattr(function, "func", None)


def _unwrapped(function: Any) -> Any:
    """Take off each wrapper that passes on any arguments at all."""
    if isinstance(function, partial):
        return partial(_unwrapped(function.func), *function.args, **function.keywords)
    if isinstance(function, MethodType):
        return MethodType(_unwrapped(function.__func__), function.__self__)
    if isinstance(function, np.vectorize):
        return _unwrapped(function.pyfunc)
    own = _signature(function)
    takes_any = not own or any(each.kind == each.VAR_POSITIONAL for each in own)
    is_wrapper = takes_any and hasattr(function, "__wrapped__")
    return _unwrapped(function.__wrapped__) if is_wrapper else function


def _signature(function: Callable[..., Any]) -> list[inspect.Parameter]:
    try:
        return list(inspect.signature(function, follow_wrapped=False).parameters.values())
    except (TypeError, ValueError):  # compiled functions may have none
        return []


def _adapt_interpolator(function: Any) -> Callable[..., Any]:
    """Some of SciPy's interpolators take an array of points, and some make a grid of x and y."""
    interpolate = sys.modules.get("scipy.interpolate")  # if it is not loaded, this is none of them
    if interpolate is None:
        return function
    if isinstance(function, interpolate.BivariateSpline):
        return function.ev
    of_points = (
        interpolate.RegularGridInterpolator,
        interpolate.RBFInterpolator,
        interpolate.NdBSpline,
        interpolate.NdPPoly,
    )
    if isinstance(function, of_points):
        return lambda *x: function(np.column_stack(x))
    return function

"""What a user's function asks for: the coordinates first, then any of u, du and t by name."""

import inspect
import sys
from collections.abc import Callable
from types import FunctionType
from typing import Any

import numpy as np

from fembvp.base.exceptions import ProblemError


def required_parameters(function: Callable[..., Any]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return the positional and the keyword-only parameters that have no default."""
    if type(function) is FunctionType and not (
        function.__dict__ or function.__code__.co_kwonlyargcount
    ):  # a plain function, for which this is twenty times quicker than inspect
        code = function.__code__
        return code.co_varnames[: code.co_argcount - len(function.__defaults__ or ())], ()
    if isinstance(function, np.ufunc):
        return (), ()
    try:
        parameters = _parameters(function)
    except (TypeError, ValueError):  # compiled functions may have no signature
        return (), ()
    required = [each for each in parameters if each.default is each.empty]
    return (
        tuple(each.name for each in required if each.kind <= each.POSITIONAL_OR_KEYWORD),
        tuple(each.name for each in required if each.kind == each.KEYWORD_ONLY),
    )


def _parameters(function: Callable[..., Any]) -> list[inspect.Parameter]:
    """Look through a wrapper, such as np.vectorize, only if it takes any arguments at all."""
    own = list(inspect.signature(function, follow_wrapped=False).parameters.values())
    if not any(each.kind == each.VAR_POSITIONAL for each in own):
        return own
    return list(inspect.signature(getattr(function, "pyfunc", function)).parameters.values())


def further_parameters(function: Callable[..., Any], dimension: int) -> tuple[str, ...]:
    """Return the parameters without a default that follow the coordinates.

    >>> further_parameters(lambda x, u, t=0.3: x, 1)
    ('u',)
    """
    positional, keyword_only = required_parameters(function)
    return positional[dimension:] + keyword_only


def of_coordinates(function: Any, dimension: int, name: str) -> Callable[..., Any]:
    """Return the function as one of (x) or (x, y). Refuse one that would mistake a coordinate."""
    if isinstance(function, np.ufunc) and function.nin != dimension:  # np.exp(x, y) overwrites y
        raise ProblemError(
            f"{name} is {function.__name__}, which takes {function.nin} argument(s), but points "
            f"here have {dimension} coordinate(s). Wrap it in a function of all of them."
        )
    if not isinstance(function, FunctionType):
        return _adapt_interpolator(function)
    code = function.__code__
    required = code.co_argcount - len(function.__defaults__ or ())
    if dimension == 2 and required == 1 < code.co_argcount and code.co_varnames[1] != "y":
        second = code.co_varnames[1]  # as in lambda x, k=2: ...
        raise ProblemError(
            f"{name} would get y for its argument {second!r}. In 2D a function takes both "
            f"coordinates first, as in f(x, y, {second}=...)."
        )
    return function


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
    )
    if isinstance(function, of_points):
        return lambda *x: function(np.column_stack(x))
    return function

"""Evaluating a user's function at many points, however it is written."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from fembvp.base.arrays import Array, largest
from fembvp.base.checks import format_point
from fembvp.base.exceptions import ProblemError, UndefinedError
from fembvp.base.signatures import of_coordinates
from fembvp.base.tracing import ignores_arguments, mixes_points

POINTS_PER_PROBE = 8192  # a single point costs as much as several hundred in an array
AGREEMENT = 1e-9  # between an array and a single point: they may be rounded differently

# What a function takes by name: u[…] and du[axis, …] at the points, and the number t.
State = Mapping[str, Any]


def evaluate(function: Callable[..., Any], coordinates: Sequence[Array], name: str) -> Array:
    """Return what ``np.vectorize(function)`` gives at the points [x] or [x, y].

    >>> evaluate(lambda x: 1 if x < 0.5 else 2, [np.array([0.0, 1.0])], "g")
    array([1., 2.])
    """
    return evaluator(function, coordinates, name)({})


def evaluator(
    function: Callable[..., Any],
    coordinates: Sequence[Array],
    name: str,
    takes: Sequence[str] = (),
    component: int | None = None,
) -> Callable[[State], Array]:
    """Tie a function to some points. The result evaluates it at any u, du and t it ``takes``.

    It is called on whole arrays if that gives the same as point by point. Once arguments that all
    vary have shown that, it is not tested again. ``component`` picks one entry of a returned pair.
    """
    shape, dimension = coordinates[0].shape, len(coordinates)
    function = of_coordinates(function, dimension, name)
    points = [axis.ravel() for axis in coordinates]
    count, fields = len(points[0]), [key for key in takes if key != "t"]
    is_trusted = isinstance(function, np.ufunc)

    def at(state: State) -> Array:
        nonlocal is_trusted
        if count == 0:
            return np.empty(shape)
        if missing := [key for key in takes if state.get(key) is None]:
            raise ProblemError(
                f"{name} has the parameter {missing[0]!r}, but here it can take only "
                f"({', '.join('xy'[:dimension])}). Give any other parameter a default."
            )
        call = partial(function, t=state["t"]) if "t" in takes else function
        call = _passing_by_name(call, dimension, fields) if fields else call
        call = call if component is None else _picking(call, component)
        columns = points + [row for key in fields for row in state[key].reshape(-1, count)]
        with np.errstate(all="ignore"):  # the result is judged below, with a better message
            values = _call_on_arrays(call, columns, is_trusted)
            if values is None:
                values = _call_on_points(call, columns, dimension, name)
            elif takes and not is_trusted:
                is_trusted = all(map(_varies, [values, *columns[dimension:]]))
        _check_finite(values, columns, dimension, name)
        return values.reshape(shape)

    return at


def is_pair(data: Any) -> bool:
    """Say whether this is a tuple, list or array of two entries."""
    is_sequence = isinstance(data, tuple | list) or (isinstance(data, np.ndarray) and data.ndim > 0)
    return is_sequence and len(data) == 2


def _call_on_arrays(
    call: Callable[..., Any], columns: list[Array], is_trusted: bool
) -> Array | None:
    """Return the function's values, or None if it has to be asked point by point."""
    count = len(columns[0])
    # Copies, as a function may change its argument; never of length 1, which passes for a scalar.
    arguments = [column.copy() if count > 1 else column.repeat(2) for column in columns]
    try:
        result = call(*arguments)
        values = result.filled(np.nan) if np.ma.isMaskedArray(result) else np.asarray(result)
    except Exception:
        return None
    if values.dtype.kind not in "biuf":
        return None
    if values.size == 1:
        is_constant = ignores_arguments(call, len(columns), values.item())
        return np.full(count, float(values.item())) if is_constant else None
    if values.shape != arguments[0].shape:
        return None
    values = values[:count].astype(float, copy=False)
    if is_trusted or _is_elementwise(call, columns, values):
        return values
    return None


def _is_elementwise(call: Callable[..., Any], columns: list[Array], values: Array) -> bool:
    """Say whether each of these values is what its point alone would give."""
    count = len(values)
    probes = min(count, 2 + count // POINTS_PER_PROBE)
    for probe in range(probes):
        index = int((probe + 0.382) * count / probes)  # off centre, to share no symmetry
        try:
            single = _as_float(call(*(column.item(index) for column in columns)))
        except Exception:  # it takes only arrays, so it was written for them
            return True
        difference = abs(single - values.item(index))
        if difference > AGREEMENT * abs(single) and not difference <= AGREEMENT * largest(values):
            return False
    return probes == count or not mixes_points(call, columns)


def _varies(values: Array) -> bool:
    return values[0] != values[-1] or values[0] != values[len(values) // 3]


def _check_finite(values: Array, columns: list[Array], dimension: int, name: str) -> None:
    finite = np.isfinite(values)
    if not finite.all():
        first = finite.argmin()
        place = _name_arguments([column[first] for column in columns], dimension)
        raise UndefinedError(
            f"{name} is {values[first]} at {place}. "
            "It must be finite there: check its formula and the domain."
        )


def _call_on_points(
    call: Callable[..., Any], columns: list[Array], dimension: int, name: str
) -> Array:
    """Call the function at each point in turn."""
    values = []
    for point in zip(*(column.tolist() for column in columns), strict=True):
        try:
            value = _call_on_point(call, point)
        except Exception as error:
            kind = (
                UndefinedError if isinstance(error, ArithmeticError | ValueError) else ProblemError
            )
            raise kind(
                f"{name} failed at {_name_arguments(point, dimension)} "
                f"({type(error).__name__}: {error}). It must take "
                f"{'x' if dimension == 1 else 'x and y'} and return a real number."
            ) from error
        try:
            values.append(_as_float(value))
        except (TypeError, ValueError):
            raise _bad_result(value, _name_arguments(point, dimension), name) from None
    return np.array(values)


def _call_on_point(call: Callable[..., Any], point: Sequence[float]) -> Any:
    try:
        return call(*point)
    except AttributeError:  # such as x.clip(0), which NumPy's scalars have
        return call(*map(np.float64, point))


def _as_float(value: Any) -> float:
    if isinstance(value, float | int):
        return float(value)
    array = np.ma.filled(value, np.nan)
    if array.dtype.kind not in "biufO":
        raise TypeError
    return float(array.item())


def _bad_result(value: Any, place: str, name: str) -> ProblemError:
    remedy = "It must return one real number per point."
    if np.iscomplexobj(value):
        return UndefinedError(
            f"{name} returned the complex number {value!s:.60} at {place}. {remedy}"
        )
    if value is None:
        remedy += " Is a return statement missing?"
    elif isinstance(value, tuple | list | np.ndarray):
        remedy += f" That has the shape {np.asarray(value, dtype=object).shape}."
    return ProblemError(f"{name} returned {value!s:.60} at {place}. {remedy}")


def _passing_by_name(function: Any, dimension: int, names: list[str]) -> Callable[..., Any]:
    """Make a function of flat arguments: the coordinates, then u and the components of du."""

    def call(*arguments: Any) -> Any:
        rest, keywords = iter(arguments[dimension:]), {}
        for name in names:
            is_vector = name == "du" and dimension == 2
            keywords[name] = np.array([next(rest), next(rest)]) if is_vector else next(rest)
        return function(*arguments[:dimension], **keywords)

    return call


def _picking(function: Callable[..., Any], component: int) -> Callable[..., Any]:
    def call(*arguments: Any) -> Any:
        pair = function(*arguments)
        is_one_value_a_point = isinstance(pair, np.ndarray) and pair.shape == np.shape(arguments[0])
        if not is_pair(pair) or is_one_value_a_point:
            raise TypeError(f"in 2D it returns a pair, one entry for each axis, not {pair!s:.40}")
        return pair[component]

    return call


def _name_arguments(arguments: Sequence[float], dimension: int) -> str:
    place = format_point(arguments[:dimension])
    if len(arguments) == dimension:
        return place
    return (
        f"{place}, given {', '.join(f'{value:g}' for value in arguments[dimension:])} for u or du"
    )

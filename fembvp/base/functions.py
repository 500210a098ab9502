"""Evaluating a user's function at many points, however it is written."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from fembvp.base.arrays import Array, largest
from fembvp.base.checks import format_point
from fembvp.base.exceptions import ProblemError, UndefinedError
from fembvp.base.signatures import of_coordinates
from fembvp.base.tracing import Opaque, ignores_arguments, mixes_points

POINTS_PER_PROBE = 8192  # a single point costs as much as several hundred in an array
AGREEMENT = 1e-9  # between an array and a single point: they may be rounded differently

# What functions take by name: an array for each unknown, a tuple of arrays for its gradient, and
# the time t. For several instants at once, the arrays have a first axis more, and t is [:, 1, 1].
State = Mapping[str, Any]


def evaluate(function: Callable[..., Any], coordinates: Sequence[Array], name: str) -> Array:
    """Return what ``np.vectorize(function)`` gives at the points [x] or [x, y].

    >>> evaluate(lambda x: 1 if x < 0.5 else 2, [np.array([0.0, 1.0])], "g")
    array([1., 2.])
    """
    dimension = len(coordinates)
    return Vectorised(of_coordinates(function, dimension, name), name, dimension)(coordinates, {})


@dataclass(eq=False)
class Vectorised:
    """A user's function, called on whole arrays if that gives the same as point by point."""

    function: Callable[..., Any]
    name: str
    dimension: int
    takes: tuple[str, ...] = ()  # by name, after the coordinates
    vectors: frozenset[str] = frozenset()  # those of them that are pairs
    entry: int | None = None  # of the pair that it returns
    is_trusted: bool = False  # arguments that all varied have shown it to act point by point
    takes_many_times: bool = True  # an array for t has not failed yet

    def __call__(self, x: Sequence[Array], state: State) -> Array:
        """Return the values at the points x[axis, …], in this state."""
        arguments, t = list(x), None
        for key in self.takes:
            if key == "t":
                t = state[key]
            else:
                arguments += state[key] if isinstance(state[key], tuple) else [state[key]]
        if not isinstance(t, np.ndarray):
            return self._evaluate(arguments, t)
        if self.takes_many_times or x[0].size == 1:
            values = self._evaluate([*arguments, t], None, or_by_points=x[0].size == 1)
            if values is not None:
                return values
        self.takes_many_times = False
        *arguments, _ = np.broadcast_arrays(*arguments, t)
        instants = zip(*arguments, t.ravel().tolist(), strict=True)
        return np.array([self._evaluate(instant[:-1], instant[-1]) for instant in instants])

    def ignores_position(self, state: State) -> bool:
        """Say whether the function gives a value without a look at the coordinates."""
        named = {key: state[key] for key in self.takes}
        try:
            with np.errstate(all="ignore"):
                self.function(*(Opaque() for _ in range(self.dimension)), **named)
        except Exception:
            return False
        return True

    def _evaluate(self, arguments: Sequence[Array], t: Any, or_by_points: bool = True) -> Any:
        """``t`` is the time of all points, or None if there is none or it is the last argument."""
        shape = np.broadcast(*arguments).shape
        if 0 in shape:
            return np.empty(shape)

        is_plain = not self.takes and self.entry is None
        call = self.function if is_plain else partial(self._call, t)
        with np.errstate(all="ignore"):  # the result is judged below, with a better message
            values = _call_on_arrays(call, _copies(arguments, shape))
            if values is None or not self.is_trusted:
                columns = _columns(arguments, shape)
                if values is not None and _is_elementwise(call, columns, values):
                    self.is_trusted = bool(self.takes) and _all_vary(values, columns)
                elif or_by_points:
                    values = _call_on_points(call, columns, self.dimension, self.name)
                else:
                    return None
        if not np.isfinite(values).all():
            first = np.isfinite(values).argmin()
            place = _name_arguments(_copies(arguments, shape)[:, first].tolist(), self.dimension)
            raise UndefinedError(
                f"{self.name} is {values[first]} at {place}. "
                "It must be finite there: check its formula and the domain."
            )
        return values.reshape(shape)

    def _call(self, t: Any, *columns: Any) -> Any:
        """Pass the coordinates by position, and the other columns by name."""
        rest, named = iter(columns[self.dimension :]), {}
        for key in self.takes:
            if key != "t":
                is_vector = key in self.vectors
                named[key] = np.array([next(rest), next(rest)]) if is_vector else next(rest)
        if "t" in self.takes:
            named["t"] = next(rest, t)
        result = self.function(*columns[: self.dimension], **named)
        if self.entry is None:
            return result
        is_one_a_point = isinstance(result, np.ndarray) and result.shape == np.shape(columns[0])
        if not is_pair(result) or is_one_a_point:
            raise TypeError(f"in 2D it returns a pair, one entry for each axis, not {result!s:.40}")
        return result[self.entry]


def is_pair(data: Any) -> bool:
    """Say whether this is a tuple, list or array of two entries."""
    is_sequence = isinstance(data, tuple | list) or (isinstance(data, np.ndarray) and data.ndim > 0)
    return is_sequence and len(data) == 2


def _columns(arguments: Sequence[Array], shape: tuple[int, ...]) -> list[Array]:
    """Return the arguments flat, and all of one length."""
    if all(np.shape(argument) == shape for argument in arguments):
        return [argument.ravel() for argument in arguments]
    return list(_copies(arguments, shape))


def _copies(arguments: Sequence[Array], shape: tuple[int, ...]) -> Array:
    """Return the same as copies, since a function may change its arguments."""
    columns = np.empty((len(arguments), *shape))
    for index, argument in enumerate(arguments):
        columns[index] = argument
    return columns.reshape(len(arguments), -1)


def _call_on_arrays(call: Callable[..., Any], columns: Array) -> Array | None:
    """Return the function's values, or None if it has to be asked point by point."""
    count = columns.shape[1]
    if count == 1:  # an array of one entry would pass for a scalar
        columns = columns.repeat(2, axis=1)
    try:
        result = call(*columns)
        is_masked = isinstance(result, np.ma.MaskedArray)
        values = result.filled(np.nan) if is_masked else np.asarray(result)
    except Exception:
        return None
    if values.dtype.kind not in "biuf":
        return None
    if values.size == 1:
        is_constant = ignores_arguments(call, len(columns), values.item())
        return np.full(count, float(values.item())) if is_constant else None
    return values[:count].astype(float, copy=False) if values.shape == columns.shape[1:] else None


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


def _all_vary(values: Array, columns: list[Array]) -> bool:
    """Say whether the values and the last argument differ among the points."""
    return all(
        each[0] != each[-1] or each[0] != each[len(each) // 3] for each in (values, columns[-1])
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


def _name_arguments(arguments: Sequence[float], dimension: int) -> str:
    place = format_point(arguments[:dimension])
    if len(arguments) == dimension:
        return place
    return f"{place}, given {', '.join(f'{value:.9g}' for value in arguments[dimension:])}"

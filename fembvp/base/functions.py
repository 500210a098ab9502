"""Evaluating a user's function at many points, however it is written."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from fembvp.base.arrays import Array, largest
from fembvp.base.checks import format_point
from fembvp.base.exceptions import ProblemError, UndefinedError
from fembvp.base.signatures import is_for_points, of_coordinates
from fembvp.base.tracing import Opaque, ignores_arguments, mixes_points

POINTS_PER_PROBE = 8192  # a single point costs as much as several hundred in an array
AGREEMENT = 1e-9  # between an array and a single point: they may be rounded differently

# What functions take by name: an array for each unknown, a tuple of arrays for its gradient, and
# the time t. For several instants at once, the arrays have a first axis more, and t is [:, 1, 1].
State = Mapping[str, Any]


def evaluate(function: Callable[..., Any], coordinates: Sequence[Array], name: str) -> Array:
    """Return the values that the function has at each of the points [x] or [x, y].

    >>> evaluate(lambda x: 1 if x < 0.5 else 2, [np.array([0.0, 1.0])], "g")
    array([1., 2.])
    """
    dimension = len(coordinates)
    return Vectorised(of_coordinates(function, dimension, name), name, dimension)(coordinates, {})


@dataclass(eq=False)
class Vectorised:
    """A user's function, called on whole arrays if that gives the same as point by point.

    A function may branch, so every answer for an array is tested anew.
    """

    function: Callable[..., Any]
    name: str
    dimension: int
    takes: tuple[str, ...] = ()  # after the coordinates
    keywords: tuple[str, ...] = ()  # the last of those, which must be passed by name
    vectors: frozenset[str] = frozenset()  # those of them that are pairs
    entry: int | None = None  # of the pair that it returns
    # What has been learnt of it. That saves time, and changes no value.
    takes_arrays: bool = True
    takes_many_times: bool = True
    is_traced: bool = False  # with arrays for all arguments, on which no `if` can branch

    def __post_init__(self) -> None:
        self.takes_arrays = self.takes_arrays and not is_for_points(self.function)
        if isinstance(self.function, np.vectorize) and not self.takes_arrays:
            self.function = self.function.pyfunc  # which is a hundred times quicker at one point

    def __call__(self, x: Sequence[Array], state: State) -> Array:
        """Return the values at the points x[axis, …], in this state."""
        t = state["t"] if "t" in self.takes else None
        if not isinstance(t, np.ndarray):
            return self._evaluate(self._arguments(x, state, with_time=False), t)
        is_one_point = x[0].size == 1
        if self.takes_many_times or is_one_point:
            arguments = self._arguments(x, state, with_time=True)
            if (values := self._evaluate(arguments, None, or_by_points=is_one_point)) is not None:
                return values
        self.takes_many_times = False
        *arguments, _ = np.broadcast_arrays(*self._arguments(x, state, with_time=False), t)
        instants = zip(*arguments, t.ravel().tolist(), strict=True)
        return np.array([self._evaluate(instant[:-1], instant[-1]) for instant in instants])

    def ignores_position(self, state: State) -> bool:
        """Say whether the function gives a value in this state without a look at x or y."""
        named = [state[key] for key in self.takes]
        try:
            with np.errstate(all="ignore"):
                self._pass(*(Opaque() for _ in range(self.dimension)), *named)
        except (ArithmeticError, LookupError, ValueError):  # it is undefined in this state
            return True
        except Exception:
            return False
        return True

    def without_position(self) -> "Vectorised":
        """Return the function with coordinates that it cannot use: it fails if it tries."""
        hidden, function = [Opaque() for _ in range(self.dimension)], self.function

        def blind(*given: Any, **named: Any) -> Any:
            return function(*hidden, *given[len(hidden) :], **named)

        return replace(self, function=blind)

    def _arguments(self, x: Sequence[Array], state: State, with_time: bool) -> list[Array]:
        arguments = list(x)
        for key in self.takes:
            if with_time or key != "t":
                arguments += state[key] if isinstance(state[key], tuple) else [state[key]]
        return arguments

    def _evaluate(self, arguments: Sequence[Array], t: Any, or_by_points: bool = True) -> Any:
        """``t`` is the time of all points, or None if there is none or it is an argument."""
        shape = np.broadcast(*arguments).shape
        if 0 in shape:
            return np.empty(shape)

        call = self._caller(t)
        columns = _columns(arguments, shape)
        with np.errstate(all="ignore"):  # the result is judged below, with a better message
            # A function may change its arguments, so it gets a copy.
            values = _call_on_arrays(call, columns.copy()) if self.takes_arrays else None
            if values is None or not self._is_elementwise(call, columns, values, t):
                if not or_by_points:
                    return None
                values = _call_on_points(call, columns, self.dimension, self.name)
        if not np.isfinite(values).all():
            first = np.isfinite(values).argmin()
            place = _name_arguments(columns[:, first].tolist(), self.dimension)
            raise UndefinedError(
                f"{self.name} is {values[first]} at {place}. "
                "It must be finite there: check its formula and the domain."
            )
        return values.reshape(shape)

    def _is_elementwise(
        self, call: Callable[..., Any], columns: Array, values: Array, t: Any
    ) -> bool:
        """Say whether each of these values is what its point alone would give."""
        count, is_known = len(values), self.is_traced and t is None
        probes = min(count, (1 if is_known else 2) + count // POINTS_PER_PROBE)
        for probe in range(probes):
            index = int((probe + 0.382) * count / probes)  # off centre, to share no symmetry
            try:
                single = _as_float(call(*columns[:, index].tolist()))
            except Exception:  # it takes only arrays, so it was written for them
                return True
            gap = abs(single - values.item(index))
            if gap > AGREEMENT * abs(single) and not gap <= AGREEMENT * largest(values):
                return False
        if is_known or probes == count:
            return True
        if mixes_points(call, columns):
            return False
        self.is_traced |= t is None and bool(self.takes)
        return True

    def _caller(self, t: Any) -> Callable[..., Any]:
        """Return the function as one of the columns. Point by point, each wrapper costs dearly."""
        function, is_plain = (
            self.function,
            not (self.keywords or self.vectors) and self.entry is None,
        )
        if is_plain and t is None:
            return function
        if is_plain and self.takes[-1] == "t":
            return lambda *columns: function(*columns, t)
        return partial(self._call, t)

    def _call(self, t: Any, *columns: Any) -> Any:
        """Put the time in its place among the columns, and join those of a vector."""
        rest, further = iter(columns[self.dimension :]), []
        for key in self.takes:
            if key in self.vectors:
                further.append(np.array([next(rest), next(rest)]))
            else:
                further.append(t if key == "t" and t is not None else next(rest))
        result = self._pass(*columns[: self.dimension], *further)
        if self.entry is None:
            return result
        is_one_a_point = isinstance(result, np.ndarray) and result.shape == np.shape(columns[0])
        if not is_pair(result) or is_one_a_point:
            raise TypeError(f"in 2D it returns a pair, one entry for each axis, not {result!s:.40}")
        return result[self.entry]

    def _pass(self, *arguments: Any) -> Any:
        if not self.keywords:
            return self.function(*arguments)
        count = len(arguments) - len(self.keywords)
        named = zip(self.keywords, arguments[count:], strict=True)
        return self.function(*arguments[:count], **dict(named))


def is_pair(data: Any) -> bool:
    """Say whether this is a tuple, list or array of two entries."""
    is_sequence = isinstance(data, tuple | list) or (isinstance(data, np.ndarray) and data.ndim > 0)
    return is_sequence and len(data) == 2


def _columns(arguments: Sequence[Array], shape: tuple[int, ...]) -> Array:
    """Return the arguments flat, and all of one length."""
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


def _call_on_points(call: Callable[..., Any], columns: Array, dimension: int, name: str) -> Array:
    """Call the function at each point in turn. If anything is amiss, go again to find where."""
    with suppress(Exception):
        plain = np.array(list(map(call, *columns.tolist())))
        if plain.dtype.kind in "biuf" and plain.ndim == 1:
            return plain.astype(float)
    values = []
    for point in columns.T.tolist():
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

"""Which of u, du and t a problem's data depend on, and holding those fixed."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields, replace
from functools import partial
from typing import Any

from fembvp.base.exceptions import ProblemError, warn
from fembvp.base.signatures import STATE_NAMES, further_parameters, required_parameters
from fembvp.mesh.selection import describe
from fembvp.problem.data import functions_in
from fembvp.problem.equation import TERMS, Problem, check_problem, conditions_of

UNKNOWN = frozenset(["u", "du"])


def parameters_of(data: Any, dimension: int) -> frozenset[str]:
    """Return those of u, du and t that a coefficient or a boundary value takes."""
    names = (name for each in functions_in(data) for name in further_parameters(each, dimension))
    return frozenset(names)


def check_dependence(problem: Problem, dimension: int, transient: bool = False) -> frozenset[str]:
    """Check every function's parameters, and return those of u, du and t that any takes.

    A steady problem has no time, and no use for the mass.
    """
    check_problem(problem)
    taken: set[str] = set()
    for name, data in _named_data(problem):
        if name == "mass" and not transient:
            continue
        for function in functions_in(data):
            taken.update(check_signature(function, name, dimension, transient))
    return frozenset(taken)


def is_nonlinear(problem: Problem, dimension: int) -> bool:
    """Check a steady problem's functions, and say whether any takes u or du."""
    return bool(check_dependence(problem, dimension) & UNKNOWN)


def check_signature(
    function: Callable[..., Any], name: str, dimension: int, transient: bool
) -> tuple[str, ...]:
    """Return the parameters after the coordinates, if this datum may take them."""
    coordinates = ", ".join("xy"[:dimension])
    for parameter in required_parameters(function)[0][:dimension]:
        if parameter in UNKNOWN or (transient and parameter == "t"):
            message = (
                f"{name} gets a coordinate for its parameter {parameter!r}, since the coordinates "
                f"always come first. To depend on {parameter}, write "
                f"lambda {coordinates}, {parameter}: …; if a coordinate is meant, rename it."
            )
            if transient:
                raise ProblemError(message)
            warn(message)
    if transient and name.startswith("The ") and _seems_of_time(function, dimension):
        warn(
            f"{name} is called with x, not with the time. For a history g, give lambda x, t: g(t)."
        )
    further = further_parameters(function, dimension)
    for parameter in further:
        if parameter not in STATE_NAMES:
            raise ProblemError(
                f"{name} has the parameter {parameter!r}. In {dimension}D a function takes "
                f"({coordinates}), then any of u, du and t by name. Give any other a default."
            )
        if parameter == "t" and not transient:
            raise ProblemError(
                f"{name} takes t, but this problem is steady. Call solve_transient, or fix the "
                f"time with a default, as in lambda {coordinates}, t=0: …"
            )
        if parameter in UNKNOWN and name.startswith("The Dirichlet"):
            raise ProblemError(
                f"{name} takes {parameter}, but it prescribes u. For a condition that depends on "
                "the solution, use Neumann or Robin."
            )
        if parameter in UNKNOWN and name.startswith("point_loads"):
            raise ProblemError(f"{name} takes {parameter}, but a strength can depend only on t.")
    return further


def _seems_of_time(function: Callable[..., Any], dimension: int) -> bool:
    """An end of an interval is a single point, so a table of values there is one in time."""
    is_interpolator = type(function).__module__.startswith("scipy.interpolate")
    return dimension == 1 and (is_interpolator or required_parameters(function)[0] == ("time",))


def at_time(problem: Problem, t: float) -> Problem:
    """Return the problem whose data are those at the time t.

    >>> at_time(Problem(source=lambda x, t: x * t), 3.0).source(2)
    6.0
    """
    return map_functions(problem, partial(fix_time, t=t))


def fix_time(data: Any, t: float) -> Any:
    """Return the datum at the time t."""

    def fix(function: Callable[..., Any]) -> Callable[..., Any]:
        return partial(function, t=t) if "t" in further_parameters(function, 1) else function

    return _changed(data, fix)


def frozen(problem: Problem, dimension: int, state: Mapping[str, Callable[..., Any]]) -> Problem:
    """Return the linear problem in which u and du are these functions of the coordinates."""

    def freeze(function: Callable[..., Any]) -> Callable[..., Any]:
        names = [name for name in further_parameters(function, dimension) if name in state]
        if not names:
            return function
        return lambda *x: function(*x, **{name: state[name](*x) for name in names})

    return map_functions(problem, freeze)


def map_functions(problem: Problem, change: Callable[[Any], Any]) -> Problem:
    """Return the problem with this change made to each function among its data."""

    changed = partial(_changed, change=change)

    def changed_condition(condition: Any) -> Any:
        return type(condition)(*(changed(getattr(condition, f.name)) for f in fields(condition)))

    conditions = {key: changed_condition(each) for key, each in conditions_of(problem).items()}
    terms = {name: changed(getattr(problem, name)) for name in (*TERMS, "point_loads")}
    return replace(problem, boundary=conditions.get(None, conditions), **terms)


def _changed(data: Any, change: Callable[[Any], Any]) -> Any:
    if isinstance(data, Mapping):
        return {key: _changed(part, change) for key, part in data.items()}
    if isinstance(data, tuple):
        return tuple(_changed(part, change) for part in data)
    return change(data) if callable(data) else data


def _named_data(problem: Problem) -> Iterator[tuple[str, Any]]:
    """Yield every datum, with the name that messages give it."""
    for name in TERMS:
        yield name, getattr(problem, name)
    for position, strength in (problem.point_loads or {}).items():
        if callable(strength):
            yield f"point_loads[{position!r}]", strength
    for where, condition in conditions_of(problem).items():
        for field, data in vars(condition).items():
            if not isinstance(data, float):
                yield f"The {type(condition).__name__} {field} on {describe(where)}", data

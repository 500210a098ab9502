"""Checks of arguments that several public functions share, and the wording of their messages."""

import difflib
import math
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np

from fembvp.base.arrays import Array
from fembvp.base.exceptions import ProblemError


def is_number(value: Any) -> bool:
    """Tell a real number, of any package, from text, an array, a complex number or True."""
    if isinstance(value, bool | np.bool_ | np.timedelta64) or np.ma.is_masked(value):
        return False
    if isinstance(value, numbers.Real):
        return True
    if isinstance(value, np.ndarray | np.generic):
        return value.shape == () and value.dtype.kind not in "mM" and is_number(value.item())
    if getattr(value, "shape", ()) != () or not hasattr(value, "__float__"):
        return False
    try:  # a Decimal or SymPy's sqrt(2) converts; a symbol does not
        float(value)
    except (TypeError, ValueError):
        return False
    return True


def check_number(value: Any, name: str) -> float:
    """Return the value as a float, if it is one finite real number."""
    if not is_number(value) or not math.isfinite(value):
        raise ProblemError(f"{name} = {value!r:.60}: give a finite real number.")
    return float(value)


def check_positive(value: Any, name: str) -> float:
    """Return the value as a float, if it is finite and above 0."""
    if not is_number(value) or not 0 < float(value) < math.inf:
        raise ProblemError(f"{name} = {value!r:.60}: give a finite, positive number.")
    return float(value)


def check_flag(value: Any, name: str) -> bool:
    """Return the value, if it is True or False."""
    if not isinstance(value, bool | np.bool_ | int) or value not in (True, False):
        raise ProblemError(f"{name} = {value!r:.60}: give True or False.")
    return bool(value)


def check_whole(value: Any, name: str, lowest: int, highest: int) -> int:
    """Return the value as an int, if it is a whole number in the range."""
    if not (is_number(value) and lowest <= float(value) <= highest and value % 1 == 0):
        raise ProblemError(
            f"{name} = {value!r:.60}: use a whole number from {lowest} to {highest:,}."
        )
    return int(value)


def check_reals(given: Any, name: str) -> Array:
    """Return the values as an array of floats, if all are real and finite."""
    if np.ma.is_masked(given):
        raise ProblemError(f"{name} has masked entries: fill them in, or leave them out.")
    try:
        if hasattr(type(given), "units") or hasattr(type(given), "unit"):  # NumPy would drop it
            raise TypeError
        values = np.asarray(given)
        is_mixed = values.dtype.kind == "O" and all(map(is_number, values.flat))
        if not (values.dtype.kind in "biuf" or is_mixed):
            raise TypeError
        values = values.astype(float, copy=False)
    except (TypeError, ValueError):
        raise ProblemError(
            f"{name} must be real numbers, not {given!r:.60}. Turn any date, duration or quantity "
            "into a plain number, in the units of the problem."
        ) from None
    if not np.isfinite(values).all():
        raise ProblemError(f"{name} must be finite, not {values[~np.isfinite(values)][0]}.")
    return values


def check_domain(domain: Any, name: str) -> tuple[float, float]:
    """Return the ends a < b of an interval."""
    ends = check_reals(domain, f"The ends of {name}")
    if ends.shape != (2,):
        raise ProblemError(f"{name} = {domain!r:.60}: give the domain's two ends, [a, b].")
    if not ends[0] < ends[1]:
        raise ProblemError(
            f"{name} = {ends.tolist()} is a reversed or empty domain: give [a, b] with a < b."
        )
    return float(ends[0]), float(ends[1])


def check_indices(given: Any, name: str, lowest: int, count: int) -> Array:
    """Return an integer array, if every entry is a whole number from ``lowest`` to count − 1."""
    if isinstance(given, np.ndarray) and given.dtype.kind in "iu":
        indices, not_whole = given, np.False_
    else:
        indices = check_reals(given, name)
        not_whole = (indices % 1 != 0) | (np.asarray(given).dtype == bool)
    wrong = not_whole | (indices < lowest) | (indices >= count)
    if wrong.any():
        place = np.argwhere(wrong)[0].tolist()
        raise ProblemError(
            f"{name}{place} = {np.asarray(given)[tuple(place)]} is out of range: "
            f"indices are whole numbers from 0 to {count - 1} (counted from 0, not 1)."
        )
    return indices.astype(np.intp, copy=False)


def check_type(value: Any, expected: type, name: str, maker: str) -> None:
    """Refuse an argument of the wrong kind, saying what makes the right one."""
    if not isinstance(value, expected):
        shown = repr(value) if len(repr(value)) <= 60 else f"a {type(value).__name__}"
        raise ProblemError(f"{name} = {shown} is not a {name}: make one with {maker}.")


def list_names(names: Iterable[str], wanted: Any = None) -> str:
    """List the names there are, with the nearest to a misspelt one."""
    known = {name.lower(): name for name in names}
    near = difflib.get_close_matches(str(wanted).lower(), known, 1) if wanted is not None else []
    listed = ", ".join(map(repr, names)) or "none"
    return listed + (f" (did you mean {known[near[0]]!r}?)" if near else "")


def format_point(point: Any) -> str:
    """Name a point in a message.

    >>> format_point([0.5]), format_point([0.5, 1])
    ('x = 0.5', '(x, y) = (0.5, 1)')
    """
    text = [f"{coordinate:.12g}" for coordinate in np.ravel(point)]
    return f"x = {text[0]}" if len(text) == 1 else f"(x, y) = ({', '.join(text)})"

"""Checks of arguments that several public functions share."""

import difflib
import math
from collections.abc import Iterable
from typing import Any

from fembvp.course import is_number
from fembvp.exceptions import ProblemError


def check_number(value: Any, name: str) -> float:
    """Return the value as a float, if it is one finite real number."""
    if getattr(value, "shape", None) == ():
        value = value.item()
    if not is_number(value) or not math.isfinite(value):
        raise ProblemError(f"{name} = {value!r:.60}: give a finite real number.")
    return float(value)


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

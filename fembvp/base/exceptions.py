"""What fembvp raises and warns of."""

import os
import warnings
from inspect import currentframe
from typing import Any


class ProblemError(ValueError):
    """The input is not valid. The message names the argument, the value and the remedy."""


class UndefinedError(ProblemError):
    """A user's function has no finite real value at some point. Not a public name."""


class IllPosedError(ProblemError):
    """The problem has no solution, or more than one."""


class SingularError(IllPosedError):
    """The linear system is singular on this mesh. Not a public name."""


class ToleranceError(RuntimeError):
    """The tolerance was not reached.

    ``solution`` is the best one found (None if there was none), ``error_estimate`` its accuracy.
    """

    def __init__(self, message: str, solution: Any = None) -> None:
        super().__init__(message)
        self.solution = solution
        self.error_estimate = float("inf") if solution is None else solution.error_estimate


class NoSolutionError(ToleranceError, IllPosedError):
    """No tolerance can be met, as every mesh gave a singular system. Not a public name."""


class ConvergenceError(RuntimeError):
    """Newton's method or the time stepping failed. The message says how far it got."""


class AccuracyWarning(UserWarning):
    """A result was computed, but it may be far from the true one."""


def warn(message: str, category: type[Warning] = AccuracyWarning) -> None:
    """Issue a warning that points at the user's own line."""
    package, frame, level = os.path.dirname(os.path.dirname(__file__)) + os.sep, currentframe(), 1
    while frame and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)

"""Rates of convergence, fitted without a look at the theory."""

import math
from typing import NamedTuple

import numpy as np

from fembvp.analysis.errors import Error
from fembvp.base.arrays import Array

STEADY = 0.03  # the step rates in a fit agree to this fraction
SETTLED = 0.1  # from the onset on, they are within this fraction of the fit
SLOWEST = 0.1  # an error with a lower rate does not fall


class Fit(NamedTuple):
    """A rate, and the index of the first mesh that has it. NaN and None if no range shows one."""

    rate: float = math.nan
    onset: int | None = None


def step_rates(h: Array, error: Error) -> Array:
    """Return the rate from each mesh to the next; NaN where either error may be noise."""
    values = np.where(error.value > error.floor, error.value, np.nan)
    return np.diff(np.log(values)) / np.diff(np.log(h))


def fit_rate(h: Array, error: Error) -> Fit:
    """Fit a line to the finest meshes above the noise whose step rates agree. Two is the least.

    An error that zigzags, as with a jump in f that is now left and now right of an element's
    middle, is fitted on every second mesh.

    >>> h = 0.5 ** np.arange(6)
    >>> fit = fit_rate(h, Error(np.minimum(h**2, 0.1), floor=0))
    >>> print(round(fit.rate, 9), fit.onset)
    2.0 2
    """
    fit = _fit_finest(h, error)
    if fit.onset is not None:
        return fit
    first = (len(h) - 1) % 2  # so that the finest mesh is among them
    floor = np.broadcast_to(error.floor, h.shape)
    fit = _fit_finest(h[first::2], Error(error.value[first::2], floor[first::2]))
    return fit if fit.onset is None else Fit(fit.rate, first + 2 * fit.onset)


def _fit_finest(h: Array, error: Error) -> Fit:
    rates = step_rates(h, error)
    measured = np.flatnonzero(np.isfinite(rates))
    if not measured.size or rates[measured[-1]] < SLOWEST:
        return Fit()
    rates = rates[: measured[-1] + 1]
    first = _start_of_agreement(rates, rates[-1], STEADY)
    if len(rates) - first < 2:
        return Fit()
    used = slice(first, len(rates) + 1)
    rate = float(np.polyfit(np.log(h[used]), np.log(error.value[used]), 1)[0])
    return Fit(rate, _start_of_agreement(rates, rate, SETTLED))


def _start_of_agreement(rates: Array, target: float, tolerance: float) -> int:
    """Return the index from which all rates are within this fraction of the target."""
    agrees = abs(rates / target - 1) < tolerance
    return 1 + int(np.flatnonzero(~agrees).max(initial=-1))

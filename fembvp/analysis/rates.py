"""Rates of convergence, found without a look at the theory."""

import math
from typing import NamedTuple

import numpy as np

from fembvp.analysis.cases import Case
from fembvp.analysis.errors import Error
from fembvp.base.arrays import Array

STEADY = 0.1  # a rate within this fraction of the finest meshes' counts as the same
SLOWEST = 0.1  # an error with a lower rate does not fall
RESOLVED = 4  # elements per wavelength. On coarser meshes, rates agree only by chance


class Fit(NamedTuple):
    """A rate, and the index of the first mesh that has it. NaN and None if there is no such."""

    rate: float = math.nan
    onset: int | None = None


def step_rates(h: Array, error: Error) -> Array:
    """Return the rate from each mesh to the next, as far as the error stays above its floor."""
    values = np.where(error.value > error.floor, error.value, np.nan)
    rates = np.diff(np.log(values)) / np.diff(np.log(h))
    return rates[: 1 + np.flatnonzero(np.isfinite(rates)).max(initial=-1)]


def fit_rate(h: Array, error: Error, case: Case | None = None) -> Fit:
    """Return the rate that the finest meshes above the floor agree on.

    Two steps that agree are enough. Where f is not smooth they may agree by chance, so four must.

    >>> h = 0.5 ** np.arange(6)
    >>> fit = fit_rate(h, Error(np.minimum(h**2, 0.1), floor=0))
    >>> print(round(fit.rate, 9), fit.onset)
    2.0 2
    """
    rates = step_rates(h, error)
    if case and case.wavelength and RESOLVED * h[len(rates)] > case.wavelength:
        return Fit()
    fewest = 4 if case and case.breaks.size else 2
    meets_floor = len(rates) < len(h) - 1  # which may already bend the last step
    for steps in [rates, rates[:-1]] if meets_floor else [rates]:
        if len(steps) >= fewest and steps[-2:].min() > SLOWEST:
            agrees = abs(steps / steps[-2:].mean() - 1) < STEADY
            onset = 1 + int(np.flatnonzero(~agrees).max(initial=-1))
            if len(steps) - onset >= fewest:
                return Fit(float(np.median(steps[onset:])), onset)
    return Fit()


def confirms(rates: list[float], theory: int) -> bool:
    """Say whether some rates were found, and all of them are the theory's."""
    found = [rate for rate in rates if math.isfinite(rate)]
    return bool(found) and all(abs(rate - theory) < min(STEADY * theory, 0.5) for rate in found)

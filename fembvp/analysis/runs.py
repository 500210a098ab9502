"""Each case on ever finer meshes: the measurements that several studies read."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fembvp.analysis.cases import Case, Cases
from fembvp.analysis.errors import Errors, Method, refinements, sweep, with_meshes_between
from fembvp.analysis.rates import Fit, fit_rate
from fembvp.analysis.settings import Settings
from fembvp.analysis.wording import (
    finite,
    for_cases,
)

NAMES = {"l2": "L2 error", "h1": "H1 error", "nodal": "summed nodal error"}


class Run(NamedTuple):
    """One case on ever finer meshes, and the fit of each error in NAMES."""

    case: Case
    errors: Errors
    fits: dict[str, Fit]


@dataclass(frozen=True)
class Convergence:
    """The runs of all cases in the order of k, with the block's degree and Gauss rule."""

    main: Run
    runs: list[Run]

    def rates(self, name: str) -> list[float]:
        """Return the rates of one error that could be fitted."""
        return finite(run.fits[name].rate for run in self.runs)

    def name_fitted(self, name: str) -> str:
        """Return " for k = 2 and 4" if only these cases have a rate of this error, else nothing."""
        fitted = [run.case for run in self.runs if run.fits[name].onset is not None]
        return for_cases(*fitted) if len(fitted) < len(self.runs) else ""

    @property
    def is_exact(self) -> bool:
        """Whether the L2 error is only rounding error, on every mesh."""
        return all(run.errors.l2.is_noise.all() for run in self.runs)


def measure_convergence(settings: Settings, cases: Cases) -> Convergence:
    """Halve h again and again, for each case."""
    method = Method(settings.degree, settings.order)
    counts = refinements(settings, settings.degree, cases.by_k)
    runs = []
    for case in cases.by_k:
        errors = sweep(settings, case, method, counts)
        fits = {name: fit_rate(errors.h, getattr(errors, name)) for name in NAMES}
        if fits["nodal"].onset is None and not case.breaks.size:
            fits["nodal"] = _fit_sum_closely(settings, case, errors)
        runs.append(Run(case, errors, fits))
    return Convergence(next(run for run in runs if run.case is cases.main), runs)


def _fit_sum_closely(settings: Settings, case: Case, errors: Errors) -> Fit:
    """Fit the nodal sum on closer meshes, up to the first on which it is lost in the noise."""
    above = np.flatnonzero(~errors.nodal.is_noise)
    if len(above) < 2:
        return Fit()
    counts = with_meshes_between(errors.elements[: above[-1] + 2].tolist())
    closer = sweep(settings, case, Method(settings.degree, settings.order), counts, False)
    rate, onset = fit_rate(closer.h, closer.nodal)
    return Fit() if onset is None else Fit(rate, onset // 2)

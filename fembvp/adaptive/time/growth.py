"""Steps near an unstable state. A long implicit step damps a mode that should grow.

Such steps would settle on the unstable state, and every run would agree on it. No error estimate
shows that while the mode is small, so a step may span only a few of its e-folding times.
"""

import numpy as np

from fembvp.adaptive.time.state import Run
from fembvp.base.arrays import TINY, largest
from fembvp.solvers.nonlinear.continuation import is_positive
from fembvp.solvers.transient.stepper import Step

FOLDINGS = 2.0  # in one step: three stages follow that to 1 %


def outruns_growth(run: Run, step: Step) -> bool:
    """Say whether a trial step is too long for a mode that may grow.

    For one unknown, λ M / h + J has a positive inverse just if no mode grows faster than λ / h.
    A system has no such test. Its steps begin short, and lengthen as `longest_after` allows.
    """
    stepper = run.stepper
    if run.rates.growth.max() * step.length <= FOLDINGS or not step.changes.any():
        return False
    if run.form.unknowns.count > 1:
        return stepper.last is None
    assert stepper.pencil is not None
    return not is_positive(stepper.response(abs(stepper.pencil.mass_times(1 + 0 * step.start))))


def longest_after(run: Run, step: Step) -> float:
    """Return by how much the next step may be longer, if u has sped up during this one."""
    if not run.rates.growth.any():
        return np.inf
    changes = step.changes / step.allowed
    at_first, on_average = largest(changes[0]) / step.method.points[0], largest(changes[-1])
    foldings = 2 * np.log(max(on_average / (at_first + TINY), 1.001))
    return max(FOLDINGS / foldings, 1.0)

"""When a run gives up, and the cause that it names."""

from typing import Any, NamedTuple

from fembvp.adaptive.time.schedule import Leg
from fembvp.adaptive.time.state import State
from fembvp.assembly.jacobian import linearise
from fembvp.assembly.limits import find_excess, find_switch
from fembvp.base.arrays import largest
from fembvp.base.exceptions import ConvergenceError, ToleranceError
from fembvp.solvers.transient.stepper import Step

ALLOWANCE = 3000  # trials without progress: on a small mesh, five to ten seconds
REJECTED = 8  # trials, that a rejected one counts for: short steps alone may be just what u needs
PROGRESS = 0.02  # of the time between two stops, or of the range of u
SHORTEST_STEP = 1e-14  # of the time since the last stop: a few ulps
SHORTEST_FIRST_STEP = 1e-40  # of the time to the next stop
NEAR_LIMIT = 0.01  # of its range: u may be stalled by a pole so near
PECLET = 1000  # over the domain, at which a front takes about a second
OVERFLOW = 1e140  # of |u|, whose square must be finite
FAST_GROWTH = 1e3  # the rate at which a small change grows, times the age of the run


class Budget(NamedTuple):
    """The work done since the run last made progress, and where it was then."""

    work: float = 0.0
    stop: int = -1
    elapsed: float = 0.0
    levels: Any = 0.0  # the mean of each unknown

    def spent(self, state: State, leg: Leg, step: Step, error: float, cost: float) -> "Budget":
        """Count a trial. Raise ConvergenceError or ToleranceError if the run is getting nowhere."""
        is_too_short = leg.length <= SHORTEST_STEP * leg.elapsed + SHORTEST_FIRST_STEP * leg.horizon
        if is_too_short or state.scales.sizes.max() > OVERFLOW or self.work > ALLOWANCE:
            raise _failure(state, leg, step, is_too_short)
        if step.factors is None:
            return self._replace(work=self.work + REJECTED)
        capacities = state.form.unknowns.by_component(step.factors.capacities) + 1e-300
        levels = (capacities * state.fields(state.values).values).sum(1) / capacities.sum(1)
        has_moved = (abs(levels - self.levels) > PROGRESS * state.scales.ranges).any()
        stride = min(PROGRESS * (leg.horizon - leg.age + leg.elapsed), self.elapsed)
        if has_moved or state.stop > self.stop or state.elapsed > self.elapsed + stride:
            return Budget(0.0, state.stop, state.elapsed, levels)
        return self._replace(work=self.work + cost * (REJECTED if error > 1 else 1))


def _failure(state: State, leg: Leg, step: Step, is_stuck: bool) -> Exception:
    t = leg.origin + leg.elapsed
    peak = largest(state.values)
    where = f"The time stepping stopped at t = {t:.12g}, where max |u| = {peak:.3g}."
    if _is_running_away(state, leg):
        return ConvergenceError(f"{where} The solution seems to blow up there.")
    cause = step.undefined or _cause(state, t)
    return (ConvergenceError if is_stuck else ToleranceError)(f"{where} {cause}")


def _cause(state: State, t: float) -> str:
    """Look for what has stalled a run: a pole, a switch, or a front that nothing spreads."""
    form, ranges = state.form, state.scales.ranges
    if cause := find_excess(form, state.values, -NEAR_LIMIT * ranges):
        return (
            f"There {cause}. Keep its argument clear of that, as np.maximum(u, 1e-6) does of 0; or "
            "if u is not meant to get there, check the signs and sizes of the data."
        )
    if cause := find_switch(form, state.values, t, ranges):
        return (
            f"{cause[0].upper()}{cause[1:]}, so it may chatter on and off, as a thermostat would. "
            "Spread the switch over a small range, with a tanh."
        )
    for k, equation in enumerate(form.model.equations):
        if equation.is_carried and not equation.has_diffusion:
            speed = linearise(form, state.values, t).bounds[k].most_convection
            amount = f", such as {speed * form.extent / PECLET:.1g}" if speed else ""
            return (
                f"With no diffusion, a jump or a kink in {equation.name} stays sharp as it moves, "
                f"and no mesh can follow it. Add a little diffusion{amount}."
            )
    return "u may have a front too sharp for this tol, or the data may be noisy."


def _is_running_away(state: State, leg: Leg) -> bool:
    """Say whether |u| is near its peak, and a small change would grow far faster than u has yet."""
    peaks = state.scales.sizes
    is_at_peak = (state.form.unknowns.sizes(state.values) >= peaks / 2).any()
    fastest = state.rates.growth.max() * leg.age
    return bool(peaks.max() > OVERFLOW or (is_at_peak and fastest > FAST_GROWTH))

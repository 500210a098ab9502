"""Why a run cannot go on. It is stopped within seconds, with the cause that its numbers show."""

from fembvp.adaptive.time.state import Run
from fembvp.assembly.limits import find_excess
from fembvp.base.arrays import largest
from fembvp.base.exceptions import ConvergenceError, ToleranceError

SHORTEST_STEP = 1e-14  # of the time since the last stop: a few ulps
SHORTEST_FIRST_STEP = 1e-40  # of the time to the next stop
OVERFLOW = 1e140  # of |u|, whose square must be finite
FAST_GROWTH = 1e3  # the rate at which a small change grows, times the age of the run
WINDOW = 400  # trials, over which progress is judged
LEAST_PROGRESS = 0.01  # in a window, of the time left to the next stop
FAILING_SHARE = 0.1  # of those trials; with fewer failures, slow steps are just what u needs
LOOSER_SHARE = 0.1  # of those trials; a looser run that needed so many steps there still got past
PAST_THE_EDGE = 0.05  # of its range: between snapshots, u may pass the edge of a table by this
SWITCH = (
    "If the data switch with u, they may chatter on and off, as a thermostat would: spread the "
    "switch over a small range of u, with a tanh."
)


def check_length(run: Run, length: float, duration: float) -> None:
    """Raise ConvergenceError if u overflows, or a step is too short to move the time."""
    is_short = length <= SHORTEST_STEP * run.elapsed + SHORTEST_FIRST_STEP * duration
    if is_short or run.peaks.max() > OVERFLOW:
        cause = run.stepper.undefined or f"Newton's method fails however short the step. {SWITCH}"
        raise ConvergenceError(
            f"The time stepping stopped at t = {run.time:.12g}, where max |u| = "
            f"{largest(run.stepper.values):.3g}. "
            f"{'The solution seems to blow up there.' if _is_running_away(run) else cause}"
        )


def check_progress(run: Run, advance: float, failures: int) -> None:
    """Raise ToleranceError if, of WINDOW trials, many failed and the rest hardly moved the time."""
    left = run.plan.schedule.stops[run.stop + 1] - run.time
    failing = failures / WINDOW
    # Steps may be short and yet gather pace, as after a jump. Many failures make that unlikely.
    is_slow = advance < min(LEAST_PROGRESS * left, failing**2 * run.elapsed)
    first, last = run.settings.looser_ends.searchsorted([run.time - advance, run.time])
    is_passable = last - first > LOOSER_SHARE * WINDOW
    if is_slow and failing > FAILING_SHARE and not (is_passable or _is_running_away(run)):
        cause = run.stepper.undefined or f"u may have a front too sharp for this tol. {SWITCH}"
        raise ToleranceError(f"{WINDOW} steps moved the time by only {advance:.1e}. {cause}")


def check_domain(run: Run, is_resolved: bool) -> None:
    """Raise ConvergenceError if u has passed the edge of a datum's domain by over its error."""
    scales = run.scales
    allowed = 10 * scales.tolerance * scales.sizes
    if not is_resolved:
        allowed = allowed + PAST_THE_EDGE * scales.ranges
    if cause := find_excess(run.form, run.stepper.values, allowed):
        raise ConvergenceError(
            f"The time stepping stopped at t = {run.time:.12g}: {cause}. Extend that function, or "
            "check the signs and sizes of the data."
        )


def _is_running_away(run: Run) -> bool:
    """Say whether |u| is near its peak, and a small change would grow far faster than u has yet."""
    is_at_peak = (run.form.unknowns.sizes(run.stepper.values) >= run.peaks / 2).any()
    fastest = run.rates.growth.max() * (run.time - run.last_jump)
    return bool(run.peaks.max() > OVERFLOW or (is_at_peak and fastest > FAST_GROWTH))

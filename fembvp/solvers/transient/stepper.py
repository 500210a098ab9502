"""One trial step. It sees a residual, the gains, the matrices and a norm, and keeps the factors."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, lapack

from fembvp.base.arrays import TINY, Array, largest
from fembvp.base.exceptions import UndefinedError
from fembvp.linear.matrix import Inverse
from fembvp.linear.pencil import Pencil
from fembvp.solvers.transient.lines import Lines
from fembvp.solvers.transient.radau import Radau, polynomial

SAME_STEP = 1e-10  # steps that differ by less, as between evenly spaced times, share their factors
MAX_ITERATIONS = 14  # of Newton's method
DEPTH = 6  # iterates that Anderson's method mixes
DIVERGED = 30  # times the least correction so far
PATIENCE = 3  # iterations that bring no smaller correction
LEAST_CONTRACTION = 0.1  # that a mixed iterate is trusted with
SLOW_NEWTON = 2  # iterations; after more than these, M and J are assembled again
NEWTON_SHARE = 0.3  # of the error allowed
UNKNOWN_CONTRACTION = 0.5

Clock = Callable[[Array], Array]  # fractions of the step -> times, as [instant, 1, 1]
Allowed = Callable[[Array], Array]  # u at the end of the step -> the error allowed at each entry


class Step(NamedTuple):
    """A step that has been computed, and may yet be rejected."""

    method: Radau
    clock: Clock
    length: float
    start: Array
    changes: Array  # Z[stage, entry]
    gains: Array  # G, likewise
    allowed: Array
    iterations: int  # of Newton's method
    errors: Any = 0.0  # at its end, as multiples of what is allowed
    inner_error: float = 0.0  # the largest such, of the polynomial within it

    @property
    def values(self) -> Array:
        """u at its end."""
        return self.start + self.changes[-1]

    def at(self, fractions: Array) -> tuple[Array, Array]:
        """Return u and dE/dt at these fractions of the step."""
        shapes, slopes = polynomial(self.method.points, fractions)
        return self.start + shapes @ self.changes, slopes @ self.gains / self.length


@dataclass(eq=False)
class Stepper:
    """u on one space, and what the last steps leave for the next."""

    lines: Lines
    values: Array
    last: Step | None = None  # the step that led here, unless the data have jumped since
    pencil: Pencil | None = None
    is_stale: bool = False  # the matrices are to be assembled again
    inverses: tuple[Radau, float, list[Inverse]] | None = None  # for this method and step length
    contraction: float = UNKNOWN_CONTRACTION
    undefined: UndefinedError | None = None  # why the last trial failed, if it was for the data

    def restart(self) -> None:
        """Start afresh, after a jump in the data."""
        self.last, self.contraction = None, UNKNOWN_CONTRACTION
        self.is_stale = not self.lines.is_constant

    def response(self, load: Array, duration: float | None = None) -> Array:
        """Return the change in u from a load that acts for so long, or for the last trial."""
        assert self.inverses is not None and self.pencil is not None
        if duration is not None:
            return self.pencil.inverses([1 / duration])[0](load)
        method, _, inverses = self.inverses
        return inverses[0](method.eigenvalues[0].real * load)

    def stored(self, change: Array) -> Array:
        """Return ∫ m δu for each unknown: the heat that a small change in it stores."""
        assert self.pencil is not None
        return self.lines.form.unknowns.by_component(self.pencil.mass_times(change)).sum(axis=1)


def try_step(
    stepper: Stepper, method: Radau, clock: Clock, h: float, allowed: Allowed, slack: float
) -> Step | None:
    """Return a step of this length, or None if Newton's method fails.

    That method may leave ``slack`` times the usual share of the error that is allowed.
    """
    stepper.undefined = None
    try:
        with np.errstate(all="ignore"):  # a step that is too long may overflow
            step = _solve_stages(stepper, method, clock, h, allowed, slack)
            step = step and _with_errors(stepper, step)
    except LinAlgError:
        step = None
    except UndefinedError as error:
        step, stepper.undefined = None, error
    is_slow = step is None or step.iterations > SLOW_NEWTON
    stepper.is_stale = is_slow and not stepper.lines.is_constant
    return step if step and np.isfinite(step.inner_error) else None


def _solve_stages(
    stepper: Stepper, method: Radau, clock: Clock, h: float, allowed: Allowed, slack: float
) -> Step | None:
    """Find Z by the simplified Newton method, with Anderson's acceleration.

    One M and J serve all stages. Where the data change within the step, they are wrong at a few
    points, and the plain iteration would be slow or diverge.
    """
    lines, start, times = stepper.lines, stepper.values, clock(method.points)
    changes = _guess(stepper, method, times, h)
    middle = len(times) // 2  # the matrices of this stage are nearest to all the others
    inverses = _inverses(stepper, method, h, start + changes[middle], times[middle].item())
    residual, gains = lines.residual_from(start, times), lines.gains_from(start, method, times)
    slopes = method.slopes / h
    blends = lines.blends(method.eigenvalues[0].real / h)

    contraction, stepper.contraction = stepper.contraction, UNKNOWN_CONTRACTION
    has_tolerance, sizes = False, []
    history = np.empty((2, MAX_ITERATIONS, changes.size))  # iterates and their corrections
    for iteration in range(1, MAX_ITERATIONS + 1):
        loads, before = residual(changes), gains(changes)
        loads = method.to_modes @ (loads + slopes @ before)
        modes = [inverse(load) for inverse, load in zip(inverses[1:], loads[1:], strict=True)]
        correction = (method.from_modes @ np.array([inverses[0](loads[0].real), *modes])).real
        plain = correction
        for blend in blends:
            correction = blend.bent(correction, start + changes)
        changes = changes - correction
        if not has_tolerance:  # an unknown that has been 0 so far gets its size only now
            tolerance = allowed(start + changes[-1])
            has_tolerance, tolerance = bool(tolerance.all()), tolerance + TINY
        scaled = (correction / tolerance).ravel()
        # A blend may shrink a correction that is needed in full, so the plain one counts too.
        size = max(abs(scaled).max(), abs(plain / tolerance).max() if blends else 0) / slack
        sizes.append(size)
        contraction = size / sizes[-2] if iteration > 1 else contraction
        if _has_converged(size, contraction, is_mixed=iteration > 2):
            if lines.is_constant:  # as in RADAU5, an old contraction is trusted ever less
                stepper.contraction = min(max(contraction, 1e-16) ** 0.8, UNKNOWN_CONTRACTION)
            after = gains(changes)
            if _is_balanced(stepper, after[-1] - before[-1], -plain[-1], tolerance):
                return Step(method, clock, h, start, changes, after, tolerance, iteration)
        has_stalled = iteration > PATIENCE and size > min(sizes[:-PATIENCE])
        if has_stalled or not size <= DIVERGED * min(sizes):
            break
        history[0, iteration - 1], history[1, iteration - 1] = changes.ravel(), scaled
        recent = history[:, max(iteration - DEPTH, 0) : iteration]
        changes = _accelerate(recent[0], recent[1]).reshape(changes.shape)
    # A correction that no longer shrinks, yet is within the tolerance, is round-off.
    if lines.is_constant and size < 1:
        return Step(method, clock, h, start, changes, gains(changes), tolerance, iteration)
    return None


def _has_converged(size: float, contraction: float, is_mixed: bool) -> bool:
    """With a contraction θ, the error left is θ / (1 − θ) times the last correction's size."""
    trusted = max(contraction, LEAST_CONTRACTION) if is_mixed else contraction
    return size * trusted <= NEWTON_SHARE * (1 - contraction) or size <= NEWTON_SHARE / 3


def _is_balanced(stepper: Stepper, gained: Array, change: Array, tolerance: Array) -> bool:
    """Say whether the last correction stored as much as M times its change, as it was meant to.

    What it did not is heat made or lost. That never fades, so no step is let off any of it.
    """
    if not stepper.lines.form.model.conserved:
        return True
    lost = stepper.lines.form.unknowns.by_component(gained).sum(axis=1) - stepper.stored(change)
    return bool((abs(lost) <= NEWTON_SHARE * abs(stepper.stored(tolerance))).all())


def _accelerate(iterates: Array, corrections: Array) -> Array:
    """Mix the iterates, in the way that makes the same mix of their corrections least."""
    if len(iterates) == 1:
        return iterates[0]
    differences = corrections[:-1] - corrections[-1]
    gram = differences @ differences.T
    gram.ravel()[:: len(gram) + 1] *= 1 + 1e-10
    *_, weights, _ = lapack.dposv(gram, differences @ corrections[-1])
    return iterates[-1] - weights @ (iterates[:-1] - iterates[-1])


def _with_errors(stepper: Stepper, step: Step) -> Step:
    """Turn the defect between the stages into an error, by the real matrix λ M / h + J.

    That is the error of the polynomial there. What is too fast for the step is gone by its end,
    and one step of Euler's backward method damps it in the estimate too.
    """
    lines, method = stepper.lines, step.method
    assert stepper.inverses is not None and stepper.pencil is not None
    probes, solve = method.probes, stepper.inverses[2][0]
    changes, times = probes.shapes @ step.changes, step.clock(probes.fractions)
    lines.prescribe(changes, step.start, times)
    residuals = lines.residual_from(step.start, times)(changes)
    inner = solve(probes.weights @ (probes.slopes @ step.gains / step.length + residuals))
    at_end = solve(method.eigenvalues[0].real / step.length * stepper.pencil.mass_times(inner))
    return step._replace(errors=at_end / step.allowed, inner_error=largest(inner / step.allowed))


def _guess(stepper: Stepper, method: Radau, times: Array, h: float) -> Array:
    """Return Z by continuing the last step's polynomial, but exact at the fixed entries."""
    last = stepper.last
    if last is None:
        changes = np.zeros((len(times), len(stepper.values)))
    else:
        ahead = (h / last.length * method.points)[:, None]
        powers = (1 + ahead) ** np.arange(1, len(last.changes) + 1)
        changes = (powers - 1) @ last.method.to_powers @ last.changes
        # Far ahead, the polynomial's last terms run away. Where they do, a straight line is better.
        line = ahead * last.changes[-1]
        is_wild = abs(changes[-1] - line[-1]).max() > 1.5 * abs(line[-1]).max()
        changes = line if is_wild else changes
    stepper.lines.prescribe(changes, stepper.values, times)
    return changes


def _inverses(stepper: Stepper, method: Radau, h: float, values: Array, t: float) -> list[Inverse]:
    if stepper.pencil is None or stepper.is_stale:
        stepper.pencil, stepper.inverses = stepper.lines.pencil(values, t, stepper.pencil), None
    kept = stepper.inverses
    if kept is None or kept[0] is not method or abs(h - kept[1]) > SAME_STEP * h:
        kept = stepper.inverses = method, h, stepper.pencil.inverses(list(method.eigenvalues / h))
    return kept[2]

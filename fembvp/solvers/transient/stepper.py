"""One trial step of dE/dt + R(u, t) = 0, by the method of radau.py. It sees functions and arrays.

Z[stage, entry] are the changes in u since the start of the step, and G the gains in E.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, lapack

from fembvp.base.arrays import TINY, Array, largest
from fembvp.base.exceptions import UndefinedError
from fembvp.linear.matrix import Inverse
from fembvp.solvers.transient.radau import Radau, polynomial

MAX_ITERATIONS = 14  # of Newton's method: twice RADAU5's limit, as mixing saves slow runs too
PATIENCE = 3  # iterations that bring no smaller correction
DIVERGED = 30  # times the least correction so far
NEWTON_SHARE = 0.1  # of the error allowed, for the last correction (Hairer and Wanner's κ)
LOST_SHARE = 0.3  # of the heat that the allowed error would store, for what an iteration loses
RUNAWAY = 1.5  # times the last step's change: a guess that bends more is no use
DEPTH = 6  # iterates that Anderson's method mixes (Walker and Ni, 2011)


class Factors(NamedTuple):
    """What Newton's method needs of M and J."""

    inverses: list[Inverse]  # of σ M + J, for each shift σ
    mass: Inverse  # the product with M
    capacities: Array  # the row sums of M
    bend: Callable[[Array, Array], Array]  # a correction, Z -> a better one: see blend.py
    pencil: Any  # the matrices, for a later step to use again


class Equations(NamedTuple):
    """The equations over one step. An instant is given as a fraction of it."""

    residual: Callable[[Array, Array], Array]  # changes, fractions -> R
    stored: Callable[[Array], Array]  # Z -> G
    factor: Callable[[Array, Array, Array], Factors]  # at this change and fraction, for shifts
    constrain: Callable[[Array, Array], Array]  # changes, fractions -> those that are allowed
    allowed: Callable[[Array], Array]  # the change at the end -> the error allowed at each entry
    totals: Callable[[Array], Array]  # a vector -> its sum for each unknown


class Step(NamedTuple):
    """A trial. If Newton's method has failed, it holds the last iterate, and infinite errors."""

    method: Radau
    length: float
    start: Array
    changes: Array  # Z
    factors: Any = None
    gains: Any = None  # G
    allowed: Any = None
    error: float = np.inf  # at its end, as a multiple of what is allowed
    inner_error: float = np.inf  # likewise, of the polynomial within it
    undefined: UndefinedError | None = None  # if it failed for the data

    @property
    def values(self) -> Array:
        """u at its end."""
        return self.start + self.changes[-1]

    def at(self, fractions: Array) -> tuple[Array, Array]:
        """Return u and dE/dt at these fractions of the step."""
        shapes, slopes = polynomial(self.method.points, fractions)
        return self.start + shapes @ self.changes, slopes @ self.gains / self.length

    def response(self, load: Array) -> Array:
        """Return the change in u from a load that acts throughout the step."""
        return self.factors.inverses[0](self.method.eigenvalues[0].real * load)


def try_step(
    equations: Equations, method: Radau, start: Array, length: float, last: Step | None
) -> Step:
    """Solve for the stages, and estimate the error. The ``last`` step gives the first guess."""
    guess = equations.constrain(_continued(last, method, length, len(start)), method.points)
    step = Step(method, length, start, guess)
    middle = len(guess) // 2  # the matrices of this stage are nearest to all the others
    try:
        with np.errstate(all="ignore"):  # a step that is too long may overflow
            shifts = method.eigenvalues / length
            factors = equations.factor(guess[middle], method.points[middle], shifts)
            step = _solve_stages(equations, step._replace(factors=factors))
            return step if step.gains is None else _with_errors(equations, step)
    except LinAlgError:
        return step
    except UndefinedError as error:
        return step._replace(undefined=error)


def _solve_stages(equations: Equations, step: Step) -> Step:
    """Find Z by the simplified Newton method, with Anderson's acceleration.

    One M and J serve all stages. Where the data change within the step, they are wrong at a few
    points, and the plain iteration would be slow or diverge.
    """
    method, factors, changes = step.method, step.factors, step.changes
    allowed, sizes = np.zeros(1), []
    iterates, corrections = np.empty((2, MAX_ITERATIONS, changes.size))
    for done in range(MAX_ITERATIONS):
        try:
            gains = equations.stored(changes)
            loads = equations.residual(changes, method.points)
        except UndefinedError as error:
            return step._replace(changes=changes, undefined=error)
        plain = _correction(method, factors, loads + method.slopes @ gains / step.length)
        correction = factors.bend(plain, changes)
        changes = changes - correction
        if not allowed.all():  # an unknown that has been 0 so far gets its size only now
            allowed = equations.allowed(changes[-1])
        scaled = correction / (allowed + TINY)
        # A blend may shrink a correction that is needed in full, so the plain one counts too.
        sizes.append(max(largest(scaled), largest(plain / (allowed + TINY))))

        if _has_converged(sizes):
            after = equations.stored(changes)
            # What the correction stored beyond M times itself is heat made or lost, for good.
            lost = equations.totals(after[-1] - gains[-1] + factors.capacities * plain[-1])
            most = LOST_SHARE * equations.totals(factors.capacities * allowed)
            if (abs(lost) <= most).all():
                return step._replace(changes=changes, gains=after, allowed=allowed + TINY)
        has_stalled = not sizes[-1] < min(sizes[:-PATIENCE], default=np.inf)
        if has_stalled or sizes[-1] > DIVERGED * min(sizes):
            break
        iterates[done], corrections[done] = changes.ravel(), scaled.ravel()
        recent = slice(max(done + 1 - DEPTH, 0), done + 1)
        changes = _mixed(iterates[recent], corrections[recent]).reshape(changes.shape)
    return step._replace(changes=changes)


def _correction(method: Radau, factors: Factors, defects: Array) -> Array:
    """Solve (λ_k M / h + J) W_k = (V⁻¹ F)_k for each eigenvalue, and return V W."""
    (real, *others), loads = factors.inverses, method.to_modes @ defects
    modes = [inverse(load) for inverse, load in zip(others, loads[1:], strict=True)]
    return (method.from_modes @ np.array([real(loads[0].real), *modes])).real


def _has_converged(sizes: list[float]) -> bool:
    """With a contraction θ, the error left is θ / (1 − θ) times the last correction."""
    if sizes[-1] <= NEWTON_SHARE or len(sizes) == 1:
        return sizes[-1] <= NEWTON_SHARE
    contraction = sizes[-1] / sizes[-2]
    if len(sizes) > 2:  # the gain of a mixed iterate is erratic, and trusted only tenfold
        contraction = max(contraction, 0.1)
    return sizes[-1] * contraction <= 3 * NEWTON_SHARE * (1 - contraction)


def _mixed(iterates: Array, corrections: Array) -> Array:
    """Mix the iterates, in the way that makes the same mix of their corrections least."""
    if len(iterates) == 1:
        return iterates[0]
    differences = corrections[:-1] - corrections[-1]
    gram = differences @ differences.T
    gram.ravel()[:: len(gram) + 1] *= 1 + 1e-10
    *_, weights, is_singular = lapack.dposv(gram, differences @ corrections[-1])
    return iterates[-1] if is_singular else iterates[-1] - weights @ (iterates[:-1] - iterates[-1])


def _with_errors(equations: Equations, step: Step) -> Step:
    """Turn the defect between the stages into an error, by the real matrix λ M / h + J.

    That is the error of the polynomial there. What is too fast for the step is gone by its end,
    and one step of Euler's backward method damps it in the estimate too.
    """
    probes, solve = step.method.probes, step.factors.inverses[0]
    changes = equations.constrain(probes.shapes @ step.changes, probes.fractions)
    rates = probes.slopes @ step.gains / step.length
    inner = solve(probes.weights @ (rates + equations.residual(changes, probes.fractions)))
    at_end = step.response(step.factors.mass(inner) / step.length)
    errors = np.nan_to_num([largest(each / step.allowed) for each in (at_end, inner)], nan=np.inf)
    return step._replace(error=errors[0], inner_error=errors[1])


def _continued(last: Step | None, method: Radau, length: float, size: int) -> Array:
    """Guess Z from the last step's polynomial; or from a straight line, where that runs away."""
    if last is None:
        return np.zeros((len(method.points), size))
    ahead = (length / last.length * method.points)[:, None]
    powers = (1 + ahead) ** np.arange(1, len(last.changes) + 1)
    curve, line = (powers - 1) @ last.method.to_powers @ last.changes, ahead * last.changes[-1]
    return line if largest(curve[-1] - line[-1]) > RUNAWAY * largest(line[-1]) else curve

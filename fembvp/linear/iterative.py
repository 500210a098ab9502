"""Large sparse systems, by a Krylov method with a multigrid preconditioner.

The iteration uses the summed matrix, whose diagonal is rounded. Where that could matter (a stiff
island, a weak Robin condition, a small flux), it is repeated on residuals in difference form.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import LinAlgError

from fembvp.base.arrays import Array, largest
from fembvp.linear import krylov, multigrid
from fembvp.linear.coarsening import from_degree_one, grid_levels
from fembvp.linear.direct import try_inverse
from fembvp.linear.matrix import TOLERANCE, LinearSolution, Matrix
from fembvp.linear.multigrid import Hierarchy, build_hierarchy
from fembvp.linear.reduced import Reduction, reduce_system
from fembvp.space.unknowns import Unknowns

ROUNDING = 2.0**-53  # the relative error in a diagonal entry
FLUX_TOLERANCE = 1e-9  # for a bound on the error in the reactions, relative to Σ |reactions|
MAX_PASSES = 16  # each gains a digit at least
STEPS_A_DIGIT = 10  # a good run takes 1 to 3, and at 10 the factors are quicker
STEPS_A_DIGIT_REUSED = 4  # beyond this, new algebraic levels repay their cost
LOOSEST_GAIN = 1e-2  # over fewer digits, the size of a step says little about the error
TRIAL_GAIN = 1e-4  # three digits more than the trial must deliver
HIGH_CONTRAST = 1e3  # between entries; a mode that the cycle misses is slowed by about this factor
SINGLE_CONDITION = 2e6  # up to this, rounding to single precision changes the cycle by a tenth


@dataclass(frozen=True, eq=False)
class MultigridSolver:
    """A LinearSolver for a SparseMatrix. It raises LinAlgError where multigrid does not work."""

    matrix: Matrix
    fixed: Array
    reduction: Reduction
    reduced: Any  # its matrix, divided by ``unit``
    unit: float  # the largest entry of ``diagonal``
    diagonal: Array
    hierarchy: Hierarchy
    method: krylov.Method
    steps_a_digit: int
    defect: float  # the relative error that the rounded diagonal may leave after a pass
    min_passes: int  # 2 if the first pass must be checked against its true residual

    def solve(self, load: Array, known: Array, tolerance: float = TOLERANCE) -> LinearSolution:
        """Repeat u ← u + A⁻¹ (F − A u) until the values and the reactions are accurate."""
        matrix, fixed = self.matrix, self.fixed
        # Start from a constant, so that a large offset in u does not swamp its variation.
        values = np.full(len(load), np.median(known) if len(fixed) else 0.0)
        values[fixed] = known
        is_strict = tolerance <= TOLERANCE
        error, previous_change, allowed_imbalance = 1.0, np.inf, np.inf
        for passes in range(1, MAX_PASSES + 1):
            residual = load - matrix.times(values) if values.any() else load.astype(float)
            unbalanced = residual[fixed]
            residual[fixed] = 0
            imbalance = abs(residual).sum()

            needed = min(tolerance / error, allowed_imbalance / (imbalance or 1.0)) / 2
            gain = min(max(needed, min(tolerance, TOLERANCE)), LOOSEST_GAIN)
            correction = self.approximate(residual, gain)
            values += correction
            # The correction may be too small to change the values, but it counts in a reaction.
            reactions = matrix.rows_times(fixed, correction) - unbalanced

            change = largest(correction) / (largest(values) or 1.0)
            error = max(change * max(gain, self.defect), ROUNDING)
            if is_strict and len(fixed):
                allowed_imbalance = FLUX_TOLERANCE * abs(reactions).sum()
            # What is left unbalanced at the free nodes ends up in the reactions.
            left = gain * imbalance + self._rounding_load(correction)
            at_limit = gain <= TOLERANCE and change <= 1e3 * ROUNDING
            is_accurate = error <= tolerance and left <= allowed_imbalance
            is_checked = passes >= self.min_passes or not is_strict
            if at_limit or (is_accurate and is_checked):
                return LinearSolution(values, reactions, 0.0)
            if change > max(previous_change / 2, TOLERANCE):
                break
            previous_change = change
        raise LinAlgError("the corrections do not converge")

    def approximate(self, load: Array, gain: float) -> Array:
        """Return A⁻¹ F by one run of the Krylov method, with 0 at the fixed nodes."""
        reduced_load = self.reduction.restrict(load) / self.unit
        cycle = self.hierarchy.cycle
        with np.errstate(all="ignore"):  # a run that diverges ends in LinAlgError
            solution = krylov.iterate(
                self.method, self.reduced, cycle, reduced_load, gain, self.steps_a_digit
            )
        return self.reduction.extend(solution, load)

    def cycle(self, load: Array) -> Array:
        """Return a rough A⁻¹ F by one cycle, with 0 at the fixed nodes."""
        reduced_load = self.reduction.restrict(load) / self.unit
        return self.reduction.extend(self.hierarchy.cycle(reduced_load), load)

    def _rounding_load(self, values: Array) -> float:
        """Return a bound on Σ |error in A u| that comes from the rounded diagonal."""
        sizes = abs(values[self.reduction.nodes])
        return ROUNDING * (self.diagonal @ sizes)


def multigrid_solver(
    matrix: Matrix,
    unknowns: Unknowns,
    definite: bool,
    prolongations: list[Any] | None = None,
    on_grid: bool = False,
) -> MultigridSolver:
    """Set up multigrid, with the levels of a similar matrix, of a grid, or algebraic ones."""
    fixed = unknowns.fixed
    reduced, reduction = reduce_system(matrix, fixed)
    diagonal = reduced.diagonal()
    if not diagonal.min() > 0:
        raise LinAlgError("Gauss–Seidel needs a positive diagonal")
    unit = diagonal.max()
    reduced.data /= unit  # into the range of single precision

    is_reused = prolongations is not None
    if prolongations is None:
        is_linear = matrix.space.degree == 1
        prolongations = [] if is_linear else [from_degree_one(reduction.space, reduction.nodes)]
    mesh = matrix.space.mesh
    if on_grid and mesh.grid:
        points = reduction.nodes[reduction.nodes < len(mesh.points)]
        prolongations += grid_levels(mesh.grid, points, multigrid.COARSEST)
    with np.errstate(all="ignore"):
        hierarchy = build_hierarchy(reduced, prolongations)
        condition = hierarchy.condition(diagonal / unit)
    contrast = max(unit, largest(matrix.symmetric)) / diagonal.min()
    if condition <= SINGLE_CONDITION and contrast <= SINGLE_CONDITION:
        hierarchy = hierarchy.in_single_precision()

    method = krylov.conjugate_gradients if definite else krylov.bicgstab
    steps = STEPS_A_DIGIT_REUSED if is_reused or on_grid else STEPS_A_DIGIT
    defect = min(1.0, ROUNDING * condition)
    is_ordinary = (definite or is_reused) and contrast <= HIGH_CONTRAST and defect < TRIAL_GAIN
    passes = 1 if is_ordinary else 2
    solver = MultigridSolver(
        matrix, fixed, reduction, reduced, unit, diagonal, hierarchy, method, steps, defect, passes
    )
    if not is_ordinary:
        _run_trial(solver, unknowns)
    return solver


def _run_trial(solver: MultigridSolver, unknowns: Unknowns) -> None:
    """Raise LinAlgError unless the solver finds a random answer, which has some of every mode.

    A mode that is nearly singular, or that the cycle hardly moves, shows neither in the residual
    nor in the steps. Above degree 1, a large jump in the diffusion inside cells makes such modes.
    """
    answer = np.random.default_rng(0).uniform(0.5, 1.5, len(solver.matrix.row_sums))
    inverse = partial(solver.approximate, gain=TRIAL_GAIN)
    try_inverse(solver.matrix, unknowns, inverse, answer)

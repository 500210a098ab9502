"""Direct solution without a round-off floor: factor once, then use iterative refinement.

The factors are those of the rounded matrix. The residuals are taken in difference form, so the
refinement converges to the solution of the unrounded one.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import LinAlgError

from fembvp.base.arrays import Array
from fembvp.linear.matrix import TOLERANCE, Inverse, LinearSolution
from fembvp.space.unknowns import Unknowns

WORST_DEFECT = 0.1  # an inverse this far off still gains a digit with each step
WORST_ROUND_OFF = 1e-5  # an answer that round-off moves by more than this is refused
MARGIN = 1e-3  # steps are cheap and their errors only estimated, so aim this far below tolerance
LEAST_SHARE = 1e-4  # see DirectSolver._sizes
MAX_STEPS = 40  # each must halve the error, and 2⁻⁴⁰ is 1e-12


@dataclass(eq=False)
class DirectSolver:
    """A LinearSolver that refines with the factors of its matrix."""

    matrix: Any
    unknowns: Unknowns
    inverse: Inverse  # takes and returns zeros at the fixed nodes
    defect: float | None = None  # its relative error on a problem with a known answer

    def solve(self, load: Array, known: Array, tolerance: float = TOLERANCE) -> LinearSolution:
        """Repeat u ← u + A⁻¹ (F − A u) until u stops changing."""
        matrix, unknowns, fixed = self.matrix, self.unknowns, self.unknowns.fixed
        values = np.zeros(len(load))
        values[fixed] = known
        previous_change = np.inf
        for step in range(MAX_STEPS):
            at_zero = step == 0 and not np.count_nonzero(known)
            residual = load.astype(float) if at_zero else load - matrix.times(values)
            unbalanced = residual[fixed]
            residual[fixed] = 0
            correction = self.inverse(residual)
            values += correction

            sizes = self._sizes(values)
            if self.defect is None:  # tried only now, when the components' sizes are known
                answer = unknowns.at_entries(sizes)
                self.defect = try_inverse(matrix, unknowns, self.inverse, answer)

            # Each step shrinks the error by about the same rate. The reactions need two steps,
            # so the first is accepted only at a loose tolerance.
            change = 1.0 if at_zero else float((unknowns.sizes(correction) / sizes).max())
            rate = max(change / previous_change, self.defect)
            if step == 0 and tolerance <= TOLERANCE:
                rate = 1.0
            error = change * min(rate, 1.0)
            stalled = not change <= previous_change / 2
            if error <= MARGIN * tolerance or stalled:
                break
            previous_change = change
        if not error <= WORST_ROUND_OFF:
            raise LinAlgError("iterative refinement does not converge")
        # The last correction may be too small to change the values, but it counts in a reaction.
        reactions = -unbalanced
        if tolerance <= TOLERANCE:
            reactions += matrix.rows_times(fixed, correction)
        return LinearSolution(values, reactions, error)

    def _sizes(self, values: Array) -> Array:
        """A component that is all but 0, beside its scale, holds only the others' round-off."""
        sizes, scales = self.unknowns.sizes(values), self.unknowns.scales
        if len(sizes) > 1:
            sizes = np.maximum(sizes, LEAST_SHARE * (sizes / scales).max() * scales)
        return sizes if sizes[0] else scales


def try_inverse(matrix: Any, unknowns: Unknowns, inverse: Inverse, answer: Array) -> float:
    """Return the error of an inverse on the problem with this answer at the free nodes.

    The answer should be nearly constant: so are the modes that rounding hides from a solver, over
    whole regions, such as a stiff island in a soft material. Raise LinAlgError if refinement
    could not mend the error.
    """
    sizes = unknowns.sizes(answer)
    answer = without_fixed(answer.copy(), unknowns.fixed)
    found = inverse(without_fixed(matrix.times(answer), unknowns.fixed))
    defect = float((unknowns.sizes(found - answer) / sizes).max())
    if not defect <= WORST_DEFECT:
        raise LinAlgError("the solver does not reproduce a known answer")
    return defect


def without_fixed(vector: Array, fixed: Array) -> Array:
    """Set the entries at the fixed nodes to 0, in place."""
    vector[fixed] = 0
    return vector

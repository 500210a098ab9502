"""Large definite systems, by conjugate gradients with a multigrid preconditioner."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.linalg import LinAlgError

from fembvp.base.arrays import Array, largest
from fembvp.linear.matrix import Solver
from fembvp.linear.multigrid import v_cycle
from fembvp.space.space import FunctionSpace

if TYPE_CHECKING:
    from fembvp.linear.sparse import SparseMatrix

TOLERANCE = 1e-10  # of the residual and of the error, both relative
MAX_STEPS = 100  # a good run takes 10 to 30


def solve(matrix: "SparseMatrix", load: Array, fixed: Array, known: Array) -> Array:
    """Solve A u = F with u[fixed] = known, or raise LinAlgError.

    Summing A rounds its diagonal, which acts as a false reaction. Where that could matter (a stiff
    island, a weak Robin condition), the answer is corrected with exact residuals.
    """
    free, values = _in_strips(matrix.space, matrix.free_nodes(fixed)), np.zeros(len(load))
    if known.any():  # start from a constant, so that a large offset in u swamps nothing
        values[free], values[fixed] = np.median(known), known
    summed = matrix.submatrix(free)
    summed.data /= (unit := largest(summed.data))  # pyamg has some fixed thresholds
    precondition, doubt = v_cycle(matrix.space, free, summed), 1.0
    for _ in range(12):
        residual = (load - matrix.times(values) if values.any() else load)[free]
        if not (scale := largest(residual)):
            return values
        residual /= scale
        step = _conjugate_gradients(summed, precondition, residual, min(TOLERANCE / doubt, 1e-3))
        values[free] += step * (scale / unit)
        false_share = 1e-16 * (summed.diagonal() @ step**2) / (step @ residual)  # of the energy
        doubt = false_share * largest(step) * (scale / unit) / largest(values)
        if doubt <= TOLERANCE:
            return values
    raise LinAlgError("the corrections do not die out")


def _conjugate_gradients(matrix: Any, precondition: Solver, load: Array, tolerance: float) -> Array:
    """Unlike SciPy's cg, also wait for the steps to vanish, and give up early on a slow run.

    Where the diffusion varies, a small residual can hide a large error in the soft parts.
    """
    values, direction, residual = np.zeros(len(load)), np.zeros(len(load)), load.copy()
    goal, energies = tolerance**2 * (load @ load), []
    for count in range(MAX_STEPS):
        guess = precondition(residual)
        energies.append(energy := residual @ guess)
        if not 0 < energy <= 1e3 * energies[0] * TOLERANCE ** (2 * count / MAX_STEPS):
            break
        direction *= energy / energies[count - 1]
        direction += guess
        image = matrix @ direction
        length = energy / (direction @ image)
        values += (step := np.multiply(direction, length, out=guess))
        residual -= np.multiply(image, length, out=image)
        settled = largest(step) <= tolerance / 10 * largest(values)
        if residual @ residual <= (goal if settled else 0):
            return values
    raise LinAlgError("conjugate gradients converge too slowly")


def _in_strips(space: FunctionSpace, free: Array) -> Array:
    """Put scattered nodes in reading order, which halves the time of every later step.

    Mesh generators number neighbours far apart, so that each access misses the cache.
    """
    cells = space.mesh.cells[::16]
    if np.median(np.ptp(cells, axis=1)) < 4 * np.sqrt(len(space.mesh.points)):
        return free
    x, y = (axis[free] for axis in space.nodes.T)
    heights = np.sort(y[::16])
    strips = heights[:: int(np.sqrt(len(free)) * space.degree / 8) + 1].searchsorted(y)
    return free[np.argsort(strips + (x - x.min()) / (2 * np.ptp(x) or 1))]

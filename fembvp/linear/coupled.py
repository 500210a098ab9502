"""Large coupled systems on triangles: BiCGStab, with a multigrid cycle for each unknown in turn.

That works where each unknown diffuses, and the coupling is not much stronger than the diffusion.
Otherwise it raises LinAlgError after a few steps, and the factors take over.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from fembvp.base.arrays import Array
from fembvp.linear import krylov
from fembvp.linear.blocks import BlockMatrix
from fembvp.linear.direct import DirectSolver, without_fixed
from fembvp.linear.iterative import STEPS_A_DIGIT, MultigridSolver
from fembvp.linear.matrix import Matrix
from fembvp.space.unknowns import Unknowns

GAIN = 1e-8  # of one run; the refinement of DirectSolver brings the other digits


def coupled_solver(
    matrix: BlockMatrix, unknowns: Unknowns, set_up: Callable[[Matrix, Unknowns], MultigridSolver]
) -> DirectSolver:
    """Return a solver for the whole, given a way to ``set_up`` multigrid for a diagonal block."""
    components, nodes = np.divmod(unknowns.fixed, len(unknowns.space.nodes))
    solvers = [
        set_up(row[k], replace(unknowns, fixed=nodes[components == k], scales=np.ones(1)))
        for k, row in enumerate(matrix.grid)
    ]
    # Each unknown counts against its own size, and each equation against its diagonal.
    columns = unknowns.at_entries(unknowns.scales)
    rows = columns * unknowns.at_entries(np.array([solver.unit for solver in solvers]))
    kept = without_fixed(1 / rows, unknowns.fixed)
    scaled = sparse.diags_array(kept) @ matrix.to_csr() @ sparse.diags_array(columns)

    def precondition(residual: Array) -> Array:
        loads = unknowns.by_component(residual * rows)
        return np.concatenate([*map(MultigridSolver.cycle, solvers, loads)]) / columns

    def inverse(load: Array) -> Array:
        with np.errstate(all="ignore"):  # a run that diverges ends in LinAlgError
            return columns * krylov.iterate(
                krylov.bicgstab, scaled, precondition, load * kept, GAIN, STEPS_A_DIGIT
            )

    return DirectSolver(matrix, unknowns, inverse)

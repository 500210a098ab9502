"""How near a problem with negative reaction is to having a solution without any load."""

from math import factorial
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError

from fembvp.assembly.system import System
from fembvp.base.arrays import Array, largest
from fembvp.base.exceptions import IllPosedError, warn
from fembvp.diagnostics.layers import cell_coefficients
from fembvp.linear import direct
from fembvp.mesh.mesh import cell_sizes


class Mode(NamedTuple):
    """The mode nearest to resonance."""

    gap: float  # the relative change in the negative coefficients that would make A singular
    energy: Array  # where the mode lives: a share for each node


def nearest_mode(system: System, factored: direct.Factored) -> Mode | None:
    """Find the least μ with A v = μ W v by inverse iteration; W is the lumped negative part of A.

    Three steps are enough: only a small μ matters, and a small μ stands out at once.
    """
    matrix, fixed = system.matrix, system.fixed.nodes
    weights = np.maximum(-matrix.row_sums, 0)
    weights[fixed] = 0
    if not weights.any():
        return None
    mode = np.cos(np.arange(len(weights), dtype=float) ** 2)  # noise, with some of every mode
    for _ in range(2):
        mode = factored.solve(weights * mode)
        mode /= largest(mode) or 1.0
    grown = direct.refine(matrix, factored, weights * mode, fixed, np.zeros(len(fixed))).values
    energy = weights * grown**2
    if not energy.any():
        return None
    gap = np.sqrt(weights @ mode**2 / energy.sum())
    if not gap > 1e-12:  # within round-off of the coefficients themselves
        raise LinAlgError("a mode has no stiffness")
    return Mode(gap, energy / energy.sum())


def check_resonance(system: System, mode: Mode) -> None:
    """Object if the mesh's own error in the mode's frequency is comparable with the gap.

    Degree p overestimates k² = −r / c by the fraction (k h)^2p (p! / (2p)!)² / (2p + 1), which is
    (k h)² / 12 for linear elements. The response is off by about that fraction over the gap.
    """
    space, degree = system.space, system.space.degree
    diffusion, _, reaction = cell_coefficients(system)
    phases = np.sqrt(np.maximum(-reaction, 0) / diffusion) * cell_sizes(space.mesh)
    constant = (factorial(degree) / factorial(2 * degree)) ** (1 / degree)
    drifts = np.minimum(constant * phases, 2) ** (2 * degree) / (2 * degree + 1)
    drift = np.average(drifts, weights=mode.energy[space.connectivity].sum(axis=1))
    if mode.gap > 3 * drift:
        return
    if mode.gap < 1e-6:
        raise IllPosedError(
            f"The problem is at resonance, to within {mode.gap:.0e} of the reaction and as far as "
            "this mesh can tell: it has no unique solution. Check the reaction's value and sign."
        )
    warn(
        f"The mesh is too coarse for this negative reaction: it shifts the nearest resonance by "
        f"{drift:.1e}, and the problem is only {mode.gap:.1e} from it, so u may be wholly wrong. "
        "Refine, or raise the degree. If u keeps growing, the problem has no solution."
    )

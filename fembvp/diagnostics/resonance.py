"""How near a problem with negative reaction is to having a solution without any load."""

from math import factorial
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError

from fembvp.assembly.form import Form
from fembvp.assembly.jacobian import Linearised
from fembvp.base.arrays import Array, largest
from fembvp.base.exceptions import IllPosedError, warn
from fembvp.diagnostics.layers import cell_coefficients
from fembvp.linear.matrix import LinearSolver
from fembvp.mesh.mesh import cell_sizes

SINGULAR_GAP = 1e-12  # within round-off of the coefficients themselves
RESONANT_GAP = 1e-6  # nobody comes this near by chance
SAFETY = 3  # a gap this many times the mesh's error leaves u at least roughly right
FAR_RESPONSE = 0.5  # the reaction would have to treble, which no mesh's error makes up for
ROUGH = 1e-2  # the tolerance of the solves, since only the size of the gap matters


class Resonance(NamedTuple):
    """The mode nearest to resonance."""

    gap: float  # the relative change in the negative coefficients that would make A singular
    energy: Array  # where the mode lives: a share for each node


def nearest_mode(form: Form, linearised: Linearised, solver: LinearSolver) -> Resonance | None:
    """Find the least μ with A v = μ W v by inverse iteration; W is the lumped negative part of A.

    Three steps are enough: only a small μ matters, and a small μ stands out at once. If the first,
    from v = 1, has a positive response, its peak bounds 1 / μ (Collatz and Wielandt).
    """
    if not linearised.can_resonate or form.unknowns.count > 1:
        return None
    weights = np.maximum(-linearised.matrix.row_sums, 0)
    weights[form.unknowns.fixed] = 0
    zeros = np.zeros(len(form.unknowns.fixed))
    response = solver.solve(weights, zeros, ROUGH).values
    if response.min() >= 0 and response.max() <= FAR_RESPONSE:
        return None
    grown = np.cos(np.arange(len(weights), dtype=float) ** 2)  # noise, with some of every mode
    for _ in range(3):
        mode = grown / (largest(grown) or 1.0)
        grown = solver.solve(weights * mode, zeros, ROUGH).values
    energy = weights * grown**2
    if not energy.any():
        return None
    gap = np.sqrt(weights @ mode**2 / energy.sum())
    if not gap > SINGULAR_GAP:
        raise LinAlgError("a mode has no stiffness")
    return Resonance(gap, energy / energy.sum())


def check_resonance(form: Form, values: Array, mode: Resonance) -> None:
    """Object if the mesh's own error in the mode's frequency is comparable with the gap.

    The response is off by about that error over the gap.
    """
    cell_energies = mode.energy[form.space.connectivity].sum(axis=1)
    error = np.average(_dispersion_errors(form, values), weights=cell_energies)
    if mode.gap > SAFETY * error:
        return
    if mode.gap < RESONANT_GAP:
        raise IllPosedError(
            f"The problem is at resonance, to within {mode.gap:.0e} of the reaction and as far as "
            "this mesh can tell: it has no unique solution. Check the reaction's value and sign."
        )
    warn(
        f"The mesh is too coarse for this negative reaction: it shifts the nearest resonance by "
        f"{error:.1e}, and the problem is only {mode.gap:.1e} from it, so u may be wholly wrong. "
        "Refine, or raise the degree. If u keeps growing, the problem has no solution."
    )


def _dispersion_errors(form: Form, values: Array) -> Array:
    """Return the fraction by which each cell overestimates k² = −r / c.

    For degree p it is (k h)^2p (p! / (2p)!)² / (2p + 1), which is (k h)² / 12 for linear elements.
    """
    degree = form.space.degree
    diffusion, _, reaction = cell_coefficients(form, 0, values)
    wavenumbers = np.sqrt(np.maximum(-reaction, 0) / np.where(diffusion > 0, diffusion, np.inf))
    phases = wavenumbers * cell_sizes(form.space.mesh)
    constant = (factorial(degree) / factorial(2 * degree)) ** (1 / degree)
    capped = np.minimum(constant * phases, 2)  # the power would overflow on a hopeless mesh
    return capped ** (2 * degree) / (2 * degree + 1)

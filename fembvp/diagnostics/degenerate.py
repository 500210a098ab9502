"""The warning that a Dirichlet value stands at an end where the diffusion vanishes."""

import numpy as np

from fembvp.assembly.coefficients import diffusion_at_end
from fembvp.assembly.system import System
from fembvp.base.checks import format_point
from fembvp.base.exceptions import warn
from fembvp.diagnostics.layers import cell_coefficients
from fembvp.linear.matrix import LinearSolution


def warn_of_lost_values(system: System, answer: LinearSolution) -> None:
    """If c falls to 0 as fast as the distance, ∫ dx / c diverges, and the end has no hold on u.

    The mesh still gives it some. Warn if that moves u by a tenth of its range; a value that u
    would take anyway moves it by the discretisation error only.
    """
    mesh, bounds = system.space.mesh, system.bounds
    if mesh.dimension > 1 or bounds.least_diffusion > bounds.most_diffusion / 3:
        return
    for node, reaction in zip(system.fixed.nodes, answer.reactions, strict=True):
        if diffusion_at_end(system.problem, mesh, side=int(node > 0))[1] > 0.98:
            resistance = (np.diff(mesh.points) / cell_coefficients(system)[0]).sum()
            allowed = np.ptp(answer.values) / 10 + 1e-9 * abs(answer.values).max()
            if abs(reaction) * resistance > allowed:
                warn(
                    f"The diffusion vanishes at {format_point(system.space.nodes[node])}, so the "
                    "Dirichlet value there cannot hold, and u depends on the mesh. Leave that end "
                    "without a condition, as on the axis of a cylinder."
                )

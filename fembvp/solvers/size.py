"""Refusing, before assembly, a system that is too large for every solver that could take it."""

import numpy as np

from fembvp.assembly.coefficients import sample_coefficients
from fembvp.linear import multigrid, superlu
from fembvp.mesh.mesh import side_lengths
from fembvp.problem.equation import Problem
from fembvp.space.rules import cell_rule
from fembvp.space.space import FunctionSpace

SAMPLED_CELLS = 1000
HOPELESS_PECLET = 10  # between two nodes; Gauss–Seidel starts to diverge above 1


def check_size(problem: Problem, space: FunctionSpace, is_nonlinear: bool) -> None:
    """Band solvers and multigrid take any space that can be made; SuperLU does not."""
    if space.mesh.dimension == 1 or len(space.nodes) <= superlu.MAX_UNKNOWNS:
        return
    if not multigrid.is_available() or (not is_nonlinear and _is_convective(problem, space)):
        superlu.check_unknowns(len(space.nodes))


def _is_convective(problem: Problem, space: FunctionSpace) -> bool:
    """Say whether the Péclet number |b| h / 2c rules multigrid out in most cells."""
    mesh = space.mesh
    cells = np.linspace(0, len(mesh.cells) - 1, SAMPLED_CELLS).astype(int)
    place = mesh.kind.place(mesh, cells, cell_rule(mesh.kind, 1, 1).points)
    c, b, _ = sample_coefficients(problem, place.x, mesh, cells)
    speed = np.sqrt(sum(component**2 for component in b))
    spacing = side_lengths(mesh, cells).min(axis=0) / space.degree
    return bool(np.mean(speed * spacing > 2 * HOPELESS_PECLET * abs(c)) > 0.5)

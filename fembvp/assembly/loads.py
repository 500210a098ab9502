"""Point loads."""

import numpy as np

from fembvp.base.arrays import Array
from fembvp.base.exceptions import ProblemError
from fembvp.mesh.mesh import Mesh
from fembvp.problem.equation import Problem
from fembvp.space.space import FunctionSpace, locate


def locate_loads(problem: Problem, mesh: Mesh) -> tuple[Array, Array, Array]:
    """Return the point loads' positions x[axis, load], their cells, and their ξ there."""
    positions = list(problem.point_loads or ())
    for position in positions:
        if np.size(position) != mesh.dimension:
            form = "x" if mesh.dimension == 1 else "(x, y)"
            raise ProblemError(f"point_loads has the position {position!r}: give it as {form}.")
    x = np.array([np.ravel(position) for position in positions], dtype=float).T
    return x, *locate(mesh, x, "In point_loads, the position")


def point_load_vector(problem: Problem, space: FunctionSpace) -> Array:
    """Return Σ strength · φ_i(position). Under symmetry, a strength is that of the whole ring."""
    load = np.zeros(len(space.nodes))
    if problem.point_loads:
        _, cells, reference = locate_loads(problem, space.mesh)
        shapes = space.mesh.kind.shapes(space.degree, reference)[0]
        strengths = list(problem.point_loads.values())
        np.add.at(load, space.connectivity[cells].T, shapes * strengths)
    return load

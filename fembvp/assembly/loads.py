"""Point loads."""

from collections.abc import Callable

import numpy as np

from fembvp.base.arrays import Array
from fembvp.base.exceptions import ProblemError
from fembvp.mesh.mesh import Mesh
from fembvp.problem.data import sampler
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


def load_strengths(problem: Problem, mesh: Mesh) -> Callable[[float | None], Array]:
    """Return the strengths as a function of the time."""
    return _strengths(problem, mesh, *locate_loads(problem, mesh)[:2])


def point_load_vector(problem: Problem, space: FunctionSpace) -> Callable[[float | None], Array]:
    """Return Σ strength · φ_i(position), as a function of the time.

    Under symmetry, a strength is that of the whole ring.
    """
    if not problem.point_loads:
        return lambda t: np.zeros(len(space.nodes))
    x, cells, reference = locate_loads(problem, space.mesh)
    nodes = space.connectivity[cells].T.ravel()
    shapes = space.mesh.kind.shapes(space.degree, reference)[0]
    strengths = _strengths(problem, space.mesh, x, cells)
    return lambda t: np.bincount(nodes, (shapes * strengths(t)).ravel(), len(space.nodes))


def _strengths(
    problem: Problem, mesh: Mesh, x: Array, cells: Array
) -> Callable[[float | None], Array]:
    """Only the strengths that are functions are evaluated again at each time."""
    loads = problem.point_loads or {}
    numbers = np.array([0.0 if callable(strength) else strength for strength in loads.values()])
    functions = {
        k: sampler(strength, f"point_loads[{position!r}]", x[:, k, None, None], mesh, cells[[k]])
        for k, (position, strength) in enumerate(loads.items())
        if callable(strength)
    }

    def at(t: float | None) -> Array:
        strengths = numbers.copy()
        for k, function in functions.items():
            strengths[k] = function({"t": t}).item()
        return strengths

    return at

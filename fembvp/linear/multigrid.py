"""A multigrid preconditioner for large definite systems.

Algebraic multigrid stalls on high-degree elements, so the first coarse level is the space of
degree 1 on the same mesh. Below that come pyamg's classical (Ruge–Stüben) levels.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.lib import NumpyVersion
from scipy import sparse

from fembvp.base.arrays import Array
from fembvp.linear.direct import superlu
from fembvp.linear.matrix import Solver
from fembvp.space.space import FunctionSpace

COARSEST = 2_000  # unknowns, left to SuperLU


class Level(NamedTuple):
    """A matrix, with the maps from and to the next coarser level."""

    matrix: Any
    prolong: Any
    restrict: Any


def is_available() -> bool:
    """Say whether pyamg is installed, in a release that takes SciPy's sparse arrays."""
    try:
        import pyamg
    except ImportError:
        return False
    return NumpyVersion(pyamg.__version__) >= "5.3.0"


def v_cycle(space: FunctionSpace, free: Array, matrix: Any) -> Solver:
    """Return an approximate inverse of a matrix whose unknowns are the nodes ``free``."""
    from pyamg import ruge_stuben_solver

    levels = []
    if space.degree > 1:
        prolong = _from_degree_one(space, free)
        levels.append(Level(matrix, prolong, prolong.T))
        matrix = prolong.T.tocsr() @ (matrix @ prolong)
    *algebraic, last = ruge_stuben_solver(
        matrix,
        strength=("classical", {"theta": 0.25, "norm": "min"}),  # only negative couplings count
        CF=("RS", {"second_pass": True}),
        interpolation="direct",
        max_coarse=COARSEST,
    ).levels
    levels += [Level(level.A, level.P, level.R) for level in algebraic]
    return partial(_cycle, levels, superlu(last.A.tocsc(), 0.0))


def _cycle(levels: list[Level], coarsest: Solver, load: Array) -> Array:
    """Smooth, correct from the coarser levels, and smooth again."""
    if not levels:
        return coarsest(load)
    from pyamg.relaxation.relaxation import gauss_seidel

    (matrix, prolong, restrict), *coarser = levels
    values = np.zeros(len(load))
    gauss_seidel(matrix, values, load, sweep="forward")
    residual = matrix @ values
    np.subtract(load, residual, out=residual)
    values += prolong @ _cycle(coarser, coarsest, restrict @ residual)
    gauss_seidel(matrix, values, load, sweep="backward")  # the mirror image, as CG needs
    return values


def _from_degree_one(space: FunctionSpace, free: Array) -> Any:
    """Return the matrix that interpolates linearly from the free mesh points to the free nodes."""
    mesh, (count, width) = space.mesh, space.connectivity.shape
    weights = mesh.kind.shapes(1, mesh.kind.nodes(space.degree)[:, :width])[0].T
    weights[weights < 1e-12] = 0
    home = np.empty(len(space.nodes), dtype=np.int32)  # one of the places where a node is listed
    home[space.connectivity.T.ravel()] = np.arange(count * width, dtype=np.int32)
    local, cells = np.divmod(home[free], count)
    corners = mesh.cells.astype(np.int32, order="C").take(cells, axis=0)
    starts = np.arange(0, corners.size + 1, corners.shape[1], dtype=np.int32)
    entries = weights.take(local, axis=0).ravel(), corners.ravel(), starts
    prolong = sparse.csr_array(entries, (len(free), len(mesh.points)))
    prolong.eliminate_zeros()
    return prolong[:, free[free < len(mesh.points)]]

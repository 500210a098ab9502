"""The lowest eigenvalues: on a given mesh, or to a tolerance."""

import time
from typing import Any

import numpy as np

from fembvp.adaptive.interval.bisection import first_mesh
from fembvp.adaptive.interval.eigen import ENERGY_ROUND_OFF, adapt_spectrum
from fembvp.base.checks import check_positive, check_whole
from fembvp.base.exceptions import SingularError, ToleranceError
from fembvp.base.progress import show_progress
from fembvp.mesh.mesh import Mesh
from fembvp.problem.equation import Problem, check_single
from fembvp.solution.modes import Modes
from fembvp.solvers.eigen.checks import check_homogeneous, eigen_model
from fembvp.solvers.eigen.spectrum import as_modes, find_spectrum
from fembvp.space.space import function_space

MAX_COUNT = 1000  # the work grows with its cube
LOOSEST_GOAL = 1e-7  # rougher eigenvalues say little of their own error
TRUSTED = 1e-3  # an estimate above this, where that goal was missed, is no bound


def solve_eigen(
    problem: Problem, domain: Any, count: int = 6, *, degree: int = 1, tol: float = 1e-10
) -> Modes:
    """Return the ``count`` lowest λ of −∇·(c ∇u) + r u = λ m u, with their modes.

    A mesh as ``domain`` is used as it is, with ``degree``. With (a, b), each eigenvalue is within
    ``tol`` of its size (near 0, of the spectrum's spacing), or ToleranceError is raised.

    >>> from fembvp import Dirichlet, Problem
    >>> modes = solve_eigen(Problem(boundary=Dirichlet(0)), (0, np.pi), count=3)
    >>> modes.eigenvalues.round(9)
    array([1., 4., 9.])
    >>> print(round(modes[0](np.pi / 2) ** 2 * np.pi, 9))  # the mode is √(2 / π) sin x
    2.0
    """
    check_single(problem, "solve_eigen")
    count = check_whole(count, "count", 1, MAX_COUNT)
    tol = check_positive(tol, "tol")
    model = eigen_model(problem, domain.dimension if isinstance(domain, Mesh) else 1)
    mesh = domain if isinstance(domain, Mesh) else first_mesh(model, domain)
    degree = check_whole(degree, "degree", 1, mesh.kind.max_degree)
    check_homogeneous(model, mesh)
    if isinstance(domain, Mesh):
        return as_modes(find_spectrum(model, function_space(mesh, degree), count), count)

    start, goal = time.monotonic(), float(np.clip(tol, 5 * ENERGY_ROUND_OFF, LOOSEST_GOAL))
    try:
        best = adapt_spectrum(model, mesh, count, goal, start).best
    except SingularError as error:
        raise ToleranceError(f"No tolerance can be met. {error}") from None
    finally:
        show_progress(start, "")
    modes = as_modes(best.result, count, best.estimate)
    if best.estimate > min(tol, TRUSTED):
        raise ToleranceError(
            f"tol = {tol:g} was not reached: the best eigenvalues, with {len(modes.space.nodes):,} "
            f"unknowns, have an estimated error of {best.estimate:.1e}. {_cause(best.estimate)} "
            "Ask for a larger tol, or take the error's .solution.",
            modes,
        )
    return modes


def _cause(estimate: float) -> str:
    if estimate < 1e-11:
        return "That is the limit of double precision."
    return (
        "The cause may be a condition at an end where c vanishes, noisy data, a spectrum that is "
        "continuous or has no lowest value, or a singularity, which is best placed at x = 0."
    )

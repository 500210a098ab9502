"""The lowest eigenvalues: on a given mesh, or to a tolerance."""

import time
from typing import Any

from fembvp.adaptive.eigen import ENERGY_ROUND_OFF, Cutter, adapt_spectrum
from fembvp.adaptive.interval.bisection import first_mesh
from fembvp.adaptive.interval.eigen import IntervalCutter
from fembvp.adaptive.loop import Outcome
from fembvp.adaptive.triangle.eigen import TriangleCutter
from fembvp.adaptive.triangle.predicates import name_predicates, with_names_of
from fembvp.assembly.form import make_form
from fembvp.base.checks import check_flag, check_positive, check_whole
from fembvp.base.exceptions import SingularError, ToleranceError, warn
from fembvp.base.progress import show_progress
from fembvp.mesh.mesh import Mesh
from fembvp.problem.equation import Problem, check_single
from fembvp.problem.model import Model
from fembvp.solution.modes import Modes
from fembvp.solvers.eigen.checks import check_homogeneous, eigen_model
from fembvp.solvers.eigen.spectrum import as_modes, check_size, find_spectrum
from fembvp.space.space import function_space

MAX_COUNT = 1000  # the work grows with its cube
DEFAULT_TOL = 1e-10
# Rougher eigenvalues say little of their own error. In 1D, more digits cost next to nothing.
LOOSEST_GOAL = {1: 1e-7, 2: 1e-3}
TRUSTED = 1e-3  # an estimate above this is no bound


def solve_eigen(
    problem: Problem,
    domain: Any,
    count: int = 6,
    *,
    degree: int = 1,
    tol: float | None = None,
    adapt: bool = False,
) -> Modes:
    """Return the ``count`` lowest λ of −∇·(c ∇u) + r u = λ m u, with their modes.

    A mesh as ``domain`` is used as it is, with ``degree``. With (a, b), or a mesh to start from and
    ``adapt=True``, each eigenvalue is within ``tol`` (by default 1e-10) of its size, or
    ToleranceError is raised. Near 0, the size is a hundredth of the spectrum's spacing.

    >>> import numpy as np
    >>> from fembvp import Dirichlet, Problem
    >>> modes = solve_eigen(Problem(boundary=Dirichlet(0)), (0, np.pi), count=3)
    >>> modes.eigenvalues.round(9)
    array([1., 4., 9.])
    >>> print(round(modes[0](np.pi / 2) ** 2 * np.pi, 9))  # the mode is √(2 / π) sin x
    2.0
    """
    check_single(problem, "solve_eigen")
    count = check_whole(count, "count", 1, MAX_COUNT)
    tol = None if tol is None else check_positive(tol, "tol")
    adapt = check_flag(adapt, "adapt")
    model = eigen_model(problem, domain.dimension if isinstance(domain, Mesh) else 1)
    mesh = domain if isinstance(domain, Mesh) else first_mesh(model, domain)
    degree = check_whole(degree, "degree", 1, mesh.kind.max_degree)
    check_homogeneous(model, mesh)
    if adapt or not isinstance(domain, Mesh):
        return _to_tolerance(model, mesh, count, tol or DEFAULT_TOL)
    if tol is not None:
        warn(
            f"tol = {tol:g} plays no part, as the mesh is used as it is. Pass adapt=True to refine "
            "it until tol is met, or leave tol out."
        )
    space = function_space(mesh, degree)
    check_size(space, count)
    return as_modes(find_spectrum(make_form(model, space), count), count, mesh)


def _to_tolerance(model: Model, mesh: Mesh, count: int, tol: float) -> Modes:
    start = time.monotonic()
    goal = min(max(tol, 5 * ENERGY_ROUND_OFF), LOOSEST_GOAL[model.dimension])
    if model.dimension == 1:
        cutter: Cutter = IntervalCutter(model, mesh, count, goal)
    else:
        model, named = name_predicates(model, mesh)
        cutter = TriangleCutter(model, named, count, goal)
    try:
        outcome = adapt_spectrum(model, cutter, count, goal, start)
    except SingularError as error:
        raise ToleranceError(f"No tolerance can be met. {error}") from None
    finally:
        show_progress(start, "")
    spectrum, estimate = outcome.best.result, float(outcome.best.estimate)
    modes = as_modes(spectrum, count, with_names_of(mesh, spectrum.space.mesh), estimate)
    if estimate <= min(tol, TRUSTED):
        return modes
    doubt = ", which is too large to trust" if estimate <= tol else ""
    advice = "Ask for a larger tol, or take" if estimate < TRUSTED else "You may take"
    raise ToleranceError(
        f"tol = {tol:g} was not reached: the eigenvalues, with {len(modes.space.nodes):,} "
        f"unknowns, have an estimated error of {estimate:.2e}{doubt}. {_cause(outcome)} {advice} "
        "the error's .solution.",
        modes,
    )


def _cause(outcome: Outcome) -> str:
    if outcome.best.estimate < 1e-11:
        return "That is the limit of double precision."
    return (
        f"They converge too slowly{' for the work allowed' * outcome.is_capped}. The cause may be "
        "a condition where c vanishes, a reaction like 1/x², data that are noisy or jump inside "
        "triangles, or a singularity, which is best placed at the origin."
    )

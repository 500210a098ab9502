"""Solve a problem on a given mesh."""

from typing import Any

from scipy.linalg import LinAlgError

from fembvp.assembly.boundary import warn_of_clashes
from fembvp.assembly.system import System, assemble
from fembvp.base.checks import check_number
from fembvp.base.exceptions import SingularError, warn
from fembvp.diagnostics.degenerate import warn_of_degenerate_boundaries
from fembvp.diagnostics.layers import warn_of_layers
from fembvp.diagnostics.resonance import Mode, check_resonance, nearest_mode
from fembvp.linear.matrix import LinearSolution
from fembvp.linear.solvers import prepare
from fembvp.mesh.mesh import Mesh
from fembvp.problem.dependence import is_nonlinear
from fembvp.problem.equation import Problem
from fembvp.solution.solution import Solution
from fembvp.solvers.fluxes import facet_fluxes
from fembvp.solvers.frozen import tangent_system
from fembvp.solvers.newton import Equations
from fembvp.solvers.nonlinear import equations_of, frozen_solution, solve_nonlinear
from fembvp.solvers.pure_neumann import is_pure_neumann, solve_pure_neumann
from fembvp.solvers.size import check_size
from fembvp.solvers.starts import check_guess
from fembvp.space.space import function_space

NOTABLE_ERROR = 1e-9  # relative; round-off or an iteration that leaves more gets a warning


def solve(
    problem: Problem,
    mesh: Mesh,
    degree: int = 1,
    quadrature: int | None = None,
    mean: float | None = None,
    *,
    guess: Any = None,
) -> Solution:
    """Solve −∇·(c ∇u) + b·∇u + r u = f with Lagrange elements of this degree.

    ``quadrature=n`` is a rule exact to degree 2n − 1 (n Gauss points in 1D); by default
    n = degree + 1. ``mean`` fixes the constant that a pure flux problem leaves open.

    If the data take u or du, Newton's method is used. ``guess``, a number, a function or an earlier
    solution, is then where it starts.

    >>> from fembvp import Dirichlet, Problem, interval_mesh
    >>> u = solve(Problem(source=2, boundary=Dirichlet(0)), interval_mesh(0, 1, elements=4), 2)
    >>> print(round(u(0.3), 12))  # x (1 − x)
    0.21
    """
    space = function_space(mesh, degree)
    mean = None if mean is None else check_number(mean, "mean")
    guess = check_guess(guess, mesh)
    nonlinear = is_nonlinear(problem, mesh.dimension)
    check_size(problem, space, nonlinear)
    if nonlinear:
        return _solve_by_newton(equations_of(problem, space, quadrature, mean), guess)

    system = assemble(problem, space, quadrature)
    answer, mode = solve_system(system, mean)
    if mode:
        check_resonance(system, mode)
    warn_of_clashes(system.space, system.fixed, system.parts, answer.values)
    warn_of_layers(system, answer.values)
    u = Solution(problem, system.space, answer.values, facet_fluxes(system, answer))
    warn_of_degenerate_boundaries(system, u)
    if answer.round_off > NOTABLE_ERROR:
        warn(
            f"The problem is nearly singular: round-off alone moves u by {answer.round_off:.0e} of "
            f"its size. {_likely_cause(system)}"
        )
    return u


def _solve_by_newton(equations: Equations, guess: Any) -> Solution:
    found = solve_nonlinear(equations, guess)
    values = found.u.values
    system, u = frozen_solution(equations.form, values, equations.mean)
    warn_of_layers(tangent_system(system, equations.form, values, found.bounds), values)
    warn_of_degenerate_boundaries(system, u)
    if found.error > NOTABLE_ERROR:
        warn(
            f"Newton's method fixes u only to {found.error:.0e} of its size. The data may be "
            "noisy, or the problem near a fold, or a front may be held in place only weakly."
        )
    return u


def solve_system(system: System, mean: float | None) -> tuple[LinearSolution, Mode | None]:
    """Choose a solver and run it. If the system can resonate, return its nearest mode too."""
    matrix, fixed, known = system.matrix, system.fixed.nodes, system.fixed.values
    try:
        if is_pure_neumann(system, mean):
            return solve_pure_neumann(system, mean or 0.0), None
        solver = prepare(matrix, fixed, system.definite)
        mode = nearest_mode(system, solver) if system.can_resonate else None
        return solver.solve(system.load, known), mode
    except LinAlgError:
        raise SingularError(
            f"The system is singular, or too near it for double precision. {_likely_cause(system)}"
        ) from None


def _likely_cause(system: System) -> str:
    if system.can_resonate:
        return (
            "The likely cause is resonance: with this negative reaction or Robin coefficient the "
            "problem has a solution without any load. Check those values and their signs."
        )
    if system.bounds.most_convection:
        return (
            "The likely cause is strong convection with no Dirichlet value where the flow enters, "
            "or flow that leaves on all sides. Check its sign, and refine the mesh at any layer."
        )
    if not system.fixed.nodes.size:
        return (
            "The likely cause is a reaction or Robin coefficient too small to hold u in place. "
            "Set it to 0 and pass mean=, or add a Dirichlet condition."
        )
    return (
        "The likely cause is a diffusion, or an element size, that varies over too many orders "
        "of magnitude. Reduce the contrast, and merge mesh points that nearly coincide."
    )

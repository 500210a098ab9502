"""Solve a steady problem on a given mesh: form, factor or Newton's method, guards, fluxes."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import LinAlgError

from fembvp.assembly.boundary import warn_of_clashes
from fembvp.assembly.fluxes import facet_fluxes, with_noise
from fembvp.assembly.form import Form, make_form, residual
from fembvp.assembly.jacobian import linearise
from fembvp.assembly.limits import find_excess
from fembvp.base.checks import check_number
from fembvp.base.exceptions import ConvergenceError, SingularError, UndefinedError, warn
from fembvp.diagnostics.guards import check_conditions, check_held, likely_cause, warn_of_mesh
from fembvp.diagnostics.resonance import Resonance, check_resonance, nearest_mode
from fembvp.diagnostics.size import check_size
from fembvp.linear.factor import factor
from fembvp.mesh.mesh import Mesh
from fembvp.problem.equation import Problem, System
from fembvp.problem.model import Model, by_unknown, make_model
from fembvp.solution.solution import Fluxes, Solution
from fembvp.solution.system import as_result
from fembvp.solvers.answer import Answer
from fembvp.solvers.mean import Means, check_balance, mean_solver
from fembvp.solvers.nonlinear.equations import Easing, Stage, linearise_at, round_off, solve_eased
from fembvp.solvers.nonlinear.search import search
from fembvp.solvers.nonlinear.starts import check_guess, own_levels, with_loners_solved
from fembvp.space.fields import Fields
from fembvp.space.space import function_space

NOTABLE_ERROR = 1e-9  # relative; round-off or an iteration that leaves more gets a warning
TOLERANCE = 1e-11  # of Newton's error, on a mesh that the user chose
STAGE_TOLERANCE = 1e-3  # a stage of continuation is only the next one's start
OVERSHOOT = 1e-2  # of max |u|: on a given mesh, u may pass the edge of a datum's domain by this


def solve(
    problem: Problem | System,
    mesh: Mesh,
    degree: int = 1,
    quadrature: int | None = None,
    mean: Any = None,
    *,
    guess: Any = None,
) -> Any:
    """Solve −∇·(c ∇u + g) + b·∇u + r u = f with Lagrange elements of this degree.

    ``quadrature=n`` is a rule exact to degree 2n − 1 (n Gauss points in 1D); by default
    n = degree + 1. ``mean`` fixes the constant that a pure flux problem leaves open.

    If the data take u or du, Newton's method is used. ``guess``, a number, a function or an earlier
    solution, is then where it starts. For a System, ``mean`` and ``guess`` are dicts by unknown.

    >>> from fembvp import Dirichlet, Problem, interval_mesh
    >>> u = solve(Problem(source=2, boundary=Dirichlet(0)), interval_mesh(0, 1, elements=4), 2)
    >>> print(round(u(0.3), 12))  # x (1 − x)
    0.21
    """
    space = function_space(mesh, degree)
    model = make_model(problem, mesh.dimension)
    means, guess = check_means(mean, model), check_guess(guess, model)
    check_size(model, space)
    form = make_form(model, space, quadrature, keep=not model.is_linear)
    answer = solve_form(form, means, guess, TOLERANCE)
    answer = answer._replace(error=answer.error + round_off(answer))

    check_limits(answer, OVERSHOOT)
    if resonance := nearest_resonance(answer):
        check_resonance(answer.form, answer.values, resonance)
    fluxes = conclude(answer, means)
    warn_of_mesh(answer.form, answer.linearised, answer.values, fluxes)
    if answer.error > NOTABLE_ERROR:
        warn(_imprecision(answer))
    rows = zip(model.equations, answer.fields.values, fluxes, strict=True)
    return as_result(
        problem,
        [Solution(own.problem, form.space, u, flux, name=own.name) for own, u, flux in rows],
    )


def check_means(mean: Any, model: Model) -> Means:
    """Return the means that are given, by component."""
    given = enumerate(by_unknown(mean, model, "mean"))
    return {k: check_number(each, "mean") for k, each in given if each is not None}


def solve_form(form: Form, means: Means, guess: Any, tolerance: float) -> Answer:
    """Solve on one mesh, and refuse what is ill posed."""
    if form.model.is_linear:
        return _solve_linear(form, means)

    def stage(start: Fields, easing: Easing) -> Answer:
        nonlocal form
        aim = tolerance if easing.is_none else STAGE_TOLERANCE
        found = solve_eased(form, means, start.values, easing, aim)
        form = replace(form, model=found.form.model)  # with what has been learnt of the data
        return found

    def alone(model: Model, means: Means, guess: Any) -> Answer:
        return solve_form(make_form(model, form.space, form.order), means, guess, tolerance)

    guess = with_loners_solved(form.model, means, guess, alone)
    remedy = "refine the mesh at any layer (solve_adaptive does)"
    return solve_nonlinear(stage, form, means, guess, remedy)


def solve_nonlinear(stage: Stage, form: Form, means: Means, guess: Any, remedy: str) -> Answer:
    """Search for the solution. If there is none, look for a plainer cause than Newton's failure."""
    try:
        answer = search(stage, form, means, guess, remedy)
    except ConvergenceError:
        with suppress(UndefinedError, LinAlgError), np.errstate(all="ignore"):
            _explain_failure(form, means)
        raise
    check_conditions(answer.form, answer.values)
    if answer.values.any() or form.space.mesh.pieces is not None:
        check_held(answer.form, answer.linearised, means)
    return answer


def check_limits(answer: Answer, share: float) -> None:
    """Refuse values that pass a limit of a datum's domain by over this share of their size."""
    if answer.root and (
        cause := find_excess(answer.form, answer.values, share * answer.sizes[:, 0])
    ):
        raise ConvergenceError(
            f"There is no solution within the domain of the data: {cause}. Check the signs and "
            "sizes of the data, or extend the function."
        )


def nearest_resonance(answer: Answer) -> Resonance | None:
    """Return the mode that is nearest to having no stiffness, if any is near."""
    if answer.solver is None:
        return None
    try:
        return nearest_mode(answer.form, answer.linearised, answer.solver)
    except LinAlgError:
        raise _singular(answer.form, answer.linearised) from None


def conclude(answer: Answer, means: Means, is_quiet: bool = False) -> list[Fluxes]:
    """Judge the balance and the Dirichlet values of a final answer, and return its fluxes."""
    form = answer.form
    if means:
        check_balance(form, answer.linearised, answer.values, means, answer.imbalances)
    if not is_quiet:
        warn_of_clashes(form.space, form.prescribed, answer.fields.values)
    fluxes = facet_fluxes(form, answer.values, answer.reactions, solver=answer.solver)
    return with_noise(form, answer.linearised.matrix, answer.values, fluxes)


def _solve_linear(form: Form, means: Means) -> Answer:
    linearised, known = linearise(form), form.unknowns.known(None)
    at_rest = np.zeros(form.unknowns.size)
    check_conditions(form, at_rest)
    check_held(form, linearised, means)
    try:
        if means:
            solve = mean_solver(form, linearised, means)
            values, imbalances = solve(at_rest, linearised.load, known)
            return Answer(form, values, 0.0, linearised, None, None, imbalances)
        solver = factor(linearised.matrix, form.unknowns, linearised.definite)
        values, reactions, round_off = solver.solve(linearised.load, known)
    except LinAlgError:
        raise _singular(form, linearised) from None
    return Answer(form, values, round_off, linearised, solver, reactions)


def _explain_failure(form: Form, means: Means) -> None:
    """Run the guards a little off the problem's own levels, where no term vanishes by chance."""
    levels = own_levels(form, means)
    sizes = linearise_at(form, levels)[0].unknowns.scales[:, None]
    values = (levels + 0.01 * sizes * (1 + np.cos(np.arange(levels.shape[1])) / 1e3)).ravel()
    form, linearised = linearise_at(form, values)
    check_conditions(form, values)
    check_held(form, linearised, means)
    if means:
        known = np.zeros(len(form.unknowns.fixed))
        _, imbalances = mean_solver(form, linearised, means)(values, -residual(form, values), known)
        check_balance(form, linearised, values, means, imbalances)
    else:
        _check_regular(form, linearised, values)


def _check_regular(form: Form, linearised: Any, values: Any) -> None:
    """Raise SingularError if the Jacobian is singular, and the same at other values."""
    other = linearise(form, 2 * values).matrix
    product = linearised.matrix.times(values**2)
    if abs(other.times(values**2) - product).max() <= 1e-6 * abs(product).max():
        try:
            solver = factor(other, form.unknowns, False)
            solver.solve(product, np.zeros(len(form.unknowns.fixed)))
        except LinAlgError:
            raise _singular(form, linearised) from None


def _singular(form: Form, linearised: Any) -> SingularError:
    cause = likely_cause(form, linearised)
    return SingularError(f"The system is singular, or too near it for double precision. {cause}")


def _imprecision(answer: Answer) -> str:
    if answer.form.model.is_linear:
        return (
            f"The problem is nearly singular: round-off alone moves u by {answer.error:.0e} of "
            f"its size. {likely_cause(answer.form, answer.linearised)}"
        )
    return (
        f"Newton's method fixes u only to {answer.error:.0e} of its size. The data may be "
        "noisy, or the problem near a fold, or a front may be held in place only weakly."
    )

"""Solving a nonlinear problem: Newton's method from each start in turn, then continuation."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from typing import Any

from scipy.linalg import LinAlgError

from fembvp.assembly.boundary import fix_nodes, warn_of_clashes
from fembvp.assembly.jacobian import extent_of, jacobian
from fembvp.assembly.system import System
from fembvp.assembly.weak_form import WeakForm, residual, signed, weak_form
from fembvp.base.arrays import Array
from fembvp.base.exceptions import ConvergenceError, UndefinedError
from fembvp.problem.data import is_zero
from fembvp.problem.equation import Problem
from fembvp.solution.solution import NO_FLUXES, Solution
from fembvp.solvers.continuation import Stage, StalledError, ample_diffusion, continuation
from fembvp.solvers.fluxes import facet_fluxes
from fembvp.solvers.frozen import frozen_system, with_reactions
from fembvp.solvers.newton import Converged, Equations, NewtonError, newton, picard, size_of
from fembvp.solvers.pure_neumann import check_mean, solve_pure_neumann
from fembvp.solvers.starts import default_starts, guessed_starts
from fembvp.space.space import FunctionSpace

TOLERANCE = 1e-11  # of Newton's error, on a mesh that the user chose
STAGE_TOLERANCE = 1e-3  # a stage of continuation is only the next one's start


def equations_of(
    problem: Problem, space: FunctionSpace, quadrature: int | None, mean: float | None
) -> Equations:
    """Discretise the problem. Insist that ``mean`` is given just when nothing else holds u."""
    form = weak_form(problem, space, quadrature)
    fixed = fix_nodes(form.space, form.parts)
    check_mean(bool(fixed.nodes.size) or _holds_u(form), mean)
    return Equations(form, fixed, mean)


def solve_nonlinear(equations: Equations, guess: Any, tolerance: float = TOLERANCE) -> Converged:
    """Find a solution on this mesh, or raise ConvergenceError."""

    def stage(start: Solution, added: float) -> Converged:
        return solve_stage(equations, start.values, added, STAGE_TOLERANCE if added else tolerance)

    return search(stage, equations, guess, "refine the mesh at any layer (solve_adaptive does)")


def frozen_solution(form: WeakForm, values: Array, mean: float | None) -> tuple[System, Solution]:
    """Return the system frozen at a converged u, and u with its fluxes."""
    system = frozen_system(form, values)
    if mean is not None:  # Newton's method took any imbalance out of the source: this judges it
        solve_pure_neumann(system, mean)
    warn_of_clashes(system.space, system.fixed, system.parts, values)
    fluxes = facet_fluxes(system, with_reactions(system, values))
    return system, Solution(form.problem, form.space, values, fluxes)


def solve_stage(equations: Equations, start: Array, added: float, tolerance: float) -> Converged:
    """Run Newton's method on the problem with this much more diffusion."""
    form = replace(signed(equations.form, start), added_diffusion=added)
    equations = replace(equations, form=form)
    try:
        return newton(equations, start, tolerance)
    except NewtonError:
        if not any("u" in terms.c.takes for terms in form.cell_terms):
            raise
    return newton(equations, picard(equations, start), tolerance)


def search(stage: Stage, equations: Equations, guess: Any, remedy: str) -> Converged:
    """Try one start after another, or raise ConvergenceError.

    A guess is first tried by Newton's method alone, which keeps to its branch.
    """
    form = equations.form

    def solutions(starts: Iterable[Array]) -> Iterable[Solution]:
        return (Solution(form.problem, form.space, values, NO_FLUXES) for values in starts)

    guessed = []
    for start in solutions([] if guess is None else guessed_starts(equations, guess)):
        with suppress(NewtonError):
            return stage(start, 0.0)
        guessed.append(start)

    cause = NewtonError()
    for start in chain(solutions(default_starts(equations)), guessed[:1]):
        try:
            return stage(start, 0.0)
        except NewtonError as error:
            if isinstance(cause, StalledError):
                continue
            cause = error
        try:
            if added := _first_addition(equations, start.values):
                return continuation(stage, start, added)
        except NewtonError as error:
            cause = error

    if equations.mean is not None:  # loads that do not balance are the plainer cause
        with suppress(UndefinedError, LinAlgError):
            frozen_solution(form, start.values, equations.mean)
    raise ConvergenceError(
        f"Newton's method found no solution: {cause}. There may be none, as when a source grows "
        f"too fast with u. Check the signs and sizes of the data, pass guess=, or {remedy}."
    )


def _first_addition(equations: Equations, start: Array) -> float:
    """Return the diffusion to add for an easy problem, or 0 if this start gives no measure."""
    form = signed(equations.form, start)
    try:
        size = size_of(equations, start, residual(form, start))
        return ample_diffusion(jacobian(form, start, size=size).bounds, extent_of(form))
    except UndefinedError:
        return 0.0


def _holds_u(form: WeakForm) -> bool:
    """Say whether any source or flux changes with the level of u."""
    data = [(terms.r, terms.f) for terms in form.cell_terms]
    data += [(side.coefficient, side.value) for side in form.side_terms]
    return any(
        factor.takes or "u" in load.takes or not _vanishes(factor.at({})) for factor, load in data
    )


def _vanishes(values: Any) -> bool:
    return is_zero(values) if isinstance(values, float) else not values.any()

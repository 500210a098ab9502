"""A nonlinear problem with its data frozen at a solution.

That is a linear problem which the solution solves too. So fluxes and warnings are found just as
for any linear problem.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from fembvp.assembly.boundary import find_parts
from fembvp.assembly.coefficients import Bounds, Coefficients
from fembvp.assembly.jacobian import linearise_terms, tangent_coefficients, typical_sizes
from fembvp.assembly.system import Samples, System, integrate_terms
from fembvp.assembly.weak_form import WeakForm, cell_terms, exchange_at, state_on
from fembvp.base.arrays import Array, largest
from fembvp.base.functions import State
from fembvp.linear.matrix import LinearSolution
from fembvp.problem.dependence import at_time, frozen
from fembvp.space.fields import evaluate_at
from fembvp.space.space import FunctionSpace


def frozen_system(form: WeakForm, values: Array, t: float | None = None) -> System:
    """Return the system A(u) u = F(u) at these nodal values, so that A u − F is the residual."""
    space = form.space

    def u(*x: Any) -> Any:
        return _state_at(space, values, x)[1]["u"].reshape(np.shape(x[0]))

    def du(*x: Any) -> Any:
        gradient = _state_at(space, values, x)[1]["du"].reshape(len(x), *np.shape(x[0]))
        return gradient[0] if len(x) == 1 else gradient

    def samples() -> Iterator[Samples]:
        for terms in form.cell_terms:
            state = state_on(space, values, terms.cells, form.rule, terms.place, t)
            b = [component.at(state) for component in terms.b]
            coefficients = Coefficients(terms.c.at(state), b, terms.r.at(state))
            yield terms.cells, terms.place, coefficients, terms.f.at(state)

    exchanges = []
    for side in form.side_terms:
        _, cells, rule, place, _ = side.sides
        exchanges.append(exchange_at(form, side, state_on(space, values, cells, rule, place, t)))
    problem = form.problem if t is None else at_time(form.problem, t)
    problem = frozen(problem, space.mesh.dimension, {"u": u, "du": du})
    parts = find_parts(problem, space.mesh)
    return integrate_terms(problem, space, form.order, parts, exchanges, samples(), 0.0)


def with_reactions(system: System, values: Array, error: float = 0.0) -> LinearSolution:
    """Return values that solve the system, with the residual A u − F at the fixed nodes."""
    fixed = system.fixed.nodes
    return LinearSolution(
        values, system.matrix.rows_times(fixed, values) - system.load[fixed], error
    )


def tangent_system(system: System, form: WeakForm, values: Array, bounds: Bounds) -> System:
    """Give a frozen system the b and r that a small change in u feels, for the layer warning.

    A source of u or du can make a layer, which its frozen values would not show.
    """
    space, mesh = form.space, form.space.mesh
    sizes = typical_sizes(form, largest(values) or 1.0)

    def tangent(*x: Any) -> Coefficients:
        cells, state = _state_at(space, values, x)
        points = np.array(x, dtype=float).reshape(len(x), 1, -1)
        place = form.cell_terms[0].place._replace(x=points)
        c, s = linearise_terms(cell_terms(form.problem, mesh, cells, place), state, sizes)
        return tangent_coefficients(c, s, state)

    def convection(*x: Any) -> Any:
        b = [_shaped(each, x[0]) for each in tangent(*x).convection or [0.0] * len(x)]
        return b[0] if len(x) == 1 else b

    def reaction(*x: Any) -> Any:
        return _shaped(tangent(*x).reaction, x[0])

    problem = replace(system.problem, convection=convection, reaction=reaction)
    return replace(system, problem=problem, bounds=bounds)


def _state_at(space: FunctionSpace, values: Array, x: Any) -> tuple[Array, State]:
    """Return the points' cells, and u[1, point] and du[axis, 1, point] there."""
    points = np.array(x, dtype=float).reshape(len(x), -1)
    cells, reference, _ = space.mesh.kind.locate(space.mesh, points)
    u = evaluate_at(space, values, cells, reference, gradient=False)
    du = evaluate_at(space, values, cells, reference, gradient=True)
    return cells, {"u": u, "du": du[:, None]}


def _shaped(values: Any, x: Any) -> Array:
    return np.broadcast_to(values, (1, np.size(x))).reshape(np.shape(x))

"""Integrals of a solution over its domain and its boundary."""

from typing import Any

import numpy as np

from fembvp.assembly.boundary import check_outer
from fembvp.assembly.forms import assemble_vector
from fembvp.mesh.selection import describe, select_facets
from fembvp.solution.solution import Solution, check_solution


def integrate(u: Solution) -> float:
    """Return ∫ u over the domain."""
    check_solution(u)
    return float(assemble_vector(u.space) @ u.values)


def mean(u: Solution) -> float:
    """Return ∫ u divided by the domain's length or area."""
    check_solution(u)
    return float(np.average(u.values, weights=assemble_vector(u.space)))


def flux(u: Solution, boundary: Any = None) -> float:
    """Return ∫ c ∂u/∂n over a boundary, given by name or predicate; by default over all of it.

    n points outward, so for heat a positive flux flows in. It comes from the residual, not from
    the gradient, and so balances the sources. On a Dirichlet line inside the mesh it is the sum
    for both sides.

    >>> from fembvp import Dirichlet, Problem, interval_mesh, solve
    >>> u = solve(Problem(source=2, boundary=Dirichlet(0)), interval_mesh(0, 1, elements=2))
    >>> round(flux(u, "left"), 12)
    -1.0
    """
    check_solution(u)
    facets = select_facets(u.mesh, boundary)
    check_outer(u.mesh, np.setdiff1d(facets, u.fluxes.facets), f"The flux on {describe(boundary)}")
    return float(u.fluxes.values[np.isin(u.fluxes.facets, facets)].sum())

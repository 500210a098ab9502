"""Integrals of a solution over its domain and its boundary. Under symmetry, over the real body."""

from typing import Any

import numpy as np

from fembvp.assembly.boundary import check_outer
from fembvp.base.arrays import Array
from fembvp.base.checks import format_point, list_names
from fembvp.base.exceptions import ProblemError, warn
from fembvp.mesh.mesh import Mesh
from fembvp.mesh.selection import OnLine, describe, select_facets
from fembvp.mesh.triangle.mapping import along_facets
from fembvp.mesh.triangle.predicates import find_changes
from fembvp.solution.solution import AdaptiveSolution, Solution, check_solution
from fembvp.space.fields import values_on
from fembvp.space.rules import cell_rule, walk_cells


def integrate(u: Solution, region: str | int | None = None) -> float:
    """Return ∫ u over a named region; by default over the whole domain.

    >>> from fembvp import Dirichlet, Problem, interval_mesh, solve
    >>> u = solve(Problem(source=12, boundary=Dirichlet(0)), interval_mesh(0, 1, elements=1), 2)
    >>> round(integrate(u), 12)  # of 6 x (1 − x)
    1.0
    """
    return _integral_and_volume(u, region)[0]


def mean(u: Solution, region: str | int | None = None) -> float:
    """Return ∫ u divided by the length, area or volume of the region or the domain.

    >>> from fembvp import Problem, interval_mesh, solve
    >>> round(mean(solve(Problem(reaction=1, source=3), interval_mesh(0, 5, elements=2))), 12)
    3.0
    """
    integral, volume = _integral_and_volume(u, region)
    return integral / volume


def flux(u: Solution, boundary: Any = None) -> float:
    """Return ∫ c ∂u/∂n over a boundary, given by name or predicate; by default over all of it.

    n points outward, so for heat a positive flux flows in. It comes from the residual, not from
    the gradient, and so balances the sources. On a Dirichlet line inside the mesh it is the sum
    for both sides. A predicate selects whole edges.

    >>> from fembvp import Dirichlet, Problem, interval_mesh, solve
    >>> u = solve(Problem(source=2, boundary=Dirichlet(0)), interval_mesh(0, 1, elements=2))
    >>> round(flux(u, "left"), 12)
    -1.0
    """
    check_solution(u)
    facets = select_facets(u.mesh, boundary)
    check_outer(u.mesh, np.setdiff1d(facets, u.fluxes.facets), f"The flux on {describe(boundary)}")
    if isinstance(u, AdaptiveSolution) and u.mesh.dimension == 2 and callable(boundary):
        _warn_of_part_edges(u.mesh, boundary)
    return float(u.fluxes.values[np.isin(u.fluxes.facets, facets)].sum())


def _warn_of_part_edges(mesh: Mesh, predicate: Any) -> None:
    """A flux is that of whole edges, and the user did not choose this mesh's."""
    if isinstance(predicate, OnLine):
        return
    facets, fractions = find_changes(mesh, predicate)
    if facets.size:
        place = along_facets(mesh, facets[:1], fractions[:1])
        warn(
            f"The predicate {describe(predicate)} changes inside an edge, at "
            f"{format_point(place)}, but a flux counts whole edges. Give the first mesh a point "
            "there, such as a corner of its outline."
        )


def _integral_and_volume(u: Solution, region: Any) -> tuple[float, float]:
    check_solution(u)
    is_inside = _region_mask(u.mesh, region)
    rule = cell_rule(u.mesh.kind, u.degree, u.degree + 1)
    integral = volume = 0.0
    for cells, place in walk_cells(u.space, rule):
        weights = rule.weights[:, None] * place.volume * is_inside[cells]
        integral += (weights * values_on(u.space, u.values, cells, rule)).sum()
        volume += weights.sum()
    return float(integral), float(volume)


def _region_mask(mesh: Mesh, region: Any) -> Array:
    if region is None:
        return np.ones(len(mesh.cells), dtype=bool)
    name = str(region) if isinstance(region, str | int | np.integer) else None  # Gmsh's numbers
    if name is None or name not in mesh.regions:
        raise ProblemError(
            f"region = {region!r:.60} is not a region of the mesh. Its regions are: "
            f"{list_names(mesh.regions, region)}. Use one, or leave it out for the whole domain."
        )
    mask = np.zeros(len(mesh.cells), dtype=bool)
    mask[mesh.regions[name]] = True
    return mask

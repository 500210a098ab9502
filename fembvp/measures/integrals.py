"""Integrals over the domain and its boundary. Under symmetry, they are over the real body.

Each takes a solution and gives a number, or takes a history and gives one for each time.
"""

from typing import Any

import numpy as np

from fembvp.assembly.boundary import check_outer, facets_for
from fembvp.base.arrays import Array
from fembvp.base.checks import check_flag, format_point, list_names
from fembvp.base.exceptions import ProblemError, warn
from fembvp.measures.integrands import integrand_of, over_cells, over_facets
from fembvp.mesh.mesh import Mesh
from fembvp.mesh.selection import OnLine, describe
from fembvp.mesh.triangle.mapping import along_facets
from fembvp.mesh.triangle.predicates import find_changes
from fembvp.solution.solution import AdaptiveSolution, Fluxes, Solution
from fembvp.solution.system import parts_of
from fembvp.solution.transient import Block, TransientSolution, blocks_in

NOTABLE_NOISE = 0.01  # of a flux


def integrate(
    u: Any, region: str | int | None = None, *, of: Any = None, boundary: Any = None
) -> Any:
    """Return ∫ u over a named region or a ``boundary``; by default over the whole domain.

    ``of`` is integrated in place of u: a function of the coordinates, then by name any of u, du and
    t. With it, the result of a System may be given whole, and the names are those of its unknowns.

    >>> from fembvp import Dirichlet, Problem, interval_mesh, solve
    >>> u = solve(Problem(source=12, boundary=Dirichlet(0)), interval_mesh(0, 1, elements=1), 2)
    >>> round(integrate(u), 12), round(integrate(u, of=lambda x, du: du**2), 12)  # 6 x (1 − x)
    (1.0, 12.0)
    """
    return _measure(u, region, of, boundary, is_mean=False)


def mean(u: Any, region: str | int | None = None, *, of: Any = None, boundary: Any = None) -> Any:
    """Return the same as ``integrate``, divided by the length, area or volume.

    >>> from fembvp import Problem, interval_mesh, solve
    >>> round(mean(solve(Problem(reaction=1, source=3), interval_mesh(0, 5, elements=2))), 12)
    3.0
    """
    return _measure(u, region, of, boundary, is_mean=True)


def flux(u: Any, boundary: Any = None, *, cumulative: bool = False) -> Any:
    """Return ∫ c ∂u/∂n over a boundary, given by name or predicate; by default over all of it.

    n points outward, so for heat a positive flux flows in. It comes from the residual, not from
    the gradient, and so balances the sources. On a Dirichlet line or point inside the mesh it is
    the sum for both sides. A predicate selects whole edges.

    For a history, ``cumulative=True`` gives what has flowed in since the start of the run. The
    solver has integrated that, so it is right however few the snapshots are.

    >>> from fembvp import Dirichlet, Problem, interval_mesh, solve
    >>> u = solve(Problem(source=2, boundary=Dirichlet(0)), interval_mesh(0, 1, elements=2))
    >>> round(flux(u, "left"), 12)
    -1.0
    """
    blocks = blocks_in(u)
    if check_flag(cumulative, "cumulative") and not isinstance(u, TransientSolution):
        raise ProblemError(
            "cumulative = True needs a history: give the result of solve_transient whole."
        )
    if isinstance(u, AdaptiveSolution) and u.mesh.dimension == 2 and callable(boundary):
        _warn_of_part_edges(u.mesh, boundary)

    def through(block: Block) -> Array:
        mesh = block.space.mesh
        facets = facets_for(u.problem, mesh, boundary)
        check_outer(mesh, np.setdiff1d(facets, block.facets), f"The flux on {describe(boundary)}")
        if isinstance(u, Solution) and u.fluxes.noise is not None:
            _warn_of_noise(u.fluxes, facets, boundary)
        by_facet = block.inflows if cumulative else block.fluxes
        return by_facet[:, np.isin(block.facets, facets)].sum(axis=1)

    if np.isnan(found := np.concatenate(list(map(through, blocks)))).any() and cumulative:
        raise ProblemError("This run failed before it was checked, and has no cumulative flux.")
    return found if isinstance(u, TransientSolution) else found.item()


def _warn_of_noise(fluxes: Fluxes, facets: Array, boundary: Any) -> None:
    is_chosen = np.isin(fluxes.facets, facets)
    found, noise = fluxes.values[is_chosen], fluxes.noise[is_chosen].sum()
    if noise > NOTABLE_NOISE * abs(found).sum():
        warn(
            f"The flux on {describe(boundary)} is {found.sum():.3g}, but round-off may move it by "
            f"{noise:.0e}: drift and diffusion cancel there. Take it where u is smaller."
        )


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


def _measure(result: Any, region: Any, of: Any, boundary: Any, is_mean: bool) -> Any:
    if region is not None and boundary is not None:
        raise ProblemError(f"region = {region!r:.60} and boundary = {boundary!r:.60}: give one.")
    parts = [result] if of is None else parts_of(result)
    by_unknown, found = list(map(blocks_in, parts)), []
    for blocks in zip(*by_unknown, strict=True):
        mesh, integrand = blocks[0].space.mesh, integrand_of(of, [u.name for u in parts], blocks)
        if boundary is None:
            integrals, volume = over_cells(integrand, _region_cells(mesh, region))
        else:
            facets = facets_for(parts[0].problem, mesh, boundary)
            if is_mean and not facets.size:
                raise ProblemError(f"boundary = {boundary!r:.60} is empty, so it has no mean.")
            integrals, volume = over_facets(integrand, facets, is_mean)
        found.append(integrals / volume if is_mean else integrals)
    return np.concatenate(found) if isinstance(parts[0], TransientSolution) else found[0].item()


def _region_cells(mesh: Mesh, region: Any) -> Array:
    if region is None:
        return np.arange(len(mesh.cells))
    name = str(region) if isinstance(region, str | int | np.integer) else None  # Gmsh's numbers
    if name is None or name not in mesh.regions:
        raise ProblemError(
            f"region = {region!r:.60} is not a region of the mesh. Its regions are: "
            f"{list_names(mesh.regions, region)}. Use one, leave it out for the whole domain, or "
            "give boundary= for a side."
        )
    return mesh.regions[name]

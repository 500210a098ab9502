"""Boundary predicates, turned into names before a mesh is refined.

Names pass on to an edge's parts. Predicates cannot be asked again on every mesh: beside a corner,
edges become shorter than a tolerance such as np.isclose's, and the next side would be taken in.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from fembvp.assembly.boundary import REST
from fembvp.base.exceptions import ProblemError
from fembvp.mesh.mesh import Mesh
from fembvp.mesh.selection import OnLine, describe, members, select_facets
from fembvp.mesh.triangle.bisection import bisect
from fembvp.mesh.triangle.predicates import find_changes
from fembvp.problem.model import Model, Side

MOST_PASSES = 30
CENTRAL = 0.17  # of an edge, from its middle; just over a sixth, so that a third counts


def name_predicates(model: Model, mesh: Mesh) -> tuple[Model, Mesh]:
    """Return a model whose conditions use names, and a mesh with a point wherever one changes."""
    if model.is_periodic:
        raise ProblemError(
            "Refinement cannot keep the nodes of Periodic sides matched on triangles. Use the mesh "
            "as it is, and compare with the result on refine(mesh) or at a higher degree."
        )
    for where in [side.where for own in model.equations for side in own.sides]:
        for each in members(where):
            if not callable(each) and each != REST:
                select_facets(mesh, each)  # a misspelt name is refused with the user's names only
            elif callable(each) and not isinstance(each, OnLine):
                mesh = _cut_at_changes(mesh, each)
    named = dict(mesh.named_facets)

    def by_name(side: Side) -> Side:
        if not any(map(callable, members(side.where))):
            return side
        name = describe(side.where)
        while name in named:
            name += "′"
        named[name] = select_facets(mesh, side.where)
        return side._replace(where=name)

    equations = [own._replace(sides=list(map(by_name, own.sides))) for own in model.equations]
    if len(named) > len(mesh.named_facets):
        mesh = replace(mesh, named_facets=named, cache={})
    return replace(model, equations=equations), mesh


def with_names_of(first: Mesh, refined: Mesh) -> Mesh:
    """Return the refined mesh with only the names that the first one had."""
    return replace(
        refined, named_facets={name: refined.named_facets[name] for name in first.named_facets}
    )


def _cut_at_changes(mesh: Mesh, predicate: Callable[..., Any]) -> Mesh:
    """Halve an edge until the change is in its middle third, where a cut spoils no angle."""
    for _ in range(MOST_PASSES):
        facets, fractions = find_changes(mesh, predicate)
        if not facets.size:
            break
        is_central = abs(fractions - 0.5) < CENTRAL
        mesh, _ = bisect(mesh, facets, np.where(is_central, fractions, 0.5))
    return mesh

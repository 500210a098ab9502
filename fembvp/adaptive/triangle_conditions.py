"""Boundary predicates, turned into names before a mesh is refined.

Names pass on to an edge's parts. Predicates cannot be asked again on every mesh: beside a corner,
edges become shorter than a tolerance such as np.isclose's, and the next side would be taken in.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from fembvp.mesh.mesh import Mesh
from fembvp.mesh.selection import OnLine, describe, select_facets
from fembvp.mesh.triangle.bisection import bisect
from fembvp.mesh.triangle.predicates import find_changes
from fembvp.problem.equation import Problem, conditions_of

MOST_PASSES = 30
CENTRAL = 0.17  # of an edge, from its middle; just over a sixth, so that a third counts


def name_predicates(problem: Problem, mesh: Mesh) -> tuple[Problem, Mesh]:
    """Put a mesh point wherever a predicate changes, and give each one's edges a name."""
    conditions = conditions_of(problem)
    predicates = [where for where in conditions if callable(where)]
    if not predicates:
        return problem, mesh
    for predicate in predicates:
        if not isinstance(predicate, OnLine):
            mesh = _cut_at_changes(mesh, predicate)
    named, renamed = dict(mesh.named_facets), {}
    for where, condition in conditions.items():
        name = where
        if callable(where):
            name = describe(where)
            while name in named:
                name += "′"
            named[name] = select_facets(mesh, where)
        else:
            select_facets(mesh, where)  # a misspelt name is refused with the user's names only
        renamed[name] = condition
    return replace(problem, boundary=renamed), replace(mesh, named_facets=named, cache={})


def _cut_at_changes(mesh: Mesh, predicate: Callable[..., Any]) -> Mesh:
    """Halve an edge until the change is in its middle third, where a cut spoils no angle."""
    for _ in range(MOST_PASSES):
        facets, fractions = find_changes(mesh, predicate)
        if not facets.size:
            break
        is_central = abs(fractions - 0.5) < CENTRAL
        mesh, _ = bisect(mesh, facets, np.where(is_central, fractions, 0.5))
    return mesh

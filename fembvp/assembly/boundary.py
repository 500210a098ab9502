"""Boundary conditions on a space: the nodes they fix, and the integrals they add."""

from typing import NamedTuple

import numpy as np

from fembvp.assembly.coefficients import diffusion_at_end
from fembvp.base.arrays import Array
from fembvp.base.checks import format_point
from fembvp.base.exceptions import IllPosedError, ProblemError, warn
from fembvp.base.functions import State
from fembvp.mesh.mesh import Mesh, coordinates, facet_points, split_facets
from fembvp.mesh.selection import describe, select_facets
from fembvp.problem.conditions import Condition, Dirichlet, Neumann, Robin, Slope
from fembvp.problem.data import is_zero, sample
from fembvp.problem.equation import Problem, conditions_of
from fembvp.space.rules import Sides, walk_sides
from fembvp.space.space import FunctionSpace, facet_nodes
from fembvp.space.symmetry import on_axis

CLASH = 1e-9  # of max |u|: values that differ by less are one value, but for round-off
CLASHES_SHOWN = 4
VANISHING_POWER = 0.05  # c ~ distance^power vanishes at an end if the power is above this


class Part(NamedTuple):
    """A condition with the facets it holds on."""

    name: str
    facets: Array
    condition: Condition


class Exchange(NamedTuple):
    """A flux condition in the form c ∂u/∂n ds = flux − coefficient · u, at quadrature points."""

    sides: Sides
    coefficient: Array
    flux: Array


class Fixed(NamedTuple):
    """What the Dirichlet conditions prescribe. Where two meet, the later one wins."""

    facets: Array
    nodes: Array
    values: Array
    clashes: list[tuple[str, Array, Array]]  # a part's name, its overruled nodes, its own values


def find_parts(problem: Problem, mesh: Mesh) -> list[Part]:
    """Find each condition's facets, and refuse conditions that cannot stand there."""
    parts: list[Part] = []
    for where, condition in conditions_of(problem).items():
        part = Part(describe(where), select_facets(mesh, where), condition)
        if isinstance(condition, Slope) and mesh.dimension > 1:
            raise ProblemError(f"Slope on {part.name} is for 1D only: use Neumann or Robin.")
        if problem.symmetry:
            part = _off_axis(mesh, part)
        if not isinstance(condition, Dirichlet):
            check_outer(mesh, part.facets, f"{type(condition).__name__} on {part.name}")
        for other in parts:
            if isinstance(condition, Dirichlet) and isinstance(other.condition, Dirichlet):
                continue
            if shared := set(part.facets.tolist()).intersection(other.facets.tolist()):
                raise ProblemError(
                    f"The conditions on {other.name} and {part.name} both cover "
                    f"{_name_facet(mesh, min(shared))}. Give each part of the boundary one."
                )
        if part.facets.size:
            parts.append(part)
    return parts


def _off_axis(mesh: Mesh, part: Part) -> Part:
    """The axis is inside the body, so it is no part of a boundary that also covers a surface."""
    facets = part.facets[~on_axis(mesh, part.facets)]
    is_zero_flux = not isinstance(part.condition, Dirichlet) and all(
        map(is_zero, vars(part.condition).values())
    )
    if not (facets.size or is_zero_flux):
        raise IllPosedError(
            f"The {type(part.condition).__name__} condition on {part.name} stands at radius 0, "
            "which is inside the body and has no area. Leave it out: by symmetry the slope is 0."
        )
    return part._replace(facets=facets)


def check_outer(mesh: Mesh, facets: Array, subject: str) -> None:
    """Refuse a line inside the mesh, where there is no outward normal."""
    if inner := set(facets.tolist()).difference(mesh.outer_facets.tolist()):
        raise ProblemError(
            f"{subject} includes a line inside the mesh, at {_name_facet(mesh, min(inner))}, "
            "where no direction is outward. Only a Dirichlet condition can stand there."
        )


def fix_nodes(space: FunctionSpace, parts: list[Part], state: State | None = None) -> Fixed:
    """Evaluate the Dirichlet values at the nodes. ``state`` holds t, if they take it."""
    mesh, none = space.mesh, np.empty(0, dtype=int)
    facets, given = [none], []
    for name, chosen, condition in parts:
        if isinstance(condition, Dirichlet):
            nodes, cells = facet_nodes(space, chosen).T, split_facets(mesh, chosen)[0]
            x = coordinates(space.nodes)[:, nodes]
            label = f"The Dirichlet value on {name}"
            values = sample(condition.value, label, x, mesh, cells, state)
            given.append((name, nodes.ravel(), np.full(nodes.shape, values).ravel()))
            facets.append(chosen)
    fixed = np.unique(np.concatenate([none, *(nodes for _, nodes, _ in given)]))
    known = np.empty(len(fixed))
    for _, nodes, values in given:
        known[fixed.searchsorted(nodes)] = values
    clashes = []
    for name, nodes, values in given:
        overruled = known[fixed.searchsorted(nodes)] != values
        if overruled.any():
            clashes.append((name, nodes[overruled], values[overruled]))
    return Fixed(np.unique(np.concatenate(facets)), fixed, known, clashes)


def warn_of_clashes(space: FunctionSpace, fixed: Fixed, parts: list[Part], values: Array) -> None:
    """Warn where Dirichlet values disagree by more than round-off in the largest of ``values``."""
    lines = {}
    for name, nodes, own in fixed.clashes:
        winning = fixed.values[fixed.nodes.searchsorted(nodes)]
        size = max(abs(values).max(), abs(own).max())
        clashing = np.flatnonzero(abs(own - winning) > CLASH * size)
        for i in clashing[:CLASHES_SHOWN]:
            winner = _last_to_fix(space, parts, nodes[i])
            lines[nodes[i]] = (
                f"at {format_point(space.nodes[nodes[i]])}, {winning[i]:g} on {winner} "
                f"wins over {own[i]:g} on {name}"
            )
    if lines:
        shown = "; ".join(list(lines.values())[:CLASHES_SHOWN])
        warn(
            f"Dirichlet values clash: {shown}. The condition listed "
            "later wins. Near such a point the solution converges slowly."
        )


def _last_to_fix(space: FunctionSpace, parts: list[Part], node: int) -> str:
    return next(
        part.name
        for part in reversed(parts)
        if isinstance(part.condition, Dirichlet) and node in facet_nodes(space, part.facets)
    )


def find_exchanges(
    problem: Problem, space: FunctionSpace, parts: list[Part], order: int
) -> list[Exchange]:
    """Bring every Neumann, Robin and Slope condition to one form."""
    return [
        _exchange(problem, space.mesh, part, sides)
        for part in parts
        if not isinstance(part.condition, Dirichlet)
        for sides in walk_sides(space, part.facets, order)
    ]


def _exchange(problem: Problem, mesh: Mesh, part: Part, sides: Sides) -> Exchange:
    def value(field: str) -> Array:
        name = f"The {type(part.condition).__name__} {field} on {part.name}"
        return sample(getattr(part.condition, field), name, sides.place.x, mesh, sides.cells)

    length = np.linalg.norm(sides.normal, axis=0)
    if isinstance(part.condition, Neumann):
        return Exchange(sides, 0 * length, value("flux") * length)
    if isinstance(part.condition, Robin):
        return Exchange(sides, value("coefficient") * length, value("flux") * length)

    # Slope: multiply du/dx + coefficient · u = value by c n.
    coefficient, slope = value("coefficient"), value("value")
    if not (np.any(coefficient) or np.any(slope)):
        return Exchange(sides, 0 * length, 0 * length)
    diffusion, power = diffusion_at_end(problem, mesh, side=int(sides.facets[0] > 0))
    if power > VANISHING_POWER:
        raise IllPosedError(
            f"The diffusion is 0 at {part.name}, so a Slope cannot be imposed there. "
            "Leave that end without a condition."
        )
    factor = diffusion * sides.normal[0]
    return Exchange(sides, coefficient * factor, slope * factor)


def _name_facet(mesh: Mesh, facet: int) -> str:
    return format_point(mesh.points[facet_points(mesh, np.array([facet]))[0]].mean(axis=0))

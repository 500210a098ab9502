"""Boundary conditions on a space: where each stands, the nodes they fix, and those they join."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from fembvp.base.arrays import Array
from fembvp.base.checks import format_point
from fembvp.base.exceptions import IllPosedError, ProblemError, warn
from fembvp.mesh.mesh import Mesh, coordinates, facet_points, side_lengths, split_facets
from fembvp.mesh.selection import describe, members, select_facets
from fembvp.problem.conditions import Condition, Dirichlet, Periodic, Slope
from fembvp.problem.data import Sampler
from fembvp.problem.equation import Problem, conditions_of
from fembvp.problem.model import Equation, Model, Terms
from fembvp.space.space import FunctionSpace, facet_nodes
from fembvp.space.symmetry import on_axis

REST = "rest"  # the key for all that no other takes, unless the mesh has a boundary of that name
CLASH = 1e-9  # of max |u|: values that differ by less are one value, but for round-off
CLASHES_SHOWN = 4
MATCH = 1e-4  # of the gap between nodes: two periodic sides may differ by this much


class Part(NamedTuple):
    """A condition with the facets it holds on. A periodic pair of sides makes two in a row."""

    component: int
    name: str
    facets: Array
    condition: Condition
    terms: Terms

    @property
    def gives_flux(self) -> bool:
        """Whether it is a Neumann, Robin or Slope condition."""
        return not isinstance(self.condition, Dirichlet | Periodic)


@dataclass(frozen=True, eq=False)
class Prescribed:
    """The Dirichlet values. Where two conditions meet, the later one wins."""

    entries: Array  # the fixed ones of a vector of unknowns, in rising order
    given: list[tuple[Part, Array, Sampler]]  # with the slots in ``entries``, as [node, facet]
    winners: Array  # for each slot, the one whose value it takes: across a periodic side, another

    def at(self, t: Any = None) -> Array:
        """Return the values at a time, or as [instant, entry] at several."""
        known = np.empty((*np.shape(t)[:1], len(self.entries)))
        for _, slots, value in self.given:
            known[..., slots] = value({"t": t})
        return known[..., self.winners]

    def clashes(self, t: Any = None) -> Iterator[tuple[Part, Array, Array, Array]]:
        """Yield each part that is overruled, with those slots, its own values and the winning."""
        known = self.at(t)
        for part, slots, value in self.given:
            own = value({"t": t})
            if (is_overruled := own != known[slots]).any():
                overruled = slots[is_overruled]
                yield part, overruled, (own + 0 * slots)[is_overruled], known[overruled]


def find_parts(model: Model, mesh: Mesh) -> list[Part]:
    """Find each condition's facets, and refuse conditions that cannot stand there."""
    return [part for k, own in enumerate(model.equations) for part in _own_parts(k, own, mesh)]


def facets_for(problem: Problem, mesh: Mesh, where: Any, keys: Any = None) -> Array:
    """Return the facets of a key. "rest" is what the problem's other ``keys`` leave."""
    is_rest = [isinstance(each, str) and each == REST for each in members(where)]
    if not any(is_rest) or REST in mesh.named_facets:
        return select_facets(mesh, where)
    if where != REST:
        raise ProblemError(f"The key {describe(where)} has {REST!r} in a tuple: give it alone.")
    conditions = conditions_of(problem)
    joined = [each.other for each in conditions.values() if isinstance(each, Periodic)]
    others = tuple(key for key in (*(keys or conditions), *joined) if key != REST)
    return np.setdiff1d(mesh.outer_facets, select_facets(mesh, others) if others else [])


def check_outer(mesh: Mesh, facets: Array, subject: str) -> None:
    """Refuse a line inside the mesh, where there is no outward normal."""
    if inner := set(facets.tolist()).difference(mesh.outer_facets.tolist()):
        raise ProblemError(
            f"{subject} includes a {'line' if mesh.dimension > 1 else 'point'} inside the mesh, "
            f"at {name_facet(mesh, min(inner))}, where no direction is outward. Only a Dirichlet "
            "condition can stand there."
        )


def name_facet(mesh: Mesh, facet: int) -> str:
    """Name a facet in a message, by its middle."""
    return format_point(mesh.points[facet_points(mesh, np.array([facet]))[0]].mean(axis=0))


def join_sides(space: FunctionSpace, parts: list[Part], count: int) -> Array | None:
    """Return the entry that each is a copy of, or None if no side is periodic."""
    periodic = [part for part in parts if isinstance(part.condition, Periodic)]
    if not periodic:
        return None
    pairs = np.hstack(
        [
            _matching_nodes(space, first, second) + first.component * len(space.nodes)
            for first, second in zip(periodic[::2], periodic[1::2], strict=True)
        ]
    )
    size = count * len(space.nodes)
    links = sparse.coo_array((np.ones(pairs.shape[1]), tuple(pairs)), (size, size))
    groups = connected_components(links, directed=False)[1]  # a corner may have three copies
    return np.unique(groups, return_index=True)[1][groups]


def prescribe(space: FunctionSpace, parts: list[Part], originals: Array | None) -> Prescribed:
    """Tie the Dirichlet values to their nodes."""
    mesh, listed = space.mesh, []
    for part in parts:
        if isinstance(part.condition, Dirichlet):
            nodes, cells = facet_nodes(space, part.facets).T, split_facets(mesh, part.facets)[0]
            value = part.terms["f"].at(coordinates(space.nodes)[:, nodes], mesh, cells)
            own = nodes + part.component * len(space.nodes)
            listed.append((part, own if originals is None else originals[own], value))
    entries = np.array(sorted({i for _, own, _ in listed for i in own.ravel().tolist()}), dtype=int)
    winners = np.arange(len(entries))
    if originals is not None:
        entries = np.flatnonzero(np.isin(originals, entries))
        winners = entries.searchsorted(originals[entries])
    given = [(part, entries.searchsorted(own), value) for part, own, value in listed]
    return Prescribed(entries, given, winners)


def warn_of_clashes(
    space: FunctionSpace, prescribed: Prescribed, values: Array, t: float | None = None
) -> None:
    """Warn where Dirichlet values disagree by more than round-off in values[component, node]."""
    lines = {}
    for part, slots, own, winning in prescribed.clashes(t):
        size = max(abs(values[part.component]).max(), abs(own).max())
        for i in np.flatnonzero(abs(own - winning) > CLASH * size)[:CLASHES_SHOWN]:
            winner = next(each for each, at, _ in prescribed.given[::-1] if slots[i] in at)
            point = space.nodes[prescribed.entries[slots[i]] % len(space.nodes)]
            lines[slots[i]] = (
                f"at {format_point(point)}, {winning[i]:g} on {winner.name} "
                f"wins over {own[i]:g} on {part.name}"
            )
    if lines:
        shown = "; ".join(list(lines.values())[:CLASHES_SHOWN])
        warn(
            f"Dirichlet values clash: {shown}. The condition listed "
            "later wins. Near such a point the solution converges slowly."
        )


def _own_parts(component: int, equation: Equation, mesh: Mesh) -> list[Part]:
    parts: list[Part] = []
    for where, condition, terms in equation.sides:
        places = [where]
        if isinstance(condition, Periodic):
            if any(_is_mirror(part, where, condition) for part in parts):
                continue
            places.append(condition.other)
        for place in places:
            facets = facets_for(
                equation.problem, mesh, place, [side.where for side in equation.sides]
            )
            part = Part(component, describe(place), facets, condition, terms)
            if equation.problem.symmetry:
                part = _off_axis(mesh, part)
            _check_part(mesh, part, parts)
            if part.facets.size:
                parts.append(part)
    return parts


def _is_mirror(part: Part, where: Any, condition: Periodic) -> bool:
    """Say whether the same two sides have been joined already, from the other one."""
    is_joined = isinstance(part.condition, Periodic) and part.condition.other == where
    return is_joined and part.name == describe(condition.other)


def _check_part(mesh: Mesh, part: Part, earlier: list[Part]) -> None:
    condition = part.condition
    if isinstance(condition, Slope) and mesh.dimension > 1:
        raise ProblemError(f"Slope on {part.name} is for 1D only: use Neumann or Robin.")
    if not isinstance(condition, Dirichlet):
        check_outer(mesh, part.facets, f"{type(condition).__name__} on {part.name}")
    for other in earlier:
        if isinstance(condition, Dirichlet) and isinstance(other.condition, Dirichlet):
            continue
        if shared := set(part.facets.tolist()).intersection(other.facets.tolist()):
            raise ProblemError(
                f"The conditions on {other.name} and {part.name} both cover "
                f"{name_facet(mesh, min(shared))}. Give each part of the boundary one."
            )


def _off_axis(mesh: Mesh, part: Part) -> Part:
    """The axis is inside the body, so it is no part of a boundary that also covers a surface.

    A Dirichlet value for the axis alone can hold if the reaction is infinite there, as 1 / r² is.
    """
    facets = part.facets[~on_axis(mesh, part.facets)]
    if facets.size or part.name == repr(REST) or (part.gives_flux and not part.terms):
        return part._replace(facets=facets)
    if isinstance(part.condition, Dirichlet):
        return part  # diagnostics/boundaries.py judges it
    raise axis_error(part)


def axis_error(part: Part) -> IllPosedError:
    """Return the refusal of a condition that cannot hold on the axis."""
    return IllPosedError(
        f"The {type(part.condition).__name__} condition on {part.name} stands at radius 0, "
        "which is inside the body and has no area. Leave it out: by symmetry the slope is 0."
    )


def _matching_nodes(space: FunctionSpace, first: Part, second: Part) -> Array:
    """Return the nodes of one side, and those at the same places on the other, as two rows."""
    own, other = (np.unique(facet_nodes(space, part.facets)) for part in (first, second))
    x = coordinates(space.nodes).T
    if len(own) == len(other):
        moved = x[own] + (x[other].mean(axis=0) - x[own].mean(axis=0))
        distances, nearest = KDTree(x[other]).query(moved)
        cells, sides = split_facets(space.mesh, first.facets)
        gap = side_lengths(space.mesh, cells)[sides, np.arange(len(cells))].min() / space.degree**2
        if len(own) == 1 or distances.max() <= MATCH * gap:
            return np.array([own, other[nearest]])
    raise ProblemError(
        f"Periodic joins {first.name} ({len(own)} nodes) to {second.name} ({len(other)}), but "
        "their nodes are not translates of each other. Use rectangle_mesh, or a mesh whose "
        "opposite sides have matching points (in Gmsh, Periodic Curve)."
    )

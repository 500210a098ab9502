"""The initial state: checking it, and its values at the nodes of a space."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fembvp.assembly.builder import add_vector
from fembvp.base.arrays import Array
from fembvp.base.checks import check_number, is_number
from fembvp.base.exceptions import ProblemError
from fembvp.base.functions import evaluate
from fembvp.base.signatures import further_parameters
from fembvp.mesh.mesh import Mesh, coordinates
from fembvp.problem.data import region_cells, sample
from fembvp.problem.dependence import check_signature, parameters_of
from fembvp.problem.equation import Problem
from fembvp.solution.solution import Solution, interpolate
from fembvp.space.rules import cell_rule, walk_cells
from fembvp.space.space import FunctionSpace, locate

BESIDE_ULPS = 1000  # from a mesh point to either side of a jump, which may be a little off it
INSET = 1e-6  # the same on triangles, as a share of the way from a node to the cell's centre
JUMP_RATIO = 100  # of the change over the first such step to that over the second
LEAST_MASS = 1e-100  # stands for a mass of 0 in a weighted mean


def check_initial(initial: Any, mesh: Mesh, t: float) -> Any:
    """Return a float, a function of the coordinates, a dict of those, or a solution."""
    if isinstance(initial, Mapping):
        for region in initial:
            region_cells(mesh, str(region), "initial")
        return {str(region): check_initial(part, mesh, t) for region, part in initial.items()}
    if is_number(initial):
        return check_number(initial, "initial")
    if isinstance(initial, Solution):
        if initial.mesh.dimension != mesh.dimension:
            raise ProblemError(
                f"initial is a solution in {initial.mesh.dimension}D, but the domain is in "
                f"{mesh.dimension}D. Give a function of the domain's coordinates instead."
            )
        if initial.mesh is not mesh:
            _check_cover(initial.mesh, mesh)
        return initial
    if not callable(initial):
        raise ProblemError(
            f"initial = {' '.join(repr(initial).split()):.60}: give a number, a function of the "
            "coordinates, a dict by region, or a solution, such as result[-1] of an earlier run."
        )
    further = check_signature(initial, "initial", mesh.dimension, transient=True)
    if set(further) - {"t"}:
        raise ProblemError(
            f"initial takes {', '.join(further)}: give a function of the coordinates."
        )
    return (lambda *x: initial(*x, t=t)) if further else initial


def _check_cover(known: Mesh, mesh: Mesh) -> None:
    """In 2D the cells' centres are tried, since two meshes of one curved rim differ a little."""
    x = coordinates(mesh.points)
    locate(
        known, x if mesh.dimension == 1 else x[:, mesh.cells].mean(axis=2), "For initial, the point"
    )


def initial_values(problem: Problem, initial: Any, space: FunctionSpace) -> Array:
    """Interpolate the initial state."""
    if isinstance(initial, float):
        return np.full(len(space.nodes), initial)
    if isinstance(initial, Solution):
        return interpolate(initial, space)
    if space.mesh.dimension == 1:
        return _interpolate_with_jumps(problem, initial, space)
    return _interpolate_by_cells(problem, initial, space)


def _interpolate_by_cells(problem: Problem, initial: Any, space: FunctionSpace) -> Array:
    """At a node where u jumps, take the mean of the cells' own limits, weighted by their ∫ m.

    That keeps ∫ m u where u is constant in each cell, and makes no overshoot.
    """
    mesh, kind = space.mesh, space.mesh.kind
    nodes = kind.nodes(space.degree)[..., None]
    centre = kind.corners.mean(axis=1)[:, None, None]
    sums, weights = np.zeros((2, len(space.nodes)))
    for cells, middle in walk_cells(space, cell_rule(kind, space.degree, 1)):
        on_nodes = coordinates(space.nodes)[:, space.connectivity[cells].T]
        inward = [kind.place(mesh, cells, nodes + k * INSET * (centre - nodes)).x for k in (1, 2)]
        given, near, further = (
            sample(initial, "initial", x, mesh, cells) for x in (on_nodes, *inward)
        )
        is_jump = abs(given - near) > JUMP_RATIO * abs(near - further)
        limits = np.where(is_jump, 2 * near - further, given)

        capacity = middle.volume * np.ones_like(limits)
        if not parameters_of(problem.mass, 2):
            capacity *= abs(sample(problem.mass, "mass", middle.x, mesh, cells)) + LEAST_MASS
        add_vector(sums, space, cells, capacity * limits)
        add_vector(weights, space, cells, capacity)
    return sums / weights


def _interpolate_with_jumps(problem: Problem, initial: Any, space: FunctionSpace) -> Array:
    """At a mesh point where u jumps, take the mean of its two sides, weighted by m · (cell size).

    That is the projection with Lobatto's rule. It keeps ∫ m u, and the moments up to the degree,
    which is all that diffusion remembers of a jump. An end takes the limit from inside.
    """
    points, sizes = space.mesh.points, np.diff(space.mesh.points)
    gaps = np.minimum(BESIDE_ULPS * np.spacing(abs(points).max()), sizes / 1000)
    x = np.array([points[:-1] + gaps, points[1:] - gaps])  # [end, cell]
    limits = evaluate(initial, [x], "initial")
    is_inner = np.arange(len(space.nodes)) % space.degree > 0
    values = np.empty(len(space.nodes))
    values[is_inner] = evaluate(initial, [space.nodes[is_inner]], "initial")

    # The limits are a gap away from the point, so they are carried on to it along their slope.
    inward = np.array([gaps, -gaps])
    limits = 2 * limits - evaluate(initial, [x + inward], "initial")
    weights = np.array([sizes, sizes])
    if callable(problem.mass) and not further_parameters(problem.mass, 1):
        mass = abs(sample(problem.mass, "mass", x[None], space.mesh, slice(None)))
        weights *= mass + LEAST_MASS
    share_of_left = weights[1, :-1] / (weights[1, :-1] + weights[0, 1:])
    means = limits[0, 1:] + share_of_left * (limits[1, :-1] - limits[0, 1:])
    values[:: space.degree] = [limits[0, 0], *means, limits[1, -1]]
    return values

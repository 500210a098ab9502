"""A computed solution: a piecewise polynomial that can be evaluated anywhere."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fembvp.base.arrays import Array
from fembvp.base.checks import check_type, is_number
from fembvp.base.exceptions import ProblemError
from fembvp.mesh.mesh import Mesh
from fembvp.problem.equation import Problem
from fembvp.space.fields import Fields, gradient_at, values_at, values_on
from fembvp.space.rules import lattice_rule
from fembvp.space.space import FunctionSpace, locate, stack_points


class Fluxes(NamedTuple):
    """∫ c ∂u/∂n over each facet that has a condition. The other facets have none."""

    facets: Array
    values: Array
    noise: Any = None  # the round-off in each, where drift and diffusion may cancel


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """u = Σ values[i] φ_i. Call it as ``u(x)`` or ``u(x, y)``, with numbers or arrays."""

    problem: Problem
    space: FunctionSpace
    values: Array
    fluxes: Fluxes
    name: str = field(default="u", kw_only=True)  # of the unknown

    def __repr__(self) -> str:
        return (
            f"<Solution of degree {self.degree} on {len(self.mesh.cells):,} cells: "
            f"{len(self.values):,} values from {self.values.min():g} to {self.values.max():g}>"
        )

    @property
    def mesh(self) -> Mesh:
        """The mesh it was computed on."""
        return self.space.mesh

    @property
    def degree(self) -> int:
        """The polynomial degree in each cell."""
        return self.space.degree

    @property
    def nodes(self) -> Array:
        """The points at which u equals ``values``: shape (n,), or (n, 2) in 2D."""
        return self.space.nodes

    @property
    def fields(self) -> Fields:
        """The bare function, as the solvers pass it around."""
        return Fields(self.space, self.values[None])

    def __call__(self, *point: ArrayLike, outside: float | None = None) -> Any:
        """Return u at these points, in their shape. Off the mesh it is ``outside``, if given."""
        return evaluate_fields(self.fields, point, outside)[0]

    def gradient(self, *point: ArrayLike, outside: float | None = None) -> Any:
        """Return du/dx, or in 2D the pair (∂u/∂x, ∂u/∂y). Between cells it is one side's."""
        components = _at_points(
            self.mesh, point, outside, partial(gradient_at, self.space, self.values)
        )
        return components[0] if len(components) == 1 else tuple(components)


def evaluate_fields(fields: Fields, point: tuple[ArrayLike, ...], outside: Any) -> Array:
    """Return u[function, …] at the points that a user gives."""
    return _at_points(fields.mesh, point, outside, partial(values_at, fields))


def _at_points(
    mesh: Mesh, point: tuple[ArrayLike, ...], outside: Any, find: Callable[[Array, Array], Array]
) -> Array:
    x = stack_points(mesh, point)
    flat = x.reshape(len(x), -1)
    if outside is None:
        result = find(*locate(mesh, flat, "The point"))
    elif is_number(outside):
        cells, reference, is_inside = mesh.kind.locate(mesh, flat)
        found = find(cells[is_inside], reference[:, is_inside])
        result = np.full((len(found), len(cells)), float(outside))
        result[:, is_inside] = found
    else:
        raise ProblemError(f"outside = {outside!r:.60}: give a number, such as np.nan.")
    return result.reshape(len(result), *x.shape[1:])


class MeshTried(NamedTuple):
    """One mesh that ``solve_adaptive`` tried."""

    elements: int
    unknowns: int
    error_estimate: float


@dataclass(frozen=True, eq=False, repr=False)
class AdaptiveSolution(Solution):
    """A solution with an estimate of max |error| / max |u|, and the steps that led to it."""

    error_estimate: float
    history: tuple[MeshTried, ...]


def check_solution(u: Any) -> None:
    """Refuse anything but a Solution."""
    if hasattr(u, "problem") and isinstance(u, Mapping):
        raise ProblemError(
            f"This result holds the unknowns {', '.join(u)}, and one solution is needed here. "
            f"Choose it by its name, as in result[{next(iter(u))!r}]."
        )
    if hasattr(u, "problem") and hasattr(u, "__len__"):
        raise ProblemError(
            f"This {type(u).__name__} holds {len(u)} solutions, and one is needed here. Choose "
            "it by its number, as in result[-1], or a snapshot by its time, with result.at(t)."
        )
    check_type(u, Solution, "solution", "solve(problem, mesh)")


def resample(u: Solution, steps: int) -> tuple[Array, Array]:
    """Return x[axis, point, cell] and u[point, cell] on an even lattice, for drawing or export."""
    kind, everywhere = u.mesh.kind, slice(None)
    rule = lattice_rule(kind, u.degree, steps)
    x = kind.place(u.mesh, everywhere, rule.points).x
    return x, values_on(u.space, u.values, everywhere, rule)

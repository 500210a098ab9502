"""A computed solution: a piecewise polynomial that can be evaluated anywhere."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fembvp.base.arrays import Array
from fembvp.base.checks import check_type
from fembvp.base.exceptions import ProblemError
from fembvp.mesh.mesh import Mesh
from fembvp.problem.equation import Problem
from fembvp.space.fields import Fields, gradient_at, values_at, values_on
from fembvp.space.rules import tabulate
from fembvp.space.space import FunctionSpace, locate, stack_points


class Fluxes(NamedTuple):
    """∫ c ∂u/∂n over each facet that has a condition. The other facets have none."""

    facets: Array
    values: Array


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

    def __call__(self, *point: ArrayLike) -> Any:
        """Return u at these points, in their shape."""
        return self._evaluate(point, gradient=False)[0]

    def gradient(self, *point: ArrayLike) -> Any:
        """Return du/dx, or in 2D the pair (∂u/∂x, ∂u/∂y). Between cells it is one side's."""
        components = self._evaluate(point, gradient=True)
        return components[0] if len(components) == 1 else tuple(components)

    def in_cells(self, cells: Array, reference: Array, gradient: bool) -> Array:
        """Return u[0, point] or ∇u[axis, point], each with its own cell and ξ[axis, point]."""
        if gradient:
            return gradient_at(self.space, self.values, cells, reference)
        return values_at(self.fields, cells, reference)

    def _evaluate(self, point: tuple[ArrayLike, ...], gradient: bool) -> Array:
        x = stack_points(self.mesh, point)
        cells, reference = locate(self.mesh, x.reshape(len(x), -1), "The point")
        result = self.in_cells(cells, reference, gradient)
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
    rule = tabulate(kind, u.degree, kind.corners @ kind.lattice(steps) / steps, np.empty(0))
    x = kind.place(u.mesh, everywhere, rule.points).x
    return x, values_on(u.space, u.values, everywhere, rule)

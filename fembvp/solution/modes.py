"""The result of ``solve_eigen``."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from fembvp.base.arrays import Array
from fembvp.base.tables import Column, Table, as_html, as_text
from fembvp.mesh.mesh import Mesh
from fembvp.problem.equation import Problem
from fembvp.solution.solution import Solution
from fembvp.space.space import FunctionSpace


@dataclass(frozen=True, eq=False, repr=False)
class Eigenmode(Solution):
    """A solution of −∇·(c ∇u) + r u = λ m u, with its λ."""

    eigenvalue: float


@dataclass(frozen=True, eq=False, repr=False)
class Modes:
    """The lowest ``eigenvalues``, in ascending order. ``[k]`` is the mode of eigenvalue k.

    The modes are ordinary solutions, with ∫ m u_j u_k = δ_jk. ``error_estimate`` is the largest
    relative error of an eigenvalue, or None if the mesh was given.
    """

    problem: Problem
    space: FunctionSpace
    eigenvalues: Array
    make_mode: Callable[[int], Eigenmode]  # a mode's fluxes are computed only on demand
    error_estimate: float | None = None

    @property
    def mesh(self) -> Mesh:
        """The mesh they were computed on."""
        return self.space.mesh

    @property
    def degree(self) -> int:
        """The polynomial degree in each cell."""
        return self.space.degree

    def __len__(self) -> int:
        return len(self.eigenvalues)

    def __getitem__(self, index: int | slice) -> Any:
        """Return one mode, or a list of them for a slice."""
        if isinstance(index, slice):
            return [self.make_mode(k) for k in range(len(self))[index]]
        if not hasattr(index, "__index__"):
            raise TypeError(f"[{index!r:.60}]: modes are numbered 0 to {len(self) - 1}.")
        if not -len(self) <= index < len(self):
            raise IndexError(
                f"There is no mode {index}: they run from 0 to {len(self) - 1}. "
                "Pass a larger count to solve_eigen."
            )
        return self.make_mode(range(len(self))[index])

    def __iter__(self) -> Iterator[Eigenmode]:
        return map(self.make_mode, range(len(self)))

    def __repr__(self) -> str:
        return as_text(tabulate_modes(self))

    def _repr_html_(self) -> str:
        return as_html(tabulate_modes(self))


def tabulate_modes(modes: Modes) -> Table:
    """Lay the eigenvalues out in columns, with a note on their accuracy."""
    columns = [
        Column("mode", range(len(modes)), "d"),
        Column("eigenvalue", modes.eigenvalues, "#.12g"),
    ]
    note = f"Degree {modes.degree} on {len(modes.mesh.cells):,} cells"
    if modes.error_estimate is None:
        return Table(columns, [f"{note}, as given: refine to see their error."])
    return Table(columns, [f"{note}; estimated relative error {modes.error_estimate:.0e}."])

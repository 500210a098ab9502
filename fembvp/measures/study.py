"""Convergence studies: errors, ratios and rates over a sequence of meshes."""

import time
from collections.abc import Iterable
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np

from fembvp.assembly.matrices import assemble_vector
from fembvp.base.arrays import Array
from fembvp.base.exceptions import ProblemError
from fembvp.base.progress import show_progress
from fembvp.base.tables import Column, Table, as_html, as_text, save_table
from fembvp.measures.norms import Errors, errors
from fembvp.mesh.mesh import Mesh, cell_sizes, check_mesh
from fembvp.problem.data import Data
from fembvp.problem.equation import Problem, check_single
from fembvp.solution.solution import Solution
from fembvp.solvers.solve import solve
from fembvp.space.fields import gradient_at, values_at

NORMS = {"l2": "L2", "h1_seminorm": "H1", "max": "max"}
SAME_SIZE = 1e-9  # in log h: two such meshes give no rate
UNEVEN = 0.2  # steps in log h that differ by more than this part are not one constant factor


@dataclass(frozen=True, eq=False, repr=False)
class ConvergenceTable:
    """A row for each mesh. ``errors``, ``ratios`` and ``rates`` are dicts of arrays by norm.

    The norms are "l2", "max" and, given a gradient, "h1_seminorm". A ratio is the previous row's
    error over this one's; a rate is log(ratio) / log(ratio of h). NaN marks an entry that does not
    exist. ``round_off`` marks the errors that are mere round-off, which have no rate. If
    ``estimated``, each error is the difference from the next mesh's solution.
    """

    h: Array
    unknowns: Array
    errors: dict[str, Array]
    round_off: dict[str, Array]
    estimated: bool
    solution: Solution  # on the last mesh

    @property
    def ratios(self) -> dict[str, Array]:
        """By how much each error is smaller than the one before."""
        with np.errstate(all="ignore"):
            return {norm: np.append(np.nan, e[:-1] / e[1:]) for norm, e in self.errors.items()}

    @property
    def rates(self) -> dict[str, Array]:
        """The exponents in error ≈ C h^rate."""
        steps = np.append(np.nan, np.log(self.h[:-1] / self.h[1:]))
        steps[abs(steps) < SAME_SIZE] = np.nan
        if self.estimated:
            steps[1:-1][_uneven(self.h)] = np.nan
        rates = {}
        for norm, ratio in self.ratios.items():
            is_noise = self.round_off[norm] | np.roll(self.round_off[norm], 1)
            with np.errstate(all="ignore"):
                rates[norm] = np.where(is_noise, np.nan, np.log(ratio) / steps)
        return rates

    def save(self, path: str | PathLike[str]) -> None:
        """Write the table as CSV, Markdown or LaTeX, by the suffix: .csv, .md or .tex."""
        save_table(path, tabulate_study(self))

    def __repr__(self) -> str:
        return as_text(tabulate_study(self))

    def _repr_html_(self) -> str:
        return as_html(tabulate_study(self))


def convergence(
    problem: Problem,
    meshes: Iterable[Mesh],
    degree: int = 1,
    exact: Data | None = None,
    gradient: Any = None,
    *,
    quadrature: int | None = None,
    mean: float | None = None,
) -> ConvergenceTable:
    """Solve on each mesh, coarse to fine, and tabulate the errors and their rates.

    Without ``exact``, errors are estimated from successive differences. ``quadrature`` and
    ``mean`` go to ``solve``.

    >>> from fembvp import Dirichlet, Problem, interval_mesh
    >>> meshes = [interval_mesh(0, 1, elements=n) for n in (2, 6)]
    >>> problem = Problem(source=2, boundary=Dirichlet(0))
    >>> convergence(problem, meshes, exact=lambda x: x * (1 - x)).rates["l2"].round(3)
    array([nan,  2.])
    """
    check_single(problem, "convergence")
    meshes = _check_meshes(meshes, 2 if exact is None else 1)
    if exact is None and gradient is not None:
        raise ProblemError("gradient is given without exact: give both, or neither.")
    counts = [len(mesh.cells) for mesh in meshes]
    if exact is None and counts != sorted(set(counts)):
        raise ProblemError(
            f"meshes have {counts} cells: without exact, list them from coarse to fine."
        )
    found, floors, unknowns = [], [], []
    previous, start = None, time.monotonic()
    for number, mesh in enumerate(meshes, start=1):
        show_progress(start, f"convergence: mesh {number} of {len(meshes)}")
        u = solve(problem, mesh, degree, quadrature, mean)
        if exact is not None:
            found.append(errors(u, exact, gradient))
        elif previous is not None:
            found.append(_difference(u, previous))
        floors.append(_round_off(u))
        unknowns.append(len(u.values))
        previous = u
    show_progress(start, "")
    if exact is None:
        found.append(Errors(np.nan, np.nan, np.nan))
        floors = [*floors[1:], floors[-1]]

    norms = [norm for norm in NORMS if getattr(found[0], norm) is not None]
    measured = {norm: _column(found, norm) for norm in norms}
    round_off = {norm: measured[norm] <= _column(floors, norm) for norm in norms}
    sizes = np.array([mesh.size for mesh in meshes])
    return ConvergenceTable(sizes, np.array(unknowns), measured, round_off, exact is None, u)


def tabulate_study(study: ConvergenceTable) -> Table:
    """Lay a study out in columns, with its notes."""
    columns = [Column("h", study.h, ".4g"), Column("unknowns", study.unknowns, "d")]
    notes = []
    if study.estimated:
        notes.append("Each error is an estimate: the difference from the next mesh's solution.")
        if _uneven(study.h).any():
            notes.append("Estimates give a rate only where h falls by a constant factor.")
    for norm, values in study.errors.items():
        label = NORMS[norm]
        columns += [
            Column(f"{label} {'estimate' if study.estimated else 'error'}", values, ".3e"),
            Column(f"{label} ratio", study.ratios[norm], ".2f"),
            Column(f"{label} rate", study.rates[norm], ".2f"),
        ]
        if study.round_off[norm].any():
            h = study.h[study.round_off[norm].argmax()]
            notes.append(
                f"The {label} error reaches round-off at h = {h:.4g}: no rate is given there."
            )
    return Table(columns, notes)


def _column(rows: list[Errors], norm: str) -> Array:
    return np.array([getattr(row, norm) for row in rows])


def _uneven(h: Array) -> Array:
    """Say which sets of three successive sizes are far from a geometric sequence."""
    steps = np.diff(np.log(h))
    return abs(np.diff(steps)) > UNEVEN * abs(steps[1:] + steps[:-1]) / 2


def _check_meshes(meshes: Any, fewest: int) -> list[Mesh]:
    listed = list(meshes) if isinstance(meshes, Iterable) else []
    if len(listed) < fewest:
        raise ProblemError(f"meshes = {meshes!r:.60}: give a list of {fewest} or more meshes.")
    for mesh in listed:
        check_mesh(mesh)
    return listed


def _difference(fine: Solution, coarse: Solution) -> Errors:
    """Measure fine − coarse. Meshes of a curved domain differ at its rim: there, extend a cell."""

    def sample_coarse(*x: Array, gradient: bool = False) -> Any:
        cells, reference, _ = coarse.mesh.kind.locate(coarse.mesh, np.array(x))
        if not gradient:
            return values_at(coarse.fields, cells, reference)[0]
        slopes = gradient_at(coarse.space, coarse.values, cells, reference)
        return slopes[0] if len(slopes) == 1 else slopes

    return errors(fine, sample_coarse, lambda *x: sample_coarse(*x, gradient=True), fine.degree + 2)


def _round_off(u: Solution) -> Errors:
    """Return the size, in each norm, of an error that is only round-off.

    Nodal values are good to some tens of ulps, plus a random walk along the mesh. A gradient
    loses p² / h more of the former.
    """
    ulp = np.spacing(abs(u.values).max())
    root_volume = np.sqrt(assemble_vector(u.space).sum())
    sizes = cell_sizes(u.mesh)
    noise = ulp * (40 + 4 * np.sqrt(len(u.values)))
    steepness = u.degree**2 * np.sqrt(np.mean(1 / sizes) / np.mean(sizes))
    return Errors(noise * root_volume / 2, 4 * ulp * steepness * root_volume, noise)

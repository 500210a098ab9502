"""The steps of the refinement loop for eigenvalues. Only the cutting depends on the mesh."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse

from fembvp.adaptive.loop import (
    SLOWEST,
    Budget,
    Check,
    Outcome,
    Steps,
    refine_until_checked,
    series_estimate,
)
from fembvp.adaptive.task import form_on
from fembvp.assembly.form import Form, state_in
from fembvp.base.arrays import TINY, Array, batches, largest
from fembvp.base.checks import format_point
from fembvp.base.exceptions import SingularError, ToleranceError
from fembvp.base.progress import show_progress
from fembvp.mesh.mesh import Mesh, cell_corners, cell_sizes, coordinates
from fembvp.problem.model import Model
from fembvp.problem.pointwise import dot
from fembvp.solvers.eigen.checks import positive_terms
from fembvp.solvers.eigen.pairs import EXTRA, Pairs
from fembvp.solvers.eigen.spectrum import Spectrum, check_size, find_spectrum
from fembvp.space.fields import Fields
from fembvp.space.space import FunctionSpace, function_space

EXTRA_POINTS = 4  # of the quadrature rule, beyond the degree
ENERGY_ROUND_OFF = 2e-14  # of the energies that add up to an eigenvalue; no estimate claims less
TAIL_NOISE = 2e-15  # relative to the values in its cell
NEAR_ZERO = 0.01  # of the spacing: a smaller eigenvalue is measured against that instead
ERRATIC_MARGIN = 2  # on changes that form no geometric series
ROOT_MARGIN = 3  # see _sum_of_changes

# The work allowed, in unknowns of all solves together times the modes. Assembly and factoring cost
# as much as ten modes. However many modes there are, a few solves are allowed.
MAX_WORK, MODES_OF_OVERHEAD = 6_000_000, 10
FEWEST_SOLVES, MOST_SOLVES = 6, 40

# An eigenvalue that still falls by a tenth, as cells shrink past this share of the domain, has no
# limit. For the potential −k / x², that is the "fall to the centre" of k > ¼.
COLLAPSED_SHARE, COLLAPSING_FALL = 1e-9, 0.1


class Cutter(Protocol):
    """What depends on the kind of mesh."""

    first: FunctionSpace  # it follows the data, and the waves of the highest mode
    most_cells: int
    is_singular: bool  # whether the data may be infinite somewhere, or jump inside cells

    def tails(self, modes: Fields) -> Array:
        """Return the size of the part of the highest degree, as [mode, cell]."""

    def unresolved(self, mesh: Mesh, potentials: Array) -> float:
        """Return the relative error that no check can show, given each cell's ∫ |r| u² / |λ|."""

    def refine(self, spectrum: Spectrum, excess: Array, is_checked: bool) -> Mesh:
        """Return a mesh on which each cell's error in energy is smaller by this factor."""

    def enrich(self, space: FunctionSpace, errors: Array) -> FunctionSpace:
        """Return a space that is better everywhere, for a check."""


@dataclass(eq=False)
class SpectrumRun:
    """One run."""

    model: Model
    count: int
    goal: float
    cutter: Cutter
    clock: float
    last_check: Check | None = None

    def solve(self, mesh: Mesh, previous: Spectrum) -> Spectrum:
        """Find the pairs on this mesh, from those of the last."""
        return self.solve_on(function_space(mesh, previous.space.degree), previous)

    def solve_on(
        self, space: FunctionSpace, previous: Spectrum | None, extra_points: int = EXTRA_POINTS
    ) -> Spectrum:
        """Find the pairs in this space."""
        show_progress(self.clock, f"solve_eigen: {len(space.mesh.cells):,} cells")
        check_size(space, self.count)
        form = form_on(self.model, space, extra_points)
        if previous is None:
            return find_spectrum(form, self.count)
        try:
            spectrum = find_spectrum(form, self.count, _carry_over(previous, space))
        except SingularError:  # the lowest may have fallen out of reach of the others
            _check_bounded(find_spectrum(form, 1), previous.eigenvalues[0])
            raise
        _check_bounded(spectrum, previous.eigenvalues[0])
        return spectrum

    def indicate(self, spectrum: Spectrum) -> Array:
        """Return each cell's largest share in the relative error of an eigenvalue.

        That error is the energy of the mode's error, which the energy of its tail overestimates.
        Where the data are singular, the error of the quadrature counts too.
        """
        space, degree = spectrum.space, spectrum.space.degree
        modes = Fields(space, spectrum.vectors[:, : self.count].T.copy())
        noise = TAIL_NOISE * abs(modes.values).take(space.connectivity.T, axis=1).max(axis=1)
        tails = (self.cutter.tails(modes) - noise).clip(0)
        stiffnesses = np.empty(len(space.mesh.cells))
        for batch in spectrum.form.cell_batches():
            c, _, _ = positive_terms(batch.terms[0], batch.place.x)
            # Over (−1, 1), the mean of P_p'² is p (p + 1) / 2.
            squared_slope = degree * (degree + 1) / 2 * (batch.place.inverse**2).sum(axis=(0, 1))
            integrand = c * squared_slope * batch.place.volume
            stiffnesses[batch.cells] = (batch.rule.weights[:, None] * integrand).sum(axis=0)
        errors = stiffnesses * tails**2 / 2
        if self.cutter.is_singular:
            dense = form_on(self.model, space, degree + 2 * EXTRA_POINTS)
            errors += abs(self._energies(spectrum, dense) - self._energies(spectrum, spectrum.form))
        return (errors / self._sizes(spectrum)[:, None]).max(axis=0)

    def check(self, coarse: Spectrum, errors: Array) -> Check:
        """Solve in a richer space; and in another, unless the slowest series meets the goal.

        The estimate is that of the coarse eigenvalues, but the finest are returned.
        """
        cutter, potentials = self.cutter, self._potentials(coarse)
        floor = ENERGY_ROUND_OFF * max(1, potentials.sum(axis=0).max())
        floor += cutter.unresolved(coarse.space.mesh, potentials.max(axis=1))
        noise = floor / 4 if cutter.is_singular else floor  # a slow series has small terms
        missed = self._missed_by_quadrature(coarse, noise) if cutter.is_singular else 0.0
        finest = fine = self.solve_on(cutter.enrich(coarse.space, errors), coarse)
        first = self.changes(coarse, fine)
        slowest = series_estimate(largest(first), largest(first))
        if largest(first) <= noise:
            estimate = 2 * largest(first)
        elif slowest + floor <= self.goal:
            estimate = slowest
        else:
            finest = self.solve_on(cutter.enrich(fine.space, self.indicate(fine)), fine)
            estimate = _sum_of_changes(first, self.changes(fine, finest), noise)
        self.last_check = Check(finest, estimate + missed + floor, 0 * errors, floor)
        return self.last_check

    def changes(self, before: Spectrum, after: Spectrum) -> Array:
        """Return the relative change in each eigenvalue."""
        changes = after.eigenvalues[: self.count] - before.eigenvalues[: self.count]
        return changes / self._sizes(before)

    def _missed_by_quadrature(self, spectrum: Spectrum, noise: float) -> float:
        """Solve with twice the quadrature points along each axis, and with four times as many.

        Where data are singular, a slow drift shows here that the other changes would drown.
        """
        space, order = spectrum.space, spectrum.space.degree + EXTRA_POINTS
        twice = self.solve_on(space, spectrum, 2 * order - space.degree)
        if largest(first := self.changes(spectrum, twice)) <= noise:
            return largest(first)
        four_times = self.solve_on(space, twice, 4 * order - space.degree)
        second = self.changes(twice, four_times)
        if first @ second > (2 - SLOWEST) * first @ first:  # at a jump, they are erratic
            return ERRATIC_MARGIN * (largest(first) + largest(second))
        return _sum_of_changes(first, second, noise)

    def _energies(self, spectrum: Spectrum, form: Form) -> Array:
        """Return ∫ c |∇u|² + (r − λ m) u² by this form's rule, as [mode, cell]."""
        energies = np.empty((self.count, len(form.space.mesh.cells)))
        for batch in form.cell_batches():
            c, r, m = positive_terms(batch.terms[0], batch.place.x)
            for part in batches(self.count, batch.place.x.size):
                state = state_in(form, batch, spectrum.vectors.T[part])
                potential = (r - spectrum.eigenvalues[part, None, None] * m) * state["u"] ** 2
                density = c * dot(state["du"], state["du"]) + potential
                energies[part, batch.cells] = batch.rule.weights @ (density * batch.place.volume)
        return energies

    def _potentials(self, spectrum: Spectrum) -> Array:
        """Return ∫ |r| u² / |λ| as [cell, mode]. Its round-off stays where the integral cancels."""
        potentials = np.empty((len(spectrum.space.mesh.cells), self.count))
        for batch in spectrum.form.cell_batches():
            _, r, _ = positive_terms(batch.terms[0], batch.place.x)
            weights = batch.rule.weights[:, None] * batch.place.volume * abs(r)
            u = batch.rule.values.T @ spectrum.vectors[batch.nodes.T, : self.count]
            potentials[batch.cells] = np.einsum("qe,eqk->ek", weights, u**2)
        return potentials / self._sizes(spectrum)

    def _sizes(self, spectrum: Spectrum) -> Array:
        """Return what each error is measured against: |λ|, or a part of the mean gap near it."""
        eigenvalues, numbers = spectrum.eigenvalues, np.arange(self.count)
        below, above = (numbers - EXTRA).clip(0), (numbers + EXTRA).clip(max=len(eigenvalues) - 1)
        spacings = (eigenvalues[above] - eigenvalues[below]) / (above - below).clip(1)
        return np.maximum(abs(eigenvalues[numbers]), NEAR_ZERO * spacings).clip(TINY)


def adapt_spectrum(model: Model, cutter: Cutter, count: int, goal: float, clock: float) -> Outcome:
    """Refine until the eigenvalues meet the goal, or the work allowed is spent."""
    check_cells(cutter.first.mesh, cutter.most_cells, count)
    run = SpectrumRun(model, count, goal, cutter, clock)
    work = max(MAX_WORK // (count + MODES_OF_OVERHEAD), FEWEST_SOLVES * len(cutter.first.nodes))
    budget = Budget(cutter.most_cells, work, work // MOST_SOLVES, 4, TINY)
    steps = Steps(run.solve, run.indicate, cutter.refine, run.check)
    outcome = refine_until_checked(steps, run.solve_on(cutter.first, None), goal, budget)
    # An earlier estimate that was smaller has been belied by the finer meshes.
    return outcome._replace(best=run.last_check or outcome.best)


def check_cells(mesh: Mesh, most_cells: int, count: int) -> None:
    """Refuse a first mesh that leaves no room for a check."""
    if len(mesh.cells) > most_cells:
        raise ToleranceError(
            f"The first mesh needs {len(mesh.cells):,} cells, and the limit for {count} modes is "
            f"{most_cells:,}. Ask for fewer modes, smooth any noise in the data, start from a "
            "coarser mesh, or use a mesh as it is, without adapt."
        )


def _carry_over(spectrum: Spectrum, space: FunctionSpace) -> Pairs:
    """Interpolate the modes by one sparse matrix, which for many is far quicker than one by one."""
    old = spectrum.space
    cells, reference, _ = old.mesh.kind.locate(old.mesh, coordinates(space.nodes))
    shapes, _ = old.mesh.kind.shapes(old.degree, reference)
    row_starts = len(shapes) * np.arange(len(cells) + 1)
    matrix = sparse.csr_array(
        (shapes.T.ravel(), old.connectivity[cells].ravel(), row_starts),
        (len(cells), len(old.nodes)),
    )
    return Pairs(spectrum.eigenvalues, matrix @ spectrum.vectors)


def _sum_of_changes(first: Array, second: Array, noise: float) -> float:
    """Estimate the sum of the series that begins with these changes in the eigenvalues.

    If the terms hardly shrink, the error falls like 1 / log h or h^ν with a tiny ν. In both cases
    it is about the square root of a term: r = ν² / x² on an axis moves λ by ν, in steps of ν².
    """
    if first @ second < 0 or largest(second) <= noise:
        return ERRATIC_MARGIN * (largest(first) + largest(second))
    estimate = series_estimate(largest(first), largest(second))
    if largest(second - first) < (1 - SLOWEST) * largest(first):
        return max(estimate, ROOT_MARGIN * largest(second) ** 0.5)
    return estimate


def _check_bounded(spectrum: Spectrum, before: float) -> None:
    """Raise if the lowest eigenvalue, from its value before a refinement, is on its way to −∞."""
    mesh, lowest = spectrum.space.mesh, spectrum.eigenvalues[0]
    if lowest < 0 and before - lowest > COLLAPSING_FALL * max(
        -before, np.ptp(spectrum.eigenvalues)
    ):
        sizes = cell_sizes(mesh)
        if sizes.min() < COLLAPSED_SHARE * spectrum.form.extent:
            corner = cell_corners(mesh)[:, 0, sizes.argmin()]
            raise ToleranceError(
                f"There seems to be no lowest eigenvalue: it is {lowest:.3g}, and still falling as "
                f"the cells shrink at {format_point(corner)}. Soften the reaction there, or end "
                "the domain a little short of that point."
            )

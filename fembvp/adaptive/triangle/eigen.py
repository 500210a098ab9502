"""How a mesh of triangles is cut for its eigenvalues."""

import numpy as np

from fembvp.adaptive.eigen import check_cells
from fembvp.adaptive.triangle.boundary import survey_fluxes
from fembvp.adaptive.triangle.estimate import CHECK_FLOATS, FASTEST_DECAY, projections
from fembvp.adaptive.triangle.marking import (
    NO_POINTS,
    Plan,
    bisect_cells,
    carry_out,
    cell_areas,
    plan_refinement,
    singular_errors,
)
from fembvp.adaptive.triangle.survey import close_in, survey
from fembvp.base.arrays import Array
from fembvp.mesh.mesh import Mesh, cell_sizes
from fembvp.problem.model import Model
from fembvp.solvers.eigen.checks import positive_terms
from fembvp.solvers.eigen.pairs import EXTRA
from fembvp.solvers.eigen.spectrum import MAX_MODE_NUMBERS, Spectrum
from fembvp.space.fields import Fields
from fembvp.space.space import FunctionSpace, function_space

DEGREES = range(3, 8)  # a check adds two
MAX_UNKNOWNS = 150_000  # at the check's degree
FEWEST_CELLS = 16
ROOM = 1.5  # the factor by which the first mesh must be able to grow
TAIL_PER_ERROR = 2  # a tail is measured by its peak, and an energy by a mean
SMOOTH_LEEWAY = 2  # away from singular points, a tail overestimates the error by this much more
PHASE_PER_DEGREE = 1.5  # radians across a cell; with more, a mode there could go unnoticed
CHECK_GRADING = 3  # halvings towards a singular point, for each richer space
TINY_CELLS = [1e-8, 1e-5]  # of the domain; the survey closes in on a singular point to about 1e-11
MINOR_SINGULARITY = 0.003  # of the largest tail


class TriangleCutter:
    """The Cutter of adaptive/eigen.py, for triangles. An energy is the square of a mode's error."""

    def __init__(self, model: Model, mesh: Mesh, count: int, goal: float) -> None:
        unknowns = min(MAX_UNKNOWNS, MAX_MODE_NUMBERS // (4 * (count + EXTRA)))
        most_cells = {p: 2 * unknowns // (p + 2) ** 2 for p in DEGREES}
        check_cells(mesh, max(most_cells.values()), count)
        while len(mesh.cells) < max(FEWEST_CELLS, count):
            mesh, _ = bisect_cells(mesh, np.ones(len(mesh.cells)))
        mesh, self.is_rough = survey(model, mesh, [{}], goal)
        mesh = survey_fluxes(model, mesh, {}, goal)

        # More digits and more modes call for a higher degree, if the mesh then has room to grow.
        wanted = 1 + np.log10(count / goal**0.6)
        fitting = [p for p in DEGREES if p <= wanted and ROOM * len(mesh.cells) <= most_cells[p]]
        degree = max(fitting, default=DEGREES[0])
        self.first, self.most_cells = function_space(mesh, degree), most_cells[degree]
        self.is_singular = any(datum.has_function for datum in model.equations[0].data)
        self.model, self.graded = model, NO_POINTS

    def tails(self, modes: Fields) -> Array:
        """Return the size of the part of the highest degree, as [mode, cell]."""
        local = modes.values.take(modes.space.connectivity.T, axis=1)
        steps = local - local[:, :1]
        last, previous = (abs(each @ steps).max(axis=1) for each in projections(modes.space.degree))
        return np.maximum(last, previous / FASTEST_DECAY) / TAIL_PER_ERROR

    def unresolved(self, mesh: Mesh, potentials: Array) -> float:
        """Return the error from a reaction ν² / ρ² about a point, where ν is too small to follow.

        Every scale then holds about the same energy ν², and λ moves by about ν.
        """
        scales = np.digitize(cell_sizes(mesh) / np.ptp(mesh.points, axis=0).max(), TINY_CELLS)
        inner, outer, _ = np.bincount(scales, potentials, minlength=3)
        return inner**0.5 if inner > outer / 3 else 0.0

    def refine(self, spectrum: Spectrum, excess: Array, is_checked: bool) -> Mesh:
        """Bisect cells, and grade the mesh towards singular points."""
        mesh, degree = spectrum.space.mesh, spectrum.space.degree
        leeway = 1 if is_checked else SMOOTH_LEEWAY
        plan = plan_refinement(mesh, np.sqrt(excess), degree, leeway, self.graded)
        self.graded = np.union1d(self.graded, np.flatnonzero(plan.gradings))
        is_too_coarse = _phases(spectrum) > PHASE_PER_DEGREE * degree
        bisections = np.maximum(plan.bisections, 2 * is_too_coarse)
        return carry_out(mesh, plan._replace(bisections=bisections))[0]

    def enrich(self, space: FunctionSpace, errors: Array) -> FunctionSpace:
        """Raise the degree. That gains little at a singular point or a jump, so cut there too."""
        sizes = np.sqrt(errors)
        is_singular = singular_errors(space.mesh, sizes, MINOR_SINGULARITY * sizes.max()) > 0
        plan = Plan(np.zeros(len(sizes), dtype=int), CHECK_GRADING * is_singular, CHECK_FLOATS)
        mesh, _ = carry_out(space.mesh, plan)
        if self.is_rough:  # two bisections leave a quarter of the area
            mesh = close_in(self.model, mesh, [{}], cell_areas(mesh) / 3, self.most_cells)
        return function_space(mesh, space.degree + 1)


def _phases(spectrum: Spectrum) -> Array:
    """Return the phase of the highest mode across each cell in a well, and 0 for the others.

    A well is where r / m dips below that mode's λ, or a side with a negative Robin coefficient.
    Modes avoid the cells of a well that are too coarse for them, and so leave no tails there.
    """
    form, highest = spectrum.form, spectrum.eigenvalues[-1]
    sizes = cell_sizes(form.space.mesh)
    wavenumbers, is_well = np.empty(len(sizes)), np.empty(len(sizes), dtype=bool)
    for batch in form.cell_batches():
        c, r, m = positive_terms(batch.terms[0], batch.place.x)
        potential = r / m + 0 * batch.place.x[0]
        least, low = np.quantile(potential, [0, 0.1], axis=0)
        bottom = least - (low - least) / 2  # it may lie between the points
        is_well[batch.cells] = bottom < np.minimum(least, highest)
        wavenumbers[batch.cells] = np.median(abs(highest - potential) * m / c, axis=0) ** 0.5
    for side in form.sides:
        if robin := side.terms[0].get("r"):
            is_well[side.cells] |= (robin.at({}) + 0 * side.place.x[0] < 0).any(axis=0)
    return is_well * wavenumbers * sizes

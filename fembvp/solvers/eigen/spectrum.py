"""The eigenvalue problem −∇·(c ∇u) + r u = λ m u on a given mesh, as K v = λ M v."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import LinAlgError
from scipy.sparse.linalg import ArpackError

from fembvp.assembly.fluxes import facet_fluxes
from fembvp.assembly.form import Form
from fembvp.assembly.jacobian import Bounds, linearise, mass_matrix
from fembvp.base.arrays import Array
from fembvp.base.exceptions import ProblemError, SingularError
from fembvp.diagnostics.boundaries import warn_of_degenerate_sides
from fembvp.diagnostics.guards import check_conditions
from fembvp.linear.matrix import Matrix
from fembvp.linear.superlu import check_unknowns
from fembvp.mesh.mesh import Mesh, coordinates
from fembvp.solution.modes import Eigenmode, Modes
from fembvp.solvers.eigen.checks import positive_terms
from fembvp.solvers.eigen.pairs import EXTRA, MAX_BASIS_NUMBERS, Pairs, lowest_pairs
from fembvp.solvers.eigen.shift import Pencil
from fembvp.space.space import FunctionSpace

MAX_MODE_NUMBERS = MAX_BASIS_NUMBERS // 4  # modes × unknowns; the solver needs some copies
SIGNIFICANT = 0.1  # of max |u|: a mode is positive where it first gets this large
SWEEP = np.array([1, 0.382])  # "first" is along this direction, which no usual symmetry shares


class Spectrum(NamedTuple):
    """The eigenpairs asked for, and up to EXTRA more."""

    form: Form
    bounds: Bounds
    mass: Matrix
    eigenvalues: Array
    vectors: Array  # [node, mode]

    @property
    def space(self) -> FunctionSpace:
        """That of the form."""
        return self.form.space


def check_size(space: FunctionSpace, count: int) -> None:
    """Refuse what would not fit in memory, before any is taken."""
    if space.mesh.dimension > 1:
        check_unknowns(len(space.nodes))
    if (count + EXTRA) * len(space.nodes) > MAX_MODE_NUMBERS:
        raise ProblemError(
            f"count = {count} modes of {len(space.nodes):,} unknowns are too many to hold: the "
            f"limit is {MAX_MODE_NUMBERS:,} numbers. Ask for fewer, or use a coarser mesh."
        )


def find_spectrum(form: Form, count: int, start: Pairs | None = None) -> Spectrum:
    """Assemble K and M, and solve. ``start`` has the pairs of a coarser mesh, at these nodes."""
    lower_bound, spacing = _forecast(form)
    linearised, mass = linearise(form), mass_matrix(form)
    check_conditions(form, np.zeros(form.unknowns.size))
    if linearised.bounds[0].least_robin < 0:
        lower_bound = -np.inf
    summed, reduce = linearised.matrix.to_csr(), form.unknowns.reduce
    pencil = Pencil(
        form.unknowns,
        linearised.matrix,
        mass,
        sparse.triu(summed, 1, format="coo"),
        reduce(summed),
        reduce(mass.to_csr()),
        lower_bound,
        spacing,
    )
    del summed
    if count > pencil.rank:
        raise ProblemError(
            f"count = {count}, but this mesh has only {pencil.rank} free unknown(s) with a mass, "
            "and as many eigenvalues. Ask for fewer, refine the mesh, or raise the degree."
        )
    try:
        return Spectrum(form, linearised.bounds[0], mass, *lowest_pairs(pencil, count, start))
    except (LinAlgError, ArpackError) as error:
        raise SingularError(
            f"The eigenvalues cannot be found in double precision: {error}. The likely cause is a "
            "coefficient, an element size or a spectrum that spans too many orders of magnitude."
        ) from None


def as_modes(
    spectrum: Spectrum, count: int, mesh: Mesh, error_estimate: float | None = None
) -> Modes:
    """Return the first ``count`` pairs as the user's result. ``mesh`` has the user's names."""
    form, bounds, eigenvalues = spectrum.form, spectrum.bounds, spectrum.eigenvalues[:count].copy()
    eigenvalues.flags.writeable = False
    problem, space = form.model.equations[0].problem, replace(form.space, mesh=mesh)
    modes = Modes(problem, space, eigenvalues, partial(_mode, spectrum, space), error_estimate)
    if bounds.least_diffusion < bounds.most_diffusion:
        lowest = modes[0]
        warn_of_degenerate_sides(form, 0, bounds, lowest.values, None, lowest.fluxes)
    return modes


def _forecast(form: Form) -> tuple[float, float]:
    """Return min r / m, and the order of magnitude of the gaps between the lowest eigenvalues."""
    lower_bound, slowness, volume = np.inf, 0.0, 0.0
    for batch in form.cell_batches():
        c, r, m = positive_terms(batch.terms[0], batch.place.x)
        weights = batch.rule.weights[:, None] * batch.place.volume
        lower_bound = min(lower_bound, np.min(r / m))
        slowness += (weights * np.sqrt(m) / np.sqrt(c)).sum()
        volume += weights.sum()
    crossing_time = form.extent * slowness / volume  # of a wave; the √λ are π over it apart
    return lower_bound, crossing_time**-2


def _mode(spectrum: Spectrum, space: FunctionSpace, index: int) -> Eigenmode:
    """Return a mode with its fluxes: it solves the steady problem whose source is λ m u."""
    form, vector = spectrum.form, spectrum.vectors[:, index]
    values = _sign(form.space, vector) * vector + 0.0  # which turns −0 into 0
    eigenvalue = float(spectrum.eigenvalues[index])
    (fluxes,) = facet_fluxes(form, values, stored=-eigenvalue * spectrum.mass.times(values))
    return Eigenmode(form.model.equations[0].problem, space, values, fluxes, eigenvalue)


def _sign(space: FunctionSpace, vector: Array) -> float:
    """Choose a sign that does not depend on the solver or on the numbering of the nodes."""
    significant = np.flatnonzero(abs(vector) >= SIGNIFICANT * abs(vector).max())
    x = coordinates(space.nodes)[:, significant]
    first = significant[np.argmin(SWEEP[: len(x)] @ x)]
    return np.sign(vector[first])

"""The eigenvalue problem −∇·(c ∇u) + r u = λ m u on a given mesh, as K v = λ M v."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError

from fembvp.assembly.mass import assemble_mass
from fembvp.assembly.system import System, assemble
from fembvp.base.arrays import Array
from fembvp.base.exceptions import ProblemError, SingularError
from fembvp.diagnostics.degenerate import warn_of_degenerate_boundaries
from fembvp.linear.matrix import LinearSolution, Matrix
from fembvp.linear.superlu import check_unknowns
from fembvp.mesh.mesh import coordinates
from fembvp.problem.equation import Problem
from fembvp.solution.modes import Eigenmode, Modes
from fembvp.solvers.eigen_checks import sample_terms
from fembvp.solvers.eigen_pairs import EXTRA, MAX_BASIS_NUMBERS, Pairs, lowest_pairs
from fembvp.solvers.eigen_shift import Pencil
from fembvp.solvers.fluxes import facet_fluxes
from fembvp.space.rules import cell_rule, walk_cells
from fembvp.space.space import FunctionSpace

MAX_MODE_NUMBERS = MAX_BASIS_NUMBERS // 4  # modes × unknowns; the solver needs some copies
SIGNIFICANT = 0.1  # of max |u|: a mode is positive where it first gets this large
SWEEP = np.array([1, 0.382])  # "first" is along this direction, which no usual symmetry shares


class Spectrum(NamedTuple):
    """The eigenpairs asked for, and up to EXTRA more."""

    system: System
    mass: Matrix
    eigenvalues: Array
    vectors: Array  # [node, mode]


def find_spectrum(
    problem: Problem,
    space: FunctionSpace,
    count: int,
    quadrature: int | None = None,
    start: Pairs | None = None,
) -> Spectrum:
    """Assemble K and M, and solve. ``start`` has the pairs of a coarser mesh, at these nodes."""
    if space.mesh.dimension > 1:
        check_unknowns(len(space.nodes))
    if (count + EXTRA) * len(space.nodes) > MAX_MODE_NUMBERS:
        raise ProblemError(
            f"count = {count} modes of {len(space.nodes):,} unknowns are too many to hold: the "
            f"limit is {MAX_MODE_NUMBERS:,} numbers. Ask for fewer, or use a coarser mesh."
        )
    pencil = _make_pencil(assemble(problem, space, quadrature))
    if count > len(pencil.free):
        raise ProblemError(
            f"count = {count}, but this mesh has only {len(pencil.free)} free unknown(s), and as "
            "many eigenvalues. Ask for fewer, refine the mesh, or raise the degree."
        )
    try:
        return Spectrum(pencil.system, pencil.mass, *lowest_pairs(pencil, count, start))
    except LinAlgError as error:
        raise SingularError(
            f"The eigenvalues cannot be found in double precision: {error}. The likely cause is a "
            "coefficient, or an element size, that varies over too many orders of magnitude."
        ) from None


def as_modes(spectrum: Spectrum, count: int, error_estimate: float | None = None) -> Modes:
    """Return the first ``count`` pairs as the user's result."""
    system, eigenvalues = spectrum.system, spectrum.eigenvalues[:count].copy()
    eigenvalues.flags.writeable = False
    modes = Modes(
        system.problem, system.space, eigenvalues, partial(_mode, spectrum), error_estimate
    )
    if system.bounds.least_diffusion < system.bounds.most_diffusion:
        warn_of_degenerate_boundaries(system, modes[0])
    return modes


def _make_pencil(system: System) -> Pencil:
    problem, space = system.problem, system.space
    lower_bound, slowness, volume = np.inf, 0.0, 0.0
    rule = cell_rule(space.mesh.kind, space.degree, system.order)
    for cells, place in walk_cells(space, rule):
        c, r, m = sample_terms(problem, place.x, space.mesh, cells)
        weights = rule.weights[:, None] * place.volume
        lower_bound = min(lower_bound, np.min(r / m))
        slowness += (weights * np.sqrt(m / c)).sum()
        volume += weights.sum()
    if any(exchange.coefficient.min() < 0 for exchange in system.exchanges):
        lower_bound = -np.inf
    extent = np.ptp(coordinates(space.mesh.points), axis=1).max()
    crossing_time = extent * slowness / volume  # of a wave; the frequencies √λ are π over it apart

    mass = assemble_mass(problem.mass, space, system.order)
    free = np.delete(np.arange(len(space.nodes)), system.fixed.nodes)
    stiffness_csr = system.matrix.to_csr()
    free_stiffness, free_mass = stiffness_csr[free][:, free], mass.to_csr()[free][:, free]
    spacing = crossing_time**-2
    return Pencil(
        system, mass, free, stiffness_csr, free_stiffness, free_mass, lower_bound, spacing
    )


def _mode(spectrum: Spectrum, index: int) -> Eigenmode:
    """Return a mode with its fluxes: it solves the steady problem whose source is λ m u."""
    system, vector = spectrum.system, spectrum.vectors[:, index]
    values = _sign(system.space, vector) * vector + 0.0  # which turns −0 into 0
    eigenvalue = float(spectrum.eigenvalues[index])
    load = eigenvalue * spectrum.mass.times(values)
    reactions = system.matrix.rows_times(system.fixed.nodes, values) - load[system.fixed.nodes]
    fluxes = facet_fluxes(system, LinearSolution(values, reactions, 0.0), stored=-load)
    return Eigenmode(system.problem, system.space, values, fluxes, eigenvalue)


def _sign(space: FunctionSpace, vector: Array) -> float:
    """Choose a sign that does not depend on the solver or on the numbering of the nodes."""
    significant = np.flatnonzero(abs(vector) >= SIGNIFICANT * abs(vector).max())
    x = coordinates(space.nodes)[:, significant]
    first = significant[np.argmin(SWEEP[: len(x)] @ x)]
    return np.sign(vector[first])

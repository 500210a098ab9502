"""The linear system of a problem.

The weak form is: for every test function v that vanishes where u is prescribed,

    ∫ c ∇u·∇v + (b·∇u) v + r u v  =  ∫ f v  +  ∮ (c ∂u/∂n) v,

and a flux condition replaces c ∂u/∂n with flux − coefficient · u.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from fembvp.assembly.boundary import (
    Exchange,
    Fixed,
    Part,
    find_exchanges,
    find_parts,
    fix_nodes,
    warn_of_clashes,
)
from fembvp.assembly.coefficients import Bounds, diffusion_sign, sample_coefficients, widen
from fembvp.assembly.integrals import along, bilinear_form, linear_form, plain, stiffness
from fembvp.base.arrays import Array
from fembvp.base.exceptions import IllPosedError, ProblemError
from fembvp.linear.matrix import Matrix
from fembvp.linear.storage import storage_for
from fembvp.mesh.mesh import Cells, Mesh
from fembvp.problem.data import is_zero, sample
from fembvp.problem.equation import Problem, check_problem
from fembvp.space.rules import Rule, cell_rule, check_order, walk_cells
from fembvp.space.space import FunctionSpace, function_space, locate


@dataclass(frozen=True, eq=False)
class System:
    """A u = F before the fixed nodes are taken out, times ``sign`` so that c counts as positive."""

    problem: Problem
    space: FunctionSpace
    order: int
    matrix: Matrix
    load: Array
    sign: float
    bounds: Bounds
    parts: list[Part]
    fixed: Fixed
    exchanges: list[Exchange]

    @property
    def can_resonate(self) -> bool:
        """Whether a negative reaction or Robin coefficient may cancel the diffusion."""
        gains = any((self.sign * exchange.coefficient).min() < 0 for exchange in self.exchanges)
        return gains or self.bounds.least_reaction < 0

    @property
    def definite(self) -> bool:
        """Whether A is sure to be symmetric and positive definite, once something holds u."""
        return not (self.bounds.most_convection or self.can_resonate)


def assemble(problem: Problem, space: FunctionSpace, quadrature: int | None = None) -> System:
    """Integrate every term of the weak form."""
    check_problem(problem)
    mesh, storage = space.mesh, storage_for(space.mesh)
    order = check_order(quadrature, space.degree + 1)
    if order < space.degree:
        raise IllPosedError(
            f"quadrature = {order} is too few points for degree {space.degree}: "
            f"the system would be singular. Use at least {space.degree}."
        )
    parts = find_parts(problem, mesh)
    fixed, exchanges = fix_nodes(space, parts), find_exchanges(problem, space, parts, order)

    load, row_sums = _point_loads(problem, space), np.zeros(len(space.nodes))
    symmetric = storage.new_off_diagonal(space)
    convection = None
    if not is_zero(problem.convection):
        convection = storage.new_off_diagonal(space), storage.new_off_diagonal(space)

    def add_mass(density: Array, rule: Rule, cells: Cells) -> Array:
        """Return ∫ density φ_i φ_j, and note its row sums, ∫ density φ_i."""
        storage.add_vector(row_sums, space, cells, linear_form(density, rule, plain(rule)))
        return bilinear_form(density, rule, plain(rule), plain(rule))

    rule = cell_rule(mesh.kind, space.degree, order)
    sign, bounds = _sign_between_points(problem, space, order), Bounds()
    for cells, place in walk_cells(space, rule):
        c, b, r = coefficients = sample_coefficients(problem, place.x, mesh, cells)
        sign = diffusion_sign(c, place.x, sign)
        bounds = widen(bounds, coefficients, sign)

        blocks = stiffness(c, rule, place)
        if not is_zero(problem.reaction):
            blocks += add_mass(r * place.volume, rule, cells)
        storage.add_off_diagonal(symmetric, cells, blocks)
        if convection:
            blocks = bilinear_form(place.volume, rule, plain(rule), along(b, rule, place))
            storage.add_off_diagonal(convection[0], cells, blocks)
            storage.add_off_diagonal(convection[1], cells, blocks.swapaxes(0, 1))
        density = sample(problem.source, "source", place.x, mesh, cells) * place.volume
        storage.add_vector(load, space, cells, linear_form(density, rule, plain(rule)))

    for sides, coefficient, flux in exchanges:
        if coefficient.any():
            storage.add_off_diagonal(
                symmetric, sides.cells, add_mass(coefficient, sides.rule, sides.cells)
            )
        storage.add_vector(
            load, space, sides.cells, linear_form(flux, sides.rule, plain(sides.rule))
        )

    if sign < 0:
        for array in (symmetric, *(convection or ()), row_sums, load):
            array *= -1
    matrix = storage(space, symmetric, convection, row_sums)
    return System(problem, space, order, matrix, load, sign, bounds, parts, fixed, exchanges)


def assemble_system(
    problem: Problem, mesh: Mesh, degree: int = 1, quadrature: int | None = None
) -> tuple[Any, Array]:
    """Return the CSR matrix and the vector, with Dirichlet values eliminated symmetrically.

    The unknowns are the values at ``function_space(mesh, degree).nodes``.

    >>> from fembvp import Dirichlet, Problem, interval_mesh
    >>> problem = Problem(source=1, boundary=Dirichlet(0))
    >>> matrix, vector = assemble_system(problem, interval_mesh(0, 1, elements=2))
    >>> print(matrix.diagonal(), vector)
    [1. 4. 1.] [0.  0.5 0. ]
    """
    system = assemble(problem, function_space(mesh, degree), quadrature)
    fixed, sign = system.fixed, system.sign
    warn_of_clashes(system.space, fixed, system.parts, fixed.values)
    matrix, load = sign * system.matrix.to_csr(), sign * system.load
    is_fixed, known = np.zeros(len(load)), np.zeros(len(load))
    is_fixed[fixed.nodes], known[fixed.nodes] = 1, fixed.values
    load = np.where(is_fixed, known, load - matrix @ known)
    keep = sparse.diags_array(1 - is_fixed, format="csr")
    matrix = keep @ matrix @ keep + sparse.diags_array(is_fixed, format="csr")
    matrix.sort_indices()
    return matrix, load


def locate_loads(problem: Problem, mesh: Mesh) -> tuple[Array, Array, Array]:
    """Return the point loads' positions x[axis, load], their cells, and their ξ there."""
    positions = list(problem.point_loads or ())
    for position in positions:
        if np.size(position) != mesh.dimension:
            form = "x" if mesh.dimension == 1 else "(x, y)"
            raise ProblemError(f"point_loads has the position {position!r}: give it as {form}.")
    x = np.array([np.ravel(position) for position in positions], dtype=float).T
    return x, *locate(mesh, x, "In point_loads, the position")


def _point_loads(problem: Problem, space: FunctionSpace) -> Array:
    """Return Σ strength · φ_i(position)."""
    load = np.zeros(len(space.nodes))
    if problem.point_loads:
        _, cells, reference = locate_loads(problem, space.mesh)
        shapes = space.mesh.kind.shapes(space.degree, reference)[0]
        np.add.at(load, space.connectivity[cells].T, shapes * list(problem.point_loads.values()))
    return load


def _sign_between_points(problem: Problem, space: FunctionSpace, order: int) -> float:
    """On a coarse mesh, c could change sign between the quadrature points: look more closely."""
    mesh, sign = space.mesh, 0.0
    if len(mesh.cells) <= 100 and order < 16 and not isinstance(problem.diffusion, float):
        for cells, place in walk_cells(space, cell_rule(mesh.kind, 1, 16)):
            diffusion = sample(problem.diffusion, "diffusion", place.x, mesh, cells)
            sign = diffusion_sign(diffusion, place.x, sign)
    return sign

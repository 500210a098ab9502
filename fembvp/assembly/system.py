"""The linear system of a problem.

The weak form is: for every test function v that vanishes where u is prescribed,

    ∫ c ∇u·∇v + (b·∇u) v + r u v  =  ∫ f v  +  ∮ (c ∂u/∂n) v,

and a flux condition replaces c ∂u/∂n with flux − coefficient · u.
"""

from collections.abc import Iterable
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
from fembvp.assembly.builder import (
    add_symmetric,
    add_unsymmetric,
    add_vector,
    finish,
    mass_blocks,
    new_matrix,
)
from fembvp.assembly.coefficients import (
    Bounds,
    Coefficients,
    diffusion_sign,
    sample_coefficients,
    sign_between_points,
    widen,
)
from fembvp.assembly.integrals import along, bilinear_form, linear_form, plain, stiffness
from fembvp.assembly.loads import point_load_vector
from fembvp.base.arrays import Array
from fembvp.base.exceptions import IllPosedError, ProblemError
from fembvp.linear.matrix import Matrix
from fembvp.mesh.kind import Placement
from fembvp.mesh.mesh import Cells, Mesh
from fembvp.problem.data import is_zero, sample
from fembvp.problem.dependence import is_nonlinear
from fembvp.problem.equation import Problem
from fembvp.space.rules import cell_rule, check_order, walk_cells
from fembvp.space.space import FunctionSpace, function_space
from fembvp.space.symmetry import with_symmetry

# A batch of cells, their quadrature points, and there c, b and r, and f.
Samples = tuple[Cells, Placement, Coefficients, Any]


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
    """Sample the data of a linear problem, and integrate every term of the weak form."""
    space = with_symmetry(space, problem.symmetry)
    order = quadrature_order(space, quadrature)
    parts = find_parts(problem, space.mesh)
    exchanges = find_exchanges(problem, space, parts, order)
    sign = sign_between_points(problem, space, order)
    samples = _sample_data(problem, space, order)
    return integrate_terms(problem, space, order, parts, exchanges, samples, sign)


def integrate_terms(
    problem: Problem,
    space: FunctionSpace,
    order: int,
    parts: list[Part],
    exchanges: list[Exchange],
    samples: Iterable[Samples],
    sign: float,
) -> System:
    """Build the system from the sampled data. ``sign`` is that of c, or 0 if not yet known."""
    rule = cell_rule(space.mesh.kind, space.degree, order)
    fixed = fix_nodes(space, parts)
    matrix, bounds = new_matrix(space), Bounds()
    load = point_load_vector(problem, space)(None)
    for cells, place, coefficients, f in samples:
        c, b, r = coefficients
        sign = diffusion_sign(c, place.x, sign)
        bounds = widen(bounds, coefficients, sign)

        blocks = stiffness(c, rule, place)
        if not is_zero(r):
            blocks += mass_blocks(matrix, cells, r * place.volume, rule)
        add_symmetric(matrix, cells, blocks)
        if b:
            blocks = bilinear_form(place.volume, rule, plain(rule), along(b, rule, place))
            add_unsymmetric(matrix, cells, blocks)
        add_vector(load, space, cells, linear_form(f * place.volume, rule, plain(rule)))

    for sides, coefficient, flux in exchanges:
        if coefficient.any():
            blocks = mass_blocks(matrix, sides.cells, coefficient, sides.rule)
            add_symmetric(matrix, sides.cells, blocks)
        add_vector(load, space, sides.cells, linear_form(flux, sides.rule, plain(sides.rule)))

    if sign < 0:
        load *= -1
    return System(
        problem, space, order, finish(matrix, sign), load, sign, bounds, parts, fixed, exchanges
    )


def quadrature_order(space: FunctionSpace, quadrature: int | None) -> int:
    """Return the order to use. The default integrates ∫ φ_i φ_j exactly, with a sphere's r² too."""
    order = check_order(quadrature, space.degree + 1 + (space.symmetry == "spherical"))
    if order < space.degree:
        raise IllPosedError(
            f"quadrature = {order} is too few points for degree {space.degree}: "
            f"the system would be singular. Use at least {space.degree}."
        )
    return order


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
    space = function_space(mesh, degree)
    if is_nonlinear(problem, mesh.dimension):
        raise ProblemError(
            "The problem is nonlinear, as its data take u or du, so it has no one matrix and "
            "vector. Call solve, or give assemble_system data of the coordinates alone."
        )
    system = assemble(problem, space, quadrature)
    fixed = system.fixed
    warn_of_clashes(system.space, fixed, system.parts, fixed.values)
    matrix, load = system.sign * system.matrix.to_csr(), system.sign * system.load

    is_fixed, known = np.zeros(len(load)), np.zeros(len(load))
    is_fixed[fixed.nodes], known[fixed.nodes] = 1, fixed.values
    load = np.where(is_fixed, known, load - matrix @ known)
    keep = sparse.diags_array(1 - is_fixed, format="csr")
    matrix = keep @ matrix @ keep + sparse.diags_array(is_fixed, format="csr")
    matrix.sort_indices()
    return matrix, load


def _sample_data(problem: Problem, space: FunctionSpace, order: int) -> Iterable[Samples]:
    mesh = space.mesh
    for cells, place in walk_cells(space, cell_rule(mesh.kind, space.degree, order)):
        coefficients = sample_coefficients(problem, place.x, mesh, cells)
        yield cells, place, coefficients, sample(problem.source, "source", place.x, mesh, cells)

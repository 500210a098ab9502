"""The mass matrix, M_ij = ∫ m φ_i φ_j."""

from fembvp.assembly.builder import add_symmetric, finish, mass_blocks, new_matrix
from fembvp.linear.matrix import Matrix
from fembvp.problem.data import Data, sample
from fembvp.space.rules import cell_rule, walk_cells
from fembvp.space.space import FunctionSpace


def assemble_mass(mass: Data, space: FunctionSpace, order: int) -> Matrix:
    """Return M, stored like a system's matrix. The space carries the symmetry."""
    rule = cell_rule(space.mesh.kind, space.degree, order)
    matrix = new_matrix(space)
    for cells, place in walk_cells(space, rule):
        density = sample(mass, "mass", place.x, space.mesh, cells) * place.volume
        add_symmetric(matrix, cells, mass_blocks(matrix, cells, density, rule))
    return finish(matrix)

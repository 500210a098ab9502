"""Single matrices and vectors, for those who build their own systems."""

from typing import Any

import numpy as np
from scipy import sparse

from fembvp.assembly.boundary import warn_of_clashes
from fembvp.assembly.builder import add_vector
from fembvp.assembly.form import make_form
from fembvp.assembly.integrals import Shape, along, bilinear_form, linear_form, plain
from fembvp.assembly.jacobian import linearise
from fembvp.base.arrays import Array
from fembvp.base.checks import check_type
from fembvp.base.exceptions import ProblemError
from fembvp.mesh.kind import Placement
from fembvp.mesh.mesh import Mesh
from fembvp.problem.data import Data, check_data, sample
from fembvp.problem.equation import Problem, check_single
from fembvp.problem.model import make_model
from fembvp.space.rules import Rule, cell_rule, check_order, walk_cells
from fembvp.space.space import FunctionSpace, function_space

Derivative = int | tuple[int, int]


def assemble_matrix(
    space: FunctionSpace,
    coefficient: Data = 1.0,
    trial_derivative: Derivative = 0,
    test_derivative: Derivative = 0,
    test_space: FunctionSpace | None = None,
    *,
    quadrature: int | None = None,
) -> Any:
    """Return the CSR matrix A_ij = ∫ coefficient · D φ_j · D ψ_i, a row for each test function ψ.

    A derivative D is 0 or 1 in 1D; in 2D it is 0, (1, 0) for ∂/∂x or (0, 1) for ∂/∂y.

    >>> from fembvp import function_space, interval_mesh
    >>> space = function_space(interval_mesh(0, 1, elements=1), 1)
    >>> assemble_matrix(space, trial_derivative=1, test_derivative=1).toarray()
    array([[ 1., -1.],
           [-1.,  1.]])
    """
    tests = space if test_space is None else test_space
    for each in (space, tests):
        _check_space(each)
    mesh, coefficient = space.mesh, check_data(coefficient, "coefficient")
    same_points = np.array_equal(mesh.points, tests.mesh.points)
    if not (same_points and np.array_equal(mesh.cells, tests.mesh.cells)):
        raise ProblemError(f"test_space is on {tests.mesh}: build both spaces on one mesh.")
    order = check_order(quadrature, max(space.degree, tests.degree) + 1)
    rule, test_rule = (cell_rule(mesh.kind, each.degree, order) for each in (space, tests))

    blocks = np.empty((len(mesh.cells), len(test_rule.values), len(rule.values)))
    for cells, place in walk_cells(space, rule):
        density = sample(coefficient, "coefficient", place.x, mesh, cells) * place.volume
        test = _derive(test_derivative, "test_derivative", test_rule, place)
        trial = _derive(trial_derivative, "trial_derivative", rule, place)
        blocks[cells] = bilinear_form(density, rule, test, trial).transpose(2, 0, 1)
    shape = len(tests.nodes), len(space.nodes)
    rows = np.repeat(tests.connectivity.astype(np.int32), blocks.shape[2], axis=1)
    columns = np.tile(space.connectivity.astype(np.int32), blocks.shape[1])
    # SciPy adds up the entries that it is given for one place, which is assembly.
    return sparse.csr_array((blocks.ravel(), (rows.ravel(), columns.ravel())), shape)


def assemble_vector(
    space: FunctionSpace,
    source: Data = 1.0,
    test_derivative: Derivative = 0,
    *,
    quadrature: int | None = None,
) -> Array:
    """Return the vector F_i = ∫ source · D φ_i, with D as in ``assemble_matrix``.

    >>> from fembvp import function_space, interval_mesh
    >>> 6 * assemble_vector(function_space(interval_mesh(0, 1, elements=1), 2))
    array([1., 4., 1.])
    """
    _check_space(space)
    mesh, source = space.mesh, check_data(source, "source")
    rule = cell_rule(mesh.kind, space.degree, check_order(quadrature, space.degree + 1))
    vector = np.zeros(len(space.nodes))
    for cells, place in walk_cells(space, rule):
        density = sample(source, "source", place.x, mesh, cells) * place.volume
        test = _derive(test_derivative, "test_derivative", rule, place)
        add_vector(vector, space, cells, linear_form(density, rule, test))
    return vector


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
    check_single(problem, "assemble_system")
    model = make_model(problem, mesh.dimension)
    if not model.is_linear:
        raise ProblemError(
            "The problem is nonlinear, as its data take u or du, so it has no one matrix and "
            "vector. Call solve, or give assemble_system data of the coordinates alone."
        )
    form = make_form(model, space, quadrature, keep=False)
    if form.unknowns.originals is not None:
        raise ProblemError(
            "assemble_system gives a row for each node, and a Periodic condition joins nodes. "
            "Leave it out, or call solve."
        )
    matrix, _, load, _ = linearise(form)
    known = form.unknowns.constrained(np.zeros(form.unknowns.size))
    warn_of_clashes(form.space, form.prescribed, known[None])

    is_free = form.unknowns.extend(np.ones(len(form.unknowns.free)))
    keep = sparse.diags_array(is_free, format="csr")
    whole = form.signs.item() * matrix.to_csr()
    vector = known + is_free * (form.signs.item() * load - whole @ known)
    whole = keep @ whole @ keep + sparse.diags_array(1 - is_free, format="csr")
    whole.sort_indices()
    return whole, vector


def _check_space(space: Any) -> None:
    check_type(space, FunctionSpace, "space", "function_space(mesh, degree)")


def _derive(derivative: Any, name: str, rule: Rule, place: Placement) -> Shape:
    orders, dimension = np.ravel(derivative).tolist(), len(place.x)
    if orders in ([0], [0] * dimension):
        return plain(rule)
    if orders in np.eye(dimension).tolist():
        return along(orders, rule, place)
    choices = "0 or 1" if dimension == 1 else "0, (1, 0) or (0, 1)"
    raise ProblemError(
        f"{name} = {derivative!r}: use {choices}. The weak form has no higher derivatives."
    )

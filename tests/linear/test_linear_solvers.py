"""The matrices and the direct solvers, against dense linear algebra and closed forms."""

import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse.linalg import splu

import fembvp as fb
from fembvp import Dirichlet, Problem
from fembvp.assembly.form import make_form
from fembvp.assembly.jacobian import linearise
from fembvp.diagnostics.size import check_size
from fembvp.linear import superlu
from fembvp.linear.blocks import combine
from fembvp.linear.factor import factor
from fembvp.problem.model import make_model
from fembvp.space.unknowns import Unknowns

SPACES = [
    (1, 1, 1),
    (1, 1, 300),
    (1, 2, 7),
    (1, 16, 1),
    (1, 12, 5),
    (2, 1, 5),
    (2, 2, 3),
    (2, 5, 2),
]


def prepare(matrix, fixed, definite, **options):
    return factor(matrix, Unknowns(matrix.space, fixed, np.ones(1)), definite, **options)


def make_space(dimension, degree, elements):
    if dimension == 1:
        return fb.function_space(fb.interval_mesh(0, 1, elements=elements), degree)
    return fb.function_space(fb.rectangle_mesh((0, 1), (0, 1), elements), degree)


def both_forms(space, speed, reaction):
    """Return −Δu + speed ∂u/∂x + reaction u in difference form, and assembled the plain way."""
    axes = [1] if space.mesh.dimension == 1 else [(1, 0), (0, 1)]
    convection = speed if space.mesh.dimension == 1 or not speed else (speed, 0)
    plain = fb.assemble_matrix(space, reaction) + fb.assemble_matrix(space, speed, axes[0])
    plain += sum(fb.assemble_matrix(space, 1, axis, axis) for axis in axes)
    model = make_model(Problem(1, convection, reaction), space.mesh.dimension)
    return linearise(make_form(model, space)).matrix, plain.toarray()


@pytest.mark.parametrize("shape", SPACES)
@pytest.mark.parametrize("speed, reaction", [(0, 2), (7, 2), (0, -30)])
def test_every_solver_agrees_with_dense_elimination(shape, speed, reaction):
    matrix, dense = both_forms(make_space(*shape), speed, reaction)
    count, rng = len(dense), np.random.default_rng(0)
    load = rng.normal(size=count)
    load.flags.writeable = False
    last = len(matrix.space.mesh.points) - 1 if shape[0] == 2 else count - 1
    for nodes in ([], [0], [last], [0, last], [last // 2]):
        fixed, known = np.array(nodes, dtype=int), rng.normal(size=len(nodes))
        system, right = dense.copy(), load.copy()
        system[fixed], right[fixed] = np.eye(count)[fixed], known
        expected = np.linalg.solve(system, right)
        reactions = (dense @ expected - load)[fixed]
        for repeated, tolerance in [(False, 1e-10), (True, 1e-10), (True, 1e-3)]:
            solver = prepare(matrix, fixed, not speed and reaction > 0, repeated=repeated)
            found = solver.solve(load, known, tolerance)
            assert found.values == pytest.approx(expected, abs=1e-9 * abs(expected).max())
            assert tolerance > 1e-10 or found.reactions == pytest.approx(reactions, rel=1e-7)


@pytest.mark.parametrize("shape", SPACES)
@pytest.mark.parametrize("speeds", [(0, 0), (3, 0), (0, 3), (3, -5)])
def test_a_combination_and_its_products(shape, speeds):
    space = make_space(*shape)
    first, first_dense = both_forms(space, speeds[0], 1)
    second, second_dense = both_forms(space, speeds[1], -4)
    matrix, dense = combine(2, first, -0.5, second), 2 * first_dense - 0.5 * second_dense
    values = np.random.default_rng(0).normal(size=len(dense))
    close = {"rtol": 0, "atol": 1e-12 * abs(dense).max()}
    np.testing.assert_allclose(matrix.to_csr().toarray(), dense, **close)
    np.testing.assert_allclose(matrix.times(values), dense @ values, **close)
    rows = np.arange(len(dense))
    np.testing.assert_allclose(matrix.rows_times(rows, values), dense @ values, **close)


@pytest.mark.parametrize("shape", SPACES)
def test_a_singular_matrix_is_refused(shape):
    matrix, dense = both_forms(make_space(*shape), 3, 0)
    with pytest.raises(np.linalg.LinAlgError):
        prepare(matrix, np.empty(0, dtype=int), False).solve(np.ones(len(dense)), np.empty(0))


def test_zeros_on_the_diagonal_get_pivoting():
    matrix, dense = both_forms(make_space(2, 3, 2), 2, 0)
    matrix = replace(matrix, row_sums=-dense.diagonal())
    np.fill_diagonal(dense, 0)
    expected = np.cos(np.arange(len(dense)))
    solver = prepare(matrix, np.empty(0, dtype=int), False)
    assert solver.solve(dense @ expected, np.empty(0)).values == pytest.approx(expected, abs=1e-11)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("diffusion, degree, side", [(1e-5, 1, 100), (1e-8, 1, 60), (1e-6, 3, 20)])
def test_strong_convection_keeps_the_factors_small(diffusion, degree, side, monkeypatch):
    growths = []

    def measured_splu(matrix, *arguments, **options):
        factors = splu(matrix, *arguments, **options)
        growths.append(factors.nnz / matrix.nnz)
        return factors

    monkeypatch.setattr(superlu, "splu", measured_splu)
    problem = Problem(diffusion, (1, 0.5), 0, 1.5, Dirichlet(lambda x, y: x + y))
    u = fb.solve(problem, fb.rectangle_mesh((0, 1), (0, 1), side), degree)
    assert abs(u.values - u.nodes.sum(axis=1)).max() < 1e-9
    assert max(growths) < 20


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("diffusion, degree", [(1e-5, 3), (1e-7, 3), (1e-5, 4)])
def test_a_mesh_fitted_to_a_layer_is_not_singular(diffusion, degree):
    grid = fb.rectangle_mesh((0, 58), (0, 1), (58, 10))
    x = np.interp(grid.points[:, 0], [0, 19, 58], [0, 1 - 12 * diffusion, 1])
    mesh = fb.triangle_mesh(np.column_stack([x, grid.points[:, 1]]), grid.cells, grid.boundaries)
    problem = Problem(diffusion, (1, 0), boundary={"left": Dirichlet(0), "right": Dirichlet(1)})
    u = fb.solve(problem, mesh, degree)
    assert abs(u.values - np.exp((u.nodes[:, 0] - 1) / diffusion)).max() < 1e-4


def test_a_system_too_large_for_every_solver_is_refused_before_assembly(monkeypatch):
    monkeypatch.setattr(superlu, "MAX_UNKNOWNS", 100)
    check_size(make_model(Problem(), 2), make_space(2, 1, 10))  # multigrid may take it
    monkeypatch.setitem(sys.modules, "pyamg", None)
    check_size(make_model(Problem(), 1), make_space(1, 1, 200))
    with pytest.raises(fb.ProblemError, match=r"121 unknowns.*pip install pyamg"):
        check_size(make_model(Problem(), 2), make_space(2, 1, 10))


@pytest.mark.parametrize("error", [MemoryError(), RuntimeError("SUPERLU_MALLOC fails for buf")])
def test_factors_that_do_not_fit_get_a_clear_error(error, monkeypatch):
    def failing_splu(*arguments, **options):
        raise error

    problem, mesh = Problem(boundary=Dirichlet(1)), fb.rectangle_mesh((0, 1), (0, 1), 6)
    monkeypatch.setattr(superlu, "splu", failing_splu)
    with pytest.raises(fb.ProblemError, match="do not fit in memory"):
        fb.solve(problem, mesh)
    monkeypatch.setattr(superlu, "MAX_NONZEROS", 50)
    with pytest.raises(fb.ProblemError, match="entries, and the limit is 50"):
        fb.solve(problem, mesh)

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse.linalg import cg

import FEM_1D_Functions as fem
import Second_Order_BVP as bvp


@pytest.mark.parametrize(("size", "count"), [(0.1, 10), (0.333, 3), (1 / 49, 49), (1, 1)])
def test_element_count_is_the_nearest_whole_number(size, count):
    numElements, numNodes, nodes = fem.generateMeshNodes([2, 3], 3, size)
    assert (numElements, numNodes) == (count, 3 * count + 1)
    assert_allclose(nodes, 2 + np.arange(numNodes) / (3 * count), rtol=1e-15)


@pytest.mark.parametrize(("size", "count"), [(0.3, 3), (7, 1)])
def test_a_size_that_does_not_fit_warns(size, count):
    with pytest.warns(UserWarning, match="does not divide"):
        assert fem.generateMeshNodes([0, 1], 1, size)[0] == count


def test_a_high_degree_warns():
    with pytest.warns(UserWarning, match="lose accuracy"):
        assert fem.lineElementShapeFunction(-1, 20, 0) == 1


@given(st.integers(1, 10), st.floats(-1, 1))
def test_shape_functions_reproduce_polynomials(degree, eta):
    nodes = fem.referenceElementNodes(degree)
    values = np.array([fem.lineElementShapeFunction(eta, degree, i) for i in range(degree + 1)])
    slopes = np.array([fem.lineElementShapeDerivative(eta, degree, i) for i in range(degree + 1)])
    for m in range(degree + 1):
        assert values @ nodes**m == pytest.approx(eta**m, abs=1e-13)
        assert slopes @ nodes**m == pytest.approx(m * eta ** max(m - 1, 0), abs=1e-12)


@pytest.mark.parametrize("eta", [0.3, [0.1, 0.2], np.zeros((2, 3))])
def test_results_have_the_shape_of_eta(eta):
    for result in [
        fem.lineElementShapeFunction(eta, 2, 0),
        fem.lineElementShapeDerivatives(eta, 2, 0),
        fem.lineElementIsoparametricMap([0, 1, 2], 2, eta),
        fem.lineElementMappingGradient([0, 1, 2], 2, eta),
    ]:
        assert np.shape(result) == np.shape(eta)
        assert isinstance(result, float) == isinstance(eta, float)


def test_the_map_honours_uneven_nodes_in_a_batch():
    eta, batch = np.linspace(-1, 1, 5), [[0, 0.4, 1], [1, 2, 3]]
    x = fem.lineElementIsoparametricMap(batch, 2, eta)
    assert_allclose(x, [0.4 + eta / 2 + 0.1 * eta**2, 2 + eta], atol=1e-15)
    assert_allclose(fem.lineElementMappingGradient(batch, 2, eta), [0.5 + 0.2 * eta, eta * 0 + 1])


@pytest.mark.parametrize("order", [1, 2, 3, 4, 5, 20, 64, 200])
def test_gauss_rules_are_exact_to_degree_2n_minus_1(order):
    points, weights = fem.getGaussQuadraturePoints(order), fem.getGaussQuadratureWeights(order)
    powers = np.arange(2 * order)
    assert np.all(np.diff(points) > 0)
    exact = 2 / (powers + 1) * (powers % 2 == 0)
    assert_allclose(points ** powers[:, None] @ weights, exact, rtol=0, atol=1e-15)


def test_changing_a_gauss_rule_does_not_change_the_next():
    fem.getGaussQuadratureWeights(1)[0] = 7
    assert fem.getGaussQuadratureWeights(1) == [2]


def test_element_integrals():
    stiffness = np.array([[7, -8, 1], [-8, 16, -8], [1, -8, 7]]) / 3
    batch = bvp.computeElementStiffness([[0, 0.5, 1], [5, 4, 3]], 2, 2)
    assert_allclose(batch, [stiffness, stiffness / 2], rtol=1e-14)
    assert_allclose(bvp.computeElementLoading(lambda x: x, [0, 0.1], 2, 1), [1 / 600, 1 / 300])


@given(st.integers(2, 8), st.floats(-6, 0), st.integers(0, 10**6))
def test_an_element_is_refused_just_when_its_jacobian_changes_sign(degree, exponent, seed):
    eta = np.linspace(-1, 1, degree + 1)
    nodes = eta + 10**exponent * np.random.default_rng(seed).uniform(-1, 1, degree + 1)
    jacobian = np.polynomial.Polynomial.fit(eta, nodes, degree).deriv()
    values = jacobian(np.linspace(-1, 1, 2001))
    if values.min() * values.max() < 0:
        with pytest.raises(ValueError, match="changes sign"):
            fem.lineElementMappingGradient(nodes, degree, 0.1)
    else:
        assert fem.lineElementMappingGradient(nodes, degree, 0.1) == pytest.approx(jacobian(0.1))


def test_an_element_far_from_zero_keeps_its_digits():
    far = bvp.computeElementStiffness(1e9 + np.arange(4), 3, 3)
    assert_allclose(far[0], np.array([148, -189, 54, -13]) / 120, rtol=1e-14)


@pytest.mark.parametrize(
    ("load", "total"),
    [
        (3, 3),
        (lambda x: 3, 3),
        (math.sin, 1 - math.cos(1)),
        (lambda x: 0 if x < 0.5 else 2.5, 1.25),
        (lambda x: np.max([x]), 0.5),
        (lambda x: np.ones(len(x)), 1),
        (lambda x: np.multiply(x, 2, out=x), 1),
        (lambda x: np.where(x > 2, np.log(x - 2), 1), 1),
    ],
)
def test_loads_are_taken_as_people_write_them(load, total):
    loading = bvp.assembleGlobalLoading(load, [0, 0.5, 1], [[0, 1], [1, 2]], 8, 1)
    assert loading.sum() == pytest.approx(total, rel=1e-14)


@pytest.mark.parametrize("count", [1, 2, 3, 400])
@pytest.mark.parametrize(
    "load",
    [
        lambda x: np.sum([x, x**2, np.sin(x)]),
        lambda x: x * np.linalg.norm([x - 0.5]),
        lambda x: 1000.0 if np.linalg.norm([x - 0.503]) < 0.002 else 0.0,
        lambda x: (abs(x - 0.503) < 0.002) * np.sum([x, x]),
        lambda x: x - np.mean([x, 0 * x]),
        lambda x: np.max([x - 0.999, 0 * x]),
    ],
)
def test_a_scalar_load_that_also_takes_arrays_is_taken_point_by_point(load, count):
    nodes, connectivity = np.linspace(0, 1, count + 1), fem.generateMeshConnectivity(count, 1)
    halves = np.vectorize(load, otypes=[float])(nodes[:-1] + 0.5 / count) / (2 * count)
    loading = bvp.assembleGlobalLoading(load, nodes, connectivity, 1, 1)
    assert_allclose(loading, np.convolve(halves, [1, 1]), rtol=1e-12)


@pytest.mark.parametrize("formula", [np.sin, lambda x: 2.0])
def test_a_vectorised_or_constant_load_is_not_called_for_each_element(formula):
    calls = []
    count, _, nodes = fem.generateMeshNodes([0, 1], 1, 1e-4)
    load = lambda x: calls.append(x) or formula(x)
    bvp.assembleGlobalLoading(load, nodes, fem.generateMeshConnectivity(count, 1), 2, 1)
    assert len(calls) < 250


def test_sympy_numbers_are_real_numbers():
    sympy = pytest.importorskip("sympy")
    root, one = sympy.sqrt(2), sympy.Integer(1)
    count, _, nodes = fem.generateMeshNodes([0, root], one, root / 2)
    mesh = nodes, fem.generateMeshConnectivity(count, one)
    K = bvp.assembleGlobalStiffness(*mesh, one, one)
    for load in [root, lambda x: root, lambda x: root + 0 * sympy.sin(x)]:
        F = bvp.assembleGlobalLoading(load, *mesh, one, one)
        assert_allclose(F, [0.5, 1, 0.5])
    assert_allclose(bvp.applyDirichlet(K, F, [0], [root])[1], [2**0.5, 3, 0.5])


@given(st.integers(1, 5), st.integers(0, 10**6), st.booleans())
def test_an_uneven_renumbered_mesh_is_exact_at_element_ends(degree, seed, isSparse):
    random = np.random.default_rng(seed)
    ends = np.cumsum(random.uniform(0.1, 1, 6))
    x = np.interp(np.arange(5 * degree + 1) / degree, range(6), ends)
    number = random.permutation(len(x))
    connectivity = random.permutation(number[fem.generateMeshConnectivity(5, degree)])
    connectivity[0] = connectivity[0, ::-1]
    nodes = x[number.argsort()]
    K = bvp.assembleGlobalStiffness(nodes, connectivity, 10, degree, a_Sparse=isSparse)
    F = bvp.assembleGlobalLoading(np.sin, nodes, connectivity, 10, degree)
    K, F = bvp.applyDirichlet(K, F, number[[0, -1]], np.sin(x[[0, -1]]))
    assert sparse.issparse(K) == isSparse
    u, status = cg(K, F, rtol=1e-14)
    assert status == 0
    assert_allclose(u[number[::degree]], np.sin(ends), rtol=0, atol=1e-11)


@pytest.mark.parametrize("kind", [np.array, sparse.csr_array, sparse.csc_matrix, sparse.lil_array])
def test_dirichlet_is_symmetric_elimination_on_a_copy(kind):
    entries = [[2, -2, 0], [-2, 4, -2], [0, -2, 2]]
    matrix, loading = kind(entries), np.array([1, 1, 1])
    K, F = bvp.applyDirichlet(matrix, loading, [0, -1, 2], [0.5, 3, 3])
    assert type(K) is type(matrix)
    assert_array_equal(K @ np.eye(3), np.diag([1, 4, 1]))
    assert_array_equal(F, [0.5, 8, 3])
    assert_array_equal(matrix @ np.eye(3), entries)
    assert_array_equal(loading, 1)


PAIR = [0, 0.5, 1], [[0, 1], [1, 2]]


@pytest.mark.parametrize(
    ("function", "arguments", "cause"),
    [
        (fem.generateMeshNodes, ([0, 1], 0, 0.1), "a_Degree = 0"),
        (fem.generateMeshNodes, ([0, 1], 1.5, 0.1), "a_Degree = 1.5"),
        (fem.generateMeshNodes, ([0, 1], 1, -1), "a_Size = -1"),
        (fem.generateMeshNodes, ([0, 1], 1, math.nan), "a_Size = nan"),
        (fem.generateMeshNodes, ([0, 1], 1, 1e-12), "too large"),
        (fem.generateMeshNodes, ([1, 0], 1, 0.1), "reversed"),
        (fem.generateMeshNodes, ([1e16, 1e16 + 2], 1, 0.1), "distinct"),
        (fem.generateMeshConnectivity, (10**7, 50), "a_NumElements = 10000000"),
        (fem.lineElementShapeFunction, (0, 2, 3), "a_LocalNode = 3"),
        (fem.lineElementShapeDerivatives, (0, 2, -1), "a_LocalNode = -1"),
        (fem.lineElementIsoparametricMap, ([0, 1], 2, 0), "has 3 nodes"),
        (fem.lineElementMappingGradient, ([1, 1], 1, 0), "collapsed"),
        (bvp.computeElementStiffness, ([0, 0.24, 1], 2, 2), "changes sign"),
        (bvp.computeElementStiffness, ([-27, -1, 1, 27], 4, 3), "vanishes"),
        (bvp.computeElementLoading, (lambda x: 1 / (x - 1), [0, 2], 1, 1), "inf at x = 1"),
        (bvp.computeElementLoading, (lambda x: None, [0, 2], 1, 1), "None at x = 1"),
        (bvp.computeElementLoading, (lambda x: 1j * x, [0, 2], 1, 1), "1j at x = 1"),
        (bvp.computeElementLoading, (lambda x: [x, x], [0, 2], 3, 1), "one finite real"),
        (bvp.computeElementLoading, (lambda x: np.ma.log(-x), [0, 2], 1, 1), "at x = 1"),
        (bvp.computeElementLoading, (np.ones(3), [0, 2], 3, 1), "interpolate"),
        (bvp.computeElementLoading, ("1", [0, 2], 3, 1), "real numbers"),
        (bvp.computeElementLoading, (1, [0, 2], 0, 1), "a_GaussOrder"),
        (fem.lineElementIsoparametricMap, ([[0, 1, 2], [2, 2.1, 3]], 2, 0.9), "2.1"),
        (bvp.computeElementLoading, (math.log, [-2, 0], 1, 1), "failed at x = -1"),
        (bvp.assembleGlobalStiffness, (PAIR[0], [[0, 1, 2]], 1, 2), "too few Gauss points"),
        (bvp.assembleGlobalStiffness, (*PAIR, 2, 2), "does not fit degree 2"),
        (bvp.assembleGlobalStiffness, (PAIR[0], [[1, 2], [2, 3]], 1, 1), "out of range"),
        (bvp.assembleGlobalStiffness, (PAIR[0], [[0, 1]], 1, 1), "in no element"),
        (bvp.applyDirichlet, (np.eye(2), [0, 0], [0, 1], [1]), "length"),
        (bvp.applyDirichlet, (np.eye(2), [0, 0], [1, -1], [1, 2]), "two values"),
        (bvp.applyDirichlet, (np.eye(2), [0, 0], [2], [1]), "out of range"),
        (bvp.applyDirichlet, (np.eye(2), [0], [0], [1]), "shape"),
    ],
)
def test_bad_input_names_its_cause(function, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        function(*arguments)


def test_a_huge_dense_matrix_is_refused():
    count, _, nodes = fem.generateMeshNodes([0, 1], 1, 1e-5)
    with pytest.raises(ValueError, match="a_Sparse=True"):
        bvp.assembleGlobalStiffness(nodes, fem.generateMeshConnectivity(count, 1), 1, 1)

"""The course's chain and the library share no code, so each tests the other."""

import ast
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import FEM_1D_Functions as fem
import fembvp as fb
import Second_Order_BVP as bvp
from SolverMain import solveBVP


def load(x):
    return np.exp(x / 3) * np.cos(2 * x)


@given(st.integers(1, 6), st.integers(0, 3), st.integers(0, 10**6))
def test_both_assemble_the_same_system_on_an_uneven_mesh(degree, extra, seed):
    ends = np.cumsum(np.random.default_rng(seed).uniform(0.1, 1, 5)) - 1
    space = fb.function_space(fb.interval_mesh(points=ends), degree)
    nodes = np.interp(np.arange(4 * degree + 1) / degree, range(5), ends)
    mesh, order = (nodes, fem.generateMeshConnectivity(4, degree)), degree + extra

    def basis(x):
        """The wings place their inner nodes differently, so compare on a basis that both span."""
        ramps = np.clip((np.reshape(x, (-1, 1)) - ends[:-1]) / np.diff(ends), 0, 1)
        return np.hstack([np.ones((len(ramps), 1)), *(ramps**m for m in range(1, degree + 1))])

    ours, theirs = basis(nodes), basis(space.nodes)
    K = bvp.assembleGlobalStiffness(*mesh, order, degree)
    matrix = fb.assemble_matrix(space, 1, 1, 1, quadrature=order).toarray()
    assert_allclose(ours.T @ K @ ours, theirs.T @ matrix @ theirs, rtol=0, atol=1e-12 * K.max())
    F = bvp.assembleGlobalLoading(load, *mesh, order, degree)
    vector = fb.assemble_vector(space, load, quadrature=order)
    assert_allclose(F @ ours, vector @ theirs, rtol=0, atol=1e-13)


@pytest.mark.parametrize("degree", [1, 2, 3, 5, 8])
@pytest.mark.parametrize("extra", [0, 2])
def test_both_find_the_same_solution(degree, extra):
    nodes, connectivity, u = solveBVP(load, [-1, 2], [3, -2], degree, 0.5, degree + extra)
    ends = {"left": fb.Dirichlet(3), "right": fb.Dirichlet(-2)}
    problem = fb.Problem(source=lambda x: -load(x), boundary=ends)
    theirs = fb.solve(problem, fb.interval_mesh(-1, 2, 6), degree, quadrature=degree + extra)
    assert_allclose(u, theirs(nodes), rtol=0, atol=1e-10)

    between = fem.lineElementIsoparametricMap(nodes[connectivity], degree, 0.37)
    shapes = [fem.lineElementShapeFunction(0.37, degree, i) for i in range(degree + 1)]
    assert_allclose(u[connectivity] @ shapes, theirs(between), rtol=0, atol=1e-10)


MODULES = ["FEM_1D_Functions", "Second_Order_BVP"]
PARTS = [f"project_part_{part}" for part in (1, 2, 3, 4)]


@pytest.mark.parametrize("name", [*MODULES, "SolverMain", *PARTS, "GradeSubmissions"])
def test_a_course_file_imports_only_what_lies_below_it(name, root):
    """import-linter checks the library's side; it cannot take single files as its roots."""
    imported = set()
    for node in ast.walk(ast.parse((root / f"{name}.py").read_text("utf-8"))):
        if isinstance(node, ast.Import):
            imported |= {alias.name.split(".")[0] for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            imported.add(node.module.split(".")[0])
    checkers = [*PARTS, "GradeSubmissions"]
    chain = checkers if name in checkers else [*MODULES, "SolverMain"]
    allowed = {*chain[: chain.index(name)], "numpy", "scipy", "matplotlib"}
    assert imported - sys.stdlib_module_names <= allowed

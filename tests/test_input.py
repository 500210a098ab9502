"""Functions as people write them, and bad input."""

import math
import pickle
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fembvp as fb
from fembvp import Dirichlet, Problem

LINE, SQUARE = fb.interval_mesh(0, 1, 4), fb.rectangle_mesh((0, 1), (0, 1), 2)
HELD = Problem(source=2, boundary=Dirichlet(0))
U = fb.solve(HELD, LINE, 2)


def with_source(source, mesh=LINE):
    return fb.solve(Problem(source=source, boundary=Dirichlet(0)), mesh)


@pytest.mark.parametrize(
    "mesh, source, integral",
    [
        (LINE, math.sin, 1 - math.cos(1)),
        (LINE, lambda x: 3, 3),
        (LINE, lambda x: 1 if x < 0.5 else 2, 1.5),
        (LINE, lambda x: np.max([x, 0.5 + 0 * x]), 0.625),
        (LINE, lambda x: x > 0.25, 0.75),
        (LINE, np.float32(2), 2),
        (SQUARE, lambda x, y: y, 0.5),
        (SQUARE, lambda x, y: math.exp(x) * y, (math.e - 1) / 2),
    ],
)
def test_functions_as_people_write_them(mesh, source, integral):
    vector = fb.assemble_vector(fb.function_space(mesh, 4), source)
    assert vector.sum() == pytest.approx(integral, rel=1e-11)


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: with_source(lambda x: None), "source returned None at x = "),
        (lambda: with_source(lambda x: np.log(x - 0.5)), "source is nan at x = "),
        (lambda: with_source(lambda x: 1j * x), "complex"),
        (lambda: with_source(lambda x: [1, 2, 3]), "shape"),
        (lambda: with_source(lambda x: x, SQUARE), "must take x and y"),
        (lambda: with_source(lambda x, k=2: k * x, SQUARE), "y for its argument 'k'"),
        (lambda: fb.flux(with_source(1, SQUARE), lambda x, tol=0: x <= tol), "argument 'tol'"),
        (lambda: with_source(np.exp, SQUARE), "takes 1 argument"),
        (lambda: with_source({"steel": 1}), "regions are: none"),
        (lambda: Problem(source="x"), "source = 'x'"),
        (lambda: Problem(diffusion=math.nan), "diffusion = nan"),
        (lambda: Problem(boundary={"left": 0}), "not a condition"),
        (lambda: Problem(point_loads=[0.5]), "point_loads"),
        (lambda: Dirichlet(None), "Dirichlet value = None"),
        (lambda: fb.solve(LINE, HELD), "mesh"),
        (lambda: fb.solve(HELD, LINE, 1.5), "degree = 1.5"),
        (lambda: fb.solve(HELD, LINE, 4, quadrature=2), "too few"),
        (lambda: fb.solve(HELD, LINE, mean=0), "already fix"),
        (lambda: fb.solve(Problem(reaction=1, point_loads={2: 1}), LINE), "point_loads.*outside"),
        (lambda: fb.solve(Problem(1, 1, 1), SQUARE), "convection = 1.0: in 2D give a pair"),
        (lambda: fb.solve(Problem(reaction=1, boundary=fb.Slope(0)), SQUARE), "1D only"),
        (lambda: fb.interval_mesh(1, 0, 4), r"\(a, b\)"),
        (lambda: fb.interval_mesh(0, 1), "exactly one"),
        (lambda: fb.interval_mesh(0, 1, size=1e-12), "too large|limit"),
        (lambda: fb.interval_mesh(points=[0, 1, 1]), "increasing"),
        (lambda: fb.rectangle_mesh((0, 1), (0, 1), size=1e-5), "too large"),
        (lambda: fb.refine(SQUARE, 30), "too large"),
        (lambda: U(0.5, 0.5), "coordinate"),
        (lambda: U(math.nan), "nan"),
        (lambda: fb.flux(U, "rihgt"), "did you mean 'right'"),
        (lambda: fb.assemble_matrix(U.space, trial_derivative=2), "trial_derivative = 2"),
        (lambda: fb.convergence(HELD, [4, 8]), "mesh = 4"),
        (lambda: fb.solve_adaptive(HELD, (0, 1), 0), "tol = 0"),
        (lambda: fb.solve_adaptive(HELD, fb.interval_mesh(0, 1, 10**5)), "limit"),
        (lambda: fb.solve_adaptive(Problem(source=1), (0, 1)), "mean="),
        (lambda: fb.solve_adaptive(Problem({"a": 1}, reaction=1), (0, 1)), "regions"),
        (lambda: fb.plot([1, 2]), "Cannot plot"),
        (lambda: fb.write_solution("u.xlsx", U), r"\.csv or \.vtu"),
        (lambda: fb.write_report("u.pdf", LINE), "solutions or convergence tables"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(fb.ProblemError, match=message):
        call()


def test_shapes_in_and_out():
    assert np.shape(U(0.5)) == ()
    assert U(np.zeros((2, 3))).shape == U.gradient(np.zeros((2, 3))).shape == (2, 3)
    assert U([]).shape == with_source(1, SQUARE)([], []).shape == (0,)


def test_a_solution_can_go_to_another_process():
    for mesh, point in [(LINE, [0.5]), (SQUARE, [0.5, 0.5])]:
        u = with_source(1, mesh)
        assert_allclose(pickle.loads(pickle.dumps(u))(*point), u(*point))


def test_importing_loads_no_extra(root):
    code = "import sys, fembvp; print({'matplotlib', 'meshio', 'pyamg'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=root).strip() == b"set()"

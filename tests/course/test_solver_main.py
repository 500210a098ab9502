import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import SolverMain as main

SUMMED_ERRORS = {  # from an independent solve: h = 0.05, with 1, 2 and 3 Gauss points
    2: ["2.159280e-02", "1.320036e-04", "1.828228e-07"],
    8: ["7.067841e-01", "6.093893e-02", "1.327196e-03"],
    32: ["3.199943e+01", "2.028717e+01", "1.112641e+01"],
}


@pytest.mark.parametrize("k", SUMMED_ERRORS)
def test_the_summed_nodal_error_is_quadrature_error(k):
    def summed(order):
        nodes, _, u = main.solveBVP(main.fixK(main.f, k), [0, 1], [0, 1], 1, 0.05, order)
        return abs(u - main.exactSolution(nodes, k)).sum()

    assert [f"{summed(order):.6e}" for order in (1, 2, 3)] == SUMMED_ERRORS[k]
    assert summed(20) < 1e-12


@given(st.sampled_from([0, 1e-9, 1e-3, 0.01, 1, -2.5, 7]), st.floats(-3, 3), st.floats(0.5, 4))
def test_the_exact_solution_holds_for_any_parameters(k, a, L):
    b, x, alpha = a + 2, a + 0.7, 3

    def weighted(s):  # Green's function times f
        f = k**2 * np.cos(np.pi * k * s / L) + alpha * (1 - k**2) * np.sin(2 * np.pi * k * s / L)
        return (min(x, s) - a) * (max(x, s) - b) / 2 * f

    expected = -1 + 0.35 * 5 + quad(weighted, a, b, points=[x], limit=200, epsabs=1e-12)[0]
    obtained = main.templateSolution(x, [a, b], [-1, 4], k, alpha, L)
    assert obtained == pytest.approx(expected, abs=1e-11)


def test_the_plot_shows_the_true_polynomial():
    solution = main.solveBVP(lambda x: 6 * x, [0, 1], [0, 1], 3, 0.5)
    figure = main.newFigure(6, 4)
    main.plotSolution(figure, *solution, None)
    x, u = figure.axes[0].lines[0].get_data()
    assert len(x) > 1000
    np.testing.assert_allclose(u, x**3, atol=1e-14)


@pytest.mark.parametrize("flags", ["", "--solver cg"])
def test_defaults(course, flags):
    result = course.run(f"SolverMain.py {flags}")
    assert (result.status, result.err) == (0, "")
    assert "h = 0.05" in result.out
    assert "1.828228e-07" in result.out


def test_a_coarse_mesh_is_not_taken_for_a_wrong_exact_solution(course):
    assert "3.199943e+01" in course.run("SolverMain.py --k 32 --gauss-order 1").out


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("return k**2 * np.cos", "return 1e-4 + k**2 * np.cos", "second derivative is not f"),
        ("domain, [leftValue, rightValue], k", "domain, [0, 2], k", "where u must be 1"),
        ("rightValue = 1.0", "rightValue = 0.5", "1.82822"),
        ("CG_TOLERANCE =", "exactSolution = None\nCG_TOLERANCE =", "No exact solution"),
    ],
)
def test_edits_never_give_a_false_error(course, old, new, said):
    course.edit("SolverMain.py", old, new)
    result = course.run("SolverMain.py")
    assert result.status == 0
    assert said in result.out
    assert ("Summed" in result.out) == said[0].isdigit()


def test_k_is_refused_when_f_would_ignore_it(course):
    course.edit("SolverMain.py", "def f(x: Any, k: float)", "def f(x)")
    assert "no effect" in course.run("SolverMain.py --k 3").err


def test_a_right_solution_fits_a_load_with_a_jump():
    exact = lambda x: np.maximum(x - 0.3, 0) ** 2
    assert main.findMisfit(lambda x: 2.0 * (x > 0.3), exact, [0, 1], [0, 0.49]) is None

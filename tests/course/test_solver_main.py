import ast
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import SolverMain as main

pytestmark = pytest.mark.usefixtures("unrendered")

SUMMED_ERRORS = {  # from an independent solve: h = 0.05, with 1, 2 and 3 Gauss points
    2: ["2.159280e-02", "1.320036e-04", "1.828228e-07"],
    8: ["7.067841e-01", "6.093893e-02", "1.327196e-03"],
    32: ["3.199943e+01", "2.028717e+01", "1.112641e+01"],
}


@pytest.mark.parametrize("k", SUMMED_ERRORS)
def test_the_summed_nodal_error_is_quadrature_error(k):
    def summed(order):
        nodes, _, u = main.solveBVP(main.withK(main.f, k), [0, 1], [0, 1], 1, 0.05, order)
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
    figure = main.plt.figure()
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


def override(course, lines):
    """Put the lines at the end of the parameter block."""
    end = "# ================================== end"
    course.edit("SolverMain.py", end, f"{lines}\n{end}")


TEMPLATE = "template = f\n"
GLOBAL_K = (
    "f = lambda x: k**2 * np.cos(np.pi * k * x) + 5 * (1 - k**2) * np.sin(2 * np.pi * k * x)\n"
)
SQUARE = "del k, alpha, L\nexactSolution = lambda x: x * x\n"


@pytest.mark.parametrize(
    ("lines", "flags", "said"),
    [
        ("k = [2, 8]", "", ["k = 2", "1.828228e-07", "k = 8", "1.327196e-03"]),
        (GLOBAL_K + "k = np.array([2, 8])", "", ["1.828228e-07", "1.327196e-03"]),
        (GLOBAL_K, "--k 8", ["1.327196e-03"]),
        (SQUARE + "f = 2", "", ["Summed"]),
        (SQUARE + "f = lambda x, k: np.full(len(x), 2)", "", ["Summed"]),
        ("del alpha\nf = lambda x: 2", "", ["'alpha' is not defined", "No error is reported"]),
        ("del exactSolution, gaussOrder, solver", "", ["No exact solution"]),
        (TEMPLATE + "f = lambda x, k: -template(x, k)", "", ["sign of f is the likely cause"]),
    ],
)
def test_ordinary_edits_get_a_result(course, lines, flags, said):
    override(course, lines)
    result = course.run(f"SolverMain.py {flags}")
    assert (result.status, result.err) == (0, "")
    assert [text for text in said if text not in result.out] == []


@pytest.mark.parametrize(
    ("lines", "flags", "said"),
    [
        ("rightValue = None", "", "slope"),
        ("rightValue = [1.0]", "", "rightValue must"),
        ("rightValue = np.ma.masked", "", "rightValue must"),
        ("leftValue = '0'", "", "leftValue must"),
        ("domain = 1", "", "domain = 1"),
        ("domain = [1, 0]", "", "domain = [1, 0]"),
        ("size = -1", "", "error: size = -1"),
        ("degree = 2.5", "", "error: degree = 2.5"),
        ("gaussOrder = 0", "", "gaussOrder = 0"),
        ("solver = 'lu'", "", "solver = 'lu'"),
        ("k = []", "", "k has 0 values"),
        ("del size", "", "'size' is not defined"),
        ("del alpha", "", "'alpha' is not defined"),
        ("del k", "", "NoneType"),
        ("f = np.ones(21)", "", "interpolate"),
        ("f = lambda x: None", "", "load is None"),
        ("size = [0.1] * 31", "", "size has 31 values"),
        ("size = [0.1, 0]", "", "size = 0"),
    ],
)
def test_a_wrong_edit_gets_one_line_in_the_users_words(course, lines, flags, said):
    override(course, lines)
    result = course.run(f"SolverMain.py {flags}")
    assert (result.status, len(result.err.splitlines())) == (2, 1)
    assert said in result.err
    assert "a_" not in result.err


def test_only_imports_stand_above_the_parameters(root):
    above = (root / "SolverMain.py").read_text("utf-8").partition("PARAMETERS: edit these")[0]
    _docstring, *statements = ast.parse(above).body
    assert all(isinstance(each, ast.Import | ast.ImportFrom) for each in statements)


def test_a_warning_is_one_line(course):
    (line,) = course.run("SolverMain.py --size 0.3").err.splitlines()
    assert line.startswith("warning: The size 0.3 does not divide")


FEM, BVP = "FEM_1D_Functions.py", "Second_Order_BVP.py"


def test_the_handouts_four_point_table_is_not_used(student):
    student.edit(
        FEM, "0.347855, 0.652145, 0.652145, 0.347855", "0.652145, 0.347855, 0.347855, 0.652145"
    )
    result = student.run("SolverMain.py --degree 2")
    assert "4-point" in result.err and "project_part_3.py" in result.err
    assert result.status == 0 and "Gauss points in an element: 3" in result.out
    asked = student.run("SolverMain.py --gauss-order 4")
    assert (asked.status, asked.out) == (2, "") and "which is wrong" in asked.err


@pytest.mark.parametrize(
    ("module", "old", "new", "flags"),
    [
        (BVP, "* N * J", "* N", "--gauss-order 1"),
        (BVP, "dN[j] / J", "dN[j] * J", "--degree 3"),
        (FEM, "linspace(a_Domain[0], a_Domain[1]", "linspace(0, 1", ""),
        (FEM, "total += term", "total = term", "--degree 2"),
    ],
)
def test_faulty_modules_get_no_result(student, module, old, new, flags):
    student.edit(module, old, new)
    result = student.run(f"SolverMain.py {flags}")
    assert (result.status, result.out, len(result.err.splitlines())) == (1, "", 1)
    remedy = result.err.partition("Run ")[2].partition(" to find")[0]
    assert student.run(remedy).status == 1


@pytest.mark.parametrize(
    ("module", "old", "new"),
    [
        (BVP, "def applyDirichlet", "def notYet"),
        (BVP, "def assembleGlobalStiffness", "def notYet"),
        (BVP, "return Kg", "pass"),
        (BVP, "return Fe", "raise NotImplementedError"),
        (BVP, "return Ke", "return Ke)"),
        (FEM, "return gradient", "sys.exit('to do')"),
        (FEM, "import sys", "import sys; print(undefined)"),
    ],
)
def test_a_half_finished_module_gets_one_line(student, module, old, new):
    student.edit(module, old, new)
    result = student.run("SolverMain.py")
    assert (result.status, result.out, len(result.err.splitlines())) == (2, "", 1)
    assert "project_part_4.py" in result.err


def test_a_misnamed_module_is_pointed_out(course):
    shutil.copy(Path(__file__).parent / "student" / FEM, "FEM_ID_Functions.py")
    assert "FEM_ID_Functions.py is not used" in course.run("SolverMain.py").err


@pytest.mark.parametrize("degree", [1, 2, 5, 12, 40])
@pytest.mark.filterwarnings("ignore:Elements of degree")
def test_our_modules_pass_the_patch_test_with_the_fewest_points(degree):
    assert main.passesPatchTest(degree, degree)


@pytest.mark.parametrize(
    ("flags", "order", "error"),
    [("--gauss-order 1", 1, 2.159280e-02), ("--degree 4 --solver cg", 4, 0)],
)
def test_it_runs_on_a_students_modules(student, flags, order, error):
    for script in student.folder.glob("project_part_*.py"):
        script.unlink()
    result = student.run(f"SolverMain.py {flags}")
    assert (result.status, result.err) == (0, "")
    assert f"Gauss points in an element: {order}" in result.out
    summed = float(result.out.split("Summed nodal error:")[1].split()[0])
    assert summed == pytest.approx(error, rel=1e-6, abs=0 if error else 81e-6)  # six-digit tables


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--gauss-order 5", "gaussOrder = 5 needs a 5-point"),
        ("--degree 5", "degree = 5 needs a 5-point"),
        ("--size 1e-5", "too large"),
    ],
)
def test_what_a_students_modules_cannot_do_is_one_line(student, flags, said):
    result = student.run(f"SolverMain.py {flags}")
    assert (result.status, result.out, len(result.err.splitlines())) == (2, "", 1)
    assert said in result.err
    if remedy := result.err.partition("Run ")[2].rstrip(".\n"):
        assert student.run(remedy).status == 1


def test_a_broken_sparse_option_fails_part_4_too(student):
    old = "a_Degree):\n    Kg = "
    student.edit(BVP, old, "a_Degree, a_Sparse=False):\n    assert not a_Sparse\n    Kg = ")
    assert "project_part_4.py" in student.run("SolverMain.py").err
    assert student.run("project_part_4.py").out.endswith("Look at assembleGlobalStiffness.\n")


def test_several_sizes_give_a_table_of_errors_and_ratios(course):
    """Between its nodes, u = x² misses its chords by h²/√30 in L2, and by h/√3 in H1."""
    override(course, SQUARE + "f = 2\nsize = [0.5, 0.1]")
    lines = course.run("SolverMain.py").out.splitlines()
    h, _, _, l2, l2_ratio, h1, h1_ratio = map(float, lines[-2].split())
    assert [h, l2, h1] == pytest.approx([0.1, 0.01 / 30**0.5, 0.1 / 3**0.5], rel=1e-6)
    assert (l2_ratio, h1_ratio) == (25, 5)


def test_the_norms_follow_waves_shorter_than_an_element(course):
    out = course.run("SolverMain.py --k 32 --gauss-order 20 --size", *["0.05"] * 30).out
    assert out.count("1.383167e-01") == 30  # from an independent solve


def test_an_exact_solution_that_cannot_be_checked_is_not_believed(course):
    course.edit("SolverMain.py", "MAX_INTERVALS = 10_000", "MAX_INTERVALS = 50")
    override(
        course, "right = exactSolution\nexactSolution = lambda x, k: right(x, k) + x * (1 - x)"
    )
    out = course.run("SolverMain.py --k 3000").out
    assert "cannot be checked: f has too many waves" in out and "Summed" not in out


@pytest.mark.parametrize("jump", [0.3, 0.5, 0.99999])
def test_a_right_solution_fits_a_load_with_a_jump(jump):
    load, exact = lambda x: 2.0 * (x > jump), lambda x: x + np.maximum(x - jump, 0) ** 2
    assert main.findMisfit(load, exact, [0, 1], [0, exact(1)]) is None

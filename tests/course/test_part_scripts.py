import subprocess
import sys

import pytest


@pytest.mark.parametrize(
    ("command", "shown"),
    [
        ("project_part_1.py", "Number of nodes: 21"),
        ("project_part_1.py --degree 1 --size 0.1", "Number of nodes: 11"),
        ("project_part_2.py", "shape_functions_1_2.png"),
        ("project_part_2.py --degree 3 4", "shape_functions_3_4.png"),
        ("project_part_3.py", "[0.0025 0.0025]"),
        ("project_part_3.py --gauss-order 2", "[0.0016666667 0.0033333333]"),
        ("project_part_3.py --degree 2 --size 1", "[ 2.3333333333 -2.6666666667  0.3333333333]"),
        ("project_part_3.py --degree 9", "degree 9"),
        ("project_part_4.py", "[0.0625 0.25   0.1875]"),
        ("project_part_4.py --degree 2 --elements 3", "-8. 14. -8."),
        ("project_part_4.py --elements 10", "[ 10. -10.   0."),
    ],
)
def test_the_handouts_cases_pass(course, command, shown):
    result = course.run(command)
    assert (result.status, result.err) == (0, "")
    assert shown in result.out
    assert "checks passed" in result.out


FEM, BVP = "FEM_1D_Functions.py", "Second_Order_BVP.py"
RULE = "return points, weights * (2 / weights.sum())"


@pytest.mark.parametrize(
    ("module", "old", "new", "parts"),
    [
        (BVP, "1 / abs(jacobian).T", "np.ones_like(jacobian).T", [3, 4]),
        (BVP, "load * abs(jacobian)", "load", [3, 4]),
        (BVP, "load * abs(jacobian)", "-load * abs(jacobian)", [3, 4]),
        (FEM, RULE, "return points, np.roll(weights, 2 * (len(points) == 4))", [3, 4]),
        (
            FEM,
            RULE,
            "return points, np.where(abs(weights - 0.2369) < 1e-4, 0.236987, weights)",
            [3],
        ),
        (FEM, "firstNodes).T", "firstNodes).T + 1", [1, 4]),
        (FEM, "+ values[others] / gap", "- values[others] / gap", [2]),
        (FEM, "def generateMeshNodes", "def notWrittenYet", [1, 4]),
    ],
)
def test_a_broken_module_is_caught(course, module, old, new, parts):
    course.edit(module, old, new)
    for part in parts:
        result = course.run(f"project_part_{part}.py")
        assert result.status == 1
        assert "FAIL" in result.out
        assert ("expected" in result.out and "obtained" in result.out) or "notWritten" in new


def test_plain_student_modules_with_six_digit_tables_pass(course):
    """Only the contract's names and signatures, scalar eta only."""
    course.edit(FEM, RULE, "return points.round(6), weights.round(6)")
    (course.folder / FEM).rename("real_fem.py")
    (course.folder / BVP).rename("real_bvp.py")
    course.edit("real_bvp.py", "from FEM_1D_Functions", "from real_fem")
    (course.folder / BVP).write_text("from real_bvp import *")
    (course.folder / FEM).write_text(
        "from real_fem import *\nimport real_fem\ndel lineElementShapeDerivatives\n"
        "def lineElementShapeFunction(eta, p, i):\n"
        "    return float(real_fem.lineElementShapeFunction(float(eta), p, i))\n"
    )
    for command in ["1.py", "2.py", "3.py", "3.py --degree 4", "4.py --degree 3 --gauss-order 5"]:
        assert course.run("project_part_" + command).status == 0


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("project_part_1.py --degree 0", "--degree"),
        ("project_part_2.py --degree 1.5", "1.5"),
        ("project_part_1.py --size nan", "--size nan"),
        ("project_part_1.py --size 1e-12", "too large"),
        ("project_part_3.py --degree 3 --gauss-order 2", "too few Gauss points"),
        ("project_part_4.py --elements 100000", "too large"),
        ("SolverMain.py --size 1e-12", "too large"),
        ("SolverMain.py --size -1", "positive"),
        ("SolverMain.py --degree 1.5", "--degree"),
        ("SolverMain.py --k nan", "k must be finite"),
        ("SolverMain.py --degree 3 --gauss-order 1", "too few Gauss points"),
        ("SolverMain.py --solver cg --size 1e-5", "direct"),
        ("SolverMain.py --output picture.doc", ".png"),
        ("SolverMain.py --output SolverMain.py/picture.png", "Cannot write"),
    ],
)
def test_bad_input_is_one_line_and_status_2(course, command, cause):
    result = course.run(command)
    assert result.status == 2
    assert cause in result.err
    assert len(result.err.splitlines()) == 1


def test_the_seven_files_run_alone_without_a_screen(course, monkeypatch):
    for variable in ("MPLBACKEND", "DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(variable, raising=False)
    if sys.platform != "linux":  # other systems always have a screen
        monkeypatch.setenv("MPLBACKEND", "agg")
    program = (
        "import sys; sys.modules['fembvp'] = None; import project_part_4, SolverMain;"
        "print('imported'); SolverMain.main()"
    )
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert result.stdout.startswith("imported")
    assert "Warning" not in result.stderr
    assert (course.folder / "results/solution.png").read_bytes().startswith(b"\x89PNG")

import shutil
import subprocess
import sys

import pytest

pytestmark = pytest.mark.usefixtures("unrendered")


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
DIRICHLET = "for n in range(len(a_DirNodes)):"


@pytest.mark.parametrize(
    ("module", "old", "new", "parts"),
    [
        (BVP, "dN[j] / J", "dN[j]", [3, 4]),
        (BVP, "* N * J", "* N", [3, 4]),
        (BVP, "* N * J", "* N * -J", [3, 4]),
        (BVP, "a_Func(x)", "x", [3, 4]),
        (BVP, "Stiffness(a_Nodes[element]", "Stiffness(a_Nodes[: a_Degree + 1]", [4]),
        (BVP, DIRICHLET, "for n in []:", [4]),
        (BVP, "a_Fg -= ", "a_Fg += ", [4]),
        (BVP, "a_Kg[:, node] = 0.0", "pass", [4]),
        (FEM, "linspace(a_Domain[0], a_Domain[1]", "linspace(0, 1", [1, 4]),
        (FEM, "(a_Domain[1] - a_Domain[0]) / a_Size", "a_Domain[1] / a_Size", [1, 4]),
        (FEM, "max(1, round(", "max(1, int(", [1]),
        (FEM, "e * a_Degree + i", "e * a_Degree + i + 1", [1, 4]),
        (FEM, "total += term", "total -= term", [2, 3]),
    ],
)
def test_a_wrong_module_is_caught(student, module, old, new, parts):
    student.edit(module, old, new)
    for part in parts:
        result = student.run(f"project_part_{part}.py")
        assert result.status == 1
        assert all(word in result.out for word in ["FAIL", "expected", "obtained"])
        assert "handout is at fault" not in result.out


@pytest.mark.parametrize(
    ("module", "old", "new", "part", "said"),
    [
        (FEM, "def generateMeshNodes", "def notWritten", 1, "no function generateMeshNodes"),
        (FEM, "return [numElements, numNodes, nodes]", "pass", 1, "returned None"),
        (FEM, "return total", "sys.exit('to do')", 2, "to do"),
        (FEM, "return value", "pass", 2, "returned None"),
        (FEM, "if a_Degree == 3:", "if False:", 3, "SystemExit at FEM_1D_Functions.py"),
        (BVP, "import numpy as np", "raise SystemExit", 3, "SystemExit"),
        (BVP, "return Ke", "return Ke)", 4, "SyntaxError"),
        (BVP, "return a_Kg, a_Fg", "pass", 4, "returned None"),
    ],
)
def test_the_other_checks_go_on_after_a_failure(student, module, old, new, part, said):
    student.edit(module, old, new)
    result = student.run(f"project_part_{part}.py")
    assert result.status == 1
    assert said in result.out
    assert "PASS" in result.out[result.out.index("FAIL") :]


@pytest.mark.parametrize("part", [3, 4])
def test_the_handout_is_blamed_for_its_tables(student, part):
    student.edit(FEM, "0.347855, 0.652145, 0.652145, 0.347855", "0.652145, 0.347855, " * 2)
    points = "return [0, -0.538469, 0.538469, -0.90618, 0.90618]"
    student.edit(FEM, 'sys.exit("Gauss points are not implemented for this order")', points)
    student.edit(FEM, "sys.exit()", "return [0.568889, 0.478629, 0.478629, 0.236987, 0.236987]")
    result = student.run(f"project_part_{part}.py")
    assert result.out.count("The handout is at fault") == result.out.count("FAIL") == 2


def test_a_students_correct_modules_pass(student):
    for command in ["1.py", "3.py", "3.py --degree 4", "4.py", "4.py --degree 3 --gauss-order 4"]:
        assert student.run("project_part_" + command).status == 0
    student.edit(FEM, "def lineElementShapeDerivatives", "def lineElementShapeDerivative")
    assert student.run("project_part_2.py").status == 0


def test_our_second_module_runs_on_a_students_first(student, root):
    shutil.copy(root / BVP, student.folder)
    for command in ["3.py", "4.py", "4.py --degree 2 --elements 3"]:
        assert student.run("project_part_" + command).status == 0


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("project_part_1.py --degree 0", "--degree"),
        ("project_part_2.py --degree 1.5", "1.5"),
        ("project_part_1.py --size nan", "--size nan"),
        ("project_part_1.py --size 1e-12", "too large"),
        ("project_part_3.py --degree 3 --gauss-order 2", "too few Gauss points"),
        ("project_part_4.py --elements 100000", "too large"),
        ("SolverMain.py --size 1e-12", "--size 1e-12 makes the mesh too large"),
        ("SolverMain.py --size -1", "positive"),
        ("SolverMain.py --degree 1.5", "--degree"),
        ("SolverMain.py --degree 0", "--degree 0"),
        ("SolverMain.py --k nan", "--k must be finite"),
        ("SolverMain.py --degree 3 --gauss-order 1", "--gauss-order 1 is too few"),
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

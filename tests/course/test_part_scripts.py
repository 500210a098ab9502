import shutil
import subprocess
import sys
from pathlib import Path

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


NODES, K, F = "generateMeshNodes", "computeElementStiffness", "computeElementLoading"
FOUR_WEIGHTS = "0.347855, 0.652145, 0.652145, 0.347855"
FROM_ONE = "    z = referenceElementNodes(a_Degree)\n    value"


@pytest.mark.parametrize(
    ("module", "old", "new", "parts", "function", "cause"),
    [
        (BVP, "dN[j] / J", "dN[j]", [3, 4], K, "J is left out"),
        (BVP, "dN[j] / J", "dN[j] * J", [3], K, "J is inverted"),
        (BVP, "dN[j] / J", "dN[j] / J**2", [3], K, "dx = J deta is left out"),
        (BVP, "dN[j] / J", "dN[j] / -J", [3], K, "sign"),
        (BVP, "* dN[i]", "* 3 * dN[i]", [3], K, "Every entry is 3 times"),
        (BVP, "* N * J", "* N", [3, 4], F, "J is left out"),
        (BVP, "* N * J", "* N / J", [3], F, "J is inverted"),
        (BVP, "* N * J", "* N * -J", [3, 4], F, "sign"),
        (BVP, "a_Func(x)", "x", [3, 4], F, "obtained"),
        (BVP, "(a_Nodes[element]", "(a_Nodes[:2]", [4], "assembleGlobalStiffness", "obtained"),
        (BVP, "Fg[element[i]] +=", "Fg[element[i]] =", [4], "assembleGlobalLoading", "+="),
        (BVP, "return Fg", "return -Fg", [4], "assembleGlobalLoading", "sign"),
        (BVP, DIRICHLET, "for n in []:", [4], "applyDirichlet", "obtained"),
        (BVP, "a_Fg -= ", "a_Fg += ", [4], "applyDirichlet", "sign"),
        (BVP, "a_Kg[:, node] = 0.0", "pass", [4], "applyDirichlet", "only the rows"),
        (BVP, "= a_DirNodes[n]", "= a_DirNodes[n] - 1", [4], "applyDirichlet", "from 1"),
        (FEM, "linspace(a_Domain[0], a_Domain[1]", "linspace(0, 1", [1, 4], NODES, "obtained"),
        (FEM, "max(1, round(", "max(1, int(", [1, 4], NODES, "cut off"),
        (FEM, "max(1, round(", "max(1, __import__('math').ceil(", [1], NODES, "rounded up"),
        (FEM, "a_Degree + i", "a_Degree + i + 1", [1, 4], "generateMeshConnectivity", "from 1"),
        (FEM, ", dtype=int", "", [4], "generateMeshConnectivity", "dtype=int"),
        (FEM, "linspace(-1.0,", "linspace(0.0,", [2, 4], "referenceElementNodes", "[0, 1]"),
        (FEM, FROM_ONE, f"    a_LocalNode -= 1\n{FROM_ONE}", [2, 4], "ShapeFunction", "from 1"),
        (FEM, "total += term", "total -= term", [2, 3, 4], "ShapeDerivatives", "sign"),
        (FEM, "return gradient", "return 1 / gradient", [3, 4], "MappingGradient", "inverted"),
        (FEM, "0.555556, 0.888889", "0.888889, 0.555556", [3], "Weights", "wrong points"),
        (FEM, "def generateMeshN", "def GenerateMeshN", [1], NODES, "mean GenerateMeshNodes?"),
        (BVP, "def applyDirichlet", "def apply_dirichlet", [4], "Dirichlet", "mean apply_dir"),
    ],
)
def test_a_failed_check_names_the_one_function_and_the_cause(
    student, module, old, new, parts, function, cause
):
    student.edit(module, old, new)
    for part in parts:
        result = student.run(f"project_part_{part}.py")
        assert result.status == 1
        assert cause in result.out[result.out.index("FAIL") :]
        (blamed,) = result.out.partition("Look at ")[2].split()
        assert blamed.endswith(f"{function}.")
        assert "handout's table" not in result.out


def test_a_wrong_rule_that_is_not_in_use_hides_no_other_fault(student):
    student.edit(FEM, FOUR_WEIGHTS, "0.652145, 0.347855, 0.347855, 0.652145")
    student.edit(BVP, "* N * J", "* N")
    assert f"Look at getGaussQuadratureWeights, {F}." in student.run("project_part_3.py").out


def test_correct_vectors_may_be_columns(student):
    student.edit(BVP, "return Fe", "return Fe[:, None]")
    student.edit(BVP, "Fg = np.zeros(len(a_Nodes))", "Fg = np.zeros((len(a_Nodes), 1))")
    student.edit(BVP, "a_Kg[:, node] * a_DirVals", "a_Kg[:, [node]] * a_DirVals")
    for script in ["project_part_3.py", "project_part_4.py", "SolverMain.py"]:
        assert student.run(script).status == 0


@pytest.fixture
def submission(course, monkeypatch):
    """A working folder with a student's modules, one of them faulty, and none of our scripts."""
    folder = course.folder / "submission"
    shutil.copytree(Path(__file__).parent / "student", folder)
    monkeypatch.chdir(folder)
    course.edit(BVP, "* N * J", "* N")
    return folder


def test_run_by_path_the_working_folders_modules_are_tested(course, submission):
    result = course.run(str(course.folder / "project_part_3.py"))
    assert result.status == 1
    assert f"Testing {submission / FEM}\nTesting {submission / BVP}\n" in result.out

    (submission / BVP).unlink()
    result = course.run(str(course.folder / "project_part_3.py"))
    assert result.status == 0
    assert f"Testing {course.folder / BVP} (the working folder has none)" in result.out


@pytest.mark.parametrize(
    ("right", "name"),
    [
        (FEM, "FEM_ID_Functions.py"),
        (FEM, "fem_1d_functions.py"),
        (FEM, "FEM_1D_Functions.PY"),
        (FEM, "FEM_1D_Functions.py.txt"),
        (FEM, "FEM1DFunction.py"),
        (BVP, "Second_Order_BVP (1).py"),
        (BVP, "smith_1234_SecondOrderBVP.py"),
    ],
)
def test_a_near_miss_of_a_name_stops_the_run(course, submission, right, name):
    (submission / right).rename(name)
    result = course.run(str(course.folder / "project_part_1.py"))
    assert result.status == 2
    assert result.err == f"error: {name} would not be tested: rename it to {right}.\n"


def test_beside_our_module_a_near_miss_stops_the_run(course):
    shutil.copy(Path(__file__).parent / "student" / FEM, "FEM_ID_Functions.py")
    assert course.run("project_part_1.py").status == 2


def test_beside_a_students_module_a_backup_is_only_named(student):
    shutil.copy(FEM, "FEM_1D_Functions_old.py")
    result = student.run("project_part_1.py")
    assert result.status == 0 and "not FEM_1D_Functions_old.py" in result.out


def test_a_computed_midpoint_need_not_be_exactly_zero(student):
    student.edit(FEM, "np.array([0.0])", "np.cos([np.pi / 2])")
    assert student.run("project_part_3.py").status == 0


@pytest.mark.parametrize(("own", "part"), [(1, 2), (1, 3), (1, 4), (2, 3), (3, 4)])
def test_a_students_own_part_script_is_not_run(course, own, part):
    Path(f"project_part_{own}.py").write_text("print('mine')")
    result = course.run(f"project_part_{part}.py")
    assert (result.status, result.out, len(result.err.splitlines())) == (2, "", 1)
    assert f"needs the course's project_part_{own}.py" in result.err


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
    assert "PASS" in result.out and "check(s) failed" in result.out


@pytest.mark.parametrize("part", [3, 4])
def test_the_handout_is_blamed_for_its_tables(student, part):
    student.edit(FEM, FOUR_WEIGHTS, "0.652145, 0.347855, 0.347855, 0.652145")
    points = "return [0, -0.538469, 0.538469, -0.90618, 0.90618]"
    student.edit(FEM, 'sys.exit("Gauss points are not implemented for this order")', points)
    student.edit(FEM, "sys.exit()", "return [0.568889, 0.478629, 0.478629, 0.236987, 0.236987]")
    result = student.run(f"project_part_{part}.py")
    assert result.out.count("andout's table has") == result.out.count("FAIL") == 2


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
        ("SolverMain.py --size 1e-12", "size = 1e-12 makes the mesh too large"),
        ("SolverMain.py --size -1", "positive"),
        ("SolverMain.py --degree 1.5", "--degree"),
        ("SolverMain.py --degree 0", "degree = 0"),
        ("SolverMain.py --k nan", "k must be one finite"),
        ("SolverMain.py --degree 3 --gauss-order 1", "gaussOrder = 1 is too few"),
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

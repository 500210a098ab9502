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
        ("project_part_3.py --degree 2 --size 1", "[ 2.3333333333 -2.6666666667  0.3333333333]"),
        ("project_part_3.py --degree 6 --gauss-order 9", "degree 6"),
        ("project_part_4.py", "[0.0625 0.25   0.1875]"),
        ("project_part_4.py --degree 2 --elements 3", "-8. 14. -8."),
    ],
)
def test_the_handouts_cases_pass(course, command, shown):
    result = course.run(command)
    assert (result.status, result.err) == (0, "")
    assert shown in result.out
    assert result.out.endswith("passed, on the course's own modules and not on a student's.\n")


FEM, BVP = "FEM_1D_Functions.py", "Second_Order_BVP.py"
NODES, TABLE = "generateMeshNodes", "generateMeshConnectivity"
K, F = "computeElementStiffness", "computeElementLoading"
GLOBAL_K, GLOBAL_F = "assembleGlobalStiffness", "assembleGlobalLoading"
FOUR_WEIGHTS = "0.347855, 0.652145, 0.652145, 0.347855"
FROM_ONE = "    z = referenceElementNodes(a_Degree)\n    value"
K_PARAMETERS = "(a_ElementNodes, a_GaussOrder, a_Degree)"
FOR_F = "Loading(a_Func, a_Nodes[element], a_GaussOrder"


def blamed(result):
    return result.out.splitlines()[-1].partition("Look at ")[2].rstrip(".").split(", ")


@pytest.mark.parametrize(
    ("module", "old", "new", "part", "function", "cause"),
    [
        (BVP, "dN[j] / J", "dN[j] * J", 3, K, "right with J = 1"),
        (BVP, "dN[j] / J", "dN[j] / -J", 3, K, "sign"),
        (BVP, "Ke[i, j] +=", "Ke[i, j] =", 3, K, "one Gauss point, wrong with 2 Gauss points"),
        (BVP, "weights[q] * dN", "weights[0] * dN", 3, K, "wrong with 3 Gauss points"),
        (BVP, "range(a_GaussOrder)", "range(a_Degree)", 3, K, "one may stand for the other"),
        (BVP, "a_Degree + 1))", "a_Degree + 1), int)", 3, K, "holds integers"),
        (BVP, K_PARAMETERS, "(a_ElementNodes, a_Degree, a_GaussOrder)", 3, K, "handout's order"),
        (BVP, "weights[q] * dN", "dN", 3, K, None),
        (BVP, "a_Func(x)", "a_Func(points[q])", 3, F, "right with a constant load"),
        (BVP, "a_Func(x)", "x", 3, F, None),
        (BVP, "return Fe", "return list(Fe)", 3, F, "np.array"),
        (BVP, "return Fe", "pass", 3, F, "returns nothing"),
        (BVP, "(a_Nodes[element]", "(a_Nodes[: a_Degree + 1]", 4, GLOBAL_K, "equal sizes"),
        (BVP, FOR_F, "Loading(a_Func, a_Nodes[element], a_Degree", 4, GLOBAL_F, "stand for"),
        (BVP, "Fg[element[i]] +=", "Fg[element[i]] =", 4, GLOBAL_F, "right with one element"),
        (BVP, "a_Fg -= ", "a_Fg += ", 4, "applyDirichlet", "right with the value 0"),
        (BVP, "a_Kg[:, node] = 0.0", "pass", 4, "applyDirichlet", "only the rows"),
        (BVP, "= a_DirNodes[n]", "= a_DirNodes[n] - 1", 4, "applyDirichlet", "from 1"),
        (FEM, "linspace(a_Domain[0], a_Domain[1]", "linspace(0, 1", 1, NODES, "a_Domain"),
        (FEM, "max(1, round(", "max(1, int(", 1, NODES, "the rounding"),
        (FEM, "max(1, round(", "max(1, __import__('math').ceil(", 1, NODES, "the rounding"),
        (FEM, "numNodes, nodes]", "numNodes, list(nodes)]", 4, NODES, "np.array"),
        (FEM, "[numElements,", "[1.0 * numElements,", 1, NODES, "int(...)"),
        (FEM, "a_Degree + i", "a_Degree + i + 1", 1, TABLE, "from 1"),
        (FEM, "e * a_Degree + i", "e + i", 4, TABLE, "right with"),
        (FEM, ", dtype=int", "", 1, TABLE, "dtype=int"),
        (FEM, "-1.0 + 2.0 * i", "i", 2, "referenceElementNodes", "[0, 1]"),
        (FEM, FROM_ONE, f"    a_LocalNode -= 1\n{FROM_ONE}", 3, "ShapeFunction", "from 1"),
        (FEM, "total += term", "total = term", 3, "Derivatives", "degree 1, wrong with degree 2"),
        (FEM, "return gradient", "return 1 / gradient", 3, "MappingGradient", "inverted"),
        (FEM, "0.555556, 0.888889", "0.888889, 0.555556", 3, "Weights", "wrong points"),
    ],
)
def test_a_slip_gets_its_function_and_a_true_cause_or_none(
    student, module, old, new, part, function, cause
):
    student.edit(module, old, new)
    result = student.run(f"project_part_{part}.py")
    (name,) = blamed(result)
    assert result.status == 1 and name.endswith(function)
    causes = result.out.partition("Likely cause")[2]
    assert cause in causes if cause else not causes
    assert "handout's table" not in result.out


def test_an_error_shows_the_call_beside_the_handouts_signature(student):
    student.edit(BVP, K_PARAMETERS, "(nodes, p)")
    out = student.run("project_part_3.py").out
    assert f"the call:    {K}(array([1., 3.]), 1, 1)\n" in out
    assert f"the handout: {K}{K_PARAMETERS}\n        yours:       {K}(nodes, p)" in out


def test_a_wrong_rule_hides_no_other_fault(student):
    student.edit(FEM, FOUR_WEIGHTS, "0.652145, 0.347855, 0.347855, 0.652145")
    student.edit(BVP, "* N * J", "* N")
    result = student.run("project_part_3.py")
    assert blamed(result) == ["getGaussQuadratureWeights", F]
    assert "0.652145 goes with" in result.out and f"WAIT  {K}" in result.out


@pytest.mark.parametrize("last", ["0.236927", "0.236987"])
def test_the_handouts_misprint_is_named(student, last):
    points = "return [-0.90618, -0.538469, 0, 0.538469, 0.90618]"
    student.edit(FEM, 'sys.exit("Gauss points are not implemented for this order")', points)
    student.edit(FEM, "sys.exit()", f"return [0.236987, 0.478629, 0.568889, 0.478629, {last}]")
    assert "0.236987 for 0.236927" in student.run("project_part_3.py").out


COLUMNS = [
    (FEM, "numNodes, nodes]", "numNodes, nodes[:, None]]"),
    (
        FEM,
        "a_ElementNodeCoordinates[i]\n    return x",
        "a_ElementNodeCoordinates[i, 0]\n    return x",
    ),
    (FEM, "a_ElementNodeCoordinates[i]\n", "a_ElementNodeCoordinates[i, 0]\n"),
    (BVP, "return Fe", "return Fe[:, None]"),
    (BVP, "Fg = np.zeros(len(a_Nodes))", "Fg = np.zeros((len(a_Nodes), 1))"),
    (BVP, "a_Kg[:, node] * a_DirVals", "a_Kg[:, [node]] * a_DirVals"),
]
ROWS = [
    (BVP, "return Fg", "return Fg[None, :]"),
    (BVP, "a_Fg[node] =", "a_Fg[0, node] ="),
    (FEM, "def lineElementShapeDerivatives", "def lineElementShapeDerivative"),
    (FEM, "+= lineElementShapeDerivatives", "+= lineElementShapeDerivative"),
    (BVP, "fem.lineElementShapeDerivatives", "fem.lineElementShapeDerivative"),
    (FEM, "np.array([0.0])", "np.cos([np.pi / 2])"),
]
SYMPY = [
    (FEM, "return x", "return __import__('sympy').Float(x)"),
    (BVP, "Fg = np.zeros(len(a_Nodes))", "Fg = np.zeros(len(a_Nodes), object)"),
    (BVP, "return Kg", "return Kg.astype(object)"),
]


@pytest.mark.parametrize("style", [COLUMNS, ROWS, SYMPY], ids=["columns", "rows", "sympy"])
def test_sound_work_passes_in_any_style(student, style):
    if style is SYMPY:
        pytest.importorskip("sympy")
    for edit in style:
        student.edit(*edit)
    assert student.run("project_part_4.py").out.endswith(" checks passed.\n")
    assert "2.1592" in student.run("SolverMain.py --gauss-order 1").out


@pytest.mark.parametrize(
    "body", ["pass", '"""To do."""', "raise NotImplementedError", "sys.exit('to do')", "return 0"]
)
def test_an_empty_function_is_not_written(student, body):
    student.edit(FEM, "    connectivity = np.zeros", f"    {body}\ndef draft():\n    c = np.zeros")
    result = student.run("project_part_1.py")
    assert result.status == 3 and result.out.endswith(f"Not written yet: {TABLE}.\n")


def test_what_rests_on_an_unwritten_function_waits(student):
    student.edit(FEM, "def lineElementMappingGradient", "def draft")
    result = student.run("project_part_4.py")
    assert result.status == 3 and "FAIL" not in result.out
    assert result.out.endswith("Not written yet: lineElementMappingGradient.\n")


@pytest.mark.skipif(sys.platform == "win32", reason="needs a timer of processor time")
def test_an_endless_loop_is_named(student):
    student.edit(BVP, "    return Ke", "    while True:\n        pass")
    student.edit("project_part_1.py", "CHECK_SECONDS = 20", "CHECK_SECONDS = 0.2")
    assert student.run("project_part_3.py").out.endswith(f"Timed out. Look at {K}.\n")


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


@pytest.mark.parametrize("module", [FEM, BVP])
@pytest.mark.parametrize("is_copied", [False, True])
def test_our_module_stands_in_for_no_missing_one(course, submission, module, is_copied):
    course.edit(BVP, "(x) * N", "(x) * N * J")
    (submission / module).unlink()
    if is_copied:
        shutil.copy(course.folder / module, submission)
    result = course.run(str(course.folder / "project_part_3.py"))
    assert result.status == 3 and result.out.endswith(f"Not written yet: {module}.\n")


def test_modules_in_a_folder_below_stop_the_run(course, submission, monkeypatch):
    (work := course.folder / "work").mkdir()
    monkeypatch.chdir(work)
    script = str(course.folder / "project_part_1.py")
    assert "on the course's own modules" in course.run(script).out.splitlines()[-1]
    (work / "a/b/c").mkdir(parents=True)
    submission.rename(work / "a/b/c/d")
    result = course.run(script)
    assert result.status == 2 and f"are in {Path('a/b/c/d')}: go there" in result.err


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


@pytest.mark.parametrize(("own", "part"), [(1, 2), (1, 3), (1, 4), (2, 3), (3, 4)])
def test_a_students_own_part_script_is_not_run(course, own, part):
    Path(f"project_part_{own}.py").write_text("print('mine')")
    result = course.run(f"project_part_{part}.py")
    assert (result.status, result.out, len(result.err.splitlines())) == (2, "", 1)
    assert f"needs the course's project_part_{own}.py" in result.err


@pytest.mark.parametrize(
    ("module", "old", "new", "part", "said"),
    [
        (FEM, "def generateMeshN", "def GenerateMeshN", 1, "mean GenerateMeshNodes?"),
        (FEM, "numNodes, nodes]", "nodes]", 1, "not [numElements, numNodes, nodes]"),
        (FEM, "return total", "sys.exit('to do')", 3, "to do"),
        (FEM, "if a_Degree == 3:", "if False:", 3, "SystemExit at FEM_1D_Functions.py"),
        (BVP, "import numpy as np", "raise SystemExit", 3, "Look at Second_Order_BVP.py."),
        (BVP, "return Ke", "return Ke)", 3, "SyntaxError"),
    ],
)
def test_the_other_checks_go_on_after_a_failure(student, module, old, new, part, said):
    student.edit(module, old, new)
    result = student.run(f"project_part_{part}.py")
    assert result.status == 1
    assert said in result.out
    assert "PASS" in result.out and "check(s) failed" in result.out


def test_our_second_module_runs_on_a_students_first(student, root):
    shutil.copy(root / BVP, student.folder)
    assert "2.159280e-02" in student.run("SolverMain.py --gauss-order 1").out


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

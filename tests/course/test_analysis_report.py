"""The report's claims, for the handout's problem and for edited blocks, against closed forms."""

import csv
import importlib
import math
import re
import shutil
import subprocess
import sys
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pypdf import PdfReader

from fembvp.analysis import report, settings
from fembvp.analysis.errors import Error
from fembvp.analysis.rates import fit_rate
from fembvp.analysis.settings import Course
from fembvp.analysis.studies import quadrature
from fembvp.base import progress
from fembvp.report import document
from fembvp.report.blocks import Heading, Numbers
from fembvp.report.markdown import markdown_source

MODULES = ["FEM_1D_Functions", "Second_Order_BVP", "SolverMain"]
END = "# ================================== end"
TEMPLATE = "k**2 * np.cos(np.pi * k * x / L) + alpha * (1 - k**2) * np.sin(2 * np.pi * k * x / L)"


@pytest.fixture
def analysed(course, monkeypatch):
    """Add lines to the parameter block, and analyse it on few and coarse meshes, undrawn."""
    monkeypatch.setattr(settings, "FINEST", 160)
    monkeypatch.setattr(settings, "FINEST_DENSE", 80)
    monkeypatch.setattr(quadrature, "FINEST", 20)

    def analyse(lines="", degrees=(1,), **options):
        monkeypatch.setattr(report, "DEGREES", degrees)
        course.edit("SolverMain.py", END, f"{lines}\n{END}")
        modules = map(importlib.import_module, MODULES)
        with warnings.catch_warnings(record=True, action="always") as warned:
            blocks = report.analyse(Course(*modules), **options)
        tables = [block for block in blocks if isinstance(block, Numbers)]
        return SimpleNamespace(
            text=markdown_source("", "", blocks, "figures").replace("$", ""),  # resolves each [@…]
            warnings=" ".join(str(each.message) for each in warned),
            headings=[block.text for block in blocks if isinstance(block, Heading)],
            tables={n.name: {c.title: list(c.values) for c in n.table.columns} for n in tables},
        )

    return analyse


def assert_says(found, *claims):
    for claim in claims:
        assert claim in found.text


def assert_silent_on(found, *claims):
    for claim in claims:
        assert claim not in found.text


def test_the_default_report(course, monkeypatch):
    saved = []
    monkeypatch.setattr(document, "save_picture", lambda picture, _: saved.append(picture))
    (course.folder / "project_part_1.py").write_text("raise SystemExit('a student wrote this')")
    write, calls = document.write_document, []
    monkeypatch.setattr(document, "write_document", lambda *a: calls.append(a) or write(*a))
    notes = "Costs $5, or 10% of a_b.\r\nDéjà $vu"
    (course.folder / "notes.txt").write_bytes(notes.encode("utf-16"))
    run = course.run("AnalysisReport.py --notes notes.txt --author", "Zoë O'Neil")
    assert (run.status, run.err) == (0, "")

    pages = PdfReader("Analysis-Report.pdf").pages
    texts = [re.sub(r"(?<=× 10) ", "", " ".join(page.extract_text().split())) for page in pages]
    first, text = texts[0], " ".join(texts)
    for part in [
        "2 2.16 × 10−2 1.32 × 10−4 1.83 × 10−7",
        "32 3.20 × 101 2.03 × 101 1.11 × 101",
        "10 −10 −10 10",
        "0.0625 0.25 0.1875",
        "zigzag for",
        "up to 3 × 109 times",
        "which is by 2 × 107",  # 16 to the power 6
        "Conclusion 1. The method converges as theory predicts",
        "with 21 nodes",
        "0.236987 for 0.236927",
        *["elements per wavelength", "with 640 and 2,560 elements, cg stops too early"],
        "Zoë O'Neil",
    ]:
        assert part in text
    answers = r"Summary .* a\. .* b\. .*20 linear .* c\. .* d\. .*1.83 × 10−7.* e\. .*of 32 .*of 4 "
    assert re.search(answers, first) and "doubles, halve" in first and "Table 1. " in first
    ending = r"Discussion Costs \$5, or 10% of a_b. Déjà \$vu .*Appendix A Differences from the"
    assert re.search(ending, text)
    assert not re.search(r"\[@|left out|a wavelength|\de[-+]\d", text)
    assert "solutions" in [picture.name for picture in saved]
    assert len(saved) == max(map(int, re.findall(r"Figure (\d+)", text)))

    results = course.folder / "results"
    count = max(map(int, re.findall(r"Table (\d+)", text)))
    assert [len(list(results.glob(f"*.{end}"))) for end in ("csv", "tex")] == [count] * 2

    def column(table, title):
        rows = csv.DictReader((results / f"table_{table}.csv").read_text().splitlines())
        return np.array([float(row[title]) for row in rows])

    assert column("sum_rates", "measured rate") == pytest.approx([1, 3, 5, 7], rel=0.05)
    independent = [1.828228e-07, 1.327196e-03, 1.112641e01]
    assert column("quadrature", "3 points")[::2] == pytest.approx(independent, rel=1e-6)
    independent = [2.484765e-03, 4.531542e-02, 1.383167e-01]
    assert column("quadrature", "L2 error")[::2] == pytest.approx(independent, rel=1e-6)
    at_h, at_half = column("nodal", "k = 32")[2:4]
    assert column("summary", "rate at h")[-1] == pytest.approx(np.log2(at_h / at_half))

    # The same blocks as LaTeX, followed by the saved tables in the width of a plain article.
    write(course.folder / "r.tex", *calls[0][1:])
    source = (course.folder / "r.tex").read_text(encoding="utf-8")
    assert r"\dfrac{1}{\pi^2}\,\cos(2\pi x) + \dfrac{15}{16\pi^2}\,\sin(4\pi x) + x + " in source
    assert "K = \\left[\\begin{array}{rr} 10 & -10 \\\\\n-10 & 10 \\end{array}" in source
    if shutil.which("pdflatex"):
        tables = "".join(f"\\input{{results/{each.name}}}\n\n" for each in results.glob("*.tex"))
        source = re.sub(r"\\includegraphics.*", "", source)
        source = source.replace(r"\end{document}", f"\\hsize=360pt {tables}\\end{{document}}")
        (course.folder / "r.tex").write_text(source, encoding="utf-8")
        run = subprocess.run(["pdflatex", "-interaction=nonstopmode", "r"], capture_output=True)
        assert run.returncode == 0 and b"Overfull" not in run.stdout


def test_an_f_that_reads_the_global_k(analysed):
    found = analysed(f"f = lambda x: {TEMPLATE}\nk = [2, 8]")
    assert_silent_on(found, "is not used")
    expected = [2.159280e-02, 7.067841e-01]
    assert found.tables["quadrature"]["1 point"] == pytest.approx(expected, rel=1e-6)
    assert_says(found, "has the length L/k.", "depends mainly on k h")
    assert sys.modules["SolverMain"].k == [2, 8]


def test_an_f_that_ignores_k(analysed):
    found = analysed("def f(x, k): return x\ndel alpha, L")
    assert "k" not in found.tables["summary"]
    assert_says(found, r"u(x) = \dfrac{1}{6}\,x^3 + \dfrac{5}{6}\,x", "f does not change with k")
    assert_says(found, "That is only round-off")
    assert_silent_on(found, "follow that wave", "k = 2", "alpha =", "L =", "comes from integrating")


def test_an_f_of_two_statements_that_is_no_wave(analysed):
    found = analysed("def f(x, k):\n    decay = np.exp(-k * x)\n    return k**2 * decay", k=[2, 4])
    assert_says(found, "decay = np.exp(-k * x)", "not a regular wave", "derivative is not f")
    assert_silent_on(found, "the function f", "follow that wave", "alpha", "L =", "k h")
    assert found.tables["summary"]["steady L2 rate"] == pytest.approx([2, 2], abs=0.02)
    assert "exactSolution does not fit for k = 2 and 4" in found.warnings


def test_without_the_sine_the_wave_is_twice_as_long(analysed):
    found = analysed("alpha = 0\nk = [8, 4]")
    assert_says(found, "is 0.25 to 0.5", r"u(x) = - \dfrac{1}{\pi^2}\,\cos(8\pi x) + x + ")
    assert_silent_on(found, "length L/k")


def test_another_wave_has_its_own_length(analysed):
    found = analysed("f = lambda x, k: np.sin(k * x)\nexactSolution = None", k=[20, 40])
    assert_says(found, f"is {math.pi / 20:.3g} to {math.pi / 10:.3g}", "gives no exactSolution")
    assert_silent_on(found, "L/k")
    assert found.warnings == ""


def test_a_step_between_the_mesh_points(analysed, monkeypatch):
    monkeypatch.setattr(settings, "FINEST", 640)
    found = analysed("f = lambda x: np.where(x < 0.33, 1.0, -2.0)", [1, 2, 3])
    assert found.tables["breaks"]["without one"] == pytest.approx([1] * 3, abs=0.05)
    assert found.tables["breaks"]["with an end there"] == [pytest.approx(2), "exact", "exact"]
    l2 = np.array(found.tables["errors"]["L2 error"][-5:])
    factors = l2[:-1] / l2[1:]
    assert_says(found, f"divides it by {factors.min():.2g} to {factors.max():.2g}")
    assert_says(found, "not smooth at x = 0.33", "multiple of 100", "has no element end there")
    assert_silent_on(found, "L2 error falls", "confirms this")


def test_a_scalar_step_on_a_mesh_point(analysed):
    found = analysed("f = lambda x: 1 if x < 0.5 else 0\ndel k")
    assert_says(found, "not smooth at x = 0.5", "has an element end", "L2 error falls as h^{2}")


def test_a_step_that_no_mesh_meets(analysed):
    found = analysed("f = lambda x: np.where(x > 1 / np.pi, 1, 0)")
    assert_says(found, "not smooth at x = 0.31831", "L2 error has no steady rate")
    assert_silent_on(found, "multiple of")


def test_a_singular_load(analysed):
    found = analysed("f = lambda x: 0.75 / np.sqrt(x)\nexactSolution = lambda x: x**1.5")
    assert_says(found, "not smooth at x = 0.", "exactSolution = lambda x: x ** 1.5")
    assert_silent_on(found, "inside an element", "is not used", "confirms this")


def test_a_solution_that_the_elements_contain_with_progress_shown(analysed, monkeypatch, capsys):
    monkeypatch.setattr(progress, "QUIET_SECONDS", -1)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    found = analysed("f = 2\ndegree = 2\nexactSolution = lambda x: x**2", errata=False)
    assert_says(found, "u(x) = x^2", "leave only round-off on every mesh")
    assert "The error as the mesh is refined" not in found.headings
    assert found.headings[-2:] == ["What is left out", "Conclusion"]
    assert "Studying convergence: 20 elements" in capsys.readouterr().err


def test_other_values_and_a_higher_degree(analysed):
    found = analysed("domain = [1, 3]\nL = 2\nleftValue = 4\ndegree = 2\nk = [1, 2]")
    # For k = 1, u = −(4 / π²) cos(π x / 2) + a line, and the cosine vanishes at both ends.
    assert_says(found, r"- \dfrac{4}{\pi^2}\,\cos(0.5\pi x) - \dfrac{3}{2}\,x + \dfrac{11}{2}")
    assert_says(found, "L2 error falls as h^{3}")
    assert_silent_on(found, "is not used", "it would be zero")


@pytest.mark.parametrize(("size", "count"), [(3 / 37, 37), (3, 1), (0.01, 300)])
def test_the_refinement_passes_through_the_users_own_mesh(analysed, size, count):
    found = analysed(f"domain = [-1, 2]\nL = 3\nsize = {size}", [1, 2], k=[1, 2])
    row = found.tables["nodal"]["elements"].index(count)
    assert found.tables["nodal"]["k = 1"][row] == found.tables["summary"]["summed error"][0]
    degrees = found.tables["degrees"]  # of a real mesh
    elements = degrees["unknowns"][0] - 1
    assert degrees["unknowns"] == [p * elements + 1 for p in degrees["degree"]]


def test_a_constant_that_is_computed_from_k_once(analysed):
    found = analysed("w = np.pi * k\nf = lambda x: k * np.sin(w * x)")
    assert_says(found, "k = 2.0\nw = np.pi * k\n", "w, which is computed from k only once")
    assert "k" not in found.tables["summary"]


def test_a_load_with_the_wrong_sign(analysed):
    found = analysed(f"f = lambda x, k: -({TEMPLATE})\nk = [2, 3]\ngaussOrder = 1")
    assert_says(found, "sign of f is the likely cause", "alpha = 5.0", "summed error falls as h (")
    assert "sign of f" in found.warnings


def test_a_students_modules_with_the_handouts_faulty_rule(student, analysed):
    weights = "0.347855, 0.652145, 0.652145, 0.347855"
    student.edit("FEM_1D_Functions.py", weights, "0.652145, 0.347855, 0.347855, 0.652145")
    found = analysed(degrees=[1, 2, 3, 4], k=[2, 1])
    assert found.tables["quadrature"]["1 point"][1] == pytest.approx(2.159280e-02, rel=1e-6)
    assert found.tables["degrees"]["Gauss points"] == [3, 3, 3]
    assert_says(found, "20 points: the modules have none", "4 points: the modules", "degree 4: ")
    assert_says(found, "as h^{5}", "until it meets the error of the 6-digit Gauss table")
    assert_silent_on(found, "meets round-off", "no steady rate")
    assert "4 points is wrong" in found.warnings


def test_slow_modules_get_coarser_meshes_and_the_report_says_so(student, analysed, monkeypatch):
    monkeypatch.setattr(settings, "MAX_CALLS", 1000)
    found = analysed("size = [0.025, 0.5]", k=[2, 32])
    assert found.tables["l2"]["elements"] == [5, 10, 20, 40]
    assert_says(found, "these modules are slow, so no mesh has over 41 nodes")
    assert "41 nodes" in found.warnings
    assert math.isnan(found.tables["summary"]["steady rate"][1])  # k = 32 is not resolved


def test_a_fault_above_degree_1_stops_the_report(student):
    old = "Loading(a_Func, a_Nodes[element]"
    new = "Loading(a_Func, a_Nodes[element[0] // a_Degree :][: a_Degree + 1]"
    student.edit("Second_Order_BVP.py", old, new)
    run = student.run("AnalysisReport.py --k 1 2")
    assert run.status == 2 and "At degree 2" in run.err and "project_part_4.py" in run.err


def test_a_factor_that_k_and_f_share_stops_the_report(student):
    student.edit("Second_Order_BVP.py", "return Ke", "return Ke / 2")
    student.edit("Second_Order_BVP.py", "return Fe", "return Fe / 2")
    run = student.run("AnalysisReport.py --k 1 2")
    assert run.status == 2 and "A result of parts 1 to 4 is wrong" in run.err


@pytest.mark.parametrize(
    ("weights", "point"),
    [("5 / 9, 8 / 9, 5 / 9", "0.774597"), ("0.555555, 0.888888, 0.555555", "0.774596")],
)
def test_any_six_digit_table_has_the_rate_five(student, analysed, weights, point):
    student.edit("FEM_1D_Functions.py", "0.555556, 0.888889, 0.555556", weights)
    student.edit("FEM_1D_Functions.py", "0.774597, 0.0, 0.774597", f"{point}, 0.0, {point}")
    found = analysed(f"f = lambda x: {TEMPLATE.replace('k', '2')}\nexactSolution = None")
    assert_says(found, "as h^{5}", "meets the error of the 6-digit Gauss table")


def test_with_a_students_own_solver_main_the_handouts_parameters_are_used(student, monkeypatch):
    def summarise(course, *_, errata):
        folder = Path(course.main.fem.__file__).parent.name
        return [Heading("Summary"), Heading(f"h = {course.main.size}, on {folder}")]

    monkeypatch.setattr(report, "analyse", summarise)
    Path("SolverMain.py").write_text("def solveBVP(): pass\nprint('mine')")
    run = student.run("AnalysisReport.py --output r.md")
    assert run.status == 0 and "mine" not in run.out and "handout's parameters" in run.err
    text = Path("r.md").read_text().replace("\\", "")
    assert f"h = 0.05, on {student.folder.name}" in text and "handout's parameters" in text


@given(st.floats(0.5, 6), st.floats(0.1, 100))
def test_a_rate_is_fitted_between_a_plateau_and_the_noise(rate, factor):
    h = 0.5 ** np.arange(14)
    noise = factor * h[10] ** rate / 2
    values = np.clip(factor * h**rate, noise, factor * h[2] ** rate)
    assert fit_rate(h, Error(values, noise)) == (pytest.approx(rate), 2)
    assert math.isnan(fit_rate(h, Error(values, math.inf)).rate)


@pytest.mark.parametrize(
    ("lines", "flags", "message"),
    [
        ("", "--k nan", "--k = nan"),
        ("", "--k 1e9", "waves"),
        ("", "--notes absent.txt", "absent.txt"),
        ("", "--notes old.bin", "not plain text"),
        ("", "--output r.docx", "--output"),
        ("", "--output mine.tex", "--force"),
        ("f = 2", "--k 3", "no effect"),
        ("del alpha", "", "alpha"),
        ("del size", "", "size is missing"),
        ("rightValue = [1, 2]", "", "rightValue"),
        ("size = 1e-9", "", "size"),
        ("size = sise", "", "sise"),
        ("size = = 1", "", "SolverMain.py, line"),
    ],
)
def test_a_failed_run_is_one_line_and_changes_nothing(course, lines, flags, message):
    course.edit("SolverMain.py", END, f"{lines}\n{END}")
    (course.folder / "old.bin").write_bytes(bytes(range(256)))
    earlier = [course.folder / "Analysis-Report.pdf", course.folder / "mine.tex"]
    for path in earlier:
        path.write_text("earlier")
    run = course.run(f"AnalysisReport.py {flags}")
    assert (run.status, len(run.err.splitlines())) == (2, 1) and message in run.err
    assert [path.read_text() for path in earlier] == ["earlier"] * 2


def test_force_replaces_source(course, monkeypatch):
    monkeypatch.setattr(report, "analyse", lambda *_, errata: [Heading(f"Errata: {errata}")])
    (path := course.folder / "mine.md").write_text("earlier")
    assert course.run("AnalysisReport.py --output mine.md --force --no-errata").status == 0
    assert "Errata: False" in path.read_text()

"""GradeSubmissions.py. Real processes are few here, as each takes a moment to start."""

import csv
import importlib
import shutil
import zipfile
from pathlib import Path

import pytest

STUDENT = {path.name: path.read_text() for path in Path(__file__).parent.glob("student/*.py")}
FEM, BVP = sorted(STUDENT)


def hand_in(name, files, folder=""):
    path = Path("class", name)
    path.parent.mkdir(exist_ok=True)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for file, text in files.items():
            archive.writestr(folder + file, text)
    return path


def table():
    with open("grades.csv", newline="", encoding="utf-8-sig") as file:
        return {row[0]: row[1:] for row in list(csv.reader(file))[1:]}


@pytest.fixture
def grader(course):
    return importlib.reload(importlib.import_module("GradeSubmissions"))


@pytest.fixture
def graded(grader, monkeypatch):
    """Grade with a stand-in for the part scripts, which passes a folder with both modules."""

    def run_part(part, folder, seconds):
        return "pass" if all((folder / name).is_file() for name in STUDENT) else "fail", ""

    def grade(*paths):
        monkeypatch.setattr("sys.argv", ["GradeSubmissions.py", *paths])
        assert grader.main() == 0
        return table()

    monkeypatch.setattr(grader, "runScriptOfPart", run_part)
    return grade


def test_neither_a_students_script_nor_an_early_exit_gives_a_pass(course):
    files = {
        FEM: STUDENT[FEM].replace("max(1, round(", "max(1, int("),
        BVP: STUDENT[BVP].replace("return Ke", "__import__('os')._exit(0)"),
        "project_part_1.py": "print('All 9 checks passed.')",
        "report.PDF": "",
    }
    course.edit("GradeSubmissions.py", "PARTS = [1, 2, 3, 4]", "PARTS = [1, 3]")
    hand_in("ada.zip", files, "homework/code/")
    result = course.run("GradeSubmissions.py class")
    assert (result.status, result.err) == (0, "") and "1 of 1, ada.zip: fail, fail" in result.out
    *parts, missing, look_at = table()["ada.zip"]
    assert parts == ["fail", "fail"] and look_at == "generateMeshNodes"
    assert missing == "SolverMain.py; project_part_3.py"
    assert "look at the rounding" in Path("grades_output/001_ada.zip.txt").read_text()


def test_a_missing_module_is_not_written(grader):
    Path("work").mkdir()
    Path("work", FEM).write_text(STUDENT[FEM])
    state, output = grader.runScriptOfPart(3, Path("work"), 60)
    assert (state, list(grader.notesIn(output))) == ("not written", [BVP])


def test_a_flood_is_cut_to_its_ends_and_a_wait_is_ended(grader):
    Path("work").mkdir()
    flood = "import sys\nsys.stderr.write('first' + 'x' * 10**7 + 'last')\n"
    Path("work", FEM).write_text(flood + STUDENT[FEM])
    state, output = grader.runScriptOfPart(1, Path("work"), 60)
    assert state == "pass" and "first" in output and "last" in output and len(output) < 201_000
    Path("work", FEM).write_text("import time\ntime.sleep(600)")
    assert grader.runScriptOfPart(1, Path("work"), 0.05)[0] == "timed out"


def test_modules_are_found_however_they_are_packed(graded):
    hand_in("flat.ZIP", STUDENT)
    hand_in("windows.zip", STUDENT, "a\\b\\")
    hand_in("mac.zip", STUDENT | {f"__MACOSX/{FEM}": "", f"old/{FEM}": ""})
    Path("class/moodle").mkdir()
    hand_in("moodle/upload.zip", STUDENT, "project/")
    shutil.copytree(Path(__file__).parent / "student", "class/Zoë/week 3/src")
    Path("class/empty").mkdir()
    before = sorted(Path("class").rglob("*"))
    rows = graded("class")
    assert rows.pop("empty")[:4] == ["not written"] * 4
    assert {name: row[0] for name, row in rows.items()} == dict.fromkeys(
        ["flat.ZIP", "windows.zip", "mac.zip", "moodle", "Zoë"], "pass"
    )
    assert "several folders have modules" in rows["mac.zip"][-1]
    assert sorted(Path("class").rglob("*")) == before
    assert list(graded("class/Zoë", "class/flat.ZIP")) == ["Zoë/week 3", "flat.ZIP"]


@pytest.mark.parametrize(
    "name", ["../x.py", "a/../../x.py", "..\\x.py", "/x.py", "C:x.py", "a/C:x"]
)
def test_an_entry_that_leads_out_is_refused(graded, name):
    hand_in("odd.zip", STUDENT | {name: ""})
    assert "leads out of the archive" in graded("class")["odd.zip"][-1]


def test_a_broken_or_large_archive_costs_only_its_row(graded, grader, monkeypatch):
    monkeypatch.setattr(grader, "MAX_BYTES", sum(map(len, STUDENT.values())))
    monkeypatch.setattr(grader, "MAX_FILES", 2)
    whole = hand_in("at the limit.zip", STUDENT).read_bytes()
    hand_in("bytes.zip", STUDENT | {BVP: STUDENT[BVP] + " "})
    hand_in("files.zip", STUDENT | {"empty.txt": ""})
    Path("class/cut.zip").write_bytes(whole[:-30])
    Path("class/damaged.zip").write_bytes(whole[:100] + bytes(50) + whole[150:])
    Path("class/other.rar").write_bytes(b"Rar!")
    rows = graded("class")
    assert rows.pop("at the limit.zip")[:4] == ["pass"] * 4
    assert len(rows) == 5 and all(row[-1].startswith("It cannot be read") for row in rows.values())
    assert "too large" in rows["bytes.zip"][-1] and "too large" in rows["files.zip"][-1]


def test_names_stay_text_in_a_spreadsheet(graded):
    risky, plain = ["+1", "-x", "00123", "1e5", "3-4", "=1+1", "@x"], ["a, b", "a;=1", "o'neil"]
    for name in risky + plain:
        Path("class", name).mkdir(parents=True)
    assert set(graded("class")) == {*plain, *(f"'{name}" for name in risky)}


@pytest.mark.parametrize(
    "flags", ["absent", ". --timeout 0", ". --timeout nan", ". --output x.xlsx", ""]
)
def test_bad_input_is_one_line(course, flags):
    result = course.run(f"GradeSubmissions.py {flags}")
    assert (result.status, len(result.err.splitlines())) == (2, 1)
    assert not Path("grades.csv").exists()

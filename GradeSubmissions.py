"""Run the four part scripts on each submission of a class, and write a table of the results.

    python GradeSubmissions.py submissions/
    python GradeSubmissions.py ada.zip bo/ --output grades.csv --timeout 60

A path is a submission (a zip file or a folder), or a folder of them. What the scripts print is
kept in a folder beside the table. Submitted code runs with your rights: this is no sandbox.
"""

import csv
import io
import os
import re
import signal
import subprocess
import sys
import tempfile
import threading
import zipfile
from collections.abc import Iterator
from contextlib import nullcontext, suppress
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import Any

from project_part_1 import MODULES, NOT_WRITTEN, Parser, resembles, runScript
from project_part_2 import writeWhole

PARTS = [1, 2, 3, 4]
COLUMNS = ["submission", *(f"part {part}" for part in PARTS), "missing files", "look at"]
SCRIPTS = ["SolverMain.py", *(f"project_part_{part}.py" for part in PARTS)]
ARCHIVES = (".zip", ".7z", ".rar", ".tar", ".gz", ".tgz")  # each gets a row; only zip is read
MAX_BYTES, MAX_FILES = 200_000_000, 10_000  # of a submission, unpacked; a real one has about 1 MB
KEPT_BYTES = 100_000  # from the start of a script's output, and as many from its end


def main() -> int:
    """Grade every submission, and only then write the table."""
    parser = Parser(__doc__)
    parser.add_argument("paths", type=Path, nargs="+", metavar="PATH")
    parser.add_argument("--output", type=Path, default=Path("grades.csv"), help="the table's file")
    parser.add_argument("--timeout", type=float, default=60, help="seconds for each part script")
    flags = parser.parse_args()
    if not 0 < flags.timeout <= 86_400:
        raise ValueError(f"--timeout {flags.timeout:g}: give seconds, from above 0 up to a day.")
    if flags.output.suffix.lower() != ".csv" or flags.output.is_dir():
        raise ValueError(f"--output {flags.output}: name a file that ends in .csv.")
    logs = flags.output.with_name(f"{flags.output.stem}_output")
    submissions = [each for path in flags.paths for each in findSubmissions(path, logs)]
    names = [name for name, _ in submissions]

    rows = [COLUMNS]
    for number, (name, path) in enumerate(submissions, start=1):
        name = name if names.count(name) == 1 else str(path)
        print(f"{number} of {len(names)}, {printable(name)}:", end=" ", flush=True)
        try:
            cells, output = grade(path, flags.timeout)
        except Exception as error:  # a damaged archive can fail in many ways
            output = f"It cannot be read: {error}"
            cells = [*["fail"] * len(PARTS), "", output]
        print(*cells[: len(PARTS)], sep=", ")
        fileName = re.sub(r"[^\w.-]", "_", name)[-50:]
        writeWhole(logs / f"{number:03}_{fileName}.txt", output.encode(errors="replace"))
        rows.append([name, *cells])
    writeTable(flags.output, rows)
    print(f"Wrote {flags.output}. What the scripts printed is in {logs}{os.sep}")
    return 0


def findSubmissions(a_Path: Path, a_Logs: Path) -> list[tuple[str, Path]]:
    """Name the path if it is an archive or has a module at its top; else what lies within it."""
    if not a_Path.exists():
        raise ValueError(f"There is no {a_Path}: give a zip file, a folder, or a folder of them.")
    name, found = a_Path.resolve().name, []
    if a_Path.is_dir() and not any((a_Path / f"{module}.py").exists() for module in MODULES):
        entries = [each for each in sorted(a_Path.iterdir()) if not isClutter(each.name)]
        found = [each for each in entries if each.is_dir() or each.suffix.lower() in ARCHIVES]
        if len(found) > 1 and (others := [each.name for each in entries if each not in found]):
            print(f"Not graded, being neither folder nor archive: {printable(', '.join(others))}")
        found = [each for each in found if each.resolve() != a_Logs.resolve()]
    if len(found) == 1 and found[0].is_dir():  # either folder may bear the student's name
        return [(f"{name}/{found[0].name}", a_Path)]
    return [(each.name, each) for each in found] or [(name, a_Path)]


def grade(a_Path: Path, a_Seconds: float) -> tuple[list[str], str]:
    """Return a submission's cells after its name, and all that the scripts printed."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        copy = Path(scratch)
        room = copyFiles(a_Path, copy, MAX_BYTES)
        if not any(countModules(file.parent) for file in copy.rglob("*.py")):
            for inner in sorted(copy.rglob("*.[zZ][iI][pP]")):
                room = copyFiles(inner, inner.with_suffix(".unpacked"), room)

        files = sorted(path for path in copy.rglob("*") if path.is_file())
        folders = sorted({file.parent for file in files}, key=lambda path: (len(path.parts), path))
        folders = sorted(filter(countModules, folders), key=countModules, reverse=True)
        missing = listMissing(files, folders[0] if folders else copy)
        if not folders:
            return [*["not written"] * len(PARTS), missing, ""], "It has neither of the modules."

        runs = [runScriptOfPart(part, folders[0], a_Seconds) for part in PARTS]
        notes = [note for _, output in runs for note in notesIn(output)]
        if len(folders) > 1:
            notes.append(f"several folders have modules; graded {folders[0].relative_to(copy)}")
        cells = [*(state for state, _ in runs), missing, "; ".join(dict.fromkeys(notes))]
        texts = [f"==== part {n}: {state}\n{text}" for n, (state, text) in enumerate(runs, start=1)]
        return cells, "\n".join(texts)


def countModules(a_Folder: Path) -> int:
    """Count 2 for each module in a folder, and 1 for one that is there under a mistaken name."""
    names = os.listdir(a_Folder)
    isNear = [any(resembles(name, module) for name in names) for module in MODULES]
    return sum(2 if f"{m}.py" in names else near for m, near in zip(MODULES, isNear, strict=True))


def listMissing(a_Files: list[Path], a_Folder: Path) -> str:
    """Name what is lacking: a module in the graded folder, or a script or the report anywhere."""
    missing = [f"{name}.py" for name in MODULES if f"{name}.py" not in os.listdir(a_Folder)]
    missing += [name for name in SCRIPTS if all(file.name != name for file in a_Files)]
    if all(file.suffix.lower() != ".pdf" for file in a_Files):
        missing.append("a PDF report")
    return "; ".join(missing)


def copyFiles(a_Source: Path, a_Target: Path, a_Room: int) -> int:
    """Copy a folder's or an archive's files, if they fit; return the bytes of room that remain."""
    with nullcontext() if a_Source.is_dir() else zipfile.ZipFile(a_Source) as archive:
        entries = listArchive(archive) if archive else listFolder(a_Source)
        entries = [entry for entry in entries if not any(map(isClutter, entry[0].parts))]
        room = a_Room - sum(size for _, size, _ in entries)
        if room < 0 or len(entries) > MAX_FILES:
            raise ValueError(f"it is too large, over {MAX_BYTES:,} bytes or {MAX_FILES:,} files.")
        for name, _, read in entries:
            target = a_Target.joinpath(*name.parts)
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(read())
    return room


def listFolder(a_Folder: Path) -> list[Any]:
    """Return each file's name, its size, and a function that reads it."""
    files = [path for path in a_Folder.rglob("*") if path.is_file()]
    return [(file.relative_to(a_Folder), file.stat().st_size, file.read_bytes) for file in files]


def listArchive(a_Archive: zipfile.ZipFile) -> list[Any]:
    """Return the same for an archive, unless one of its names leads out of it."""
    entries = []
    for entry in a_Archive.infolist():
        name = PureWindowsPath(entry.filename)  # which knows both kinds of slash, and drives
        if any(part == ".." or PureWindowsPath(part).anchor for part in name.parts):
            raise ValueError(f"its entry {entry.filename!r} leads out of the archive.")
        if not entry.filename.endswith(("/", "\\")):
            entries.append((name, entry.file_size, partial(a_Archive.read, entry)))
    return entries


def isClutter(a_Name: str) -> bool:
    """Say whether a file or a folder is one that a tool leaves behind."""
    return a_Name.startswith(".") or a_Name in ("__MACOSX", "__pycache__", "site-packages")


def runScriptOfPart(a_Part: int, a_Folder: Path, a_Seconds: float) -> tuple[str, str]:
    """Run our part script in the folder, in a process of its own; return its state and output."""
    script = Path(__file__).resolve().with_name(f"project_part_{a_Part}.py")
    process = subprocess.Popen(
        [sys.executable, "-B", "-u", "-X", "utf8", script],
        cwd=a_Folder,
        env=os.environ | {"MPLBACKEND": "agg"},  # so that no plot opens a window
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        start_new_session=True,
    )
    kept = bytearray()
    reader = threading.Thread(target=keepEnds, args=(process.stdout, kept), daemon=True)
    reader.start()
    status = None
    try:
        with suppress(subprocess.TimeoutExpired):
            status = process.wait(a_Seconds)
    finally:
        with suppress(AttributeError, OSError):  # Windows has no process groups
            os.killpg(process.pid, signal.SIGKILL)  # this ends what the modules started, too
        process.kill()
        process.wait()
    reader.join(timeout=5)

    output = kept.decode(errors="replace").replace("\r\n", "\n")
    if status is None or re.search(r"^Timed out\. ", output, re.MULTILINE):
        return "timed out", output
    if status == 0 and re.search(r"^All \d+ checks passed", output, re.MULTILINE):
        return "pass", output
    return "not written" if status == NOT_WRITTEN else "fail", output


def keepEnds(a_Pipe: Any, a_Kept: bytearray) -> None:
    """Read a pipe to its end, and keep the start and the end of what came through."""
    with a_Pipe:
        while chunk := a_Pipe.read1():
            a_Kept += chunk
            if len(a_Kept) > 2 * KEPT_BYTES:
                a_Kept[KEPT_BYTES:-KEPT_BYTES] = b"\n[... left out ...]\n"


def notesIn(a_Output: str) -> Iterator[str]:
    """Yield what a part script's verdict says is to be looked at."""
    verdict = r"^(?:(?:\d+ check\(s\) failed|Timed out)\. Look at|Not written yet:) (.*)\.$"
    for names in re.findall(verdict, a_Output, re.MULTILINE):
        yield from names.split(", ")
    yield from re.findall(r"^error: (.{,200})", a_Output, re.MULTILINE)[-1:]
    if "checks passed, on the course's own modules" in a_Output:
        yield "these are the course's own modules"


def writeTable(a_Path: Path, a_Rows: list[list[str]]) -> None:
    """Write CSV. Excel needs the byte order mark to read letters beyond ASCII."""
    text = io.StringIO()
    csv.writer(text, quoting=csv.QUOTE_ALL).writerows(map(asText, row) for row in a_Rows)
    encoding = "ascii" if text.getvalue().isascii() else "utf-8-sig"
    writeWhole(a_Path, text.getvalue().encode(encoding, errors="replace"))


def asText(a_Cell: str) -> str:
    """Put an apostrophe before what a spreadsheet would take for a formula, a number or a date."""
    return f"'{a_Cell}" if re.fullmatch(r"(?s)[=+\-@\s].*|\d[\d\s.,:/eE%+-]*", a_Cell) else a_Cell


def printable(a_Name: str) -> str:
    """Return a file's name as any terminal can show it."""
    encoding = sys.stdout.encoding or "ascii"
    return repr(a_Name)[1:-1].encode(encoding, "replace").decode(encoding)


if __name__ == "__main__":
    runScript(main)

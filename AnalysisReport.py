"""Write the course's analysis, for the problem in SolverMain's parameter block.

    python AnalysisReport.py --author "Your name" --notes discussion.txt
    python AnalysisReport.py --output report.tex      to go on writing in LaTeX; or report.md

Every figure and table is also saved under results/. This script reads the flags and hands the
course's modules, which may be your own, to fembvp/analysis.
"""

import argparse
import builtins
import gc
import importlib
import os
import sys
import time
import traceback
import warnings
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from typing import Any

import numpy as np

import fembvp
from fembvp.analysis.report import analyse
from fembvp.analysis.settings import Course
from fembvp.base.paths import check_path, decode_text, read_bytes
from fembvp.base.progress import show_progress
from fembvp.report.blocks import Heading, Paragraph
from fembvp.report.document import check_output, save_parts, write_document

MODULES = ["FEM_1D_Functions", "Second_Order_BVP", "SolverMain"]
MAX_NOTES = 5_000_000  # bytes: about a thousand pages
NOT_OURS = "This folder's SolverMain.py is not the course's, so the handout's parameters are used."


def readFlags() -> argparse.Namespace:
    """Read the command line. In a notebook's cell there is none: sys.argv is the kernel's own."""
    parser: Any = argparse.ArgumentParser(description=__doc__)
    parser.formatter_class = argparse.RawTextHelpFormatter
    parser.error = lambda message: parser.exit(2, f"error: {message} (see --help)\n")
    add = parser.add_argument
    add("--title", default="Finite element analysis of a boundary value problem")
    add("--author", default="")
    add("--k", type=float, nargs="+", help="the main case; several values replace 2 4 8 16 32")
    add("--notes", help="a plain text file with your own discussion")
    add("--output", default="Analysis-Report.pdf", help="a .pdf, .tex or .md file to write")
    add("--force", action="store_true", help="replace an existing .tex or .md file")
    add("--no-errata", action="store_true", help="leave out the differences from the handout")
    isPasted = Path(sys.argv[0]).stem.endswith("kernel_launcher")
    return parser.parse_args([] if isPasted else None)


def readNotes(a_Name: str | None) -> str:
    """Return the text of the notes file, without blank lines at its ends."""
    if a_Name is None:
        return ""
    path = check_path(a_Name, name="--notes")
    return decode_text(read_bytes(path, MAX_NOTES), path).rstrip().lstrip("\n")


def isTheCourses(a_File: Path) -> bool:
    """Say whether this is the course's SolverMain.py, perhaps edited, and not a student's own."""
    text = a_File.read_bytes() if a_File.is_file() else b""
    return b"def solveBVP" in text and b"def findMisfit" in text


def loadSolverMain() -> Any:
    """Import the course's SolverMain: the working folder's, or else the one beside the library."""
    for folder in (Path.cwd(), Path(fembvp.__file__).parents[1]):
        if isTheCourses(file := folder / "SolverMain.py"):
            spec: Any = spec_from_file_location("SolverMain", file)
            sys.modules["SolverMain"] = module = module_from_spec(spec)
            spec.loader.exec_module(module)
            return module
    raise ValueError("The course's SolverMain.py is gone: put it back, and rename your own.")


def loadCourse() -> Course:
    """Import the three modules, from the working folder where it has them, and name their files."""
    here = os.getcwd() + os.sep
    sys.path.insert(0, os.getcwd())
    fem, bvp = map(importlib.import_module, MODULES[:2])
    if len({Path(str(module.__file__)).parent for module in (fem, bvp)}) > 1:
        warnings.warn("One of the two modules is missing here: the course's is used.", stacklevel=1)
    course = Course(fem, bvp, loadSolverMain())
    print("Using", ", ".join(str(module.__file__).removeprefix(here) for module in course))
    if hasattr(course.main, "warnOfUnusedFiles"):  # a copy from an earlier release has none
        course.main.warnOfUnusedFiles()
    return course


def main() -> None:
    """Compute everything, and only then write the files."""
    flags, start = readFlags(), time.monotonic()
    output = check_output(flags.output, flags.force, "--output", "--force")
    notes = readNotes(flags.notes)
    try:
        blocks = analyse(loadCourse(), flags.k, notes, errata=not flags.no_errata)
    except (Exception, SystemExit) as error:  # your own modules may call sys.exit
        frames = traceback.extract_tb(error.__traceback__)
        yours = [frame for frame in frames if Path(frame.filename).stem in MODULES]
        if yours:
            place = f"{Path(yours[-1].filename).name}, line {yours[-1].lineno}"
            raise ValueError(f"{place}: {type(error).__name__}: {error}") from None
        if isinstance(error, SyntaxError | ImportError | AttributeError):  # these name their place
            raise ValueError(f"{type(error).__name__}: {error}") from None
        raise
    if Path("SolverMain.py").exists() and not isTheCourses(Path("SolverMain.py")):
        warnings.warn(NOT_OURS, stacklevel=1)
        headings = [i for i, block in enumerate(blocks) if isinstance(block, Heading)]
        blocks.insert(headings[1] + 1, Paragraph(NOT_OURS))  # where the problem is stated

    show_progress(start, "Writing the report")
    written = write_document(output, flags.title, flags.author, blocks)
    for number, block in enumerate(blocks):
        show_progress(start, f"Saving the figures and tables: {number / len(blocks):.0%}")
        save_parts(Path("results"), [block], flags.force)
    show_progress(start, "")
    print(f"Wrote {written}. Each figure and table is also under results/.")


def say(a_Kind: str, a_Message: object) -> None:
    """Print a warning or an error in one line, in place of the line of progress."""
    show_progress(0, "")
    print(f"{a_Kind}:", *str(a_Message).split(), file=sys.stderr)


if __name__ == "__main__":
    gc.set_threshold(100_000)  # else a tenth of the time goes on searching Matplotlib's objects
    status = 0
    with warnings.catch_warnings(), np.errstate(all="ignore"):  # a nan gets a message of its own
        warnings.showwarning = lambda message, *_, **__: say("warning", message)
        try:
            main()
        except (ValueError, OSError) as error:
            say("error", error)
            status = 2
    if not hasattr(builtins, "__IPYTHON__"):  # a notebook would show the exit as an error
        sys.exit(status)

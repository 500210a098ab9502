"""Write the course's analysis, for the problem in SolverMain's parameter block.

    python AnalysisReport.py --author "Your name" --notes discussion.txt
    python AnalysisReport.py --output report.tex      to go on writing in LaTeX; or report.md

Every figure and table is also saved under results/. This script reads the flags and hands the
course's modules, which may be your own, to fembvp/analysis.
"""

import argparse
import importlib
import traceback
from pathlib import Path

import numpy as np

from fembvp.analysis.course import Course
from fembvp.analysis.report import analyse
from fembvp.base.paths import check_path, decode_text, read_bytes
from fembvp.report.document import check_output, save_parts, write_document
from project_part_1 import Parser, runScript
from project_part_2 import plotShapes

MODULES = ["FEM_1D_Functions", "Second_Order_BVP", "SolverMain"]
MAX_NOTES = 5_000_000  # bytes: about a thousand pages


def readFlags() -> argparse.Namespace:
    """Read the command line."""
    parser = Parser(__doc__)
    add = parser.add_argument
    add("--title", default="Finite element analysis of a boundary value problem")
    add("--author", default="")
    add("--k", type=float, nargs="+", help="the main case; several values replace 2 4 8 16 32")
    add("--notes", help="a plain text file with your own discussion")
    add("--output", default="Analysis-Report.pdf", help="a .pdf, .tex or .md file to write")
    add("--force", action="store_true", help="replace an existing .tex or .md file")
    add("--no-errata", action="store_true", help="leave out the appendix on the handout's faults")
    return parser.parse_args()


def readNotes(a_Name: str | None) -> str:
    """Return the text of the notes file, without blank lines at its ends."""
    if a_Name is None:
        return ""
    path = check_path(a_Name, name="--notes")
    return decode_text(read_bytes(path, MAX_NOTES), path).rstrip().lstrip("\n")


def main() -> int:
    """Compute everything, and only then write the files."""
    flags = readFlags()
    output = check_output(flags.output, flags.force, "--output", "--force")
    notes = readNotes(flags.notes)
    try:
        fem, bvp, solverMain = map(importlib.import_module, MODULES)
        with np.errstate(all="ignore"):  # a value that is not finite gets a message of its own
            course = Course(fem, bvp, solverMain, plotShapes)
            blocks = analyse(course, flags.k, notes, errata=not flags.no_errata)
    except (Exception, SystemExit) as error:  # your own modules may call sys.exit
        frames = traceback.extract_tb(error.__traceback__)
        yours = [frame for frame in frames if Path(frame.filename).stem in MODULES]
        if yours:
            place = f"{Path(yours[-1].filename).name}, line {yours[-1].lineno}"
            raise ValueError(f"{place}: {type(error).__name__}: {error}") from None
        if isinstance(error, SyntaxError | ImportError):  # these name their own place
            raise ValueError(f"{type(error).__name__}: {error}") from None
        raise

    written = write_document(output, flags.title, flags.author, blocks)
    save_parts(Path("results"), blocks, flags.force)
    print(f"Wrote {written}. Each figure and table is also under results/.")
    return 0


if __name__ == "__main__":
    runScript(main)

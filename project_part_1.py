"""Part 1: the nodes and the connectivity of a mesh of [0, 1].

    python project_part_1.py                  the handout's case
    python project_part_1.py --degree 1 --size 0.1

The part scripts call only the handout's signatures, so they can judge your own two modules: run
them from the folder that holds yours. What the four share is in the second half of this file.
"""

import argparse
import builtins
import importlib.util
import math
import os
import sys
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import numpy as np


def runPart(a_Degree: int, a_Size: float, a_Count: int) -> Iterator["Check"]:
    """Print the mesh, then check it and three others."""
    print(f"Part 1: mesh of [0, 1], degree {a_Degree}, size {a_Size:g}")
    numElements, numNodes, nodes = generateNodes([0.0, 1.0], a_Degree, a_Size)

    print(f"Number of elements: {numElements}")
    print(f"Number of nodes: {numNodes}")
    if (a_Degree, a_Count) == (2, 10):
        print("Note: the handout prints 10 as the number of nodes. It is 10 x 2 + 1 = 21.")
    show("Nodes", nodes)
    show("Connectivity (a row for each element)", attempt(CONNECTIVITY, a_Count, a_Degree))
    yield from checkMeshes(a_Degree, a_Size, a_Count)


def checkMeshes(a_Degree: int, a_Size: float, a_Count: int) -> Iterator["Check"]:
    """Check the mesh in use, and those that show what it may hide."""
    yield from checkNodes([0.0, 1.0], a_Degree, a_Size, a_Count)
    yield from checkNodes([-1.0, 2.0], a_Degree, 0.75, 4)
    yield from checkNodes([0.0, 0.7], a_Degree, 0.1, 7)  # 0.7 / 0.1 is 6.999...
    yield from checkNodes([0.0, 2.1], a_Degree, 0.3, 7)  # 2.1 / 0.3 is 7.000...1

    obtained = attempt(CONNECTIVITY, a_Count, a_Degree)
    expected = expectedConnectivity(a_Count, a_Degree)
    slips = [
        (expected + 1, "the nodes are numbered from 1. Number them from 0."),
        (expected.T, "rows and columns are swapped. Give each element a row."),
    ]
    yield Check(CONNECTIVITY, f"{a_Count} element(s)", obtained, expected, 0, slips)


def generateNodes(a_Domain: list[float], a_Degree: int, a_Size: float) -> list[Any]:
    """Return numElements, numNodes and nodes, or else the failure in place of each."""
    mesh = attempt(NODES, a_Domain, a_Degree, a_Size)
    if isinstance(mesh, list | tuple) and len(mesh) == 3:
        return list(mesh)
    wrongForm = Failure(f"generateMeshNodes returned {mesh!r:.60}, not a list of three")
    return [mesh if isinstance(mesh, Failure) else wrongForm] * 3


def checkNodes(
    a_Domain: list[float], a_Degree: int, a_Size: float, a_Count: int
) -> Iterator["Check"]:
    """Compare a mesh with the one of a_Count equal elements."""
    numElements, numNodes, nodes = generateNodes(list(a_Domain), a_Degree, a_Size)
    expected = np.linspace(a_Domain[0], a_Domain[1], a_Count * a_Degree + 1)
    mesh = f"of [{a_Domain[0]:g}, {a_Domain[1]:g}], size {a_Size:g}"
    slips = [
        (a_Count - 1, "the count is cut off, as by int() or //. Use round((b - a) / size)."),
        (a_Count + 1, "the count is rounded up, or is one too many. Use round((b - a) / size)."),
    ]
    count = Check(NODES, f"number of elements {mesh}", numElements, a_Count, 0, slips)
    yield count
    if count.passes():  # the nodes of a wrong number of elements would tell nothing new
        yield Check(NODES, f"number of nodes {mesh}", numNodes, len(expected), 0)
        yield Check(NODES, f"nodes {mesh}", nodes, expected, 1e-10)


def expectedConnectivity(a_Count: int, a_Degree: int) -> np.ndarray:
    """Return the table whose entry (e, i) is e p + i."""
    return np.add.outer(a_Degree * np.arange(a_Count), np.arange(a_Degree + 1))


def main() -> int:
    """Run part 1 from the command line."""
    parser = Parser(__doc__)
    parser.addDegree(2)
    parser.addMesh(0.1)
    flags = parser.parse_args()
    size, count = readMesh(flags, flags.degree, 5_000_001)
    findModules()
    return reportChecks(runPart(flags.degree, size, count))


# --------------------------------------------------------------------- shared: the two modules

MODULES = FEM, BVP = "FEM_1D_Functions", "Second_Order_BVP"
OUR_WORDS = b"are no part of the method"  # in the docstrings of our two, and so not in yours

NODES, CONNECTIVITY = "generateMeshNodes", "generateMeshConnectivity"
REFERENCE = "referenceElementNodes"
SHAPE, DERIVATIVE = "lineElementShapeFunction", "lineElementShapeDerivatives"
MAP, JACOBIAN = "lineElementIsoparametricMap", "lineElementMappingGradient"
POINTS, WEIGHTS = "getGaussQuadraturePoints", "getGaussQuadratureWeights"
ELEMENT_K, ELEMENT_F = "computeElementStiffness", "computeElementLoading"
GLOBAL_K, GLOBAL_F = "assembleGlobalStiffness", "assembleGlobalLoading"
DIRICHLET = "applyDirichlet"

# Each function, and those that it is built from.
BUILT_FROM: dict[str, list[str]] = {
    NODES: [],
    CONNECTIVITY: [],
    REFERENCE: [],
    SHAPE: [REFERENCE],
    DERIVATIVE: [REFERENCE],
    MAP: [SHAPE],
    JACOBIAN: [DERIVATIVE],
    POINTS: [],
    WEIGHTS: [],
    ELEMENT_K: [DERIVATIVE, JACOBIAN, POINTS, WEIGHTS],
    ELEMENT_F: [SHAPE, MAP, JACOBIAN, POINTS, WEIGHTS],
    GLOBAL_K: [ELEMENT_K],
    GLOBAL_F: [ELEMENT_F],
    DIRICHLET: [],
}


def findModules() -> None:
    """Let the working folder's modules come before ours, and say which two files are tested."""
    sys.path.insert(0, os.getcwd())
    for name in MODULES:
        alike = [file for file in sorted(os.listdir()) if resembles(file, name)]
        spec = importlib.util.find_spec(name)
        tested = Path(spec.origin).resolve() if spec and spec.origin else None
        isHere = f"{name}.py" in os.listdir()
        if alike and (not isHere or OUR_WORDS in Path(f"{name}.py").read_bytes()):
            raise ValueError(f"{alike[0]} would not be tested: rename it to {name}.py.")
        if tested is None:
            raise ValueError(f"There is no {name}.py: run this from the folder that holds it.")
        remark = "" if isHere else " (the working folder has none)"
        print(f"Testing {tested}{remark}", *(f"not {file}" for file in alike), sep=", ")
    print()


def resembles(a_File: str, a_Module: str) -> bool:
    """Say whether a file's name misses a module's only by letter case, a slip or an addition."""
    if a_File == f"{a_Module}.py":
        return False
    name, module = (text.lower().replace("_", "") for text in (a_File, a_Module))
    stem = name.partition(".py")[0]
    isPython = name.endswith((".py", ".py.txt")) and not name.startswith((".", "test"))
    return isPython and (module in stem or bool(get_close_matches(module, [stem], cutoff=0.8)))


class Failure(str):
    """What went wrong in a call, standing in place of its result."""


def attempt(a_Name: str, *a_Arguments: Any) -> Any:
    """Call a function of the two modules; return a Failure if it is missing, raises or exits."""
    isBVP = a_Name.startswith(("compute", "assemble", "apply"))
    try:
        module = importlib.import_module(BVP if isBVP else FEM)
        if a_Name == DERIVATIVE and hasattr(module, a_Name[:-1]) and not hasattr(module, a_Name):
            a_Name = a_Name[:-1]  # the handout has both spellings
        if not hasattr(module, a_Name):
            return Failure(f"{module.__name__} has no function {a_Name}.{suggest(a_Name, module)}")
        return getattr(module, a_Name)(*a_Arguments)
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        own = [frame for frame in frames if Path(frame.filename).stem in MODULES]
        place = f" at {Path(own[-1].filename).name}, line {own[-1].lineno}" if own else ""
        return Failure(f"{type(error).__name__}{place}: {error}")


def suggest(a_Name: str, a_Module: Any) -> str:
    """Point to the module's function of nearly this name, if it has one."""
    others = {name.lower(): name for name in dir(a_Module) if name not in BUILT_FROM}
    close = get_close_matches(a_Name.lower(), others, cutoff=0.75)
    return f" Did you mean {others[close[0]]}? Rename it to {a_Name}." if close else ""


# ---------------------------------------------------------------------------- shared: checking

Slips = Sequence[tuple[Any, str]]  # what a common mistake would give, and that mistake


class Check(NamedTuple):
    """A result beside its closed form. The tolerance is relative to the largest entry expected."""

    function: str
    case: str
    obtained: Any
    expected: Any
    tolerance: float
    slips: Slips = ()
    isUsed: bool = True  # whether the later checks rest on this result

    def passes(self) -> bool:
        """Say whether the result is the one expected."""
        return self.matches(self.expected)

    def matches(self, a_Values: Any) -> bool:
        """Say whether the result has these values. A vector may come as a column or a row."""
        obtained = asNumbers(self.obtained)
        if np.ndim(a_Values) < 2:
            obtained, a_Values = np.squeeze(obtained), np.squeeze(a_Values)
        if obtained.shape != np.shape(a_Values):
            return False
        allowed = self.tolerance * (np.max(np.abs(a_Values)) or 1)
        return bool(np.all(abs(obtained - a_Values) <= allowed))

    def likelyCause(self) -> str:
        """Name the mistake that gives just this result, if there is one."""
        for values, cause in [*self.slips, (-np.asarray(self.expected), "the sign is reversed.")]:
            if self.matches(values):
                return cause
        if self.obtained is None:
            return "the function returns nothing."
        largest = np.argmax(np.abs(self.expected))
        if asNumbers(self.obtained).size == np.size(self.expected) > 1:
            factor = asNumbers(self.obtained).flat[largest] / np.ravel(self.expected)[largest]
            if self.matches(factor * self.expected):
                return f"a stray factor. Every entry is {factor:.4g} times what it should be."
        return ""


def asNumbers(a_Value: Any) -> np.ndarray:
    """Return a result as a dense array of floats, or nan if it is nothing of the kind."""
    try:
        return np.array(a_Value.toarray() if hasattr(a_Value, "toarray") else a_Value, dtype=float)
    except (TypeError, ValueError):
        return np.array(np.nan)


def reportChecks(a_Checks: Iterable[Check]) -> int:
    """Run a part, say which checks pass and which functions to mend; return the exit status."""
    checks = list(a_Checks)
    failures = [check for check in checks if not check.passes()]
    blame: dict[str, str] = {}  # for each function that fails, the one that is at fault
    toMend = []
    print("\nChecks")
    for function in BUILT_FROM:  # from the bottom up
        count = sum(check.function == function for check in checks)
        failed = [check for check in failures if check.function == function]
        if not failed:
            if count:
                print(f"  PASS  {function}, {count} check(s)")
            continue
        if culprits := [blame[name] for name in BUILT_FROM[function] if name in blame]:
            print(f"  FAIL  {function}, which is built on {culprits[0]}: mend that first")
            blame[function] = culprits[0]
            continue
        explain(failed)
        toMend.append(function)
        if any(check.isUsed for check in failed):
            blame[function] = function

    if failures:
        print(f"{len(failures)} check(s) failed. Look at {', '.join(toMend)}.")
        return 1
    print(f"All {len(checks)} checks passed.")
    return 0


def explain(a_Failed: list[Check]) -> None:
    """Print the failed checks of one function, and for each new kind of failure what it was."""
    said = set()
    for check in a_Failed:
        print(f"  FAIL  {check.function}: {check.case}")
        isFailure = isinstance(check.obtained, Failure)
        cause = check.obtained if isFailure else check.likelyCause()
        if cause in said:
            continue
        said.add(cause)
        if not isFailure:
            show("        expected", check.expected, 10)
            show("        obtained", check.obtained, 10)
        if cause:
            print(f"        {cause}" if isFailure else f"        Likely cause: {cause}")


def show(a_Label: str, a_Value: Any, a_Indent: int = 2) -> None:
    """Print a labelled number or array."""
    with np.printoptions(precision=10, suppress=True, linewidth=110):
        lines = str(a_Value).splitlines()
    print(f"{a_Label}:", *(" " * a_Indent + line for line in lines), sep="\n")


# ------------------------------------------------------------------------ shared: command line

MAX_DEGREE = 24  # beyond it, round-off on equally spaced nodes fails a correct module


class Parser(argparse.ArgumentParser):
    """Command-line flags whose mistakes are reported in one line."""

    def __init__(self, a_Description: str | None) -> None:
        super().__init__(description=a_Description, formatter_class=argparse.RawTextHelpFormatter)

    def parse_args(self, args: Any = None, namespace: Any = None) -> Any:
        """Read the flags. In a notebook's cell there are none: sys.argv is the kernel's own."""
        isPasted = Path(sys.argv[0]).stem.endswith("kernel_launcher")
        return super().parse_args([] if isPasted else args, namespace)

    def error(self, message: str) -> NoReturn:
        """Hand the mistake to runScript."""
        raise ValueError(f"{message} (see --help)")

    def addDegree(self, a_Default: int | None) -> None:
        """Offer --degree."""
        self.add_argument(
            "--degree", type=wholeNumber(MAX_DEGREE), default=a_Default, help="polynomial degree"
        )

    def addMesh(self, a_Size: float) -> None:
        """Offer --size and, in its place, --elements."""
        group = self.add_mutually_exclusive_group()
        group.add_argument("--size", type=float, default=a_Size, help="element size")
        group.add_argument("--elements", type=wholeNumber(10**9), help="number of elements")


def wholeNumber(a_Highest: int) -> Callable[[str], int]:
    """Make the type of a flag that takes 1, 2, ... a_Highest."""

    def convert(a_Text: str) -> int:
        if a_Text.isdecimal() and 1 <= int(a_Text) <= a_Highest:
            return int(a_Text)
        allowed = f"a whole number from 1 to {a_Highest:,}"
        raise argparse.ArgumentTypeError(f"use {allowed}, not {a_Text}")

    return convert


def readMesh(a_Flags: argparse.Namespace, a_Degree: int, a_MaxNodes: int) -> tuple[float, int]:
    """Return the size and the number of the elements that the flags ask for, on [0, 1]."""
    size = 1 / a_Flags.elements if a_Flags.elements else a_Flags.size
    asked = f"--elements {a_Flags.elements}" if a_Flags.elements else f"--size {size:g}"
    if not 0 < size < math.inf:
        raise ValueError(f"{asked}: the element size must be a positive number.")
    if a_Degree / size + 1 > a_MaxNodes + 0.5:
        raise ValueError(f"{asked} makes the mesh too large: over {a_MaxNodes:,} nodes.")
    count = max(1, math.floor(1 / size + 0.5))
    if abs(size * count - 1) > 0.01:
        used = f"using {count} element(s) of size {1 / count:g}"
        warnings.warn(f"{asked} does not divide [0, 1]: {used}.", stacklevel=2)
    return 1 / count, count


def runScript(a_Main: Callable[[], int]) -> None:
    """Run a script: a warning is one line; bad input is one line and exit status 2."""
    seen: set[str] = set()

    def showWarning(a_Message: Warning | str, *_: Any, **__: Any) -> None:
        if str(a_Message) not in seen:
            seen.add(str(a_Message))
            print(f"warning: {a_Message}", file=sys.stderr)

    with warnings.catch_warnings(), np.errstate(all="ignore"):  # a check shows any nan
        warnings.showwarning = showWarning  # type: ignore[assignment]
        try:
            status = a_Main()
        except (ValueError, OSError) as error:
            print("error:", *str(error).split(), file=sys.stderr)
            status = 2
    if not hasattr(builtins, "__IPYTHON__"):  # a notebook would show the exit as an error
        sys.exit(status)


if __name__ == "__main__":
    runScript(main)

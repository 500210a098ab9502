"""Part 1: the nodes and the connectivity of a mesh of [0, 1].

    python project_part_1.py                  the handout's case
    python project_part_1.py --degree 1 --size 0.1

The part scripts call only the handout's signatures, so they can judge your own two modules.
What the four share (checks, flags, exit status) is in the second half of this file.
"""

import argparse
import builtins
import importlib
import math
import sys
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import numpy as np


def runPart(a_Degree: int, a_Size: float, a_Count: int) -> Iterator["Check"]:
    """Print the mesh, then check it and two others."""
    print(f"Part 1: mesh of [0, 1], degree {a_Degree}, size {a_Size:g}")
    numElements, numNodes, nodes = generateNodes([0.0, 1.0], a_Degree, a_Size)
    connectivity = attempt("generateMeshConnectivity", a_Count, a_Degree)

    print(f"Number of elements: {numElements}")
    print(f"Number of nodes: {numNodes}")
    if (a_Degree, a_Count) == (2, 10):
        print("Note: the handout prints 10 as the number of nodes. It is 10 x 2 + 1 = 21.")
    show("Nodes", nodes)
    show("Connectivity (a row for each element)", connectivity)

    yield from checkMesh([0.0, 1.0], a_Degree, a_Size, a_Count)
    yield Check("connectivity", connectivity, expectedConnectivity(a_Count, a_Degree), 0)
    yield from checkMesh([-1.0, 2.0], a_Degree, 0.75, 4)
    yield from checkMesh([0.0, 0.7], a_Degree, 0.1, 7)  # 0.7 / 0.1 is 6.999..., so round it


def generateNodes(a_Domain: list[float], a_Degree: int, a_Size: float) -> list[Any]:
    """Return numElements, numNodes and nodes, or else the failure in place of each."""
    mesh = attempt("generateMeshNodes", a_Domain, a_Degree, a_Size)
    if isinstance(mesh, list | tuple) and len(mesh) == 3:
        return list(mesh)
    wrongForm = Failure(f"generateMeshNodes returned {mesh!r:.60}, not a list of three")
    return [mesh if isinstance(mesh, Failure) else wrongForm] * 3


def checkMesh(
    a_Domain: list[float], a_Degree: int, a_Size: float, a_Count: int
) -> Iterator["Check"]:
    """Compare a mesh with the one of a_Count equal elements."""
    numElements, numNodes, nodes = generateNodes(list(a_Domain), a_Degree, a_Size)
    expected = np.linspace(a_Domain[0], a_Domain[1], a_Count * a_Degree + 1)
    name = f"[{a_Domain[0]:g}, {a_Domain[1]:g}], size {a_Size:g}:"
    yield Check(f"{name} number of elements", numElements, a_Count, 0)
    yield Check(f"{name} number of nodes", numNodes, len(expected), 0)
    yield Check(f"{name} node coordinates", nodes, expected, 1e-10)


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
    return reportChecks(runPart(flags.degree, size, count))


# ---------------------------------------------------------------------------- shared: checking

MODULES = FEM, BVP = "FEM_1D_Functions", "Second_Order_BVP"


class Failure(str):
    """What went wrong in a call, standing in place of its result."""


def attempt(a_Name: str, *a_Arguments: Any) -> Any:
    """Call a function of the two modules; return a Failure if it is missing, raises or exits."""
    isBVP = a_Name.startswith(("compute", "assemble", "apply"))
    try:
        module = importlib.import_module(BVP if isBVP else FEM)
        if a_Name == "lineElementShapeDerivatives" and not hasattr(module, a_Name):
            a_Name = "lineElementShapeDerivative"  # the handout has both spellings
        if not hasattr(module, a_Name):
            return Failure(f"{module.__name__} has no function {a_Name}")
        return getattr(module, a_Name)(*a_Arguments)
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        own = [frame for frame in frames if Path(frame.filename).stem in MODULES]
        place = f" at {Path(own[-1].filename).name}, line {own[-1].lineno}" if own else ""
        return Failure(f"{type(error).__name__}{place}: {error}")


class Check(NamedTuple):
    """A result beside its closed form. The tolerance is relative to the largest entry expected."""

    name: str
    obtained: Any
    expected: Any
    tolerance: float
    hint: str = ""  # printed if the check fails

    def passes(self) -> bool:
        """Say whether the two agree, in shape and in value."""
        try:
            obtained = np.asarray(self.obtained, dtype=float)
        except (TypeError, ValueError):
            return False
        allowed = self.tolerance * np.max(np.abs(self.expected))
        sameShape = obtained.shape == np.shape(self.expected)
        return sameShape and bool(np.all(abs(obtained - self.expected) <= allowed))


def reportChecks(a_Checks: Iterable[Check]) -> int:
    """Run a part, say which of its checks pass, and return the exit status."""
    checks = list(a_Checks)
    print("\nChecks")
    for check in checks:
        print(f"  {'PASS' if check.passes() else 'FAIL'}  {check.name}")
        if isinstance(check.obtained, Failure):
            print(f"        {check.obtained}")
        elif not check.passes():
            show("        expected", check.expected, 10)
            show("        obtained", check.obtained, 10)
            if check.hint:
                print(f"        {check.hint}")
    failures = sum(not check.passes() for check in checks)
    print(f"{failures} check(s) failed." if failures else f"All {len(checks)} checks passed.")
    return 1 if failures else 0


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

    with warnings.catch_warnings():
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

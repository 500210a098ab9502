"""Part 1: the nodes and the connectivity of a mesh of [0, 1].

    python project_part_1.py                  the handout's case
    python project_part_1.py --degree 1 --size 0.1

The part scripts call only the course's signatures, so they can judge your own two modules.
For that reason, what all the scripts share (flags, checks, exit status) is kept in this file.
"""

import argparse
import math
import sys
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import numpy as np

import FEM_1D_Functions as fem

MAX_DEGREE = 24  # beyond it, round-off on equally spaced nodes fails a correct module


def buildMesh(a_Degree: int, a_Size: float) -> tuple[int, int, Any, Any]:
    """Return numElements, numNodes, nodes and connectivity."""
    numElements, numNodes, nodes = fem.generateMeshNodes([0.0, 1.0], a_Degree, a_Size)
    return numElements, numNodes, nodes, fem.generateMeshConnectivity(numElements, a_Degree)


def checkMesh(a_Degree: int, a_Count: int, a_Mesh: tuple[int, int, Any, Any]) -> Iterator["Check"]:
    """Compare a mesh with the one of a_Count equal elements."""
    numElements, numNodes, nodes, connectivity = a_Mesh
    indices = np.arange(a_Count * a_Degree + 1)
    yield Check("number of elements", numElements, a_Count, 0)
    yield Check("number of nodes", numNodes, len(indices), 0)
    yield Check("node coordinates", nodes, indices / indices[-1], 1e-10)
    yield Check("connectivity", connectivity, indices[:-1:a_Degree, None] + range(a_Degree + 1), 0)


def runPart(a_Degree: int, a_Size: float, a_Count: int) -> Iterator["Check"]:
    """Print the mesh, then check it."""
    print(f"Part 1: mesh of [0, 1], degree {a_Degree}, size {a_Size:g}")
    mesh = numElements, numNodes, nodes, connectivity = buildMesh(a_Degree, a_Size)
    print(f"Number of elements: {numElements}")
    print(f"Number of nodes: {numNodes}")
    if (a_Degree, a_Count) == (2, 10):
        print("Note: the handout prints 10 as the number of nodes. It is 10 x 2 + 1 = 21.")
    show("Nodes", nodes)
    show("Connectivity (a row for each element)", connectivity)
    yield from checkMesh(a_Degree, a_Count, mesh)


def main() -> int:
    """Run part 1 from the command line."""
    parser = Parser(__doc__)
    parser.addDegree(2)
    parser.addMesh(0.1)
    flags = parser.parse_args()
    size, count = readMesh(flags, flags.degree, 5_000_001)
    return reportChecks(runPart(flags.degree, size, count))


# ------------------------------------------------------------------ shared by all the scripts


class Check(NamedTuple):
    """A result beside its closed form. The tolerance is relative to the largest entry expected."""

    name: str
    obtained: Any
    expected: Any
    tolerance: float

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
    checks, crash = [], None
    try:
        for check in a_Checks:
            checks.append(check)
    except Exception as error:  # the flags were valid, so the fault is in the modules under test
        frames = traceback.extract_tb(error.__traceback__)
        frame = [f for f in frames if "site-packages" not in f.filename] or frames
        place = f"{Path(frame[-1].filename).name}, line {frame[-1].lineno}, in {frame[-1].name}"
        crash = f"  FAIL  {type(error).__name__} at {place}: {error}"
    print("\nChecks")
    for check in checks:
        print(f"  {'PASS' if check.passes() else 'FAIL'}  {check.name}")
        if not check.passes():
            show("        expected", check.expected, 10)
            show("        obtained", check.obtained, 10)
    if crash:
        print(crash)
    failures = sum(not check.passes() for check in checks) + bool(crash)
    print(f"{failures} check(s) failed." if failures else f"All {len(checks)} checks passed.")
    return 1 if failures else 0


def show(a_Label: str, a_Value: Any, a_Indent: int = 2) -> None:
    """Print a labelled number or array."""
    with np.printoptions(precision=10, suppress=True, linewidth=110):
        text = str(np.asarray(a_Value))
    print(f"{a_Label}:", *(" " * a_Indent + line for line in text.splitlines()), sep="\n")


class Parser(argparse.ArgumentParser):
    """Command-line flags whose mistakes are reported in one line."""

    def __init__(self, a_Description: str | None) -> None:
        super().__init__(description=a_Description, formatter_class=argparse.RawTextHelpFormatter)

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
        if not (a_Text.isdecimal() and 1 <= int(a_Text) <= a_Highest):
            raise argparse.ArgumentTypeError(
                f"use a whole number from 1 to {a_Highest:,}, not {a_Text}"
            )
        return int(a_Text)

    return convert


def readMesh(a_Flags: argparse.Namespace, a_Degree: int, a_MaxNodes: int) -> tuple[float, int]:
    """Return the element size that the flags ask for, and the element count it should give."""
    size = 1 / a_Flags.elements if a_Flags.elements else a_Flags.size
    asked = f"--elements {a_Flags.elements}" if a_Flags.elements else f"--size {size:g}"
    if not 0 < size < math.inf:
        raise ValueError(f"{asked}: the element size must be a positive number.")
    if a_Degree / size + 1 > a_MaxNodes + 0.5:
        raise ValueError(
            f"{asked} makes the mesh too large: this script takes at most {a_MaxNodes:,} nodes. "
            "Use fewer, larger elements."
        )
    return size, max(1, math.floor(1 / size + 0.5))


def runScript(a_Main: Callable[[], int]) -> NoReturn:
    """Run a script: a warning is one line; bad input is one line and exit status 2."""
    seen: set[str] = set()

    def showWarning(a_Message: Warning | str, *_: Any, **__: Any) -> None:
        if str(a_Message) not in seen:
            seen.add(str(a_Message))
            print(f"warning: {a_Message}", file=sys.stderr)

    warnings.showwarning = showWarning  # type: ignore[assignment]
    try:
        sys.exit(a_Main())
    except (ValueError, OSError) as error:
        print("error:", *str(error).split(), file=sys.stderr)
        sys.exit(2)


if __name__ == "__main__":
    runScript(main)

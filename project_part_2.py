"""Part 2: plots of the shape functions and their derivatives.

python project_part_2.py                  degrees 1 and 2
python project_part_2.py --degree 3 4
"""

import io
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from numpy.polynomial.legendre import legder, legval, legvander

# The handout has you write scripts of the same names. This one builds on ours.
for script in ["project_part_1"]:
    spec = find_spec(script)
    if not spec or b"runScript(main)" not in Path(str(spec.origin)).read_bytes():
        remedy = "put it back, and give yours another name"
        print(f"error: this script needs the course's {script}.py: {remedy}.", file=sys.stderr)
        sys.exit(2)

from project_part_1 import (
    DEGREE,
    DEGREES,
    DERIVATIVE,
    DERIVATIVE_TOO,
    MAX_DEGREE,
    REFERENCE,
    SHAPE,
    Check,
    Failure,
    Parser,
    asNumbers,
    attempt,
    findFunction,
    mustBeArray,
    runPart,
    runScript,
    wholeNumber,
)

ETA = (-1.0, -0.7, 0.0, 0.3, 0.5, 1.0)  # at which the functions are checked: nodes, and others
FROM_ONE = "Likely cause: a_LocalNode is numbered from 1. Number the local nodes from 0."

# Okabe and Ito's colours, told apart with any colour vision; the dashes do it in grey print.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#000000", "#E69F00", "#56B4E9"]
DASHES = ["-", "--", "-.", ":", (0, (6, 1.5, 1, 1.5, 1, 1.5))]


def showPart(a_Figure: Any, a_Degrees: Sequence[int], a_Path: Path) -> list[Check]:
    """Plot the functions. That adds no check, as they have been checked at these degrees."""
    print("Part 2: shape functions and their derivatives, degree", *a_Degrees)
    plotShapes(a_Figure, a_Degrees)
    saveFigure(a_Figure, a_Path)
    return []


def plotShapes(a_Figure: Any, a_Degrees: Sequence[int]) -> None:
    """Draw a row for each degree: the shape functions, and beside them their derivatives."""
    rows = a_Figure.subplots(len(a_Degrees), 2, squeeze=False)
    for degree, (left, right) in zip(a_Degrees, rows, strict=True):
        plotCurves(left, SHAPE, degree)
        left.plot(np.linspace(-1, 1, degree + 1), np.zeros(degree + 1), "ko", markersize=4)
        left.set(title=f"Shape functions, degree {degree}", ylabel="$N_i$")
        plotCurves(right, derivativeNames()[0], degree)
        right.set(title=f"Derivatives, degree {degree}", ylabel=r"$dN_i/d\eta$")
        curves = left.lines[:-1] or right.lines
        place = {"loc": "center left", "bbox_to_anchor": (1, 0.5)}
        right.legend(handles=curves, frameon=False, ncols=1 + degree // 9, **place)


def plotCurves(a_Axes: Any, a_Name: str, a_Degree: int) -> None:
    """Draw a curve for each node, unless the function fails."""
    eta = np.linspace(-1, 1, 121)
    curves = tabulate(a_Name, a_Degree, eta)
    if isinstance(curves, Failure):
        a_Axes.text(0.5, 0.7, str(curves), ha="center", transform=a_Axes.transAxes)
    else:
        for i, curve in enumerate(curves):
            style = {"color": COLOURS[i % len(COLOURS)], "linestyle": DASHES[i % len(DASHES)]}
            a_Axes.plot(eta, curve, label=f"$i = {i}$", **style)
    a_Axes.set_xlabel(r"$\eta$")
    a_Axes.grid(alpha=0.3)


def tabulate(a_Name: str, a_Degree: int, a_Eta: Any, a_FirstNode: int = 0) -> Any:
    """Call a function one scalar eta at a time; return a row for each node, or the failure."""
    table = np.empty((a_Degree + 1, len(a_Eta)))
    for i, q in np.ndindex(table.shape):
        value = attempt(a_Name, float(a_Eta[q]), a_Degree, a_FirstNode + i)
        if isinstance(value, Failure):
            return value
        number = asNumbers(value)
        if number.size != 1:
            return Failure(a_Name, f"It returns {value!r:.60}, not one number.")
        table[i, q] = number.item()
    return table


def derivativeNames() -> list[str]:
    """Return those of the handout's two spellings that name a function of their own."""
    first, second = findFunction(DERIVATIVE), findFunction(DERIVATIVE_TOO)
    if not callable(second) or second is first:
        return [DERIVATIVE]
    return [DERIVATIVE, DERIVATIVE_TOO] if callable(first) else [DERIVATIVE_TOO]


def checkShapes(a_Degrees: Sequence[int]) -> Iterator[Check]:
    """Check the nodes, the functions and their derivatives, at the graded degrees and these."""
    for degree in sorted({*DEGREES, *a_Degrees}):
        case, nodes = {DEGREE: f"degree {degree}"}, np.linspace(-1, 1, degree + 1)
        slips = [((nodes + 1) / 2, "the nodes lie on [0, 1]. The reference element is [-1, 1].")]
        obtained = mustBeArray(REFERENCE, attempt(REFERENCE, degree))
        yield Check(REFERENCE, "the nodes", case, obtained, nodes, slips=slips)

        shapes, derivatives = expectedShapes(degree, ETA)
        yield checkTable(SHAPE, degree, shapes)
        for name in derivativeNames():
            yield checkTable(name, degree, derivatives)


def checkTable(a_Name: str, a_Degree: int, a_Expected: np.ndarray) -> Check:
    """Compare a function's values at ETA; if they are wrong, try the local nodes 1 to p + 1."""
    label, case = f"a row for each node, at eta = {list(ETA)}", {DEGREE: f"degree {a_Degree}"}
    check = Check(a_Name, label, case, tabulate(a_Name, a_Degree, ETA), a_Expected, 1e-8)
    if not check.passes and replace(check, obtained=tabulate(a_Name, a_Degree, ETA, 1)).passes:
        return replace(check, obtained=Failure(a_Name, FROM_ONE))
    return check


@cache
def expectedShapes(a_Degree: int, a_Eta: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Return N_i and N_i' at the points, in a row for each node.

    They come by another way than the product formula: N_i is the sum of Legendre polynomials
    whose values at the nodes are column i of the identity.
    """
    coefficients = np.linalg.inv(legvander(np.linspace(-1, 1, a_Degree + 1), a_Degree))
    return legval(a_Eta, coefficients), legval(a_Eta, legder(coefficients))


def main() -> int:
    """Run part 2 from the command line."""
    from matplotlib import pyplot  # only here, so that parts 3 and 4 need not wait for it

    parser = Parser(__doc__)
    parser.add_argument(
        "--degree", type=wholeNumber(MAX_DEGREE), nargs="+", default=[1, 2], help="one or more"
    )
    parser.add_argument("--output", type=Path, help="the figure's file (default: under results/)")
    flags = parser.parse_args()
    degrees = list(dict.fromkeys(flags.degree))
    name = "_".join(map(str, degrees))
    path = flags.output or Path("results", f"shape_functions_{name}.png")

    figure = pyplot.figure(figsize=(9, 3 * len(degrees)), layout="constrained")
    status = runPart(checkShapes(degrees), partial(showPart, figure, degrees, path))
    with warnings.catch_warnings(action="ignore"):  # Matplotlib warns if there is no screen
        pyplot.show()
    return status


def saveFigure(a_Figure: Any, a_Path: Path) -> None:
    """Write the figure in the format that the suffix names."""
    kind, picture = a_Path.suffix[1:].lower(), io.BytesIO()
    if kind not in a_Figure.canvas.get_supported_filetypes():
        raise ValueError(f"--output {a_Path}: end the file name in .png, .pdf or .svg.")
    a_Figure.savefig(picture, format=kind, dpi=150)
    writeWhole(a_Path, picture.getvalue())
    print(f"Figure saved as {a_Path}")


def writeWhole(a_Path: Path, a_Content: bytes) -> None:
    """Write the file that --output names, whole or not at all."""
    draft = a_Path.with_name(f".{a_Path.name}.{os.getpid()}.part")
    try:
        a_Path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(a_Content)
        draft.replace(a_Path)
    except OSError as error:
        if draft.exists():
            draft.unlink()
        raise ValueError(f"Cannot write {a_Path} ({error.strerror}): change --output.") from None


if __name__ == "__main__":
    runScript(main)

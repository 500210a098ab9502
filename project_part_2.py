"""Part 2: plots of the shape functions and their derivatives.

python project_part_2.py                  degrees 1 and 2
python project_part_2.py --degree 3 4
"""

import io
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from fractions import Fraction
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

# The handout has you write scripts of the same names. This one builds on ours.
for script in ["project_part_1"]:
    spec = find_spec(script)
    if not spec or b"runScript(main)" not in Path(str(spec.origin)).read_bytes():
        remedy = "put it back, and give yours another name"
        print(f"error: this script needs the course's {script}.py: {remedy}.", file=sys.stderr)
        sys.exit(2)

from project_part_1 import (
    DERIVATIVE,
    MAX_DEGREE,
    REFERENCE,
    SHAPE,
    Check,
    Failure,
    Parser,
    attempt,
    findModules,
    reportChecks,
    runScript,
    wholeNumber,
)

FROM_ONE = "Likely cause: a_LocalNode is numbered from 1. Number the local nodes from 0."

# Okabe and Ito's colours, told apart with any colour vision; the dashes do it in grey print.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#000000", "#E69F00", "#56B4E9"]
DASHES = ["-", "--", "-.", ":", (0, (6, 1.5, 1, 1.5, 1, 1.5))]


def plotShapes(a_Figure: Any, a_Degrees: Sequence[int]) -> None:
    """Draw a row for each degree: the shape functions, and beside them their derivatives."""
    rows = a_Figure.subplots(len(a_Degrees), 2, squeeze=False)
    for degree, (left, right) in zip(a_Degrees, rows, strict=True):
        plotCurves(left, SHAPE, degree)
        left.plot(np.linspace(-1, 1, degree + 1), np.zeros(degree + 1), "ko", markersize=4)
        left.set(title=f"Shape functions, degree {degree}", ylabel="$N_i$")
        plotCurves(right, DERIVATIVE, degree)
        right.set(title=f"Derivatives, degree {degree}", ylabel=r"$dN_i/d\eta$")
        curves = left.lines[:-1] or right.lines
        place = {"loc": "center left", "bbox_to_anchor": (1, 0.5)}
        right.legend(handles=curves, frameon=False, ncols=1 + degree // 9, **place)


def plotCurves(a_Axes: Any, a_Name: str, a_Degree: int) -> None:
    """Draw a curve for each node, unless the function fails."""
    eta = np.linspace(-1, 1, 121)
    curves = tabulate(a_Name, a_Degree, eta)
    if isinstance(curves, Failure):
        a_Axes.text(0.5, 0.7, f"{a_Name} failed", ha="center", transform=a_Axes.transAxes)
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
        try:
            table[i, q] = float(np.asarray(value).item())
        except (TypeError, ValueError):
            return Failure(f"{a_Name} returned {value!r:.60}, not a number")
    return table


def checkShapes(a_Degree: int) -> Iterator[Check]:
    """Compare the shape functions and their derivatives with the exact polynomials."""
    nodes = np.linspace(-1, 1, a_Degree + 1)
    slips = [((nodes + 1) / 2, "the nodes lie on [0, 1]. The reference element is [-1, 1].")]
    yield Check(REFERENCE, f"degree {a_Degree}", attempt(REFERENCE, a_Degree), nodes, 1e-10, slips)

    eta = np.array([Fraction(tenths, 10) for tenths in (-10, -7, -2, 0, 1, 6, 10)])
    shapes = exactShapes(a_Degree).T
    derivatives = shapes[1:] * np.arange(1, a_Degree + 1)[:, None]  # eta^m gives m eta^(m - 1)
    case = f"degree {a_Degree}, a row for each node, at eta = {eta.astype(float).tolist()}"
    for function, exact in [(SHAPE, shapes), (DERIVATIVE, derivatives)]:
        expected = polynomial.polyval(eta, exact).astype(float)
        obtained = tabulate(function, a_Degree, eta)
        check = Check(function, case, obtained, expected, 1e-8)
        if not check.passes() and countsFromOne(check, a_Degree, eta):
            check = check._replace(obtained=Failure(FROM_ONE))
        yield check


def countsFromOne(a_Check: Check, a_Degree: int, a_Eta: Any) -> bool:
    """Say whether a function would pass if the local nodes were 1 to p + 1."""
    return a_Check._replace(obtained=tabulate(a_Check.function, a_Degree, a_Eta, 1)).passes()


def exactShapes(a_Degree: int) -> Any:
    """Return the coefficients of 1, eta, eta^2, ... in each N_i, as exact fractions."""
    nodes = [Fraction(2 * i, a_Degree) - 1 for i in range(a_Degree + 1)]
    rows = []
    for node in nodes:
        otherNodes = np.array([other for other in nodes if other != node])
        row = polynomial.polyfromroots(otherNodes)
        rows.append(row / polynomial.polyval(np.array([node]), row))
    return np.array(rows)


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

    findModules()
    print("Part 2: shape functions and their derivatives, degree", *degrees)
    figure = pyplot.figure(figsize=(9, 3 * len(degrees)), layout="constrained")
    plotShapes(figure, degrees)
    name = "_".join(map(str, degrees))
    saveFigure(figure, flags.output or Path("results", f"shape_functions_{name}.png"))
    status = reportChecks(check for degree in degrees for check in checkShapes(degree))
    with warnings.catch_warnings(action="ignore"):  # Matplotlib warns if there is no screen
        pyplot.show()
    return status


def saveFigure(a_Figure: Any, a_Path: Path) -> None:
    """Write the figure whole or not at all, in the format that the suffix names."""
    kind, picture = a_Path.suffix[1:].lower(), io.BytesIO()
    if kind not in a_Figure.canvas.get_supported_filetypes():
        raise ValueError(f"--output {a_Path}: end the file name in .png, .pdf or .svg.")
    a_Figure.savefig(picture, format=kind, dpi=150)
    draft = a_Path.with_name(f".{a_Path.name}.{os.getpid()}.part")
    try:
        a_Path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(picture.getvalue())
        draft.replace(a_Path)
    except OSError as error:
        if draft.exists():
            draft.unlink()
        raise ValueError(f"Cannot write {a_Path} ({error.strerror}): change --output.") from None
    print(f"Figure saved as {a_Path}")


if __name__ == "__main__":
    runScript(main)

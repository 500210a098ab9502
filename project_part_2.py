"""Part 2: plots of the shape functions and their derivatives.

python project_part_2.py                  degrees 1 and 2
python project_part_2.py --degree 3 4
"""

import io
import os
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.polynomial import polynomial

import FEM_1D_Functions as fem
from project_part_1 import MAX_DEGREE, Check, Parser, reportChecks, runScript, wholeNumber

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's colours, told apart with any colour vision; the dashes do it in grey print.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#000000", "#E69F00", "#56B4E9"]
DASHES = ["-", "--", "-.", ":", (0, (6, 1.5, 1, 1.5, 1, 1.5))]


def tabulate(a_Function: Callable[..., Any], a_Degree: int, a_Eta: Any) -> Any:
    """Call a shape function routine one scalar eta at a time; a row for each node."""
    nodes = range(a_Degree + 1)
    return np.array([[a_Function(float(eta), a_Degree, i) for eta in a_Eta] for i in nodes])


def derivativeRoutine() -> Callable[..., Any]:
    """Return the derivative routine under whichever of the handout's spellings it has."""
    return getattr(fem, "lineElementShapeDerivatives", None) or fem.lineElementShapeDerivative


def exactShapes(a_Degree: int) -> Any:
    """Return the coefficients of 1, eta, eta^2, ... in each N_i, as exact fractions."""
    nodes = [Fraction(2 * i, a_Degree) - 1 for i in range(a_Degree + 1)]
    rows = []
    for node in nodes:
        row = polynomial.polyfromroots(np.array([other for other in nodes if other != node]))
        rows.append(row / polynomial.polyval(np.array([node]), row))
    return np.array(rows)


def checkShapes(a_Degree: int) -> Iterator[Check]:
    """Compare the shape functions and their derivatives with the exact polynomials."""
    nodes = np.linspace(-1, 1, a_Degree + 1)
    name = f"degree {a_Degree}:"
    yield Check(f"{name} reference nodes", fem.referenceElementNodes(a_Degree), nodes, 1e-10)
    atNodes = tabulate(fem.lineElementShapeFunction, a_Degree, nodes)
    yield Check(f"{name} N_i is 1 at node i, 0 at the others", atNodes, np.eye(len(nodes)), 1e-8)

    eta = np.array([Fraction(tenths, 10) for tenths in (-10, -7, -2, 1, 6, 9)])
    shapes = exactShapes(a_Degree).T
    for label, routine, coefficients in [
        ("N_i", fem.lineElementShapeFunction, shapes),
        ("dN_i/deta", derivativeRoutine(), shapes[1:] * np.arange(1, len(nodes))[:, None]),
    ]:
        expected = polynomial.polyval(eta, coefficients).astype(float)
        obtained = tabulate(routine, a_Degree, eta)
        yield Check(
            f"{name} {label} at eta = {eta.astype(float).tolist()}", obtained, expected, 1e-8
        )


def plotShapes(a_Figure: "Figure", a_Degrees: Sequence[int]) -> None:
    """Draw a row for each degree: the shape functions, and beside them their derivatives."""
    eta = np.linspace(-1, 1, 121)
    rows = a_Figure.subplots(len(a_Degrees), 2, squeeze=False)
    for degree, (left, right) in zip(a_Degrees, rows, strict=True):
        for axes, routine, title, symbol in [
            (left, fem.lineElementShapeFunction, "Shape functions", "$N_i$"),
            (right, derivativeRoutine(), "Derivatives", r"$dN_i/d\eta$"),
        ]:
            for i, curve in enumerate(tabulate(routine, degree, eta)):
                style = {"color": COLOURS[i % len(COLOURS)], "linestyle": DASHES[i % len(DASHES)]}
                axes.plot(eta, curve, label=f"$i = {i}$", **style)
            axes.set(title=f"{title}, degree {degree}", xlabel=r"$\eta$", ylabel=symbol)
            axes.grid(alpha=0.3)
        left.plot(np.linspace(-1, 1, degree + 1), np.zeros(degree + 1), "ko", markersize=4)
        right.legend(
            loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, ncols=1 + degree // 9
        )


def newFigure(a_Width: float, a_Height: float) -> "Figure":
    """Return an empty figure. Matplotlib is loaded only now, as that takes a while."""
    from matplotlib import pyplot

    return pyplot.figure(figsize=(a_Width, a_Height), layout="constrained")


def saveFigure(a_Figure: "Figure", a_Path: Path) -> None:
    """Write the figure whole or not at all, in the format that the suffix names."""
    formats = a_Figure.canvas.get_supported_filetypes()
    if a_Path.suffix[1:].lower() not in formats:
        raise ValueError(f"--output {a_Path}: end the file name in .png, .pdf or .svg.")
    picture = io.BytesIO()
    a_Figure.savefig(picture, format=a_Path.suffix[1:].lower(), dpi=150)
    draft = a_Path.with_name(f".{a_Path.name}.{os.getpid()}.part")
    try:
        a_Path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(picture.getvalue())
        draft.replace(a_Path)
    except OSError as error:
        if draft.exists():
            draft.unlink()
        raise ValueError(
            f"Cannot write {a_Path} ({error.strerror}): give another --output."
        ) from None
    print(f"Figure saved as {a_Path}")


def showFigure(a_Figure: "Figure") -> None:
    """Open the figure in a window, where there is a screen."""
    from matplotlib import pyplot

    if a_Figure.canvas.required_interactive_framework:
        pyplot.show()
    pyplot.close(a_Figure)


def main() -> int:
    """Run part 2 from the command line."""
    parser = Parser(__doc__)
    parser.add_argument(
        "--degree", type=wholeNumber(MAX_DEGREE), nargs="+", default=[1, 2], help="one or more"
    )
    parser.add_argument("--output", type=Path, help="the figure's file (default: under results/)")
    flags = parser.parse_args()
    degrees = list(dict.fromkeys(flags.degree))
    figure, drawn = newFigure(9, 3 * len(degrees)), []

    def runPart() -> Iterator[Check]:
        print("Part 2: shape functions and their derivatives, degree", *degrees)
        for degree in degrees:
            yield from checkShapes(degree)
        plotShapes(figure, degrees)
        drawn.append(figure)

    status = reportChecks(runPart())
    if drawn:
        name = "_".join(map(str, degrees))
        saveFigure(figure, flags.output or Path("results", f"shape_functions_{name}.png"))
        showFigure(figure)
    return status


if __name__ == "__main__":
    runScript(main)

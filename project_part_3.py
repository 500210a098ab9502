"""Part 3: the stiffness matrix and the loading vector of the first element, for g(x) = x.

python project_part_3.py                  the handout's case
python project_part_3.py --degree 3 --size 0.2 --gauss-order 4
"""

import argparse
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.polynomial.legendre import leggauss

from project_part_1 import (
    Check,
    Failure,
    Parser,
    attempt,
    readMesh,
    reportChecks,
    runScript,
    show,
    wholeNumber,
)
from project_part_2 import exactShapes

# A Gauss table of six digits passes; the handout's 0.236987 for 0.236927 does not.
TABLE_TOLERANCE = 1e-5


def load(a_X: float) -> float:
    """Return the handout's load, g(x) = x."""
    return a_X


def runPart(a_Degree: int, a_Size: float, a_GaussOrder: int) -> Iterator[Check]:
    """Print the first element's matrix and vector; check them, and what they are built from."""
    print(f"Part 3: first element, degree {a_Degree}, size {a_Size:g}, g(x) = x")
    nodes = np.linspace(0, a_Size, a_Degree + 1)
    show("Element nodes", nodes)
    tolerance = a_Degree * TABLE_TOLERANCE

    K = attempt("computeElementStiffness", nodes, a_GaussOrder, a_Degree)
    show("Stiffness matrix K", K)
    yield Check("stiffness matrix K", K, expectedStiffness(a_Degree, a_Size), tolerance)

    for order, name in loadingOrders(a_Degree, a_GaussOrder):
        F = attempt("computeElementLoading", load, nodes, order, a_Degree)
        show(f"Loading {name}", F)
        yield Check(f"loading {name}", F, expectedLoading(a_Degree, a_Size, 0.0, order), tolerance)

    yield from checkOtherElements(a_Degree, a_GaussOrder)
    yield from checkGaussRules(a_GaussOrder)


def loadingOrders(a_Degree: int, a_GaussOrder: int) -> Iterator[tuple[int, str]]:
    """Yield the Gauss order in use and, if that is too low for F, the exact one; each named."""
    enough = (a_Degree + 3) // 2  # x N_i has degree p + 1
    if a_GaussOrder < enough:
        yield a_GaussOrder, f"vector F, {a_GaussOrder} Gauss point(s)"
        print("Note: the handout's loading vector is that of one Gauss point, and is not exact.")
    order = max(a_GaussOrder, enough)
    yield order, f"vector F, {order} Gauss point(s), exact"


def checkOtherElements(a_Degree: int, a_GaussOrder: int) -> Iterator[Check]:
    """Check what the first element cannot show: it starts at 0, is even, and has g(x) = x."""
    nodes, tolerance = np.linspace(1, 4, a_Degree + 1), a_Degree * TABLE_TOLERANCE
    K = attempt("computeElementStiffness", nodes, a_GaussOrder, a_Degree)
    yield Check("K of the element [1, 4]", K, expectedStiffness(a_Degree, 3), tolerance)
    F = attempt("computeElementLoading", lambda x: -2 * x, nodes, a_GaussOrder, a_Degree)
    expected = -2 * expectedLoading(a_Degree, 3, 1.0, a_GaussOrder)
    yield Check("F of the element [1, 4], g(x) = -2 x", F, expected, tolerance)

    uneven = np.array([1.0, 1.8, 3.0])  # x = 1.8 + eta + 0.2 eta^2
    x = attempt("lineElementIsoparametricMap", uneven, 2, 0.5)
    yield Check("map x(eta = 0.5) of the element [1, 1.8, 3]", x, 2.35, 1e-8)
    J = attempt("lineElementMappingGradient", uneven, 2, 0.5)
    yield Check("Jacobian dx/deta there", J, 1.2, 1e-8)


def checkGaussRules(a_GaussOrder: int) -> Iterator[Check]:
    """Check the handout's five rules and the one in use. The fifth may be missing, if unused."""
    for order in sorted({1, 2, 3, 4, 5, a_GaussOrder}):
        rule = readGaussRule(order)
        if isinstance(rule, Failure) and order == 5 and a_GaussOrder != 5:
            print("Note: there is no 5-point Gauss rule to check. This run does not need one.")
            continue
        expected = np.array(leggauss(order))
        hint = "" if isinstance(rule, Failure) else blameHandout(rule, expected)
        name = f"{order}-point Gauss rule (points, weights)"
        yield Check(name, rule, expected, TABLE_TOLERANCE, hint)


def readGaussRule(a_Order: int) -> Any:
    """Return a row of ascending points over a row of their weights, or the failure."""
    rows = [attempt(f"getGaussQuadrature{row}", a_Order) for row in ("Points", "Weights")]
    for row in rows:
        if isinstance(row, Failure):
            return row
    try:
        rule = np.array(rows, dtype=float).reshape(2, a_Order)
    except (TypeError, ValueError):
        return Failure(f"the points and weights are {rows!r:.100}, not {a_Order} numbers each")
    return rule[:, rule[0].argsort()]


def blameHandout(a_Rule: np.ndarray, a_Expected: np.ndarray) -> str:
    """Say that the handout is at fault, if a rule has the very mistake of its table."""
    points, weights = a_Rule
    if not np.allclose(points, a_Expected[0], atol=1e-5):
        return ""
    if len(points) == 4 and np.allclose(np.sort(weights), np.sort(a_Expected[1]), atol=1e-5):
        return (
            "The handout is at fault: its table pairs the weights with the wrong points. "
            "0.652145 goes with +-0.339981, and 0.347855 with +-0.861136."
        )
    if len(points) == 5 and np.any(abs(weights - 0.236987) < 1e-6):
        return "The handout is at fault: its table has 0.236987 for 0.236927."
    return ""


# ------------------------------------------------------------ closed forms, in exact fractions


def expectedStiffness(a_Degree: int, a_Size: float) -> Any:
    """Return K, from the integrals of (eta^m)' (eta^n)' and the coefficients of each N_i."""
    onPowers = np.zeros((a_Degree + 1, a_Degree + 1), dtype=object)
    for m in range(1, a_Degree + 1):
        for n in range(1, a_Degree + 1):
            onPowers[m, n] = m * n * integratePower(m + n - 2, a_Degree)
    shapes = exactShapes(a_Degree)
    return (shapes @ onPowers @ shapes.T).astype(float) * 2 / a_Size


def expectedLoading(a_Degree: int, a_Size: float, a_Start: Any, a_GaussOrder: int) -> Any:
    """Return F for g(x) = x = middle + J eta, on the element(s) that begin at a_Start."""
    integrals = np.array([integratePower(m, a_GaussOrder) for m in range(a_Degree + 2)])
    shapes = exactShapes(a_Degree)
    ofShape = (shapes @ integrals[:-1]).astype(float)
    ofEtaTimesShape = (shapes @ integrals[1:]).astype(float)
    middle, J = a_Start + a_Size / 2, a_Size / 2
    return J * (np.multiply.outer(middle, ofShape) + J * ofEtaTimesShape)


def integratePower(a_Power: int, a_GaussOrder: int) -> Fraction:
    """Return what a Gauss rule makes of the integral of eta^power over [-1, 1]."""
    if a_Power % 2:
        return Fraction(0)
    if a_Power < 2 * a_GaussOrder:
        return Fraction(2, a_Power + 1)
    points, weights = leggauss(a_GaussOrder)
    return Fraction(float(weights @ points**a_Power))


# -------------------------------------------------------------------------------- command line


def readFlags(a_Description: str | None, a_Size: float) -> argparse.Namespace:
    """Read the flags of parts 3 and 4."""
    parser = Parser(a_Description)
    parser.addDegree(1)
    parser.addMesh(a_Size)
    parser.add_argument(
        "--gauss-order", type=wholeNumber(100), help="number of Gauss points (default: the degree)"
    )
    flags = parser.parse_args()
    flags.gauss_order = flags.gauss_order or flags.degree
    if flags.gauss_order < flags.degree:
        raise ValueError(
            f"--gauss-order {flags.gauss_order} is too few Gauss points for degree {flags.degree}: "
            f"the system would be singular. Use at least {flags.degree}."
        )
    return flags


def main() -> int:
    """Run part 3 from the command line."""
    flags = readFlags(__doc__, 0.1)
    size, _ = readMesh(flags, flags.degree, 5_000_001)
    return reportChecks(runPart(flags.degree, size, flags.gauss_order))


if __name__ == "__main__":
    runScript(main)

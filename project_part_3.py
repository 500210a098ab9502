"""Part 3: the stiffness matrix and the loading vector of the first element, for g(x) = x.

python project_part_3.py                  the handout's case
python project_part_3.py --degree 3 --size 0.2 --gauss-order 4
"""

import argparse
import sys
from collections.abc import Collection, Iterator
from fractions import Fraction
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from numpy.polynomial.legendre import leggauss

# The handout has you write scripts of the same names. This one builds on ours.
for script in ["project_part_1", "project_part_2"]:
    spec = find_spec(script)
    if not spec or b"runScript(main)" not in Path(str(spec.origin)).read_bytes():
        remedy = "put it back, and give yours another name"
        print(f"error: this script needs the course's {script}.py: {remedy}.", file=sys.stderr)
        sys.exit(2)

from project_part_1 import (
    ELEMENT_F,
    ELEMENT_K,
    JACOBIAN,
    MAP,
    POINTS,
    WEIGHTS,
    Check,
    Parser,
    Slips,
    asNumbers,
    attempt,
    findModules,
    readMesh,
    reportChecks,
    runScript,
    show,
    wholeNumber,
)
from project_part_2 import checkShapes, exactShapes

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
    show("Stiffness matrix K", attempt(ELEMENT_K, nodes, a_GaussOrder, a_Degree))
    orders = loadingOrders(a_Degree, a_GaussOrder)
    for order, name in orders.items():
        show(f"Loading vector {name}", attempt(ELEMENT_F, load, nodes, order, a_Degree))
    yield from checkElements(a_Degree, a_Size, a_GaussOrder, orders)


def loadingOrders(a_Degree: int, a_GaussOrder: int) -> dict[int, str]:
    """Return the Gauss order in use and, if that is too low for F, the exact one; each named."""
    enough = (a_Degree + 3) // 2  # x N_i has degree p + 1
    if a_GaussOrder >= enough:
        return {a_GaussOrder: f"F, {a_GaussOrder} Gauss point(s), exact"}
    print("Note: the handout's loading vector is that of one Gauss point, and is not exact.")
    return {a_GaussOrder: "F, 1 Gauss point", enough: f"F, {enough} Gauss points, exact"}


def checkElements(
    a_Degree: int, a_Size: float, a_GaussOrder: int, a_LoadOrders: Collection[int]
) -> Iterator[Check]:
    """Check the functions from the bottom up, so that a fault is met first where it lies."""
    for degree in sorted({a_Degree, 2}):  # the map is checked at degree 2
        yield from checkShapes(degree)
    yield from checkMap()
    for order in sorted({1, 2, 3, 4, 5, *a_LoadOrders}):
        yield from checkGaussRule(order, order in a_LoadOrders)

    # The first element hides some faults: it starts at 0, and its load is x itself.
    tolerance = a_Degree * TABLE_TOLERANCE
    for start, size, factor in [(0.0, a_Size, 1), (1.0, 3.0, -2)]:
        nodes, J = np.linspace(start, start + size, a_Degree + 1), size / 2
        element = f"[{start:g}, {start + size:g}]"
        K = attempt(ELEMENT_K, nodes, a_GaussOrder, a_Degree)
        expected = expectedStiffness(a_Degree, size)
        yield Check(ELEMENT_K, f"K on {element}", K, expected, tolerance, slipsInK(expected, J))
        for order in a_LoadOrders:
            F = attempt(ELEMENT_F, lambda x, c=factor: c * x, nodes, order, a_Degree)
            expected = factor * expectedLoading(a_Degree, size, start, order)
            case = f"F on {element}, g(x) = {'x' if factor == 1 else '-2 x'}, {order} point(s)"
            yield Check(ELEMENT_F, case, F, expected, tolerance, slipsInF(expected, J))


def slipsInK(a_K: np.ndarray, a_J: float) -> Slips:
    """Return what the usual slips with the Jacobian make of K, which goes as 1 / J."""
    rule = "K has (N_i' / J) (N_j' / J) J, so divide by J once."
    return [
        (a_K * a_J, f"the Jacobian J is left out. {rule}"),
        (a_K * a_J**2, f"the Jacobian J is inverted: it multiplies, where it must divide. {rule}"),
        (a_K / a_J, f"the Jacobian J of dx = J deta is left out. {rule}"),
        (a_K / a_J**2, f"the Jacobian J of dx = J deta is inverted. {rule}"),
        (a_K / 2, "J is the element's length, not half of it; or the Gauss weight is left out."),
    ]


def slipsInF(a_F: np.ndarray, a_J: float) -> Slips:
    """Return what the usual slips make of F, which goes as J."""
    return [
        (a_F / a_J, "the Jacobian J is left out. As dx = J deta, multiply by J."),
        (a_F / a_J**2, "the Jacobian J is inverted. As dx = J deta, multiply by J."),
        (a_F * 2, "the Jacobian J is taken as the element's length. It is half of that."),
        (-a_F, "the sign is reversed. F is the integral of +g N_i; SolverMain passes g = -f."),
    ]


def checkMap() -> Iterator[Check]:
    """Check the map and its Jacobian, on an element whose middle node is off centre."""
    uneven, case = np.array([1.0, 1.8, 3.0]), "at eta = 0.5 on the nodes 1, 1.8, 3"
    straight = "only the end nodes are used. Sum over all the element's nodes."
    x = attempt(MAP, uneven, 2, 0.5)  # x = 1.8 + eta + 0.2 eta^2
    yield Check(MAP, f"x {case}", x, 2.35, 1e-8, [(2.5, straight)])
    slips = [
        (1.0, straight),
        (1 / 1.2, "the Jacobian is inverted. Return dx/deta, not deta/dx."),
        (2.0, "the Jacobian is taken as the element's length. It is the sum of N_i' x_i."),
    ]
    yield Check(JACOBIAN, f"dx/deta {case}", attempt(JACOBIAN, uneven, 2, 0.5), 1.2, 1e-8, slips)


def checkGaussRule(a_Order: int, a_IsUsed: bool) -> Iterator[Check]:
    """Check a rule, whose points may come in any order. The fifth may be missing, if unused."""
    points = attempt(POINTS, a_Order)
    isMissing = asNumbers(points).size != a_Order or not asNumbers(points).any()
    if a_Order == 5 and isMissing and not a_IsUsed:
        print("Note: there is no 5-point Gauss rule to check. This run does not need one.")
        return
    weights = attempt(WEIGHTS, a_Order)
    if asNumbers(points).size == asNumbers(weights).size == a_Order > 1:
        ascending = asNumbers(points).ravel().argsort()
        points, weights = (asNumbers(row).ravel()[ascending] for row in (points, weights))

    truePoints, trueWeights = leggauss(a_Order)
    case = f"{a_Order}-point rule"
    check = Check(POINTS, case, points, truePoints, TABLE_TOLERANCE, (), a_IsUsed)
    yield check
    if check.passes():  # else the weights cannot be put in order
        slips = slipsInWeights(asNumbers(weights).ravel(), trueWeights)
        yield Check(WEIGHTS, case, weights, trueWeights, TABLE_TOLERANCE, slips, a_IsUsed)


def slipsInWeights(a_Weights: np.ndarray, a_True: np.ndarray) -> Slips:
    """Return the right weights in the order of the given ones, and the handout's misprint."""
    if len(a_Weights) != len(a_True):
        return []
    shuffled = np.sort(a_True)[a_Weights.argsort().argsort()]
    cause = "the weights are paired with the wrong points."
    if len(a_True) == 4:
        cause += " The handout's table has this fault: 0.652145 goes with +-0.339981."
    misprinted = np.where(abs(a_True - 0.236927) < 1e-6, 0.236987, a_True)
    return [(shuffled, cause), (misprinted, "the handout's table has 0.236987 for 0.236927.")]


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
    findModules()
    return reportChecks(runPart(flags.degree, size, flags.gauss_order))


if __name__ == "__main__":
    runScript(main)

"""Part 3: the stiffness matrix and the loading vector of the first element, for g(x) = x.

python project_part_3.py                  the handout's case
python project_part_3.py --degree 3 --size 0.2 --gauss-order 4
"""

import argparse
import sys
from collections.abc import Callable, Iterator
from functools import cache, partial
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
    DEGREE,
    DEGREES,
    ELEMENT_F,
    ELEMENT_K,
    JACOBIAN,
    MAP,
    POINTS,
    RULE,
    RULE_ALONE,
    WEIGHTS,
    Check,
    Failure,
    Parser,
    Slips,
    asNumbers,
    attempt,
    generateNodes,
    mustBeArray,
    readMesh,
    runPart,
    runScript,
    show,
    wholeNumber,
)
from project_part_2 import checkShapes, expectedShapes

TABLE_TOLERANCE = 1e-5  # a Gauss table of six digits passes; the handout's misprint does not
MOST_POINTS = 4  # of the rules that a module must have

# More respects in which the cases differ.
INNER_NODES = "how the inner nodes enter: sum over all the element's nodes"
LENGTH = "each use of the Jacobian J"
ORDER = "each use of a_GaussOrder and a_Degree: one may stand for the other"
LOAD = "the point x at which a_Func is evaluated"

Load = Callable[[Any], Any]
Method = tuple[int, int]  # a degree, and a number of Gauss points


def handoutLoad(a_X: Any) -> Any:
    """Return g(x) = x."""
    return a_X


def constantLoad(a_X: Any) -> Any:
    """Return g(x) = 3, in the shape of x."""
    return 3 + 0 * a_X


def curvedLoad(a_X: Any) -> Any:
    """Return a load that no Gauss rule integrates exactly, so that each rule has its own F."""
    return (a_X - 2) / (1 + a_X**2)


def showPart(a_Degree: int, a_Size: float, a_GaussOrder: int) -> list[Check]:
    """Print the first element's matrix and vector, and check them."""
    print(f"Part 3: first element, degree {a_Degree}, size {a_Size:g}, g(x) = x")
    nodes = np.linspace(0, a_Size, a_Degree + 1)
    show("Element nodes", nodes)
    checks = [checkStiffness(nodes, a_GaussOrder)]
    show("Stiffness matrix K", checks[-1].obtained)
    for order, name in loadingOrders(a_Degree, a_GaussOrder).items():
        checks.append(checkLoading(handoutLoad, nodes, order))
        show(f"Loading vector {name}", checks[-1].obtained)
    return checks


def loadingOrders(a_Degree: int, a_GaussOrder: int) -> dict[int, str]:
    """Return the Gauss order in use and, if that is too low for F, the exact one; each named."""
    enough = (a_Degree + 3) // 2  # x N_i has degree p + 1
    if a_GaussOrder >= enough:
        return {a_GaussOrder: f"F, {a_GaussOrder} Gauss point(s), exact"}
    print("Note: the handout's loading vector is that of one Gauss point, and is not exact.")
    return {a_GaussOrder: "F, 1 Gauss point", enough: f"F, {enough} Gauss points, exact"}


def methodsWith(a_Degree: int, a_GaussOrder: int) -> list[Method]:
    """Return this method, and each graded degree with each graded rule that is enough for it."""
    graded = {(p, n) for p in DEGREES for n in range(p, MOST_POINTS + 1)}
    return sorted(graded | {(a_Degree, a_GaussOrder)})


def checkElements(a_Degree: int, a_GaussOrder: int) -> Iterator[Check]:
    """Check the functions from the bottom up, so that a fault is met first where it lies."""
    degrees = sorted({*DEGREES, a_Degree})
    yield from checkShapes(degrees)
    for degree in degrees:
        yield from checkMap(degree)

    needed = {*range(1, MOST_POINTS + 1), a_GaussOrder}
    offered = {
        n for p in degrees for n in (p, p + 1, p + 2) if hasRule(n)
    }  # SolverMain tries these
    for order in sorted(needed | offered):
        yield from checkGaussRule(order)

    for degree, order in methodsWith(a_Degree, a_GaussOrder):
        for left, right in [(1, 3), (-0.75, 0.5)]:
            nodes = np.linspace(left, right, degree + 1)
            yield checkStiffness(nodes, order)
            yield checkLoading(constantLoad, nodes, order)
            yield checkLoading(curvedLoad, nodes, order)


def checkOnNodes(a_Check: Callable[[np.ndarray], Check], a_Nodes: np.ndarray) -> Check:
    """Check with a flat array of nodes, or with a row or a column if the module's own are so."""
    flat = a_Check(a_Nodes)
    if flat.passes:
        return flat
    nodes = shapedLike(generateNodes([0, 1], 1, 0.5)[2], a_Nodes)
    shaped = a_Check(nodes) if nodes.ndim > 1 else flat
    return shaped if shaped.passes or isinstance(flat.obtained, Failure) else flat


def shapedLike(a_Model: Any, a_Vector: np.ndarray) -> np.ndarray:
    """Return the vector as a row or a column, if the model is one."""
    shape = asNumbers(a_Model).shape
    if len(shape) != 2 or 1 not in shape:
        return a_Vector
    return a_Vector[None, :] if shape[0] == 1 else a_Vector[:, None]


def nameMethod(a_Degree: int, a_GaussOrder: int, a_Rule: str = RULE_ALONE) -> dict[str, str]:
    """Return the respects that the cases of all integrals have."""
    order = "a_GaussOrder = a_Degree" if a_GaussOrder == a_Degree else "a_GaussOrder > a_Degree"
    return {DEGREE: f"degree {a_Degree}", a_Rule: nameRule(a_GaussOrder), ORDER: order}


def nameRule(a_Order: int) -> str:
    """Return "one Gauss point" or "3 Gauss points"."""
    return "one Gauss point" if a_Order == 1 else f"{a_Order} Gauss points"


# ------------------------------------------------------------------------------------- the map


def checkMap(a_Degree: int) -> Iterator[Check]:
    """Check x = 2 + 1.5 eta + c eta^2, whose nodes are evenly spaced only if c is 0."""
    reference = np.linspace(-1, 1, a_Degree + 1)
    for c in [0, 0.2] if a_Degree > 1 else [0]:
        nodes = 2 + 1.5 * reference + c * reference**2
        case = {DEGREE: f"degree {a_Degree}", INNER_NODES: "uneven nodes" if c else "even nodes"}
        for eta in (-0.6, 0.3):
            label = f"at eta = {eta} on the nodes {nodes.round(4).tolist()}"
            x, J = 2 + 1.5 * eta + c * eta**2, 1.5 + 2 * c * eta
            for name, expected in [(MAP, x), (JACOBIAN, J)]:
                check = partial(checkPoint, name, label, case, eta, expected)
                yield checkOnNodes(check, nodes)


def checkPoint(
    a_Name: str, a_Label: str, a_Case: dict[str, str], a_Eta: float, a_True: float, a_Nodes: Any
) -> Check:
    """Check the map or its Jacobian at one point."""
    obtained = attempt(a_Name, a_Nodes, a_Nodes.size - 1, a_Eta)
    slips = [(1 / a_True, "the result is inverted.")]
    return Check(a_Name, a_Label, a_Case, obtained, a_True, 1e-7, slips)


# ------------------------------------------------------------------------------ the Gauss rule


def hasRule(a_Order: int) -> bool:
    """Say whether the module offers a rule of this many points, right or wrong."""
    points, weights = (asNumbers(attempt(name, a_Order)) for name in (POINTS, WEIGHTS))
    return points.size == weights.size == a_Order and bool(np.nan_to_num(weights).any())


def checkGaussRule(a_Order: int) -> Iterator[Check]:
    """Check a rule, whose points may come in any order."""
    points, weights = attempt(POINTS, a_Order), attempt(WEIGHTS, a_Order)
    if asNumbers(points).size == a_Order > 1:
        ascending = asNumbers(points).ravel().argsort()
        points = asNumbers(points).ravel()[ascending]
        if asNumbers(weights).size == a_Order:
            weights = asNumbers(weights).ravel()[ascending]

    truePoints, trueWeights = gaussRule(a_Order)
    case = {RULE_ALONE: nameRule(a_Order)}
    yield Check(POINTS, "the points", case, points, truePoints, TABLE_TOLERANCE)
    slips = slipsInWeights(asNumbers(weights).ravel(), trueWeights)
    tolerance = TABLE_TOLERANCE / trueWeights.max()  # a table's error is absolute
    yield Check(WEIGHTS, "the weights", case, weights, trueWeights, tolerance, slips)


def slipsInWeights(a_Weights: np.ndarray, a_True: np.ndarray) -> Slips:
    """Return the right weights in the order of the given ones, and the handout's misprint."""
    if len(a_Weights) != len(a_True):
        return []
    shuffled = np.sort(a_True)[a_Weights.argsort().argsort()]
    cause = f"the {len(a_True)} weights are paired with the wrong points."
    if len(a_True) == 4:
        cause += " The handout's table has this fault: 0.652145 goes with +-0.339981."
    misprinted = np.where(abs(a_Weights - 0.236987) < 1e-6, a_Weights, a_True)
    misprint = "the handout's table of 5 points has 0.236987 for 0.236927."
    return [(shuffled, cause), (misprinted, misprint)]


@cache
def gaussRule(a_Order: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the true points and weights."""
    return leggauss(a_Order)


# ----------------------------------------------------------------------- the element integrals


def checkStiffness(a_Nodes: np.ndarray, a_GaussOrder: int) -> Check:
    """Check K on the element with these evenly spaced nodes."""
    expected = expectedStiffness(a_Nodes, a_GaussOrder)
    return checkIntegral(ELEMENT_K, [], {}, a_Nodes, a_GaussOrder, expected)


def checkLoading(a_Func: Load, a_Nodes: np.ndarray, a_GaussOrder: int) -> Check:
    """Check F on the element with these evenly spaced nodes."""
    expected = expectedLoading(a_Func, a_Nodes, a_GaussOrder)
    case = {LOAD: "a constant load" if a_Func is constantLoad else "a load that varies"}
    return checkIntegral(ELEMENT_F, [a_Func], case, a_Nodes, a_GaussOrder, expected)


def checkIntegral(
    a_Name: str, a_Load: list[Load], a_Case: Any, a_Nodes: Any, a_GaussOrder: int, a_Expected: Any
) -> Check:
    """Call either function, with the load if it takes one."""
    degree, left, right = len(a_Nodes) - 1, a_Nodes[0], a_Nodes[-1]
    length = {LENGTH: "J = 1" if right - left == 2 else "J other than 1"}
    case = nameMethod(degree, a_GaussOrder, RULE) | length | a_Case

    def check(a_Shaped: np.ndarray) -> Check:
        obtained = mustBeArray(a_Name, attempt(a_Name, *a_Load, a_Shaped, a_GaussOrder, degree))
        label = f"on [{left:g}, {right:g}]"
        return Check(a_Name, label, case, obtained, a_Expected, degree * TABLE_TOLERANCE)

    return checkOnNodes(check, a_Nodes)


def expectedStiffness(a_Nodes: np.ndarray, a_GaussOrder: int) -> np.ndarray:
    """Return the sum of w N_i' N_j' / J over the Gauss points."""
    points, weights = gaussRule(a_GaussOrder)
    _, dN = expectedShapes(len(a_Nodes) - 1, tuple(points))
    J = (a_Nodes[-1] - a_Nodes[0]) / 2
    return (weights * dN) @ dN.T / J


def expectedLoading(a_Func: Load, a_Nodes: np.ndarray, a_GaussOrder: int) -> np.ndarray:
    """Return the sum of w g N_i J over the Gauss points."""
    points, weights = gaussRule(a_GaussOrder)
    N, _ = expectedShapes(len(a_Nodes) - 1, tuple(points))
    J = (a_Nodes[-1] - a_Nodes[0]) / 2
    x = a_Nodes[0] + J * (1 + points)
    return N @ (weights * a_Func(x)) * J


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
    degree, order = flags.degree, flags.gauss_order
    return runPart(checkElements(degree, order), partial(showPart, degree, size, order))


if __name__ == "__main__":
    runScript(main)

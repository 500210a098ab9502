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

import FEM_1D_Functions as fem
import Second_Order_BVP as bvp
from project_part_1 import Check, Parser, readMesh, reportChecks, runScript, show, wholeNumber
from project_part_2 import exactShapes

# A Gauss table of six digits passes; the handout's 0.236987 for 0.236927 does not.
TABLE_TOLERANCE = 1e-5


def load(a_X: float) -> float:
    """Return the handout's load, g(x) = x."""
    return a_X


def integrateMonomial(a_Power: int, a_GaussOrder: int) -> Fraction:
    """Return what a Gauss rule makes of the integral of eta^power over [-1, 1]."""
    if a_Power % 2:
        return Fraction(0)
    if a_Power < 2 * a_GaussOrder:
        return Fraction(2, a_Power + 1)
    rule = zip(*leggauss(a_GaussOrder), strict=True)
    return sum((Fraction(w) * Fraction(eta) ** a_Power for eta, w in rule), Fraction(0))


def expectedStiffness(a_Degree: int, a_Size: float) -> Any:
    """Return K in closed form: the integral of u' v' on monomials fixes it."""
    powers, shapes = range(a_Degree + 1), exactShapes(a_Degree)
    onMonomials = np.array(
        [[m * n and m * n * integrateMonomial(m + n - 2, a_Degree) for n in powers] for m in powers]
    )
    return (shapes @ onMonomials @ shapes.T).astype(float) * 2 / a_Size


def expectedLoading(a_Degree: int, a_Size: float, a_Start: Any, a_GaussOrder: int) -> Any:
    """Return F in closed form, for the element(s) that begin at a_Start."""
    moments = np.array([integrateMonomial(m, a_GaussOrder) for m in range(a_Degree + 2)])
    shapes, half = exactShapes(a_Degree), a_Size / 2
    ofOne, ofEta = (shapes @ moments[:-1]).astype(float), (shapes @ moments[1:]).astype(float)
    return half * (np.multiply.outer(a_Start + half, ofOne) + half * ofEta)  # x = middle + half eta


def checkGaussRules(a_GaussOrder: int) -> Iterator[Check]:
    """Check the handout's five rules and the one in use: a row of points over a row of weights."""
    for order in sorted({1, 2, 3, 4, 5, a_GaussOrder}):
        rule = np.array([fem.getGaussQuadraturePoints(order), fem.getGaussQuadratureWeights(order)])
        rule = rule.reshape(2, -1)
        name = f"{order}-point Gauss rule (points, weights)"
        yield Check(name, rule[:, rule[0].argsort()], np.array(leggauss(order)), TABLE_TOLERANCE)


def showLoadings(
    a_Compute: Any, a_Expect: Any, a_Degree: int, a_GaussOrder: int
) -> Iterator[Check]:
    """Print and check the loading vector; where the rule is too short, the exact one as well."""
    enough = (a_Degree + 3) // 2  # x N_i has degree p + 1
    for order in [a_GaussOrder] if a_GaussOrder >= enough else [a_GaussOrder, enough]:
        name = f"vector F, {order} Gauss point(s)" + (", exact" if order >= enough else "")
        loading = a_Compute(order)
        show(f"Loading {name}", loading)
        yield Check(f"loading {name}", loading, a_Expect(order), a_Degree * TABLE_TOLERANCE)
    if a_GaussOrder < enough:
        print(
            "Note: the handout's loading vector is that of one Gauss point, not the exact integral."
        )


def runPart(a_Degree: int, a_Size: float, a_GaussOrder: int) -> Iterator[Check]:
    """Print the first element's matrix and vector, then check them."""
    print(f"Part 3: first element, degree {a_Degree}, size {a_Size:g}, g(x) = x")
    nodes = np.linspace(0, a_Size, a_Degree + 1)
    show("Element nodes", nodes)
    yield from checkGaussRules(a_GaussOrder)
    x = fem.lineElementIsoparametricMap(nodes + 1, a_Degree, 0.5)
    yield Check("map x(eta = 0.5) of the element moved by 1", x, 1 + 0.75 * a_Size, 1e-8)
    jacobian = fem.lineElementMappingGradient(nodes, a_Degree, 0.5)
    yield Check("Jacobian dx/deta = size / 2", jacobian, a_Size / 2, 1e-8)

    stiffness = bvp.computeElementStiffness(nodes, a_GaussOrder, a_Degree)
    show("Stiffness matrix K", stiffness)
    expected = expectedStiffness(a_Degree, a_Size)
    yield Check("stiffness matrix K", stiffness, expected, a_Degree * TABLE_TOLERANCE)
    yield from showLoadings(
        lambda order: bvp.computeElementLoading(load, nodes, order, a_Degree),
        lambda order: expectedLoading(a_Degree, a_Size, 0.0, order),
        a_Degree,
        a_GaussOrder,
    )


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
    size, count = readMesh(flags, flags.degree, 5_000_001)
    if abs(size * count - 1) > 0.01:
        print(f"Size {size:g} does not divide [0, 1]: the mesh has {count} element(s).")
    return reportChecks(runPart(flags.degree, 1 / count, flags.gauss_order))


if __name__ == "__main__":
    runScript(main)

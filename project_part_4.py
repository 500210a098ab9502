"""Part 4: the global stiffness matrix and loading vector on [0, 1], for g(x) = x.

python project_part_4.py                  the handout's numbers
python project_part_4.py --degree 2 --elements 3
python project_part_4.py --elements 10
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from project_part_1 import (
    Check,
    Failure,
    attempt,
    checkMesh,
    expectedConnectivity,
    readMesh,
    reportChecks,
    runScript,
    show,
)
from project_part_3 import (
    TABLE_TOLERANCE,
    checkGaussRules,
    expectedLoading,
    expectedStiffness,
    load,
    loadingOrders,
    readFlags,
)


def runPart(a_Degree: int, a_Size: float, a_Count: int, a_GaussOrder: int) -> Iterator[Check]:
    """Print the assembled matrix and vector; check them, the end values, and what went before."""
    print(f"Part 4: {a_Count} element(s) of degree {a_Degree} on [0, 1], g(x) = x")
    if (a_Degree, a_Count) == (1, 2):
        print("Note: the handout says three elements of size 0.1; its numbers are two of size 0.5.")
    # The mesh is made here, so that a fault in part 1 does not count against the assembly.
    nodes = np.linspace(0, 1, a_Count * a_Degree + 1)
    connectivity = expectedConnectivity(a_Count, a_Degree)
    show("Nodes", nodes)
    size, starts = 1 / a_Count, nodes[connectivity[:, 0]]
    tolerance = a_Degree * TABLE_TOLERANCE

    K = attempt("assembleGlobalStiffness", nodes, connectivity, a_GaussOrder, a_Degree)
    show("Stiffness matrix K", K)
    expected = addUp([expectedStiffness(a_Degree, size)] * a_Count)
    yield Check("stiffness matrix K", K, expected, tolerance)

    for order, name in loadingOrders(a_Degree, a_GaussOrder):
        F = attempt("assembleGlobalLoading", load, nodes, connectivity, order, a_Degree)
        show(f"Loading {name}", F)
        expected = addUp(expectedLoading(a_Degree, size, starts, order))
        yield Check(f"loading {name}", F, expected, tolerance)

    yield from checkUnequalElements()
    yield from checkDirichlet()
    yield from checkMesh([0.0, 1.0], a_Degree, a_Size, a_Count)
    yield from checkMesh([-1.0, 2.0], a_Degree, 0.75, 4)
    obtained = attempt("generateMeshConnectivity", a_Count, a_Degree)
    yield Check("connectivity", obtained, connectivity, 0)
    yield from checkGaussRules(a_GaussOrder)


def addUp(a_Blocks: Any) -> np.ndarray:
    """Overlap the elements' vectors, or their matrices, at the nodes that they share."""
    degree, rank = len(a_Blocks[0]) - 1, a_Blocks[0].ndim
    total = np.zeros((len(a_Blocks) * degree + 1,) * rank)
    for e, block in enumerate(a_Blocks):
        span = slice(e * degree, (e + 1) * degree + 1)
        total[(span,) * rank] += block
    return total


def checkUnequalElements() -> Iterator[Check]:
    """Check the assembly of two linear elements, of lengths 1 and 2, under g(x) = 6."""
    mesh = np.array([1.0, 2.0, 4.0]), expectedConnectivity(2, 1)
    K = attempt("assembleGlobalStiffness", *mesh, 1, 1)
    expected = [[1, -1, 0], [-1, 1.5, -0.5], [0, -0.5, 0.5]]
    yield Check("K on the nodes 1, 2, 4", K, np.array(expected), TABLE_TOLERANCE)
    F = attempt("assembleGlobalLoading", lambda x: 6 + 0 * x, *mesh, 1, 1)
    yield Check("F on the nodes 1, 2, 4, g(x) = 6", F, np.array([3, 9, 6]), TABLE_TOLERANCE)


def checkDirichlet() -> Iterator[Check]:
    """Check applyDirichlet on three linear elements, with u = 3 and u = 5 at the ends."""
    K = addUp([np.array([[2.0, -2.0], [-2.0, 2.0]])] * 3)
    F = np.array([1.0, 2.0, 4.0, 8.0])
    result = attempt("applyDirichlet", K, F, [0, 3], [3.0, 5.0])
    if not (isinstance(result, list | tuple) and len(result) == 2):
        wrongForm = Failure(f"applyDirichlet returned {result!r:.60}, not (K, F)")
        result = [result if isinstance(result, Failure) else wrongForm] * 2

    expectedK = np.array([[1, 0, 0, 0], [0, 4, -2, 0], [0, -2, 4, 0], [0, 0, 0, 1]])
    hint = "Clear the row and the column of each fixed node, and put 1 on the diagonal."
    yield Check("applyDirichlet: K", result[0], expectedK, 1e-12, hint)
    expectedF = np.array([3, 2 + 2 * 3, 4 + 2 * 5, 5])
    hint = "Before clearing column i, subtract it times u0 from F. Then set F[i] = u0."
    yield Check("applyDirichlet: F", result[1], expectedF, 1e-12, hint)


def main() -> int:
    """Run part 4 from the command line."""
    flags = readFlags(__doc__, 0.5)
    size, count = readMesh(flags, flags.degree, 4_001)  # the matrices here are dense
    return reportChecks(runPart(flags.degree, size, count, flags.gauss_order))


if __name__ == "__main__":
    runScript(main)

"""Part 4: the global stiffness matrix and loading vector on [0, 1], for g(x) = x.

python project_part_4.py                  the handout's numbers
python project_part_4.py --degree 2 --elements 3
python project_part_4.py --elements 10
"""

import sys
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

# The handout has you write scripts of the same names. This one builds on ours.
for script in ["project_part_1", "project_part_2", "project_part_3"]:
    spec = find_spec(script)
    if not spec or b"runScript(main)" not in Path(str(spec.origin)).read_bytes():
        remedy = "put it back, and give yours another name"
        print(f"error: this script needs the course's {script}.py: {remedy}.", file=sys.stderr)
        sys.exit(2)

from project_part_1 import (
    CONNECTIVITY,
    DIRICHLET,
    GLOBAL_F,
    GLOBAL_K,
    Check,
    Failure,
    attempt,
    checkMeshes,
    expectedConnectivity,
    findModules,
    readMesh,
    reportChecks,
    runScript,
    show,
)
from project_part_3 import (
    TABLE_TOLERANCE,
    checkElements,
    expectedLoading,
    expectedStiffness,
    load,
    loadingOrders,
    readFlags,
)

OVERWRITTEN = "at a shared node, one element's entry replaces the other's. Add them, with +=."


def runPart(a_Degree: int, a_Size: float, a_Count: int, a_GaussOrder: int) -> Iterator[Check]:
    """Print the assembled matrix and vector; check parts 1 to 3, them, and the end values."""
    print(f"Part 4: {a_Count} element(s) of degree {a_Degree} on [0, 1], g(x) = x")
    if (a_Degree, a_Count) == (1, 2):
        print("Note: the handout says three elements of size 0.1; its numbers are two of size 0.5.")
    # The mesh is made here, so that a fault in part 1 does not count against the assembly.
    nodes = np.linspace(0, 1, a_Count * a_Degree + 1)
    connectivity = expectedConnectivity(a_Count, a_Degree)
    show("Nodes", nodes)
    K = attempt(GLOBAL_K, nodes, connectivity, a_GaussOrder, a_Degree)
    show("Stiffness matrix K", K)
    orders = loadingOrders(a_Degree, a_GaussOrder)
    F = {order: attempt(GLOBAL_F, load, nodes, connectivity, order, a_Degree) for order in orders}
    for order, name in orders.items():
        show(f"Loading vector {name}", F[order])

    yield from checkMeshes(a_Degree, a_Size, a_Count)
    yield from checkElements(a_Degree, a_Size, a_GaussOrder, orders)
    blocks = [expectedStiffness(a_Degree, a_Size)] * a_Count
    yield checkSum(GLOBAL_K, "K", K, blocks)
    for order, name in orders.items():
        vectors = expectedLoading(a_Degree, a_Size, nodes[connectivity[:, 0]], order)
        yield checkSum(GLOBAL_F, name, F[order], vectors)
    yield from checkUnequalElements()
    yield from checkDirichlet(getattr(F[a_GaussOrder], "shape", ())[1:] == (1,))

    # A table of floats has the right values, but may not serve the assembly as indices.
    table = attempt(CONNECTIVITY, a_Count, a_Degree)
    if np.array_equal(table, connectivity) and checkSum(GLOBAL_K, "K", K, blocks).passes():
        K = attempt(GLOBAL_K, nodes, table, a_GaussOrder, a_Degree)
        if isinstance(K, Failure):
            K = Failure(f"{K}. Return the table as an array of integers (dtype=int).")
        yield checkSum(CONNECTIVITY, "its table serves the assembly", K, blocks)


def checkSum(a_Function: str, a_Case: str, a_Obtained: Any, a_Blocks: Any) -> Check:
    """Compare an assembled vector or matrix with the sum of the elements' own."""
    tolerance = (len(a_Blocks[0]) - 1) * TABLE_TOLERANCE
    slips = [(addUp(a_Blocks, a_Overwrite=True), OVERWRITTEN)]
    return Check(a_Function, a_Case, a_Obtained, addUp(a_Blocks), tolerance, slips)


def addUp(a_Blocks: Any, a_Overwrite: bool = False) -> np.ndarray:
    """Overlap the elements' vectors, or their matrices, at the nodes that they share."""
    degree, rank = len(a_Blocks[0]) - 1, a_Blocks[0].ndim
    total = np.zeros((len(a_Blocks) * degree + 1,) * rank)
    for e, block in enumerate(a_Blocks):
        span = (slice(e * degree, (e + 1) * degree + 1),) * rank
        total[span] = block if a_Overwrite else total[span] + block
    return total


def checkUnequalElements() -> Iterator[Check]:
    """Check the assembly of two linear elements, of lengths 1 and 2, under g(x) = 6."""
    mesh = np.array([1.0, 2.0, 4.0]), expectedConnectivity(2, 1)
    K = attempt(GLOBAL_K, *mesh, 1, 1)
    blocks = [expectedStiffness(1, length) for length in (1, 2)]
    yield checkSum(GLOBAL_K, "K on the nodes 1, 2, 4", K, blocks)
    F = attempt(GLOBAL_F, lambda x: 6 + 0 * x, *mesh, 1, 1)
    yield checkSum(GLOBAL_F, "F on the nodes 1, 2, 4, g(x) = 6", F, np.array([[3, 3], [6, 6]]))


def checkDirichlet(a_AsColumn: bool) -> Iterator[Check]:
    """Check three linear elements with u = 3 and u = 5 at the ends. F is shaped as assembled."""

    def apply(a_Nodes: list[int]) -> Any:
        K = addUp([np.array([[2.0, -2.0], [-2.0, 2.0]])] * 3)
        F = np.array([1.0, 2.0, 4.0, 8.0])
        result = attempt(DIRICHLET, K, F[:, None] if a_AsColumn else F, a_Nodes, [3.0, 5.0])
        if isinstance(result, list | tuple) and len(result) == 2:
            return result
        wrongForm = Failure(f"{DIRICHLET} returned {result!r:.60}, not (K, F)")
        return [result if isinstance(result, Failure) else wrongForm] * 2

    K, F = apply([0, 3])
    expectedK = np.array([[1, 0, 0, 0], [0, 4, -2, 0], [0, -2, 4, 0], [0, 0, 0, 1]])
    rowsOnly = np.array([[1, 0, 0, 0], [-2, 4, -2, 0], [0, -2, 4, -2], [0, 0, 0, 1]])
    slips: list[tuple[Any, str]] = [
        (rowsOnly, "only the rows are cleared. Clear the columns too, so that K stays symmetric."),
        (rowsOnly.T, "only the columns are cleared. Clear the rows too."),
    ]
    check = Check(DIRICHLET, "K", K, expectedK, 1e-12, slips)
    if not check.passes() and check._replace(obtained=apply([1, 4])[0]).passes():
        cause = "Likely cause: a_DirNodes is numbered from 1. Number the nodes from 0."
        yield check._replace(obtained=Failure(cause))
        return
    yield check

    moved = np.array([0, 2 * 3, 2 * 5, 0])  # minus each fixed node's column times its u0
    unmoved = np.array([3, 2, 4, 5])
    slips = [
        (unmoved, "column i times u0 is not subtracted from F before that column is cleared."),
        (unmoved - moved, "the sign is reversed. Subtract column i times u0 from F."),
    ]
    yield Check(DIRICHLET, "F", F, unmoved + moved, 1e-12, slips)


def main() -> int:
    """Run part 4 from the command line."""
    flags = readFlags(__doc__, 0.5)
    size, count = readMesh(flags, flags.degree, 4_001)  # the matrices here are dense
    findModules()
    return reportChecks(runPart(flags.degree, size, count, flags.gauss_order))


if __name__ == "__main__":
    runScript(main)

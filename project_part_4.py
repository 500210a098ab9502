"""Part 4: the global stiffness matrix and loading vector on [0, 1], for g(x) = x.

python project_part_4.py                  the handout's numbers
python project_part_4.py --degree 2 --elements 3
python project_part_4.py --elements 10
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

import Second_Order_BVP as bvp
from project_part_1 import Check, buildMesh, checkMesh, readMesh, reportChecks, runScript, show
from project_part_3 import (
    TABLE_TOLERANCE,
    checkGaussRules,
    expectedLoading,
    expectedStiffness,
    load,
    readFlags,
    showLoadings,
)


def addUp(a_Blocks: Any) -> Any:
    """Overlap the closed forms of the elements, vectors or matrices, at their shared nodes."""
    degree, rank = len(a_Blocks[0]) - 1, a_Blocks[0].ndim
    total = np.zeros((len(a_Blocks) * degree + 1,) * rank)
    for element, block in enumerate(a_Blocks):
        total[(slice(element * degree, (element + 1) * degree + 1),) * rank] += block
    return total


def runPart(a_Degree: int, a_Size: float, a_Count: int, a_GaussOrder: int) -> Iterator[Check]:
    """Print the assembled matrix and vector, then check them."""
    print(f"Part 4: {a_Count} element(s) of degree {a_Degree} on [0, 1], g(x) = x")
    if (a_Degree, a_Count) == (1, 2):
        print("Note: the handout says three elements of size 0.1; its numbers are two of size 0.5.")
    mesh = _, _, nodes, connectivity = buildMesh(a_Degree, a_Size)
    show("Nodes", nodes)
    yield from checkMesh(a_Degree, a_Count, mesh)
    yield from checkGaussRules(a_GaussOrder)

    stiffness = bvp.assembleGlobalStiffness(nodes, connectivity, a_GaussOrder, a_Degree)
    show("Stiffness matrix K", stiffness)
    size, starts = 1 / a_Count, np.arange(a_Count) / a_Count
    expected = addUp([expectedStiffness(a_Degree, size)] * a_Count)
    yield Check("stiffness matrix K", stiffness, expected, a_Degree * TABLE_TOLERANCE)
    yield from showLoadings(
        lambda order: bvp.assembleGlobalLoading(load, nodes, connectivity, order, a_Degree),
        lambda order: addUp(expectedLoading(a_Degree, size, starts, order)),
        a_Degree,
        a_GaussOrder,
    )


def main() -> int:
    """Run part 4 from the command line."""
    flags = readFlags(__doc__, 0.5)
    size, count = readMesh(flags, flags.degree, 4_001)  # the matrices here are dense
    return reportChecks(runPart(flags.degree, size, count, flags.gauss_order))


if __name__ == "__main__":
    runScript(main)

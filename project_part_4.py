"""Part 4: the global stiffness matrix and loading vector on [0, 1], for g(x) = x.

python project_part_4.py                  the handout's numbers
python project_part_4.py --degree 2 --elements 3
python project_part_4.py --elements 10
"""

import inspect
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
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
    CHAIN,
    CONNECTIVITY,
    COUNT,
    DIRICHLET,
    GLOBAL_F,
    GLOBAL_K,
    ONE_ELEMENT,
    Check,
    Failure,
    asNumbers,
    attempt,
    checkMeshes,
    expectedConnectivity,
    findFunction,
    generateNodes,
    mustBeArray,
    readMesh,
    runPart,
    runScript,
    show,
    unpack,
)
from project_part_3 import (
    TABLE_TOLERANCE,
    Load,
    checkElements,
    checkOnNodes,
    curvedLoad,
    expectedLoading,
    expectedStiffness,
    handoutLoad,
    loadingOrders,
    methodsWith,
    nameMethod,
    readFlags,
    shapedLike,
)

# The ends of the elements. The meshes are made here, so that a fault in part 1 does not count.
MESHES = [[0.5, 2], [0, 1 / 3, 2 / 3, 1], [-1, -0.5, 0.75, 3]]
MAX_CHAIN_DEGREE = 10  # at far higher degrees, round-off in the solve would fail sound modules

# More respects in which the cases differ.
SIZES = "which nodes each element is given"
VALUES = "how the fixed values enter F"
FIXED = "each use of a_DirNodes"


def showPart(a_Degree: int, a_Count: int, a_GaussOrder: int) -> list[Check]:
    """Print the assembled matrix and vector, and check them."""
    print(f"Part 4: {a_Count} element(s) of degree {a_Degree} on [0, 1], g(x) = x")
    if (a_Degree, a_Count) == (1, 2):
        print("Note: the handout says three elements of size 0.1; its numbers are two of size 0.5.")
    ends = np.linspace(0, 1, a_Count + 1)
    show("Nodes", fillElements(ends, a_Degree))
    checks = [checkAssembly(None, ends, a_Degree, a_GaussOrder)]
    show("Stiffness matrix K", checks[-1].obtained)
    for order, name in loadingOrders(a_Degree, a_GaussOrder).items():
        checks.append(checkAssembly(handoutLoad, ends, a_Degree, order))
        show(f"Loading vector {name}", checks[-1].obtained)
    return checks


def checkAll(a_Degree: int, a_GaussOrder: int) -> Iterator[Check]:
    """Check parts 1 to 3, then the assembly and the end values, and then all of them together."""
    yield from checkMeshes(a_Degree)
    yield from checkElements(a_Degree, a_GaussOrder)
    methods = methodsWith(a_Degree, a_GaussOrder)
    for load in (None, curvedLoad):
        for degree, order in methods:
            for ends in MESHES:
                yield checkAssembly(load, ends, degree, order)
        yield checkAssembly(load, np.linspace(0, 1, 11), 1, 1)
    yield from checkDirichlet()
    for degree, order in methods:
        if degree <= MAX_CHAIN_DEGREE:
            yield checkChain(degree, order)


# -------------------------------------------------------------------------------- the assembly


def checkAssembly(a_Func: Load | None, a_Ends: Any, a_Degree: int, a_GaussOrder: int) -> Check:
    """Compare the assembled F, or without a load K, with the sum of the elements' own."""
    nodes, count = fillElements(a_Ends, a_Degree), len(a_Ends) - 1
    connectivity = expectedConnectivity(count, a_Degree)
    if a_Func is None:
        name, load = GLOBAL_K, []
        blocks = [expectedStiffness(x, a_GaussOrder) for x in nodes[connectivity]]
    else:
        name, load = GLOBAL_F, [a_Func]
        blocks = [expectedLoading(a_Func, x, a_GaussOrder) for x in nodes[connectivity]]
    case = nameMethod(a_Degree, a_GaussOrder) | {
        COUNT: "several elements" if count > 1 else ONE_ELEMENT,
        SIZES: "equal sizes" if np.ptp(np.diff(a_Ends)) < 1e-12 else "unequal sizes",
    }

    def check(a_Shaped: np.ndarray) -> Check:
        obtained = attempt(name, *load, a_Shaped, connectivity, a_GaussOrder, a_Degree)
        label = f"{count} element(s) on [{nodes[0]:g}, {nodes[-1]:g}]"
        tolerance = a_Degree * TABLE_TOLERANCE
        return Check(name, label, case, mustBeArray(name, obtained), addUp(blocks), tolerance)

    return checkOnNodes(check, nodes)


def fillElements(a_Ends: Any, a_Degree: int) -> np.ndarray:
    """Return the nodes, evenly spaced within each element."""
    count = len(a_Ends) - 1
    return np.interp(np.arange(count * a_Degree + 1) / a_Degree, range(count + 1), a_Ends)


def addUp(a_Blocks: Any) -> np.ndarray:
    """Overlap the elements' vectors, or their matrices, at the nodes that they share."""
    degree, rank = len(a_Blocks[0]) - 1, a_Blocks[0].ndim
    total = np.zeros((len(a_Blocks) * degree + 1,) * rank)
    for e, block in enumerate(a_Blocks):
        total[(slice(e * degree, (e + 1) * degree + 1),) * rank] += block
    return total


# ------------------------------------------------------------------------------ the end values


def checkDirichlet() -> Iterator[Check]:
    """Fix both ends of two quadratic elements, then other nodes; first at 0, then not."""
    K = addUp([np.array([[7, -8, 1], [-8, 16, -8], [1, -8, 7]]) * scale for scale in (0.5, 1.25)])
    F = np.array([1.5, 2.0, 4.0, 8.0, 16.0])
    forms = formsOf(K, F)
    for nodes in ([0, 4], [4], [2, 0, 1]):
        for values in ([0.0] * len(nodes), [3.0, -5.5, 7.0][: len(nodes)]):
            case = {
                FIXED: "both ends fixed" if nodes == [0, 4] else "other nodes fixed",
                VALUES: "values other than 0" if any(values) else "the value 0",
            }
            checks = [checkElimination(K, F, form, nodes, values, case) for form in forms]
            yield next((check for check in checks if check.passes), checks[0])


def checkElimination(
    a_K: Any, a_F: Any, a_Form: Any, a_Nodes: list[int], a_Values: Any, a_Case: Any
) -> Check:
    """Check the K that applyDirichlet returns, and if that is right, its F."""
    isFree = ~np.isin(range(len(a_F)), a_Nodes)
    identity = np.eye(len(a_F))
    rowsOnly = np.where(isFree[:, None], a_K, identity)
    expectedK = np.where(isFree, rowsOnly, identity)
    expectedF = a_F - a_K[:, a_Nodes] @ a_Values
    expectedF[a_Nodes] = a_Values

    label = f"for u = {a_Values} at the nodes {a_Nodes}"
    K, F = eliminate(a_Form, a_Nodes, a_Values)
    slips = [
        (rowsOnly, "only the rows are cleared. Clear the columns too, so that K stays symmetric."),
        (rowsOnly.T, "only the columns are cleared. Clear the rows too."),
    ]
    check = Check(DIRICHLET, f"K {label}", a_Case, K, expectedK, slips=slips)
    if check.passes:
        return Check(DIRICHLET, f"F {label}", a_Case, F, expectedF)

    K, _ = eliminate(a_Form, [node + 1 for node in a_Nodes], a_Values)
    if replace(check, obtained=K).passes:
        cause = "Likely cause: a_DirNodes is numbered from 1. Number the nodes from 0."
        return replace(check, obtained=Failure(DIRICHLET, cause))
    return check


def eliminate(a_System: Any, a_Nodes: list[Any], a_Values: list[float]) -> list[Any]:
    """Return the K and the F of applyDirichlet, or else the failure in place of each."""
    system = unpack(DIRICHLET, attempt(DIRICHLET, *a_System, a_Nodes, a_Values), ["K", "F"])
    return [mustBeArray(DIRICHLET, each) for each in system]


def formsOf(a_K: np.ndarray, a_F: np.ndarray) -> list[tuple[Any, np.ndarray]]:
    """Return K and F in the form that the assembly gives; if that fails, in each that it might."""
    stiffness = checkAssembly(None, MESHES[0], 1, 1).obtained
    loading = checkAssembly(handoutLoad, MESHES[0], 1, 1)
    isSpecial = hasattr(stiffness, "toarray") or isinstance(stiffness, np.matrix)
    K = type(stiffness)(a_K) if isSpecial else a_K
    if loading.passes:
        return [(K, shapedLike(loading.obtained, a_F))]
    return [(K, a_F), (K, a_F[:, None]), (K, a_F[None, :])]


# ----------------------------------------------------------------------------- the whole chain


def checkChain(a_Degree: int, a_GaussOrder: int) -> Check:
    """Solve u'' = 6 x just as SolverMain does, with each function given the results of the last."""
    numElements, numNodes, nodes = generateNodes([0.5, 2.0], a_Degree, 0.5)
    connectivity = attempt(CONNECTIVITY, numElements, a_Degree)
    K = attempt(GLOBAL_K, nodes, connectivity, a_GaussOrder, a_Degree, **sparseOption())
    F = attempt(GLOBAL_F, lambda x: 6 * x, nodes, connectivity, a_GaussOrder, a_Degree)
    u: Any = next((each for each in (K, F) if isinstance(each, Failure)), None)
    if u is None:
        u = Failure(CHAIN, "K and F make no system that can be solved.")
        with suppress(TypeError, ValueError):  # as is NumPy's error for a singular matrix
            K, F = eliminate((K, -np.asarray(F)), [0, numNodes - 1], [0.125, 8.0])
            u = K if isinstance(K, Failure) else np.linalg.solve(asNumbers(K), asNumbers(F).ravel())

    expected = np.linspace(0.5, 2, 3 * a_Degree + 1) ** 3
    case = nameMethod(a_Degree, a_GaussOrder)
    return Check(CHAIN, "u = x^3 from u'' = 6 x", case, u, expected, TABLE_TOLERANCE)


def sparseOption() -> dict[str, bool]:
    """Ask for a sparse matrix if the assembly has that option, as SolverMain will."""
    assemble = findFunction(GLOBAL_K)
    hasOption = callable(assemble) and "a_Sparse" in inspect.signature(assemble).parameters
    return {"a_Sparse": True} if hasOption else {}


def main() -> int:
    """Run part 4 from the command line."""
    flags = readFlags(__doc__, 0.5)
    _, count = readMesh(flags, flags.degree, 4_001)  # the matrices here are dense
    degree, order = flags.degree, flags.gauss_order
    return runPart(checkAll(degree, order), partial(showPart, degree, count, order))


if __name__ == "__main__":
    runScript(main)

"""Solve u'' = f on [a, b] with given end values, and plot the result.

Edit the parameters at the top of this file, or override them:

    python SolverMain.py --degree 2 --size 0.1 --k 8
"""

import inspect
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.linalg import solve_banded
from scipy.sparse.linalg import cg

from FEM_1D_Functions import (
    Array,
    checkDegree,
    checkRealArray,
    generateMeshConnectivity,
    generateMeshNodes,
    referenceElementNodes,
    tabulateShapes,
)
from project_part_1 import Parser, runScript
from project_part_2 import COLOURS, newFigure, saveFigure, showFigure
from Second_Order_BVP import (
    Function,
    applyDirichlet,
    assembleGlobalLoading,
    assembleGlobalStiffness,
    evaluateFunction,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# ================================ PARAMETERS: edit these ================================

domain = [0.0, 1.0]  # [a, b]
degree = 1
size = 0.05  # of an element, h
gaussOrder = None  # Gauss points in an element; None means degree + 2
leftValue = 0.0  # u(a)
rightValue = 1.0  # u(b)
solver = "direct"  # or "cg"

k = 2.0
alpha = 5.0
L = 1.0


def f(x: Any, k: float) -> Any:
    """Return the right-hand side of u'' = f. Leave out the argument k if yours has none."""
    return k**2 * np.cos(np.pi * k * x / L) + alpha * (1 - k**2) * np.sin(2 * np.pi * k * x / L)


def exactSolution(x: Any, k: float) -> Any:
    """Return the exact solution. If you know none, write ``exactSolution = None`` instead."""
    return templateSolution(x, domain, [leftValue, rightValue], k, alpha, L)


# ================================== end of the parameters ===============================

CG_TOLERANCE = 1e-14  # cg's own default, 1e-5, can hide the error under study
MAX_CG_NODES = 30_001  # cg takes a step for each node, so its time grows as their square


def solveBVP(
    a_Func: Function,
    a_Domain: Any,
    a_EndValues: Any,
    a_Degree: int,
    a_Size: float,
    a_GaussOrder: int | None = None,
    *,
    a_Solver: str = "direct",
    a_Tolerance: float = CG_TOLERANCE,
) -> tuple[Array, Array, Array]:
    """Solve u'' = a_Func; return the nodes, the connectivity and u at the nodes.

    >>> nodes, connectivity, u = solveBVP(2.0, [0, 1], [0, 1], 1, 0.5)  # u = x^2
    >>> u
    array([0.  , 0.25, 1.  ])
    """
    order = checkDegree(a_Degree) + 2 if a_GaussOrder is None else a_GaussOrder

    numElements, numNodes, nodes = generateMeshNodes(a_Domain, a_Degree, a_Size)
    connectivity = generateMeshConnectivity(numElements, a_Degree)
    K = assembleGlobalStiffness(nodes, connectivity, order, a_Degree, a_Sparse=True)
    # K u = F stands for -u'' = g. Our equation is u'' = f, so g = -f: hence the minus sign.
    F = -assembleGlobalLoading(a_Func, nodes, connectivity, order, a_Degree)
    K, F = applyDirichlet(K, F, [0, numNodes - 1], a_EndValues)
    u = solveSystem(K, F, int(a_Degree), a_Solver, a_Tolerance)
    return nodes, connectivity, u


def solveSystem(a_K: Any, a_F: Array, a_Degree: int, a_Solver: str, a_Tolerance: float) -> Array:
    """Solve K u = F by elimination or by conjugate gradients."""
    if a_Solver == "direct":
        # A node meets only nodes of its own elements, so K is a band of 2 p + 1 diagonals.
        band = np.zeros((2 * a_Degree + 1, len(a_F)))
        for offset in range(a_Degree + 1):
            band[a_Degree - offset, offset:] = a_K.diagonal(offset)
            band[a_Degree + offset, : len(a_F) - offset] = a_K.diagonal(-offset)
        return solve_banded((a_Degree, a_Degree), band, a_F, overwrite_ab=True)
    if a_Solver != "cg":
        raise ValueError(f'The solver is {a_Solver!r}: use "direct" or "cg".')
    if len(a_F) > MAX_CG_NODES:
        raise ValueError(
            f"{len(a_F):,} nodes are too many for cg, whose limit is {MAX_CG_NODES:,}: "
            "use the direct solver."
        )
    u, status = cg(a_K, a_F, rtol=a_Tolerance, maxiter=10 * len(a_F) + 1000)
    if status != 0:
        raise ValueError(f"cg did not converge in {status} steps: use the direct solver.")
    return u


def evaluateSolution(a_Nodes: Array, a_Connectivity: Array, a_U: Array, a_X: Array) -> Array:
    """Evaluate the piecewise polynomial u(x) = sum of u_i N_i(eta) at the points a_X."""
    ends = a_Nodes[np.append(a_Connectivity[:, 0], -1)]
    element = np.searchsorted(ends[1:-1], a_X)
    eta = 2 * (a_X - ends[element]) / (ends[element + 1] - ends[element]) - 1
    shapes, _ = tabulateShapes(eta, referenceElementNodes(a_Connectivity.shape[1] - 1))
    return np.sum(a_U[a_Connectivity[element].T] * shapes, axis=0)


def templateSolution(
    a_X: Any, a_Domain: Any, a_EndValues: Any, a_K: float, a_Alpha: float, a_L: float
) -> Any:
    """Return the template problem's solution: f integrated twice, plus a straight line.

    With w = pi k / L, integrating twice gives

        P(x) = (L / pi)^2 (1 - cos(w x)) - alpha (1 - k^2) sin(2 w x) / (2 w)^2,

    and the line brings P to the end values.
    """
    (a, b), (ua, ub) = a_Domain, a_EndValues
    w = np.pi * a_K / a_L

    def particular(x: Any) -> Any:
        z = 2 * w * x
        if abs(2 * w) * max(abs(a), abs(b)) > 0.03:
            sine = -np.sin(z) / (2 * w) ** 2
        else:  # near k = 0 that cancels: use its series, less a term that the line absorbs
            sine = x**2 * z / 6 * (1 - z**2 / 20 + z**4 / 840)
        return 2 * (a_L / np.pi * np.sin(w * x / 2)) ** 2 + a_Alpha * (1 - a_K**2) * sine

    t = (a_X - a) / (b - a)
    return particular(a_X) + (1 - t) * (ua - particular(a)) + t * (ub - particular(b))


def takesK(a_Func: Any) -> bool:
    """Say whether a function of the parameter block has the argument k."""
    return inspect.isfunction(a_Func) and "k" in inspect.signature(a_Func).parameters


def fixK(a_Func: Any, a_K: float) -> Any:
    """Make a function of x alone out of a function of the parameter block."""
    return partial(a_Func, k=float(checkRealArray(a_K, "k"))) if takesK(a_Func) else a_Func


def findMisfit(a_Func: Function, a_Exact: Function, a_Domain: Any, a_EndValues: Any) -> str | None:
    """Say why a_Exact does not solve the problem, or return None if it does.

    Linear elements are exact at their nodes once the load is integrated exactly, so such a
    solve tests a_Exact whatever the user's mesh. Other Gauss rules show how exact the load is.
    """
    step = (a_Domain[1] - a_Domain[0]) / 499  # a prime, so that no wave hides between the nodes
    solves = [solveBVP(a_Func, a_Domain, a_EndValues, 1, step, order) for order in (61, 40, 27)]
    nodes, _, u = solves[0]
    exact = evaluateFunction(a_Exact, [nodes], "exactSolution")
    roundOff = 1e-9 * np.ptp(u) + 1e-10 * abs(u).max()
    for end in (0, -1):
        if abs(exact[end] - u[end]) > roundOff:
            return f"it is {exact[end]:.10g} at x = {nodes[end]:g}, where u must be {u[end]:.10g}"
    doubt = max(abs(other - u).max() for _, _, other in solves[1:])
    if abs(exact - u).max() > roundOff + 10 * doubt:
        return "its second derivative is not f"
    return None


def plotSolution(
    a_Figure: "Figure", a_Nodes: Array, a_Connectivity: Array, a_U: Array, a_Exact: Function | None
) -> None:
    """Draw the computed solution and, if there is one, the exact solution and the error."""
    x = np.linspace(a_Nodes[0], a_Nodes[-1], 4002)  # 4001 is prime: these fall between nodes
    few = len(a_Nodes) <= 201  # more markers would merge into a line
    x = np.union1d(x, a_Nodes) if len(a_Nodes) <= 4001 else x
    u = evaluateSolution(a_Nodes, a_Connectivity, a_U, x)
    marks: dict[str, Any] = {"marker": "o", "markersize": 4, "markevery": x.searchsorted(a_Nodes)}
    style = {"color": COLOURS[0], "linewidth": 1.3, **(marks if few else {})}

    if a_Exact is None:
        top = bottom = a_Figure.subplots()
    else:
        top, bottom = a_Figure.subplots(2, sharex=True, height_ratios=[2, 1])
        exact = evaluateFunction(a_Exact, [x], "exactSolution")
        top.plot(x, exact, "--", color=COLOURS[1], label="exact", zorder=3)
        bottom.plot(x, u - exact, **style)
        bottom.set_ylabel("computed \N{MINUS SIGN} exact")
    top.plot(x, u, label="computed", **style)
    elements = f"elements: {len(a_Connectivity):,}, degree: {a_Connectivity.shape[1] - 1}"
    top.set(ylabel="$u$", title=f"$u\N{DOUBLE PRIME} = f$, {elements}")
    top.legend()
    bottom.set_xlabel("$x$")
    for axes in (top, bottom):
        axes.grid(alpha=0.3)


def main() -> int:
    """Solve the problem of the parameter block, report the error and plot."""
    parser = Parser(__doc__)
    parser.add_argument("--degree", type=int, default=degree, help="polynomial degree")
    parser.add_argument("--size", type=float, default=size, help="element size")
    parser.add_argument("--gauss-order", type=int, default=gaussOrder, help="Gauss points")
    parser.add_argument("--k", type=float, default=k, help="the wave number in f")
    parser.add_argument("--solver", choices=["direct", "cg"], default=solver)
    parser.add_argument("--output", type=Path, default="results/solution.png", help="figure file")
    flags = parser.parse_args()
    if flags.k != k and np.isfinite(flags.k) and not takesK(f):
        raise ValueError(f"--k {flags.k:g} would have no effect: define f as f(x, k).")
    load, exact, ends = fixK(f, flags.k), fixK(exactSolution, flags.k), [leftValue, rightValue]

    nodes, connectivity, u = solveBVP(
        load, domain, ends, flags.degree, flags.size, flags.gauss_order, a_Solver=flags.solver
    )

    count = len(connectivity)
    print(f"Mesh: {count:,} element(s) of degree {flags.degree}, {len(nodes):,} nodes")
    print(f"Mesh size: h = {(nodes[-1] - nodes[0]) / count:g}")
    if exact is None:
        print("No exact solution is given, so no error is reported.")
    elif misfit := findMisfit(load, exact, domain, ends):
        print(f"The exact solution does not fit this problem: {misfit}.")
        print("No error is reported. Update exactSolution, or set it to None.")
        exact = None
    else:
        error = abs(u - evaluateFunction(exact, [nodes], "exactSolution")).sum()
        print(f"Summed nodal error: {error:.6e}")
        if len(nodes) > 1000:
            print("Note: on so fine a mesh, round-off can make up most of that sum.")

    figure = newFigure(7, 5)
    plotSolution(figure, nodes, connectivity, u, exact)
    saveFigure(figure, flags.output)
    showFigure(figure)
    return 0


if __name__ == "__main__":
    runScript(main)

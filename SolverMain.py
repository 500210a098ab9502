"""Solve u'' = f on [a, b] with given end values, and plot the result.

Edit the parameters at the top of this file, or override them:

    python SolverMain.py --degree 2 --size 0.1 --k 8

The file reads from the top: parameters, chain, error, plot, and main, which runs them in turn.
Input checks and the command line come last. It runs on your own two modules as on ours.
"""

import argparse
import builtins
import inspect
import io
import os
import re
import sys
import traceback
import warnings
from collections.abc import Callable
from contextlib import redirect_stdout, suppress
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import quad_vec
from scipy.linalg import solve_banded
from scipy.sparse.linalg import cg

from FEM_1D_Functions import (
    generateMeshConnectivity,
    generateMeshNodes,
    getGaussQuadraturePoints,
    getGaussQuadratureWeights,
    lineElementShapeFunction,
)
from Second_Order_BVP import applyDirichlet, assembleGlobalLoading, assembleGlobalStiffness


def reportSlip(a_Kind: type, a_Error: BaseException, a_Trace: Any) -> NoReturn:
    """Report a slip in the parameters, such as an unknown name, in one line."""
    print(f"error: line {a_Trace.tb_lineno}: {a_Kind.__name__}: {a_Error}", file=sys.stderr)
    sys.exit(2)


if __name__ == "__main__":
    sys.excepthook = reportSlip

# ================================ PARAMETERS: edit these ================================
# This script solves u'' = f with a value at each end. For a slope at an end, see
# docs/boundary_conditions.md; for a variable coefficient, as in (c u')' = f, see
# examples/tapered_bar.py. Both use fembvp, the library that comes with these files.

k = 2.0  # or a list, such as [2, 4, 8], to solve for each
alpha = 5.0
L = 1.0  # k, alpha and L serve only the two functions below: delete any that yours do not use

domain = [0.0, 1.0]  # [a, b]
degree = 1
size = 0.05  # of an element, h
gaussOrder = None  # Gauss points in an element; None means degree + 2, if there is such a rule
leftValue = 0.0  # u(a)
rightValue = 1.0  # u(b)
solver = "direct"  # or "cg"


def f(x: Any, k: float) -> Any:
    """Return f as it stands in u'' = f, with no added minus sign. f(x) or a number will do too."""
    return k**2 * np.cos(np.pi * k * x / L) + alpha * (1 - k**2) * np.sin(2 * np.pi * k * x / L)


def exactSolution(x: Any, k: float) -> Any:
    """Return the exact solution. If you know none, write ``exactSolution = None`` instead."""
    return templateSolution(x, domain, [leftValue, rightValue], k, alpha, L)


# ================================== end of the parameters ===============================


# --------------------------------------------------------------------------------------- chain

CG_TOLERANCE = 1e-14  # cg's own default, 1e-5, can hide the error under study

# Our assembly can return a sparse matrix. The handout's signature has no such option.
HAS_SPARSE = "a_Sparse" in inspect.signature(assembleGlobalStiffness).parameters
SPARSE = {"a_Sparse": True} if HAS_SPARSE else {}


def solveBVP(
    a_Func: Any,
    a_Domain: Any,
    a_EndValues: Any,
    a_Degree: int,
    a_Size: float,
    a_GaussOrder: int | None = None,
    *,
    a_Solver: str = "direct",
    a_Tolerance: float = CG_TOLERANCE,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Solve u'' = a_Func; return the nodes, the connectivity and u at the nodes.

    >>> nodes, connectivity, u = solveBVP(2.0, [0, 1], [0, 1], 1, 0.5)  # u = x^2
    >>> print(u.round(4))
    [0.   0.25 1.  ]
    """
    load, endValues = checkFunction(a_Func, "a_Func"), checkEndValues(a_EndValues)
    interval, p, h = checkMesh(a_Domain, a_Degree, a_Size, a_Solver)
    order = chooseGaussOrder(p, a_GaussOrder)

    numElements, numNodes, nodes = generateMeshNodes(interval, p, h)
    connectivity = generateMeshConnectivity(numElements, p)
    K = assembleGlobalStiffness(nodes, connectivity, order, p, **SPARSE)
    # K u = F stands for -u'' = g. Our equation is u'' = f, so g = -f: hence the minus sign.
    F = -np.asarray(assembleGlobalLoading(load, nodes, connectivity, order, p))
    K, F = applyDirichlet(K, F, [0, numNodes - 1], endValues)
    u = solveSystem(K, np.ravel(F), p, a_Solver, a_Tolerance)
    return nodes, connectivity, u


def solveSystem(a_K: Any, a_F: Any, a_Degree: int, a_Solver: str, a_Tolerance: float) -> Any:
    """Solve K u = F, by conjugate gradients or by elimination."""
    if not np.isfinite(a_F).all():
        raise ValueError("a_Func is not finite all over the domain: check its formula.")

    if a_Solver == "cg":
        u, status = cg(a_K, a_F, rtol=a_Tolerance, maxiter=10 * len(a_F) + 1000)
        if status != 0:
            raise ValueError(f"cg did not converge in {status} steps: use the direct solver.")
        return u

    # A node meets only the nodes of its own elements, so K is a band of 2 p + 1 diagonals.
    p, n = a_Degree, len(a_F)
    band = np.zeros((2 * p + 1, n))
    for offset in range(p + 1):
        band[p - offset, offset:] = a_K.diagonal(offset)
        band[p + offset, : n - offset] = a_K.diagonal(-offset)
    return solve_banded((p, p), band, a_F, overwrite_ab=True)


# --------------------------------------------------------------------------------------- error


def templateSolution(
    a_X: Any, a_Domain: Any, a_EndValues: Any, a_K: float, a_Alpha: float, a_L: float
) -> Any:
    """Return the solution for the handout's f: f integrated twice, plus a straight line.

    With w = pi k / L, integrating twice gives

        P(x) = (L / pi)^2 (1 - cos(w x)) - alpha (1 - k^2) sin(2 w x) / (2 w)^2,

    and the line brings P to the end values.
    """
    (a, b), (ua, ub) = map(float, a_Domain), map(float, a_EndValues)
    w = np.pi * a_K / a_L

    def P(x: Any) -> Any:
        cosineTerm = 2 * (a_L / np.pi * np.sin(w * x / 2)) ** 2  # 1 - cos z = 2 sin^2(z / 2)
        z = 2 * w * x
        if abs(2 * w) * max(abs(a), abs(b)) > 0.03:
            sineTerm = -np.sin(z) / (2 * w) ** 2
        else:  # near k = 0, its Taylor series, less the linear term, which the line absorbs
            sineTerm = x**2 * z / 6 * (1 - z**2 / 20 + z**4 / 840)
        return cosineTerm + a_Alpha * (1 - a_K**2) * sineTerm

    t = (a_X - a) / (b - a)
    return P(a_X) + (1 - t) * (ua - P(a)) + t * (ub - P(b))


def findMisfit(a_Func: Any, a_Exact: Any, a_Domain: Any, a_EndValues: Any) -> str | None:
    """Say why a_Exact does not solve the problem, or return None if it does.

    The judge is the Green's function G, which needs no finite elements:

        u(x) = the line through the end values + integral of G(x, s) f(s) ds,
        G(x, s) = (min(x, s) - a) (max(x, s) - b) / (b - a).
    """
    load, exact = checkFunction(a_Func, "f"), checkFunction(a_Exact, "exactSolution")
    (a, b), (ua, ub) = map(float, a_Domain), checkEndValues(a_EndValues)

    def integrand(s: float, x: np.ndarray) -> np.ndarray:
        return (np.minimum(x, s) - a) * (np.maximum(x, s) - b) / (b - a) * valueAt(load, s)

    for count in (24, 200):  # quadrature can miss a jump or a peak in f, so a misfit is retried
        x = a + (b - a) * np.linspace(0, 1, count) ** 1.1  # uneven, so that no wave hides between
        x[-1] = b
        line = np.interp(x, [a, b], [ua, ub])
        integral, uncertainty = quad_vec(
            integrand, a, b, epsrel=1e-10, norm="max", limit=1000, points=x, args=(x,)
        )
        u = line + integral
        tolerance = 1e-9 * np.ptp(u) + 1e-10 * abs(u).max() + 10 * uncertainty
        claimed = valuesAt(exact, x)
        if abs(claimed - u).max() <= tolerance:
            return None

    for end in (0, -1):
        if not abs(claimed[end] - u[end]) <= tolerance:
            return f"it is {claimed[end]:.10g} at x = {x[end]:g}, where u must be {u[end]:.10g}"
    if abs(claimed - (line - integral)).max() <= tolerance:
        return (
            "its second derivative is -f, so the sign of f is the likely cause. "
            "Type f as in u'' = f: this script adds the handout's minus sign itself"
        )
    return "its second derivative is not f"


def reportError(a_Func: Any, a_Exact: Any, a_Nodes: np.ndarray, a_U: np.ndarray) -> bool:
    """Print the sum over the nodes of |computed - exact|; say whether there is one to print."""
    if a_Exact is None:
        print("No exact solution is given, so no error is reported.")
        return False
    try:
        misfit = findMisfit(a_Func, a_Exact, domain, [leftValue, rightValue])
    except Exception as error:
        misfit = describe(error)
    if misfit:
        print(f"The exact solution does not fit this problem: {misfit.rstrip('.')}.")
        print("No error is reported. Correct f or exactSolution, or set exactSolution to None.")
        return False

    errors = abs(a_U - valuesAt(a_Exact, a_Nodes))
    print(f"Summed nodal error: {errors.sum():.6e}")
    if len(a_Nodes) > 1000:
        print("Note: on so fine a mesh, round-off can make up most of that sum.")
    return True


# ---------------------------------------------------------------------------------------- plot

BLUE, ORANGE = "#0072B2", "#D55E00"  # told apart with any colour vision


def evaluateSolution(a_Nodes: Any, a_Connectivity: Any, a_U: Any, a_X: Any) -> np.ndarray:
    """Evaluate the solution between the nodes: u(x) = sum over i of N_i(eta) u_i."""
    nodes, connectivity = np.asarray(a_Nodes), np.asarray(a_Connectivity, dtype=int)
    p = connectivity.shape[1] - 1
    left, right = nodes[connectivity[:, 0]], nodes[connectivity[:, -1]]

    e = np.searchsorted(right[:-1], a_X)  # the element that holds each point
    eta = 2 * (a_X - left[e]) / (right[e] - left[e]) - 1
    u = np.zeros(len(a_X))
    for i in range(p + 1):
        N = valuesAt(lambda point, i=i: lineElementShapeFunction(point, p, i), eta)
        u += N * a_U[connectivity[e, i]]
    return u


def plotSolution(a_Figure: Any, a_Nodes: Any, a_Connectivity: Any, a_U: Any, a_Exact: Any) -> None:
    """Draw the computed solution and, if there is one, the exact solution and the error."""
    x = np.linspace(a_Nodes[0], a_Nodes[-1], 2004)  # 2003 is prime: these fall between nodes
    style: dict[str, Any] = {"color": BLUE, "linewidth": 1.3}
    if len(a_Nodes) <= len(x):
        x = np.union1d(x, a_Nodes)
    if len(a_Nodes) <= 201:  # more markers would merge into a line
        style.update(marker="o", markersize=4, markevery=np.searchsorted(x, a_Nodes))
    u = evaluateSolution(a_Nodes, a_Connectivity, a_U, x)

    if a_Exact is None:
        top = bottom = a_Figure.subplots()
    else:
        top, bottom = a_Figure.subplots(2, sharex=True, height_ratios=[2, 1])
        exact = valuesAt(a_Exact, x)
        top.plot(x, exact, "--", color=ORANGE, label="exact", zorder=3)
        bottom.plot(x, u - exact, **style)
        bottom.set_ylabel("computed \N{MINUS SIGN} exact")
    top.plot(x, u, label="computed", **style)
    mesh = f"elements: {len(a_Connectivity):,}, degree: {len(a_Connectivity[0]) - 1}"
    top.set(ylabel="$u$", title=f"$u\N{DOUBLE PRIME} = f$, {mesh}")
    top.legend()
    bottom.set_xlabel("$x$")
    for axes in (top, bottom):
        axes.grid(alpha=0.3)


def newFigure(a_Count: int) -> tuple[Any, Any]:
    """Return a figure and its panels, three to a row at most."""
    rows = (a_Count + 2) // 3
    columns = (a_Count + rows - 1) // rows
    figure = plt.figure(figsize=(2 + 5 * columns, 5 * rows), layout="constrained")
    return figure, figure.subfigures(rows, columns, squeeze=False).ravel()[:a_Count]


def saveAndShow(a_Figure: Any, a_Path: str) -> None:
    """Write the figure, whole or not at all; then show it, on a screen or in a notebook."""
    path, picture = Path(a_Path), io.BytesIO()
    if path.suffix[1:].lower() not in a_Figure.canvas.get_supported_filetypes():
        raise ValueError(f"--output {path}: end the file name in .png, .pdf or .svg.")
    a_Figure.savefig(picture, format=path.suffix[1:].lower(), dpi=150)
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(picture.getvalue())
        draft.replace(path)
    except OSError as error:
        with suppress(OSError):
            draft.unlink()
        raise ValueError(f"Cannot write {path} ({error.strerror}): change --output.") from None
    print(f"Figure saved as {path}")
    with warnings.catch_warnings(action="ignore"):  # Matplotlib warns if there is no screen
        plt.show()


# ---------------------------------------------------------------------------------------- main


def main(a_Flags: argparse.Namespace | None = None) -> None:
    """Solve the problem of the parameter block, report the error and plot: once for each k."""
    given = readParameters(readFlags() if a_Flags is None else a_Flags)
    endValues = [given.leftValue, given.rightValue]
    mesh = given.degree, given.size, given.gaussOrder

    results = []
    for waveNumber in given.k:
        load, exact = fixK(given.f, waveNumber), fixK(given.exactSolution, waveNumber)
        nodes, elements, u = solveBVP(load, given.domain, endValues, *mesh, a_Solver=given.solver)

        title = f"k = {waveNumber:g}" if len(given.k) > 1 else ""
        if title:
            print(f"\n{title}")
        print(f"Mesh: {len(elements):,} element(s) of degree {given.degree}, {len(nodes):,} nodes")
        print(f"Mesh size: h = {(nodes[-1] - nodes[0]) / len(elements):g}")
        print(f"Gauss points in an element: {given.gaussOrder}")
        fits = reportError(load, exact, nodes, u)
        results.append((title, u, exact if fits else None))

    figure, panels = newFigure(len(results))
    for panel, (title, u, exact) in zip(panels, results, strict=True):
        panel.suptitle(title)
        plotSolution(panel, nodes, elements, u, exact)
    saveAndShow(figure, given.output)


# -------------------------------------------------------------------------------- input checks

MAX_NODES = 20_000_001 if HAS_SPARSE else 12_000  # about 5 GB; a dense matrix of 1.2 GB
MAX_CG_NODES = 30_001  # cg takes a step for each node, so its time grows as their square


def checkNumber(a_Value: Any, a_Name: str, a_Advice: str = "") -> float:
    """Return the value as a float, if it is one finite real number."""
    with suppress(TypeError, ValueError):
        isNumber = np.ndim(a_Value) == 0 and np.asarray(a_Value).dtype.kind in "iufO"
        if isNumber and not np.ma.is_masked(a_Value) and np.isfinite(float(a_Value)):
            return float(a_Value)
    raise ValueError(
        f"{a_Name} must be finite, real and one number, not {a_Value!r:.60}{a_Advice}."
    )


def checkCount(a_Value: Any, a_Name: str, a_Highest: int) -> int:
    """Return the value as an int, if it is one of 1, 2, ..., a_Highest."""
    if checkNumber(a_Value, a_Name) not in range(1, a_Highest + 1):
        raise ValueError(f"{a_Name} = {a_Value}: use a whole number from 1 to {a_Highest:,}.")
    return int(a_Value)


def checkPair(a_Pair: Any, a_Name: str) -> list[Any]:
    """Return the two entries of a pair."""
    with suppress(TypeError, ValueError):
        first, second = a_Pair
        return [first, second]
    raise ValueError(f"{a_Name} = {a_Pair!r:.60}: give two numbers, [left, right].")


def checkEndValues(a_EndValues: Any) -> list[float]:
    """Return u(a) and u(b) as floats."""
    pair = checkPair(a_EndValues, "a_EndValues")
    advice = " (for a slope at an end, see docs/boundary_conditions.md)"
    return [checkNumber(pair[end], f"a_EndValues[{end}]", advice) for end in (0, 1)]


def checkK(a_K: Any) -> list[float]:
    """Return one k or several as a list. Each gets a panel of the figure, hence the limit."""
    values = np.array(a_K, dtype=object).ravel()
    if not 1 <= len(values) <= 30:
        raise ValueError(f"a_K has {len(values)} values: give from 1 to 30.")
    return [value if type(value) is int else checkNumber(value, "a_K") for value in values]


def checkFunction(a_Func: Any, a_Name: str) -> Callable[..., Any]:
    """Return a function as it is, and a number as a constant function."""
    if callable(a_Func):
        return a_Func
    advice = ", or else a function of x (interpolate data, as lambda x: np.interp(x, X, values))"
    value = checkNumber(a_Func, a_Name, advice)
    return lambda x: value


def checkMesh(a_Domain: Any, a_Degree: Any, a_Size: Any, a_Solver: Any) -> tuple[Any, int, float]:
    """Return the domain, the degree and the size, if the solver can take their mesh."""
    a, b = (checkNumber(end, "Each end of a_Domain") for end in checkPair(a_Domain, "a_Domain"))
    p, h = checkCount(a_Degree, "a_Degree", 100), checkNumber(a_Size, "a_Size")
    if a >= b:
        raise ValueError(f"a_Domain = {[a, b]} is reversed or empty: give [a, b] with a < b.")
    if h <= 0:
        raise ValueError(f"a_Size = {h:g}: the element size must be positive.")
    if a_Solver not in ("direct", "cg"):
        raise ValueError(f'a_Solver = {a_Solver!r}: use "direct" or "cg".')
    numNodes = np.round((b - a) / h) * p + 1
    if numNodes > MAX_NODES:
        raise ValueError(f"a_Size = {h:g} makes the mesh too large: over {MAX_NODES:,} nodes.")
    if numNodes > MAX_CG_NODES and a_Solver == "cg":
        raise ValueError(f'a_Solver = cg takes at most {MAX_CG_NODES:,} nodes: use "direct".')
    return [a, b], p, h


def chooseGaussOrder(a_Degree: int, a_GaussOrder: Any) -> int:
    """Return the order asked for, or else the highest up to p + 2 that the module has."""
    asked, orders = f"a_Degree = {a_Degree}", [a_Degree + 2, a_Degree + 1, a_Degree]
    if a_GaussOrder is not None:
        orders = [checkCount(a_GaussOrder, "a_GaussOrder", 5000)]
        asked = f"a_GaussOrder = {orders[0]}"
    if orders[0] < a_Degree:
        raise ValueError(f"{asked} is too few Gauss points: use at least the degree, {a_Degree}.")
    for n in orders:
        with suppress(Exception, SystemExit), redirect_stdout(io.StringIO()):  # a table may exit
            rule = np.array([getGaussQuadraturePoints(n), getGaussQuadratureWeights(n)], float)
            if rule.size == 2 * n and np.isfinite(rule).all() and rule.any():
                return n
    raise ValueError(f"{asked} needs a {n}-point Gauss rule: add it to FEM_1D_Functions.")


# ---------------------------------------------------------------- calling the block's functions


def takesK(a_Func: Any) -> bool:
    """Say whether a function of the parameter block has the argument k."""
    return inspect.isfunction(a_Func) and "k" in inspect.signature(a_Func).parameters


def usesK(a_Func: Any) -> bool:
    """Say whether a function of the parameter block has the argument k, or reads the global k."""
    return takesK(a_Func) or (inspect.isfunction(a_Func) and "k" in a_Func.__code__.co_names)


def fixK(a_Func: Any, a_K: float | None) -> Any:
    """Make a function of x alone out of f(x, k), or out of an f(x) that reads the global k."""
    if not callable(a_Func):
        return a_Func
    arguments = {"k": a_K} if takesK(a_Func) else {}
    if a_K is None:  # the block has no k: a default stands, and an unused argument gets None
        return a_Func if not arguments or a_Func.__defaults__ else partial(a_Func, k=None)

    def withK(x: Any) -> Any:
        saved, globals()["k"] = globals().get("k"), a_K
        try:
            return a_Func(x, **arguments)
        finally:
            globals()["k"] = saved

    return withK


def valueAt(a_Func: Any, a_X: float) -> float:
    """Evaluate a number or a function at one point."""
    try:
        value = a_Func(a_X) if callable(a_Func) else a_Func
    except (TypeError, AttributeError, ZeroDivisionError):
        value = a_Func(np.array([a_X]))  # it is written for arrays
    return float(np.asarray(value).item())


def valuesAt(a_Func: Any, a_X: np.ndarray) -> np.ndarray:
    """Evaluate at many points: in one call if 50 single points confirm it, else one by one."""
    step = 1 + len(a_X) // 50
    singles = np.array([valueAt(a_Func, x) for x in a_X[::step].tolist()])
    with suppress(Exception, SystemExit):
        values = np.asarray(a_Func(a_X.copy()), dtype=float)
        difference = abs(values[::step] - singles).max()
        if values.shape == a_X.shape and difference <= 1e-13 * abs(singles).max():
            return values
    return np.array([valueAt(a_Func, x) for x in a_X.tolist()])


# -------------------------------------------------------------------------------- command line


def readFlags() -> argparse.Namespace:
    """Return the flags that were typed. Pasted into a notebook, the file has none."""
    parser: Any = argparse.ArgumentParser(description=__doc__, argument_default=argparse.SUPPRESS)
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.error = lambda message: parser.exit(2, f"error: {message} (see --help)\n")
    parser.add_argument("--degree", type=int, help="polynomial degree")
    parser.add_argument("--size", type=float, help="element size")
    parser.add_argument("--gauss-order", type=int, dest="gaussOrder", help="Gauss points")
    parser.add_argument("--k", type=float, nargs="+", help="the wave number in f: one or more")
    parser.add_argument("--solver", choices=["direct", "cg"])
    parser.add_argument("--output", help="the figure's file", default="results/solution.png")
    isScript = Path(sys.argv[0]).name == Path(globals().get("__file__", "a cell")).name
    return parser.parse_args(sys.argv[1:] if isScript else [])


def readParameters(a_Flags: argparse.Namespace) -> argparse.Namespace:
    """Return the block's parameters, checked, with the flags laid over them and k as a list."""
    required = ["domain", "degree", "size", "leftValue", "rightValue", "f"]
    optional = {"k": None, "gaussOrder": None, "exactSolution": None, "solver": "direct"}
    block = {name: globals()[name] for name in [*required, *optional] if name in globals()}
    given = argparse.Namespace(**(optional | block | vars(a_Flags)))
    for name in required:
        if name not in given:
            raise ValueError(f"{name} is missing from the parameters: put it back.")
    if "k" in a_Flags and not usesK(given.f):
        raise ValueError("--k would have no effect: define f as f(x, k).")

    checkEndValues([given.leftValue, given.rightValue])
    mesh = checkMesh(given.domain, given.degree, given.size, given.solver)
    given.domain, given.degree, given.size = mesh
    given.gaussOrder = chooseGaussOrder(given.degree, given.gaussOrder)
    given.k = [None] if given.k is None else checkK(given.k)
    return given


def describe(a_Error: BaseException) -> str:
    """Return a check's message as it is, and any other error with its place in your files."""
    frames = traceback.extract_tb(a_Error.__traceback__)
    if isinstance(a_Error, ValueError) and str(frames[-1].line).startswith("raise"):
        return str(a_Error)
    place = ([frame for frame in frames if "site-packages" not in frame.filename] or frames)[-1]
    return f"{place.name} failed at line {place.lineno} of {Path(place.filename).name}: {a_Error!r}"


def runScript() -> int:
    """Run main, and return the exit status. A warning or an error is one line."""
    flags = readFlags()

    def say(a_Kind: str, a_Message: object) -> None:
        """Print the message with the flag or parameter that was typed, not the argument's name."""
        text = " ".join(str(a_Message).split()).replace("a_Func", "f")
        text = text.replace("a_EndValues[0]", "leftValue").replace("a_EndValues[1]", "rightValue")
        for name in ["domain", "degree", "size", "gaussOrder", "solver", "k"]:
            argument = f"a_{name[0].upper()}{name[1:]}"
            if name in flags:
                text = re.sub(f"{argument}( =)?", "--" + name.replace("Order", "-order"), text)
            text = text.replace(argument, name)
        if text not in said:
            said.add(text)
            print(f"{a_Kind}: {text}", file=sys.stderr)

    said: set[str] = set()
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.showwarning = lambda message, *_, **__: say("warning", message)
        try:
            main(flags)
        except (Exception, SystemExit) as error:  # your own modules may call sys.exit
            lacksK = "k" not in globals() and "NoneType" in str(error)
            say("error", "k is missing, but f uses it: put it back." if lacksK else describe(error))
            return 2
    return 0


if __name__ == "__main__":
    status = runScript()
    if not hasattr(builtins, "__IPYTHON__"):  # a notebook would show the exit as an error
        sys.exit(status)

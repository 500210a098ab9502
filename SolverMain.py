"""Solve u'' = f on [a, b] with given end values, and plot the result.

Edit the parameters at the top of this file, or override them:

    python SolverMain.py --degree 2 --size 0.1 --k 8

After the parameters comes the assignment's chain, in solveBVP, and main, which runs it. The error,
the plot and the checks follow. It runs on your own two modules as on ours.
"""

import argparse
import builtins
import inspect
import io
import os
import sys
import traceback
import warnings
from contextlib import redirect_stdout, suppress
from difflib import get_close_matches
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import quad_vec
from scipy.linalg import solve_banded
from scipy.sparse.linalg import cg

# ================================ PARAMETERS: edit these ================================
# This script solves u'' = f with a value at each end. For a slope at an end, or for (c u')' = f,
# use the library fembvp: see docs/boundary_conditions.md and examples/tapered_bar.py.
# The sign flips there: the library solves -(c u')' = source, so give it source = -f.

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

try:
    import FEM_1D_Functions as fem
    import Second_Order_BVP as bvp
except (Exception, SystemExit) as error:  # your own modules may be half finished
    if __name__ != "__main__":
        raise
    print(f"error: a module does not load ({error}): run project_part_4.py.", file=sys.stderr)
    sys.exit(2)

# --------------------------------------------------------------------------------------- chain

CG_TOLERANCE = 1e-14  # cg's own default, 1e-5, can hide the error under study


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
    load, endValues = checkFunction(a_Func, "f"), checkEndValues(a_EndValues)
    interval, p, h = checkMesh(a_Domain, a_Degree, a_Size, a_Solver)
    order = chooseGaussOrder(p, a_GaussOrder)

    numElements, numNodes, nodes = fem.generateMeshNodes(interval, p, h)
    connectivity = fem.generateMeshConnectivity(numElements, p)
    K = bvp.assembleGlobalStiffness(nodes, connectivity, order, p, **sparseOption())
    # K u = F stands for -u'' = g. Our equation is u'' = f, so g = -f: hence the minus sign.
    F = -np.asarray(bvp.assembleGlobalLoading(load, nodes, connectivity, order, p))
    K, F = bvp.applyDirichlet(K, F, [0, numNodes - 1], endValues)
    u = solveSystem(K, np.ravel(F), p, a_Solver, a_Tolerance)
    return np.ravel(nodes), connectivity, u


def solveSystem(a_K: Any, a_F: Any, a_Degree: int, a_Solver: str, a_Tolerance: float) -> Any:
    """Solve K u = F, by conjugate gradients or by elimination."""
    if not np.isfinite(a_F).all():
        raise ValueError("f is not finite all over the domain: check its formula.")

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


def main() -> int:
    """Solve the problem of the parameter block, report the error and plot: once for each k."""
    global k  # so that an f(x) which reads k from the block sees each value in turn
    given = readParameters()
    p, order, endValues = given.degree, given.gaussOrder, [leftValue, rightValue]
    warnOfUnusedFiles()
    if not passesPatchTest(p, order):
        return 1

    figure, panels = newFigure(len(given.k))
    for k, panel in zip(given.k, panels, strict=True):
        load, exact = withK(f, k), withK(given.exactSolution, k)
        nodes, elements, u = solveBVP(
            load, domain, endValues, p, given.size, order, a_Solver=given.solver
        )
        if len(given.k) > 1:
            print(f"\nk = {k:g}")
            panel.suptitle(f"k = {k:g}")
        print(f"Mesh: {len(elements):,} element(s) of degree {p}, {len(nodes):,} nodes")
        print(f"Mesh size: h = {(nodes[-1] - nodes[0]) / len(elements):g}")
        print(f"Gauss points in an element: {order}")
        fits = reportError(load, exact, nodes, u)
        plotSolution(panel, nodes, elements, u, exact if fits else None)
    saveAndShow(figure, given.output)
    return 0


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


def plotSolution(a_Figure: Any, a_Nodes: Any, a_Connectivity: Any, a_U: Any, a_Exact: Any) -> None:
    """Draw the computed solution and, if there is one, the exact solution and the error."""
    elements = np.asarray(a_Connectivity, dtype=int)
    count, p = len(elements), len(elements[0]) - 1
    shown = elements[:: 1 + count // 2000]  # more could not be seen
    eta = np.linspace(-1, 1, p * max(2, 2000 // count // p) + 1).tolist()
    N = [[fem.lineElementShapeFunction(point, p, i) for point in eta] for i in range(p + 1)]
    x, u = (a_Nodes[shown] @ N).ravel(), (a_U[shown] @ N).ravel()  # sums of N_i x_i and N_i u_i

    style: dict[str, Any] = {"color": BLUE, "linewidth": 1.3}
    if len(a_Nodes) <= 201:  # more markers would merge into a line
        style.update(marker="o", markersize=4, markevery=[abs(x - at).argmin() for at in a_Nodes])
    if a_Exact is None:
        top = bottom = a_Figure.subplots()
    else:
        top, bottom = a_Figure.subplots(2, sharex=True, height_ratios=[2, 1])
        exact = valuesAt(a_Exact, x)
        top.plot(x, exact, "--", color=ORANGE, label="exact", zorder=3)
        bottom.plot(x, u - exact, **style)
        bottom.set_ylabel("computed \N{MINUS SIGN} exact")
    top.plot(x, u, label="computed", **style)
    top.set(ylabel="$u$", title=f"{count:,} element(s) of degree {p}")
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


# ------------------------------------------------------------------- checks of the two modules

TABLE_TOLERANCE = 5e-5  # a Gauss table of six digits passes; the handout's misprints do not
PATCH_TOLERANCE = 1e-4  # what such a table leaves of u, with room to spare


def passesPatchTest(a_Degree: int, a_GaussOrder: int) -> bool:
    """Solve u'' = 6 x. On equal elements of any degree, sound modules give x^3 at every node."""
    p = min(a_Degree, 10)  # at far higher degrees, round-off would fail sound modules
    remedy = f"Run project_part_4.py --degree {p} --gauss-order {min(a_GaussOrder, 100)}"
    try:
        nodes, _, u = solveBVP(lambda x: 6 * x, [0.5, 2], [0.125, 8], p, 0.5, a_GaussOrder)
        error = abs(u - nodes**3).max()
    except (Exception, SystemExit) as failure:
        raise ValueError(f"The two modules fail ({describe(failure)}). {remedy}.") from None
    if not error <= PATCH_TOLERANCE:
        fault = f"The two modules miss u = x^3 by {error:.1e}, where they should be exact"
        print(f"error: {fault}. {remedy} to find the fault.", file=sys.stderr)
    return error <= PATCH_TOLERANCE


def chooseGaussOrder(a_Degree: int, a_GaussOrder: Any) -> int:
    """Return the order asked for, or else the highest up to p + 2 that the module has right."""
    asked, orders = f"degree = {a_Degree}", [a_Degree + 2, a_Degree + 1, a_Degree]
    if a_GaussOrder is not None:
        orders = [checkCount(a_GaussOrder, "gaussOrder", 5000)]
        asked = f"gaussOrder = {orders[0]}"
    if orders[0] < a_Degree:
        raise ValueError(f"{asked} is too few Gauss points: use at least the degree, {a_Degree}.")
    wrong: list[int] = []
    for n in orders:
        error = gaussRuleError(n)
        if error is not None and error <= TABLE_TOLERANCE:
            for order in wrong:
                fault = f"The {order}-point Gauss rule of FEM_1D_Functions is wrong"
                warnings.warn(f"{fault}, so {n} are used: run project_part_3.py.", stacklevel=2)
            return n
        if error is not None:
            wrong.append(n)
    rule = f"a {n}-point Gauss rule, which is {'wrong' if n in wrong else 'missing'}"
    raise ValueError(f"{asked} needs {rule} in FEM_1D_Functions: run project_part_3.py.")


def gaussRuleError(a_Order: int) -> float | None:
    """Return a rule's worst error on the powers that it must integrate; None if there is none."""
    with suppress(Exception, SystemExit), redirect_stdout(io.StringIO()):  # a table may exit
        points = np.reshape(fem.getGaussQuadraturePoints(a_Order), a_Order).astype(float)
        weights = np.reshape(fem.getGaussQuadratureWeights(a_Order), a_Order).astype(float)
        m = np.arange(min(2 * a_Order, 20))
        integrals = np.where(m % 2, 0, 2 / (m + 1))  # of eta^m over [-1, 1]
        if weights.any():
            return abs(weights @ points[:, None] ** m - integrals).max()
    return None


def sparseOption() -> dict[str, bool]:
    """Ask for a sparse matrix if the assembly has that option, which the handout's lacks."""
    assemble = getattr(bvp, "assembleGlobalStiffness", lambda: None)  # it may not be written yet
    return {"a_Sparse": True} if "a_Sparse" in inspect.signature(assemble).parameters else {}


def warnOfUnusedFiles() -> None:
    """Point out a file in the working folder that seems meant to be one of the two modules."""
    for used in (Path(str(module.__file__)) for module in (fem, bvp)):
        for file in Path().glob("*.py"):
            isAlike = get_close_matches(used.stem.lower(), [file.stem.lower()], cutoff=0.9)
            if isAlike and not file.samefile(used):
                warnings.warn(f"{file} is not used: this run takes {used}.", stacklevel=2)


# ------------------------------------------------------------------------- checks of the input

MAX_NODES = 20_000_001  # about 5 GB
MAX_DENSE_NODES = 12_000  # a dense matrix of 1.2 GB
MAX_CG_NODES = 30_001  # cg takes a step for each node, so its time grows as their square


def checkNumber(a_Value: Any, a_Name: str, a_Advice: str = "") -> float:
    """Return the value as a float, if it is one finite real number."""
    with suppress(TypeError, ValueError):
        isNumber = np.ndim(a_Value) == 0 and np.asarray(a_Value).dtype.kind in "iufO"
        if isNumber and not np.ma.is_masked(a_Value) and np.isfinite(float(a_Value)):
            return float(a_Value)
    raise ValueError(f"{a_Name} must be one finite real number, not {a_Value!r:.60}{a_Advice}.")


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
    left, right = checkPair(a_EndValues, "a_EndValues")
    advice = " (for a slope at an end, see docs/boundary_conditions.md; f changes sign there)"
    return [checkNumber(left, "leftValue", advice), checkNumber(right, "rightValue", advice)]


def checkK(a_K: Any) -> list[Any]:
    """Return one k or several as a list. A whole number stays an int, as range(k) needs."""
    values = np.array(a_K, dtype=object).ravel()
    if not 1 <= len(values) <= 30:  # each gets a panel of the figure
        raise ValueError(f"k has {len(values)} values: give from 1 to 30.")
    return [k if a_K is None or type(k) is int else checkNumber(k, "k") for k in values]


def checkFunction(a_Func: Any, a_Name: str) -> Any:
    """Return a function as it is, and a number as a constant function."""
    if callable(a_Func):
        return a_Func
    advice = ", or else a function of x (interpolate data, as lambda x: np.interp(x, X, values))"
    value = checkNumber(a_Func, a_Name, advice)
    return lambda x: value


def checkMesh(a_Domain: Any, a_Degree: Any, a_Size: Any, a_Solver: Any) -> tuple[Any, int, float]:
    """Return the domain, the degree and the size, if the solver can take their mesh."""
    a, b = (checkNumber(end, "Each end of domain") for end in checkPair(a_Domain, "domain"))
    p, h = checkCount(a_Degree, "degree", 100), checkNumber(a_Size, "size")
    if a >= b:
        raise ValueError(f"domain = {[a, b]} is reversed or empty: give [a, b] with a < b.")
    if h <= 0:
        raise ValueError(f"size = {h:g}: the element size must be positive.")
    if a_Solver not in ("direct", "cg"):
        raise ValueError(f'solver = {a_Solver!r}: use "direct" or "cg".')
    numNodes = np.round((b - a) / h) * p + 1
    limit = MAX_NODES if sparseOption() else MAX_DENSE_NODES
    if numNodes > limit:
        raise ValueError(f"size = {h:g} makes the mesh too large: over {limit:,} nodes.")
    if numNodes > MAX_CG_NODES and a_Solver == "cg":
        raise ValueError(f'The solver cg takes at most {MAX_CG_NODES:,} nodes: use "direct".')
    return [a, b], p, h


# ---------------------------------------------------------------- calling the block's functions


def takesK(a_Func: Any) -> bool:
    """Say whether a function of the parameter block has the argument k."""
    return inspect.isfunction(a_Func) and "k" in inspect.signature(a_Func).parameters


def withK(a_Func: Any, a_K: float | None) -> Any:
    """Make a function of x alone out of f(x, k). If the block has no k, a default stands."""
    if not takesK(a_Func) or (a_K is None and a_Func.__defaults__):
        return a_Func
    return partial(a_Func, k=a_K)


def changesWithK(a_Func: Any) -> bool:
    """Say whether a function of x alone changes with the block's k."""
    global k
    x = np.linspace(float(domain[0]), float(domain[1]), 101)[1:-1]
    k = 1.3
    before = valuesAt(a_Func, x)
    k = 27.1
    return not np.array_equal(before, valuesAt(a_Func, x))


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


def readParameters() -> argparse.Namespace:
    """Return the block's settings with the flags laid over them, checked, and with k as a list."""
    parser: Any = argparse.ArgumentParser(description=__doc__)
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.error = lambda message: parser.exit(2, f"error: {message} (see --help)\n")
    optional = globals().get  # a parameter of the block that may have been deleted
    add = parser.add_argument
    add("--degree", type=int, default=degree, help="polynomial degree")
    add("--size", type=float, default=size, help="element size")
    add("--gauss-order", type=int, default=optional("gaussOrder"), help="number of Gauss points")
    add("--k", type=float, nargs="+", help="the wave number in f: one or more")
    add("--solver", choices=["direct", "cg"], default=optional("solver", "direct"))
    add("--output", default="results/solution.png", help="the figure's file")
    isScript = Path(sys.argv[0]).name == Path(optional("__file__", "a notebook's cell")).name
    given = parser.parse_args(sys.argv[1:] if isScript else [])

    _, given.degree, given.size = checkMesh(domain, given.degree, given.size, given.solver)
    given.gaussOrder = chooseGaussOrder(given.degree, given.gauss_order)
    given.exactSolution = optional("exactSolution")
    if given.k and not (takesK(f) or changesWithK(f)):
        raise ValueError("--k would have no effect: define f as f(x, k).")
    given.k = checkK(given.k or optional("k"))
    return given


def describe(a_Error: BaseException) -> str:
    """Return a check's message as it is, and any other error with its place in your files."""
    frames = traceback.extract_tb(a_Error.__traceback__)
    if isinstance(a_Error, ValueError) and str(frames[-1].line).startswith("raise"):
        return " ".join(str(a_Error).split())
    place = ([frame for frame in frames if "site-packages" not in frame.filename] or frames)[-1]
    return f"{Path(place.filename).name}, line {place.lineno}, in {place.name}: {a_Error!r}"


def showWarning(a_Message: Any, *_: Any, **__: Any) -> None:
    """Print a warning in one line."""
    print(f"warning: {a_Message}", file=sys.stderr)


if __name__ == "__main__":
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.showwarning = showWarning  # type: ignore[assignment]
        try:
            status = main()
        except Exception as error:
            lacksK = globals().get("k") is None and "NoneType" in str(error)
            print(
                "error:",
                "k is missing: put it back." if lacksK else describe(error),
                file=sys.stderr,
            )
            status = 2
    if not hasattr(builtins, "__IPYTHON__"):  # a notebook would show the exit as an error
        sys.exit(status)

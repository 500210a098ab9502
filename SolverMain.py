"""Solve u'' = f on [a, b] with given end values, measure the error, and plot the result.

Edit the parameters at the top of this file, or override them:

    python SolverMain.py --degree 2 --size 0.1 0.05 0.025 --k 8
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
from numpy.polynomial.legendre import legder, legval, legvander
from scipy import linalg, sparse, special
from scipy.integrate import quad_vec
from scipy.sparse.linalg import cg

# ================================ PARAMETERS: edit these ================================
# For a slope at an end, a term in u' or u, or (c u')' = f, see docs/course_to_library.md.

k = 2.0  # or a list, such as [2, 4, 8], to solve for each
alpha = 5.0
L = 1.0  # k, alpha and L serve only the two functions below: delete any that yours do not use

domain = [0.0, 1.0]  # [a, b]
degree = 1
size = 0.05  # of an element, h; or a list, such as [0.1, 0.05, 0.025], for a table of errors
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

    hasSparse = "a_Sparse" in inspect.signature(bvp.assembleGlobalStiffness).parameters
except (Exception, SystemExit) as error:  # your own modules may be half finished
    if __name__ != "__main__":
        raise
    print(f"error: a module is not ready ({error}): run project_part_4.py.", file=sys.stderr)
    sys.exit(2)

CG_TOLERANCE = 1e-14  # cg's own default, 1e-5, can hide the error under study
SPARSE = {"a_Sparse": True} if hasSparse else {}  # the handout's assembly has no such option
SAMPLES = 2000  # pieces of the domain, at least, on which the error is integrated and drawn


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
    load, endValues = checkLoad(a_Func), checkEndValues(a_EndValues)
    interval, p, h = checkMesh(a_Domain, a_Degree, a_Size, a_Solver)
    order = chooseGaussOrder(p, a_GaussOrder)

    numElements, numNodes, nodes = fem.generateMeshNodes(interval, p, h)
    connectivity = fem.generateMeshConnectivity(numElements, p)
    K = bvp.assembleGlobalStiffness(nodes, connectivity, order, p, **SPARSE)
    # K u = F stands for -u'' = g. Our equation is u'' = f, so g = -f: hence the minus sign.
    F = -np.asarray(bvp.assembleGlobalLoading(load, nodes, connectivity, order, p))
    K, F = bvp.applyDirichlet(K, F, [0, numNodes - 1], endValues)
    u = solveSystem(K, np.ravel(F).astype(float), p, a_Solver, a_Tolerance)
    return np.ravel(nodes).astype(float), np.asarray(connectivity, dtype=int), u


def solveSystem(a_K: Any, a_F: Any, a_Degree: int, a_Solver: str, a_Tolerance: float) -> Any:
    """Solve K u = F, by conjugate gradients or by elimination."""
    K = a_K if sparse.issparse(a_K) else np.asarray(a_K, dtype=float)
    if not np.isfinite(a_F).all():
        raise ValueError("f is not finite all over the domain: check its formula.")
    if a_Solver == "cg":
        u, status = cg(K, a_F, rtol=a_Tolerance, maxiter=10 * len(a_F) + 1000)
        if status != 0:
            raise ValueError(f"cg did not converge in {status} steps: use the direct solver.")
        return u

    # A node meets only the nodes of its own elements, so K is a band of 2 p + 1 diagonals.
    p = a_Degree
    band = [np.pad(K.diagonal(d), (max(d, 0), max(-d, 0))) for d in range(p, -p - 1, -1)]
    return linalg.solve_banded((p, p), np.array(band), a_F, overwrite_ab=True)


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


def interpolate(a_Values: np.ndarray, a_Eta: Any, a_Points: Any, a_Derivative: int = 0) -> Any:
    """Evaluate at a_Points, for each row, the polynomial that has these values at a_Eta."""
    coefficients = np.linalg.solve(legvander(a_Eta, len(a_Eta) - 1), a_Values.T)
    return legval(a_Points, legder(coefficients, a_Derivative))


def errorNorms(a_Exact: Any, a_Nodes: Any, a_Connectivity: Any, a_U: Any) -> np.ndarray:
    """Return the L2 and H1 errors: the square roots of the integrals of e^2 and of (de/dx)^2."""
    count, p = len(a_Connectivity), len(a_Connectivity[0]) - 1
    pieces = 1 + SAMPLES // count  # of each element, so that a wave in u is followed
    J = (a_Nodes[-1] - a_Nodes[0]) / (count * pieces) / 2
    points, weights = special.roots_legendre(p + 3)
    eta = (np.add.outer(2 * np.arange(pieces) + 1, points) / pieces - 1).ravel()

    squares = np.zeros(2)
    for elements in np.array_split(a_Connectivity, 1 + count // 100_000):  # to spare memory
        x, u = (interpolate(v[elements], np.linspace(-1, 1, p + 1), eta) for v in (a_Nodes, a_U))
        e = (u.ravel() - valuesAt(a_Exact, x.ravel())).reshape(-1, len(points))  # a row a piece
        slope = interpolate(e, points, points, a_Derivative=1) / J
        squares += [J * np.sum(weights * e**2), J * np.sum(weights * slope**2)]
    return np.sqrt(squares)


def reportErrors(a_Exact: Any, a_Solutions: list[Any]) -> None:
    """Print the sum over the nodes of |computed - exact|; for several meshes, a table of errors."""
    sums = [abs(u - valuesAt(a_Exact, nodes)).sum() for nodes, _, u in a_Solutions]
    if len(a_Solutions) == 1:
        print(f"Summed nodal error: {sums[0]:.6e}")
    else:
        errors = np.column_stack([sums, [errorNorms(a_Exact, *each) for each in a_Solutions]])
        print("         h   summed error    ratio       L2 error    ratio       H1 error    ratio")
        for row, (nodes, elements, _) in enumerate(a_Solutions):
            ratios = [f"{ratio:.4g}" if row else "-" for ratio in errors[row - 1] / errors[row]]
            cells = map("{:14.6e} {:>8}".format, errors[row], ratios)
            print(f"{np.ptp(nodes) / len(elements):10.6g}", *cells)
    if max(len(nodes) for nodes, _, _ in a_Solutions) > 1000:
        print("Note: with over 1,000 nodes, round-off can make up most of the summed error.")


def plotSolution(a_Figure: Any, a_Nodes: Any, a_Connectivity: Any, a_U: Any, a_Exact: Any) -> None:
    """Draw the computed solution and, if there is one, the exact solution and the error."""
    count, p = len(a_Connectivity), len(a_Connectivity[0]) - 1
    shown = a_Connectivity[:: 1 + count // SAMPLES]  # more could not be seen
    eta = np.linspace(-1, 1, p * max(2, SAMPLES // count // p) + 1)
    x, u = (interpolate(v[shown], np.linspace(-1, 1, p + 1), eta).ravel() for v in (a_Nodes, a_U))

    style: dict[str, Any] = {"color": "#0072B2", "linewidth": 1.3}
    if len(a_Nodes) <= 201:  # more markers would merge into a line
        style.update(marker="o", markersize=4, markevery=[abs(x - at).argmin() for at in a_Nodes])
    if a_Exact is None:
        top = bottom = a_Figure.subplots()
    else:
        top, bottom = a_Figure.subplots(2, sharex=True, height_ratios=[2, 1])
        exact = valuesAt(a_Exact, x)
        top.plot(x, exact, "--", color="#D55E00", label="exact", zorder=3)
        bottom.plot(x, u - exact, **style)
        bottom.set_ylabel("computed \N{MINUS SIGN} exact")
    top.plot(x, u, label="computed", **style)
    top.set(ylabel="$u$", title=f"{count:,} element(s) of degree {p}")
    top.legend()
    bottom.set_xlabel("$x$")
    for axes in (top, bottom):
        axes.grid(alpha=0.3)


def main() -> int:
    """Solve the problem of the parameter block on each mesh, and plot the last: once for each k."""
    global k  # so that an f(x) which reads k from the block sees each value in turn
    given = readParameters()
    p, order, endValues = given.degree, given.gaussOrder, [leftValue, rightValue]
    if not passesPatchTest(p, order):
        return 1

    rows = (len(given.k) + 2) // 3
    columns = (len(given.k) + rows - 1) // rows
    figure = plt.figure(figsize=(2 + 5 * columns, 5 * rows), layout="constrained")
    panels = figure.subfigures(rows, columns, squeeze=False).flat
    for k, panel in zip(given.k, panels, strict=False):
        solve = partial(solveBVP, withK(f, k), domain, endValues, a_Solver=given.solver)
        solutions = [solve(p, h, order) for h in given.size]
        if len(given.k) > 1:
            print(f"\nk = {k:g}")
            panel.suptitle(f"k = {k:g}")
        for nodes, elements, _ in solutions:
            mesh = f"{len(elements):,} element(s) of degree {p}, {len(nodes):,} nodes"
            print(f"Mesh: {mesh}, h = {np.ptp(nodes) / len(elements):g}")
        print(f"Gauss points in an element: {order}")
        exact = checkExact(withK(f, k), withK(given.exactSolution, k))
        if exact is not None:
            reportErrors(exact, solutions)
        plotSolution(panel, *solutions[-1], exact)
    saveAndShow(figure, given.output)
    return 0


# ======== The assignment ends here. Below are the checks, the flags and the figure's file. ========

TABLE_TOLERANCE = 1e-5  # a Gauss table of six digits passes; the handout's misprint does not
PATCH_TOLERANCE = 1e-4  # what such a table leaves of u, with room to spare
MAX_INTERVALS = 10_000  # in which f is integrated to check exactSolution: about one for each wave
MAX_NODES = 20_000_001  # about 5 GB
MAX_DENSE_NODES = 12_000  # a dense matrix of 1.2 GB
MAX_CG_NODES = 30_001  # cg takes a step for each node, so its time grows as their square
MAX_VALUES = 30  # of size, and of k, each of which gets a panel of the figure


def checkExact(a_Func: Any, a_Exact: Any) -> Any:
    """Return the exact solution if it solves the problem. Else say why not, and return None."""
    if a_Exact is None:
        print("No exact solution is given, so no error is reported.")
        return None
    try:
        if not (misfit := findMisfit(a_Func, a_Exact, domain, [leftValue, rightValue])):
            return a_Exact
        print(f"The exact solution does not fit this problem: {misfit}.")
        print("No error is reported. Correct f or exactSolution, or set exactSolution to None.")
    except Exception as error:
        print(f"No error is reported, as the exact solution cannot be checked: {describe(error)}")
    return None


def findMisfit(a_Func: Any, a_Exact: Any, a_Domain: Any, a_EndValues: Any) -> str | None:
    """Say why a_Exact does not solve the problem, or return None if it does.

    The judge is the Green's function G, which needs no finite elements:

        u(x) = the line through the end values + integral of G(x, s) f(s) ds,
        G(x, s) = (min(x, s) - a) (max(x, s) - b) / (b - a).
    """
    (a, b), (ua, ub) = map(float, a_Domain), map(float, a_EndValues)

    def integrand(s: float, x: np.ndarray) -> np.ndarray:
        return (np.minimum(x, s) - a) * (np.maximum(x, s) - b) / (b - a) * valueAt(a_Func, s)

    for count in (24, 200):  # quadrature can miss a jump or a peak in f, so a misfit is retried
        x = np.interp(np.linspace(0, 1, count) ** 1.1, [0, 1], [a, b])  # uneven: no wave hides
        options = {"epsrel": 1e-10, "norm": "max", "limit": MAX_INTERVALS, "full_output": True}
        integral, uncertainty, info = quad_vec(integrand, a, b, points=x, args=(x,), **options)
        if info.status not in (0, 2):  # it has neither converged nor reached round-off
            raise ValueError("f has too many waves, or is too rough, to be integrated accurately.")
        line, claimed = np.interp(x, [a, b], [ua, ub]), valuesAt(a_Exact, x)
        u = line + integral
        tolerance = 1e-9 * np.ptp(u) + 1e-10 * abs(u).max() + 10 * uncertainty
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
        asked, n = f"gaussOrder = {a_GaussOrder}", checkNumber(a_GaussOrder, "gaussOrder")
        if n not in range(a_Degree, 5001):
            kind = "too few Gauss points" if n < a_Degree else "no rule"
            raise ValueError(f"{asked} is {kind}: use a whole number from {a_Degree} to 5,000.")
        orders = [int(n)]
    for n in orders:
        if (state := judgeGaussRule(n)) == "right":
            return n
        fault = f"{n}-point Gauss rule, which is {state} in FEM_1D_Functions"
        remedy = f"Run project_part_3.py --gauss-order {min(n, 100)}"
        if state == "wrong" and n != orders[-1]:
            warnings.warn(f"This run does without the {fault}. {remedy}.", stacklevel=2)
    raise ValueError(f"{asked} needs a {fault}. {remedy}.")


def judgeGaussRule(a_Order: int) -> str:
    """Say whether the module's rule of this many points is "right", "wrong" or "missing"."""
    with suppress(Exception, SystemExit), redirect_stdout(io.StringIO()):  # a table may exit
        points = np.reshape(fem.getGaussQuadraturePoints(a_Order), a_Order).astype(float)
        weights = np.reshape(fem.getGaussQuadratureWeights(a_Order), a_Order).astype(float)
        rule = np.array([points, weights])[:, points.argsort()]
        if weights.any():
            error = abs(rule - special.roots_legendre(a_Order)).max()
            return "right" if error <= TABLE_TOLERANCE else "wrong"
    return "missing"


def warnOfUnusedFiles() -> None:
    """Point out a file in the working folder that seems meant to be one of the two modules."""
    for used in (Path(str(module.__file__)) for module in (fem, bvp)):
        for file in Path().glob("*.py"):
            isAlike = get_close_matches(used.stem.lower(), [file.stem.lower()], cutoff=0.9)
            if isAlike and not file.samefile(used):
                warnings.warn(f"{file} is not used: this run takes {used}.", stacklevel=2)


def checkNumber(a_Value: Any, a_Name: str, a_Advice: str = "") -> float:
    """Return the value as a float, if it is one finite real number."""
    with suppress(TypeError, ValueError):
        isNumber = np.ndim(a_Value) == 0 and np.asarray(a_Value).dtype.kind in "iufO"
        if isNumber and not np.ma.is_masked(a_Value) and np.isfinite(float(a_Value)):
            return float(a_Value)
    raise ValueError(f"{a_Name} must be one finite real number, not {a_Value!r:.60}{a_Advice}.")


def checkList(a_Values: Any, a_Name: str) -> list[Any]:
    """Return one number or several as a list. An int stays one, as range(k) needs."""
    values = np.array(a_Values, dtype=object).ravel()
    if not 1 <= len(values) <= MAX_VALUES:
        raise ValueError(f"{a_Name} has {len(values)} values: give from 1 to {MAX_VALUES}.")
    return [value if type(value) is int else checkNumber(value, a_Name) for value in values]


def checkEndValues(a_EndValues: Any) -> list[float]:
    """Return u(a) and u(b) as floats."""
    left, right = a_EndValues
    advice = " (for a slope at an end, see docs/course_to_library.md)"
    return [checkNumber(left, "leftValue", advice), checkNumber(right, "rightValue", advice)]


def checkLoad(a_Func: Any) -> Any:
    """Return f as a function that is given floats, even by a map that returns SymPy's numbers."""
    if not callable(a_Func):
        value = checkNumber(a_Func, "f", ", or a function (interpolate data with np.interp)")
        return lambda x: value
    return lambda x: a_Func(np.asarray(x, dtype=float)[()] if hasattr(x, "__float__") else x)


def checkMesh(a_Domain: Any, a_Degree: Any, a_Size: Any, a_Solver: Any) -> tuple[Any, int, float]:
    """Return the domain, the degree and the size, if the solver can take their mesh."""
    ends, h = checkList(a_Domain, "domain"), checkNumber(a_Size, "size")
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise ValueError(f"domain = {a_Domain!r:.60}: give [a, b] with a < b, not reversed.")
    if checkNumber(a_Degree, "degree") not in range(1, 101):
        raise ValueError(f"degree = {a_Degree}: use a whole number from 1 to 100.")
    if h <= 0:
        raise ValueError(f"size = {h:g}: the element size must be positive.")
    if a_Solver not in ("direct", "cg"):
        raise ValueError(f'solver = {a_Solver!r}: use "direct" or "cg".')
    numNodes = np.round((ends[1] - ends[0]) / h) * a_Degree + 1
    limit = MAX_NODES if SPARSE else MAX_DENSE_NODES
    if numNodes > limit:
        raise ValueError(f"size = {h:g} makes the mesh too large: over {limit:,} nodes.")
    if numNodes > MAX_CG_NODES and a_Solver == "cg":
        raise ValueError(f'The solver cg takes at most {MAX_CG_NODES:,} nodes: use "direct".')
    return [float(end) for end in ends], int(a_Degree), h


def withK(a_Func: Any, a_K: float | None) -> Any:
    """Make a function of x alone out of f(x, k). If the block has no k, a default stands."""
    takesK = inspect.isfunction(a_Func) and "k" in inspect.signature(a_Func).parameters
    if not takesK or (a_K is None and a_Func.__defaults__):
        return a_Func
    return partial(a_Func, k=a_K)


def valueAt(a_Func: Any, a_X: float) -> float:
    """Evaluate a number or a function at one point."""
    try:
        value = a_Func(a_X) if callable(a_Func) else a_Func
    except (TypeError, AttributeError, ZeroDivisionError):
        value = a_Func(np.array([a_X]))  # it is written for arrays
    return float(np.asarray(value).item())


def valuesAt(a_Func: Any, a_X: np.ndarray) -> np.ndarray:
    """Evaluate at many points: in one call if the function takes an array, else one by one."""
    with suppress(Exception):
        return np.asarray(a_Func(a_X.copy()), dtype=float).reshape(a_X.shape)
    return np.array([valueAt(a_Func, x) for x in a_X.tolist()])


def readParameters() -> argparse.Namespace:
    """Return the block's settings with the flags laid over them, checked; k and size as lists."""
    parser: Any = argparse.ArgumentParser(description=__doc__)
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.error = lambda message: parser.exit(2, f"error: {message} (see --help)\n")
    optional = globals().get  # a parameter of the block that may have been deleted
    add = parser.add_argument
    add("--degree", type=int, default=degree, help="polynomial degree")
    add("--size", type=float, nargs="+", default=size, help="element size: one or more")
    add("--gauss-order", type=int, default=optional("gaussOrder"), help="number of Gauss points")
    add("--k", type=float, nargs="+", help="the wave number in f: one or more")
    add("--solver", choices=["direct", "cg"], default=optional("solver", "direct"))
    add("--output", default="results/solution.png", help="the figure's file")
    isScript = Path(sys.argv[0]).name == Path(optional("__file__", "a notebook's cell")).name
    given = parser.parse_args(sys.argv[1:] if isScript else [])

    given.size = checkList(given.size, "size")
    for h in given.size:
        _, given.degree, _ = checkMesh(domain, given.degree, h, given.solver)
    given.k = checkList(given.k or k, "k") if given.k or optional("k") is not None else [None]
    given.gaussOrder = chooseGaussOrder(given.degree, given.gauss_order)
    given.exactSolution = optional("exactSolution")
    warnOfUnusedFiles()
    return given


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


def describe(a_Error: BaseException) -> str:
    """Return a check's message as it is, and any other error with its place in your files."""
    frames = traceback.extract_tb(a_Error.__traceback__)
    if isinstance(a_Error, ValueError) and str(frames[-1].line).startswith("raise"):
        return " ".join(str(a_Error).split())
    place = ([frame for frame in frames if "site-packages" not in frame.filename] or frames)[-1]
    return f"{Path(place.filename).name}, line {place.lineno}, in {place.name}: {a_Error!r}"


if __name__ == "__main__":
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.showwarning = lambda text, *_, **__: print("warning:", text, file=sys.stderr)
        try:
            status = main()
        except Exception as error:
            print("error:", describe(error), file=sys.stderr)
            status = 2
    if not hasattr(builtins, "__IPYTHON__"):  # a notebook would show the exit as an error
        sys.exit(status)

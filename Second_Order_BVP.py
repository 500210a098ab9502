"""From -u'' = g to a linear system: element integrals, assembly and end values.

Multiply -u'' = g by a test function v that is zero at both ends, and integrate by parts:

    integral of u' v' dx  =  integral of g v dx.

Write u as the sum of u_j N_j and take each N_i in turn as v. That is the system K u = F, with

    K_ij = integral of N_i' N_j' dx,        F_i = integral of g N_i dx.

Mind the sign: to solve u'' = f, pass g = -f. Each integral is a sum over the elements, and each
element's share is computed on the reference element by a Gauss rule. The names in ``__all__``
are the public ones; the others serve SolverMain and the fembvp library.
"""

import warnings
from collections.abc import Callable, Sequence
from types import FunctionType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from FEM_1D_Functions import (
    Array,
    checkDegree,
    checkGaussOrder,
    checkRealArray,
    getGaussQuadraturePoints,
    getGaussQuadratureWeights,
    mapElements,
    referenceElementNodes,
    tabulateShapes,
)

__all__ = [
    "applyDirichlet",
    "assembleGlobalLoading",
    "assembleGlobalStiffness",
    "computeElementLoading",
    "computeElementStiffness",
]

Function = Callable[..., Any] | float

MAX_DENSE_NODES = 12_000  # a dense matrix of 1.2 GB
MAX_ENTRIES = 150_000_000  # in all element matrices together: about 6 GB while they are summed


# --------------------------------------------------------------------------- element integrals


def computeElementStiffness(a_ElementNodes: ArrayLike, a_GaussOrder: int, a_Degree: int) -> Array:
    """Return the stiffness matrix of one element, or of each row of a batch.

    The chain rule gives dN/dx = N'(eta) / J, and dx = |J| deta, so that

        K_ij = sum over the Gauss points of  w_q N_i'(eta_q) N_j'(eta_q) / |J(eta_q)|.

    >>> computeElementStiffness([0, 0.1], 1, 1)
    array([[ 10., -10.],
           [-10.,  10.]])
    """
    eta, weights = _getGaussRule(a_GaussOrder)
    _, slopes = tabulateShapes(eta, referenceElementNodes(a_Degree))
    _, jacobian = mapElements(a_ElementNodes, a_Degree, eta)
    if a_GaussOrder < a_Degree:
        warnings.warn(_tooFewPoints(a_GaussOrder, a_Degree), stacklevel=2)
    return integrateShapePairs(1 / abs(jacobian).T, weights, slopes, slopes).T


def computeElementLoading(
    a_Func: Function, a_ElementNodes: ArrayLike, a_GaussOrder: int, a_Degree: int
) -> Array:
    """Return the loading vector of g = a_Func on one element, or on each row of a batch.

        F_i = sum over the Gauss points of  w_q N_i(eta_q) g(x(eta_q)) |J(eta_q)|

    >>> computeElementLoading(lambda x: x, [0, 0.1], 1, 1)
    array([0.0025, 0.0025])
    """
    eta, weights = _getGaussRule(a_GaussOrder)
    shapes, _ = tabulateShapes(eta, referenceElementNodes(a_Degree))
    x, jacobian = mapElements(a_ElementNodes, a_Degree, eta)
    load = evaluateFunction(a_Func, [x], "The load a_Func")
    return integrateShapes((load * abs(jacobian)).T, weights, shapes).T


def integrateShapes(a_Factor: Array, a_Weights: Array, a_Table: Array) -> Array:
    """Integrate factor * T_i over every element at once, as one matrix product.

        result[i, e] = sum over q of  (w[q] T[i, q]) factor[q, e]

    The table T (shape functions or their slopes) is the same on every element e. Only the
    factor, which holds the data and the Jacobian, differs.

    >>> integrateShapes(np.array([[1.0, 3.0]]), np.array([2.0]), np.array([[0.5], [0.5]]))
    array([[1., 3.],
           [1., 3.]])
    """
    result = (a_Weights * a_Table) @ a_Factor.reshape(len(a_Weights), -1)
    return result.reshape(a_Table.shape[:1] + a_Factor.shape[1:])


def integrateShapePairs(a_Factor: Array, a_Weights: Array, a_Test: Array, a_Trial: Array) -> Array:
    """Integrate factor * A_i * B_j over every element, with A and B two tables.

        result[i, j, e] = sum over q of  (w[q] A[i, q] B[j, q]) factor[q, e]

    >>> slopes = np.array([[-0.5], [0.5]])
    >>> integrateShapePairs(np.array([2.0]), np.array([2.0]), slopes, slopes)
    array([[ 1., -1.],
           [-1.,  1.]])
    """
    pairs = (a_Test[:, None] * a_Trial).reshape(-1, len(a_Weights))
    result = integrateShapes(a_Factor, a_Weights, pairs)
    return result.reshape(len(a_Test), len(a_Trial), *a_Factor.shape[1:])


# ------------------------------------------------------------------------------------ assembly


def assembleGlobalStiffness(
    a_Nodes: ArrayLike,
    a_Connectivity: ArrayLike,
    a_GaussOrder: int,
    a_Degree: int,
    *,
    a_Sparse: bool = False,
) -> Any:
    """Return the stiffness matrix of a mesh: a dense array, or CSR with ``a_Sparse=True``.

    With c the connectivity, entry (i, j) of element e is added to K[c[e, i], c[e, j]].

    >>> assembleGlobalStiffness([0, 0.5, 1], [[0, 1], [1, 2]], 1, 1)
    array([[ 2., -2.,  0.],
           [-2.,  4., -2.],
           [ 0., -2.,  2.]])
    """
    nodes, connectivity = _checkMesh(a_Nodes, a_Connectivity, a_Degree)
    if checkGaussOrder(a_GaussOrder) < a_Degree:
        raise ValueError(_tooFewPoints(a_GaussOrder, a_Degree))
    if not a_Sparse and len(nodes) > MAX_DENSE_NODES:
        raise ValueError(
            f"A dense matrix for {len(nodes):,} nodes is too large ({8e-9 * len(nodes) ** 2:,.1f} "
            f"GB); the limit is {MAX_DENSE_NODES:,} nodes. Pass a_Sparse=True."
        )
    checkEntries(*connectivity.shape)
    batches = _splitElements(connectivity, a_GaussOrder)
    blocks = [computeElementStiffness(nodes[batch], a_GaussOrder, a_Degree) for batch in batches]
    matrix = sumMatrices(np.concatenate(blocks), connectivity, connectivity, (len(nodes),) * 2)
    return matrix if a_Sparse else matrix.toarray()


def assembleGlobalLoading(
    a_Func: Function,
    a_Nodes: ArrayLike,
    a_Connectivity: ArrayLike,
    a_GaussOrder: int,
    a_Degree: int,
) -> Array:
    """Return the loading vector of g = a_Func on a mesh.

    With c the connectivity, entry i of element e is added to F[c[e, i]].

    >>> assembleGlobalLoading(lambda x: x, [0, 0.5, 1], [[0, 1], [1, 2]], 1, 1)
    array([0.0625, 0.25  , 0.1875])
    """
    nodes, connectivity = _checkMesh(a_Nodes, a_Connectivity, a_Degree)
    blocks = [
        computeElementLoading(a_Func, nodes[batch], a_GaussOrder, a_Degree)
        for batch in _splitElements(connectivity, a_GaussOrder)
    ]
    return np.bincount(connectivity.ravel(), np.concatenate(blocks).ravel(), len(nodes))


def sumMatrices(a_Blocks: Array, a_Rows: Array, a_Columns: Array, a_Shape: Sequence[int]) -> Any:
    """Add blocks[e, i, j] to entry (rows[e, i], columns[e, j]) of a sparse matrix.

    SciPy sums the entries that it is given for one place, which is just what assembly asks.

    >>> nodes = np.array([[0], [0]])
    >>> sumMatrices(np.ones((2, 1, 1)), nodes, nodes, (1, 1)).toarray()
    array([[2.]])
    """
    rows = np.repeat(a_Rows.astype(np.int32), a_Columns.shape[1], axis=1)
    columns = np.tile(a_Columns.astype(np.int32), a_Rows.shape[1])
    return sparse.csr_array((a_Blocks.ravel(), (rows.ravel(), columns.ravel())), tuple(a_Shape))


# ---------------------------------------------------------------------------------- end values


def applyDirichlet(
    a_Kg: Any, a_Fg: ArrayLike, a_DirNodes: ArrayLike, a_DirVals: ArrayLike
) -> tuple[Any, Array]:
    """Impose u[i] = u0 at the given nodes, keeping K symmetric; return a new ``(K, F)``.

    The known term K[:, i] u0 moves to the right-hand side. Row and column i then become those
    of the identity, and F[i] = u0. Index -1 is the last node.

    >>> K, F = applyDirichlet([[2, -2], [-2, 2]], [0, 0], [-1], [5])
    >>> print(K.tolist(), F)
    [[2.0, 0.0], [0.0, 1.0]] [10.  5.]
    """
    matrix, loading = _checkSystem(a_Kg, a_Fg)
    isFixed, known = _checkDirichlet(a_DirNodes, a_DirVals, len(loading))

    loading = np.where(isFixed, known, loading - matrix @ known)
    keep = sparse.diags_array(1.0 * ~isFixed, format="csr")
    matrix = keep @ matrix @ keep + sparse.diags_array(1.0 * isFixed, format="csr")
    matrix.sort_indices()
    return (type(a_Kg)(matrix) if sparse.issparse(a_Kg) else matrix.toarray()), loading


# --------------------------------------------------------------------------- users' functions


def evaluateFunction(a_Func: Function, a_Coordinates: Sequence[Array], a_Name: str) -> Array:
    """Evaluate a number or a function at the points ``[x]`` or ``[x, y]``, however it is written.

    It is tried on whole arrays first, and point by point if it cannot take them.

    >>> evaluateFunction(lambda x: 1 if x < 0.5 else 2, [np.array([0.0, 1.0])], "g")
    array([1., 2.])
    """
    shape, flat = a_Coordinates[0].shape, [axis.ravel() for axis in a_Coordinates]
    if not callable(a_Func):
        value = checkRealArray(a_Func, a_Name)
        if value.ndim:
            raise ValueError(f"{a_Name} must be a number or a function, not {a_Func!r:.60}.")
        return np.full(shape, value)
    checkArguments(a_Func, len(flat), a_Name)
    if flat[0].size == 0:
        return np.empty(shape)
    with np.errstate(all="ignore"):  # the result is judged below, with a better message
        values = _callOnArrays(a_Func, flat, a_Name)
        if values is None:
            values = _callOnPoints(a_Func, flat, a_Name)
    if not np.isfinite(values).all():
        first = np.isfinite(values).argmin()
        raise ValueError(
            f"{a_Name} is {values[first]} at {formatPoint([axis[first] for axis in flat])}. "
            "It must be finite there: check its formula and the domain."
        )
    return values.reshape(shape)


def formatPoint(a_Point: Any) -> str:
    """Name a point in a message.

    >>> formatPoint([0.5]), formatPoint([0.5, 1])
    ('x = 0.5', '(x, y) = (0.5, 1)')
    """
    text = [f"{coordinate:.12g}" for coordinate in np.ravel(a_Point)]
    return f"x = {text[0]}" if len(text) == 1 else f"(x, y) = ({', '.join(text)})"


def _callOnArrays(a_Func: Callable[..., Any], a_Flat: list[Array], a_Name: str) -> Array | None:
    """Return the function's values, or None if it has to be asked point by point."""
    count = a_Flat[0].size
    # Copies, as a function may change its argument; never of length 1, which passes for a scalar.
    arguments = [axis.copy() if count > 1 else axis.repeat(2) for axis in a_Flat]
    try:
        values = np.asarray(np.ma.filled(a_Func(*arguments), np.nan))
    except Exception:
        return None
    if values.size == 1:
        # A constant, or something like np.max(x) that mixed the points up? Single points tell.
        probes = [axis[np.linspace(0, count - 1, min(count, 101)).astype(int)] for axis in a_Flat]
        singles = _callOnPoints(a_Func, probes, a_Name)
        return np.full(count, singles[0]) if np.all(singles == values.item()) else None
    if values.shape != arguments[0].shape:
        raise ValueError(
            f"{a_Name} returned shape {values.shape} for {arguments[0].size} points, the first at "
            f"{formatPoint([axis[0] for axis in a_Flat])}. It must return one number per point."
        )
    if values.dtype.kind == "c":
        first = np.argmax(values.imag != 0)
        _checkNumber(values[first], [axis[first] for axis in a_Flat], a_Name)
    return values[:count].astype(float, copy=False) if values.dtype.kind in "biuf" else None


def _callOnPoints(a_Func: Callable[..., Any], a_Flat: list[Array], a_Name: str) -> Array:
    """Call a scalar-only function at each point in turn."""
    values = []
    for point in zip(*(axis.tolist() for axis in a_Flat), strict=True):
        try:
            value = a_Func(*point)
        except Exception as error:
            raise ValueError(
                f"{a_Name} failed at {formatPoint(point)} ({type(error).__name__}: {error}). "
                f"It must take {'x' if len(point) == 1 else 'x and y'} and return a real number."
            ) from error
        values.append(
            value if isinstance(value, float | int) else _checkNumber(value, point, a_Name)
        )
    return np.array(values, dtype=float)


def _checkNumber(a_Value: Any, a_Point: Sequence[float], a_Name: str) -> float:
    try:
        if np.asarray(a_Value).dtype.kind not in "biufO":
            raise TypeError
        return float(np.asarray(a_Value).item())
    except (TypeError, ValueError):
        hint = " Is a return statement missing?" if a_Value is None else ""
        kind = "the complex number " if isinstance(a_Value, complex) else ""
        raise ValueError(
            f"{a_Name} returned {kind}{a_Value!s:.60} at {formatPoint(a_Point)}. "
            f"It must return one real number per point.{hint}"
        ) from None


# ------------------------------------------------------------------- helpers and input checks


def _getGaussRule(a_GaussOrder: int) -> tuple[Array, Array]:
    order = checkGaussOrder(a_GaussOrder)
    return getGaussQuadraturePoints(order), getGaussQuadratureWeights(order)


def _splitElements(a_Connectivity: Array, a_GaussOrder: int) -> list[Array]:
    """Cut the elements into batches small enough to stay in the processor's cache."""
    step = 2**17 // checkGaussOrder(a_GaussOrder)
    return [a_Connectivity[first : first + step] for first in range(0, len(a_Connectivity), step)]


def _tooFewPoints(a_GaussOrder: int, a_Degree: int) -> str:
    return (
        f"a_GaussOrder = {a_GaussOrder} is too few Gauss points for degree {a_Degree}: "
        f"the system would be singular. Use at least {a_Degree}."
    )


def checkArguments(a_Func: Callable[..., Any], a_Count: int, a_Name: str) -> None:
    """Refuse a function that would quietly take a coordinate for something else."""
    if isinstance(a_Func, np.ufunc) and a_Func.nin != a_Count:  # np.exp(x, y) would overwrite y
        raise ValueError(
            f"{a_Name} is {a_Func.__name__}, which takes {a_Func.nin} argument(s), but points "
            f"here have {a_Count} coordinate(s). Wrap it in a function of all of them."
        )
    if a_Count == 2 and isinstance(a_Func, FunctionType) and a_Func.__defaults__:
        code = a_Func.__code__  # such as lambda x, k=2: ...
        required = code.co_argcount - len(a_Func.__defaults__)
        if required == 1 and (second := code.co_varnames[1]) != "y":
            raise ValueError(
                f"{a_Name} would get y for its argument {second!r}. In 2D a function takes both "
                f"coordinates first, as in f(x, y, {second}=...)."
            )


def checkEntries(a_NumElements: int, a_NodesPerElement: int) -> None:
    """Refuse a mesh whose element matrices would not fit in memory."""
    entries = a_NumElements * a_NodesPerElement**2
    if entries > MAX_ENTRIES:
        raise ValueError(
            f"The mesh is too large for this degree: {a_NumElements:,} elements of "
            f"{a_NodesPerElement} nodes give {entries:,} matrix entries, and the limit is "
            f"{MAX_ENTRIES:,}. Use fewer elements or a lower degree."
        )


def checkIndices(a_Indices: Any, a_Name: str, a_Lowest: int, a_Count: int) -> Array:
    """Return an integer array, if every entry is a whole number from a_Lowest to a_Count - 1."""
    if isinstance(a_Indices, np.ndarray) and a_Indices.dtype.kind in "iu":
        indices, bad = a_Indices, np.False_
    else:
        indices = checkRealArray(a_Indices, a_Name)
        bad = (indices % 1 != 0) | (np.asarray(a_Indices).dtype == bool)
    wrong = bad | (indices < a_Lowest) | (indices >= a_Count)
    if wrong.any():
        place = np.argwhere(wrong)[0].tolist()
        raise ValueError(
            f"{a_Name}{place} = {np.asarray(a_Indices)[tuple(place)]} is out of range: "
            f"indices are whole numbers from 0 to {a_Count - 1} (counted from 0, not 1)."
        )
    return indices.astype(np.intp, copy=False)


def _checkMesh(a_Nodes: ArrayLike, a_Connectivity: ArrayLike, a_Degree: int) -> tuple[Array, Array]:
    nodes, width = checkRealArray(a_Nodes, "a_Nodes"), checkDegree(a_Degree) + 1
    if nodes.ndim != 1:
        raise ValueError(f"a_Nodes has shape {nodes.shape}: give a flat list of coordinates.")
    connectivity = checkIndices(a_Connectivity, "a_Connectivity", 0, len(nodes))
    if connectivity.shape[1:] != (width,) or not connectivity.size:
        raise ValueError(
            f"a_Connectivity has shape {connectivity.shape}, which does not fit degree "
            f"{a_Degree}: give a row of {width} nodes for each element."
        )
    uses = np.bincount(connectivity.ravel("K"), minlength=len(nodes))
    if not uses.all():
        raise ValueError(
            f"Node {uses.argmin()} of the {len(nodes)} in a_Nodes is in no element. Make the "
            "nodes and the connectivity for the same degree and number of elements."
        )
    return nodes, connectivity


def _checkSystem(a_Kg: Any, a_Fg: ArrayLike) -> tuple[Any, Array]:
    matrix = a_Kg if sparse.issparse(a_Kg) else checkRealArray(a_Kg, "a_Kg")
    loading = checkRealArray(a_Fg, "a_Fg")
    if matrix.shape != (loading.size,) * 2 or loading.shape not in (
        matrix.shape[:1],
        (loading.size, 1),
    ):
        raise ValueError(
            f"a_Kg has shape {matrix.shape} and a_Fg has shape {loading.shape}: "
            "give an n by n matrix and a vector of n entries."
        )
    return sparse.csr_array(matrix), loading.ravel()


def _checkDirichlet(a_Nodes: ArrayLike, a_Values: ArrayLike, a_Count: int) -> tuple[Array, Array]:
    """Return which nodes are fixed, and a vector with their values and zeros elsewhere."""
    nodes = checkIndices(a_Nodes, "a_DirNodes", -a_Count, a_Count).ravel() % a_Count
    values = checkRealArray(a_Values, "a_DirVals").ravel()
    if len(nodes) != len(values):
        raise ValueError(
            f"a_DirNodes has length {len(nodes)} but a_DirVals has length {len(values)}: "
            "give one value for each node."
        )
    isFixed, known = np.zeros(a_Count, dtype=bool), np.zeros(a_Count)
    isFixed[nodes], known[nodes] = True, values
    for clash in np.flatnonzero(known[nodes] != values)[:1]:
        raise ValueError(
            f"a_DirNodes gives node {nodes[clash]} two values, {values[clash]} and "
            f"{known[nodes[clash]]}: keep one."
        )
    return isFixed, known

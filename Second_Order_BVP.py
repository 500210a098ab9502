"""From -u'' = g to a linear system: element integrals, assembly and end values.

Multiply -u'' = g by a test function v that is zero at both ends, and integrate by parts:

    integral of u' v' dx  =  integral of g v dx.

Write u as the sum of u_j N_j, and take each N_i in turn as v. That is the system K u = F, with

    K_ij = integral of N_i' N_j' dx,        F_i = integral of g N_i dx.

Mind the sign: to solve u'' = f, pass g = -f.

Each integral is a sum over the elements, and each element's share is computed on the reference
element by a Gauss rule. The loops run over Gauss points and local nodes. The loop over elements
is left to NumPy: given a batch, with a row of nodes for each element, x and J are arrays with an
entry for each element. The input checks are at the end, and are no part of the method.
"""

import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from FEM_1D_Functions import (
    getGaussQuadraturePoints,
    getGaussQuadratureWeights,
    lineElementIsoparametricMap,
    lineElementMappingGradient,
    lineElementShapeDerivatives,
    lineElementShapeFunction,
    referenceElementNodes,
)

__all__ = [
    "applyDirichlet",
    "assembleGlobalLoading",
    "assembleGlobalStiffness",
    "computeElementLoading",
    "computeElementStiffness",
]

Load = Callable[..., Any] | float  # g, as a function of x or a number


# --------------------------------------------------------------------------- element integrals


def computeElementStiffness(
    a_ElementNodes: ArrayLike, a_GaussOrder: int, a_Degree: int
) -> np.ndarray:
    """Return the stiffness matrix of one element, or of each element of a batch.

    On the reference element, the chain rule gives dN/dx = N'(eta) / J, and dx = |J| deta. So

        K_ij = integral over [-1, 1] of  (N_i' / J) (N_j' / J) |J| deta
             ~ sum over the Gauss points of  w_q N_i'(eta_q) N_j'(eta_q) / |J(eta_q)|.

    With J constant, the integrand has degree 2 p - 2, and p Gauss points are exact. With fewer,
    some u that is not constant has u' = 0 at all of them, and the system is singular.

    >>> computeElementStiffness([0, 0.1], 1, 1)
    array([[ 10., -10.],
           [-10.,  10.]])
    """
    points = getGaussQuadraturePoints(a_GaussOrder)
    weights = getGaussQuadratureWeights(a_GaussOrder)
    localNodes = range(len(referenceElementNodes(a_Degree)))
    if a_GaussOrder < a_Degree:
        warnings.warn(TOO_FEW_POINTS.format(a_GaussOrder, a_Degree), stacklevel=2)

    K: Any = 0.0
    for eta, weight in zip(points, weights, strict=True):
        dN = [lineElementShapeDerivatives(eta, a_Degree, i) for i in localNodes]
        J = lineElementMappingGradient(a_ElementNodes, a_Degree, eta)
        K += np.multiply.outer(weight / abs(J), np.outer(dN, dN))
    return K


def computeElementLoading(
    a_Func: Load, a_ElementNodes: ArrayLike, a_GaussOrder: int, a_Degree: int
) -> np.ndarray:
    """Return the loading vector of g = a_Func on one element, or on each element of a batch.

        F_i = integral over [-1, 1] of  g(x(eta)) N_i |J| deta
            ~ sum over the Gauss points of  w_q g(x(eta_q)) N_i(eta_q) |J(eta_q)|

    Here the rule is exact only if g N_i is a polynomial of low enough degree. For g(x) = x on a
    linear element, one point gives the handout's numbers, and two give the integrals:

    >>> computeElementLoading(lambda x: x, [0, 0.1], 1, 1)
    array([0.0025, 0.0025])
    >>> computeElementLoading(lambda x: x, [0, 0.1], 2, 1)  # 1 / 600 and 1 / 300
    array([0.00166667, 0.00333333])
    """
    points = getGaussQuadraturePoints(a_GaussOrder)
    weights = getGaussQuadratureWeights(a_GaussOrder)
    localNodes = range(len(referenceElementNodes(a_Degree)))

    F: Any = 0.0
    for eta, weight in zip(points, weights, strict=True):
        N = [lineElementShapeFunction(eta, a_Degree, i) for i in localNodes]
        x = lineElementIsoparametricMap(a_ElementNodes, a_Degree, eta)
        J = lineElementMappingGradient(a_ElementNodes, a_Degree, eta)
        g = _evaluateLoad(a_Func, x)
        F += np.multiply.outer(weight * g * abs(J), N)
    return F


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

    Local node i of element e is node c[e, i] of the mesh, where c is the connectivity. So

        K[c[e, i], c[e, j]] += elementK[e, i, j]    for every e, i and j.

    Two nodes interact only if they share an element, so most of K is zero. A sparse matrix
    lists just the other entries, each with its row and column, and adds those that coincide.
    Below, the middle node is in both elements, and gets 2 from each.

    >>> assembleGlobalStiffness([0, 0.5, 1], [[0, 1], [1, 2]], 1, 1)
    array([[ 2., -2.,  0.],
           [-2.,  4., -2.],
           [ 0., -2.,  2.]])

    The handout writes the sum as a loop over the elements. Here NumPy runs that loop, and the
    result is the same:

    >>> nodes, connectivity = np.array([0, 0.1, 0.2, 0.6, 1]), [[0, 1, 2], [2, 3, 4]]
    >>> K = np.zeros((5, 5))
    >>> for c in connectivity:
    ...     elementK = computeElementStiffness(nodes[c], 2, 2)
    ...     for i in range(3):
    ...         for j in range(3):
    ...             K[c[i], c[j]] += elementK[i, j]
    >>> np.allclose(K, assembleGlobalStiffness(nodes, connectivity, 2, 2))
    True
    """
    nodes, connectivity = _checkMesh(a_Nodes, a_Connectivity, a_Degree)
    _checkStiffness(len(nodes), connectivity, a_GaussOrder, a_Sparse)
    localNodes = range(connectivity.shape[1])

    elementK = computeElementStiffness(nodes[connectivity], a_GaussOrder, a_Degree)
    rows, columns, entries = [], [], []
    for i in localNodes:
        for j in localNodes:  # the colon stands for every element e
            rows.append(connectivity[:, i])
            columns.append(connectivity[:, j])
            entries.append(elementK[:, i, j])

    places = np.concatenate(rows), np.concatenate(columns)
    K = sparse.csr_array((np.concatenate(entries), places), shape=(len(nodes), len(nodes)))
    return K if a_Sparse else K.toarray()


def assembleGlobalLoading(
    a_Func: Load, a_Nodes: ArrayLike, a_Connectivity: ArrayLike, a_GaussOrder: int, a_Degree: int
) -> np.ndarray:
    """Return the loading vector of g = a_Func on a mesh with connectivity c.

        F[c[e, i]] += elementF[e, i]    for every e and i

    >>> assembleGlobalLoading(lambda x: x, [0, 0.5, 1], [[0, 1], [1, 2]], 1, 1)
    array([0.0625, 0.25  , 0.1875])

    As the handout's loop over the elements:

    >>> nodes, connectivity = np.array([0, 0.1, 0.2, 0.6, 1]), [[0, 1, 2], [2, 3, 4]]
    >>> F = np.zeros(5)
    >>> for c in connectivity:
    ...     elementF = computeElementLoading(np.sin, nodes[c], 2, 2)
    ...     for i in range(3):
    ...         F[c[i]] += elementF[i]
    >>> np.allclose(F, assembleGlobalLoading(np.sin, nodes, connectivity, 2, 2))
    True
    """
    nodes, connectivity = _checkMesh(a_Nodes, a_Connectivity, a_Degree)
    localNodes = range(connectivity.shape[1])

    elementF = computeElementLoading(a_Func, nodes[connectivity], a_GaussOrder, a_Degree)
    F = np.zeros(len(nodes))
    for i in localNodes:
        np.add.at(F, connectivity[:, i], elementF[:, i])  # a += that counts repeated nodes too
    return F


# ---------------------------------------------------------------------------------- end values


def applyDirichlet(
    a_Kg: Any, a_Fg: ArrayLike, a_DirNodes: ArrayLike, a_DirVals: ArrayLike
) -> tuple[Any, np.ndarray]:
    """Impose u[i] = u0 at the given nodes; return a new ``(K, F)``, dense or sparse like a_Kg.

    Until now K is singular: a constant added to u changes no u'. Each node i with a known value
    takes three steps, which keep K symmetric, as conjugate gradients require.

    1. Column i multiplies the known u0, so that term moves to the right: F -= K[:, i] u0.
    2. Column i is then cleared. So is row i, as the test functions are zero at that node.
    3. The empty row becomes the equation u[i] = u0: K[i, i] = 1 and F[i] = u0.

    >>> K, F = applyDirichlet([[2, -2], [-2, 2]], [0, 0], [-1], [5])  # -1 is the last node
    >>> print(K.tolist(), F)
    [[2.0, 0.0], [0.0, 1.0]] [10.  5.]
    """
    K, F = _copySystem(a_Kg, a_Fg)  # K as a list of entries: K.data, at K.row and K.col
    isFixed, u0 = _fixedValues(a_DirNodes, a_DirVals, len(F))  # u0 is 0 at the free nodes

    # 1. Move the columns.
    F -= K @ u0

    # 2. Clear the columns and the rows.
    K.data[isFixed[K.col]] = 0
    K.data[isFixed[K.row]] = 0

    # 3. Write u[i] = u0.
    K = K + sparse.diags_array(isFixed, dtype=float)
    F[isFixed] = u0[isFixed]

    return (type(a_Kg)(K) if sparse.issparse(a_Kg) else K.toarray()), F


# -------------------------------------------------------------------------------- input checks

MAX_DENSE_NODES = 12_000  # a dense matrix of 1.2 GB
MAX_ENTRIES = 150_000_000  # in all the element matrices: about 6 GB while they are added up
SPOT_CHECKS = 100  # points at which a load's answer for an array is tested: about a millisecond
TOO_FEW_POINTS = "a_GaussOrder = {0} is too few Gauss points for degree {1}: use at least {1}."


def _evaluateLoad(a_Func: Load, a_X: Any) -> np.ndarray:
    """Return g at the points: from one call if single points confirm it, else point by point."""
    x = np.ravel(a_X)
    if not callable(a_Func):
        if np.ndim(a_Func):
            raise ValueError("a_Func is an array: interpolate it, as lambda x: np.interp(x, X, g).")
        return _floats(a_Func, "a_Func")
    with np.errstate(all="ignore"):
        with suppress(Exception):  # a function for scalars only may fail on an array in any way
            g = _floats(a_Func(x.copy()), "a_Func")
            if g.shape != x.shape:  # one number is believed only of a function that ignores x
                g = np.full(x.shape, float(a_Func(object())))
            spread = np.linspace(0, len(x) - 1, SPOT_CHECKS, dtype=int)
            spots = np.union1d(spread, [g.argmin(), g.argmax()])
            singles = [_loadAt(a_Func, point) for point in x[spots].tolist()]
            if np.allclose(g[spots], singles, rtol=1e-12, atol=1e-14 * np.max(np.abs(singles))):
                return g.reshape(np.shape(a_X))
        return np.reshape([_loadAt(a_Func, point) for point in x.tolist()], np.shape(a_X))


def _loadAt(a_Func: Callable[..., Any], a_X: float) -> float:
    """Return g at one point, if it is one finite real number."""
    try:
        g = a_Func(a_X)
    except Exception as error:
        try:
            g = np.squeeze(a_Func(np.array([a_X])))  # a function for arrays only
        except Exception:
            raise ValueError(f"The load failed at x = {a_X:.12g}: {error!r}.") from error
    if isinstance(g, float | int) and abs(g) < np.inf:
        return float(g)
    with suppress(ValueError):
        return _floats(g, "a_Func").item()
    raise ValueError(f"The load is {g!s:.60} at x = {a_X:.12g}: return one finite real number.")


def _floats(a_Values: Any, a_Name: str) -> np.ndarray:
    """Return the values as a new array of floats, if all are real and finite."""
    with suppress(TypeError, ValueError):
        values = np.asarray(np.ma.filled(a_Values, np.nan))
        if values.dtype.kind in "biufO" and np.isfinite(values := values.astype(float)).all():
            return values
    raise ValueError(f"{a_Name} = {a_Values!r:.60}: use finite real numbers.")


def _nodeNumbers(a_Values: Any, a_Name: str, a_Lowest: int, a_NumNodes: int) -> np.ndarray:
    """Return the values as integers, if each is the number of a node."""
    values = _floats(a_Values, a_Name)
    wrong = (values != values.round()) | (values < a_Lowest) | (values >= a_NumNodes)
    if wrong.any() or np.asarray(a_Values).dtype == bool:
        culprit = np.ravel(a_Values)[wrong.argmax()]
        raise ValueError(f"{a_Name} has {culprit}, out of range: nodes are 0 to {a_NumNodes - 1}.")
    return values.astype(np.int32)


def _checkMesh(a_Nodes: Any, a_Connectivity: Any, a_Degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the nodes and the connectivity as arrays, if they fit each other and the degree."""
    nodes = _floats(a_Nodes, "a_Nodes")
    connectivity = _nodeNumbers(a_Connectivity, "a_Connectivity", 0, nodes.size)
    if nodes.ndim != 1 or connectivity.shape[1:] != (len(referenceElementNodes(a_Degree)),):
        shapes = f"a_Nodes of shape {nodes.shape} with a_Connectivity of shape {connectivity.shape}"
        raise ValueError(f"{shapes} does not fit degree {a_Degree}: give (n,) and (elements, p+1).")
    uses = np.bincount(connectivity.ravel(), minlength=len(nodes))
    if not uses.all():
        raise ValueError(f"Node {uses.argmin()} is in no element: a_Connectivity must use all.")
    return nodes, connectivity


def _checkStiffness(a_NumNodes: int, a_Connectivity: Any, a_Order: int, a_Sparse: bool) -> None:
    """Refuse a matrix that would be singular, or would not fit in memory."""
    numElements, width = a_Connectivity.shape
    if len(getGaussQuadraturePoints(a_Order)) < width - 1:
        raise ValueError(TOO_FEW_POINTS.format(a_Order, width - 1))
    if a_NumNodes > MAX_DENSE_NODES and not a_Sparse:
        raise ValueError(f"{a_NumNodes:,} nodes make a dense K too large: pass a_Sparse=True.")
    if numElements * width**2 > MAX_ENTRIES:
        raise ValueError(f"{numElements:,} elements of degree {width - 1} are too many: use fewer.")


def _copySystem(a_Kg: Any, a_Fg: ArrayLike) -> tuple[Any, np.ndarray]:
    """Return copies of K and F, if their shapes agree."""
    K = a_Kg if sparse.issparse(a_Kg) else _floats(a_Kg, "a_Kg")
    F = _floats(a_Fg, "a_Fg").ravel()
    if K.shape != (len(F), len(F)):
        raise ValueError(f"a_Kg has shape {K.shape}: it must be n by n, as a_Fg has n = {len(F)}.")
    return sparse.coo_array(K, dtype=float, copy=True), F


def _fixedValues(a_DirNodes: Any, a_DirVals: Any, a_NumNodes: int) -> tuple[np.ndarray, np.ndarray]:
    """Return for every node whether it is fixed, and to what value."""
    nodes = _nodeNumbers(a_DirNodes, "a_DirNodes", -a_NumNodes, a_NumNodes).ravel()
    values = _floats(a_DirVals, "a_DirVals").ravel()
    if len(nodes) != len(values):
        raise ValueError(f"a_DirVals has length {len(values)}: give {len(nodes)}, one for a node.")
    isFixed, u0 = np.zeros(a_NumNodes, dtype=bool), np.zeros(a_NumNodes)
    isFixed[nodes], u0[nodes] = True, values
    clashes = nodes[u0[nodes] != values]
    if len(clashes):
        raise ValueError(f"a_DirNodes gives node {clashes[0]} two values: keep one.")
    return isFixed, u0


def _forBatches(a_Map: Any) -> Any:
    """Make a map take batches, as one in your own FEM_1D_Functions may take one element only."""
    with suppress(Exception, SystemExit):
        if np.shape(a_Map(np.array([[0.0, 1.0]] * 3), 1, 0.0)) == (3,):
            return a_Map
    return np.vectorize(a_Map, excluded={1, 2}, signature="(n)->()")


lineElementIsoparametricMap = _forBatches(lineElementIsoparametricMap)
lineElementMappingGradient = _forBatches(lineElementMappingGradient)

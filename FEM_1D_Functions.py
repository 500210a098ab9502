"""The pieces of a 1D finite element: mesh, shape functions, map and Gauss rule.

The domain [a, b] is cut into elements. An element of degree p has p + 1 nodes, and is the
image of one reference element, -1 <= eta <= 1, where all the work is done:

    eta = -1      0      +1          x(eta)        x_0     x_1     x_2
           o------o------o         --------->       o-------o-------o

Each function is its formula, built from the functions before it. A scalar eta gives a scalar,
and an array gives an array. The input checks are at the end, and are no part of the method.
"""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import legendre_p, roots_legendre

__all__ = [
    "generateMeshConnectivity",
    "generateMeshNodes",
    "getGaussQuadraturePoints",
    "getGaussQuadratureWeights",
    "lineElementIsoparametricMap",
    "lineElementMappingGradient",
    "lineElementShapeDerivative",
    "lineElementShapeDerivatives",
    "lineElementShapeFunction",
    "referenceElementNodes",
]


# ---------------------------------------------------------------------------------------- mesh


def generateMeshNodes(a_Domain: ArrayLike, a_Degree: int, a_Size: float) -> list[Any]:
    """Cut [a, b] into equal elements; return ``[numElements, numNodes, nodes]``.

    The number of elements n is the whole number nearest (b - a) / size. Each element brings p
    new nodes, as it shares its first with its left neighbour, so there are n p + 1 in all.

    >>> generateMeshNodes([0, 1], 2, 0.5)
    [2, 5, array([0.  , 0.25, 0.5 , 0.75, 1.  ])]
    """
    p = _wholeNumber(a_Degree, "a_Degree", 1, MAX_DEGREE)
    a, b, size = _domainAndSize(a_Domain, a_Size, p)

    numElements = max(1, int((b - a) / size + 0.5))
    numNodes = numElements * p + 1
    nodes = np.linspace(a, b, numNodes)

    sizeUsed = (b - a) / numElements
    if abs(sizeUsed - size) > 0.01 * size:
        used = f"using {numElements} element(s) of size {sizeUsed:g}"
        warnings.warn(f"The size {size:g} does not divide [{a:g}, {b:g}]: {used}.", stacklevel=2)
    return [numElements, numNodes, nodes]


def generateMeshConnectivity(a_NumElements: int, a_Degree: int) -> np.ndarray:
    """Say which nodes make each element, in a row for each element.

    Local node i of element e is node e p + i of the mesh, all counted from 0. The last node of
    a row is the first of the next: that shared node is what makes the solution continuous.

    >>> generateMeshConnectivity(2, 2)
    array([[0, 1, 2],
           [2, 3, 4]])
    """
    p = _wholeNumber(a_Degree, "a_Degree", 1, MAX_DEGREE)
    numElements = _wholeNumber(a_NumElements, "a_NumElements", 1, MAX_NODES // p)

    e = np.arange(numElements)
    columns = [e * p + i for i in range(p + 1)]
    return np.transpose(columns)


# ----------------------------------------------------------------------------- shape functions


def referenceElementNodes(a_Degree: int) -> np.ndarray:
    """Return the p + 1 equally spaced nodes of the reference element.

        eta_i = (2 i - p) / p,    i = 0, ..., p

    >>> referenceElementNodes(2)
    array([-1.,  0.,  1.])
    """
    p = _wholeNumber(a_Degree, "a_Degree", 1, MAX_DEGREE)
    if p > 10:  # on equally spaced nodes, round-off grows about threefold with each degree
        advice = "use degree 10 or less, with smaller elements"
        warnings.warn(f"Elements of degree {p} lose accuracy to round-off: {advice}.", stacklevel=1)

    i = np.arange(p + 1)
    return (2 * i - p) / p


def lineElementShapeFunction(a_Eta: ArrayLike, a_Degree: int, a_LocalNode: int) -> Any:
    """Evaluate N_i, the Lagrange polynomial that is 1 at node i and 0 at the other nodes.

        N_i(eta) = product over j != i of  (eta - eta_j) / (eta_i - eta_j)

    Factor j is 0 at node j, and every factor is 1 at node i.

    >>> print(lineElementShapeFunction(0.5, 2, 1))  # 1 - eta^2
    0.75
    """
    eta = _realNumbers(a_Eta, "a_Eta")
    nodes = referenceElementNodes(a_Degree)
    i = _wholeNumber(a_LocalNode, "a_LocalNode", 0, len(nodes) - 1)

    N = 1.0
    for j in range(len(nodes)):
        if j != i:
            N = N * (eta - nodes[j]) / (nodes[i] - nodes[j])
    return N


def lineElementShapeDerivatives(a_Eta: ArrayLike, a_Degree: int, a_LocalNode: int) -> Any:
    """Evaluate N_i' = dN_i/deta.

    N_i is built one factor g at a time, as above, and the product rule carries its derivative:

        (N g)' = N' g + N g',    g = (eta - eta_j) / (eta_i - eta_j),    g' = 1 / (eta_i - eta_j)

    >>> print(lineElementShapeDerivatives(0.5, 2, 1))  # -2 eta
    -1.0
    """
    eta = _realNumbers(a_Eta, "a_Eta")
    nodes = referenceElementNodes(a_Degree)
    i = _wholeNumber(a_LocalNode, "a_LocalNode", 0, len(nodes) - 1)

    N, dN = 1.0, 0.0
    for j in range(len(nodes)):
        if j != i:
            g = (eta - nodes[j]) / (nodes[i] - nodes[j])
            dg = 1 / (nodes[i] - nodes[j])
            dN = dN * g + N * dg
            N = N * g
    return dN


lineElementShapeDerivative = lineElementShapeDerivatives  # the handout has both spellings


# ----------------------------------------------------------------------------------------- map


def lineElementIsoparametricMap(
    a_ElementNodeCoordinates: ArrayLike, a_Degree: int, a_Eta: ArrayLike
) -> Any:
    """Map a point of the reference element onto the element with nodes x_0, ..., x_p.

        x(eta) = sum over i of  N_i(eta) x_i

    The map is called isoparametric because it uses the same shape functions as the solution.
    Give one element's nodes, or a batch with a row for each element: then x_i is a column, and
    the outer product, which for numbers is the plain product, maps all the elements at once.

    >>> print(lineElementIsoparametricMap([2, 4], 1, 0.5))
    3.5
    >>> lineElementIsoparametricMap([[2, 4], [4, 8]], 1, 0.5)
    array([3.5, 7. ])
    """
    nodes = _elementNodes(a_ElementNodeCoordinates, a_Degree)

    # The N_i add up to 1, so x_i may be measured from x_0. The terms then round far less.
    x = 0.0
    for i in range(len(nodes)):
        N = lineElementShapeFunction(a_Eta, a_Degree, i)
        x = x + np.multiply.outer(nodes[i] - nodes[0], N)
    return x + np.multiply.outer(nodes[0], np.ones_like(N))


def lineElementMappingGradient(
    a_ElementNodeCoordinates: ArrayLike, a_Degree: int, a_Eta: ArrayLike
) -> Any:
    """Return the Jacobian J = dx/deta of the map, for one element or a batch.

        J(eta) = sum over i of  N_i'(eta) x_i

    With equally spaced nodes, J is half the element's length. The N_i' add up to 0, so x_i may
    be measured from x_0, which keeps the digits of a small element far from the origin.

    >>> print(lineElementMappingGradient([2, 5], 1, 0.0))
    1.5
    """
    nodes = _elementNodes(a_ElementNodeCoordinates, a_Degree)

    J = 0.0
    for i in range(len(nodes)):
        dN = lineElementShapeDerivatives(a_Eta, a_Degree, i)
        J = J + np.multiply.outer(nodes[i] - nodes[0], dN)
    return J


# ---------------------------------------------------------------------------------- Gauss rule


def getGaussQuadraturePoints(a_Degree: int) -> np.ndarray:
    """Return the n = a_Degree Gauss points, ascending: the roots of the Legendre polynomial P_n.

        integral of g over [-1, 1]  ~  sum over q of  w_q g(eta_q)

    The n points and n weights are 2 n free numbers, and make the rule exact for the 2 n powers
    1, eta, ..., eta^(2 n - 1).

    >>> getGaussQuadraturePoints(2)  # -+ 1 / sqrt(3)
    array([-0.57735027,  0.57735027])
    """
    n = _wholeNumber(a_Degree, "The number of Gauss points (a_GaussOrder)", 1, MAX_GAUSS_POINTS)

    points, _ = roots_legendre(n)
    return points


def getGaussQuadratureWeights(a_Degree: int) -> np.ndarray:
    """Return the weights that go with the n = a_Degree Gauss points.

        w_q = 2 / ((1 - eta_q^2) P_n'(eta_q)^2)

    They add up to 2, the length of the reference element.

    >>> 9 * getGaussQuadratureWeights(3)
    array([5., 8., 5.])
    """
    eta = getGaussQuadraturePoints(a_Degree)
    _, dP = legendre_p(len(eta), eta, diff_n=1)
    weights = 2 / ((1 - eta) * (1 + eta) * dP**2)
    return weights * (2 / weights.sum())  # takes the round-off out of their sum


# -------------------------------------------------------------------------------- input checks

MAX_NODES = 20_000_001  # a solve of this size takes about 5 GB
MAX_DEGREE = 100
MAX_GAUSS_POINTS = 5_000


def _realNumbers(a_Values: Any, a_Name: str) -> Any:
    """Return a float or an array of floats; refuse text, complex numbers, inf and nan."""
    try:
        values = np.asarray(a_Values)
        if values.dtype.kind in "iufO" and np.isfinite(values := np.asarray(values, float)).all():
            return values[()]
    except (TypeError, ValueError):
        pass
    raise ValueError(f"{a_Name} = {a_Values!r:.60}: use finite real numbers.")


def _wholeNumber(a_Value: Any, a_Name: str, a_Lowest: int, a_Highest: int) -> int:
    """Return the value as an int, if it is a whole number in the range."""
    value = a_Value if type(a_Value) is int else _realNumbers(a_Value, a_Name)
    if isinstance(value, np.ndarray) or value % 1 or not a_Lowest <= value <= a_Highest:
        allowed = f"a whole number from {a_Lowest} to {a_Highest:,}"
        raise ValueError(f"{a_Name} = {a_Value!r:.60}: use {allowed}.")
    return int(value)


def _domainAndSize(a_Domain: Any, a_Size: Any, a_Degree: int) -> tuple[float, float, float]:
    """Return a, b and the size, if their mesh fits in memory and its nodes are distinct."""
    ends, size = _realNumbers(a_Domain, "a_Domain"), _realNumbers(a_Size, "a_Size")
    if ends.shape != (2,) or ends[0] >= ends[1]:
        raise ValueError(f"a_Domain = {a_Domain!r:.60}: give [a, b] with a < b, not reversed.")
    if size.ndim or size <= 0:
        raise ValueError(f"a_Size = {a_Size!r:.60}: use one positive number.")
    a, b = ends.tolist()
    spacing = min(size, b - a) / a_Degree
    if b - a > MAX_NODES * spacing:
        raise ValueError(f"a_Size = {size:g} makes the mesh too large: over {MAX_NODES:,} nodes.")
    if spacing < 2 * np.spacing(abs(ends).max()):
        raise ValueError(f"a_Size = {size:g} is too small for distinct nodes in [{a!r}, {b!r}].")
    return a, b, float(size)


def _elementNodes(a_Coordinates: ArrayLike, a_Degree: int) -> np.ndarray:
    """Return the coordinates with x_i as entry i, if the map of every element has an inverse."""
    nodes = _realNumbers(a_Coordinates, "The element's nodes")
    count = len(referenceElementNodes(a_Degree))
    if nodes.shape[-1:] != (count,):
        raise ValueError(f"An element of degree {a_Degree} has {count} nodes, not {nodes.shape}.")

    # Equal gaps give a constant J. Unequal ones change it by about 2^p times their difference,
    # so a relative difference below 4^-p is safe. On other elements, J is sampled from end to end.
    elements = nodes.reshape(-1, count)
    gaps, safe = np.diff(elements), max(0.25 ** (count - 1), 1e-9)
    isUneven = abs(gaps - gaps[:, :1]) >= safe * abs(gaps[:, :1])
    suspects = elements[isUneven.any(axis=1)]
    if len(suspects):
        eta = np.cos(np.linspace(0, np.pi, 2 if count <= 3 else 32 * count + 1))
        dN = np.transpose([lineElementShapeDerivatives(eta, a_Degree, i) for i in range(count)])
        x = (suspects - suspects[:, :1]).T
        folded = np.any([(row @ x) * x[-1] <= 1e-12 * x[-1] ** 2 for row in dN], axis=0)
        if folded.any():
            raise ValueError(
                f"The element {suspects[folded][0].tolist()} is collapsed or folded: its Jacobian "
                "vanishes or changes sign. List distinct nodes in order, more evenly spaced."
            )
    return np.moveaxis(nodes, -1, 0)

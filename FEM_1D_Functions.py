"""The pieces of a 1D finite element: mesh, shape functions, map and Gauss rule.

The domain [a, b] is cut into elements. An element of degree p has p + 1 nodes, and is the
image of one reference element, -1 <= eta <= 1, where all the work is done:

    eta = -1      0      +1          x(eta)        x_0     x_1     x_2
           o------o------o         --------->       o-------o-------o

A scalar eta gives a scalar, an array gives an array. The names in ``__all__`` are the
public ones; the others serve Second_Order_BVP and the fembvp library.
"""

import math
import numbers
import warnings
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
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

Array = NDArray[Any]

MAX_NODES = 20_000_001  # a solve of this size takes about 5 GB
MAX_DEGREE = 100
MAX_GAUSS_POINTS = 5_000
# On equally spaced nodes, round-off in a solution grows about threefold with each degree.
MAX_ACCURATE_DEGREE = 10


# ---------------------------------------------------------------------------------------- mesh


def generateMeshNodes(a_Domain: ArrayLike, a_Degree: int, a_Size: float) -> list[Any]:
    """Cut [a, b] into equal elements; return ``[numElements, numNodes, nodes]``.

    Neighbours share an end node, so n elements of degree p have n p + 1 nodes.

    >>> generateMeshNodes([0, 1], 2, 0.5)
    [2, 5, array([0.  , 0.25, 0.5 , 0.75, 1.  ])]
    """
    start, end = checkDomain(a_Domain, "a_Domain")
    degree = checkDegree(a_Degree)
    numElements = countElements(end - start, a_Size, "a_Size")
    numNodes = countNodes(numElements, degree)
    return [numElements, numNodes, spreadNodes(start, end, numNodes)]


def generateMeshConnectivity(a_NumElements: int, a_Degree: int) -> Array:
    """Say which nodes make each element: local node i of element e is node e p + i.

    >>> generateMeshConnectivity(2, 2)
    array([[0, 1, 2],
           [2, 3, 4]])
    """
    numElements = checkWholeNumber(a_NumElements, "a_NumElements", 1, MAX_NODES)
    degree = checkDegree(a_Degree)
    firstNodes = np.arange(0, countNodes(numElements, degree) - 1, degree)
    return np.add.outer(np.arange(degree + 1), firstNodes).T


def countElements(a_Length: float, a_Size: float, a_Name: str) -> int:
    """Return the whole number nearest length / size, at least 1.

    >>> countElements(1.0, 0.333, "size")
    3
    """
    if not isRealNumber(a_Size) or not 0 < a_Size < math.inf:
        raise ValueError(f"{a_Name} = {a_Size!r}: the element size must be a positive number.")
    if a_Length / MAX_NODES > a_Size:
        raise ValueError(
            f"{a_Name} = {a_Size:g} makes the mesh too large: the limit is {MAX_NODES:,} nodes. "
            f"Use a size above {a_Length / (MAX_NODES - 1):.2g}."
        )
    count = max(1, math.floor(a_Length / a_Size + 0.5))
    if abs(a_Length / count - a_Size) > 0.01 * a_Size:
        warnings.warn(
            f"{a_Name} = {a_Size:g} does not divide the length {a_Length:g}: "
            f"using {count} element(s) of size {a_Length / count:g}.",
            stacklevel=3,
        )
    return count


def countNodes(a_NumElements: int, a_Degree: int) -> int:
    """Return n p + 1, unless that is more nodes than we can hold.

    >>> countNodes(10, 2)
    21
    """
    numNodes = a_NumElements * a_Degree + 1
    if numNodes > MAX_NODES:
        raise ValueError(
            f"The mesh is too large: {a_NumElements:,} elements of degree {a_Degree} have "
            f"{numNodes:,} nodes, and the limit is {MAX_NODES:,}. Use fewer, larger elements."
        )
    return numNodes


def spreadNodes(a_Start: float, a_End: float, a_NumNodes: int) -> Array:
    """Return equally spaced nodes, unless floating point cannot tell them apart.

    >>> spreadNodes(0, 1, 3)
    array([0. , 0.5, 1. ])
    """
    nodes = np.linspace(a_Start, a_End, a_NumNodes)
    if not np.all(nodes[1:] > nodes[:-1]):
        raise ValueError(
            f"The domain [{a_Start!r}, {a_End!r}] is too short to hold {a_NumNodes:,} distinct "
            "nodes in double precision. Use larger elements, or move the domain nearer to 0."
        )
    return nodes


# ----------------------------------------------------------------------------- shape functions


def referenceElementNodes(a_Degree: int) -> Array:
    """Return the p + 1 nodes of the reference element: eta_i = -1 + 2 i / p.

    >>> referenceElementNodes(2)
    array([-1.,  0.,  1.])
    """
    degree = checkDegree(a_Degree)
    if degree > MAX_ACCURATE_DEGREE:
        warnings.warn(
            f"At degree {degree}, equally spaced nodes lose accuracy to round-off. "
            f"Use degree {MAX_ACCURATE_DEGREE} or less, with smaller elements.",
            stacklevel=1,  # one place, so that Python shows it once and not for every caller
        )
    return np.arange(-degree, degree + 1, 2) / degree


def lineElementShapeFunction(a_Eta: ArrayLike, a_Degree: int, a_LocalNode: int) -> Any:
    """Evaluate the Lagrange polynomial that is 1 at one node and 0 at the others.

        N_i(eta) = product over j != i of (eta - eta_j) / (eta_i - eta_j)

    >>> print(lineElementShapeFunction(0.5, 2, 1))  # 1 - eta^2
    0.75
    """
    values, _ = tabulateShapes(a_Eta, referenceElementNodes(a_Degree))
    return values[checkWholeNumber(a_LocalNode, "a_LocalNode", 0, len(values) - 1)]


def lineElementShapeDerivatives(a_Eta: ArrayLike, a_Degree: int, a_LocalNode: int) -> Any:
    """Evaluate dN_i/deta. The product rule gives one term for each factor of N_i.

        N_i'(eta) = sum over m != i of  1 / (eta_i - eta_m)
                    * product over j != i, m of (eta - eta_j) / (eta_i - eta_j)

    >>> print(lineElementShapeDerivatives(0.5, 2, 1))  # -2 eta
    -1.0
    """
    _, slopes = tabulateShapes(a_Eta, referenceElementNodes(a_Degree))
    return slopes[checkWholeNumber(a_LocalNode, "a_LocalNode", 0, len(slopes) - 1)]


lineElementShapeDerivative = lineElementShapeDerivatives  # the handout has both spellings


def tabulateShapes(a_Eta: ArrayLike, a_ReferenceNodes: Array) -> tuple[Array, Array]:
    """Return the tables N_i(eta) and N_i'(eta), with a row for each node i.

    N_i is built one factor g at a time, and its derivative beside it: (N g)' = N' g + N g'.

    >>> values, slopes = tabulateShapes(0.5, np.array([-1.0, 1.0]))
    >>> print(values, slopes)
    [0.25 0.75] [-0.5  0.5]
    """
    eta = checkRealArray(a_Eta, "a_Eta")
    nodes = a_ReferenceNodes.reshape((-1,) + (1,) * eta.ndim)
    values = np.ones((len(nodes), *eta.shape))
    slopes = np.zeros_like(values)
    for j, node in enumerate(nodes):
        others = np.arange(len(nodes)) != j
        gap = nodes[others] - node
        factor = (eta - node) / gap
        slopes[others] = slopes[others] * factor + values[others] / gap
        values[others] *= factor
    return values, slopes


# ----------------------------------------------------------------------------------------- map


def lineElementIsoparametricMap(
    a_ElementNodeCoordinates: ArrayLike, a_Degree: int, a_Eta: ArrayLike
) -> Any:
    """Map the reference element onto a real one: x(eta) = sum of N_i(eta) x_i.

    Give one element's node coordinates, or a batch with a row for each element.

    >>> print(lineElementIsoparametricMap([2, 4], 1, 0.5))
    3.5
    """
    return mapElements(a_ElementNodeCoordinates, a_Degree, a_Eta)[0]


def lineElementMappingGradient(
    a_ElementNodeCoordinates: ArrayLike, a_Degree: int, a_Eta: ArrayLike
) -> Any:
    """Return the Jacobian of the map: J = dx/deta = sum of N_i'(eta) x_i.

    With equally spaced nodes it is half the element's length.

    >>> print(lineElementMappingGradient([2, 5], 1, 0.0))
    1.5
    """
    return mapElements(a_ElementNodeCoordinates, a_Degree, a_Eta)[1]


def mapElements(a_ElementNodes: ArrayLike, a_Degree: int, a_Eta: ArrayLike) -> tuple[Any, Any]:
    """Return x(eta) and J(eta), for one element or a batch.

    Shape functions reproduce a straight line exactly, so the sum of N_i x_i is the line
    through the end nodes plus the sum of N_i d_i, where d_i is node i's offset from that line.
    Written so, a small element far from x = 0 keeps all its digits.

    >>> x, jacobian = mapElements([0, 0.4, 1], 2, 0.0)
    >>> print(round(x, 12), round(jacobian, 12))
    0.4 0.5
    """
    reference = referenceElementNodes(a_Degree)
    nodes = checkRealArray(a_ElementNodes, "The element's node coordinates")
    if nodes.shape[-1:] != reference.shape:
        raise ValueError(
            f"An element of degree {a_Degree} has {len(reference)} nodes, but the node "
            f"coordinates have shape {nodes.shape}. Give degree + 1 nodes for each element."
        )
    values, slopes = tabulateShapes(a_Eta, reference)
    first, halfLength = nodes[..., :1], (nodes[..., -1:] - nodes[..., :1]) / 2
    offsets = nodes - first - halfLength * (1 + reference)
    offsets[abs(offsets) <= 4 * np.spacing(abs(first) + 2 * abs(halfLength))] = 0  # round-off
    checkJacobian(nodes, halfLength, offsets, reference)

    x = first + halfLength * (1 + np.ravel(a_Eta)) + offsets @ values.reshape(len(values), -1)
    jacobian = halfLength + offsets @ slopes.reshape(len(slopes), -1)
    shape = nodes.shape[:-1] + np.shape(a_Eta)
    return x.reshape(shape)[()], jacobian.reshape(shape)[()]


def checkJacobian(
    a_Nodes: Array, a_HalfLength: Array, a_Offsets: Array, a_Reference: Array
) -> None:
    """Refuse an element whose Jacobian vanishes or changes sign: its map has no inverse."""
    numNodes = len(a_Reference)
    halfLength, offsets = a_HalfLength.ravel(), a_Offsets.reshape(-1, numNodes)
    bad = halfLength == 0
    uneven = np.flatnonzero(offsets.any(axis=1) & ~bad)
    if uneven.size:
        # Up to degree 2, J is a straight line and its ends decide; beyond, sample it densely.
        eta = np.cos(np.linspace(0, np.pi, 2 if numNodes == 3 else 32 * numNodes + 1))
        _, slopes = tabulateShapes(eta, a_Reference)
        for batch in np.array_split(uneven, 1 + uneven.size * eta.size // 2**20):
            stretch = 1 + offsets[batch] @ slopes / halfLength[batch, None]  # J over its mean
            bad[batch] = stretch.min(axis=1) < 1e-12
    if bad.any():
        raise ValueError(
            f"The element with nodes {a_Nodes.reshape(-1, numNodes)[bad.argmax()].tolist()} is "
            "collapsed or folded: its Jacobian dx/deta vanishes or changes sign. "
            "List distinct nodes in order, and space them more evenly."
        )


# ---------------------------------------------------------------------------------- Gauss rule


def getGaussQuadraturePoints(a_Degree: int) -> Array:
    """Return the n = a_Degree Gauss points, ascending: the roots of the Legendre polynomial P_n.

    With their weights, the sum of w_q g(eta_q) is the integral of g over [-1, 1], exactly so
    when g is a polynomial of degree 2 n - 1 or less.

    >>> getGaussQuadraturePoints(2)  # -+ 1 / sqrt(3)
    array([-0.57735027,  0.57735027])
    """
    return _gaussRule(checkGaussOrder(a_Degree, "a_Degree"))[0].copy()


def getGaussQuadratureWeights(a_Degree: int) -> Array:
    """Return the weights of the n = a_Degree Gauss points: w_q = 2 / ((1 - eta_q^2) P_n'(eta_q)^2).

    >>> 9 * getGaussQuadratureWeights(3)
    array([5., 8., 5.])
    """
    return _gaussRule(checkGaussOrder(a_Degree, "a_Degree"))[1].copy()


@lru_cache(maxsize=64)
def _gaussRule(a_NumPoints: int) -> tuple[Array, Array]:
    """Take SciPy's points; its weights lose digits as n grows, so use their formula."""
    points, _ = roots_legendre(a_NumPoints)
    _, slopes = legendre_p(a_NumPoints, points, diff_n=1)
    weights = 2 / ((1 - points) * (1 + points) * slopes**2)
    return points, weights * (2 / weights.sum())


# -------------------------------------------------------------------------------- input checks


def isRealNumber(a_Value: Any) -> bool:
    """Tell a real number from text, a list, a complex number or True."""
    return isinstance(a_Value, numbers.Real) and not isinstance(a_Value, bool)


def checkWholeNumber(a_Value: Any, a_Name: str, a_Lowest: int, a_Highest: int) -> int:
    """Return the value as an int, if it is a whole number in the range."""
    if not (isRealNumber(a_Value) and a_Lowest <= a_Value <= a_Highest and a_Value % 1 == 0):
        raise ValueError(
            f"{a_Name} = {a_Value!r}: use a whole number from {a_Lowest} to {a_Highest:,}."
        )
    return int(a_Value)


def checkDegree(a_Degree: Any) -> int:
    """Return an element's degree as an int."""
    return checkWholeNumber(a_Degree, "The degree a_Degree", 1, MAX_DEGREE)


def checkGaussOrder(a_Order: Any, a_Name: str = "a_GaussOrder") -> int:
    """Return a number of Gauss points as an int."""
    return checkWholeNumber(a_Order, f"The number of Gauss points {a_Name}", 1, MAX_GAUSS_POINTS)


def checkRealArray(a_Values: Any, a_Name: str) -> Array:
    """Return the values as an array of floats, if all are real and finite."""
    try:
        values = np.asarray(a_Values)
        if values.dtype.kind not in "biufO":
            raise TypeError
        values = values.astype(float, copy=False)
    except (TypeError, ValueError):
        raise ValueError(f"{a_Name} must be real numbers, not {a_Values!r:.60}.") from None
    if not np.isfinite(values).all():
        raise ValueError(f"{a_Name} must be finite, not {values[~np.isfinite(values)][0]}.")
    return values


def checkDomain(a_Domain: Any, a_Name: str) -> tuple[float, float]:
    """Return the ends a < b of a domain."""
    ends = checkRealArray(a_Domain, f"The ends of {a_Name}")
    if ends.shape != (2,):
        raise ValueError(f"{a_Name} = {a_Domain!r:.60}: give the domain's two ends, [a, b].")
    if not ends[0] < ends[1]:
        raise ValueError(
            f"{a_Name} = {ends.tolist()} is a reversed or empty domain: give [a, b] with a < b."
        )
    return float(ends[0]), float(ends[1])

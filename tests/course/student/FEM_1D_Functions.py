"""A plain module such as a student writes: loops, scalar eta, Gauss tables up to four points."""

import sys

import numpy as np


def generateMeshNodes(a_Domain, a_Degree, a_Size):
    numElements = max(1, round((a_Domain[1] - a_Domain[0]) / a_Size))
    numNodes = numElements * a_Degree + 1
    nodes = np.linspace(a_Domain[0], a_Domain[1], numNodes)
    return [numElements, numNodes, nodes]


def generateMeshConnectivity(a_NumElements, a_Degree):
    connectivity = np.zeros((a_NumElements, a_Degree + 1), dtype=int)
    for e in range(a_NumElements):
        for i in range(a_Degree + 1):
            connectivity[e, i] = e * a_Degree + i
    return connectivity


def referenceElementNodes(a_Degree):
    return np.array([-1.0 + 2.0 * i / a_Degree for i in range(a_Degree + 1)])


def lineElementShapeFunction(a_Eta, a_Degree, a_LocalNode):
    z = referenceElementNodes(a_Degree)
    value = 1.0
    for j in range(a_Degree + 1):
        if j != a_LocalNode:
            value *= (float(a_Eta) - z[j]) / (z[a_LocalNode] - z[j])
    return value


def lineElementShapeDerivatives(a_Eta, a_Degree, a_LocalNode):
    z = referenceElementNodes(a_Degree)
    total = 0.0
    for m in range(a_Degree + 1):
        if m == a_LocalNode:
            continue
        term = 1.0 / (z[a_LocalNode] - z[m])
        for j in range(a_Degree + 1):
            if j != a_LocalNode and j != m:
                term *= (float(a_Eta) - z[j]) / (z[a_LocalNode] - z[j])
        total += term
    return total


def lineElementIsoparametricMap(a_ElementNodeCoordinates, a_Degree, a_Eta):
    x = 0.0
    for i in range(a_Degree + 1):
        x += lineElementShapeFunction(a_Eta, a_Degree, i) * a_ElementNodeCoordinates[i]
    return x


def lineElementMappingGradient(a_ElementNodeCoordinates, a_Degree, a_Eta):
    gradient = 0.0
    for i in range(a_Degree + 1):
        gradient += lineElementShapeDerivatives(a_Eta, a_Degree, i) * a_ElementNodeCoordinates[i]
    return gradient


def getGaussQuadraturePoints(a_Degree):
    if a_Degree == 1:
        return np.array([0.0])
    if a_Degree == 2:
        return np.array([-0.57735, 0.57735])
    if a_Degree == 3:
        return np.array([-0.774597, 0.0, 0.774597])
    if a_Degree == 4:
        return np.array([-0.861136, -0.339981, 0.339981, 0.861136])
    sys.exit("Gauss points are not implemented for this order")


def getGaussQuadratureWeights(a_Degree):
    if a_Degree == 1:
        return np.array([2.0])
    if a_Degree == 2:
        return np.array([1.0, 1.0])
    if a_Degree == 3:
        return np.array([0.555556, 0.888889, 0.555556])
    if a_Degree == 4:
        return np.array([0.347855, 0.652145, 0.652145, 0.347855])
    print("Gauss weights are not implemented for this order")
    sys.exit()

"""A plain module such as a student writes: one element at a time, and dense matrices."""

import numpy as np

import FEM_1D_Functions as fem


def computeElementStiffness(a_ElementNodes, a_GaussOrder, a_Degree):
    points = fem.getGaussQuadraturePoints(a_GaussOrder)
    weights = fem.getGaussQuadratureWeights(a_GaussOrder)
    Ke = np.zeros((a_Degree + 1, a_Degree + 1))
    for q in range(a_GaussOrder):
        J = fem.lineElementMappingGradient(a_ElementNodes, a_Degree, points[q])
        dN = [fem.lineElementShapeDerivatives(points[q], a_Degree, i) for i in range(a_Degree + 1)]
        for i in range(a_Degree + 1):
            for j in range(a_Degree + 1):
                Ke[i, j] += weights[q] * dN[i] * dN[j] / J
    return Ke


def computeElementLoading(a_Func, a_ElementNodes, a_GaussOrder, a_Degree):
    points = fem.getGaussQuadraturePoints(a_GaussOrder)
    weights = fem.getGaussQuadratureWeights(a_GaussOrder)
    Fe = np.zeros(a_Degree + 1)
    for q in range(a_GaussOrder):
        x = fem.lineElementIsoparametricMap(a_ElementNodes, a_Degree, points[q])
        J = fem.lineElementMappingGradient(a_ElementNodes, a_Degree, points[q])
        for i in range(a_Degree + 1):
            N = fem.lineElementShapeFunction(points[q], a_Degree, i)
            Fe[i] += weights[q] * a_Func(x) * N * J
    return Fe


def assembleGlobalStiffness(a_Nodes, a_Connectivity, a_GaussOrder, a_Degree):
    Kg = np.zeros((len(a_Nodes), len(a_Nodes)))
    for element in a_Connectivity:
        Ke = computeElementStiffness(a_Nodes[element], a_GaussOrder, a_Degree)
        for i in range(a_Degree + 1):
            for j in range(a_Degree + 1):
                Kg[element[i], element[j]] += Ke[i, j]
    return Kg


def assembleGlobalLoading(a_Func, a_Nodes, a_Connectivity, a_GaussOrder, a_Degree):
    Fg = np.zeros(len(a_Nodes))
    for element in a_Connectivity:
        Fe = computeElementLoading(a_Func, a_Nodes[element], a_GaussOrder, a_Degree)
        for i in range(a_Degree + 1):
            Fg[element[i]] += Fe[i]
    return Fg


def applyDirichlet(a_Kg, a_Fg, a_DirNodes, a_DirVals):
    for n in range(len(a_DirNodes)):
        node = a_DirNodes[n]
        a_Fg -= a_Kg[:, node] * a_DirVals[n]
        a_Kg[node, :] = 0.0
        a_Kg[:, node] = 0.0
        a_Kg[node, node] = 1.0
        a_Fg[node] = a_DirVals[n]
    return a_Kg, a_Fg

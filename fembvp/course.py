"""The one door to the course modules, which hold the 1D mathematics and the input checks.

Their ValueErrors come through as ProblemErrors.
"""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

import FEM_1D_Functions as fem
import Second_Order_BVP as bvp
from FEM_1D_Functions import Array as Array
from fembvp.exceptions import ProblemError

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def _checked(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    @wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        try:
            return function(*args, **kwargs)
        except ValueError as error:
            raise ProblemError(str(error)) from error.__cause__

    return call


gauss_points = fem.getGaussQuadraturePoints
gauss_weights = fem.getGaussQuadratureWeights
lagrange_tables = fem.tabulateShapes
line_connectivity = fem.generateMeshConnectivity
integrate_shapes = bvp.integrateShapes
integrate_shape_pairs = bvp.integrateShapePairs
sum_matrices = bvp.sumMatrices
apply_dirichlet = bvp.applyDirichlet

count_elements = _checked(fem.countElements)
count_nodes = _checked(fem.countNodes)
spread_nodes = _checked(fem.spreadNodes)
evaluate = _checked(bvp.evaluateFunction)
format_point = bvp.formatPoint
is_number = fem.isRealNumber
check_arguments = _checked(bvp.checkArguments)
check_domain = _checked(fem.checkDomain)
check_entries = _checked(bvp.checkEntries)
check_indices = _checked(bvp.checkIndices)
check_reals = _checked(fem.checkRealArray)
check_whole = _checked(fem.checkWholeNumber)
MAX_NODES = fem.MAX_NODES

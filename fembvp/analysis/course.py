"""The course's modules, which may be a student's own, and what they are able to do."""

import inspect
import io
import math
from collections.abc import Callable
from contextlib import redirect_stdout, suppress
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np

from fembvp.base.polynomials import gauss_rule

TABLE_TOLERANCE = 1e-5  # a Gauss table of six digits passes; the handout's misprints do not
RESULT_TOLERANCE = 1e-4  # of a matrix or a solution that is computed with such a table


@dataclass(frozen=True)
class Course:
    """FEM_1D_Functions, Second_Order_BVP and SolverMain, and part 2's plot."""

    fem: ModuleType
    bvp: ModuleType
    main: ModuleType
    plot_shapes: Callable[[Any, list[int]], object]


def sparse_option(course: Course) -> dict[str, bool]:
    """Return the keyword that asks for a sparse matrix, if the assembly has one."""
    parameters = inspect.signature(course.bvp.assembleGlobalStiffness).parameters
    return {"a_Sparse": True} if "a_Sparse" in parameters else {}


def rule_error(course: Course, order: int) -> float:
    """Return the largest error in a Gauss rule's points and weights; infinity if it is missing."""
    with suppress(Exception, SystemExit), redirect_stdout(io.StringIO()):  # a table may exit
        points = np.ravel(course.fem.getGaussQuadraturePoints(order)).astype(float)
        weights = np.ravel(course.fem.getGaussQuadratureWeights(order)).astype(float)
        if len(points) == len(weights) == order and weights.any():
            rule = np.array([points, weights])[:, points.argsort()]
            return float(np.nan_to_num(abs(rule - gauss_rule(order)).max(), nan=math.inf))
    return math.inf


def has_rule(course: Course, order: int) -> bool:
    """Say whether the Gauss rule of this many points is there, and right."""
    return rule_error(course, order) <= TABLE_TOLERANCE


def choose_order(course: Course, degree: int) -> int | None:
    """Return degree + 2 Gauss points or, failing that, the most that give a regular matrix."""
    orders = [degree + 2, degree + 1, degree]
    return next((order for order in orders if has_rule(course, order)), None)


def can_solve(course: Course, degree: int, order: int | None) -> bool:
    """Say whether the chain solves u'' = 2 for u = x², which it should do exactly at the nodes."""
    if order is None:
        return False
    with suppress(Exception, SystemExit), redirect_stdout(io.StringIO()):
        nodes, _, u = course.main.solveBVP(lambda x: 2.0, [1.0, 2.0], [1, 4], degree, 0.5, order)
        return bool(abs(u - np.square(nodes)).max() <= RESULT_TOLERANCE * degree)
    return False

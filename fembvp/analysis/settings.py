"""The course's modules, which may be a student's own, and SolverMain's parameter block."""

import inspect
import io
import math
import time
from contextlib import redirect_stdout, suppress
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from fembvp.base.checks import check_domain, check_number, check_positive, check_whole
from fembvp.base.exceptions import ProblemError
from fembvp.base.polynomials import gauss_rule

MAX_NODES = 200_001
MAX_DENSE_NODES = 3_201  # a dense matrix of 80 MB, for each of some hundred solves
FINEST, FINEST_DENSE = 2560, 1280  # unknowns that a study refines to, unless waves ask for more
MAX_DEGREE = 24  # as in the part scripts: beyond it, equally spaced nodes leave only round-off
TABLE_TOLERANCE = 1e-5  # a Gauss table of six digits passes; the handout's misprints do not
RESULT_TOLERANCE = 1e-4  # of a matrix or a solution that is computed with such a table


class Course(NamedTuple):
    """FEM_1D_Functions, Second_Order_BVP and SolverMain."""

    fem: ModuleType
    bvp: ModuleType
    main: ModuleType


class Method(NamedTuple):
    """How the course's chain is run."""

    degree: int
    order: int  # the number of Gauss points
    solver: str = "direct"
    tolerance: float | None = None  # of cg, in place of SolverMain's own


@dataclass(frozen=True, eq=False)
class Settings:
    """The problem's domain and end values, and how the block asks for it to be solved."""

    course: Course
    domain: tuple[float, float]
    end_values: tuple[float, float]
    method: Method
    elements: int
    max_nodes: int
    finest: int
    started: float = field(default_factory=time.monotonic)
    out_of_time: list[str] = field(default_factory=list)  # the studies that were cut short

    @property
    def length(self) -> float:
        """b − a."""
        return self.domain[1] - self.domain[0]


def read_settings(course: Course) -> Settings:
    """Read the block. An error names the parameter as the block spells it."""
    block = vars(course.main)
    for name in ("domain", "degree", "size", "leftValue", "rightValue", "f"):
        if name not in block:
            raise ProblemError(f"{name} is missing from SolverMain's parameters: put it back.")
    a, b = check_domain(block["domain"], "domain")
    left, right = (check_number(block[name], name) for name in ("leftValue", "rightValue"))
    degree = check_whole(block["degree"], "degree", 1, MAX_DEGREE)
    solver = block.get("solver", "direct")
    if solver not in ("direct", "cg"):
        raise ProblemError(f'solver = {solver!r}: use "direct" or "cg".')
    order = _read_order(course, degree, block.get("gaussOrder"))
    if not can_solve(course, degree, order):
        raise ProblemError(
            "The two modules do not solve u'' = 6x correctly. "
            f"Run project_part_4.py --degree {degree} to find the fault."
        )

    size = check_positive(block["size"], "size")
    is_sparse = "a_Sparse" in inspect.signature(course.bvp.assembleGlobalStiffness).parameters
    max_nodes, finest = (MAX_NODES, FINEST) if is_sparse else (MAX_DENSE_NODES, FINEST_DENSE)
    if degree * (b - a) / size > max_nodes - 0.5:
        raise ProblemError(f"size = {size:g} is too small: the report takes {max_nodes:,} nodes.")
    elements = max(1, int((b - a) / size + 0.5))
    method = Method(degree, order, solver)
    return Settings(course, (a, b), (left, right), method, elements, max_nodes, finest)


def _read_order(course: Course, degree: int, given: Any) -> int:
    if given is None:
        asked, order = f"degree = {degree}", choose_order(course, degree)
    else:
        asked, order = f"gaussOrder = {given}", check_whole(given, "gaussOrder", degree, 100)
    if not has_rule(course, order):
        raise ProblemError(
            f"{asked} needs a {order}-point Gauss rule, which is missing or wrong in "
            "FEM_1D_Functions. Run project_part_3.py to see which."
        )
    return order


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


def choose_order(course: Course, degree: int) -> int:
    """Return degree + 2 Gauss points, or the most below that which the modules have right."""
    return next((n for n in (degree + 2, degree + 1) if has_rule(course, n)), degree)


def can_solve(course: Course, degree: int, order: int) -> bool:
    """Say whether the chain solves u'' = 6x for u = x³, which it should do exactly at the nodes."""
    with suppress(Exception, SystemExit), redirect_stdout(io.StringIO()):
        nodes, _, u = course.main.solveBVP(lambda x: 6 * x, [1.0, 2.0], [1, 8], degree, 0.5, order)
        is_exact = abs(u - np.ravel(nodes) ** 3).max() <= RESULT_TOLERANCE * degree
        return bool(is_exact) and has_rule(course, order)
    return False

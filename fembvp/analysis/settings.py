"""The course's modules, which may be a student's own, and SolverMain's parameter block."""

import inspect
import io
import math
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stdout, suppress
from dataclasses import dataclass, field
from itertools import count
from types import ModuleType
from typing import NamedTuple

import numpy as np

from fembvp import ProblemError
from fembvp.base.checks import check_domain, check_number, check_positive, check_whole
from fembvp.base.polynomials import gauss_rule

MAX_NODES = 200_001
MAX_DENSE_NODES = 3_201  # a dense matrix of 80 MB, for each of some hundred solves
FINEST, FINEST_DENSE = 2560, 1280  # unknowns that a study refines to, unless waves ask for more
MAX_CALLS = 1_500_000  # on the finest mesh. For an element, plain loops make 500 and SymPy 14,000
MAX_DEGREE = 24  # as in the part scripts: beyond it, equally spaced nodes leave only round-off
MAX_ORDER = 100
MANY_MORE = 19  # Gauss points than the degree: they integrate the handout's loads to round-off
SHORT_TABLE = 1e-9  # a Gauss rule with a larger error limits the accuracy before round-off does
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
    is_slow: bool
    started: float = field(default_factory=time.monotonic)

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
    order = course.main.chooseGaussOrder(degree, block.get("gaussOrder"))
    if not can_solve(course, degree, check_whole(order, "gaussOrder", 1, MAX_ORDER)):
        raise ProblemError(f"The two modules stop: run project_part_4.py --degree {degree}.")

    first_size = next(np.array(block["size"], dtype=object).flat, None)  # it may be a list
    size = check_positive(first_size, "size")
    is_sparse = "a_Sparse" in inspect.signature(course.bvp.assembleGlobalStiffness).parameters
    max_nodes, finest = (MAX_NODES, FINEST) if is_sparse else (MAX_DENSE_NODES, FINEST_DENSE)
    if degree * (b - a) / size > max_nodes - 0.5:
        raise ProblemError(f"size = {size:g} is too small: the report takes {max_nodes:,} nodes.")
    elements = max(1, int((b - a) / size + 0.5))
    affordable = 10 * 2 ** max(1, int(math.log2(MAX_CALLS / _count_calls(course) / 10)))
    if is_slow := affordable < finest:
        max_nodes = max(affordable, degree * elements) + 1
    method = Method(degree, order, block.get("solver", "direct"))
    return Settings(course, (a, b), (left, right), method, elements, max_nodes, finest, is_slow)


def _count_calls(course: Course) -> int:
    """Count a solve's calls for each element. Unlike a time, that is the same on a busy machine."""
    elements, events = 16, count()  # an event is a call, or its return
    watched = ThreadPoolExecutor(1, initializer=sys.setprofile, initargs=(lambda *_: next(events),))
    with redirect_stdout(io.StringIO()), watched:  # its own thread leaves a user's profiler alone
        watched.submit(course.main.solveBVP, 1.0, [0.0, 1.0], [0, 0], 1, 1 / elements).result()
    return next(events) // (2 * elements)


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


def name_floor(settings: Settings, *orders: int) -> str:
    """Name what keeps an error from falling further, with Gauss rules of these orders."""
    error = max(rule_error(settings.course, order) for order in orders)
    if error <= SHORT_TABLE:
        return "round-off"
    return f"the error of the {math.floor(-math.log10(error))}-digit Gauss table"


def can_solve(course: Course, degree: int, order: int | None = None) -> bool:
    """Say whether the chain runs. If it does, u'' = 6x must give u = x³ at the nodes."""
    error = None
    with suppress(Exception, SystemExit), redirect_stdout(io.StringIO()):
        nodes, _, u = course.main.solveBVP(lambda x: 6 * x, [1.0, 2.0], [1, 8], degree, 0.5, order)
        error = abs(u - np.ravel(nodes) ** 3).max()
    if error is not None and not error <= RESULT_TOLERANCE * degree:
        raise ProblemError(
            f"At degree {degree}, the two modules miss u = x^3 by {error:.1e}, where they should "
            f"be exact. Run project_part_4.py --degree {degree} to find the fault."
        )
    return error is not None

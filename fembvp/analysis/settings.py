"""SolverMain's parameter block, checked."""

from dataclasses import dataclass
from typing import Any

from fembvp.analysis.course import Course, can_solve, choose_order, has_rule, sparse_option
from fembvp.base.checks import check_domain, check_number, check_positive, check_whole
from fembvp.base.exceptions import ProblemError

MAX_NODES = 200_001
MAX_DENSE_NODES = 3_201  # a dense matrix of 80 MB, for each of some hundred solves
FINEST, FINEST_DENSE = 2560, 1280  # unknowns that a study refines to, unless waves ask for more
MAX_DEGREE = 24  # as in the part scripts: beyond it, equally spaced nodes leave only round-off


@dataclass(frozen=True)
class Settings:
    """The problem's domain and end values, and how the block asks for it to be solved."""

    course: Course
    domain: tuple[float, float]
    end_values: tuple[float, float]
    degree: int
    elements: int
    order: int  # the number of Gauss points
    solver: str
    max_nodes: int
    finest: int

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

    size = check_positive(block["size"], "size")
    is_sparse = bool(sparse_option(course))
    max_nodes, finest = (MAX_NODES, FINEST) if is_sparse else (MAX_DENSE_NODES, FINEST_DENSE)
    if degree * (b - a) / size > max_nodes - 0.5:
        raise ProblemError(f"size = {size:g} is too small: the report takes {max_nodes:,} nodes.")
    elements = max(1, int((b - a) / size + 0.5))

    solver = block.get("solver", "direct")
    if solver not in ("direct", "cg"):
        raise ProblemError(f'solver = {solver!r}: use "direct" or "cg".')
    order = _read_order(course, degree, block.get("gaussOrder"))
    if not can_solve(course, degree, order):
        raise ProblemError(
            f"With degree = {degree}, the two modules do not solve u'' = 2 correctly. "
            "Run the part scripts to see why."
        )
    return Settings(
        course, (a, b), (left, right), degree, elements, order, solver, max_nodes, finest
    )


def _read_order(course: Course, degree: int, given: Any) -> int:
    if given is None:
        asked, order = f"degree = {degree}", choose_order(course, degree) or degree
    else:
        asked, order = f"gaussOrder = {given}", check_whole(given, "gaussOrder", degree, 100)
    if not has_rule(course, order):
        raise ProblemError(
            f"{asked} needs a {order}-point Gauss rule, which is missing or wrong in "
            "FEM_1D_Functions. Run project_part_3.py to see which."
        )
    return order

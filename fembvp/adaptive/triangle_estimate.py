"""Two measures of the error on triangles: a cheap one to steer by, and one to trust."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from fembvp.adaptive.attempt import Task, attempt
from fembvp.adaptive.estimate import MARGIN, SLOWEST
from fembvp.adaptive.triangle_marking import Plan, carry_out, singular_errors
from fembvp.adaptive.triangle_source import missed_source
from fembvp.assembly.weak_form import state_on
from fembvp.base.arrays import Array, batches, largest
from fembvp.base.exceptions import UndefinedError
from fembvp.mesh.mesh import cell_sizes
from fembvp.mesh.triangle import element
from fembvp.mesh.triangle.search import invert
from fembvp.problem.data import is_zero, sample
from fembvp.problem.dependence import parameters_of
from fembvp.solution.solution import Solution
from fembvp.space.fields import evaluate_at
from fembvp.space.rules import cell_rule
from fembvp.space.space import function_space

FASTEST_DECAY = 8  # a part that is further below the one before may be small by symmetry alone
SLOW_DECAY = 0.5  # from one degree to the next: a higher degree alone would then gain little
TAIL_PER_ERROR = 16  # where u is smooth, a tail is 20 to 100 times the error
NOISE = 1e-13  # of max |u|: a tail this small is round-off

# The check raises the degree, halves the cells where that gains little, and grades the mesh
# further towards singular points. Errors far below the largest need none of that.
DEGREE_STEP = 2
CHECK_GRADING = 5
CHECK_FLOATS = 12  # across a cell that is cut; with fewer, rounding would deform its parts
MINOR_SINGULARITY = 0.003
MINOR_TAIL = 0.05
MOST_ERROR_PER_TAIL = 200  # the ratio is about degree / λ at a singular point u ~ r^λ
# Where data jump inside cells, the quadrature's error is erratic, and two solutions may agree by
# chance. A third is then compared too, and the margin is wider.
ERRATIC_MARGIN = 2.5
MOST_CHECK_UNKNOWNS = 1_500_000  # past this, slow cells are not halved


class Check(NamedTuple):
    """A better solution, a bound on its error, and each old cell's own part of that."""

    u: Solution
    estimate: float
    own_errors: Array


def tails(u: Solution) -> Array:
    """Return the size of each cell's part of the highest degree, relative to max |u|.

    A layer of width δ = √(c / r) is hidden from a cell whose nodes are further apart than that. It
    shows only as a tail that is too small by the same ratio, so the tail is scaled up.
    """
    last, previous = _last_parts(u)
    sizes = np.maximum(last, previous / FASTEST_DECAY)
    hiding = _inverse_layer_widths(u) * cell_sizes(u.mesh) / u.degree**2
    return np.where(sizes > NOISE, sizes * np.maximum(hiding, 1), sizes)


def check(task: Task, u: Solution, before: Array, is_rough: bool, extra_points: int) -> Check:
    """Solve again in a richer space, and bound the error of that by its difference from u.

    If the error falls by a factor q, what is left is q / (1 − q) times the difference. So the
    difference itself is a bound for q ≤ ½. Each cell's tails show whether q is larger there;
    ``before`` are those of u.
    """
    plan = _plan_check(u, before)
    mesh, parents = carry_out(u.mesh, plan)
    degree = u.degree + DEGREE_STEP
    order = degree + 2 * extra_points - 2
    finer, algebraic_error = attempt(task, function_space(mesh, degree), u, order - degree)

    change = _difference(finer, u, parents)
    own_errors = _largest_by_parent(np.ptp(change, axis=0), parents)
    after = _largest_by_parent(tails(finer), parents)
    # At a singular point, a tail falls faster with the degree than the error does.
    ratios = (after * degree / u.degree / before.clip(NOISE)).clip(max=SLOWEST)
    if is_rough:  # along a jump the tails are erratic; only at a point can they stay slow
        is_graded = (plan.gradings > 0)[u.mesh.cells].any(axis=1)
        ratios = np.where(is_graded, ratios, ratios.clip(max=SLOW_DECAY))
    left = np.minimum(own_errors * ratios / (1 - ratios), MOST_ERROR_PER_TAIL * after)
    left = np.maximum(left, after / TAIL_PER_ERROR)
    missed = missed_source(finer, order)
    estimate = MARGIN * max(largest(change), left.max()) + missed.sum()
    left = np.maximum(left, _largest_by_parent(missed, parents))

    if estimate <= task.goal and (is_rough or (task.is_nonlinear and plan.bisections.any())):
        third = attempt(task, function_space(mesh, degree - 1), finer, 2 * extra_points).u
        disagreement = largest(_difference(finer, third, np.arange(len(mesh.cells))))
        estimate = max(estimate, ERRATIC_MARGIN * disagreement)
    return Check(finer, estimate + algebraic_error, np.maximum(own_errors, left))


def _plan_check(u: Solution, sizes: Array) -> Plan:
    is_singular = singular_errors(u.mesh, sizes, max(MINOR_SINGULARITY * sizes.max(), NOISE)) > 0
    last, previous = _last_parts(u)
    is_slow = (last > SLOW_DECAY * previous) & (sizes > max(MINOR_TAIL * sizes.max(), NOISE))
    is_slow &= ~is_singular[u.mesh.cells].any(axis=1)
    cells = len(sizes) + 3 * is_slow.sum()
    is_slow &= cells * (u.degree + DEGREE_STEP) ** 2 / 2 <= MOST_CHECK_UNKNOWNS
    return Plan(2 * is_slow, CHECK_GRADING * is_singular, CHECK_FLOATS)


def _last_parts(u: Solution) -> Array:
    """Return the sizes of the parts of degree p and p − 1 in each cell, relative to max |u|."""
    local = u.values[u.space.connectivity.T]
    parts = _projections(u.degree) @ (local - local[0])  # differences keep the digits
    return abs(parts).max(axis=1) / (largest(u.values) or 1.0)


@cache
def _projections(degree: int) -> Array:
    """Return the matrices from nodal values to those of the last two orthogonal parts."""
    points, weights = element.quadrature(degree + 1)
    shapes, _ = element.shapes(degree, points)
    truncations = []
    for lower in (degree, degree - 1, degree - 2):
        basis, _ = element.shapes(lower, points)
        coefficients = np.linalg.solve((basis * weights) @ basis.T, (basis * weights) @ shapes.T)
        truncations.append(element.shapes(lower, element.nodes(degree))[0].T @ coefficients)
    return -np.diff(truncations, axis=0)


def _inverse_layer_widths(u: Solution) -> Any:
    """Return √(r / c) at the cells' centres; in a nonlinear problem r is ∂(r u − f)/∂u."""
    problem, mesh, cells = u.problem, u.mesh, slice(None)
    has_sink = "u" in parameters_of(problem.source, 2)
    if is_zero(problem.reaction) and not has_sink:
        return 0.0
    rule = cell_rule(mesh.kind, u.degree, 1)
    place = mesh.kind.place(mesh, cells, rule.points)
    state = dict(state_on(u.space, u.values, cells, rule, place))
    step = 1e-6 * (largest(u.values) or 1.0)
    moved = state | {"u": state["u"] + step}

    def term(name: str, at: dict[str, Any]) -> Any:
        return sample(getattr(problem, name), name, place.x, mesh, cells, at)

    try:
        rate = (term("reaction", moved) * moved["u"] - term("reaction", state) * state["u"]) / step
        if has_sink:
            rate -= (term("source", moved) - term("source", state)) / step
        diffusion = abs(term("diffusion", state))
    except UndefinedError:  # a singular point at a centre, or u at the end of the data's range
        return 0.0
    return np.sqrt(abs(rate) / np.where(diffusion > 0, diffusion, np.inf))[0]


def _difference(fine: Solution, coarse: Solution, parents: Array) -> Array:
    """Return (fine − coarse) / max |fine| as [node, fine cell]."""
    shapes, _ = element.shapes(coarse.degree, element.nodes(fine.degree))
    values = shapes.T @ coarse.values[coarse.space.connectivity[parents].T]
    children = np.flatnonzero(np.bincount(parents)[parents] > 1)
    for part in batches(len(children), len(values)):
        cells = children[part]
        x = fine.nodes[fine.space.connectivity[cells].T.ravel()].T
        homes = np.tile(parents[cells], len(values))
        reference, _ = invert(coarse.mesh, homes, x)
        there = evaluate_at(coarse.space, coarse.values, homes, reference, gradient=False)
        values[:, cells] = there.reshape(len(values), -1)
    return (fine.values[fine.space.connectivity.T] - values) / (largest(fine.values) or 1.0)


def _largest_by_parent(values: Array, parents: Array) -> Array:
    result = np.zeros(parents.max() + 1)
    np.maximum.at(result, parents, values)
    return result

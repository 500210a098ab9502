"""Two measures of the error on triangles: a cheap one to steer by, and one to trust."""

from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

from fembvp.adaptive.loop import MARGIN, SLOWEST, Check
from fembvp.adaptive.sampling import missed_by_quadrature
from fembvp.adaptive.task import Task, solve_on
from fembvp.adaptive.triangle.marking import Plan, area_shares, carry_out, singular_errors
from fembvp.assembly.jacobian import coefficients_at
from fembvp.base.arrays import Array, batches, largest
from fembvp.base.exceptions import UndefinedError
from fembvp.mesh.mesh import cell_sizes
from fembvp.mesh.triangle import element
from fembvp.mesh.triangle.search import invert
from fembvp.solvers.answer import Answer
from fembvp.solvers.nonlinear.equations import round_off
from fembvp.space.fields import values_at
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
# The dense rule misses something too. It misses most where a source is infinite at a point, and
# only there do cells become as small a share of the domain as this.
DENSE_MARGIN, POINT_SHARE = 5, 1e-9
MOST_CHECK_UNKNOWNS = 1_500_000  # past this, slow cells are not halved


def tails(u: Answer) -> Array:
    """Return the size of each cell's part of the highest degree, relative to max |u|.

    A layer of width δ = √(c / r) is hidden from a cell whose nodes are further apart than that. It
    shows only as a tail that is too small by the same ratio, so the tail is scaled up.
    """
    last, previous = _last_parts(u)
    sizes = np.maximum(last, previous / FASTEST_DECAY)
    hiding = _inverse_layer_widths(u) * cell_sizes(u.space.mesh) / u.space.degree**2
    return np.where(sizes > NOISE, sizes * np.maximum(hiding, 1), sizes)


def check(task: Task, u: Answer, before: Array, is_rough: bool, extra_points: int) -> Check:
    """Solve again in a richer space, and bound the error of that by its difference from u.

    ``before`` are the tails of u. The data are sampled densely along the richer solution, since
    both solves may have missed the same thing.
    """
    plan = _plan_check(u, before, is_rough, task.effort)
    mesh, parents = carry_out(u.space.mesh, plan)
    degree = u.space.degree + DEGREE_STEP
    finer = solve_on(task, function_space(mesh, degree), u, 2 * extra_points - 2)

    change = _difference(finer, u, parents)
    own_errors = np.max([_spread_by_parent(each, parents) for each in change], axis=0)
    # Along a jump the tails are erratic; only at a point can they stay slow.
    is_graded = np.isin(mesh.cells, np.flatnonzero(plan.gradings)).any(axis=1)
    slowest = np.where(is_graded | (not is_rough), SLOWEST, SLOW_DECAY)
    left = _error_left(finer, before[parents], own_errors[parents], slowest)
    margins = np.where(area_shares(mesh) < POINT_SHARE, 1 / (1 - SLOWEST), DENSE_MARGIN)
    missed = margins * _missed(task, finer)
    estimate = MARGIN * max(largest(change), left.max()) + missed.max()
    own_errors = np.maximum(own_errors, _largest_by_parent(np.maximum(left, missed), parents))

    if estimate > task.goal:  # what the rule of u missed in one cell is felt far and wide
        own_errors = np.maximum(own_errors, MARGIN * _missed(task, u))
    elif is_rough or (not task.model.is_linear and plan.bisections.any()):
        third = solve_on(task, function_space(mesh, degree - 1), finer, 2 * extra_points)
        disagreement = largest(_difference(finer, third, np.arange(len(mesh.cells))))
        estimate = max(estimate, ERRATIC_MARGIN * disagreement)
    return Check(finer, estimate + finer.error + round_off(finer), own_errors)


def _error_left(finer: Answer, before: Array, changes: Array, slowest: Array) -> Array:
    """Return the error in each cell of the richer solution, given its parent's tail and change.

    If the error falls by a factor q, what is left is q / (1 − q) times the change. So the change
    itself is a bound for q ≤ ½. The tails show where q is larger.
    """
    after, degree = tails(finer), finer.space.degree
    # At a singular point, a tail falls faster with the degree than the error does.
    ratios = (after / before.clip(NOISE) * degree / (degree - DEGREE_STEP)).clip(max=slowest)
    left = changes * ratios / (1 - ratios)
    return left.clip(after / TAIL_PER_ERROR, MOST_ERROR_PER_TAIL * after)


def _missed(task: Task, u: Answer) -> Array:
    if any(datum.has_function for own in task.model.equations for datum in own.terms.values()):
        return missed_by_quadrature(u, task.means)
    return np.zeros(len(u.space.mesh.cells))


def _plan_check(u: Answer, sizes: Array, is_rough: bool, effort: int) -> Plan:
    is_singular = (
        singular_errors(u.space.mesh, sizes, max(MINOR_SINGULARITY * sizes.max(), NOISE)) > 0
    )
    last, previous = _last_parts(u)
    is_slow = (last > SLOW_DECAY * previous) & (sizes > max(MINOR_TAIL * sizes.max(), NOISE))
    is_slow &= is_rough | ~is_singular[u.space.mesh.cells].any(axis=1)
    cells = len(sizes) + 3 * is_slow.sum()
    is_slow &= cells * (u.space.degree + DEGREE_STEP) ** 2 / 2 <= MOST_CHECK_UNKNOWNS / effort
    return Plan(2 * is_slow, CHECK_GRADING * is_singular, CHECK_FLOATS)


def _last_parts(u: Answer) -> Array:
    """Return the sizes of the parts of degree p and p − 1 in each cell, relative to max |u|."""
    local = u.fields.values[:, u.space.connectivity.T]
    parts = projections(u.space.degree)[:, None] @ (local - local[:, :1])  # differences keep digits
    return (abs(parts).max(axis=2) / u.tail_sizes).max(axis=1)


@cache
def projections(degree: int) -> Array:
    """Return the matrices from nodal values to those of the last two orthogonal parts."""
    points, weights = element.quadrature(degree + 1)
    shapes, _ = element.shapes(degree, points)
    truncations = []
    for lower in (degree, degree - 1, degree - 2):
        basis, _ = element.shapes(lower, points)
        coefficients = np.linalg.solve((basis * weights) @ basis.T, (basis * weights) @ shapes.T)
        truncations.append(element.shapes(lower, element.nodes(degree))[0].T @ coefficients)
    return -np.diff(truncations, axis=0)


def _inverse_layer_widths(u: Answer) -> Any:
    """Return the largest √(|r| / c) at each cell's centre, in the linearised equations."""
    rule, rates = cell_rule(u.space.mesh.kind, u.space.degree, 1), 0.0
    for k, bounds in enumerate(u.linearised.bounds):
        if bounds.most_reaction or bounds.least_reaction:
            with suppress(UndefinedError):  # a singular point at a centre
                c, _, r = coefficients_at(u.form, k, u.values, u.t, slice(None), rule)
                rates = np.maximum(rates, np.sqrt(abs(r) / np.where(c > 0, c, np.inf))[0])
    return rates


def _difference(fine: Answer, coarse: Answer, parents: Array) -> Array:
    """Return (fine − coarse) / max |fine| as [component, node, fine cell]."""
    shapes, _ = element.shapes(coarse.space.degree, element.nodes(fine.space.degree))
    values = shapes.T @ coarse.fields.values[:, coarse.space.connectivity[parents].T]
    children, width = np.flatnonzero(np.bincount(parents)[parents] > 1), shapes.shape[1]
    for part in batches(len(children), width):
        cells = children[part]
        x = fine.space.nodes[fine.space.connectivity[cells].T.ravel()].T
        homes = np.tile(parents[cells], width)
        reference, _ = invert(coarse.space.mesh, homes, x)
        values[..., cells] = values_at(coarse.fields, homes, reference).reshape(
            len(values), width, -1
        )
    return (fine.fields.values[:, fine.space.connectivity.T] - values) / fine.sizes[..., None]


def _largest_by_parent(values: Array, parents: Array) -> Array:
    result = np.full(parents.max() + 1, -np.inf)
    np.maximum.at(result, parents, values)
    return result


def _spread_by_parent(values: Array, parents: Array) -> Array:
    """Return max − min of values[node, cell]: a constant part is caused by other cells."""
    highest = _largest_by_parent(values.max(axis=0), parents)
    return highest + _largest_by_parent(-values.min(axis=0), parents)

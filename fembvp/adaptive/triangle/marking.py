"""Where, and how far, to refine a mesh of triangles."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from fembvp.base.arrays import Array
from fembvp.mesh.mesh import Mesh, cell_corners, side_lengths
from fembvp.mesh.triangle.bisection import bisect

FEWEST_FLOATS = 100  # across a cell that is still cut; a check needs room to cut it further
SMALLEST = 1e-60  # of the domain: near the origin floats never run out, but areas would underflow

# At a singular point, the error in the cells that touch it is many times that in the next ring.
SINGULAR_CONTRAST = 3
MOST_GRADING = 12  # halvings towards such a point, between two solves
MOST_BISECTIONS = 3  # of any other cell: its error may not yet fall at the final rate
WORST_SHARE = 1e-3  # errors below this share of the largest may only be its pollution
NO_POINTS = np.empty(0, dtype=int)


class Plan(NamedTuple):
    """How often to bisect each cell, and how often to halve the edges at each point."""

    bisections: Array
    gradings: Array
    fewest_floats: int = FEWEST_FLOATS


def plan_refinement(
    mesh: Mesh, excess: Array, degree: int, leeway: float = 1, graded: Array = NO_POINTS
) -> Plan:
    """Plan for every cell's error to fall by the factor ``excess``, where that is above 1.

    Where u is smooth, a bisection gains 2^(degree / 2). At a singular point u ~ r^λ, a halving
    gains only 2^λ. That is planned for with λ = 1; the next solve shows what is left.
    The excess may remain ``leeway`` times as large, except at the points ``graded`` before: one
    that stands out only once may do so by chance.
    """
    excess = np.where(can_split(mesh), excess, 0)
    at_points = singular_errors(mesh, excess, 1)
    is_new = ~np.isin(np.arange(len(at_points)), graded)
    at_points[is_new & (at_points < leeway)] = 0
    gradings = np.ceil(np.log2(at_points.clip(1))).clip(max=MOST_GRADING)
    gradings[gradings > 0] += 1

    smooth = np.where(gradings[mesh.cells].any(axis=1), 0, excess / leeway)
    smooth[smooth < WORST_SHARE * smooth.max()] = 0
    bisections = np.ceil(np.log2(smooth.clip(1)) * 2 / degree).clip(max=MOST_BISECTIONS)
    return Plan(bisections.astype(int), gradings.astype(int))


def singular_errors(mesh: Mesh, errors: Array, least: float) -> Array:
    """Return the largest error at each point that looks singular, if above ``least``; else 0."""
    count = len(mesh.cells)
    places = mesh.cells.ravel(), np.arange(count).repeat(3)
    touches = sparse.csr_array((np.ones(3 * count), places))  # [point, cell]
    largest = np.zeros(len(mesh.points))
    np.maximum.at(largest, places[0], errors[places[1]])
    candidates = np.flatnonzero(largest > least)

    own_cells = touches[candidates]
    next_ring = (own_cells @ touches.T @ touches).sign() - own_cells
    around = next_ring.multiply(errors).max(axis=1).toarray().ravel() if candidates.size else 0
    singular = candidates[largest[candidates] > SINGULAR_CONTRAST * around]
    # The corners of one cell can all pass that test. Then the cell is at fault, and no point.
    found = np.zeros(len(mesh.points))
    found[singular] = largest[singular]
    is_alone = (found[mesh.cells] == errors[:, None]).all(axis=1) & (errors > 0)
    found[mesh.cells[is_alone]] = 0

    # A neighbour that shares all of a singular point's cells passes too, but has better cells.
    least_errors = np.where(found > 0, np.inf, 0)
    np.minimum.at(least_errors, places[0], errors[places[1]])
    at_corners = least_errors[mesh.cells]
    is_outdone = SINGULAR_CONTRAST * at_corners < at_corners.max(axis=1, keepdims=True)
    found[mesh.cells[is_outdone & (found[mesh.cells] == errors[:, None])]] = 0
    return found


def carry_out(mesh: Mesh, plan: Plan) -> tuple[Mesh, Array]:
    """Refine the mesh; return also the old cell that each new one lies in."""
    ancestors = np.arange(len(mesh.cells))
    wanted_areas = cell_areas(mesh) / 2.0**plan.bisections
    for step in range(max(plan.bisections.max(), plan.gradings.max())):
        is_graded = np.zeros(len(mesh.points), dtype=bool)
        is_graded[: len(plan.gradings)] = plan.gradings > step
        marked = is_graded[mesh.cells] | is_graded[np.roll(mesh.cells, -1, axis=1)]
        if step < plan.bisections.max():
            remaining = np.log2(cell_areas(mesh) / wanted_areas[ancestors]).round()
            remaining[plan.bisections[ancestors] == 0] = 0
            marked[np.arange(len(marked)), side_lengths(mesh).argmax(axis=0)] |= remaining >= 1
            marked[remaining >= 2] = True
        facets = np.flatnonzero(marked & can_split(mesh, plan.fewest_floats)[:, None])
        if not facets.size:
            break
        mesh, parents = bisect(mesh, facets)
        ancestors = ancestors[parents]
    return mesh, ancestors


def bisect_cells(mesh: Mesh, bisections: Array) -> tuple[Mesh, Array]:
    """Bisect each cell so many times; return also the old cell that each new one lies in."""
    return carry_out(mesh, Plan(bisections.astype(int), np.zeros(1, dtype=int)))


def can_split(mesh: Mesh, fewest_floats: int = FEWEST_FLOATS) -> Array:
    """Say which cells are wide enough to be cut in double precision."""
    heights = 2 * cell_areas(mesh) / side_lengths(mesh).max(axis=0)
    spacings = np.spacing(abs(cell_corners(mesh)).max(axis=(0, 1)))
    return heights > np.maximum(fewest_floats * spacings, SMALLEST * heights.max())


def cell_areas(mesh: Mesh) -> Array:
    """Return the areas between the cells' chords."""
    corners = cell_corners(mesh)
    (a, b), (c, d) = corners[:, 1:] - corners[:, :1]
    return (a * d - b * c) / 2


def area_shares(mesh: Mesh) -> Array:
    """Return each cell's share of the domain's area."""
    areas = cell_areas(mesh)
    return areas / areas.sum()

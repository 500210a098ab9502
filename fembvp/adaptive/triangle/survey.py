"""A close look at c, b, r and f, to choose a mesh on which a solve and its check can see them.

Each cell is sampled far more densely than a solve does it. Its *misfit* is the integral of what a
polynomial of high degree cannot match, as a share of the datum's integral over the domain. That
only says where to cut, and is no error: r = 1/x² has a large misfit, but does no harm where u is 0.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from fembvp.adaptive.sampling import SAMPLES, Held, held_data
from fembvp.adaptive.triangle.marking import area_shares, bisect_cells, cell_areas
from fembvp.base.arrays import TINY, Array, batches
from fembvp.base.functions import State
from fembvp.mesh.mesh import Mesh
from fembvp.mesh.triangle import element
from fembvp.mesh.triangle.mapping import map_points
from fembvp.problem.model import Model

ORDERS = np.array([16, 32, 64])  # of the rules that sample small, middling and large cells
FIT_DEGREE = 12
INSET = 1e-7  # of a cell: its sides are sampled from just inside, as data may jump along them
LEAST_INSET = 1e-13  # of the domain; less would be rounded away
SMOOTH = 1e-5  # a datum is smooth in a cell if its misfit is less than this part of it there
ROUND_OFF = 1e-12  # a smaller part than this is no misfit at all

# Shares of the domain's area.
SEEN_ANYWAY = 1 / 2000  # in so small a cell, a solve samples as densely as the survey
NARROWEST = 2e-6  # such a cell fits into the narrowest feature that is sure to be seen
SMALLEST = 1e-22  # in a smaller cell, samples would be rounded onto its sides

MOST_CELLS = 12_000  # the survey refines no further
POINT_CELLS = 20  # a misfit in more cells than these lies along a line


class Measures(NamedTuple):
    """Integrals of one datum over each cell."""

    size: Array  # of its absolute value
    misfit: Array
    strip: Array  # a misfit along the sides alone, where no Gauss rule has points
    resistance: Array  # of 1 / c; 0 for other data
    barrier: Array  # the misfit of 1 / c, where c is not smooth


class Fit(NamedTuple):
    """Sample points in a cell or on an edge, and the polynomial nearest to values at them."""

    points: Array
    weights: Array  # their sum is 1; a point of weight 0 is compared, but not fitted
    basis: Array  # [point, polynomial], orthonormal in those weights

    def residuals(self, values: Array) -> Array:
        """Return |values − polynomial|, for values[point, cell]."""
        varying = values - values[0]  # differences keep the digits
        return abs(varying - self.basis @ ((self.basis.T * self.weights) @ varying))


def make_fit(points: Array, weights: Array, polynomials: Array) -> Fit:
    """Make polynomials[point, polynomial] orthonormal."""
    weights = weights / weights.sum()
    _, triangular = np.linalg.qr(np.sqrt(weights)[:, None] * polynomials)
    return Fit(points, weights, np.linalg.solve(triangular.T, polynomials.T).T)


def matters(misfits: Array, goal: float) -> Array:
    """Say which misfits are neither far below the goal, nor round-off."""
    return misfits > max(goal / 1000, 1e-13)


def survey(model: Model, mesh: Mesh, states: list[State], goal: float) -> tuple[Mesh, bool]:
    """Bisect cells where the data have a misfit. Data that depend on u are sampled in these states.

    Say also whether the data are *rough*: whether they jump, bend or blow up along a line.
    """
    fields = _fields(model, states)
    if not fields:
        return mesh, False
    while (is_large := area_shares(mesh) * SAMPLES[2] > 1.01 * ORDERS[-1] ** 2).any():
        mesh, _ = bisect_cells(mesh, is_large)

    cells = np.arange(len(mesh.cells))
    measured = np.empty((len(Measures._fields), len(fields), len(cells)))
    while True:
        measured[..., cells] = _measure(fields, mesh, cells)
        marked, is_rough = _mark(Measures(*measured), area_shares(mesh), goal)
        finer, parents = bisect_cells(mesh, marked & (len(mesh.cells) <= MOST_CELLS))
        if finer is mesh:
            return mesh, is_rough
        mesh, measured = finer, measured[..., parents]
        cells = np.flatnonzero(np.bincount(parents)[parents] > 1)


def close_in(model: Model, mesh: Mesh, states: list[State], areas: Array, most_cells: int) -> Mesh:
    """Bisect cells down to these areas, but only the parts in which the data are not smooth."""
    fields = _fields(model, states)
    while fields and len(mesh.cells) <= most_cells:
        marked = cell_areas(mesh) > areas
        found = _measure(fields, mesh, np.flatnonzero(marked))
        marked[marked] = (found.misfit > SMOOTH * found.size).any(axis=0)
        finer, parents = bisect_cells(mesh, marked)
        if finer is mesh:
            break
        mesh, areas = finer, np.where(marked, areas, np.inf)[parents]
    return mesh


def _mark(found: Measures, shares: Array, goal: float) -> tuple[Array, bool]:
    """Return the cells to cut, and whether the data are rough."""
    misfits = _share_of(found.size, found.misfit)
    # What all solves would miss alike: a jump close beside a cell's side, and a thin barrier,
    # across which u cannot fall until cells fit into it.
    hidden = _share_of(found.size + found.strip, found.strip)
    hidden += _share_of(found.resistance, found.barrier)
    has_misfit = matters(misfits + hidden, goal)

    marked = has_misfit & (shares > SEEN_ANYWAY)
    if hidden.sum() > goal:
        marked |= (hidden > goal / np.count_nonzero(hidden)) & (shares > NARROWEST)
    # Closing in on a point takes few cells, and here no solves.
    marked |= has_misfit & (misfits > misfits[has_misfit].sum() / POINT_CELLS)
    return marked, bool(has_misfit.sum() > POINT_CELLS)


def _share_of(sizes: Array, parts: Array) -> Array:
    """Return each cell's largest part of a datum's whole integral, from arrays [datum, cell]."""
    return (parts / (sizes.sum(axis=1, keepdims=True) + TINY)).max(axis=0)


def _fields(model: Model, states: list[State]) -> list[tuple[Held, bool]]:
    """Return the data that vary with the position, and whether each is a diffusion."""
    return [
        (field, symbol in ("c", "cxx", "cyy"))
        for equation in model.equations
        for symbol, datum in equation.terms.items()
        if datum.has_function
        for field in held_data([datum], states)
    ]


def _measure(fields: list[tuple[Held, bool]], mesh: Mesh, cells: Array) -> Measures:
    """Sample each cell by a rule that suits its area. Each result is [datum, cell]."""
    shares = area_shares(mesh)[cells]
    classes = ORDERS.searchsorted(np.sqrt(shares * SAMPLES[2])).clip(max=len(ORDERS) - 1)
    result = np.zeros((len(Measures._fields), len(fields), len(cells)))
    for index, order in enumerate(ORDERS):
        members = np.flatnonzero((classes == index) & (shares > SMALLEST))
        for part in batches(len(members), order**2):
            own = members[part]
            inset = np.maximum(INSET, LEAST_INSET / np.sqrt(shares[own]))
            x = map_points(
                mesh, cells[own], inset + (1 - 3 * inset) * _fit(order).points[..., None]
            )[0]
            for k, (field, is_diffusion) in enumerate(fields):
                result[:, k, own] = _means(field(x, mesh, cells[own]), order, is_diffusion)
    return Measures(*result * shares)


def _means(values: Array, order: int, is_diffusion: bool) -> Measures:
    """Return the measures of values[point, cell], for cells of unit area."""
    fit = _fit(order)
    residuals = fit.residuals(values)
    size, misfit = fit.weights @ abs(values), fit.weights @ residuals
    is_smooth = misfit <= SMOOTH * size
    # The rule leaves a strip about 1 / order² wide along each side.
    strip = 3 / order**2 * residuals[fit.weights == 0].mean(axis=0)
    strip *= is_smooth & (strip > 10 * misfit) & (strip > ROUND_OFF * size)
    misfit *= misfit > ROUND_OFF * size
    if not is_diffusion:
        return Measures(size, misfit, strip, 0 * size, 0 * size)
    inverse = 1 / np.where(values != 0, abs(values), np.inf)
    barrier = ~is_smooth * (fit.weights @ fit.residuals(inverse))
    return Measures(size, misfit, strip, fit.weights @ inverse, barrier)


@cache
def _fit(order: int) -> Fit:
    """Take a Gauss rule, and points along the sides."""
    inside, weights = element.quadrature(order)
    (starts, ends), _ = element.side_quadrature(order)
    sides = np.hstack([np.roll([starts, ends, 0 * ends], side, axis=0) for side in range(3)])
    points = np.hstack([inside, sides[1:]])
    weights = np.append(weights, np.zeros(3 * order))
    return make_fit(points, weights, element.shapes(FIT_DEGREE, points)[0].T)

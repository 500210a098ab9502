"""A close look at c, b, r and f, so that no peak or jump lies between a solve's quadrature points.

Each cell is sampled far more densely than a solve does it. Its *misfit* is the integral of what a
polynomial of high degree cannot match, as a share of the datum's integral over the domain.
"""

from collections.abc import Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from fembvp.adaptive.sampling import SAMPLES, Held, held_data
from fembvp.adaptive.triangle.marking import bisect_cells, cell_areas
from fembvp.base.arrays import Array, batches
from fembvp.base.functions import State
from fembvp.mesh.mesh import Mesh
from fembvp.mesh.triangle import element
from fembvp.mesh.triangle.mapping import map_points
from fembvp.problem.model import Model

ORDERS = np.array([16, 32, 64])  # of the rules that sample small, middling and large cells
FIT_DEGREE = 12
INSET = 1e-7  # of a cell: its sides are sampled from just inside, as data may jump along them
SMALLEST_SHARE = 1e-13  # of the domain's area; in a smaller cell that inset would be rounded away

SEEN_ANYWAY = 1 / 2000  # of the domain's area; in so small a cell, a solve samples as densely
HIDDEN = 4  # a misfit is hidden if a solve's own points show less than one part in so many
MOST_CELLS = 12_000  # the survey refines no further
ROUGH_CELLS = 20  # with a misfit in more than these, the data jump or bend along a line


class Survey(NamedTuple):
    """A mesh on which a solve sees the data, and what remains of their misfit."""

    mesh: Mesh
    hidden: float  # the misfit that a solve still would not see
    is_rough: bool


class Fit(NamedTuple):
    """Sample points with weights, and polynomials that are orthonormal in those weights."""

    points: Array
    weights: Array
    basis: Array  # [point, polynomial]


def survey(model: Model, mesh: Mesh, state: State, order: int, goal: float) -> Survey:
    """Bisect cells until the rule of this order misses nothing that matters for the goal.

    Data that depend on u are sampled in this state.
    """
    fields = list(_fields(model, state))
    if not fields:
        return Survey(mesh, 0.0, False)
    while (is_large := _shares(mesh) * SAMPLES[2] > 1.01 * ORDERS[-1] ** 2).any():
        mesh, _ = bisect_cells(mesh, is_large)

    negligible = max(goal / 1000, 1e-13)
    cells = np.arange(len(mesh.cells))
    measured = np.empty((3, len(fields), len(cells)))
    while True:
        for index, field in enumerate(fields):
            measured[:, index, cells] = _measure(field, mesh, cells, order)
        sizes, misfits, seen = measured / measured[0].sum(axis=1, keepdims=True).clip(1e-300)
        hidden = np.where(misfits > HIDDEN * seen, misfits, 0).max(axis=0)
        hidden[hidden < 1e-12 * sizes.max(axis=0)] = 0  # round-off
        has_misfit = (misfits > np.maximum(negligible, 1e-12 * sizes)).any(axis=0)
        marked = has_misfit & (_shares(mesh) > SEEN_ANYWAY)
        if hidden.sum() > goal / 10:
            marked |= hidden >= hidden[hidden > 0].mean() / 2
        # The quadrature's errors along a jump have random signs, so their squares add up.
        worst = np.where(has_misfit, misfits.max(axis=0), 0)
        if has_misfit.sum() > ROUGH_CELLS and np.linalg.norm(worst) > goal:
            marked |= worst > goal / np.sqrt(has_misfit.sum())
        if not marked.any() or len(mesh.cells) > MOST_CELLS:
            return Survey(mesh, float(hidden.sum()), bool(has_misfit.sum() > ROUGH_CELLS))
        mesh, parents = bisect_cells(mesh, marked)
        measured = measured[..., parents]
        cells = np.flatnonzero(np.bincount(parents)[parents] > 1)
        if not cells.size:
            return Survey(mesh, float(hidden.sum()), True)


def _fields(model: Model, state: State) -> Iterator[Held]:
    """Yield the data that vary with the position."""
    for equation in model.equations:
        for symbol, datum in equation.terms.items():
            for field in held_data([datum], [state]) if datum.has_function else ():
                yield field
                if symbol in ("c", "cxx", "cyy"):  # a thin barrier shows in the resistance
                    yield partial(_resistance, field)


def _resistance(diffusion: Held, x: Array, mesh: Mesh, cells: Array) -> Array:
    values = abs(diffusion(x, mesh, cells))
    return 1 / np.where(values > 0, values, np.inf)


def _measure(field: Held, mesh: Mesh, cells: Array, order: int) -> Array:
    """Return each cell's integral of |field|, its misfit, and the misfit that a solve sees."""
    shares = _shares(mesh)[cells]
    classes = ORDERS.searchsorted(np.sqrt(shares * SAMPLES[2])).clip(max=len(ORDERS) - 1)
    result = np.zeros((3, len(cells)))
    for index, dense_order in enumerate(ORDERS):
        members = np.flatnonzero((classes == index) & (shares > SMALLEST_SHARE))
        for part in batches(len(members), dense_order**2):
            own = members[part]
            result[:2, own] = _misfit(field, mesh, cells[own], _fit(dense_order, FIT_DEGREE, True))
            _, result[2, own] = _misfit(
                field, mesh, cells[own], _fit(order, min(order - 2, 8), False)
            )
    return result * shares


def _misfit(field: Held, mesh: Mesh, cells: Array, fit: Fit) -> tuple[Array, Array]:
    """Return the means of |field| and of |field − polynomial| in each cell."""
    values = field(map_points(mesh, cells, fit.points[..., None])[0], mesh, cells)
    varying = values - values[0]
    residuals = varying - fit.basis @ ((fit.basis.T * fit.weights) @ varying)
    return fit.weights @ abs(values), fit.weights @ abs(residuals)


@cache
def _fit(order: int, degree: int, with_sides: bool) -> Fit:
    """Take a Gauss rule. Points on the sides stand for the strips that it leaves along them."""
    points, weights = element.quadrature(order)
    if with_sides:
        (starts, ends), side_weights = element.side_quadrature(order)
        sides = np.hstack([np.roll([starts, ends, 0 * ends], side, axis=0) for side in range(3)])
        points = np.hstack([points, (INSET + (1 - 3 * INSET) * sides)[1:]])
        weights = np.append(weights, np.tile(side_weights, 3) / order**2)
    weights = weights / weights.sum()
    roots = np.sqrt(weights)[:, None]
    orthonormal, _ = np.linalg.qr(roots * element.shapes(degree, points)[0].T)
    return Fit(points, weights, orthonormal / roots)


def _shares(mesh: Mesh) -> Array:
    areas = cell_areas(mesh)
    return areas / areas.sum()

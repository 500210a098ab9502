"""Putting u on a mesh of an interval, with all that it has stored.

Interpolation alone moves a melting front by a part of the gap between two nodes. That makes or
loses latent heat, which diffusion never puts right. So u is then shifted by a parabola within each
patch of elements, until the patch stores what it should. Heat counts from the run's lowest u, since
at a level within a front, m(x, u) may be rough in x.
"""

from typing import NamedTuple

import numpy as np

from fembvp.adaptive.time.state import State
from fembvp.assembly.antiderivative import PANELS, integrals
from fembvp.assembly.limits import BETWEEN_NODES
from fembvp.base.arrays import TINY, Array
from fembvp.problem.data import Datum
from fembvp.solution.solution import Solution
from fembvp.solvers.transient.start import Start, start_at
from fembvp.space.rules import INSET
from fembvp.space.symmetry import weighted

SIZES = 3.0 ** np.arange(-7, 1)
SHIFTS = np.concatenate([-SIZES[::-1], [0], SIZES])[:, None]  # tried at once, as shares of a range
MOST_PASSES = 10  # each interpolates between the two shifts that come closest
SMALL_SHIFT = 0.1  # of the error allowed in u: a pass that shifts no more is the last
START_PANELS = 16  # in an element, with which the integral of the start's heat begins
START_SHARE = 1e-4  # of the tolerance, for that integral: a latent heat may be 1000 K's worth


class Patches(NamedTuple):
    """Runs of elements."""

    ends: Array  # mesh points
    is_chosen: Array  # the others are left as they are, and count as storing nothing


def with_stored_kept(old: State, new: State) -> Array:
    """Correct the values on the new mesh, which were interpolated from the old.

    A patch lies between two points that both meshes have.
    """
    if not new.form.model.conserved:
        return new.values
    meshes = old.form.space.mesh.points, new.form.space.mesh.points
    ends = np.intersect1d(*meshes)
    patches = Patches(ends, np.diff(np.union1d(*meshes).searchsorted(ends)) > 1)
    before, rows = old.fields(old.values).values, new.fields(new.values).values
    for k in new.form.model.conserved:
        rows[k] = _shifted(new, k, rows[k], patches, _stored(old, k, before[k], patches))
    return rows.ravel()


def with_start_stored(state: State, starts: list[Start]) -> Array:
    """Correct the values, which were interpolated from the starts. Each element is a patch."""
    points, rows = state.form.space.mesh.points, state.fields(state.values).values
    patches = Patches(points, np.ones(len(points) - 1, dtype=bool))
    for k in state.form.model.conserved:
        start = starts[k]
        if not (start is None or (isinstance(start, Datum) and isinstance(start.data, float))):
            rows[k] = _shifted(state, k, rows[k], patches, _stored_by_start(state, k, start))
    return rows.ravel()


def _shifted(state: State, k: int, u: Array, patches: Patches, wanted: Array) -> Array:
    """Shift u until each patch stores the heat that is ``wanted``."""
    space, ends = state.form.space, patches.ends
    homes = ends[1:-1].searchsorted(space.nodes)
    along = (space.nodes - ends[homes]) / np.diff(ends)[homes]
    parabolas = 4 * along * (1 - along)
    local = u[space.connectivity.T]
    lacking = wanted - _stored(state, k, u, patches)

    # The data have been scanned for edges only so far past u.
    ranges = BETWEEN_NODES * _ranges(u, space.nodes.searchsorted(ends))
    shifts = SHIFTS * ranges * patches.is_chosen
    for _ in range(MOST_PASSES):
        excess = _gained(state, k, u + shifts[:, homes] * parabolas, ends, local) - lacking
        shift, gap = _root_among(shifts, excess)
        u = u + shift[homes] * parabolas
        if abs(shift).max() <= SMALL_SHIFT * state.scales.tolerance * state.scales.sizes[k]:
            break
        shifts = SHIFTS * gap
    return u


def _ranges(u: Array, ends: Array) -> Array:
    """Return max u − min u from each of these nodes to the next, both included."""
    highs = np.maximum(np.maximum.reduceat(u, ends[:-1]), u[ends[1:]])
    lows = np.minimum(np.minimum.reduceat(u, ends[:-1]), u[ends[1:]])
    return highs - lows


def _root_among(shifts: Array, excess: Array) -> tuple[Array, Array]:
    """Return where a rising excess[shift, patch] passes 0, and the gap between the shifts there."""
    patches = np.arange(excess.shape[1])
    above = (excess < 0).sum(axis=0).clip(1, len(SHIFTS) - 1)
    low, high = excess[above - 1, patches], excess[above, patches]
    first = shifts[above - 1, patches]
    gap = shifts[above, patches] - first
    root = first + gap * (-low / (high - low + TINY)).clip(0, 1)
    root[excess[len(SIZES)] == 0] = 0  # no shift is needed; and if m = 0, any would fit
    return root, gap


def _stored(state: State, k: int, u: Array, patches: Patches) -> Array:
    """Return what u stores in each patch, by the form's own rule."""
    space = state.form.space
    homes = patches.ends[1:-1].searchsorted(space.mesh.points[:-1], "right")
    local = np.where(patches.is_chosen[homes], state.scales.lows[k], u[space.connectivity.T])
    return _gained(state, k, u[None], patches.ends, local)[0]


def _gained(state: State, k: int, trials: Array, ends: Array, local: Array) -> Array:
    """Return what u = trials[trial, node] stores in each patch beyond local[node, cell]."""
    space = state.form.space
    changes = trials.take(space.connectivity.T, axis=-1) - local
    in_cells = state.storage.gains_in_cells(k, local, changes)
    return np.add.reduceat(in_cells, space.mesh.points.searchsorted(ends[:-1]), axis=-1)


def _stored_by_start(state: State, k: int, start: Datum | Solution) -> Array:
    """Return what the start itself stores in each element, by adaptive quadrature in ξ."""
    space, mesh = state.form.space, state.form.space.mesh
    # With less accuracy, the errors of ∫ m du would pass for roughness in x.
    storage = state.storage._replace(allowed=START_SHARE * state.storage.allowed)
    lowest = state.scales.lows[k]

    def heats_and_volumes(reference: Array, cells: Array) -> tuple[Array, Array]:
        place = weighted(space, mesh.kind.place(mesh, cells, (1 - INSET) * reference[None]))
        above = start_at(start, mesh, place.x, cells)[None] - lowest
        heats = storage.gains_at(k, place.x, cells, lowest + 0 * above, above)[0]
        return heats, place.volume

    # The quadrature controls a relative error, so its integrand is lifted clear of 0.
    cells = np.arange(len(mesh.cells))
    heats, volumes = heats_and_volumes(np.array([[-1.0], [0], [1]]) + 0 * cells, cells)
    lifts = abs(heats).max() * volumes.max(axis=0)

    def lifted(reference: Array, cells: Array) -> Array:
        heats, volumes = heats_and_volumes(reference, cells)
        return heats * volumes + lifts[cells]

    lows, widths = np.full(len(cells), -1.0), np.full(len(cells), 2.0)
    span, allowed = 2 * PANELS / START_PANELS, START_SHARE * state.scales.tolerance
    return integrals(lifted, lows, widths, span, allowed) - 2 * lifts

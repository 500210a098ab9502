"""Putting u on a mesh of an interval, with all that it has stored.

Interpolation alone moves a melting front by a part of the gap between two nodes. That makes or
loses latent heat, which diffusion never puts right. So u is then shifted within patches of
elements, until each patch stores what it should.
"""

from typing import NamedTuple

import numpy as np

from fembvp.base.arrays import TINY, Array
from fembvp.solvers.transient.lines import Lines
from fembvp.solvers.transient.start import Start, limits_in_cells, may_jump

SIZES = 3.0 ** np.arange(-7, 1)
SHIFTS = np.concatenate([-SIZES[::-1], [0], SIZES])[:, None]  # tried at once, as shares of a range
MOST_PASSES = 10  # each interpolates between the two shifts that come closest
SMALL_SHIFT = 0.1  # of the error allowed in u: a pass that shifts no more is the last


class Patches(NamedTuple):
    """Runs of elements, in each of which one unknown is shifted by a multiple of one shape."""

    ends: Array  # mesh points
    shape: Array  # at the nodes
    ranges: Array  # the largest shift in each


def with_stored_kept(old: Lines, before: Array, new: Lines, values: Array) -> Array:
    """Correct ``values`` on the new mesh, which were interpolated from those ``before``.

    A patch lies between two points that both meshes have, and its shape is a parabola.
    """
    if not new.form.model.conserved:
        return values
    space, old_points = new.form.space, old.form.space.mesh.points
    ends, x = np.intersect1d(old_points, space.mesh.points), space.nodes
    homes, firsts = ends[1:-1].searchsorted(x, "right"), x.searchsorted(ends[:-1])
    along = (x - ends[homes]) / np.diff(ends)[homes]
    is_changed = np.diff(np.union1d(old_points, space.mesh.points).searchsorted(ends)) > 1
    rows = new.form.unknowns.by_component(values.copy())
    for k in new.form.model.conserved:
        u, old_u = rows[k], old.form.unknowns.by_component(before)[k]
        lost = _stored(old, k, old_u, ends, is_changed) - _stored(new, k, u, ends, is_changed)
        ranges = np.maximum.reduceat(u, firsts) - np.minimum.reduceat(u, firsts)
        patches = Patches(ends, 4 * along * (1 - along), ranges * is_changed)
        rows[k] = _shifted(new, k, u, patches, u[space.connectivity.T], lost)
    return rows.ravel()


def with_jumps_stored(lines: Lines, starts: list[Start], values: Array) -> Array:
    """Correct the start at each node where it jumps. A patch begins one element before that node.

    The mean of the two sides, weighted by their m, knows nothing of a latent heat between them.
    """
    space = lines.form.space
    rows = lines.form.unknowns.by_component(values.copy())
    for k in lines.form.model.conserved:
        if space.mesh.dimension > 1 or not may_jump(starts[k]):
            continue
        limits = limits_in_cells(starts[k], space)
        heights = abs(limits[0, 1:] - limits[-1, :-1])
        lefts = np.flatnonzero(heights)  # the elements before the jumps
        if lefts.size:
            is_jump = np.isin(np.arange(len(space.nodes)), space.connectivity[lefts, -1])
            patches = Patches(space.mesh.points[[*lefts, -1]], is_jump, heights[lefts])
            rows[k] = _shifted(lines, k, rows[k], patches, limits, np.zeros(len(lefts)))
    return rows.ravel()


def _shifted(
    lines: Lines, k: int, u: Array, patches: Patches, local: Array, wanted: Array
) -> Array:
    """Shift u until each patch stores the ``wanted`` heat beyond that of local[node, cell]."""
    homes = patches.ends[1:-1].searchsorted(lines.form.space.nodes)
    shifts, columns = SHIFTS * patches.ranges, np.arange(len(wanted))
    for _ in range(MOST_PASSES):
        trials = u + shifts[:, homes] * patches.shape
        excess = _gained(lines, k, trials, patches.ends, local) - wanted
        above = (excess < 0).sum(axis=0).clip(1, len(SHIFTS) - 1)
        low, high = excess[above - 1, columns], excess[above, columns]
        first, gap = shifts[above - 1, columns], np.diff(shifts, axis=0)[above - 1, columns]
        shift = first + gap * (-low / (high - low + TINY)).clip(0, 1)
        shift[excess[len(SIZES)] == 0] = 0  # if m = 0, any shift would fit
        u, shifts = u + shift[homes] * patches.shape, SHIFTS * gap
        if abs(shift).max() <= SMALL_SHIFT * lines.scales.tolerance * lines.scales.sizes[k]:
            break
    return u


def _stored(lines: Lines, k: int, u: Array, ends: Array, is_wanted: Array) -> Array:
    """Return what u stores in each patch, or 0 where that is not wanted.

    It counts from the run's lowest u. At a level within a front, m(x, u) may be rough in x.
    """
    space = lines.form.space
    homes = ends[1:-1].searchsorted(space.mesh.points[:-1], "right")
    local = np.where(is_wanted[homes], lines.scales.lows[k], u[space.connectivity.T])
    return _gained(lines, k, u[None], ends, local)[0]


def _gained(lines: Lines, k: int, trials: Array, ends: Array, local: Array) -> Array:
    """Return what u = trials[trial, node] stores in each patch beyond local[node, cell]."""
    space = lines.form.space
    changes = trials.take(space.connectivity.T, axis=-1) - local
    in_cells = lines.storage_from(trials[0]).gains_in_cells(k, local, changes)
    return np.add.reduceat(in_cells, space.mesh.points.searchsorted(ends[:-1]), axis=-1)

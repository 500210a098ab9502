"""Putting u on a mesh of an interval, with all that it has stored.

Interpolation alone moves a melting front by a part of the gap between two nodes. That makes or
loses latent heat, which diffusion never puts right. So u is then shifted within patches of
elements, until each patch stores what it should.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from fembvp.assembly.form import Form
from fembvp.assembly.storage import Storage
from fembvp.base.arrays import TINY, Array
from fembvp.solvers.transient.lines import Lines
from fembvp.solvers.transient.start import Start, limits_in_cells, may_jump
from fembvp.space.fields import values_of

SIZES = 3.0 ** np.arange(-7, 1)
SHIFTS = np.concatenate([-SIZES[::-1], [0], SIZES])[:, None]  # tried, as shares of a patch's range
PASSES = 3  # each interpolates between the two shifts that come closest
ROUND_OFF = 1e-14  # of what a patch stores


def with_stored_kept(old: Form, before: Array, new: Form, values: Array) -> Array:
    """Correct ``values`` on the new form, which were interpolated from those ``before``.

    A patch lies between two points that both meshes have.
    """
    tabulated = [k for k in new.materials if new.table(k, "m")]
    if not tabulated:
        return values
    ends, x = np.intersect1d(old.space.mesh.points, new.space.mesh.points), new.space.nodes
    patches, firsts = ends[1:-1].searchsorted(x, "right"), x.searchsorted(ends[:-1])
    along = (x - ends[patches]) / np.diff(ends)[patches]
    bubbles = 4 * along * (1 - along)
    rows = new.unknowns.by_component(values.copy())
    for k in tabulated:
        u = rows[k]
        wanted = _stored(old, k, ends, old.unknowns.by_component(before)[k])
        ranges = np.maximum.reduceat(u, firsts) - np.minimum.reduceat(u, firsts)
        rows[k] = _shifted(u, partial(_stored, new, k, ends), wanted, patches, bubbles, ranges)
    return rows.ravel()


def with_jumps_stored(lines: Lines, starts: list[Start], values: Array) -> Array:
    """Correct the start at each node where it jumps. A patch is the two elements at such a node.

    Its mean of the two sides, weighted by their m, knows nothing of a latent heat between them.
    """
    form, space = lines.form, lines.form.space
    rows = form.unknowns.by_component(values.copy())
    for k in form.model.conserved if space.mesh.dimension == 1 else ():
        if not may_jump(starts[k]):
            continue
        limits = limits_in_cells(starts[k], space)
        heights = abs(limits[0, 1:] - limits[-1, :-1])
        lefts = np.flatnonzero(heights)  # the elements before the jumps
        if lefts.size:
            jumps, nodes = space.connectivity[lefts, -1], np.arange(len(space.nodes))
            patches, is_jump = jumps[:-1].searchsorted(nodes), np.isin(nodes, jumps)
            gained = partial(_gained, lines.storage_from(values), k, limits, lefts)
            rows[k] = _shifted(rows[k], gained, 0.0, patches, is_jump, heights[lefts])
    return rows.ravel()


def _shifted(
    u: Array,
    stored: Callable[[Array], Array],
    wanted: Array | float,
    patches: Array,
    shape: Array,
    ranges: Array,
) -> Array:
    """Add a multiple of ``shape`` in each patch, so that it stores what is ``wanted``.

    ``patches`` has each node's number of patch, and ``stored`` takes u[shift, node].
    """
    shifts, columns = SHIFTS * ranges, np.arange(len(ranges))
    for _ in range(PASSES):
        excess = stored(u + shifts[:, patches] * shape) - wanted
        above = (excess < 0).sum(axis=0).clip(1, len(SHIFTS) - 1)
        low, high = excess[above - 1, columns], excess[above, columns]
        share = (-low / (high - low + TINY)).clip(0, 1)
        shift = (1 - share) * shifts[above - 1, columns] + share * shifts[above, columns]
        is_off = abs(excess[len(SIZES)]) > ROUND_OFF * np.abs(wanted)  # if m = 0, any shift fits
        u = u + (is_off * shift)[patches] * shape
        shifts = SHIFTS * (shifts[above, columns] - shifts[above - 1, columns])
    return u


def _stored(form: Form, k: int, ends: Array, u: Array) -> Array:
    """Return ∫ E(u) dx between each two of these mesh points, for u[…, node]."""
    in_cells = []
    for batch in form.mass_batches():
        stored = form.table(k, "m")(values_of(u.take(batch.nodes, axis=-1), batch.rule))
        in_cells.append(batch.rule.weights @ (stored * batch.place.volume))
    firsts = form.space.mesh.points.searchsorted(ends[:-1])
    return np.add.reduceat(np.concatenate(in_cells, axis=-1), firsts, axis=-1)


def _gained(storage: Storage, k: int, limits: Array, firsts: Array, u: Array) -> Array:
    """Return what u[shift, node] stores beyond limits[node, cell], from each first cell on."""
    changes = u.take(storage.form.space.connectivity.T, axis=-1) - limits
    return np.add.reduceat(storage.gains_in_cells(k, limits, changes), firsts, axis=-1)

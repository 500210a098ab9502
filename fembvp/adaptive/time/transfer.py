"""Carrying u to a new mesh of an interval, with all that it has stored.

Interpolation alone moves a melting front by a part of the gap between two nodes. That makes or
loses latent heat, which diffusion never puts right. So u is then shifted inside each patch of
elements that was cut or joined, until the patch stores what it did before.
"""

import numpy as np

from fembvp.assembly.form import Form
from fembvp.base.arrays import TINY, Array
from fembvp.space.fields import values_of

SIZES = 3.0 ** np.arange(-7, 1)
SHIFTS = np.concatenate([-SIZES[::-1], [0], SIZES])[:, None]  # tried, as shares of a patch's range
PASSES = 3  # each interpolates between the two shifts that come closest
ROUND_OFF = 1e-14  # of what a patch stores


def with_stored_kept(old: Form, before: Array, new: Form, values: Array) -> Array:
    """Correct ``values`` on the new form, which were interpolated from those ``before``."""
    tabulated = [k for k in new.materials if new.table(k, "m")]
    if not tabulated:
        return values
    ends, x = np.intersect1d(old.space.mesh.points, new.space.mesh.points), new.space.nodes
    patches, firsts = ends[1:-1].searchsorted(x, "right"), x.searchsorted(ends[:-1])
    along = (x - ends[patches]) / np.diff(ends)[patches]
    bubbles, columns = 4 * along * (1 - along), np.arange(len(firsts))
    rows = new.unknowns.by_component(values.copy())
    for k in tabulated:
        u = rows[k]
        wanted = _stored(old, k, old.unknowns.by_component(before)[k], ends)
        shifts = SHIFTS * (np.maximum.reduceat(u, firsts) - np.minimum.reduceat(u, firsts))
        for _ in range(PASSES):
            excess = _stored(new, k, u + shifts[:, patches] * bubbles, ends) - wanted
            above = (excess < 0).sum(axis=0).clip(1, len(SHIFTS) - 1)
            low, high = excess[above - 1, columns], excess[above, columns]
            share = (-low / (high - low + TINY)).clip(0, 1)
            shift = (1 - share) * shifts[above - 1, columns] + share * shifts[above, columns]
            is_off = abs(excess[len(SIZES)]) > ROUND_OFF * abs(wanted)  # if m = 0, any shift fits
            u += (is_off * shift)[patches] * bubbles
    return rows.ravel()


def _stored(form: Form, k: int, u: Array, ends: Array) -> Array:
    """Return ∫ E(u) dx between each two of these mesh points, for u[…, node]."""
    in_cells = []
    for batch in form.mass_batches():
        stored = form.table(k, "m")(values_of(u.take(batch.nodes, axis=-1), batch.rule))
        in_cells.append(batch.rule.weights @ (stored * batch.place.volume))
    firsts = form.space.mesh.points.searchsorted(ends[:-1])
    return np.add.reduceat(np.concatenate(in_cells, axis=-1), firsts, axis=-1)

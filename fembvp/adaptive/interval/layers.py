"""Mesh points for the thin layers that the coefficients allow."""

import numpy as np

from fembvp.adaptive.interval.breaks import END_GAP, Sampler, largest_ulp, nearest
from fembvp.adaptive.sampling import OFF_CENTRE
from fembvp.base.arrays import Array, is_among
from fembvp.diagnostics.layers import decay_rate

# One element of degree 16 follows exp(−s) from s = 0 to 8 to about 1e-10, and the next ones have
# less and less to follow. Past s = 36 nothing is left.
LAYER_POINTS = np.array([8, 20, 36])
SHOCK_POINTS = np.array([-5.5, -3, -1, 1, 3, 5.5])  # the same for erf(s)
THIN = 1 / 40  # of its span; bisection soon finds a wider layer
THINNEST = 1e3  # ulps; floats cannot follow a thinner one
SMALLEST_JUMP = 1e-9  # relative; less than this is a kink
FLOW_SAMPLES = 257


def grade_for_layers(points: Array, sampler: Sampler, kept: Array, loads: list[float]) -> Array:
    """Add points where a layer can start: at the ends, at point loads and at jumps."""
    inward = np.array([[1], [-1]])  # into each span from its left end, and from its right end
    starts, spans = np.array([kept[:-1], kept[1:]]), np.diff(kept)
    gaps = np.minimum(END_GAP * largest_ulp(kept), spans / 4)
    values = sampler(starts + inward * gaps)  # [field, end, span]

    after, before = values[:, 0, 1:], values[:, 1, :-1]
    jumps = (abs(after - before) > SMALLEST_JUMP * abs(after)).any(axis=0)
    jumps |= is_among(kept[1:-1], np.sort(loads))
    can_start = np.array([np.append(True, jumps), np.append(jumps, True)])

    c, b, r, _ = values * np.sign(values[0])
    with np.errstate(all="ignore"):
        widths = 1 / decay_rate(c, -inward * b, r)
    thinnest = THINNEST * np.spacing(abs(starts)) + 1e-14 * spans
    is_thin = can_start & (widths < THIN * spans) & (widths > thinnest)
    offsets = LAYER_POINTS[:, None, None] * widths
    chosen = is_thin & (offsets < 0.45 * spans)  # short of the middle, and of the opposite layer
    new = starts + inward * offsets
    return _add_points(points, new[chosen], np.broadcast_to(widths, chosen.shape)[chosen])


def grade_for_shocks(points: Array, sampler: Sampler) -> Array:
    """Add points where the flow meets itself, and u steps like erf(s), s = x √(|b'| / 2c)."""
    length = np.ptp(points)
    spacing = length / FLOW_SAMPLES
    x = points[0] + spacing * (np.arange(FLOW_SAMPLES) + OFF_CENTRE)
    c, b = sampler(x[:, None])[:2, :, 0]
    flow = b * np.sign(c)
    before = np.flatnonzero((flow[:-1] > 0) & (flow[1:] < 0))
    slopes = (flow[before] - flow[before + 1]) / spacing
    centres = x[before] + flow[before] / slopes
    widths = np.sqrt(2 * abs(c[before]) / slopes)
    is_thin = (widths < THIN * length) & (widths > THINNEST * largest_ulp(points))
    new = centres[is_thin] + SHOCK_POINTS[:, None] * widths[is_thin]
    return _add_points(points, new.ravel(), np.tile(widths[is_thin], len(SHOCK_POINTS)))


def _add_points(points: Array, new: Array, widths: Array) -> Array:
    """Add the new points that lie in the domain, unless there is one within half a width."""
    is_apart = abs(new - nearest(points, new)) > widths / 2
    is_inside = (new > points[0]) & (new < points[-1])
    return np.union1d(points, new[is_apart & is_inside])

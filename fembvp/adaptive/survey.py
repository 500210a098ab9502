"""A first mesh from the data alone: one that sees narrow features and has a point at each jump.

An error estimate that compares solutions is blind to whatever their quadrature points all miss.
So c, b, r and f are first sampled far more densely than any solve samples them.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from fembvp.assembly.coefficients import sample_coefficients
from fembvp.base.arrays import Array
from fembvp.base.exceptions import ProblemError
from fembvp.base.polynomials import gauss_rule, lagrange_tables
from fembvp.diagnostics.layers import decay_rate
from fembvp.mesh.mesh import Mesh
from fembvp.problem.data import sample
from fembvp.problem.equation import Problem

SAMPLES = 8192  # over the domain: eight fall on a feature a thousandth as wide
NODES = 16  # of the polynomial that the data must match in each element
NARROW = 1e-7  # of the domain; data that are still rough at this width have a break there
MAX_ROUGH = 4096  # elements at a time; noisy data would be rough everywhere, at any width

# A 2D array of points -> c, b, r and f there, stacked
Sampler = Callable[[Array], Array]


class Survey(NamedTuple):
    """What the data ask of a mesh."""

    points: Array
    breaks: Array  # the jumps, kinks and singularities found, each placed to a few ulps
    singular: Array  # the points beside which the data stay rough however close one looks
    doubt: float  # the relative error that no comparison of meshes can show


def survey(problem: Problem, mesh: Mesh, accuracy: float) -> Survey:
    """Add points to the mesh until polynomials match the data to this relative accuracy."""

    def sampler(x: Array) -> Array:
        try:
            return sample_all(x)
        except ProblemError:  # perhaps only because one sample hit a singularity exactly
            return sample_all(np.nextafter(x, np.inf))

    def sample_all(x: Array) -> Array:
        cell = np.zeros(x.shape[1], dtype=int)  # only regions need it, and 1D has none
        c, b, r = sample_coefficients(problem, x[None], mesh, cell)
        f = sample(problem.source, "source", x[None], mesh, cell)
        values = np.empty((4, *x.shape))
        values[0], values[1], values[2], values[3] = c, sum(b), r, f
        return values

    anchors = points = mesh.points
    singular, doubt, length = np.empty(0), 0.0, np.ptp(anchors)
    data = problem.diffusion, problem.convection, problem.reaction, problem.source
    if varying := [field for field, each in enumerate(data) if callable(each)]:
        for _ in range(5):  # new anchors move the bisection points, which may have hidden a break
            points, doubt = _bisect_rough(sampler, varying, anchors, accuracy)
            if not (found := _find_breaks(points, anchors)).size:
                break
            anchors = np.union1d(anchors, found)
        # The points that only closed in on a break have done their work.
        nearest = _nearest(anchors, points)
        close = abs(points - nearest) < 10 * NARROW * length
        singular = np.unique(nearest[close & (points != nearest)])
        points = np.union1d(anchors, points[~close])
    loads = [np.ravel(position)[0] for position in problem.point_loads or ()]
    points = _add_seeds(points, *_layer_seeds(sampler, anchors, loads))
    if callable(problem.convection):
        points = _add_seeds(points, *_shock_seeds(sampler, anchors))
    return Survey(points, np.setdiff1d(anchors, mesh.points), singular, doubt)


def _bisect_rough(
    sampler: Sampler, fields: list[int], anchors: Array, accuracy: float
) -> tuple[Array, float]:
    """Bisect, widest first, until the fields are smooth in each element or it cannot be cut.

    Return the points and, if too many elements stay rough, the share of the data left unmatched.
    """
    length, ulp = np.ptp(anchors), _ulp(anchors)
    ends, points, doubt = np.array([anchors[:-1], anchors[1:]]), [anchors], 0.0
    typical = np.zeros((len(fields), 1))  # each field's mean size over the domain
    while ends.size:
        widths = ends[1] - ends[0]
        now = widths > widths.max() / 2.5
        (left, right), width, ends = ends[:, now], widths[now], ends[:, ~now]
        count = max(2 ** math.ceil(math.log2(SAMPLES * width.max() / length)), 16)
        fractions, interpolate = _probes(count)
        x = left[:, None] + width[:, None] * fractions
        nudge = np.minimum(8 * ulp, width / 64)  # the data may be infinite at an end itself
        x[:, NODES], x[:, -1] = left + nudge, right - nudge
        try:
            values = sampler(x)[fields]
        except ProblemError:
            if width.max() > NARROW * length:
                raise
            continue  # a sample has hit the very singularity that is being closed in on
        probed = values[..., NODES:]  # [field, element, probe]
        if fields[0] == 0:  # only ratios of c matter
            values[0], typical[0] = np.log(np.maximum(abs(values[0]), 1e-300)), 1
        sizes = abs(probed)
        if len(points) == 1 or count > 64:
            typical = np.maximum(typical, sizes[..., 1:-1].mean(axis=2) @ width[:, None] / length)

        misfit = abs(values[..., :NODES] @ interpolate - probed).max(axis=2)
        # Rounding x shifts a sample by its slope. A jump leaves the median slope alone.
        slopes = np.sort(abs(np.diff(probed[..., 1 :: count // 8])))[..., 4] * 8 / width
        # Narrow elements are asked for more, so that a kink is followed down like a jump.
        strict = accuracy if width.max() > 1e-5 * length else max(accuracy / 1000, 1e-13)
        scales = np.maximum(sizes.max(axis=2), typical)
        cut = (misfit > strict * scales + 30 * ulp * slopes).any(axis=0) & (width > 2 * ulp)
        if cut.sum() > MAX_ROUGH / 2:
            shares = misfit[:, cut] / np.maximum(scales[:, cut], 1e-300)
            doubt, cut = doubt + shares.max(axis=0) @ width[cut] / length, cut & False
        points.append(middle := (left + width / 2)[cut])
        ends = np.hstack([ends, [left[cut], middle], [middle, right[cut]]])
    return np.unique(np.concatenate(points)), doubt


@cache
def _probes(count: int) -> tuple[Array, Array]:
    """Return where to sample an element (nodes, then probes), and the map from nodes to probes."""
    nodes = gauss_rule(NODES)[0]
    probes = np.array([-1, *(2 * (np.arange(count) + 0.382) / count - 1), 1])  # no round numbers
    return (1 + np.append(nodes, probes)) / 2, lagrange_tables(probes, nodes)[0]


def _find_breaks(points: Array, anchors: Array) -> Array:
    """Take the last bisection point of each run of narrow elements, unless an anchor serves."""
    length, ulp, spans = np.ptp(anchors), _ulp(anchors), points[2:] - points[:-2]
    narrow = np.flatnonzero(spans < NARROW * length)
    runs = np.cumsum(np.diff(narrow, prepend=-2) > 1)
    order = np.lexsort((spans[narrow], runs))
    best = narrow[order][np.unique(runs[order], return_index=True)[1]]
    found = points[best + 1]
    found[abs(found) < 1e-13 * length] = 0  # where floats are dense enough for a singularity
    reach = 10 * spans[best] + 1e-14 * length + 16 * ulp  # how sharply it was found
    return found[abs(found - _nearest(anchors, found)) > reach]


def _layer_seeds(sampler: Sampler, anchors: Array, loads: list[float]) -> tuple[Array, Array]:
    """Grade the mesh where a layer can start: at the ends, at point loads and at jumps.

    One element of degree 16 follows exp(−s) from s = 0 to 8 to about 1e-10, and the next ones
    have less and less to follow. Past s = 36 nothing is left.
    """
    inward = np.array([[1], [-1]])  # into each span from its left end, and from its right end
    starts, spans = np.array([anchors[:-1], anchors[1:]]), np.diff(anchors)
    values = sampler(starts + inward * np.minimum(8 * _ulp(anchors), spans / 4))
    after, before = values[:, 0, 1:], values[:, 1, :-1]
    jumps = (abs(after - before) > 1e-9 * abs(after)).any(axis=0) | np.isin(anchors[1:-1], loads)
    c, b, r, _ = values * np.sign(values[0])
    with np.errstate(all="ignore"):
        depths = 1 / decay_rate(c, -inward * b, r)
    thin = np.array([[True, *jumps], [*jumps, True]]) & (depths * 40 < spans)
    thin &= depths > 1e3 * np.spacing(abs(starts)) + 1e-14 * spans
    offsets = np.array([8, 20, 36])[:, None, None] * depths
    chosen = thin & (offsets < 0.45 * spans)
    return (starts + inward * offsets)[chosen], np.broadcast_to(depths, chosen.shape)[chosen]


def _shock_seeds(sampler: Sampler, anchors: Array) -> tuple[Array, Array]:
    """Grade the mesh where the flow meets itself, and u steps like erf(s), s = x √(|b'| / 2c)."""
    fractions = (np.arange(257)[:, None] + 0.382) / 257
    x = anchors[0] + np.ptp(anchors) * fractions
    c, b = sampler(x)[:2, :, 0]
    flow = b * np.sign(c)
    i = np.flatnonzero((flow[:-1] > 0) & (flow[1:] < 0))
    slopes = (flow[i] - flow[i + 1]) / (x[1] - x[0])
    centres, widths = x[i, 0] + flow[i] / slopes, np.sqrt(2 * abs(c[i]) / slopes)
    thin = (widths * 40 < np.ptp(anchors)) & (widths > 1e3 * _ulp(anchors))
    seeds = centres[thin] + np.array([-5.5, -3, -1, 1, 3, 5.5])[:, None] * widths[thin]
    return seeds.ravel(), np.tile(widths[thin], 6)


def _add_seeds(points: Array, seeds: Array, widths: Array) -> Array:
    """Add the seeds that lie in the domain, unless there is a point within half a width."""
    apart = abs(seeds - _nearest(points, seeds)) > widths / 2
    return np.union1d(points, seeds[apart & (seeds > points[0]) & (seeds < points[-1])])


def _nearest(among: Array, x: Array) -> Array:
    return among[((among[:-1] + among[1:]) / 2).searchsorted(x)]


def _ulp(points: Array) -> float:
    return float(np.spacing(max(abs(points[0]), abs(points[-1]))))

"""A first mesh from the data alone: one that sees narrow features and has a point at each jump.

An error estimate that compares solutions is blind to whatever their quadrature points all miss.
So c, b, r and f are first sampled far more densely than any solve samples them.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from fembvp.assembly.coefficients import sample_coefficients
from fembvp.course import Array, gauss_points, lagrange_tables
from fembvp.exceptions import ProblemError
from fembvp.mesh.mesh import Mesh
from fembvp.problem.data import sample
from fembvp.problem.equation import Problem
from fembvp.solution.layers import decay_rate

SAMPLES = 8192  # over the domain: eight fall on a feature a thousandth as wide
NODES = 16  # of the polynomial that the data must match in each element
NARROW = 1e-7  # of the domain; data that are still rough at this width have a break there
MAX_ELEMENTS = 4000  # noisy data would be rough everywhere, at any width

# x[point, element] -> c, b, r and f as [field, point, element]
Sampler = Callable[[Array], Array]


class Survey(NamedTuple):
    """What the data ask of a mesh."""

    points: Array
    breaks: Array  # the jumps, kinks and singularities found, all among the points
    singular: Array  # the points beside which the data stay rough however close one looks


def survey(problem: Problem, mesh: Mesh, accuracy: float) -> Survey:
    """Add points to the mesh until polynomials match the data to this relative accuracy."""

    def sampler(x: Array) -> Array:
        c, b, r = sample_coefficients(problem, x[None], mesh, slice(None))
        f = sample(problem.source, "source", x[None], mesh, slice(None))
        return np.array(np.broadcast_arrays(c, sum(b), r, f, x)[:4])

    anchors = points = mesh.points
    singular, length = np.empty(0), np.ptp(anchors)
    if any(
        map(callable, (problem.diffusion, problem.convection, problem.reaction, problem.source))
    ):
        for _ in range(5):  # new anchors move the bisection points, which may have hidden a break
            points = _bisect_rough(sampler, anchors, accuracy)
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
    return Survey(points, np.setdiff1d(anchors, mesh.points), singular)


def _bisect_rough(sampler: Sampler, anchors: Array, accuracy: float) -> Array:
    """Bisect, widest first, until the data are smooth in each element or it cannot be cut."""
    length, ulp = np.ptp(anchors), _ulp(anchors)
    ends, points, typical = np.array([anchors[:-1], anchors[1:]]), [anchors], np.zeros((4, 1))
    while ends.size and sum(map(len, points)) < len(anchors) + MAX_ELEMENTS:
        widths = ends[1] - ends[0]
        now = widths > widths.max() / 2.5
        (left, right), width, ends = ends[:, now], widths[now], ends[:, ~now]
        fractions, interpolate = _probes(
            2 ** int(np.log2(SAMPLES * width.max() / length + 16) + 0.9)
        )
        x = left + width * fractions
        nudge = np.minimum(8 * ulp, width / 64)  # the data may be infinite at an end itself
        x[NODES], x[-1] = left + nudge, right - nudge
        try:
            values = sampler(x)
        except ProblemError:
            if width.max() > NARROW * length:
                raise
            continue  # a sample has hit the very singularity that is being closed in on
        # Only ratios of c matter. The other data are judged against their mean size.
        values[0] = np.log(np.maximum(abs(values[0]), 1e-300))
        typical[0] = 1
        if len(points) == 1 or width.max() > length / 100:
            shares = abs(values[1:, NODES + 1 : -1]).mean(axis=1) @ width / length
            typical[1:, 0] = np.maximum(typical[1:, 0], shares)

        probed = values[:, NODES:]
        misfit = abs(interpolate @ values[:, :NODES] - probed).max(axis=1)
        rough = misfit > accuracy * np.maximum(abs(probed).max(axis=1), typical)
        if rough.any():  # rounding x shifts a sample by its slope; a jump leaves the median alone
            slopes = np.median(abs(np.diff(probed, axis=1)), axis=1) * probed.shape[1] / width
            rough &= misfit > 30 * ulp * slopes
        cut = rough.any(axis=0) & (width > 2 * ulp)
        points.append(middle := (left + width / 2)[cut])
        ends = np.hstack([ends, [left[cut], middle], [middle, right[cut]]])
    return np.unique(np.concatenate(points))


@cache
def _probes(count: int) -> tuple[Array, Array]:
    """Return where to sample an element (nodes, then probes), and the map from nodes to probes."""
    nodes = gauss_points(NODES)
    probes = np.array([-1, *(2 * (np.arange(count) + 0.382) / count - 1), 1])  # no round numbers
    return (1 + np.append(nodes, probes))[:, None] / 2, lagrange_tables(probes, nodes)[0].T


def _find_breaks(points: Array, anchors: Array) -> Array:
    """Take the narrowest element of each run of very narrow ones, unless an anchor serves."""
    length, ulp, widths = np.ptp(anchors), _ulp(anchors), np.diff(points)
    narrow = np.flatnonzero(widths < NARROW * length)
    if not narrow.size:
        return np.empty(0)
    runs = np.cumsum(np.diff(narrow, prepend=-2) > 1)
    order = np.lexsort((widths[narrow], runs))
    best = narrow[order][np.unique(runs[order], return_index=True)[1]]
    found = points[best] + widths[best] / 2
    # A jump must have its very own point. A kink, which is less sharply found, need not.
    reach = np.where(widths[best] <= 4 * ulp, 1e-12 * length + 16 * ulp, 10 * NARROW * length)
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

"""Bisection until polynomials match the data, and the jumps and kinks that it closes in on."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from fembvp.adaptive.sampling import OFF_CENTRE
from fembvp.base.arrays import TINY, Array, is_among
from fembvp.base.exceptions import ProblemError
from fembvp.base.polynomials import gauss_rule, lagrange_tables

FEWEST_PROBES = 16  # in an element
NODES = 16  # of the polynomial that the data must match in each element
END_GAP = 8  # ulps between an element's end and its probe, as the data may be infinite at the end
BREAK_GAP = 2e-11  # the same at a break, of the domain: round-off places a kink no better

NARROW = 1e-7  # of the domain; data that are still rough at this width have a break there
STRICT_WIDTH = 1e-5  # of the domain; below it more is asked, so a kink is followed like a jump
STRICTEST = 1e-13  # a relative misfit that round-off alone does not reach

# A 2D array of points -> some functions there, stacked
Sampler = Callable[[Array], Array]


def bisect_rough(
    sampler: Sampler,
    kept: Array,
    breaks: Array,
    accuracy: float,
    logarithms: int,
    spacing: Callable[[Array], Any],
    most_rough: int,
) -> tuple[Array, float]:
    """Bisect, widest first, until the functions are smooth in each element or it cannot be cut.

    ``breaks`` are those of the kept points that an earlier pass found. Probes are never further
    apart than the ``spacing`` there, so the halves of an element see all that it was sure to see.
    Return the points and, if too many elements stay rough, the share of the data left unmatched.
    """
    length, ulp = np.ptp(kept), largest_ulp(kept)
    waiting = np.array([kept[:-1], kept[1:]])  # [end, element]
    points, unresolved = [kept], 0.0
    mean_sizes = np.zeros(1)  # of each function over the domain
    while waiting.size:
        widths = waiting[1] - waiting[0]
        is_wide = widths > widths.max() / 2.5
        (left, right), width = waiting[:, is_wide], widths[is_wide]
        waiting = waiting[:, ~is_wide]
        share = width.max() / length
        count = 2 ** math.ceil(math.log2((width / spacing(left)).max()) - 1e-9)
        count = max(count, FEWEST_PROBES)
        gaps = END_GAP * ulp + BREAK_GAP * length * is_among(np.array([left, right]), breaks)
        gaps = np.minimum(gaps, width / 64)
        try:
            values = sampler(_sample_points(left, right, count, gaps))
        except ProblemError:
            if share > NARROW:
                raise
            continue  # a sample has hit the very singularity that is being closed in on

        probed = values[..., NODES:]  # [field, element, probe]
        sizes = abs(probed)
        if len(points) == 1 or count > 4 * FEWEST_PROBES:  # narrow elements would add nothing
            integrals = sizes[..., 1:-1].mean(axis=2) @ width[:, None]
            mean_sizes = np.maximum(mean_sizes, integrals / length)
        scales = np.maximum(sizes.max(axis=2), mean_sizes)
        scales[:logarithms] = np.maximum(scales[:logarithms], 1)
        misfit = abs(_interpolate(values[..., :NODES], count, gaps / width) - probed).max(axis=2)
        tolerance = accuracy if share > STRICT_WIDTH else max(accuracy / 1000, STRICTEST)
        allowed = tolerance * scales + _round_off(probed, width, ulp)
        is_rough = (misfit > allowed).any(axis=0) & (width > 2 * ulp)

        if is_rough.sum() > most_rough:
            relative = (misfit / np.maximum(scales, TINY)).max(axis=0)
            unresolved += relative[is_rough] @ width[is_rough] / length
            is_rough[:] = False
        middle = (left + width / 2)[is_rough]
        points.append(middle)
        waiting = np.hstack([waiting, [left[is_rough], middle], [middle, right[is_rough]]])
    return np.unique(np.concatenate(points)), unresolved


def find_breaks(points: Array, kept: Array) -> Array:
    """Take the last bisection point of each run of narrow elements, unless a kept point serves."""
    length = np.ptp(kept)
    spans = points[2:] - points[:-2]  # of the two elements at each inner point
    narrow = np.flatnonzero(spans < NARROW * length)
    runs = np.cumsum(np.diff(narrow, prepend=-2) > 1)
    by_run_and_span = np.lexsort((spans[narrow], runs))
    _, run_starts = np.unique(runs[by_run_and_span], return_index=True)
    narrowest = narrow[by_run_and_span[run_starts]]

    breaks = points[narrowest + 1]
    breaks[abs(breaks) < 1e-13 * length] = 0  # where floats are dense enough for a singularity
    uncertainty = 10 * spans[narrowest] + 1e-14 * length + 2 * END_GAP * largest_ulp(kept)
    return breaks[abs(breaks - nearest(kept, breaks)) > uncertainty]


def nearest(among: Array, x: Array) -> Array:
    """Return, for each x, the nearest of these ascending points."""
    midpoints = (among[:-1] + among[1:]) / 2
    return among[midpoints.searchsorted(x)]


def largest_ulp(points: Array) -> float:
    """Return the widest gap between floats in the range of these ascending points."""
    return float(np.spacing(max(abs(points[0]), abs(points[-1]))))


def _sample_points(left: Array, right: Array, count: int, gaps: Array) -> Array:
    """Return x[element, sample]: the nodes, and then the probes from left to right."""
    width = right - left
    x = left[:, None] + width[:, None] * _probes(count)[0]
    x[:, NODES], x[:, -1] = left + gaps[0], right - gaps[1]
    return x


def _interpolate(at_nodes: Array, count: int, gaps: Array) -> Array:
    """Return the polynomials' values at the probes. The gaps are parts of each element's width."""
    _, shapes, slopes = _probes(count)
    values = at_nodes @ shapes
    values[..., 0] += 2 * gaps[0] * (at_nodes @ slopes[:, 0])
    values[..., -1] -= 2 * gaps[1] * (at_nodes @ slopes[:, -1])
    return values


@cache
def _probes(count: int) -> tuple[Array, Array, Array]:
    """Return where to sample the unit interval, and the Lagrange tables at the probes."""
    nodes = gauss_rule(NODES)[0]
    inner = 2 * (np.arange(count) + OFF_CENTRE) / count - 1
    probes = np.concatenate([[-1], inner, [1]])
    return (1 + np.append(nodes, probes)) / 2, *lagrange_tables(probes, nodes)


def _round_off(probed: Array, width: Array, ulp: float) -> Array:
    """Return the misfit that rounding x explains: some ulps times the slope.

    The slope is the median over eighths of the element, which a jump leaves alone.
    """
    eighth = (probed.shape[2] - 2) // 8
    steps = abs(np.diff(probed[..., 1::eighth]))
    slopes = np.sort(steps)[..., 4] * 8 / width
    return 30 * ulp * slopes

"""The values of an unknown at which a datum means something: no gap and no pole lies before them.

A table of properties ends, a root ends at 0, and Michaelis and Menten's u / (K + u) has a pole
beyond which it is finite again, and meaningless. An iterate or a discrete solution may overshoot
such an edge where the true u does not. So as u goes to new values, the data are scanned there
first. An edge becomes a limit of the datum, beyond which it goes on along a straight line. A
result counts only if it stays within the limits, up to its own error.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from fembvp.base.arrays import Array
from fembvp.base.exceptions import UndefinedError
from fembvp.problem.data import Limits

PLACES = (np.arange(6) + 0.5) / 6  # of the way through a datum's cells, where it is scanned
NUDGE, SAME_EDGE = 0.01, 1e-6  # of the other arguments; and of the scan, that an edge may then move
LEVELS = 64  # in one scan; each further scan covers a few gaps of the one before
FRACTIONS = np.linspace(0, 1, LEVELS)
FOURTH_DIFFERENCES = np.diff(np.eye(LEVELS), 4, axis=0)
ZOOMS = 9  # which brings a pole within 2e-11 of the first scan's length
POLE_GROWTH = 1e4  # of the fourth differences, over the zooms; across a jump they stay as they are
NOISE = 1e-13  # of a datum: a smaller fourth difference is round-off
JUST_PAST_ZERO = 0.02  # of the start: halfway to such a pole is far enough, and far less steep
POLE_MARGIN = 1e-8  # of the scan's length: the limit stays this far from a pole
EDGE_STEP = 1e-4  # likewise, the step for the slope at the edge of a gap
HALVINGS = 70  # that bring the edge of a gap within an ulp

Profile = Callable[[Array], Array]  # levels of an unknown -> a datum there, as [level, point]


def scan(limits: Limits, profile_at: Callable[..., Profile], start: float, end: float) -> Limits:
    """Follow a datum as an unknown goes from ``start`` to ``end``, and add a limit at any edge.

    An edge that moves with x or with another argument is no limit of this unknown alone.
    Raise UndefinedError if the datum is not even defined at the start.
    """
    if np.isfinite(limits.high if end > start else limits.low):
        return limits
    edge, step = _find_limit(profile_at(PLACES), start, end)
    if edge is None or not step > 0:
        return limits
    if not (edge * start < 0 and abs(edge) < JUST_PAST_ZERO * abs(start)):
        for place, nudge in (PLACES[:1], 0.0), (PLACES[3:4], NUDGE):
            with suppress(UndefinedError):
                other, _ = _find_limit(profile_at(place, nudge), start, end)
                if other is not None and abs(other - edge) <= SAME_EDGE * abs(end - start):
                    continue
            return limits
    side = {"high" if end > start else "low": edge, "step": min(step, limits.step or step)}
    return limits._replace(**side)


def _find_limit(profile: Profile, start: float, end: float) -> tuple[float | None, float]:
    """Return the first edge, if any, and the step for the slope there."""
    edge, length = None, abs(end - start)
    with np.errstate(all="ignore"):
        try:
            pole = _find_pole(profile, start, end)
        except UndefinedError:
            profile(np.array([start]))  # which raises if there is no footing at all
            edge, pole = _find_edge(profile, start, end), None
            with suppress(UndefinedError):
                pole = _find_pole(profile, start, edge)
    if pole is None:
        return edge, EDGE_STEP * (length + abs(start) / 100)
    margin = min(POLE_MARGIN * length, abs(pole - start) / 2)
    if pole * start < 0 and margin / 100 < abs(pole) < JUST_PAST_ZERO * abs(start):
        margin = abs(pole) / 2
    return pole + np.sign(start - end) * margin, margin / 100


def find_jump(profile: Profile, start: float, end: float) -> float | None:
    """Return a level at which a datum jumps, or has a pole."""
    with suppress(UndefinedError), np.errstate(all="ignore"):
        return _find_pole(profile, start, end, growth=0)
    return None


def _find_pole(
    profile: Profile, start: float, end: float, growth: float = POLE_GROWTH
) -> float | None:
    """Close in on the roughest level. Only at a pole does the roughness keep growing."""
    first = 0.0
    for _ in range(ZOOMS):
        levels = start + (end - start) * FRACTIONS
        try:
            values = profile(levels.clip(min(start, end), max(start, end)))
        except UndefinedError:
            if not first:
                raise
            return (start + end) / 2  # a level has hit the very pole
        roughness = abs(FOURTH_DIFFERENCES @ values).max(axis=1)
        worst = roughness.argmax()
        first = first or roughness[worst]
        if not roughness[worst] > max(first / 4, NOISE * abs(values).max()):
            return None
        start, end = levels[worst], levels[worst + 4]
    return (start + end) / 2 if roughness[worst] > growth * first else None


def _find_edge(profile: Profile, start: float, end: float) -> float:
    """Return the last level up to which the datum is defined."""
    good, bad = start, end
    for _ in range(HALVINGS):
        middle = (good + bad) / 2
        if _is_defined(profile, np.linspace(good, middle, LEVELS // 4)):
            good = middle
        else:
            bad = middle
    return good


def _is_defined(profile: Profile, levels: Array | float) -> bool:
    try:
        profile(np.atleast_1d(levels)[::-1])  # the far end first: it fails soonest
    except UndefinedError:
        return False
    return True

"""The roots of a function of one number, in any units, past its poles and up to its edges.

The function is an imbalance: what leaves, less what comes in. A root is stable if it rises there.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import chain, islice

import numpy as np
from scipy.optimize import brentq

from fembvp.base.exceptions import UndefinedError

ROUGH = 1e-6  # the relative accuracy of anything computed for a start
NEAREST, FARTHEST = 1e-30, 1e40  # from 0: anything that a choice of units could ask for
JUST_PAST = 1.05  # times the way to the secant's root: a longer stride could pass a pair of roots
FAR = 1e6  # beyond this and the last root, strides grow faster
MAX_STRIDES, MOST_ROOTS = 2000, 6  # of one walk
# Where walks begin, besides 0: at the first of these where the data are defined. A law in kelvin
# may mean nothing at 0, and have a pole or an edge between there and a room's temperature.
FOOTINGS = 10 ** np.array(sorted(np.arange(-600, 601) / 40, key=lambda power: abs(power - 2.5)))
WILD = 1e20  # times its value at that footing: so large a law means nothing at 0, and 0 comes last

Imbalance = Callable[[float], float]
Root = tuple[float, bool]  # and whether it is stable


def balances(imbalance: Imbalance) -> Iterator[Root]:
    """Yield the stable roots, first those that the loads push to from 0; and then the others."""
    at_zero = _value(imbalance, 0.0)
    seen: list[Root] = [(0.0, True)] if at_zero == 0 else []
    yield from seen
    footings = (each for each in FOOTINGS if np.isfinite(_value(imbalance, each)))
    starts = [0.0, *islice(footings, 1)]
    if abs(at_zero) / WILD > max(abs(_value(imbalance, starts[-1])), 1):
        starts.reverse()
    for start in starts:
        for root, is_stable in chain(downhill(imbalance, start), downhill(imbalance, start, -1)):
            if not any(np.isclose(root, old, ROUGH, ROUGH**2 * start) for old, _ in seen):
                seen.append((root, is_stable))
                yield from [(root, True)] if is_stable else []
    yield from (each for each in seen if not each[1])


def downhill(imbalance: Imbalance, start: float, sign: int = 1) -> Iterator[Root]:
    """Yield the roots that lie the way that the loads push; or with ``sign`` = −1, against it."""
    value = _value(imbalance, start)
    end = FARTHEST if (value < 0) == (sign > 0) else -FARTHEST
    return islice(walk(imbalance, start, end), MOST_ROOTS)


def walk(imbalance: Imbalance, point: float, end: float) -> Iterator[Root]:
    """Stride towards the end. No stride goes far past where the last two values point to."""
    direction, value, stride, far = np.sign(end - point), _value(imbalance, point), 0.0, FAR
    at_zero = _value(imbalance, 0.0)
    for _ in range(MAX_STRIDES):
        shortest = max(NEAREST, ROUGH * abs(point))
        stride = max(stride, shortest)
        if direction * point < -NEAREST and np.isnan(at_zero):  # a pole there may hide a root
            stride = min(stride, abs(point) / 2)
        ahead = point + direction * stride
        if direction * (ahead - end) > 0 or np.isnan(value):
            return
        if np.isnan(found := _value(imbalance, ahead)):  # the edge of the data's domain
            stride /= 4
            if stride < shortest:
                return
        elif value and np.sign(found) != np.sign(value):
            root = ahead
            with suppress(ValueError, RuntimeError):  # it is undefined in between
                root = brentq(partial(_value, imbalance), point, ahead, xtol=1e-14 * stride)
            if abs(_value(imbalance, root)) < abs(value):  # or it is a pole
                yield root, bool(direction * value < 0)
            stride = max(ROUGH * abs(root), 1e-12 * stride)
            point, far = root + direction * stride, max(far, 1e3 * abs(root))
            value = _value(imbalance, point)
        else:
            fall = 1 - found / value if value else float(found != 0)
            is_flat = abs(fall) < 1e-3 or abs(point) > far
            growth = 1e4 if abs(fall) < 1e-9 else 10 if is_flat else 2
            strides_to_root = (1 - fall) / fall if 0 < fall < 1 else np.inf  # by the secant
            point, value, stride = ahead, found, stride * min(growth, JUST_PAST * strides_to_root)


def _value(imbalance: Imbalance, point: float) -> float:
    """Return NaN where the data are undefined."""
    with suppress(UndefinedError), np.errstate(all="ignore"):
        value = imbalance(point)
        return value if np.isfinite(value) else np.nan
    return np.nan

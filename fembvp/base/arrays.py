"""The array type, and working through a long array in batches."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

EPSILON = 2.0**-52  # the gap between 1 and the next float
TINY = 1e-300  # stands for 0 in a divisor

# 2^16 doubles are half a megabyte, the size of a second-level cache. Much smaller batches spend
# their time in Python; whole meshes spend it waiting for memory.
BATCH_NUMBERS = 2**16
SHORTEST_BATCH = 64


def batches(count: int, numbers_each: int, shortest: int = SHORTEST_BATCH) -> Iterator[slice]:
    """Cut range(count) into slices whose work arrays stay in the processor's cache."""
    step = max(BATCH_NUMBERS // numbers_each, shortest)
    return (slice(first, min(first + step, count)) for first in range(0, count, step))


def is_among(values: Array, members: Array) -> Array:
    """np.isin, for members that are sorted. On short arrays it is ten times as quick."""
    if not len(members):
        return np.zeros(np.shape(values), dtype=bool)
    return members.take(members.searchsorted(values), mode="clip") == values


def largest(values: Array) -> float:
    """Return max |values|, without a temporary array."""
    return float(
        abs(values).max() if values.dtype.kind == "c" else max(values.max(), -values.min())
    )


def with_neighbours(values: Array) -> Array:
    """Return the largest of each value and the two beside it, along the last axis."""
    most = values.copy()
    np.maximum(most[..., 1:], values[..., :-1], out=most[..., 1:])
    np.maximum(most[..., :-1], values[..., 1:], out=most[..., :-1])
    return most

"""The one decision on each trial step: keep it or not, and how long the next will be."""

from typing import NamedTuple

SAFETY, LEAST_FACTOR, MOST_FACTOR = 0.85, 0.1, 5.0  # as in Hairer, Nørsett and Wanner, II.4
AFTER_FAILURE = 0.5  # of the length at which Newton's method failed, as in RADAU5


class Controller(NamedTuple):
    """Its whole state."""

    length: float  # of the next trial
    was_rejected: bool = False  # the last one


def decide(
    controller: Controller, length: float, error: float, order: int, most: float
) -> Controller:
    """Judge a trial whose error, a multiple of what is allowed, grows as its length to this order.

    The next is at ``most`` so many times as long. A trial that a stop has cut short sets no limit.
    """
    if error == float("inf"):  # at order 1, a shorter step is hardly easier
        return Controller((AFTER_FAILURE if order > 1 else LEAST_FACTOR) * length, True)
    factor = max(SAFETY * (error + 1e-30) ** (-1 / order), LEAST_FACTOR)
    factor = min(factor, MOST_FACTOR, most)
    if error > 1 or factor < 1:
        return Controller(factor * length, error > 1)
    longer = length if controller.was_rejected else factor * length
    return Controller(max(controller.length, longer))

"""∫ |m| du, by an adaptive quadrature that passes over no peak or jump in m.

An m that is the same everywhere is integrated once, into a table. One that also varies with the
position is integrated at each point, from one value of u to the next.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PPoly

from fembvp.base.arrays import Array, batches
from fembvp.base.polynomials import lobatto_points

PANELS = 128  # in the range of u. No gap between their points is wider than a 390th of that range
TABLE_PANELS = 16 * PANELS  # so a table may span so many ranges
TABLE_SHARE = 0.01  # of the error allowed: a table is made once, so its digits are cheap
POINTS = (1 + lobatto_points(4))[:, None] / 2  # in a panel
# Lobatto's rule, and its difference from Simpson's, which shows a jump anywhere in the panel.
RULES = np.array([[9, 49, 64, 49, 9], [-21, 49, -56, 49, -21]]) / 180
TO_POWERS = np.linalg.inv(np.vander(POINTS.ravel()))  # from the values at those points
CUTS = 16  # of a panel on which the two rules differ
MOST_CUTTINGS = 12
MOST_ROUGH = 100_000  # panels; more show a noisy m, or an iterate that has run away

Mass = Callable[[Array, Array], Array]  # u[point, panel], and each panel's owner -> m


class Panels(NamedTuple):
    """Intervals of u, each a part of the interval with the number ``owners``."""

    owners: Array
    lows: Array
    widths: Array


def integrals(mass: Mass, lows: Array, widths: Array, scale: float, allowed: float) -> Array:
    """Integrate |m| over each interval. ``scale`` is the range of u, and ``allowed`` its error."""
    counts = np.fmin(np.ceil(abs(widths) * (PANELS / scale)), 2 * PANELS)
    total = np.zeros(len(lows))
    whole = Panels(np.arange(len(lows)), lows, widths)
    for panels, masses in _resolve(mass, _cut(whole, np.maximum(counts, 1).astype(int)), allowed):
        total += np.bincount(panels.owners, (RULES[0] @ masses) * panels.widths, len(total))
    return total


def tabulate(mass: Mass, low: float, high: float, allowed: float) -> PPoly:
    """Return ∫ |m| du as a piecewise polynomial between these values of u."""
    whole = Panels(np.zeros(1, dtype=int), np.array([low]), np.array([high - low]))
    found = _resolve(mass, _cut(whole, np.array([TABLE_PANELS])), TABLE_SHARE * allowed)
    columns = np.hstack([np.vstack([panels.lows, masses]) for panels, masses in found])
    lows, firsts = np.unique(columns[0], return_index=True)
    masses, ends = columns[1:, firsts], np.append(lows, high)
    widths, powers = np.diff(ends), np.arange(len(POINTS), 0, -1)[:, None]
    coefficients = TO_POWERS @ masses / (powers * widths ** (powers - 1))

    # The integral counts from where m is least, since there u is most sensitive to its round-off.
    gains, least = RULES[0] @ masses * widths, masses[0].argmin()
    below, above = -gains[:least][::-1].cumsum()[::-1], gains[least:-1].cumsum()
    return PPoly.construct_fast(np.vstack([coefficients, np.hstack([below, 0, above])]), ends)


def _resolve(mass: Mass, panels: Panels, allowed: float) -> Iterator[tuple[Panels, Array]]:
    """Cut the panels until each is smooth. Yield those, with |m| at their points."""
    for cutting in range(1, MOST_CUTTINGS + 1):
        owners, lows, widths = panels
        masses = np.empty((len(POINTS), len(owners)))
        for part in batches(len(owners), len(POINTS)):
            masses[:, part] = abs(mass(lows[part] + POINTS * widths[part], owners[part]))
        means, errors = RULES @ masses
        is_rough = abs(errors * widths) > allowed * np.maximum(masses.min(axis=0), means / 100)
        count = np.count_nonzero(is_rough)
        if not 0 < count <= MOST_ROUGH or cutting == MOST_CUTTINGS:
            yield panels, masses
            return
        yield Panels(*(each[~is_rough] for each in panels)), masses[:, ~is_rough]
        panels = _cut(Panels(*(each[is_rough] for each in panels)), np.full(count, CUTS))


def _cut(panels: Panels, counts: Array) -> Panels:
    """Cut each into so many equal parts."""
    ends = counts.cumsum()
    if ends[-1] == len(counts):
        return panels
    parents = np.arange(len(counts)).repeat(counts)
    numbers = np.arange(ends[-1]) - (ends - counts)[parents]
    widths = (panels.widths / counts)[parents]
    return Panels(panels.owners[parents], panels.lows[parents] + numbers * widths, widths)

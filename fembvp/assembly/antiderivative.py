"""∫ |m| du or ∫ |c| du, by an adaptive quadrature that passes over no peak or jump."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import PPoly

from fembvp.base.arrays import Array, batches
from fembvp.base.polynomials import lobatto_points

PANELS = 128  # in the range of u. No gap between their points is wider than a 390th of that range
TABLE_PANELS = 8 * PANELS  # so a table may span so many ranges
FAR = 1000  # times its length: so far a table goes on along straight lines
POINTS = (1 + lobatto_points(4))[:, None] / 2  # in a panel
# Lobatto's rule, and its difference from Simpson's, which shows a jump anywhere in the panel.
RULES = np.array([[9, 49, 64, 49, 9], [-21, 49, -56, 49, -21]]) / 180
TO_POWERS = np.linalg.inv(np.vander(POINTS.ravel()))  # from the values at those points
CUTS = 16  # of a panel on which the two rules differ
MOST_CUTTINGS = 12
MOST_ROUGH = 100_000  # panels; more show a noisy datum, or an iterate that has run away

Integrand = Callable[[Array, Array], Array]  # of u[point, panel], and of each panel's owner


class Panels(NamedTuple):
    """Intervals of u, each a part of the interval with the number ``owners``."""

    owners: Array
    lows: Array
    widths: Array


def integrals(
    integrand: Integrand, lows: Array, widths: Array, span: float, allowed: float
) -> Array:
    """Integrate over each interval. ``span`` is the range of u, and ``allowed`` its error."""
    total, owners = np.zeros(len(lows)), np.flatnonzero(widths)
    if not owners.size:
        return total
    whole = Panels(owners, lows[owners], widths[owners])
    counts = np.fmax(np.fmin(np.ceil(abs(whole.widths) * (PANELS / span)), 2 * PANELS), 1)
    first = _cut(whole, counts.astype(int))
    for panels, values in _resolve(integrand, first, allowed):
        total += np.bincount(panels.owners, (RULES[0] @ values) * panels.widths, len(total))
    return total


def tabulate(
    integrand: Integrand, low: float, high: float, allowed: float, earlier: PPoly | None
) -> PPoly:
    """Return the integral as a piecewise polynomial of u. Beyond these ends it is straight.

    The panels that an ``earlier`` table had to cut are kept, so a peak once found is never lost.
    """
    knots = np.linspace(low, high, TABLE_PANELS + 1)
    if earlier is not None:
        cuts = _ends_of_cut_panels(earlier)
        knots = np.union1d(knots, cuts[(low < cuts) & (cuts < high)])
    first = Panels(np.zeros(len(knots) - 1, dtype=int), knots[:-1], np.diff(knots))
    found = _resolve(integrand, first, allowed)
    columns = np.hstack([np.vstack([panels.lows, values]) for panels, values in found])
    lows, order = np.unique(columns[0], return_index=True)
    values = columns[1:, order]
    values = np.hstack([values[0, 0] + 0 * POINTS, values, values[-1, -1] + 0 * POINTS])
    ends = np.hstack([low - FAR * (high - low), lows, high, high + FAR * (high - low)])

    widths, powers = np.diff(ends), np.arange(len(POINTS), 0, -1)[:, None]
    coefficients = TO_POWERS @ (values - values[0]) / (powers * widths ** (powers - 1))
    coefficients[-1] = values[0]
    # It counts from where the integrand is least, since there u feels its round-off most.
    gains, least = RULES[0] @ values * widths, values[0, 1:].argmin() + 1
    below, above = -gains[:least][::-1].cumsum()[::-1], gains[least:-1].cumsum()
    return PPoly.construct_fast(np.vstack([coefficients, np.hstack([below, 0, above])]), ends)


def _ends_of_cut_panels(table: PPoly) -> Array:
    knots = table.x[1:-1]  # without the straight ends
    is_cut = np.diff(knots) < (knots[-1] - knots[0]) / TABLE_PANELS / 2
    return np.append(knots[:-1][is_cut], knots[1:][is_cut])


def _resolve(integrand: Integrand, panels: Panels, allowed: float) -> Iterator[Any]:
    """Cut the panels until each is smooth. Yield those, with the values at their points."""
    for cutting in range(1, MOST_CUTTINGS + 1):
        owners, lows, widths = panels
        values = np.empty((len(POINTS), len(owners)))
        for part in batches(len(owners), len(POINTS)):
            values[:, part] = abs(integrand(lows[part] + POINTS * widths[part], owners[part]))
        means, errors = RULES @ values
        is_rough = abs(errors * widths) > allowed * np.maximum(values.min(axis=0), means / 100)
        count = np.count_nonzero(is_rough)
        if not 0 < count <= MOST_ROUGH or cutting == MOST_CUTTINGS:
            yield panels, values
            return
        yield Panels(*(each[~is_rough] for each in panels)), values[:, ~is_rough]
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

"""Where the modes of an interval need elements: a forecast by the WKB method, and an indicator."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from fembvp.adaptive.interval.estimate import to_legendre
from fembvp.adaptive.sampling import OFF_CENTRE
from fembvp.base.arrays import Array
from fembvp.mesh.interval.mesh import mesh_of
from fembvp.problem.model import Model
from fembvp.solvers.eigen.checks import sample_terms
from fembvp.solvers.eigen.spectrum import Spectrum
from fembvp.space.rules import cell_rule, walk_cells

SAMPLES = 64  # in an element, for the forecast
MAX_FORECASTS = 6  # each samples the elements of the one before, and so finds a narrow well
NOISE = 2e-15  # in a Legendre coefficient, relative to the values in its element


class Indicators(NamedTuple):
    """Energies, which have the units of an eigenvalue."""

    tails: Array  # that of the last two Legendre polynomials, as [element, mode]
    potential: Array  # ∫ |r| u² for each mode: its round-off stays when the integral cancels


def mesh_for_waves(model: Model, points: Array, count: int, phase: float) -> Array:
    """Cut the elements so that none holds more than this phase of the highest mode.

    Mode k has about k + 1 half waves: ∫ √((λ m − r) / c) dx ≈ (k + 1) π, where the root is real.
    """
    kept = points
    for _ in range(MAX_FORECASTS):
        edges, phases = _phases(model, points, count)
        # A slight slope keeps the total increasing where the mode only decays.
        total = np.cumsum(np.append(0, phases + 1e-9 / len(phases)))
        at_kept = np.interp(kept, edges, total)
        parts = np.ceil(np.diff(at_kept) / phase).astype(int)
        first_part = np.append(0, np.cumsum(parts))
        cuts = np.delete(np.arange(first_part[-1] + 1), first_part)
        new = np.interp(np.interp(cuts, first_part, at_kept), total, edges)
        points = np.union1d(kept, new)
        if phases.max() < phase / 2:  # the samples were fine enough to tell
            break
    return points


def indicators(spectrum: Spectrum, count: int) -> Indicators:
    """An eigenvalue's error is the energy of its mode's error, which the tails overestimate."""
    form, space, degree = spectrum.form, spectrum.space, spectrum.space.degree
    local = spectrum.vectors[:, :count][space.connectivity]  # [element, node, mode]
    tails = abs(to_legendre(degree)[-2:] @ (local - local[:, :1])).sum(axis=1)
    tails = (tails - NOISE * abs(local).max(axis=1)).clip(0)

    rule = cell_rule(space.mesh.kind, degree, form.order)
    stiffnesses, potential = np.empty(len(local)), np.zeros(count)  # the energy of P_degree
    for cells, place in walk_cells(space, rule):
        c, r, _ = sample_terms(form.model, place.x, space.mesh, cells)
        weights = rule.weights[:, None] * place.volume
        # Over (−1, 1), the mean of P_p'² is p (p + 1) / 2.
        mean_square_slope = degree * (degree + 1) / 2 * place.inverse[0, 0] ** 2
        stiffnesses[cells] = (weights * c * mean_square_slope).sum(axis=0)
        potential += np.einsum("qe,eqk->k", weights * abs(r), (rule.values.T @ local[cells]) ** 2)
    return Indicators(stiffnesses[:, None] * tails**2, potential)


def _phases(model: Model, points: Array, count: int) -> tuple[Array, Array]:
    """Return the edges of small steps through the elements, and the phase that each step holds."""
    samples = max(SAMPLES, 8 * count // (len(points) - 1))
    fractions = np.arange(samples)[:, None] / samples
    widths = np.diff(points)
    starts = points[:-1] + fractions * widths  # [step, element]
    x = starts + OFF_CENTRE / samples * widths
    c, r, m = sample_terms(model, x[None], mesh_of(points), slice(None))
    times = np.broadcast_to(np.sqrt(m / c) * widths / samples, x.shape).T.ravel()
    potentials = np.broadcast_to(r / m, x.shape).T.ravel()
    heights = potentials - potentials.min()

    def phases_at(root: float) -> Array:
        """``root`` is √(λ − min r / m)."""
        return times * np.sqrt((root**2 - heights).clip(0))

    goal = np.pi * (count + 1)
    least = goal / times.sum()
    most = np.sqrt(least**2 + heights.max())
    exponent = brentq(
        lambda power: phases_at(np.exp(power)).sum() - goal, np.log(least / 2), np.log(2 * most)
    )
    return np.append(starts.T, points[-1]), phases_at(np.exp(exponent))

"""Where the modes of an interval need elements: a forecast by the WKB method."""

import numpy as np
from scipy.optimize import brentq

from fembvp.adaptive.sampling import OFF_CENTRE
from fembvp.base.arrays import Array
from fembvp.mesh.interval.mesh import remeshed
from fembvp.mesh.mesh import Mesh
from fembvp.problem.model import Model
from fembvp.solvers.eigen.checks import sample_terms

SAMPLES = 64  # in an element, for the forecast
MAX_FORECASTS = 6  # each samples the elements of the one before, and so finds a narrow well


def mesh_for_waves(model: Model, mesh: Mesh, count: int, phase: float) -> Array:
    """Cut the elements so that none holds more than this phase of the highest mode.

    Mode k has about k + 1 half waves: ∫ √((λ m − r) / c) dx ≈ (k + 1) π, where the root is real.
    """
    kept = points = mesh.points
    for _ in range(MAX_FORECASTS):
        edges, phases = _phases(model, remeshed(mesh, points), count)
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


def _phases(model: Model, mesh: Mesh, count: int) -> tuple[Array, Array]:
    """Return the edges of small steps through the elements, and the phase that each step holds.

    A mode's amplitude follows c and m, so their growth counts too. An element across which they
    change by many orders of magnitude would also be singular in double precision.
    """
    points = mesh.points
    samples = max(SAMPLES, 8 * count // (len(points) - 1))
    fractions = np.arange(samples)[:, None] / samples
    widths = np.diff(points)
    starts = points[:-1] + fractions * widths  # [step, element]
    x = starts + OFF_CENTRE / samples * widths
    c, r, m = sample_terms(model, x[None], mesh, slice(None))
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
    logarithms = np.log(np.broadcast_arrays(c, m, x)[:2])
    growth = abs(np.diff(logarithms, axis=1, prepend=logarithms[:, :1])).max(axis=0).T.ravel()
    return np.append(starts.T, points[-1]), np.maximum(phases_at(np.exp(exponent)), growth / 2)

"""Newton's method in a variable in which a material's equations are nearly linear.

With a diagonal mass, a node's own part in a step's equations is in proportion to

    w = α E(u) + Φ(u),      α ≈ σ Δx²,

where σ is the shift of the step's matrix and Δx the gap between nodes. So a correction δu is taken
as one of δw = (α m + c) δu, with the m and c of the matrix, and u follows from the tables. A node
that enters a latent heat then stops in it, where the plain correction would jump across.
"""

from typing import NamedTuple

import numpy as np

from fembvp.assembly.form import Form
from fembvp.base.arrays import TINY, Array
from fembvp.space.symmetry import starts_on_axis

WEIGHT = 1.5  # of E. A factor of three either way changes little
MASSLESS = 1e-9  # times α, for a node on the axis: enough to keep w rising where c = 0
LEAST_DIFFUSION = 1e-3  # of the largest: below it, c counts as uniform in the search for a front


class Blend(NamedTuple):
    """The variable w of one unknown at some nodes, as a broken line."""

    entries: slice
    levels: Array  # of u
    blended: Array  # w at those
    slopes: Array  # dw/du at each node, in the state of the matrix


def bent(blends: list[Blend], start: Array, correction: Array, changes: Array) -> Array:
    """Return what to take from the changes[stage, entry], given the plain correction."""
    result = correction.copy() if blends else correction
    for entries, levels, blended, slopes in blends:
        w = np.interp(start[entries] + changes[:, entries], levels, blended)
        before, after = np.interp([w, w - slopes * correction[:, entries]], blended, levels)
        result[:, entries] = before - after
    return result


def make_blends(form: Form, values: Array, shift: float) -> list[Blend]:
    """Return those of the materials that have curves. The matrix was assembled at these values."""
    blends, x = [], form.space.nodes
    for k, material in form.materials.items():
        if material.curves is None or not form.lumped:
            continue
        levels, stored, potential = material.curves
        below = levels[1:-1].searchsorted(form.unknowns.by_component(values)[k], "right")
        widths, m, c = (each[below + 1] - each[below] for each in material.curves)
        m, c = m / widths, c / widths

        # One α serves all nodes. It is that of the fronts, where m / c changes from node to node.
        ratios = np.log((m + TINY) / (c + LEAST_DIFFUSION * c.max() + TINY) + TINY)
        weights = abs(ratios[1:] - ratios[:-1]) + 1e-9
        gap = np.exp(weights @ np.log(x[1:] - x[:-1]) / weights.sum())
        alpha = WEIGHT * shift * gap**2
        parts = [(0, len(x), alpha)]
        if starts_on_axis(form.space) and form.mass_is_diagonal:
            parts = [(0, 1, MASSLESS * alpha), (1, len(x), alpha)]
        for first, last, own in parts:
            entries, slopes = slice(k * len(x) + first, k * len(x) + last), own * m + c
            blends.append(Blend(entries, levels, own * stored + potential, slopes[first:last]))
    return blends

"""The error that quadrature leaves where a source is infinite.

All rules miss much the same part of such a source, so two solutions can agree and both be wrong.
"""

from contextlib import suppress

import numpy as np

from fembvp.adaptive.triangle_marking import cell_areas
from fembvp.assembly.weak_form import state_on
from fembvp.base.arrays import Array, batches, largest
from fembvp.base.exceptions import UndefinedError
from fembvp.mesh.mesh import Cells
from fembvp.problem.data import sample
from fembvp.solution.solution import Solution
from fembvp.space.rules import cell_rule

PEAK = 30  # times the mean of |f|: only cells with a larger source are looked at
DENSE_ORDER = 30
DENSE_MARGIN = 5  # the dense rule misses some of the source too


def missed_source(u: Solution, order: int) -> Array:
    """Estimate the relative error in u from the source that this rule misses in each cell.

    A load q in a cell of size h raises u by about q ln(extent / h) / (2π c).
    """
    areas = cell_areas(u.mesh)
    errors = np.zeros(len(areas))
    if isinstance(u.problem.source, float):
        return errors
    with suppress(UndefinedError):  # a point of a rule hit the singularity
        sizes = abs(_means(u, slice(None), 2)[0])
        peaks = np.flatnonzero(sizes > PEAK * np.average(sizes, weights=areas))
        for part in batches(len(peaks), DENSE_ORDER**2):
            cells = peaks[part]
            (dense, c), (usual, _) = _means(u, cells, DENSE_ORDER), _means(u, cells, order)
            response = np.log(areas.sum() / areas[cells]) / (4 * np.pi * abs(c))
            errors[cells] = DENSE_MARGIN * abs(dense - usual) * areas[cells] * response
    return errors / (largest(u.values) or 1.0)


def _means(u: Solution, cells: Cells, order: int) -> list[Array]:
    """Return the means of f and of c in these cells, by the rule of this order."""
    rule = cell_rule(u.mesh.kind, u.degree, order)
    place = u.mesh.kind.place(u.mesh, cells, rule.points)
    state = state_on(u.space, u.values, cells, rule, place)
    weights = rule.weights[:, None] * place.volume
    terms = (
        sample(getattr(u.problem, name), name, place.x, u.mesh, cells, state)
        for name in ("source", "diffusion")
    )
    return [(weights * term).sum(axis=0) / weights.sum(axis=0) for term in terms]

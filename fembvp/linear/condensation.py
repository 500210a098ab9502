"""A definite band system, solved to full accuracy in one pass by static condensation.

First the nodes inside each element are eliminated, which leaves a tridiagonal system for the mesh
points. Then every other point goes, again and again (cyclic reduction), until the two ends remain.

Each pivot is formed as (row sum) − Σ (off-diagonal entries), and the row sums are carried through
the elimination like a second load. In the tridiagonal systems those entries are negative, so
nothing cancels: the error grows neither with the number of elements nor with the contrast in the
diffusion. (This is the device of Grassmann, Taksar and Heyman for Markov chains.)
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError

from fembvp.base.arrays import Array, batches
from fembvp.linear.matrix import TOLERANCE, LinearSolution, Matrix

FEW_NODES = 128  # up to this many, a loop in plain Python is quicker than NumPy's calls

# In a group's local system the rows are the inner nodes, the right end and the left end.
# The columns are the same, and then the row sums and the load.
RIGHT_END, LEFT_END = -2, -1
ROW_SUM, LOAD = -2, -1


class BandSystem(NamedTuple):
    """A u = F, where band[k − 1, i] is A[i, i + k]."""

    band: Array
    row_sums: Array
    load: Array


Expand = Callable[[Array], Array]  # from the values at the kept nodes to those at all nodes


@dataclass(frozen=True, eq=False)
class CondensationSolver:
    """A LinearSolver for a definite BandMatrix in which only the ends may be fixed."""

    matrix: Matrix
    fixed: Array

    def solve(self, load: Array, known: Array, tolerance: float = TOLERANCE) -> LinearSolution:
        """Condense to the two ends, solve there, and substitute back. Any tolerance is met."""
        system = BandSystem(self.matrix.symmetric, self.matrix.row_sums, load)
        expansions = []
        while len(system.load) > 2:
            is_short = len(system.band) == 1 and len(system.load) <= FEW_NODES
            system, expand = _condense_to_ends(system) if is_short else _condense_groups(system)
            expansions.append(expand)

        fixed_ends = (self.fixed > 0).astype(int)
        values, reactions = _solve_ends(system, fixed_ends, known)
        for expand in reversed(expansions):
            values = expand(values)
        return LinearSolution(values, reactions, 0.0)


def _condense_groups(system: BandSystem) -> tuple[BandSystem, Expand]:
    """Keep one node in ``step``, and eliminate the group of nodes between each two of those."""
    band, row_sums, load = system
    count, step = len(load), max(len(band), 2)
    groups = (count - 1) // step
    last = groups * step  # one more node may follow this one, and is kept as it is
    kept_band = np.zeros((1, groups + count - last))
    kept_band[0, groups] = band[0, last]
    kept_sums = np.concatenate([row_sums[:last:step], row_sums[last:]])
    kept_load = np.concatenate([load[:last:step], load[last:]])
    # For inner node k: u_k = Σ weights · (the later nodes' values) + offset, in the last row.
    substitutions = [np.empty((step + 1 - k, groups)) for k in range(step - 1)]

    parts = list(batches(groups, step * (step + 3)))
    for part in parts:
        local = _local_systems(system, part, step)
        for k, substitution in enumerate(substitutions):
            row = local[k, k + 1 :]
            entries = row[:ROW_SUM]
            pivot = row[ROW_SUM] - entries.sum(axis=0)
            weights = np.divide(entries, -pivot, out=substitution[:-1, part])
            np.divide(row[LOAD], pivot, out=substitution[-1, part])
            local[k + 1 :, k + 2 :] += weights[:, None] * row[1:]

        kept_band[0, part] = local[RIGHT_END, step]
        for vector, column in ((kept_sums, ROW_SUM), (kept_load, LOAD)):
            vector[part] += local[LEFT_END, column]
            vector[1:][part] += local[RIGHT_END, column]

    def expand(kept: Array) -> Array:
        values = np.empty(count)
        values[last:] = kept[groups:]
        for part in parts:
            local = np.empty((step + 1, part.stop - part.start))
            local[RIGHT_END] = kept[1:][part]
            local[LEFT_END] = values[_nodes(part, step, 0)] = kept[part]
            for k in reversed(range(step - 1)):
                weights, offset = substitutions[k][:-1, part], substitutions[k][-1, part]
                local[k] = offset + (weights * local[k + 1 :]).sum(axis=0)
                values[_nodes(part, step, k + 1)] = local[k]
        return values

    return BandSystem(kept_band, kept_sums, kept_load), expand


def _local_systems(system: BandSystem, part: slice, step: int) -> Array:
    """Return local[row, column, group], filled in above the diagonal only."""
    band, row_sums, load = system
    local = np.zeros((step + 1, step + 3, part.stop - part.start))
    local[: len(band), step] = band[:, _nodes(part, step, 0)]
    for k in range(step - 1):
        inner = _nodes(part, step, k + 1)
        local[k, k + 1 : step] = band[: step - 1 - k, inner]
        local[k, ROW_SUM] = row_sums[inner]
        local[k, LOAD] = load[inner]
    return local


def _nodes(part: slice, step: int, i: int) -> slice:
    """Return node i of each of these groups; node 0 is the left end."""
    return slice(part.start * step + i, part.stop * step + i, step)


def _condense_to_ends(system: BandSystem) -> tuple[BandSystem, Expand]:
    """Eliminate all inner nodes of a tridiagonal system, from left to right."""
    to_next, sums, load = system.band[0].tolist(), system.row_sums.tolist(), system.load.tolist()
    to_first = to_next[0]  # the entry between node k and the left end
    substitutions = []
    for k in range(1, len(load) - 1):
        if not (pivot := sums[k] - to_first - to_next[k]):
            raise LinAlgError("a pivot is 0")
        first_weight, next_weight = -to_first / pivot, -to_next[k] / pivot
        sums[0] += first_weight * sums[k]
        load[0] += first_weight * load[k]
        sums[k + 1] += next_weight * sums[k]
        load[k + 1] += next_weight * load[k]
        to_first = first_weight * to_next[k]
        substitutions.append((first_weight, next_weight, load[k] / pivot))

    def expand(ends: Array) -> Array:
        first, last = ends.tolist()
        backward = [last]
        for first_weight, next_weight, offset in reversed(substitutions):
            backward.append(offset + first_weight * first + next_weight * backward[-1])
        return np.array([first, *reversed(backward)])

    end_sums, end_load = np.array([sums[0], sums[-1]]), np.array([load[0], load[-1]])
    return BandSystem(np.array([[to_first, 0.0]]), end_sums, end_load), expand


def _solve_ends(system: BandSystem, fixed: Array, known: Array) -> tuple[Array, Array]:
    """Return the values and reactions of A_01 (u_other − u_i) + (row sum)_i u_i = F_i."""
    band, row_sums, load = system
    entry = band[0, 0]
    values = np.empty(2)
    values[fixed] = known
    if len(fixed) == 2:
        return values, entry * (values[::-1] - values) + row_sums * values - load

    kept = fixed[0] if len(fixed) else 0
    other = 1 - kept
    pivot = row_sums[other] - entry
    weight = -entry / pivot
    kept_sum = row_sums[kept] + weight * row_sums[other]
    kept_load = load[kept] + weight * load[other]
    if not len(fixed):
        values[kept] = kept_load / kept_sum
    values[other] = load[other] / pivot + weight * values[kept]
    return values, kept_sum * known - kept_load

"""A definite band system, solved to full accuracy in one pass by static condensation.

First the nodes inside each element are eliminated, which leaves a chain of mesh points. Then every
other point of the chain goes, again and again, until only the two ends remain.

Each pivot is formed as (row sum) − Σ couplings, and row sums are carried through the elimination
like a second load. In a chain the couplings are negative, so nothing ever cancels: the error does
not grow with the number of elements, nor with the contrast in the diffusion. (This is the device
of Grassmann, Taksar and Heyman for Markov chains.)
"""

from collections.abc import Callable

import numpy as np

from fembvp.base.arrays import Array, batches
from fembvp.linear.matrix import LinearSolution

SHORT_CHAIN = 128  # below this many nodes, plain Python is quicker than NumPy's calls

# The shorter chain's couplings, row sums and load, and a function that restores the other nodes.
Condensed = tuple[Array, Array, Array, Callable[[Array], Array]]


def solve_by_condensation(
    band: Array, row_sums: Array, load: Array, fixed: Array, known: Array
) -> LinearSolution:
    """Solve A u = F, where the fixed nodes are ends. band[k − 1, i] couples nodes i and i + k."""
    ends, expansions = (fixed > 0).astype(int), []
    while len(load) > 2:
        condense = _condense if len(band) > 1 or len(load) > SHORT_CHAIN else _condense_short
        band, row_sums, load, expand = condense(band, row_sums, load)
        expansions.append(expand)

    values, reactions = _solve_ends(band[0, 0], row_sums, load, ends, known)
    for expand in reversed(expansions):
        values = expand(values)
    return LinearSolution(values, reactions, 0.0)


def _condense(band: Array, row_sums: Array, load: Array) -> Condensed:
    """Keep one node in ``step``, and eliminate those between: all groups at once."""
    count, step = len(load), max(len(band), 2)
    groups = (count - 1) // step
    last = groups * step  # an odd chain has one more link after this node, which is kept as it is
    links = np.zeros((1, groups + count - last))
    links[0, groups] = band[0, last]
    sums, loads = (np.concatenate([v[:last:step], v[last:]]) for v in (row_sums, load))
    recipes = [np.empty((step + 1 - k, groups)) for k in range(step - 1)]

    def nodes(part: slice, i: int) -> slice:
        """The i-th node of each group."""
        return slice(part.start * step + i, part.stop * step + i, step)

    parts = list(batches(groups, step * (step + 3)))
    for part in parts:
        # Rows and columns: the inner nodes, the right end, the left end. Two more columns hold
        # the row sums and the load. Only the part above the diagonal is read.
        local = np.zeros((step + 1, step + 3, part.stop - part.start))
        local[: len(band), step] = band[:, nodes(part, 0)]
        for k in range(step - 1):
            inner = nodes(part, k + 1)
            local[k, k + 1 : step] = band[: step - 1 - k, inner]
            local[k, -2], local[k, -1] = row_sums[inner], load[inner]

        for k, recipe in enumerate(recipes):
            row = local[k, k + 1 :]
            pivot = row[-2] - row[:-2].sum(axis=0)
            # u_k = load / pivot + Σ weights · (the later nodes' values)
            weights = np.divide(row[:-2], -pivot, out=recipe[:-1, part])
            np.divide(row[-1], pivot, out=recipe[-1, part])
            local[k + 1 :, k + 2 :] += weights[:, None] * row[1:]

        links[0, part] = local[-2, step]
        for vector, (to_right, to_left) in ((sums, local[-2:, -2]), (loads, local[-2:, -1])):
            vector[part] += to_left
            vector[1:][part] += to_right

    def expand(kept: Array) -> Array:
        values = np.empty(count)
        values[last:] = kept[groups:]
        for part in parts:
            local = np.empty((step + 1, part.stop - part.start))
            local[-2], local[-1] = kept[1:][part], kept[part]
            values[nodes(part, 0)] = local[-1]
            for k, recipe in reversed(list(enumerate(recipes))):
                local[k] = recipe[-1, part] + (recipe[:-1, part] * local[k + 1 :]).sum(axis=0)
                values[nodes(part, k + 1)] = local[k]
        return values

    return links, sums, loads, expand


def _condense_short(band: Array, row_sums: Array, load: Array) -> Condensed:
    """Eliminate all inner nodes of a chain, from left to right."""
    links, sums, loads = band[0].tolist(), row_sums.tolist(), load.tolist()
    link, recipes = links[0], []  # link couples the left end with node k
    for k in range(1, len(loads) - 1):
        pivot = sums[k] - link - links[k]
        left, right = -link / pivot, -links[k] / pivot
        sums[0] += left * sums[k]
        loads[0] += left * loads[k]
        sums[k + 1] += right * sums[k]
        loads[k + 1] += right * loads[k]
        link = left * links[k]
        recipes.append((left, right, loads[k] / pivot))

    def expand(kept: Array) -> Array:
        first, values = float(kept[0]), [float(kept[1])]
        for left, right, own in reversed(recipes):
            values.append(own + left * first + right * values[-1])
        return np.array([first, *reversed(values)])

    ends = np.array([[sums[0], sums[-1]], [loads[0], loads[-1]]])
    return np.array([[link, 0.0]]), ends[0], ends[1], expand


def _solve_ends(
    link: float, row_sums: Array, load: Array, fixed: Array, known: Array
) -> tuple[Array, Array]:
    """Solve the last two equations, link · (u_other − u_i) + (row sum)_i u_i = F_i."""
    values = np.empty(2)
    values[fixed] = known
    if len(fixed) == 2:
        return values, link * (values[::-1] - values) + row_sums * values - load
    first = fixed[0] if len(fixed) else 0
    other = 1 - first
    pivot = row_sums[other] - link
    weight = -link / pivot
    row_sum, rest = row_sums[first] + weight * row_sums[other], load[first] + weight * load[other]
    if not len(fixed):
        values[first] = rest / row_sum
    values[other] = load[other] / pivot + weight * values[first]
    return values, row_sum * known - rest

"""Pure flux problems, which fix u only up to a constant and only if the loads balance.

A spring at one node makes the matrix regular. Two more unknowns, a force at that node and a
constant source, are then set so that the force cancels the spring, and u has its mean. That source
is the *imbalance* of the loads, which must be no more than the discretisation explains.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import LinAlgError

from fembvp.assembly.form import Form, make_form, residual
from fembvp.assembly.jacobian import Linearised, linearise
from fembvp.assembly.matrices import assemble_vector
from fembvp.base.arrays import Array
from fembvp.base.exceptions import IllPosedError, warn
from fembvp.linear.blocks import grid_of, of_grid
from fembvp.linear.factor import factor
from fembvp.mesh.mesh import coordinates
from fembvp.mesh.outline import shape_error
from fembvp.space.fields import Fields, interpolate
from fembvp.space.rules import MAX_ORDER
from fembvp.space.space import function_space

# Imbalances, as parts of the sum of the loads' sizes:
ROUNDED_IMBALANCE = 1e-13  # this is left to the spring: where c vanishes, a source would blow up
NEGLIGIBLE = 1e-10  # less than this is not looked into
QUIET_IMBALANCE = 1e-3  # more than this is never taken out without a warning
ONE_SIDED = 0.5  # loads that are this far from balance under every rule are refused

GOOD_DEFECT = 1e-9  # of the factors; with a larger one, other places for the spring are tried
FEWEST_CELLS = 500  # for judging the balance; on fewer, a jump in f would blur a plain imbalance
MANY_CELLS = 10_000  # above this, rules of high order take too long

Means = dict[int, float]  # by component
# values, a load, the change at the fixed entries -> the change that gives the means; the imbalances
MeanSolver = Callable[[Array, Array, Array], tuple[Array, Array]]


def mean_solver(form: Form, linearised: Linearised, means: Means) -> MeanSolver:
    """Factor the Jacobian with springs, or raise LinAlgError."""
    found: list[tuple[float, int, MeanSolver]] = []
    for matrix, springs in _with_springs(form, linearised, list(means)):
        with suppress(LinAlgError):
            solver = factor(matrix, form.unknowns, linearised.definite)
            solve = _bordered(form, linearised, means, solver, springs)
            found.append((getattr(solver.current, "defect", None) or 0.0, len(found), solve))
            if found[-1][0] <= GOOD_DEFECT:
                break
    if not found:
        raise LinAlgError("no spring gives a regular system")
    return min(found)[-1]


def check_balance(
    form: Form, linearised: Linearised, values: Array, means: Means, found: Array
) -> None:
    """Refuse an imbalance that is the problem's own, and warn of any that is not small.

    The discretisation's part changes with the quadrature (and, under convection, the degree), so
    the spread over some finer rules measures it.
    """
    model, volume = form.model, assemble_vector(form.space).sum()
    is_plain = len(model.names) == 1 and not linearised.bounds[0].most_convection
    for index, (k, imbalance) in enumerate(zip(means, found, strict=True)):
        loads = (
            _loads(form, values, k)
            if linearised.load is None
            else form.unknowns.by_component(linearised.load)[k]
        )
        total, sign = abs(loads).sum(), form.signs[k, 0]
        if not abs(imbalance) * volume > NEGLIGIBLE * total > 0:
            continue
        finer, totals = np.array(list(_finer(form, values, means, index, is_plain))).T
        compared = finer[-3:] if len(finer) > 2 and is_plain else [imbalance, *finer]
        is_settled = abs(finer[-1]) > 3 * np.ptp(compared) + NEGLIGIBLE * total / volume
        is_one_sided = is_plain and (np.sign(imbalance) * finer * volume > ONE_SIDED * totals).all()
        exceeds_shape_error = abs(finer[-1]) * volume > shape_error(form.space.mesh) * total
        loads_are = "sources and the boundary fluxes" + f" of {model.names[k]}" * model.is_system
        if is_one_sided or (is_settled and exceeds_shape_error):
            own = sign * finer[-1]
            remedy = f"Subtract {own:.6g} from the source" if is_settled else "Add a sink"
            caveat = (
                "" if is_settled else " If the data do balance, the mesh is too coarse for them."
            )
            raise IllPosedError(
                f"No solution exists: with only flux conditions and a mean, the {loads_are} must "
                f"balance, but their imbalance is {own * volume:.6g}. {remedy}, correct the "
                f"fluxes (n points outward), or add a Dirichlet condition.{caveat}"
            )
        if (share := abs(imbalance) * volume / total) > QUIET_IMBALANCE:
            cause = (
                "the mesh stands for a curved domain" if is_settled else "the mesh misses detail"
            )
            warn(
                f"The {loads_are} have an imbalance of {sign * imbalance * volume:.3g} on this "
                f"mesh, {share:.1%} of the loads, which was taken out of the source. If that is "
                f"because {cause}, use a finer one. If not, the problem has no solution."
            )


def _with_springs(form: Form, linearised: Linearised, components: list[int]) -> Iterator[Any]:
    """Yield the matrix with a spring for each of these components, and their entries and sizes.

    The round-off in the balance flows to the spring, so it goes where the conduction is best.
    Strong convection needs it upstream, so the outermost nodes are tried next.
    """
    space, x = form.space, coordinates(form.space.nodes)
    for node in [None] if linearised.definite else [None, *x.argmin(axis=1), *x.argmax(axis=1)]:
        grid, springs = [list(row) for row in grid_of(linearised.matrix)], []
        for k in components:
            conductances = abs(grid[k][k].symmetric).max(axis=0)  # by node in 1D, else by cell
            best = conductances.argmax()
            at = node if node is not None else best if len(x) == 1 else space.connectivity[best, 0]
            row_sums, stiffness = grid[k][k].row_sums.copy(), conductances[best] or 1.0
            row_sums[at] += stiffness
            grid[k][k] = replace(grid[k][k], row_sums=row_sums)
            springs.append((k * len(space.nodes) + at, stiffness))
        yield of_grid(grid), springs


def _bordered(
    form: Form, linearised: Linearised, means: Means, solver: Any, springs: Any
) -> MeanSolver:
    unknowns, count = form.unknowns, len(means)
    (entries, stiffnesses), own_volumes = (
        map(np.array, zip(*springs, strict=True)),
        assemble_vector(form.space),
    )
    volumes = np.kron(np.eye(unknowns.count)[list(means)], own_volumes)  # [mean, entry]
    wanted = np.array(list(means.values())) * own_volumes.sum()

    def by_shift(values: Array, load: Array, known: Array) -> tuple[Array, Array]:
        """Without convection or drift, the loads simply add up, and the free mode is a constant."""
        is_balanced = abs(load.sum()) < ROUNDED_IMBALANCE * abs(load).sum()
        imbalance = 0.0 if is_balanced else load.sum() / own_volumes.sum()
        change = solver.solve(load - imbalance * own_volumes, known).values
        return change + (wanted - volumes @ (values + change)) / own_volumes.sum(), np.array(
            [imbalance]
        )

    if linearised.definite:
        return by_shift
    forces = np.zeros(volumes.shape)
    forces[np.arange(count), entries] = stiffnesses
    at_rest = np.zeros(len(unknowns.fixed))
    responses = np.array([solver.solve(load, at_rest).values for load in (*forces, *-volumes)])
    border = np.vstack([responses[:, entries].T - np.eye(count, 2 * count), volumes @ responses.T])
    if unknowns.count == 1:  # the force and the spring then cancel exactly
        border[0, 0] = 0

    def by_border(values: Array, load: Array, known: Array) -> tuple[Array, Array]:
        change = solver.solve(load, known).values
        missing = np.append(-change[entries], wanted - volumes @ (values + change))
        amounts = np.linalg.solve(border, missing)
        amounts[count:] *= (
            abs(amounts[count:]) * own_volumes.sum() > ROUNDED_IMBALANCE * abs(load).sum()
        )
        return change + amounts @ responses, amounts[count:]

    return by_border


def _loads(form: Form, values: Array, k: int) -> Array:
    """Return the loads on component k: what is left of −R if that component is flat."""
    flat = form.unknowns.by_component(values).copy()
    flat[k] = flat[k].mean()
    return -form.unknowns.by_component(residual(form, flat.ravel()))[k]


def _finer(form: Form, values: Array, means: Means, index: int, is_plain: bool) -> Iterator[Any]:
    """Yield one imbalance, and the sum of its loads' sizes, under some finer rules.

    Rules of both parities are used, since all even rules treat a jump near a cell's middle alike.
    """
    mesh, k = form.space.mesh, list(means)[index]
    while len(mesh.cells) < FEWEST_CELLS:
        mesh = mesh.kind.halve(mesh)
    space = function_space(
        mesh, 1 if is_plain else min(form.space.degree + 1, mesh.kind.max_degree)
    )
    values = interpolate(Fields(form.space, form.unknowns.by_component(values)), space).ravel()
    for step in (1, 2, 9, 24) if len(mesh.cells) <= MANY_CELLS else (1, 2):
        finer = make_form(form.model, space, min(form.order + step, MAX_ORDER), keep=False)
        finer = finer.with_scales(form.unknowns.scales)
        loads = _loads(finer, values, k)
        if is_plain:
            yield loads.sum() / assemble_vector(finer.space).sum(), abs(loads).sum()
        else:
            known = finer.unknowns.known(None) - values[finer.unknowns.fixed]
            solve = mean_solver(finer, linearise(finer, values), means)
            yield solve(values, -residual(finer, values), known)[1][index], abs(loads).sum()

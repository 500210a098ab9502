"""Pure flux problems, which fix u only up to a constant and only if the loads balance."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import LinAlgError

from fembvp.assembly.forms import assemble_vector
from fembvp.assembly.system import System, assemble
from fembvp.base.arrays import Array
from fembvp.base.checks import format_point
from fembvp.base.exceptions import IllPosedError, ProblemError, warn
from fembvp.linear.matrix import LinearSolution
from fembvp.linear.solvers import prepare
from fembvp.mesh.mesh import coordinates, split_facets
from fembvp.mesh.outline import shape_error
from fembvp.problem.data import sample
from fembvp.space.rules import MAX_ORDER, cell_rule, walk_cells
from fembvp.space.space import function_space
from fembvp.space.symmetry import with_symmetry

# Imbalances, as parts of the sum of the loads' sizes:
ROUND_OFF = 1e-13
NEGLIGIBLE = 1e-10  # less than this is not looked into
QUIET_IMBALANCE = 1e-3  # more than this is never taken out without a warning
ONE_SIDED = 0.5  # loads that are this far from balance under every rule are refused

FEWEST_CELLS = 500  # for judging the balance; on fewer, a jump in f would blur a plain imbalance
MANY_CELLS = 10_000  # above this, rules of high order take too long


def is_pure_neumann(system: System, mean: float | None) -> bool:
    """Say whether nothing holds u in place; insist that ``mean`` is given just then."""
    _check_pieces(system)
    is_held = bool(system.fixed.nodes.size or system.matrix.row_sums.any())
    check_mean(is_held, mean)
    return not is_held


def check_mean(is_held: bool, mean: float | None) -> None:
    """Insist that ``mean`` is given if nothing holds u in place, and only then."""
    if not is_held and mean is None:
        raise IllPosedError(
            "Only fluxes are given and there is no reaction, so any constant could be added to u. "
            "Pass mean= to choose it (mean=0, say), or add a Dirichlet or Robin condition."
        )
    if is_held and mean is not None:
        raise ProblemError(
            f"mean = {mean:g} is given, but the conditions or the reaction already fix u. "
            "Leave it out: it is for problems with only flux conditions."
        )


def solve_pure_neumann(system: System, mean: float) -> LinearSolution:
    """Take out the imbalance that discretisation leaves, pin one node, and shift to the mean."""
    volumes = assemble_vector(system.space)
    excess = _excess_source(system, volumes)
    imbalance = abs(excess) * volumes.sum()
    if imbalance > NEGLIGIBLE * abs(system.load).sum():
        _check_balance(system, excess, volumes.sum())
    if imbalance < ROUND_OFF * abs(system.load).sum():
        excess = 0.0  # left to the pin: where c vanishes, even so small a source would blow up
    (pinned,) = _solve_pinned(system, [system.load - excess * volumes])
    shift = mean - np.average(pinned.values, weights=volumes)
    return LinearSolution(pinned.values + shift, np.empty(0), pinned.round_off)


def _excess_source(system: System, volumes: Array) -> float:
    """Return the constant to take from the source so that a solution exists."""
    if system.definite:
        return system.load.sum() / volumes.sum()
    # With convection the loads count unequally. They balance if the pinned node has no reaction.
    loaded, uniform = _solve_pinned(system, [system.load, volumes])
    return loaded.reactions[0] / uniform.reactions[0]


def _solve_pinned(system: System, loads: list[Array]) -> list[LinearSolution]:
    """Hold one node in place, and solve for each load.

    The round-off in the balance flows to that node, so it must not be where c vanishes. Strong
    convection needs it upstream, so the outermost nodes are tried next.
    """
    best, conductance = _best_conducting_node(system)
    x = coordinates(system.space.nodes)
    candidates = [best] if system.definite else [best, *x.argmin(axis=1), *x.argmax(axis=1)]
    for node in candidates:
        with suppress(LinAlgError):
            if len(x) == 1:
                return _solve_with_spring(system, loads, node, conductance)
            solver = prepare(system.matrix, np.array([node]), system.definite)
            return [solver.solve(load, np.zeros(1)) for load in loads]
    raise LinAlgError("no pinned node gives a regular system")


def _solve_with_spring(
    system: System, loads: list[Array], node: int, stiffness: float
) -> list[LinearSolution]:
    """The 1D solvers fix only the ends, so tie the node to 0 by adding to its diagonal entry."""
    matrix: Any = system.matrix
    springs = np.zeros(len(system.load))
    springs[node] = stiffness
    solver = prepare(replace(matrix, row_sums=springs), np.empty(0, dtype=int), system.definite)
    answers = [solver.solve(load, np.empty(0)) for load in loads]
    return [answer._replace(reactions=-stiffness * answer.values[[node]]) for answer in answers]


def _best_conducting_node(system: System) -> tuple[int, float]:
    """Return a node of the cell where c is largest, and the size of that cell's matrix entries.

    Under symmetry, c counts with the weight that the radius gives it.
    """
    space, mesh = system.space, system.space.mesh
    rule = cell_rule(mesh.kind, 1, system.order)
    best = (-1.0, 0, 0.0)
    for cells, place in walk_cells(space, rule):
        diffusion = sample(system.problem.diffusion, "diffusion", place.x, mesh, cells)
        steepness = np.linalg.norm(place.inverse, axis=(0, 1)).mean(axis=0)  # about 1 / size
        integrals = abs(diffusion * place.volume).mean(axis=0)
        conductivities = integrals * steepness**mesh.dimension
        cell = conductivities.argmax()
        node = space.connectivity[cells][cell, space.degree // 2]
        best = max(best, (conductivities[cell], node, integrals[cell] * steepness[cell] ** 2))
    return best[1:]


def _check_balance(system: System, excess: float, volume: float) -> None:
    """Refuse an imbalance that is the problem's own, and warn of any that is not small.

    The discretisation's part changes with the quadrature (and, under convection, the degree), so
    the spread over some finer rules measures it.
    """
    total = abs(system.load).sum()
    finer, totals = _finer_excesses(system)
    compared = finer[-3:] if len(finer) > 2 and system.definite else [excess, *finer]
    is_settled = abs(finer[-1]) > 3 * np.ptp(compared) + NEGLIGIBLE * total / volume
    is_one_sided = system.definite and (np.sign(excess) * finer * volume > ONE_SIDED * totals).all()
    exceeds_shape_error = abs(finer[-1]) * volume > shape_error(system.space.mesh) * total
    if is_one_sided or (is_settled and exceeds_shape_error):
        own = system.sign * finer[-1]
        remedy = f"Subtract {own:.6g} from the source" if is_settled else "Add a sink"
        caveat = "" if is_settled else " If the data do balance, the mesh is too coarse for them."
        raise IllPosedError(
            "No solution exists: with only flux conditions, the sources and the boundary fluxes "
            f"must balance, but their imbalance is {own * volume:.6g}. {remedy}, correct the "
            f"fluxes (n points outward), or add a Dirichlet condition.{caveat}"
        )
    share = abs(excess) * volume / total
    if share > QUIET_IMBALANCE:
        cause = "the mesh stands for a curved domain" if is_settled else "the mesh misses detail"
        warn(
            "The sources and the boundary fluxes have an imbalance of "
            f"{system.sign * excess * volume:.3g} on this mesh, {share:.1%} of the loads, which "
            f"was taken out of the source. If that is because {cause}, use a finer one. "
            "If not, the problem has no solution."
        )


def _finer_excesses(system: System) -> tuple[Array, Array]:
    """Return the excess source, and the sum of the loads' sizes, under some finer rules.

    Rules of both parities are used, since all even rules treat a jump near a cell's middle alike.
    """
    mesh, degree = system.space.mesh, system.space.degree
    while len(mesh.cells) < FEWEST_CELLS:
        mesh = mesh.kind.halve(mesh)
    degree = 1 if system.definite else min(degree + 1, mesh.kind.max_degree)
    space = with_symmetry(function_space(mesh, degree), system.problem.symmetry)
    volumes = assemble_vector(space)
    excesses, totals = [], []
    for step in (1, 2, 9, 24) if len(mesh.cells) <= MANY_CELLS else (1, 2):
        finer = assemble(system.problem, space, min(system.order + step, MAX_ORDER))
        excesses.append(_excess_source(finer, volumes))
        totals.append(abs(finer.load).sum())
    return np.array(excesses), np.array(totals)


def _check_pieces(system: System) -> None:
    """Refuse a mesh in several pieces, unless something holds u in each."""
    mesh, connectivity = system.space.mesh, system.space.connectivity
    if mesh.pieces is None:
        return
    is_held = (system.matrix.row_sums[connectivity] != 0).sum(axis=1) > 1
    is_held[split_facets(mesh, system.fixed.facets)[0]] = True
    is_loose = ~np.isin(mesh.pieces, mesh.pieces[is_held])
    if is_loose.any():
        centre = mesh.points[mesh.cells[is_loose.argmax()]].mean(axis=0)
        raise IllPosedError(
            f"The mesh is in {mesh.pieces.max() + 1} separate pieces, and no condition holds the "
            f"one at {format_point(centre)} in place. Give it a Dirichlet or Robin condition, or "
            "join the pieces so that they share their edges."
        )

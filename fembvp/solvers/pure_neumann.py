"""Pure flux problems, which fix u only up to a constant and only if the loads balance."""

from contextlib import suppress

import numpy as np
from scipy.linalg import LinAlgError

from fembvp.assembly.forms import assemble_vector
from fembvp.assembly.system import System, assemble
from fembvp.base.arrays import Array
from fembvp.base.checks import format_point
from fembvp.base.exceptions import IllPosedError, ProblemError, warn
from fembvp.linear import direct
from fembvp.linear.matrix import LinearSolution
from fembvp.mesh.mesh import split_facets
from fembvp.mesh.outline import shape_error
from fembvp.space.rules import MAX_ORDER
from fembvp.space.space import function_space


def is_pure_neumann(system: System, mean: float | None) -> bool:
    """Say whether nothing holds u in place; insist that ``mean`` is given just then."""
    _check_pieces(system)
    floating = not (system.fixed.nodes.size or system.matrix.row_sums.any())
    if floating and mean is None:
        raise IllPosedError(
            "Only fluxes are given and there is no reaction, so any constant could be added to u. "
            "Pass mean= to choose it (mean=0, say), or add a Dirichlet or Robin condition."
        )
    if mean is not None and not floating:
        raise ProblemError(
            f"mean = {mean:g} is given, but the conditions or the reaction already fix u. "
            "Leave it out: it is for problems with only flux conditions."
        )
    return floating


def solve_pure_neumann(system: System, mean: float) -> LinearSolution:
    """Take out the imbalance that discretisation leaves, pin one node, and shift to the mean."""
    volumes = assemble_vector(system.space)
    excess = _excess_source(system, volumes)
    _check_balance(system, excess, volumes.sum())
    (answer,) = _solve_pinned(system, [system.load - excess * volumes])
    values = answer.values + (mean - volumes @ answer.values / volumes.sum())
    return LinearSolution(values, np.empty(0), answer.round_off)


def _excess_source(system: System, volumes: Array) -> float:
    """Return the constant to take from the source so that a solution exists."""
    if system.definite:
        return system.load.sum() / volumes.sum()
    # With convection the loads count unequally. The pin must be left with nothing to carry.
    loaded, uniform = _solve_pinned(system, [system.load, volumes])
    return loaded.reactions[0] / uniform.reactions[0]


def _solve_pinned(system: System, loads: list[Array]) -> list[LinearSolution]:
    """Hold one node at 0. Strong convection needs it upstream, so try those on all sides."""
    if system.definite:
        return [system.matrix.solve_definite(load, np.array([0]), np.zeros(1)) for load in loads]
    nodes = system.space.nodes.reshape(len(system.load), -1)
    for node in [*nodes.argmin(axis=0), *nodes.argmax(axis=0), len(nodes) // 2]:
        with suppress(LinAlgError):
            pin, zero = np.array([node]), np.zeros(1)
            factored = direct.factor(system.matrix, pin)
            return [direct.refine(system.matrix, factored, load, pin, zero) for load in loads]
    raise LinAlgError("no pinned node gives a regular system")


def _check_balance(system: System, excess: float, volume: float) -> None:
    """Refuse an imbalance that is the problem's own, and not the discretisation's.

    The discretisation's part changes with the quadrature (and, under convection, the degree), so
    the spread over some finer rules measures it. Rules of both parities are used, since all even
    rules treat a jump near a cell's middle alike.
    """
    negligible = 1e-10 * abs(system.load).sum() / volume
    if abs(excess) <= negligible:
        return
    mesh, degree = system.space.mesh, system.space.degree
    while len(mesh.cells) < 500:  # else a jump in the source would blur a plain imbalance
        mesh = mesh.kind.halve(mesh)
    space = function_space(mesh, 1 if system.definite else min(degree + 1, mesh.kind.max_degree))
    steps = (1, 2, 9, 24) if len(mesh.cells) <= 10_000 else (1, 2)
    orders = [min(system.order + step, MAX_ORDER) for step in steps]
    volumes = assemble_vector(space)
    finer = [_excess_source(assemble(system.problem, space, order), volumes) for order in orders]
    spread = np.ptp(finer[-3:] if len(finer) > 2 and system.definite else [excess, *finer])
    if abs(finer[-1]) <= 3 * spread + negligible:
        return
    true, share = system.sign * finer[-1], abs(finer[-1]) * volume / (abs(system.load).sum() or 1)
    if share > shape_error(mesh):
        raise IllPosedError(
            "No solution exists: with only flux conditions, the sources and the boundary fluxes "
            f"must balance, but their imbalance is {true * volume:.6g}. Subtract {true:.6g} from "
            "the source, correct the fluxes (n points outward), or add a Dirichlet condition."
        )
    if share > 1e-3:
        warn(
            f"The sources and the boundary fluxes have an imbalance of {true * volume:.3g}, which "
            "was taken out of the source. If the mesh stands for a curved domain, that may be the "
            "cause: use a finer or a curved mesh. If not, the problem has no solution."
        )


def _check_pieces(system: System) -> None:
    mesh, connectivity = system.space.mesh, system.space.connectivity
    if mesh.pieces is None:
        return
    held = (system.matrix.row_sums[connectivity] != 0).sum(axis=1) > 1
    held[split_facets(mesh, system.fixed.facets)[0]] = True
    for cell in np.flatnonzero(~np.isin(mesh.pieces, mesh.pieces[held]))[:1]:
        raise IllPosedError(
            f"The mesh is in {mesh.pieces.max() + 1} separate pieces, and no condition holds the "
            f"one at {format_point(mesh.points[mesh.cells[cell]].mean(axis=0))} in place. Give it "
            "a Dirichlet or Robin condition, or join the pieces so that they share their edges."
        )

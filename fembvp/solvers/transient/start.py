"""The initial state: checking it, its values at the nodes, and those that constraints demand."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import LinAlgError

from fembvp.assembly.boundary import find_parts, join_sides
from fembvp.assembly.form import Form, add_integrals, state_in
from fembvp.assembly.jacobian import mass_matrix
from fembvp.base.arrays import Array
from fembvp.base.checks import check_number, is_number
from fembvp.base.exceptions import IllPosedError, ProblemError, UndefinedError
from fembvp.base.functions import State
from fembvp.linear.factor import factor
from fembvp.mesh.mesh import Mesh, coordinates
from fembvp.problem.data import Datum, fix_time, make_datum, region_cells
from fembvp.problem.model import Kind, Model, by_unknown, check_signature
from fembvp.solution.solution import Solution
from fembvp.solution.transient import TransientSolution
from fembvp.solvers.nonlinear.equations import Equations, solve_equations
from fembvp.solvers.nonlinear.newton import NewtonError
from fembvp.solvers.nonlinear.starts import own_levels
from fembvp.space.fields import interpolate
from fembvp.space.rules import cell_rule
from fembvp.space.space import FunctionSpace, locate
from fembvp.space.symmetry import weighted

BESIDE_ULPS = 1000  # from a mesh point to either side of a jump, which may be a little off it
INSET = 1e-6  # the same on triangles, as a share of the way from a node to the cell's centre
JUMP_RATIO = 100  # of the change over the first such step to that over the second
LEAST_MASS = 1e-100  # stands for a mass of 0 in a weighted mean
CONSTRAINT_TOLERANCE = 1e-11

Start = Datum | Solution | None  # of one unknown


def check_initial(initial: Any, model: Model, mesh: Mesh) -> list[Start]:
    """Return each unknown's start. One with no mass needs none, and any given is only a guess."""
    starts: list[Start] = []
    for equation, given in zip(model.equations, by_unknown(initial, model, "initial"), strict=True):
        label = f"initial[{equation.name!r}]" if model.is_system else "initial"
        if given is None and "m" not in equation.terms:
            starts.append(None)
        elif given is None and model.is_system:
            raise ProblemError(
                f"initial has no start for {equation.name}. Give one, or set its mass to 0 if its "
                "equation has no time derivative."
            )
        elif isinstance(given, Solution):
            starts.append(_checked_solution(given, label, mesh))
        else:
            starts.append(
                make_datum(_checked_data(given, label, model, mesh), label, mesh.dimension)
            )
    return starts


def initial_values(model: Model, starts: list[Start], space: FunctionSpace) -> Array:
    """Interpolate the starts, as [component, node].

    At a node where u jumps, take the mean of the cells' own limits, weighted by their ∫ m. That
    keeps ∫ m u, and in 1D the moments up to the degree, which is all that diffusion remembers.
    The two sides of a periodic seam are one such node.
    """
    mesh, local = space.mesh, space.connectivity.T
    values = np.zeros((len(starts), len(space.nodes)))
    for k, start in enumerate(starts):
        if isinstance(start, Solution):
            values[k] = interpolate(start.fields, space)[0]
        elif start is not None and isinstance(start.data, float):
            values[k] = start.data
    is_function = [isinstance(each, Datum) and not isinstance(each.data, float) for each in starts]
    if not (any(is_function) or model.is_periodic):
        return values

    near, step, volumes = _beside_nodes(space)
    limits = values[:, local]
    for k in np.flatnonzero(is_function).tolist():
        limits[k] = _limits(starts[k], space, near, step)
    state = dict(zip(model.names, limits, strict=True)) | {"t": model.start}
    state |= {f"d{name}": (0 * near[0],) * mesh.dimension for name in model.names}
    masses = [_mass(model, k, near, mesh, state) + 0 * near[0] for k in range(len(starts))]
    weights = (volumes * (np.array(masses) + LEAST_MASS)).ravel()

    originals = np.arange(values.size)
    if model.is_periodic:
        originals = join_sides(space, find_parts(model, mesh), len(starts))  # type: ignore[assignment]
    entries = originals.reshape(values.shape)[:, local].ravel()
    joined = values.ravel()
    joined[entries] = limits.ravel()  # any one of them; the means correct it
    sums = np.bincount(entries, weights * (limits.ravel() - joined[entries]))
    means = joined[originals] + sums[originals] / np.bincount(entries, weights)[originals]
    return means.reshape(values.shape)


def projected_start(
    form: Form, starts: list[Start], values: Array, imposed: Array, t: float
) -> tuple[Array, Array]:
    """Return the u nearest to the start that is ``imposed`` at the fixed nodes; and their inflow.

    ``values`` are the start's at the nodes. The projection keeps ∫ m u φ_i at all the others.
    """
    unknowns, mesh, load = form.unknowns, form.space.mesh, np.zeros(len(values))
    for batch in form.cell_batches():
        state = state_in(form, batch, values, t)
        for k, (name, start) in enumerate(zip(form.model.names, starts, strict=True)):
            if isinstance(start, Datum) and "m" in batch.terms[k]:
                misfit = start_at(start, mesh, batch.place.x, batch.cells) - state[name]
                density = abs(batch.terms[k]["m"].at(state)) * misfit
                add_integrals(unknowns.by_component(load)[k], form.space, batch, None, density)
    is_kept = unknowns.at_entries(np.array(["m" not in own.terms for own in form.model.equations]))
    fixed, mass = np.union1d(unknowns.fixed, np.flatnonzero(is_kept)), mass_matrix(form, values, t)
    change = imposed - values
    with suppress(LinAlgError):  # as where m is 0 in part
        solver = factor(mass, replace(unknowns, fixed=fixed), unknowns.count == 1, repeated=True)
        change = solver.solve(load, change[fixed]).values
    return values + change, mass.times(change) - load


def start_at(start: Datum | Solution, mesh: Mesh, x: Array, cells: Any) -> Array:
    """Return a start at the points x[axis, point, cell] of these cells."""
    if isinstance(start, Solution):
        return start(*x)
    return start.at(x, mesh, cells)({}) + 0 * x[0]


def with_constraints_met(form: Form, values: Array, t: float, starts: list[Start] | None) -> Array:
    """Solve the equations without a mass for their unknowns, while the others keep their values.

    Those that have no start among ``starts`` begin from their own levels.
    """
    model, unknowns = form.model, form.unknowns
    is_evolving = np.array(["m" in equation.terms for equation in model.equations])
    if is_evolving.all():
        return values
    rows = unknowns.by_component(values)
    guesses = [None if starts and starts[k] is None else row for k, row in enumerate(rows)]
    start = own_levels(form, {}, guesses, remedy="a start in initial")
    is_kept = unknowns.at_entries(is_evolving)
    known = np.where(is_kept, values, unknowns.constrained(values, t))
    fixed = np.union1d(unknowns.fixed, np.flatnonzero(is_kept))
    constraints = replace(unknowns, fixed=fixed, known=lambda t: known[fixed])
    equations = Equations(replace(form, unknowns=constraints), {}, t)
    try:
        return solve_equations(equations, start, CONSTRAINT_TOLERANCE).values
    except NewtonError as error:
        names = ", ".join(np.array(model.names)[~is_evolving])
        raise IllPosedError(
            f"With a mass of 0, the equation for {names} is a constraint, and no {names} meets it "
            f"at t = {t:.12g}: {error}. Check its conditions and the start of the other unknowns, "
            f"or give a guess for {names} in initial."
        ) from None


def _checked_solution(given: Solution, label: str, mesh: Mesh) -> Solution:
    """In 2D the cells' centres are tried, since two meshes of one curved rim differ a little."""
    if given.mesh.dimension != mesh.dimension:
        raise ProblemError(
            f"{label} is a solution in {given.mesh.dimension}D, but the domain is in "
            f"{mesh.dimension}D. Give a function of the domain's coordinates instead."
        )
    if given.mesh is not mesh:
        x = coordinates(mesh.points)
        x = x if mesh.dimension == 1 else x[:, mesh.cells].mean(axis=2)
        locate(given.mesh, x, f"For {label}, the point")
    return given


def _checked_data(given: Any, label: str, model: Model, mesh: Mesh) -> Any:
    if isinstance(given, Mapping):
        for region in given:
            region_cells(mesh, str(region), label)
        return {
            str(region): _checked_data(part, label, model, mesh) for region, part in given.items()
        }
    if is_number(given):
        return check_number(given, label)
    if not callable(given) or isinstance(given, TransientSolution):
        raise ProblemError(
            f"{label} = {' '.join(repr(given).split()):.60}: give a number, a function of the "
            "coordinates, a dict by region, or a solution, such as result[-1] of an earlier run."
        )
    check_signature(given, label, Kind.START, model.names, mesh.dimension, transient=True)
    return fix_time(given, model.start or 0.0)


def _beside_nodes(space: FunctionSpace) -> tuple[Array, Array, Array]:
    """Return points just inside each cell from its nodes, the steps to them, and its volume."""
    mesh, kind = space.mesh, space.mesh.kind
    x = coordinates(space.nodes)[:, space.connectivity.T]
    middle = weighted(space, kind.place(mesh, slice(None), cell_rule(kind, 1, 1).points))
    if mesh.dimension == 1:  # both sides of a point have its radius
        sizes = np.diff(mesh.points)
        step = np.sign(middle.x - x) * np.minimum(
            BESIDE_ULPS * np.spacing(abs(x).max()), sizes / 1e4
        )
        return x + step, step, sizes
    nodes, centre = kind.nodes(space.degree)[..., None], kind.corners.mean(axis=1)[:, None, None]
    step = kind.place(mesh, slice(None), nodes + INSET * (centre - nodes)).x - x
    return x + step, step, middle.volume


def _limits(start: Any, space: FunctionSpace, near: Array, step: Array) -> Array:
    """Return u at each cell's nodes, as the limit from inside that cell."""
    close, further = (start.at(x, space.mesh, slice(None))({}) for x in (near, near + step))
    limits = 2 * close - further
    with suppress(UndefinedError):  # as sin(x) / x is at 0
        given = start.at(
            coordinates(space.nodes)[:, space.connectivity.T], space.mesh, slice(None)
        )({})
        limits = np.where(abs(given - close) > JUMP_RATIO * abs(close - further), limits, given)
    return limits


def _mass(model: Model, k: int, x: Array, mesh: Mesh, state: State) -> Any:
    mass = model.equations[k].terms.get("m")
    with suppress(UndefinedError):
        return 1.0 if mass is None else abs(mass.at(x, mesh, slice(None))(state))
    return 1.0

"""Whether an equation without diffusion has as many conditions as its order allows.

Galerkin's method would give a number either way. An equation with no derivative in space takes no
condition. Transport takes one where the flow enters, and none where it leaves. First-order
equations that are steady or coupled take, on an interval, one each in all.
"""

from typing import Any, NamedTuple

import numpy as np

from fembvp.assembly.boundary import Part, name_facet
from fembvp.assembly.form import Form, data_in, state_in
from fembvp.assembly.jacobian import tangents, tangents_at
from fembvp.base.arrays import Array
from fembvp.base.exceptions import IllPosedError
from fembvp.problem.conditions import Dirichlet, Periodic
from fembvp.problem.pointwise import dot, flux_and_sink
from fembvp.space.rules import Sides, cell_rule, walk_sides

NEGLIGIBLE = 1e-6  # of the largest speed: less is 0, but for the difference quotients
MISMATCH = 1e-2  # of the largest sink: a Dirichlet value that leaves less agrees with its equation
INSTANT = 1e-6  # of the time since the start, or of 1: the step for a Dirichlet value's rate


class Crossing(NamedTuple):
    """What an equation says at the middles of the outer facets, as [facet, unknown]."""

    facets: Array
    speeds: Array  # outward
    rows: Array  # the condition there, as a combination of the unknowns; 0 if there is none


def check_orders(form: Form, values: Array, t: float | None, has_failed: bool = False) -> None:
    """Raise IllPosedError at a condition too many or too few.

    A drift down another unknown's gradient may be transport, or part of an equation of higher
    order. It counts as transport only once the search for a solution ``has_failed``.
    """
    model, mesh = form.model, form.space.mesh
    chosen = [k for k, equation in enumerate(model.equations) if not equation.has_diffusion]
    found = {k: _crossing(form, k, values, t, has_failed) for k in chosen}
    crossings = {k: crossing for k, crossing in found.items() if crossing}
    counted = []
    for k, crossing in crossings.items():
        others = [j for j in crossings if j != k]
        speeds, is_coupled = crossing.speeds[:, k], crossing.speeds[:, others].any()
        is_steady = "m" not in model.equations[k].terms
        if not (is_coupled or speeds.any()):
            if not model.equations[k].terms.keys() & {"bx", "gx"}:
                _check_values(form, k, values, t)
        elif mesh.dimension == 1 and (is_coupled or (is_steady and speeds.prod() < 0)):
            counted.append(k)
        elif not is_coupled:
            _check_transport(form, k, crossing)
    if counted:
        scales = form.unknowns.scales
        by_end = np.array([crossings[k].rows * scales for k in counted]).swapaxes(0, 1)
        by_end /= abs(by_end).max(axis=2, keepdims=True).clip(1e-300)
        given = int(np.linalg.matrix_rank(by_end, NEGLIGIBLE).sum())
        if given != len(counted):
            names = " and ".join(model.names[k] for k in counted)
            remedy = _remedy(form, counted[0], given > len(counted))
            raise IllPosedError(
                f"With no diffusion, the equation for {names} is of first order, and takes "
                f"{len(counted)} condition(s) in all, but {given} are given. {remedy}"
            )


def _crossing(form: Form, k: int, values: Array, t: Any, has_failed: bool) -> Crossing | None:
    """Return None if the equation is of second order after all, through its extra flux."""
    mesh, count = form.space.mesh, form.unknowns.count
    own = [part for part in form.parts if part.component == k]
    joined = [part.facets for part in own if isinstance(part.condition, Periodic)]
    facets = np.setdiff1d(mesh.outer_facets, np.concatenate([[-1], *joined]))
    speeds, rows = np.zeros((2, len(facets), count))
    for sides in walk_sides(form.space, facets, 1):
        at, normal = facets.searchsorted(sides.facets), _unit_normal(sides)
        _, changes = tangents_at(form, k, values, t, sides.cells, sides.rule, _inside(form, sides))
        for j, change in changes.items():
            if change.cross is not None and not (has_failed and j != k and changes[k].drift):
                return None
            rows[at, j] = (dot(change.drift, normal) if change.drift else 0 * normal[0])[0]
            speeds[at, j] = (dot(change.b, normal)[0] if change.b else 0) - rows[at, j]
    sizes = abs(rows).max(axis=0, initial=0)
    for batch in form.sides:
        if k in batch.terms and batch.part is not None and batch.facets is not None:
            _check_has_flux(form, k, batch.part)
            state = state_in(form, batch, values, t)
            for j, change in tangents(form, batch, k, data_in(form, batch, k, state), state):
                if change.r is not None:
                    reaction = np.mean(change.r + 0 * batch.place.x[0], axis=0)
                    rows[facets.searchsorted(batch.facets), j] += reaction
    rows *= abs(rows) > (NEGLIGIBLE if mesh.dimension == 1 else MISMATCH) * sizes
    for part in own:
        if isinstance(part.condition, Dirichlet):
            rows[np.isin(facets, part.facets)] = np.eye(count)[k]
    speeds *= abs(speeds) > NEGLIGIBLE * abs(speeds).max(axis=0, initial=0)
    return Crossing(facets, form.signs[k, 0] * speeds, rows)


def _unit_normal(sides: Sides) -> Array:
    return sides.normal / np.linalg.norm(sides.normal, axis=0).clip(1e-300)


def _inside(form: Form, sides: Sides) -> Array:
    """Return points just off the facets, since on them the data may be infinite."""
    return sides.place.x - _unit_normal(sides) * 1e-12 * form.extent + 1e-100


def _check_has_flux(form: Form, k: int, part: Part) -> None:
    if "gx" not in form.model.equations[k].terms:
        raise IllPosedError(
            f"The equation for {form.model.names[k]} has no diffusion and no extra_flux, so the "
            f"{type(part.condition).__name__} condition on {part.name} has no flux to set. "
            "Leave it out, or use Dirichlet."
        )


def _check_transport(form: Form, k: int, crossing: Crossing) -> None:
    speeds, has_condition = crossing.speeds[:, k], crossing.rows.any(axis=1)
    is_extra, is_missing = (speeds > 0) & has_condition, (speeds < 0) & ~has_condition
    if form.space.mesh.dimension == 2:  # where the flow grazes a side, either will do
        is_steep = abs(speeds) > 0.2 * abs(speeds).max()
        is_extra, is_missing = is_extra & is_steep, is_missing & is_steep
    for is_wrong, way, count in [(is_missing, "enters", "few"), (is_extra, "leaves", "many")]:
        if is_wrong.any():
            place = name_facet(form.space.mesh, crossing.facets[is_wrong.argmax()])
            raise IllPosedError(
                f"With no diffusion, {form.model.names[k]} takes a condition just where the flow "
                f"enters. It {way} at {place}, so there is one too {count}. "
                f"{_remedy(form, k, count == 'many')}"
            )


def _remedy(form: Form, k: int, has_too_many: bool) -> str:
    if not has_too_many:
        return "Give a Dirichlet value."
    if "gx" in form.model.equations[k].terms:
        return (
            "Leave one out. With an extra_flux g, a side without a condition has g·n = 0: to let "
            "the flow out, give Neumann with g·n itself as the flux."
        )
    return "Leave one out, or give the equation some diffusion."


def _check_values(form: Form, k: int, values: Array, t: Any) -> None:
    """Refuse a Dirichlet value, unless m ∂u/∂t + s = 0 holds there all the same."""
    space, name = form.space, form.model.names[k]

    def sink_and_mass(cells: Any, rule: Any, x: Any = None) -> tuple[Array, Any]:
        batch, _ = tangents_at(form, k, values, t, cells, rule, x)
        state = state_in(form, batch, values, t)
        sink = flux_and_sink(data_in(form, batch, k, state), state[name], state[f"d{name}"])[1]
        mass = batch.terms[k]["m"].at(state) if "m" in batch.terms[k] else 0.0
        return (0.0 if sink is None else sink) + 0 * state[name], mass

    for part in form.parts:
        if part.component != k or not isinstance(part.condition, Dirichlet):
            continue
        inside, _ = sink_and_mass(slice(None), cell_rule(space.mesh.kind, space.degree, 2))
        for sides in walk_sides(space, part.facets, 1):
            mismatch, mass = sink_and_mass(sides.cells, sides.rule, _inside(form, sides))
            allowed = MISMATCH * abs(inside).max()
            if t is not None:
                value = part.terms["f"].at(sides.place.x, space.mesh, sides.cells)
                step = INSTANT * ((t - form.model.start) or 1.0)
                now, soon, later = (value({"t": t + i * step}) for i in range(3))
                mismatch += mass * (soon - now) / step
                allowed += 2 * abs(mass * (later - 2 * soon + now) / step)
            if (abs(mismatch) > allowed).any():
                raise IllPosedError(
                    f"The equation for {name} has no derivative in space, so it fixes {name} on "
                    f"{part.name} too, and the Dirichlet value there disagrees with it: that is "
                    "a condition too many. Leave it out, or give the equation some diffusion."
                )

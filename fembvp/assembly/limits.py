"""Scanning the data ahead of the unknowns, for the edges that problem/domain.py describes."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from fembvp.assembly.form import Batch, Form, all_batches, state_in
from fembvp.assembly.signs import NAMES
from fembvp.base.arrays import Array, is_among
from fembvp.base.exceptions import UndefinedError
from fembvp.base.functions import State
from fembvp.problem.data import MODEL, Datum, Limits, cells_in
from fembvp.problem.domain import PLACES, Profile, find_jump, scan
from fembvp.space.space import facet_nodes

BETWEEN_NODES = 0.5  # of the range of the nodal values: between the nodes, u may pass it by this


def explore(form: Form, known: Array, wanted: Array, t: Any = None) -> Form:
    """Return the form whose data are scanned over the values in ``wanted``, and as far again.

    The scan holds all else as it is in the state ``known``. If nothing is new, it is this form.
    """
    if not all(form.model.signs):
        form = _with_varying_signs(form, known, t)
    for k, name in enumerate(form.model.names):
        if name in form.model.takes:
            own = form.unknowns.by_component(wanted)[..., k, :]
            low, high = float(own.min()), float(own.max())
            spare = BETWEEN_NODES * (high - low)
            form = _scanned(form, known, t, k, low - spare, high + spare)
    return form


def _scanned(form: Form, known: Array, t: Any, k: int, low: float, high: float) -> Form:
    model, name = form.model, form.model.names[k]
    if name in model.explored:
        old_low, old_high = model.explored[name]
    else:
        own = form.unknowns.by_component(known)[k]
        old_low = old_high = float(np.sort(own)[int(0.45 * len(own))])  # a middle may be special
    if (old_low <= low and high <= old_high) or not np.isfinite(high - low):
        return form
    reach = max(high, old_high) - min(low, old_low)
    new_low = low - reach if low < old_low else old_low
    new_high = high + reach if high > old_high else old_high
    stretches = [(a, b) for a, b in [(old_low, new_low), (old_high, new_high)] if a != b]

    limits, explored = dict(model.limits), {**model.explored, name: (new_low, new_high)}
    for datum, profile_at in _profiles(form, known, t, name).items():
        for start, end in stretches:
            own_limits = limits.get(datum, {})
            try:
                found = scan(own_limits.get(name, Limits()), profile_at, start, end)
            except UndefinedError:
                if old_low == old_high:  # so begin again from the next state
                    explored.pop(name, None)
                continue
            if found != Limits():
                limits[datum] = {**own_limits, name: found}
    return replace(form, model=replace(model, explored=explored, limits=limits))


def _with_varying_signs(form: Form, values: Array, t: Any) -> Form:
    """Where m and c both vary, an equation takes the sign that they have in this state."""
    batch, signs = next(iter(form.cell_batches())), list(form.model.signs)
    state = state_in(form, batch, values, t)
    for k, terms in batch.terms.items():
        for symbol in (each for each in NAMES if each in terms and not signs[k]):
            with suppress(UndefinedError):
                signs[k] = float(np.sign(np.sum(terms[symbol].at(state))))
    is_new = tuple(signs) != form.model.signs
    return replace(form, model=replace(form.model, signs=tuple(signs))) if is_new else form


def find_switch(form: Form, values: Array, t: Any, ranges: Array) -> str:
    """Say which datum jumps with an unknown at or near these values, and where."""
    for name, own, spare in zip(
        form.model.names, form.unknowns.by_component(values), ranges / 9, strict=True
    ):
        for datum, profile_at in _profiles(form, values, t, name).items():
            level = find_jump(profile_at(PLACES), own.min() - spare, own.max() + spare)
            if level is not None:
                return f"{datum.label} jumps at {name} = {level:.6g}"
    return ""


def find_excess(form: Form, values: Array, allowed: Array) -> str:
    """Say which datum's limit the free values pass, where it applies, by more than is allowed."""
    free = values.copy()
    free[form.unknowns.fixed] = np.nan
    for datum, batch, members in _uses(form, lambda datum: datum in form.model.limits):
        for name, (low, high, _) in form.model.limits[datum].items():
            k = form.model.names.index(name)
            if batch.facets is None:
                nodes = batch.nodes[:, members]
            else:
                nodes = facet_nodes(form.space, batch.facets[members])
            own = form.unknowns.by_component(free)[k][nodes].ravel()
            least, most = np.fmin.reduce(own), np.fmax.reduce(own)
            for value, limit, sign in [(least, low, -1), (most, high, 1)]:
                if sign * (value - limit) > allowed[k]:
                    return (
                        f"{name} reaches {value:.6g}, but {datum.label} has a pole or is "
                        f"undefined {'above' if sign > 0 else 'below'} {limit:.6g}"
                    )
    return ""


def _uses(form: Form, is_wanted: Callable[[Datum], bool]) -> Iterator[tuple[Datum, Batch, Array]]:
    """Yield each wanted datum, with a batch and those of its cells or facets where it applies."""
    mesh, equations = form.space.mesh, form.model.equations
    parts = chain(*(datum.parts() for equation in equations for datum in equation.data))
    if not any(is_wanted(part) for part, _ in parts):
        return
    for batch in all_batches(form):
        cells = np.arange(len(mesh.cells))[batch.cells]
        for owner in equations if batch.part is None else [batch.part]:
            for datum, regions in chain(*(each.parts() for each in owner.terms.values())):
                if is_wanted(datum) and (inside := is_among(cells, cells_in(mesh, regions))).any():
                    yield datum, batch, np.flatnonzero(inside)


def _profiles(form: Form, values: Array, t: Any, name: str) -> dict[Datum, Callable[..., Profile]]:
    """Return each datum that takes this unknown, as a function of its level at a few points."""
    profiles: dict[Datum, Callable[..., Profile]] = {}
    for datum, batch, members in _uses(form, lambda datum: name in datum.takes):
        if datum not in profiles:
            state = state_in(form, batch, values, t)
            profiles[datum] = partial(_profile, form, datum, batch, members, state, name)
    return profiles


def _profile(
    form: Form,
    datum: Datum,
    batch: Batch,
    members: Array,
    state: State,
    name: str,
    fractions: Array,
    nudge: float = 0.0,
) -> Profile:
    """Take a point at each fraction of the way through the members, and nudge all else there."""
    points = (fractions * len(batch.rule.weights)).astype(int)
    chosen = members[(fractions * len(members)).astype(int)]

    def pick(values: Any) -> Any:
        if isinstance(values, tuple):
            return tuple(map(pick, values))
        return (1 + nudge) * values[..., points, chosen][..., None, :]

    held = {key: pick(each) for key, each in state.items() if key not in ("t", MODEL)}
    held[MODEL] = state[MODEL]
    if "t" in datum.takes:
        held["t"] = state["t"] + nudge
    cells = np.arange(len(form.space.mesh.cells))[batch.cells][chosen]
    sampler = datum.at(batch.place.x[:, points, chosen][:, None], form.space.mesh, cells)
    return lambda levels: sampler({**held, name: levels[:, None, None] + 0 * held[name]})[:, 0]

"""Scanning the data ahead of the unknowns, for the edges that problem/domain.py describes."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from fembvp.assembly.form import Batch, Form, all_batches, state_in
from fembvp.base.arrays import Array, is_among
from fembvp.base.functions import State
from fembvp.problem.data import Datum
from fembvp.problem.domain import Profile, scan
from fembvp.space.space import facet_nodes

BETWEEN_NODES = 0.5  # of the range of the nodal values: between the nodes, u may pass it by this

Extremes = tuple[float, float]


def explore(form: Form, known: Array, wanted: Array, t: Any = None) -> dict[int, Extremes]:
    """Scan the data over any values in ``wanted`` that are new, and as far again.

    The scan holds all else as it is in the state ``known``. Return the extremes in ``wanted`` of
    each unknown that the data take.
    """
    model, extremes = form.model, {}
    for k, name in enumerate(model.names):
        if name not in model.takes:
            continue
        own = form.unknowns.by_component(wanted)[..., k, :]
        low, high = extremes[k] = float(own.min()), float(own.max())
        low, high = low - BETWEEN_NODES * (high - low), high + BETWEEN_NODES * (high - low)
        if name not in model.explored:
            middle = float(np.sort(form.unknowns.by_component(known)[k])[own.shape[-1] // 2])
            model.explored[name] = middle, middle
        old_low, old_high = model.explored[name]
        if (old_low <= low and high <= old_high) or not np.isfinite(high - low):
            continue
        reach = max(high, old_high) - min(low, old_low)
        new_low = low - reach if low < old_low else old_low
        new_high = high + reach if high > old_high else old_high
        stretches = [(a, b) for a, b in [(old_low, new_low), (old_high, new_high)] if a != b]
        scans = [
            scan(datum, name, profile_at, *ends)
            for datum, profile_at in _profiles(form, known, t, name).items()
            for ends in stretches
        ]
        model.explored[name] = new_low, new_high
        if not all(scans) and old_low == old_high:  # so begin again from the next state
            del model.explored[name]
    return extremes


def find_excess(form: Form, values: Array, allowed: Array) -> str:
    """Say which datum's limit the free values pass, where it applies, by more than is allowed."""
    free = values.copy()
    free[form.unknowns.fixed] = np.nan
    for datum, batch, members in _uses(form, lambda datum: bool(datum.limits)):
        for name, (low, high, _) in datum.limits.items():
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
                if is_wanted(datum):
                    inside = np.ones(len(cells), dtype=bool)
                    for region in regions:
                        inside &= is_among(cells, mesh.regions[region])
                    if inside.any():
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

    held = {key: pick(each) for key, each in state.items() if key != "t"}
    if "t" in datum.takes:
        held["t"] = state["t"] + nudge
    cells = np.arange(len(form.space.mesh.cells))[batch.cells][chosen]
    sampler = datum.at(batch.place.x[:, points, chosen][:, None], form.space.mesh, cells)
    return lambda levels: sampler({**held, name: levels[:, None, None] + 0 * held[name]})[:, 0]

"""Scanning the data ahead of the unknowns, for the edges that problem/domain.py describes."""

from functools import partial
from typing import Any

import numpy as np

from fembvp.assembly.form import Batch, Form, all_batches, state_in
from fembvp.base.arrays import Array
from fembvp.base.functions import State
from fembvp.problem.data import Datum, Sampler
from fembvp.problem.domain import find_excess, scan

CELLS = 6  # of a batch, in which a scan is made
OVERSHOOT = 0.5  # of the range of the nodal values: between the nodes, u may pass it by this


def explore(form: Form, known: Array, wanted: Array, t: Any = None) -> None:
    """Scan the data over any values in ``wanted`` that are new, and as far again.

    The scan holds all else as it is in the state ``known``.
    """
    model = form.model
    for k, name in enumerate(model.names):
        if name not in model.takes:
            continue
        own = form.unknowns.by_component(wanted)[..., k, :]
        low, high = own.min(), own.max()
        low, high = low - OVERSHOOT * (high - low), high + OVERSHOOT * (high - low)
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
            scan(datum, name, profile, *ends)
            for datum, profile in _profiles(form, known, t, name)
            for ends in stretches
        ]
        model.explored[name] = new_low, new_high
        if not all(scans) and old_low == old_high:  # so begin again from the next state
            del model.explored[name]


def excess(form: Form, values: Array, allowed: Array) -> str:
    """Say which datum's limit the free values pass by more than is allowed, if any."""
    if not any(datum.limits for equation in form.model.equations for datum in equation.data):
        return ""
    free = values.copy()
    free[form.unknowns.fixed] = np.nan
    by_component = form.unknowns.by_component(free)
    lows, highs = np.fmin.reduce(by_component, axis=1), np.fmax.reduce(by_component, axis=1)
    return find_excess(form.model, lows, highs, allowed)


def _profiles(form: Form, values: Array, t: Any, name: str) -> Any:
    """Yield each datum that takes this unknown, as a function of its level at a few points."""
    seen: set[Datum] = set()
    for batch in all_batches(form):
        data = [each for each in _data_of(form, batch) if name in each.takes and each not in seen]
        if not data:
            continue
        seen.update(data)
        count, point = batch.nodes.shape[1], len(batch.rule.weights) // 2
        chosen = np.arange(0, count, -(-count // CELLS))
        cells = np.arange(len(form.space.mesh.cells))[batch.cells][chosen]
        state = {
            key: _pick(each, point, chosen) if key != "t" else each
            for key, each in state_in(form, batch, values, t).items()
        }
        for datum in data:
            sampler = datum.at(_pick(batch.place.x, point, chosen), form.space.mesh, cells)
            yield datum, partial(_profile, sampler, state, name)


def _data_of(form: Form, batch: Batch) -> list[Datum]:
    if batch.part is not None:
        return list(batch.part.terms.values())
    return [datum for equation in form.model.equations for datum in equation.terms.values()]


def _pick(values: Any, point: int, cells: Array) -> Any:
    if isinstance(values, tuple):
        return tuple(_pick(each, point, cells) for each in values)
    return values[..., point : point + 1, cells]


def _profile(sampler: Sampler, state: State, name: str, levels: Array) -> Array:
    return sampler({**state, name: levels[:, None, None] + 0 * state[name]})[:, 0]

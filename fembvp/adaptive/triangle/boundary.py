"""A close look at the boundary data: narrow patches of flux, and jumps in the Dirichlet values."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from numpy.linalg import inv
from numpy.polynomial.chebyshev import chebpts1
from numpy.polynomial.legendre import legvander

from fembvp.adaptive.sampling import sample_held
from fembvp.adaptive.triangle.marking import can_split
from fembvp.adaptive.triangle.survey import FIT_DEGREE, INSET, Fit, make_fit, matters
from fembvp.assembly.boundary import Part, find_parts, prescribe
from fembvp.assembly.fluxes import facet_fluxes
from fembvp.base.arrays import TINY, Array, largest
from fembvp.base.checks import format_point
from fembvp.base.functions import State
from fembvp.mesh.mesh import Mesh, side_lengths, split_facets
from fembvp.mesh.triangle.bisection import bisect
from fembvp.mesh.triangle.mapping import along_facets
from fembvp.problem.conditions import Dirichlet
from fembvp.problem.model import Model
from fembvp.solvers.answer import Answer
from fembvp.space.fields import Fields, gradient_at, values_at
from fembvp.space.space import function_space

SAMPLES = 2**13  # along each part of the boundary, at least
MOST_HALVINGS = 45  # by then an edge is about as short as floats allow
MOST_FACETS = 2000  # marked at once; data that need more are noise
# A misfit that this many halvings do not halve is a jump. The cusp r^0.07 is on the border.
JUMP_HALVINGS = 15


def survey_fluxes(model: Model, mesh: Mesh, along: State | Answer, goal: float) -> Mesh:
    """Halve edges until polynomials match the Neumann and Robin data.

    They are sampled in a state, or along an answer. Then the misfit of a flux counts against all
    the fluxes of its unknown.
    """
    totals = np.zeros(len(model.names))
    if isinstance(along, Answer) and any(_varying_fluxes(model, mesh)):
        fluxes = facet_fluxes(along.form, along.values, along.reactions, along.t)
        totals = np.array([abs(own.values).sum() for own in fluxes])
    for _ in range(MOST_HALVINGS):
        marked = [np.empty(0, dtype=int)]
        for part, symbol in _varying_fluxes(model, mesh):
            sizes, misfits, _ = _measure(mesh, part, symbol, along, INSET)
            total = max(sizes.sum(), totals[part.component] if symbol == "f" else 0)
            marked.append(part.facets[matters(misfits / (total + TINY), goal)])
        facets = np.concatenate(marked)
        facets = facets[can_split(mesh)[facets // 3]] if facets.size else facets
        if not 0 < len(facets) <= MOST_FACETS:
            break
        mesh, _ = bisect(mesh, facets)
    return mesh


def survey_values(
    model: Model, mesh: Mesh, state: State, sizes: Array, goal: float
) -> tuple[Mesh, str]:
    """Halve edges until polynomials match the Dirichlet values; ``sizes`` are about max |u|.

    Return also the place of any jump in them, as the end of a sentence.
    """
    first, worst = mesh, []
    for _ in range(MOST_HALVINGS):
        parts = [part for part in find_parts(model, mesh) if _has_varying_value(part)]
        if not parts:
            break
        facets = np.concatenate([part.facets for part in parts])
        misfits = np.hstack([_value_misfits(mesh, part, state, sizes) for part in parts])
        worst.append(misfits.max())
        place = along_facets(mesh, facets[[misfits.argmax()]], np.array([0.5]))
        is_rough = misfits > max(goal, 1e-12)
        if not is_rough.any() or is_rough.sum() > MOST_FACETS:
            worst.clear()
            break
        marked = facets[is_rough & can_split(mesh)[facets // 3]]
        if not marked.size:
            break
        mesh, _ = bisect(mesh, marked)
    if len(worst) > JUMP_HALVINGS and max(worst[-3:]) > worst[-JUMP_HALVINGS] / 2:
        return first, f"at {format_point(place.round(11))}"
    return mesh, _find_clash(model, first, state["t"], goal * sizes)


def _value_misfits(mesh: Mesh, part: Part, state: State, sizes: Array) -> Array:
    """u takes a Dirichlet value however narrow it is, so the largest misfit counts."""
    *_, misfits = _measure(mesh, part, "f", state, 0)
    return misfits / max(sizes[part.component], misfits.max())


def _varying_fluxes(model: Model, mesh: Mesh) -> Iterator[tuple[Part, str]]:
    for part in find_parts(model, mesh):
        for symbol, datum in part.terms.items():
            if part.gives_flux and datum.has_function:
                yield part, symbol


def _has_varying_value(part: Part) -> bool:
    return isinstance(part.condition, Dirichlet) and not isinstance(part.condition.value, float)


def _find_clash(model: Model, mesh: Mesh, t: float | None, allowed: Array) -> str:
    """Look for a point where two Dirichlet conditions disagree."""
    prescribed = prescribe(function_space(mesh), find_parts(model, mesh), None)
    for part, slots, own, winning in prescribed.clashes(t):
        if largest(own - winning) > max(allowed[part.component], 1e-12 * largest(own)):
            worst = abs(own - winning).argmax()
            where = format_point(mesh.points[prescribed.entries[slots[worst]] % len(mesh.points)])
            return f"from {own[worst]:g} to {winning[worst]:g} at {where}"
    return ""


def _measure(mesh: Mesh, part: Part, symbol: str, along: State | Answer, inset: float) -> Array:
    """Return for each facet the integrals of |datum| and of its misfit, and the largest misfit."""
    cells, sides = split_facets(mesh, part.facets)
    datum, lengths = part.terms[symbol], side_lengths(mesh)[sides, cells]
    counts = 2 ** np.ceil(np.log2(SAMPLES * lengths / lengths.sum())).clip(5)
    result = np.empty((3, len(cells)))
    for count in np.unique(counts):
        fit, chosen = _fit(int(count), inset), counts == count
        x = along_facets(mesh, part.facets[chosen], fit.points)
        state = _state_along(along, mesh, part.facets[chosen], fit) if datum.takes else {}
        values = sample_held(datum, state, x, mesh, cells[chosen])
        residuals = fit.residuals(values)
        result[:2, chosen] = lengths[chosen] * (fit.weights @ [abs(values), residuals])
        result[2, chosen] = residuals.max(axis=0)
    return result


def _state_along(along: State | Answer, mesh: Mesh, facets: Array, fit: Fit) -> State:
    """Return what functions take at the points of the fit, on facets of a finer mesh.

    Finding points is slow. Along a facet u is a polynomial, so a few values give all the others.
    """
    if not isinstance(along, Answer):
        return along
    space, rows = along.space, along.form.unknowns.by_component(along.values)
    state: dict[str, Any] = {"t": along.t}
    few = chebpts1(space.degree + 1)
    spread = legvander(2 * fit.points - 1, space.degree) @ inv(legvander(few, space.degree))
    x = along_facets(mesh, facets, (1 + few) / 2)
    cells, reference, _ = space.mesh.kind.locate(space.mesh, x.reshape(2, -1))
    values = values_at(Fields(space, rows), cells, reference)
    for name, u, nodal in zip(along.form.model.names, values, rows, strict=True):
        gradient = gradient_at(space, nodal, cells, reference)
        state[name] = spread @ u.reshape(x.shape[1:])
        state[f"d{name}"] = tuple(spread @ gradient.reshape(x.shape))
    return state


@cache
def _fit(count: int, inset: float) -> Fit:
    """Take Chebyshev points, as fractions of an edge."""
    points = -np.cos(np.linspace(0, np.pi, count)) * (1 - 2 * inset)
    return make_fit((1 + points) / 2, np.gradient(points), legvander(points, FIT_DEGREE))

"""A close look at the boundary data: narrow patches of flux, and jumps in the Dirichlet values."""

from functools import cache

import numpy as np
from numpy.polynomial.legendre import legvander

from fembvp.adaptive.sampling import sample_held
from fembvp.adaptive.triangle.marking import can_split
from fembvp.adaptive.triangle.survey import FIT_DEGREE, INSET
from fembvp.assembly.boundary import Part, find_parts, prescribe
from fembvp.base.arrays import Array, largest
from fembvp.base.checks import format_point
from fembvp.base.functions import State
from fembvp.mesh.mesh import Mesh, side_lengths, split_facets
from fembvp.mesh.triangle.bisection import bisect
from fembvp.mesh.triangle.mapping import along_facets
from fembvp.problem.conditions import Dirichlet
from fembvp.problem.model import Model
from fembvp.space.space import function_space

SAMPLES = 2**13  # along each part of the boundary, at least
MOST_HALVINGS = 45  # by then an edge is about as short as floats allow
MOST_FACETS = 2000  # marked at once; data that need more are noise
# A misfit that this many halvings do not halve is a jump. The cusp r^0.07 is on the border.
JUMP_HALVINGS = 15


def survey_fluxes(model: Model, mesh: Mesh, state: State, totals: Array, goal: float) -> Mesh:
    """Halve edges until polynomials match the Neumann and Robin data.

    A flux's misfit counts against ``totals``, that of all its unknown's fluxes, if that is known.
    """
    for _ in range(MOST_HALVINGS):
        marked = [np.empty(0, dtype=int)]
        for part in find_parts(model, mesh):
            if isinstance(part.condition, Dirichlet):
                continue
            cells, sides = split_facets(mesh, part.facets)
            lengths = side_lengths(mesh)[sides, cells]
            for symbol, datum in part.terms.items():
                if datum.has_function:
                    sizes, misfits = _misfits(mesh, part, symbol, state, INSET)
                    scale = max(sizes @ lengths, totals[part.component] if symbol == "f" else 0)
                    is_rough = misfits * lengths > max(goal / 100, 1e-13) * scale
                    marked.append(part.facets[is_rough & can_split(mesh)[cells]])
        facets = np.concatenate(marked)
        if not 0 < len(facets) <= MOST_FACETS:
            break
        mesh, _ = bisect(mesh, facets)
    return mesh


def survey_values(model: Model, mesh: Mesh, sizes: Array, goal: float) -> tuple[Mesh, str]:
    """Halve edges until polynomials match the Dirichlet values; ``sizes`` are about max |u|.

    Return also the place of any jump in them, as the end of a sentence.
    """
    first, worst = mesh, []
    for _ in range(MOST_HALVINGS):
        parts = [part for part in find_parts(model, mesh) if _has_varying_value(part)]
        if not parts:
            break
        facets = np.concatenate([part.facets for part in parts])
        sampled = [(_misfits(mesh, part, "f", {}, 0), sizes[part.component]) for part in parts]
        misfits = np.hstack([own / max(size, values.max()) for (values, own), size in sampled])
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
    return mesh, _find_clash(model, first, goal * sizes)


def _has_varying_value(part: Part) -> bool:
    return isinstance(part.condition, Dirichlet) and not isinstance(part.condition.value, float)


def _find_clash(model: Model, mesh: Mesh, allowed: Array) -> str:
    """Look for a point where two Dirichlet conditions disagree."""
    prescribed = prescribe(function_space(mesh), find_parts(model, mesh), None)
    for part, slots, own, winning in prescribed.clashes():
        if largest(own - winning) > max(allowed[part.component], 1e-12 * largest(own)):
            worst = abs(own - winning).argmax()
            where = format_point(mesh.points[prescribed.entries[slots[worst]] % len(mesh.points)])
            return f"from {own[worst]:g} to {winning[worst]:g} at {where}"
    return ""


def _misfits(mesh: Mesh, part: Part, symbol: str, state: State, inset: float) -> Array:
    """Return the largest |datum| and |datum − polynomial| on each facet of a part."""
    cells, sides = split_facets(mesh, part.facets)
    lengths = side_lengths(mesh)[sides, cells]
    counts = 2 ** np.ceil(np.log2(SAMPLES * lengths / lengths.sum())).clip(5)
    result = np.empty((2, len(cells)))
    for count in np.unique(counts):
        fractions, basis = _fit(int(count), inset)
        chosen = counts == count
        x = along_facets(mesh, part.facets[chosen], fractions)
        values = sample_held(part.terms[symbol], state, x, mesh, cells[chosen])
        varying = values - values[0]
        residuals = varying - basis @ (basis.T @ varying)
        result[:, chosen] = abs(values).max(axis=0), abs(residuals).max(axis=0)
    return result


@cache
def _fit(count: int, inset: float) -> tuple[Array, Array]:
    """Return Chebyshev points as fractions of an edge, and orthonormal polynomials at them."""
    points = -np.cos(np.linspace(0, np.pi, count)) * (1 - 2 * inset)
    basis, _ = np.linalg.qr(legvander(points, FIT_DEGREE))
    return (1 + points) / 2, basis

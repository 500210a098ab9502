"""The derivative of the residual with respect to the nodal values, for Newton's method.

With the lower-order terms s = b·∇u + r u − f and a boundary flux g, a change δ in u changes R_i by

    ∫ c ∇δ·∇φ_i  +  ∫ c'[δ] ∇u·∇φ_i  +  ∫ s'[δ] φ_i  −  ∮ g'[δ] φ_i,

where a'[δ] = (∂a/∂u) δ + (∂a/∂∇u)·∇δ. The data are pointwise, so one difference quotient for u,
and one for each component of ∇u, gives these derivatives at all quadrature points at once.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fembvp.assembly.builder import (
    MatrixSum,
    add_symmetric,
    add_unsymmetric,
    add_vector,
    finish,
    mass_blocks,
    new_matrix,
)
from fembvp.assembly.coefficients import Bounds, Coefficients, widen
from fembvp.assembly.integrals import along, bilinear_form, linear_form, plain, stiffness
from fembvp.assembly.weak_form import CellTerms, Datum, SideTerms, WeakForm, side_flux, state_on
from fembvp.base.arrays import Array, largest
from fembvp.base.exceptions import UndefinedError
from fembvp.base.functions import State
from fembvp.linear.matrix import Matrix
from fembvp.mesh.mesh import coordinates
from fembvp.problem.data import is_zero

# A forward difference is best with a step near √ε of its argument. Where that argument is near 0,
# a share of its size over the whole domain stands in.
RELATIVE_STEP = 3e-8
SHARE_OF_SIZE = 3e-3


class Jacobian(NamedTuple):
    """∂R/∂u, and the range of the coefficients in the linearised equation."""

    matrix: Matrix
    definite: bool
    bounds: Bounds


class Linearised(NamedTuple):
    """A pointwise quantity a with ∂a/∂u and ∂a/∂∇u. A derivative that vanishes is the number 0."""

    value: Any
    by_u: Any
    by_du: list[Any]


class Sizes(NamedTuple):
    """Typical sizes of u and of its gradient, in the user's units."""

    u: float
    du: float


def jacobian(
    form: WeakForm,
    values: Array,
    t: float | None = None,
    size: float | None = None,
    lagged: bool = False,
) -> Jacobian:
    """Assemble ∂R/∂u at these nodal values. ``size`` is that of u, if they do not show it.

    ``lagged`` leaves out the change in c, as Picard's iteration does.
    """
    space, rule = form.space, form.rule
    sizes = typical_sizes(form, size or largest(values) or 1.0)
    total, bounds = new_matrix(space), Bounds()
    for terms in form.cell_terms:
        cells, place = terms.cells, terms.place
        state = state_on(space, values, cells, rule, place, t)
        c, s = linearise_terms(terms, state, sizes)
        diffusion = c.value + form.sign * form.added_diffusion
        coefficients = tangent_coefficients(c, s, state)._replace(diffusion=diffusion)
        bounds = widen(bounds, coefficients, form.sign)

        blocks = stiffness(diffusion, rule, place)
        if not is_zero(s.by_u):
            blocks += mass_blocks(total, cells, s.by_u * place.volume, rule)
        add_symmetric(total, cells, blocks)
        if not is_zero(tuple(s.by_du)):
            blocks = bilinear_form(place.volume, rule, plain(rule), along(s.by_du, rule, place))
            add_unsymmetric(total, cells, blocks)
        if terms.c.takes - {"t"} and not lagged:
            _add_change_of_diffusion(total, form, terms, c, state)

    gains = [_add_side(total, form, side, values, t, sizes) for side in form.side_terms]
    definite = total.unsymmetric is None and bounds.least_reaction >= 0 and not any(gains)
    return Jacobian(finish(total, form.sign), definite, bounds)


def typical_sizes(form: WeakForm, size: float) -> Sizes:
    """Return the sizes of a u that changes by ``size`` across the domain."""
    return Sizes(size, size / extent_of(form))


def extent_of(form: WeakForm) -> float:
    """Return the longer side of the box around the domain."""
    x = coordinates(form.space.mesh.points)
    return float((x.max(axis=1) - x.min(axis=1)).max())


def linearise_terms(terms: CellTerms, state: State, sizes: Sizes) -> tuple[Linearised, Linearised]:
    """Return the diffusion c and the lower-order terms s = b·∇u + r u − f, by the product rule."""
    u, du = state["u"], state["du"]
    c, r, f, *b = (linearise(each, state, sizes) for each in (terms.c, terms.r, terms.f, *terms.b))
    by_u = r.value + _times(r.by_u, u) - f.by_u
    by_du = [_times(r_k, u) - f_k for r_k, f_k in zip(r.by_du, f.by_du, strict=True)]
    for axis, b_axis in enumerate(b):
        by_u = by_u + _times(b_axis.by_u, du[axis])
        by_du = [s_k + _times(b_k, du[axis]) for s_k, b_k in zip(by_du, b_axis.by_du, strict=True)]
        by_du[axis] = by_du[axis] + b_axis.value
    return c, Linearised(None, by_u, by_du)


def tangent_coefficients(c: Linearised, s: Linearised, state: State) -> Coefficients:
    """Return the c, b and r that a small change in u feels. They say where a layer can form."""
    b = [s_k - _times(c.by_u, du_k) for s_k, du_k in zip(s.by_du, state["du"], strict=True)]
    return Coefficients(c.value, [] if is_zero(tuple(b)) else b, s.by_u)


def linearise(datum: Datum, state: State, sizes: Sizes) -> Linearised:
    """Return a datum and its derivatives, by forward differences."""
    value = datum.at(state)
    by_u, by_du = 0.0, [0.0] * len(state["du"])
    if "u" in datum.takes:
        by_u = _difference_quotient(datum, state, value, "u", ..., sizes.u)
    if "du" in datum.takes:
        for axis in range(len(by_du)):
            by_du[axis] = _difference_quotient(datum, state, value, "du", axis, sizes.du)
    return Linearised(value, by_u, by_du)


def _difference_quotient(
    datum: Datum, state: State, value: Any, name: str, index: Any, size: float
) -> Any:
    """Step away from 0, where roots and logarithms end; or towards it, if that fails."""
    start = state[name][index]
    step = np.copysign(RELATIVE_STEP * (abs(start) + SHARE_OF_SIZE * size), start + 0.0)
    moved = state[name].copy()
    try:
        moved[index] = start + step
        changed = datum.at({**state, name: moved})
    except UndefinedError:
        moved[index] = start - step
        changed = datum.at({**state, name: moved})
    return (changed - value) / (moved[index] - start)


def _add_change_of_diffusion(
    total: MatrixSum, form: WeakForm, terms: CellTerms, c: Linearised, state: State
) -> None:
    """Add ∫ c'[δ] ∇u·∇φ_i."""
    rule, cells, place = form.rule, terms.cells, terms.place
    test = along(state["du"], rule, place)
    if not is_zero(c.by_u):
        density = c.by_u * place.volume
        add_unsymmetric(total, cells, bilinear_form(density, rule, test, plain(rule)))
        add_vector(total.row_sums, form.space, cells, linear_form(density, rule, test))
    if not is_zero(tuple(c.by_du)):
        trial = along(c.by_du, rule, place)
        add_unsymmetric(total, cells, bilinear_form(place.volume, rule, test, trial))


def _add_side(
    total: MatrixSum, form: WeakForm, side: SideTerms, values: Array, t: float | None, sizes: Sizes
) -> bool:
    """Add −∮ g'[δ] φ_i, and say whether the inflow g grows with u anywhere."""
    _, cells, rule, place, _ = side.sides
    state = state_on(form.space, values, cells, rule, place, t)
    takes = side.value.takes | side.coefficient.takes | (side.c.takes if side.c else set())
    g = linearise(Datum(takes | {"u"}, partial(side_flux, form, side)), state, sizes)
    if g.by_u.any():
        add_symmetric(total, cells, mass_blocks(total, cells, -g.by_u, rule))
    if "du" in takes:
        minus_one = np.full(g.value.shape, -1.0)
        blocks = bilinear_form(minus_one, rule, plain(rule), along(g.by_du, rule, place))
        add_unsymmetric(total, cells, blocks)
    return bool((form.sign * g.by_u > 0).any())


def _times(derivative: Any, factor: Array) -> Any:
    return 0.0 if is_zero(derivative) else derivative * factor

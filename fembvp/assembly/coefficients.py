"""The equation's coefficients at quadrature points, and what their range says of the problem."""

from typing import Any, NamedTuple

import numpy as np

from fembvp.base.arrays import Array
from fembvp.base.checks import format_point
from fembvp.base.exceptions import IllPosedError
from fembvp.mesh.mesh import Cells, Mesh
from fembvp.problem.data import is_zero, sample, sample_vector
from fembvp.problem.equation import Problem
from fembvp.space.rules import cell_rule, walk_cells
from fembvp.space.space import FunctionSpace

COARSE_CELLS = 100  # on so few cells, a look between the quadrature points costs little
CLOSE_ORDER = 16  # of the rule whose points give that look


class Coefficients(NamedTuple):
    """c, b and r at some points: each a number, or an array [point, cell]."""

    diffusion: Any
    convection: list[Any]  # empty if there is none
    reaction: Any


class Bounds(NamedTuple):
    """The range of the coefficients, in the equation scaled so that c is positive."""

    least_diffusion: float = np.inf
    most_diffusion: float = 0.0
    most_convection: float = 0.0
    least_reaction: float = 0.0
    most_reaction: float = 0.0


def sample_coefficients(problem: Problem, x: Array, mesh: Mesh, cells: Cells) -> Coefficients:
    """Evaluate c, b and r at the points x[axis, point, cell]."""
    b = problem.convection
    return Coefficients(
        sample(problem.diffusion, "diffusion", x, mesh, cells),
        [] if is_zero(b) else sample_vector(b, "convection", x, mesh, cells),
        sample(problem.reaction, "reaction", x, mesh, cells),
    )


def diffusion_at_end(problem: Problem, mesh: Mesh, side: int) -> tuple[float, float]:
    """Return the limit of c from inside an interval, and the power with which it vanishes there.

    Its value at the very end may belong to what lies beyond, as in ``1 if x < 1 else 5``.
    """
    end, inward = mesh.points[-side], 1 - 2 * side
    step = 2 * np.spacing(abs(mesh.points[[0, -1]]).max())
    x = np.clip(end + inward * step * np.array([[[1], [16]]]), mesh.points[0], mesh.points[-1])
    values = sample(problem.diffusion, "diffusion", x, mesh, np.zeros(1, dtype=int))
    near, far = np.broadcast_to(values, (2, 1))[:, 0]
    return near, np.log(abs(far / near)) / np.log(16) if near and far else np.inf


def diffusion_sign(diffusion: Any, x: Array, sign: float) -> float:
    """Return the sign of c, which must be ``sign`` if that is known (not 0) from other cells."""
    low, high = span(diffusion)
    sign = sign or (1.0 if high > 0 else -1.0)
    if min(sign * low, sign * high) > 0:
        return sign
    values = sign * np.broadcast_to(diffusion, x.shape[1:])
    if values.min() < 0:
        point, cell = np.unravel_index(values.argmin(), values.shape)
        raise IllPosedError(
            f"The diffusion changes sign: it is {sign * values.min():g} at "
            f"{format_point(x[:, point, cell])}, and of the other sign elsewhere. Such a problem "
            "has no stable solution: check the formula and the domain."
        )
    vanishes = ~values.any(axis=0)
    if vanishes.any():
        cell = vanishes.argmax()
        raise IllPosedError(
            f"The diffusion is 0 all over the cell at {format_point(x[:, 0, cell])}, so the "
            "equation is not of second order there. Give it a small positive value."
        )
    return sign


def sign_between_points(problem: Problem, space: FunctionSpace, order: int) -> float:
    """On a coarse mesh c could change sign between the quadrature points: look more closely.

    Return its sign, or 0 if there was no need to look.
    """
    mesh, sign = space.mesh, 0.0
    is_coarse = len(mesh.cells) <= COARSE_CELLS and order < CLOSE_ORDER
    if is_coarse and not isinstance(problem.diffusion, float):
        for cells, place in walk_cells(space, cell_rule(mesh.kind, 1, CLOSE_ORDER)):
            diffusion = sample(problem.diffusion, "diffusion", place.x, mesh, cells)
            sign = diffusion_sign(diffusion, place.x, sign)
    return sign


def widen(bounds: Bounds, coefficients: Coefficients, sign: float) -> Bounds:
    """Extend the bounds to cover these values."""
    c = [sign * end for end in span(coefficients.diffusion)]
    r = [sign * end for end in span(coefficients.reaction)]
    b = sum(max(map(abs, span(component))) for component in coefficients.convection)
    return Bounds(
        min(bounds.least_diffusion, *c),
        max(bounds.most_diffusion, *c),
        max(bounds.most_convection, b),
        min(bounds.least_reaction, *r),
        max(bounds.most_reaction, *r),
    )


def span(values: Any) -> tuple[float, float]:
    """Return the least and the greatest of a number or an array."""
    return (values, values) if isinstance(values, float) else (values.min(), values.max())

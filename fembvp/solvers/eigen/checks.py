"""What an eigenvalue problem must be: linear, symmetric, without loads, with c > 0 and m ≥ 0."""

from typing import Any

import numpy as np

from fembvp.assembly.boundary import find_parts
from fembvp.assembly.form import tie
from fembvp.base.arrays import Array
from fembvp.base.checks import format_point
from fembvp.base.exceptions import IllPosedError, ProblemError
from fembvp.mesh.mesh import Cells, Mesh
from fembvp.problem.conditions import Neumann, Robin
from fembvp.problem.data import is_zero
from fembvp.problem.equation import Problem
from fembvp.problem.formulas import formula_of
from fembvp.problem.model import Model, make_model
from fembvp.problem.pointwise import Tied, diffusion_of, least_diffusion
from fembvp.space.rules import walk_sides
from fembvp.space.space import function_space

EQUATION = "solve_eigen solves −∇·(c ∇u) + r u = λ m u"
NO_MASS = 1e-100  # stands for m = 0 in the forecasts, which divide by it
SIDE_ORDER = 5  # of the rule at whose points a boundary value must be 0


def eigen_model(problem: Problem, dimension: int) -> Model:
    """Refuse, by name, each term that the eigenvalue problem has no place for."""
    for datum in make_model(problem, dimension, start=0.0, checked=False).equations[0].data:
        if taken := sorted(datum.takes & {"u", "du", "t"}):
            kind = "depends on time" if taken == ["t"] else "is nonlinear"
            raise ProblemError(
                f"{datum.label} takes {' and '.join(taken)}, so the problem {kind}, but "
                f"{EQUATION}. Give data of the coordinates alone."
            )
    for name, remedy in [
        ("convection", "With it the eigenvalues may be complex. Leave it out."),
        ("source", "Leave it out; a factor of λ u belongs in mass=."),
        ("extra_flux", "Leave it out."),
    ]:
        if not is_zero(data := getattr(problem, name)):
            raise ProblemError(f"{name} = {formula_of(data)}, but {EQUATION}. {remedy}")
    if any((problem.point_loads or {}).values()):
        raise ProblemError(
            f"point_loads = {problem.point_loads!r:.60}, but {EQUATION}. Leave them out."
        )
    return make_model(problem, dimension, mass=True)


def check_homogeneous(model: Model, mesh: Mesh) -> None:
    """Refuse a boundary value that is not 0, and a c or m that is not positive."""
    space = function_space(mesh)
    middle = mesh.kind.corners.mean(axis=1)[:, None, None] * 0.99 + 0.003
    sample_terms(model, mesh.kind.place(mesh, slice(None), middle).x, mesh, slice(None))
    for part in find_parts(model, mesh):
        for sides in walk_sides(space, part.facets, SIDE_ORDER) if "f" in part.terms else ():
            if np.any(part.terms["f"].at(sides.place.x, mesh, sides.cells)({})):
                field = "flux" if isinstance(part.condition, Neumann | Robin) else "value"
                raise ProblemError(
                    f"{part.terms['f'].label} is {formula_of(getattr(part.condition, field))}, but "
                    "an eigenvalue problem has no non-zero boundary values. Set it to 0."
                )


def sample_terms(model: Model, x: Array, mesh: Mesh, cells: Cells) -> tuple[Any, Any, Any]:
    """Return c, r and m at the points x[axis, point, cell]."""
    return positive_terms(tie(model.equations[0].terms, x, mesh, cells), x)


def positive_terms(terms: dict[str, Tied], x: Array) -> tuple[Any, Any, Any]:
    """Return c, r and m, such that one may divide by c and m; or refuse their signs.

    A tensor c stands for its least eigenvalue.
    """
    data = dict.fromkeys("crm", 0.0) | {symbol: term.at({}) for symbol, term in terms.items()}
    c, r, m = least_diffusion(diffusion_of(data), x), data["r"], data["m"]
    if min(np.min(c), np.min(m)) > 0:
        return c, r, m
    c, r, m, _ = np.broadcast_arrays(c, r, m, x[0])
    for name, values, is_wrong in [
        ("diffusion", c, (c < 0) | ~c.any(axis=0)),
        ("mass", m, (m < 0) | ("m" not in terms)),
        ("reaction", r, (r < 0) & ~m.any(axis=0)),
    ]:
        for point, cell in np.argwhere(is_wrong)[:1]:
            raise IllPosedError(
                f"The {name} is {values[point, cell]:g} at {format_point(x[:, point, cell])}, but "
                f"{EQUATION} with c and m positive: otherwise there may be no lowest eigenvalue. "
                "Check the signs. m may be 0 in a part of the domain, if r is not negative there."
            )
    c, m = (np.where(each > 0, each, each.max(axis=0)) for each in (c, m))
    return c, r, m.clip(NO_MASS)

"""What an eigenvalue problem must be: linear, symmetric, without loads, and with c, m > 0."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fembvp.assembly.boundary import Part, find_exchanges, find_parts, fix_nodes
from fembvp.base.arrays import Array
from fembvp.base.checks import format_point
from fembvp.base.exceptions import IllPosedError, ProblemError
from fembvp.mesh.mesh import Cells, Mesh
from fembvp.mesh.selection import describe
from fembvp.problem.conditions import Dirichlet, Neumann, Robin
from fembvp.problem.data import functions_in, is_zero, sample
from fembvp.problem.dependence import check_dependence, check_signature, parameters_of
from fembvp.problem.equation import TERMS, Problem, check_problem, conditions_of
from fembvp.problem.formulas import formula_of
from fembvp.space.space import function_space

EQUATION = "solve_eigen solves −∇·(c ∇u) + r u = λ m u"
FEW_CELLS = 100  # on such a mesh, boundary values are looked at in more places than its points


def check_eigenproblem(problem: Problem, mesh: Mesh) -> None:
    """Refuse, by name, each thing that the eigenvalue problem has no place for."""
    check_problem(problem)
    _check_linear(problem, mesh.dimension)
    for name, remedy in [
        ("convection", "With it the eigenvalues may be complex. Leave it out."),
        ("source", "Leave it out; a factor of λ u belongs in mass=."),
    ]:
        data = getattr(problem, name)
        if not _vanishes(data):
            raise ProblemError(f"{name} = {formula_of(data)}, but {EQUATION}. {remedy}")
    if any((problem.point_loads or {}).values()):
        raise ProblemError(
            f"point_loads = {problem.point_loads!r:.60}, but {EQUATION}. Leave them out."
        )
    for part in find_parts(problem, mesh):
        _check_homogeneous(problem, mesh, part)


def sample_terms(problem: Problem, x: Array, mesh: Mesh, cells: Cells) -> tuple[Any, Any, Any]:
    """Return c, r and m at the points x[axis, point, cell], if c and m are positive there."""
    names = "diffusion", "reaction", "mass"
    c, r, m = (sample(getattr(problem, name), name, x, mesh, cells) for name in names)
    return _positive(c, "diffusion", x), r, _positive(m, "mass", x)


def _positive(values: Any, name: str, x: Array) -> Any:
    """Refuse negative values, and a cell full of zeros. Replace a single zero, to divide by it."""
    if np.min(values) > 0:
        return values
    values = np.broadcast_to(values, x.shape[1:])
    is_wrong = (values < 0) | ~values.any(axis=0)
    if is_wrong.any():
        point, cell = np.argwhere(is_wrong)[0]
        raise IllPosedError(
            f"The {name} is {values[point, cell]:g} at {format_point(x[:, point, cell])}, but "
            f"{EQUATION} with c and m positive: otherwise there may be no lowest eigenvalue. "
            "Check the signs, and use a small positive value in place of 0."
        )
    return np.where(values > 0, values, values.max(axis=0))


def _check_linear(problem: Problem, dimension: int) -> None:
    named = {name: getattr(problem, name) for name in TERMS}
    for where, condition in conditions_of(problem).items():
        for field, data in vars(condition).items():
            named[f"The {type(condition).__name__} {field} on {describe(where)}"] = data
    for name, data in named.items():
        taken = sorted(parameters_of(data, dimension) & {"u", "du", "t"})
        if taken:
            kind = "depends on time" if taken == ["t"] else "is nonlinear"
            raise ProblemError(
                f"{name} takes {' and '.join(taken)}, so the problem {kind}, but {EQUATION}. "
                "Give data of the coordinates alone."
            )
    check_dependence(problem, dimension)
    for function in functions_in(problem.mass):
        check_signature(function, "mass", dimension, transient=False)


def _check_homogeneous(problem: Problem, mesh: Mesh, part: Part) -> None:
    field = "flux" if isinstance(part.condition, Neumann | Robin) else "value"
    data = getattr(part.condition, field)
    if _vanishes(data):
        return
    space = function_space(mesh, 4 if len(mesh.cells) <= FEW_CELLS else 1)
    if isinstance(part.condition, Dirichlet):
        values = [fix_nodes(space, [part]).values]
    else:
        values = [exchange.flux for exchange in find_exchanges(problem, space, [part], order=3)]
    if any(map(np.any, values)):
        raise ProblemError(
            f"The {type(part.condition).__name__} {field} on {part.name} is {formula_of(data)}, "
            "but an eigenvalue problem has no non-zero boundary values. Set it to 0."
        )


def _vanishes(data: Any) -> bool:
    return all(map(_vanishes, data.values())) if isinstance(data, Mapping) else is_zero(data)

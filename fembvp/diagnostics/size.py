"""Refusing, before assembly, a system that is too large for every solver that could take it."""

import numpy as np

from fembvp.assembly.form import tie
from fembvp.base.exceptions import ProblemError
from fembvp.linear import multigrid, superlu
from fembvp.mesh.mesh import side_lengths
from fembvp.problem.model import Model
from fembvp.problem.pointwise import diffusion_of, least_diffusion, vector_of
from fembvp.space.rules import cell_rule
from fembvp.space.space import MAX_ENTRIES, FunctionSpace

SAMPLED_CELLS = 1000
HOPELESS_PECLET = 10  # between two nodes; Gauss–Seidel starts to diverge above 1


def check_size(model: Model, space: FunctionSpace) -> None:
    """Band solvers and multigrid take any space that can be made; SuperLU does not."""
    count = len(model.equations)
    if (entries := space.connectivity.size * space.connectivity.shape[1] * count**2) > MAX_ENTRIES:
        raise ProblemError(
            f"The mesh is too large for {count} coupled unknowns of this degree: they give "
            f"{entries:,} matrix entries, and the limit is {MAX_ENTRIES:,}. Use fewer elements or "
            "a lower degree."
        )
    if space.mesh.dimension == 1 or count * len(space.nodes) <= superlu.MAX_UNKNOWNS:
        return
    has_multigrid = count == 1 and multigrid.is_available()
    if not has_multigrid or (not model.takes and _is_convective(model, space)):
        superlu.check_unknowns(count * len(space.nodes))


def _is_convective(model: Model, space: FunctionSpace) -> bool:
    """Say whether the Péclet number |b| h / 2c rules multigrid out in most cells."""
    mesh = space.mesh
    cells = np.linspace(0, len(mesh.cells) - 1, SAMPLED_CELLS).astype(int)
    place = mesh.kind.place(mesh, cells, cell_rule(mesh.kind, 1, 1).points)
    terms = tie(model.equations[0].terms, place.x, mesh, cells)
    data = {"c": 0.0} | {symbol: term.at({}) for symbol, term in terms.items()}
    c, b = least_diffusion(diffusion_of(data)), vector_of(data, "b") or []
    speed = np.sqrt(sum(component**2 for component in b))
    spacing = side_lengths(mesh, cells).min(axis=0) / space.degree
    return bool(np.mean(speed * spacing > 2 * HOPELESS_PECLET * abs(c)) > 0.5)

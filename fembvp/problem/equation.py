"""The boundary value problem, apart from any mesh."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from fembvp.base.checks import check_number, check_reals, check_type, list_names
from fembvp.base.exceptions import ProblemError
from fembvp.problem.conditions import Condition
from fembvp.problem.data import Data, Function, check_data
from fembvp.problem.display import as_html, as_text

TERMS = ("diffusion", "convection", "reaction", "source", "mass")
SYMMETRIES = ("cylindrical", "spherical")


@dataclass(frozen=True, repr=False)
class Problem:
    """The equation m ∂u/∂t − ∇·(c ∇u) + b·∇u + r u = f with its boundary conditions.

    ``diffusion`` c, ``convection`` b (a pair in 2D), ``reaction`` r, ``source`` f and ``mass`` m
    are numbers, functions, or dicts by region name. A function takes the coordinates, then any of
    u, du and t by name. Steady solvers ignore m.

    ``boundary`` is one condition for the whole boundary, or a dict whose keys are names or
    predicates; a part left out has zero flux. ``point_loads`` is ``{position: strength}``, and adds
    to f. ``symmetry``, "cylindrical" or "spherical", makes the first coordinate a radius.

    >>> from fembvp import Dirichlet
    >>> Problem(source=2, boundary=Dirichlet(0)).source
    2.0
    """

    diffusion: Data = 1.0
    convection: Data | tuple[Data, Data] = 0.0
    reaction: Data = 0.0
    source: Data = 0.0
    boundary: Condition | Mapping[Any, Condition] | None = None
    point_loads: Mapping[Any, Function] | None = None
    mass: Data = 1.0
    symmetry: str | None = None

    def __post_init__(self) -> None:
        for name in TERMS:
            data = check_data(getattr(self, name), name, pairs=name == "convection")
            object.__setattr__(self, name, data)
        object.__setattr__(self, "boundary", _check_boundary(self.boundary))
        object.__setattr__(self, "point_loads", _check_loads(self.point_loads))
        if not isinstance(self.symmetry, str | None) or self.symmetry not in (None, *SYMMETRIES):
            raise ProblemError(
                f"symmetry = {self.symmetry!r:.60}: leave it out, or use one of "
                f"{list_names(SYMMETRIES, self.symmetry)}."
            )

    def __repr__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        return as_html(self)


def check_problem(problem: Any) -> None:
    """Refuse anything but a Problem."""
    check_type(problem, Problem, "problem", "Problem(...)")


def conditions_of(problem: Problem) -> Mapping[Any, Condition]:
    """Return the conditions by part of the boundary; the key None is the whole of it."""
    boundary = problem.boundary or {}
    return boundary if isinstance(boundary, Mapping) else {None: boundary}


def _check_boundary(boundary: Any) -> Any:
    if boundary is None or isinstance(boundary, Condition):
        return boundary
    parts = boundary if isinstance(boundary, Mapping) else {None: boundary}
    for key, condition in parts.items():
        if not isinstance(condition, Condition):
            name = "boundary" if key is None else f"boundary[{key!r}]"
            raise ProblemError(
                f"{name} = {condition!r:.60} is not a condition. Use Dirichlet(value), "
                "Neumann(flux), Robin(coefficient, flux) or Slope(value), alone or in a dict "
                'such as {"left": Dirichlet(0)}.'
            )
    return dict(parts)


def _check_loads(loads: Any) -> dict[Any, Function] | None:
    if loads is None:
        return None
    if not isinstance(loads, Mapping):
        raise ProblemError(f"point_loads = {loads!r:.60}: give a dict, {{position: strength}}.")
    for position in loads:
        check_reals(position, "A position in point_loads")
    return {
        key: value if callable(value) else check_number(value, f"point_loads[{key!r}]")
        for key, value in loads.items()
    }

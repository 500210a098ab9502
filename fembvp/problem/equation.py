"""The boundary value problem, and a system of them, apart from any mesh."""

import keyword
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any

from fembvp.base.checks import check_number, check_reals, check_type, list_names
from fembvp.base.exceptions import ProblemError
from fembvp.problem.conditions import Condition, Periodic
from fembvp.problem.data import Data, Function, check_data, fix_time, functions_in
from fembvp.problem.display import as_html, as_text

TERMS = ("diffusion", "convection", "reaction", "source", "mass", "extra_flux")
VECTORS = ("convection", "extra_flux")  # pairs in 2D
SYMMETRIES = ("cylindrical", "spherical")


@dataclass(frozen=True, repr=False)
class Problem:
    """The equation m ∂u/∂t − ∇·(c ∇u + g) + b·∇u + r u = f with its boundary conditions.

    ``diffusion`` c, ``convection`` b, ``reaction`` r, ``source`` f, ``mass`` m and ``extra_flux`` g
    are numbers, functions, or dicts by region name. A function takes the coordinates, then any of
    u, du and t by name. In 2D, b and g are pairs, and c may be a symmetric tensor,
    ``[[cxx, cxy], [cxy, cyy]]``. Steady solvers ignore m.

    ``boundary`` is one condition for the whole boundary, or a dict whose keys are names or
    predicates; a part left out has zero flux. ``point_loads`` is ``{position: strength}``, and adds
    to f. ``symmetry``, "cylindrical" or "spherical", makes the first coordinate a radius.

    >>> from fembvp import Dirichlet
    >>> Problem(source=2, boundary=Dirichlet(0)).source
    2.0
    """

    diffusion: Data | Sequence[Sequence[Data]] = 1.0
    convection: Data | tuple[Data, Data] = 0.0
    reaction: Data = 0.0
    source: Data = 0.0
    boundary: Condition | Mapping[Any, Condition] | None = None
    point_loads: Mapping[Any, Function] | None = None
    mass: Data = 1.0
    symmetry: str | None = None
    extra_flux: Data | tuple[Data, Data] = 0.0

    def __post_init__(self) -> None:
        for name in TERMS:
            data = check_data(getattr(self, name), name, name in VECTORS, name == "diffusion")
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


def _by_name_only(initialise: Callable[..., None]) -> Callable[..., None]:
    @wraps(initialise)
    def checked(self: Any, /, *unnamed: Any, **problems: Any) -> None:
        if unnamed:
            raise ProblemError(
                f"System got a {type(unnamed[0]).__name__} without a name. Name each equation, as "
                "in System(T=Problem(…)), or unpack a dict of them: System(**problems)."
            )
        initialise(self, **{as_identifier(name): each for name, each in problems.items()})

    return checked


class System(Mapping[str, Problem]):
    """Coupled equations: a Problem, with its conditions, for each named unknown.

    Functions take the coordinates, then by name any unknown, its gradient (``dT`` for ``T``) and t.
    A solver's result has a solution for each name.

    >>> from fembvp import Dirichlet, solve_adaptive
    >>> beam = System(
    ...     w=Problem(source=lambda x, M: M, boundary=Dirichlet(0)),
    ...     M=Problem(source=384, boundary=Dirichlet(0)),
    ... )
    >>> print(round(solve_adaptive(beam, (0, 1))["w"](0.5), 9))
    5.0
    """

    @_by_name_only
    def __init__(self, /, **problems: Problem) -> None:
        if not problems:
            raise ProblemError("System() has no equation: name each, as in System(T=Problem(…)).")
        for name, problem in problems.items():
            if not isinstance(problem, Problem):
                raise ProblemError(f"{name} = {problem!r:.60}: give a Problem for each unknown.")
            if clash := _clash(name, problems):
                raise ProblemError(f"An unknown cannot be named {name!r}: {clash}. Rename it.")
        symmetries = {name: problem.symmetry for name, problem in problems.items()}
        if len(set(symmetries.values())) > 1:
            raise ProblemError(
                f"The symmetries differ: {symmetries}. The equations share one body, so give "
                "each the same."
            )
        self._problems = problems

    @property
    def symmetry(self) -> str | None:
        """That of all its equations."""
        return next(iter(self.values())).symmetry

    def __getitem__(self, name: str) -> Problem:
        return look_up(self._problems, name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._problems)

    def __len__(self) -> int:
        return len(self._problems)

    def __repr__(self) -> str:
        return "\n".join(as_text(problem, name) for name, problem in self.items())

    def _repr_html_(self) -> str:
        return "".join(as_html(problem, name) for name, problem in self.items())


def as_identifier(name: Any) -> Any:
    """Spell a name as Python does in code, where the micro sign µ becomes the Greek letter μ."""
    return unicodedata.normalize("NFKC", name) if isinstance(name, str) else name


def look_up(by_name: Mapping[str, Any], name: Any) -> Any:
    """Return what belongs to an unknown, or raise KeyError with the names that there are."""
    name = as_identifier(name)
    if not isinstance(name, str) or name not in by_name:
        raise KeyError(f"There is no unknown {name!r}. They are: {list_names(by_name, name)}.")
    return by_name[name]


def equations_of(problem: Any) -> Mapping[str, Problem]:
    """Return the equations by unknown. A single Problem is a system whose one unknown is u."""
    if isinstance(problem, System):
        return problem
    check_type(problem, Problem, "problem", "Problem(...) or System(...)")
    return {"u": problem}


def check_single(problem: Any, caller: str) -> None:
    """Refuse anything but a Problem."""
    if isinstance(problem, System):
        raise ProblemError(
            f"{caller} takes a single Problem, not a System (of {', '.join(problem)}). A system "
            "can go to solve, solve_adaptive and solve_transient."
        )
    check_type(problem, Problem, "problem", "Problem(...)")


def at_time(problem: Problem, t: float) -> Problem:
    """Return the problem whose data are those at the time t.

    >>> at_time(Problem(source=lambda x, t: x * t), 3.0).source(2)
    6.0
    """
    terms = {name: getattr(problem, name) for name in (*TERMS, "point_loads")}
    conditions = dict(conditions_of(problem))
    for where, condition in conditions.items():
        if not isinstance(condition, Periodic) and any(functions_in(vars(condition))):
            conditions[where] = type(condition)(**fix_time(vars(condition), t))
    boundary = conditions.get(None, conditions)
    return replace(problem, boundary=boundary, **fix_time(terms, t))


def conditions_of(problem: Problem) -> Mapping[Any, Condition]:
    """Return the conditions by part of the boundary; the key None is the whole of it."""
    boundary = problem.boundary or {}
    return boundary if isinstance(boundary, Mapping) else {None: boundary}


def _clash(name: str, problems: Mapping[str, Problem]) -> str:
    """Say what else a function's parameter of this name would stand for, if anything."""
    if name == "t":
        return "that is the time"
    if name.startswith("d") and name[1:] in problems:
        return f"that is the gradient of {name[1:]}"
    if not name.isidentifier() or keyword.iskeyword(name):
        return "no function could take a parameter of that name"
    return ""


def _check_boundary(boundary: Any) -> Any:
    if isinstance(boundary, Periodic):
        raise ProblemError(
            f'boundary = {boundary}: say which side it joins, as in {{"left": Periodic("right")}}.'
        )
    if boundary is None or isinstance(boundary, Condition):
        return boundary
    parts = boundary if isinstance(boundary, Mapping) else {None: boundary}
    for key, condition in parts.items():
        if not isinstance(condition, Condition):
            name = "boundary" if key is None else f"boundary[{key!r}]"
            raise ProblemError(
                f"{name} = {condition!r:.60} is not a condition. Use Dirichlet(value), "
                "Neumann(flux), Robin(coefficient, flux), Slope(value) or Periodic(other), alone "
                'or in a dict such as {"left": Dirichlet(0)}.'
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

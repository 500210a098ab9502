"""A Problem or a System as the solvers see it: equations whose data are checked and ready.

Each equation is

    m ∂u/∂t − ∇·F + s = 0,      F = c ∇u + g,      s = b·∇u + r u − f.

Its terms are kept by symbol, and one that is 0 is left out. A vector has the symbols bx and by (in
1D, bx alone), and a tensor cxx, cxy, cyx and cyy in place of c. A flux condition has the same form,
with its coefficient as r and its flux as f.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

from fembvp.base.checks import list_names
from fembvp.base.exceptions import ProblemError, warn
from fembvp.base.signatures import parameters_of
from fembvp.mesh.selection import describe
from fembvp.problem.conditions import Condition, Dirichlet, Periodic
from fembvp.problem.data import (
    Datum,
    Entry,
    Limits,
    functions_in,
    is_tensor,
    is_zero,
    make_datum,
    vector_entries,
)
from fembvp.problem.equation import Problem, System, as_identifier, conditions_of, equations_of

# Engineers give these names to a temperature or a concentration, and hardly ever to a position.
USUAL_UNKNOWNS = {"T", "temp", "Temp", "temperature", "c", "C", "conc", "concentration"}

Terms = dict[str, Datum]


class Kind(Enum):
    """What a datum is for, which decides what its functions may take."""

    TERM = "a term of the equation"
    FLUX = "a datum of a flux condition"
    VALUE = "a Dirichlet value"
    LOAD = "the strength of a point load"
    START = "an initial state"


class Side(NamedTuple):
    """A condition and its data. A Dirichlet value has the symbol f."""

    where: Any
    condition: Condition
    terms: Terms


class Equation(NamedTuple):
    """The equation of one unknown."""

    name: str
    problem: Problem
    terms: Terms
    sides: list[Side]
    loads: dict[Any, Datum]

    @property
    def has_diffusion(self) -> bool:
        """Whether c is anything but the number 0."""
        return "c" in self.terms or "cxx" in self.terms

    @property
    def is_carried(self) -> bool:
        """Whether it has convection, or a drive that may act as that."""
        return "bx" in self.terms or "gx" in self.terms

    @property
    def is_conserved(self) -> bool:
        """Whether m takes its own unknown and nothing else, so that ∫ m du is stepped."""
        return "m" in self.terms and self.terms["m"].takes == {self.name}

    @property
    def data(self) -> Iterator[Datum]:
        """All its data."""
        for terms in (self.terms, *(side.terms for side in self.sides), self.loads):
            yield from terms.values()


@dataclass(frozen=True, eq=False)
class Model:
    """The equations of one call to a solver, and what is known of them so far.

    What is learnt goes into a new Model: see assembly/limits.py. A state carries it to the data.
    """

    problem: Problem | System
    dimension: int
    equations: list[Equation]
    # Each equation is multiplied by its sign, so that c counts as positive. It is 0 until known.
    signs: tuple[float, ...]
    start: float | None = None  # the first time of a run
    explored: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # see domain.py
    limits: Mapping[Datum, Mapping[str, Limits]] = field(default_factory=dict)

    @property
    def is_transient(self) -> bool:
        """Whether it is solved in time."""
        return self.start is not None

    @cached_property
    def names(self) -> list[str]:
        """Those of the unknowns."""
        return [equation.name for equation in self.equations]

    @cached_property
    def takes(self) -> frozenset[str]:
        """All that any datum takes by name."""
        return takes_of(datum for equation in self.equations for datum in equation.data)

    @cached_property
    def is_linear(self) -> bool:
        """Whether no datum takes an unknown or a gradient."""
        return self.takes <= {"t"}

    @cached_property
    def conserved(self) -> list[int]:
        """The numbers of the equations whose ∫ m du is stepped."""
        return [k for k, equation in enumerate(self.equations) if equation.is_conserved]

    @cached_property
    def free_masses(self) -> list[int]:
        """The numbers of those whose m takes t, a gradient or another unknown."""
        masses = [(equation.terms.get("m"), equation.name) for equation in self.equations]
        return [k for k, (m, name) in enumerate(masses) if m and m.takes - {name}]

    @property
    def has_constant_mass(self) -> bool:
        """Whether no m takes anything."""
        return not (self.conserved or self.free_masses)

    @cached_property
    def has_constant_jacobian(self) -> bool:
        """Whether, m aside, only the loads vary, and only with t."""
        return all(
            symbol == "m" or datum.takes <= ({"t"} if symbol[0] in "fg" else set())
            for equation in self.equations
            for terms in (equation.terms, *(side.terms for side in equation.sides))
            for symbol, datum in terms.items()
        )

    @cached_property
    def is_periodic(self) -> bool:
        """Whether any two sides are joined."""
        sides = (side for equation in self.equations for side in equation.sides)
        return any(isinstance(side.condition, Periodic) for side in sides)

    @cached_property
    def is_diffusive(self) -> bool:
        """Whether some diffusion acts on an unknown that evolves."""
        return any(own.has_diffusion and "m" in own.terms for own in self.equations)

    @cached_property
    def loners(self) -> list[int]:
        """The numbers of a system's nonlinear equations that take no other unknown."""
        takes = [takes_of(own.data) for own in self.equations] if len(self.names) > 1 else []
        return [
            k for k, own in enumerate(takes) if own and own <= {self.names[k], f"d{self.names[k]}"}
        ]

    @property
    def is_system(self) -> bool:
        """Whether the user named the unknowns."""
        return isinstance(self.problem, System)


def takes_of(data: Any) -> frozenset[str]:
    """Return all that these data take by name."""
    return frozenset().union(*(datum.takes for datum in data))


def make_model(
    problem: Any,
    dimension: int,
    start: float | None = None,
    mass: bool = False,
    checked: bool = True,
    uneven: frozenset[str] | None = None,
) -> Model:
    """Check every function's parameters. Only with a ``start`` is there t, and unasked a mass.

    For ``uneven``, see ``make_datum``.
    """
    problems, transient = equations_of(problem), start is not None
    names, gradients = list(problems), frozenset(f"d{name}" for name in problems)

    def equation(name: str, own: Problem) -> Equation:
        suffix = f" of {name}" if isinstance(problem, System) else ""

        def prepare(data: Any, label: str, kind: Kind, entry: Entry = ()) -> Datum:
            for function in functions_in(data) if checked and not any(entry) else ():
                check_signature(function, label + suffix, kind, names, dimension, transient)
            return make_datum(data, label + suffix, dimension, entry, gradients, uneven)

        terms = {
            symbol: prepare(getattr(own, label), label, Kind.TERM, entry)
            for symbol, label, entry in _symbols(own, dimension)
            if not is_zero(getattr(own, label)) and (symbol != "m" or transient or mass)
        }
        sides = [
            Side(where, condition, _side_terms(where, condition, prepare))
            for where, condition in conditions_of(own).items()
        ]
        loads = {
            position: prepare(strength, f"point_loads[{position!r}]", Kind.LOAD)
            for position, strength in (own.point_loads or {}).items()
        }
        return Equation(name, own, terms, sides, loads)

    equations = [equation(name, own) for name, own in problems.items()]
    return Model(problem, dimension, equations, (0.0,) * len(equations), start)


def by_unknown(given: Any, model: Model, argument: str) -> list[Any]:
    """Return an argument's value for each unknown, or None. For a system it is a dict by name."""
    if not model.is_system or given is None:
        return [given] * len(model.names)
    if not isinstance(given, Mapping):
        raise ProblemError(
            f"{argument} = {given!r:.60}: for a System, give a dict by unknown, as in "
            f"{{{model.names[0]!r}: 0}}."
        )
    given = {as_identifier(name): each for name, each in given.items()}
    for name in given:
        if name not in model.names:
            raise ProblemError(
                f"{argument} names {name!r}, but the unknowns are: {list_names(model.names, name)}."
            )
    return [given.get(name) for name in model.names]


def _symbols(problem: Problem, dimension: int) -> Iterator[tuple[str, str, Entry]]:
    """Yield each scalar of the equation: its symbol, its name in a Problem, and its entry there."""
    if dimension == 2 and is_tensor(problem.diffusion):
        for i, j in product(range(2), repeat=2):
            yield f"c{'xy'[i]}{'xy'[j]}", "diffusion", (i, j)
    else:
        yield "c", "diffusion", ()
    for axis, entry in zip("xy", vector_entries(dimension), strict=False):
        yield f"b{axis}", "convection", entry
        yield f"g{axis}", "extra_flux", entry
    yield from [("r", "reaction", ()), ("f", "source", ()), ("m", "mass", ())]


def _side_terms(where: Any, condition: Condition, prepare: Callable[..., Datum]) -> Terms:
    if isinstance(condition, Periodic):
        return {}
    kind = Kind.VALUE if isinstance(condition, Dirichlet) else Kind.FLUX
    return {
        "r" if part == "coefficient" else "f": prepare(
            data, f"The {type(condition).__name__} {part} on {describe(where)}", kind
        )
        for part, data in vars(condition).items()
        if kind is Kind.VALUE or not is_zero(data)
    }


def check_signature(
    function: Any, label: str, kind: Kind, names: list[str], dimension: int, transient: bool
) -> None:
    """Refuse a parameter that this kind of datum cannot take. ``names`` are the unknowns."""
    axes = [f"{axis}_" if axis in names else axis for axis in "xy"[:dimension]]
    coordinates, gradients = ", ".join(axes), [f"d{name}" for name in names]
    parameters = parameters_of(function)
    for axis, parameter in zip("xy", parameters.required[:dimension], strict=False):
        if names == ["u"] and parameter in USUAL_UNKNOWNS:
            warn(
                f"{label} gets the coordinate {axis} for its parameter {parameter!r}. If the "
                f"solution is meant, write lambda {coordinates}, u: …; if not, rename it."
            )
        if parameter == axis and parameter in names:
            raise ProblemError(
                f"{label} has the parameter {axis!r}, which is both the coordinate and an unknown. "
                f"Rename the unknown {axis}."
            )
        if parameter in (*names, *gradients) or (transient and parameter == "t"):
            message = (
                f"{label} gets a coordinate for its parameter {parameter!r}, since the coordinates "
                f"always come first. To depend on {parameter}, write "
                f"lambda {coordinates}, {parameter}: …; if a coordinate is meant, rename it."
            )
            if transient or names != ["u"]:
                raise ProblemError(message)
            warn(message)
    if transient and kind in (Kind.FLUX, Kind.VALUE) and _seems_of_time(function, dimension):
        warn(
            f"{label} is called with x, not with the time. For a history g, give lambda x, t: g(t)."
        )
    for parameter in parameters.after(dimension):
        if parameter not in (*names, *gradients, "t"):
            allowed = list_names([*names, *gradients, "t"], parameter)
            if names == ["u"]:
                allowed = "'u', 'du', 't' (the solution is named u, whatever it stands for)"
            raise ProblemError(
                f"{label} has the parameter {parameter!r}. In {dimension}D a function takes "
                f"({coordinates}), then by name any of {allowed}. Give any other a default."
            )
        if parameter == "t" and not transient:
            raise ProblemError(
                f"{label} takes t, but this problem is steady. Call solve_transient, or fix the "
                f"time with a default, as in lambda {coordinates}, t=0: …"
            )
        if parameter != "t" and kind not in (Kind.TERM, Kind.FLUX):
            remedy = " For a condition that depends on the solution, use Neumann or Robin."
            raise ProblemError(
                f"{label} takes {parameter}, but {kind.value} can depend only on the coordinates "
                f"and t.{remedy if kind is Kind.VALUE else ''}"
            )


def _seems_of_time(function: Callable[..., Any], dimension: int) -> bool:
    """An end of an interval is a single point, so a table of values there is one in time."""
    is_interpolator = type(function).__module__.startswith("scipy.interpolate")
    return dimension == 1 and (is_interpolator or parameters_of(function).required == ("time",))

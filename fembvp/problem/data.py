"""Coefficients, sources and boundary values: numbers, functions, or dicts by region."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from fembvp.base.arrays import Array, is_among
from fembvp.base.checks import check_number, format_point, is_number, list_names
from fembvp.base.exceptions import ProblemError
from fembvp.base.functions import State, Vectorised, is_pair
from fembvp.base.signatures import of_coordinates, parameters_of
from fembvp.mesh.mesh import Cells, Mesh

Function = float | Callable[..., Any]
Data = Function | Mapping[str, Function]
Sampler = Callable[[State], Any]  # a datum at some points: a number, or an array [point, cell]
Entry = tuple[int, ...]  # () for a scalar, (i,) of a vector in 2D, (i, j) of a tensor


# A state may hold the Model under this key, which is the name of no unknown. See model.py.
MODEL = "<model>"


class Limits(NamedTuple):
    """The values of an unknown at which a datum may be asked: see domain.py."""

    low: float = -np.inf
    high: float = np.inf
    step: float = 0.0  # inward from a limit, for the slope with which the datum goes on


class PositionMattersError(Exception):
    """A datum that was taken as uniform has used the position. The argument is its label."""


@dataclass(frozen=True, eq=False)
class Datum:
    """One scalar of the user's data, ready to be evaluated. ``label`` names it in messages.

    A function that ``is_uniform`` is given no coordinates, so each call confirms that it is.
    """

    label: str
    data: float | Vectorised | dict[str, "Datum"]
    takes: frozenset[str]  # by name, after the coordinates
    blind: Vectorised | None = None  # the function without coordinates, if it is uniform

    def at(self, x: Array, mesh: Mesh, cells: Cells) -> Sampler:
        """Tie the datum to the points x[axis, point, cell]. If it takes nothing, sample it now."""
        if isinstance(self.data, float):
            return partial(_unchanging, self.data)
        if isinstance(self.data, dict):
            sampler = _by_region(self.label, self.data, x, mesh, cells)
        elif self.blind:
            sampler = partial(_everywhere, self, list(x), list(np.zeros((len(x), 1, 1))))
        else:
            sampler = partial(self.data, list(x))
        if not self.takes:
            return partial(_unchanging, sampler({}))
        return partial(_within_limits, self, sampler)

    @property
    def is_uniform(self) -> bool:
        """Whether the position plays no part, but for the choice of a region."""
        return all(part.blind or isinstance(part.data, float) for part, _ in self.parts())

    def parts(self, regions: tuple[str, ...] = ()) -> Iterator[tuple["Datum", tuple[str, ...]]]:
        """Yield its numbers and functions, each with the regions in all of which it applies."""
        if not isinstance(self.data, dict):
            yield self, regions
            return
        for region, part in self.data.items():
            yield from part.parts((*regions, region))

    @property
    def has_function(self) -> bool:
        """Whether it is more than a number in each region."""
        return any(isinstance(part.data, Vectorised) for part, _ in self.parts())

    def ignores_position(self, state: State) -> bool:
        """Say whether the datum is the same everywhere, given the numbers in this state."""
        if isinstance(self.data, Vectorised):
            return self.data.ignores_position(state)
        return isinstance(self.data, float)


def check_data(data: Any, name: str, pairs: bool = False, tensors: bool = False) -> Any:
    """Return the data with numbers as floats and dicts copied. In 2D, some are pairs or 2 × 2."""
    if is_number(data):
        return check_number(data, name)
    if callable(data):
        return data
    if isinstance(data, Mapping):
        return {
            str(key): check_data(part, f"{name}[{key!r}]", pairs, tensors)
            for key, part in data.items()
        }
    if is_pair(data) and (pairs or (tensors and all(map(is_pair, data)))):
        return tuple(check_data(part, f"{name}[{i}]", tensors) for i, part in enumerate(data))
    hint = ""
    if hasattr(data, "free_symbols"):
        hint = " Make a function of a SymPy expression with sympy.lambdify."
    elif tensors and is_pair(data):
        hint = " A tensor is [[cxx, cxy], [cxy, cyy]]."
    elif hasattr(data, "__len__") and not isinstance(data, str):
        hint = (
            " Interpolate a table of values: lambda x: np.interp(x, positions, values), or in 2D "
            "scipy.interpolate.RegularGridInterpolator((xs, ys), values)."
        )
    shown = " ".join(repr(data).split())
    raise ProblemError(
        f"{name} = {shown:.60}: give a real number, a function of the coordinates, "
        f"or a dict by region name.{hint}"
    )


def is_zero(data: Any) -> bool:
    """Say whether the data is the number 0 throughout, so that its term can be left out."""
    if isinstance(data, dict | tuple):
        return bool(data) and all(map(is_zero, data.values() if isinstance(data, dict) else data))
    return isinstance(data, float) and data == 0


def is_tensor(diffusion: Any) -> bool:
    """Say whether the diffusion is 2 × 2, in some region at least."""
    if isinstance(diffusion, dict):
        return any(map(is_tensor, diffusion.values()))
    return isinstance(diffusion, tuple)


def functions_in(data: Any) -> Iterator[Callable[..., Any]]:
    """Yield the data's functions, from inside dicts and pairs too."""
    if isinstance(data, dict | tuple):
        for part in data.values() if isinstance(data, dict) else data:
            yield from functions_in(part)
    elif callable(data):
        yield data


def make_datum(
    data: Any,
    label: str,
    dimension: int,
    entry: Entry = (),
    gradients: frozenset[str] = frozenset(),
    uneven: frozenset[str] | None = None,
) -> Datum:
    """Prepare one entry of checked data. ``gradients`` are the names that stand for vectors.

    Given the labels of those known to be ``uneven``, any other function may be taken as uniform.
    """
    prepare = partial(make_datum, dimension=dimension, gradients=gradients, uneven=uneven)
    if isinstance(data, dict):
        parts = {
            region: prepare(part, f"{label}[{region!r}]", entry=entry)
            for region, part in data.items()
        }
        return Datum(label, parts, frozenset().union(*(part.takes for part in parts.values())))
    if isinstance(data, tuple):
        if not entry:
            raise ProblemError(f"{label} = {data!r:.60} is for 2D: give one number or function.")
        chosen = data[entry[0]] if len(entry) == 1 else data[entry[0]][entry[1]]
        return prepare(chosen, label)
    if len(entry) == 2:  # a scalar where other regions have a tensor
        return prepare(data if entry[0] == entry[1] else 0.0, label)
    if callable(data):
        function, parameters = of_coordinates(data, dimension, label), parameters_of(data)
        takes = parameters.after(dimension)
        vectors = gradients.intersection(takes) if dimension == 2 else frozenset()
        index = entry[0] if entry else None
        vectorised = Vectorised(
            function, label, dimension, takes, parameters.keywords, vectors, index
        )
        trial = {name: np.ones(2) if name in vectors else np.float64(1) for name in takes}
        may_be = takes and uneven is not None and label not in uneven
        is_uniform = may_be and vectorised.ignores_position(trial)
        blind = vectorised.without_position() if is_uniform else None
        return Datum(label, vectorised, frozenset(takes), blind)
    if entry and data != 0:
        raise ProblemError(f"{label} = {data!r}: in 2D give a pair, one entry for each axis.")
    return Datum(label, data, frozenset())


def sample(data: Any, name: str, x: Array, mesh: Mesh, cells: Cells, entry: Entry = ()) -> Any:
    """Evaluate data of the coordinates at x[axis, point, cell]. A number stays a number."""
    datum = make_datum(data, name, mesh.dimension, entry)
    if datum.takes:
        raise ProblemError(
            f"{name} has the parameter {min(datum.takes)!r}, but here it can take only "
            f"({', '.join('xy'[: mesh.dimension])}). Give any other parameter a default."
        )
    return datum.at(x, mesh, cells)({})


def sample_vector(data: Any, name: str, x: Array, mesh: Mesh, cells: Cells) -> list[Any]:
    """Evaluate a vector, such as a gradient: a list with an entry for each axis."""
    return [sample(data, name, x, mesh, cells, entry) for entry in vector_entries(mesh.dimension)]


def vector_entries(dimension: int) -> list[Entry]:
    """Return the entries of a vector. In 1D it is no pair, but a plain number."""
    return [()] if dimension == 1 else [(0,), (1,)]


def fix_time(data: Any, t: float) -> Any:
    """Return the data at the time t."""
    if isinstance(data, dict):
        return {key: fix_time(part, t) for key, part in data.items()}
    if isinstance(data, tuple):
        return tuple(fix_time(part, t) for part in data)
    return partial(data, t=t) if callable(data) and "t" in parameters_of(data).after(1) else data


def region_cells(mesh: Mesh, region: Any, name: str) -> Array:
    """Return the cells of a region, in ascending order. ``name`` is what asks for it."""
    if region not in mesh.regions:
        raise ProblemError(
            f"{name} names the region {region!r}, but the mesh's regions are: "
            f"{list_names(mesh.regions, region)}. Use those, or give a function instead."
        )
    return mesh.regions[region]


def cells_in(mesh: Mesh, regions: tuple[str, ...]) -> Array:
    """Return the cells that lie in all of these regions."""
    everywhere = np.arange(len(mesh.cells))
    return reduce(
        np.intersect1d, (region_cells(mesh, each, "A datum") for each in regions), everywhere
    )


def _unchanging(values: Any, state: State) -> Any:
    return values


def _everywhere(datum: Any, x: list[Array], nowhere: list[Array], state: State) -> Array:
    """Evaluate a uniform datum. If that fails, see whether it was for want of the position."""
    try:
        values = datum.blind(nowhere, state)
    except ProblemError:
        datum.data(x, state)
        raise PositionMattersError(datum.label) from None
    if values.shape[-2:] == x[0].shape:
        return values
    return values + np.zeros(x[0].shape)


def _within_limits(datum: Datum, sampler: Sampler, state: State) -> Any:
    """Beyond a limit of its domain, a datum goes on along a straight line."""
    limits = state[MODEL].limits.get(datum) if MODEL in state else None
    if not limits:
        return sampler(state)
    inside = {name: np.clip(state[name], low, high) for name, (low, high, _) in limits.items()}
    values = extended = sampler({**state, **inside})
    for name, (_, _, step) in limits.items():
        excess = state[name] - inside[name]
        if excess.any():
            before = sampler({**state, **inside, name: inside[name] - step * np.sign(excess)})
            extended = extended + (values - before) * abs(excess) / step
    return extended


def _by_region(name: str, data: dict[str, Datum], x: Array, mesh: Mesh, cells: Cells) -> Sampler:
    """Evaluate each region's part in its own cells. Regions may overlap where they agree."""
    numbers = np.arange(*cells.indices(len(mesh.cells))) if isinstance(cells, slice) else cells
    masks = [is_among(numbers, region_cells(mesh, region, name)) for region in data]
    parts = [
        (inside, part.takes, part.at(x[..., inside], mesh, numbers[inside]))
        for inside, part in zip(masks, data.values(), strict=True)
    ]

    def sampler(state: State) -> Array:
        shared = {key: state[key] for key in ("t", MODEL) if key in state}
        own_values = [
            part({key: _take(state[key], inside) for key in takes - {"t"}} | shared)
            for inside, takes, part in parts
        ]
        rows = np.broadcast_shapes(x.shape[1:-1], *(np.shape(own)[:-1] for own in own_values))
        values = np.empty((*rows, len(numbers)))
        distinct_values = np.zeros(len(numbers), dtype=int)
        for inside, own in zip(masks, own_values, strict=True):
            differs = (values[..., inside] != own).any(axis=tuple(range(values.ndim - 1)))
            distinct_values[inside] += (distinct_values[inside] == 0) | differs
            values[..., inside] = own
        if (distinct_values != 1).any():
            cell = np.argmax(distinct_values != 1)
            homes = [key for key, members in mesh.regions.items() if numbers[cell] in members]
            raise ProblemError(
                f"{name} has {'two values' if distinct_values[cell] else 'no value'} at "
                f"{format_point(x[:, 0, cell])}, which lies in the region(s) {list_names(homes)}. "
                "Give exactly one value for each cell."
            )
        return values

    return sampler


def _take(values: Any, cells: Array) -> Any:
    if isinstance(values, tuple):
        return tuple(_take(part, cells) for part in values)
    return values[..., cells] if np.ndim(values) else values

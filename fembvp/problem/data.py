"""Coefficients, sources and boundary values: numbers, functions, or dicts by region."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from fembvp.base.arrays import Array
from fembvp.base.checks import check_number, format_point, is_number, list_names
from fembvp.base.exceptions import ProblemError
from fembvp.base.functions import State, evaluator, is_pair
from fembvp.base.signatures import further_parameters
from fembvp.mesh.mesh import Cells, Mesh

Function = float | Callable[..., Any]
Data = Function | Mapping[str, Function]


def check_data(data: Any, name: str, pairs: bool = False) -> Any:
    """Return the data with numbers as floats and dicts copied; ``pairs`` allows 2D vectors."""
    if is_number(data):
        return check_number(data, name)
    if callable(data):
        return data
    if isinstance(data, Mapping):
        return {str(key): check_data(part, f"{name}[{key!r}]", pairs) for key, part in data.items()}
    if pairs and is_pair(data):
        return tuple(check_data(part, f"{name}[{axis}]") for axis, part in enumerate(data))
    hint = ""
    if hasattr(data, "free_symbols"):
        hint = " Make a function of a SymPy expression with sympy.lambdify."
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
    """Say whether the data is the number 0, or a pair of them, so that its term can be left out."""
    if isinstance(data, tuple):
        return all(map(is_zero, data))
    return isinstance(data, float) and data == 0


def functions_in(data: Any) -> Iterator[Callable[..., Any]]:
    """Yield the data's functions, from inside dicts and pairs too."""
    if isinstance(data, Mapping | tuple):
        for part in data.values() if isinstance(data, Mapping) else data:
            yield from functions_in(part)
    elif callable(data):
        yield data


def sample(
    data: Any, name: str, x: Array, mesh: Mesh, cells: Cells, state: State | None = None
) -> Any:
    """Evaluate at the points x[axis, point, cell]. A number stays a number."""
    return data if isinstance(data, float) else sampler(data, name, x, mesh, cells)(state or {})


def sample_vector(
    data: Any, name: str, x: Array, mesh: Mesh, cells: Cells, state: State | None = None
) -> list[Any]:
    """Evaluate a vector, such as the convection or a gradient: a list with an entry an axis."""
    return [sampler(data, name, x, mesh, cells, axis)(state or {}) for axis in components(mesh)]


def components(mesh: Mesh) -> list[int | None]:
    """Return the components of a vector. In 1D it is no pair, but a plain number."""
    return [None] if mesh.dimension == 1 else [0, 1]


def sampler(
    data: Any, name: str, x: Array, mesh: Mesh, cells: Cells, component: int | None = None
) -> Callable[[State], Any]:
    """Tie the data to the points x[axis, point, cell], to be evaluated at any u, du and t."""
    if isinstance(data, Mapping):
        return _region_sampler(data, name, x, mesh, cells, component)
    if isinstance(data, tuple) and component is not None:
        return sampler(data[component], name, x, mesh, cells)
    if isinstance(data, tuple):
        raise ProblemError(f"{name} = {data!r:.60} is a pair: in 1D give one number or function.")
    if callable(data):
        takes = further_parameters(data, mesh.dimension)
        return evaluator(data, list(x), name, takes, component)
    if component is not None and data != 0:
        raise ProblemError(f"{name} = {data!r}: in 2D give a pair, one entry for each axis.")
    return lambda state: data


def region_cells(mesh: Mesh, region: Any, name: str) -> Array:
    """Return the cells of a region, in ascending order. ``name`` is what asks for it."""
    if region not in mesh.regions:
        raise ProblemError(
            f"{name} names the region {region!r}, but the mesh's regions are: "
            f"{list_names(mesh.regions, region)}. Use those, or give a function instead."
        )
    return mesh.regions[region]


def _region_sampler(
    data: Mapping[str, Any], name: str, x: Array, mesh: Mesh, cells: Cells, component: int | None
) -> Callable[[State], Array]:
    """Evaluate each region's part in its own cells. Regions may overlap where they agree."""
    numbers = np.arange(*cells.indices(len(mesh.cells))) if isinstance(cells, slice) else cells
    parts = []
    for region, part in data.items():
        inside = _is_among(numbers, region_cells(mesh, region, name))
        label = f"{name}[{region!r}]"
        parts.append(
            (inside, sampler(part, label, x[..., inside], mesh, numbers[inside], component))
        )

    def at(state: State) -> Array:
        values = np.empty(x.shape[1:])
        distinct_values = np.zeros(len(numbers), dtype=int)
        for inside, part_at in parts:
            own = part_at({key: _take(array, inside) for key, array in state.items()})
            is_first = distinct_values[inside] == 0
            distinct_values[inside] += is_first | (values[:, inside] != own).any(axis=0)
            values[:, inside] = own
        if (distinct_values != 1).any():
            cell = np.argmax(distinct_values != 1)
            homes = [key for key, members in mesh.regions.items() if numbers[cell] in members]
            raise ProblemError(
                f"{name} has {'two values' if distinct_values[cell] else 'no value'} at "
                f"{format_point(x[:, 0, cell])}, which lies in the region(s) {list_names(homes)}. "
                "Give exactly one value for each cell."
            )
        return values

    return at


def _take(values: Any, cells: Array) -> Any:
    return values[..., cells] if np.ndim(values) else values


def _is_among(cells: Array, members: Array) -> Array:
    """np.isin, for members that are sorted."""
    return members.take(members.searchsorted(cells), mode="clip") == cells

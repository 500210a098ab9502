"""Coefficients, sources and boundary values: numbers, functions, or dicts by region."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from fembvp.checks import check_number, list_names
from fembvp.course import Array, check_arguments, evaluate, format_point, is_number
from fembvp.exceptions import ProblemError
from fembvp.mesh.mesh import Cells, Mesh

Function = float | Callable[..., Any]
Data = Function | Mapping[str, Function]


def check_data(data: Any, name: str, pairs: bool = False) -> Any:
    """Return the data with numbers as floats and dicts copied; ``pairs`` allows 2D vectors."""
    if callable(data):
        return data
    if isinstance(data, Mapping):
        return {str(key): check_data(part, f"{name}[{key!r}]", pairs) for key, part in data.items()}
    if pairs and _is_pair(data):
        return tuple(check_data(part, f"{name}[{axis}]") for axis, part in enumerate(data))
    if not is_number(data) and getattr(data, "shape", None) != ():
        raise ProblemError(
            f"{name} = {data!r:.60}: give a real number, a function of the coordinates, "
            "or a dict by region name."
        )
    return check_number(data, name)


def is_zero(data: Any) -> bool:
    """Say whether the data is the number 0, or a pair of them, so that its term can be left out."""
    return all(map(is_zero, data)) if isinstance(data, tuple) else data == 0


def sample(data: Data, name: str, x: Array, mesh: Mesh, cells: Cells) -> Any:
    """Evaluate at the points x[axis, point, cell]. A number stays a number."""
    if isinstance(data, float):
        return data
    if not isinstance(data, Mapping):
        return evaluate(data, list(x), name)

    numbers = np.arange(*cells.indices(len(mesh.cells))) if isinstance(cells, slice) else cells
    values, owners = np.empty(x.shape[1:]), np.zeros(len(numbers), dtype=int)
    for region, part in data.items():
        inside = _in_region(mesh, region, numbers, name)
        here = sample(part, f"{name}[{region!r}]", x[..., inside], mesh, numbers[inside])
        owners[inside] += (owners[inside] == 0) | (values[:, inside] != here).any(axis=0)
        values[:, inside] = here
    for cell in np.flatnonzero(owners != 1)[:1]:
        homes = [key for key in mesh.regions if _in_region(mesh, key, numbers[[cell]], name)[0]]
        raise ProblemError(
            f"{name} has {'two values' if owners[cell] else 'no value'} at "
            f"{format_point(x[:, 0, cell])}, which lies in the region(s) {list_names(homes)}. "
            "Give exactly one value for each cell."
        )
    return values


def sample_vector(data: Any, name: str, x: Array, mesh: Mesh, cells: Cells) -> list[Any]:
    """Evaluate a vector, such as the convection or a gradient: a list with an entry an axis."""
    if len(x) == 1 and not _is_pair(data):
        return [sample(data, name, x, mesh, cells)]
    if len(x) == 1:
        raise ProblemError(f"{name} = {data!r:.60} is a pair: in 1D give one number or function.")
    return [sample(_component(data, axis, name), name, x, mesh, cells) for axis in range(2)]


def _component(data: Any, axis: int, name: str) -> Any:
    """Take one component of a pair, of a function that returns a pair, or of a dict of those."""
    if isinstance(data, Mapping):
        return {region: _component(part, axis, name) for region, part in data.items()}
    if _is_pair(data):
        return data[axis]
    if is_zero(data):
        return 0.0
    if not callable(data):
        raise ProblemError(f"{name} = {data!r:.60}: in 2D give a pair, one entry for each axis.")

    check_arguments(data, 2, name)

    def component(x: Any, y: Any) -> Any:
        pair = data(x, y)
        if not _is_pair(pair) or (isinstance(pair, np.ndarray) and pair.shape == np.shape(x)):
            raise TypeError(f"in 2D it returns a pair, one entry for each axis, not {pair!s:.40}")
        return pair[axis]

    return component


def _is_pair(data: Any) -> bool:
    is_sequence = isinstance(data, tuple | list) or (isinstance(data, np.ndarray) and data.ndim > 0)
    return is_sequence and len(data) == 2


def _in_region(mesh: Mesh, region: Any, cells: Array, name: str) -> Array:
    if region not in mesh.regions:
        raise ProblemError(
            f"{name} names the region {region!r}, but the mesh's regions are: "
            f"{list_names(mesh.regions, region)}. Use those, or give a function instead."
        )
    members = mesh.regions[region]  # sorted
    return members.take(members.searchsorted(cells), mode="clip") == cells

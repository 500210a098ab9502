"""Finding out whether np.isclose's default tolerance made a predicate select too much.

That tolerance is 1e-8 + 1e-5 |value|. Far from the origin, or on a tiny domain, it spans whole
edges. The predicate is called on arrays that take note of each np.isclose they pass through.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from fembvp.base.arrays import Array
from fembvp.mesh.mesh import Mesh, cell_corners, coordinates, facet_points, split_facets

# A facet is off the intended line if a − b there exceeds this part of its change from the facet to
# the centre of the cell. Rounded coordinates give far less, a neighbouring side 1 or more.
OFF_THE_LINE = 0.1


class Comparison(NamedTuple):
    """One call of np.isclose(a, b)."""

    difference: Array  # a − b
    by_default: Array  # where it is true only thanks to a tolerance that was not given


def find_loose_match(mesh: Mesh, predicate: Callable[..., Any], facets: Array) -> Array | None:
    """Return the midpoint of a facet that was selected only by the default tolerance, if any."""
    middles = coordinates(mesh.points)[:, facet_points(mesh, facets)].mean(axis=2)
    if mesh.dimension == 1:  # an end can only be confused with the other end
        centres = middles[:, ::-1] if len(facets) == 2 else np.empty((1, 0))
    else:
        centres = cell_corners(mesh, split_facets(mesh, facets)[0]).mean(axis=1)
    if not centres.size:
        return None
    with np.errstate(all="ignore"):
        try:
            loose = _is_loose(predicate, middles, centres)
        except Exception:  # it takes one point at a time
            loose = np.zeros(len(facets), dtype=bool)
            with suppress(Exception):
                for i in range(len(facets)):
                    loose[i] = _is_loose(predicate, middles[:, [i]], centres[:, [i]])[0]
    return middles[:, loose.argmax()] if loose.any() else None


def _is_loose(predicate: Callable[..., Any], middles: Array, centres: Array) -> Array:
    loose = np.zeros(middles.shape[1], dtype=bool)
    pairs = zip(_comparisons(predicate, middles), _comparisons(predicate, centres), strict=False)
    for on_facet, inside in pairs:
        change = abs(on_facet.difference - inside.difference)
        is_off = abs(on_facet.difference) > OFF_THE_LINE * change
        loose |= (on_facet.by_default & is_off).reshape(-1, len(loose)).any(axis=0)
    return loose


def _comparisons(predicate: Callable[..., Any], x: Array) -> list[Comparison]:
    """Call the predicate at x[axis, point], and return the comparisons that it made."""
    made = []

    def note(a: Any, b: Any, rtol: Any = None, atol: Any = None, equal_nan: bool = False) -> None:
        a, b = np.asarray(a), np.asarray(b)
        given = {name: tol for name, tol in [("rtol", rtol), ("atol", atol)] if tol is not None}
        without_defaults = np.isclose(a, b, rtol or 0, atol or 0)
        made.append(Comparison(a - b, np.isclose(a, b, **given) & ~without_defaults))

    class Recording(np.ndarray):
        def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
            if function in (np.isclose, np.allclose):
                note(*args, **kwargs)
            return super().__array_function__(function, types, args, kwargs)

    predicate(*x.copy().view(Recording))
    return made

"""The data that take t, each at some points that are followed through a run."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from fembvp.adaptive.sampling import OFF_CENTRE, SAMPLES
from fembvp.adaptive.triangle.marking import cell_areas
from fembvp.assembly.form import Form, locate_loads
from fembvp.base.arrays import Array, batches
from fembvp.base.exceptions import UndefinedError
from fembvp.base.functions import State
from fembvp.mesh.mesh import Mesh
from fembvp.mesh.triangle.mapping import map_points
from fembvp.problem.data import Datum, Sampler, cells_in
from fembvp.space.rules import cell_rule, walk_sides

POINTS = 512  # in the domain, at which a datum is followed; in 1D they miss no 250th of it
MOST_POINTS = 50_000  # of a rule; on a larger mesh, one point in each cell is followed
# The search for spots on triangles: so many points, each at so many instants.
SPOTS = (2**17, 16), (2**13, 256)
EDGE_POINTS, SIDE_POINTS = 2**8, 2**13  # on each edge of a side, and about the most on all
SIDE_INSTANTS = 256
MOST_SPOTS = 8  # that are followed, for each search
PLASTIC = 1.324717957244746  # multiples of 1 / it and of 1 / its square spread evenly over a square


class History(NamedTuple):
    """A datum at some points, in a fixed state of the unknowns."""

    sampler: Sampler
    state: State
    points: int

    def profiles(self, times: Array) -> Array:
        """Return it as [instant, point]. If undefined in this state, it is left to the steps."""
        with suppress(UndefinedError):
            values = self.sampler({**self.state, "t": times.reshape(-1, 1, 1)})
            return values.reshape(len(times), -1)
        return np.zeros((len(times), self.points))

    def means(self, times: Array, count: int) -> Array:
        """Return so many means, as [instant, mean], with uneven weights so that nothing cancels."""
        numbers = np.arange(self.points)[:, None] + self.points * np.arange(count, 2 * count)
        weights = 1.5 + np.cos(numbers[:, : self.points] ** 2.0) / 2
        parts = batches(len(times), self.points, shortest=1)
        return np.concatenate([self.profiles(times[part]) @ weights for part in parts])


def histories_of(form: Form, state: State, is_dense: bool = False) -> list[History]:
    """Return each datum that takes t: in its part of the domain, on its side, or at its point."""
    mesh, found = form.space.mesh, []

    def add(datum: Datum, x: Array, cells: Array) -> None:
        if datum.blind:
            x, cells = x[:, :1, :1], cells[:1]
        found.append(History(datum.at(x, mesh, cells), state, x[0].size))

    for datum, cells in _in_cells(form):
        add(datum, *_spread_points(form, cells, is_dense))
    for equation in form.model.equations:
        for i, datum in enumerate(equation.loads.values()):
            if "t" in datum.takes:
                x, cells, _ = locate_loads(equation, mesh)
                add(datum, x[:, None, [i]], cells[[i]])
    for datum, facets in _on_sides(form):
        for sides in walk_sides(form.space, facets, 3 + is_dense):
            add(datum, sides.place.x, sides.cells)
    return found


def _in_cells(form: Form) -> Iterator[tuple[Datum, Array]]:
    """Yield each coefficient or source that takes t, with the cells in which it applies."""
    for equation in form.model.equations:
        for datum, regions in chain(*(each.parts() for each in equation.terms.values())):
            if "t" in datum.takes and (cells := cells_in(form.space.mesh, regions)).size:
                yield datum, cells


def _on_sides(form: Form) -> Iterator[tuple[Datum, Array]]:
    """Yield each datum of a condition that takes t, with its facets."""
    for part in form.parts:
        yield from ((datum, part.facets) for datum in part.terms.values() if "t" in datum.takes)


def _spread_points(form: Form, cells: Array, is_dense: bool) -> tuple[Array, Array]:
    """Return points x[axis, point, cell] all over these cells, and the cell of each."""
    mesh = form.space.mesh
    if mesh.dimension == 1:
        count, ends = SAMPLES[1] if is_dense else POINTS, np.diff(mesh.points)[cells].cumsum()
        along = ends[-1] * (np.arange(count) + OFF_CENTRE) / count
        homes = ends.searchsorted(along)
        return (mesh.points[cells[homes] + 1] - (ends[homes] - along))[None, None], cells[homes]
    if is_dense:
        order = form.order if len(cells) * form.order**2 <= MOST_POINTS else 1
    else:
        cells = cells[:: len(cells) // (8 * POINTS) + 1]
        order = int(np.ceil(np.sqrt(POINTS / len(cells))))
    return mesh.kind.place(mesh, cells, cell_rule(mesh.kind, 1, order).points).x, cells


def spots_of(form: Form, state: State, times: Array) -> list[History]:
    """Return the data on triangles at a few more points, which show what else they do in time.

    A mesh that is only a start may have no point in a small heater. So a great many are tried at
    some instants, and QR with column pivoting picks those whose histories differ most.
    """
    mesh, found = form.space.mesh, []

    def add(datum: Datum, x: Array, cells: Array, count: int) -> None:
        instants = times[0] + np.ptp(times) * (np.arange(count) + OFF_CENTRE) / count
        profiles = History(datum.at(x, mesh, cells), state, len(cells)).profiles(instants)
        # A few uneven sums over the instants tell the histories apart, and keep the QR small.
        mixed = np.cos(np.arange(MOST_SPOTS * count).reshape(-1, count) ** 2.0) @ profiles
        chosen = qr(mixed, mode="r", pivoting=True)[1][:MOST_SPOTS]
        found.append(History(datum.at(x[..., chosen], mesh, cells[chosen]), state, len(chosen)))

    for datum, cells in _in_cells(form):
        if not datum.blind:
            for points, count in SPOTS:
                add(datum, *_even_points(mesh, cells, points), count)
    for datum, facets in _on_sides(form):
        if not datum.blind:
            order = min(EDGE_POINTS, SIDE_POINTS // len(facets) + 1)
            for sides in walk_sides(form.space, facets, order):
                x = sides.place.x
                add(datum, x.reshape(2, 1, -1), np.tile(sides.cells, x.shape[1]), SIDE_INSTANTS)
    return found


def _even_points(mesh: Mesh, cells: Array, count: int) -> tuple[Array, Array]:
    """Return points x[axis, 1, point] spread evenly over triangles, and the cell of each."""
    areas, numbers = cell_areas(mesh)[cells].cumsum(), np.arange(count) + OFF_CENTRE
    homes = cells[areas.searchsorted(areas[-1] * numbers / count)]
    square = numbers / np.array([[PLASTIC], [PLASTIC**2]]) % 1
    reference = np.where(square.sum(axis=0) > 1, 1 - square, square)
    return map_points(mesh, homes, reference[:, None])[0], homes

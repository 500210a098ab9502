"""``generate_mesh``: from polygons and circles to a mesh with names."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from fembvp.base.arrays import Array
from fembvp.base.checks import check_positive
from fembvp.base.exceptions import ProblemError
from fembvp.mesh.generate.crossings import list_curves
from fembvp.mesh.generate.naming import add_boundaries, name_boundaries, name_regions
from fembvp.mesh.generate.quality import mesh_segments
from fembvp.mesh.generate.segments import Drawing, Segments, cut_into_segments
from fembvp.mesh.generate.shapes import (
    Circle,
    check_shape,
    outermost_points,
    perimeter,
    signed_area,
)
from fembvp.mesh.mesh import Mesh, check_cell_count
from fembvp.mesh.triangle.mesh import TRIANGLE, check_names
from fembvp.mesh.triangle.plane import count_up, to_pairs
from fembvp.mesh.triangle.topology import connect

SAME_POINT = 1e-10  # of the outline's width: shapes this close are meant to touch
ROW_HEIGHT = np.sqrt(3) / 2  # of equilateral triangles with sides of 1
CLEARANCE = 0.73  # of the size: a point over √½ from a segment's ends cannot encroach on it
LATTICE_SHIFT = 0.4713  # of a step, so that no row runs exactly through a corner


def generate_mesh(
    outline: Circle | ArrayLike,
    size: float,
    holes: Iterable[Circle | ArrayLike] = (),
    regions: Mapping[str, Circle | ArrayLike] | None = None,
    boundaries: Mapping[str, Any] | None = None,
) -> Mesh:
    """Mesh the inside of a shape, less its holes, with edges about ``size`` long, or shorter.

    A shape is a list of corners or a ``Circle``. The mesh follows the shapes of ``regions``, and
    what none covers is the region "rest". The boundaries are "outer", its sides "side0"… (side i
    starts at corner i), "hole0"…, and any given in ``boundaries``, as in ``triangle_mesh``.

    >>> mesh = generate_mesh([(0, 0), (4, 0), (0, 3)], 0.5, holes=[Circle((1, 1), 0.5)])
    >>> list(mesh.boundaries)
    ['outer', 'side0', 'side1', 'side2', 'hole0']
    """
    size = check_positive(size, "size")
    regions, boundaries = check_names(regions, "regions"), check_names(boundaries, "boundaries")
    drawing = _check_drawing(outline, holes, regions)
    size = min(size, perimeter(drawing.shapes[0]))
    _check_size(drawing, size)

    points, segments = cut_into_segments(drawing, size)
    points = np.append(points, _fill_with_lattice(points, segments, size))
    result, segments, on_facets, kept = mesh_segments(points, segments, size, drawing.tolerance)

    cells, on_sides = result.cells[kept], on_facets.reshape(-1, 3)[kept]
    directions = np.where(cells == segments.starts[on_sides], 1, -1)
    arc_angles = np.where(on_sides >= 0, directions * segments.arc_angles[on_sides], 0)
    edges = name_boundaries(drawing, segments)
    members = name_regions(drawing, list(regions), result, kept, on_facets >= 0) if regions else {}
    points = to_pairs(result.points)
    mesh = connect(TRIANGLE, points, cells, edges, members, arc_angles=arc_angles)
    return add_boundaries(mesh, boundaries)


def _check_drawing(outline: Any, holes: Any, regions: dict[str, Any]) -> Drawing:
    holes = () if holes is None else holes
    if isinstance(holes, Mapping | str) or not isinstance(holes, Iterable):
        raise ProblemError(f"holes = {holes!r:.60}: give a list of shapes, even for one hole.")
    if "rest" in regions:
        raise ProblemError(
            "regions has the name 'rest', which stands for what no region covers. Choose another."
        )
    named_holes = {f"holes[{number}]": hole for number, hole in enumerate(holes)}
    named_regions = {f"regions[{name!r}]": shape for name, shape in regions.items()}
    given = {"outline": outline} | named_holes | named_regions
    shapes = [check_shape(shape, name) for name, shape in given.items()]
    box = to_pairs(outermost_points(shapes[0]))
    tolerance = SAME_POINT * np.ptp(box, axis=0).max() + 16 * np.spacing(abs(box).max())
    return Drawing(shapes, list(given), len(named_holes), list_curves(shapes), tolerance)


def _check_size(drawing: Drawing, size: float) -> None:
    """Refuse a size that needs too many cells: to fill the area, or to line the boundary."""
    boundary = drawing.shapes[: drawing.holes + 1]
    whole, *holes = (abs(signed_area(shape)) for shape in boundary)
    if size > 0:
        to_fill = (whole - sum(holes)) / size / size / (ROW_HEIGHT / 2)
        to_line = sum(map(perimeter, boundary)) / size
        check_cell_count(TRIANGLE, int(min(max(to_fill, to_line), 1e30)), f"size = {size:g}")


def _fill_with_lattice(points: Array, segments: Segments, size: float) -> Array:
    """Return the points of an equilateral lattice that are in the domain and clear of the segments.

    Each row enters and leaves the domain by turns, so the work does not depend on empty space.
    """
    origin = complex(points.real.min(), points.imag.min()) - LATTICE_SHIFT * size * (1 + 1j)
    x, y = (points - origin).real / size, (points - origin).imag / (ROW_HEIGHT * size)
    boundary = segments.take(segments.on_boundary)
    rows_below = np.ceil(y[[boundary.starts, boundary.ends]]).astype(int)
    crossed, steps = count_up(np.ptp(rows_below, axis=0))
    rows = rows_below.min(axis=0)[crossed] + steps
    a, b = boundary.starts[crossed], boundary.ends[crossed]
    crossings = x[a] + (x[b] - x[a]) * (rows - y[a]) / (y[b] - y[a])

    order = np.lexsort((crossings, rows))
    columns = np.ceil(crossings - rows % 2 / 2).astype(int)  # odd rows are shifted by half a step
    entering, leaving = order[::2], order[1::2]
    spans, steps = count_up(columns[leaving] - columns[entering])
    row, column = rows[entering][spans], columns[entering][spans] + steps
    lattice = origin + size * (column + row % 2 / 2 + 1j * ROW_HEIGHT * row)
    tree = KDTree(to_pairs(points))
    distances, _ = tree.query(to_pairs(lattice), distance_upper_bound=CLEARANCE * size)
    return lattice[np.isinf(distances)]

"""``generate_mesh``: from shapes to a mesh with names."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from fembvp.base.arrays import Array
from fembvp.base.checks import check_positive
from fembvp.base.exceptions import ProblemError
from fembvp.mesh.generate.criteria import sample_sizes, set_criteria
from fembvp.mesh.generate.naming import add_boundaries, name_boundaries, name_regions
from fembvp.mesh.generate.quality import mesh_segments
from fembvp.mesh.generate.segments import Drawing, Segments, cut_into_segments
from fembvp.mesh.generate.shapes import SIX_DIGITS, Arc, Circle, check_shape, signed_area, width
from fembvp.mesh.mesh import Mesh, check_cell_count
from fembvp.mesh.triangle.mesh import TRIANGLE, check_names
from fembvp.mesh.triangle.plane import count_up, to_pairs
from fembvp.mesh.triangle.topology import connect

Shape = Circle | ArrayLike | Sequence[ArrayLike | Arc]

RESOLUTION = 1e-10  # of the outline's width: the finest detail that is meshed
ROW_HEIGHT = np.sqrt(3) / 2  # of equilateral triangles with sides of 1
CLEARANCE = 0.73  # of the size: a point over √½ from a segment's ends cannot encroach on it
LATTICE_SHIFT = 0.4713  # of a step, so that no row runs exactly through a corner


def generate_mesh(
    outline: Shape,
    size: float | Callable[..., Any],
    holes: Iterable[Shape] | Mapping[str, Shape] = (),
    regions: Mapping[str, Shape] | None = None,
    boundaries: Mapping[str, Any] | None = None,
) -> Mesh:
    """Mesh the inside of a shape, less its holes, with edges about ``size`` long, or shorter.

    A shape is a ``Circle``, or a list of corners with an ``Arc`` between any two. ``size`` may be
    a function of (x, y). The mesh follows the shapes of ``regions``, and what none covers is the
    region "rest". The boundaries are "outer", its sides "side0"… (side i starts at corner i), the
    keys of ``holes`` or else "hole0"…, and any given in ``boundaries``, as in ``triangle_mesh``.

    >>> mesh = generate_mesh([(0, 0), (4, 0), (0, 3)], 0.5, holes=[Circle((1, 1), 0.5)])
    >>> list(mesh.boundaries)
    ['outer', 'side0', 'side1', 'side2', 'hole0']
    """
    step = np.inf if callable(size) else check_positive(size, "size")
    regions, boundaries = check_names(regions, "regions"), check_names(boundaries, "boundaries")
    drawing, hole_names = _check_drawing(outline, holes, regions)
    boundary = drawing.shapes[: drawing.holes + 1]
    areas = [abs(signed_area(shape)) for shape in boundary]
    perimeters = [float(shape.lengths.sum()) for shape in boundary]
    area = areas[0] - sum(areas[1:])
    needed = max(area / step / step / (ROW_HEIGHT / 2), sum(perimeters) / step)
    check_cell_count(TRIANGLE, int(min(needed, 1e30)), f"size = {step:g}")
    step = min(step, perimeters[0])

    points, segments = cut_into_segments(drawing, step)
    points = np.append(points, _fill_with_lattice(points, segments, step))
    sizes = partial(sample_sizes, size, area, drawing.resolution) if callable(size) else None
    criteria = set_criteria(points, segments, step, sizes, drawing.resolution)
    result, segments, is_segment, arc_angles, kept = mesh_segments(points, segments, criteria)

    edges = name_boundaries(drawing, segments, hole_names)
    members = name_regions(drawing, list(regions), result, kept, is_segment) if regions else {}
    points, arc_angles = to_pairs(result.points), arc_angles.reshape(-1, 3)[kept]
    mesh = connect(TRIANGLE, points, result.cells[kept], edges, members, arc_angles=arc_angles)
    return add_boundaries(mesh, boundaries, hole_names)


def _check_drawing(outline: Any, holes: Any, regions: dict[str, Any]) -> tuple[Drawing, list[str]]:
    """Return the shapes, and the names of the holes' boundaries."""
    if isinstance(holes, str) or not isinstance(holes, Iterable | None):
        raise ProblemError(
            f"holes = {holes!r:.60}: give a list of shapes, even for one hole, or a dict by name."
        )
    if "rest" in regions:
        raise ProblemError(
            "regions has the name 'rest', which stands for what no region covers. Choose another."
        )
    if isinstance(holes, Mapping):
        holes = check_names(holes, "holes")
    else:
        holes = dict(enumerate(() if holes is None else holes))
    hole_names = [key if isinstance(key, str) else f"hole{key}" for key in holes]
    inner = {f"holes[{key!r}]": shape for key, shape in holes.items()}
    inner |= {f"regions[{key!r}]": shape for key, shape in regions.items()}

    outline, spacing = check_shape(outline, "outline")
    extent = width(outline)
    checked = [check_shape(shape, name, extent) for name, shape in inner.items()]
    shapes = [outline, *(shape for shape, _ in checked)]
    error = SIX_DIGITS * extent + max([spacing, *(each for _, each in checked)])
    owners, _ = count_up(np.array([len(shape.starts) for shape in shapes]))
    resolution = RESOLUTION * extent + 16 * np.spacing(abs(outline.starts).max())
    return Drawing(shapes, ["outline", *inner], len(holes), owners, error, resolution), hole_names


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

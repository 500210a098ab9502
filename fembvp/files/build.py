"""From a record of any format to a checked Mesh."""

from pathlib import Path

import numpy as np

from fembvp.base.arrays import Array
from fembvp.base.exceptions import ProblemError
from fembvp.files.labels import name_parts
from fembvp.files.record import Record, check_nodes, in_space, merge_points
from fembvp.mesh.mesh import Mesh
from fembvp.mesh.triangle.mesh import clean_mesh

FLAT = 1e-9  # an extent this small, relative to the largest, is round-off from a rotation

GMSH_ADVICE = {
    "solid": " In Gmsh, mesh a surface with Mesh > 2D (gmsh -2).",
    "shape": " In Gmsh, remove Recombine, and set Mesh.ElementOrder to 1 or 2.",
    "empty": (
        " In Gmsh, use Mesh > 2D (gmsh -2); and once there is any physical group, add a Physical "
        "Surface too, since only groups are saved."
    ),
}


def build_mesh(record: Record, path: Path, format_name: str) -> Mesh:
    """Check that the record is a plane mesh of triangles, and give its parts their names."""
    subject = f"'{path}' ({format_name})"
    is_gmsh = format_name == "Gmsh"
    _check_shapes(record, subject, GMSH_ADVICE if is_gmsh else {})
    check_nodes(record)
    if not np.isfinite(record.points).all():
        raise ProblemError(f"{subject} has a coordinate that is not a finite number. Correct it.")

    cells = record.cells
    if len(cells) > 2 and np.bincount(cells.ravel()).max() == 1:  # each cell has its own points
        record = merge_points(record)
        cells = record.cells
    points = _flatten(record.points, cells, subject)
    triangles = [block.nodes for block in record.blocks if block.shape == "triangle"]
    midpoints = None
    if any(nodes.shape[1] == 6 for nodes in triangles):
        midpoints = np.vstack([_midpoints(points, nodes) for nodes in triangles])

    # In Gmsh, a line that is no side of a cell shows that a surface is missing: that is an error.
    boundaries, regions = name_parts(record, cells, subject, drop_loose_lines=not is_gmsh)
    try:
        return clean_mesh(points, cells, boundaries, regions, midpoints)
    except ProblemError as error:
        raise ProblemError(f"{subject}: {error}") from None


def _check_shapes(record: Record, subject: str, advice: dict[str, str]) -> None:
    blocks = [block for block in record.blocks if len(block.nodes)]
    for block in sorted(blocks, key=lambda block: -block.dimension):
        dimension, width = block.dimension, block.nodes.shape[1]
        if dimension == 3:
            raise ProblemError(
                f"{subject} is a 3D mesh, with {block.shape} cells. Only plane meshes can be "
                f"solved on: mesh a cross-section.{advice.get('solid', '')}"
            )
        if dimension == 2 and (block.shape != "triangle" or width not in (3, 6)):
            shape = f"{width}-node triangle" if block.shape == "triangle" else block.shape
            raise ProblemError(
                f"{subject} has {shape} cells, but only triangles of 3 or 6 nodes can be used. "
                f"Mesh it with those alone.{advice.get('shape', '')}"
            )
    shapes = {block.shape for block in blocks}
    if "triangle" in shapes:
        return
    if "line" in shapes:
        cause = (
            ", only lines. If it is a 1D mesh, pass its points to interval_mesh; if it is an "
            "outline, mesh the inside."
        )
    else:
        cause = f", only {len(record.points):,} points. Mesh the domain, and save it again."
    raise ProblemError(f"{subject} has no triangles{cause}{advice.get('empty', '')}")


def _flatten(points: Array, cells: Array, subject: str) -> Array:
    """Drop the coordinate that is constant: z, or else y, or else x."""
    points = in_space(points)
    used = points[np.bincount(cells.ravel(), minlength=len(points)) > 0]
    extents = np.ptp(used, axis=0)
    for axis in (2, 1, 0):
        if extents[axis] <= FLAT * extents.max():
            return np.delete(points, axis, axis=1)
    raise ProblemError(
        f"{subject} is a surface in 3D: none of x, y and z is constant, and z runs from "
        f"{used[:, 2].min():g} to {used[:, 2].max():g}. Put the mesh in a plane of constant z."
    )


def _midpoints(points: Array, nodes: Array) -> Array:
    """Return the middles of the sides, as [cell, side, axis]."""
    if nodes.shape[1] == 6:
        return points[nodes[:, 3:]]
    return (points[nodes] + points[np.roll(nodes, -1, axis=1)]) / 2

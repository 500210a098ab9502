"""Triangle meshes from files, through meshio."""

from importlib.util import find_spec
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from fembvp.base.arrays import Array
from fembvp.base.exceptions import ProblemError
from fembvp.base.paths import check_path, read_bytes
from fembvp.files.gmsh import RESAVE, Groups, find_groups, read_gmsh, silence
from fembvp.mesh.mesh import Mesh
from fembvp.triangle.mesh import clean_mesh

MAX_BYTES = 2 * 10**9


def read_mesh(path: str | PathLike[str]) -> Mesh:
    """Read a plane mesh of triangles: a Gmsh file, or another that meshio knows by its suffix.

    Physical curves become boundaries and physical surfaces regions, by name or else by number.
    Six-node triangles keep their curved shape.
    """
    path = check_path(path)
    if not find_spec("meshio"):
        raise ModuleNotFoundError(
            "read_mesh needs meshio, the extra 'mesh': pip install meshio", name="meshio"
        )
    raw = read_bytes(path, MAX_BYTES)
    try:
        is_gmsh = path.suffix.lower().startswith(".msh") or b"$MeshFormat" in raw[:1000]
        found, groups = read_gmsh(raw, path) if is_gmsh else _read_other(path)
    except (ProblemError, UserWarning):
        raise
    except (Exception, SystemExit) as error:  # meshio.read exits on a file it cannot read
        cause = "not a valid file of that type" if isinstance(error, SystemExit) else repr(error)
        raise ProblemError(
            f"meshio cannot read '{path}' ({cause:.120}). {RESAVE} Leave Mesh.SaveParametric off."
        ) from error

    _check_cells(found, path)
    triangles = {i: block.data for i, block in enumerate(found.cells) if block.dim == 2}
    starts = dict(zip(triangles, np.cumsum([0, *map(len, triangles.values())]), strict=False))
    boundaries, regions = {}, {}
    for (dimension, name), parts in groups.items():
        if dimension == 1:
            boundaries[name] = np.vstack(
                [found.cells[i].data[rows, :2] for i, rows in parts]
            ).astype(np.intp)
        elif dimension == 2:
            regions[name] = np.concatenate([starts[i] + rows for i, rows in parts])
    cells = np.vstack([block[:, :3] for block in triangles.values()]).astype(np.intp)
    points, midpoints = _flatten(found.points, cells, path), None
    if any(block.shape[1] == 6 for block in triangles.values()):
        midpoints = np.vstack([_midpoints(points, block) for block in triangles.values()])
    return clean_mesh(points, cells, boundaries, regions, midpoints)


def _read_other(path: Path) -> tuple[Any, Groups]:
    """Take groups from Gmsh's tags, where a conversion kept them, and from cell sets."""
    import meshio

    with silence():
        found = meshio.read(path)
    pairs = {name: np.ravel(pair) for name, pair in found.field_data.items() if np.size(pair) == 2}
    groups = find_groups(
        found, {(dimension, tag): name for name, (tag, dimension) in pairs.items()}
    )
    for name, members in found.cell_sets.items():
        for i, rows in enumerate([] if name.startswith("gmsh:") else members):
            if rows is not None and len(rows):
                groups.setdefault((found.cells[i].dim, name), []).append((i, np.array(rows, int)))
    return found, groups


def _check_cells(found: Any, path: Path) -> None:
    for block in sorted(found.cells, key=lambda block: -block.dim):
        if block.dim == 3:
            raise ProblemError(
                f"'{path}' is a 3D mesh, with {block.type} cells. Only plane meshes can be solved "
                "on: in Gmsh, mesh a surface in the xy-plane with Mesh > 2D (gmsh -2)."
            )
        if block.dim == 2 and block.type not in ("triangle", "triangle6"):
            name = block.type.replace("quad", "quadrilateral")
            raise ProblemError(
                f"'{path}' has {name} cells, but only triangles of 3 or 6 nodes can be used. In "
                "Gmsh, remove Recombine, and set Mesh.ElementOrder to 1 or 2."
            )
        if block.data.size and not 0 <= block.data.min() <= block.data.max() < len(found.points):
            raise ProblemError(f"'{path}' has an element with a node that is not listed. {RESAVE}")
    if not any(block.dim == 2 and len(block) for block in found.cells):
        raise ProblemError(
            f"'{path}' has no triangles. In Gmsh, use Mesh > 2D (gmsh -2); and once there is any "
            "physical group, add a Physical Surface too, since only groups are saved."
        )


def _flatten(points: Array, cells: Array, path: Path) -> Array:
    """Drop a constant z."""
    if not np.isfinite(points).all():
        raise ProblemError(f"'{path}' has a coordinate that is not a finite number. {RESAVE}")
    used = points[np.bincount(cells.ravel(), minlength=len(points)) > 0]
    if points.shape[1] == 3 and np.ptp(z := used[:, 2]) > 1e-9 * np.ptp(used, axis=0).max():
        raise ProblemError(
            f"'{path}' is a surface in 3D: z runs from {z.min():g} to {z.max():g}. In Gmsh, put "
            "the geometry in a plane of constant z."
        )
    return points[:, :2].astype(float)


def _midpoints(points: Array, block: Array) -> Array:
    if block.shape[1] == 6:
        return points[block[:, 3:]]
    return (points[block] + points[np.roll(block, -1, axis=1)]) / 2

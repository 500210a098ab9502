"""Solutions as files for other programs: CSV and VTU."""

import base64
from os import PathLike
from typing import BinaryIO

import numpy as np

from fembvp.base.arrays import Array, batches
from fembvp.base.paths import check_path, write_whole
from fembvp.mesh.mesh import coordinates
from fembvp.solution.solution import Solution, check_solution, resample

# VTK's cell types for degree 1, degree 2, and Lagrange cells of any degree.
VTK_TYPES = {1: (3, 21, 68), 2: (5, 22, 69)}


def write_solution(path: str | PathLike[str], u: Solution) -> None:
    """Write u by the suffix: .csv has a row for each node; .vtu keeps the degree, for ParaView."""
    writers = {".csv": _write_csv, ".vtu": _write_vtu}
    path = check_path(path, writers)
    check_solution(u)
    with write_whole(path) as file:
        writers[path.suffix.lower()](file, u)


def _write_csv(file: BinaryIO, u: Solution) -> None:
    names = [*"xy"[: u.mesh.dimension], "u"]
    rows, line = np.vstack([coordinates(u.nodes), u.values]).T, ",".join(["%r"] * len(names)) + "\n"
    file.write((",".join(names) + "\n").encode())
    for part in batches(len(rows), len(names)):
        file.write((line * len(rows[part]) % tuple(rows[part].ravel().tolist())).encode())


def _write_vtu(file: BinaryIO, u: Solution) -> None:
    """VTK's Lagrange cells have equally spaced nodes, so u is resampled: the same polynomial."""
    dimension, connectivity = u.mesh.dimension, u.space.connectivity
    x, values = resample(u, u.degree)
    points, data = np.zeros((len(u.values), 3)), np.empty(len(u.values))
    points[connectivity, :dimension], data[connectivity] = x.T, values.T
    if dimension == 1:  # VTK lists both ends first; on triangles, our order is VTK's
        connectivity = connectivity[:, [0, u.degree, *range(1, u.degree)]]
    count, width = connectivity.shape
    types = np.full(count, VTK_TYPES[dimension][min(u.degree, 3) - 1])
    text = f"""<?xml version="1.0"?>
<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">
<UnstructuredGrid><Piece NumberOfPoints="{len(points)}" NumberOfCells="{count}">
<PointData Scalars="u">{_array('Name="u"', data, "Float64")}</PointData>
<Points>{_array('NumberOfComponents="3"', points, "Float64")}</Points>
<Cells>
{_array('Name="connectivity"', connectivity, "Int64")}
{_array('Name="offsets"', width * np.arange(1, count + 1), "Int64")}
{_array('Name="types"', types, "UInt8")}
</Cells>
</Piece></UnstructuredGrid>
</VTKFile>
"""
    file.write(text.encode())


def _array(attributes: str, values: Array, kind: str) -> str:
    raw = values.astype(np.dtype(kind.lower()).newbyteorder("<")).tobytes()
    text = base64.b64encode(len(raw).to_bytes(8, "little") + raw).decode()
    return f'<DataArray {attributes} type="{kind}" format="binary">{text}</DataArray>'

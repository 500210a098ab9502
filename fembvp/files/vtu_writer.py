"""A solution as VTK's Lagrange cells, on which VTK's own interpolation gives u back."""

import base64
from typing import BinaryIO

import numpy as np

from fembvp.base.arrays import Array
from fembvp.solution.solution import Solution, resample
from fembvp.space.fields import values_on
from fembvp.space.rules import tabulate
from fembvp.space.space import function_space

# By dimension: VTK's cell types for degree 1, degree 2, and Lagrange cells of any degree.
VTK_TYPES = {1: (3, 21, 68), 2: (5, 22, 69)}

# VTK's nodes are equally spaced, which multiplies round-off by about 2^degree / (e degree log
# degree): by 300 at degree 14, but by 1e16 at degree 64.
MAX_DEGREE = 14


def write_vtu(file: BinaryIO, solutions: list[Solution]) -> None:
    """Write an unstructured grid, with point data for each unknown under its name."""
    first, dimension = solutions[0], solutions[0].mesh.dimension
    sample = _sample_line if dimension == 1 else _sample_triangles
    degree, x, _, connectivity = sample(first)
    count, width = connectivity.shape
    points = np.zeros((connectivity.max() + 1, 3))
    points[connectivity, :dimension] = x.T
    data, fields = np.empty(len(points)), ""
    for u in solutions:
        data[connectivity] = sample(u)[2].T
        fields += _array(f'Name="{u.name}"', data, "Float64")
    if dimension == 1:  # VTK lists both ends first; on triangles, our order is VTK's
        connectivity = connectivity[:, [0, degree, *range(1, degree)]]
    types = np.full(count, VTK_TYPES[dimension][min(degree, 3) - 1])
    text = f"""<?xml version="1.0"?>
<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">
<UnstructuredGrid><Piece NumberOfPoints="{len(points)}" NumberOfCells="{count}">
<PointData Scalars="{first.name}">{fields}</PointData>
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


def _sample_triangles(u: Solution) -> tuple[int, Array, Array, Array]:
    """Return the degree to write, x[axis, node, cell], u[node, cell], and the node numbers.

    VTK gives a cell's shape the degree of its values, so curved cells need degree 2 at least.
    """
    space = u.space
    if u.degree == 1 and u.mesh.midside_offsets is not None:
        space = function_space(u.mesh, 2)
    return space.degree, *resample(u, space.degree), space.connectivity


def _sample_line(u: Solution) -> tuple[int, Array, Array, Array]:
    """Return the same in 1D. An element above MAX_DEGREE is cut at its nodes into several cells.

    Between two Lobatto nodes a polynomial makes half a wave at most, which MAX_DEGREE follows
    to round-off.
    """
    if u.degree <= MAX_DEGREE:
        return u.degree, *resample(u, u.degree), u.space.connectivity
    kind, everywhere = u.mesh.kind, slice(None)
    (nodes,) = kind.nodes(u.degree)
    reference = np.linspace(nodes[:-1], nodes[1:], MAX_DEGREE + 1, axis=1)  # [piece, node]
    rule = tabulate(kind, u.degree, reference.reshape(1, -1), np.empty(0))
    (x,) = kind.place(u.mesh, everywhere, rule.points).x  # [piece and node, element]
    values = values_on(u.space, u.values, everywhere, rule)
    x, values = (each.T.reshape(-1, MAX_DEGREE + 1).T for each in (x, values))
    connectivity = np.add.outer(MAX_DEGREE * np.arange(x.shape[1]), np.arange(MAX_DEGREE + 1))
    return MAX_DEGREE, x[None], values, connectivity


def _array(attributes: str, values: Array, kind: str) -> str:
    """Return a DataArray element: its size in bytes and its values, in base64."""
    little_endian = np.dtype(kind.lower()).newbyteorder("<")
    raw = values.astype(little_endian).tobytes()
    text = base64.b64encode(len(raw).to_bytes(8, "little") + raw).decode()
    return f'<DataArray {attributes} type="{kind}" format="binary">{text}</DataArray>'

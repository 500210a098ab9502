"""Solutions as files for other programs: CSV, and VTU or PVD for ParaView."""

import base64
from contextlib import ExitStack
from html import escape
from os import PathLike
from pathlib import Path
from typing import BinaryIO

import numpy as np

from fembvp.base.arrays import Array, batches
from fembvp.base.paths import check_path, draft_of, write_whole
from fembvp.mesh.mesh import coordinates
from fembvp.solution.solution import Solution, check_solution, resample
from fembvp.solution.system import SystemSolution, parts_of
from fembvp.solution.transient import TransientSolution
from fembvp.space.fields import values_on
from fembvp.space.rules import tabulate
from fembvp.space.space import function_space

# By dimension: VTK's cell types for degree 1, degree 2, and Lagrange cells of any degree.
VTK_TYPES = {1: (3, 21, 68), 2: (5, 22, 69)}

# VTK's nodes are equally spaced, which multiplies round-off by about 2^degree / (e degree log
# degree): by 300 at degree 14, but by 1e16 at degree 64.
MAX_DEGREE = 14


def write_solution(
    path: str | PathLike[str], u: Solution | TransientSolution | SystemSolution
) -> None:
    """Write u by the suffix: .csv has a row for each node; .vtu keeps the degree, for ParaView.

    The result of ``solve_transient`` goes to .csv, with a row for each time and node, or to .pvd:
    heat.pvd lists the times of heat_0000.vtu, heat_0001.vtu, …, which are written beside it.
    Each unknown of a system has a column, or a field, under its name.

    >>> import fembvp as fb, tempfile
    >>> problem = fb.Problem(boundary=fb.Dirichlet(lambda x: 2 * x))
    >>> u = fb.solve(problem, fb.interval_mesh(0, 1, elements=1))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_solution(Path(folder, "u.csv"), u)
    ...     Path(folder, "u.csv").read_text().split()
    ['x,u', '0.0,0.0', '1.0,2.0']
    """
    parts = parts_of(u)
    if isinstance(parts[0], TransientSolution):
        path = check_path(path, [".csv", ".pvd"])
        write_history = _write_history_csv if path.suffix.lower() == ".csv" else _write_pvd
        write_history(path, parts)
        return
    path = check_path(path, [".csv", ".vtu"])
    check_solution(parts[0])
    write = _write_csv if path.suffix.lower() == ".csv" else write_vtu
    with write_whole(path) as file:
        write(file, parts)


def _write_csv(file: BinaryIO, solutions: list[Solution]) -> None:
    file.write(_titles(solutions).encode())
    _write_rows(file, _node_rows(solutions))


def _write_history_csv(path: Path, histories: list[TransientSolution]) -> None:
    """The times follow one another, since each may have nodes of its own."""
    with write_whole(path) as file:
        file.write(f"t,{_titles([each[0] for each in histories])}".encode())
        for t, *snapshots in zip(histories[0].times, *histories, strict=True):
            _write_rows(file, np.insert(_node_rows(snapshots), 0, t, axis=1))


def _write_pvd(path: Path, histories: list[TransientSolution]) -> None:
    """No file is replaced until all are written, and the list is replaced last."""
    with write_whole(path) as listing, ExitStack() as drafts:
        listing.write(b'<?xml version="1.0"?>\n<VTKFile type="Collection" version="0.1">\n')
        listing.write(b"<Collection>\n")
        for index, t in enumerate(histories[0].times.tolist()):
            name = f"{path.stem}_{index:04}.vtu"
            draft = drafts.enter_context(draft_of(path.with_name(name)))
            with draft.open("wb") as file:
                write_vtu(file, [each[index] for each in histories])
            listing.write(f'<DataSet timestep="{t!r}" file="{escape(name)}"/>\n'.encode())
        listing.write(b"</Collection>\n</VTKFile>\n")


def _titles(solutions: list[Solution]) -> str:
    names, axes = [u.name for u in solutions], "xy"[: solutions[0].mesh.dimension]
    return ",".join([f"{axis}_" if axis in names else axis for axis in axes] + names) + "\n"


def _node_rows(solutions: list[Solution]) -> Array:
    return np.vstack([coordinates(solutions[0].nodes), *(u.values for u in solutions)]).T


def _write_rows(file: BinaryIO, rows: Array) -> None:
    """Write each number with the fewest digits that give it back exactly."""
    line = ",".join(["%r"] * rows.shape[1]) + "\n"
    for part in batches(*rows.shape):
        numbers = tuple(rows[part].ravel().tolist())
        lines = line * len(rows[part])
        file.write((lines % numbers).encode())


def write_vtu(file: BinaryIO, solutions: list[Solution]) -> None:
    """Write Lagrange cells, on which VTK's own interpolation gives each unknown back."""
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

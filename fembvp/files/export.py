"""Solutions as files for other programs: CSV, and VTU or PVD for ParaView."""

from contextlib import ExitStack
from html import escape
from os import PathLike
from pathlib import Path
from typing import BinaryIO

import numpy as np

from fembvp.base.arrays import Array, batches
from fembvp.base.paths import check_path, draft_of, write_whole
from fembvp.files.vtu_writer import write_vtu
from fembvp.mesh.mesh import coordinates
from fembvp.solution.solution import Solution, check_solution
from fembvp.solution.system import SystemSolution, parts_of
from fembvp.solution.transient import TransientSolution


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

"""Solutions as files for other programs: CSV and VTU."""

from os import PathLike
from typing import BinaryIO

import numpy as np

from fembvp.base.arrays import Array, batches
from fembvp.base.paths import check_path, write_whole
from fembvp.files.vtu_writer import write_vtu
from fembvp.mesh.mesh import coordinates
from fembvp.solution.solution import Solution, check_solution


def write_solution(path: str | PathLike[str], u: Solution) -> None:
    """Write u by the suffix: .csv has a row for each node; .vtu keeps the degree, for ParaView."""
    writers = {".csv": _write_csv, ".vtu": write_vtu}
    path = check_path(path, writers)
    check_solution(u)
    with write_whole(path) as file:
        writers[path.suffix.lower()](file, u)


def _write_csv(file: BinaryIO, u: Solution) -> None:
    names = [*"xy"[: u.mesh.dimension], "u"]
    file.write((",".join(names) + "\n").encode())
    _write_rows(file, np.vstack([coordinates(u.nodes), u.values]).T)


def _write_rows(file: BinaryIO, rows: Array) -> None:
    """Write each number with the fewest digits that give it back exactly."""
    line = ",".join(["%r"] * rows.shape[1]) + "\n"
    for part in batches(*rows.shape):
        numbers = tuple(rows[part].ravel().tolist())
        lines = line * len(rows[part])
        file.write((lines % numbers).encode())

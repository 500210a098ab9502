"""Gmsh files, formats 2.2 and 4.1, as text or binary.

meshio reads the nodes and the elements. The physical groups are read here, since meshio 5.3 keeps
only one group of an entity, confuses equal names, and fails when only some entities have a group.
"""

import io
import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from fembvp.base.arrays import Array
from fembvp.base.exceptions import ProblemError, warn
from fembvp.base.paths import decode_text

# For each dimension and name: the members in each of meshio's cell blocks, by block number.
Groups = dict[tuple[int, str], list[tuple[int, Array]]]

RESAVE = "In Gmsh, export the mesh again as Version 2 or Version 4 (format 2.2 or 4.1)."


def read_gmsh(raw: bytes, path: Path) -> tuple[Any, Groups]:
    """Return meshio's mesh and the physical groups."""
    import meshio

    is_binary = re.search(rb"\$MeshFormat\s+\S+ +1 ", raw[:10_000]) is not None
    sections = _split_sections(raw if is_binary else decode_text(raw, path).encode(), path)
    version, _, size = sections["MeshFormat"].split()[:3]
    if not (version == b"4.1" or version.startswith(b"2")):
        raise ProblemError(f"'{path}' has Gmsh's format {version.decode()}. {RESAVE}")
    if "Partitionedentities" in map(str.capitalize, sections):
        raise ProblemError(f"'{path}' is partitioned. In Gmsh, use Mesh > Unpartition, and save.")
    with TemporaryDirectory() as folder:  # meshio needs a real file
        with (copy := Path(folder, "mesh.msh")).open("wb") as file:
            for name in ("MeshFormat", "Nodes", "Elements"):
                file.writelines([f"${name}\n".encode(), sections[name], f"\n$End{name}\n".encode()])
        with silence():
            mesh = meshio.gmsh.read(copy)

    listed = decode_text(sections.get("PhysicalNames", b""), path)
    rows = re.findall(r'(\d)[ \t]+(\d+)[ \t]+"?(.*?)"?[ \t]*$', listed, re.MULTILINE)
    names = {(int(dimension), int(tag)): name for dimension, tag, name in rows if name}
    entities = None
    if "Entities" in sections:
        entities = _read_entities(sections["Entities"], is_binary, int(size))
    groups = find_groups(mesh, names, entities)
    for dimension, name in {(d, name) for (d, _), name in names.items() if d in (1, 2)} - {*groups}:
        warn(
            f"'{path}' names the group {name!r} of dimension {dimension}, but no element is in it. "
            "In Gmsh, check the group, and switch off Mesh.SaveAll for format 2.2.",
            UserWarning,
        )
    return mesh, groups


@contextmanager
def silence() -> Iterator[None]:
    """Keep meshio from printing."""
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
        yield


def find_groups(
    mesh: Any, names: dict[tuple[int, int], str], entities: dict[Any, list[int]] | None = None
) -> Groups:
    """Group the cells by their entity's physical tags (format 4.1), or by their own (2.2)."""
    groups: Groups = {}
    labels = mesh.cell_data.get("gmsh:physical" if entities is None else "gmsh:geometrical", [])
    for number, (block, own) in enumerate(zip(mesh.cells, labels, strict=False)):
        for label in np.unique(own).tolist():
            tags = [label] if entities is None else entities[block.dim, label]
            for tag in filter(None, map(abs, tags)):  # 0 is no group; the sign is an orientation
                key = block.dim, names.get((block.dim, tag), str(tag))
                groups.setdefault(key, []).append((number, np.flatnonzero(own == label)))
    return groups


def _split_sections(raw: bytes, path: Path) -> dict[str, bytes]:
    needed = ["MeshFormat", "Nodes", "Elements"]
    spelling = {name.lower(): name for name in [*needed, "PhysicalNames", "Entities"]}
    sections, position, opening = {}, 0, re.compile(rb"\$(\w+)[ \t\r]*(?:\n|\Z)")
    while start := opening.search(raw, position):
        name = start[1].decode()
        end = re.compile(rb"\$End" + start[1], re.IGNORECASE).search(raw, start.end())
        if not end:
            raise ProblemError(
                f"'{path}' is cut off: its ${name} section has no end. Copy the file again, or "
                "save it again from Gmsh."
            )
        sections[spelling.get(name.lower(), name)] = raw[start.end() : end.start()]
        position = end.end()
    if "MeshFormat" not in sections:
        raise ProblemError(f"'{path}' is not a Gmsh mesh: it has no $MeshFormat section. {RESAVE}")
    for name in needed:
        if name not in sections:
            raise ProblemError(
                f"'{path}' has no ${name} section: it is cut off, or was saved before meshing. "
                "In Gmsh, use Mesh > 2D, and save again."
            )
    return sections


def _read_entities(body: bytes, is_binary: bool, size: int) -> dict[Any, list[int]]:
    """Return the physical tags of each (dimension, entity)."""
    stream, words, size_t = io.BytesIO(body), iter(body.split()), "Q" if size == 8 else "I"

    def take(code: str, count: int = 1) -> list[Any]:
        if is_binary:
            layout = struct.Struct(f"<{count}{code}")
            return list(layout.unpack(stream.read(layout.size)))
        return [(float if code == "d" else int)(next(words)) for _ in range(count)]

    tags = {}
    for dimension, count in enumerate(take(size_t, 4)):
        for _ in range(count):
            (entity,) = take("i")
            take("d", 6 if dimension else 3)  # its bounding box
            tags[dimension, entity] = take("i", *take(size_t))
            if dimension:
                take("i", *take(size_t))  # the entities that bound it
    return tags

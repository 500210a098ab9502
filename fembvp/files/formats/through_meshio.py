"""The remaining formats, which meshio reads. Layouts that it would misread are refused first."""

import io
import re
import warnings
from contextlib import redirect_stderr, redirect_stdout
from typing import Any

import numpy as np

from fembvp.base.arrays import Array
from fembvp.files.cell_data import label_blocks, names_from_fields, point_markers
from fembvp.files.parsing import CUT_OFF
from fembvp.files.record import Block, FormatError, Parts, Record, add_rows, group_rows, shape_named
from fembvp.files.source import Source

HDF5_FORMATS = ("med", "h5m", "hmf")
TEXT_FORMATS = ("avsucd", "mdpa", "nastran", "obj", "off", "permas", "tecplot")

# What meshio 5.3 passes over in a format, though it changes the mesh.
MISREAD = {
    "nastran": [
        (r"(?im)^INCLUDE\b", "it has INCLUDE lines. Put all the bulk data in one file"),
        (
            r"(?m)^GRID( {4}[ \d]{8}[ 0]{0,7}|\* {3}[ \d]{16}[ 0]{0,15}|\*? *,[^,\n]*, *)[1-9]",
            "its GRID points are in local coordinate systems. Write them in the basic system",
        ),
        (
            r"(?m)^(C(TRI|QUAD)\w*\*|(CTRIAX|CQUAD|CQUADX\d?|CPLST[NS]\d|CTRAX3)\b)",
            "its {} cards are not read",
        ),
    ],
    "tecplot": [(r"(?ims)^\s*ZONE\b.*^\s*ZONE\b", "it has several zones. Save them as one")],
    "obj": [(r"(?m)^f\b.* -\d", "its faces count vertices backward. Save it with plain numbers")],
}
# Names that meshio 5.3 passes over.
UNREAD_NAMES = {
    "mdpa": r"(?m)^\s*Begin SubModelPart[ \t]+(\S+)",
    "obj": r"(?m)^usemtl[ \t]+(.*\S)",
    "stl": r"(?m)^\s*solid[ \t]+(\S.*)",
}
# The line that a whole file ends with.
ENDINGS = {"nastran": "ENDDATA", "permas": "$FIN", "stl": "endsolid"}
# meshio's readers of these wait for ever at the end of a file that is cut off.
LOOP_AT_END = ("nastran", "off", "ply", "tecplot", "mdpa")


class _EndingFile(io.FileIO):
    """A file that raises when it is read again and again at its end."""

    reads_left = 100

    def readinto(self, buffer: Any) -> Any:
        size = super().readinto(buffer)
        self.reads_left -= not size
        if not self.reads_left:
            raise EOFError("the file ends too soon")
        return size


def read_through_meshio(file_format: str, source: Source) -> Record:
    """Read a copy that is unzipped, and if it is text, in UTF-8."""
    meshio = source.require("meshio")
    if file_format in HDF5_FORMATS:
        source.require("h5py")
    text = ""
    if file_format in TEXT_FORMATS or _is_text_form(source, file_format):
        text = _tidy(source.text(), file_format)
        _check_text(text, file_format, source)
        source = source._replace(raw=text.encode())
    with source.temporary_copy() as copy, io.BufferedReader(_EndingFile(copy)) as file:
        given: Any = copy
        if file_format in LOOP_AT_END:
            given = file if file_format in ("ply", "mdpa") else io.TextIOWrapper(file, "utf-8")
        mesh = _call_quietly(meshio.read, given, file_format)

    faces = re.search(rb"element face (\d+)", source.raw) if file_format == "ply" else None
    if faces and int(faces[1]) != sum(map(len, mesh.cells)):
        raise FormatError(CUT_OFF)
    for cells in mesh.cells:
        if (file_format, cells.type) == ("permas", "triangle6"):  # its nodes go round the cell
            cells.data = cells.data[:, [0, 2, 4, 1, 3, 5]]
    return _record(mesh, text if file_format == "obj" else "")


def _is_text_form(source: Source, file_format: str) -> bool:
    """STL and PLY are either text or binary."""
    mark = {"stl": r"outer\sloop", "ply": r"format\sascii"}.get(file_format)
    return mark is not None and re.search(mark, source.head()) is not None


def _call_quietly(read: Any, given: Any, file_format: str) -> Any:
    """On a bad file meshio raises anything at all, or prints its reason and exits."""
    said = io.StringIO()
    try:
        with redirect_stdout(said), redirect_stderr(io.StringIO()), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return read(given, file_format)
    except (Exception, SystemExit) as error:
        reason = said.getvalue().strip() if isinstance(error, SystemExit) else repr(error)
        raise FormatError(f"meshio says {reason or 'that it is not valid':.200}") from error


def _tidy(text: str, file_format: str) -> str:
    """Spell the file in the one way that meshio knows."""
    if file_format == "nastran":
        text = text.upper().expandtabs(8)
        if not re.search(r"(?m)^\s*BEGIN BULK", text):  # a file of bulk data alone
            text = "BEGIN BULK\n" + text
    if file_format == "off":
        text = re.sub(r"[ \t]+", " ", re.sub(r"#.*", "", text))
        text = re.sub(r"\A\s*OFF\s+", "OFF\n", text)
    return text.rstrip() + "\n"


def _check_text(text: str, file_format: str, source: Source) -> None:
    """Refuse what meshio would misread, and warn of names that it would drop."""
    for pattern, cause in MISREAD.get(file_format, []):
        if found := re.search(pattern, text):
            raise FormatError(cause.format(found[0]))
    if ENDINGS.get(file_format, "").upper() not in text.upper():
        raise FormatError(f"it has no {ENDINGS[file_format]} line, and may be cut off")
    if file_format == "mdpa":
        lists = re.findall(r"(?s)Begin Nodes(.*?)End Nodes", text)
        numbers = [int(each) for each in re.findall(r"(?m)^\s*(\d+)\s", "".join(lists))]
        if len(lists) != 1 or numbers != list(range(1, len(numbers) + 1)):
            raise FormatError("its nodes are not one whole list, numbered 1, 2, 3, …")
    names = re.findall(UNREAD_NAMES.get(file_format, r"(?!)"), text)
    if len(names) > (file_format == "stl"):  # a single solid is the whole mesh
        source.warn(
            f"names the parts {sorted(set(names))}, which are not read from this format. "
            "Select them by predicates, or save the mesh in Gmsh's format."
        )


def _record(mesh: Any, obj_text: str) -> Record:
    blocks = []
    for index, cells in enumerate(mesh.cells):
        shape = shape_named(cells.type) or ("solid" if cells.dim == 3 else "polygon")
        nodes = np.asarray(cells.data, np.intp) if len(cells) else np.empty((0, 3), np.intp)
        blocks.append(Block(shape, nodes, _set_labels(mesh, index)))

    data = {name: parts for name, parts in mesh.cell_data.items() if len(parts) == len(blocks)}
    if hasattr(mesh, "cell_tags"):  # MED: the tags are families, which _set_labels has resolved
        data = {}
    arrays = {name: np.concatenate(parts) for name, parts in data.items() if parts}
    names = names_from_fields({} if hasattr(mesh, "cell_tags") else mesh.field_data)
    if "obj:group_ids" in arrays:  # counted from 0, and −1 before the first group
        arrays["obj:group_ids"] += 1
        groups = re.findall(r"(?m)^[ \t]*g\b[ \t]*(.*?)[ \t]*$", obj_text)
        names = {2: {number: name for number, name in enumerate(groups, 1) if name}}

    point_sets = {name: np.asarray(members, np.intp) for name, members in mesh.point_sets.items()}
    if "point_tags" in mesh.point_data:
        families = _families(mesh.point_data["point_tags"], getattr(mesh, "point_tags", {}))
        point_sets |= {name: rows for name, rows in families.items() if isinstance(name, str)}
    points = np.asarray(mesh.points, float)
    points = points[:, :3] if points.ndim == 2 else np.empty((0, 3))
    blocks = label_blocks(blocks, arrays, names)
    return Record(points, blocks, point_sets, point_markers(mesh.point_data))


def _set_labels(mesh: Any, index: int) -> Parts:
    """Return the cell sets, or MED's groups, of one block."""
    if hasattr(mesh, "cell_tags") and len(mesh.cell_data.get("cell_tags", [])) == len(mesh.cells):
        return _families(mesh.cell_data["cell_tags"][index], mesh.cell_tags)
    return {
        name: np.asarray(parts[index], np.intp)
        for name, parts in mesh.cell_sets.items()
        if index < len(parts) and parts[index] is not None
    }


def _families(tags: Array, groups: dict[int, Any]) -> Parts:
    """In MED each cell or point is in one family, and a family in any number of named groups."""
    labels: Parts = {}
    for family, rows in group_rows(tags).items():
        for label in groups.get(int(family)) or [family]:
            add_rows(labels, label, rows)
    labels.pop(0, None)
    return labels

"""VTK's legacy .vtk, as text or binary: an unstructured grid or PolyData, versions 1 to 5."""

import re
from urllib.parse import unquote

import numpy as np

from fembvp.base.arrays import Array
from fembvp.files.formats.vtk_cells import POLYDATA_TYPES, STRUCTURED, vtk_record
from fembvp.files.parsing import CUT_OFF, read_numbers, split_by_width, split_records, whole
from fembvp.files.record import FormatError, Record
from fembvp.files.source import Source

NUMBER_TYPES = {
    **{"char": "i1", "signed_char": "i1", "short": "i2", "int": "i4", "long": "i8"},
    **{"unsigned_char": "u1", "unsigned_short": "u2", "unsigned_int": "u4", "unsigned_long": "u8"},
    **{"float": "f4", "double": "f8", "vtkidtype": "i4", "bit": "u1"},
    **{f"vtktypeint{8 * size}": f"i{size}" for size in (1, 2, 4, 8)},
    **{f"vtktypeuint{8 * size}": f"u{size}" for size in (1, 2, 4, 8)},
}
POLYDATA_LISTS = {"vertices": "verts", "lines": "lines", "polygons": "polys"}
POLYDATA_LISTS["triangle_strips"] = "strips"
COMPONENTS = {"vectors": 3, "normals": 3, "tensors": 9, "tensors6": 6}
COMPONENTS |= {"global_ids": 1, "pedigree_ids": 1, "edge_flags": 1}


class _Cursor:
    """A place in a file that has lines of words, each followed by numbers as text or binary."""

    def __init__(self, raw: bytes, is_binary: bool) -> None:
        self.raw, self.is_binary, self.position = raw, is_binary, 0
        self.components = 0  # of the last array
        if not is_binary:
            is_space = np.frombuffer(raw + b" ", np.uint8) <= ord(" ")
            self.word_ends = np.flatnonzero(~is_space[:-1] & is_space[1:]) + 1

    def take(self, size: int) -> bytes:
        if not 0 <= size <= len(self.raw) - self.position:
            raise FormatError(CUT_OFF)
        self.position += size
        return self.raw[self.position - size : self.position]

    def skip(self, pattern: bytes) -> bytes:
        """Pass over the pattern if it comes next, and return what it matched."""
        found = re.compile(pattern, re.IGNORECASE).match(self.raw, self.position)
        return self.take(len(found[0]) if found else 0)

    def words(self) -> list[str]:
        """Return the next line that is neither empty nor part of a METADATA paragraph."""
        if self.skip(rb"\s*METADATA\b.*\n"):
            if self.skip(rb"COMPONENT_NAMES.*\n"):  # a line for each, which may be empty
                self.skip(rb"(.*\n){%d}" % self.components)
            self.skip(rb"(.*\S.*\n)*")
        return self.skip(rb"\s*.*\n?").decode(errors="replace").split()

    def table(self, count: int, components: int, type_name: str) -> Array:
        self.components = components
        return self.array(count * components, type_name).reshape(count, components)

    def array(self, count: int, type_name: str) -> Array:
        type_name = type_name.lower()
        if type_name in ("string", "utf8_string"):
            return np.array([self._string() for _ in range(count)], object)
        if type_name not in NUMBER_TYPES:
            raise FormatError(f"it has an array of the unknown type {type_name!r}")
        dtype = np.dtype(">" + NUMBER_TYPES[type_name])
        if self.is_binary and type_name == "bit":
            return np.unpackbits(np.frombuffer(self.take(-(-count // 8)), np.uint8), count=count)
        if self.is_binary:
            return np.frombuffer(self.take(count * dtype.itemsize), dtype)
        last = self.word_ends.searchsorted(self.position, side="right") + count - 1
        if last >= len(self.word_ends):
            raise FormatError(CUT_OFF)
        text = self.take(self.word_ends[last] - self.position if count else 0)
        values = read_numbers(text.decode())
        is_whole = dtype.kind != "f" and (abs(values) < 2**53).all()
        return whole(values) if is_whole else values

    def _string(self) -> str:
        if not self.is_binary:
            return unquote((self.skip(rb".*\n|.+") or self.take(1)).decode().strip())
        first = self.take(1)[0]  # its top two bits say how many bytes the length has
        length = bytes([first & 0x3F]) + self.take((7, 3, 1, 0)[first >> 6])
        return self.take(int.from_bytes(length, "big")).decode(errors="replace")


def read_legacy_vtk(source: Source) -> Record:
    """Arrays of whole numbers on the cells become labels."""
    is_binary = re.match(rb"(?i).*\n.*\n\s*BINARY", source.raw) is not None
    cursor = _Cursor(source.raw if is_binary else source.text().encode(), is_binary)
    if not cursor.skip(rb"(?s).{0,2000}?\n\s*(ASCII|BINARY)\s+(?=DATASET)"):
        raise FormatError("its header lacks the lines 'ASCII' or 'BINARY', and 'DATASET'")
    points, types, lists = None, None, {}
    data: dict[str, dict[str, Array]] = {"field": {}, "point": {}, "cell": {}}
    arrays, count = data["field"], 0
    while words := cursor.words():
        keyword = words[0].lower()
        if keyword == "dataset":
            if words[1].lower() not in ("unstructured_grid", "polydata"):
                raise FormatError(STRUCTURED.format(words[1]))
        elif keyword == "points":
            points = cursor.table(int(words[1]), 3, words[2])
        elif keyword == "cells" or keyword in POLYDATA_LISTS:
            lists[POLYDATA_LISTS.get(keyword, keyword)] = _read_cells(cursor, words)
        elif keyword == "cell_types":
            types = whole(cursor.array(int(words[1]), "int"))
        elif keyword in ("point_data", "cell_data"):
            arrays, count = data[keyword.removesuffix("_data")], int(words[1])
        else:
            arrays |= _read_data(cursor, words, count)
    if points is None or ("cells" in lists and types is None):
        raise FormatError(f"it has no {'POINTS' if points is None else 'CELL_TYPES'}: {CUT_OFF}")
    if types is None:
        lists = {name: lists.get(name, []) for name in POLYDATA_TYPES}
        counts = [sum(map(len, tables)) for tables in lists.values()]
        types = np.repeat(list(POLYDATA_TYPES.values()), counts)
    return vtk_record(points, [table for each in lists.values() for table in each], types, data)


def _read_cells(cursor: _Cursor, words: list[str]) -> list[Array]:
    """Version 5 has offsets and nodes apart. Before, each cell began with its number of nodes."""
    count, size = int(words[1]), int(words[2])
    if cursor.skip(rb"\s*OFFSETS"):
        offsets = whole(cursor.array(count, cursor.words()[-1]))
        nodes = whole(cursor.array(size, cursor.words()[-1]))
        return split_by_width(nodes, np.diff(offsets))
    values = whole(cursor.array(size, "int"))
    return [run[:, 1:] for run in split_records(values, slice(0, 1), lambda width: 1 + width)]


def _read_data(cursor: _Cursor, words: list[str], count: int) -> dict[str, Array]:
    """Read one section of data on ``count`` points or cells, and return what may be labels."""
    keyword = words[0].lower()
    colour_type = "unsigned_char" if cursor.is_binary else "float"
    arrays = {}
    if keyword == "scalars":
        width = int(words[3]) if len(words) > 3 else 1
        cursor.skip(rb"\s*LOOKUP_TABLE.*\n")
        arrays[unquote(words[1])] = cursor.table(count, width, words[2])
    elif keyword == "field":
        for _ in range(int(words[2])):
            head = cursor.words()
            if head != ["NULL_ARRAY"]:
                name, width, length = unquote(head[0]), int(head[1]), int(head[2])
                arrays[name] = cursor.table(length, width, head[3])
    elif keyword in COMPONENTS:
        cursor.table(count, COMPONENTS[keyword], words[2])
    elif keyword == "texture_coordinates":
        cursor.table(count, int(words[2]), words[3])
    elif keyword == "color_scalars":
        cursor.table(count, int(words[2]), colour_type)
    elif keyword == "lookup_table":
        cursor.array(4 * int(words[2]), colour_type)
    else:
        raise FormatError(f"it has {words[0]!r:.40} where a section should begin: {CUT_OFF}")
    return arrays

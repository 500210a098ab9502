"""VTK's XML files: .vtu and .vtp, and the .pvtu and .pvtp that list their pieces.

meshio 5.3 keeps only the last piece of a file, and skips the cell types that it does not know.
"""

import base64
import lzma
import re
import zlib
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from fembvp.base.arrays import Array
from fembvp.files.formats.vtk_cells import POLYDATA_TYPES, STRUCTURED, vtk_record
from fembvp.files.parsing import Stream, read_numbers, split_by_width, whole
from fembvp.files.record import FormatError, Record, weld
from fembvp.files.source import MAX_BYTES, Source, read_source

INFLATERS: dict[str, Any] = {
    "vtkZLibDataCompressor": zlib.decompressobj,
    "vtkLZMADataCompressor": lzma.LZMADecompressor,
}


class Encoding(NamedTuple):
    """How a file stores its binary arrays."""

    byte_order: str
    count_type: str
    compressor: str
    appended: dict[int, bytes]  # the arrays that follow the XML, by their offset
    is_raw: bool  # those are plain bytes, not base64


def read_xml_vtk(source: Source) -> Record:
    """Pieces are joined at the points that they have in common."""
    root, encoding = _parse(source)
    kind = root.get("type", "")
    if kind in ("PUnstructuredGrid", "PPolyData"):
        paths = [source.path.parent / piece.attrib["Source"] for piece in root.iter("Piece")]
        files = [_parse(read_source(path)) for path in paths]
    elif kind in ("UnstructuredGrid", "PolyData"):
        _check_is_whole(source.path)
        files = [(root, encoding)]
    elif re.search("Grid|Image", kind):
        raise FormatError(STRUCTURED.format(kind))
    else:
        raise FormatError(f"it is a {kind}, a list of other files. Give one of those")
    pieces = [
        _read_piece(piece, root, encoding)
        for root, encoding in files
        for piece in root.iter("Piece")
        if int(piece.attrib["NumberOfPoints"])
    ]
    if not pieces:
        raise FormatError("it has no points")
    return weld(pieces)


def _check_is_whole(path: Path) -> None:
    """Nothing in a piece says that it is one, but the list of pieces beside it does."""
    for listing in path.parent.glob("*.pvt[up]"):
        sources = re.findall(rb'Source="([^"]*)"', read_source(listing).raw)
        if len(sources) > 1 and path.name.encode() in sources:
            raise FormatError(f"it is one piece of a partitioned mesh. Give '{listing}' instead")


def _parse(source: Source) -> tuple[Element, Encoding]:
    """Cut off the appended data, which need not be text, and parse the rest."""
    start = re.search(rb"(<AppendedData[^>]*>)\s*_", source.raw)
    is_raw = start is not None and b"raw" in start[1]
    if start:
        tail = source.raw[start.end() :].rpartition(b"</AppendedData")[0]
        source = source._replace(raw=source.raw[: start.start()] + b"</VTKFile>")
    root = source.xml()
    if not start:  # in UTF-16, say, it is found only now
        tail = root.findtext("AppendedData", "").strip().removeprefix("_").encode()
    offsets = sorted({int(each.attrib["offset"]) for each in root.iterfind(".//*[@offset]")})
    ends = [*offsets[1:], len(tail)]
    appended = {offset: tail[offset:end] for offset, end in zip(offsets, ends, strict=False)}
    byte_order = ">" if root.get("byte_order") == "BigEndian" else "<"
    count_type = "u8" if root.get("header_type") == "UInt64" else "u4"
    return root, Encoding(byte_order, count_type, root.get("compressor", ""), appended, is_raw)


def _read_piece(piece: Element, root: Element, encoding: Encoding) -> Record:
    def arrays(parent: Element | None) -> dict[str, Array]:
        return {
            child.get("Name", ""): _read_array(child, encoding)
            for child in ([] if parent is None else parent)
            if child.get("type", "Bit") != "Bit"
        }

    (points,) = arrays(piece.find("Points")).values()
    points = points.reshape(int(piece.attrib["NumberOfPoints"]), -1)
    tables, types = [], [np.empty(0, np.intp)]
    for name in ("cells", *POLYDATA_TYPES):
        cells = arrays(piece.find(name.capitalize()))
        if not len(cells.get("offsets", [])):
            continue
        widths = np.diff(whole(cells["offsets"].ravel()), prepend=0)
        tables += split_by_width(whole(cells["connectivity"].ravel()), widths)
        if name == "cells":
            types.append(whole(cells["types"].ravel()))
        else:
            types.append(np.full(len(widths), POLYDATA_TYPES[name]))
    data = {
        "cell": arrays(piece.find("CellData")),
        "point": arrays(piece.find("PointData")),
        "field": arrays(root.find("*/FieldData")),
    }
    return vtk_record(points, tables, np.concatenate(types), data)


def _read_array(element: Element, encoding: Encoding) -> Array:
    """Return an array with a row for each point or cell."""
    type_name, form = element.attrib["type"].lower(), element.get("format", "ascii").lower()
    text = "".join([element.text or "", *(child.tail or "" for child in element)])
    type_code = "u1" if type_name == "string" else type_name
    dtype = np.dtype(type_code).newbyteorder(">" if encoding.byte_order == ">" else "<")
    if form == "ascii":
        values = read_numbers(text)
        if dtype.kind != "f" and (abs(values) < 2**53).all():
            values = whole(values)
    else:
        stored = text.encode()
        if form == "appended":
            stored = encoding.appended[int(element.attrib["offset"])]
        if not (form == "appended" and encoding.is_raw):  # the header may be encoded on its own
            stored = b"".join(map(base64.b64decode, re.findall(rb"[^=]+=*", stored.strip())))
        values = np.frombuffer(_unpack(stored, encoding), dtype)
    if type_name == "string":
        strings = values.astype(np.uint8).tobytes().decode(errors="replace").split("\0")
        return np.array(strings[:-1], object)
    return values.reshape(-1, int(element.get("NumberOfComponents") or 1))


def _unpack(stored: bytes, encoding: Encoding) -> bytes:
    """Remove the header of sizes, and inflate the blocks that it lists."""
    stream = Stream(stored, encoding.byte_order)
    if not encoding.compressor:
        return bytes(stream.cut(stream.one(encoding.count_type)))

    inflater = INFLATERS.get(encoding.compressor)
    if inflater is None:
        raise FormatError(
            f"it is compressed by {encoding.compressor}. Save it with ZLib, LZMA or no compression"
        )
    count, block_size, _ = stream.take(encoding.count_type, 3).tolist()
    if count * block_size > MAX_BYTES:
        raise FormatError(f"an array in it unpacks to more than {MAX_BYTES:,} bytes")
    blocks = [stream.cut(size) for size in stream.take(encoding.count_type, count)]
    return b"".join(inflater().decompress(block, block_size) for block in blocks)

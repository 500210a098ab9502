"""XDMF 2 and 3: XML that describes grids, whose arrays stand in it or in HDF5 or binary files.

A file may hold several grids, as when FEniCSx writes a mesh and then its tags. Of a series in
time, the first step is read.
"""

from collections.abc import Iterator
from dataclasses import replace
from xml.etree.ElementTree import Element, fromstring

import numpy as np

from fembvp.base.arrays import Array
from fembvp.base.paths import read_bytes
from fembvp.files.cell_data import Names, label_blocks, point_markers
from fembvp.files.parsing import read_numbers, split_records, whole
from fembvp.files.record import Block, FormatError, Record, shape_named, weld
from fembvp.files.source import MAX_BYTES, Source

# For each topology that can be used: its code in a mixed list, its shape, its number of nodes.
TOPOLOGIES = {
    "polyvertex": (1, "point", 1),
    "polyline": (2, "line", 2),
    "polygon": (3, "polygon", 3),
    "triangle": (4, "triangle", 3),
    "edge_3": (34, "line", 3),
    "triangle_6": (36, "triangle", 6),
    "tri_6": (36, "triangle", 6),
}
OTHER_CODES = {5: ("quadrilateral", 4), 35: ("quadrilateral", 9), 37: ("quadrilateral", 8)}
OTHER_CODES |= {6: ("tetrahedron", 4), 7: ("pyramid", 5), 8: ("prism", 6), 9: ("hexahedron", 8)}
COUNTED_CODES = (1, 2, 3)  # in a mixed list, these are followed by their number of nodes


def read_xdmf(source: Source) -> Record:
    """Attributes of whole numbers on the cells become labels."""
    root = source.xml()
    if (include := root.find(".//include[@href]")) is not None:
        raise FormatError(f"it includes {include.get('href')!r}. Give the file that has the mesh")
    records: list[Record] = []
    for grid in _grids(root):
        topology, geometry = _find(grid, "Topology", root), _find(grid, "Geometry", root)
        if topology is None or geometry is None:
            raise FormatError("a grid in it lacks its Topology or Geometry")
        blocks = _read_topology(topology, root, source)
        points = _read_geometry(geometry, root, source)
        data: dict[str, dict[str, Array]] = {"cell": {}, "node": {}}
        for attribute in grid.findall("Attribute"):
            centre = attribute.get("Center", "Node").lower()
            if centre in data and attribute.get("AttributeType", "Scalar") == "Scalar":
                values = _read_item(attribute.find("DataItem"), root, source)
                # FEniCSx gives its tags a grid of their own, of their name, and no number type.
                name = attribute.get("Name", "")
                is_tags = name == grid.get("Name") and (values == np.round(values)).all()
                data[centre][name] = whole(values.ravel()) if is_tags else values.ravel()
        blocks = label_blocks(blocks, data["cell"], _read_names(grid))
        if records and np.array_equal(points, records[-1].points):
            records[-1] = replace(records[-1], blocks=records[-1].blocks + blocks)
        else:
            records.append(Record(points, blocks, markers=point_markers(data["node"])))
    if not records:
        raise FormatError("it has no Grid")
    return weld(records)


def _grids(parent: Element) -> Iterator[Element]:
    children = [child for child in parent if child.tag in ("Domain", "Grid")]
    if parent.get("CollectionType", "").lower() == "temporal":
        children = children[:1]
    if parent.tag == "Grid" and not children:
        yield parent
    for child in children:
        yield from _grids(child)


def _find(grid: Element, tag: str, root: Element) -> Element | None:
    """Return a grid's Topology or Geometry. A borrowed one is the named grid's, or the first."""
    own = grid.find(tag)
    if own is not None and "Reference" not in own.attrib:
        return own
    pointers = " ".join(each.get("xpointer", "") for each in grid.findall("include"))
    for other in root.iter("Grid"):
        name = other.get("Name")
        is_named = f"'{name}'" in pointers or f'"{name}"' in pointers
        if is_named and other.find(f".//{tag}") is not None:
            return other.find(f".//{tag}")
    return root.find(f".//{tag}")


def _read_topology(topology: Element, root: Element, source: Source) -> list[Block]:
    name = topology.get("TopologyType", topology.get("Type", "")).lower()
    if name != "mixed" and name not in TOPOLOGIES:
        if (shape := shape_named(name)) and shape not in ("triangle", "line"):
            return [Block.unusable(shape)]
        raise FormatError(f"its topology is {name!r}, and only triangles can be used")
    values = whole(_read_item(topology.find("DataItem"), root, source))
    base = int(topology.get("BaseOffset", 0))
    if name != "mixed":
        _, shape, width = TOPOLOGIES[name]
        width = int(topology.get("NodesPerElement", width))
        return [_block(shape, values.reshape(-1, width) - base)]

    kinds = {code: (shape, width) for code, shape, width in TOPOLOGIES.values()} | OTHER_CODES
    values, blocks = values.ravel(), []

    def length(code: int) -> int:
        if code not in kinds:
            raise FormatError(f"it has cells of type {code}, and only triangles can be used")
        return 2 + int(values[position + 1]) if code in COUNTED_CODES else 1 + kinds[code][1]

    position = 0
    for run in split_records(values, slice(0, 1), length):
        code = int(run[0, 0])
        if code in COUNTED_CODES and (run[:, 1] != run[0, 1]).any():
            raise FormatError("it has polygons or polylines of varying length, not triangles")
        blocks.append(_block(kinds[code][0], run[:, 2 if code in COUNTED_CODES else 1 :] - base))
        position += run.size
    return blocks


def _block(shape: str, nodes: Array) -> Block:
    return Block("triangle" if (shape, nodes.shape[1]) == ("polygon", 3) else shape, nodes)


def _read_geometry(geometry: Element, root: Element, source: Source) -> Array:
    name = geometry.get("GeometryType", geometry.get("Type", "XYZ")).upper()
    items = [_read_item(item, root, source) for item in geometry.findall("DataItem")]
    if name in ("X", "XY", "XYZ"):
        return items[0].reshape(-1, len(name))
    if name in ("X_Y", "X_Y_Z"):
        return np.column_stack([item.ravel() for item in items])
    raise FormatError(f"its geometry is {name!r}, a structured grid. Use rectangle_mesh")


def _read_item(item: Element | None, root: Element, source: Source) -> Array:
    if item is not None and "Reference" in item.attrib:
        target = (item.text or "") if item.get("Reference") == "XML" else item.attrib["Reference"]
        item = root.find(target.strip().replace("/Xdmf", ".", 1))
    if item is None:
        raise FormatError("a DataItem is missing")
    if (kind := item.get("ItemType", "Uniform")).lower() != "uniform":
        raise FormatError(f"it has a DataItem of type {kind}. Save it with plain arrays")
    number_type = item.get("NumberType", item.get("DataType", "Float")).lower()
    form, text = item.get("Format", "XML").upper(), (item.text or "").strip()
    if form == "HDF":
        return _read_hdf(text, source)
    count = int(read_numbers(item.attrib["Dimensions"]).prod())
    if form == "XML":
        values = read_numbers(text)
        if len(values) != count:
            raise FormatError(f"a DataItem announces {count:,} numbers and has {len(values):,}")
        return values if number_type == "float" else whole(values)
    order = ">" if item.get("Endian") == "Big" else "<"
    letter = {"float": "f", "uint": "u", "uchar": "u"}.get(number_type, "i")
    size = 1 if number_type.endswith("char") else item.get("Precision", 4)
    stored = read_bytes(source.path.parent / text, MAX_BYTES)
    return np.frombuffer(stored, f"{order}{letter}{size}", count, int(item.get("Seek", 0)))


def _read_hdf(address: str, source: Source) -> Array:
    name, _, dataset = address.rpartition(":")
    path = source.path.parent / name.strip()
    if not path.is_file():
        raise FormatError(f"its arrays are in '{path}', which is missing. Copy that file too")
    with source.require("h5py").File(path, "r") as file:
        if file[dataset].nbytes > MAX_BYTES:
            raise FormatError(f"its array {dataset} has more than {MAX_BYTES:,} bytes")
        return np.asarray(file[dataset])


def _read_names(grid: Element) -> Names:
    """meshio lists Gmsh's names as XML inside an Information element."""
    names: dict[int, dict[int, str]] = {}
    for information in grid.findall("Information"):
        text = (information.text or "").strip()
        for entry in fromstring(text).iterfind("map[@dim]") if text.startswith("<main") else []:
            by_number = names.setdefault(int(entry.attrib["dim"]), {})
            by_number[int(entry.text or 0)] = entry.attrib["key"]
    return names

"""Gmsh's .msh: its sections and physical groups, and each version's nodes and elements.

meshio 5.3 keeps only one group of an entity, only the last of repeated sections, and takes node
0 for the last node. So the file is parsed here.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fembvp.base.arrays import Array
from fembvp.base.paths import decode_text
from fembvp.files.parsing import CUT_OFF, Stream, read_numbers, read_table, split_records, whole
from fembvp.files.record import Block, FormatError, Parts, Record, find_rows, group_rows, renumber
from fembvp.files.source import Source

Sections = dict[str, list[bytes]]  # by lower-case name; a section may come several times
# The groups and the partitions of each point, curve, surface or volume, by (dimension, number).
Entities = dict[tuple[int, int], tuple[list[int], list[int]]]

ONE_PIECE = (
    "it is one piece of a partitioned mesh. In Gmsh, save the whole mesh in one file, with "
    "Mesh.PartitionSplitMeshFiles = 0"
)

# For each shape, the number of nodes of each of Gmsh's element types.
NODE_COUNTS = {
    "point": {15: 1},
    "line": {1: 2, 8: 3, 26: 4, 27: 5, 28: 6, 62: 7, 63: 8, 64: 9, 65: 10, 66: 11},
    "triangle": {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21, 42: 28, 43: 36},
    "quadrilateral": {3: 4, 10: 9, 16: 8, 36: 16, 37: 25, 38: 36, 39: 12, 40: 16, 41: 20},
    "tetrahedron": {4: 4, 11: 10, 29: 20, 30: 35, 31: 56},
    "hexahedron": {5: 8, 12: 27, 17: 20, 92: 64, 93: 125},
    "prism": {6: 6, 13: 18, 18: 15, 90: 40},
    "pyramid": {7: 5, 14: 14, 19: 13},
}


class Layout(NamedTuple):
    """How a file is written."""

    version: float
    byte_order: str | None  # None for text
    size: str  # the NumPy type of a count


def read_gmsh(source: Source) -> Record:
    """Read format 1, 2, 4.0 or 4.1, as text or binary."""
    is_binary = re.search(rb"(?i)\$MeshFormat\s+\S+ +1 ", source.raw) is not None
    sections = _split_sections(source.raw if is_binary else source.text().encode())
    layout = _read_layout(sections)
    node_parts = [_read_nodes(body, layout) for body in sections["nodes"]]
    node_parts += [_read_parametric_nodes(body, layout) for body in sections["parametricnodes"]]
    if not node_parts or not sections["elements"]:
        raise FormatError(
            f"it has no ${'Elements' if node_parts else 'Nodes'} section: it is cut off, or was "
            "saved before meshing. In Gmsh, use Mesh > 2D, and save again"
        )
    numbers = np.concatenate([part[0] for part in node_parts])
    points = np.vstack([part[1] for part in node_parts])
    if not np.array_equal(points[find_rows(numbers, numbers, "node")], points, equal_nan=True):
        raise FormatError("it gives one node number to two different points")

    if layout.version >= 4:
        blocks = _read_by_entity(sections, layout)
    else:
        blocks = _read_by_element(sections, layout, numbers, source)
    blocks = _name_groups(blocks, sections, source)
    return Record(points, renumber(blocks, numbers))


def _split_sections(raw: bytes) -> Sections:
    format_1_names = {"nod": "nodes", "elm": "elements"}
    opening = re.compile(rb"\$(\w+)[ \t\r]*(?:\n|\Z)")
    sections: Sections = defaultdict(list)
    position = 0
    while start := opening.search(raw, position):
        name = start[1].decode()
        end = re.compile(rb"\$End" + start[1], re.IGNORECASE).search(raw, start.end())
        if not end:
            raise FormatError(f"it is cut off, as its ${name} section has no end. Copy it again")
        key = format_1_names.get(name.lower(), name.lower())
        sections[key].append(raw[start.end() : end.start()])
        position = end.end()
    return sections


def _read_layout(sections: Sections) -> Layout:
    if not sections["meshformat"]:
        return Layout(1, None, "u8")
    line, _, rest = sections["meshformat"][0].lstrip().partition(b"\n")
    version, is_binary, size = (float(word) for word in line.split()[:3])
    if not (2 <= version < 3 or version in (4, 4.1)):
        raise FormatError(
            f"it has format {version:g}, and only 1, 2, 4.0 and 4.1 are read. In Gmsh, save it "
            "with Mesh.MshFileVersion = 4.1"
        )
    byte_order = "<" if rest.startswith(b"\1") else ">"  # the number 1 follows, in binary
    return Layout(version, byte_order if is_binary else None, f"u{size:g}")


def _read_by_element(
    sections: Sections, layout: Layout, numbers: Array, source: Source
) -> list[Block]:
    """In formats 1 and 2, each element carries its group and its partitions."""
    blocks, owners, neighbours = [], set(), set()
    for body in sections["elements"]:
        for block, tags in _read_tagged_elements(body, layout):
            blocks.append(block)
            # Tags: group, entity, number of partitions, the owner, and minus its neighbours.
            if block.shape == "triangle" and tags.shape[1] >= 4:
                is_partitioned = (tags[:, 2] == tags.shape[1] - 3) & (tags[:, 3] > 0)
                owners.update(np.unique(tags[is_partitioned, 3]).tolist())
                neighbours.update(np.unique(-tags[:, 4:]).tolist())
    if len(owners) == 1:
        # A mesh may be whole in one partition. A piece lacks nodes, or Gmsh numbered its file.
        has_gaps = numbers.max() > len(numbers)
        name = source.plain_path.stem + source.path.suffix.partition("msh")[2]
        is_numbered = re.search(r"_0*1$", name)
        if owners != {1} or has_gaps or is_numbered or any(each > 1 for each in neighbours):
            raise FormatError(ONE_PIECE)
    return blocks


def _read_by_entity(sections: Sections, layout: Layout) -> list[Block]:
    """In format 4, elements come in blocks, and their entity has the groups and partitions."""
    entities: Entities = {}
    partition_count = 0
    for body in sections["entities"]:
        entities |= _read_entities(Stream(body, layout.byte_order), layout, False)
    for body in sections["partitionedentities"]:
        stream = Stream(body, layout.byte_order)
        partition_count = stream.one(layout.size)
        stream.take("i4", 2 * stream.one(layout.size))  # ghost entities
        entities |= _read_entities(stream, layout, True)

    blocks, owners = [], set()
    kind = "i4" if layout.version == 4 else layout.size
    for body in sections["elements"]:
        stream = Stream(body, layout.byte_order)
        for dimension, number, element_type, count in _block_heads(stream, layout):
            shape, width = _describe(element_type)
            _, nodes = stream.table(count, (kind, 1), (kind, width))
            groups, partitions = entities.get((dimension, number), ([], []))
            blocks.append(Block(shape, nodes, dict.fromkeys(groups, np.arange(count))))
            if blocks[-1].dimension >= 2:
                owners.update(partitions)
    if len(owners) == 1 < partition_count:
        raise FormatError(ONE_PIECE)
    return blocks


def _name_groups(blocks: list[Block], sections: Sections, source: Source) -> list[Block]:
    """Names are listed by dimension and group, though format 2.0 gives no dimension."""
    text = decode_text(b"\n".join(sections["physicalnames"]), source.path)
    pattern = r'^[ \t]*(?:(\d)[ \t]+)?(\d+)[ \t]+"?(.*?)"?[ \t]*$'
    names: dict[tuple[int | None, int | str], str] = {
        (int(dimension) if dimension else None, int(group)): name
        for dimension, group, name in re.findall(pattern, text, re.MULTILINE)
        if name
    }
    named, used = [], set()
    for block in blocks:
        labels: Parts = {}
        for group, rows in block.labels.items():
            label = names.get((block.dimension, group), names.get((None, group), group))
            labels[label] = np.union1d(labels[label], rows) if label in labels else rows
            used.add((block.dimension, label))
        labels.pop(0, None)  # group 0 is no group
        named.append(Block(block.shape, block.nodes, labels))
    for (dimension, _), name in names.items():
        if dimension in (1, 2) and (dimension, name) not in used:
            source.warn(
                f"names the group {name!r} of dimension {dimension}, but no element "
                "is in it. In Gmsh, check the group, and switch off Mesh.SaveAll for format 2.2."
            )
    return named


def _read_nodes(body: bytes, layout: Layout) -> tuple[Array, Array]:
    """Return the nodes' numbers and their coordinates."""
    if layout.version == 1:  # it has no separate section for parametric nodes
        return _read_parametric_nodes(body, layout)
    if layout.version < 4:
        count, rest = _split_count(body)
        stream = Stream(rest, layout.byte_order)
        numbers, points = stream.table(count, ("i4", 1), ("f8", 3))
        stream.finish()
        return numbers.ravel(), points

    stream = Stream(body, layout.byte_order)
    all_numbers, all_points = [np.empty(0, np.intp)], [np.empty((0, 3))]
    for dimension, _, is_parametric, count in _block_heads(stream, layout):
        width = 3 + dimension * is_parametric
        if layout.version == 4:
            numbers, points = stream.table(count, ("i4", 1), ("f8", width))
        else:
            numbers = stream.take(layout.size, count)
            (points,) = stream.table(count, ("f8", width))
        all_numbers.append(numbers.ravel())
        all_points.append(points[:, :3])
    return np.concatenate(all_numbers), np.vstack(all_points)


def _read_parametric_nodes(body: bytes, layout: Layout) -> tuple[Array, Array]:
    """Read nodes of formats 1 and 2 that may also list their entity, and their place on it."""
    count, rest = _split_count(body)
    if not layout.byte_order:
        table = read_table(rest.decode(), count, 4, "nodes")
        return whole(table[:, 0]), table[:, 1:]
    # In 4-byte words: the number, x, y and z, the dimension, the entity, and the parameters.
    words = np.frombuffer(rest, layout.byte_order + "i4", len(rest) // 4)
    runs = split_records(words, slice(7, 8), lambda dimension: 9 + 2 * (dimension % 3))
    heads = b"".join(run[:, :7].tobytes() for run in runs)
    numbers, points = Stream(heads, layout.byte_order).table(count, ("i4", 1), ("f8", 3))
    return numbers.ravel(), points


def _read_tagged_elements(body: bytes, layout: Layout) -> Iterator[tuple[Block, Array]]:
    """Yield the elements of formats 1 and 2 with their tags, of which the first is the group."""
    count, rest = _split_count(body)
    runs = _binary_runs(rest, layout.byte_order) if layout.byte_order else _text_runs(rest, layout)
    for element_type, rows in runs:
        shape, width = _describe(element_type)
        tags, nodes = rows[:, :-width], rows[:, -width:]
        labels = group_rows(abs(tags[:, 0])) if tags.size else {}  # the sign is an orientation
        count -= len(rows)
        yield Block(shape, nodes, labels), tags
    if count > 0:
        raise FormatError(CUT_OFF)


def _text_runs(text: bytes, layout: Layout) -> Iterator[tuple[int, Array]]:
    """Yield a type, and rows of tags and nodes. Format 1 has no count of tags: there are three."""
    values = whole(read_numbers(text.decode(errors="replace")))
    if layout.version == 1:
        for run in split_records(values, slice(1, 2), lambda kind: 5 + _describe(kind)[1]):
            yield int(run[0, 1]), run[:, 2:]
        return
    for run in split_records(values, slice(1, 3), lambda kind, tags: 3 + tags + _describe(kind)[1]):
        yield int(run[0, 1]), run[:, 3:]


def _binary_runs(raw: bytes, byte_order: str) -> Iterator[tuple[int, Array]]:
    """Yield the same from binary, where (type, count, tags) heads any count of elements."""

    def length(element_type: int, count: int, tags: int) -> int:
        return 3 + count * (1 + tags + _describe(element_type)[1])

    values = whole(np.frombuffer(raw, byte_order + "i4", len(raw) // 4))
    for run in split_records(values, slice(0, 3), length):
        element_type, count = run[0, :2].tolist()
        if count:
            yield element_type, run[:, 3:].reshape(len(run) * count, -1)[:, 1:]


def _read_entities(stream: Stream, layout: Layout, is_partitioned: bool) -> Entities:
    """Read the entities of the geometry, or those that partitioning made of them."""

    def take_list() -> list[int]:
        return stream.take("i4", stream.one(layout.size)).tolist()

    entities = {}
    for dimension, count in enumerate(stream.take(layout.size, 4).tolist()):
        for _ in range(count):
            number, parent_dimension, partitions = stream.one("i4"), dimension, []
            if is_partitioned:
                parent_dimension, _ = stream.take("i4", 2)
                partitions = take_list()
            stream.take("f8", 6 if dimension or layout.version == 4 else 3)  # its bounding box
            groups = [abs(group) for group in take_list()]
            if dimension:
                take_list()  # the entities that bound it
            is_cut = parent_dimension != dimension  # between partitions, with its parent's groups
            entities[dimension, number] = [] if is_cut else groups, partitions
    return entities


def _split_count(body: bytes) -> tuple[int, bytes]:
    line, _, rest = body.lstrip().partition(b"\n")
    return Stream(line).one("i4"), rest


def _block_heads(stream: Stream, layout: Layout) -> Iterator[tuple[int, int, int, int]]:
    """Yield the dimension, the entity, a flag or type, and the count. Format 4.0 swaps two."""
    block_count, *_ = stream.take(layout.size, 2 if layout.version == 4 else 4)
    for _ in range(block_count):
        dimension, entity, detail = stream.take("i4", 3).tolist()
        if layout.version == 4:
            dimension, entity = entity, dimension
        yield dimension, entity, detail, stream.one(layout.size)
    stream.finish()


def _describe(element_type: int) -> tuple[str, int]:
    for shape, counts in NODE_COUNTS.items():
        if element_type in counts:
            return shape, counts[element_type]
    raise FormatError(
        f"it has elements of type {element_type}, which are not triangles of 3 or 6 nodes. In "
        "Gmsh, set Mesh.ElementOrder to 1 or 2"
    )

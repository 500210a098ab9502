"""Gmsh's .msh: its sections and physical groups. The nodes and elements are in gmsh_elements.

meshio 5.3 keeps only one group of an entity, only the last of repeated sections, and takes node
0 for the last node. So the file is parsed here.
"""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from fembvp.base.arrays import Array
from fembvp.base.exceptions import warn
from fembvp.base.paths import decode_text
from fembvp.files.formats import gmsh_elements
from fembvp.files.formats.gmsh_elements import Entity, Layout
from fembvp.files.formats.parsing import Stream
from fembvp.files.formats.sources import plain_name
from fembvp.files.record import DIMENSIONS, Block, FormatError, Label, Record, find_rows, renumber

Sections = dict[str, list[bytes]]  # by lower-case name; a section may come several times

ONE_PIECE = (
    "it is one piece of a partitioned mesh. In Gmsh, save the whole mesh in one file, with "
    "Mesh.PartitionSplitMeshFiles = 0"
)


def read_gmsh(raw: bytes, path: Path) -> Record:
    """Read format 1, 2, 4.0 or 4.1, as text or binary."""
    is_binary = re.search(rb"(?i)\$MeshFormat\s+\S+ +1 ", raw) is not None
    sections = _split_sections(raw if is_binary else decode_text(raw, path).encode())
    layout = _read_layout(sections)
    node_parts = [gmsh_elements.read_nodes(body, layout) for body in sections["nodes"]]
    node_parts += [
        gmsh_elements.read_parametric_nodes(body, layout) for body in sections["parametricnodes"]
    ]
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
        blocks = _read_by_element(sections, layout, numbers, path)
    blocks = _name_groups(blocks, _read_names(sections, path), path)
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


def _read_by_element(sections: Sections, layout: Layout, numbers: Array, path: Path) -> list[Block]:
    """In formats 1 and 2, each element carries its group and its partitions."""
    blocks, owners, neighbours = [], set(), set()
    for body in sections["elements"]:
        for block, tags in gmsh_elements.read_tagged_elements(body, layout):
            blocks.append(block)
            # Tags: group, entity, number of partitions, the owner, and minus its neighbours.
            if block.shape == "triangle" and tags.shape[1] >= 4:
                is_partitioned = (tags[:, 2] == tags.shape[1] - 3) & (tags[:, 3] > 0)
                owners.update(np.unique(tags[is_partitioned, 3]).tolist())
                neighbours.update(np.unique(-tags[:, 4:]).tolist())
    if len(owners) == 1:
        # A mesh may be whole in one partition. A piece lacks nodes, or Gmsh numbered its file.
        has_gaps = numbers.max() > len(numbers)
        is_numbered = re.search(r"_0*1$", plain_name(path).stem + path.suffix.partition("msh")[2])
        if owners != {1} or has_gaps or is_numbered or any(each > 1 for each in neighbours):
            raise FormatError(ONE_PIECE)
    return blocks


def _read_by_entity(sections: Sections, layout: Layout) -> list[Block]:
    """In format 4, elements come in blocks, and their entity has the groups and partitions."""
    entities: dict[tuple[int, int], Entity] = {}
    partition_count = 0
    for body in sections["entities"]:
        entities |= gmsh_elements.read_entities(Stream(body, layout.byte_order), layout, False)
    for body in sections["partitionedentities"]:
        stream = Stream(body, layout.byte_order)
        partition_count = stream.one(layout.size)
        stream.take("i4", 2 * stream.one(layout.size))  # ghost entities
        entities |= gmsh_elements.read_entities(stream, layout, True)

    blocks, owners = [], set()
    for body in sections["elements"]:
        for key, shape, nodes in gmsh_elements.read_element_blocks(body, layout):
            entity = entities.get(key, Entity([], []))
            rows = np.arange(len(nodes))
            blocks.append(Block(shape, nodes, dict.fromkeys(entity.groups, rows)))
            if DIMENSIONS[shape] >= 2:
                owners.update(entity.partitions)
    if len(owners) == 1 < partition_count:
        raise FormatError(ONE_PIECE)
    return blocks


def _read_names(sections: Sections, path: Path) -> dict[tuple[int | None, Label], str]:
    """Return the name of each (dimension, group). Format 2.0 gives no dimension."""
    text = decode_text(b"\n".join(sections["physicalnames"]), path)
    pattern = r'^[ \t]*(?:(\d)[ \t]+)?(\d+)[ \t]+"?(.*?)"?[ \t]*$'
    return {
        (int(dimension) if dimension else None, int(group)): name
        for dimension, group, name in re.findall(pattern, text, re.MULTILINE)
        if name
    }


def _name_groups(
    blocks: list[Block], names: dict[tuple[int | None, Label], str], path: Path
) -> list[Block]:
    named, used = [], set()
    for block in blocks:
        dimension = DIMENSIONS[block.shape]
        labels: dict[Label, Array] = {}
        for group, rows in block.labels.items():
            label = names.get((dimension, group), names.get((None, group), group))
            labels[label] = np.union1d(labels[label], rows) if label in labels else rows
            used.add((dimension, label))
        labels.pop(0, None)  # group 0 is no group
        named.append(Block(block.shape, block.nodes, labels))
    for (group_dimension, _), name in names.items():
        if group_dimension in (1, 2) and (group_dimension, name) not in used:
            warn(
                f"'{path}' names the group {name!r} of dimension {group_dimension}, but no element "
                "is in it. In Gmsh, check the group, and switch off Mesh.SaveAll for format 2.2.",
                UserWarning,
            )
    return named

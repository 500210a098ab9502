"""Abaqus's node sets, element sets and surfaces. Their names are the same in any letter case."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np

from fembvp.base.arrays import Array
from fembvp.files.formats.abaqus_cards import Card, split_fields
from fembvp.files.formats.parsing import read_numbers, read_rows, whole
from fembvp.files.labels import edge_keys, find_edges
from fembvp.files.record import Block, FormatError, Label, Record, add_rows

MAX_RANGE = 10**8  # of a generated set: ten times the cells of the largest mesh
MODEL = ""  # in place of an instance's name: the part or model itself
SIDES = ("S1", "S2", "S3", "free")  # a surface is a set of elements for each of these

Members = dict[str, Array]  # the numbers of nodes or elements, by instance
Key = tuple[str, str]  # "node", "element" or one of the SIDES; and the set's name


@dataclass(frozen=True)
class Part:
    """A part or an instance of one, filled in card by card. Each row begins with its number."""

    name: str
    nodes: list[Array] = field(default_factory=list)
    elements: list[tuple[str, Array]] = field(default_factory=list)
    sets: dict[Key, Members] = field(default_factory=dict)  # by name in upper case
    spellings: dict[str, str] = field(default_factory=dict)


def add_members(part: Part, kind: str, name: str, members: Members) -> None:
    """Add to a set: one that is defined twice has the members of both."""
    part.spellings.setdefault(name.upper(), name)
    own = part.sets.setdefault((kind, name.upper()), {})
    for instance, numbers in list(members.items()):
        add_rows(own, instance, numbers)


def read_set(card: Card, part: Part, instances: dict[str, Part]) -> None:
    """Read *NSET, *ELSET or *SURFACE into the part."""
    if card.keyword == "SURFACE":
        _read_surface(card, part, instances)
        return
    kind = "node" if card.keyword == "NSET" else "element"
    name, instance = card.options[card.keyword], card.options.get("INSTANCE", MODEL).upper()
    text = card.data.replace(",", " ")
    if name == "gmsh:bounding_entities":  # meshio writes these as a set, though they are none
        return
    if "GENERATE" in card.options:
        add_members(part, kind, name, {instance: _in_ranges(text)})
    elif re.fullmatch(r"[\d\s]*", text):
        add_members(part, kind, name, {instance: whole(read_numbers(text))})
    else:
        for entry in split_fields(card.data):
            full_name = f"{instance}.{entry}" if instance else entry
            add_members(part, kind, name, _look_up(full_name, kind, part, instances))


def _in_ranges(text: str) -> Array:
    """Return the numbers of lines (first, last, step)."""
    ranges = [np.empty(0, np.intp)]
    for table in read_rows(text):
        for first, last, *step in whole(table).tolist():
            if last - first > MAX_RANGE:
                raise FormatError(f"a set runs from {first:,} to {last:,}, which is too long")
            ranges.append(np.arange(first, last + 1, step[0] if step and step[0] else 1))
    return np.concatenate(ranges)


def _read_surface(card: Card, part: Part, instances: dict[str, Part]) -> None:
    """A line names elements and their side; with no side, it means those on the outside."""
    name, surface_type = card.options["NAME"], card.options.get("TYPE", "ELEMENT").upper()
    if surface_type not in ("ELEMENT", "NODE") or "COMBINE" in card.options:
        add_members(part, "node", name, {MODEL: np.empty(0, np.intp)})  # reported as left out
        return
    for fields in filter(None, map(split_fields, card.data.splitlines())):
        side = fields[1].upper().replace("E", "S") if len(fields) > 1 else "free"
        if surface_type == "NODE":
            add_members(part, "node", name, _look_up(fields[0], "node", part, instances))
        else:
            kind = side if side in SIDES else "element"  # the face of a shell is its area
            add_members(part, kind, name, _look_up(fields[0], "element", part, instances))


def _look_up(entry: str, kind: str, part: Part, instances: dict[str, Part]) -> Members:
    """Return what a number or a set's name stands for. Either may follow "instance."."""
    if entry.isdecimal():
        return {MODEL: np.array([int(entry)])}
    if (kind, entry.upper()) in part.sets:
        return part.sets[kind, entry.upper()]
    instance, _, rest = entry.upper().partition(".")
    if rest and instance in instances:
        found = _look_up(rest, kind, instances[instance], {})
        return {instance: found.get(MODEL, np.empty(0, np.intp))}
    raise FormatError(f"it uses the {kind} set {entry!r} before defining it")


def sets_by_part(instances: dict[str, Part]) -> dict[str, dict[Key, Array]]:
    """Give each instance its share of every set. A name that several have is "instance.name"."""
    uses = Counter(name for part in instances.values() for name in part.spellings)
    shares: dict[str, dict[Key, Array]] = defaultdict(dict)
    for key, part in instances.items():
        for (kind, upper_name), members in part.sets.items():
            name = part.spellings[upper_name]
            surface = re.fullmatch(r"_(.+)_(S\d|E\d|SPOS|SNEG)(_\d+)?", upper_name)
            if surface and surface[1] in part.spellings:  # Abaqus/CAE's aid in defining a surface
                continue
            if uses[upper_name] > 1 and key != MODEL:
                name = f"{part.name}.{name}"
            for instance, numbers in members.items():
                if instance and instance not in instances:
                    raise FormatError(f"its set {name!r} is in an instance that it does not define")
                shares[instance or key][kind, name] = numbers
    return shares


def label_part(record: Record, part: Part, sets: dict[Key, Array]) -> Record:
    """Put the sets on the record of one part, which has a block for each of its element lists."""
    node_numbers = np.concatenate([np.empty(0), *(nodes[:, 0] for nodes in part.nodes)])
    point_sets = {
        name: np.flatnonzero(np.isin(node_numbers, numbers))
        for (kind, name), numbers in sets.items()
        if kind == "node"
    }
    blocks, lines = [], []
    for block, (shape, table) in zip(record.blocks, part.elements, strict=True):
        labels: dict[Label, Array] = {}
        for (kind, name), numbers in sets.items():
            if kind == "node" or shape == "point":
                continue
            rows = np.flatnonzero(np.isin(table[:, 0], numbers))
            if len(rows) and (kind == "element" or shape == "line"):
                add_rows(labels, name, rows)
            elif len(rows):
                edges = _sides(block.nodes[rows, :3], kind, record)
                lines.append(Block("line", edges, {name: np.arange(len(edges))}))
        blocks.append(Block(shape, block.nodes, labels))
    return Record(record.points, blocks + lines, point_sets)


def _sides(cells: Array, side: str, record: Record) -> Array:
    """Side S1 runs from a triangle's first corner to its second, and so on."""
    sides = np.stack([cells, np.roll(cells, -1, axis=1)], axis=-1)
    if side != "free":
        return sides[:, SIDES.index(side)]
    triangles = [block.nodes[:, :3] for block in record.blocks if block.shape == "triangle"]
    edges = find_edges(np.vstack(triangles), len(record.points))
    return sides[np.isin(edge_keys(sides, len(record.points)), edges.keys[edges.is_outer])]

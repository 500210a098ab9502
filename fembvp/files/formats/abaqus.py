"""Abaqus's .inp, also CalculiX's: cards of a *KEYWORD, options and lines of data.

They define parts, their instances in an assembly, and sets, whose names have no letter case.
meshio 5.3 keeps only the last part, moves no instance, and gives some sets the wrong cells.
"""

import re
from collections import Counter, defaultdict
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from fembvp.base.arrays import Array
from fembvp.files.labels import is_outer_side
from fembvp.files.parsing import CUT_OFF, read_numbers, read_rows, whole
from fembvp.files.record import Block, FormatError, Parts, Record, add_rows, join, renumber
from fembvp.files.source import Source, read_source

# These make or move nodes or elements by rule, so a mesh read without them would be wrong.
GENERATORS = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "IMPORT")

MAX_DEPTH = 5  # of files that include files: Abaqus's own limit

# In the names of these element types, the number of nodes follows: CPS3, DC2D6, S4R.
SURFACE_TYPES = (
    r"(?:CPS|CPEG?|CG?AXA?|DCC?2D|DCC?AX|AC2D|ACAX|EMC2D|COH2D|COHAX|CINP[ES]|CINAX|M3D|R3D|SFM3D"
    r"|STRI|DS|S)(\d)"
)
LINE_TYPES = r"T[23]D|B[23]\d|PIPE|FRAME|R2D|RB[23]D|RAX|D?SAX|MG?AX|DCC?1D|AC1D"
SOLID_TYPES = r"(?:D?C|DCC|AC|Q|EMC|EC|FC|COH|CIN|GK)3D|SC\d|CSS|CCL"
POINT_TYPES = r"MASS|ROTARYI|HEATCAP|SPRING|DASHPOT|CONN|GAP|DGAP|DCOUP|JOINT"  # they have no area

MAX_RANGE = 10**8  # of a generated set: ten times the cells of the largest mesh
MODEL = ""  # in place of an instance's name: the part or model itself
SIDES = ("S1", "S2", "S3", "free")  # a surface is a set of elements for each of these

Members = dict[str, Array]  # the numbers of nodes or elements, by instance
Key = tuple[str, str]  # "node", "element" or one of the SIDES; and the set's name


class Card(NamedTuple):
    """The keyword and the options' names are in upper case, without spaces."""

    keyword: str
    options: dict[str, str]
    data: str


@dataclass(frozen=True)
class Part:
    """A part or an instance of one, filled in card by card. Each row begins with its number."""

    name: str
    nodes: list[Array] = field(default_factory=list)
    elements: list[tuple[str, Array]] = field(default_factory=list)
    sets: dict[Key, Members] = field(default_factory=dict)  # by name in upper case
    spellings: dict[str, str] = field(default_factory=dict)


def read_abaqus(source: Source) -> Record:
    """Element sets become regions; surfaces, node sets and sets of lines become boundaries."""
    instances = _read_model(_read_cards(source))
    elements = [each for part in instances.values() for each in part.elements]
    if refused := [Block.unusable(shape) for shape, table in elements if not table.size]:
        return Record(np.empty((0, 3)), refused)
    sets = _sets_by_part(instances)
    record = join([_part_record(part, sets[key]) for key, part in instances.items()])

    # A set that labels nothing is passed on as an empty one, to be reported as left out.
    names = {name for own in sets.values() for _, name in own}
    used = {label for block in record.blocks for label in block.labels}
    unused = {name: np.empty(0, np.intp) for name in sorted(names - used)}
    return replace(record, point_sets=unused | dict(record.point_sets))


def _read_model(cards: list[Card]) -> dict[str, Part]:
    """Return the instances by their names in upper case, and what is outside them as MODEL."""
    keywords = [card.keyword for card in cards]
    for keyword in ("PART", "INSTANCE", "ASSEMBLY"):
        if keywords.count(keyword) > keywords.count(f"END{keyword}"):
            raise FormatError(f"a *{keyword} has no *END {keyword}, so it may be cut off")
    parts: dict[str, Part] = {}
    instances = {MODEL: Part("")}
    current, placement, system = instances[MODEL], "", ""
    for card in cards:
        keyword, options = card.keyword, card.options
        if keyword in GENERATORS:
            raise FormatError(
                f"it uses *{keyword}, which makes part of the mesh by rule. Import it into "
                "Abaqus/CAE and write it again, which lists every node and element"
            )
        if keyword == "PART":
            name = options.get("NAME", str(len(parts)))
            current = parts[name.upper()] = Part(name)
        elif keyword == "INSTANCE":
            if options.get("PART", "").upper() not in parts:
                raise FormatError(
                    f"it does not define the part of the instance {options['NAME']!r}"
                )
            current = replace(deepcopy(parts[options["PART"].upper()]), name=options["NAME"])
            instances[current.name.upper()] = current
            placement = card.data
        elif keyword in ("ENDPART", "ENDINSTANCE"):
            for nodes in current.nodes:
                nodes[:, 1:] = _place(nodes[:, 1:], placement)
            current, placement, system = instances[MODEL], "", ""
        elif keyword == "SYSTEM":
            system = card.data
        elif keyword == "NODE":
            nodes = _read_nodes(card)
            nodes[:, 1:] = _to_global(nodes[:, 1:], system)
            current.nodes.append(nodes)
            if "NSET" in options:
                _add_members(current, "node", options["NSET"], {MODEL: whole(nodes[:, 0])})
        elif keyword == "ELEMENT":
            shape, table = _read_elements(card)
            if len(table):
                current.elements.append((shape, table))
            if "ELSET" in options:
                _add_members(current, "element", options["ELSET"], {MODEL: table[:, :1].ravel()})
        elif keyword in ("NSET", "ELSET"):
            _read_set(card, current, instances)
        elif keyword == "SURFACE":
            _read_surface(card, current, instances)
    # With no assembly, each part counts once.
    return instances if len(instances) > 1 else instances | parts


def _place(points: Array, placement: str) -> Array:
    """Apply an instance's translation, and then its rotation about the line from a to b."""
    for table in read_rows(placement.replace(",", " ")):
        for row in table:
            if len(row) <= 3:
                points = points + np.pad(row, (0, 3 - len(row)))
            else:
                a, b, degrees = row[:3], row[3:6], row[6]
                axis = (b - a) / np.linalg.norm(b - a)
                points = a + Rotation.from_rotvec(degrees * axis, degrees=True).apply(points - a)
    return points


def _to_global(points: Array, system: str) -> Array:
    """*SYSTEM gives an origin, and perhaps a point on the x axis, and one in the xy-plane."""
    given = read_numbers(system.replace(",", " "))
    if not len(given):
        return points
    origin, *others = np.pad(given, (0, -len(given) % 3)).reshape(-1, 3)
    x = others[0] - origin if others else np.array([1.0, 0, 0])
    z = np.cross(x, others[1] - origin) if len(others) > 1 else np.array([0, 0, 1.0])
    y = np.cross(z, x)
    axes = np.array([np.cross(y, z), y, z])
    return origin + points @ (axes / np.linalg.norm(axes, axis=1, keepdims=True))


def _read_cards(source: Source) -> list[Card]:
    """Split the file into cards, with the files that it includes put in."""
    text = _expand(source, 0)
    # A keyword line that ends in a comma goes on, if the next line has an option.
    _, *parts = re.split(r"(?m)^[ \t]*\*((?:.*,[ \t]*\n(?=[ \t]*[A-Za-z][\w ]*=))*.*)", text)
    cards = []
    for line, data in zip(parts[::2], parts[1::2], strict=True):
        keyword, options = _split_line(line)
        if "INPUT" in options and keyword in ("NODE", "ELEMENT", "NSET", "ELSET"):
            data = _include(options["INPUT"], source, 0) + data
        cards.append(Card(keyword, options, data))
    return cards


def _split_line(line: str) -> tuple[str, dict[str, str]]:
    keyword, *fields = _split_fields(line) or [""]
    options = {}
    for option in fields:
        name, _, value = option.partition("=")
        options[name.upper().replace(" ", "")] = value.strip()
    return keyword.upper().replace(" ", ""), options


def _split_fields(text: str) -> list[str]:
    """Split at commas and line ends, except within quotes, which are then removed."""
    fields = re.findall(r'(?:"[^"\n]*"|[^,\n])+', text)
    return [field.replace('"', "").strip() for field in fields if field.strip()]


def _expand(source: Source, depth: int) -> str:
    def included(line: re.Match[str]) -> str:
        return _include(_split_line(line[0])[1]["INPUT"], source, depth)

    text = re.sub(r"(?m)^[ \t]*\*\*.*\n?", "", source.text())
    return re.sub(r"(?im)^[ \t]*\*include\b.*", included, text)


def _include(name: str, source: Source, depth: int) -> str:
    path = source.path.parent / name.replace("\\", "/")
    if depth == MAX_DEPTH:
        raise FormatError(f"its *INCLUDE lines are nested more than {MAX_DEPTH} deep")
    if not path.is_file():
        raise FormatError(f"it includes '{path}', which is missing. Copy that file too")
    return _expand(read_source(path), depth + 1)


def _read_nodes(card: Card) -> Array:
    """Return rows of (number, x, y, z). A coordinate that is left out is 0."""
    if card.options.get("SYSTEM", "R").upper() != "R":
        raise FormatError("its nodes are in cylindrical or spherical coordinates. List x and y")
    text = re.sub(r",[ \t]*(?=,)", ",0", card.data).replace(",", " ")
    tables = [table[:, :4] for table in read_rows(text)]
    padded = [np.pad(table, [(0, 0), (0, 4 - table.shape[1])]) for table in tables]
    return np.vstack([np.empty((0, 4)), *padded])


def _read_elements(card: Card) -> tuple[str, Array]:
    """Return the shape, and rows of an element's number and its nodes."""
    name = card.options.get("TYPE", "").upper()
    text = card.data.replace(",", " ").strip()
    surface = re.match(SURFACE_TYPES, name)
    if surface and surface[1] in "36":
        values = whole(read_numbers(text))  # an element may run over several lines
        if len(values) % (1 + int(surface[1])):
            raise FormatError(f"its {name} elements do not all have {surface[1]} nodes: {CUT_OFF}")
        return "triangle", values.reshape(-1, 1 + int(surface[1]))
    if surface or re.match(SOLID_TYPES, name):  # they are refused, so their nodes do not matter
        return "quadrilateral" if surface else "solid", np.zeros((1 if text else 0, 0), np.intp)
    if re.match(LINE_TYPES, name):
        return "line", whole(np.vstack(read_rows(text) or [np.empty((0, 3))]))
    if re.match(POINT_TYPES, name):
        numbers = [int(line.split()[0]) for line in text.splitlines() if line.strip()]
        return "point", np.array(numbers, np.intp).reshape(-1, 1)
    raise FormatError(
        f"it has elements of type {name!r}, whose shape is not known here. If they are triangles, "
        "change the type to CPS3 or CPS6"
    )


def _add_members(part: Part, kind: str, name: str, members: Members) -> None:
    """Add to a set: one that is defined twice has the members of both."""
    part.spellings.setdefault(name.upper(), name)
    own = part.sets.setdefault((kind, name.upper()), {})
    for instance, numbers in list(members.items()):
        add_rows(own, instance, numbers)


def _read_set(card: Card, part: Part, instances: dict[str, Part]) -> None:
    """Read *NSET or *ELSET into the part."""
    kind = "node" if card.keyword == "NSET" else "element"
    name, instance = card.options[card.keyword], card.options.get("INSTANCE", MODEL).upper()
    text = card.data.replace(",", " ")
    if name == "gmsh:bounding_entities":  # meshio writes these as a set, though they are none
        return
    if "GENERATE" in card.options:
        _add_members(part, kind, name, {instance: _in_ranges(text)})
    elif re.fullmatch(r"[\d\s]*", text):
        _add_members(part, kind, name, {instance: whole(read_numbers(text))})
    else:
        for entry in _split_fields(card.data):
            full_name = f"{instance}.{entry}" if instance else entry
            _add_members(part, kind, name, _look_up(full_name, kind, part, instances))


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
        _add_members(part, "node", name, {MODEL: np.empty(0, np.intp)})  # reported as left out
        return
    for fields in filter(None, map(_split_fields, card.data.splitlines())):
        side = fields[1].upper().replace("E", "S") if len(fields) > 1 else "free"
        if surface_type == "NODE":
            _add_members(part, "node", name, _look_up(fields[0], "node", part, instances))
        else:
            kind = side if side in SIDES else "element"  # the face of a shell is its area
            _add_members(part, kind, name, _look_up(fields[0], "element", part, instances))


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


def _sets_by_part(instances: dict[str, Part]) -> dict[str, dict[Key, Array]]:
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


def _part_record(part: Part, sets: dict[Key, Array]) -> Record:
    """Make the record of one part, with its sets as labels."""
    nodes = np.vstack([np.empty((0, 4)), *part.nodes])
    node_numbers = whole(nodes[:, 0])
    unlabelled = [Block(shape, table[:, 1:]) for shape, table in part.elements]
    record = Record(nodes[:, 1:], renumber(unlabelled, node_numbers))
    point_sets = {
        name: np.flatnonzero(np.isin(node_numbers, numbers))
        for (kind, name), numbers in sets.items()
        if kind == "node"
    }
    blocks, lines = [], []
    for block, (shape, table) in zip(record.blocks, part.elements, strict=True):
        labels: Parts = {}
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
    return sides[is_outer_side(cells, record.cells)]

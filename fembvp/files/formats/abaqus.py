"""Abaqus's .inp, also CalculiX's: parts, and their instances in an assembly.

meshio 5.3 keeps only the last part, moves no instance, and gives some sets the wrong cells.
"""

from copy import deepcopy
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from fembvp.base.arrays import Array
from fembvp.files.formats.abaqus_cards import Card, read_cards, read_elements, read_nodes
from fembvp.files.formats.abaqus_sets import (
    MODEL,
    Part,
    add_members,
    label_part,
    read_set,
    sets_by_part,
)
from fembvp.files.formats.parsing import read_numbers, read_rows, whole
from fembvp.files.record import Block, FormatError, Record, join, renumber, unusable

# These make or move nodes or elements by rule, so a mesh read without them would be wrong.
GENERATORS = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "IMPORT")


def read_abaqus(raw: bytes, path: Path) -> Record:
    """Element sets become regions; surfaces, node sets and sets of lines become boundaries."""
    instances = _read_model(read_cards(raw, path))
    elements = [each for part in instances.values() for each in part.elements]
    if refused := [unusable(shape) for shape, table in elements if not table.size]:
        return Record(np.empty((0, 3)), refused)
    sets = sets_by_part(instances)
    record = join(
        [label_part(_part_record(part), part, sets[key]) for key, part in instances.items()]
    )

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
            nodes = read_nodes(card)
            nodes[:, 1:] = _to_global(nodes[:, 1:], system)
            current.nodes.append(nodes)
            if "NSET" in options:
                add_members(current, "node", options["NSET"], {MODEL: whole(nodes[:, 0])})
        elif keyword == "ELEMENT":
            shape, table = read_elements(card)
            if len(table):
                current.elements.append((shape, table))
            if "ELSET" in options:
                add_members(current, "element", options["ELSET"], {MODEL: table[:, :1].ravel()})
        elif keyword in ("NSET", "ELSET", "SURFACE"):
            read_set(card, current, instances)
    return (
        instances if len(instances) > 1 else instances | parts
    )  # with no assembly, each part once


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


def _part_record(part: Part) -> Record:
    nodes = np.vstack([np.empty((0, 4)), *part.nodes])
    blocks = [Block(shape, table[:, 1:]) for shape, table in part.elements]
    return Record(nodes[:, 1:], renumber(blocks, whole(nodes[:, 0])))

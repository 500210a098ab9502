"""SU2's .su2: lines of KEYWORD= value, some followed by a table. Markers become boundaries."""

import re

import numpy as np

from fembvp.base.arrays import Array
from fembvp.files.formats.vtk_cells import shape_of
from fembvp.files.parsing import CUT_OFF, first_columns, read_rows, read_table, whole
from fembvp.files.record import Block, FormatError, Label, Record, join
from fembvp.files.source import Source

Sections = list[tuple[str, str, str]]  # the keyword, its value, and the lines that follow


def read_su2(source: Source) -> Record:
    """Each zone has its own points. Where there are several, they become regions 1, 2, …."""
    text = re.sub(r"%.*", "", source.text())
    _, *parts = re.split(r"(?m)^[ \t]*([A-Za-z]\w*)[ \t]*=(.*)", text)
    zones: list[Sections] = []
    announced = 1
    for keyword, value, body in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        if keyword.upper() == "NZONE":
            announced = int(value)
        if keyword.upper() == "NDIME":
            zones.append([])
        if zones:
            zones[-1].append((keyword.upper(), value.strip(), body))
    if len(zones) < announced:
        raise FormatError(f"it has {len(zones)} NDIME= lines for {announced} zone(s): {CUT_OFF}")
    first = 1 if len(zones) > 1 else 0
    return join([_read_zone(zone, number) for number, zone in enumerate(zones, first)])


def _read_zone(sections: Sections, region: int) -> Record:
    dimension = int(sections[0][1])
    points, blocks, marker, markers_left = None, [], "", 0
    for keyword, value, body in sections:
        if keyword == "NPOIN":
            points = read_table(body, int(value.split()[0]), dimension, "points")
        elif keyword == "NELEM":
            blocks += _read_cells(read_rows(body, int(value), "elements"), region)
        elif keyword == "NMARK":
            markers_left = int(value)
        elif keyword == "MARKER_TAG":
            marker = value.strip("\"'")
        elif keyword == "MARKER_ELEMS":
            markers_left -= 1
            if marker != "SEND_RECEIVE":  # that one pairs the points of periodic sides
                blocks += _read_cells(read_rows(body, int(value), f"edges of {marker!r}"), marker)
    if points is None or markers_left > 0:
        raise FormatError(f"it lacks {'points' if points is None else 'markers'}: {CUT_OFF}")
    return Record(points, blocks)


def _read_cells(tables: list[Array], label: Label) -> list[Block]:
    """A line has VTK's cell type, the nodes, and perhaps the cell's own number."""
    blocks = []
    for table in tables:
        for cell_type in np.unique(whole(table[:, 0])).tolist():
            shape = shape_of(cell_type)
            if shape not in ("line", "triangle"):
                blocks.append(Block.unusable(shape))
                continue
            rows = table[table[:, 0] == cell_type, 1:]
            nodes = whole(first_columns([rows], 2 if shape == "line" else 3))
            blocks.append(Block(shape, nodes, {label: np.arange(len(nodes))}))
    return blocks

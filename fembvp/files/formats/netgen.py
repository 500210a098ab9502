"""Netgen's .vol: sections of a keyword, a count, and a line for each item."""

import re

from fembvp.base.arrays import Array
from fembvp.files.parsing import first_columns, read_numbers, read_rows, whole
from fembvp.files.record import FROM_OPPOSITE_MIDPOINTS, Block, FormatError, Record, group_rows
from fembvp.files.source import Source

Sections = dict[str, tuple[int, str]]  # by keyword: the count, and the lines that follow it


def read_netgen(source: Source) -> Record:
    """Materials become regions, and boundary condition names boundaries."""
    sections = _split_sections(source.text())
    points = first_columns(_tables(sections, "points"), 3)
    if sections.get("volumeelements", (0, ""))[0]:
        return Record(points, [Block.unusable("solid")])
    if "curvedelements" in sections:
        source.warn(
            "has Netgen's curved elements, which are read with straight sides. To keep "
            "curved sides, call SecondOrder() on the Netgen mesh before saving it."
        )

    # Names are listed by codimension, so a plane mesh that was made in 3D has them one list on.
    is_in_space = sections.get("dimension", (3, ""))[0] == 3
    region_names = _names(sections, "bcnames" if is_in_space else "materials")
    edge_names = _names(sections, "cd2names" if is_in_space else "bcnames")
    blocks = _read_faces(sections, region_names) + _read_edges(sections, edge_names, is_in_space)
    return Record(points, blocks)


def _split_sections(text: str) -> Sections:
    text, *geometry = re.split(r"(?im)^[ \t]*endmesh\b", text, maxsplit=1)
    text = re.sub(r"(?m)^[ \t]*#.*", "", text)
    _, *parts = re.split(r"(?m)^[ \t]*([A-Za-z]\w*)[ \t]*$", text)
    sections = {}
    for keyword, body in zip(parts[::2], parts[1::2], strict=True):
        count, _, lines = body.strip().partition("\n")
        if count.strip().isdecimal():
            sections[keyword.lower()] = int(count), lines
    # Old files have no "endmesh", but neither do they name their faces.
    if "points" not in sections or ("facedescriptors" in sections and not geometry):
        raise FormatError("it is cut off before its end. Copy it again")
    return sections


def _tables(sections: Sections, keyword: str) -> list[Array]:
    count, lines = sections.get(keyword, (0, ""))
    return read_rows(lines, count, keyword)


def _names(sections: Sections, keyword: str) -> dict[int, str]:
    lines = sections.get(keyword, (0, ""))[1]
    names = {int(key): name for key, name in re.findall(r"(?m)^\s*(\d+)[ \t]+(.*\S)", lines)}
    return {} if set(names.values()) == {"default"} else names  # then the numbers say more


def _read_faces(sections: Sections, names: dict[int, str]) -> list[Block]:
    """A line has the surface, the label, two domains, the number of nodes, and the nodes."""
    blocks = []
    for keyword in ("surfaceelements", "surfaceelementsgi", "surfaceelementsuv"):
        for table in _tables(sections, keyword):
            widths = set(whole(table[:, 4]).tolist())
            if widths not in ({3}, {6}):
                return [Block.unusable("quadrilateral")]
            nodes = whole(first_columns([table[:, 5:]], widths.pop())) - 1
            if nodes.shape[1] == 6:
                nodes = nodes[:, FROM_OPPOSITE_MIDPOINTS]
            blocks.append(Block("triangle", nodes, group_rows(whole(table[:, 1]), names)))
    if {label for block in blocks for label in block.labels} == {1}:  # no domains were given
        return [Block(block.shape, block.nodes) for block in blocks]
    return blocks


def _read_edges(sections: Sections, names: dict[int, str], is_in_space: bool) -> list[Block]:
    blocks = []
    for keyword, (count, lines) in sections.items():
        if not keyword.startswith("edgesegments") or not count:
            continue
        values = read_numbers(lines)  # some writers break each segment over two lines
        if len(values) % count:
            raise FormatError(f"its {keyword} section does not have the {count:,} lines announced")
        table = values.reshape(count, -1)
        if keyword == "edgesegmentsgi3":  # the ends, …, and the edge descriptor counted from 0
            ends, labels = table[:, :2], table[:, -1] + 1
            names = names | _descriptor_names(sections)
        elif keyword == "edgesegmentsgi2" and is_in_space and (table[:, 8] != 1).any():
            # In 3D the edge's number comes ninth; meshio leaves that at 1 and puts it first.
            ends, labels = table[:, 2:4], table[:, 8]
        elif keyword in ("edgesegments", "edgesegmentsgi", "edgesegmentsgi2"):
            ends, labels = table[:, 2:4], table[:, 0]
        else:
            raise FormatError(f"its {keyword} section has a layout that is not known here")
        blocks.append(Block("line", whole(ends) - 1, group_rows(whole(labels), names)))
    return blocks


def _descriptor_names(sections: Sections) -> dict[int, str]:
    """An edge descriptor is eight numbers and a name."""
    lines = sections.get("edgedescriptors", (0, ""))[1].splitlines()
    rows = [line.split(maxsplit=8) for line in lines if line.strip()]
    names = {number: row[8].strip() for number, row in enumerate(rows, 1) if len(row) > 8}
    return {number: name for number, name in names.items() if name != "default"}

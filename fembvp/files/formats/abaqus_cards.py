"""The syntax of an Abaqus input file: cards of a *KEYWORD, options and lines of data."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fembvp.base.arrays import Array
from fembvp.base.paths import decode_text, read_unzipped
from fembvp.files.formats.parsing import CUT_OFF, read_numbers, read_rows, whole
from fembvp.files.formats.sources import MAX_BYTES
from fembvp.files.record import FormatError

MAX_DEPTH = 5  # of files that include files: Abaqus's own limit

# In the names of these element types, the number of nodes follows: CPS3, DC2D6, S4R.
SURFACE_TYPES = (
    r"(?:CPS|CPEG?|CG?AXA?|DCC?2D|DCC?AX|AC2D|ACAX|EMC2D|COH2D|COHAX|CINP[ES]|CINAX|M3D|R3D|SFM3D"
    r"|STRI|DS|S)(\d)"
)
LINE_TYPES = r"T[23]D|B[23]\d|PIPE|FRAME|R2D|RB[23]D|RAX|D?SAX|MG?AX|DCC?1D|AC1D"
SOLID_TYPES = r"(?:D?C|DCC|AC|Q|EMC|EC|FC|COH|CIN|GK)3D|SC\d|CSS|CCL"
POINT_TYPES = r"MASS|ROTARYI|HEATCAP|SPRING|DASHPOT|CONN|GAP|DGAP|DCOUP|JOINT"  # they have no area


class Card(NamedTuple):
    """The keyword and the options' names are in upper case, without spaces."""

    keyword: str
    options: dict[str, str]
    data: str


def read_cards(raw: bytes, path: Path) -> list[Card]:
    """Split the file into cards, with the files that it includes put in."""
    text = _expand(raw, path, 0)
    # A keyword line that ends in a comma goes on, if the next line has an option.
    _, *parts = re.split(r"(?m)^[ \t]*\*((?:.*,[ \t]*\n(?=[ \t]*[A-Za-z][\w ]*=))*.*)", text)
    cards = []
    for line, data in zip(parts[::2], parts[1::2], strict=True):
        keyword, options = _split_line(line)
        if "INPUT" in options and keyword in ("NODE", "ELEMENT", "NSET", "ELSET"):
            data = _include(options["INPUT"], path, 0) + data
        cards.append(Card(keyword, options, data))
    return cards


def _split_line(line: str) -> tuple[str, dict[str, str]]:
    keyword, *fields = split_fields(line) or [""]
    options = {}
    for field in fields:
        name, _, value = field.partition("=")
        options[name.upper().replace(" ", "")] = value.strip()
    return keyword.upper().replace(" ", ""), options


def split_fields(text: str) -> list[str]:
    """Split at commas and line ends, except within quotes, which are then removed."""
    fields = re.findall(r'(?:"[^"\n]*"|[^,\n])+', text)
    return [field.replace('"', "").strip() for field in fields if field.strip()]


def _expand(raw: bytes, path: Path, depth: int) -> str:
    def included(line: re.Match[str]) -> str:
        return _include(_split_line(line[0])[1]["INPUT"], path, depth)

    text = re.sub(r"(?m)^[ \t]*\*\*.*\n?", "", decode_text(raw, path))
    return re.sub(r"(?im)^[ \t]*\*include\b.*", included, text)


def _include(name: str, path: Path, depth: int) -> str:
    source = path.parent / name.replace("\\", "/")
    if depth == MAX_DEPTH:
        raise FormatError(f"its *INCLUDE lines are nested more than {MAX_DEPTH} deep")
    if not source.is_file():
        raise FormatError(f"it includes '{source}', which is missing. Copy that file too")
    return _expand(read_unzipped(source, MAX_BYTES), source, depth + 1)


def read_nodes(card: Card) -> Array:
    """Return rows of (number, x, y, z). A coordinate that is left out is 0."""
    if card.options.get("SYSTEM", "R").upper() != "R":
        raise FormatError("its nodes are in cylindrical or spherical coordinates. List x and y")
    text = re.sub(r",[ \t]*(?=,)", ",0", card.data).replace(",", " ")
    tables = [table[:, :4] for table in read_rows(text)]
    padded = [np.pad(table, [(0, 0), (0, 4 - table.shape[1])]) for table in tables]
    return np.vstack([np.empty((0, 4)), *padded])


def read_elements(card: Card) -> tuple[str, Array]:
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

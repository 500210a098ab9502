"""Well-known text: TIN (((x y z, x y z, x y z, x y z)), …), with each triangle's ring closed.

meshio 5.3 does not return from a file that is cut off.
"""

import re

import numpy as np

from fembvp.files.parsing import CUT_OFF, read_rows
from fembvp.files.record import Block, FormatError, Record, merge_points
from fembvp.files.source import Source


def read_wkt(source: Source) -> Record:
    """The format has no labels."""
    text = source.text()
    if not re.match(r"(?i)\s*TIN\b", text):
        raise FormatError("it is not a TIN of triangles. For an outline, use generate_mesh")
    rings = re.findall(r"\(([^()]*)\)", text)
    corners = ",".join(rings).replace("\n", " ").replace(",", "\n")
    tables = read_rows(corners, 4 * len(rings), "corners")
    if len(tables) != 1 or text.count("(") != text.count(")"):
        raise FormatError(CUT_OFF)
    points = tables[0][:, :3]
    cells = np.arange(len(points)).reshape(-1, 4)[:, :3]
    return merge_points(Record(points, [Block("triangle", cells)]))

"""FreeFEM's .msh: three counts, then vertices, triangles and edges, each ending in a label."""

from pathlib import Path

from fembvp.base.paths import decode_text
from fembvp.files.formats.parsing import CUT_OFF, Stream
from fembvp.files.record import Block, FormatError, Record, group_rows


def read_freefem(raw: bytes, path: Path) -> Record:
    """The file does not state its dimension; the amount of numbers in it does."""
    stream = Stream(decode_text(raw, path).encode())
    point_count, cell_count, side_count = stream.take("i4", 3).tolist()
    layouts = [(2, "triangle", 3), (3, "triangle", 3), (3, "tetrahedron", 4), (3, "line", 2)]
    for dimension, shape, corners in layouts:
        expected = point_count * (dimension + 1) + cell_count * (corners + 1) + side_count * corners
        if len(stream.source) != 3 + expected:
            continue
        points, _ = stream.table(point_count, ("f8", dimension), ("i4", 1))
        cells, regions = stream.table(cell_count, ("i4", corners), ("i4", 1))
        blocks = [Block(shape, cells - 1, group_rows(regions.ravel()))]
        if shape == "triangle":
            edges, labels = stream.table(side_count, ("i4", 2), ("i4", 1))
            blocks.append(Block("line", edges - 1, group_rows(labels.ravel())))
        return Record(points, blocks)
    raise FormatError(
        f"it does not hold the {point_count:,} vertices, {cell_count:,} triangles and "
        f"{side_count:,} edges that its first line announces: {CUT_OFF}"
    )

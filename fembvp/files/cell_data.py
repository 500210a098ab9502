"""Which of a file's data arrays hold labels. VTK and XDMF do not say, so name and type decide."""

import re
from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from fembvp.base.arrays import Array
from fembvp.files.parsing import CUT_OFF, is_whole, whole
from fembvp.files.record import Block, FormatError, group_rows

Names = Mapping[int, Mapping[int, str]]  # by dimension, the name of each number

# What programs call their arrays of labels, the most telling first.
LABEL_NAMES = [
    r"physical",
    r"material|(?<![a-z])mat(?![a-z])|matid",
    r"region|domain|marker|boundar|facet|label|name_to_read",
    r"tags?(?![a-z])|entity|(?<![a-z])ref(?![a-z])|attribute|group|block|zone",
    r"index|objectid|(?<![a-z])(ids?|part|phase)(?![a-z])",
]
SURE_NAMES = 3  # the first three mean labels even if no two cells have the same
FEW_CELLS = 10  # in a mesh this small, every cell may well have a label of its own
# Whole numbers that a program keeps for its own use.
BOOKKEEPING = r"^vtk|geometrical|dim_tags|global|pedigree|partition|rank$|^proc|ghost|normal"
MAX_LABELS = 1000  # an array of no known name with more values than this is data


def label_blocks(blocks: list[Block], arrays: Mapping[str, Array], names: Names) -> list[Block]:
    """Label the blocks, from arrays that have a value for each cell of each block in turn.

    The likeliest array gives its plain numbers as labels; any other gives "array=number".
    """
    counts = [len(block.nodes) for block in blocks]
    dimensions = np.repeat([block.dimension for block in blocks], counts)
    candidates = _label_arrays(arrays, len(dimensions))
    useful = {
        dimension: [name for name in candidates if candidates[name][dimensions == dimension].any()]
        for dimension in (1, 2)
    }
    labelled = []
    for block, (start, end) in zip(blocks, pairwise(np.cumsum([0, *counts])), strict=True):
        labels = dict(block.labels)
        for rank, name in enumerate(useful.get(block.dimension, [])):
            values = candidates[name][start:end]
            if rank == 0:
                labels |= group_rows(values, names.get(block.dimension))
            else:
                labels |= {f"{name}={key}": rows for key, rows in group_rows(values).items()}
        labelled.append(Block(block.shape, block.nodes, labels))
    return labelled


def point_markers(arrays: Mapping[str, Array]) -> Array | None:
    """Return the array of whole numbers on the points whose name says that it marks them."""
    for name, values in arrays.items():
        is_marker = re.search(r"marker|boundar|node_groups|medit:ref", name.lower())
        is_scalar = values.size == len(values) and values.dtype.kind in "iu"
        if is_marker and is_scalar and not values.all():  # points inside have the marker 0
            return whole(values.ravel())
    return None


def names_from_fields(fields: Mapping[str, Array]) -> Names:
    """Read the convention that meshio took from Gmsh: a field ``name = [number, dimension]``."""
    names: dict[int, dict[int, str]] = {}
    for name, values in fields.items():
        pair = np.ravel(values)
        if pair.size == 2 and pair.dtype.kind in "iu":
            number, dimension = pair.tolist()
            names.setdefault(dimension, {})[number] = name
    return names


def _label_arrays(arrays: Mapping[str, Array], count: int) -> dict[str, Array]:
    """Return the arrays that hold labels, the likeliest first."""
    found = {}
    for name in sorted(arrays, key=_rank):
        values = arrays[name]
        if values.size != len(values) or re.search(BOOKKEEPING, name.lower()):
            continue
        if len(values) != count:
            raise FormatError(f"{name!r} has {len(values):,} values for {count:,} cells: {CUT_OFF}")
        values = values.ravel()
        is_known = _rank(name) < len(LABEL_NAMES)
        if values.dtype.kind == "f" and not (is_known and is_whole(values).all()):
            continue
        distinct = len(np.unique(values))
        numbers_each_cell = distinct == count > FEW_CELLS and _rank(name) >= SURE_NAMES
        if numbers_each_cell or (distinct > MAX_LABELS and not is_known):
            continue
        found[name] = values if values.dtype.kind == "O" else whole(values)
    return dict(sorted(found.items(), key=lambda item: item[1].dtype.kind != "O"))  # text first


def _rank(name: str) -> int:
    matches = [bool(re.search(pattern, name.lower())) for pattern in LABEL_NAMES]
    return matches.index(True) if any(matches) else len(matches)

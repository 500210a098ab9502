"""DOLFIN's .xml, with the labels inside it or in the region files beside it."""

from xml.etree.ElementTree import Element

import numpy as np

from fembvp.base.arrays import Array
from fembvp.files.parsing import CUT_OFF, read_numbers, whole
from fembvp.files.record import DIMENSIONS, Block, FormatError, Record, find_rows, group_rows
from fembvp.files.source import Source
from fembvp.mesh.triangle.topology import edge_keys

# The region files of mesh.xml are mesh_<these>.xml. The later overrule the earlier; meshio
# writes the first three, and dolfin-convert the last two.
REGION_FILES = ["gmsh:physical", "medit:ref", "material", "markers", "domains", "subdomains"]
REGION_FILES += ["boundaries", "physical_region", "facet_region"]
OPPOSITE_SIDES = np.array([[1, 2], [0, 2], [0, 1]])  # side i of a cell lacks its corner i
UNSET = 2**32 - 1  # DOLFIN fills what was never marked with the largest unsigned number


def read_dolfin(source: Source) -> Record:
    """Values on cells become regions, and values on facets boundaries."""
    mesh = source.xml().find(".//mesh")
    if mesh is None:
        raise FormatError(
            "it holds no mesh. If it is a region file, give the mesh file: the region files beside "
            "that are read with it"
        )
    shape = mesh.get("celltype", "triangle")
    if shape not in ("interval", *DIMENSIONS):
        raise FormatError(f"it has {shape!r:.40} cells, and only triangles can be used")
    points = _read_list(mesh, "vertices", "xyz"[: int(mesh.get("dim", 2))])
    if shape != "triangle":
        return Record(points, [Block.unusable("line" if shape == "interval" else shape)])
    cells = whole(_read_list(mesh, "cells", ["v0", "v1", "v2"]))

    companions = (source.companion(f"_{ending}.xml") for ending in REGION_FILES)
    trees = [(source, mesh), *((file, file.xml()) for file in companions if file)]
    regions, lines = np.zeros(len(cells), np.intp), []
    for dimension in (2, 1):
        functions = [(file, each) for file, root in trees for each in _functions(root, dimension)]
        if not functions:
            continue
        file, function = functions[-1]  # a region file overrules the mesh file
        try:
            if dimension == 2:
                rows, values = _read_values(function, len(cells))
                regions[rows[:, 0]] = values
            else:
                lines = _read_facets(function, cells, regions, file)
        except FormatError as error:
            raise FormatError(f"the labels in '{file.path}' do not fit it: {error}") from None
    return Record(points, [Block("triangle", cells, group_rows(regions)), *lines])


def _columns(items: list[Element], keys: str | list[str]) -> Array:
    text = " ".join(item.attrib[key] for item in items for key in keys)
    return read_numbers(text).reshape(len(items), len(keys))


def _read_list(mesh: Element, tag: str, keys: str | list[str]) -> Array:
    """Return the vertices or the cells, in the order of their indices."""
    parent = mesh.find(tag)
    if parent is None or len(parent) != int(parent.get("size", len(parent))):
        raise FormatError(f"its <{tag}> are not all there: {CUT_OFF}")
    table = _columns(list(parent), ["index", *keys])
    return table[find_rows(whole(table[:, 0]), np.arange(len(table)), "index"), 1:]


def _functions(root: Element, dimension: int) -> list[Element]:
    """Find the lists of whole numbers on the entities of this dimension."""
    return [
        element
        for tag in ("meshfunction", "mesh_function", "mesh_value_collection")
        for element in root.iterfind(f".//{tag}[@dim='{dimension}']")
        if element.get("type") != "double" and element.find("*[@value]") is not None
    ]


def _read_values(function: Element, count: int) -> tuple[Array, Array]:
    """Return rows of (cell, side), or in the older layout of (index,), and their values."""
    is_by_cell = function.tag == "mesh_value_collection"
    keys = ["cell_index", "local_entity"] if is_by_cell else ["index"]
    table = _columns(list(function), [*keys, "value"])
    rows, values = whole(table[:, :-1]), table[:, -1]
    if not 0 <= rows.min() <= rows[:, 0].max() < count or not (is_by_cell or len(rows) == count):
        raise FormatError("they belong to a mesh of another size")
    return rows, whole(np.where(values >= UNSET, 0, values))


def _read_facets(function: Element, cells: Array, regions: Array, source: Source) -> list[Block]:
    sides = np.sort(cells)[:, OPPOSITE_SIDES]  # DOLFIN sorts each cell's corners
    if function.tag == "mesh_value_collection":
        rows, values = _read_values(function, len(cells))
        return [Block("line", sides[rows[:, 0], rows[:, 1]], group_rows(values))]

    # The older layout gives the numbers of edges, which the mesh file does not list. Versions of
    # DOLFIN number them by their ends, or as the cells meet them. The right numbering puts the
    # marked edges where they belong: on the outside, or between regions.
    sides = sides.reshape(-1, 2)
    keys = edge_keys(sides[:, 0], sides[:, 1], cells.max() + 1)
    _, first, edge, uses = np.unique(
        keys, return_index=True, return_inverse=True, return_counts=True
    )
    is_border = uses == 1
    is_border[edge[regions.repeat(3) != regions[first // 3][edge]]] = True
    rows, values = _read_values(function, len(first))
    numberings = [rows[:, 0], np.argsort(first)[rows[:, 0]]]
    fitting = []
    for edges in numberings:
        inner_values = np.unique(values[~is_border[edges]])
        if len(inner_values) <= 1:  # whatever value stands for "not marked"
            fitting.append(edges)
    by_edge = [values[np.argsort(edges)] for edges in fitting]
    if not fitting or not np.array_equal(by_edge[0], by_edge[-1]):
        source.warn(
            "labels edges by numbers that depend on the version of DOLFIN, so its "
            "boundaries are left out. Save it again from DOLFIN, which lists them by cell."
        )
        return []
    edges = fitting[0]
    is_unmarked = np.isin(values, values[~is_border[edges]]) & (uses[edges] == 2)
    return [Block("line", sides[first[edges[~is_unmarked]]], group_rows(values[~is_unmarked]))]

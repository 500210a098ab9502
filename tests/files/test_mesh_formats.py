"""One mesh in every format, and what each format can get wrong. See tests/meshes/README.md."""

import gzip
import shutil
import sys
import warnings
from pathlib import Path

import meshio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fembvp as fb
from fembvp.base.paths import read_unzipped
from fembvp.files.parsing import split_records

FOLDER = Path(__file__).parent.parent / "meshes"
NAMED, NUMBERED = ("steel", "glass wool", "left", "côté droit"), ("1", "2", "11", "12")
STRIPS = dict.fromkeys(["strip.vol", "strip_descriptors.vol", "strip.inp"], NAMED)
STRIPS |= dict.fromkeys(["strip.mesh", "strip_freefem.msh", "strip.ele", "strip.node"], NUMBERED)
STRIPS |= dict.fromkeys(["strip.vtk", "strip.vtu", "strip.xml", "strip.xdmf"], NUMBERED)
STRIPS["strip.su2"] = (None, None, *NAMED[2:])

POINTS = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [3, 0, 0], [3, 1, 0.0]])
CELLS, LINES = np.array([[0, 1, 2], [0, 2, 3], [1, 4, 5], [1, 5, 2]]), np.array([[3, 0], [4, 5]])
NODES = "*Node\n1,0,0\n2,1,0\n3,1,1\n4,0,1\n"
SQUARE = NODES + "*Element, type=CPS3\n1,1,2,3\n2,1,3,4\n"


def area(mesh):
    return fb.assemble_vector(fb.function_space(mesh)).sum()


def check_strip(mesh, names):
    assert (len(mesh.cells), len(mesh.points)) == (4, 6)
    assert mesh.points.min(axis=0)[0] == pytest.approx(0)
    assert area(mesh) == pytest.approx(3)
    centres = mesh.points[mesh.cells, 0].mean(axis=1)
    regions = {name: sorted(centres[cells].round(2)) for name, cells in mesh.regions.items()}
    expected = {names[0]: [0.33, 0.67], names[1]: [1.67, 2.33]}
    assert regions == (expected if names[0] else {})
    sides = {
        name: mesh.points[edges, 0].round(9).tolist() for name, edges in mesh.boundaries.items()
    }
    assert sides == ({names[2]: [[0, 0]], names[3]: [[3, 3]]} if names[2] else {})


@pytest.fixture
def read(tmp_path):
    def read(name, text):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return fb.read_mesh(tmp_path / name)

    return read


def sample(name):
    return (FOLDER / name).read_text("utf-8")


def copy_companions(name, folder):
    patterns = {"strip.xml": "strip_*.xml", "strip.ele": "*.node", "strip.node": "*.ele"}
    for companion in FOLDER.glob(patterns[name]) if name in patterns else []:
        shutil.copy(companion, folder)


@pytest.mark.parametrize("name", STRIPS)
def test_the_strip_however_it_was_saved(name, read, tmp_path):
    check_strip(fb.read_mesh(FOLDER / name), STRIPS[name])
    copy_companions(name, tmp_path)
    windows = sample(name).replace("\n", " \r\n").encode("utf-16")
    check_strip(read(name + ".gz", gzip.compress(windows)), STRIPS[name])


@pytest.mark.parametrize("name", STRIPS)
def test_a_cut_off_file_never_gives_part_of_the_domain(name, read, tmp_path):
    copy_companions(name, tmp_path)
    lines = sample(name).splitlines(keepends=True)
    for count in range(0, len(lines), 3):
        try:
            mesh = read(name, "".join(lines[:count]))
        except fb.ProblemError as error:
            assert name in str(error)
            assert "Gmsh" not in str(error) or count == 0
        else:
            assert area(mesh) == pytest.approx(3)


@pytest.mark.parametrize(
    "name, options",
    [
        ("m.vtu", {}),
        ("m.vtu", {"compression": "lzma"}),
        ("m.vtu", {"compression": None}),
        ("m.vtk", {}),
        ("m.vtk", {"binary": False}),
        ("m.vtk", {"file_format": "vtk42"}),
        ("m.xdmf", {"data_format": "XML"}),
        ("m.xdmf", {"data_format": "HDF"}),
        ("m.meshb", {}),
        ("m.avs", {}),
    ],
)
def test_what_meshio_writes(name, options, tmp_path):
    if name.endswith("xdmf"):
        pytest.importorskip("h5py")
    blocks, labels = [("line", LINES), ("triangle", CELLS)], [[11, 12], [1, 1, 2, 2]]
    meshio.Mesh(POINTS, blocks, cell_data={"material": labels}).write(tmp_path / name, **options)
    check_strip(fb.read_mesh(tmp_path / name), NUMBERED)


@pytest.mark.parametrize(
    "suffix", ["stl", "obj", "off", "ply", "nas", "dat", "mdpa", "wkt", "post"]
)
def test_formats_without_labels(suffix, tmp_path):
    meshio.Mesh(POINTS, [("triangle", CELLS.astype("i4"))]).write(tmp_path / f"m.{suffix}")
    check_strip(fb.read_mesh(tmp_path / f"m.{suffix}"), [None] * 4)


def test_an_empty_list_of_cells_is_passed_over(read):
    triangles = "$ELEMENT TYPE=TRIMS3\n"
    text = f"$COOR\n1 0 0 0\n2 1 0 0\n3 0 1 0\n{triangles}{triangles}1 1 2 3\n$FIN\n"
    assert area(read("m.post", text)) == pytest.approx(0.5)


def test_a_second_array_of_labels_keeps_its_name(tmp_path):
    data = {"layer": [[5, 6, 6, 6]], "mat_id": [[1, 1, 2, 2]], "heat": [[1.0, 2, 3, 4]]}
    meshio.Mesh(POINTS, [("triangle", CELLS)], cell_data=data).write(tmp_path / "m.vtu")
    regions = fb.read_mesh(tmp_path / "m.vtu").regions
    sizes = {name: len(cells) for name, cells in regions.items()}
    assert sizes == {"1": 2, "2": 2, "layer=5": 1, "layer=6": 3}


def test_med_groups(tmp_path):
    pytest.importorskip("h5py")
    tags = {"cell_tags": [[-3, -4], [-1, -1, -2, -2]]}
    mesh = meshio.Mesh(POINTS, [("line", LINES), ("triangle", CELLS)], cell_data=tags)
    mesh.cell_tags = {-1: ["a"], -2: ["b"], -3: ["left"], -4: ["right"]}
    mesh.write(tmp_path / "m.med")
    check_strip(fb.read_mesh(tmp_path / "m.med"), ["a", "b", "left", "right"])


@pytest.fixture
def read_exodus(tmp_path):
    """Write the strip with a side set "left" of these elements and sides, and read it."""

    def read(element_type, axes, elements, sides, line=None):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "numpy.ndarray size changed")
            netCDF4 = pytest.importorskip("netCDF4")
        arrays = {f"coord{axis}": x for axis, x in zip(axes, POINTS.T, strict=False)}
        arrays |= {"eb_prop1": [1, 2], "connect1": CELLS[:2] + 1, "connect2": CELLS[2:] + 1}
        arrays |= {"ss_prop1": [7], "elem_ss1": elements, "side_ss1": sides, "ns_prop1": [12]}
        arrays |= {"node_ns1": [5, 6], "ss_names": np.array([list("left\0")], "S1")}
        if line:  # element 5 is one of this type and these nodes
            arrays |= {"eb_prop1": [1, 2, 3], "connect3": np.array([line[1]]) + 1}
        with netCDF4.Dataset(tmp_path / "m.exo", "w", format="NETCDF4") as file:
            for name, values in arrays.items():
                values = np.asarray(values)
                sizes = [file.createDimension(f"{name}_{i}", n) for i, n in enumerate(values.shape)]
                variable = file.createVariable(name, values.dtype, sizes)
                variable[:], variable.elem_type = values, element_type
            if line:
                file["connect3"].elem_type = line[0]
        return fb.read_mesh(tmp_path / "m.exo")

    return read


@pytest.mark.parametrize("axes", ["xy", "xyz"])
@pytest.mark.parametrize("element_type, side", [("TRI3", 3), ("TRI3", 5), ("TRISHELL3", 5)])
def test_exodus_blocks_and_sets(read_exodus, element_type, axes, side):
    check_strip(read_exodus(element_type, axes, [2], [side]), ["1", "2", "left", "12"])


@pytest.mark.parametrize("element_type", ["TRISHELL", "trishell3"])
@pytest.mark.parametrize("side", [1, 2, 3])
def test_exodus_shells_in_the_plane_have_sides_1_to_3(read_exodus, element_type, side):
    mesh = read_exodus(element_type, "xy", [2], [side])
    ends = POINTS[np.roll(CELLS[1], 1 - side)[:2], :2]
    assert sorted(mesh.points[mesh.boundaries["left"][0]].tolist()) == sorted(ends.tolist())


@pytest.mark.parametrize("side", [1, 2])
@pytest.mark.parametrize(
    "element_type, axes",
    [
        *((name, "xy") for name in ["SHELL2", "SHELL3", "shell", "ROD2", "BEAM2", "BEAM3"]),
        *((name, "xyz") for name in ["SHELL2", "TRUSS2", "BAR3"]),
    ],
)
def test_exodus_lines_are_their_own_sides(read_exodus, element_type, axes, side):
    nodes = [*LINES[0], 2] if element_type.endswith("3") else LINES[0]
    mesh = read_exodus("TRI3", axes, [5], [side], (element_type, nodes))
    assert len(mesh.cells) == 4
    for name in ("left", "3"):
        assert sorted(mesh.points[mesh.boundaries[name]].tolist()[0]) == [[0, 0], [0, 1]]


@pytest.mark.parametrize("sides", [[1, 1], [3, 3]])
def test_exodus_sides_in_space_are_those_on_the_outline(read_exodus, sides):
    mesh = read_exodus("TRI3", "xyz", [1, 3], sides)
    assert mesh.points[mesh.boundaries["left"], 1].tolist() == [[0, 0], [0, 0]]


@pytest.mark.parametrize("element_type", ["TRI3", "SHELL3"])
def test_exodus_faces_become_a_region(read_exodus, element_type):
    with pytest.warns(UserWarning, match="faces of shells in the side set 'left'"):
        mesh = read_exodus(element_type, "xyz", [2], [1])
    assert len(mesh.cells) == 4 and mesh.regions["left"].tolist() == [1]


def test_exodus_sides_that_are_unclear_or_wrong(read_exodus):
    with pytest.warns(UserWarning, match="whether side 3"):
        read_exodus("TRI3", "xyz", [1, 2], [3, 3])
    with pytest.raises(fb.ProblemError, match="'left' has a side that no triangle has"):
        read_exodus("TRI3", "xy", [1], [6])


@pytest.mark.parametrize(
    "name, cells, size, regions",
    [
        ("two_parts.inp", 4, 4, []),
        ("dc2d3.inp", 4, 2, []),
        ("repeated_elements41.msh", 4, 2, ["1", "2"]),
        ("repeated_names.msh", 4, 2, ["a", "b"]),
        ("zero_based2.msh", 2, 1, ["1"]),
        ("xz.msh", 98, 2, ["A", "B"]),
        ("param2.2_0.msh", 124, 2, ["A", "B"]),
        ("v40.msh", 124, 2, ["A", "B"]),
    ],
)
def test_odd_layouts(name, cells, size, regions):
    mesh = fb.read_mesh(FOLDER / "odd" / name)
    assert (len(mesh.cells), sorted(mesh.regions)) == (cells, regions)
    assert area(mesh) == pytest.approx(size)


def test_abaqus_sets():
    for name, region in [("elset_shift.inp", "RIGHT"), ("elset_of_sets.inp", "STEEL")]:
        mesh = fb.read_mesh(FOLDER / "odd" / name)
        beyond = mesh.points[mesh.cells, 0].mean(axis=1) > 1
        assert mesh.regions[region].tolist() == np.flatnonzero(beyond).tolist()
    mesh = fb.read_mesh(FOLDER / "odd/nset_only.inp")
    assert mesh.points[mesh.boundaries["FIXED"], 0].tolist() == [[0, 0]]


def test_abaqus_instances_of_one_part(read):
    instances = "*Instance, name=A, part=P\n*End Instance\n*Instance, name=B, part=P\n5, 0\n"
    sets = "*End Instance\n*Nset, nset=foot\nB.1, B.2\n*Surface, name=skin\nA.all\n"
    mesh = read(
        "m.inp", f"*Part, name=P\n{SQUARE}*Elset, elset=all\n1,2\n*End Part\n{instances}{sets}"
    )
    assert mesh.points[mesh.cells[mesh.regions["B.all"]], 0].min() == 5
    assert mesh.points[mesh.boundaries["foot"]].tolist() == [[[5, 0], [6, 0]]]
    assert len(mesh.boundaries["skin"]) == 4


def test_abaqus_includes_and_local_systems(read, tmp_path):
    (tmp_path / "square.txt").write_text(SQUARE)
    mesh = read("m.inp", "*System\n2, 0, 0, 2, 1, 0\n*Include, input=square.txt\n")
    assert mesh.points.round(12).tolist() == [[2, 0], [2, 1], [1, 1], [1, 0]]


def test_what_is_left_out_is_reported(read):
    with pytest.warns(UserWarning, match="left out: 'pin'"):
        read("m.inp", SQUARE + "*Nset, nset=pin\n3\n")
    with pytest.warns(UserWarning, match="'strut' that are no side"):
        read("m.inp", SQUARE + "*Element, type=T2D2, elset=strut\n3, 2, 4\n")


def test_triangle_edge_files(read, tmp_path):
    (tmp_path / "m.node").write_text(sample("strip.node").replace("1 1 0 0.5 0", "1 1 0 0.5 11"))
    with pytest.warns(UserWarning, match="1 outer edges join points of different markers"):
        read("m.ele", sample("strip.ele"))
    check_strip(read("m.poly", "0 2 0 1\n2 1\n0 3 0 5\n1 4 5 6\n0\n"), ["1", "2", "5", "6"])
    check_strip(read("m.edge", "3 1\n0 3 0 7\n1 4 5 8\n2 1 2 0\n"), ["1", "2", "7", "8"])


@pytest.mark.parametrize("by_ends", [True, False])
def test_dolfin_edges_by_number(by_ends, tmp_path):
    """DOLFIN numbers edges by their ends, or in older versions as the cells meet them."""
    grid = fb.rectangle_mesh((0, 1), (0, 1), 4)
    meshio.Mesh(grid.points, [("triangle", grid.cells)]).write(tmp_path / "m.xml")
    sides = [side for a, b, c in np.sort(grid.cells).tolist() for side in [(b, c), (a, c), (a, b)]]
    edges = sorted(set(sides)) if by_ends else list(dict.fromkeys(sides))
    on_top = (grid.points[edges, 1] == 1).all(axis=1)
    entities = "".join(f'<entity index="{i}" value="{7 * top}"/>' for i, top in enumerate(on_top))
    text = f'<dolfin><mesh_function type="uint" dim="1">{entities}</mesh_function></dolfin>'
    (tmp_path / "m_facet_region.xml").write_text(text)
    mesh = fb.read_mesh(tmp_path / "m.xml")
    assert mesh.points[mesh.boundaries["7"], 1].tolist() == [[1, 1]] * 4
    assert len(mesh.boundaries["0"]) == 12


def test_six_node_triangles(read, tmp_path):
    """A side that bulges by 0.15 adds two thirds of that to the area."""
    x = ["0 0", "1 0", "0 1", "0.5 -0.15", "0.5 0.5", "0 0.5"]
    (tmp_path / "m.node").write_text("6 2\n" + "".join(f"{i} {p}\n" for i, p in enumerate(x, 1)))
    points = "".join(f"{p} 0\n" for p in x)
    nodes = "".join(f"{i},{p.replace(' ', ',')}\n" for i, p in enumerate(x, 1))
    for name, text in {
        "m.ele": "1 6 0\n1 1 2 3 5 6 4\n",
        "m.vol": f"mesh3d\nsurfaceelements\n1\n1 1 0 0 6 1 2 3 5 6 4\npoints\n6\n{points}",
        "m.mesh": f"MeshVersionFormatted 2\nVertices 6\n{points}TrianglesP2 1\n1 2 3 4 5 6 0\n",
        "m.inp": f"*Node\n{nodes}*Element, type=CPS6M\n1,1,2,3,4,5,6\n",
    }.items():
        assert area(read(name, text)) == pytest.approx(0.6)


@pytest.mark.parametrize(
    "name, text, message",
    [
        ("m.inp", NODES + "*Element, type=CPS4R\n1,1,2,3,4", r"\(Abaqus\) has quadrilateral"),
        ("m.inp", SQUARE + "*Element, type=C3D4\n3,1,2,3,4", "3D mesh"),
        ("m.inp", NODES + "*Element, type=T2D2\n1,1,2", "interval_mesh"),
        ("m.inp", SQUARE + "*Elgen\n1,5", r"Abaqus file .* \*ELGEN"),
        ("m.inp", SQUARE + "3,1,2,9", "node 9, which it does not list"),
        ("m.inp", "*Include, input=m.inp", "nested"),
        ("m.ele", sample("strip.ele"), "Triangle file .*m.node"),
        ("m.msh", '(0 "Grid")\n(2 2)', "Fluent"),
        ("m.msh", sample("strip_freefem.msh")[:-8], "FreeFEM file .* cut off"),
        ("m.mesh", "MFEM mesh v1.0", "MFEM"),
        ("m.mesh", sample("strip.mesh").replace("1 3 4", "1 3 x"), "Medit file .* 'x' where"),
        ("m.xml", sample("strip_facet_region.xml"), "give the mesh file"),
        ("m.xml", sample("strip.xml").replace('"triangle"', '"blob"'), "DOLFIN .* 'blob' cells"),
        ("m.vtk", "nonsense", "not a VTK mesh: it begins with 'nonsense'"),
        ("m.vtk", sample("strip.vtk").replace("UNSTRUCTURED", "RECTILINEAR"), "structured grid"),
        ("m.off", "COFF\n3 1 0", "OFF file .*Expected the first line"),
        ("m.bdf", "GRID,1,5,0.,0.,0.\nENDDATA", "Nastran file .* local coordinate"),
        ("m.ply", "ply\nformat ascii 1.0\n", "PLY file .* ends too soon"),
        ("m.stl", "solid\nfacet normal 0 0 1\nouter loop\n", "STL file .* cut off"),
        ("m.vol", b"\x1f\x8b\x08", "Cannot unzip"),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else None,
)
def test_a_refusal_names_the_format_and_the_cause(name, text, message, read):
    with pytest.raises(fb.ProblemError, match=message) as caught:
        read(name, text)
    assert "Gmsh" not in str(caught.value).replace("such as Gmsh's", "")


def test_gmsh_refusals(read, tmp_path):
    with pytest.raises(fb.ProblemError, match="one piece of a partitioned mesh"):
        fb.read_mesh(FOLDER / "odd/split_1.msh")
    with pytest.raises(fb.ProblemError, match="geometry, not a mesh"):
        fb.read_mesh(FOLDER / "plate.geo")
    with pytest.raises(fb.ProblemError, match="'one' where a number belongs"):
        read("m.msh", sample("plate_22_text.msh").replace("\n2 1 0 5", "\n2 one 0 5"))
    with pytest.raises(fb.ProblemError, match="check the path"):
        fb.read_mesh(tmp_path / "absent.msh")


@pytest.mark.parametrize(
    "package, name", [("meshio", "m.ply"), ("h5py", "m.med"), ("netCDF4", "m.e")]
)
def test_a_missing_package_gets_its_pip_line(package, name, read, monkeypatch):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(ImportError, match=f"pip install {package}"):
        read(name, "data")


def test_the_size_limit_holds_after_unzipping(tmp_path):
    (tmp_path / "m.gz").write_bytes(gzip.compress(bytes(10_000)))
    with pytest.raises(fb.ProblemError, match="unzips to over 1,000 bytes"):
        read_unzipped(tmp_path / "m.gz", 1000)


@given(st.lists(st.lists(st.integers(0, 3), max_size=3), max_size=40))
def test_records_of_any_lengths_are_split_as_written(records):
    values = np.array([each for record in records for each in [len(record), *record]], int)
    runs = split_records(values, slice(0, 1), lambda count: 1 + count)
    assert [row[1:] for run in runs for row in run.tolist()] == records

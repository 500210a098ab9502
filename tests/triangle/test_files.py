"""Gmsh files. tests/meshes/plate.geo says how the samples were made."""

from pathlib import Path

import meshio
import numpy as np
import pytest
from numpy.testing import assert_allclose

import fembvp as fb

FOLDER = Path(__file__).parent.parent / "meshes"
NAMES = ["22_text", "22_binary", "41_text", "41_binary", "41_all"]


def sample(name):
    return (FOLDER / f"plate_{name}.msh").read_bytes()


@pytest.fixture
def read(tmp_path):
    def read(raw, name="mesh.msh"):
        (tmp_path / name).write_bytes(raw)
        return fb.read_mesh(tmp_path / name)

    return read


def check_plate(mesh):
    lengths = {
        name: np.linalg.norm(np.diff(mesh.points[edges], axis=1), axis=2).sum()
        for name, edges in mesh.boundaries.items()
    }
    assert lengths == pytest.approx({"left": 1, "côté droit": 1, "ends": 2, "joint": 1, "17": 2})
    ends = {"left": fb.Dirichlet(0), "côté droit": fb.Dirichlet(4)}
    u = fb.solve(fb.Problem({"left": 1, 8: 3}, reaction={"all": 0}, boundary=ends), mesh)
    assert_allclose(u([0.5, 1, 1.5], 0.4), [1.5, 3, 3.5])


@pytest.mark.parametrize("name", NAMES)
def test_every_format(name, read, capsys):
    check_plate(read(sample(name)))
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("name", ["22_text", "41_text"])
@pytest.mark.parametrize(
    "encoding, end", [("utf-8", "\r\n"), ("utf-8-sig", "\r"), ("utf-16", " \n")]
)
def test_however_it_was_saved(name, encoding, end, read):
    check_plate(read(sample(name).decode().strip().replace("\n", end).encode(encoding), "A.MSH"))


def test_a_legacy_code_page(read):
    with pytest.warns(UserWarning, match="Windows-1252.*côté"):
        check_plate(read(sample("41_text").decode().encode("cp1252")))


@pytest.mark.parametrize("name", NAMES)
def test_a_file_cut_off_anywhere(name, read):
    raw = sample(name)
    for length in range(0, len(raw) - 1, 97):
        with pytest.raises(fb.ProblemError, match="Gmsh"):
            read(raw[:length])


@pytest.mark.parametrize(
    "z, cells, message",
    [
        (1, [("triangle", [[0, 1, 2]]), ("tetra", [[0, 1, 2, 3]])], "3D mesh"),
        (1, [("triangle", [[0, 1, 3]])], "surface in 3D"),
        (0, [("line", [[0, 1]])], "no triangles.*Physical Surface"),
        (0, [("triangle", [[0, 1, 2]]), ("quad", [[0, 1, 2, 3]])], "quadrilateral.*Recombine"),
    ],
)
def test_meshes_of_the_wrong_kind(z, cells, message, tmp_path):
    points = [[0.0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, z]]
    meshio.write_points_cells(tmp_path / "m.msh", points, cells, file_format="gmsh22")
    with pytest.raises(fb.ProblemError, match=message):
        fb.read_mesh(tmp_path / "m.msh")


def test_another_format(tmp_path):
    meshio.write(tmp_path / "m.vtu", meshio.read(FOLDER / "plate_22_text.msh", "gmsh"))
    mesh = fb.read_mesh(tmp_path / "m.vtu")
    assert fb.assemble_vector(fb.function_space(mesh), {1: 1, 8: 10}).sum() == pytest.approx(11)


def test_curved_cells(root):
    mesh = fb.read_mesh(root / "examples/pipe.msh")
    areas = [fb.assemble_vector(fb.function_space(m)).sum() for m in (mesh, fb.refine(mesh))]
    assert areas[0] == pytest.approx(np.pi * (0.1**2 - 0.04**2), rel=1e-5)  # chords lose 1 %
    assert areas[1] == pytest.approx(areas[0], rel=1e-13)
    u = fb.solve(fb.Problem(boundary=fb.Dirichlet(lambda x, y: x + 2 * y)), mesh, 3)
    turns = np.exp(1j * np.linspace(0, 6.28, 200))
    z = np.outer([0.04001, 0.07, 0.09999], turns)
    assert_allclose(u(z.real, z.imag), z.real + 2 * z.imag, 0, 1e-14)
    assert_allclose(u.gradient(z.real, z.imag)[1], 2, 1e-11)
    for z in 0.0399 * turns[::20]:  # in the bore, though some are inside a chord
        with pytest.raises(fb.ProblemError, match="outside"):
            u(z.real, z.imag)


def ring(root, curved):
    mesh = fb.read_mesh(root / "examples/pipe.msh")
    return mesh if curved else fb.triangle_mesh(mesh.points, mesh.cells)


def test_points_on_the_true_circle_are_inside(root):
    u = fb.solve(fb.Problem(boundary=fb.Dirichlet(lambda x, y: x)), ring(root, True), 2)
    z = np.outer([0.04, 0.1], np.exp(1j * np.linspace(0, 6.28, 200)))
    assert_allclose(u(z.real, z.imag), z.real, 0, 1e-13)


@pytest.mark.parametrize("curved", [False, True])
def test_a_predicate_keeps_its_circle_under_refine(root, curved):
    mesh = ring(root, curved)
    counts = [
        len(fb.function_space(each).boundary_edges(lambda x, y: np.isclose(np.hypot(x, y), 0.04)))
        for each in (mesh, fb.refine(mesh, 3))
    ]
    assert counts[1] == 8 * counts[0]


def test_pure_flux_on_a_curved_domain(root):
    def problem(source):  # u = −r² when the source is 4
        return fb.Problem(
            source=source, boundary=fb.Neumann(lambda x, y: -0.2 if np.hypot(x, y) > 0.07 else 0.08)
        )

    u = fb.solve(problem(4), ring(root, True), 3, mean=0)
    assert u(0.05, 0) - u(0, 0.09) == pytest.approx(0.09**2 - 0.05**2, rel=1e-3)
    with pytest.warns(fb.AccuracyWarning, match="curved domain"):
        fb.solve(problem(4), ring(root, False), mean=0)
    with pytest.raises(fb.IllPosedError, match="imbalance"):
        fb.solve(problem(4.1), ring(root, True), mean=0)

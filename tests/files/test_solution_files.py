"""CSV, VTU and PVD files give the solution back, VTU when interpolated as VTK does."""

import runpy
from dataclasses import replace
from xml.etree import ElementTree

import meshio
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import BarycentricInterpolator

import fembvp as fb


def rough_solution(mesh, degree):
    """Random nodal values are the hardest case."""
    u = fb.solve(fb.Problem(source=1, boundary=fb.Dirichlet(0)), mesh, degree)
    return replace(u, values=np.random.default_rng(0).uniform(-1, 1, len(u.values)))


@pytest.mark.parametrize("degree", [3, 14, 15, 64])
def test_equally_spaced_interpolation_in_1d(degree, tmp_path):
    u = rough_solution(fb.interval_mesh(0, 1, elements=2), degree)
    fb.write_solution(tmp_path / "u.vtu", u)
    grid = meshio.read(tmp_path / "u.vtu")
    for nodes in grid.cells[0].data[::5]:
        x = grid.points[nodes, 0]
        between = x[0] + (x[1] - x[0]) * np.array([0.02, 0.47, 0.99])
        values = BarycentricInterpolator(x, grid.point_data["u"][nodes])(between)
        assert_allclose(values, u(between), 0, 1e-10)


@pytest.mark.parametrize("dimension, degree", [(1, 2), (1, 50), (1, 64), (2, 1), (2, 2), (2, 7)])
def test_with_vtk_itself(dimension, degree, tmp_path, root):
    reader = pytest.importorskip("vtkmodules.vtkIOXML").vtkXMLUnstructuredGridReader()
    from vtkmodules.vtkCommonCore import reference

    line = fb.interval_mesh(0, 1, elements=2)
    u = rough_solution(line if dimension == 1 else fb.read_mesh(root / "examples/pipe.msh"), degree)
    fb.write_solution(tmp_path / "u.vtu", u)
    reader.SetFileName(str(tmp_path / "u.vtu"))
    reader.Update()
    grid, points, values = reader.GetOutput(), [], []
    data = grid.GetPointData().GetArray("u")
    for index in range(grid.GetNumberOfCells()):
        cell = grid.GetCell(index)
        point, weights = [0.0] * 3, [0.0] * cell.GetNumberOfPoints()
        cell.EvaluateLocation(reference(0), [0.03, 0.4, 0], point, weights)
        points.append(point[:dimension])
        values.append(sum(w * data.GetValue(cell.GetPointId(i)) for i, w in enumerate(weights)))
    assert_allclose(values, u(*np.transpose(points)), 0, 1e-10)


@pytest.fixture(scope="module")
def history():
    """u = exp(−t) sin x."""
    problem = fb.Problem(boundary=fb.Dirichlet(0))
    return fb.solve_transient(problem, (0, np.pi), np.sin, [0, 0.1, 1], tol=1e-6)


def test_a_history_as_csv(history, tmp_path):
    fb.write_solution(tmp_path / "u.csv", history)
    table = np.genfromtxt(tmp_path / "u.csv", delimiter=",", names=True)
    assert np.unique(table["t"]).tolist() == [0, 0.1, 1]
    assert_allclose(table["u"], np.exp(-table["t"]) * np.sin(table["x"]), 0, 1e-6)
    with pytest.raises(fb.ProblemError, match=r"\.csv or \.pvd"):
        fb.write_solution(tmp_path / "u.vtu", history)


def test_a_history_for_paraview(history, tmp_path):
    fb.write_solution(tmp_path / "new" / "Q&é.PVD", history)
    steps = ElementTree.parse(tmp_path / "new" / "Q&é.PVD").findall("Collection/DataSet")
    assert [float(step.get("timestep")) for step in steps] == [0, 0.1, 1]
    for step in steps:
        grid = meshio.read(tmp_path / "new" / step.get("file"))
        exact = np.exp(-float(step.get("timestep"))) * np.sin(grid.points[:, 0])
        assert_allclose(grid.point_data["u"], exact, 0, 1e-6)


def test_a_history_is_written_whole_or_not_at_all(history, tmp_path, monkeypatch):
    def fill_the_disk(file, solutions):
        if solutions[0] is history[2]:
            raise OSError(28, "No space left on device")

    monkeypatch.setattr("fembvp.files.export.write_vtu", fill_the_disk)
    with pytest.raises(fb.ProblemError, match="No space"):
        fb.write_solution(tmp_path / "u.pvd", history)
    assert list(tmp_path.iterdir()) == []


def test_the_example_that_reads_a_file(root, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = runpy.run_path(str(root / "examples/mesh_from_file.py"))
    resistance = (np.log(5 / 4) / 50 + np.log(2) / 0.04) / (2 * np.pi)
    assert found["loss"] == pytest.approx(120 / resistance, rel=1e-4)

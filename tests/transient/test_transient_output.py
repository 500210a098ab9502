"""Plots, films, files and reports of time-dependent results and of modes."""

from xml.etree import ElementTree

import meshio
import numpy as np
import pytest
from PIL import Image
from pypdf import PdfReader

import fembvp as fb

TIMES = [0, 0.5, 2]
HEATED = fb.Problem(source=1)  # insulated, so u = t


@pytest.fixture(scope="module", params=[(0, 1), fb.rectangle_mesh((0, 1), (0, 1), 2)])
def result(request):
    return fb.solve_transient(HEATED, request.param, 0, TIMES)


def test_the_history_has_a_curve_for_each_time():
    ax = fb.plot(fb.solve_transient(HEATED, (0, 1), 0, TIMES))
    assert [line.get_ydata().mean() for line in ax.lines] == pytest.approx(TIMES)


def test_a_gif_has_a_frame_for_each_time(result, tmp_path):
    fb.animate(result).save(tmp_path / "heat.gif", dpi=30)
    with Image.open(tmp_path / "heat.gif") as film:
        assert film.n_frames == len(TIMES)


def test_csv(result, tmp_path):
    fb.write_solution(tmp_path / "u.csv", result)
    rows = np.genfromtxt(tmp_path / "u.csv", delimiter=",", names=True)
    assert set(rows["t"]) == set(TIMES)
    assert rows["u"] == pytest.approx(rows["t"])


def test_pvd(result, tmp_path):
    fb.write_solution(tmp_path / "u.pvd", result)
    steps = list(ElementTree.parse(tmp_path / "u.pvd").iter("DataSet"))
    assert [float(step.get("timestep")) for step in steps] == TIMES
    assert meshio.read(tmp_path / steps[-1].get("file")).point_data["u"] == pytest.approx(2)


def test_a_report_on_a_run_and_on_modes(tmp_path):
    modes = fb.solve_eigen(fb.Problem(boundary=fb.Dirichlet(0)), (0, 1), 2)
    fb.write_report(tmp_path / "r.pdf", fb.solve_transient(HEATED, (0, 1), 0, TIMES), modes)
    text = "".join(page.extract_text() for page in PdfReader(tmp_path / "r.pdf").pages)
    assert f"{np.pi**2:.8f}" in text

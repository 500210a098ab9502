"""Pictures, files and reports of a system's result."""

import meshio
import numpy as np
import pytest
from matplotlib.figure import Figure
from pypdf import PdfReader

import fembvp as fb
from fembvp import Dirichlet, Periodic, Problem, System
from fembvp.report.markdown import markdown_source
from fembvp.report.summary import describe_results

LINE = fb.interval_mesh(0, 1, 2)
SQUARE = fb.rectangle_mesh((0, 1), (0, 1), 2)


def source_of(*results):
    return markdown_source("", "", list(describe_results(results)), "figures")


@pytest.fixture(scope="module", params=[LINE, SQUARE], ids=["line", "triangles"])
def run(request):
    """phi = x, and salt_2 = 2 x t."""
    x_only, gain = (lambda x: x), (lambda x, phi: 2 * phi)
    if request.param is SQUARE:
        x_only, gain = (lambda x, y: x), (lambda x, y, phi: 2 * phi)
    pair = System(phi=Problem(mass=0, boundary=Dirichlet(x_only)), salt_2=Problem(0, source=gain))
    return fb.solve_transient(pair, request.param, {"salt_2": 0}, [0, 1, 3], degree=2)


def labels_of(figure):
    return [bar.get_ylabel() for ax in figure.axes for bar in ax.child_axes[-1:] or [ax]]


def test_each_unknown_has_a_panel(run):
    for thing in (run, run[-1]):
        assert labels_of(fb.plot(thing).figure) == [r"${\phi}$", r"$\mathrm{salt\_2}$"]
    axes = Figure().subplots(2)
    assert fb.plot(run[-1], axes) is axes[0] and axes[1].has_data()
    with pytest.raises(fb.ProblemError, match="2 Axes, one for each unknown"):
        fb.plot(run, axes[0])


def test_every_panel_of_an_animation_moves(tmp_path):
    pair = System(u=Problem(0, source=1), v=Problem(0, source=lambda x, u: 2 * u))
    film = fb.animate(fb.solve_transient(pair, LINE, {"u": 0, "v": 0}, [0, 3]))
    film.save(tmp_path / "pair.gif", dpi=30)
    assert [ax.lines[0].get_ydata()[0] for ax in film._fig.axes] == pytest.approx([3, 9])


def test_each_unknown_has_a_column(run, tmp_path):
    for thing in (run, run[-1]):
        fb.write_solution(tmp_path / "pair.csv", thing)
        table = np.genfromtxt(tmp_path / "pair.csv", delimiter=",", names=True)
        t = table["t"] if thing is run else 3
        assert table["phi"] == pytest.approx(table["x"])
        assert table["salt_2"] == pytest.approx(2 * table["x"] * t, abs=1e-9)


def test_each_unknown_has_a_field(run, tmp_path):
    fb.write_solution(tmp_path / "pair.pvd", run)
    fb.write_solution(tmp_path / "last.vtu", run[-1])
    for name in ("pair_0002.vtu", "last.vtu"):
        grid = meshio.read(tmp_path / name)
        assert grid.point_data["phi"] == pytest.approx(grid.points[:, 0])
        assert grid.point_data["salt_2"] == pytest.approx(6 * grid.points[:, 0], abs=1e-9)


def test_a_report_states_every_equation_with_only_its_terms(run):
    text = source_of(run)
    assert text.count(r"{\partial t}") == 1
    assert r"\dfrac{\partial \mathrm{salt\_2}}{\partial t} = f_{\mathrm{salt\_2}}" in text
    assert "m_phi = 0" in text and "2 * phi" in text
    assert "| 6 | 3 |\n" in text  # its greatest value and its mean; it has no flux
    assert "2 * phi" in source_of(run["salt_2"][-1])


def test_a_steady_pair_as_a_pdf_and_as_text(tmp_path):
    pair = System(
        c=Problem(source=2, boundary=Dirichlet(0)), f=Problem(0, 0, 1, lambda x, c: 4 * c)
    )
    fb.write_report(tmp_path / "pair.pdf", fb.solve(pair, LINE, 2))
    text = "".join(page.extract_text() for page in PdfReader(tmp_path / "pair.pdf").pages)
    assert "f_c = 2" in text and "r_f = 1" in text and "0.166667" in text and "0.666667" in text
    assert "−∇·(c_c ∇c) = f_c" in repr(pair) and "r_f f = f_f" in repr(pair)


def test_an_extra_flux_a_tensor_and_periodic_sides_are_stated():
    sides = {"left": Periodic("right"), "top": fb.Neumann(1)}
    problem = Problem([[2, 1], [1, 2]], reaction=1, extra_flux=(3, 0), boundary=sides)
    text = source_of(fb.solve(problem, SQUARE))
    assert r"-\nabla\cdot(c\,\nabla u + g) + r\,u = 0" in text
    assert r"$(c\,\nabla u + g)\cdot n$" in text
    for line in ["c = ((2, 1), (1, 2))", "g = (3, 0)", "(c ∇u + g)·n = 1", "those on 'right'"]:
        assert line in text and line in repr(problem)
    ball = Problem(reaction=1, extra_flux=lambda x: x, symmetry="spherical")
    assert r"(x^2\,(c\,u' + g))'" in source_of(fb.solve(ball, LINE))

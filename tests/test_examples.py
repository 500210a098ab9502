"""The examples against closed forms, and the code in the docs."""

import re
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy import cos, cosh, log, pi, sin, sinh, tanh
from scipy.optimize import brentq

ROOT = Path(__file__).parent.parent
PAGES = [
    page
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    if "```python" in page.read_text("utf-8")
]


@pytest.fixture(autouse=True)
def short_films(monkeypatch):
    """Each frame is drawn like the one before, and takes long."""
    monkeypatch.setattr("fembvp.plots.animation.MAX_FRAMES", 3)


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda name: runpy.run_path(str(ROOT / "examples" / f"{name}.py"))


def test_cooling_fin(run):
    m = (4 * 25 / (200 * 0.005)) ** 0.5
    tip, s = 25 / (m * 200), m * 0.08
    heat = 200 * pi * 0.005**2 / 4 * m * 80 * (sinh(s) + tip * cosh(s)) / (cosh(s) + tip * sinh(s))
    assert run("cooling_fin")["heat"] == pytest.approx(heat, rel=1e-10)


def test_layered_wall(run):
    resistance = 1 / 8 + 0.015 / 0.5 + 0.1 / 0.035 + 0.2 / 0.8 + 1 / 25
    assert run("layered_wall")["heat"] == pytest.approx(25 / resistance, rel=1e-13)


def test_wall_through_a_year(run):
    """The values are from finite volumes, extrapolated."""
    found = run("wall_through_a_year")
    assert found["year"][-1]([0, 0.345]) == pytest.approx([19.2516596, -0.5657632], abs=25e-6)
    assert found["loss"][-1] == pytest.approx(26.87994, abs=1e-5)


def test_tapered_bar(run):
    expected = 4 / 2e8 * (5e4 * log(2) + 2e4 * log(4 / 3))
    assert run("tapered_bar")["u"](2) == pytest.approx(expected, rel=1e-10, abs=0)


def test_convergence_study(run):
    assert run("convergence_study")["table"].rates["l2"][-1] == pytest.approx(3, abs=0.001)


def test_boundary_layer(run):
    x = 1 - np.geomspace(1e-7, 1, 200)
    assert abs(run("boundary_layer")["u"](x) - (x - np.exp((x - 1) / 1e-4))).max() < 1e-10


def test_torsion(run):
    n, found = np.arange(1, 99, 2.0), run("torsion")
    assert found["constant"] == pytest.approx(2 / 3 - 64 / pi**5 * sum(tanh(pi * n) / n**5), 1e-6)
    assert found["stress"] == pytest.approx(1 - 8 / pi**2 * sum(1 / cosh(pi * n) / n**2), 1e-5)


def test_plate_with_hole(run):
    """Rayleigh's series for a square array of holes, which take the part f of the area."""
    f = pi / 64
    expected = 1 - 2 * f / (1 + f - 0.305827 * f**4)
    assert run("plate_with_hole")["conductance"] == pytest.approx(expected, rel=1e-8)


def test_insulated_pipe(run):
    resistance = (log(5 / 4) / 50 + log(2) / 0.04 + 1 / (10 * 0.1)) / (2 * pi)
    assert run("insulated_pipe")["loss"] == pytest.approx(130 / resistance, rel=1e-4)


def test_quenched_ball(run):
    """The series for a sphere, whose roots solve 1 − μ cot μ = Bi."""
    biot, fourier = 1500 * 0.025 / 30, 30 / (7850 * 600) * 10 / 0.025**2
    condition = lambda mu: (1 - biot) * sin(mu) - mu * cos(mu)
    mu = np.array([brentq(condition, pi * k + 0.01, pi * (k + 1)) for k in range(20)])
    terms = 4 * (sin(mu) - mu * cos(mu)) / (2 * mu - sin(2 * mu)) * np.exp(-(mu**2) * fourier)
    assert run("quenched_ball")["after_ten"](0) == pytest.approx(60 + 790 * sum(terms), abs=850e-6)


def test_melting(run):
    """The temperatures are from finite volumes on up to 1,200 cells, extrapolated."""
    found = run("melting")
    assert found["stored"][-1] == pytest.approx(found["inflow"][-1], rel=1e-5)
    assert found["history"][-1]([0, 0.03]) == pytest.approx([326.918827, 299.568847], abs=333e-5)


def test_gallery(run):
    assert run("gallery")["history"].at(0.2)(0) == pytest.approx(0.47224768216, abs=1e-6)
    assert Path("results/gallery.png").read_bytes().startswith(b"\x89PNG")


def test_drum(run):
    unit_drum = [9.639723844022, 15.19725192645, 2 * pi**2, 29.52148111414]
    found = run("drum")["modes"].eigenvalues[:4] * 0.2**2 * 0.25 / 2000
    assert found == pytest.approx(unit_drum, rel=1e-5)


def test_pellet(run):
    centre = [u(0) for u in run("pellet")["result"].values()]
    assert centre == pytest.approx([0.2990162843, 1.0503598268], abs=1e-9)


def test_ions_at_a_wall(run):
    """Grahame's equation."""
    assert run("ions_at_a_wall")["charge"] == pytest.approx(2e-3 * sinh(2), rel=1e-7)


def test_turing_pattern(run):
    """Fourier collocation on 32² and on 40² points gives these values."""
    last = run("turing_pattern")["history"][-1]
    assert [u(10, 5) for u in last.values()] == pytest.approx([2.29254, 0.55082], rel=5e-3)
    assert Path("results/turing_pattern.gif").read_bytes().startswith(b"GIF")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_code_in_the_docs(page, tmp_path, monkeypatch, capsys):
    """A page's blocks run in turn. What a comment after a print says must be printed."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    code = "\n".join(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL))
    exec(compile(code, page.name, "exec"), {})
    printed, promised = capsys.readouterr().out, re.findall(r"^ *print\(.*\)  # (.*)", code, re.M)
    assert promised or "assert" in code
    assert [line for line in promised if line not in printed.splitlines()] == []

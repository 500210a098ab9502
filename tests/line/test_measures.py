"""Error norms and convergence tables."""

import csv
import sys
from itertools import count

import numpy as np
import pytest
from numpy import exp, pi, sin
from numpy.testing import assert_allclose

import fembvp as fb

PARABOLA = fb.Problem(source=2, boundary=fb.Dirichlet(0))


def parabola(x):
    return x * (1 - x)


def meshes(*counts):
    return [fb.interval_mesh(0, 1, n) for n in counts]


@pytest.mark.parametrize(
    "exact, gradient, expected",
    [
        (
            lambda x: sin(200 * pi * x),
            lambda x: 200 * pi * np.cos(200 * pi * x),
            (0.5, 2e4 * pi**2),
        ),
        (lambda x: exp(-1e6 * x), lambda x: -1e6 * exp(-1e6 * x), (0.5e-6, 0.5e6)),
        (lambda x: x**0.75, lambda x: 0.75 * x**-0.25, (0.4, 1.125)),
    ],
)
def test_norms_have_three_digits_on_any_mesh(exact, gradient, expected):
    zero = fb.solve(fb.Problem(boundary=fb.Dirichlet(0)), *meshes(2))
    found = fb.errors(zero, exact, gradient)
    assert_allclose([found.l2, found.h1_seminorm, found.max], [*np.sqrt(expected), 1], 5e-4)


def test_a_table_uses_the_true_sizes():
    table = fb.convergence(PARABOLA, meshes(2, 3, 10), 1, parabola, lambda x: 1 - 2 * x)
    h = np.array([1 / 2, 1 / 3, 1 / 10])
    assert_allclose(table.errors["l2"], h**2 / 30**0.5)
    assert_allclose(table.errors["h1_seminorm"], h / 3**0.5)
    assert_allclose(table.rates["max"][1:], 2, 1e-4)
    assert table.unknowns.tolist() == [3, 4, 11]
    assert "<td>2.00</td>" in table._repr_html_()


def test_estimates_are_labelled():
    table = fb.convergence(PARABOLA, meshes(4, 8, 16, 32))
    assert "estimate" in str(table)
    assert_allclose(table.rates["l2"][1:3], 2, 1e-9)
    assert_allclose(table.errors["h1_seminorm"][:3], table.h[:3] / 2)


def test_round_off_gets_no_rate():
    table = fb.convergence(PARABOLA, meshes(3, 30, 3000), 2, parabola, lambda x: 1 - 2 * x)
    assert "round-off" in str(table)
    assert all(np.isnan(rates).all() for rates in table.rates.values())


def test_tables_are_saved(tmp_path):
    table = fb.convergence(PARABOLA, meshes(2, 4), exact=parabola)
    for name in ("t.CSV", "t.md", "t.tex"):
        table.save(tmp_path / name)
    rows = list(csv.DictReader((tmp_path / "t.CSV").read_text().splitlines()))
    assert float(rows[1]["L2 error"]) == pytest.approx(1 / 16 / 30**0.5, rel=1e-12)
    assert "| 0.25 | 5 | 1.141e-02 | 4.00 | 2.00 |" in (tmp_path / "t.md").read_text()
    assert r"0.25 & 5 & $1.141 \times 10^{-2}$" in (tmp_path / "t.tex").read_text()


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_on_a_terminal_only(terminal, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setattr("fembvp.measures.study.time.monotonic", count(0, 2).__next__)
    fb.convergence(PARABOLA, meshes(2, 4))
    assert ("mesh 2 of 2" in capsys.readouterr().err) == terminal


def test_estimates_need_a_geometric_sequence():
    table = fb.convergence(PARABOLA, meshes(10, 20, 30, 40))
    assert np.isnan(table.rates["l2"]).all() and "constant factor" in str(table)
    with pytest.raises(fb.ProblemError, match="coarse to fine"):
        fb.convergence(PARABOLA, meshes(8, 4))


def test_norms_are_over_the_real_body():
    zero = fb.solve(fb.Problem(boundary=fb.Dirichlet(0), symmetry="spherical"), *meshes(2))
    found = fb.errors(zero, lambda x: x, 1)
    assert_allclose([found.l2**2, found.h1_seminorm**2], [4 * pi / 5, 4 * pi / 3])

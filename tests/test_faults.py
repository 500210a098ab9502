"""Inputs that could give a wrong number quietly, or be refused though ordinary."""

import functools
import io
import math
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy import exp, pi
from numpy.testing import assert_allclose

import fembvp as fb
from fembvp import Dirichlet, Neumann, Problem, Robin
from fembvp.mesh.selection import on_line
from fembvp.problem.display import formula_of


def square(n):
    return fb.rectangle_mesh((0, 1), (0, 1), n)


def line(n):
    return fb.interval_mesh(0, 1, n)


# Fluxes through stiff Robin sides


@pytest.mark.parametrize("h", [1, 1e3, 1e8, 1e14, 1e20])
@pytest.mark.parametrize("mesh, degree", [(square(20), 1), (square(3), 3), (line(7), 2)])
@pytest.mark.parametrize("sign", [1, -1])
def test_flux_through_a_stiff_robin_side(h, mesh, degree, sign):
    sides = {"left": Robin(sign * h, sign * 300 * h), "right": Robin(sign * h, sign * 400 * h)}
    u = fb.solve(Problem(sign, boundary=sides), mesh, degree)
    flux = sign * 100 / (1 + 2 / h)
    assert_allclose([fb.flux(u, "left"), fb.flux(u, "right")], [-flux, flux], 1e-10)


@given(st.lists(st.sampled_from([0, 1, 1e5, 1e12, 1e20, None]), min_size=3, max_size=3))
def test_stiff_sides_share_corners_with_any_other(coefficients):
    def exact(x, y):
        return 300 + x**2 + 2 * y + x

    def condition(h, flux):
        if h is None:
            return Dirichlet(exact)
        return Robin(lambda x, y: h * (1 + x), lambda x, y: flux + h * (1 + x) * exact(x, y))

    fluxes = {"left": -1, "right": 3, "bottom": -2, "top": 2}
    sides = dict(zip(fluxes, map(condition, [1e18, *coefficients], fluxes.values()), strict=True))
    problem = Problem(1, (0, 1), 1, exact, sides)
    u = fb.solve(problem, square(4), 2)
    assert_allclose([fb.flux(u, name) for name in fluxes], list(fluxes.values()), 1e-8)


@pytest.mark.parametrize("h", [1, 1e15])
@pytest.mark.parametrize("mesh", [square(10), line(10)])
def test_a_faint_flux_behind_an_insulator(h, mesh):
    sides = {"left": Robin(h, 110 * h), "right": Robin(h, 100 * h)}
    problem = Problem(lambda *x: np.where(abs(x[0] - 0.5) < 0.1, 1e-13, 1e-2), boundary=sides)
    flux = fb.flux(fb.solve(problem, mesh, 2), "left")
    assert flux == pytest.approx(10 / (2e12 + 80 + 2 / h), rel=1e-8, abs=0)


def test_a_stiff_sphere():
    problem = Problem(source=6, boundary=Robin(1e18, 3e20), symmetry="spherical")
    assert fb.flux(fb.solve(problem, line(4), 2)) == pytest.approx(-8 * pi, rel=1e-10)


# Saying where

FAR_AND_TINY = [(5e5, 5.4e6, 100), (0, 0, 1e-7)]


@pytest.mark.parametrize("x0, y0, side", [*FAR_AND_TINY, (0.1 + 0.2, -1e9, 1), (0, 0, 1e-30)])
def test_on_line_follows_the_mesh(x0, y0, side):
    box = fb.rectangle_mesh((x0, x0 + side), (y0, y0 + side), 10)
    lines = {"top": on_line(y=y0 + side), "middle": on_line(y=y0 + side / 2)}
    mesh = fb.refine(fb.triangle_mesh(box.points, box.cells, lines))
    u = fb.solve(Problem(boundary={on_line(y=y0): Dirichlet(0), "top": Dirichlet(1)}), mesh)
    assert u(x0 + side / 2, y0 + side / 2) == pytest.approx(0.5)
    assert fb.flux(u, on_line(y=y0)) == pytest.approx(-1)
    assert len(mesh.boundaries["middle"]) == 20


def test_on_line_in_a_thin_strip_and_in_1d():
    strip = fb.function_space(fb.rectangle_mesh((0, 1), (0, 1e-9), (3, 1)))
    assert strip.boundary_nodes(on_line(y=0)).tolist() == [0, 1, 2, 3]
    ends = {on_line(x=0): Dirichlet(1), on_line(x=0.3): Neumann(2)}
    assert fb.solve_adaptive(Problem(boundary=ends), (0, 0.1 + 0.2))(0.3) == pytest.approx(1.6)
    for wrong, message in [({"y": 0}, "for 2D"), ({"x": 2}, "x = 0 to 1"), ({}, "exactly one")]:
        with pytest.raises(fb.ProblemError, match=message):
            fb.function_space(line(2)).boundary_nodes(on_line(**wrong))


@pytest.mark.parametrize("x0, y0, side", FAR_AND_TINY)
def test_a_loose_isclose_is_warned_of(x0, y0, side):
    space = fb.function_space(fb.rectangle_mesh((x0, x0 + side), (y0, y0 + side), 10))
    for loose in [
        lambda x, y: np.isclose(y, y0),
        lambda x, y: x < -1 or np.isclose(2 * y0, 2 * y, atol=1e-7),
    ][: 2 if y0 else 1]:
        with pytest.warns(fb.AccuracyWarning, match="on_line"):
            space.boundary_nodes(loose)
    for sound in [lambda x, y: np.isclose(y, y0, 0, side / 1e6), lambda x, y: y < y0 + side / 99]:
        assert len(space.boundary_nodes(sound)) == 11


def test_a_predicate_that_picks_a_corner():
    corner = {lambda x, y: np.isclose(x, 0) & np.isclose(y, 0): Dirichlet(0)}
    with pytest.raises(fb.ProblemError, match=r"single points.*\(0, 0\).*mean=") as caught:
        fb.solve(Problem(boundary=corner), square(4))
    assert "isclose" not in str(caught.value)


# Conditions where c vanishes


@pytest.mark.parametrize("left", [Dirichlet(0), Robin(1, 5), Neumann(1), Neumann(1e-3)])
@pytest.mark.parametrize("power", [1, 2, 4])
@pytest.mark.parametrize(
    "mesh, degree", [(square(8), 1), (square(3), 4), (line(50), 1), (line(4), 9)]
)
def test_a_condition_where_c_vanishes(left, power, mesh, degree):
    problem = Problem(lambda *x: x[0] ** power, boundary={"left": left, "right": Dirichlet(1)})
    with pytest.warns(fb.AccuracyWarning, match="vanishes at.* on 'left'"):
        fb.solve(problem, mesh, degree)


@pytest.mark.parametrize("degree", [1, 2])
def test_conditions_that_can_hold_where_c_vanishes(degree):
    def exact(x, y):
        return 1 - x**2 + y

    for c, b, f, u in [
        (lambda x, y: x, 0, lambda x, y: 4 * x, exact),  # the value that u takes anyway
        (lambda x, y: x, (2, 0), 0, lambda x, y: x**2),  # flow carries the value in
        (lambda x, y: x**0.3, 0, 0, lambda x, y: x**0.7),  # the resistance is finite
    ]:
        found = fb.solve(Problem(c, b, 0, f, Dirichlet(u)), square(8), degree)
        assert found(0.5, 0.5) == pytest.approx(u(0.5, 0.5), abs=0.02)


def test_c_vanishes_on_a_slanted_side():
    triangle = fb.triangle_mesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]], {"slant": [[1, 2]]})
    problem = Problem(lambda x, y: 1 - x - y, 0, 1, 1, {"slant": Dirichlet(0)})
    with pytest.warns(fb.AccuracyWarning, match="vanishes"):
        fb.solve(problem, fb.refine(triangle, 3), 2)


# Pure flux problems


@pytest.mark.parametrize("sign", [1, -1])
def test_a_source_of_one_sign_cannot_balance(sign):
    problem = Problem(source=lambda x, y: sign * exp(-(x**2 + y**2) / 0.02))
    with pytest.raises(fb.IllPosedError, match="No solution exists"):
        fb.solve(problem, fb.rectangle_mesh((-20, 20), (-400, 400), (20, 400)), 2, mean=0)


def test_no_sizeable_imbalance_is_taken_out_quietly():
    # Two Gauss points a cell see 5 of 16 in x < 0.3, so the loads add up to 5/16 − 0.3.
    with pytest.warns(fb.AccuracyWarning, match=r"imbalance of 0\.0125"):
        fb.solve(Problem(source=lambda x: (x < 0.3) - 0.3), line(8), mean=0)


@pytest.mark.parametrize(
    "problem, domain, drop",
    [
        (Problem(lambda x: x**2, 0, 0, lambda x: 3 * x**2, {"right": Neumann(-1)}), (0, 1), 0.5),
        (Problem(lambda x: x**4, 0, 0, lambda x: 5 * x**4, {"left": Neumann(-1)}), (-1, 0), -0.5),
        (Problem(source=3, boundary=Neumann(-1), symmetry="spherical"), (0, 1), 0.5),
        (Problem(lambda x: (1 - x**2) ** 2, source=lambda x: 4 * x * (1 - x**2)), (-1, 1), -2),
        (Problem(1, 1, 0, lambda x: 3 - x, Neumann(-1), symmetry="spherical"), (0, 1), 0.5),
    ],
)
def test_pure_flux_with_c_vanishing_at_an_end(problem, domain, drop):
    u = fb.solve_adaptive(problem, domain, 1e-10, mean=0)
    assert u(domain[0]) - u(domain[1]) == pytest.approx(drop, abs=1e-10)
    assert fb.mean(u) == pytest.approx(0, abs=1e-13)


# Tables of data


@pytest.mark.parametrize("even", [True, False])
def test_a_table_of_diffusions(even):
    rng = np.random.default_rng(0)
    x = np.linspace(0, 1, 2001) if even else np.sort([0, 1, *rng.random(1999)])
    c = rng.uniform(1, 10, 2001)
    problem = Problem(lambda at: np.interp(at, x, c), boundary=Dirichlet(lambda at: at))
    resistance = np.cumsum([0, *np.diff(x) * np.diff(np.log(c)) / np.diff(c)])
    assert_allclose(fb.solve_adaptive(problem, (0, 1))(x), resistance / resistance[-1], 0, 1e-8)


# Showing a problem


def conductivity(x, y):
    """Steel in a disk, air around it."""
    radius = np.hypot(x, y)
    if radius < 1:
        return 50
    return 0.03


def series(x):
    total = 0
    for n in range(3):
        total += x**n
    return total


def test_a_problem_shows_its_equation_and_conditions():
    sides = {"a<b": Robin(lambda x, y: 1 + y, 3), on_line(x=2): Dirichlet(0)}
    problem = Problem(conductivity, (1, 0), 0, {"core": 2}, sides, {(0, 1): 4}, 7, "cylindrical")
    assert [" ".join(row.split()) for row in repr(problem).splitlines()] == [
        "m ∂u/∂t − ∇·(c ∇u) + b·∇u = f",
        "symmetry cylindrical: the first coordinate is the radius",
        "mass m = 7",
        "diffusion c = 50 if radius < 1 else 0.03 (with radius = np.hypot(x, y))",
        "convection b = (1, 0)",
        "source f = 2 in core",
        "point load 4 at (0, 1)",
        "on 'a<b' c ∂u/∂n + (1 + y) u = 3",
        "where x = 2 u = 0",
        "elsewhere c ∂u/∂n = 0",
    ]
    assert "a&lt;b" in problem._repr_html_() and "radius &lt; 1" in problem._repr_html_()


def test_formulas():
    first, second = (lambda x: x / 3), (lambda s, k=2: k * s)
    assert formula_of((first, second)) == "(x / 3, s ↦ k * s (with k = 2))"
    assert formula_of(series) == "the function series"
    assert formula_of(math.sin) == "the function sin"
    assert formula_of(functools.partial(lambda x, t: x * t, t=2)) == "x * t (given t = 2)"


def test_a_function_without_source_is_named():
    assert formula_of(eval("lambda x, t: x * t")) == "a function of x, t"


def test_a_terminal_without_unicode(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert repr(Problem()).startswith("-div(c grad u) = 0")

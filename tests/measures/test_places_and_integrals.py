"""Where and how much: ``extremes``, ``crossings``, ``of=``, ``boundary=`` and ``outside=``."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import pi
from numpy.testing import assert_allclose

import fembvp as fb

LINE, SQUARE = fb.interval_mesh(0, 1, 3), fb.rectangle_mesh((0, 1), (0, 1), 2)
PLACES = st.floats(0.01, 0.99)


def fit(function, mesh, degree, **terms):
    """A polynomial of this degree as a solution: u = f, with no derivative."""
    return fb.solve(fb.Problem(0, reaction=1, source=function, **terms), mesh, degree)


@given(st.lists(st.integers(1, 199), min_size=1, max_size=4, unique=True))
def test_crossings_are_the_roots_of_a_polynomial(places):
    roots = np.sort(places) / 200
    u = fit(lambda x: 300 + 1e3 * np.polyval(np.poly(roots), x), LINE, 4)
    assert_allclose(fb.crossings(u, 300), roots, 0, 1e-8)


def test_a_touch_is_no_crossing():
    u = fit(lambda x: 273 + (x - 0.4) ** 2, LINE, 2)
    assert fb.crossings(u, 273).size == fb.crossings(u, 200).size == 0
    assert_allclose(fb.crossings(u, 273 + 1e-6), [0.399, 0.401], 1e-8)


@settings(max_examples=10)
@given(PLACES, PLACES)
def test_a_hot_spot_between_the_nodes(a, b):
    found = fb.extremes(fit(lambda x, y: 400 - 90 * (x - a) ** 2 - 40 * (y - b) ** 2, SQUARE, 2))
    assert found.max == pytest.approx(400, rel=1e-12)
    assert found.at_max == pytest.approx((a, b), abs=1e-6)
    assert found.min == pytest.approx(400 - 90 * max(a, 1 - a) ** 2 - 40 * max(b, 1 - b) ** 2)


def test_the_hottest_radius_of_a_hollow_fuel_rod():
    """With both faces at one temperature, it is at r² = (b² − a²) / (2 ln(b/a))."""
    a, b, k, power = 0.002, 0.005, 3.0, 4e8
    rod = fb.Problem(k, source=power, boundary=fb.Dirichlet(600), symmetry="cylindrical")
    found = fb.extremes(fb.solve_adaptive(rod, (a, b), tol=1e-10))
    r = np.sqrt((b**2 - a**2) / (2 * np.log(b / a)))
    hottest = 600 + power / (4 * k) * (a**2 - r**2 + 2 * r**2 * np.log(r / a))
    assert found.max == pytest.approx(hottest, rel=1e-10)
    assert found.at_max == pytest.approx(r, rel=1e-7)


@settings(max_examples=5)
@given(PLACES)
def test_the_volume_of_a_ball_that_is_above_a_temperature(r):
    u = fit(lambda x: 400 - 100 * x**2, LINE, 2, symmetry="spherical")
    volume = fb.integrate(u, of=lambda x, u: u > 400 - 100 * r**2)
    assert volume == pytest.approx(4 / 3 * pi * r**3, rel=1e-8)


def test_functions_over_a_cylinder_and_its_faces():
    u = fit(lambda r, z: r**2 + z, SQUARE, 2, symmetry="cylindrical")
    squared = lambda r, z, du: du[0] ** 2 + du[1] ** 2
    assert fb.integrate(u, of=squared) == pytest.approx(3 * pi)
    assert fb.integrate(u, boundary="top") == pytest.approx(1.5 * pi)
    assert fb.mean(u, boundary="right", of=lambda r, z, u: u**4) == pytest.approx(31 / 5)
    assert fb.integrate(u, boundary=("top", "bottom", "right"), of=1) == pytest.approx(4 * pi)
    assert fb.mean(u, boundary="left") == pytest.approx(0.5)  # the axis, which has no area


def test_a_round_rim_and_points_beyond_it():
    disk = fb.generate_mesh(fb.Circle((0, 0), 2), 1)
    u = fb.solve(fb.Problem(boundary=fb.Dirichlet(lambda x, y: x)), disk, 6)
    assert fb.integrate(u, boundary="outer", of=lambda x, y, u: u**2) == pytest.approx(8 * pi)
    assert fb.extremes(u).max == pytest.approx(2)
    assert_allclose(u([1, 2.1], 0, outside=np.nan), [1, np.nan], 1e-6)
    assert_allclose(u.gradient([1, 2.1], 0, outside=0)[0], [1, 0], 1e-6)
    assert u(9, 9, outside=-1) == -1


def test_the_heat_of_a_current_is_its_power():
    poles = {"left": fb.Dirichlet(0), "right": fb.Dirichlet(2)}
    joule = fb.System(
        V=fb.Problem(lambda x, T: 300 / T, boundary=poles),
        T=fb.Problem(0.01, source=lambda x, T, dV: 300 / T * dV**2, boundary=fb.Dirichlet(300)),
    )
    result = fb.solve_adaptive(joule, (0, 1), tol=1e-9)
    heat = fb.integrate(result, of=lambda x, T, dV: 300 / T * dV**2)
    assert heat == pytest.approx(2 * fb.flux(result["V"], "right"), rel=1e-8)
    # Kohlrausch: ∫ k/σ dT from the ends to the peak is V²/8.
    assert fb.extremes(result["T"]).max == pytest.approx(np.sqrt(300**2 + 3e4), rel=1e-9)


def test_bad_input():
    line, plane = fit(1, LINE, 1), fit(1, SQUARE, 1)
    pair = fb.solve(fb.System(a=line.problem, b=line.problem), LINE)
    for call, message in [
        (lambda: fb.crossings(plane, 0), "crossings is for 1D"),
        (lambda: fb.crossings(line, [0, 1]), r"level = \[0, 1\]"),
        (lambda: fb.extremes(LINE), "not a solution"),
        (lambda: fb.extremes(pair), "Choose it by its name"),
        (lambda: fb.integrate(pair), "Choose it by its name"),
        (lambda: fb.integrate(line, of="u**2"), "of = 'u"),
        (lambda: fb.integrate(line, of=lambda x, t: t), "this problem is steady"),
        (lambda: fb.integrate(pair, of=lambda x, u: u), "'u'"),
        (lambda: fb.integrate(line, of=lambda x, u: np.log(-u)), "of"),
        (lambda: fb.mean(plane, "steel", boundary="top"), "give one"),
        (lambda: fb.mean(plane, boundary="lid"), "no boundary named 'lid'"),
        (lambda: fb.mean(plane, "top"), "boundary="),
        (
            lambda: fb.mean(fb.solve(fb.Problem(boundary=fb.Dirichlet(0)), LINE), boundary="rest"),
            "empty",
        ),
    ]:
        with pytest.raises(fb.ProblemError, match=message):
            call()

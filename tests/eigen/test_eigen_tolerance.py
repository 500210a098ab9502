"""solve_eigen to a tolerance: it is met, and the estimate is a bound, or the run raises."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import pi
from scipy.optimize import brentq
from scipy.special import jv

import fembvp as fb
from fembvp.adaptive import eigen

HELD = fb.Dirichlet(0)
DRUM = fb.Problem(boundary=HELD)
SQUARE = fb.rectangle_mesh((0, 1), (0, 1), 2)
L_SHAPE = fb.generate_mesh([(-1, -1), (0, -1), (0, 0), (1, 0), (1, 1), (-1, 1)], 0.5)
L_VALUES = [9.639723844022, 15.19725192645, 2 * pi**2, 29.52148111414]


def bessel(order):
    """Return the square of the first zero of J, for an order up to 3."""
    return brentq(lambda x: jv(order, x), 2 + order, 3 + 1.3 * order, xtol=1e-15) ** 2


def assert_bounded(modes, exact, tol):
    assert abs(modes.eigenvalues / exact - 1).max() <= modes.error_estimate <= tol


def on_an_axis(order):
    return fb.Problem(
        reaction=lambda x, y=0: order**2 / x**2, boundary={"right": HELD}, symmetry="cylindrical"
    )


@pytest.mark.parametrize("tol", [1e-2, 1e-8])
def test_the_l_shape(tol):
    assert_bounded(fb.solve_eigen(DRUM, L_SHAPE, 4, tol=tol, adapt=True), L_VALUES, tol)


def test_the_points_of_an_interval_mesh_are_kept():
    mesh = fb.interval_mesh(points=[0, 0.123, pi])
    modes = fb.solve_eigen(DRUM, mesh, 20, adapt=True)
    assert_bounded(modes, np.arange(1, 21) ** 2, 1e-10)
    assert 0.123 in modes.mesh.points


def test_a_tol_with_a_mesh_needs_adapt():
    with pytest.warns(fb.AccuracyWarning, match="tol = 1e-10 .* adapt=True"):
        modes = fb.solve_eigen(DRUM, SQUARE, 1, tol=1e-10)
    assert modes.mesh is SQUARE and modes.error_estimate is None
    with pytest.raises(fb.ProblemError, match="adapt = 1e-06"):
        fb.solve_eigen(DRUM, SQUARE, adapt=1e-6)


def test_a_first_mesh_that_is_too_fine():
    with pytest.raises(fb.ToleranceError, match="coarser mesh"):
        fb.solve_eigen(DRUM, fb.rectangle_mesh((0, 1), (0, 1), 100), adapt=True)


def test_a_condition_that_ends_within_an_edge():
    """By reflection, half of the L's lowest mode solves this problem."""
    mesh = fb.generate_mesh([(0, 0), (1, 0), (1, 1), (-1, 1)], 0.7)
    problem = fb.Problem(boundary={lambda x, y: x + y > 1e-9: HELD})
    modes = fb.solve_eigen(problem, mesh, 1, tol=1e-6, adapt=True)
    assert_bounded(modes, L_VALUES[:1], 1e-6)
    assert modes[0].mesh.named_facets.keys() == mesh.named_facets.keys()


@settings(max_examples=5)
@given(st.floats(0.2, 3), st.integers(4, 10))
def test_the_estimate_is_a_bound_at_a_singular_end(order, digits):
    tol = 10.0**-digits
    line = fb.Problem(reaction=lambda x: (order**2 - 0.25) / x**2, boundary=HELD)
    for problem in line, on_an_axis(order):
        assert_bounded(fb.solve_eigen(problem, (0, 1), 1, tol=tol), [bessel(order)], tol)


@pytest.mark.parametrize(("angle", "digits"), [(1.1, 2), (2.5, 7), (4, 5), (6, 3)])
def test_the_estimate_is_a_bound_on_a_sector(angle, digits):
    middle, end = [(np.cos(a), np.sin(a)) for a in (angle / 2, angle)]
    mesh = fb.generate_mesh([(0, 0), (1, 0), fb.Arc(through=middle), end], 0.5)
    modes = fb.solve_eigen(DRUM, mesh, 1, tol=10.0**-digits, adapt=True)
    assert_bounded(modes, [bessel(pi / angle)], 10.0**-digits)


@pytest.mark.parametrize(
    ("domain", "problem", "exact"),
    [((0, 1), on_an_axis(0.3), bessel(0.3)), (L_SHAPE, DRUM, L_VALUES[0])],
    ids=["interval", "triangles"],
)
def test_the_check_saves_a_run_whose_indicators_are_far_too_small(
    monkeypatch, domain, problem, exact
):
    indicate = eigen.SpectrumRun.indicate
    monkeypatch.setattr(eigen.SpectrumRun, "indicate", lambda *given: 1e-9 * indicate(*given))
    assert_bounded(fb.solve_eigen(problem, domain, 1, tol=1e-7, adapt=True), [exact], 1e-7)


@pytest.mark.parametrize(("order", "tol"), [(1e-4, 1e-4), (1e-5, 1e-6)])
def test_only_the_check_sees_a_drift_too_slow_to_follow(order, tol):
    """The mode is x^order, which no mesh of floats can follow down to 0."""
    with pytest.raises(fb.ToleranceError, match="too slowly") as caught:
        fb.solve_eigen(on_an_axis(order), (0, 1), 1, tol=tol)
    assert_bounded(caught.value.solution, [bessel(order)], 10 * order)


def test_the_same_drift_on_triangles(monkeypatch):
    monkeypatch.setattr(eigen, "MAX_WORK", 50_000)
    with pytest.raises(fb.ToleranceError, match="too slowly") as caught:
        fb.solve_eigen(on_an_axis(1e-3), SQUARE, 1, tol=1e-4, adapt=True)
    assert_bounded(caught.value.solution, [bessel(1e-3)], 1e-2)


@pytest.mark.parametrize("centre", [0, 0.3137])
def test_the_same_drift_at_a_point(centre):
    disk = fb.generate_mesh(fb.Circle((centre, 0), 1), 0.5)
    problem = fb.Problem(reaction=lambda x, y: 1e-6 / ((x - centre) ** 2 + y**2), boundary=HELD)
    with pytest.raises(fb.ToleranceError, match="too slowly") as caught:
        fb.solve_eigen(problem, disk, 1, tol=1e-4, adapt=True)
    assert_bounded(caught.value.solution, [bessel(1e-3)], 1e-2)


def test_the_critical_potential_converges_like_a_logarithm():
    problem = fb.Problem(reaction=lambda x: -0.25 / x**2, boundary=HELD)
    with pytest.raises(fb.ToleranceError, match="too slowly") as caught:
        fb.solve_eigen(problem, (0, 1), 1)
    assert_bounded(caught.value.solution, [bessel(0)], 0.1)


def test_an_axis_that_holds_u_at_0():
    assert_bounded(
        fb.solve_eigen(on_an_axis(1), SQUARE, 1, tol=1e-8, adapt=True), [bessel(1)], 1e-8
    )


def test_a_jump_inside_triangles():
    def determinant(k):
        return np.tan(0.37 * k / 10**0.5) * np.tan(0.63 * k) - 10**-0.5

    problem = fb.Problem(lambda x, y: np.where(x < 0.37, 10, 1), boundary={"right": HELD})
    modes = fb.solve_eigen(problem, SQUARE, 1, tol=1e-2, adapt=True)
    assert_bounded(modes, [brentq(determinant, 1, 2) ** 2], 1e-2)


def test_modes_that_cling_to_a_side():
    modes = fb.solve_eigen(
        fb.Problem(boundary={"left": fb.Robin(-300, 0)}), SQUARE, 3, tol=1e-3, adapt=True
    )
    assert_bounded(modes, (pi * np.arange(3)) ** 2 - 300**2, 1e-3)


def test_two_narrow_wells_in_a_wide_box():
    """Each is harmonic, with the levels 20 (n + 1) above its bottom."""

    def wells(x, y):
        return np.minimum(100 * ((x - 5.3) ** 2 + y**2), 100 * ((x + 4) ** 2 + (y - 1) ** 2) + 3)

    box = fb.rectangle_mesh((-30, 40), (-35, 30), 2)
    modes = fb.solve_eigen(fb.Problem(reaction=wells), box, 2, tol=1e-3, adapt=True)
    assert_bounded(modes, [20, 23], 1e-3)

"""Curves against time, and the energy balance: stored = inflow + sources."""

import numpy as np
import pytest
from numpy import cos, exp, pi, sin
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import fembvp as fb

# A steel ball, quenched. Its Biot number is 5.
RADIUS, K, CAPACITY, H, OIL, HOT = 0.025, 30.0, 4.7e6, 6000.0, 330.0, 1130.0
BALL = fb.Problem(K, mass=CAPACITY, boundary=fb.Robin(H, H * OIL), symmetry="spherical")
MU = np.array(
    [brentq(lambda m: 4 * sin(m) + m * cos(m), pi * k + 1, pi * k + pi) for k in range(60)]
)
ROD, SQUARE = fb.interval_mesh(0, 1, 1), fb.rectangle_mesh((0, 1), (0, 1), 4)


def test_a_quenched_ball():
    """Against the series for a sphere."""
    times = np.array([0, 1, 5, 20])
    history = fb.solve_transient(BALL, (0, RADIUS), HOT, times)[1:]
    decay = exp(-np.outer(times[1:], MU**2) * K / CAPACITY / RADIUS**2)
    terms = (HOT - OIL) * 4 * (sin(MU) - MU * cos(MU)) / (2 * MU - sin(2 * MU)) * decay
    centre, surface = OIL + terms.sum(axis=1), OIL + terms @ (sin(MU) / MU)
    mean = OIL + terms @ (3 * (sin(MU) - MU * cos(MU)) / MU**3)
    area, volume, error = 4 * pi * RADIUS**2, 4 / 3 * pi * RADIUS**3, 1e-6 * HOT

    assert_allclose(history([0, RADIUS]), np.column_stack([centre, surface]), 0, error)
    assert_allclose(fb.mean(history), mean, 0, error)
    assert_allclose(fb.integrate(history) / volume, mean, 0, error)
    assert_allclose(fb.mean(history, boundary="right"), surface, 0, error)
    assert_allclose(fb.flux(history) / (H * area), OIL - surface, 0, error)
    assert_allclose(fb.flux(history, cumulative=True) / (CAPACITY * volume), mean - HOT, 0, error)
    assert_allclose(fb.extremes(history).min, surface, 0, error)
    assert_allclose(fb.extremes(history).at_min, RADIUS)


def test_a_cooling_plate():
    plate = fb.Problem(boundary=fb.Robin(5, 0))
    history = fb.solve_transient(plate, SQUARE, 1, [0, 0.01, 0.05, 0.1, 0.5], degree=7)
    assert_allclose(history(0.5, 0.5), [1, 0.99975442, 0.81980723, 0.50278772, 0.00775264], 0, 1e-6)
    assert_allclose(4 * fb.flux(history, "top", cumulative=True), fb.mean(history) - 1, 0, 1e-6)
    grid = history(np.array([[0.5], [2]]), [0.1, 0.5, 0.9], outside=np.nan)
    assert grid.shape == (5, 2, 3)
    assert np.isnan(grid[:, 1]).all() and not np.isnan(grid[:, 0]).any()


@pytest.mark.parametrize("diffusion", [1, lambda x, u: 1 + 0 * u], ids=["modes", "steps"])
def test_a_dose_from_a_rough_start_with_two_snapshots(diffusion):
    patch = fb.Problem(diffusion, boundary={"right": fb.Dirichlet(0)})
    history = fb.solve_transient(patch, (0, 1), lambda x: 1.0 * (x < 0.8), [0, 0.1], tol=1e-5)
    assert_allclose(fb.flux(history, "right", cumulative=True), [0, -0.191918488], 0, 1e-5)


@pytest.mark.parametrize("mesh", [None, fb.interval_mesh(0, 0.5, 40)], ids=["chosen", "given"])
def test_a_face_that_is_suddenly_hot(mesh):
    """A thick slab takes up 2 ΔT √(k m t / π), although its flux is infinite at first."""
    slab = fb.Problem(1.5, mass=2e6, boundary={"left": fb.Dirichlet(393)})
    history = fb.solve_transient(slab, mesh or (0, 0.5), 293, [0, 3600], degree=4)
    taken = 2 * 100 * np.sqrt(1.5 * 2e6 * 3600 / pi)
    assert fb.flux(history, "left", cumulative=True)[-1] == pytest.approx(taken, abs=393e-6 * 1e6)


def test_the_balance_of_a_wire_whose_capacity_varies():
    """A pulse of current heats it for 2 s, and it radiates."""
    wire = fb.Problem(
        20,
        mass=lambda x, u: 3e6 + 2e3 * u,
        source=lambda x, t: 1e9 * (t < 2),
        boundary=fb.Neumann(lambda x, u: 5e-8 * (300**4 - u**4)),
        symmetry="cylindrical",
    )
    history = fb.solve_transient(wire, fb.interval_mesh(0, 1e-3, 2), 300, [0, 60], degree=3)
    heat = fb.integrate(history, of=lambda x, u: 3e6 * u + 1e3 * u**2)
    gained = fb.flux(history, cumulative=True)[-1] + 2e9 * pi * 1e-6
    assert heat[1] - heat[0] == pytest.approx(gained, abs=1e-6 * heat.max())


def test_the_balance_of_a_system_in_the_r_z_plane():
    """A solute enters a rod at one end and binds, so what flowed in is free or bound."""
    rate = lambda c, q: 3 * (2 * c - q)
    fed = {"bottom": fb.Dirichlet(1)}
    rod = fb.System(
        c=fb.Problem(source=lambda r, z, c, q: -rate(c, q), boundary=fed, symmetry="cylindrical"),
        q=fb.Problem(0, source=lambda r, z, c, q: rate(c, q), symmetry="cylindrical"),
    )
    mesh = fb.rectangle_mesh((0, 1), (0, 1), (1, 3))
    history = fb.solve_transient(rod, mesh, {"c": 0, "q": 0}, [0, 0.3], degree=2, tol=1e-5)
    held = fb.integrate(history, of=lambda r, z, c, q: c + q)
    assert_allclose(fb.flux(history["c"], cumulative=True), held, 0, 1e-5 * pi)
    assert held[0] == 0 and held[1] > 1


def test_a_function_of_the_time_and_the_gradient():
    """u = exp(−t) sin x."""
    times = np.linspace(0, 1, 5)
    history = fb.solve_transient(fb.Problem(boundary=fb.Dirichlet(0)), (0, pi), sin, times)
    assert_allclose(fb.mean(history, of=lambda x, u, t: u * exp(t)), 2 / pi, 1e-6)
    assert_allclose(fb.integrate(history, of=lambda x, du: du**2), exp(-2 * times) * pi / 2, 1e-6)
    assert_allclose(fb.flux(history[::-2], "left", cumulative=True), exp(-times[::-2]) - 1, 0, 1e-6)


def test_a_front_that_is_in_another_place_at_each_time():
    """u = t. A slice leaves out the start, where 1 / u has no value."""
    history = fb.solve_transient(fb.Problem(source=1), ROD, 0, np.linspace(0, 1, 401))
    assert_allclose(fb.mean(history[1:], of=lambda x, u: 1 / u), 1 / history.times[1:])
    passed = fb.integrate(history[::3], of=lambda x, u: u > x)
    assert_allclose(passed, history.times[::3], 0, 1e-8)


def test_a_peak_that_moves():
    """u = t x − x², whose peak is t²/4 at x = t/2."""
    rod = fb.Problem(source=lambda x, t: x + 2, boundary=fb.Dirichlet(lambda x, t: t * x - x**2))
    times = np.linspace(0, 2, 201)
    found = fb.extremes(fb.solve_transient(rod, ROD, lambda x: -(x**2), times, degree=2))
    assert_allclose(found.max, times**2 / 4, 0, 1e-6)
    assert_allclose(found.at_max, times / 2, 0, 1e-6)


def test_bad_input():
    history = fb.solve_transient(fb.Problem(source=1), ROD, 0, [0, 1])
    for call, message in [
        (lambda: history(2), "x = 2 is outside the mesh"),
        (lambda: history(0, 0), r"pass \(x\)"),
        (lambda: history(0, outside="nan"), "outside = 'nan': give a number"),
        (lambda: fb.flux(history[-1], cumulative=True), "needs a history"),
        (lambda: fb.flux(history, cumulative="yes"), "give True or False"),
        (lambda: fb.flux(history, "lfet"), "did you mean 'left'"),
        (lambda: fb.crossings(history, 0.5), r"as in result\[-1\]"),
    ]:
        with pytest.raises(fb.ProblemError, match=message):
            call()


def test_a_history_is_no_start_and_takes_no_mask():
    history = fb.solve_transient(fb.Problem(source=1), (0, 1), 0, [0, 1, 2])
    with pytest.raises(fb.ProblemError, match=r"result\[-1\]"):
        fb.solve_transient(fb.Problem(source=1), (0, 1), history, [2, 3])
    with pytest.raises(TypeError, match="one number or a slice"):
        history[history.times > 0]

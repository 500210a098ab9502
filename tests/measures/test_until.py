"""Runs that end at an event."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import exp, log, pi, sin
from scipy.special import erf, erfc

import fembvp as fb

# A diffusion that takes u makes the solver go by steps. Otherwise it goes by modes.
BY = pytest.mark.parametrize("c", [1, lambda x, u: 1 + 0 * u], ids=["modes", "steps"])
MESH = fb.interval_mesh(0, pi, 2)
HELD = fb.Dirichlet(0)


@BY
@pytest.mark.parametrize("domain", [(0, 1), fb.interval_mesh(0, 1, 4)], ids=["chosen", "given"])
def test_the_centre_of_a_ball_cools_halfway(c, domain):
    ball = fb.Problem(c, boundary=fb.Robin(5, 5 * 300), symmetry="spherical")
    history = fb.solve_transient(
        ball, domain, 1100, [0, 0.1, 0.2, 9], degree=6, tol=1e-5, until=lambda u: u(0) - 700
    )
    error = 1100e-5
    assert history.stopped and history(0)[-1] == pytest.approx(700, abs=error)
    assert history.times == pytest.approx([0, 0.1, 0.191045956], abs=error / 2400)  # K/s there


@BY
def test_a_truth_value_and_a_measure(c):
    """u = exp(−t) sin x."""
    rod = fb.Problem(c, boundary=HELD)
    history = fb.solve_transient(rod, MESH, sin, [0, 5], degree=8, until=lambda u: fb.flux(u) > -1)
    assert history.times[-1] == pytest.approx(log(2), abs=2e-6)
    assert fb.flux(history, cumulative=True)[-1] == pytest.approx(-1, abs=pi * 1e-6)


@BY
def test_an_event_that_never_comes(c):
    rod = fb.Problem(c, boundary=HELD)
    history = fb.solve_transient(rod, MESH, sin, [0, 1], tol=1e-3, until=lambda u: u(1) - 2)
    assert not history.stopped and history.times.tolist() == [0, 1]


@BY
def test_an_event_that_lasts_a_250th_of_the_run(c):
    """u = t, which one step would cross."""
    start = 0.123
    within = lambda u: start < u(1) < start + 1 / 250
    history = fb.solve_transient(fb.Problem(c, source=1), MESH, 0, [0, 1], until=within)
    assert history.stopped and history.times[-1] == pytest.approx(start, abs=1e-6)


@pytest.mark.parametrize("c", [1, lambda x, y, u: 1 + 0 * u], ids=["modes", "steps"])
def test_on_triangles(c):
    """u = exp(−2t) sin x sin y, in a quarter of a plate."""
    plate = fb.Problem(c, boundary={("left", "bottom"): HELD})
    square = fb.rectangle_mesh((0, pi / 2), (0, pi / 2), 1)
    start, is_cool = lambda x, y: sin(x) * sin(y), lambda u: fb.mean(u) - 1 / pi**2
    history = fb.solve_transient(plate, square, start, [0, 3], degree=7, tol=1e-5, until=is_cool)
    assert history.times[-1] == pytest.approx(log(2), abs=2e-5)


def test_a_system():
    """a turns into b, so a = exp(−t) and b = 1 − a."""
    decay = fb.System(a=fb.Problem(reaction=1), b=fb.Problem(source=lambda x, a: a))
    even = lambda now: now["a"](0) - now["b"](0)
    history = fb.solve_transient(decay, (0, 1), {"a": 1, "b": 0}, [0, 0.5, 4], until=even)
    assert history.stopped and history["a"].stopped
    assert history.times == pytest.approx([0, 0.5, log(2)], abs=2e-6)
    assert history["b"](1) == pytest.approx(1 - exp(-history.times), abs=1e-6)


@BY
@pytest.mark.parametrize("level", [1 - 1e-15, 1, 1 + 1e-15])
def test_an_event_at_a_requested_time_gets_one_snapshot(c, level):
    rod = fb.Problem(c, source=1)
    history = fb.solve_transient(rod, MESH, 0, [0, 1, 2], until=lambda u: u(0) - level)
    assert history.stopped and history.times == pytest.approx([0, 1])


def test_an_event_before_the_first_look():
    """So early, the slab is a half space, in which u = erfc(x / 2√t)."""
    slab = fb.Problem(boundary={"left": fb.Dirichlet(1)})
    history = fb.solve_transient(slab, (0, 1), 0, [0, 600], until=lambda u: u(0.01) - erfc(1))
    assert history.times[-1] == pytest.approx(2.5e-5, rel=1e-4)


@BY
@settings(max_examples=3)
@given(st.floats(-3.5, -1.5), st.floats(0.3, 2), st.booleans())
def test_a_probe_close_to_a_quenched_side(c, decades, depth, is_truth):
    x, level = 10**decades, erf(depth)
    until = (lambda u: u(x) < level) if is_truth else lambda u: u(x) - level
    slab = fb.Problem(c, boundary={"left": HELD})
    history = fb.solve_transient(slab, (0, 1), 1, [0, 0.05], tol=1e-5, until=until)
    assert history.times[-1] == pytest.approx((x / depth) ** 2 / 4, rel=1e-3)


@BY
def test_the_wiggles_of_a_coarse_mesh_are_no_event(c):
    slab = fb.Problem(c, boundary={"left": HELD})
    is_over = lambda u: u(np.geomspace(1e-5, 1, 99)).max() > 1.002
    assert not fb.solve_transient(slab, (0, 1), 1, [0, 0.05], tol=1e-4, until=is_over).stopped


@BY
def test_an_event_that_a_jump_sets_off(c):
    slab = fb.Problem(c, boundary={"left": fb.Dirichlet(lambda x, t: 1.0 * (t > 0.1))})
    history = fb.solve_transient(slab, (0, 1), 0, [0, 1], tol=1e-3, until=lambda u: u(0) - 0.5)
    assert history.stopped and history.times[-1] == pytest.approx(0.1, abs=2e-8)


def test_a_battery_runs_empty():
    """Under a constant drain, the surface of a particle settles j R / 5 D below its mean."""
    radius, diffusion, drain, full = 5e-6, 1e-13, 1e-5, 25e3
    particle = fb.Problem(diffusion, boundary=fb.Neumann(-drain), symmetry="spherical")
    history = fb.solve_transient(particle, (0, radius), full, [0, 1e4], until=lambda u: u(radius))
    empty = (full - drain * radius / (5 * diffusion)) * radius / (3 * drain)
    assert history.times[-1] == pytest.approx(empty, rel=1e-6)


@pytest.mark.parametrize(
    ("until", "message"),
    [
        (70, "until = 70: give a function"),
        (lambda x, u: u - 70, "function of one snapshot"),
        (lambda u: True, "True at the start"),
        (lambda u: u(0), "0.0 at the start"),
        (lambda u: None, "until"),
        (lambda u: u([0, 1]) - 1, "until"),
        (lambda u: np.nan, "until"),
    ],
)
def test_bad_input(until, message):
    with pytest.raises(fb.ProblemError, match=message):
        fb.solve_transient(fb.Problem(source=1), MESH, 0, [0, 1], until=until)

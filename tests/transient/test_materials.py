"""solve_transient on real materials and data: latent heats, tables, pulses and switches."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from manufactured_runs import manufactured, worst_error
from material_problems import CASES
from numpy import exp, pi, sin
from scipy.interpolate import interp1d
from scipy.optimize import brentq
from scipy.special import erf, erfc

import fembvp as fb
from fembvp import Dirichlet, Neumann, Problem, solve_transient
from fembvp.adaptive.time import march, runs
from fembvp.linear import factor, iterative

ROD = fb.interval_mesh(0, 1, 4)
SQUARE = fb.rectangle_mesh((0, 0.01), (0, 0.01), 3)
WIDE_SQUARE = fb.rectangle_mesh((0, 0.1), (0, 0.1), 3)
DOMAINS = [(0, 0.01), fb.interval_mesh(0, 0.01, 5), SQUARE]


@pytest.mark.parametrize(
    ("name", "tol"), [("capacity", 1e-6), ("ice", 1e-4), ("weather", 1e-4), ("particle", 1e-3)]
)
def test_reference_values(name, tol):
    case = CASES[name]
    result = solve_transient(case.problem, case.domain, case.initial, case.times, tol=tol)
    assert case.error(result[-1]) <= result.error_estimate + case.uncertainty <= 1.1 * tol


# What is stored


@pytest.mark.parametrize("domain", DOMAINS)
def test_no_step_passes_a_latent_heat(domain):
    mass = lambda *x, u: 1370 * (1690 + 22700 * (abs(u - 388) < 5))
    result = solve_transient(Problem(0.83, mass=mass, source=1e5), domain, 263, [0, 1e4])
    assert result[-1].values == pytest.approx(263 + (1e9 / 1370 - 227_000) / 1690, rel=1e-8)


@settings(max_examples=6)
@given(st.integers(0, 10**6), st.sampled_from([0, 2]))
def test_stored_is_inflow_plus_sources(seed, which):
    """The heat is let in for a while. The body then comes to one level, which the balance gives."""
    random = np.random.default_rng(seed)
    melts, width, latent = (
        random.uniform(290, 330),
        10 ** random.uniform(-0.7, 0),
        10 ** random.uniform(7, 8),
    )
    source, inflow = random.uniform(0.5, 1) * 2e3, random.uniform(0.5, 1) * 20

    def stored(u):
        return 2e6 * u + latent / 2 * erf((u - melts) / width)

    problem = Problem(
        20,
        mass=lambda *x, u: 2e6 + latent * exp(-(((u - melts) / width) ** 2)) / (width * pi**0.5),
        source=lambda *x, t: source * (t < 6e4),
        boundary={"left": Neumann(lambda *x, t: inflow * (t < 6e4))},
    )
    result = solve_transient(problem, DOMAINS[which], 280, [0, 1e5], tol=1e-5)
    level = brentq(lambda u: stored(u) - stored(280) - 6e4 * (source + inflow / 0.01), 280, 500)
    assert result[-1].values == pytest.approx(level, rel=1e-5)


def test_a_melting_front_moves_as_neumann_found():
    """A latent heat spread over a hundredth of the range is near enough to Stefan's problem."""
    mass = lambda x, u: 1 + 2 * (abs(u) < 0.01) / 0.02
    result = solve_transient(
        Problem(mass=mass, boundary={"left": Dirichlet(1)}), (0, 4), -1, [0, 0.2], tol=1e-3
    )
    k = brentq(lambda k: exp(-(k**2)) * (1 / erf(k) - 1 / erfc(k)) - 2 * k * pi**0.5, 0.01, 2)
    assert result[-1](0.1) == pytest.approx(1 - erf(0.1 / (2 * 0.2**0.5)) / erf(k), abs=3e-3)


def test_a_jump_at_the_start_keeps_its_heat_when_the_mass_takes_u():
    problem = Problem(mass=lambda x, u: np.where(x < 0.3, 100, 1) + 0 * u)
    result = solve_transient(
        problem, fb.interval_mesh(0, 1, 10), lambda x: 1.0 * (x < 0.3), [0, 1e3]
    )
    assert result[-1](0) == pytest.approx(30 / 30.7, abs=1e-6)


# Narrow features. See also test_limits.py


def test_a_band_in_the_source_on_triangles():
    """Crossing the band takes 0.05 instead of 0.005."""
    problem = Problem(source=lambda *x, u: 1 - 0.9 * (abs(u - 0.2137) < 1 / 400))
    u = solve_transient(problem, SQUARE, 0, [0, 1.045], tol=1e-5)[-1]
    assert u.values == pytest.approx(1, abs=1e-5)


def test_a_pulse_that_acts_only_above_some_u():
    problem = Problem(source=lambda x, u, t: 1 + 100 * (u > 0.6) * (0.7123 < t < 0.7133))
    assert solve_transient(problem, (0, 1), 0, [0, 1], tol=1e-5)[-1](0) == pytest.approx(
        1.1, abs=1e-5
    )


def test_a_thin_sink_that_is_off_at_the_start():
    source = lambda x, u: 8 - (abs(x - 0.4137) < 0.005) * 2000 * np.maximum(u - 0.5, 0)
    result = solve_transient(
        Problem(source=source, boundary=Dirichlet(0)), (0, 1), 0, [0, 5], tol=1e-5
    )
    assert result[-1](0.4137) == pytest.approx(0.58018, abs=1e-5)


# The domains of the data


TABLE = interp1d([300, 1000], [10, 10])


@pytest.mark.parametrize("start", [300, 320])
def test_a_table_is_not_asked_beyond_its_ends(start):
    problem = Problem(lambda x, u: TABLE(u), mass=1e3, boundary={"left": Dirichlet(900)})
    result = solve_transient(problem, (0, 2), start, [0, 1], tol=1e-4)
    assert result[-1](0.1) == pytest.approx(start + (900 - start) * erfc(0.5), abs=0.09)


def test_leaving_a_table_raises():
    with pytest.raises(fb.ConvergenceError, match=r"diffusion .* undefined above 1000"):
        solve_transient(Problem(lambda x, u: TABLE(u), source=100), (0, 1), 300, [0, 10])


def test_no_step_crosses_a_pole():
    uptake = Problem(source=lambda x, u: -100 * u / (1e-5 + u))
    assert solve_transient(uptake, (0, 1), 1, [0, 0.1])[-1](0) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("domain", [(0, 1), fb.interval_mesh(0, 1, 5)])
@pytest.mark.parametrize("terms", [{"boundary": {"left": Dirichlet(110)}}, {"source": 110}])
def test_a_diffusion_that_turns_negative_is_refused(domain, terms):
    with pytest.raises(fb.IllPosedError, match="backward"):
        solve_transient(Problem(lambda x, u: 1 - u / 100, **terms), domain, 0, [0, 1])


def test_a_thermostat_is_said_to_chatter():
    ends = {"left": Neumann(lambda x, u: 10 * (u < 1)), "right": Dirichlet(0)}
    with pytest.raises((fb.ConvergenceError, fb.ToleranceError), match=r"chatter.*tanh") as caught:
        solve_transient(Problem(boundary=ends), (0, 1), 0, [0, 10])
    assert "blow" not in str(caught.value)
    assert all(abs(u.values).max() < 1.1 for u in caught.value.solution)


# The check


DECAY_THEN_GROWTH = Problem(reaction=lambda x, t: 1 - 2.0 * (t > 45)), (0, 1), 1, [0, 90]


def test_an_error_that_only_the_check_shows(monkeypatch):
    """An error at the trough, e⁻⁴⁵, is far below any step's tolerance, and then grows back."""
    assert solve_transient(*DECAY_THEN_GROWTH)[-1](0) == pytest.approx(1, abs=1e-6)
    monkeypatch.setattr(runs, "_estimate", lambda *_: 0.0)
    assert solve_transient(*DECAY_THEN_GROWTH)[-1](0) != pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("seed", [6, 7])
def test_the_estimate_bounds_the_error(seed):
    problem, domain, times, exact, _ = manufactured(seed, sharpest=0.2)
    result = solve_transient(problem, domain, exact, times, tol=1e-4)
    assert worst_error(result, exact) <= result.error_estimate <= 1e-4


def test_a_fine_mesh_has_no_round_off_floor():
    mesh = fb.interval_mesh(0, pi, 20_000)
    u = solve_transient(Problem(boundary=Dirichlet(0)), mesh, sin, [0, 1], degree=2, tol=1e-11)[-1]
    assert abs(u.values - sin(u.nodes) / np.e).max() < 1e-11


def test_snapshots_inside_steps_are_within_tol():
    source = lambda x, t, u: (np.cos(9 * t) * 9 + sin(9 * t)) * sin(x) + 0 * u
    swing = Problem(source=source, boundary=Dirichlet(0))
    result = solve_transient(swing, (0, pi), 0, np.linspace(0, 1, 251))
    assert [u(1) for u in result] == pytest.approx(sin(9 * result.times) * sin(1), abs=1e-6)
    assert fb.flux(result[126], "left") == pytest.approx(-sin(9 * 0.504), abs=1e-4)


def test_steps_on_triangles_by_multigrid(monkeypatch):
    cycles, cycle = [], iterative.MultigridSolver.cycle
    monkeypatch.setattr(
        iterative.MultigridSolver, "cycle", lambda *a: cycles.append(1) or cycle(*a)
    )
    mesh, hump = fb.rectangle_mesh((0, pi), (0, pi), 27), lambda x, y: sin(x) * sin(y)
    by_steps = Problem(source=lambda x, y, u: 0 * u, boundary=Dirichlet(0))
    u = solve_transient(by_steps, mesh, hump, [0, 0.05], degree=4)[-1]
    assert len(u.values) > factor.MULTIGRID_FROM and cycles
    assert abs(u.values - hump(*u.nodes.T) * exp(-0.1)).max() < 1e-6


def test_late_times_are_told_apart():
    result = solve_transient(
        Problem(source=lambda x, t: 1.0 * (t > 1.7e9 + 0.5)), (0, 1), 0, 1.7e9 + np.arange(3)
    )
    assert result[-1](0) == pytest.approx(1.5, abs=1e-5) and "1700000002" in repr(result)
    with pytest.raises(fb.ProblemError, match=r"1700000000.3 .* nearest is 1700000000"):
        result.at(1.7e9 + 0.3)


@pytest.mark.parametrize("as_system", [False, True])
def test_long_steps_do_not_settle_on_an_unstable_state(as_system):
    """u′ = s − s³ with s = u − 300 takes s = 0.001 to 1."""
    bistable = Problem(source=lambda x, u: (u - 300) - (u - 300) ** 3)
    if as_system:
        pair = fb.System(u=bistable, v=Problem(source=lambda x, u, v: u - v))
        end = solve_transient(pair, (0, 1), {"u": 300.001, "v": 300.001}, [0, 1e4])[-1]["v"]
    else:
        end = solve_transient(bistable, (0, 1), 300.001, [0, 1e4])[-1]
    assert end(0.5) == pytest.approx(301, abs=1e-4)


def test_a_flame_long_before_the_snapshot_stays_above_absolute_zero():
    """The inside of the ball ends at 1000 K, where the heating stops."""
    heating = lambda x, u: 1e15 * exp(-12000 / u) * (1000 - u) / 600
    ball = Problem(0.2, 0, 0, heating, fb.Robin(10, 5200), mass=1e6, symmetry="spherical")
    assert solve_transient(ball, (0, 0.1), 400, [0, 1e6], tol=1e-4)[-1](0) == pytest.approx(
        1000, 1e-4
    )


@pytest.mark.parametrize(
    ("source", "exact"),
    [
        (lambda x, u: 1 - 0.9 * (abs(u - 0.5) < 0.005), 0.91),  # the band takes 0.1, not 0.01
        (lambda x, u, t: 1 + 100 * (u > 0.6) * (t > 0.7) * (t < 0.702), 1.2),
    ],
)
def test_a_source_that_switches_meets_the_default_tol(source, exact):
    result = solve_transient(Problem(source=source), (0, 1), 0, [0, 1])
    assert result[-1](0.4) == pytest.approx(exact, rel=1e-6)


def error_past_a_switch(level, jump, end, tol, domain):
    """u rises at the rate 1 until it reaches the level, and then at the rate ``jump``."""
    problem = Problem(source=lambda x, u: np.where(u > level, jump, 1.0))
    result = solve_transient(problem, domain, 0, [0, end], tol=tol)
    return abs(result[-1].values / (level + jump * (end - level)) - 1).max()


@pytest.mark.parametrize(
    ("level", "jump", "end", "tol", "domain"),
    [
        (0.444, 217.14, 0.4584, 1e-8, ROD),  # a difference quotient reaches across these jumps
        (0.634, 146.38, 2.7118, 2e-9, (0, 1)),
        (0.539, 375.57, 9.3484, 1e-9, ROD),
        (0.39, 31.23, 32.551, 8e-5, (0, 1)),  # and two runs may cross these alike, and too early
        (0.74, 404.48, 13.9088, 2e-9, ROD),
        (0.805, 231.63, 68.1096, 2e-4, (0, 1)),
        (0.805, 231.63, 68.1096, 2e-4, ROD),
    ],
)
def test_a_source_that_jumps_with_u(level, jump, end, tol, domain):
    assert error_past_a_switch(level, jump, end, tol, domain) <= tol


@settings(max_examples=10)
@given(st.floats(0.1, 0.9), st.floats(-1.3, 2.7), st.floats(-2, 2), st.floats(3, 9))
def test_any_jump_of_the_source_meets_tol(level, jump_decades, time_decades, digits):
    end, tol = level * (1 + 10**time_decades), 10**-digits
    assert error_past_a_switch(level, 10**jump_decades, end, tol, ROD) <= tol


@pytest.mark.parametrize(("width", "domain"), [(1, (0, 0.1)), (0.05, WIDE_SQUARE)])
def test_steps_pass_over_the_snapshots_of_a_melting_body(width, domain, monkeypatch):
    """The narrower peak is below the stated limit; but once it is seen, it must not be lost."""
    trials, try_step = [], march.try_step
    monkeypatch.setattr(march, "try_step", lambda *given: trials.append(1) or try_step(*given))
    mass = lambda *x, u: 2e6 + 1.5e8 / width * (abs(u - 273) < width)
    times = np.linspace(0, 1e4, 1001)
    result = solve_transient(Problem(2, mass=mass, source=5e4), domain, 263, times, tol=1e-4)
    levels = np.array([263, 273 - width, 273 + width, 473])
    exact = np.interp(5e4 * times, 2e6 * (levels - 263) + [0, 0, 3e8, 3e8], levels)
    assert [u.values.mean() for u in result] == pytest.approx(exact, abs=1e-4 * exact.max())
    assert len(trials) < len(times) / 2

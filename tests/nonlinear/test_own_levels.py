"""A nonlinear problem gives the solution that is reached from its own levels, or a true reason."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy import exp, pi, sinh, sqrt
from scipy.interpolate import interp1d
from scipy.optimize import brentq

import fembvp as fb
from fembvp import Dirichlet, Neumann, Problem, Robin, solve_adaptive
from fembvp.adaptive.interval import steady


def test_a_self_heating_ball_stays_near_its_ambient():
    heating = lambda x, u: 1e15 * exp(-12000 / u)
    ball = Problem(0.2, source=heating, boundary=Robin(10, 3500), symmetry="spherical")
    assert solve_adaptive(ball, (0, 0.1))(0) == pytest.approx(350.015, abs=5e-4)
    assert fb.solve(ball, fb.interval_mesh(0, 0.1, 8), 2)(0) == pytest.approx(350.015, abs=5e-4)


def test_a_ball_that_ignites_burns_throughout():
    heating = lambda x, u: 1e15 * exp(-12000 / u) * (1000 - u) / 600
    ball = Problem(0.2, source=heating, boundary=Robin(10, 4400), symmetry="spherical")
    assert solve_adaptive(ball, (0, 0.1), 1e-6)(0.05) == pytest.approx(1000, abs=1e-3)


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_a_side_whose_flux_balances_a_load(seed):
    """An electrode, or a radiating face: the load alone sets u there."""
    random = np.random.default_rng(seed)
    length, level, load = 10 ** random.uniform([-5, -1, 0], [0, 3.3, 4])
    width = level * 10 ** random.uniform(-2.3, -1)
    outflow, exact = [
        (lambda x, u: -2 * sinh((u - level) / width), level + width * np.arcsinh(load / 2)),
        (lambda x, u: -5.67e-8 * (u**4 - level**4), (level**4 + load / 5.67e-8) ** 0.25),
    ][seed % 2]
    problem = Problem(10, boundary={"left": Neumann(load), "right": Neumann(outflow)})
    assert solve_adaptive(problem, (0, length))(length) == pytest.approx(exact, rel=1e-7)


@pytest.mark.filterwarnings("ignore:Nothing names the level")
@settings(max_examples=12)
@given(st.integers(0, 10**6))
def test_a_stirred_tank_takes_its_lowest_state(seed):
    """Heat is made by Arrhenius's law, and lost to the ambient. Up to three levels balance."""
    random = np.random.default_rng(seed)
    ambient, energy, rise = random.uniform([280, 8000, 100], [400, 14000, 300])
    damkohler, unit = 10 ** random.uniform([-2.5, -3], [-1, 6])

    def source(x, u):
        rate = damkohler * exp(energy * (1 / ambient - 1 / u))
        return unit * (rise * rate / (1 + rate) - (u - ambient))

    levels = ambient + rise * np.linspace(0, 1.01, 20_000)
    first = np.argmax(source(0, levels) < 0)
    exact = brentq(lambda u: source(0, u), levels[first - 1], levels[first])
    assert solve_adaptive(Problem(unit, source=source), (0, 1))(0.3) == pytest.approx(
        exact, rel=1e-7
    )


@settings(max_examples=4)
@example(485)  # long steps would settle on the unstable state beside the ambient
@example(35)  # Newton's method would pass over the first stable state
@given(st.integers(0, 10**6))
def test_the_steady_state_is_where_a_run_in_time_settles(seed):
    random = np.random.default_rng(seed)
    ambient, scale = random.choice([0.0, 300.0]), 10 ** random.uniform(-2, 1)
    gain, bias, waves = 10 ** random.uniform(0, 2), random.uniform(0.05, 1), random.uniform(1, 5)
    shape = [
        lambda s: bias + np.sin(waves * s) - s / 5,
        lambda s: bias / 10 + waves * s - s**3,
        lambda s: bias + np.cos(waves * s) - s / 5,
    ][2 if seed == 35 or seed % 3 == 0 else seed % 2]
    h = 10 ** random.uniform(-1, 1)
    problem = Problem(
        source=lambda x, u: gain * scale * shape((u - ambient) / scale),
        boundary=[Dirichlet(ambient), Robin(h, h * ambient)][seed // 2 % 2],
    )
    mesh = fb.interval_mesh(0, 1, 12)
    settled = fb.solve_transient(problem, mesh, ambient, [0, 1e3], degree=5, tol=1e-6)[-1]
    for u in fb.solve(problem, mesh, 5), solve_adaptive(problem, (0, 1), 1e-7):
        assert u(0.5) == pytest.approx(settled(0.5), abs=1e-2 * scale)


def test_a_population_grows_away_from_an_unstable_state():
    logistic = Problem(source=lambda x, u: u * (1 - u), boundary=Dirichlet(0.01))
    u = solve_adaptive(logistic, (0, 60))  # the first integral gives the slope at the end
    assert u.gradient(0) == pytest.approx(sqrt(1 / 3 - 0.01**2 + 2 * 0.01**3 / 3), rel=1e-6)


# Poles and edges


def test_saturating_uptake_at_a_wall():
    ends = {"left": Dirichlet(0.2), "right": Neumann(lambda x, u: -1e-5 * u / (1e-3 + u))}
    exact = brentq(lambda u: 2e-5 * (0.2 - u) - 1e-5 * u / (1e-3 + u), 0, 0.2, xtol=1e-15)
    assert solve_adaptive(Problem(2e-9, boundary=ends), (0, 1e-4))(1e-4) == pytest.approx(
        exact, abs=2e-9
    )


def test_saturating_uptake_in_a_ball():
    uptake = lambda x, u: -100 * u / (1e-5 + u)
    ball = Problem(source=uptake, boundary=Dirichlet(1), symmetry="spherical")
    for u in solve_adaptive(ball, (0, 1)), fb.solve(ball, fb.interval_mesh(0, 1, 200)):
        assert u([0, 0.9]) == pytest.approx([0, 0.1158], abs=5e-5)


@pytest.mark.parametrize("root", [lambda u: sqrt(np.maximum(u, 0)), sqrt])
def test_a_dead_core(root):
    problem = Problem(source=lambda x, u: -100 * root(u), boundary={"right": Dirichlet(1)})
    assert fb.flux(solve_adaptive(problem, (0, 1))) == pytest.approx(sqrt(400 / 3), rel=1e-7)


def test_a_table_of_conductivities():
    """With k = u / 30, u² is a parabola."""
    k = interp1d([300, 900], [10, 30])
    u = solve_adaptive(Problem(lambda x, u: k(u), source=1e4, boundary=Dirichlet(300)), (0, 1))
    assert u(0.5) == pytest.approx(sqrt(300**2 + 60 * 1e4 / 8), rel=1e-8)
    with pytest.raises(fb.ConvergenceError, match="undefined above 900"):
        solve_adaptive(Problem(lambda x, u: k(u), source=2e5, boundary=Dirichlet(300)), (0, 1))


def test_each_region_keeps_to_its_own_table():
    """The flux is 3000, and k = u / 30 in both: so u² falls by 180,000 in each."""
    hot, cold = interp1d([480, 900], [16, 30]), interp1d([300, 540], [10, 18])
    box = [(0, 0), (2, 0), (2, 1), (0, 1)]
    mesh = fb.generate_mesh(box, 0.25, regions={"hot": [(0, 0), (1, 0), (1, 1), (0, 1)]})
    rest = (set(mesh.regions) - {"hot"}).pop()
    exact = lambda x, y: sqrt(450_000 - 180_000 * x)
    wall = Problem(
        {"hot": lambda x, y, u: hot(u), rest: lambda x, y, u: cold(u)}, boundary=Dirichlet(exact)
    )
    assert fb.solve(wall, mesh, 3)(1, 0.5) == pytest.approx(sqrt(270_000), rel=1e-6)


@pytest.mark.parametrize("law", [sqrt, lambda gap: 1 / gap**2])
def test_an_edge_that_moves_with_x_is_no_limit(law):
    exact, floor = (lambda x: -4 * x * (1 - x)), (lambda x: -0.3 - 5 * x * (1 - x))
    source = lambda x, u: -8 + (law(u - floor(x)) - law(exact(x) - floor(x))) / 10
    u = solve_adaptive(Problem(source=source, boundary=Dirichlet(0)), (0, 1))
    assert u(0.5) == pytest.approx(-1, abs=1e-8)


# Data along the solution


def test_a_source_that_jumps():
    problem = Problem(source=lambda x, u: 10.0 * (x < 0.5) - u**3, boundary=Dirichlet(0))
    assert solve_adaptive(problem, (0, 1))(0.5) == pytest.approx(0.604370, abs=1e-6)


def test_a_thin_sink_that_only_the_check_finds(monkeypatch):
    """For u > ½ the layer takes k w (u − ½), so u = u₀ − G k w (u − ½), to first order in w."""
    at, width = 0.4137, 2e-4
    source = lambda x, u: 8 - (abs(x - at) < width / 2) * 20 / width * np.maximum(u - 0.5, 0)
    problem, green = Problem(source=source, boundary=Dirichlet(0)), at * (1 - at)
    exact = (4 * green + 10 * green) / (1 + 20 * green)
    assert solve_adaptive(problem, (0, 1))(at) == pytest.approx(exact, abs=1e-4)
    monkeypatch.setattr(steady, "missed_by_quadrature", lambda *_: np.zeros(1))
    assert solve_adaptive(problem, (0, 1))(at) > 0.9


def test_a_vortex_takes_its_value_on_the_axis():
    ends = {"left": Dirichlet(0), "right": Dirichlet(1)}
    vortex = Problem(1, 0, lambda x: 1 / x**2, lambda x, u: u - u**3, ends, symmetry="cylindrical")
    assert solve_adaptive(vortex, (0, 100)).gradient(0) == pytest.approx(0.58319, abs=1e-5)


# Every guard holds whether or not a datum takes u


def test_the_warning_near_a_resonance():
    problem = Problem(1, 0, -1.001 * pi**2, lambda x, u: 1 + 0 * u, Dirichlet(0))
    with pytest.warns(fb.AccuracyWarning, match="too coarse for this negative reaction"):
        fb.solve(problem, fb.interval_mesh(0, 1, 20))


def test_the_refusals():
    source, line = (lambda *x, u: 1 + 0 * u), fb.interval_mesh(0, 1, 10)
    points = [[0, 0], [1, 0], [0, 1], [2, 0], [3, 0], [2, 1]]
    pieces = fb.triangle_mesh(points, [[0, 1, 2], [3, 4, 5]], {"held": [[0, 1]]})
    ends = {"left": fb.Slope(5), "right": Dirichlet(0)}
    for problem, mesh, cause in [
        (Problem(source=source, boundary={"held": Dirichlet(0)}), pieces, "separate pieces"),
        (Problem(lambda x: x, source=source, boundary=ends), line, "Slope cannot"),
        (Problem(source=source), line, "mean="),
    ]:
        with pytest.raises(fb.IllPosedError, match=cause):
            fb.solve(problem, mesh)
    with pytest.raises(fb.IllPosedError, match="Slope cannot"):
        fb.solve_transient(Problem(lambda x: x, boundary=ends), line, 0, [0, 1])


@settings(max_examples=12)
@given(st.integers(0, 10**6))
def test_the_estimate_bounds_the_error(seed):
    random = np.random.default_rng(seed)
    at, width = random.uniform(0.2, 0.8), 10 ** random.uniform(-2, -0.5)
    exact = lambda x: np.tanh((x - at) / width)
    source = lambda x, u: 2 * exact(x) * (1 - exact(x) ** 2) / width**2 + exact(x) ** 3 - u**3
    u = solve_adaptive(Problem(source=source, boundary=Dirichlet(exact)), (0, 1), 1e-5)
    x = np.linspace(0, 1, 4001)
    assert abs(u(x) - exact(x)).max() <= u.error_estimate * abs(u.values).max() + 1e-14

"""The search finds the root that the user means: in any units, beside any unknown, on any mesh."""

import warnings

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy import exp
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import fembvp as fb
from fembvp import Dirichlet, Neumann, Problem, Robin, System, solve_adaptive

seeds = st.integers(0, 10**6)
LAWS = [  # what a wall gains at its face, given T in kelvin and a factor
    lambda T, a: 250 - a * (611 * exp(17.27 * (T - 273.15) / (T - 35.85)) - 1200),  # Magnus
    lambda T, a: 250 - a * (1e5 * 10 ** (5.40221 - 1838.675 / (T - 31.737)) - 1200),  # Antoine
    lambda T, a: 250 - (5 + a / 2 * (T - 295)) * (T - 295),
    lambda T, a: 2000 * a / (1 + 0.0039 * (T - 293)),
    lambda T, a: 2000 * a - 5e-8 * (T**4 - 290**4),
]


def wall(seed, zero, is_named):
    """Return a wall in air, with u = T − zero; and u at its face."""
    random = np.random.default_rng(seed)
    air, h, a = random.uniform([275, 3, 0.03], [310, 25, 0.2])
    law = LAWS[seed % len(LAWS)]
    surplus = lambda T: law(T, a) - (T - air) / (1 / h + 0.1)
    levels = air + np.sign(surplus(air)) * np.arange(400) / 2
    past = np.argmax(surplus(levels) * surplus(air) < 0)
    to_air = Robin(h, h * (air - zero)) if is_named else Neumann(lambda x, u: h * (air - zero - u))
    sides = {"left": to_air, "right": Neumann(lambda x, u: law(u + zero, a))}
    return Problem(boundary=sides), brentq(surplus, levels[past - 1], levels[past]) - zero


@pytest.mark.parametrize(("seed", "zero"), list(enumerate([0, 273.15, -1000] * len(LAWS))))
def test_a_robin_side_names_the_level_on_any_scale(seed, zero):
    problem, exact = wall(seed, zero, is_named=True)
    assert solve_adaptive(problem, (0, 0.1))(0.1) == pytest.approx(exact, abs=1e-5)


@pytest.mark.parametrize(("seed", "zero"), list(enumerate([0, 273.15] * len(LAWS))))
def test_with_no_level_named_the_answer_is_right_or_warned_of(seed, zero):
    problem, exact = wall(seed, zero, is_named=False)
    mesh = fb.interval_mesh(0, 0.1, 2)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        u = fb.solve(problem, mesh)
    assert all("give guess=" in str(each.message) for each in caught)
    assert caught or u(0.1) == pytest.approx(exact, abs=1e-5)
    assert fb.solve(problem, mesh, guess=295 - zero)(0.1) == pytest.approx(exact, abs=1e-5)


def test_walls_in_kelvin():
    convection = Neumann(lambda x, u: 300 - (5 + 0.05 * (u - 295)) * (u - 295))
    warm = Problem(boundary={"left": Robin(5, 1450), "right": convection})
    assert solve_adaptive(warm, (0, 0.1))(0.1) == pytest.approx(323.966, abs=5e-4)
    evaporation = Neumann(lambda x, u: LAWS[0](u, 0.15) - 250)
    wet = Problem(boundary={"left": Neumann(100), "right": evaporation})
    assert solve_adaptive(wet, (0, 0.1))(0.1) == pytest.approx(289.55665, abs=5e-6)


def test_an_unknown_without_mass_starts_from_its_named_level():
    problem, exact = wall(0, 0, is_named=True)
    pair = System(u=Problem(mass=0, boundary=problem.boundary), v=Problem())
    history = fb.solve_transient(pair, (0, 0.1), {"v": 1}, [0, 1])
    assert history["u"](0.1) == pytest.approx([exact, exact], abs=1e-3)


def test_several_stable_levels_are_listed():
    wire = Problem(source=lambda x, u: 100 / (1 + 0.0039 * (u - 293)) - 10 * (u - 293))
    with pytest.warns(fb.AccuracyWarning, match=r"balance at 26.952, 302.638\..*guess="):
        solve_adaptive(wire, (0, 1))
    assert solve_adaptive(wire, (0, 1), guess=293)(0) == pytest.approx(302.638, abs=5e-4)


@pytest.mark.parametrize("seed", range(3))
def test_an_unknown_that_takes_no_other_gets_what_it_gets_alone(seed):
    random = np.random.default_rng(seed)
    rate, power, edge = random.uniform(15, 60), random.choice([2, 3]), 10 ** random.uniform(-3, -2)
    alone = Problem(source=lambda *x, u: rate * 2 * (u - u**power), boundary=Dirichlet(edge))
    other = Problem(source=lambda *x, u, v: u - v**3, boundary=Dirichlet(0))
    square = fb.rectangle_mesh((0, 1), (0, 1), elements=8)
    solve, point = [
        (lambda problem: solve_adaptive(problem, (0, 1)), [0.5]),
        (lambda problem: fb.solve(problem, fb.interval_mesh(0, 1, 8), 3), [0.5]),
        (lambda problem: fb.solve(problem, square, 2), [0.5, 0.5]),
    ][seed % 3]
    expected = solve(alone)(*point)
    assert expected > 0.1
    assert solve(System(v=other, u=alone))["u"](*point) == pytest.approx(expected, rel=1e-7)


def test_a_population_beside_a_bystander():
    logistic = Problem(source=lambda x, u: 30 * u * (1 - u), boundary=Dirichlet(0.01))
    pair = System(u=logistic, v=Problem(boundary=Dirichlet(1)))
    assert solve_adaptive(pair, (0, 1))["u"](0.5) == pytest.approx(0.77507, abs=5e-6)


def test_a_flame_with_no_diffusion():
    flame = Problem(0, 1, source=lambda x, u: u * u - u**3, boundary={"left": Dirichlet(0.01)})
    assert solve_adaptive(flame, (0, 200))(100) == pytest.approx(0.27558461, abs=2e-8)


@settings(max_examples=4)
@given(seeds)
def test_a_plug_flow_reactor_ignites_as_its_ode_does(seed):
    random = np.random.default_rng(seed)
    inlet, rise, speed = random.uniform([300, 50, 0.3], [400, 150, 2])
    rate = lambda x, T, a: speed * a * exp(6000 * (1 / inlet - 1 / T))
    reactor = System(
        T=Problem(0, 1, 0, lambda x, T, a: rise * rate(x, T, a), {"left": Dirichlet(inlet)}),
        a=Problem(0, 1, 0, lambda x, T, a: -rate(x, T, a), {"left": Dirichlet(1)}),
    )
    slope = lambda x, T: rise * rate(x, T, 1 - (T - inlet) / rise)
    exact = solve_ivp(slope, (0, 1), [inlet], "LSODA", np.linspace(0, 1, 9), rtol=1e-11, atol=1e-9)
    assert solve_adaptive(reactor, (0, 1), 1e-6)["T"](exact.t) == pytest.approx(
        exact.y[0], rel=1e-5
    )


@settings(max_examples=4)
@example(-1)
@given(seeds)
def test_solve_finds_what_solve_adaptive_finds(seed):
    """A wall whose uptake is inhibited by its substrate. u is a straight line on any mesh."""
    random = np.random.default_rng(abs(seed))
    bulk, speed, inhibition = 10 ** random.uniform([-0.5, -3.5, 0.5], [0.5, -1, 1.7])
    bulk, speed, inhibition = (2, 0.01, 20) if seed < 0 else (bulk, speed, inhibition)
    uptake = lambda x, u: -speed * u / (1 + inhibition * u) ** 2
    problem = Problem(1e-9, boundary={"left": Dirichlet(bulk), "right": Neumann(uptake)})
    levels = bulk * np.geomspace(1, 1e-9, 5000)
    surplus = lambda u: 1e-6 * (bulk - u) + uptake(0, u)
    past = np.argmax(surplus(levels) > 0)
    exact = brentq(surplus, levels[past], levels[past - 1], xtol=1e-16)
    mesh = fb.interval_mesh(0, 1e-3, random.integers(1, 12))
    for u in solve_adaptive(problem, (0, 1e-3)), fb.solve(problem, mesh, 1 + seed % 4):
        assert u(1e-3) == pytest.approx(exact, abs=1e-7 * bulk)


def test_a_conductivity_that_leaps_needs_picards_start():
    """The flux is ∫ c du over the unit length."""
    leap = lambda x, u: np.interp(u, [0.49, 0.51], [1, 1000])
    wall = Problem(leap, boundary={"left": Dirichlet(0), "right": Dirichlet(1)})
    assert fb.flux(solve_adaptive(wall, (0, 1), 1e-6), "right") == pytest.approx(500.5, rel=1e-5)


def test_a_law_that_is_wild_at_0_is_taken_in_kelvin():
    """Antoine's law has a pole at 46 K, and beyond it a root at −1.8e8 K."""
    loss = lambda u: 10 * (u - 293) + 0.15 * (np.exp(23.2 - 3816 / (u - 46)) - 1000)
    sides = {"left": fb.Neumann(500), "right": fb.Neumann(lambda x, u: -loss(u))}
    with pytest.warns(fb.AccuracyWarning, match="starts from 285.9"):
        u = fb.solve_adaptive(fb.Problem(boundary=sides), (0, 0.01))
    assert u(0.01) == pytest.approx(brentq(lambda u: loss(u) - 500, 280, 350))


@pytest.mark.filterwarnings("ignore:Nothing names the level")
@settings(max_examples=6)
@given(seeds)
def test_a_wet_side_settles_near_its_air_in_any_units(seed):
    random = np.random.default_rng(seed)
    air, h, wet, gain = random.uniform([275, 3, 0.02, 0], [320, 40, 0.3, 900])
    unit, zero = random.choice([1e-3, 1, 1e4]), random.choice([0, 273.15])
    antoine = lambda T: exp(23.2 - 3816 / (T - 46))
    magnus = lambda T: 611 * exp(17.27 * (T - 273.15) / (T - 35.85))
    loss = lambda T: h * (T - air) + wet * ([antoine, magnus][seed % 2](T) - 1000)
    sides = {"left": Neumann(unit * gain), "right": Neumann(lambda x, u: -unit * loss(u + zero))}
    u = solve_adaptive(Problem(unit, boundary=sides), (0, 0.01))
    assert u(0.01) + zero == pytest.approx(brentq(lambda T: loss(T) - gain, 200, 400))

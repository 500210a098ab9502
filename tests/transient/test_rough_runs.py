"""Runs with rough data get the right value, or the true cause of their failure."""

from math import factorial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import pi

import fembvp as fb
from fembvp import Dirichlet, Neumann, Periodic, Problem, System, solve_transient
from fembvp.adaptive.time import budget
from fembvp.solvers.transient.stepper import _mixed

UNIT, BOX = (0, 1), [(0, 0), (1, 0), (1, 1), (0, 1)]
seeds = st.integers(0, 10**6)


@pytest.mark.parametrize("count", [2, 5])
def test_a_heater_whose_wording_hides_x(count):
    heater = Problem(source=lambda x, t: 100 if 0.4 < t < 0.45 and 0.4 < x < 0.6 else 0)
    assert fb.mean(solve_transient(heater, UNIT, 0, np.linspace(0, 1, count))[-1]) == pytest.approx(
        1
    )


def test_half_an_hour_a_day():
    timer = Problem(1e-6, source=lambda x, t: 1e-4 * (28800 <= t % 86400 < 30600))
    assert solve_transient(timer, UNIT, 290, np.arange(101) * 86400.0)[-1](0) == pytest.approx(308)


@settings(max_examples=6)
@given(seeds)
def test_a_ring_does_not_know_where_it_was_cut(seed):
    random = np.random.default_rng(seed)
    width, tol = random.uniform(0.02, 0.5), random.choice([3e-4, 1e-6])
    start, heat = [(lambda x: 1.0 * (x < width), width), (lambda x: x, 0.5)][seed % 3 == 0]
    ring = Problem(source=[0, lambda x, u: 0 * u][seed % 2], boundary={"left": Periodic("right")})
    domain = [UNIT, fb.interval_mesh(points=[0, width, 0.6, 1])][random.integers(2)]
    assert solve_transient(ring, domain, start, [0, 9], tol=tol)[-1](0) == pytest.approx(
        heat, abs=tol
    )


def test_the_first_flux_of_a_start_that_jumps_elsewhere():
    rod = Problem(boundary={"right": Dirichlet(0)})
    history = solve_transient(rod, UNIT, lambda x: 1.0 * (x < 0.8), [0, 1e-4, 0.01])
    assert fb.flux(history, "right")[0] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("domain", [UNIT, fb.interval_mesh(0, 1, 4)])
def test_a_start_at_which_time_would_run_backward(domain):
    rod = Problem(lambda x, u: 1 - u / 100, boundary=Dirichlet(0))
    with pytest.raises(fb.IllPosedError, match="run backward"):
        solve_transient(rod, domain, lambda x: 104 * np.sin(pi * x), [0, 1])


@settings(max_examples=5)
@given(seeds)
def test_an_unknown_that_is_0_until_another_passes_a_threshold(seed):
    random = np.random.default_rng(seed)
    share, power, unit = (
        random.uniform(0.1, 0.8),
        random.integers(1, 4),
        10 ** random.uniform(-6, 3),
    )
    rate = lambda x, T: unit * np.maximum((T - 300) / 100 - share, 0) ** power
    pair = System(T=Problem(source=100), w=Problem(seed % 2, source=rate))
    w = solve_transient(pair, UNIT, {"T": 300, "w": 0}, [0, 1], tol=1e-5)["w"][-1]
    assert w(0.5) == pytest.approx(unit * (1 - share) ** (power + 1) / (power + 1), rel=1e-5)


def test_an_unknown_that_begins_as_a_trace():
    rate = lambda x, T: 0.5 + 0.5 * np.tanh((T - 350) / 2)
    pair = System(T=Problem(source=100), w=Problem(0, source=rate))
    assert solve_transient(pair, UNIT, {"T": 300, "w": 0}, [0, 1])["w"][-1](0) == pytest.approx(0.5)


@pytest.mark.parametrize("load", [1e-6, 1, 3e5])
def test_an_unknown_whose_loads_cancel(load):
    each = Problem(source=load, boundary=Dirichlet(0))
    trio = System(p=each, n=each, phi=Problem(source=lambda x, p, n: p - n, boundary=Dirichlet(0)))
    in_time = solve_transient(trio, UNIT, {"p": 0, "n": 0, "phi": 0}, [0, 5])[-1]
    for found in in_time, fb.solve_adaptive(trio, UNIT), fb.solve(trio, fb.interval_mesh(0, 1, 4)):
        assert [found["p"](0.5), found["phi"](0.5)] == pytest.approx([load / 8, 0], abs=1e-9 * load)


def test_a_clamped_bar_that_is_heated_evenly():
    stretch = Problem(2e11, extra_flux=lambda x, T: -2e6 * T, mass=0, boundary=Dirichlet(0))
    bar = System(T=Problem(source=1, reaction=0.01), w=stretch)
    for found in solve_transient(bar, UNIT, {"T": 0}, [0, 1])[-1], fb.solve_adaptive(bar, UNIT):
        assert found["w"].values == pytest.approx(0, abs=1e-15)


def test_a_fast_reaction_on_a_side_does_not_blow_up():
    wall = Problem(1e-3, boundary={"side2": Neumann(lambda x, y, u: 1e7 * (1 - u * u))})
    u = solve_transient(wall, fb.generate_mesh(BOX, 0.25), 0, [0, 1], tol=1e-4)[-1]
    assert u(0.5, 1) == pytest.approx(1, abs=1e-4)


def test_triangles_with_no_diffusion_or_a_mass_by_region():
    mesh = fb.generate_mesh(BOX, 0.5, regions={"A": [(0, 0), (0.5, 0), (0.5, 1), (0, 1)]})
    assert solve_transient(Problem(0, source=1), mesh, 0, [0, 1])[-1].values == pytest.approx(1)
    plate = Problem(mass={"A": lambda x, y, u: 1 + u, "rest": 1}, source=1)
    u = solve_transient(plate, mesh, 0, [0, 1])[-1]
    assert fb.integrate(u) + fb.integrate(u, "A", of=lambda x, y, u: u**2 / 2) == pytest.approx(1)


FREUNDLICH = Problem(
    1e-7, 1e-5, mass=lambda x, u: 1 + 2.8 * u**-0.3, boundary={"left": fb.Robin(1e-5, 1e-5)}
)


@pytest.mark.parametrize(
    ("problem", "start", "end", "cause"),
    [
        (Problem(0, 1, boundary={"left": Dirichlet(1)}), 0, 2, "Add a little diffusion"),
        (Problem(source=lambda x, u: 1 / u), lambda x: np.cos(pi * x), 1, "has a pole"),
        (FREUNDLICH, 1e-9, 1.5e5, "np.maximum"),
    ],
)
def test_a_run_that_gets_nowhere_names_its_cause(problem, start, end, cause, monkeypatch):
    monkeypatch.setattr(budget, "ALLOWANCE", 300)  # only to fail sooner
    with pytest.raises((fb.IllPosedError, fb.ToleranceError, fb.ConvergenceError), match=cause):
        solve_transient(problem, (0, 0.9), start, [0, end], tol=1e-4)


def test_iterates_that_cannot_be_mixed_give_the_last():
    iterates = np.array([[1.0, 2], [3, 4], [5, 6]])
    assert _mixed(iterates, np.ones((3, 2))).tolist() == [5, 6]


def test_a_long_chain_of_unknowns():
    """Each decays into the next, so that their amounts are Poisson's distribution."""
    feeds = [0] + [eval(f"lambda x, a{k}: a{k}") for k in range(8)]
    chain = System(**{f"a{k}": Problem(reaction=1, source=feed) for k, feed in enumerate(feeds)})
    starts = {f"a{k}": np.cos if k == 0 else 0 for k in range(9)}
    last = solve_transient(chain, (0, pi), starts, [0, 4], tol=1e-4)[-1]["a8"]
    assert last(0) == pytest.approx(np.exp(-8) * 4**8 / factorial(8), rel=1e-4)

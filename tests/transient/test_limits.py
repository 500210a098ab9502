"""Each limit in the manual's table of narrowest features, at that limit, by steps and by modes."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fembvp as fb
from fembvp import Problem, solve_transient

SQUARE = fb.rectangle_mesh((0, 1), (0, 1), elements=2)
seeds = st.integers(0, 10**6)
few = settings(max_examples=4)
WORDINGS = [  # of a datum that is 1 while a < s < b
    lambda s, a, b: 1.0 * (a < s) * (s < b),
    lambda s, a, b: 1 if a < s < b else 0,
    lambda s, a, b: np.where(abs(s - (a + b) / 2) < (b - a) / 2, 1, 0),
    lambda s, a, b: np.heaviside(s - a, 0) - np.heaviside(s - b, 0),
]


def draw(seed):
    random = np.random.default_rng(seed)
    return random, WORDINGS[random.integers(len(WORDINGS))]


def heated(source, random):
    """Return an insulated rod with this source of x and t: linear, or nonlinear in form alone."""
    return Problem(source=[source, lambda x, t, u: source(x, t) + 0 * u][random.integers(2)])


@few
@given(seeds)
def test_a_peak_in_the_mass(seed):
    random, within = draw(seed)
    start, rise, latent = random.choice([0, 290]), 10 ** random.uniform(-1, 2), random.uniform(1, 9)
    low, width = start + rise * random.uniform(0.02, 0.97), rise / 300
    mass = lambda x, u: 1 + latent * 300 * within(u, low, low + width)
    history = solve_transient(Problem(mass=mass, source=rise), (0, 1), start, [0, 1 + latent])
    assert history[-1](0.5) == pytest.approx(start + rise, abs=1e-6 * (start + rise))


@few
@given(seeds)
def test_a_band_of_u(seed):
    """u rises at the rate 1, but in the band at a tenth of that."""
    random, within = draw(seed)
    start, low = random.choice([0, 290]), random.uniform(0.02, 0.97)
    source = lambda x, u: 1 - 0.9 * within(u - start, low, low + 1 / 200)
    domain = [(0, 1), fb.interval_mesh(0, 1, 3)][seed % 2]
    history = solve_transient(Problem(source=source), domain, start, [0, 1 + 9 / 200], tol=1e-5)
    assert history[-1](0.5) == pytest.approx(start + 1, abs=1e-5 * (start + 1))


@given(seeds)
@settings(max_examples=8)
def test_pulses_of_a_thousandth_of_the_run(seed):
    random, within = draw(seed)
    run, count = 10 ** random.uniform(-3, 7), random.integers(1, 9)
    period, lasts = run / count, run / 1000
    on = random.uniform(0, period - lasts)
    problem = heated(lambda x, t: within(t % period, on, on + lasts) / lasts, random)
    assert solve_transient(problem, (0, run**0.5), 0, [0, run])[-1](0) == pytest.approx(count)


@given(seeds)
@settings(max_examples=5)
def test_pulses_of_a_hundredth_of_the_time_between_snapshots(seed):
    random, within = draw(seed)
    gap, count = random.choice([1.0, 86400.0, 0.003]), random.choice([2, 30, 333, 2000])
    if within is WORDINGS[1]:  # which is asked point by point, and so is slow
        count = min(count, 30)
    every = max(count // 6, 1)  # so many gaps from one pulse to the next
    on, times = gap * random.uniform(0, every - 0.01), gap * np.arange(count // every * every + 1)
    problem = heated(lambda x, t: within(t % (every * gap), on, on + gap / 100) * 100 / gap, random)
    history = solve_transient(problem, (0, gap**0.5), 290, times)
    assert history[-1](0) == pytest.approx(290 + count // every, rel=1e-6)


@pytest.mark.parametrize(("width", "lasts"), [(2e-4, 4e-3), (4e-3, 1e-3)])
@pytest.mark.parametrize("seed", [202, 204])  # in the first, only one instant of 180 shows the spot
def test_a_spot_that_is_pulsed(seed, width, lasts):
    random, within = draw(seed)
    left, on = random.uniform(0.01, 0.98, 2)
    if within is WORDINGS[1]:  # `and` never reaches x, but while the pulse lasts
        spot = lambda x, t: 1 if on < t < on + lasts and left < x < left + width else 0
    else:
        spot = lambda x, t: within(t, on, on + lasts) * within(x, left, left + width)
    history = solve_transient(heated(spot, random), (0, 1), 0, [0, 1], tol=1e-4)
    assert fb.mean(history[-1]) == pytest.approx(width * lasts, rel=1e-3)


@pytest.mark.parametrize(("width", "lasts"), [(1e-2, 1 / 16), (4e-2, 1 / 250)])
@given(seed=seeds)
@settings(max_examples=1)
def test_a_spot_that_is_pulsed_on_triangles(seed, width, lasts):
    random = np.random.default_rng(seed)
    a, b, on = random.uniform(0.03, 0.9, 3)
    spot = lambda x, y, t: (np.hypot(x - a, y - b) < width / 2) * (on < t) * (t < on + lasts)
    plate = Problem(source=spot)
    history = solve_transient(plate, SQUARE, 0, [0, 1], adapt=True, tol=0.1)
    assert fb.mean(history[-1]) == pytest.approx(np.pi * width**2 / 4 * lasts, rel=0.1)


@given(seeds)
@settings(max_examples=2)
def test_a_strip_of_a_side_that_is_pulsed(seed):
    left, on = np.random.default_rng(seed).uniform(0.01, 0.9, 2)
    within = WORDINGS[seed % 2 * 2]
    torch = fb.Neumann(lambda x, y, t: within(x, left, left + 1e-2) * within(t, on, on + 1 / 250))
    history = solve_transient(Problem(boundary={"top": torch}), SQUARE, 0, [0, 1], adapt=True)
    assert fb.mean(history[-1]) == pytest.approx(1e-2 / 250, rel=1e-5)

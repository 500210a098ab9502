"""The promise of solve_adaptive: within the tolerance, or ToleranceError."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from layer_problems import NUMBERS, layer_problem
from numpy import cos, exp, pi, sin
from scipy.special import airy, erf

import fembvp as fb
import SolverMain
from fembvp import Dirichlet, Problem

TOLERANCES = [1e-4, 1e-6, 1e-8, 1e-10]
tolerances = st.sampled_from(TOLERANCES)
places = st.floats(0.002, 0.997)


def check(problem, exact, tol, near=0.5, domain=(0, 1), **options):
    u = fb.solve_adaptive(problem, domain, tol, **options)
    (a, b), close = u.mesh.points[[0, -1]], np.geomspace(1e-18, 1, 600)
    x = np.concatenate([np.linspace(a, b, 3001), a + close, b - close, near + close, near - close])
    x = x.clip(a, b)
    assert abs(u(x) - exact(x)).max() <= tol * abs(exact(x)).max()
    assert u.history[-1] == (len(u.mesh.cells), len(u.values), u.error_estimate)
    assert u.error_estimate <= tol
    return u


@pytest.mark.parametrize("number", NUMBERS)
@pytest.mark.parametrize("epsilon", [1e-2, 1e-4, 1e-6])
def test_cash_and_mazzia(number, epsilon):
    case = layer_problem(number, epsilon)
    for tol in TOLERANCES:
        u = fb.solve_adaptive(case.problem, case.domain, tol)
        assert case.error(u) <= tol
        assert case.error(u) / 3 <= u.error_estimate <= tol
        assert len(u.values) < 1000


@pytest.mark.parametrize("k", [2, 32, 100])
@pytest.mark.parametrize("tol", TOLERANCES)
def test_the_template_problem(k, tol):
    problem = Problem(-1, source=lambda x: SolverMain.f(x, k), boundary=Dirichlet(lambda x: x))
    check(problem, lambda x: SolverMain.exactSolution(x, k), tol)


@settings(max_examples=15)
@given(
    places | st.sampled_from([0.5, 0.5 + 1e-9, 1 / 3]), st.floats(-5, 5), st.booleans(), tolerances
)
def test_an_untold_jump_in_c(at, power, flows, tol):
    def exact(x):
        return np.minimum(x, at) + np.maximum(x - at, 0) / 10**power

    def c(x):
        return np.where(x < at, 1, 10**power)

    check(Problem(c, float(flows), 0, lambda x: flows / c(x), Dirichlet(exact)), exact, tol, at)


@settings(max_examples=10)
@given(places, tolerances)
def test_an_untold_jump_in_f(at, tol):
    def exact(x):
        return x - np.maximum(x - at, 0) ** 2

    check(Problem(source=lambda x: 2 if x > at else 0, boundary=Dirichlet(exact)), exact, tol, at)


@pytest.mark.parametrize("at", [0.162, 0.624, *np.random.default_rng(5).uniform(0, 0.999, 10)])
def test_a_narrow_box_of_source(at):
    def ramp(t):
        return (t.clip(0, 1e-3) ** 2) / 2 + 1e-3 * (t - 1e-3).clip(0)

    problem = Problem(source=lambda x: (x > at) & (x < at + 1e-3), boundary=Dirichlet(0))
    check(problem, lambda x: x * ramp(np.array(1 - at)) - ramp(x - at), 1e-10, at)


@settings(max_examples=15)
@given(places, st.floats(-6, 0), tolerances)
def test_a_narrow_and_faint_source(at, power, tol):
    def exact(x):
        s = (x - at) / 3e-4
        return sin(x) - 10**power * 3e-4 * (pi**0.5 * s * erf(s) + exp(-(s**2))) / 2

    def source(x):
        return sin(x) + 10**power / 3e-4 * exp(-(((x - at) / 3e-4) ** 2))

    check(Problem(source=source, boundary=Dirichlet(exact)), exact, tol, at)


@settings(max_examples=15)
@given(st.integers(0, 10**6), tolerances)
def test_manufactured_problems(seed, tol):
    rng = np.random.default_rng(seed)
    wave, steep, at, growth, b, r = rng.uniform([1, 5, 0, -3, -20, 0], [60, 500, 1, 3, 20, 100])

    def derivatives(x):
        t = np.tanh(steep * (x - at))
        bend = -(wave**2) * sin(wave * x) - 2 * steep**2 * t * (1 - t**2)
        return sin(wave * x) + t, wave * cos(wave * x) + steep * (1 - t**2), bend

    def source(x):
        u, du, ddu = derivatives(x)
        return -exp(growth * x) * (ddu + growth * du) + b * du + r * u

    (u0, du0, _), (u1, du1, _) = derivatives(0), derivatives(1)
    left = [Dirichlet(u0), fb.Robin(30, 30 * u0 - du0)][seed % 2]
    right = [Dirichlet(u1), fb.Neumann(exp(growth) * du1), fb.Slope(du1 + u1, 1)][seed % 3]
    problem = Problem(
        lambda x: exp(growth * x),
        b,
        20 + r,
        lambda x: source(x) + 20 * derivatives(x)[0],
        {"left": left, "right": right},
    )
    check(problem, lambda x: derivatives(x)[0], tol, at)


@pytest.mark.parametrize("tol", TOLERANCES)
@pytest.mark.parametrize(
    "power, left", [(0.6, Dirichlet(0)), (0.3, Dirichlet(0)), (1.5, fb.Slope(0))]
)
def test_a_singular_derivative(power, left, tol):
    ends = {"left": left, "right": Dirichlet(1)}
    problem = Problem(source=lambda x: power * (1 - power) * x ** (power - 2), boundary=ends)
    check(problem, lambda x: x**power, tol)


@pytest.mark.parametrize("at", [0.3, 0.5])
def test_a_source_that_is_infinite_inside(at):
    def exact(x):
        return abs(x - at) ** 1.5

    problem = Problem(source=lambda x: -0.75 * abs(x - at) ** -0.5, boundary=Dirichlet(exact))
    check(problem, exact, 1e-6, at)


def test_hundreds_of_layers():
    rng = np.random.default_rng(0)
    joints, c = np.sort([0, 1, *rng.random(200)]), 10 ** rng.uniform(-2, 2, 201)
    problem = Problem(lambda x: c[joints[1:-1].searchsorted(x)], boundary=Dirichlet(lambda x: x))
    resistance = np.cumsum([0, *np.diff(joints) / c])
    check(problem, lambda x: np.interp(x, joints, resistance / resistance[-1]), 1e-10)


def test_other_kinds():
    turning = Problem(1e-6, reaction=lambda x: x, boundary=Dirichlet(lambda x: airy(100 * x)[0]))
    check(turning, lambda x: airy(100 * x)[0], 1e-8, 0, (-1, 1))
    check(Problem(source=lambda x: pi**2 * cos(pi * x)), lambda x: cos(pi * x), 1e-10, mean=0)
    faint = Problem(1e-14, 0, 1, 1, {"left": fb.Slope(-1e4)})
    check(faint, lambda x: 1 + 1e-3 * exp(-x / 1e-7), 1e-8)
    assert not check(Problem(boundary=Dirichlet(0)), np.zeros_like, 1e-10).values.any()


def test_given_points_and_loads_are_kept():
    mesh = fb.interval_mesh(points=[0, 0.1 + 0.2, 0.77, 1])
    problem = Problem(1e-10, 0, 1, boundary=Dirichlet(0), point_loads={0.3: 2e-5, 0.6: 0})
    u = check(problem, lambda x: exp(-abs(x - 0.3) / 1e-5), 1e-9, 0.3, mesh)
    assert {*mesh.points, 0.6} <= {*u.mesh.points}


def test_round_off_forbids_it():
    with pytest.raises(fb.ToleranceError, match=r"1e-20.*larger tol") as caught:
        fb.solve_adaptive(Problem(source=sin, boundary=Dirichlet(sin)), (0, 1), 1e-20)
    assert caught.value.solution(0.5) == pytest.approx(sin(0.5), abs=1e-14)
    assert 1e-20 < caught.value.error_estimate < 1e-12


@pytest.mark.parametrize(
    "problem",
    [
        Problem(reaction=-(pi**2), source=1, boundary=Dirichlet(0)),
        Problem(source=lambda x: x**-2, boundary=Dirichlet(0)),
        Problem(source=lambda x: 1 + 1e-3 * np.modf(1e9 * x**2)[0], boundary=Dirichlet(0)),
    ],
)
def test_hopeless_problems_raise(problem):
    with pytest.raises(fb.ToleranceError):
        fb.solve_adaptive(problem, (0, 1))


def test_loads_an_ulp_apart():
    problem = Problem(point_loads={0.3: 1, 0.1 + 0.2: 1}, boundary=Dirichlet(0))
    check(problem, lambda x: 2 * np.minimum(0.7 * x, 0.3 * (1 - x)), 1e-10, 0.3)


def test_a_sample_that_hits_a_singularity():
    at = 0.2683975824038445

    def exact(x):
        return abs(x - at) ** 1.23

    problem = Problem(
        source=lambda x: -1.23 * 0.23 * abs(x - at) ** -0.77, boundary=Dirichlet(exact)
    )
    with pytest.raises(fb.ToleranceError):  # the last 1e-12 on either side holds 0.2 % of the load
        fb.solve_adaptive(problem, (0, 1), 1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_the_estimate_holds_at_a_strong_singularity(seed):
    at, power = np.random.default_rng(seed).uniform([0, 1.15], [1, 1.45])

    def exact(x):
        return abs(x - at) ** power

    def source(x):
        return power * (1 - power) * abs(x - at) ** (power - 2)

    with pytest.raises(fb.ToleranceError) as caught:
        fb.solve_adaptive(Problem(source=source, boundary=Dirichlet(exact)), (0, 1), 1e-8)
    error = abs(caught.value.solution(at)) / exact(np.array([0, 1])).max()
    assert error <= caught.value.error_estimate

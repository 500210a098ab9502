"""Newton's method: its Jacobian, its order, rates in h, flux balance, and the promise of tol."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import cos, exp, log, sin, sqrt, tanh

import fembvp as fb
from fembvp import Dirichlet, Neumann, Problem, Robin
from fembvp.assembly.form import make_form, residual
from fembvp.assembly.jacobian import linearise
from fembvp.problem.model import make_model
from fembvp.solvers.solve import solve_form

LINE = Problem(
    lambda x, u, du: 2 + sin(u) + du**2 / 9,
    lambda x, u, du: u + x * cos(du),
    lambda x, du, u: 1 + u**2 + sin(du),
    lambda x, u, du: 9 * cos(u) + du,
    {
        "left": fb.Slope(lambda x, u: u**3, lambda x, u: -1 - u**2),
        "right": Robin(lambda x, du: 2 + cos(du), lambda x, u: cos(u)),
    },
)
SQUARE = Problem(
    lambda x, y, u, du: 2 + sin(u) + du[0] ** 2 / 9 + cos(du[1]) / 4,
    lambda x, y, u, du: (u, x * cos(du[0])),
    lambda x, y, u: 1 + u**2,
    lambda x, y, u, du: 9 * cos(u) + du[1],
    {"left": Dirichlet(1), "top": Neumann(lambda x, y, u, du: du[0] / 4 - u**4)},
)
BOTH = [(LINE, fb.interval_mesh(0, 1, 5)), (SQUARE, fb.rectangle_mesh((0, 1), (0, 1), 3))]


@pytest.mark.parametrize(("problem", "mesh"), BOTH)
def test_the_jacobian_is_the_derivative_of_the_residual(problem, mesh):
    form = make_form(make_model(problem, mesh.dimension), fb.function_space(mesh, 2))
    values, step = np.random.default_rng(0).normal(size=(2, len(form.space.nodes))) / 5
    ahead, behind = (residual(form, values + h * step) for h in (1e-6, -1e-6))
    product = linearise(form, values).matrix.times(step)
    assert abs(product - (ahead - behind) / 2e-6).max() < 1e-6 * abs(product).max()


@pytest.mark.parametrize(("problem", "mesh"), BOTH)
def test_convergence_is_quadratic(problem, mesh):
    form = make_form(make_model(problem, mesh.dimension), fb.function_space(mesh, 3))
    sizes = np.array(solve_form(form, {}, None, 1e-15).root.corrections)
    *_, first, second, third = sizes[sizes > 1e-12]
    assert 1.7 < log(third / second) / log(second / first) < 2.4


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_rates_on_an_interval(degree):
    ends = {"left": Dirichlet(0), "right": Dirichlet(1)}
    problem, k = Problem(lambda x, u: exp(2 * u), boundary=ends), np.expm1(2)
    meshes = [fb.interval_mesh(0, 1, n) for n in (64, 128)]
    exact, slope = lambda x: np.log1p(k * x) / 2, lambda x: k / 2 / (1 + k * x)
    rates = fb.convergence(problem, meshes, degree, exact, slope).rates
    assert rates["l2"][-1] == pytest.approx(degree + 1, abs=0.05)
    assert rates["h1_seminorm"][-1] == pytest.approx(degree, abs=0.05)


@pytest.mark.parametrize("degree", [1, 2])
def test_rates_on_scherks_minimal_surface(degree):
    exact = lambda x, y: log(cos(y) / cos(x))
    problem = Problem(
        lambda x, y, du: 1 / sqrt(1 + du[0] ** 2 + du[1] ** 2), 0, 0, 0, Dirichlet(exact)
    )
    meshes = [fb.rectangle_mesh((-1.2, 1.2), (-1.2, 1.2), n) for n in (24, 48)]
    rates = fb.convergence(
        problem, meshes, degree, exact, lambda x, y: (np.tan(x), -np.tan(y))
    ).rates
    assert rates["l2"][-1] == pytest.approx(degree + 1, abs=0.1)
    assert rates["h1_seminorm"][-1] == pytest.approx(degree, abs=0.1)


@pytest.mark.parametrize("dimension", [1, 2])
def test_fluxes_balance_the_source(dimension):
    """With f = 7 − 3u, the source is known from the integral of u."""
    radiation = Neumann(lambda *x, u: 2 - u**4)
    problem = Problem(
        lambda *x, u: 1 + u**2,
        source=lambda *x, u: 7 - 3 * u,
        boundary={"left": Dirichlet(1), "right": radiation},
    )
    u = fb.solve(problem, BOTH[dimension - 1][1], 2)
    assert fb.flux(u, "left") + fb.flux(u, "right") == pytest.approx(3 * fb.integrate(u) - 7, 1e-10)


def test_regions_may_differ_in_what_they_take():
    """Flux 3/2 crosses c = 1 on (0, 1), where u = 3x/2, then c = u, where u² = 3x − 3/4."""
    box = fb.rectangle_mesh((0, 2), (0, 1), (8, 1))
    halves = {"plain": lambda x, y: x < 1, "porous": lambda x, y: x > 1}
    mesh = fb.triangle_mesh(box.points, box.cells, box.boundaries, halves)
    ends = {"left": Dirichlet(0), "right": Dirichlet(5.25**0.5)}
    u = fb.solve(Problem({"plain": 1, "porous": lambda x, y, u: u}, boundary=ends), mesh, 5)
    assert fb.flux(u, "right") == pytest.approx(1.5, abs=1e-10)


def manufactured(seed):
    """Return a problem with every term nonlinear, and its solution: a front on a wave."""
    random = np.random.default_rng(seed)
    width, at, k = 10 ** random.uniform(-2.5, 0), random.uniform(0.1, 0.9), random.uniform(0, 12)
    a, b, r = random.uniform(-1.5, 1.5), random.uniform(-3, 3), 10 ** random.uniform(0, 3)
    rate = [np.sinh, lambda u: u + u**3, lambda u: u + u * abs(u)][seed % 3]
    exact = lambda x: tanh((x - at) / width) + sin(k * x) / 2

    def source(x, u):
        v, s = exact(x), tanh((x - at) / width)
        dv = (1 - s**2) / width + k * cos(k * x) / 2
        ddv = -2 * s * (1 - s**2) / width**2 - k**2 * sin(k * x) / 2
        return -exp(a * v) * (ddv + a * dv**2) + b * v * dv + r * (rate(v) - rate(u))

    return Problem(lambda x, u: exp(a * u), lambda x, u: b * u, 0, source, Dirichlet(exact)), exact


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from([1e-4, 1e-7, 1e-10]))
def test_manufactured_problems_are_within_tol(seed, tol):
    problem, exact = manufactured(seed)
    u, x = fb.solve_adaptive(problem, (0, 1), tol), np.linspace(0, 1, 5001)
    assert abs(u(x) - exact(x)).max() <= tol * abs(exact(x)).max()

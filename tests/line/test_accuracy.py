"""Rates, exactness, units and round-off in 1D."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy import cos, exp, pi, sin
from numpy.polynomial import Legendre, Polynomial
from numpy.testing import assert_allclose
from scipy.sparse.linalg import spsolve

import fembvp as fb
from fembvp import Dirichlet, Neumann, Problem, Robin, Slope

KINDS = ["dirichlet", "neumann", "robin", "slope"]


def condition(kind, x, normal, c, u, du):
    return {
        "dirichlet": Dirichlet(u(x)),
        "neumann": Neumann(c(x) * du(x) * normal),
        "robin": Robin(2, c(x) * du(x) * normal + 2 * u(x)),
        "slope": Slope(du(x) + normal * u(x), normal),
    }[kind]


# Every pair of kinds occurs, and every kind at each end with each degree.
PAIRS = [
    (degree, left, KINDS[(i + degree) % 4])
    for degree in range(1, 7)
    for i, left in enumerate(KINDS)
]


@pytest.mark.parametrize("degree, left, right", PAIRS)
def test_rates(degree, left, right):
    exact = lambda x: sin(7 * x + 1), lambda x: 7 * cos(7 * x + 1)
    u, du = exact
    problem = Problem(
        exp,
        lambda x: x,
        2,
        lambda x: (49 * exp(x) + 2) * u(x) + (x - exp(x)) * du(x),
        {"left": condition(left, 0, -1, exp, *exact), "right": condition(right, 1, 1, exp, *exact)},
    )
    meshes = [fb.interval_mesh(0, 1, n) for n in (14, 23)]
    rates = fb.convergence(problem, meshes, degree, *exact).rates
    assert rates["l2"][-1] == pytest.approx(degree + 1, abs=0.06)
    assert rates["h1_seminorm"][-1] == pytest.approx(degree, abs=0.06)


@given(
    st.integers(1, 24),
    st.lists(st.floats(0.01, 1), min_size=1, max_size=9),
    st.sampled_from(KINDS),
    st.sampled_from(KINDS),
    st.sampled_from([(0, 1), (0.5, 1), (0, -0.3)]),
    st.sampled_from([1, -1]),
)
def test_polynomials_are_reproduced(degree, sizes, left, right, terms, sign):
    points = np.cumsum([0, *sizes]) / sum(sizes)
    u, c, (b, r) = Legendre(np.ones(degree + 1), [0, 1]), Polynomial([sign, sign]), terms
    du, ddu = u.deriv(), u.deriv(2)
    ends = {"left": (left, 0, -1), "right": (right, points[-1], 1)}
    problem = Problem(
        c,
        b,
        sign * r,
        lambda x: -c(x) * ddu(x) + (b - sign) * du(x) + sign * r * u(x),
        {name: condition(*end, c, u, du) for name, end in ends.items()},
    )
    found, x = fb.solve(problem, fb.interval_mesh(points=points), degree), np.linspace(0, 1, 50)
    assert_allclose(found(x), u(x), 0, 1e-11 * degree**2)
    assert_allclose(found.gradient(x), du(x), 0, 1e-9 * degree**2)
    assert fb.integrate(found) == pytest.approx(1, abs=1e-11 * degree**2)
    assert fb.flux(found, "left") == pytest.approx(-c(0) * du(0), rel=1e-10)


@pytest.mark.parametrize("degree", [*range(1, 25), 64])
def test_the_basis(degree):
    space = fb.function_space(fb.interval_mesh(-1, 1, 1), degree)
    assert_allclose(space.shape_values(space.nodes), np.eye(degree + 1), 0, 1e-12)
    assert_allclose(space.shape_values(np.linspace(-1, 1, 33)).sum(axis=0), 1, 1e-13)
    assert_allclose(Legendre.basis(degree).deriv()(space.nodes[1:-1]), 0, 0, 1e-13 * degree**3)


@pytest.mark.parametrize(
    "degree, convection, reaction", [(1, 0, 1), (4, 0, 1), (1, 1, 1), (2, 0, -30)]
)
def test_no_round_off_floor_at_a_million_unknowns(degree, convection, reaction):
    def source(x):
        return (9 + 9 * x + reaction) * sin(3 * x) + 3 * (convection - 1) * cos(3 * x)

    problem = Problem(
        lambda x: 1 + x, convection, reaction, source, Dirichlet(lambda x: sin(3 * x))
    )
    u = fb.solve(problem, fb.interval_mesh(0, 1, 10**6 // degree), degree)
    assert abs(u.values - sin(3 * u.nodes)).max() < 1e-11
    assert fb.flux(u, "left") == pytest.approx(-3, abs=1e-10)


@pytest.mark.parametrize("b, r", [(0, 0), (0, 2), (3, 2), (0, -20)])
@pytest.mark.parametrize(
    "start, length, c, size",
    [(0, 1e-9, 1, 1), (0, 1e6, 1, 1e-20), (1e6, 1, 1, 1), (0, 1, 2e11, 1e9), (0, 1, -1e-30, 1)],
)
def test_units_do_not_matter(start, length, c, size, b, r):
    def exact(x):
        return size * sin(3 * (x - start) / length)

    def source(x):
        return c / length**2 * ((9 + r) * exact(x) + 3 * b * size * cos(3 * (x - start) / length))

    ends = {"left": Dirichlet(0), "right": Slope(3 * cos(3) * size / length)}
    problem = Problem(c, b * c / length, r * c / length**2, source, ends)
    u = fb.solve(problem, fb.interval_mesh(start, start + length, 64), 6)
    assert fb.errors(u, exact).max < size * (1e-13 + 10 * np.spacing(float(start)))


@pytest.mark.parametrize("contrast", [1e-14, 1e14])
def test_a_huge_contrast(contrast):
    problem = Problem(lambda x: np.where(abs(x - 0.5) < 0.25, contrast, 1), boundary=Dirichlet(abs))
    u = fb.solve(problem, fb.interval_mesh(0, 1, 1000), 2)
    assert fb.flux(u, "right") == pytest.approx(1 / (0.5 + 0.5 / contrast), rel=1e-12, abs=0)


@pytest.mark.parametrize("b", [0, 2, -40])
def test_pure_flux_with_a_mean(b):
    problem = Problem(1, b, 0, lambda x: b * exp(x) - exp(x), Slope(exp))
    u = fb.solve(problem, fb.interval_mesh(0, 1, 40), 5, mean=np.e - 1)
    assert fb.errors(u, exp).max < 1e-12


@pytest.mark.parametrize("elements", [1, 2, 3, 7, 33])
@pytest.mark.filterwarnings("ignore:The sources and the boundary fluxes")
def test_a_balanced_load_is_accepted_on_coarse_meshes(elements):
    problem = Problem(source=lambda x: exp(3 * x) - (exp(3) - 1) / 3)
    u = fb.solve(problem, fb.interval_mesh(0, 1, elements), mean=2)
    assert fb.mean(u) == pytest.approx(2)


def test_fluxes_balance_the_sources():
    ends = {"left": Dirichlet(1), "right": Robin(2, 3)}
    problem = Problem(exp, 0, 4, lambda x: 2 * x, ends, point_loads={0.3: 5, 0: 7})
    u = fb.solve(problem, fb.interval_mesh(0, 1, 3))
    assert fb.flux(u) == pytest.approx(4 * fb.integrate(u) - 13, abs=1e-13)
    assert fb.flux(u, "right") == pytest.approx(3 - 2 * u(1), abs=1e-14)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_system_can_go_to_another_solver(sign):
    problem = Problem(sign, 1, 0, lambda x: 2 * x - 2 * sign, Dirichlet(lambda x: x**2))
    mesh = fb.interval_mesh(1, 2, 5)
    values = spsolve(*fb.assemble_system(problem, mesh, 2))
    assert_allclose(values, fb.function_space(mesh, 2).nodes ** 2, 1e-13)


def test_two_spaces():
    mesh = fb.interval_mesh(0, 1, 3)
    trial, test = fb.function_space(mesh, 3), fb.function_space(mesh, 1)
    matrix = fb.assemble_matrix(trial, trial_derivative=1, test_space=test)
    assert test.nodes @ matrix @ trial.nodes**3 == pytest.approx(3 / 4)  # ∫ x · 3x²


@pytest.mark.parametrize(
    "problem, degree, cause",
    [
        (Problem(reaction=-(pi**2), source=1, boundary=Dirichlet(0)), 8, "resonance"),
        (Problem(reaction=-(pi**2), source=1, boundary=Dirichlet(0)), 2, "resonance"),
        (Problem(source=1, boundary={"left": Dirichlet(0), "right": Robin(-1, 0)}), 1, "Robin"),
        (Problem(lambda x: x - 0.4, source=1, boundary=Dirichlet(0)), 1, "changes sign"),
        (Problem(0, 1, source=1, boundary=Dirichlet(0)), 1, "takes 1 condition"),
        (Problem(lambda x: x > 0.5, source=1, boundary=Dirichlet(0)), 1, "diffusion is 0"),
        (Problem(convection=1, source=1), 1, "mean="),
    ],
)
def test_singular_problems(problem, degree, cause):
    with pytest.raises(fb.IllPosedError, match=cause):
        fb.solve(problem, fb.interval_mesh(0, 1, 50), degree)


def test_resonance_on_a_coarse_mesh_is_not_silent():
    problem = Problem(reaction=-(pi**2), source=1, boundary=Dirichlet(0))
    with pytest.warns(fb.AccuracyWarning, match="resonance"):
        fb.solve(problem, fb.interval_mesh(0, 1, 10))


def test_a_smooth_solution_raises_no_layer_alarm():
    problem = Problem(1e-8, 0, 1, lambda x: sin(pi * x), Dirichlet(0))
    assert fb.solve(problem, fb.interval_mesh(0, 1, 20), 2)(0.5) == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("beyond", [0, 5])
def test_slope_takes_c_from_inside(beyond):
    ends = {"left": Slope(1, 1), "right": Slope(1)}
    problem = Problem(lambda x: 2 if 0 < x < 1 else beyond, boundary=ends)
    assert fb.solve(problem, fb.interval_mesh(0, 1, 4))(1) == pytest.approx(1)


def test_conditions_where_c_vanishes():
    def solve(left):
        problem = Problem(
            lambda x: x, source=lambda x: x, boundary={"left": left, "right": Dirichlet(0)}
        )
        return fb.solve(problem, fb.interval_mesh(0, 1, 8))

    assert solve(Dirichlet(1 / 4))(0.5) == pytest.approx(3 / 16, abs=2e-3)  # u's own value
    with pytest.warns(fb.AccuracyWarning, match="vanishes at x = 0"):
        solve(Dirichlet(0))
    with pytest.raises(fb.IllPosedError, match="diffusion is 0 at 'left'"):
        solve(Slope(1))


@pytest.mark.filterwarnings("ignore:The sources and the boundary fluxes")
def test_a_jump_hides_no_imbalance():
    mesh = fb.interval_mesh(0, 1, 8)
    with pytest.raises(fb.IllPosedError, match=r"imbalance is 0\.03[45]"):
        fb.solve(Problem(source=lambda x: np.where(x < 0.3, 0.7, -0.25)), mesh, mean=0)
    for at in np.random.default_rng(0).random(40):
        u = fb.solve(Problem(source=lambda x, at=at: (x < at) - at), mesh, mean=1)
        assert fb.mean(u) == pytest.approx(1)

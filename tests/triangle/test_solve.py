"""Reference values, exactness, rates and fluxes on triangles."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy import cos, exp, pi, sin
from numpy.testing import assert_allclose
from scipy.sparse.linalg import spsolve

import fembvp as fb
from fembvp import Dirichlet, Neumann, Problem, Robin

NORMALS = {"left": (-1, 0), "right": (1, 0), "bottom": (0, -1), "top": (0, 1)}


def square(elements):
    return fb.rectangle_mesh((0, 1), (0, 1), elements)


def manufacture(u, gradient, laplacian, kinds, b=(1, -2), r=3):
    """Return the problem with c = 1 + x that u solves, with these kinds of condition."""

    def source(x, y):
        ux, uy = gradient(x, y)
        return -(1 + x) * laplacian(x, y) + (b[0] - 1) * ux + b[1] * uy + r * u(x, y)

    def condition(kind, normal):
        def flux(x, y):
            ux, uy = gradient(x, y)
            return (1 + x) * (ux * normal[0] + uy * normal[1])

        robin = Robin(lambda x, y: 2 + y, lambda x, y: flux(x, y) + (2 + y) * u(x, y))
        return {"d": Dirichlet(u), "n": Neumann(flux), "r": robin}[kind]

    sides = dict(zip(NORMALS, map(condition, kinds, NORMALS.values()), strict=True))
    return Problem(lambda x, y: 1 + x, b, r, source, sides)


def test_fempy():
    def exact(x, y):
        return exp(x + y)

    def solve(size, bottom):
        sides = dict.fromkeys(NORMALS, Dirichlet(exact)) | {"bottom": bottom}
        problem = Problem(source=lambda x, y: -2 * exact(x, y), boundary=sides)
        return fb.solve(problem, fb.rectangle_mesh((-1, 1), (-1, 1), size=size), quadrature=10)

    assert solve(1, Dirichlet(exact))(0, 0) == pytest.approx(1, abs=1e-12)
    u = solve(0.25, Neumann(lambda x, y: -exp(x - 1)))
    values = u([-0.75, -0.75, 0, 0, 0.75], [-1, -0.75, -1, 0, -1])
    assert_allclose(values, [0.17325304, 0.22277292, 0.36639009, 0.99966716, 0.77755761], 0, 5e-9)
    found = fb.errors(u, exact, (exact, exact))
    assert (f"{found.l2:.4e}", f"{found.h1_seminorm:.4e}") == ("2.0576e-02", "3.7129e-01")


@given(
    st.integers(1, 10), st.integers(0, 99), st.text("dnr", min_size=4, max_size=4), st.booleans()
)
def test_polynomials_are_reproduced(shuffled_square, p, seed, kinds, flows):
    def power(x, y, derivatives=0):
        return np.prod(np.arange(p, p - derivatives, -1) / 4) * ((1 + x + 2 * y) / 4) ** abs(
            p - derivatives
        )

    def gradient(x, y):
        return power(x, y, 1), 2 * power(x, y, 1)

    problem = manufacture(power, gradient, lambda x, y: 5 * power(x, y, 2), kinds, (flows / 2, 0))
    u = fb.solve(problem, shuffled_square(3, seed), p)
    x, y = np.random.default_rng(seed).random((2, 5, 20))
    assert_allclose(u(x, y), power(x, y), 0, 1e-12)
    assert_allclose(u.gradient(x, y), gradient(x, y), 0, 1e-10)
    assert fb.flux(u, "right") == pytest.approx(power(1, 1) - power(1, 0), abs=1e-11)


@pytest.mark.parametrize(
    ("degree", "kinds"),
    [(1, "dddd"), (2, "nnnn"), (3, "rrrr"), *((degree, "dnrn") for degree in (1, 2, 3, 4))],
)
def test_rates(shuffled_square, degree, kinds):
    def exact(x, y):
        return sin(2 * x + 3 * y)

    def gradient(x, y):
        return 2 * cos(2 * x + 3 * y), 3 * cos(2 * x + 3 * y)

    problem = manufacture(exact, gradient, lambda x, y: -13 * exact(x, y), kinds)
    meshes = [fb.refine(shuffled_square(4), times) for times in (2, 3)]
    rates = fb.convergence(problem, meshes, degree, exact, gradient).rates
    assert rates["l2"][-1] == pytest.approx(degree + 1, abs=0.06)
    assert rates["h1_seminorm"][-1] == pytest.approx(degree, abs=0.06)


def test_rates_without_an_exact_solution():
    problem = Problem(source=lambda x, y: sin(pi * x) * sin(pi * y), boundary=Dirichlet(0))
    rates = fb.convergence(problem, [square(n) for n in (8, 16, 32)], 2).rates
    assert rates["l2"][1] == pytest.approx(3, abs=0.05)


@pytest.mark.parametrize("degree", [1, 3])
def test_fluxes_balance(shuffled_square, degree):
    sides = {"left": Dirichlet(0), "top": Dirichlet(lambda x, y: x), "right": Robin(2, 1)}
    problem = Problem(lambda x, y: exp(y), 0, 2, lambda x, y: 4 * x * y, sides, {(0.3, 0.9): 5})
    u = fb.solve(problem, shuffled_square(5), degree)
    total = sum(fb.flux(u, name) for name in NORMALS)
    assert total == pytest.approx(2 * fb.integrate(u) - 6, abs=1e-13)
    assert fb.flux(u, "bottom") == 0


def test_a_point_load_gives_greens_function():
    u = fb.solve(Problem(point_loads={(0.31, 0.4): 1}, boundary=Dirichlet(0)), square(16), 4)
    n = pi * np.arange(1, 60)
    terms = 2 * sin(0.31 * n) * sin(0.7 * n) * np.sinh(0.4 * n) * np.sinh(0.2 * n) / n / np.sinh(n)
    assert u(0.7, 0.8) == pytest.approx(terms.sum(), rel=1e-7)


def test_regions_predicates_and_an_inner_line():
    plain = square(4)
    regions = {"soft": lambda x, y: x < 0.75, "hard": lambda x, y: x > 0.75}
    mesh = fb.refine(
        fb.triangle_mesh(plain.points, plain.cells, {"mid": lambda x, y: x == 0.5}, regions)
    )
    sides = {"mid": Dirichlet(1), lambda x, y: np.isclose(x, 0) | np.isclose(x, 1): Dirichlet(0)}
    u = fb.solve(Problem({"soft": 1, "hard": lambda x, y: 3}, boundary=sides), mesh, 2)
    assert_allclose(u([0.25, 0.75, 0.875], 0.3), [0.5, 0.25, 0.125], 1e-13)
    assert fb.flux(u, "mid") == pytest.approx(2 + 3)
    for problem, message in [
        (Problem({"soft": 1}, boundary=sides), "no value.*'hard'"),
        (Problem({"soft": 1, "hrad": 2}, boundary=sides), "did you mean 'hard'"),
        (Problem(reaction=1, boundary={"mid": Neumann(1)}), "inside the mesh"),
    ]:
        with pytest.raises(fb.ProblemError, match=message):
            fb.solve(problem, mesh)


def test_pure_flux():
    problem = Problem(source=lambda x, y: 2 * pi**2 * cos(pi * x) * cos(pi * y))
    with pytest.raises(fb.IllPosedError, match="mean="):
        fb.solve(problem, square(4))
    u = fb.solve(problem, square(6), 6, mean=3)
    assert fb.errors(u, lambda x, y: 3 + cos(pi * x) * cos(pi * y)).max < 1e-6
    with pytest.raises(fb.IllPosedError, match=r"imbalance is 5\."):
        fb.solve(Problem(source=1, boundary=Neumann(1)), square(4), mean=0)


def test_clashing_corners():
    sides = dict.fromkeys(["right", "bottom", "top"], Dirichlet(0)) | {"left": Dirichlet(1)}
    with pytest.warns(fb.AccuracyWarning, match=r"\(-1, -1\), 1 on 'left' wins.*\(-1, 1\)"):
        u = fb.solve(Problem(boundary=sides), fb.rectangle_mesh((-1, 1), (-1, 1), 16))
    assert_allclose(u([0, -1], [0, 1]), [0.25, 1])


def test_layers_and_resonance():
    with pytest.warns(fb.AccuracyWarning, match="unresolved"):
        fb.solve(Problem(1e-3, (1, 1), 0, 1, Dirichlet(0)), square(10))
    with pytest.raises(fb.IllPosedError, match="resonance"):
        fb.solve(Problem(1, 0, -2 * pi**2, 1, Dirichlet(0)), square(8), 5)
    waves = Dirichlet(lambda x, y: sin(6 * x + 8 * y))
    u = fb.solve(Problem(reaction=-100, boundary=waves), square(12), 6)
    assert fb.errors(u, waves.value).max < 1e-5


def test_the_assemblers(shuffled_square):
    space = fb.function_space(shuffled_square(3), 2)
    x, y = space.nodes.T
    matrix = fb.assemble_matrix(space, lambda x, y: y, (1, 0), (0, 1))
    assert y**2 @ matrix @ x**2 == pytest.approx(2 / 3)  # ∫ y · 2x · 2y
    assert fb.assemble_vector(space, lambda x, y: x, (0, 1)) @ y**2 == pytest.approx(1 / 2)
    assert_allclose(np.sort(x[space.boundary_nodes("left")]), np.zeros(7))
    assert space.boundary_edges().shape == (12, 3)
    problem = Problem(1, (0, 1), 0, lambda x, y: x, Dirichlet(lambda x, y: x * y))
    assert_allclose(spsolve(*fb.assemble_system(problem, space.mesh, 2)), x * y, 0, 1e-14)


@pytest.mark.parametrize("length, c, start", [(1e-9, 2e11, 0), (1e6, -1e-20, 0), (1, 1, 1e6)])
def test_units_do_not_matter(length, c, start):
    mesh = fb.rectangle_mesh((start, start + length), (0, length), 4)
    u = fb.solve(Problem(c, source=2 * c / length**2, boundary={"left": Dirichlet(0)}), mesh, 2)
    assert u(start + length, length / 3) == pytest.approx(1, abs=1e-13)


@pytest.mark.parametrize(
    "symmetry, integral, mean", [(None, 3 / 8, 3 / 4), ("cylindrical", 7 * pi / 12, 7 / 9)]
)
def test_integrals_over_a_region(symmetry, integral, mean):
    plain = square(4)
    mesh = fb.triangle_mesh(plain.points, plain.cells, regions={2: lambda x, y: x > 0.5})
    source = (lambda x, y: -1 / x) if symmetry else 0
    problem = Problem(source=source, boundary=Dirichlet(lambda x, y: x), symmetry=symmetry)
    u = fb.solve(problem, fb.refine(mesh), 2)
    assert_allclose([fb.integrate(u, "2"), fb.mean(u, region=2)], [integral, mean], 1e-12)
    with pytest.raises(fb.ProblemError, match=r"region = 'steel'.*regions are: '2'"):
        fb.mean(u, "steel")

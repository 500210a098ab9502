"""solve_eigen against published values and closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy import pi
from scipy.optimize import brentq
from scipy.special import ai_zeros, jn_zeros

import fembvp as fb

HELD = fb.Dirichlet(0)
L_SHAPE = [(-1, -1), (0, -1), (0, 0), (1, 0), (1, 1), (-1, 1)]


def schroedinger(potential, domain, count, **options):
    return fb.solve_eigen(fb.Problem(reaction=potential, boundary=HELD), domain, count, **options)


def close(expected, rel=1e-10, abs=0):
    return pytest.approx(expected, rel=rel, abs=abs)


def test_paine():
    values = schroedinger(np.exp, (0, pi), 100).eigenvalues
    assert values[[0, 9, 99]] == close([4.896669379968, 107.1166761383, 10007.04831000])


def test_mathieu_has_a_negative_eigenvalue():
    values = schroedinger(lambda x: 2 * np.cos(2 * x), (0, pi), 10).eigenvalues
    assert values[[0, 9]] == close([-0.1102488169921, 100.0050506752])


def test_coffey_evans_keeps_its_cluster():
    potential = lambda x: 400 * np.sin(2 * x) ** 2 - 40 * np.cos(2 * x)
    values = schroedinger(potential, (-pi / 2, pi / 2), 5).eigenvalues
    assert values[0] == pytest.approx(0, abs=1e-10)
    assert values[1:] == close([77.91619567714, 151.4627783465, 151.4632236577, 151.4636689884])


def test_hydrogen():
    values = schroedinger(lambda x: 2 / x**2 - 1 / x, (0, 1000), 19).eigenvalues
    assert values[[0, 17, 18]] == close([-0.0625, -2.575735923241e-4, 2.873901309781e-5])


def test_bessel_with_weights_or_with_symmetry():
    weighted = fb.Problem(diffusion=lambda x: x, mass=lambda x: x, boundary={"right": HELD})
    for problem in weighted, fb.Problem(boundary=HELD, symmetry="cylindrical"):
        assert fb.solve_eigen(problem, (0, 1), 10).eigenvalues == close(jn_zeros(0, 10) ** 2)


def test_legendre():
    k = np.arange(12)
    modes = fb.solve_eigen(fb.Problem(diffusion=lambda x: 1 - x**2), (-1, 1), 12)
    assert modes.eigenvalues == close(k * (k + 1), abs=1e-11)


def test_a_kinked_potential():
    zeros, stationary = ai_zeros(4)[:2]
    expected = np.sort(-np.append(zeros, stationary))
    assert schroedinger(lambda x: abs(x - 0.3), (-25, 26), 8).eigenvalues == close(expected)


def test_two_wells_too_far_apart_to_feel_each_other():
    wells = lambda x: (abs(x) - 12) ** 2
    assert schroedinger(wells, (-24, 24), 6).eigenvalues == close([1, 1, 3, 3, 5, 5])


def test_a_rod_of_steel_and_rubber():
    (c1, m1), (c2, m2), joint, length = (2e11, 7800), (1e7, 1100), 0.37, 1.0
    k1, k2 = np.sqrt(m1 / c1), np.sqrt(m2 / c2)

    def determinant(omega):
        a, b = omega * k1 * joint, omega * k2 * (length - joint)
        return c1 * k1 * np.cos(a) * np.sin(b) + c2 * k2 * np.sin(a) * np.cos(b)

    grid = np.linspace(1, 3000, 3000)
    changes = np.flatnonzero(np.diff(np.sign(determinant(grid))))
    omegas = np.array([brentq(determinant, grid[i], grid[i + 1], xtol=1e-13) for i in changes])
    rod = fb.Problem(
        diffusion=lambda x: np.where(x < joint, c1, c2),
        mass=lambda x: np.where(x < joint, m1, m2),
        boundary=HELD,
    )
    assert fb.solve_eigen(rod, (0, length), len(omegas)).eigenvalues == close(omegas**2)


def test_a_robin_end_that_gains():
    root = brentq(lambda k: k - 30 * np.tanh(k), 1, 50, xtol=1e-14)
    problem = fb.Problem(boundary={"left": HELD, "right": fb.Robin(-30, 0)})
    assert fb.solve_eigen(problem, (0, 1), 2).eigenvalues[0] == close(-(root**2))


@given(st.lists(st.floats(-12, 12), min_size=3, max_size=3), st.floats(-50, 50), st.integers(1, 30))
def test_units_do_not_matter(powers, shift, count):
    length, c, m = 10.0 ** np.array(powers)
    unit = c / m / length**2
    problem = fb.Problem(diffusion=c, reaction=shift * unit * m, mass=m, boundary=HELD)
    found = fb.solve_eigen(problem, (length, 2 * length), count).eigenvalues / unit
    assert found == close((pi * np.arange(1, count + 1)) ** 2 + shift, abs=1e-10)


def test_modes_are_orthonormal_solutions_with_a_fixed_sign():
    modes = fb.solve_eigen(fb.Problem(mass=4, boundary=HELD, symmetry="spherical"), (0, 1), 3)
    r = np.linspace(0.01, 1, 50)
    for n, mode in enumerate(modes, start=1):
        scale = (8 * pi) ** -0.5  # ∫ 4 u² 4πr² dr = 1
        assert mode.eigenvalue == close((n * pi) ** 2 / 4)
        assert mode(r) == close(scale * np.sin(n * pi * r) / r, rel=0, abs=1e-9)
        assert fb.flux(mode) == close(4 * pi * scale * n * pi * (-1) ** n, rel=1e-9)


@pytest.mark.parametrize("elements", [3, 16], ids=["LAPACK", "ARPACK"])
def test_a_free_square_has_zero_and_double_eigenvalues(elements):
    mesh, degree = fb.rectangle_mesh((0, 1), (0, 1), elements), 3 if elements == 3 else 5
    modes = fb.solve_eigen(fb.Problem(), mesh, 8, degree=degree)
    accuracy = 1e-2 if elements == 3 else 1e-9
    assert modes.eigenvalues == close(pi**2 * np.array([0, 1, 1, 2, 4, 4, 5, 5]), accuracy, 1e-11)
    vectors = np.array([mode.values for mode in modes])
    mass = fb.assemble_matrix(fb.function_space(mesh, degree))
    assert vectors @ mass @ vectors.T == close(np.eye(8), abs=1e-12)


def test_the_disk():
    mesh = fb.generate_mesh(fb.Circle((0, 0), 1), 0.25)
    values = fb.solve_eigen(fb.Problem(boundary=HELD), mesh, 5, degree=8).eigenvalues
    assert values == close([5.78318596295, *[14.6819706421] * 2, *[26.3746164272] * 2])


def test_the_l_shape_converges_from_above():
    exact = np.array([9.639723844022, 15.19725192645, 2 * pi**2, 29.52148111414])
    meshes = [fb.refine(fb.generate_mesh(L_SHAPE, 0.5), times) for times in (0, 1)]
    drum = fb.Problem(boundary=HELD)
    coarse, fine = (fb.solve_eigen(drum, mesh, 4, degree=6).eigenvalues - exact for mesh in meshes)
    assert fine[2] == pytest.approx(0, abs=1e-10)  # sin πx sin πy does not feel the corner
    powers = np.array([2, 4, 4]) / 3  # of r in the other modes; the error goes as h^(2 · power)
    assert (coarse / fine)[[0, 1, 3]] == close(4**powers, rel=0.02)
    assert fine[[0, 1, 3]].min() > 0


def test_eight_equal_pieces_give_each_eigenvalue_eight_times():
    piece = fb.rectangle_mesh((0, 1), (0, 1), 4)
    points = np.vstack([piece.points + np.array([2 * k, 0]) for k in range(8)])
    cells = np.vstack([piece.cells + k * len(piece.points) for k in range(8)])
    modes = fb.solve_eigen(fb.Problem(boundary=HELD), fb.triangle_mesh(points, cells), 10, degree=6)
    assert modes.eigenvalues == close(pi**2 * np.array([2] * 8 + [5] * 2), rel=1e-6)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ({"convection": 1}, "convection"),
        ({"source": lambda x: x}, "source"),
        ({"point_loads": {0.5: 1}}, "point_loads"),
        ({"reaction": lambda x, u: u}, "reaction takes u.*nonlinear"),
        ({"mass": lambda x, t: t}, "mass takes t"),
        ({"boundary": fb.Dirichlet(1)}, "Dirichlet value.*non-zero"),
        ({"boundary": {"left": fb.Robin(1, 2)}}, "Robin flux.*non-zero"),
        ({"mass": lambda x: x - 0.5}, "The mass is -"),
        ({"diffusion": -1}, "The diffusion is -1"),
    ],
)
def test_refusals(data, words):
    with pytest.raises(fb.ProblemError, match=words):
        fb.solve_eigen(fb.Problem(**data), (0, 1))


def test_limits():
    with pytest.raises(fb.ProblemError, match="only 1 free"):
        fb.solve_eigen(fb.Problem(boundary=HELD), fb.interval_mesh(0, 1, elements=2), 2)
    with pytest.raises(fb.ProblemError, match="count"):
        fb.solve_eigen(fb.Problem(), (0, 1), 10**6)
    with pytest.raises(fb.ToleranceError, match="double precision") as caught:
        schroedinger(0, (0, pi), 2, tol=1e-17)
    assert caught.value.solution.eigenvalues == close([1, 4])


def test_table_plot_and_report(tmp_path):
    modes = schroedinger(0, (0, pi), 3)
    assert "9.00000000000" in repr(modes) and "<table" in modes._repr_html_()
    assert [line.get_label() for line in fb.plot(modes).lines][2] == r"$\lambda_{2}$ = 9"
    fb.write_report(tmp_path / "modes.md", modes)
    assert "4.00000000000" in (tmp_path / "modes.md").read_text("utf-8")


def test_hermite_whose_weight_spans_forty_orders():
    weight = lambda x: np.exp(-(x**2))
    modes = fb.solve_eigen(fb.Problem(diffusion=weight, mass=weight), (-10, 10), 5)
    assert modes.eigenvalues == pytest.approx([0, 2, 4, 6, 8], rel=1e-10, abs=1e-12)


def test_a_spectrum_with_no_lowest_value():
    falling = fb.Problem(reaction=lambda x: -1 / x**3, boundary=fb.Dirichlet(0))
    with pytest.raises(fb.ToleranceError, match=r"no lowest eigenvalue.*x = 0"):
        fb.solve_eigen(falling, (0, 1), 3)


def test_a_loose_tolerance_is_met_where_a_tight_one_cannot_be():
    """Chebyshev's equation has λ = k², and singular ends away from 0."""
    root = lambda x: np.sqrt(1 - x**2)
    chebyshev = fb.Problem(diffusion=root, mass=lambda x: 1 / root(x))
    modes = fb.solve_eigen(chebyshev, (-1, 1), 3, tol=1e-5)
    assert modes.eigenvalues == pytest.approx([0, 1, 4], rel=1e-5, abs=1e-7)

"""solve_eigen against published values and closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import pi
from scipy.optimize import brentq
from scipy.special import ai_zeros, jn_zeros

import fembvp as fb
from fembvp.linear import superlu
from fembvp.solvers.eigen import pairs, shift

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


@settings(max_examples=12)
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


def test_a_system_is_refused():
    with pytest.raises(fb.ProblemError, match=r"single Problem, not a System \(of v, w\)"):
        fb.solve_eigen(fb.System(v=fb.Problem(), w=fb.Problem()), (0, 1))


def test_limits():
    with pytest.raises(fb.ProblemError, match="only 1 free"):
        fb.solve_eigen(fb.Problem(boundary=HELD), fb.interval_mesh(0, 1, elements=2), 2)
    with pytest.raises(fb.ProblemError, match="count"):
        fb.solve_eigen(fb.Problem(), (0, 1), 10**6)
    with pytest.raises(fb.ToleranceError, match="double precision") as caught:
        schroedinger(0, (0, pi), 2, tol=1e-17)
    assert caught.value.solution.eigenvalues == close([1, 4])


@pytest.mark.parametrize("smallest", [12, 79])
def test_tiny_elements_at_a_free_end(smallest):
    """The rounding of a mode has a huge energy there."""
    points = np.append(0, np.geomspace(10.0**-smallest, 0.1, 3 * smallest))
    mesh = fb.interval_mesh(points=np.append(points, np.linspace(0.2, 1, 9)))
    gain = brentq(lambda k: k * np.tanh(k) - 3, 1, 5, xtol=1e-14)
    for right, exact in [(HELD, (pi * np.arange(0.5, 3)) ** 2), (fb.Robin(-3, 0), [-(gain**2)])]:
        modes = fb.solve_eigen(fb.Problem(boundary={"right": right}), mesh, len(exact), degree=8)
        assert modes.eigenvalues == close(exact)


def test_the_mesh_of_a_singular_source():
    problem = fb.Problem(source=lambda x: x**-0.9, boundary={"right": HELD})
    mesh = fb.solve_adaptive(problem, (0, 1), 1e-6).mesh
    modes = fb.solve_eigen(fb.Problem(boundary={"right": HELD}), mesh, 1, degree=8)
    assert modes.eigenvalues == close([pi**2 / 4])


def test_a_value_that_fails_its_residual_is_not_returned(monkeypatch):
    energy = pairs._energy
    monkeypatch.setattr(pairs, "_energy", lambda *given: 1.01 * energy(*given))
    with pytest.raises(fb.IllPosedError, match="does not satisfy the equation"):
        fb.solve_eigen(fb.Problem(boundary=HELD), fb.interval_mesh(0, 1, 20))


def test_a_mode_keeps_its_flux_when_the_users_function_changes():
    stiffness = [2.0]
    modes = fb.solve_eigen(fb.Problem(lambda x: stiffness[0] + 0 * x, boundary=HELD), (0, pi), 1)
    stiffness[0] = 7.0
    assert fb.flux(modes[0]) == close(-4 * (2 / pi) ** 0.5, rel=1e-9)


RING = {"left": fb.Periodic("right")}
RING_MESH = fb.interval_mesh(0, 2 * pi, 60)
ON_A_RING = [((0, 2 * pi), {}), (RING_MESH, {"degree": 6}), (RING_MESH, {"adapt": True})]


@pytest.mark.parametrize(("domain", "options"), ON_A_RING)
def test_periodic_mathieu(domain, options):
    problem = fb.Problem(reaction=lambda x: 10 * np.cos(2 * x), boundary=RING)
    modes = fb.solve_eigen(problem, domain, 4, **options)
    assert modes.eigenvalues == close([-5.8000460209, -5.7900805986, 1.8581875415, 2.0994604455])
    assert modes[3].values[0] == modes[3].values[-1]


@pytest.mark.parametrize(("domain", "options"), ON_A_RING)
@pytest.mark.parametrize("count", [1, 6, 7])
def test_a_ring_has_double_eigenvalues(domain, options, count):
    modes = fb.solve_eigen(fb.Problem(boundary=RING), domain, count, **options)
    assert modes.eigenvalues == close([0, 1, 1, 4, 4, 9, 9][:count], abs=1e-12)
    assert fb.flux(modes[-1], "left") == close(-fb.flux(modes[-1], "right"), abs=1e-9)


def test_a_tube_and_a_torus():
    mesh = fb.rectangle_mesh((0, 2 * pi), (0, pi), 8)
    tube = fb.Problem(boundary=RING | {"top": HELD, "bottom": HELD})
    torus = fb.Problem(boundary=RING | {"bottom": fb.Periodic("top")})
    for problem, exact in [(tube, [1, 2, 2, 4, 5, 5, 5, 5]), (torus, [0, 1, 1, 4, 4, 4, 4, 5])]:
        assert fb.solve_eigen(problem, mesh, 8, degree=6).eigenvalues == close(exact, 1e-8, 1e-11)
    with pytest.raises(fb.ProblemError, match="Periodic sides"):
        fb.solve_eigen(torus, mesh, adapt=True)


def test_a_tensor_on_a_turned_square():
    """Along the square's own axes, c is diag(4, 1)."""
    turn = np.array([[0.8, -0.6], [0.6, 0.8]])
    mesh = fb.generate_mesh(pi * np.array([(0, 0), (1, 0), (1, 1), (0, 1)]) @ turn.T, 0.8)
    problem = fb.Problem((turn @ np.diag([4, 1]) @ turn.T).tolist(), boundary=HELD)
    for options in {"degree": 7}, {"adapt": True, "tol": 1e-8}:
        assert fb.solve_eigen(problem, mesh, 4, **options).eigenvalues == close(
            [5, 8, 13, 17], 1e-8
        )
    for tensor in [[1, 2], [2, 1]], [[1, 0.5], [0, 1]], [[-1, 0], [0, -2]]:
        with pytest.raises(fb.IllPosedError, match="The diffusion is"):
            fb.solve_eigen(fb.Problem(tensor), mesh)


def test_table_plot_and_report(tmp_path):
    modes = schroedinger(0, (0, pi), 3)
    assert "9.00000000000" in repr(modes) and "<table" in modes._repr_html_()
    assert [line.get_label() for line in fb.plot(modes).lines][2] == r"$\lambda_{2}$ = 9"
    fb.write_report(tmp_path / "modes.md", modes)
    assert "4.00000000000" in (tmp_path / "modes.md").read_text("utf-8")


@pytest.mark.parametrize("cut", [10, 18, 26])
def test_hermite_whose_weight_spans_hundreds_of_orders(cut):
    weight = lambda x: np.exp(-(x**2))
    modes = fb.solve_eigen(fb.Problem(diffusion=weight, mass=weight), (-cut, cut), 5)
    assert modes.eigenvalues == close([0, 2, 4, 6, 8], abs=1e-12)
    x = np.array([-0.8, -0.1, 0.5]) * cut
    assert modes[1](x) == close(-x * 2**0.5 / pi**0.25, rel=1e-6)


def test_laguerre_with_a_far_cut_off():
    problem = fb.Problem(diffusion=lambda x: x * np.exp(-x), mass=lambda x: np.exp(-x))
    assert fb.solve_eigen(problem, (0, 400)).eigenvalues == close(np.arange(6), abs=1e-12)


@pytest.mark.parametrize("potential", [lambda x: -1 / x**3, lambda x: -0.26 / x**2])
def test_a_spectrum_with_no_lowest_value(potential):
    falling = fb.Problem(reaction=potential, boundary=fb.Dirichlet(0))
    with pytest.raises(fb.ToleranceError, match=r"no lowest eigenvalue.*x = 0"):
        fb.solve_eigen(falling, (0, 1), 3)


def test_a_loose_tolerance_is_met_where_a_tight_one_cannot_be():
    """Chebyshev's equation has λ = k², and singular ends away from 0."""
    root = lambda x: np.sqrt(1 - x**2)
    chebyshev = fb.Problem(diffusion=root, mass=lambda x: 1 / root(x))
    modes = fb.solve_eigen(chebyshev, (-1, 1), 3, tol=1e-5)
    assert modes.eigenvalues == pytest.approx([0, 1, 4], rel=1e-5, abs=1e-7)


def reflected(core):
    """Return a ball whose mass is 0 outside the core, and its lowest λ from matching sines."""
    inside = lambda x: x < core
    ball = fb.Problem(
        lambda x: np.where(inside(x), 0.012, 0.009),
        reaction=lambda x: np.where(inside(x), 2, 0.1),
        mass=lambda x: 2.5 * inside(x),
        boundary=fb.Dirichlet(0),
        symmetry="spherical",
    )
    decay = np.sqrt(0.1 / 0.009)
    outside = -0.009 * (decay / np.tanh(decay * (0.7 - core)) + 1 / core)
    mismatch = lambda k: 0.012 * (k / np.tan(k * core) - 1 / core) - outside
    wave = brentq(mismatch, 1e-3, np.pi / core - 1e-9, xtol=1e-14)
    return ball, (2 + 0.012 * wave**2) / 2.5


@pytest.mark.parametrize("core", [0.4, 0.03, 0.69])
def test_a_reflector_has_no_mass(core):
    ball, exact = reflected(core)
    assert core != 0.4 or 1 / exact == pytest.approx(1.0799246, abs=5e-8)
    assert fb.solve_eigen(ball, (0, 0.7), 3).eigenvalues[0] == pytest.approx(exact, rel=1e-10)
    for elements in 70, 2100:  # by LAPACK, and by ARPACK
        modes = fb.solve_eigen(ball, fb.interval_mesh(0, 0.7, elements), 2, degree=4)
        assert modes.eigenvalues[0] == pytest.approx(exact, rel=1e-7)


def test_a_membrane_with_mass_on_one_half():
    """u = X(x) sin πy, with sines where there is mass and sinh beyond."""
    half = fb.Problem(mass=lambda x, y: 1.0 * (x < 0.5), boundary=fb.Dirichlet(0))
    wave = brentq(lambda k: k / np.tan(k / 2) + np.pi / np.tanh(np.pi / 2), 3.2, 6.2)
    square = fb.rectangle_mesh((0, 1), (0, 1), elements=4)
    modes = fb.solve_eigen(half, square, 2, adapt=True, tol=1e-6)
    assert modes.eigenvalues[0] == pytest.approx(wave**2 + np.pi**2, rel=1e-6)
    with pytest.raises(fb.ProblemError, match=r"only 6 free unknown\(s\) with a mass"):
        fb.solve_eigen(half, square, 7)
    with pytest.raises(fb.IllPosedError, match="The reaction is -1"):
        fb.solve_eigen(fb.Problem(reaction=-1, mass=half.mass), square, 1)


def test_large_factors_are_not_copied_to_count_pivots(monkeypatch):
    monkeypatch.setattr(shift, "MOST_COUNTED", 10)
    monkeypatch.setattr(shift, "_negative_pivots", None)
    square = fb.rectangle_mesh((0, np.pi), (0, np.pi), elements=6)
    modes = fb.solve_eigen(fb.Problem(reaction=-4, boundary=fb.Dirichlet(0)), square, 4, degree=4)
    assert modes.eigenvalues == pytest.approx([-2, 1, 1, 4], abs=1e-4)


def test_superlu_out_of_memory_is_a_clear_error(monkeypatch):
    def refuse(*_, **__):
        raise SystemError("gstrf was called with invalid arguments")

    monkeypatch.setattr(superlu, "splu", refuse)
    with pytest.raises(fb.ProblemError, match="do not fit in memory"):
        fb.solve_eigen(fb.Problem(), fb.rectangle_mesh((0, 1), (0, 1), elements=3))

"""solve_adaptive on triangles keeps its promise, or says why it cannot."""

import numpy as np
import pytest
from corner_problem import L_SHAPE, corner, samples
from hypothesis import given
from hypothesis import strategies as st
from numpy import cos, exp, hypot, log, pi, sin
from scipy.special import exp1, j0, j1

import fembvp as fb
from fembvp import Circle, Dirichlet, Neumann, Problem, Robin, solve_adaptive
from fembvp.mesh.mesh import side_lengths
from fembvp.mesh.triangle.bisection import bisect
from fembvp.mesh.triangle.search import invert

SQUARE = fb.rectangle_mesh((0, 1), (0, 1), 2)
UNEVEN = fb.generate_mesh([(0, 0), (1, 0), (1, 1), (0, 1)], 0.2)
DISK = fb.generate_mesh(Circle((0, 0), 1), size=0.5)


def error_of(u, exact):
    """Sample every cell, however small, with more points near its corners."""
    corners = u.mesh.points[u.mesh.cells]
    weights = np.random.default_rng(0).dirichlet([0.5] * 3, (8, len(corners)))
    x, y = np.einsum("kcj,cjd->dkc", weights, corners)
    return abs(u(x, y) - exact(x, y)).max() / abs(u.values).max()


@pytest.mark.parametrize("tol", [1e-4, 1e-8])
def test_corner(tol):
    u = solve_adaptive(Problem(boundary=Dirichlet(corner)), L_SHAPE, tol)
    assert abs(u(*samples()) - corner(*samples())).max() < tol
    assert error_of(u, corner) <= u.error_estimate <= tol


@pytest.mark.parametrize("tol", [1e-4, 1e-8])
def test_peak(tol):
    square = lambda x, y: (x - 0.5) ** 2 + (y - 0.5) ** 2
    peak = lambda x, y: exp(-1000 * square(x, y))
    source = lambda x, y: (4000 - 4e6 * square(x, y)) * peak(x, y)
    u = solve_adaptive(Problem(source=source, boundary=Dirichlet(peak)), SQUARE, tol)
    assert error_of(u, peak) <= tol


@pytest.mark.parametrize("tol", [1e-4, 1e-8])
def test_layer(tol):
    def exact(x, y):
        return (1 - exp(10 * x - 10)) * (1 - exp(10 * y - 10)) * cos(pi * (x + y))

    def source(x, y):
        p, q = exp(10 * x - 10), exp(10 * y - 10)
        wave, slope = cos(pi * (x + y)), -pi * sin(pi * (x + y))
        u_x = (1 - q) * ((1 - p) * slope - 10 * p * wave)
        u_y = (1 - p) * ((1 - q) * slope - 10 * q * wave)
        laplacian = -2 * pi**2 * exact(x, y) - (p + q - 2 * p * q) * (100 * wave + 20 * slope)
        return -0.1 * laplacian + 2 * u_x + u_y

    problem = Problem(diffusion=0.1, convection=(2, 1), source=source, boundary=Dirichlet(exact))
    u = solve_adaptive(problem, fb.rectangle_mesh((-1, 1), (-1, 1), 2), tol)
    assert error_of(u, exact) <= tol


def test_torsion_of_an_l():
    u = solve_adaptive(Problem(source=1, boundary=Dirichlet(0)), L_SHAPE, 1e-5)
    assert fb.integrate(u) == pytest.approx(0.2140758026865, abs=1e-7)


def test_nafems_t4():
    sides = {"bottom": Dirichlet(100), "right": Robin(750, 0), "top": Robin(750, 0)}
    plate = fb.rectangle_mesh((0, 0.6), (0, 1), (3, 5))
    u = solve_adaptive(Problem(diffusion=52, boundary=sides), plate, 1e-7)
    assert u(0.6, 0.2) == pytest.approx(18.2537565, abs=1e-5)
    assert set(u.mesh.boundaries) == set(plate.boundaries)


def test_a_change_of_condition_between_the_points_of_a_side():
    exact = lambda x, y: hypot(x - 0.3, y) ** 0.5 * sin(np.arctan2(abs(y), x - 0.3) / 2)
    held = lambda x, y: (y > 0) | (x >= 0.3) | (x <= 0)
    u = solve_adaptive(Problem(boundary={held: Dirichlet(exact)}), SQUARE, 1e-5)
    assert error_of(u, exact) <= 1e-5


def test_bratu_on_a_disk():
    b = 3 - 8**0.5
    u = solve_adaptive(Problem(source=lambda x, y, u: exp(u), boundary=Dirichlet(0)), DISK, 1e-8)
    assert error_of(u, lambda x, y: log(8 * b / (1 + b * (x**2 + y**2)) ** 2)) <= 1e-8


def test_a_nonlinear_corner():
    """With c = eᵘ, eᵘ is harmonic."""
    exact = lambda x, y: np.log1p(corner(x, y))
    problem = Problem(diffusion=lambda x, y, u: exp(u), boundary=Dirichlet(exact))
    assert error_of(solve_adaptive(problem, L_SHAPE, 1e-5), exact) <= 1e-5


def test_a_hole_stays_round():
    ring = fb.generate_mesh(Circle((0, 0), 1), size=0.5, holes=[Circle((0, 0), 0.1)])
    u = solve_adaptive(Problem(boundary={"outer": Dirichlet(0), "hole0": Dirichlet(1)}), ring, 1e-7)
    r, angle = np.geomspace(0.1, 1, 30)[:, None], np.arange(100)
    assert abs(u(r * cos(angle), r * sin(angle)) - log(r) / log(0.1)).max() <= 1e-7


@pytest.mark.parametrize("seed", range(4))
def test_the_estimate_bounds_the_error(seed):
    random = np.random.default_rng(seed)
    a, b, bx, by = random.uniform(-6, 6, 4)
    x0, y0, r = random.random(3)
    sharpness, tol = 10 ** random.uniform([1, -7], [3.5, -1])

    def parts(x, y):
        return sin(a * x + b * y), exp(-sharpness * ((x - x0) ** 2 + (y - y0) ** 2))

    def source(x, y):
        wave, hill = parts(x, y)
        u_x = a * cos(a * x + b * y) - 2 * sharpness * (x - x0) * hill
        u_y = b * cos(a * x + b * y) - 2 * sharpness * (y - y0) * hill
        curvature = 4 * sharpness * (sharpness * ((x - x0) ** 2 + (y - y0) ** 2) - 1)
        laplacian = curvature * hill - (a**2 + b**2) * wave
        return -(1 + x) * laplacian + (bx - 1) * u_x + by * u_y + r * (wave + hill)

    exact = lambda x, y: sum(parts(x, y))
    problem = Problem(lambda x, y: 1 + x, (bx, by), r, source, Dirichlet(exact))
    u = solve_adaptive(problem, SQUARE, tol)
    assert error_of(u, exact) <= u.error_estimate <= tol


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (Problem(point_loads={(0.5, 0.5): 1}, boundary=Dirichlet(0)), "infinite at a point load"),
        (Problem(boundary={"top": Dirichlet(1), "left": Dirichlet(0)}), r"jump.*\(0, 1\)"),
        (Problem(boundary=Dirichlet(lambda x, y: 1.0 * (x > 0.37))), r"jump at.*0\.37"),
    ],
)
def test_where_no_maximum_can_be_met(problem, message):
    with pytest.raises(fb.ToleranceError, match=message) as caught:
        solve_adaptive(problem, SQUARE)
    assert len(caught.value.solution.history) == 1


def test_the_cap_returns_the_best_solution(monkeypatch):
    monkeypatch.setattr("fembvp.adaptive.triangle.steady.MAX_WORK", 20_000)
    with pytest.raises(fb.ToleranceError, match="Refinement stops") as caught:
        solve_adaptive(Problem(boundary=Dirichlet(corner)), L_SHAPE, 1e-8)
    assert error_of(caught.value.solution, corner) <= caught.value.error_estimate


@given(st.integers(0, 10**6))
def test_bisection_keeps_angles_names_and_conformity(seed):
    random, mesh = np.random.default_rng(seed), SQUARE
    for _ in range(6):
        mesh, _ = bisect(mesh, random.integers(mesh.cells.size, size=3))
    a, b, c = np.sort(side_lengths(mesh), axis=0)
    assert np.arccos((b**2 + c**2 - a**2) / (2 * b * c)).min() >= pi / 8
    rebuilt = fb.triangle_mesh(mesh.points, mesh.cells)  # a hanging point would add a boundary
    assert len(rebuilt.outer_facets) == len(mesh.outer_facets)
    left = mesh.points[mesh.boundaries["left"]]
    assert not left[..., 0].any() and np.ptp(left[..., 1], axis=1).sum() == pytest.approx(1)


def test_a_heated_patch_that_the_mesh_does_not_follow():
    r = lambda x, y: hypot(x - 0.43, y - 0.52)
    inside = lambda x, y: (0.04 - r(x, y) ** 2) / 4 - 0.02 * log(0.2)
    exact = lambda x, y: np.where(r(x, y) < 0.2, inside(x, y), -0.02 * log(r(x, y)))
    problem = Problem(source=lambda x, y: 1.0 * (r(x, y) < 0.2), boundary=Dirichlet(exact))
    assert error_of(solve_adaptive(problem, SQUARE, 1e-3), exact) <= 1e-3


def check_cone(profile, laplacian, tip, mesh, tol):
    """u = profile(ρ), with ρ the distance from the tip. There the source is infinite."""
    distance = lambda x, y: hypot(x - tip[0], y - tip[1])
    exact = lambda x, y: profile(distance(x, y))
    problem = Problem(source=lambda x, y: -laplacian(distance(x, y)), boundary=Dirichlet(exact))
    u = solve_adaptive(problem, mesh, tol)
    at_tip = abs(u(*tip) - profile(0)) / abs(u.values).max()
    assert max(error_of(u, exact), at_tip) <= u.error_estimate <= tol


def test_a_cone_inside_a_circular_front():
    slope = lambda r: 50 / (1 + (50 * r - 12.5) ** 2)
    laplacian = lambda r: slope(r) / r - 2 * (50 * r - 12.5) * slope(r) ** 2
    check_cone(lambda r: np.arctan(50 * r - 12.5), laplacian, (0.5, 0.5), SQUARE, 1e-3)


@pytest.mark.parametrize("seed", range(2))
def test_the_estimate_bounds_the_error_at_a_cone_or_a_cusp(seed):
    random = np.random.default_rng(seed)
    tip, tol = random.uniform(0.1, 0.9, 2), 10 ** random.uniform(-3, -1)
    k, power = random.uniform([2, 0.4], [12, 1.5])
    check_cone(
        lambda r: sin(k * r), lambda r: k * (cos(k * r) / r - k * sin(k * r)), tip, UNEVEN, tol
    )
    check_cone(lambda r: r**power, lambda r: power**2 * r ** (power - 2), tip, SQUARE, tol)


def test_a_cusp_too_sharp_for_floats_is_best_at_the_origin():
    power = lambda r: r**0.15, lambda r: 0.15**2 * r**-1.85
    with pytest.raises(fb.ToleranceError, match="shift that point to the origin"):
        check_cone(*power, (0.3, 0.4), SQUARE, 3e-3)
    check_cone(*power, (0, 0), fb.rectangle_mesh((-0.5, 0.5), (-0.5, 0.5), 2), 3e-3)


HELD, OPEN = ("left", "right", "bottom", "top"), ("right", "bottom", "top")


@pytest.mark.parametrize(
    ("data", "profile", "sides"),
    [
        ({"reaction": lambda x, y: 1 / x**2, "symmetry": "cylindrical"}, j1, HELD),
        ({"source": lambda x, y, u: -u / x**2, "symmetry": "cylindrical"}, j1, HELD),
        ({"diffusion": lambda x, y: x, "reaction": lambda x, y: 1 / x}, j1, OPEN),
        ({"diffusion": lambda x, y: 2 * x}, j0, OPEN),
        ({"convection": (lambda x, y: -1 / x, 0)}, j0, OPEN),
        ({"diffusion": lambda x, y: 1 / x}, lambda x: x * j1(x), HELD),
        ({"convection": (lambda x, y: 1 / x, 0)}, lambda x: x * j1(x), HELD),
    ],
)
def test_data_that_vanish_or_blow_up_along_a_side(data, profile, sides):
    exact = lambda x, y: profile(x) * exp(y)
    problem = Problem(**data, boundary=dict.fromkeys(sides, Dirichlet(exact)))
    u = solve_adaptive(problem, SQUARE, 1e-7)
    assert error_of(u, exact) <= u.error_estimate <= 1e-7


def test_a_loose_tol_is_taken_as_given():
    """A round inclusion with c = 100 in a uniform field."""
    r = lambda x, y: hypot(x - 0.5, y - 0.5)
    exact = lambda x, y: (x - 0.5) * (1 - 99 / 101 / np.maximum(4 * r(x, y), 1) ** 2)
    problem = Problem(lambda x, y: np.where(r(x, y) < 0.25, 100, 1), boundary=Dirichlet(exact))
    u = solve_adaptive(problem, SQUARE, 0.05)
    assert error_of(u, exact) <= u.error_estimate <= 0.05
    assert u.error_estimate > 1e-2


def test_on_an_interval_a_loose_tol_is_met_where_a_tight_one_is_not():
    problem = Problem(
        lambda x: (1 - x) ** 0.8, boundary={"left": Dirichlet(1), "right": Dirichlet(0)}
    )
    u, x = solve_adaptive(problem, (0, 1), 1e-2), 1 - np.geomspace(1e-16, 1, 200)
    assert abs(u(x) - (1 - x) ** 0.2).max() <= u.error_estimate <= 1e-2
    with pytest.raises(fb.ToleranceError, match="Ask for a larger tol"):
        solve_adaptive(problem, (0, 1), 1e-3)


@pytest.mark.parametrize(
    ("source", "domain"),
    [(lambda x: 1 / x, (0, 1)), (lambda x, y: 1 / ((x - 0.3) ** 2 + (y - 0.4) ** 2), SQUARE)],
)
def test_no_tol_is_loose_enough_for_an_unbounded_solution(source, domain):
    with pytest.raises(fb.ToleranceError, match="or more") as caught:
        solve_adaptive(Problem(source=source, boundary={"right": Dirichlet(0)}), domain, 10)
    assert "larger tol" not in str(caught.value)


def test_a_jump_close_beside_a_line_of_the_mesh():
    exact = lambda x, y: x / 4 - np.maximum(x - 0.5002, 0) ** 2 / 2
    problem = Problem(source=lambda x, y: 1.0 * (x > 0.5002), boundary=Dirichlet(exact))
    u = solve_adaptive(problem, SQUARE, 1e-4)
    assert error_of(u, exact) <= u.error_estimate


def test_a_small_sink_that_is_switched_off_at_low_u():
    """The survey holds u below ½, and both solves step over the spot: only the check finds it."""
    q = lambda x, y: ((x - 0.4137) ** 2 + (y - 0.577) ** 2) / 1e-6 + 1e-300
    exact = lambda x, y: 4 * x * (1 - x) + 0.015 * (exp1(q(x, y)) + log(q(x, y) / 1e6))
    switch = lambda x, y, u: np.maximum(u - 0.5, 0) / np.maximum(exact(x, y) - 0.5, 0.01)
    source = lambda x, y, u: 8 - 6e4 * exp(-q(x, y)) * switch(x, y, u)
    u = solve_adaptive(Problem(source=source, boundary=Dirichlet(exact)), SQUARE, 1e-2)
    assert max(error_of(u, exact), abs(u(0.4137, 0.577) - exact(0.4137, 0.577))) <= u.error_estimate


def test_a_thin_sink_that_is_switched_off_at_low_u():
    source = lambda x, y, u: 8 - (abs(x - 0.4137) < 0.005) * 2000 * np.maximum(u - 0.5, 0)
    problem = Problem(source=source, boundary={"left": Dirichlet(0), "right": Dirichlet(0)})
    u = solve_adaptive(problem, SQUARE, 0.05)
    assert u(0.4137, 0.5) == pytest.approx(0.58018, abs=u.error_estimate * u.values.max())


def test_a_narrow_outflow_that_is_switched_off_at_low_u():
    """u is near 1, so the patch takes out its width. With r = 1, ∫ u is what remains."""
    outflow = lambda x, y, u: -1.0 * (abs(x - 0.4137) < 0.001) * np.clip(10 * u - 7, 0, 1)
    problem = Problem(reaction=1, source=1, boundary={"top": Neumann(outflow)})
    assert fb.integrate(solve_adaptive(problem, SQUARE, 1e-5)) == pytest.approx(0.998, abs=1e-5)


def test_only_the_check_sees_an_error_that_a_near_resonance_magnifies():
    k = np.sqrt(18 * pi**2 * (1 - 1e-7))
    exact = lambda x, y: sin(3 * pi * x) * sin(3 * pi * y)
    source = lambda x, y: (18 * pi**2 - k**2) * exact(x, y)
    u = solve_adaptive(
        Problem(reaction=-(k**2), source=source, boundary=Dirichlet(0)), SQUARE, 1e-2
    )
    assert error_of(u, exact) <= u.error_estimate <= 1e-2


def test_a_first_mesh_that_is_singular_by_accident_is_refined():
    """r is minus an eigenvalue of the first mesh at its degree, which the square itself lacks."""
    mesh = fb.rectangle_mesh((0, 1), (0, 1), 3)
    modes = fb.solve_eigen(Problem(boundary=Dirichlet(0)), mesh, count=4, degree=4)
    k = np.sqrt(modes.eigenvalues[3])
    exact = lambda x, y: sin(k * (0.6 * x + 0.8 * y))
    u = solve_adaptive(Problem(reaction=-(k**2), boundary=Dirichlet(exact)), mesh, 1e-3)
    assert u.history[0].elements == 4 * len(mesh.cells)
    assert error_of(u, exact) <= 1e-3


def test_a_system_on_a_disk_with_unknowns_of_any_size():
    a, b = 1e-9, 300
    system = fb.System(
        u=Problem(reaction=5, source=lambda x, y, v: 2 * v * a / b, boundary=Dirichlet(a)),
        v=Problem(0.5, reaction=3, source=lambda x, y, u: 4 * u * b / a, boundary=Dirichlet(0)),
    )
    result = solve_adaptive(system, DISK, 1e-8)
    found = [result["u"](0, 0) / a, result["v"](0, 0) / b]
    assert found == pytest.approx([0.4843617167, 0.5182101385], abs=5e-9)
    assert fb.flux(result["u"], "outer") / a == pytest.approx(9.1450333499, 1e-8)


def test_the_small_unknown_of_a_system_gets_its_own_refinement():
    small = lambda x, y: 1e-9 * corner(x, y)
    system = fb.System(
        T=Problem(boundary=Dirichlet(300)),
        w=Problem(lambda x, y, T: T / 300, boundary=Dirichlet(small)),
    )
    result = solve_adaptive(system, L_SHAPE, 1e-4)
    assert error_of(result["w"], small) <= result.error_estimate <= 1e-4


def test_a_tensor_diffusion():
    c, root = np.array([[7.75, 9 * 3**0.5 / 4], [9 * 3**0.5 / 4, 3.25]]), 3**0.5
    rates = np.array([root, 1]) / 10**0.5 + 1j * np.array([-1, root])
    wave = lambda x, y: exp(rates[0] * x + rates[1] * y)
    exact = lambda x, y: wave(x, y).real
    flux = lambda axis: Neumann(lambda x, y: ((c @ rates)[axis] * wave(x, y)).real)
    sides = {"left": Dirichlet(exact), "bottom": Dirichlet(exact), "right": flux(0), "top": flux(1)}
    u = solve_adaptive(Problem(c.tolist(), boundary=sides), SQUARE, 1e-9)
    assert u(1, 1) == pytest.approx(1.7646885877, abs=1e-9)
    assert error_of(u, exact) <= u.error_estimate <= 1e-9


def test_points_are_found_among_cells_of_any_size():
    turn = np.array([[cos(0.3), sin(0.3)], [-sin(0.3), cos(0.3)]])
    mesh = fb.triangle_mesh(L_SHAPE.points @ turn, L_SHAPE.cells)
    for _ in range(100):
        at_corner = (mesh.cells == 0) | (np.roll(mesh.cells, -1, axis=1) == 0)
        mesh, _ = bisect(mesh, np.flatnonzero(at_corner))
    u = fb.solve(Problem(boundary=Dirichlet(lambda x, y: hypot(x, y) ** 0.1)), mesh, degree=3)
    assert u(*u.nodes.T) == pytest.approx(u.values, abs=1e-12)  # on the cells' sides too
    smallest = np.argsort(side_lengths(mesh).max(axis=0))[:1]
    assert invert(mesh, smallest, np.array([[0.0], [1e-20]]))[1] == pytest.approx(1e-20, 1e-6, 0)


@pytest.mark.parametrize("height", [0, 0.1])
def test_a_predicate_on_part_of_a_circle(height):
    """With r = 1 and no source, ∫ u is the inflow: the length of the arc."""
    arc = lambda x, y: np.isclose(hypot(x, y), 1) & (y > height)
    u = solve_adaptive(Problem(reaction=1, boundary={arc: Neumann(1)}), DISK, 1e-5)
    assert [fb.integrate(u), fb.flux(u, arc)] == pytest.approx([2 * np.arccos(height)] * 2, 1e-5)


def test_a_flux_over_part_of_an_edge_gets_a_warning():
    u = solve_adaptive(Problem(boundary={"bottom": Dirichlet(0), "top": Dirichlet(1)}), SQUARE)
    assert fb.flux(u, lambda x, y: (y == 1) & (x < 0.5)) == pytest.approx(0.5)
    with pytest.warns(fb.AccuracyWarning, match=r"inside an edge, at \(x, y\) = \(0.3, 1\)"):
        fb.flux(u, lambda x, y: (y == 1) & (x < 0.3))


@pytest.mark.parametrize("centre", [(0.557, 0.357), (0.452, 0.864)])
def test_the_narrowest_spot_is_seen_even_if_the_first_solution_is_zero(centre):
    spot = lambda x, y: 1e-9 * (hypot(x - centre[0], y - centre[1]) < 0.002)
    u = solve_adaptive(Problem(reaction=1, source=spot), SQUARE, 0.1)
    assert fb.integrate(u) / 1e-9 == pytest.approx(pi * 0.002**2, 0.1)

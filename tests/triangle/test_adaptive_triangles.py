"""solve_adaptive on triangles keeps its promise, or says why it cannot."""

import numpy as np
import pytest
from corner_problem import L_SHAPE, corner, samples
from hypothesis import given
from hypothesis import strategies as st
from numpy import cos, exp, hypot, log, pi, sin

import fembvp as fb
from fembvp import Circle, Dirichlet, Problem, Robin, solve_adaptive
from fembvp.mesh.mesh import side_lengths
from fembvp.mesh.triangle.bisection import bisect
from fembvp.mesh.triangle.search import invert

SQUARE = fb.rectangle_mesh((0, 1), (0, 1), 2)
DISK = fb.generate_mesh(Circle((0, 0), 1), size=0.5)


def error_of(u, exact):
    """Sample every cell, however small, with more points near its corners."""
    corners = u.mesh.points[u.mesh.cells]
    weights = np.random.default_rng(0).dirichlet([0.5] * 3, (8, len(corners)))
    x, y = np.einsum("kcj,cjd->dkc", weights, corners)
    return abs(u(x, y) - exact(x, y)).max() / abs(u.values).max()


@pytest.mark.parametrize("tol", [1e-4, 1e-6, 1e-8])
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


@pytest.mark.parametrize("seed", range(6))
def test_manufactured_problems_are_within_tol(seed):
    random = np.random.default_rng(seed)
    a, b, bx, by = random.uniform(-6, 6, 4)
    x0, y0, r = random.random(3)
    sharpness, tol = 10 ** random.uniform([1, -7], [3.5, -3])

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
    assert error_of(solve_adaptive(problem, SQUARE, tol), exact) <= tol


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


def test_a_source_that_is_infinite_inside_a_cell():
    exact = lambda x, y: hypot(x - 0.3, y - 0.4) ** 0.5
    problem = Problem(source=lambda x, y: -0.25 / exact(x, y) ** 3, boundary=Dirichlet(exact))
    u = solve_adaptive(problem, SQUARE, 3e-3)
    assert max(error_of(u, exact), abs(u(0.3, 0.4))) <= u.error_estimate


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
    u = solve_adaptive(Problem(reaction=1, boundary={arc: fb.Neumann(1)}), DISK, 1e-5)
    assert [fb.integrate(u), fb.flux(u, arc)] == pytest.approx([2 * np.arccos(height)] * 2, 1e-5)


def test_a_flux_over_part_of_an_edge_gets_a_warning():
    u = solve_adaptive(Problem(boundary={"bottom": Dirichlet(0), "top": Dirichlet(1)}), SQUARE)
    assert fb.flux(u, lambda x, y: (y == 1) & (x < 0.5)) == pytest.approx(0.5)
    with pytest.warns(fb.AccuracyWarning, match=r"inside an edge, at \(x, y\) = \(0.3, 1\)"):
        fb.flux(u, lambda x, y: (y == 1) & (x < 0.3))

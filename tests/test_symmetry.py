"""Cylinders and spheres: integrals, fluxes and point loads are those of the real body."""

import numpy as np
import pytest
from numpy import pi

import fembvp as fb
from fembvp import Dirichlet, Neumann, Problem

RADIUS = fb.interval_mesh(0, 2, 3)


@pytest.mark.parametrize(
    ("symmetry", "n", "volume"), [("cylindrical", 2, 4 * pi), ("spherical", 3, 32 * pi / 3)]
)
def test_a_uniform_source(symmetry, n, volume):
    """u = 4 − r² in n dimensions."""
    problem = Problem(source=2 * n, boundary=Dirichlet(0), symmetry=symmetry)
    for u in (fb.solve(problem, RADIUS, 2), fb.solve_adaptive(problem, (0, 2))):
        np.testing.assert_allclose(u.values, 4 - u.nodes**2, atol=1e-11)
        assert fb.flux(u) == pytest.approx(-2 * n * volume)
        assert fb.flux(u, "left") == 0
        assert fb.mean(u) == pytest.approx(8 / (n + 2))
        assert fb.integrate(u) == pytest.approx(8 / (n + 2) * volume)


def test_a_point_load_is_the_whole_shell():
    problem = Problem(boundary=Dirichlet(0), point_loads={1: 5}, symmetry="spherical")
    u = fb.solve_adaptive(problem, (0, 2), 1e-11)
    assert (u(0), fb.flux(u)) == pytest.approx((5 / (8 * pi), -5), abs=1e-11)


def test_a_sphere_with_a_surface_flux():
    problem = Problem(source=3, boundary={"right": fb.Slope(-2)}, symmetry="spherical")
    u = fb.solve_adaptive(problem, (0, 2), mean=0)
    np.testing.assert_allclose(u.values, 1.2 - u.nodes**2 / 2, atol=1e-10)


def test_r_and_z():
    exact = lambda r, z: r**2 - 2 * z**2
    mesh = fb.rectangle_mesh((0, 1), (0, 3), 3)
    walls = {"bottom": Dirichlet(exact), "top": Dirichlet(exact), "right": Neumann(2)}
    for boundary in (walls, Dirichlet(exact)):
        u = fb.solve(Problem(boundary=boundary, symmetry="cylindrical"), mesh, 2)
        np.testing.assert_allclose(u.values, exact(*u.nodes.T), atol=1e-12)
        assert (fb.flux(u, "right"), fb.flux(u, "top")) == pytest.approx((12 * pi, -12 * pi))


@pytest.mark.parametrize("condition", [Dirichlet(0), Neumann(1), fb.Robin(1, 0), fb.Slope(1)])
def test_a_wrong_condition_on_the_axis(condition):
    problem = Problem(boundary={"left": condition, "right": Dirichlet(0)}, symmetry="cylindrical")
    with pytest.raises(fb.IllPosedError, match="radius 0"):
        fb.solve(problem, RADIUS)


@pytest.mark.parametrize(
    ("symmetry", "mesh", "cause"),
    [
        ("cylindrical", fb.interval_mesh(-1, 1, 2), "reaches -1"),
        ("spherical", fb.rectangle_mesh((0, 1), (0, 1), 1), "1D only"),
        ("sphere", RADIUS, "did you mean 'spherical'"),
    ],
)
def test_bad_symmetry(symmetry, mesh, cause):
    with pytest.raises(fb.ProblemError, match=cause):
        fb.solve(Problem(boundary=Dirichlet(0), symmetry=symmetry), mesh)

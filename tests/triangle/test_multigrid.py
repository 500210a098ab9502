"""Large systems: the iteration must be as right as the direct solver, or give way to it."""

import gc
import sys

import numpy as np
import pytest

import fembvp as fb
from fembvp import Dirichlet, Problem
from fembvp.linear import iterative, multigrid, sparse


@pytest.fixture
def only_multigrid(monkeypatch):
    monkeypatch.setattr(sparse, "MAX_DIRECT", 0)


def plane(x, y):
    return 1e6 + x + 2 * y


@pytest.mark.parametrize("degree, side", [(1, 110), (2, 55), (4, 28), (6, 20)])
def test_a_polynomial_on_a_scattered_mesh(only_multigrid, shuffled_square, degree, side):
    problem = Problem(lambda x, y: 1 + x, 0, 3, lambda x, y: 3 * plane(x, y) - 1, Dirichlet(plane))
    u = fb.solve(problem, shuffled_square(side), degree)
    assert abs(u.values - plane(*u.nodes.T)).max() < 1e-9


@pytest.mark.parametrize("degree, side", [(1, 112), (4, 28)])
def test_a_stiff_island_and_a_weak_hold(only_multigrid, degree, side):
    mesh = fb.rectangle_mesh((0, 1), (0, 1), side)
    ends = {"left": Dirichlet(0), "right": fb.Neumann(1)}
    u = fb.solve(Problem(lambda x, y: np.where(x > 0.5, 1e8, 1), boundary=ends), mesh, degree)
    assert u(1, 0.5) == pytest.approx(0.5 + 0.5e-8, abs=1e-10)
    u = fb.solve(Problem(source=1, boundary=fb.Robin(1e-8, 0)), mesh, degree)
    assert fb.flux(u) == pytest.approx(-1, abs=1e-10)


@pytest.mark.parametrize("cause", ["too slow", "not installed"])
def test_the_direct_solver_takes_over(cause, monkeypatch):
    if cause == "too slow":
        monkeypatch.setattr(iterative, "MAX_STEPS", 2)
    else:
        monkeypatch.setitem(sys.modules, "pyamg", None)
    problem = Problem(source=2, boundary={"left": Dirichlet(0)})
    mesh = fb.rectangle_mesh((0, 1), (0, 1), 52)
    assert fb.solve(problem, mesh, 2)(1, 0.3) == pytest.approx(1, abs=1e-13)
    monkeypatch.setattr(sparse, "MAX_DIRECT", 1000)
    with pytest.raises(fb.ProblemError, match="too many for the direct solver"):
        fb.solve(problem, mesh, 2)


def test_the_hierarchy_is_freed_without_the_garbage_collector(only_multigrid):
    gc.collect()
    gc.disable()
    try:
        fb.solve(Problem(source=1, boundary=Dirichlet(0)), fb.rectangle_mesh((0, 1), (0, 1), 52), 2)
        assert not any(type(each) is multigrid.Level for each in gc.get_objects())
    finally:
        gc.enable()

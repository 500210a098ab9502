"""Large systems: the iteration must be as right as the direct solver, or give way to it."""

import gc
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fembvp as fb
from fembvp import Dirichlet, Problem
from fembvp.assembly.form import make_form
from fembvp.assembly.jacobian import linearise
from fembvp.linear import factor as solvers
from fembvp.linear import iterative, multigrid, superlu
from fembvp.problem.model import make_model


def assemble(problem, space):
    form = make_form(make_model(problem, 2), space)
    found = linearise(form)
    return SimpleNamespace(
        **found._asdict(),
        definite=found.definite,
        space=space,
        unknowns=form.unknowns,
        known=form.prescribed.at(),
    )


def square(side):
    return fb.rectangle_mesh((0, 1), (0, 1), side)


def ends(left, right):
    return {"left": Dirichlet(left), "right": Dirichlet(right)}


def plane(x, y):
    return 1e6 + x + 2 * y


def prefer_multigrid(patch):
    """Let small systems take the path of large ones, with several levels."""
    patch.setattr(solvers, "MULTIGRID_FROM", 0)
    patch.setattr(solvers, "MULTIGRID_FROM_INDEFINITE", 0)
    patch.setattr(multigrid, "COARSEST", 100)


@pytest.fixture
def multigrid_first(monkeypatch):
    prefer_multigrid(monkeypatch)


@pytest.fixture
def only_multigrid(multigrid_first, monkeypatch):
    monkeypatch.setattr(superlu, "MAX_UNKNOWNS", 0)


@pytest.mark.parametrize("degree, side", [(1, 48), (2, 24), (4, 12), (6, 8)])
@pytest.mark.parametrize("speed, reaction", [(0, 3), (20, 3), (0, -5)])
def test_a_plane_on_a_scattered_mesh(
    only_multigrid, shuffled_square, degree, side, speed, reaction
):
    source = lambda x, y: reaction * plane(x, y) - 1 + 3 * speed
    problem = Problem(lambda x, y: 1 + x, (speed, speed), reaction, source, Dirichlet(plane))
    u = fb.solve(problem, shuffled_square(side), degree)
    assert abs(u.values - plane(*u.nodes.T)).max() < 1e-9


@pytest.mark.parametrize("degree, side", [(1, 64), (4, 16)])
def test_a_stiff_half_and_a_weak_robin_condition(only_multigrid, degree, side):
    sides = {"left": Dirichlet(0), "right": fb.Neumann(1)}
    diffusion = lambda x, y: np.where(x > 0.5, 1e8, 1)
    u = fb.solve(Problem(diffusion, boundary=sides), square(side), degree)
    assert u(1, 0.5) == pytest.approx(0.5 + 0.5e-8, abs=1e-10)
    u = fb.solve(Problem(source=1, boundary=fb.Robin(1e-8, 0)), square(side), degree)
    assert fb.flux(u) == pytest.approx(-1, abs=1e-10)


@pytest.mark.parametrize("degree, side", [(2, 60), (1, 40), (3, 20)])
def test_the_small_flux_through_an_insulating_layer(only_multigrid, degree, side):
    diffusion = lambda x, y: np.where(abs(x - 0.5) < 0.1, 1e-13, 1e-2)
    u = fb.solve(Problem(diffusion, boundary=ends(110, 100)), square(side), degree)
    in_series = 10 / (0.2 / 1e-13 + 0.8 / 1e-2)
    assert fb.flux(u, "left") == pytest.approx(in_series, rel=1e-9, abs=0)
    assert fb.flux(u, "right") == pytest.approx(-in_series, rel=1e-9, abs=0)


@pytest.mark.parametrize("contrast, side", [(1e12, 200), (1e9, 50), (1e15, 50)])
def test_a_stiff_island_lies_halfway_by_symmetry(multigrid_first, contrast, side):
    diffusion = lambda x, y: np.where((abs(x - 0.5) < 0.2) & (abs(y - 0.5) < 0.2), contrast, 1)
    u = fb.solve(Problem(diffusion, boundary=ends(1, 0)), square(side))
    assert u(0.5, 0.5) == pytest.approx(0.5, abs=1e-10)


@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(
    degree=st.integers(1, 3),
    exponent=st.integers(-12, 12),
    corner=st.tuples(st.integers(0, 6), st.integers(0, 6)),
    shift=st.sampled_from([0, 0, 0.013]),  # off the mesh lines, the jump cuts through cells
    offset=st.sampled_from([0, 300]),
    speed=st.sampled_from([0, 5]),
    source=st.sampled_from([0, 1]),
)
def test_multigrid_and_factors_agree(degree, exponent, corner, shift, offset, speed, source):
    left, bottom = np.array(corner) / 12 + shift
    inside = lambda x, y: (left < x) & (x < left + 0.5) & (bottom < y) & (y < bottom + 0.5)
    diffusion = lambda x, y: np.where(inside(x, y), 10.0**exponent, 1)
    convection = (lambda x, y: (speed * ~inside(x, y), 0 * y)) if speed else 0
    problem = Problem(diffusion, convection, 0, source, ends(offset + 1, offset))
    system = assemble(problem, fb.function_space(square(36 // degree), degree))
    arguments = system.matrix, system.unknowns, system.definite

    direct = solvers.factor(*arguments).solve(system.load, system.known)
    with pytest.MonkeyPatch.context() as patch:
        prefer_multigrid(patch)
        solver = solvers.factor(*arguments)
        iterated = solver.solve(system.load, system.known)
    assert shift or isinstance(solver.current, iterative.MultigridSolver)
    assert abs(iterated.values - direct.values).max() <= 1e-10 * abs(direct.values).max()
    assert abs(iterated.reactions - direct.reactions).sum() <= 1e-9 * abs(direct.reactions).sum()


def test_a_matrix_that_needs_no_coarse_level(only_multigrid):
    ramp = lambda x, y: x
    u = fb.solve(Problem(1e-9, 0, 1, ramp, Dirichlet(ramp)), square(30))
    assert abs(u.values - u.nodes[:, 0]).max() < 1e-10


def test_a_loose_tolerance_takes_few_cycles(only_multigrid, monkeypatch):
    system = assemble(Problem(source=2, boundary=ends(0, 0)), fb.function_space(square(30), 2))
    solver = solvers.factor(system.matrix, system.unknowns, True)
    cycles, cycle = [], multigrid.Hierarchy.cycle
    monkeypatch.setattr(multigrid.Hierarchy, "cycle", lambda *a: cycles.append(1) or cycle(*a))
    values = solver.solve(system.load, system.known, 1e-3).values
    x = system.space.nodes[:, 0]
    assert abs(values - x * (1 - x)).max() < 1e-3 / 4
    assert len(cycles) <= 6


@pytest.mark.parametrize("stretch, is_kept", [(1.5, True), (1e4, False)])
def test_prolongations_are_kept_while_they_serve(only_multigrid, stretch, is_kept):
    """The second mesh has the same nodes and cells, so the matrix is that of an anisotropic c."""
    solver, first_prolongations = None, []
    for height in (1, stretch):
        space = fb.function_space(fb.rectangle_mesh((0, 1), (0, height), 60))
        system = assemble(Problem(boundary=ends(0, 1)), space)
        solver = solvers.factor(system.matrix, system.unknowns, True, previous=solver)
        values = solver.solve(system.load, system.known).values
        assert abs(values - space.nodes[:, 0]).max() < 1e-10
        first_prolongations.append(solver.current.hierarchy.levels[0].prolongation)
    assert np.shares_memory(*(each.indices for each in first_prolongations)) == is_kept


@pytest.mark.parametrize("cause", ["too slow", "not installed"])
def test_the_direct_solver_takes_over(multigrid_first, cause, monkeypatch):
    if cause == "too slow":
        monkeypatch.setattr(iterative, "STEPS_A_DIGIT", 0.1)
        monkeypatch.setattr(iterative, "STEPS_A_DIGIT_REUSED", 0.1)
    else:
        monkeypatch.setitem(sys.modules, "pyamg", None)
    problem = Problem(source=2, boundary={"left": Dirichlet(0)})
    assert fb.solve(problem, square(20), 2)(1, 0.3) == pytest.approx(1, abs=1e-13)
    monkeypatch.setattr(superlu, "MAX_UNKNOWNS", 1000)
    with pytest.raises(fb.ProblemError, match="too large for the direct solver"):
        fb.solve(problem, square(20), 2)


def test_a_large_convective_system_is_refused_before_assembly(monkeypatch):
    monkeypatch.setattr(superlu, "MAX_UNKNOWNS", 1000)
    monkeypatch.delattr("fembvp.solvers.solve.make_form")
    with pytest.raises(fb.ProblemError, match="too large for the direct solver"):
        fb.solve(Problem(1e-6, (1, 0), boundary=Dirichlet(0)), square(20), 2)


@pytest.mark.parametrize("degree, elements", [(1, (64, 32)), (1, (75, 37)), (2, (41, 20))])
@pytest.mark.parametrize("speed", [0, 2])
def test_a_grid_has_its_own_levels(only_multigrid, monkeypatch, degree, elements, speed):
    monkeypatch.delattr(multigrid, "ruge_stuben")
    problem = Problem(lambda x, y: 1 + x, (speed, 0), source=speed - 1, boundary=ends(0, 2))
    u = fb.solve(problem, fb.rectangle_mesh((0, 2), (0, 1), elements), degree)
    assert abs(u.values - u.nodes[:, 0]).max() < 1e-10


def test_a_singular_system_is_refused_though_its_load_is_consistent(multigrid_first):
    system = assemble(Problem(convection=(1, 0)), fb.function_space(square(30)))
    with pytest.raises(np.linalg.LinAlgError):
        solvers.factor(system.matrix, system.unknowns, False).solve(system.load, np.empty(0))


def test_the_hierarchy_is_freed_without_the_garbage_collector(only_multigrid):
    gc.disable()
    try:
        before = sum(type(each) is multigrid.Level for each in gc.get_objects())
        fb.solve(Problem(source=1, boundary=Dirichlet(0)), square(20), 2)
        assert sum(type(each) is multigrid.Level for each in gc.get_objects()) == before
    finally:
        gc.enable()

"""solve_transient against series solutions, published values and manufactured solutions."""

import numpy as np
import pytest
from manufactured_runs import manufactured, worst_error
from numpy import cos, exp, pi, sin
from scipy.interpolate import CubicSpline
from scipy.special import erf, erfc, j0, jn_zeros

import fembvp as fb
from fembvp import Dirichlet, Neumann, Problem, Robin, solve_transient

HELD = Problem(boundary=Dirichlet(0))
STEP = Problem(boundary={"left": Dirichlet(1), "right": Dirichlet(0)})
SQUARE = fb.rectangle_mesh((0, 1), (0, 1), 4)


def test_slab():
    result = solve_transient(Problem(boundary=Robin(2, 0)), (-1, 1), 1, [0, 0.5], tol=1e-10)
    assert result.at(0.5)(0) == pytest.approx(0.65961839550, abs=1e-10)


def test_sphere():
    ball = Problem(boundary=Robin(5, 0), symmetry="spherical")
    result = solve_transient(ball, (0, 1), 1, [0, 0.01, 0.2], tol=1e-9)
    assert [result[1](1), result[2](0)] == pytest.approx([0.58848473162, 0.47224768216], abs=1e-9)


def test_a_start_that_disagrees_with_the_boundary():
    result = solve_transient(STEP, (0, 1), 0, [0, 1e-4, 0.1], tol=1e-8)
    x = np.linspace(0, 1, 2001)
    assert abs(result[1](x) - erfc(x / 0.02)).max() < 1e-8
    assert result[2](0.5) == pytest.approx(0.26275626981, abs=1e-8)


def test_such_a_start_does_not_ring_on_a_mesh():
    result = solve_transient(STEP, fb.interval_mesh(0, 1, 200), 0, np.linspace(0, 0.1, 11))
    assert all(np.diff(u.values).max() < 1e-6 for u in result[1:])
    assert (np.diff([u(0.01) for u in result]) > 0).all()


def test_nafems_t3_in_si_units():
    ends = {"left": Dirichlet(0), "right": Dirichlet(lambda x, t: 100 * sin(pi * t / 40))}
    bar = Problem(diffusion=35, mass=7200 * 440.5, boundary=ends)
    result = solve_transient(bar, (0, 0.1), 0, [0, 32], tol=1e-8)
    assert result[-1](0.08) == pytest.approx(36.603115959, abs=1e-6)


def test_burgers():
    burgers = Problem(diffusion=0.1, convection=lambda x, u: u, boundary=Dirichlet(0))
    result = solve_transient(burgers, (0, 1), lambda x: -sin(pi * x), [0, 0.5], tol=1e-9)
    assert result[-1](0.25) == pytest.approx(-0.55411069302, abs=1e-9)


def test_fisher():
    wave = lambda x, t: (1 + exp(x / 6**0.5 - 5 * t / 6)) ** -2
    fisher = Problem(source=lambda x, u: u * (1 - u), boundary=Dirichlet(wave))
    result = solve_transient(fisher, (-20, 30), wave, [0, 2, 5], tol=1e-8)
    assert worst_error(result, wave) < 1e-8


def test_a_jump_at_the_boundary_starts_fishers_wave():
    """The values are from central differences on up to 4,000 cells, extrapolated twice."""
    fisher = Problem(0.01, source=lambda x, u: 20 * u * (1 - u), boundary={"left": Dirichlet(1)})
    u = solve_transient(fisher, (0, 1), 0, [0, 0.6], tol=1e-9)[-1]
    assert u([0.4, 0.5]) == pytest.approx([0.5838011149, 0.0890532354], abs=1e-9)


def test_a_start_with_a_jump_inside():
    result = solve_transient(Problem(), (-1, 2), lambda x: np.sign(x - 0.3), [0, 1e-5, 1e-3])
    assert worst_error(result, lambda x, t: erf((x - 0.3) / (2 * t**0.5))) < 1e-6


def test_two_materials_in_contact():
    """They meet at the mean of their temperatures, weighted by the effusivities √(c m)."""
    layers = Problem(
        diffusion=lambda x: np.where(x < 0.3, 1, 100), mass=lambda x: np.where(x < 0.3, 4, 9)
    )
    result = solve_transient(layers, (-1, 2), lambda x: 1.0 * (x < 0.3), [0, 1e-3], tol=1e-7)
    assert result[-1](0.3) == pytest.approx(2 / (2 + 30), abs=1e-7)


@pytest.mark.parametrize("seed", [2, 7, 14])
def test_manufactured_runs_are_within_tol(seed):
    problem, domain, times, exact, tol = manufactured(seed)
    result = solve_transient(problem, domain, exact, times, tol=tol)
    assert worst_error(result, exact) <= tol


@pytest.mark.parametrize("domain", [(0, 1), fb.interval_mesh(0, 1, 3)])
@pytest.mark.parametrize("start", [0.1234, 0.7])
def test_a_short_pulse_is_not_stepped_over(domain, start):
    pulsed = Problem(source=lambda x, t: 1000.0 * (start < t < start + 0.001))
    assert solve_transient(pulsed, domain, 0, [0, 1])[-1](0.5) == pytest.approx(1, abs=1e-6)


def test_insulated_walls_conserve_heat():
    problem = Problem(diffusion=lambda x, y, u: 1 + u**2)
    result = solve_transient(problem, SQUARE, lambda x, y: x * y, [0, 0.01, 0.1], degree=2)
    assert [fb.integrate(u) for u in result] == pytest.approx([0.25] * 3, abs=1e-8)


def test_a_long_run_reaches_the_steady_solution():
    result = solve_transient(Problem(source=2, boundary=Dirichlet(0)), (0, 1), 5, [0, 1e6])
    assert result[-1](0.25) == pytest.approx(0.25 * 0.75, abs=5e-6)


def test_the_flux_of_a_snapshot_balances_the_stored_heat():
    u = solve_transient(HELD, (0, pi), sin, [0, 1], tol=1e-9)[-1]
    assert fb.flux(u, "left") == pytest.approx(-exp(-1), abs=1e-8)
    heated = Problem(source=3, boundary={"top": Neumann(lambda x, y, t: t), "left": Dirichlet(0)})
    result = solve_transient(heated, SQUARE, 0, [0, 0.499, 0.5, 0.501], degree=2, tol=1e-9)
    stored = (fb.integrate(result[3]) - fb.integrate(result[1])) / 0.002
    assert fb.flux(result[2]) + 3 == pytest.approx(stored, rel=1e-5)


def test_on_a_mesh_tol_covers_time_alone():
    """On equal linear elements, sin x decays at a rate that is known in closed form."""
    h = pi / 8
    rate = 6 * (1 - cos(h)) / (h**2 * (2 + cos(h)))
    result = solve_transient(HELD, fb.interval_mesh(0, pi, 8), sin, [0, 1], tol=1e-10)
    assert result[-1](pi / 2) == pytest.approx(exp(-rate), abs=1e-10)


def test_a_finite_cylinder():
    root = jn_zeros(0, 1)[0]
    exact = lambda r, z, t: j0(root * r) * sin(pi * z) * exp(-(root**2 + pi**2) * t)
    can = Problem(boundary=Dirichlet(0), symmetry="cylindrical")
    u = solve_transient(can, SQUARE, exact, [0, 0.05], degree=6)[-1]
    assert u(0, 0.5) == pytest.approx(exact(0, 0.5, 0.05), abs=2e-6)


def test_a_run_continues_from_a_snapshot():
    first = solve_transient(HELD, (0, pi), sin, [0, 1])
    assert solve_transient(HELD, (0, pi), first[-1], [1, 2])[-1](1) == pytest.approx(
        sin(1) * exp(-2), abs=1e-6
    )


def test_blow_up_raises_with_the_time_reached():
    """u' = u² from 1 gives u = 1 / (1 − t)."""
    with pytest.raises(fb.ConvergenceError, match="blow up") as caught:
        solve_transient(Problem(source=lambda x, u: u**2), (0, 1), 1, [0, 0.5, 2])
    assert caught.value.time == pytest.approx(1, abs=1e-4)
    assert caught.value.solution[-1](0.5) == pytest.approx(2, abs=1e-5)


def test_a_tolerance_past_double_precision_raises_with_the_best_run():
    with pytest.raises(fb.ToleranceError, match="double precision") as caught:
        solve_transient(HELD, (0, pi), sin, [0, 1], tol=1e-18)
    assert caught.value.solution[-1](pi / 2) == pytest.approx(exp(-1), abs=1e-12)


@pytest.mark.parametrize(
    ("problem", "initial", "times", "message"),
    [
        (Problem(diffusion=-1), 0, [0, 1], "backward"),
        (Problem(mass=lambda x: x - 0.5), 1, [0, 1], "backward"),
        (Problem(diffusion=lambda x, t: 0.5 - t), cos, [0, 1], "backward"),
        (Problem(source=lambda t: t), 0, [0, 1], "coordinate"),
        (HELD, 0, [1, 0], "must increase"),
        (HELD, 0, 1, "give the start"),
        (HELD, 0, range(10**12), "limit"),
        (HELD, "cold", [0, 1], "initial = 'cold'"),
    ],
)
def test_bad_input(problem, initial, times, message):
    with pytest.raises(fb.ProblemError, match=message):
        solve_transient(problem, (0, 1), initial, times)


def test_too_many_snapshots_are_refused():
    with pytest.raises(fb.ProblemError, match="fewer times"):
        solve_transient(HELD, fb.interval_mesh(0, 1, 10**4), 0, np.arange(10**5))


def test_only_requested_times_are_kept():
    result = solve_transient(HELD, (0, 1), 0, [0, 0.1 + 0.2])
    assert len(result) == 2 and result.at(0.3) is result[1]
    with pytest.raises(fb.ProblemError, match="nearest"):
        result.at(0.2)


@pytest.mark.parametrize("times", [[0, 3605, 86400], [0, 3600, 86400], [0, 3610, 86400]])
def test_a_requested_time_reveals_a_very_short_pulse(times):
    pulsed = Problem(source=lambda x, t: 1.0 * (3600 < t < 3610))
    assert solve_transient(pulsed, (0, 1), 0, times)[-1](0.5) == pytest.approx(10, abs=1e-5)


def test_a_requested_time_reveals_a_smooth_flash():
    flash = Problem(source=lambda x, t: exp(-(((t - 0.3) / 1e-6) ** 2)) / 1e-6)
    result = solve_transient(flash, (0, 1), 0, [0, 0.3, 1])
    assert result[-1](0.5) == pytest.approx(pi**0.5, rel=1e-6)


@pytest.mark.parametrize("degree", [1, 2, 3])
@pytest.mark.parametrize("initial", [{"hot": 100, "rest": 0}, lambda x, y: 100.0 * (x < 0.3)])
def test_a_start_that_jumps_along_a_region_keeps_its_heat(degree, initial):
    box = lambda right: [(0, 0), (right, 0), (right, 1), (0, 1)]
    mesh = fb.generate_mesh(box(1), 0.3, regions={"hot": box(0.3)})
    result = solve_transient(
        Problem(mass={"hot": 4, "rest": 1}), mesh, initial, [0, 100], degree=degree
    )
    assert result[-1](0.5, 0.5) == pytest.approx(100 * 1.2 / (1.2 + 0.7), abs=1e-4)


def test_point_loads_that_vary_in_time():
    heated = Problem(
        point_loads={0.3: lambda x, t: 2 * t, 0.6: lambda x, t: 1e3 * (0.5 < t < 0.501)}
    )
    assert fb.integrate(solve_transient(heated, (0, 1), 0, [0, 1])[-1]) == pytest.approx(2, 1e-5)
    drained = Problem(point_loads={(0.3, 0.4): lambda x, y, t: x * t}, boundary=Dirichlet(0))
    u = solve_transient(drained, SQUARE, 0, [0, 1e6])[-1]
    assert fb.flux(u) == pytest.approx(-0.3e6, rel=1e-6)
    with pytest.raises(fb.ProblemError, match="takes t, but this problem is steady"):
        fb.solve(drained, SQUARE)


def test_a_point_load_at_the_centre_of_a_ball_is_refused_at_once():
    with pytest.raises(fb.ToleranceError, match="infinite at a point load"):
        solve_transient(Problem(point_loads={0: 1}, symmetry="spherical"), (0, 1), 0, [0, 1])


def test_a_history_given_as_a_function_of_x_gets_a_warning():
    table = Problem(boundary={"left": Dirichlet(CubicSpline([0, 1, 2], [0, 5, 10]))})
    with pytest.warns(fb.AccuracyWarning, match="not with the time"):
        solve_transient(table, (0, 1), 0, [0, 2])


def test_a_moving_jump_gets_a_warning():
    torch = Problem(source=lambda x, t: 1.0 * (abs(x - t) < 0.05))
    with pytest.raises(RuntimeWarning, match="moves"):  # the tests turn warnings into errors
        solve_transient(torch, (-1, 2), 0, [0, 1])


def test_snapshots_and_slices():
    result = solve_transient(HELD, (0, pi), sin, [0, 1, 2])
    assert fb.errors(result[1], lambda x, t: sin(x) * exp(-t)).max < 1e-6
    assert result[1:].times.tolist() == [1, 2] and result[1:].at(2) is result[2]
    with pytest.raises(fb.ProblemError, match=r"result\[-1\]"):
        fb.errors(result, 0)

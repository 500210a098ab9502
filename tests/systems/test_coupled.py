"""Systems against reference values and closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import exp, pi, sin
from scipy.linalg import expm
from system_problems import IN_TIME, STEADY, ends, error_of

import fembvp as fb
from fembvp import Dirichlet, Neumann, Problem, Robin, System

LINE = fb.interval_mesh(0, 1, 8)
SQUARE = fb.rectangle_mesh((0, 1), (0, 1), 4)
X = np.linspace(0, 1, 201)
HELD = Dirichlet(0)


@pytest.mark.parametrize("name", STEADY)
def test_steady_reference_values_need_no_guess(name):
    case = STEADY[name]
    result = fb.solve_adaptive(case.problem, case.domain, tol=1e-8)
    assert error_of(case, result) < 1e-8
    assert result.error_estimate == max(u.error_estimate for u in result.values()) <= 1e-8


@pytest.mark.parametrize("name", IN_TIME)
def test_reference_values_in_time(name):
    case = IN_TIME[name]
    result = fb.solve_transient(case.problem, case.domain, case.initial, [0, case.end], tol=1e-4)
    assert error_of(case, result.at(case.end)) < 1e-4


@pytest.mark.parametrize("name", ["pellet", "Joule", "beam", "cantilever", "Blasius", "channel"])
def test_reference_values_on_a_given_mesh(name):
    case = STEADY[name]
    assert error_of(case, fb.solve(case.problem, fb.interval_mesh(*case.domain, 20), 8)) < 1e-8


def test_a_pair_on_a_disk():
    pair = System(
        u=Problem(reaction=5, source=lambda x, y, v: 2 * v, boundary=Dirichlet(1)),
        v=Problem(0.5, reaction=3, source=lambda x, y, u: 4 * u, boundary=HELD),
    )
    disk = fb.generate_mesh(fb.Circle((0, 0), 1), size=0.2)
    result = fb.solve(pair, disk, 4)
    assert [u(0, 0) for u in result.values()] == pytest.approx([0.4843617167, 0.5182101385], 1e-5)
    assert fb.flux(result["u"]) == pytest.approx(9.1450333499, 1e-5)


def test_a_clamped_plate():
    plate = System(
        w=Problem(0, extra_flux=lambda x, y, dM: dM, source=1, boundary=HELD),
        M=Problem(0, extra_flux=lambda x, y, dw: dw, reaction=-1),
    )
    assert fb.solve(plate, SQUARE, 6)["w"](0.5, 0.5) == pytest.approx(0.00126532, 1e-5)


def test_joule_heating_on_triangles_steady_and_in_time():
    heating = lambda x, y, T, dV: (dV[0] ** 2 + dV[1] ** 2) / (1 + T)
    joule = System(
        V=Problem(lambda x, y, T: 1 / (1 + T), boundary=ends(0, 3), mass=0),
        T=Problem(source=heating, boundary=ends(0, 0)),
    )
    strip = fb.rectangle_mesh((0, 1), (0, 0.1), size=0.1)
    assert fb.solve(joule, strip, 4)["T"](0.5, 0.05) == pytest.approx(0.8027756377, 1e-5)
    last = fb.solve_transient(joule, strip, {"T": 0}, [0, 0.1], degree=4, tol=1e-5)[-1]
    assert last["T"](0.5, 0.05) == pytest.approx(0.5797135816, 1e-4)
    assert last["V"](0.25, 0.05) == pytest.approx(0.6720779426, 1e-4)


def test_tol_holds_for_a_trace_beside_a_temperature():
    """The trace has a layer, of which T shows nothing."""
    pair = System(
        T=Problem(boundary=Dirichlet(300)),
        c=Problem(1e-6, reaction=lambda x, T: T / 300, boundary=ends(1e-9, None)),
    )
    x = np.geomspace(1e-6, 1, 300)
    c = fb.solve_adaptive(pair, (0, 1), tol=1e-7)["c"]
    assert abs(c(x) / 1e-9 - exp(-1000 * x)).max() < 1e-7


def test_tol_holds_for_a_trace_in_time():
    pair = System(T=Problem(), c=Problem(lambda x, T: T / 300, boundary=HELD))
    start = {"T": 300, "c": lambda x: 1e-9 * sin(5 * pi * x)}
    c = fb.solve_transient(pair, (0, 1), start, [0, 0.004], tol=1e-6)["c"][-1]
    assert abs(c(X) / 1e-9 - exp(-0.1 * pi**2) * sin(5 * pi * X)).max() < 1e-6


def test_tol_holds_for_a_trace_on_triangles():
    hump = lambda x, y: sin(2 * pi * x) * sin(pi * y)
    pair = System(
        T=Problem(boundary=Dirichlet(300)),
        c=Problem(source=lambda x, y, T: 5e-9 * pi**2 * hump(x, y) * T / 300, boundary=HELD),
    )
    c = fb.solve_adaptive(pair, SQUARE, tol=1e-4)["c"]
    assert fb.errors(c, lambda x, y: 1e-9 * hump(x, y)).max < 1e-13


def test_a_point_load():
    """u is a tent of height 1/8, and v = 2 u."""
    pair = System(
        u=Problem(lambda x: np.where(x < 0.5, 1, 3), point_loads={0.5: 1}, boundary=HELD),
        v=Problem(0, reaction=1, source=lambda x, u: 2 * u),
    )
    for result in (fb.solve(pair, LINE), fb.solve_adaptive(pair, (0, 1))):
        assert result["v"](X) == pytest.approx(np.minimum(X, 1 - X) / 2, abs=1e-10)
        assert fb.flux(result["u"], "right") == pytest.approx(-3 / 4)


def test_regions():
    """u rises to 3 in a, and to 4 in b; v = 2 u."""
    regions = {"a": lambda x, y: x < 0.5, "b": lambda x, y: x > 0.5}
    mesh = fb.triangle_mesh(SQUARE.points, SQUARE.cells, regions=regions)
    sides = {(lambda x, y: x < 1e-9): HELD, (lambda x, y: x > 1 - 1e-9): Dirichlet(4)}
    sources = {"a": lambda x, y, u: 2 * u, "b": lambda x, y, u: 4 * u}
    pair = System(
        u=Problem({"a": 1, "b": 3}, boundary=sides),
        v=Problem(0, reaction={"a": 1, "b": 2}, source=sources),
    )
    for result in (fb.solve(pair, mesh), fb.solve_adaptive(pair, mesh)):
        assert [fb.mean(result["v"], name) for name in "ab"] == pytest.approx([3, 7])


def test_each_unknown_of_a_ball_has_its_flux_integral_and_errors():
    own = {"boundary": HELD, "symmetry": "spherical"}
    ball = System(u=Problem(source=6, **own), v=Problem(source=lambda x, u: 60 * u, **own))
    u, v = fb.solve(ball, LINE, 4).values()
    assert fb.errors(v, lambda x: 7 - 10 * x**2 + 3 * x**4).max < 1e-11
    assert fb.integrate(u) == pytest.approx(8 * pi / 15)
    assert [fb.flux(u), fb.flux(v)] == pytest.approx([-8 * pi, -32 * pi])


@pytest.mark.parametrize("mesh", [LINE, SQUARE], ids=["line", "triangles"])
def test_flux_conditions_take_any_unknown(mesh):
    """u = 2 x, v = 1 + 4 x and w = x."""
    of_u, of_v = (lambda x, u: u**2), (lambda x, v: 1 + v)
    if mesh is SQUARE:
        of_u, of_v = (lambda x, y, u: u**2), (lambda x, y, v: 1 + v)
    system = System(
        u=Problem(boundary=ends(0, 2)),
        v=Problem(boundary={"left": Dirichlet(1), "right": Neumann(of_u)}),
        w=Problem(2, boundary={"left": HELD, "right": Robin(of_u, of_v)}),
    )
    right = (1, 0.3)[: mesh.dimension]
    assert [each(*right) for each in fb.solve(system, mesh).values()] == pytest.approx([2, 5, 1])


def test_a_single_problem_without_diffusion():
    first_order = Problem(0, convection=1, source=lambda x, u: -(u**2), boundary=ends(1, None))
    assert fb.solve_adaptive(first_order, (0, 1), tol=1e-9)(X) == pytest.approx(1 / (1 + X), 1e-9)
    decay = fb.solve_transient(Problem(0, reaction=lambda x: x), (0, 1), 1, [0, 2])
    assert decay[-1](X) == pytest.approx(exp(-2 * X), abs=1e-6)
    inflow = Problem(0, convection=1, boundary={"left": Dirichlet(lambda x, t: sin(-3 * t))})
    carried = fb.solve_transient(inflow, (0, 1), lambda x: sin(3 * x), [0, 1], tol=1e-5)
    assert carried[-1](X) == pytest.approx(sin(3 * X - 3), abs=1e-5)


def test_a_single_problem_without_mass_follows_its_data():
    problem = Problem(mass=0, source=lambda x, t: 8 * t, boundary=HELD)
    assert fb.solve_transient(problem, (0, 1), 0, [0, 3])[-1](0.5) == pytest.approx(3)


def test_an_extra_flux_counts_in_conditions_and_fluxes():
    """u' + 2 u = 2 throughout."""
    sides = {"left": HELD, "right": Neumann(2)}
    u = fb.solve_adaptive(Problem(extra_flux=lambda x, u: 2 * u, boundary=sides), (0, 1), 1e-9)
    assert u(X) == pytest.approx(1 - exp(-2 * X), abs=1e-9)
    assert fb.flux(u, "left") == pytest.approx(-2)


@pytest.mark.parametrize("mesh", [LINE, SQUARE], ids=["line", "triangles"])
def test_cross_diffusion_conserves_even_on_a_coarse_mesh(mesh):
    drift, start = (lambda x, n, dc: -3 * n * dc), (lambda x: x**2)
    if mesh is SQUARE:
        drift = lambda x, y, n, dc: (-3 * n * dc[0], -3 * n * dc[1])
        start = lambda x, y: x**2
    pair = System(n=Problem(extra_flux=drift), c=Problem(0.1))
    cells = fb.solve_transient(pair, mesh, {"n": 1, "c": start}, [0, 0.2], degree=2, tol=1e-3)["n"]
    assert np.ptp(cells[-1].values) > 1
    assert fb.integrate(cells[-1]) == pytest.approx(1, abs=1e-10)


def test_a_result_is_a_mapping_by_name_and_in_time_by_number():
    pair = System(u=Problem(0, source=lambda x, v: v), v=Problem(0, source=lambda x, u: -u))
    run = fb.solve_transient(pair, LINE, {"u": 0, "v": 1}, [0, 1, 2])
    assert list(run) == list(run[1]) == ["u", "v"] and list(run[1:].times) == [1, 2]
    assert run["u"][1] is run[1]["u"] is run.at(1)["u"]
    assert run[2]["u"](0.3) == pytest.approx(sin(2), abs=1e-6)
    with pytest.raises(KeyError, match="'u', 'v'"):
        run["w"]
    with pytest.raises(fb.ProblemError, match=r"result\['u'\]"):
        fb.integrate(run[0])


def test_a_guess_by_name_chooses_among_solutions():
    pair = System(
        u=Problem(source=lambda x, v: v, boundary=HELD),
        v=Problem(0, reaction=1, source=lambda x, u: exp(u)),
    )
    upper = {"u": lambda x: 4 * sin(pi * x), "v": lambda x: exp(4 * sin(pi * x))}
    assert fb.solve_adaptive(pair, (0, 1))["u"](0.5) == pytest.approx(0.1405392144, 1e-6)
    assert fb.solve_adaptive(pair, (0, 1), guess=upper)["u"](0.5) == pytest.approx(4.09146725, 1e-6)


COUPLINGS = st.lists(st.floats(-3, 3).map(lambda a: round(a, 2)), min_size=4, max_size=4)


def linear_pair(a, scale, sources=(0, 0)):
    """u_t = u'' + a₀ u + a₁ w and w_t = w'' + a₂ u + a₃ w, where v = scale · w."""
    first = lambda x, u, v: a[0] * u + a[1] * v / scale + sources[0] * sin(pi * x)
    second = lambda x, u, v: scale * (a[2] * u + sources[1] * sin(pi * x)) + a[3] * v
    return System(u=Problem(source=first, boundary=HELD), v=Problem(source=second, boundary=HELD))


@settings(max_examples=10)
@given(COUPLINGS, st.integers(-12, 12))
def test_any_linear_pair_in_any_units(a, power):
    matrix, scale = pi**2 * np.eye(2) - np.reshape(a, (2, 2)), 10.0**power
    result = fb.solve_adaptive(linear_pair(a, scale, (1, 2)), (0, 1), tol=1e-8)
    expected = np.linalg.solve(matrix, [1, 2]) * [1, scale]
    assert [u(0.5) for u in result.values()] == pytest.approx(expected, rel=1e-8, abs=0)


@settings(max_examples=5)
@given(COUPLINGS, st.integers(-12, 12))
def test_any_linear_pair_in_time(a, power):
    matrix, scale = np.reshape(a, (2, 2)) - pi**2 * np.eye(2), 10.0**power
    start = {"u": lambda x: sin(pi * x), "v": lambda x: scale * sin(pi * x)}
    last = fb.solve_transient(linear_pair(a, scale), LINE, start, [0, 0.1], degree=5, tol=1e-5)[-1]
    found = [last["u"](0.5), last["v"](0.5) / scale]
    assert found == pytest.approx(expm(0.1 * matrix).sum(axis=1), abs=1e-5)

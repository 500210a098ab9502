"""Linear problems exactly in time, and one mesh to a tolerance."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy import pi, sin
from scipy.special import erfc, jv
from transient_problems import PLATE, PLATE_CENTRE, PLATE_TIMES, wall, weathered

import fembvp as fb
from fembvp import Dirichlet, Neumann, Periodic, Problem, Robin, solve_transient
from fembvp.adaptive import solve_transient as entry
from fembvp.adaptive.time import march, modal, one_mesh

SQUARE = fb.rectangle_mesh((0, 1), (0, 1), elements=2)
ELL = fb.generate_mesh([(0, 0), (1, 0), (1, 1), (-1, 1), (-1, -1), (0, -1)], 1)
NONLINEAR = {"source": lambda *x, u: 0 * u}  # in form alone, which calls for steps


@pytest.fixture
def no_steps(monkeypatch):
    monkeypatch.setattr(march, "try_step", None)


def linear_problem(seed):
    """Return a problem with a constant M and J, and its mesh."""
    random = np.random.default_rng(seed)
    on, speed, r = random.uniform([0.1, 1, 0], [0.9, 20, 3]) * [1, 1, random.integers(2)]
    loads = [
        lambda *x, t: sin(speed * t) * (1 + x[0]),
        lambda *x, t: 2.0 * (t > on) + 0 * x[0],
        lambda *x, t: np.interp(t, [0, on, 1], [0, 3, -1]) + x[0] * t**2,
    ]
    source, first, second = (loads[k] for k in random.integers(3, size=3))
    kinds = [Dirichlet, Neumann, lambda load: Robin(speed, load), lambda load: Neumann(0)]
    sides = {"left": kinds[random.integers(4)](first), "right": kinds[random.integers(4)](second)}
    symmetry = random.choice([None, None, "cylindrical"])
    if symmetry is None and random.random() < 0.3:
        sides = {"left": Periodic("right")}
    if seed % 2:
        mesh = fb.interval_mesh(1, layers={"a": 0.3, "b": 0.7}, elements=random.choice([4, 250]))
        terms = {"diffusion": {"a": 0.1, "b": 2}, "mass": {"a": 5, "b": 1}}
        terms["point_loads"] = {1.5: lambda x, t: np.cos(speed * t)}
    else:
        mesh = fb.rectangle_mesh((1, 2), (0, 1), elements=random.choice([3, 11]))
        terms = {"diffusion": [[2, 0.5], [0.5, 1]], "mass": lambda x, y: 1 + y}
    return Problem(reaction=r, source=source, boundary=sides, symmetry=symmetry, **terms), mesh


@settings(max_examples=3)
@given(st.integers(0, 10**6))
@example(5002)  # a kink just before a snapshot, from which any run takes one step
def test_modes_and_steps_agree(seed):
    problem, mesh = linear_problem(seed)
    run = lambda: solve_transient(problem, mesh, lambda *x: x[0], [0, 0.05, 0.5, 1], degree=2)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(march, "try_step", None)
        by_modes = run()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(entry, "has_modes", lambda model: False)
        by_steps = run()
    size = max(abs(u.values).max() for u in by_steps)
    for first, second in zip(by_modes, by_steps, strict=True):
        assert first.values == pytest.approx(second.values, abs=2e-6 * size)
    heats = [fb.flux(each, "right", cumulative=True) for each in (by_modes, by_steps)]
    assert heats[0] == pytest.approx(heats[1], abs=1e-4 * size)


@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_all_that_a_wall_stores_has_come_through_its_robin_side(seed):
    c, h, length = 10 ** np.random.default_rng(seed).uniform([-2, 1, -2], [2, 5, -0.5])
    slow = 2e6 * length * (length / c + 1 / h)
    air = Robin(h, lambda x, t: h * np.interp(t, [0, slow], [293, 353]))
    wall = Problem(c, mass=2e6, boundary={"left": air})
    history = solve_transient(wall, (0, length), 293, [0, slow, 100 * slow])
    assert fb.flux(history, cumulative=True)[-1] == pytest.approx(2e6 * length * 60, rel=1e-5)


@pytest.mark.parametrize("on", [0, 3])
@pytest.mark.parametrize("age", [0.0125, 0.0625, 1])
def test_the_heat_of_a_jump_counts_for_its_own_side(on, age):
    sides = {"left": Dirichlet(0), "right": Dirichlet(lambda x, t: 1.0 * (t >= on))}
    history = solve_transient(Problem(boundary=sides), (0, 1), 0, [0, on + age])
    n = np.arange(1, 99)
    left = age - 1 / 6 - 2 * ((-1.0) ** n * np.exp(-age * (n * pi) ** 2) / (n * pi) ** 2).sum()
    assert fb.flux(history, "left", cumulative=True)[-1] == pytest.approx(-left, abs=1e-6)


@settings(max_examples=3)
@given(st.integers(0, 10**6))
def test_steps_resolve_a_slow_layer_beside_a_quick_one(seed):
    """Two half spaces in contact meet at the mean of their starts, weighted by √(c m)."""
    m, c, tol = 10 ** np.random.default_rng(seed).uniform([2, -1, -6], [3, 0, -4])
    pair = Problem({"slow": c, "quick": 1}, mass={"slow": m, "quick": 1}, **NONLINEAR)
    mesh = fb.interval_mesh(layers={"slow": 0.05, "quick": 1})
    u = solve_transient(pair, mesh, {"slow": 0, "quick": 1}, [0, 1e-3], adapt=True, tol=tol)[-1]
    depths = np.linspace(0, 3, 31)
    exact = erfc(depths) / (1 + (c * m) ** 0.5)
    assert u(0.05 - 2 * depths * (1e-3 * c / m) ** 0.5) == pytest.approx(exact, abs=tol)


def test_a_quench_on_triangles_at_a_loose_tol():
    """The error of the projection must not pass for that of the mesh."""
    bar = fb.rectangle_mesh((0, 0.1), (0, 0.05), elements=(4, 2))
    steel = Problem(50, mass=4e6, boundary=Dirichlet(293))
    u = solve_transient(steel, bar, 1000, [0, 0.7], adapt=True, tol=1e-3)[-1]
    assert u(0.005, 0.025) == pytest.approx(1000 - 707 * erfc(0.0025 / 8.75e-6**0.5), abs=1)


def test_a_year_of_weather(no_steps):
    problem, hours = weathered(8760)
    history = solve_transient(problem, wall(), 20, hours, adapt=True)
    assert history[-1]([0, 0.345]) == pytest.approx([19.2516596, -0.5657632], abs=2e-5)
    kilowatt_hours = fb.flux(history, "left", cumulative=True)[-1] / 3.6e6
    assert kilowatt_hours == pytest.approx(26.87994, abs=1e-5)


def test_a_plate_is_projected_until_it_stops_changing(no_steps, monkeypatch):
    mesh = fb.rectangle_mesh((0, 1), (0, 1), elements=10)
    centre = lambda: solve_transient(PLATE, mesh, 1, PLATE_TIMES, degree=5, tol=1e-7)(0.5, 0.5)[1:]
    assert centre() == pytest.approx(PLATE_CENTRE, abs=1e-7)
    monkeypatch.setattr(modal, "MARGIN", 1e-30)
    monkeypatch.setattr(modal, "largest", lambda values: 1.0)
    assert centre() != pytest.approx(PLATE_CENTRE, abs=1e-7)


@pytest.mark.parametrize("elements", [4, 900])
def test_an_insulated_rod_has_a_mode_that_never_decays(elements, no_steps):
    rod = Problem(source=lambda x, t: 1e-6 * (1 + np.cos(t / 1e5)))
    history = solve_transient(rod, fb.interval_mesh(0, 1, elements), 3, [0, 1, 1e6])
    assert history[-1].values == pytest.approx(4 + sin(10) / 10, rel=1e-6)


def test_a_load_that_moves_is_left_to_steps():
    exact = lambda x, t: np.exp(-30 * (x - t) ** 2)
    source = lambda x, t: exact(x, t) * (60 * (x - t) + 60 - 3600 * (x - t) ** 2)
    u = solve_transient(Problem(source=source, boundary=Dirichlet(exact)), (0, 1), exact, [0, 1])[1]
    assert u.values == pytest.approx(exact(u.nodes, 1), abs=1e-6)


def warm(x, y, t):
    return np.exp(-t) * jv(2 / 3, np.hypot(x, y)) * sin(2 / 3 * (np.arctan2(y, x) % (2 * pi)))


def worst_error(history, exact):
    errors = [abs(u.values - exact(*u.nodes.T, u.time)).max() for u in history[1:]]
    return max(errors) / abs(history[0].values).max()


@pytest.mark.parametrize(("terms", "tol"), [({}, 1e-6), (NONLINEAR, 1e-3)])
def test_a_warm_corner_to_a_tolerance(terms, tol):
    problem = Problem(boundary=Dirichlet(warm), **terms)
    history = solve_transient(problem, ELL, warm, [0, 0.1, 1], adapt=True, tol=tol)
    assert worst_error(history, warm) <= history.error_estimate <= tol


def test_a_start_that_disagrees_with_its_sides():
    odd = np.arange(1, 400, 2)[:, None] * pi
    rod = lambda x, t: (4 / odd * sin(odd * x) * np.exp(-(odd**2) * t)).sum(axis=0)
    held = {lambda x, y: x < 1e-9: Dirichlet(0), ("right", "top", "bottom"): Dirichlet(0)}
    history = solve_transient(
        Problem(boundary=held), SQUARE, 1, [0, 3e-3, 0.1], adapt=True, tol=1e-5
    )
    assert worst_error(history, lambda x, y, t: rod(x, t) * rod(y, t)) <= 1e-5
    assert history[-1].mesh.boundaries.keys() == SQUARE.boundaries.keys()


@pytest.mark.parametrize("seed", [0, 2, 4, 6, 5001])  # an odd one goes by steps
def test_a_side_that_jumps_later_on_triangles(seed):
    """The square is a rod, whose left end is switched on and, half the time, off again."""
    random = np.random.default_rng(seed)
    on, lasts, age = random.uniform([0, 0.02, 0.02], [1, 0.1, 0.1])
    off, end = on + lasts + 9 * random.integers(2), on + lasts + age
    rates = ((np.arange(40)[:, None] + 0.5) * pi) ** 2
    lacks = lambda x, t: (2 * sin(rates**0.5 * x) / rates**0.5 * np.exp(-rates * t)).sum(axis=0)
    rise = lambda x, t: 1 - lacks(x, t) if t > 0 else 0
    heat = lambda t: 1 - (2 / rates * np.exp(-rates * t)).sum() if t > 0 else 0
    side = {"left": Dirichlet(lambda x, y, t: 1.0 * (on < t < off))}
    problem = Problem(boundary=side, **[{}, NONLINEAR][seed % 2])
    history = solve_transient(problem, SQUARE, 0, [0, on + lasts, end], adapt=True, tol=1e-3)
    x = history[-1].nodes[:, 0]
    assert history[-1].values == pytest.approx(rise(x, end - on) - rise(x, end - off), abs=1e-3)
    inflow = fb.flux(history, "left", cumulative=True)[-1]
    assert inflow == pytest.approx(heat(end - on) - heat(end - off), abs=1e-3)


def test_a_system_on_one_mesh():
    """a + b diffuses, and a − b also decays at the rate 2."""
    hump = lambda x, y: sin(pi * x) * sin(pi * y)
    pair = fb.System(
        a=Problem(reaction=1, source=lambda x, y, b: b, boundary=Dirichlet(0)),
        b=Problem(reaction=1, source=lambda x, y, a: a, boundary=Dirichlet(0)),
    )
    history = solve_transient(pair, SQUARE, {"a": hump, "b": 0}, [0, 0.05], adapt=True, tol=1e-4)
    b = history["b"][-1]
    exact = hump(*b.nodes.T) * np.exp(-0.1 * pi**2) * (1 - np.exp(-0.1)) / 2
    assert b.values == pytest.approx(exact, abs=1e-4 * exact.max())


@pytest.mark.parametrize("terms", [{}, NONLINEAR])
def test_a_layer_too_thin_for_one_mesh_is_refused_at_once(terms, monkeypatch):
    runs, run = [], one_mesh._as_answer
    monkeypatch.setattr(one_mesh, "_as_answer", lambda *given: runs.append(1) or run(*given))
    with pytest.raises(fb.ToleranceError, match="One mesh for all times would need"):
        solve_transient(
            Problem(boundary=Dirichlet(0), **terms), SQUARE, 1, [0, 1e-9, 1], adapt=True
        )
    assert len(runs) == 1


@pytest.mark.parametrize("terms", [{}, NONLINEAR])
def test_an_interval_keeps_its_points(terms):
    mesh, rod = fb.interval_mesh(points=[0, 0.123, pi]), Problem(boundary=Dirichlet(0), **terms)
    u = solve_transient(rod, mesh, sin, [0, 1], adapt=True)[-1]
    assert 0.123 in u.mesh.points
    assert u.values == pytest.approx(sin(u.nodes) / np.e, abs=1e-6)

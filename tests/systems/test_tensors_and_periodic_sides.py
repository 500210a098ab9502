"""A tensor c and periodic sides, in every solver that takes them."""

import numpy as np
import pytest
from numpy import cos, exp, pi, sin

import fembvp as fb
from fembvp import Dirichlet, Neumann, Periodic, Problem, System

ROOT3, ROOT10 = np.sqrt([3, 10])
GRAIN = np.array([[7.75, 9 * ROOT3 / 4], [9 * ROOT3 / 4, 3.25]])  # 10 and 1, turned by 30°
SQUARE = fb.rectangle_mesh((0, 1), (0, 1), 6)
LINE = fb.interval_mesh(0, 1, 8)
RING = {"left": Periodic("right")}
TORUS = RING | {"bottom": Periodic("top")}
X = np.linspace(0, 1, 101)


def wave(x, y):
    return exp((ROOT3 * x + y) / ROOT10 + 1j * (ROOT3 * y - x))


@pytest.mark.parametrize("solver", ["solve", "solve_adaptive"])
def test_a_turned_grain(solver):
    fluxes = GRAIN @ [ROOT3 / ROOT10 - 1j, 1 / ROOT10 + 1j * ROOT3]
    sides = dict.fromkeys(["left", "bottom"], Dirichlet(lambda x, y: wave(x, y).real))
    sides["right"] = Neumann(lambda x, y: (fluxes[0] * wave(x, y)).real)
    sides["top"] = Neumann(lambda x, y: (fluxes[1] * wave(x, y)).real)
    problem = Problem(GRAIN.tolist(), boundary=sides)
    u = (
        fb.solve(problem, SQUARE, 5)
        if solver == "solve"
        else fb.solve_adaptive(problem, SQUARE, 1e-6)
    )
    assert u(1, 1) == pytest.approx(1.7646885877, 1e-6)


def test_a_strip_with_a_grain_and_periodic_sides():
    sides = RING | {"bottom": Dirichlet(lambda x, y: cos(2 * pi * x)), "top": Dirichlet(0)}
    strip = fb.rectangle_mesh((0, 1), (0, 0.5), size=1 / 12)
    u = fb.solve(Problem(GRAIN, boundary=sides), strip, 5)
    assert u(0.25, 0.25) == pytest.approx(0.1970903050, 1e-6)
    # u is the real part of exp(2πi x) Σ weight · exp(rate · y).
    (cxx, cxy), (_, cyy) = GRAIN
    rates = np.roots([cyy, 4j * pi * cxy, -4 * pi**2 * cxx])
    weights = np.linalg.solve([[1, 1], exp(rates / 2)], [1, 0])
    through = (2j * pi * cxx * weights @ (np.expm1(rates / 2) / rates)).real - cxy
    assert [-fb.flux(u, "left"), fb.flux(u, "right")] == pytest.approx([through] * 2, 1e-4)


def test_a_tensor_of_functions_and_by_region():
    """u = x + y."""
    regions = {"a": lambda x, y: x < 0.5, "b": lambda x, y: x > 0.5}
    mesh = fb.triangle_mesh(SQUARE.points, SQUARE.cells, regions=regions)
    tensors = {"a": [[2, 1], [1, 2]], "b": [[3, 0], [0, lambda x, y, u: 1 + u]]}
    problem = Problem(tensors, source={"a": 0, "b": -1}, boundary=Dirichlet(lambda x, y: x + y))
    assert fb.errors(fb.solve(problem, mesh, 2), lambda x, y: x + y).max < 1e-10


def test_a_tensor_on_a_torus_in_time_and_its_eigenvalues():
    """The wave with the numbers k decays at the rate 4π² k·c k."""
    problem, rate = Problem(GRAIN, boundary=TORUS), 4 * pi**2 * (11 - 9 * ROOT3 / 2)
    start = lambda x, y: cos(2 * pi * (x - y))
    last = fb.solve_transient(problem, SQUARE, start, [0, 1 / rate], degree=5, tol=1e-5)[-1]
    assert fb.errors(last, lambda x, y: start(x, y) / np.e).max < 1e-4
    found = fb.solve_eigen(problem, SQUARE, 5, degree=5).eigenvalues
    assert found == pytest.approx([0, rate, rate, 13 * pi**2, 13 * pi**2], rel=1e-6, abs=1e-8)


@pytest.mark.parametrize("solver", ["solve", "solve_adaptive", "solve_eigen", "solve_transient"])
@pytest.mark.parametrize(
    ("tensor", "word"), [([[2, 1], [0, 2]], "symmetric"), ([[1, 2], [2, 1]], "definite")]
)
def test_a_tensor_must_be_symmetric_and_definite(solver, tensor, word):
    more = (0, [0, 1]) if solver == "solve_transient" else ()
    with pytest.raises(fb.ProblemError, match=word):
        getattr(fb, solver)(Problem(tensor, boundary=Dirichlet(0)), SQUARE, *more)


def test_a_tensor_is_refused_on_a_line():
    with pytest.raises(fb.ProblemError, match="diffusion"):
        fb.solve(Problem(GRAIN, boundary=Dirichlet(0)), LINE)


def test_a_ring_steady_and_in_time():
    exact = lambda x: sin(2 * pi * x + 1)
    source = lambda x, u: (4 * pi**2 + 1) * exact(x) + exact(x) ** 3 - u**3
    problem = Problem(reaction=1, source=source, boundary=RING)
    for u in (fb.solve(problem, LINE, 8), fb.solve_adaptive(problem, (0, 1), 1e-9)):
        assert u(X) == pytest.approx(exact(X), abs=1e-9)
        assert fb.flux(u, "right") == pytest.approx(2 * pi * cos(1))
    for domain in ((0, 1), fb.interval_mesh(0, 1, 16)):
        run = fb.solve_transient(Problem(0, 1, boundary=RING), domain, exact, [0, 0.3], degree=6)
        assert run[-1](X) == pytest.approx(exact(X - 0.3), abs=1e-6)


@pytest.mark.parametrize("domain", [(0, 2 * pi), fb.interval_mesh(0, 2 * pi, 24)])
def test_mathieus_periodic_eigenvalues(domain):
    problem = Problem(reaction=lambda x: 10 * cos(2 * x), boundary=RING)
    expected = [-5.8000460209, -5.7900805986, 1.8581875415, 2.0994604455]
    assert fb.solve_eigen(problem, domain, 4, degree=8).eigenvalues == pytest.approx(expected, 1e-8)


def test_a_periodic_problem_with_only_fluxes_takes_a_mean():
    ring = Problem(source=lambda x: 4 * pi**2 * sin(2 * pi * x), boundary=RING)
    for u in (fb.solve(ring, LINE, 8, mean=2), fb.solve_adaptive(ring, (0, 1), 1e-9, mean=2)):
        assert u(X) == pytest.approx(2 + sin(2 * pi * X), abs=3e-9)
    with pytest.raises(fb.IllPosedError, match="mean"):
        fb.solve(ring, LINE)


def test_a_pair_on_a_torus_takes_a_mean_by_name():
    ripple = lambda x, y: sin(2 * pi * (x + y) + 1)
    pair = System(
        u=Problem(source=lambda x, y: 8 * pi**2 * ripple(x, y), boundary=TORUS),
        v=Problem(1 / (8 * pi**2), reaction=1, source=lambda x, y, u: u, boundary=TORUS),
    )
    v = fb.solve(pair, SQUARE, 5, mean={"u": 3})["v"]
    assert fb.errors(v, lambda x, y: 3 + ripple(x, y) / 2).max < 1e-4


def test_periodic_sides_need_matching_nodes_and_a_fixed_mesh():
    points = SQUARE.points.copy()
    points[:, 1] **= 1 + points[:, 0]
    sides = {(lambda x, y: x < 1e-9): Periodic(lambda x, y: x > 1 - 1e-9)}
    with pytest.raises(fb.ProblemError, match=r"match|translate"):
        fb.solve(Problem(reaction=1, boundary=sides), fb.triangle_mesh(points, SQUARE.cells))
    with pytest.raises(fb.ProblemError, match=r"(?i)periodic"):
        fb.solve_adaptive(Problem(reaction=1, source=1, boundary=RING), SQUARE)

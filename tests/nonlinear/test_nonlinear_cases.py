"""Nonlinear problems from no guess, against published values and closed forms."""

import math

import numpy as np
import pytest
from nonlinear_problems import PARAMETERS, nonlinear_problem
from numpy import cos, exp, log, pi, sqrt, tanh
from scipy.integrate import quad

import fembvp as fb
from fembvp import Dirichlet, Neumann, Problem


def ends(left, right):
    return {"left": Dirichlet(left), "right": Dirichlet(right)}


def bratu(factor):
    return Problem(source=lambda x, u: factor * exp(u), boundary=Dirichlet(0))


def relative_error(u, exact):
    a, b = u.mesh.points[[0, -1]]
    near = (b - a) * np.geomspace(1e-12, 0.5, 300)
    x = np.concatenate([np.linspace(a, b, 1001), a + near, b - near])
    return abs(u(x) - exact(x)).max() / abs(exact(x)).max()


@pytest.mark.parametrize("name", PARAMETERS)
@pytest.mark.parametrize("hard", [False, True])
def test_cash_and_mazzia(name, hard):
    case = nonlinear_problem(name, PARAMETERS[name][hard])
    assert case.error(fb.solve_adaptive(case.problem, (0, 1), tol=1e-11)) < 2e-11


def test_the_slope_in_a_layer():
    u = fb.solve_adaptive(Problem(1e-4, lambda x, u: -u, 1, boundary=ends(1, 1.5)), (0, 1), 1e-11)
    assert fb.flux(u, "left") / -1e-4 == pytest.approx(-3749.8104219, abs=1e-6)


@pytest.mark.parametrize(
    ("factor", "guess", "middle"),
    [
        (1, None, 0.14053921440),
        (1, 4, 4.0914672462),
        (1, 8, 4.0914672462),
        (1, lambda x: 3 * math.sin(pi * x), 4.0914672462),
        (3.5, None, 1.0851589478),
        (3.5, 2, 1.2945854791),
    ],
)
def test_both_branches_of_bratu(factor, guess, middle):
    u = fb.solve_adaptive(bratu(factor), (0, 1), 1e-11, guess=guess)
    assert u(0.5) == pytest.approx(middle, abs=1e-10)
    on_mesh = fb.solve(bratu(factor), fb.interval_mesh(0, 1, 10), 10, guess=u)
    assert on_mesh(0.5) == pytest.approx(middle, abs=1e-10)


@pytest.mark.parametrize("factor", [3.52, 1000])
def test_past_the_fold_it_says_how_far_it_got(factor):
    for run in (fb.solve_adaptive, lambda p, domain: fb.solve(p, fb.interval_mesh(*domain, 50), 2)):
        with pytest.raises(fb.ConvergenceError, match=r"as far as (\S+) times.*guess=") as caught:
            run(bratu(factor), (0, 1))
        reached = float(str(caught.value).split("as far as ")[1].split()[0])
        assert factor / reached == pytest.approx(3.513830719, rel=0.03)


@pytest.mark.parametrize(("length", "size", "c"), [(1e-9, 1e-12, 1e7), (1e6, 1e24, -1e-5)])
def test_units_do_not_matter(length, size, c):
    scale = c * size / length**2
    problem = Problem(c, source=lambda x, u: 3.5 * scale * exp(u / size), boundary=Dirichlet(0))
    u = fb.solve_adaptive(problem, (0, length), 1e-10)
    assert u(length / 2) / size == pytest.approx(1.0851589478, abs=2e-10)


def test_nafems_t2():
    radiation = Neumann(lambda x, u: -0.98 * 5.67e-8 * (u**4 - 300**4))
    problem = Problem(55.6, boundary={"left": Dirichlet(1000), "right": radiation})
    u = fb.solve(problem, fb.interval_mesh(0, 0.1, 3))
    assert u(0.1) == pytest.approx(927.00760625, abs=1e-8)
    assert fb.flux(u, "left") == pytest.approx(556 * (1000 - 927.00760625), rel=1e-9)
    assert abs(fb.flux(u)) < 1e-6


def kirchhoff(a):
    return lambda x: np.log1p(np.expm1(a) * x) / a


def gouy_chapman(x):
    return 2 * log((1 + tanh(5) * exp(-x)) / (2 / (exp(10) + 1) * exp(-x) - np.expm1(-x)))


SLOPE = {"left": Dirichlet(0), "right": fb.Slope(lambda x, u: np.expm1(2) / 2 / exp(2 * u))}
CLOSED_FORMS = {  # the problem, the right end, u, and tol
    "k(u)": (Problem(lambda x, u: exp(2 * u), boundary=ends(0, 1)), 1, kirchhoff(2), 1e-11),
    "steep": (Problem(lambda x, u: exp(15 * u), boundary=ends(0, 1)), 1, kirchhoff(15), 1e-8),
    "negative c": (Problem(lambda x, u: -exp(2 * u), boundary=SLOPE), 1, kirchhoff(2), 1e-10),
    "c(0) = 0": (Problem(lambda x, u: u, boundary=ends(0, 1)), 1, sqrt, 1e-4),
    "p-Laplacian": (
        Problem(lambda x, du: abs(du), source=1, boundary=Dirichlet(0)),
        1,
        lambda x: 2 / 3 * (0.5**1.5 - abs(x - 0.5) ** 1.5),
        1e-7,
    ),
    "sinh": (
        Problem(source=lambda x, u: -np.sinh(u), boundary=ends(20, 0)),
        40,
        gouy_chapman,
        1e-8,
    ),
    "undefined at the start": (
        Problem(source=lambda x, u: u**-3 / 4, boundary=Dirichlet(0)),
        1,
        lambda x: sqrt(x * (1 - x)),
        1e-4,
    ),
    "dead core": (
        Problem(source=lambda x, u: -192 * sqrt(u.clip(0)), boundary=Dirichlet(1)),
        1,
        lambda x: (4 * abs(x - 0.5) - 1).clip(0) ** 4,
        1e-7,
    ),
    "radiation alone holds u": (
        Problem(50, source=1e6, boundary=Neumann(lambda x, u: -5.67e-8 * u**4)),
        0.1,
        lambda x: (5e4 / 5.67e-8) ** 0.25 + 1e4 * x * (0.1 - x),
        1e-11,
    ),
    "Lane-Emden": (
        Problem(source=lambda x, u: u**5, boundary=Dirichlet(0.75**0.5), symmetry="spherical"),
        1,
        lambda x: (1 + x**2 / 3) ** -0.5,
        1e-11,
    ),
    "point load": (
        Problem(lambda x, u: 1 + u, boundary=Dirichlet(0), point_loads={0.3: 10}),
        1,
        lambda x: sqrt(1 + 20 * np.minimum(0.7 * x, 0.3 * (1 - x))) - 1,
        1e-10,
    ),
}


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_closed_forms(name):
    problem, right, exact, tol = CLOSED_FORMS[name]
    assert relative_error(fb.solve_adaptive(problem, (0, right), tol), exact) <= tol


def test_a_step_outside_the_domain_of_a_function_is_only_shortened():
    """Thomas and Fermi's equation, whose solution on a half line has u(1) = 0.424008."""
    problem = Problem(source=lambda x, u: -(u**1.5) / sqrt(x), boundary=ends(1, 0))
    assert fb.solve_adaptive(problem, (0, 50))(1) == pytest.approx(0.424008, abs=1e-6)


def test_no_step_jumps_over_a_pole():
    """The first integral, u'²/2 = 100 (u − K ln(1 + u / K)), gives the slope at the end."""
    problem = Problem(source=lambda x, u: -100 * u / (1e-3 + u), boundary=Dirichlet(1))
    u = fb.solve_adaptive(problem, (0, 1))
    assert fb.flux(u, "left") == pytest.approx(sqrt(200 * (1 - 1e-3 * log(1001))), rel=1e-8)


def test_round_off_counts_where_a_front_is_held_weakly():
    exact = lambda x: tanh(x / 0.02**0.5)
    problem = Problem(0.01, source=lambda x, u: u - u**3, boundary=Dirichlet(exact))
    assert relative_error(fb.solve_adaptive(problem, (-1, 1), 1e-6), exact) < 1e-6
    with pytest.raises(fb.ToleranceError):
        fb.solve_adaptive(problem, (-1, 1), 1e-9)


def test_only_fluxes():
    """u + u³/3 = cos πx."""
    problem = Problem(lambda x, u: 1 + u**2, source=lambda x: pi**2 * cos(pi * x))
    u = fb.solve_adaptive(problem, (0, 1), 1e-10, mean=0)
    assert abs(u.values + u.values**3 / 3 - cos(pi * u.nodes)).max() < 1e-9
    with pytest.raises(fb.IllPosedError, match="mean="):
        fb.solve_adaptive(problem, (0, 1))
    with pytest.raises(fb.IllPosedError, match="imbalance is 1"):
        fb.solve(Problem(lambda x, u: 1 + u**2, source=1), fb.interval_mesh(0, 1, 4), mean=0)


def test_a_guess_can_lead_to_zero():
    problem = Problem(source=lambda x, u: -(u**3), boundary=Dirichlet(0))
    assert not fb.solve_adaptive(problem, (0, 1), guess=1).values.any()


def test_a_layer_that_the_source_makes_gets_its_warning():
    problem = Problem(1e-4, source=lambda x, u: -u - u**3, boundary=Dirichlet(1))
    with pytest.warns(fb.AccuracyWarning, match="unresolved"):
        fb.solve(problem, fb.interval_mesh(0, 1, 10))


def test_bratu_on_a_square():
    problem = Problem(source=lambda x, y, u: exp(u), boundary=Dirichlet(0))
    u = fb.solve(problem, fb.rectangle_mesh((0, 1), (0, 1), 12), 6)
    assert u(0.5, 0.5) == pytest.approx(0.0781010226976, abs=1e-12)


def test_the_only_solution_lies_beyond_a_fold():
    """An ignited slab of catalyst. No reactant is left at its middle, so u'²/2 = ∫ rate du."""
    rate = lambda u: 4 * u * exp(12 * (1 - u) / (1.6 - 0.6 * u))
    problem = Problem(source=lambda x, u: -rate(u), boundary={"right": Dirichlet(1)})
    u = fb.solve_adaptive(problem, (0, 1))
    assert fb.flux(u) == pytest.approx(sqrt(2 * quad(rate, 0, 1)[0]), rel=1e-8)

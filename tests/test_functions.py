"""Users' functions, however they are written: by name, scalar-only, or from other packages."""

import functools
import math
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.linalg import norm
from scipy import interpolate

import fembvp as fb
from fembvp import Dirichlet, Problem

LINE = fb.interval_mesh(0, 1, 4)


def square(n):
    return fb.rectangle_mesh((0, 1), (0, 1), n)


@pytest.mark.parametrize(
    ("source", "middle"),
    [
        (lambda x, y: 1000.0 if norm([x - 0.5, y - 0.5]) < 0.05 else 0.0, 3.57402),
        (lambda x, y: x * norm([x - 0.5, y - 0.5]), 0.00898104),
    ],
)
def test_a_scalar_only_source_that_also_accepts_arrays(source, middle):
    u = fb.solve(Problem(source=source, boundary=Dirichlet(0)), square(40), 2)
    assert u(0.5, 0.5) == pytest.approx(middle, rel=2e-6)


FUNCTIONS = [  # of the offsets from a spot, and its size
    lambda x, y, s: 1.0 if norm([x, y]) < s else 0.0,
    lambda x, y, s: 1 + x if norm([x, y]) < s else np.sin(x),
    lambda x, y, s: (2 + x) * (np.max([abs(x), abs(y)]) < s),
    lambda x, y, s: np.where(np.sum(np.array([x, y]) ** 2) < s**2, 9, 0 * x),
    lambda x, y, s: np.sum([np.sin(n * x) for n in (1, 2, 3)]),
    lambda x, y, s: y + np.mean([x, y]),
    lambda x, y, s: 1.0 * np.all([abs(x) < s, abs(y) < s]),
    lambda x, y, s: np.dot([x, y], [1, 2]),
    lambda x, y, s: max(s - math.hypot(x, y), 0),
    lambda x, y, s: norm([x, y], axis=0),
    lambda x, y, s: s,
]


@pytest.mark.parametrize("function", FUNCTIONS)
@settings(max_examples=10)
@given(st.floats(0.1, 0.9), st.floats(0.1, 0.9), st.floats(0.02, 0.1))
def test_any_function_gives_what_its_vectorised_form_gives(function, a, b, size):
    source, space = lambda x, y: function(x - a, y - b, size), fb.function_space(square(4))
    loads = [fb.assemble_vector(space, f) for f in (source, np.vectorize(source, otypes=[float]))]
    np.testing.assert_allclose(*loads, rtol=1e-12, atol=1e-15)


@pytest.mark.parametrize("function", [lambda x, y: 3.0, lambda x, y: norm([x, y], axis=0)])
def test_vectorised_and_constant_functions_get_arrays(function):
    calls = []
    source = lambda x, y: calls.append(x) or function(x, y)
    fb.solve(Problem(source=source, boundary=Dirichlet(0)), square(40))
    assert len(calls) < 10


def test_a_scalar_only_function_of_the_gradient():
    def solve(diffusion):
        return fb.solve(Problem(diffusion, source=9, boundary=Dirichlet(0)), square(4), 2).values

    expected = solve(lambda x, y, du: 1 + np.hypot(*du))
    np.testing.assert_allclose(solve(lambda x, y, du: 1 + norm(du)), expected, rtol=1e-9)


def test_numbers_of_other_packages():
    assert Dirichlet(Decimal("1.5")).value == 1.5
    sympy = pytest.importorskip("sympy")
    assert Dirichlet(sympy.sqrt(2)).value == 2**0.5
    with pytest.raises(fb.ProblemError, match="lambdify"):
        Dirichlet(sympy.Symbol("x") ** 2)


@pytest.mark.parametrize("kind", ["grid", "spline", "radial"])
def test_bare_interpolators(kind):
    grid = np.linspace(0, 1, 5)
    table, points = grid[:, None] + 2 * grid, square(2).points
    plane = {
        "grid": lambda: interpolate.RegularGridInterpolator((grid, grid), table),
        "spline": lambda: interpolate.RectBivariateSpline(grid, grid, table),
        "radial": lambda: interpolate.RBFInterpolator(points, points @ [1, 2]),
    }[kind]()
    u = fb.solve(Problem(boundary=Dirichlet(plane)), square(3))
    assert u(0.3, 0.4) == pytest.approx(1.1, abs=1e-12)


def test_an_array_gets_a_hint_to_interpolate():
    with pytest.raises(fb.ProblemError, match=r"np\.interp"):
        Problem(source=np.arange(5.0))


def test_parameters_with_defaults_are_left_alone():
    def scaled(x, k):
        return k

    @functools.wraps(scaled)
    def wrapped(x):
        return scaled(x, 2)

    for source in [lambda x, t=0.5, u=4: t * u, functools.partial(scaled, k=2), wrapped]:
        assert fb.solve(Problem(source=source, boundary=Dirichlet(0)), LINE)(0.5) == 0.25


@pytest.mark.parametrize("wrap", [np.vectorize, functools.partial])
def test_parameters_are_found_through_wrappers(wrap):
    problem = Problem(source=wrap(lambda x, u: math.exp(u)), boundary=Dirichlet(0))
    assert fb.solve(problem, LINE, 8)(0.5) == pytest.approx(0.14053921440, abs=1e-11)


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        (Problem(source=lambda x, T: T), "'T'.*'u', 'du', 't'"),
        (Problem(source=lambda x, t: t), "solve_transient"),
        (Problem(boundary=Dirichlet(lambda x, u: u)), "Neumann or Robin"),
    ],
)
def test_a_parameter_that_cannot_be_filled(problem, cause):
    with pytest.raises(fb.ProblemError, match=cause):
        fb.solve(problem, LINE)


def test_a_coordinate_named_u_gets_a_warning():
    with pytest.warns(fb.AccuracyWarning, match="lambda x, u"):
        u = fb.solve(Problem(source=lambda u: 6 * u, boundary=Dirichlet(0)), LINE)
    assert u(0.5) == pytest.approx(0.375)


def test_assemble_system_refuses_a_nonlinear_problem():
    with pytest.raises(fb.ProblemError, match="nonlinear"):
        fb.assemble_system(Problem(source=lambda x, u: u), LINE)


def test_a_bad_guess():
    with pytest.raises(fb.ProblemError, match="guess = "):
        fb.solve(Problem(source=lambda x, u: u, boundary=Dirichlet(0)), LINE, guess=[1, 2])


# A function means the same in any wrapper


class Material:
    def patch(self, x):
        return 0.8 if 0.45 < x < 0.55 else 0

    def of_u(self, x, u):
        return math.exp(u)

    def with_default(self, x, k=1):
        return k + x * x


WRAPPERS = [
    lambda f: f,
    functools.partial,
    np.vectorize,
    functools.lru_cache,
    lambda f: functools.partial(np.vectorize(f)),
    lambda f: functools.lru_cache(np.vectorize(f)),
    lambda f: functools.wraps(f)(lambda *given, **named: f(*given, **named)),
]


@settings(max_examples=15)
@given(st.sampled_from(WRAPPERS), st.sampled_from(WRAPPERS))
def test_wrappers_change_nothing(inner, outer):
    def solve(name, mesh, degree):
        source = outer(inner(getattr(Material(), name)))
        return fb.solve(Problem(source=source, boundary=Dirichlet(0)), mesh, degree)

    assert fb.flux(solve("patch", fb.interval_mesh(0, 1, 20), 1)) == pytest.approx(-0.08)
    assert solve("of_u", LINE, 8)(0.5) == pytest.approx(0.14053921440, abs=1e-11)
    with pytest.raises(fb.ProblemError, match="would get y for its argument 'k'"):
        solve("with_default", square(2), 1)


def test_a_spline_of_x_is_refused_in_2d():
    spline = interpolate.CubicSpline([0, 0.5, 1], [1, 1.25, 2])
    with pytest.raises(fb.ProblemError, match=r"'nu'.*lambda x, y: f\(x\)"):
        fb.solve(Problem(boundary=Dirichlet(spline)), square(2))


@pytest.mark.parametrize("name", ["T", "c", "temperature"])
def test_a_coordinate_named_like_an_unknown_gets_a_warning(name):
    with pytest.warns(fb.AccuracyWarning, match="lambda x, u"):
        fb.solve(Problem(eval(f"lambda {name}: 54 - {name}"), boundary=Dirichlet(0)), LINE)


class Quantity(np.ndarray):
    units = "minutes"


@pytest.mark.parametrize(
    "times",
    [
        [0.0, np.timedelta64(120 * 10**9, "ns")],
        np.array([0, 120], dtype="timedelta64[s]"),
        np.ma.array([0, 1, 2], mask=[0, 1, 0]),
        np.array([0.0, 2]).view(Quantity),
    ],
)
def test_times_are_plain_numbers(times):
    with pytest.raises(fb.ProblemError, match=r"times .*(plain number|masked)"):
        fb.solve_transient(Problem(), (0, 1), 0, times)


@pytest.mark.parametrize("is_first", [True, False])
def test_each_branch_of_a_function_is_tested(is_first):
    """The mean of x |(x, y)| over the unit square is 0.439317. That slow branch is kept brief."""
    source = lambda x, y, t: 16 * x * norm([x, y]) if (t if is_first else 1 - t) < 1 / 32 else x
    u = fb.solve_transient(Problem(source=source), square(4), 0, [0, 1])[-1]
    assert fb.mean(u) == pytest.approx(0.704034, abs=1e-5)


def test_names_of_unknowns(tmp_path):
    one = Problem(reaction=1, source=1)
    result = fb.solve(fb.System(x=one, µ=one), LINE, guess={"\N{MICRO SIGN}": 1})
    assert result["\N{MICRO SIGN}"](0.5) == pytest.approx(1)
    fb.write_solution(tmp_path / "u.csv", result)
    assert (tmp_path / "u.csv").read_text(encoding="utf-8").startswith("x_,x,")
    with pytest.raises(fb.ProblemError, match=r"result\['x'\]"):
        result(0.5)
    with pytest.raises(fb.ProblemError, match=r"System\(\*\*problems\)"):
        fb.System({"a": one})
    with pytest.raises(fb.ProblemError, match="Rename the unknown x"):
        fb.solve(fb.System(x=Problem(source=lambda x: x)), LINE)


def test_a_branch_that_mixes_points_for_half_the_run():
    source = lambda x, y, t: x * norm([x, y]) if t > 0.5 else x
    u = fb.solve_transient(Problem(source=source), square(4), 0, [0, 1])[-1]
    assert fb.mean(u) == pytest.approx(0.46966, abs=1e-5)

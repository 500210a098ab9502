"""Published figures: Florida State's ISC 5935 notes, M. M. Sussman's, and FEMpy's documentation."""

import numpy as np
import pytest
from numpy import cos, cosh, exp, pi, sin, sinh
from numpy.testing import assert_allclose

import fembvp as fb
from fembvp import Dirichlet, Neumann, Problem, Slope

X = np.linspace(0, 1, 41)


def unit(elements):
    return fb.interval_mesh(0, 1, elements=elements)


def test_florida_ratios_and_means():
    problem = Problem(reaction=1, source=lambda x: x, boundary=Dirichlet(0))
    solutions = [fb.solve(problem, unit(2**n), quadrature=3) for n in range(1, 7)]
    exact = lambda x: x - sinh(x) / sinh(1), lambda x: 1 - cosh(x) / sinh(1)
    found = [fb.errors(u, *exact, quadrature=3) for u in solutions]
    l2, h1 = np.transpose([(e.l2, e.h1_seminorm) for e in found])
    assert_allclose(l2[:-1] / l2[1:], [3.913042, 3.978432, 3.994618, 3.998655, 3.999664], 0, 5e-7)
    assert_allclose(h1[:-1] / h1[1:], [1.950864, 1.987806, 1.996957, 1.999240, 1.999810], 0, 5e-7)
    assert_allclose([fb.mean(u) for u in solutions[:3]], [0.028846, 0.035648, 0.037325], 0, 5e-7)


def test_florida_free_end():
    source = np.polynomial.Polynomial([-6, -15, 3, 1])
    problem = Problem(reaction=1, source=source, boundary={"left": Dirichlet(0)})
    u = fb.solve(problem, unit(50), quadrature=3)
    assert_allclose(u([0.98, 1]), [-4.997726, -5.000118], 0, 5e-7)


def test_sussman_keeps_its_ratio_of_16():
    problem = Problem(convection=-2, reaction=-1, source=lambda x: -(x + 2), boundary=Slope(0))
    errors = []
    for elements in (5, 10, 20, 40, 80, 160):
        u = fb.solve(problem, unit(elements), 2)
        exact = (1 + u.nodes) * exp(1 - u.nodes) + u.nodes * (1 - exp(-u.nodes))
        errors.append(np.linalg.norm(u.values - exact) / np.linalg.norm(exact))
    assert [f"{e:.3e}" for e in errors[:3]] == ["5.093e-06", "3.212e-07", "2.019e-08"]
    assert errors[3] == pytest.approx(1.267e-9, rel=1e-3, abs=0)
    assert_allclose(np.divide(errors[:-1], errors[1:]), 16, 0.01)


@pytest.mark.parametrize("power, terms", [(0, [1]), (1, [2, 1]), (2, [2, 4, 1])])
def test_sussman_polynomials(power, terms):
    problem = Problem(1, -2, -1, -np.polynomial.Polynomial(terms), Dirichlet(lambda x: x**power))
    assert_allclose(fb.solve(problem, unit(5), 2)(X), X**power, 0, 1e-14)


@pytest.mark.parametrize(
    "arguments, denominator, numerators",
    [
        ((), 30, [4, 2, -1, 16, 2, 8, 2, -1, 16, 2]),
        ((lambda x: 1 + x,), 60, [9, 4, -3, 48, 8, 32, 8, -5, 80, 12]),
        ((1, 1, 1), 3, [7, -8, 1, 16, -8, 14, -8, 1, 16, -8]),
    ],
)
def test_sussman_matrices(arguments, denominator, numerators):
    matrix = fb.assemble_matrix(fb.function_space(fb.interval_mesh(0, 5, 5), 2), *arguments)
    entries = matrix.toarray()[[0, 0, 0, 1, 1, 2, 2, 2, 3, 3], [0, 1, 2, 1, 2, 2, 3, 4, 3, 4]]
    assert matrix.format == "csr"
    assert_allclose(entries * denominator, numerators, 1e-13)


@pytest.mark.parametrize(
    "power, derivative, sixtieths",
    [
        (0, 0, [10, 40, 10]),
        (0, 1, [-60, 0, 60]),
        (1, 0, [0, 20, 10]),
        (2, 0, [-1, 12, 9]),
        (1, 1, [-10, -40, 50]),
        (2, 1, [0, -40, 40]),
    ],
)
def test_sussman_vectors(power, derivative, sixtieths):
    vector = fb.assemble_vector(fb.function_space(unit(1), 2), lambda x: x**power, derivative)
    assert_allclose(60 * vector, sixtieths, 0, 1e-12)


def fempy(right):
    def source(x):
        return -exp(x) * (cos(x) - 2 * sin(x) - x * cos(x) - x * sin(x))

    return Problem(exp, source=source, boundary={"left": Dirichlet(0), "right": right})


def test_fempy_values():
    problem = fempy(Dirichlet(cos(1)))
    assert fb.solve(problem, unit(2), quadrature=10)(0.5) == pytest.approx(0.44814801, abs=5e-9)
    values = fb.solve(problem, unit(4), quadrature=10).values[1:-1]
    assert_allclose(values, [0.24411715, 0.44112525, 0.55036422], 0, 5e-9)


@pytest.mark.parametrize(
    "elements, l2, h1, at_gauss_points, largest",
    [
        (4, "2.1050e-04", "5.4213e-03", "3.3279e-04", "4.04e-04"),
        (8, "2.6147e-05", "1.3534e-03", "3.9288e-05", "4.89e-05"),
        (16, "3.2632e-06", "3.3823e-04", "4.7533e-06", "6.00e-06"),
        (256, "7.963e-10", "1.3211e-06", "1.123e-09", "1.44e-09"),
    ],
)
def test_fempy_norms(elements, l2, h1, at_gauss_points, largest):
    u = fb.solve(fempy(Slope(cos(1) - sin(1))), unit(elements), 2, quadrature=10)
    exact = lambda x: x * cos(x), lambda x: cos(x) - x * sin(x)
    fine, four = fb.errors(u, *exact), fb.errors(u, *exact, quadrature=4)
    pairs = [
        (fine.l2, l2),
        (fine.h1_seminorm, h1),
        (four.max, at_gauss_points),
        (fine.max, largest),
    ]
    for value, text in pairs:
        assert f"{value:.{len(text) - 6}e}" == text


@pytest.mark.parametrize(
    "problem, exact",
    [
        (
            Problem(source=3, boundary={"left": Slope(-1, -1), "right": Slope(1, 1)}),
            (5 + 3 * X - 3 * X**2) / 2,
        ),
        (
            Problem(reaction=1, source=5, boundary={"left": Slope(1), "right": Dirichlet(1)}),
            5 + sinh(X) - (4 + sinh(1)) * cosh(X) / cosh(1),
        ),
        (
            Problem(lambda x: x, source=lambda x: x, boundary={"right": Dirichlet(0)}),
            (1 - X**2) / 4,
        ),
        (
            Problem(lambda x: 1 if x < 0.75 else 2, boundary=Dirichlet(lambda x: x)),
            np.where(X < 0.75, 8 * X / 7, (4 * X + 3) / 7),
        ),
    ],
)
def test_where_users_go_wrong(problem, exact):
    assert_allclose(fb.solve(problem, unit(4), 8)(X), exact, 0, 1e-13)


def test_pure_flux():
    problem = Problem(source=lambda x: 4 * pi**2 * cos(2 * pi * x), boundary=Neumann(0))
    with pytest.raises(fb.IllPosedError, match="mean="):
        fb.solve(problem, unit(8))
    assert_allclose(fb.solve(problem, unit(8), 8, mean=0)(X), cos(2 * pi * X), 0, 1e-9)
    with pytest.raises(fb.IllPosedError, match=r"imbalance is 1\."):
        fb.solve(Problem(source=1), unit(8), mean=0)


def test_point_load_between_nodes():
    u = fb.solve(Problem(point_loads={0.75: 1}, boundary=Dirichlet(0)), unit(2))
    assert u(0.5) == pytest.approx(0.125, abs=1e-15)


@pytest.mark.parametrize(
    "problem",
    [Problem(1e-5, 0, 1, 1, Dirichlet(0)), Problem(1e-3, 1, boundary=Dirichlet(lambda x: x))],
)
def test_an_unresolved_layer_names_a_size_that_does(problem):
    with pytest.warns(fb.AccuracyWarning, match="unresolved") as caught:
        fb.solve(problem, unit(10))
    assert caught[0].filename == __file__
    size = float(str(caught[0].message).split("Use size ")[1].split()[0])
    values = fb.solve(problem, fb.interval_mesh(0, 1, size=size)).values
    assert values.min() > -1e-12 and values.max() < 1 + 1e-12  # the maximum principle


def test_nothing_is_extrapolated():
    u = fb.solve(Problem(boundary=Dirichlet(lambda x: x)), unit(3))
    for x in (-0.3, 1.5, [0.5, 1.001]):
        with pytest.raises(fb.ProblemError, match="outside"):
            u(x)
    assert_allclose(u([-1e-16, 1 + 2e-16]), [0, 1], 0, 1e-15)

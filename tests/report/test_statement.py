"""A report states the equation that was solved."""

import numpy as np

import fembvp as fb
from fembvp.report.markdown import markdown_source
from fembvp.report.summary import describe_results

LINE = fb.interval_mesh(0, 1, 4)


def source_of(*results):
    return markdown_source("", "", list(describe_results(results)), "figures")


def test_a_steady_ball_has_no_time_and_the_flux_of_the_whole_sphere():
    ball = fb.Problem(source=6, mass=7, symmetry="spherical", boundary={"right": fb.Dirichlet(0)})
    text = source_of(fb.solve(ball, LINE, 2))
    assert r"-\dfrac{1}{x^2}\,(x^2\,c\,u')' = f" in text and "m = 7" not in text
    assert f"right: {-8 * np.pi:.6g}" in text


def test_data_that_take_u_are_shown_as_typed():
    problem = fb.Problem(source=lambda x, u: np.exp(u), boundary=fb.Dirichlet(0))
    text = source_of(fb.solve(problem, LINE), fb.solve(problem, LINE, 2))
    assert text.count("f = np.exp(u)") == 1 and "nonlinear" in text
    assert text.count("Mesh and solution") == 2


def test_a_history_has_the_time_derivative_and_a_row_for_each_time():
    problem = fb.Problem(mass=2, boundary=fb.Dirichlet(lambda x, t: t + x**2))  # which solves it
    text = source_of(fb.solve_transient(problem, LINE, lambda x: x**2, [0, 1, 3], degree=2))
    assert r"m\,\dfrac{\partial u}{\partial t} - (c\,u')' = 0" in text and "m = 2" in text
    assert "| 3 | 3 | 4 | 3.33333 | 2 |" in text  # t, least, greatest, mean, flux

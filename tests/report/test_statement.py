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


def test_times_far_from_zero_are_told_apart():
    run = fb.solve_transient(fb.Problem(source=1), LINE, 0, 1.7e9 + np.arange(3))
    assert "from 1700000000 to 1700000002" in repr(run)
    text = source_of(run)
    assert "| 1700000001 |" in text and "e+09" not in text
    assert "fixed values" not in text  # it has none
    labels = [each.get_text() for each in fb.plot(run).get_legend().get_texts()]
    assert labels == [f"$t$ = 170000000{second}" for second in range(3)]


def test_computed_data_have_six_digits_and_only_an_uneven_line_is_drawn():
    problem = fb.Problem(diffusion=1 / 3, source=101325.25, boundary=fb.Dirichlet(0))
    text = source_of(fb.solve(problem, LINE))
    assert "c = 0.333333\n" in text and "f = 101325.25\n" in text
    assert "4 equal cells of size 0.25" in text and "mesh0.png" not in text
    assert "mesh0.png" in source_of(fb.solve(problem, fb.interval_mesh(points=[0, 0.1, 1])))

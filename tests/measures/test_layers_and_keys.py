"""Layers in every solver, supports inside an interval, and boundary keys."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy import exp, pi, sin
from numpy.testing import assert_allclose

import fembvp as fb

WALL = fb.interval_mesh(layers={"brick": 0.2, "foam": 0.1}, elements=2)
SQUARE = fb.rectangle_mesh((0, 1), (0, 1), 2)
HELD = fb.Dirichlet(0)

# With s = x in "a" and 1 + (x − 1)/2 in "b", both layers have u_t = u_ss, for s from 0 to 2.
PAIR = fb.interval_mesh(layers={"a": 1, "b": 2}, size=1)
STRETCHED = {"diffusion": {"a": 1, "b": 2}, "mass": {"a": 1, "b": 0.5}, "boundary": HELD}
MODE = {"a": lambda x: sin(pi * x / 2), "b": lambda x: sin(pi * (x + 1) / 4)}
RATE = pi**2 / 4


@given(st.lists(st.tuples(st.floats(1e-4, 1), st.floats(0.01, 400)), min_size=1, max_size=5))
def test_resistances_in_series(layers):
    thickness, k = ({f"layer{n}": each[i] for n, each in enumerate(layers)} for i in (0, 1))
    faces = {"left": fb.Dirichlet(293), "right": fb.Robin(25, 25 * 263)}
    mesh = fb.refine(fb.interval_mesh(layers=thickness))
    u = fb.solve(fb.Problem(k, boundary=faces), mesh)
    resistance = 1 / 25 + sum(d / c for d, c in layers)
    assert fb.flux(u, "left") == pytest.approx(30 / resistance, rel=1e-8)
    assert [fb.integrate(u, name, of=1) for name in k] == pytest.approx([*thickness.values()])


def test_a_lagged_pipe_starts_at_its_bore():
    mesh = fb.interval_mesh(0.04, layers={"steel": 0.01, "wool": 0.05})
    faces = {"left": fb.Dirichlet(423), "right": fb.Dirichlet(303)}
    pipe = fb.Problem({"steel": 50, "wool": 0.04}, boundary=faces, symmetry="cylindrical")
    loss = 2 * pi * 120 / (np.log(5 / 4) / 50 + np.log(2) / 0.04)
    assert fb.flux(fb.solve_adaptive(pipe, mesh, tol=1e-10), "left") == pytest.approx(loss, 1e-9)


@pytest.mark.parametrize(
    "solve", [lambda p: fb.solve(p, PAIR, 9), lambda p: fb.solve_adaptive(p, PAIR)]
)
def test_every_term_by_layer(solve):
    """u = eˣ. The extra flux in "b" makes up for its smaller diffusion."""
    problem = fb.Problem(
        diffusion={"a": 3, "b": 1},
        extra_flux={"a": 0, "b": lambda x, u: 2 * u},
        convection={"a": 1, "b": -1},
        reaction={"a": 2, "b": 5},
        source={"a": 0, "b": exp},
        boundary=fb.Dirichlet({"a": 1, "b": exp(3)}),
    )
    u = solve(problem)
    assert fb.errors(u, exp).max < 1e-6 * exp(3)
    assert fb.mean(u, "b") == pytest.approx((exp(3) - exp(1)) / 2)


@pytest.mark.parametrize("options", [{"degree": 8}, {"adapt": True}], ids=["given", "adapted"])
@pytest.mark.parametrize("b", [2, lambda x, u: 2 + 0 * u], ids=["modes", "steps"])
def test_layers_in_time(options, b):
    problem = fb.Problem(**STRETCHED | {"diffusion": {"a": 1, "b": b}})
    history = fb.solve_transient(problem, PAIR, MODE, [0, 0.1, 0.4], **options)
    decay = exp(-RATE * history.times)
    assert_allclose(history(1), decay, 0, 1e-6)
    assert_allclose(fb.mean(history, "b"), 2 / pi * decay, 0, 1e-6)
    assert_allclose(fb.flux(history, "right", cumulative=True), 2 / pi * (decay - 1), 0, 1e-6)


@pytest.mark.parametrize("options", [{"degree": 10}, {"adapt": True}], ids=["given", "adapted"])
def test_the_eigenvalues_of_layers(options):
    modes = fb.solve_eigen(fb.Problem(**STRETCHED), PAIR, 3, **options)
    assert_allclose(modes.eigenvalues, RATE * np.array([1, 4, 9]), 1e-8)
    assert fb.integrate(modes[0], "a", of=lambda x, u: u**2) == pytest.approx(0.5)


def test_layers_in_a_study_a_report_and_files(tmp_path):
    problem = fb.Problem(**STRETCHED, source={"a": MODE["a"], "b": lambda x: MODE["b"](x) / 2})
    exact = {name: lambda x, mode=mode: mode(x) / RATE for name, mode in MODE.items()}
    table = fb.convergence(problem, [fb.refine(PAIR, n) for n in (1, 2, 3)], 2, exact)
    assert table.rates["l2"][-1] == pytest.approx(3, abs=0.01)
    fb.write_report(tmp_path / "r.md", table.solution)
    assert "1 in a; 2 in b" in (tmp_path / "r.md").read_text("utf-8")
    fb.write_solution(tmp_path / "u.vtu", table.solution)
    fb.write_solution(tmp_path / "u.csv", table.solution)
    x, u = np.loadtxt(tmp_path / "u.csv", delimiter=",", skiprows=1).T
    assert u[x == 1] == pytest.approx(1 / RATE, rel=1e-6)


@pytest.mark.parametrize("is_adaptive", [False, True])
def test_a_beam_on_three_supports(is_adaptive):
    """Two spans L under the load q: the middle support carries 5 q L / 4, and M = −q L² / 8."""
    span, load, middle = 6, 1e4, fb.on_line(x=6)
    beam = fb.System(
        w=fb.Problem(
            0, extra_flux=lambda x, dM: dM, source=load, boundary={("left", "right", middle): HELD}
        ),
        M=fb.Problem(0, extra_flux=lambda x, dw: 2e7 * dw, source=lambda x, M: M, boundary=HELD),
    )
    mesh = fb.interval_mesh(0, 2 * span, 2)
    result = fb.solve_adaptive(beam, mesh) if is_adaptive else fb.solve(beam, mesh, 4)
    assert fb.flux(result["w"], middle) == pytest.approx(-5 / 4 * load * span)
    assert fb.flux(result["w"], "left") == pytest.approx(-3 / 8 * load * span)
    assert result["M"](span) == pytest.approx(-load * span**2 / 8)


def test_a_held_point_in_time_and_in_the_modes():
    """The ends are insulated, so each side of x = 1 holds a quarter wave."""
    rod = fb.Problem(boundary={fb.on_line(x=1): HELD})
    assert_allclose(fb.solve_eigen(rod, (0, 3), 2).eigenvalues, [RATE / 4, RATE], 1e-8)
    start = lambda x: np.where(x < 1, sin(pi * (1 - x) / 2), sin(pi * (x - 1) / 4))
    history = fb.solve_transient(rod, (0, 3), start, [0, 1])
    drained = 2 / pi * (1 - exp(-RATE)) + 4 / pi * (1 - exp(-RATE / 4))
    assert fb.flux(history, fb.on_line(x=1), cumulative=True)[-1] == pytest.approx(-drained, 3e-6)


@pytest.mark.parametrize("solve", [fb.solve, fb.solve_adaptive])
def test_a_tuple_of_names_and_the_rest(solve):
    """u = 300 + x + y."""
    sides = {
        "rest": fb.Dirichlet(lambda x, y: 300 + x + y),
        ("top", fb.on_line(x=1)): fb.Neumann(1),
    }
    u = solve(fb.Problem(boundary=sides), SQUARE)
    assert u(1, 1) == pytest.approx(302)
    assert fb.flux(u, ("top", "right")) == pytest.approx(2)
    assert fb.flux(u, "rest") == pytest.approx(-2)
    assert fb.mean(u, boundary="rest") == pytest.approx(300.5)


def test_the_rest_leaves_out_periodic_sides_and_yields_to_a_name():
    sides = {"left": fb.Periodic("right"), "rest": HELD}
    assert fb.solve(fb.Problem(source=8, boundary=sides), SQUARE, 2)(0, 0.5) == pytest.approx(1)
    named = fb.triangle_mesh(SQUARE.points, SQUARE.cells, {"rest": fb.on_line(x=0)})
    u = fb.solve(fb.Problem(source=2, boundary={"rest": HELD}), named, 2)
    assert u(1, 0) == pytest.approx(1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"layers": [0.2, 0.1]}, "give a dict"),
        ({"layers": {}}, "give a dict"),
        ({"layers": {"foam": 0}}, r"layers\['foam'\] = 0"),
        ({"layers": {"foam": 1}, "b": 2}, "leave out b"),
        ({"layers": {"foam": 1}, "size": 1, "elements": 1}, "exactly one"),
        ({"layers": {"foam": 1}, "size": 1e-300}, "too large"),
        ({"layers": {"brick": 1, "film": 1e-20}}, r"layers\['film'\] = 1e-20"),
        ({"layers": {1: 0.1, "1": 0.2}}, "name"),
    ],
)
def test_bad_layers(arguments, message):
    with pytest.raises(fb.ProblemError, match=message):
        fb.interval_mesh(**arguments)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"diffusion": {"brick": 1}}, "no value .* 'foam'"),
        ({"diffusion": {"brick": 1, "faom": 1}}, "did you mean 'foam'"),
        ({"boundary": {fb.on_line(x=0.17): HELD}}, "No mesh point"),
        ({"boundary": {"left": HELD, fb.on_line(x=0.2): fb.Neumann(1)}}, "Only a Dirichlet"),
        ({"boundary": {("left", "rihgt"): HELD}}, "did you mean 'right'"),
        ({"boundary": {(): HELD}}, r"\(\)"),
        ({"boundary": {("left", "right"): HELD, "right": fb.Neumann(1)}}, "right"),
    ],
)
def test_bad_regions_and_keys(terms, message):
    with pytest.raises(fb.ProblemError, match=message):
        fb.solve(fb.Problem(**{"boundary": HELD} | terms), WALL)


def test_rest_stands_alone():
    with pytest.raises(fb.ProblemError, match="give it alone"):
        fb.solve(fb.Problem(boundary={("left", "rest"): HELD}), WALL)

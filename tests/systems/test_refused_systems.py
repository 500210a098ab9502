"""A system that is misstated or ill posed gets an error that names the unknown."""

import pytest
from system_problems import ends

import fembvp as fb
from fembvp import Dirichlet, Problem, System

LINE = fb.interval_mesh(0, 1, 8)
HELD = Problem(source=1, boundary=Dirichlet(0))
ERRORS = fb.ProblemError, fb.IllPosedError
ILL_POSED = {
    "no level": Problem(source=lambda x, T: T),
    "a condition too many": Problem(0, 1, source=lambda x, T: T, boundary=ends(0, 1)),
    "a condition too few": Problem(0, 1, source=lambda x, T: T),
    "a condition without a derivative": Problem(0, 0, 1, lambda x, T: T, boundary=ends(5, None)),
    "in no equation": Problem(0, source=lambda x, T: T),
}


@pytest.mark.parametrize("solver", [fb.solve, fb.solve_adaptive])
@pytest.mark.parametrize("name", ILL_POSED)
def test_ill_posed(name, solver):
    with pytest.raises(ERRORS, match="salt"):
        solver(System(T=HELD, salt=ILL_POSED[name]), LINE)


@pytest.mark.parametrize("domain", [LINE, (0, 1)], ids=["mesh", "interval"])
@pytest.mark.parametrize(
    ("salt", "initial"),
    [
        (Problem(), {"T": 0}),
        (Problem(mass=0, source=lambda x, T: T), {"T": 1}),
        (Problem(0, mass=0, source=lambda x, salt, T: salt**2 + T), {"T": 1}),
        (Problem(0, 1, boundary=ends(0, 1)), {"T": 0, "salt": lambda x: x}),
        (Problem(0, 1), {"T": 0, "salt": lambda x: x}),
    ],
    ids=["no start", "no level", "no root", "an outflow condition", "no inflow condition"],
)
def test_ill_posed_in_time(salt, initial, domain):
    with pytest.raises((*ERRORS, fb.ConvergenceError), match="salt"):
        fb.solve_transient(System(T=HELD, salt=salt), domain, initial, [0, 1])


@pytest.mark.parametrize("function", [fb.solve_eigen, fb.assemble_system])
def test_what_takes_a_single_problem_says_so(function):
    with pytest.raises(fb.ProblemError, match=f"{function.__name__} takes a single Problem"):
        function(System(T=HELD, c=HELD), LINE)


@pytest.mark.parametrize("source", [lambda x, Temp: Temp, lambda x, u: u])
def test_a_misspelt_parameter_gets_the_names(source):
    with pytest.raises(fb.ProblemError, match="source of c") as caught:
        fb.solve(System(T=HELD, c=Problem(source=source)), LINE)
    assert all(repr(name) in str(caught.value) for name in ["T", "c", "dT", "dc"])


@pytest.mark.parametrize(
    ("problems", "words"),
    [
        ({}, "no equation"),
        ({"t": HELD}, "the time"),
        ({"T": HELD, "dT": HELD}, "gradient of T"),
        ({"T": 3}, "give a Problem"),
        ({"T": HELD, "c": Problem(symmetry="spherical")}, "symmetries differ"),
    ],
)
def test_misstated(problems, words):
    with pytest.raises(fb.ProblemError, match=words):
        System(**problems)


@pytest.mark.parametrize("argument", ["guess", "mean"])
def test_arguments_are_dicts_by_unknown(argument):
    for value, words in [(1, "dict by unknown"), ({"C": 1}, "'c'")]:
        with pytest.raises(fb.ProblemError, match=words):
            fb.solve(System(T=HELD, c=HELD), LINE, **{argument: value})

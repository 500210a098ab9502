"""Each heuristic that buys speed has a budget of trial steps, which a run without it exceeds."""

import pytest
from material_problems import CASES
from system_problems import IN_TIME

import fembvp as fb
from fembvp import Dirichlet, Neumann, Problem, solve_transient
from fembvp.adaptive.time import march


@pytest.fixture
def trials(monkeypatch):
    made, try_step = [], march.try_step
    monkeypatch.setattr(march, "try_step", lambda *given: made.append(1) or try_step(*given))
    return made


def test_water_that_freezes(trials):
    """Any one of these saves 25 trials or more.

    They are Anderson's mixing, the blend, the straight guess, the graded first mesh, the shares of
    an error and of a tail that survive, and the allowance for the estimate's low order.
    """
    solve_transient(*CASES["ice"][:4], tol=1e-4)
    assert len(trials) < 55


def test_a_front_that_enters_an_unstable_state(trials):
    """Ahead of it, the error allowed goes by the largest u nearby. That saves 55 trials."""
    fisher = Problem(source=lambda x, u: u * (1 - u), boundary={"left": Dirichlet(1)})
    solve_transient(fisher, (0, 40), 0, [0, 10], tol=1e-4)
    assert len(trials) < 135


def test_a_wave_that_steepens(trials):
    """A step that leaves u only a little rough is kept. That saves 11 trials."""
    ring = IN_TIME["ring"]
    solve_transient(ring.problem, ring.domain, ring.initial, [0, ring.end], tol=1e-5)
    assert len(trials) < 65


def test_the_elements_cut_for_a_jump_are_joined_again():
    rod = Problem(lambda x, u: 1 + 0 * u)
    u = solve_transient(rod, (0, 1), lambda x: 1.0 * (abs(x - 0.4) < 0.2), [0, 1])[-1]
    assert len(u.mesh.cells) < 19  # of 25


def test_no_iteration_ends_before_the_stored_heat_balances():
    """In a latent heat, a correction that is small in u is large in heat."""
    latent, half = 53.65314374424757, 0.023429998642730876
    heater = Neumann(lambda x, t: (1 + latent) * (t < 1))
    mass = lambda x, u: 1 + latent / (2 * half) * (abs(u - 0.5) < half)
    slab = Problem(3.33344061674072, mass=mass, boundary={"left": heater})
    u = solve_transient(slab, fb.interval_mesh(0, 1, 6), 0, [0, 30], tol=1e-2)[-1]
    assert u.values == pytest.approx(1, abs=1e-2)

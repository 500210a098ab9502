"""Fronts in materials whose m and c take u: the whole of u is within tol, the front too."""

import numpy as np
import pytest
from material_problems import CASES
from numpy import exp, pi
from scipy.optimize import brentq
from scipy.special import erf, erfc

import fembvp as fb
from fembvp import Dirichlet, Neumann, Problem, solve_transient
from fembvp.adaptive.time import meshes
from fembvp.solvers.transient.radau import radau_method

COLUMN = Problem(
    1e-3, 1, mass=lambda x, u: 1 + 5 / (1 + 10 * u) ** 2, boundary={"left": Dirichlet(1)}
)


def test_barenblatt_spreads_with_a_kink():
    def spreading(x, t):
        return np.maximum(0, 1 - x**2 / (12 * t ** (2 / 3))) / t ** (1 / 3)

    result = solve_transient(Problem(lambda x, u: 2 * u), (0, 8), spreading, [1, 2], tol=1e-3)
    x = np.linspace(0, 8, 8001)
    assert abs(result[-1](x) - spreading(x, 2)).max() <= result.error_estimate <= 1e-3


@pytest.mark.parametrize("sign", [1, -1])
def test_a_diffusion_that_jumps_with_u(sign):
    """c is 4 above u = 0 and 1 below. On each side of x = 2 k √t, u is an error function."""
    problem = Problem(
        lambda x, u: sign * (4 if u > 0 else 1), mass=sign, boundary={"left": Dirichlet(1)}
    )
    k = brentq(lambda k: 2 * exp(-(k**2) / 4) / erf(k / 2) - exp(-(k**2)) / erfc(k), 0.01, 3)
    x = np.linspace(0, 3, 3001)
    exact = np.where(x < k, 1 - erf(x / 2) / erf(k / 2), erfc(x) / erfc(k) - 1)
    u = solve_transient(problem, (0, 5), -1, [0, 0.25], tol=1e-4)[-1]
    assert abs(u(x) - exact).max() <= 1e-4


def test_a_front_of_langmuir_sorption():
    """The values are from finite volumes on (0, 0.25), with 2,500 and 5,000 cells, extrapolated."""
    u = solve_transient(COLUMN, (0, 1), 0, [0, 0.3], tol=3e-3)[-1]
    assert u([0.205, 0.208, 0.21]) == pytest.approx([0.72565, 0.39171, 0.07554], abs=3e-3)


def test_a_front_of_langmuir_sorption_stays_clear_of_the_pole():
    """What is stored rises by 1 + 5 / 11 across the front, so that moves at 11 / 16."""
    u = solve_transient(COLUMN, (0, 1), 0, [0, 0.3], tol=0.05)[-1]
    assert fb.integrate(u) == pytest.approx(0.3 * 11 / 16, abs=3e-3)


def test_a_front_without_diffusion_ahead():
    porous = CASES["porous"]
    result = solve_transient(porous.problem, porous.domain, porous.initial, porous.times, tol=3e-3)
    assert porous.error(result[-1]) <= result.error_estimate


def test_a_wetting_front_in_soil():
    """The values are from finite volumes in the mixed form on up to 4,400 cells, extrapolated."""
    soil = CASES["soil"]
    result = solve_transient(soil.problem, soil.domain, soil.initial, soil.times, tol=1e-3)
    bound = result.error_estimate * soil.size
    assert result[-1]([0.43, 0.435]) == pytest.approx([-0.97846, -1.17986], abs=bound)
    assert soil.error(result[-1]) <= result.error_estimate


@pytest.mark.parametrize(("symmetry", "area"), [(None, 1), ("spherical", 4 * pi)])
def test_a_body_that_melts_through_holds_the_heat_let_in(symmetry, area):
    """It then comes to the level u = 3."""
    volume = area / 3 if symmetry else 1
    inflow = (3 + 5) * volume / (0.5 * area)
    problem = Problem(
        mass=lambda x, u: 1 + 25 * (abs(u - 1) < 0.1),
        boundary={"right": Neumann(lambda x, t: inflow * (t < 0.5))},
        symmetry=symmetry,
    )
    result = solve_transient(problem, (0, 1), 0, [0, 30], tol=3e-4)
    assert result[-1].values == pytest.approx(3, abs=1e-3)


@pytest.mark.parametrize(("symmetry", "slope"), [(None, 0), ("spherical", 0), (None, 0.2)])
def test_a_change_of_mesh_keeps_the_latent_heat(symmetry, slope, monkeypatch):
    """An m that uses x has no table. It is integrated to a tenth of a step's tolerance, 1e-3."""
    volume, inflow = (4 * pi / 3, 16 / 3) if symmetry else (1, 16)
    problem = Problem(
        mass=lambda x, u: (1 + slope * x if slope else 1) * (1 + 25 * (abs(u - 1) < 0.1)),
        boundary={"right": Neumann(inflow)},
        symmetry=symmetry,
    )
    carried, keep = [], meshes.with_stored_kept

    def watched(old, new):
        after = keep(old, new)
        carried.append([stored(old, old.values), stored(new, new.values), stored(new, after)])
        return after

    def stored(state, u):
        heat = 0
        for batch in state.form.mass_batches():
            v, density = batch.rule.values.T @ u[batch.nodes], 1 + slope * batch.place.x[0]
            enthalpy = density * (v + 25 * np.clip(v - 0.9, 0, 0.2))
            heat += (batch.rule.weights @ (enthalpy * batch.place.volume)).sum()
        return heat / volume

    monkeypatch.setattr(meshes, "with_stored_kept", watched)
    solve_transient(problem, (0, 1), 0, [0, 0.3], tol=1e-2)
    before, interpolated, after = np.transpose(carried)
    assert (
        abs(after - before).max()
        < (1e-4 if slope else 1e-5)
        < 1e-3
        < abs(interpolated - before).max()
    )


def test_a_mass_that_uses_the_position_only_above_some_u():
    problem = Problem(0, mass=lambda x, u: 1 if u < 0.5 else 1 + x, source=1)
    u = solve_transient(problem, (0, 1), 0, [0, 1.5], tol=1e-4)[-1]
    x = np.linspace(0, 1, 11)
    assert u(x) == pytest.approx(0.5 + 1 / (1 + x), abs=1.5e-4)


def test_a_ball_without_diffusion_stores_its_source():
    problem = Problem(0, mass=lambda x, u: 1 + u, source=lambda x: 1 + x, symmetry="spherical")
    x = np.linspace(0, 1, 11)
    assert solve_transient(problem, (0, 1), 0, [0, 1])[-1](x) == pytest.approx(
        np.sqrt(3 + 2 * x) - 1, abs=2e-6
    )


def test_the_flux_of_a_material_balances_what_it_stores():
    """With c = m = eᵘ, v = eᵘ solves the heat equation; and c ∂u/∂x is ∂v/∂x."""
    material = Problem(lambda x, u: exp(u), mass=lambda x, u: exp(u), boundary=Dirichlet(0))
    result = solve_transient(material, (0, pi), lambda x: np.log(1 + 9 * np.sin(x)), [0, 1])
    assert result[-1](1) == pytest.approx(np.log(1 + 9 * np.sin(1) / np.e), abs=3e-6)
    assert fb.flux(result[-1], "left") == pytest.approx(-9 / np.e, rel=1e-5)


def test_a_material_in_a_system():
    """T is as in the last test, and s gathers eᵀ − 1."""
    pair = fb.System(
        s=Problem(0, source=lambda x, T: exp(T) - 1),
        T=Problem(lambda x, T: exp(T), mass=lambda x, T: exp(T), boundary=Dirichlet(0)),
    )
    start = {"s": 0, "T": lambda x: np.log(1 + 9 * np.sin(x))}
    end = solve_transient(pair, (0, pi), start, [0, 1])[-1]
    assert end["s"](1) == pytest.approx(9 * np.sin(1) * (1 - 1 / np.e), abs=6e-6)


def test_a_switch_anywhere_in_a_step():
    """Crossing the band takes 0.05 instead of 0.005, wherever it lies."""
    places = np.random.default_rng(0).uniform(0.1, 0.9, 50)[[7, 20, 40]]
    for at, tol in zip(places, [1e-3, 1e-5, 1e-3], strict=True):
        problem = Problem(source=lambda x, u, at=at: 1 - 0.9 * (abs(u - at) < 1 / 400))
        u = solve_transient(problem, (0, 1), 0, [0, 1.045], tol=tol)[-1]
        assert u(0.3) == pytest.approx(1, abs=tol)


def test_a_source_with_several_switches():
    """u reaches 1 after the sum of the times that it takes to cross each band."""
    random = np.random.default_rng(28)
    switches, rates = np.sort(random.uniform(0, 1, 4)), 10 ** random.uniform(-1, 0.5, 5)
    end = (np.diff([0, *switches, 1]) / rates).sum()
    problem = Problem(source=lambda x, u: rates[np.searchsorted(switches, u)])
    u = solve_transient(problem, (0, 1), 0, [0, end], tol=1e-3)[-1]
    assert u(0.5) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("stages", [3, 5, 7, 9])
def test_the_probes_see_a_switch_anywhere_in_a_step(stages):
    """u' is 1 up to the fraction `at` of a step of length 1, and then 0. So u ends at `at`."""
    method, at = radau_method(stages), np.linspace(0, 1, 1001)[1:-1]
    probes = method.probes
    changes = method.integrals @ (method.points[:, None] < at)
    defects = probes.slopes @ changes - (probes.fractions[:, None] < at)
    estimates = abs(probes.weights @ defects) / method.eigenvalues[0].real
    assert (abs(changes[-1] - at) < 9 * estimates).all()


@pytest.mark.parametrize(("symmetry", "power"), [("cylindrical", 2), ("spherical", 3)])
def test_a_melting_front_reaches_the_axis(symmetry, power):
    """Each m³ takes in 3e8 J: 2e8 to melt, and 1e8 to warm by 50 K."""
    inflow = 3e8 * 0.02 / power / 2000
    problem = Problem(
        mass=lambda x, u: 2e6 + 2e8 * (abs(u - 300) < 0.5),
        boundary={"right": Neumann(lambda x, t: inflow * (t < 2000))},
        symmetry=symmetry,
    )
    result = solve_transient(problem, (0, 0.02), 290, [0, 2e4], tol=1e-3)
    assert result[-1].values == pytest.approx(340, rel=1e-3)


def test_a_ball_that_begins_to_diffuse_when_it_is_warm():
    """It stores u + u² / 2 = t. While c is 0, only its own mass can set the value on the axis."""
    ball = Problem(
        lambda x, u: np.maximum(u - 0.5, 0), mass=lambda x, u: 1 + u, source=1, symmetry="spherical"
    )
    assert solve_transient(ball, (0, 1), 0, [0, 1.5])[-1].values == pytest.approx(1, abs=1e-6)


STARTS = {
    "jump": lambda x: np.where(x < 0.002, 350, 280),
    "ramp": lambda x: 280 + 3500 * x,
    "waves": lambda x: 305 + 25 * np.sin(700 * x),
}


@pytest.mark.parametrize(
    ("shape", "more", "density", "tol"),
    [
        ("jump", {}, None, 1e-4),
        ("jump", {"boundary": {"left": fb.Periodic("right")}}, None, 1e-5),
        ("ramp", {}, None, 1e-5),
        ("ramp", {}, lambda x: 1 + 10 * x, 1e-4),
        ("waves", {"symmetry": "spherical"}, None, 1e-4),
    ],
)
def test_a_start_that_is_partly_melted_keeps_its_heat(shape, more, density, tol):
    """The body is insulated, so it ends at the level that stores the start's mean heat."""
    heat_capacity = lambda u: 2e6 + 1e8 * (abs(u - 301) < 1)
    mass = lambda x, u: (density(x) if density else 1) * heat_capacity(u)
    result = solve_transient(
        Problem(mass=mass, **more), (0, 0.02), STARTS[shape], [0, 1e6], tol=tol
    )
    x = np.linspace(0, 0.02, 400_001)[1::2]
    weights = (density(x) if density else 1) * x ** (2 * ("symmetry" in more))
    levels, heats = [200, 300, 302, 400], [200, 300, 402, 500]
    heat = np.average(np.interp(STARTS[shape](x), levels, heats), weights=weights)
    assert result[-1].values == pytest.approx(np.interp(heat, heats, levels), abs=330 * tol)


def test_a_run_that_goes_on_from_a_snapshot_keeps_its_heat():
    """Each m³ takes in 3e8 J: 2e8 to melt, and 1e8 to warm by 50 K."""
    mass = lambda x, u: 2e6 + 2e8 * (abs(u - 300) < 0.5)
    heated = Problem(mass=mass, boundary={"right": Neumann(3e8 * 0.02 / 1000)})
    partly_melted = solve_transient(heated, (0, 0.02), 290, [0, 1000], tol=1e-3)[-1]
    result = solve_transient(Problem(mass=mass), (0, 0.02), partly_melted, [0, 1e6], tol=1e-3)
    assert partly_melted(0) < 300.5
    assert result[-1].values == pytest.approx(340, rel=2e-3)  # the sum of both tols


def test_a_resin_that_cures_in_full():
    """The rate ends in a cusp at a = 1, which a then straddles by its own error.

    The value is from finite volumes on 80 and 160 cells, extrapolated.
    """
    rate = lambda x, T, a: 1e6 * exp(-8000 / T) * np.maximum(1 - a, 0) ** 0.8
    heating = lambda x, T, a: 2e8 * rate(x, T, a)
    resin = fb.System(
        T=Problem(0.4, mass=1.6e6, source=heating, boundary={"left": fb.Robin(60, 60 * 450)}),
        a=Problem(0, source=rate),
    )
    result = solve_transient(resin, (0, 0.015), {"T": 293, "a": 0}, [0, 1500, 1e4], tol=1e-3)
    assert result["T"][1](0.015) == pytest.approx(469.7724, rel=1e-3)
    assert result["a"][-1].values == pytest.approx(1, abs=1e-3)
    assert len(result["a"][-1].mesh.cells) < 100


def test_the_mass_of_a_ball_is_right_to_twelve_digits():
    ball = Problem(boundary=Dirichlet(0), symmetry="spherical")
    u = solve_transient(ball, (0, 1), np.sinc, [0, 0.1], tol=1e-12)[-1]
    assert u(0) == pytest.approx(exp(-0.1 * pi**2), abs=1e-12)

"""Drift down a potential: a flux that is lost in round-off, and an outflow that is left closed."""

import numpy as np
import pytest

import fembvp as fb
from fembvp import Dirichlet, Problem, System

VOLT, EPSILON, CHARGE, INTRINSIC = 0.025852, 11.7 * 8.854e-12, 1.602e-19, 1e16


def diode(acceptors, donors, bias):
    """Return a junction at 1 µm, with potentials in volts and densities per m³."""

    def contacts(left, right):
        return {"left": Dirichlet(left), "right": Dirichlet(right)}

    doping = lambda x: np.where(x < 1e-6, -acceptors, donors)
    levels = bias - VOLT * np.log(acceptors / INTRINSIC), VOLT * np.log(donors / INTRINSIC)
    return System(
        V=Problem(EPSILON, 0, 0, lambda x, n, p: CHARGE * (p - n + doping(x)), contacts(*levels)),
        n=Problem(
            3.6e-3,
            extra_flux=lambda x, n, dV: -3.6e-3 * n * dV / VOLT,
            boundary=contacts(INTRINSIC**2 / acceptors, donors),
        ),
        p=Problem(
            1.2e-3,
            extra_flux=lambda x, p, dV: 1.2e-3 * p * dV / VOLT,
            boundary=contacts(acceptors, INTRINSIC**2 / donors),
        ),
    )


@pytest.mark.parametrize("contrast", [1e2, 1e6, 1e10, 1e13, 1e16])
def test_a_flux_is_right_or_warned_of(contrast, recwarn):
    """p' + p V' = −J with V = −x ln(contrast), p(0) = 1 and p(1) = contrast / 2."""
    slope = np.log(contrast)
    pair = System(
        V=Problem(boundary={"left": Dirichlet(0), "right": Dirichlet(-slope)}),
        p=Problem(
            extra_flux=lambda x, p, dV: p * dV,
            boundary={"left": Dirichlet(1), "right": Dirichlet(contrast / 2)},
        ),
    )
    p = fb.solve(pair, fb.interval_mesh(0, 1, 20), 12)["p"]
    exact = slope / 2 / (1 - 1 / contrast)
    recwarn.clear()
    found = fb.flux(p, "right")
    assert recwarn or found == pytest.approx(-exact, rel=0.01)  # the limit of the warning
    assert contrast > 1e9 or not recwarn


def test_the_holes_of_a_diode():
    holes = fb.solve_adaptive(diode(1e25, 1e22, 0.2), (0, 2e-6), 1e-5)["p"]
    assert fb.flux(holes, "right") < 0  # they leave there
    with pytest.warns(fb.AccuracyWarning, match="drift and diffusion cancel"):
        fb.flux(holes, "left")


def test_a_closed_outflow_gets_the_true_remedy():
    pair = System(
        V=Problem(source=lambda x, n: n, boundary={"left": Dirichlet(0), "right": Dirichlet(9)}),
        n=Problem(0, extra_flux=lambda x, n, dV: -n * dV, boundary={"left": Dirichlet(1)}),
    )
    with pytest.raises(fb.IllPosedError, match="to let the flow out, give Neumann"):
        fb.solve_adaptive(pair, (0, 1))

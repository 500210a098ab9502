"""u at one instant, as an ordinary solution."""

from dataclasses import replace

import numpy as np

from fembvp.assembly.semidiscrete import Equations
from fembvp.assembly.step_terms import storage
from fembvp.assembly.system import System
from fembvp.base.arrays import Array
from fembvp.problem.dependence import at_time
from fembvp.solution.solution import Solution
from fembvp.solvers.fluxes import facet_fluxes
from fembvp.solvers.frozen import frozen_system, with_reactions
from fembvp.solvers.stepping.schedule import Interval
from fembvp.solvers.stepping.shifted import prepare_shifts
from fembvp.solvers.stepping.stepper import Stepper, current_matrices

INSTANT = 1e-7  # of the first interval: near √ε, as for any forward difference


def snapshot(equations: Equations, values: Array, rate: Array, t: float) -> Solution:
    """Return u with fluxes that balance the sources and ∫ m ∂u/∂t. ``rate`` is ∂u/∂t."""
    system = _system_at(equations, values, t)
    stored = storage(equations, values, rate, t)
    answer = with_reactions(replace(system, load=system.load - stored), values)
    fluxes = facet_fluxes(system, answer, equations.form.sign * stored)
    return Solution(at_time(equations.form.problem, t), equations.space, values, fluxes)


def first_snapshot(stepper: Stepper, interval: Interval) -> Solution:
    """Return the initial state. Its ∂u/∂t is that of a backward Euler step, an instant long."""
    t, instant = interval.earliest, INSTANT * (interval.end - interval.start)
    equations, values = stepper.equations, stepper.values
    rate = np.zeros(len(values))
    if equations.fixed.nodes.size or equations.form.side_terms:
        change = equations.fixed_values(t + instant) - equations.fixed_values(t)
        rate[equations.fixed.nodes] = change / instant
        matrices, system = current_matrices(stepper, values, t), _system_at(equations, values, t)
        imbalance = matrices.mass_array @ rate + system.matrix.times(values) - system.load
        solve = prepare_shifts(equations, matrices, [1 / instant], None).solvers[0]
        rate -= solve(imbalance) / instant
    return snapshot(equations, values, rate, t)


def _system_at(equations: Equations, values: Array, t: float) -> System:
    """Return the linear steady problem with the data of this instant."""
    if equations.system is not None and not equations.loads_vary:
        return equations.system
    return frozen_system(equations.form, values, t)

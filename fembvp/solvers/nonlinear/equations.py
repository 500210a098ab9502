"""A form's steady equations as Newton's method sees them, perhaps made easier on the way."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import LinAlgError

from fembvp.assembly.form import Form, residual
from fembvp.assembly.jacobian import linearise, uniform_mass
from fembvp.assembly.limits import explore
from fembvp.assembly.matrices import assemble_vector
from fembvp.base.arrays import TINY, Array, largest
from fembvp.base.exceptions import UndefinedError
from fembvp.linear.blocks import BlockMatrix, combine
from fembvp.linear.factor import factor
from fembvp.solvers.answer import Answer
from fembvp.solvers.mean import Means, mean_solver
from fembvp.solvers.nonlinear.newton import (
    TEST_ACCURACY,
    Corrector,
    NewtonError,
    newton,
)
from fembvp.space.fields import Fields, interpolate

PICARD_STEPS = 15
DATA_ROUND_OFF = 1e-15  # relative, in the values of the user's functions
# A component that is below this share of what the others' terms would make it, were they not to
# cancel, is measured against that share.
CANCELLED = 1e-6


class Easing(NamedTuple):
    """What makes a problem easier: more diffusion, or an inertia that ties u to a past state."""

    added_diffusion: Array | None = None  # for each equation
    inertia: Array | None = None  # m / Δt of a backward Euler step, for each equation
    past: Fields | None = None

    @property
    def is_none(self) -> bool:
        """Whether the problem is the user's own."""
        return self.added_diffusion is None and self.inertia is None


Stage = Callable[[Fields, Easing], Answer]  # solves from this start, or raises NewtonError


@dataclass(eq=False)
class Equations:
    """R(u) = 0 at the free entries, with the Dirichlet values and any means."""

    form: Form
    means: Means
    t: float | None = None
    known: Array | None = None  # the fixed values, if they are not the form's
    mass: Any = None  # with ``past``, the residual has the further term mass · (u − past)
    past: Any = None
    last: Any = None  # the last values at which J was made; and that, its solver and its corrector
    linearised: Any = None
    solver: Any = None
    imbalances: Any = None
    floors: Any = 0.0

    def residual(self, values: Array) -> Array:
        """Return R(u), or raise UndefinedError if u is outside the problem's domain."""
        vector = values.ravel()
        explore(self.form, vector if self.last is None else self.last, vector, self.t)
        found = residual(self.form, vector, self.t)
        if not np.isfinite(found).all():
            raise UndefinedError("the residual overflows")
        return found if self.mass is None else found + self.mass.times(vector - self.past)

    def linearise(self, values: Array, current: Array, lagged: bool = False) -> Corrector:
        """Prepare to solve J δ = −R. The correction also brings u to its Dirichlet values."""
        self.last, fixed = values.ravel(), self.form.unknowns.fixed
        known = self.form.prescribed.at(self.t) if self.known is None else self.known
        form = self.form
        form.unknowns.scales[:] = typical_sizes(form, self.last, known, current)
        self.linearised = linearised = linearise(form, self.last, self.t, lagged)
        if self.mass is not None:
            linearised = linearised._replace(matrix=combine(1, linearised.matrix, 1, self.mass))
        if isinstance(linearised.matrix, BlockMatrix):
            self.floors = CANCELLED * coupled_sizes(
                linearised.matrix, form.unknowns.sizes(self.last)
            )
        is_exact = (self.last[fixed] == known).all() and not form.unknowns.restrict(current).any()
        if is_exact and not self.means:  # a trivial solution, whose Jacobian may well be singular
            self.solver = None
            return lambda values, current, accuracy: 0 * values
        if self.means:
            solve = mean_solver(form, linearised, self.means)
        else:
            in_1d = form.space.mesh.dimension == 1  # where factors pay from the second load on
            self.solver = solver = factor(
                linearised.matrix,
                form.unknowns,
                linearised.definite,
                previous=self.solver,
                repeated=in_1d,
            )

        def correct(values: Array, current: Array, accuracy: float) -> Array:
            vector = values.ravel()
            if self.means:
                change, self.imbalances = solve(vector, -current, known - vector[fixed])
            else:
                change = solver.solve(-current, known - vector[fixed], accuracy).values
            return change.reshape(values.shape)

        return correct


def solve_eased(form: Form, means: Means, start: Array, easing: Easing, tolerance: float) -> Answer:
    """Run Newton's method from start[component, node], or raise NewtonError."""
    if easing.added_diffusion is not None:
        form = replace(form, added_diffusion=easing.added_diffusion)
    equations = Equations(form, means)
    if easing.inertia is not None and easing.past is not None:
        equations.mass = uniform_mass(form, easing.inertia)
        equations.past = interpolate(easing.past, form.space).ravel()
    try:
        return solve_equations(equations, start, tolerance)
    except NewtonError:
        if not any(
            own.name in own.terms["c"].takes for own in form.model.equations if "c" in own.terms
        ):
            raise
    return solve_equations(equations, _picard(equations, start), tolerance)


def solve_equations(equations: Equations, start: Array, tolerance: float) -> Answer:
    """Run Newton's method, or raise NewtonError."""
    unknowns = equations.form.unknowns
    start = unknowns.joined(start.ravel()).reshape(start.shape)  # as the corrections will be
    root = newton(
        equations.residual, equations.linearise, start, tolerance, lambda: equations.floors
    )
    form, values, error = equations.form, root.values.ravel(), root.error
    if equations.known is None:
        values[unknowns.fixed] = form.prescribed.at(equations.t)
    linearised, solver = equations.linearised, equations.solver
    return Answer(
        form, values, error, linearised, solver, None, equations.imbalances, root, equations.floors
    )


def typical_sizes(form: Form, values: Array, known: Array, current: Array) -> Array:
    """Return the size of each component. If it is all 0, take it from its loads, as f L² / c."""
    unknowns = form.unknowns
    sizes = unknowns.sizes(values)
    for k in np.flatnonzero(sizes == 0):
        c = form.model.equations[k].terms.get("c")
        diffusion = abs(c.data) if c and isinstance(c.data, float) else 1.0
        mean_load = abs(unknowns.by_component(current)[k]).sum() / assemble_vector(form.space).sum()
        given = abs(known[unknowns.fixed // len(form.space.nodes) == k]).max(initial=0)
        sizes[k] = given or mean_load * form.extent**2 / diffusion or 1.0
    return sizes


def coupled_sizes(matrix: BlockMatrix, sizes: Array) -> Array:
    """Return the size that each component would have from the others' reactions and sources."""
    pulls, holds = np.zeros((2, len(sizes)))
    for i, j, block in matrix.blocks():
        if i != j:
            pulls[i] += abs(block.row_sums).sum() * sizes[j]
        else:
            holds[i] = (
                abs(block.row_sums).sum() + abs(block.symmetric).sum() / block.symmetric.shape[1]
            )
    return np.where(holds > 0, pulls / (holds + TINY), 0)


def _picard(equations: Equations, values: Array) -> Array:
    """Take some half steps with c held at its last value, to make a better start.

    They converge slowly, but a sharp change of c with u, which misleads Newton's method, does not
    affect them.
    """
    try:
        with np.errstate(all="ignore"):
            for _ in range(PICARD_STEPS):
                current = equations.residual(values)
                correct = equations.linearise(values, current, lagged=True)
                values = values + correct(values, current, TEST_ACCURACY) / 2
    except (UndefinedError, LinAlgError):
        pass  # Newton's method meets the same, and names it
    return values


def round_off(answer: Answer) -> float:
    """Return how far u moves if the data are off by their round-off, as near a fold it may.

    The change has one sign, to reach smooth modes, and varies, to reach modes of any symmetry.
    """
    form, values, _, linearised, solver, *_ = answer
    if not (answer.root and solver and form.unknowns.count == 1) or linearised.definite:
        return 0.0
    variation = 1 + np.cos(np.arange(len(values), dtype=float) ** 2)
    change = DATA_ROUND_OFF * variation * abs(linearised.matrix.row_sums * values)
    response = solver.solve(change, np.zeros(len(form.unknowns.fixed)), TEST_ACCURACY).values
    return largest(response) / (largest(values) or 1.0)

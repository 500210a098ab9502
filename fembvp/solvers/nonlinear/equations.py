"""A form's steady equations as Newton's method sees them, perhaps made easier on the way."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import LinAlgError

from fembvp.assembly.form import Form, residual
from fembvp.assembly.jacobian import Linearised, linearise, uniform_mass
from fembvp.assembly.limits import explore
from fembvp.assembly.matrices import assemble_vector
from fembvp.base.arrays import Array, largest
from fembvp.base.exceptions import UndefinedError
from fembvp.linear.blocks import combine, grid_of
from fembvp.linear.factor import factor
from fembvp.solvers.answer import Answer
from fembvp.solvers.mean import Means, mean_solver
from fembvp.solvers.nonlinear.newton import TEST_ACCURACY, Corrector, NewtonError, newton
from fembvp.space.fields import Fields, interpolate

PICARD_STEPS = 15
DATA_ROUND_OFF = 1e-15  # relative, in the values of the user's functions
# A component that is below this share of what the others' terms would make it, were they not to
# cancel, is measured against that share.
CANCELLED = 1e-4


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
    mass: Any = None  # with ``past``, the residual has the further term mass · (u − past)
    past: Any = None
    last: Any = None  # the last values at which J was made; and that, its solver and its corrector
    linearised: Any = None
    solver: Any = None
    imbalances: Any = None

    def residual(self, values: Array) -> Array:
        """Return R(u), or raise UndefinedError if u is outside the problem's domain."""
        vector = values.ravel()
        self.form = explore(self.form, vector if self.last is None else self.last, vector, self.t)
        found = residual(self.form, vector, self.t)
        if not np.isfinite(found).all():
            raise UndefinedError("the residual overflows")
        return found if self.mass is None else found + self.mass.times(vector - self.past)

    def linearise(self, values: Array, current: Array, lagged: bool = False) -> Corrector:
        """Prepare to solve J δ = −R. The correction also brings u to its Dirichlet values."""
        self.last, fixed = values.ravel(), self.form.unknowns.fixed
        known = self.form.unknowns.known(self.t)
        sizes = typical_sizes(self.form, self.last, known, current)
        form = self.form = self.form.with_scales(sizes)
        self.linearised = linearised = linearise(form, self.last, self.t, lagged)
        is_exact = (self.last[fixed] == known).all() and not form.unknowns.restrict(current).any()
        if is_exact and not self.means:  # a trivial solution, whose Jacobian may well be singular
            self.solver = None
            return lambda values, current, accuracy: 0 * values
        if self.mass is not None:
            linearised = linearised._replace(matrix=combine(1, linearised.matrix, 1, self.mass))

        # A solver must know the scale of a component that is only round-off, before its floor is.
        shaken, blocks = shaken_load(linearised.matrix, self.last), grid_of(linearised.matrix)
        if len(blocks) > 1:
            own = [row[k] for k, row in enumerate(blocks)]
            diagonal = [largest(each.symmetric) + largest(each.row_sums) or np.inf for each in own]
            sizes = form.unknowns.sizes(shaken) / diagonal
            form = form.with_scales(np.maximum(form.unknowns.scales, sizes))
        if self.means:
            with_means = mean_solver(form, linearised, self.means)
        else:
            in_1d = form.space.mesh.dimension == 1  # where factors pay from the second load on
            matrix, definite = linearised.matrix, linearised.definite
            solver = factor(matrix, form.unknowns, definite, previous=self.solver, repeated=in_1d)
            self.solver = solver

        def correct(values: Array, current: Array, accuracy: float) -> Array:
            vector = values.ravel()
            if self.means:
                change, self.imbalances = with_means(vector, -current, known - vector[fixed])
            else:
                change = solver.solve(-current, known - vector[fixed], accuracy).values
            return change.reshape(values.shape)

        if shaken.any():
            imposed = form.unknowns.constrained(self.last, self.t)
            self.form = with_floors(form, correct(imposed, shaken, TEST_ACCURACY))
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
    originals = equations.form.unknowns.originals
    if originals is not None:  # as the corrections will be
        start = start.ravel()[originals].reshape(start.shape)
    floors = lambda: equations.form.unknowns.floors  # noqa: E731
    root = newton(equations.residual, equations.linearise, start, tolerance, floors)
    form, linearised, solver = equations.form, equations.linearised, equations.solver
    values = form.unknowns.constrained(root.values.ravel(), equations.t)
    return Answer(form, values, root.error, linearised, solver, None, equations.imbalances, root)


def linearise_at(form: Form, values: Array) -> tuple[Form, Linearised]:
    """Return the form with the sizes of these values, and its Jacobian there."""
    values = values.ravel()
    with np.errstate(all="ignore"):
        form = explore(form, values, values)
        sizes = typical_sizes(form, values, form.prescribed.at(), residual(form, values))
        form = form.with_scales(sizes)
        return form, linearise(form, values)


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
    return np.maximum(sizes, unknowns.floors)


def shaken_load(matrix: Any, values: Array) -> Array:
    """Return the terms that each equation gets from the other unknowns, made not to cancel."""
    blocks = grid_of(matrix)
    load = np.zeros((len(blocks), len(values) // len(blocks)))
    if len(blocks) > 1:
        waves = np.cos(np.linspace(0, 4 * len(blocks), len(values)))  # each with its own phase
        shaken = (values * waves).reshape(load.shape)
        for i, j, block in matrix.blocks():
            load[i] += block.times(shaken[j]) if i != j else 0
    return load.ravel()


def with_floors(form: Form, response: Array) -> Form:
    """Return the form with the floors that follow from its response to the shaken load."""
    floors = CANCELLED * np.nan_to_num(form.unknowns.sizes(response), posinf=0)
    return form.with_scales(np.maximum(form.unknowns.scales, floors), floors=floors)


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

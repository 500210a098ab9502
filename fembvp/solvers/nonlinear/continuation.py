"""Two continuous paths to a solution that Newton's method does not reach at once.

With enough diffusion added, any problem is close to Laplace's. The addition is then taken away in
stages, each starting from the last one's solution. That sharpens layers and shocks gradually; and
for a source, it is the same as turning it up.

Where that path folds, as at ignition, or ends in an unstable state, u is left to go on as it would
in time: by backward Euler steps that grow until it has settled (pseudo-transient continuation).
"""

from contextlib import suppress

import numpy as np
from scipy.linalg import LinAlgError

from fembvp.assembly.form import Form
from fembvp.assembly.matrices import assemble_vector
from fembvp.base.arrays import TINY, Array
from fembvp.linear.blocks import BlockMatrix
from fembvp.solvers.answer import Answer
from fembvp.solvers.nonlinear.equations import Easing, Stage, linearise_at
from fembvp.solvers.nonlinear.newton import TEST_ACCURACY, NewtonError
from fembvp.space.fields import Fields, interpolate

THICK_LAYER = 0.05  # of the domain: Newton's method seldom fails on such a layer
FIRST_FACTOR = 6.0  # by which a stage lowers the diffusion
LEAST_FACTOR = 1.02  # a path that needs shorter stages is at a fold
LAST_FACTOR = 1e4  # if such stages are easy, the addition no longer matters
EASY_STEPS = 2  # of Newton's method; after so few, the next stage is longer
GROWTH = 1.25  # of the logarithm of the factor, after such a stage
MAX_STAGES = 150
RAISES = 3  # times that the first diffusion is raised a hundredfold, if it is not enough

MAX_TIME_STEPS = 160
NEARLY_LINEAR = 0.25  # the most that a step in time may depart from its linearisation
MOST_INERTIA = 1e14  # times the first: steps so short show a blow-up
NEGATIVE_SHARE = 1e-2  # of its peak, that a response may dip below 0 and count as positive


class StalledError(NewtonError):
    """Continuation began, but could not go on from the ``last`` solution."""

    def __init__(self, message: str, last: Answer) -> None:
        super().__init__(message)
        self.last = last


def remove_diffusion(stage: Stage, start: Fields, ample: Array) -> Answer:
    """Follow the solution from ample diffusion down to the problem's own, or raise NewtonError."""
    for raises in range(RAISES + 1):
        try:
            added = ample * 100.0**raises
            reached = stage(start, Easing(added))
            break
        except NewtonError:
            if raises == RAISES:
                raise
    factor = FIRST_FACTOR
    for _ in range(MAX_STAGES):
        least = np.array([bounds.least_diffusion for bounds in reached.linearised.bounds])
        own = (least - added).clip(0)  # the problem's own c, at its least
        target = ((own + added) / factor - own).clip(0) * (factor <= LAST_FACTOR)
        try:
            reached = stage(reached.fields, Easing(target if target.any() else None))
        except NewtonError as error:
            factor = min(((own + added) / (own + target + TINY)).max(), factor) ** 0.5
            if factor >= LEAST_FACTOR:
                continue
            raise StalledError(f"{error}. {_progress(reached, own, added)}", reached) from None
        if not target.any():
            return reached
        added = target
        if len(reached.root.corrections) <= EASY_STEPS:
            factor **= GROWTH
    raise StalledError(
        f"{MAX_STAGES} stages were not enough. {_progress(reached, own, added)}", reached
    )


def settle(stage: Stage, start: Fields, inertia: Array, largest: float) -> Answer:
    """Step through time until u settles, or raise NewtonError. Give up if |u| passes ``largest``.

    Each step is short enough to be nearly linear, and to follow any mode that grows.
    """
    first, state, last_change = inertia, start, 0.0
    for _ in range(MAX_TIME_STEPS if first.any() else 0):
        try:
            step = stage(state, Easing(inertia=inertia, past=state))
            nonlinearity = step.root.nonlinearity if is_stable(step) else 1.0
        except NewtonError:
            nonlinearity = 1.0
        if nonlinearity > NEARLY_LINEAR:
            inertia = 3 * inertia
            if inertia.max() > MOST_INERTIA * first.max():
                break
            continue
        state, change = step.fields, step.root.corrections[0]
        if abs(state.values).max() > largest:
            break
        if change <= last_change / 2:  # though the steps have not shrunk
            with suppress(NewtonError):
                settled = stage(state, Easing())
                if settled.root.nonlinearity <= NEARLY_LINEAR and is_stable(settled):
                    return settled
        last_change = change
        inertia = inertia / np.clip(np.sqrt(NEARLY_LINEAR / 2 / (nonlinearity + TINY)), 1, 4)
    else:
        if first.any() and len(first) == 1:
            return _overrun(stage, start, state)
    raise NewtonError("u does not settle in time")


def _overrun(stage: Stage, start: Fields, state: Fields) -> Answer:
    """A thin front, such as a flame, takes too many steps to cross. Begin again from behind it."""
    moved = state.values - interpolate(start, state.space)
    behind = state.values.flat[abs(moved).argmax()]
    found = stage(Fields(start.space, np.full(start.values.shape, behind)), Easing())
    if not is_stable(found):
        raise NewtonError("u does not settle in time")
    return found


def is_stable(answer: Answer) -> bool:
    """Say whether small disturbances of a single unknown would die away. A system gets no test.

    By the Krein–Rutman theorem they do just if a positive load has a positive response.
    """
    form, solver = answer.form, answer.solver
    if solver is None or form.unknowns.count > 1 or not answer.linearised.can_resonate:
        return True
    load = np.maximum(-answer.linearised.matrix.row_sums, 0)
    try:
        response = solver.solve(load, np.zeros(len(form.unknowns.fixed)), TEST_ACCURACY).values
    except LinAlgError:
        return False
    return is_positive(response)


def is_positive(response: Array) -> bool:
    """Say whether the response to a positive load is positive, but for a coarse mesh's wiggles."""
    return bool(response.min() >= -NEGATIVE_SHARE * response.max())


def ample_diffusion(form: Form, values: Array) -> Array:
    """Return diffusions at which every layer is thick. Their widths are c / |b| and √(c / |r|).

    An equation with no derivative in space has no layer, and a loner has been solved already.
    """
    form, linearised = linearise_at(form, values)
    width, scales = THICK_LAYER * form.extent, form.unknowns.scales
    _, most_c, most_b, least_r, most_r, _ = np.array(linearised.bounds).T
    reactions = np.maximum(most_r, -least_r)
    if isinstance(linearised.matrix, BlockMatrix):
        volume = assemble_vector(form.space).sum()
        for i, j, block in linearised.matrix.blocks():
            coupling = abs(block.row_sums).sum() / volume * scales[j] / scales[i]
            reactions[i] = max(reactions[i], coupling * (i != j))
    is_eased = [
        (own.has_diffusion or own.is_carried or len(scales) == 1) and k not in form.model.loners
        for k, own in enumerate(form.model.equations)
    ]
    return np.max([most_c, most_b * width, reactions * width**2], axis=0) * is_eased


def _progress(reached: Answer, own: Array, added: Array) -> str:
    k = (added / (own + TINY)).argmax() if len(own) > 1 else 0
    values, name = reached.fields.values[k], reached.form.model.names[k]
    level = f"{added[k]:.3g} more diffusion"
    if own[k] > added[k] / LAST_FACTOR:
        share = own[k] / (own[k] + added[k])
        level = f"{1 / share:.3g} times the diffusion"
        level += f" (as if the other terms had {share:.1%} of their size)"
    return (
        f"Continuation from an easier problem got as far as {level}, where {name} runs from "
        f"{values.min():.4g} to {values.max():.4g}"
    )

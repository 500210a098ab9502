"""Reaching a hard nonlinear problem from an easy one, by continuation in the diffusion.

With enough diffusion added, any problem is close to Laplace's, which Newton's method solves at
once. The addition is then taken away in stages, each starting from the last one's solution. That
sharpens layers and shocks gradually; and for a source, it is the same as turning it up.
"""

from collections.abc import Callable
from contextlib import suppress

from fembvp.assembly.coefficients import Bounds
from fembvp.solution.solution import Solution
from fembvp.solvers.newton import Converged, NewtonError
from fembvp.solvers.starts import starts_past_fold

THICK_LAYER = 0.05  # of the domain: Newton's method seldom fails on such a layer
FIRST_FACTOR = 6.0  # by which a stage lowers the diffusion
LEAST_FACTOR = 1.02  # a path that needs shorter stages is at a fold
LAST_FACTOR = 1e4  # if such stages are easy, the addition no longer matters
EASY_STEPS = 2  # of Newton's method; after so few, the next stage is longer
GROWTH = 1.25  # of the logarithm of the factor, after such a stage
PAST_FOLD = 1.2  # a factor that is safely beyond a fold
MAX_STAGES = 150
RAISES = 3  # times that the first diffusion is raised a hundredfold, if it is not enough

# A start and an added diffusion -> the solution. It raises NewtonError.
Stage = Callable[[Solution, float], Converged]


class StalledError(NewtonError):
    """Continuation began, but could not go on. Another start would lead to the same place."""


def continuation(stage: Stage, start: Solution, added: float) -> Converged:
    """Follow the solution from this much added diffusion down to none, or raise NewtonError."""
    reached, added = _first_stage(stage, start, added)
    first, factor = reached.u, FIRST_FACTOR
    for _ in range(MAX_STAGES):
        own = max(reached.bounds.least_diffusion - added, 0.0)  # the problem's own c, at its least
        target = _lowered(own, added, factor)
        try:
            reached = stage(reached.u, target)
        except NewtonError as error:
            tried = (own + added) / (own + target) if own + target else factor
            factor = min(tried, factor) ** 0.5
            if factor >= LEAST_FACTOR:
                continue
            target = _lowered(own, added, PAST_FOLD)
            if not (beyond := _jump(stage, first, reached.u, target)):
                raise StalledError(f"{error}. {_progress(reached, own, added)}") from None
            reached, factor = beyond, FIRST_FACTOR
        if target == 0:
            return reached
        added = target
        if len(reached.corrections) <= EASY_STEPS:
            factor **= GROWTH
    raise StalledError(f"{MAX_STAGES} stages were not enough. {_progress(reached, own, added)}")


def _lowered(own: float, added: float, factor: float) -> float:
    """Return the addition at which the whole diffusion is lower by this factor."""
    return 0.0 if factor > LAST_FACTOR else max((own + added) / factor - own, 0.0)


def _jump(stage: Stage, first: Solution, last: Solution, added: float) -> Converged | None:
    """Past a fold, as at ignition, a solution may lie much farther along the way that u went."""
    for start in starts_past_fold(first, last, added):
        with suppress(NewtonError):
            return stage(start, added)
    return None


def ample_diffusion(bounds: Bounds, extent: float) -> float:
    """Return a diffusion at which every layer is thick. Their widths are c / |b| and √(c / |r|)."""
    extent *= THICK_LAYER
    reaction = max(bounds.most_reaction, -bounds.least_reaction)
    return max(bounds.most_diffusion, bounds.most_convection * extent, reaction * extent**2)


def _first_stage(stage: Stage, start: Solution, added: float) -> tuple[Converged, float]:
    for _ in range(RAISES):
        try:
            return stage(start, added), added
        except NewtonError:
            added *= 100
    return stage(start, added), added


def _progress(reached: Converged, own: float, added: float) -> str:
    values = reached.u.values
    level = f"{added:.3g} more diffusion"
    if own > added / LAST_FACTOR:
        level = (
            f"{(own + added) / own:.3g} times the diffusion (as if the other terms had "
            f"{own / (own + added):.1%} of their size)"
        )
    return (
        f"Continuation from an easier problem got as far as {level}, where u runs from "
        f"{values.min():.4g} to {values.max():.4g}"
    )

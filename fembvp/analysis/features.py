"""What kind of function f is, judged by its values and never by its name or its arguments."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fembvp import Problem, ProblemError, interval_mesh
from fembvp.adaptive.interval.survey import survey
from fembvp.analysis.settings import Settings
from fembvp.base.arrays import Array
from fembvp.base.checks import is_number
from fembvp.base.functions import evaluate
from fembvp.problem.model import make_model

SAMPLES = 16_381  # a prime, so that no wave hides between them; 32 for each of 500 waves
OFF_CENTRE = 0.3819671  # a fraction at which nobody puts a jump
FEWEST_TURNS = 4  # a cubic turns twice, and is no wave


@dataclass(frozen=True)
class Template:
    """The handout's f = k² cos(π k x / L) + α (1 − k²) sin(2 π k x / L)."""

    k: float
    alpha: float
    scale: float  # L

    @property
    def sine_amplitude(self) -> float:
        """α (1 − k²)."""
        return self.alpha * (1 - self.k**2)

    @property
    def wavelength(self) -> float | None:
        """That of the sine, L / k; without the sine, that of the cosine, 2 L / k."""
        if self.k == 0:
            return None
        return abs(self.scale / self.k) * (1 if self.sine_amplitude else 2)

    def __call__(self, x: Array) -> Array:
        angle = np.pi * self.k * x / self.scale
        return self.k**2 * np.cos(angle) + self.sine_amplitude * np.sin(2 * angle)


def sample_points(settings: Settings) -> Array:
    """Return evenly spaced points that avoid the ends and round numbers, where f may blow up."""
    return settings.domain[0] + settings.length * (np.arange(SAMPLES) + OFF_CENTRE) / SAMPLES


def values_of(function: Any, x: Array, name: str) -> Array:
    """Evaluate a function of the block, or a number in its place."""
    if not callable(function):
        return np.full(x.shape, function, dtype=float)
    return evaluate(function, [x], name)


def match_template(settings: Settings, k: float | None, x: Array, f: Array) -> Template | None:
    """Return the handout's load with the block's α and L, if it has the values f."""
    alpha, scale = (vars(settings.course.main).get(name, "deleted") for name in ("alpha", "L"))
    if k is None or not (is_number(alpha) and is_number(scale) and scale):
        return None
    template = Template(k, float(alpha), float(scale))
    return template if abs(template(x) - f).max() <= 1e-9 * abs(f).max() else None


def find_wavelength(x: Array, f: Array) -> float | None:
    """Return twice the mean distance between f's turning points, if they are about evenly spaced.

    >>> x = np.linspace(0, 1, 1001)
    >>> round(find_wavelength(x, np.sin(10 * np.pi * x)), 2), find_wavelength(x, np.exp(-x))
    (0.2, None)
    """
    steps = np.diff(f)
    moving = np.flatnonzero(abs(steps) > 1e-12 * abs(f).max())  # round-off makes no turn
    turns = x[moving[1:]][np.diff(np.sign(steps[moving])) != 0]
    gaps = np.diff(turns)
    if len(turns) < FEWEST_TURNS or gaps.max() > 2 * gaps.min():
        return None
    return float(2 * gaps.mean())


def find_breaks(problem: Problem, domain: tuple[float, float]) -> Array:
    """Return the points at which f has a jump, a kink or a singularity."""
    # The survey bisects, and does not report a jump that falls just between two of its pieces.
    a, b = domain
    off_centre = interval_mesh(points=[a, a + (b - a) * OFF_CENTRE, b])
    found = survey(make_model(problem, 1), off_centre, 1e-12, [{}])
    return np.union1d(found.breaks, found.singular)


def blows_up_at(settings: Settings, load: Any, point: float) -> bool:
    """Say whether f keeps growing towards a point inside the domain, or has no value there."""
    offsets = settings.length * np.array([1e-8, 1e-11, 0])
    try:
        far, near, _ = abs(values_of(load, point + offsets, "f"))
    except ProblemError:
        return True
    return bool(near > 1.1 * far)

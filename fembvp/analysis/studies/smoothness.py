"""A load with a jump, a kink or a singularity: meshes with a point there, and meshes without."""

import math
from dataclasses import dataclass

import numpy as np

from fembvp.analysis.errors import Errors, doublings, sweep
from fembvp.analysis.features import jumps_at
from fembvp.analysis.rates import fit_rate
from fembvp.analysis.settings import Settings
from fembvp.analysis.studies.degrees import Degrees
from fembvp.analysis.wording import Omission, Section, confirms, finite, join, make_table, sentences
from fembvp.base.arrays import Array
from fembvp.report.blocks import Heading, Numbers, Paragraph

MOST_TO_FIT = 100  # elements of the coarsest mesh that has a point at each break
LISTED = 4  # breaks that are named in the text


@dataclass(frozen=True)
class Smoothness:
    """The L2 error of each degree on two families of meshes."""

    degrees: Degrees
    is_jump: bool  # at every break
    fits: Array  # for each mesh of the convergence study: has it a point at every break?
    block_fits: bool  # the same for the mesh of the parameter block
    step: int | None  # meshes have such points if their number of elements is a multiple of this
    with_point: list[Errors]
    without_point: list[Errors]


def measure_smoothness(settings: Settings, degrees: Degrees) -> Smoothness | None:
    """Refine meshes that do and do not fit the main case's breaks; None if it has none."""
    case = degrees.case
    if not case.breaks.size:
        return None
    places = (case.breaks - settings.domain[0]) / settings.length

    def has_points(elements: int) -> bool:
        return bool(np.allclose(places * elements, np.round(places * elements), rtol=0, atol=1e-7))

    fits = np.array([has_points(count) for count in degrees.runs[0].elements])
    step = next(filter(has_points, range(1, MOST_TO_FIT + 1)), None)
    with_point, without_point = [], []
    if step and step > 1:  # every mesh has a point at the domain's ends
        for method, run in zip(degrees.methods, degrees.runs, strict=True):
            counts = doublings(
                settings, method.degree, max(settings.finest / 4, 8 * step), first=step
            )
            one_more = [count + 1 for count in counts]
            with_point.append(sweep(settings, case, method, counts))
            without_point.append(sweep(settings, case, method, one_more) if fits.any() else run)
    is_jump = all(jumps_at(settings, case.load, point) for point in case.breaks)
    return Smoothness(
        degrees, is_jump, fits, has_points(settings.elements), step, with_point, without_point
    )


def name_breaks(found: Smoothness) -> str:
    """Return a clause such as "f jumps at x = 0.5"."""
    breaks = found.degrees.case.breaks
    verb = "jumps" if found.is_jump else "is not smooth"
    if len(breaks) > LISTED:
        return f"$f$ {verb} at {len(breaks):,} points"
    return f"$f$ {verb} at $x$ = {join(f'{point:.6g}' for point in breaks)}"


def is_restored(found: Smoothness) -> bool:
    """Say whether every degree has its full rate, or is exact, with a mesh point at each break."""
    runs = zip(found.degrees.methods, found.with_point, strict=False)
    return bool(found.with_point) and all(
        run.l2.is_noise.all() or fit_rate(run.h, run.l2).rate > method.degree + 0.9
        for method, run in runs
    )


def describe_smoothness(found: Smoothness | None) -> Section:
    """Say which meshes have a point at the breaks, and what difference that makes."""
    if found is None:
        return
    elements = found.degrees.runs[0].elements
    if found.fits.all():
        which = "Every mesh of the refinement has an element end there."
    elif found.fits.any():
        first = elements[found.fits.argmax()]
        which = (
            f"The meshes of the refinement have an element end there from {first:,} elements on."
        )
    else:
        which = "No mesh of the refinement has an element end there."
    if found.block_fits != found.fits[-1]:
        which += f" The mesh of [@solution] has {'one' if found.block_fits else 'none'}."
    yield Heading("Where the load is not smooth")
    yield Paragraph(
        "The rates of the theory need an $f$ that is smooth within each element, up to its ends. "
        f"Here {name_breaks(found)}. {which}"
    )
    if not found.fits.any() and not finite(found.degrees.rates[:1]):
        yield Paragraph(
            "Each mesh has such a point at another place within an element, so the error falls "
            "unevenly from one mesh to the next."
        )
    if not found.step:
        reason = f"no mesh of up to {MOST_TO_FIT} equal elements has one at each such point"
        yield Omission("Meshes with an element end where $f$ is not smooth", reason)
    if not found.with_point:
        return

    rates = [fit_rate(run.h, run.l2).rate for run in found.without_point]
    parts = [
        f"A mesh of equal elements has one only if their number is a multiple of {found.step}. "
        "[@breaks] compares the two kinds of mesh."
    ]
    if found.is_jump and len(finite(rates)) == len(rates) and confirms(rates, 1):
        parts.append(
            "With the jump inside an element, the Gauss rule misjudges that element's load by an "
            "amount proportional to $h$. The rate is then 1, whatever the degree."
        )
    if is_restored(found):
        parts.append(
            "With an element end there, each degree has the rate $p + 1$ or leaves only rounding "
            "error."
        )
    yield Paragraph(sentences(parts))
    table = make_table(
        ("degree", [method.degree for method in found.degrees.methods], "d"),
        ("without an end there", [_rate_of(run) for run in found.without_point], ".2f"),
        ("with an end there", [_rate_of(run) for run in found.with_point], ".2f"),
    )
    yield Numbers("breaks", "The L2 rate on the two kinds of mesh.", table)


def _rate_of(run: Errors) -> float | str:
    if run.l2.is_noise.all():
        return "exact"
    rate = fit_rate(run.h, run.l2).rate
    return rate if math.isfinite(rate) else "not steady"

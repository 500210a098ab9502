"""The errors of each case on ever finer meshes, their rates, and the meshes that waves need."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fembvp.analysis.cases import Case, Cases, for_cases
from fembvp.analysis.errors import Errors, choose_meshes, refine
from fembvp.analysis.figures import add_legend, error_column, label_log_axes, numbers, picture
from fembvp.analysis.rates import SLOWEST, Fit, confirms, fit_rate, step_rates
from fembvp.analysis.settings import Settings, name_floor
from fembvp.analysis.wording import Finding, Omission, Section, join, span
from fembvp.base.arrays import Array
from fembvp.plots.style import line_style
from fembvp.report.blocks import Heading, Numbers, Paragraph

NAMES = {"nodal": "summed error", "l2": "L2 error", "h1": "H1 error"}
LAST_STEPS = 4  # that are quoted of an error with no steady rate


class Run(NamedTuple):
    """One case on ever finer meshes, and the fit of each error in NAMES."""

    case: Case
    errors: Errors
    fits: dict[str, Fit]


class Convergence(NamedTuple):
    """The runs of all cases in the order of k, with the block's degree and Gauss rule."""

    main: Run
    runs: list[Run]

    @property
    def is_exact(self) -> bool:
        """Whether the L2 error is only noise, on every mesh."""
        return all(run.errors.l2.is_noise.all() for run in self.runs)


def measure_convergence(settings: Settings, cases: Cases) -> Convergence:
    """Halve h again and again, for each case. The block's own mesh is among the meshes."""
    method, p = settings.method._replace(solver="direct"), settings.method.degree
    counts = choose_meshes(settings, p, max(settings.finest, 2 * p * settings.elements), cases.by_k)
    series = [(case, method) for case in cases.by_k]
    measured = refine(settings, "convergence", series, counts)
    runs = []
    for case, errors in zip(cases.by_k, measured, strict=True):
        fits = {name: fit_rate(errors.h, getattr(errors, name), case) for name in NAMES}
        runs.append(Run(case, errors, fits))
    return Convergence(next(run for run in runs if run.case is cases.main), runs)


def describe_trend(settings: Settings, found: Convergence, name: str) -> str:
    """Say what an error does as h shrinks, in a clause such as "falls as h²"."""
    floor = name_floor(settings, settings.method.order)
    error = getattr(found.main.errors, name)
    if steady := [run for run in found.runs if run.fits[name].onset is not None]:
        rates = [run.fits[name].rate for run in steady]
        power = round(float(np.median(rates)))
        fall = f"falls at a rate of {span(rates, '.1f')}"
        if confirms(rates, power):
            about = "about " if max(abs(rate - power) for rate in rates) > 0.1 else ""
            exponent = "" if power == 1 else f"^{{{power}}}"
            fall = f"falls {about}as $h{exponent}$ (a factor of {2**power} for each halving)"
        if len(steady) < len(found.runs):
            fall += for_cases(*(run.case for run in steady))
        ends_in_noise = any(getattr(run.errors, name).is_noise[-1] for run in steady)
        return f"{fall}, until it meets {floor}" if ends_in_noise else fall

    which = for_cases(found.main.case)
    if error.is_noise.all():
        return f"is only {floor} on every mesh{which}"
    if error.is_noise[-1]:
        return f"meets {floor} too soon to show a rate{which}"
    steps = step_rates(found.main.errors.h, error)[-LAST_STEPS:]
    if not np.isfinite(steps).any():
        return f"cannot be followed from one mesh to the next{which}"
    if (abs(steps) < SLOWEST).all():
        return f"levels off at {error.value[-1]:.1e}{which}"
    factors = span(2 ** steps[np.isfinite(steps)], ".2g")
    return f"has no steady rate{which}: on the finest meshes, halving $h$ divides it by {factors}"


def describe_convergence(settings: Settings, found: Convergence) -> Section:
    """Give the errors and their rates, beside the theory's."""
    p, n, *_ = settings.method
    errors = found.main.errors
    if found.is_exact:
        reason = f"elements of degree {p} leave only {name_floor(settings, n)} on every mesh"
        yield Omission("The error as the mesh is refined", reason)
        yield Finding(f"There is no error to study: {reason}.")
        return
    tables = _tabulate(found)
    yield Heading("The error as the mesh is refined")
    yield Paragraph(
        f"We refine the mesh from $h$ = {errors.h[0]:.3g} to {errors.h[-1]:.3g}, with elements of "
        f"degree $p$ = {p}, the {n}-point Gauss rule and the direct solver. The errors are in "
        f"{join(f'[@{table.name}]' for table in tables)}. An error that falls as $h^r$ has the "
        "rate $r$, which is its slope in [@nodal_error] and [@norms]. We read it from the finest "
        "meshes on which it is steady."
    )
    text = f"The summed error {describe_trend(settings, found, 'nodal')}."
    if errors.nodal.is_noise[-1] and errors.nodal.value[-1] > 2 * np.nanmin(errors.nodal.value):
        text += " It rises on the finest meshes, as round-off grows with the number of nodes."
        text += " The tables give such values to one digit."
    yield Paragraph(text)
    yield picture("nodal_error", "The summed error.", partial(_draw, found, ["nodal"]), 160)
    yield Paragraph(
        f"For a smooth $f$, theory gives the L2 error the rate $p + 1$ = {p + 1} and the H1 error "
        f"the rate $p$ = {p}. Here the L2 error {describe_trend(settings, found, 'l2')}. The H1 "
        f"error {describe_trend(settings, found, 'h1')}."
    )
    yield picture("norms", "The L2 and H1 errors.", partial(_draw, found, ["l2", "h1"]), 165)
    yield from tables
    in_l2, in_h1 = ([run.fits[name].rate for run in found.runs] for name in ("l2", "h1"))
    if confirms(in_l2, p + 1) and confirms(in_h1, p):
        rates = f"the L2 error has the rate {p + 1} and the H1 error the rate {p}"
        yield Finding(f"The method converges as theory predicts for degree {p}: {rates}.")
    else:
        yield Finding(f"As $h$ shrinks, the L2 error {describe_trend(settings, found, 'l2')}.")


def _tabulate(found: Convergence) -> list[Numbers]:
    """Return a table for each error or, for a single case, one for all three."""
    errors = found.main.errors
    meshes = [("elements", errors.elements, "d"), ("h", errors.h, ".3g")]
    if len(found.runs) == 1:
        columns = [error_column(title, getattr(errors, name)) for name, title in NAMES.items()]
        return [numbers("errors", "The errors on each mesh.", *meshes, *columns)]
    tables = []
    for name, title in NAMES.items():
        columns = [error_column(run.case.label, getattr(run.errors, name)) for run in found.runs]
        tables.append(numbers(name, f"The {title} on each mesh.", *meshes, *columns))
    return tables


def _draw(found: Convergence, names: list[str], figure: Any) -> None:
    """Draw a panel for each of the named errors, with a curve for each case."""
    panels = figure.subplots(1, len(names), squeeze=False, gridspec_kw={"wspace": 0.4})[0]
    for axes, name in zip(panels, names, strict=True):
        for index, run in enumerate(found.runs):
            values = getattr(run.errors, name).value
            axes.plot(run.errors.h, values, label=run.case.label, **line_style(index))
        _draw_slope(axes, found.runs[0], name)
        label_log_axes(axes, "$h$", NAMES[name])
    if len(found.runs) > 1:
        add_legend(panels[-1])


def _draw_slope(axes: Any, run: Run, name: str) -> None:
    """Draw a line of the run's slope under its curve."""
    rate, onset = run.fits[name]
    if onset is not None:
        h, values = run.errors.h[onset:][:3], getattr(run.errors, name).value[onset:]
        guide = values[1] / 2 ** max(rate, 1.5) * (h / h[1]) ** rate
        axes.plot(h, guide, color="0.45", linewidth=2)
        axes.text(h[-1] * 1.2, guide[-1], f"slope {round(rate, 1):g}", color="0.3", va="top")


def describe_waves(found: Convergence) -> Section:
    """Say how many elements to a wavelength the L2 error needs before it takes up its rate."""
    study = "Elements per wavelength"
    runs = [run for run in found.runs if run.case.wavelength]
    needs = [_per_wavelength(run)[onset] for run in runs if (onset := run.fits["l2"].onset)]
    if not runs:
        yield Omission(study, "$f$ is not a regular wave on this domain")
    elif not needs:
        yield Omission(study, "these meshes do not show where the L2 error takes up its rate")
    else:
        yield Heading(study)
        yield Paragraph(
            f"{_name_wavelength([run.case for run in runs])} A mesh that is too coarse cannot "
            "follow that wave. The L2 error needs about "
            f"{max(needs):.2g} elements per wavelength to reach its steady rate ([@waves])."
        )
        caption = "The L2 error by elements per wavelength. Shaded: too few for a steady rate."
        yield picture("waves", caption, partial(_draw_waves, runs, max(needs)), 180)
        last = runs[-1].case
        yield Finding(
            f"The steady rate needs about {max(needs):.2g} elements per wavelength: "
            rf"$h \leq$ {(last.wavelength or 0) / max(needs):.3g}{for_cases(last)}."
        )


def _per_wavelength(run: Run) -> Array:
    return run.case.wavelength / run.errors.h


def _name_wavelength(cases: list[Case]) -> str:
    templates = [case.template for case in cases]
    if all(each and each.wavelength == each.scale / each.k for each in templates):
        return "The shortest wave in $f$ has the length $L/k$."
    lengths = span([case.wavelength for case in cases], ".3g")
    return f"The wavelength of $f$ is {lengths}{for_cases(*cases)}."


def _draw_waves(runs: list[Run], need: float, figure: Any) -> None:
    axes = figure.subplots()
    for index, run in enumerate(runs):
        errors = run.errors.l2.value
        axes.plot(_per_wavelength(run), errors, label=run.case.label, **line_style(index))
    axes.axvspan(min(_per_wavelength(run)[0] for run in runs), need, color="0.9", zorder=0)
    label_log_axes(axes, "elements per wavelength", "L2 error")
    if len(runs) > 1:
        add_legend(axes)

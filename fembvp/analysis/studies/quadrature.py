"""What the summed nodal error measures: the Gauss rule, at the rate 2n − 1 for n points."""

import math
from dataclasses import dataclass

from fembvp.analysis.cases import Case, Cases
from fembvp.analysis.course import has_rule, rule_error
from fembvp.analysis.errors import (
    PER_WAVELENGTH,
    Errors,
    Method,
    count_waves,
    doublings,
    measure,
    stack,
    sweep,
    with_meshes_between,
)
from fembvp.analysis.rates import fit_rate
from fembvp.analysis.settings import Settings
from fembvp.analysis.wording import (
    NO_RATE,
    Omission,
    Section,
    confirms,
    explain_dashes,
    finite,
    for_cases,
    join,
    label,
    make_table,
    sentences,
    span,
)
from fembvp.report.blocks import Heading, Numbers, Paragraph

FULL_PRECISION = 1e-13  # of a Gauss rule that is computed, and not typed in
FINEST = 160  # elements, unless the waves ask for more
MANY_MORE = 19  # points than the degree: enough to integrate the handout's loads to round-off


@dataclass(frozen=True)
class Quadrature:
    """The sum over the element ends, by the number of Gauss points."""

    on_one_mesh: dict[int, Errors]  # an entry for each case, on the block's mesh
    swept: list[Case]  # the cases whose rates are fitted
    rates: dict[int, list[float]]
    exact_orders: list[int]  # the rules that leave only round-off on every mesh
    missing: list[int]  # the rules that the modules lack
    faulty: list[int]  # and those that they have wrong
    table_error: float  # the largest in the points and weights of the others


def measure_quadrature(settings: Settings, cases: Cases) -> Quadrature:
    """Change the rule on the block's mesh; then refine the mesh with each short rule."""
    p, course = settings.degree, settings.course
    wanted = [p, p + 1, p + 2, p + 3, p + MANY_MORE]
    orders = [n for n in wanted if has_rule(course, n)] or [settings.order]
    missing = [n for n in wanted if math.isinf(rule_error(course, n))]
    faulty = [n for n in wanted if n not in orders + missing]

    on_one_mesh = {}
    for n in sorted({*orders[:3], orders[-1]}):
        rows = [measure(settings, case, Method(p, n), settings.elements) for case in cases.by_k]
        on_one_mesh[n] = stack(rows)

    # With many points, only a large k leaves errors above round-off on enough meshes.
    swept = [cases.main] if cases.main is cases.by_k[-1] else [cases.main, cases.by_k[-1]]
    rates, exact_orders = {}, []
    for n in [n for n in orders if n != p + MANY_MORE]:
        runs = [
            sweep(settings, case, Method(p, n), _close_meshes(settings, case), with_norms=False)
            for case in swept
        ]
        rates[n] = [fit_rate(run.h, run.ends).rate for run in runs]
        if all(run.ends.is_noise.all() for run in runs):
            exact_orders.append(n)
    table_error = max(rule_error(course, n) for n in orders)
    return Quadrature(on_one_mesh, swept, rates, exact_orders, missing, faulty, table_error)


def _close_meshes(settings: Settings, case: Case) -> list[int]:
    waves = count_waves(settings, [case])
    counts = doublings(settings, settings.degree, max(FINEST, PER_WAVELENGTH * waves))
    # Meshes between would differ in how they meet the breaks of f.
    return counts if case.breaks.size else with_meshes_between(counts)


def confirmed_orders(found: Quadrature) -> list[int]:
    """Return the numbers of Gauss points n whose measured rate is 2n − 1."""
    return [n for n, rates in found.rates.items() if confirms(rates, 2 * n - 1)]


def describe_quadrature(settings: Settings, cases: Cases, found: Quadrature) -> Section:
    """Show that the sum depends on the rule alone, and explain its rate."""
    p = settings.degree
    nodes = "for linear elements, all the nodes" if p == 1 else "but not the inner nodes"
    yield Heading("What the summed nodal error measures")
    yield Paragraph(
        "For $u'' = f$, the response $G$ to a point load at an element end is piecewise linear, so "
        "the elements contain it. Taking it as the test function shows that $u_h = u$ at that end, "
        f"on any mesh, if $F$ is integrated exactly. The sum over the element ends ({nodes}) "
        "therefore measures only the error of the Gauss rule."
    )
    yield from _describe_one_mesh(cases, found)
    if found.table_error > FULL_PRECISION:
        yield Paragraph(
            f"The Gauss points and weights of FEM_1D_Functions are rounded, by up to "
            f"{found.table_error:.0e}. What this report calls rounding error includes their effect."
        )
    yield from _describe_rates(found)
    for orders, reason in [(found.missing, "has no such rule"), (found.faulty, "has it wrong")]:
        if orders:
            study = f"The Gauss rule of {join(orders, 'or')} points"
            yield Omission(study, f"FEM_1D_Functions {reason}")


def _describe_one_mesh(cases: Cases, found: Quadrature) -> Section:
    row = [case is cases.main for case in cases.by_k].index(True)
    fewest, most = min(found.on_one_mesh), max(found.on_one_mesh)
    rough, fine = found.on_one_mesh[fewest], found.on_one_mesh[most]
    if rough.ends.is_noise[row] and fine.ends.is_noise[row]:
        change = f"only rounding error, even with the {fewest}-point rule"
    else:
        change = f"{rough.ends.value[row]:.1e} with the {fewest}-point rule"
        if most > fewest:
            change += f" and {fine.ends.value[row]:.1e} with the {most}-point rule"
        if fine.ends.is_noise[row]:
            change += ", which is only rounding error"
    yield Paragraph(
        "In [@quadrature] the mesh stays the same and only the rule changes. The "
        f"sum{for_cases(cases.main)} is {change}. With the {most}-point rule the L2 error, which "
        f"also sees between the nodes, is {fine.l2.value[row]:.1e}."
    )
    table = make_table(
        ("case", [label(case) for case in cases.by_k], ""),
        *((f"{n}-point rule", run.ends.value, ".6e") for n, run in found.on_one_mesh.items()),
        (f"L2, {most} points", fine.l2.value, ".6e"),
    )
    caption = f"The summed error at the element ends, by Gauss rule, for $h$ = {fine.h[row]:g}."
    yield Numbers("quadrature", caption, table)


def _describe_rates(found: Quadrature) -> Section:
    measured = {n: finite(rates) for n, rates in found.rates.items() if finite(rates)}
    if not measured:
        reason = "no rule shows a steady rate above rounding error"
        if found.exact_orders == list(found.rates):
            reason = "every rule leaves only rounding error, on every mesh"
        yield Omission("The rate of the summed error by Gauss rule", reason)
        return

    confirmed = confirmed_orders(found)
    findings = []
    if confirmed:
        findings.append(f"[@sum_rates] confirms this for $n$ = {join(confirmed)}.")
    if others := [n for n in measured if n not in confirmed]:
        rates = [rate for n in others for rate in measured[n]]
        is_rough = any(case.breaks.size for case in found.swept)
        cause = ", as this $f$ is not smooth" if is_rough else ""
        findings.append(
            f"For $n$ = {join(others)}, [@sum_rates] shows {span(rates, '.1f')} instead{cause}."
        )
    if found.exact_orders:
        findings.append(
            f"For $n$ = {join(found.exact_orders)}, only rounding error is left on every mesh."
        )
    theory = (
        r"The same argument gives the rate. The error at one end is the rule's error in "
        r"$\int_a^b f\,G\,dx$. If $f$ is smooth, a rule of $n$ points misses each element's share "
        "by about $h^{2n+1}$. There are of the order of $1/h$ elements, so each end is off by "
        "about $h^{2n}$, and the sum over as many ends falls as $h^{2n-1}$."
    )
    yield Paragraph(sentences([theory, *findings]))
    columns = zip(found.swept, zip(*found.rates.values(), strict=True), strict=True)
    table = make_table(
        ("Gauss points n", list(found.rates), "d"),
        ("2n - 1", [2 * n - 1 for n in found.rates], "d"),
        *((f"rate, {label(case)}", rates, ".2f") for case, rates in columns),
    )
    caption = "The fitted rate of that sum." + explain_dashes(table, NO_RATE)
    yield Numbers("sum_rates", caption, table)

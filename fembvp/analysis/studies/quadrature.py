"""What the summed error measures: the Gauss rule, at the rate 2n − 1 for n points."""

import math

from fembvp.analysis.cases import Cases
from fembvp.analysis.errors import choose_meshes, measure, refine, stack
from fembvp.analysis.rates import confirms, fit_rate
from fembvp.analysis.settings import Method, Settings, has_rule, rule_error
from fembvp.analysis.wording import (
    Omission,
    Section,
    counted,
    for_cases,
    join,
    k_column,
    name_floor,
    numbers,
)
from fembvp.base.exceptions import warn
from fembvp.report.blocks import Heading, Paragraph

FINEST = 160  # elements, unless the waves ask for more
MANY_MORE = 19  # points than the degree: enough to integrate the handout's loads to round-off


def study_quadrature(settings: Settings, cases: Cases) -> Section:
    """Show that the sum depends on the rule, and explain its rate."""
    p, course = settings.method.degree, settings.course
    wanted = [p, p + 1, p + 2, p + 3, p + MANY_MORE]
    orders = [n for n in wanted if has_rule(course, n)] or [settings.method.order]
    nodes = "which for linear elements are all the nodes" if p == 1 else "without the inner nodes"
    yield Heading("What the summed error measures")
    yield Paragraph(
        "For $u'' = f$, the response $G$ to a point load at an element end is piecewise linear, so "
        "the elements contain it. Taking it as the test function shows that $u_h = u$ at that end, "
        f"on any mesh, if $F$ is integrated exactly. The sum over the element ends, {nodes}, is "
        "therefore the error of the Gauss rule."
    )
    yield from _on_one_mesh(settings, cases, sorted({*orders[:3], orders[-1]}))
    yield from _on_finer_meshes(settings, cases, orders[:4])

    if missing := [n for n in wanted if math.isinf(rule_error(course, n))]:
        yield Omission(f"The Gauss rule of {join(missing, 'or')} points", "the modules have none")
    if wrong := [n for n in wanted if n not in orders + missing]:
        rule = f"The Gauss rule of {join(wrong, 'or')} points"
        warn(f"{rule} is wrong in FEM_1D_Functions, and is not used: run project_part_3.py.")
        yield Omission(rule, "the modules have it wrong")


def _on_one_mesh(settings: Settings, cases: Cases, orders: list[int]) -> Section:
    """Change the rule on the block's mesh."""
    by_order = {}
    for n in orders:
        method = Method(settings.method.degree, n)
        by_order[n] = stack([measure(settings, c, method, settings.elements) for c in cases.by_k])
    row = [case is cases.main for case in cases.by_k].index(True)
    best = by_order[orders[-1]]
    sums = [f"{by_order[n].ends.value[row]:.1e} with {counted(n, 'point')}" for n in orders]
    text = f"In [@quadrature] only the rule changes. The sum{for_cases(cases.main)} is "
    text += f"{join(sums)}."
    if exact := [n for n in orders if by_order[n].ends.is_noise[row]]:
        text += f" The {exact[0]}-point rule leaves only {name_floor(settings, exact[0])}."
    yield Paragraph(
        f"{text} The L2 error is the better measure of the mesh: with the last rule it is "
        f"{best.l2.value[row]:.1e}."
    )
    yield numbers(
        "quadrature",
        f"The sum over the element ends at $h$ = {best.h[row]:g} for each Gauss rule, and the L2 "
        "error with the last rule.",
        *k_column(cases.by_k),
        *((counted(n, "point"), errors.ends.value, ".6e") for n, errors in by_order.items()),
        ("L2 error", best.l2.value, ".6e"),
    )


def _on_finer_meshes(settings: Settings, cases: Cases, orders: list[int]) -> Section:
    """Refine the mesh with each rule. The largest k stays above round-off on the most meshes."""
    case, p = cases.by_k[-1], settings.method.degree
    study = "The rate of the summed error for each Gauss rule"
    if case.breaks.size:
        yield Omission(study, "the theory needs a smooth $f$")
        return
    counts = choose_meshes(settings, p, p * FINEST, [case])
    runs = refine(settings, "the Gauss rules", [(case, Method(p, n)) for n in orders], counts)
    rates = [fit_rate(run.h, run.ends, case).rate for run in runs]
    if not any(map(math.isfinite, rates)):
        yield Omission(study, "no rule shows a steady rate on these meshes")
        return
    confirmed = [n for n, rate in zip(orders, rates, strict=True) if confirms([rate], 2 * n - 1)]
    verdict = (
        f"confirms this for $n$ = {join(confirmed)}" if confirmed else "has the measured rates"
    )
    yield Paragraph(
        "The rule's error shrinks with $h$ too. A rule of $n$ points misses each element's share "
        "of the load by about $h^{2n+1}$. There are about $1/h$ elements, so each end is "
        "off by about $h^{2n}$, and the sum over as many ends falls as $h^{2n-1}$. [@sum_rates] "
        f"{verdict}."
    )
    yield numbers(
        "sum_rates",
        f"The rate of the sum over the element ends{for_cases(case)}.",
        ("Gauss points n", orders, "d"),
        ("2n - 1", [2 * n - 1 for n in orders], "d"),
        ("measured rate", rates, ".2f"),
    )

"""What the summed error measures: the Gauss rule, at the rate 2n − 1 for n points."""

import math

from fembvp.analysis.cases import Cases, for_cases
from fembvp.analysis.errors import choose_meshes, measure, own_errors, refine, stack
from fembvp.analysis.figures import error_column, k_column, numbers
from fembvp.analysis.rates import confirms, fit_rate
from fembvp.analysis.settings import MANY_MORE, Method, Settings, has_rule, name_floor, rule_error
from fembvp.analysis.wording import Finding, Omission, Section, about, counted, join
from fembvp.base.exceptions import warn
from fembvp.report.blocks import Heading, Paragraph

FINEST = 160  # elements, unless the waves ask for more


def study_quadrature(settings: Settings, cases: Cases) -> Section:
    """Show that the sum depends on the rule, and explain its rate."""
    p, course = settings.method.degree, settings.course
    wanted = [p, p + 1, p + 2, p + 3, p + MANY_MORE]
    orders = [n for n in wanted if has_rule(course, n)] or [settings.method.order]
    nodes = "which for linear elements are all the nodes" if p == 1 else "without the inner nodes"
    yield Heading("What the summed error measures")
    yield Paragraph(
        "The Green's function $G$ of $u'' = f$ is the response to a point load. For a load at an "
        "element end it is linear on each element, so it is one of our test functions. With "
        "$v = G$, the weak form shows that $u_h = u$ at that end, on any mesh, if $F$ is exact. "
        f"The sum over the element ends, {nodes}, is therefore the error of the Gauss rule."
    )
    yield Finding("The error at the element ends measures the Gauss rule, and not the mesh.")
    yield from _on_one_mesh(settings, cases, sorted({*orders[:3], orders[-1]}))
    yield from _on_finer_meshes(settings, cases, orders[:4])
    yield from _on_shorter_waves(settings, cases)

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
    text, which = "In [@quadrature] only the rule changes.", for_cases(cases.main)
    if exact := [n for n in orders if by_order[n].ends.is_noise[row]]:
        text += f" The {exact[0]}-point rule leaves only {name_floor(settings, exact[0])}{which}."
    yield Paragraph(f"{text} The L2 error is the better measure of the mesh.")
    yield numbers(
        "quadrature",
        f"The sum over the element ends at $h$ = {best.h[row]:g} for each Gauss rule, and the L2 "
        "error with the last rule.",
        *k_column(cases.by_k),
        *(error_column(counted(n, "point"), errors.ends) for n, errors in by_order.items()),
        error_column("L2 error", best.l2),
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
        "of the load by about $h^{2n+1} f^{(2n)}$. There are about $1/h$ elements, so each end is "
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


def _on_shorter_waves(settings: Settings, cases: Cases) -> Section:
    """Explain the growth of the sum with k, if it is the theory's for the handout's f."""
    low, high, n = cases.by_k[0], cases.by_k[-1], settings.method.order
    if not (low.template and high.template and low.k and high.k and abs(high.k / low.k) >= 2):
        return
    first, last = own_errors(settings, low).ends, own_errors(settings, high).ends
    factor, growth = abs(high.k / low.k), last.value / first.value
    if not first.is_noise and confirms([math.log(growth, factor)], 2 * n):
        yield Paragraph(
            "The rule's error explains the growth with $k$ too. It follows $f^{(2n)}$, which grows "
            "as $k^{2n+2}$, and the two integrations from $f$ to $u$ divide by $k^2$. With "
            f"{counted(n, 'point')} the sum should therefore grow as $k^{{{2 * n}}}$, which is by "
            f"{about(factor ** (2 * n), 1)} from $k$ = {low.k:g} to {high.k:g}. At $h$ = "
            f"{settings.length / settings.elements:g} it grows by {about(growth, 1)}."
        )
        yield Finding(f"On a fixed mesh that error grows as $k^{{{2 * n}}}$, as waves shorten.")

"""The problem, its weak form, its exact solution, and the algorithm."""

from fembvp.analysis.cases import NONE_GIVEN, Case, Cases, for_cases
from fembvp.analysis.closed_form import explicit_solution
from fembvp.analysis.features import Template
from fembvp.analysis.listing import as_listing, statements_behind
from fembvp.analysis.settings import Settings
from fembvp.analysis.wording import Section, plain
from fembvp.report.blocks import Formula, Heading, Paragraph, Verbatim

PSEUDOCODE = """\
 1  nodes, connectivity ← mesh of [a, b] with size h and degree p
 2  K ← 0,  F ← 0
 3  for each element, with node numbers c:
 4      for each Gauss point η, with weight w:
 5          x ← Σ N_i(η) nodes[c_i],  J ← Σ N_i'(η) nodes[c_i]
 6          K[c_i, c_j] += w N_i'(η) N_j'(η) / J     for all i and j
 7          F[c_i]      -= w N_i(η) f(x) J           for all i
 8  for each end node m, with its value u0:
 9      F ← F - u0 K[:, m]
10      row m and column m of K ← those of the identity,  F[m] ← u0
11  solve K u = F"""


def describe_method(settings: Settings, cases: Cases) -> Section:
    """Give the problem, its exact solution and the pseudocode."""
    yield from _describe_problem(settings, cases.main)
    yield from _describe_exact_solution(settings, cases)
    yield Heading("The algorithm")
    yield Paragraph(
        r"Each element is mapped from $-1 \leq \eta \leq 1$ by $x(\eta) = \sum N_i(\eta)\,x_i$, "
        r"with the Jacobian $J = dx/d\eta$. Its integrals are taken by a Gauss rule:"
    )
    yield Verbatim(PSEUDOCODE, is_code=True)


def _describe_problem(settings: Settings, case: Case) -> Section:
    """State the problem and derive its weak form."""
    (a, b), (left, right) = settings.domain, settings.end_values
    values = f"Here $a$ = {a:.10g}, $b$ = {b:.10g}, $u_a$ = {left:.10g} and $u_b$ = {right:.10g}."
    yield Heading("The problem and its weak form")
    yield Paragraph("We seek the function $u$ that satisfies:")
    yield Formula(r"u'' = f \ \ \mathrm{on}\ [a, b], \qquad u(a) = u_a, \qquad u(b) = u_b")
    if template := case.template:
        yield Paragraph(
            rf"{values} With $L$ = {template.scale:.10g}, $\alpha$ = {template.alpha:.10g} and, "
            f"unless stated otherwise, $k$ = {template.k:g}, the right-hand side is:"
        )
        yield Formula(
            r"f(x) = k^2\,\cos\,\dfrac{\pi k x}{L} + \alpha\,(1 - k^2)\,\sin\,\dfrac{2\pi k x}{L}"
        )
    else:
        with_k = "" if case.k is None else f", with $k$ = {case.k:g} unless stated otherwise"
        yield Paragraph(f"{values} The right-hand side is that of SolverMain.py{with_k}:")
        yield _listing(settings, case, "f")
    yield Paragraph(
        "Multiply by a test function $v$ that vanishes at both ends, and integrate by parts. The "
        "boundary term drops out, which leaves the weak form:"
    )
    yield Formula(r"\int_a^b u'\,v'\,dx = -\int_a^b f\,v\,dx")
    yield Paragraph(
        r"Write the approximation as $u_h = \sum u_j N_j$, and take each shape function $N_i$ in "
        "turn as $v$. The result is a linear system, in which $F$ is the loading vector of $-f$:"
    )
    yield Formula(
        r"K u = F, \qquad K_{ij} = \int_a^b N_i'\,N_j'\,dx, \qquad F_i = -\int_a^b f\,N_i\,dx"
    )


def _describe_exact_solution(settings: Settings, cases: Cases) -> Section:
    """Derive the solution, and say how it was checked."""
    case = cases.main
    yield Heading("The exact solution")
    yield from _integrate_twice(case.template)
    yield Paragraph(
        "Every solution of $u'' = f$ is $P$ plus a straight line, and the end values fix that line:"
    )
    yield Formula(
        r"u(x) = P(x) + \dfrac{b - x}{b - a}\,(u_a - P(a)) + \dfrac{x - a}{b - a}\,(u_b - P(b))"
    )
    if not (case.misfit or explicit_solution(settings, case)):  # which the summary gives
        yield Paragraph("SolverMain.py gives the solution as:")
        yield _listing(settings, case, "exactSolution")

    reference = case.reference
    if case.misfit:
        reason = f"The exactSolution of SolverMain.py is not used, because {plain(case.misfit)}."
        if case.misfit == NONE_GIVEN:
            reason = "SolverMain.py gives no exactSolution."
        yield Paragraph(
            f"{reason} In this report, the exact solution therefore means a reference solution, "
            f"computed adaptively to a relative error of about {reference.error_estimate:.0e}."
        )
        return
    difference = abs(case.exact_at(reference.nodes) - reference.values).max()
    yield Paragraph(
        f"As a check, an independent adaptive solver agrees with this solution to {difference:.0e}."
    )
    if others := [other for other in cases.by_k if other.misfit]:
        yield Paragraph(
            f"The exactSolution of SolverMain.py does not fit{for_cases(*others)}. There, errors "
            "are measured against that solver."
        )


def _integrate_twice(template: Template | None) -> Section:
    if not (template and template.k):
        yield Paragraph("Integrating $f$ twice gives a function $P$ with $P'' = f$:")
        yield Formula(r"P(x) = \int_a^x (x - s)\,f(s)\,ds")
        return
    yield Paragraph(r"Let $\omega = \pi k / L$. Integrating $f$ once, and then again, gives:")
    yield Formula(
        r"P'(x) = \dfrac{k^2}{\omega}\,\sin\,\omega x"
        r" - \dfrac{\alpha\,(1 - k^2)}{2\omega}\,\cos\,2\omega x"
    )
    yield Formula(
        r"P(x) = -\dfrac{k^2}{\omega^2}\,\cos\,\omega x"
        r" - \dfrac{\alpha\,(1 - k^2)}{4\omega^2}\,\sin\,2\omega x"
    )


def _listing(settings: Settings, case: Case, name: str) -> Verbatim:
    """Show a function of the block with all that it uses; a k that is varied is in the prose."""
    statements = statements_behind(settings.course.main, name)
    listing = as_listing(statements, without=None if case.k is None else "k")
    return Verbatim(listing or f"{name} is imported from another file", is_code=True)

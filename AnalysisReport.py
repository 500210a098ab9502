"""Write the course's analysis as a PDF, for the problem in SolverMain's parameter block.

    python AnalysisReport.py --author "Your name" --notes discussion.txt

Every figure and table is also saved under results/. This file is the content, a function for each
section; fembvp/report lays out the pages.
"""

import inspect
import io
import math
from collections.abc import Iterator, Sequence
from contextlib import redirect_stdout
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import fembvp as fb
import project_part_1 as part1
import project_part_2 as part2
import project_part_3 as part3
import project_part_4 as part4
import Second_Order_BVP as bvp
import SolverMain as chain
from FEM_1D_Functions import (
    Array,
    checkDegree,
    checkDomain,
    countElements,
    countNodes,
    getGaussQuadratureWeights,
)
from fembvp.base.paths import check_path, decode_text, read_bytes
from fembvp.base.tables import Column, Table
from fembvp.plots.plot import line_style
from fembvp.report.blocks import Block, Formula, Heading, Numbers, Paragraph, Picture, Verbatim
from fembvp.report.document import save_parts
from fembvp.report.pages import write_pdf
from fembvp.report.summary import formula_of
from fembvp.solution.solution import Fluxes, Solution

WAVE_NUMBERS = [2.0, 4.0, 8.0, 16.0, 32.0]
MAX_WAVE_NUMBERS = 7
MAX_WAVES = 500  # across the domain
MAX_NODES = 200_001  # in the mesh of the parameter block
MAX_NOTES = 5_000_000  # bytes: about a thousand pages
CG_DEFAULT = inspect.signature(chain.cg).parameters["rtol"].default


# ------------------------------------------------------------------------------- measurements


class Case(NamedTuple):
    """The problem of the parameter block for one k."""

    k: float
    load: Any
    exact: Any  # exactSolution if it fits, else the reference
    reference: Any  # an independent solution of high accuracy, which also gives u'
    misfit: str | None  # why exactSolution is not used
    isTemplate: bool

    @property
    def label(self) -> str:
        """Name the case in a table or a legend."""
        return f"k = {self.k:g}" if chain.takesK(chain.f) else "this f"

    @property
    def waves(self) -> float:
        """Return how many wavelengths L / k the domain holds."""
        return abs(self.k * length() / chain.L) if chain.takesK(chain.f) else 0.0


class Errors(NamedTuple):
    """The errors on one mesh or, as arrays, on several."""

    h: Any
    unknowns: Any
    nodal: Any  # summed over all nodes
    ends: Any  # summed over the element ends
    l2: Any
    h1: Any
    l2Floor: Any  # below this, round-off may matter
    h1Floor: Any

    @property
    def nodalFloor(self) -> Any:
        """Return the same for a sum over the nodes."""
        return self.unknowns * self.l2Floor / math.sqrt(length())


class Fit(NamedTuple):
    """The rate of convergence, NaN if no range shows one, and the first mesh that has it."""

    rate: float
    onset: int


def length() -> float:
    """Return b - a."""
    return chain.domain[1] - chain.domain[0]


def endValues() -> list[float]:
    """Return u(a) and u(b)."""
    return [chain.leftValue, chain.rightValue]


@cache
def makeCase(a_K: float) -> Case:
    """Find out which solution the errors can be measured against."""
    load, exact = chain.fixK(chain.f, a_K), chain.fixK(chain.exactSolution, a_K)
    misfit: str | None = "none is given"
    if exact is not None:
        misfit = chain.findMisfit(load, exact, chain.domain, endValues())
    ends = dict(zip(["left", "right"], map(fb.Dirichlet, endValues()), strict=True))
    problem = fb.Problem(diffusion=-1, source=load, boundary=ends)
    try:
        reference = fb.solve_adaptive(problem, chain.domain, 1e-11)
    except fb.ToleranceError as error:
        if error.solution is None or error.error_estimate > 1e-6:
            raise ValueError(f"f is too rough for its errors to be measured. {error}") from None
        reference = error.solution
    x, isTemplate = reference.nodes, False
    if chain.takesK(chain.f):
        template = chain.templateSolution(x, chain.domain, endValues(), a_K, chain.alpha, chain.L)
        isTemplate = abs(template - reference.values).max() <= 1e-8 * abs(template).max()
    return Case(a_K, load, reference if misfit else exact, reference, misfit, isTemplate)


@cache
def measure(
    a_K: float,
    a_Degree: int,
    a_Size: float,
    a_GaussOrder: int | None,
    a_Solver: str = "direct",
    a_Tolerance: float = chain.CG_TOLERANCE,
) -> Errors:
    """Solve through SolverMain's chain, and measure the errors."""
    case = makeCase(a_K)
    arguments = case.load, chain.domain, endValues(), a_Degree, a_Size, a_GaussOrder
    nodes, connectivity, u = chain.solveBVP(*arguments, a_Solver=a_Solver, a_Tolerance=a_Tolerance)
    nodal = abs(u - bvp.evaluateFunction(case.exact, [nodes], "exactSolution"))

    space = fb.function_space(fb.interval_mesh(points=nodes[::a_Degree]), a_Degree)
    values = chain.evaluateSolution(nodes, connectivity, u, space.nodes)
    same = Solution(case.reference.problem, space, values, Fluxes(np.empty(0), np.empty(0)))
    order = a_Degree + 4 if len(connectivity) > 4 * len(case.reference.values) else None
    norms = fb.errors(same, case.exact, case.reference.gradient, order)

    # Round-off grows as the square of the node count, and quickly with a degree above 4.
    noise = (2e-14 + 1e-16 * len(nodes) ** 2) * 3 ** max(a_Degree - 4, 0)
    doubt, scale = 10 * case.reference.error_estimate, abs(u).max() * math.sqrt(length())
    l2Floor = (noise + doubt * bool(case.misfit)) * scale
    h1Floor = (10 * noise + 10 * doubt * len(case.reference.values)) * scale / length()
    sums = nodal.sum(), nodal[::a_Degree].sum()
    size = length() / len(connectivity)
    return Errors(size, len(nodes), *sums, norms.l2, norms.h1_seminorm, l2Floor, h1Floor)


def sweep(a_Case: Case, a_Degree: int, a_Counts: Sequence[int], *a_Options: Any) -> Errors:
    """Measure on meshes of these element counts."""
    rows = [measure(a_Case.k, a_Degree, length() / count, *a_Options) for count in a_Counts]
    return Errors(*map(np.array, zip(*rows, strict=True)))


def doublings(a_First: int, a_AtLeast: float) -> list[int]:
    """Return a_First, twice that, and so on, until a_AtLeast is reached."""
    return [a_First * 2**j for j in range(math.ceil(math.log2(a_AtLeast / a_First)) + 1)]


def stepRates(a_H: Array, a_Errors: Array, a_Floors: Array) -> Array:
    """Return the rate from each mesh to the next; NaN where either error is near round-off."""
    return np.diff(np.log(np.where(a_Errors > a_Floors, a_Errors, np.nan))) / np.diff(np.log(a_H))


def fitRate(a_H: Array, a_Errors: Array, a_Floors: Array) -> Fit:
    """Fit a line to the finest meshes above round-off whose step rates agree to 3 %.

    The theory's rate plays no part. Two agreeing steps are the least that shows a rate. The onset
    is the mesh from which every step is within 10 % of it.
    """
    rates = stepRates(a_H, a_Errors, a_Floors)
    for last in np.flatnonzero(rates > 0.1)[-1:]:
        first = 1 + max(np.flatnonzero(~(abs(rates[:last] / rates[last] - 1) < 0.03)), default=-1)
        if first < last and not np.isfinite(rates[last + 1 :]).any():
            used = slice(first, last + 2)
            rate = np.polyfit(np.log(a_H[used]), np.log(a_Errors[used]), 1)[0]
            off = np.flatnonzero(~(abs(rates[:last] / rate - 1) < 0.1))
            return Fit(rate, 1 + int(off.max(initial=-1)))
    return Fit(math.nan, -1)


def judge(a_Rates: Sequence[float], a_Theory: int) -> str:
    """Say how fitted rates compare with the theory's."""
    if not (found := [rate for rate in a_Rates if math.isfinite(rate)]):
        return (
            f"cannot be fitted, as no steady range lies above round-off (theory gives {a_Theory})"
        )
    agrees = max(abs(np.array(found) - a_Theory)) < 0.1
    verdict = "as theory predicts" if agrees else "where a smooth solution would give"
    return f"is {span(found, '.2f')}, {verdict} ({a_Theory})"


def span(a_Values: Any, a_Form: str) -> str:
    """Write the range of some numbers."""
    low, high = format(min(a_Values), a_Form), format(max(a_Values), a_Form)
    return low if low == high else f"{low} to {high}"


def makeTable(*a_Columns: tuple[str, Any, str]) -> Table:
    """Make a table of (title, values, format) triples."""
    return Table([Column(*column) for column in a_Columns])


def finish(a_Axes: Any, a_XLabel: str, a_YLabel: str) -> None:
    """Label log-log axes. Without a positive value to show, y stays linear."""
    positive = any((np.asarray(line.get_ydata()) > 0).any() for line in a_Axes.lines)
    if positive:
        a_Axes.set_yscale("log", nonpositive="mask")
    a_Axes.set(xscale="log", xlabel=a_XLabel, ylabel=a_YLabel)
    a_Axes.grid(alpha=0.3)


# ----------------------------------------------------------------------------------- sections


def stateProblem(a_Case: Case) -> Iterator[Block]:
    """The problem and its weak form."""
    (a, b), (ua, ub) = chain.domain, endValues()
    yield Heading("The problem and its weak form")
    yield Paragraph("We seek the function $u$ that satisfies:")
    yield Formula(r"u'' = f \ \ \mathrm{on}\ [a, b], \qquad u(a) = u_a, \qquad u(b) = u_b")
    values = f"Here $a$ = {a:g}, $b$ = {b:g}, $u_a$ = {ua:g} and $u_b$ = {ub:g}."
    if a_Case.isTemplate:
        yield Paragraph(
            rf"{values} With $L$ = {chain.L:g}, $\alpha$ = {chain.alpha:g} and, unless stated "
            f"otherwise, {a_Case.label}, the right-hand side is:"
        )
        yield Formula(
            r"f(x) = k^2\,\cos\,\dfrac{\pi k x}{L} + \alpha\,(1 - k^2)\,\sin\,\dfrac{2\pi k x}{L}"
        )
    else:
        known = f", with {a_Case.label} unless stated otherwise" * chain.takesK(chain.f)
        yield Paragraph(f"{values} The right-hand side is that of SolverMain.py{known}:")
        yield Verbatim(f"f = {formula_of(chain.f)}\nalpha = {chain.alpha:g}, L = {chain.L:g}", True)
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


def deriveSolution(a_Case: Case) -> Iterator[Block]:
    """The exact solution."""
    yield Heading("The exact solution")
    if a_Case.isTemplate and a_Case.k:
        yield Paragraph(r"Let $\omega = \pi k / L$. Integrating $f$ once, and then again, gives:")
        yield Formula(
            r"P'(x) = \dfrac{k^2}{\omega}\,\sin\,\omega x - \dfrac{\alpha\,(1 - "
            r"k^2)}{2\omega}\,\cos\,2\omega x"
        )
        yield Formula(
            r"P(x) = -\dfrac{k^2}{\omega^2}\,\cos\,\omega x - \dfrac{\alpha\,(1 - "
            r"k^2)}{4\omega^2}\,\sin\,2\omega x"
        )
    else:
        yield Paragraph("Integrating $f$ twice gives a function $P$ with $P'' = f$:")
        yield Formula(r"P(x) = \int_a^x (x - s)\,f(s)\,ds")
    yield Paragraph(
        "Every solution of $u'' = f$ is $P$ plus a straight line, and the end values fix that line:"
    )
    yield Formula(
        r"u(x) = P(x) + \dfrac{b - x}{b - a}\,(u_a - P(a)) + \dfrac{x - a}{b - a}\,(u_b - P(b))"
    )
    reference = a_Case.reference
    if a_Case.misfit:
        yield Paragraph(
            f"The exact solution in SolverMain.py is not used, because {a_Case.misfit}. In this "
            'report, "exact" therefore means a reference solution, computed adaptively with '
            f"degree {reference.degree} to an estimated relative error of "
            f"{reference.error_estimate:.0e}."
        )
    else:
        exact = bvp.evaluateFunction(a_Case.exact, [reference.nodes], "exactSolution")
        yield Paragraph(
            f"An independent adaptive solve, of degree {reference.degree}, agrees with this "
            f"solution to {abs(exact - reference.values).max():.0e}. It also supplies $u'$ for the "
            "H1 errors."
        )


def giveAlgorithm() -> Iterator[Block]:
    """The pseudocode."""
    yield Heading("The algorithm")
    yield Paragraph(
        r"Each element is mapped from $-1 \leq \eta \leq 1$ by $x(\eta) = \sum N_i(\eta)\,x_i$, "
        r"with the Jacobian $J = dx/d\eta$. Its integrals are taken by a Gauss rule:"
    )
    lines = [
        "nodes, connectivity ← mesh of [a, b] with size h and degree p",
        "K ← 0,  F ← 0",
        "for each element, with node numbers c:",
        "    for each Gauss point η, with weight w:",
        "        x ← Σ N_i(η) nodes[c_i],  J ← Σ N_i'(η) nodes[c_i]",
        "        K[c_i, c_j] += w N_i'(η) N_j'(η) / J     for all i and j",
        "        F[c_i]      -= w N_i(η) f(x) J           for all i",
        "for each end node n, with its value g:",
        "    F ← F - g K[:, n]",
        "    row n and column n of K ← those of the identity,  F[n] ← g",
        "solve K u = F",
    ]
    yield Verbatim("\n".join(f"{i:2}  {line}" for i, line in enumerate(lines, start=1)), True)


def showParts() -> Iterator[Block]:
    """The results of parts 1 to 4, with their evaluation cases."""
    elements, systems = [(1, 0.1), (2, 0.1), (3, 0.1)], [(1, 2), (2, 3), (1, 10)]
    with redirect_stdout(io.StringIO()):
        checks = [check for p in (2, 1) for check in part1.runPart(p, 0.1, 10)]
        checks += [check for p in (1, 2, 3, 4) for check in part2.checkShapes(p)]
        checks += [check for p, h in elements for check in part3.runPart(p, h, p)]
        checks += [check for p, n in systems for check in part4.runPart(p, 1 / n, n, p)]
    if failed := [check.name for check in checks if not check.passes()]:
        raise ValueError(f"The check of the {failed[0]} fails: run the part scripts to see why.")
    meshes = {p: part1.buildMesh(p, 0.1) for p in (2, 1)}

    yield Heading("Parts 1 to 4")
    yield Paragraph(
        f"The building blocks are shown on [0, 1], with the load $g(x) = x$. All {len(checks)} "
        "checks of these results against closed forms pass."
    )
    yield Paragraph(
        f"Part 1 ([@part1]). Size 0.1 gives {meshes[2][0]} elements, with {meshes[2][1]} nodes at "
        f"degree 2 and {meshes[1][1]} at degree 1. Neighbouring elements share their end node."
    )
    columns: list[tuple[str, Any, str]] = [("element", range(meshes[2][0]), "d")]
    for p, (_, _, nodes, rows) in meshes.items():
        columns += [
            (f"nodes, degree {p}", [", ".join(map(str, row)) for row in rows], ""),
            (f"x, degree {p}", [", ".join(f"{x:.2f}" for x in nodes[row]) for row in rows], ""),
        ]
    yield Numbers("part1", "Part 1: connectivity and coordinates.", makeTable(*columns))
    yield Paragraph(
        "Part 2 ([@shapes_1_2] and [@shapes_3_4]). Each shape function is 1 at its own node and 0 "
        "at the others. Together they add up to 1, so their derivatives add up to 0."
    )
    for low, high in [(1, 2), (3, 4)]:
        draw = partial(part2.plotShapes, a_Degrees=[low, high])
        yield Picture(f"shapes_{low}_{high}", f"Part 2: degrees {low} and {high}.", draw, 250)

    def tabulate(a_Stiffness: Array, a_Loading: Any, a_Degree: int) -> Table:
        clean = partial(np.round, decimals=13)  # a true 0 is not printed as round-off
        loads = [("F, 1 point", clean(a_Loading(1)) + 0.0, ".6g")] * (a_Degree == 1)
        loads += [("F, exact", clean(a_Loading(a_Degree + 1)) + 0.0, ".6g")]
        matrix = [(f"K{j}", clean(column) + 0.0, ".6g") for j, column in enumerate(a_Stiffness.T)]
        return makeTable(("row", range(len(a_Stiffness)), "d"), *matrix, *loads)

    yield Paragraph(
        "Part 3 ([@part3_degree1] to [@part3_degree3]). K$j$ is column $j$ of the stiffness "
        "matrix. Its rows add up to 0, since a constant has no slope. For linear elements the "
        "loading vector is given both with the handout's one Gauss point and exactly."
    )
    for p, h in elements:
        x = np.linspace(0, h, p + 1)
        loading = partial(bvp.computeElementLoading, part3.load, x, a_Degree=p)
        table = tabulate(bvp.computeElementStiffness(x, p, p), loading, p)
        yield Numbers(f"part3_degree{p}", f"Part 3: first element, degree {p}, size {h}.", table)
    yield Paragraph(
        "Part 4 ([@part4_2] to [@part4_10]). Element matrices overlap at shared nodes, so the "
        "assembled matrix is a symmetric band. It stays singular until the end values are applied."
    )
    for p, n in systems:
        mesh = part1.buildMesh(p, 1 / n)[2:]
        loading = partial(bvp.assembleGlobalLoading, part3.load, *mesh, a_Degree=p)
        table = tabulate(bvp.assembleGlobalStiffness(*mesh, p, p), loading, p)
        yield Numbers(f"part4_{n}", f"Part 4: {n} elements of degree {p}.", table)


def compareSolutions(a_Case: Case) -> Iterator[Block]:
    """Exact against computed, at the parameter block's own settings."""
    settings = chain.degree, chain.size, chain.gaussOrder
    solved = chain.solveBVP(
        a_Case.load, chain.domain, endValues(), *settings, a_Solver=chain.solver
    )
    errors = measure(a_Case.k, *settings, chain.solver)
    yield Heading("Exact and computed solution")
    yield Paragraph(
        f"[@solution] compares the two for {a_Case.label}, with {len(solved[1]):,} elements of "
        f"degree {chain.degree} and size $h$ = {errors.h:g}, a "
        f"{chain.gaussOrder or chain.degree + 2}-point Gauss rule and the {chain.solver} solver. "
        "We measure the error $e = u_h - u$ in three ways:"
    )
    yield Formula(
        r"E = \sum_i \; |e(x_i)|, \qquad \mathrm{L2} = (\int_a^b e^2\,dx)^{1/2}, \qquad "
        r"\mathrm{H1} = (\int_a^b (e')^2\,dx)^{1/2}"
    )
    yield Paragraph(
        f"The summed nodal error is $E$ = {errors.nodal:.6e}. The L2 error is {errors.l2:.6e}, and "
        f"the H1 error (a seminorm) is {errors.h1:.6e}."
    )
    caption = f"The solution and its error for $h$ = {errors.h:g} and {a_Case.label}."
    yield Picture(
        "solution", caption, lambda page: chain.plotSolution(page, *solved, a_Case.exact), 270
    )


def studyQuadrature(a_Cases: list[Case]) -> Iterator[Block]:
    """What the summed nodal error measures."""
    p, first = chain.degree, a_Cases[0]
    orders = [p, p + 1, p + 2, p + 19]
    runs = [[measure(case.k, p, chain.size, n) for case in a_Cases] for n in orders]
    columns = [
        (f"{n}-point rule", [run.ends for run in row], ".6e")
        for n, row in zip(orders, runs, strict=True)
    ]
    rough, fine = runs[0][0], runs[-1][0]
    isRoundOff = fine.ends <= fine.nodalFloor
    yield Heading("What the summed nodal error measures")
    yield Paragraph(
        "For $u'' = f$, the response to a point load at an element end is piecewise linear, so the "
        "elements contain it. Taking it as the test function shows that $u_h = u$ at that end, on "
        "any mesh, if $F$ is integrated exactly. The sum over the element ends "
        + ("(for linear elements, all the nodes) " if p == 1 else "(inner nodes are not exact) ")
        + "therefore measures only the error of the Gauss rule."
    )
    yield Paragraph(
        f"[@quadrature] tests this: the mesh stays the same and only the rule changes. For "
        f"{first.label}, the sum goes from {rough.ends:.1e} with the {p}-point rule to "
        f"{fine.ends:.1e} with {orders[-1]} points, which is "
        f"{'round-off' if isRoundOff else 'not yet round-off'}. The L2 error, which sees between "
        f"the nodes, is then {fine.l2:.1e}."
    )
    table = makeTable(
        ("case", [case.label for case in a_Cases], ""),
        *columns,
        (f"L2, {orders[-1]} points", [run.l2 for run in runs[-1]], ".6e"),
    )
    caption = f"The summed error at the element ends, by Gauss order, for $h$ = {fine.h:g}."
    yield Numbers("quadrature", caption, table)


def studyConvergence(a_Cases: list[Case]) -> Iterator[Block]:
    """The errors against h, their rates, and the range in which the waves are unresolved."""
    p, labels = chain.degree, [case.label for case in a_Cases]
    counts = doublings(5, max(2560, 64 * max(case.waves for case in a_Cases)))
    runs = [sweep(case, p, counts, chain.gaussOrder) for case in a_Cases]
    h = runs[0].h
    l2Fits = [fitRate(h, run.l2, run.l2Floor) for run in runs]
    h1Fits = [fitRate(h, run.h1, run.h1Floor) for run in runs]
    sumRates = [fitRate(h, run.nodal, run.nodalFloor).rate for run in runs]

    def draw(a_Page: Any, a_Panels: list[tuple[str, str, float]]) -> None:
        grid = a_Page.subplots(1, len(a_Panels), squeeze=False)[0]
        for axes, (field, name, slope) in zip(grid, a_Panels, strict=True):
            for i, run in enumerate(runs):
                axes.plot(h, getattr(run, field), label=labels[i], **line_style(i))
            if math.isfinite(slope) and runs[-1].l2[2] > runs[-1].l2Floor[2]:
                lowest = min(getattr(run, field)[2] for run in runs)
                guide = lowest / 4 * (h[1:4] / h[2]) ** slope
                axes.plot(h[1:4], guide, color="0.45", linewidth=2)
                axes.text(h[2] * 1.1, guide[1], f"slope {slope:g}", color="0.3", va="top")
            finish(axes, "$h$", name)
        grid[-1].legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)

    yield Heading("Convergence as the mesh is refined")
    yield Paragraph(
        f"Elements of degree $p$ = {p} are halved from $h$ = {h[0]:g} to {h[-1]:.3g}, with the "
        "direct solver. For a smooth solution, theory says that the L2 error falls as $h^{p+1}$ "
        "and the H1 error as $h^p$. We fit each rate by least squares, but only over the finest "
        "meshes whose step-to-step rates agree to 3 % and whose errors lie well above round-off."
    )
    yield Paragraph(
        f"The L2 rate {judge([fit.rate for fit in l2Fits], p + 1)}. The H1 rate "
        f"{judge([fit.rate for fit in h1Fits], p)}. See [@norms], [@l2], [@h1] and [@rates]."
    )
    panels = [("l2", "L2 error", p + 1.0), ("h1", "H1 error", float(p))]
    yield Picture("norms", "The L2 and H1 errors against $h$.", partial(draw, a_Panels=panels), 215)
    fitted = [rate for rate in sumRates if math.isfinite(rate)]
    rising = [
        case.label
        for case, run in zip(a_Cases, runs, strict=True)
        if 2 * run.nodal.min() < run.nodal[-1] < run.nodalFloor[-1]
    ]
    yield Paragraph(
        "The summed nodal error ([@nodal_error] and [@nodal]) "
        + (f"falls at a fitted rate of {span(fitted, '.1f')}" if fitted else "shows no steady rate")
        + (". With linear elements, that reflects the Gauss rule. " if p == 1 else ". ")
        + f"For {', '.join(rising)} it turns back up on the finest meshes, where "
        "round-off in the solve grows with the number of nodes." * bool(rising)
    )
    panels = [
        ("nodal", "summed nodal error", round(float(np.median(fitted)), 0) if fitted else math.nan)
    ]
    yield Picture(
        "nodal_error", "The summed nodal error against $h$.", partial(draw, a_Panels=panels), 185
    )
    for field, name in [("l2", "L2"), ("h1", "H1"), ("nodal", "summed nodal")]:
        columns = [
            (label, getattr(run, field), ".3e") for label, run in zip(labels, runs, strict=True)
        ]
        table = makeTable(("elements", counts, "d"), ("h", h, ".4g"), *columns)
        yield Numbers(field, f"The {name} error.", table)
    table = makeTable(
        ("case", labels, ""),
        ("L2 rate", [fit.rate for fit in l2Fits], ".3f"),
        ("H1 rate", [fit.rate for fit in h1Fits], ".3f"),
        ("rate of the sum", sumRates, ".2f"),
        (
            "L2 rate holds from h",
            [h[fit.onset] if fit.onset >= 0 else math.nan for fit in l2Fits],
            ".4g",
        ),
    )
    yield Numbers(
        "rates", "Fitted rates. A dash means that no steady range lies above round-off.", table
    )
    if wavy := [trio for trio in zip(a_Cases, runs, l2Fits, strict=True) if trio[0].waves]:
        yield from studyWaves(wavy)


def studyWaves(a_Runs: list[tuple[Case, Errors, Fit]]) -> Iterator[Block]:
    """How many elements a wavelength convergence needs."""
    densities = [length() / run.h / case.waves for case, run, _ in a_Runs]
    rates = [stepRates(run.h, run.l2, run.l2Floor) for _, run, _ in a_Runs]
    needs = [
        n[fit.onset] for n, (_, _, fit) in zip(densities, a_Runs, strict=True) if fit.onset > 0
    ]
    coarse = np.concatenate([rate[n[:-1] < 1] for n, rate in zip(densities, rates, strict=True)])
    coarse = coarse[np.isfinite(coarse)]

    def draw(a_Page: Any) -> None:
        left, right = a_Page.subplots(1, 2)
        for i, (case, run, _) in enumerate(a_Runs):
            left.plot(densities[i], run.l2, label=case.label, **line_style(i))
            right.plot(densities[i][:-1], rates[i], **line_style(i))
        finish(left, "elements a wavelength", "L2 error")
        right.set(xscale="log", xlabel="elements a wavelength", ylabel="L2 rate to the next mesh")
        right.grid(alpha=0.3)
        for axes in (left, right) if needs else ():
            axes.axvspan(min(map(min, densities)), max(needs), color="0.9", zorder=0)
        left.legend(loc="lower left")

    yield Heading("The unresolved range")
    yield Paragraph(
        (
            "The shortest wave in $u$ has the length $L/k$"
            if a_Runs[0][0].isTemplate
            else "Take $L/k$ as the wavelength"
        )
        + ", so a mesh has $L/(k h)$ elements a wavelength. [@waves] plots the L2 error and its "
        "rate against that number. "
        + (
            "With less than one element a wavelength, halving $h$ gives rates of "
            f"{span(coarse, '.1f')}: the mesh cannot follow the wave, and the Gauss points sample "
            "$f$ almost at random. "
            if len(coarse)
            else ""
        )
    )
    yield Paragraph(
        f"The rate settles, to within 10 % and for good, from {span(needs, '.3g')} elements a "
        f"wavelength; the range before is shaded. So for degree {chain.degree}, convergence needs "
        f"$k h / L$ to be at most about {1 / max(needs):.2g}. The meshes differ by factors of 2, "
        "so this threshold is known to that factor."
        if needs
        else "These meshes do not show where convergence sets in: no case has both an unsettled "
        "range and a steady rate above round-off."
    )
    yield Picture("waves", "The L2 error and its rate, by elements a wavelength.", draw, 190)


def studyDegrees(a_Case: Case) -> Iterator[Block]:
    """What a higher degree buys for each unknown."""
    degrees, gaps = [1, 2, 3, 4], doublings(12, max(3072, 96 * a_Case.waves))
    runs = [sweep(a_Case, p, [gap // p for gap in gaps], None) for p in degrees]
    rates = [fitRate(run.h, run.l2, run.l2Floor).rate for run in runs]
    row = min(i for i, gap in enumerate(gaps) if gap >= 24 * a_Case.waves and gap >= 96)
    goal = runs[0].l2[-1]  # the best that linear elements reach

    def unknownsFor(a_Run: Errors) -> float:
        """Interpolate between the meshes on either side of the goal."""
        i = int(np.argmax(a_Run.l2 <= goal))
        if a_Run.l2[i] > goal or goal <= runs[0].l2Floor[-1]:
            return math.nan
        pair = [i, max(i - 1, 0)]
        return np.exp(np.interp(np.log(goal), np.log(a_Run.l2[pair]), np.log(a_Run.unknowns[pair])))

    needs = [unknownsFor(run) for run in runs]

    def draw(a_Page: Any) -> None:
        axes = a_Page.subplots()
        for i, run in enumerate(runs):
            axes.plot(run.unknowns, run.l2, label=f"degree {degrees[i]}", **line_style(i))
        finish(axes, "unknowns", "L2 error")
        axes.legend()

    text = (
        f"[@degree_error] and [@degrees] compare degrees 1 to 4 at equal numbers of unknowns, for "
        f"{a_Case.label}, each with $p + 2$ Gauss points. With {gaps[row] + 1:,} unknowns, the L2 "
        f"error is {runs[0].l2[row]:.1e} at degree 1 and {runs[-1].l2[row]:.1e} at degree 4. "
    )
    if math.isfinite(needs[-1]):
        text += (
            f"An error of {goal:.1e} takes {needs[0]:,.0f} unknowns at degree 1 and about "
            f"{needs[-1]:,.0f} at degree 4. "
        )
    if any(run.l2[-1] <= run.l2Floor[-1] for run in runs):
        text += "Where a curve levels off, it has reached round-off. "
    yield Heading("What a higher degree buys")
    yield Paragraph(text + f"The L2 rate at degree 4 {judge(rates[-1:], 5)}.")
    yield Picture("degree_error", f"The L2 error by degree, for {a_Case.label}.", draw, 185)
    table = makeTable(
        ("degree", degrees, "d"),
        ("L2 rate", rates, ".2f"),
        (f"L2 error, {gaps[row] + 1} unknowns", [run.l2[row] for run in runs], ".2e"),
        (f"unknowns for {goal:.1e}", needs, ".0f"),
    )
    yield Numbers("degrees", "The cost of accuracy at each degree.", table)


def studySolver(a_Case: Case) -> Iterator[Block]:
    """What cg does at its default tolerance."""
    p = chain.degree
    counts = doublings(20, max(2560 / p, 80))
    direct = sweep(a_Case, p, counts, chain.gaussOrder)
    loose = sweep(a_Case, p, counts, chain.gaussOrder, "cg", CG_DEFAULT)
    with np.errstate(all="ignore"):
        ratios = np.nan_to_num(loose.l2 / np.maximum(direct.l2, direct.l2Floor / 1000))
        sums = np.nan_to_num(loose.nodal / direct.nodal)
    yield Heading("Conjugate gradients at the default tolerance")
    text = (
        f"SciPy's cg stops by default when the residual is {CG_DEFAULT:g} of the right-hand side. "
        f"[@cg] sets it beside the direct solver, for {a_Case.label}. "
    )
    for name, factors in [("summed nodal", sums), ("L2", ratios)]:
        if factors.max() > 2:
            text += (
                f"The {name} error is first more than doubled with "
                f"{counts[np.argmax(factors > 2)]:,} elements, and at worst it is "
                f"{factors.max():.3g} times too large. "
            )
        else:
            text += f"The {name} error is not even doubled on any of these meshes. "
    yield Paragraph(
        text + "A small residual does not bound the error tightly, because the condition number of "
        f"$K$ grows as $1/h^2$. SolverMain asks cg for {chain.CG_TOLERANCE:g}."
    )
    table = makeTable(
        ("elements", counts, "d"),
        ("sum, direct", direct.nodal, ".3e"),
        ("sum, cg", loose.nodal, ".3e"),
        ("L2, direct", direct.l2, ".3e"),
        ("L2, cg", loose.l2, ".3e"),
    )
    yield Numbers(
        "cg", "Errors with the direct solver, and with cg at its default tolerance.", table
    )


def listPitfalls() -> Iterator[Block]:
    """Where the handout misleads."""
    items = [
        f"Part 1 prints 10 as the number of nodes. It is {part1.buildMesh(2, 0.1)[1]} ([@part1]).",
        "The loading vectors of parts 3 and 4 are those of one Gauss point, not the exact "
        "integrals ([@part3_degree1] and [@part4_2]).",
        "Part 4 speaks of three elements and size 0.1. Its numbers are those of two elements of "
        "size 0.5 ([@part4_2]).",
        "Its 4-point Gauss table pairs the weights with the wrong points, its 5-point table has "
        f"0.236987 for {getGaussQuadratureWeights(5)[0]:.6f}, and its points have six digits at "
        "most.",
        "For linear elements, the summed nodal error measures the Gauss rule and not the mesh "
        "([@quadrature]).",
        "At its default tolerance, cg can hide the error under study ([@cg]).",
    ]
    yield Heading("Where the handout misleads")
    for number, item in enumerate(items, start=1):
        yield Paragraph(item, f"{number}.")


# ------------------------------------------------------------------------------------- script


def chooseWaveNumbers(a_Given: list[float] | None) -> list[float]:
    """Return the k of the main case, followed by the others to compare."""
    if not chain.takesK(chain.f):
        if a_Given:
            raise ValueError("--k would have no effect: define f in SolverMain.py as f(x, k).")
        return [0.0]
    given = a_Given or [chain.k]
    for k in given:
        if not abs(k * length()) <= MAX_WAVES * abs(chain.L):
            raise ValueError(
                f"k = {k:g}: use a number that puts at most {MAX_WAVES} waves on the domain."
            )
    if len(set(given)) > MAX_WAVE_NUMBERS:
        raise ValueError(f"--k has {len(given)} values: give at most {MAX_WAVE_NUMBERS}.")
    return list(dict.fromkeys(map(float, given if len(given) > 1 else given + WAVE_NUMBERS)))


def main() -> int:
    """Compute everything, and only then write the files."""
    parser = part1.Parser(__doc__)
    parser.add_argument("--title", default="Finite element analysis of a boundary value problem")
    parser.add_argument("--author", default="")
    parser.add_argument(
        "--k", type=float, nargs="+", help="the main case; several values replace 2 4 8 16 32"
    )
    parser.add_argument("--notes", type=Path, help="a plain text file with your own discussion")
    parser.add_argument("--output", default="Analysis-Report.pdf", help="the PDF file to write")
    flags = parser.parse_args()
    output, notes = check_path(flags.output, [".pdf"], "--output"), ""
    if flags.notes:
        notes = decode_text(read_bytes(flags.notes, MAX_NOTES), flags.notes).rstrip().lstrip("\n")
    checkDomain(chain.domain, "domain")
    count = countElements(length(), chain.size, "a_Size")
    if countNodes(count, checkDegree(chain.degree)) > MAX_NODES:
        raise ValueError(f"size = {chain.size:g}: the report takes at most {MAX_NODES:,} nodes.")
    cases = [makeCase(k) for k in chooseWaveNumbers(flags.k)]

    blocks: list[Block] = [
        *stateProblem(cases[0]),
        *deriveSolution(cases[0]),
        *giveAlgorithm(),
        *showParts(),
        *compareSolutions(cases[0]),
        *studyQuadrature(cases),
        *studyConvergence(sorted(cases, key=lambda case: case.k)),
        *studyDegrees(cases[0]),
        *studySolver(cases[0]),
    ]
    if notes:
        blocks += [Heading("Discussion"), Verbatim(notes)]
    blocks += listPitfalls()
    save_parts(Path("results"), blocks)
    pages = write_pdf(output, flags.title, flags.author, blocks)
    print(f"Wrote {output} ({pages} pages). Its figures and tables are under results/.")
    return 0


if __name__ == "__main__":
    part1.runScript(main)

"""Conjugate gradients at SciPy's default tolerance, beside the direct solver."""

import inspect

import numpy as np
from scipy.sparse.linalg import cg

from fembvp.analysis.cases import for_cases
from fembvp.analysis.errors import Error, refine
from fembvp.analysis.figures import error_column, numbers
from fembvp.analysis.settings import Settings
from fembvp.analysis.studies.convergence import Run
from fembvp.analysis.wording import Finding, Section, about, join
from fembvp.report.blocks import Heading, Paragraph

DEFAULT_TOLERANCE = inspect.signature(cg).parameters["rtol"].default


def study_iteration(settings: Settings, direct: Run) -> Section:
    """Run cg as the handout does, and say on which meshes that spoils the result."""
    method = settings.method._replace(solver="cg", tolerance=DEFAULT_TOLERANCE)
    counts = direct.errors.elements[direct.errors.unknowns <= 2 * settings.finest].tolist()
    (iterated,) = refine(settings, "cg", [(direct.case, method)], counts)
    sums = Error(*np.array(direct.errors.nodal)[:, : len(counts)])

    outcome = "On none of these meshes does that double the summed error, beyond round-off."
    if (fails := iterated.nodal.value > 2 * np.maximum(*sums)).any():
        spoilt = join(f"{count:,}" for count in iterated.elements[fails])
        worst = about(np.max((iterated.nodal.value / sums.value)[fails]), 1)
        outcome = (
            f"A small residual need not mean a small error: with {spoilt} elements, cg stops too "
            f"early, and the summed error is up to {worst} times that of the direct solver. "
            f"SolverMain therefore asks cg for {settings.course.main.CG_TOLERANCE:g}."
        )
        yield Finding("At its default tolerance, cg can leave more error than the method does.")
    yield Heading("Conjugate gradients at the default tolerance")
    yield Paragraph(
        f"By default, SciPy's cg stops when the residual is {DEFAULT_TOLERANCE:g} of the "
        f"right-hand side ([@cg]). {outcome}"
    )
    yield numbers(
        "cg",
        f"The errors of the direct solver and of cg{for_cases(direct.case)}.",
        ("elements", iterated.elements, "d"),
        error_column("summed, direct", sums),
        error_column("summed, cg", Error(iterated.nodal.value, sums.floor)),
        ("L2, direct", direct.errors.l2.value[: len(counts)], ".2e"),
        ("L2, cg", iterated.l2.value, ".2e"),
    )

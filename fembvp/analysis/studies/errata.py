"""The appendix on where the handout misleads."""

from collections.abc import Iterator

from fembvp.base.polynomials import gauss_rule
from fembvp.report.blocks import Block, Heading, Paragraph


def describe_errata(cg_fails: bool) -> Iterator[Block]:
    """List the handout's faults, each with the table of this report that shows it."""
    weight = gauss_rule(5)[1][0]
    items = [
        "Part 1 prints 10 as the number of nodes. Ten quadratic elements have 21.",
        "The loading vectors of parts 3 and 4 are those of one Gauss point, not the exact "
        "integrals ([@part3_degree1] and [@part4_2]).",
        "Part 4 speaks of three elements and size 0.1. Its numbers are those of two elements of "
        "size 0.5 ([@part4_2]).",
        "Its 4-point Gauss table pairs the weights with the wrong points, its 5-point table has "
        f"0.236987 for {weight:.6f}, and its points have six digits at most.",
        "For linear elements, the summed nodal error measures the Gauss rule and not the mesh "
        "([@quadrature]).",
        "At its default tolerance, cg can hide the error under study"
        + (" ([@cg])." if cg_fails else "."),
    ]
    yield Heading("Where the handout misleads", is_appendix=True)
    for number, item in enumerate(items, start=1):
        yield Paragraph(item, f"{number}.")

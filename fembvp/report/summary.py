"""A report on any solution or convergence study."""

import ast
import inspect
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import fields
from os import PathLike
from typing import Any

import numpy as np

from fembvp.base.exceptions import ProblemError
from fembvp.base.tables import Column, Table
from fembvp.measures.integrals import flux, integrate, mean
from fembvp.measures.study import ConvergenceTable, tabulate_study
from fembvp.mesh.selection import describe
from fembvp.plots.plot import plot
from fembvp.problem.equation import conditions_of
from fembvp.report.blocks import Block, Formula, Heading, Numbers, Paragraph, Picture, Verbatim
from fembvp.solution.solution import AdaptiveSolution, Solution

EQUATIONS = {
    1: r"-(c\,u')' + b\,u' + r\,u = f",
    2: r"-\nabla\cdot(c\,\nabla u) + b\cdot\nabla u + r\,u = f",
}
CONDITIONS = {
    "Dirichlet": "u = value",
    "Neumann": "c ∂u/∂n = flux",
    "Robin": "c ∂u/∂n + coefficient · u = flux",
    "Slope": "du/dx + coefficient · u = value",
}


def write_report(
    path: str | PathLike[str],
    *results: Solution | ConvergenceTable,
    title: str = "Finite element report",
    author: str = "",
    notes: str = "",
    overwrite: bool = False,
) -> None:
    """Write a report on solutions and convergence tables: problem, mesh, plots and numbers.

    The path ends in .pdf, or in .tex or .md for editable source with its figures in a folder
    beside it. An existing .tex or .md file is replaced only with ``overwrite=True``.
    ``notes`` is your own discussion. It, the title and the author are printed just as typed.
    """
    from fembvp.report.document import check_output, write_document  # these load Matplotlib

    path = check_output(path, overwrite)
    for result in results or ["nothing"]:
        if not isinstance(result, Solution | ConvergenceTable):
            raise ProblemError(
                f"Cannot report on {result!s:.60}: after the path, give solutions or convergence "
                "tables."
            )
    for name, text in {"title": title, "author": author, "notes": notes}.items():
        if not isinstance(text, str):
            raise ProblemError(f"{name} = {text!r:.60}: give the text itself, as a string.")
    blocks: list[Block] = []
    last = None
    for index, result in enumerate(results):
        u = result.solution if isinstance(result, ConvergenceTable) else result
        is_repeat = u is not result and last is not None and last.problem is u.problem
        if last is None or last.problem is not u.problem:
            blocks += _problem(u)
        if not is_repeat:
            blocks += _solution(u, index)
        if isinstance(result, ConvergenceTable):
            blocks += _study(result, index)
        last = u
    if notes.strip():
        blocks += [Heading("Discussion"), Verbatim(notes.strip("\n"))]
    write_document(path, title, author, blocks)


def formula_of(data: Any) -> str:
    """Write out a number, a dict, a pair, or a function that is one expression; else name it."""
    if isinstance(data, Mapping):
        return ", ".join(f"{formula_of(part)} in {key}" for key, part in data.items())
    if isinstance(data, tuple):
        return f"({', '.join(map(formula_of, data))})"
    if not callable(data):
        return f"{data:.8g}"
    with suppress(OSError, TypeError, SyntaxError, AttributeError):
        code = data.__code__
        spans = {(line, start, end) for line, _, start, end in code.co_positions()}
        for node in ast.walk(ast.parse("".join(inspect.findsource(data)[0]))):
            if (
                isinstance(node, ast.Lambda | ast.FunctionDef)
                and node.lineno == code.co_firstlineno
            ):
                body = node.body if isinstance(node, ast.Lambda) else _returned(node)
                if body and (body.lineno, body.col_offset, body.end_col_offset) in spans:
                    return ast.unparse(body)
    return f"the function {describe(data)}"


def _returned(node: ast.FunctionDef) -> ast.expr | None:
    first = node.body[1 if ast.get_docstring(node) and len(node.body) > 1 else 0]
    return first.value if isinstance(first, ast.Return) else None


def _problem(u: Solution) -> Iterator[Block]:
    problem = u.problem
    terms = {"c": "diffusion", "b": "convection", "r": "reaction", "f": "source"}
    lines = [f"{key} = {formula_of(getattr(problem, name))}" for key, name in terms.items()]
    lines += [f"point load {value:g} at {at}" for at, value in (problem.point_loads or {}).items()]
    for where, condition in conditions_of(problem).items():
        part = f"Where {formula_of(where)}" if callable(where) else f"On {describe(where)}"
        values = [f"{f.name} = {formula_of(getattr(condition, f.name))}" for f in fields(condition)]
        lines.append(f"{part}: {CONDITIONS[type(condition).__name__]}; {', '.join(values)}")
    yield Heading("Problem")
    yield Formula(EQUATIONS[u.mesh.dimension])
    yield Verbatim("\n".join(lines), is_code=True)
    yield Paragraph("The normal $n$ points outward. A boundary with no condition has zero flux.")


def _solution(u: Solution, index: int) -> Iterator[Block]:
    mesh = u.mesh
    height = 180
    if mesh.dimension == 2:
        across, up = np.ptp(mesh.points, axis=0)
        height = np.clip(
            330 * up / across + 45,
            70 + 11 * min(len(mesh.named_facets) + len(mesh.regions), 17),
            200,
        )
    yield Heading("Mesh and solution")
    yield Paragraph(
        f"The mesh ([@mesh{index}]) has {len(mesh.cells):,} cells, with a size of at most "
        f"{mesh.size:.4g}. Elements of degree {u.degree} give {len(u.values):,} unknowns. At the "
        f"nodes, $u$ ([@u{index}]) runs from {u.values.min():.6g} to {u.values.max():.6g}. Its "
        f"integral is {integrate(u):.6g} and its mean {mean(u):.6g}."
    )
    lines = []
    for name in mesh.named_facets:
        with suppress(ProblemError):  # a line inside the mesh may have no flux
            lines.append(f"{name}: {flux(u, name):.6g}")
    yield Paragraph(r"The flux is the integral of $c\,\partial u/\partial n$ over a boundary.")
    yield Verbatim("\n".join([*lines, f"the whole boundary: {flux(u):.6g}"]), is_code=True)
    yield Picture(f"mesh{index}", "The mesh.", lambda page: plot(mesh, page.subplots()), height)
    yield Picture(f"u{index}", "The solution.", lambda page: plot(u, page.subplots()), height)
    if isinstance(u, AdaptiveSolution):
        titles, forms = ["elements", "unknowns", "error estimate"], ["d", "d", ".1e"]
        table = Table(list(map(Column, titles, zip(*u.history, strict=True), forms)))
        caption = f"The meshes tried. The estimated relative error is {u.error_estimate:.1e}."
        yield Numbers(f"history{index}", caption, table)


def _study(study: ConvergenceTable, index: int) -> Iterator[Block]:
    yield Heading("Convergence")
    yield Paragraph(
        f"[@table{index}] and [@plot{index}] give the errors of degree {study.solution.degree} on "
        f"{len(study.h)} meshes. A rate is the power of $h$ with which an error falls."
    )
    yield Numbers(f"table{index}", "Errors, their ratios and rates.", tabulate_study(study))
    yield Picture(f"plot{index}", "Errors against $h$.", lambda page: plot(study, page.subplots()))

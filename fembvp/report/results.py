"""The section of a report on each kind of result.

``parts`` has the result of each unknown; ``index`` keeps the names of pictures and tables apart.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from fembvp.base.exceptions import ProblemError
from fembvp.base.markup import latex_symbol, visible_text
from fembvp.base.tables import Column, Table, format_times
from fembvp.measures.integrals import flux, integrate, mean
from fembvp.measures.study import ConvergenceTable, tabulate_study
from fembvp.mesh.mesh import Mesh
from fembvp.plots.plot import plot
from fembvp.plots.series import select_snapshots
from fembvp.problem.conditions import Dirichlet
from fembvp.problem.equation import conditions_of
from fembvp.report.blocks import Block, Heading, Numbers, Paragraph, Picture, Verbatim
from fembvp.report.statement import normal_flux
from fembvp.solution.modes import Eigenmode, Modes, tabulate_modes
from fembvp.solution.solution import AdaptiveSolution, Solution
from fembvp.solution.transient import Snapshot, TransientSolution

# Heights of pictures, in points.
CURVE_HEIGHT, TALLEST = 180, 200
AXES_WIDTH, LABELS_HEIGHT = 330, 45  # of a map: beside its legend, and below its axes
LEGEND_LINE, LONGEST_LEGEND = 11, 17
SERIES_HEIGHT = {1: 220, 2: 320}  # of several snapshots or modes, by dimension
MOST_TIMES, MOST_BOUNDARIES = 25, 4  # in the table of a history


def describe_solution(parts: Mapping[str, Solution], index: int) -> Iterator[Block]:
    """Give the mesh, and each unknown's range, integral and fluxes."""
    u = next(iter(parts.values()))
    yield Heading("Mesh and solution")
    if isinstance(u, Snapshot):
        yield Paragraph(f"This is the solution at $t$ = {u.time:.15g}.")
    if isinstance(u, Eigenmode):
        yield Paragraph(rf"This is the mode of the eigenvalue $\lambda$ = {u.eigenvalue:.10g}.")
    yield Paragraph(_mesh_sentences(u, index, len(parts)))
    yield from _mesh_picture(u.mesh, index)
    for key, (name, part) in zip(_keys(index, len(parts)), parts.items(), strict=True):
        yield from _describe_unknown(part, name, key)
    if isinstance(u, AdaptiveSolution):
        columns = [
            Column("elements", [step.elements for step in u.history], "d"),
            Column("unknowns", [step.unknowns for step in u.history], "d"),
            Column("error estimate", [step.error_estimate for step in u.history], ".1e"),
        ]
        worst = max(getattr(part, "error_estimate", 0) for part in parts.values())
        caption = f"The meshes tried. The estimated relative error is {worst:.1e}."
        yield Numbers(f"history{index}", caption, Table(columns))


def _describe_unknown(u: Solution, name: str, key: str) -> Iterator[Block]:
    yield Paragraph(
        f"At the nodes, ${latex_symbol(u.name)}$ ([@u{key}]) runs from {u.values.min():.6g} to "
        f"{u.values.max():.6g}. Its integral is {integrate(u):.6g} and its mean {mean(u):.6g}."
    )
    if integrand := normal_flux(u.problem, name):
        lines = [f"{side}: {value:.6g}" for side, value in _named_fluxes(u).items()]
        yield Paragraph(f"The flux is the integral of ${integrand}$ over a boundary:")
        yield Verbatim("\n".join([*lines, f"the whole boundary: {flux(u):.6g}"]), is_code=True)
    yield _picture(f"u{key}", f"{_subject(name)}.", u, _height(u.mesh))


def describe_study(study: ConvergenceTable, index: int) -> Iterator[Block]:
    """Give the errors and their rates."""
    yield Heading("Convergence")
    yield Paragraph(
        f"[@table{index}] and [@plot{index}] give the errors of degree {study.solution.degree} on "
        f"{len(study.h)} meshes. An error that falls as $h^r$ has the rate $r$."
    )
    yield Numbers(f"table{index}", "Errors, their ratios and rates.", tabulate_study(study))
    yield _picture(f"plot{index}", "Errors against $h$.", study, TALLEST)


def describe_history(parts: Mapping[str, TransientSolution], index: int) -> Iterator[Block]:
    """Give each unknown's snapshots as a picture, and their ranges and fluxes as a table."""
    result = max(parts.values(), key=lambda part: part.error_estimate)
    keys = _keys(index, len(parts))
    places = "; ".join(f"[@u{key}] and [@history{key}]" for key in keys)
    last = result[-1]
    first_time, last_time = format_times(result.times[[0, -1]])
    shares_mesh = all(u.mesh is last.mesh for u in result)
    which = "" if shares_mesh else "The mesh changes in time, and we give the last one. "
    accuracy = ""
    if np.isfinite(result.error_estimate):
        accuracy = (
            f" The relative error of the time steps is at most about {result.error_estimate:.0e}."
        )
    yield Heading("Solution in time")
    yield Paragraph(
        f"The snapshots run from $t$ = {first_time} to $t$ = {last_time} ({places}).{accuracy} "
        f"{which}{_mesh_sentences(last, index, len(parts))}"
    )
    yield from _mesh_picture(last.mesh, index)
    height = SERIES_HEIGHT[last.mesh.dimension]
    for key, (name, part) in zip(keys, parts.items(), strict=True):
        yield _picture(f"u{key}", f"{_subject(name)} at several times.", part, height)
        yield _tabulate_history(part, name, key)


def _tabulate_history(result: TransientSolution, name: str, key: str) -> Numbers:
    snapshots, _ = select_snapshots(result, MOST_TIMES)
    columns = [
        Column("t", format_times(u.time for u in snapshots)),
        Column(f"least {result.name}", [u.values.min() for u in snapshots], ".6g"),
        Column(f"greatest {result.name}", [u.values.max() for u in snapshots], ".6g"),
        Column(f"mean {result.name}", [mean(u) for u in snapshots], ".6g"),
    ]
    shown = len(snapshots)
    some = "each time" if shown == len(result) else f"{shown} of {len(result):,} times"
    caption = f"{_subject(name)} at {some}."
    if integrand := normal_flux(result.problem, name):
        columns.append(Column("whole flux", [flux(u) for u in snapshots], ".6g"))
        if len(sides := _named_fluxes(result[-1])) <= MOST_BOUNDARIES:
            for side in sides:
                values = [flux(u, side) for u in snapshots]
                columns.append(Column(f"flux, {visible_text(side)}", values, ".6g"))
        caption += f" A flux is the integral of ${integrand}$."
        if any(isinstance(each, Dirichlet) for each in conditions_of(result.problem).values()):
            caption += (
                " At the start of a run, that through a side with fixed values is only rough."
            )
    return Numbers(f"history{key}", caption, Table(columns))


def describe_modes(modes: Modes, index: int) -> Iterator[Block]:
    """Give the eigenvalues as a table, and the lowest modes as a picture."""
    yield Heading("Eigenvalues and modes")
    yield Paragraph(
        f"[@eigenvalues{index}] lists the lowest eigenvalues, each as often as its multiplicity. "
        rf"The modes ([@u{index}]) are scaled so that the integral of $m\,u^2$ is 1. "
        f"{_mesh_sentences(modes[0], index)}"
    )
    yield Numbers(f"eigenvalues{index}", "The eigenvalues.", tabulate_modes(modes))
    yield from _mesh_picture(modes.mesh, index)
    yield _picture(f"u{index}", "The lowest modes.", modes, SERIES_HEIGHT[modes.mesh.dimension])


def _keys(index: int, count: int) -> list[str]:
    return [str(index)] if count == 1 else [f"{index}_{k}" for k in range(count)]


def _subject(name: str) -> str:
    return f"The unknown ${latex_symbol(name)}$" if name else "The solution"


def _named_fluxes(u: Solution) -> dict[str, float]:
    fluxes = {}
    for name in u.mesh.named_facets:
        with suppress(ProblemError):  # a line inside the mesh may have no flux
            fluxes[name] = flux(u, name)
    return fluxes


def _mesh_sentences(u: Solution, index: int, equations: int = 1) -> str:
    cells, size = len(u.mesh.cells), u.mesh.size
    mesh = f"The mesh ([@mesh{index}]) has {cells:,} cells, with a size of at most {size:.4g}."
    if _is_even_line(u.mesh):
        mesh = f"The mesh has {cells:,} equal cell{'s' if cells > 1 else ''} of size {size:.4g}."
    each = " for each equation" if equations > 1 else ""
    return f"{mesh} Elements of degree {u.degree} give {len(u.values):,} unknowns{each}."


def _mesh_picture(mesh: Mesh, index: int) -> Iterator[Picture]:
    if not _is_even_line(mesh):
        yield _picture(f"mesh{index}", "The mesh.", mesh, _height(mesh))


def _is_even_line(mesh: Mesh) -> bool:
    """Say whether a mesh is an interval in equal parts, of which a picture would show nothing."""
    return mesh.dimension == 1 and np.ptp(np.diff(mesh.points)) <= 1e-6 * mesh.size


def _picture(name: str, caption: str, thing: Any, height: float) -> Picture:
    return Picture(name, caption, lambda figure: plot(thing, figure.subplots()), height)


def _height(mesh: Mesh) -> float:
    """Follow the shape of a 2D domain, but leave room for the legend of its names."""
    if mesh.dimension == 1:
        return CURVE_HEIGHT
    across, up = np.ptp(mesh.points, axis=0)
    for_shape = AXES_WIDTH * up / across + LABELS_HEIGHT
    names = min(len(mesh.named_facets) + len(mesh.regions), LONGEST_LEGEND)
    for_legend = LEGEND_LINE * (names + 2) + LABELS_HEIGHT
    return min(max(for_shape, for_legend), TALLEST)

"""``write_report``: a report on any of the library's results."""

from collections.abc import Iterator, Sequence
from os import PathLike

from fembvp.base.exceptions import ProblemError
from fembvp.measures.study import ConvergenceTable
from fembvp.report.blocks import Block, Heading, Verbatim
from fembvp.report.results import (
    describe_history,
    describe_modes,
    describe_solution,
    describe_study,
)
from fembvp.report.statement import Kind, state_problem
from fembvp.solution.modes import Eigenmode, Modes
from fembvp.solution.solution import Solution
from fembvp.solution.system import SystemSolution, named_parts
from fembvp.solution.transient import Snapshot, TransientSolution

Result = Solution | ConvergenceTable | TransientSolution | SystemSolution | Modes


def write_report(
    path: str | PathLike[str],
    *results: Result,
    title: str = "Finite element report",
    author: str = "",
    notes: str = "",
    overwrite: bool = False,
) -> None:
    """Write a report on any results: for each, its problem, mesh, plots and numbers.

    The path ends in .pdf, or in .tex or .md for editable source with its figures in a folder
    beside it. An existing .tex or .md file is replaced only with ``overwrite=True``. ``notes`` is
    your own discussion. It, the title and the author are printed just as typed.

    >>> import pathlib, tempfile
    >>> from fembvp import Problem, interval_mesh, solve
    >>> u = solve(Problem(reaction=1, source=3), interval_mesh(0, 1, elements=2))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_report(path := pathlib.Path(folder, "rod.md"), u, title="A rod")
    ...     print(path.read_text(encoding="utf-8").splitlines()[0])
    # A rod
    """
    from fembvp.report.document import check_output, write_document  # these load Matplotlib

    for result in results or ["nothing"]:
        if not isinstance(result, Result):
            raise ProblemError(
                f"Cannot report on {result!s:.60}: after the path, give solutions or convergence "
                "tables, or the result of solve_transient or solve_eigen."
            )
    for name, text in {"title": title, "author": author, "notes": notes}.items():
        if not isinstance(text, str):
            raise ProblemError(f"{name} = {text!r:.60}: give the text itself, as a string.")
    path = check_output(path, overwrite)
    blocks = list(describe_results(results))
    if notes.strip():
        blocks += [Heading("Discussion"), Verbatim(notes.strip("\n"))]
    write_document(path, title, author, blocks)


def describe_results(results: Sequence[Result]) -> Iterator[Block]:
    """Describe each result, after its problem unless that has just been stated."""
    stated = None
    for index, result in enumerate(results):
        solved = result.solution if isinstance(result, ConvergenceTable) else result
        parts = named_parts(solved)
        first = next(iter(parts.values()))
        mesh = first[0].mesh if isinstance(first, TransientSolution) else first.mesh
        problems = {name: part.problem for name, part in parts.items()}
        statement = [*problems, *map(id, problems.values())], mesh.dimension, _kind_of(first)
        is_new, stated = statement != stated, statement
        if is_new:
            yield from state_problem(problems, mesh.dimension, _kind_of(first))
        if isinstance(result, ConvergenceTable):
            if is_new:
                yield from describe_solution(parts, index)
            yield from describe_study(result, index)
        elif isinstance(first, TransientSolution):
            yield from describe_history(parts, index)
        elif isinstance(result, Modes):
            yield from describe_modes(result, index)
        else:
            yield from describe_solution(parts, index)


def _kind_of(result: Result) -> Kind:
    """Say which equation a result solves."""
    if isinstance(result, TransientSolution | Snapshot):
        return "transient"
    return "eigenvalue" if isinstance(result, Modes | Eigenmode) else "steady"
